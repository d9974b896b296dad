// Helpers for the page. Text goes in through `textContent` alone, so a name is never markup.

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

const distance = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);

function pointBetween(from, to, share) {
  return { x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y) };
}

/** Append an element to `parent`: an SVG one in a picture, otherwise an HTML one. */
function draw(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  assign(element, attributes);
  element.textContent = text;
  return parent.appendChild(element);
}

function assign(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

const isChosen = (robot) => document.body.dataset.chosen === String(robot.index);

/** The attributes that give an element a robot's colour, and let it be singled out. */
function ofRobot(robot, kind) {
  return {
    class: `of-robot ${kind} ${isChosen(robot) ? "chosen" : ""}`,
    style: `--robot: ${robot.colour}`,
    "data-robot": robot.index,
  };
}

const coordinates = (point) => `${point.x.toFixed(1)} ${point.y.toFixed(1)}`;
const polyline = (points) => `M${points.map(coordinates).join("L")}`;

const ruler = document.createElement("canvas").getContext("2d");
const fontFamily = getComputedStyle(document.body).fontFamily;

function textWidth(text, font = "11px") {
  ruler.font = `${font} ${fontFamily}`;
  return ruler.measureText(text).width;
}

function shorten(text, most) {
  const characters = [...text];
  return characters.length > most ? `${characters.slice(0, most - 1).join("")}…` : text;
}

/** The smallest of 1, 2, 5, 10, 20, ... and their tenths that is at least `value`. */
function roundNumber(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number(([1, 2, 5, 10].find((digit) => digit * power >= value) * power).toPrecision(1));
}

/** The same for seconds on a clock of hours, where 15 minutes are round and 1000 s are not. */
function roundTime(time) {
  if (!scene.inHours || time <= 10) return roundNumber(time);
  const round = [15, 30, 60, 120, 300, 600, 900, 1800].find((step) => step >= time);
  return round ?? 3600 * Math.max(1, roundNumber(time / 3600));
}

const plain = (number) => String(Number(number.toPrecision(12)));

/** Whole hours, whole minutes and the seconds that are left. */
function inHours(time) {
  const minutes = Math.floor(time / 60);
  return [Math.floor(minutes / 60), minutes % 60, Number((time - 60 * minutes).toFixed(6))];
}

/** A length of time: seconds, or from an hour on hours and minutes too. */
function duration(ticks) {
  const time = Number(plain(ticks * scene.tick));
  const [hours, minutes, rest] = inHours(time);
  if (!hours) return `${time} s`;
  return [`${hours} h`, `${minutes} min`, `${rest} s`].slice(0, rest ? 3 : minutes ? 2 : 1).join(" ");
}

/** Seconds as 1:05:09, with `decimals` or else with those that they need. */
function timeOfDay(time, decimals) {
  const [hours, minutes, rest] = inHours(time);
  const last = decimals === undefined ? rest : rest.toFixed(decimals);
  return `${hours}:${minutes < 10 ? 0 : ""}${minutes}:${rest < 10 ? 0 : ""}${last}`;
}

/** A time of the scene in seconds on the plan's clock, which for a replanned one began earlier. */
const onClock = (t) => (scene.begins + t) * scene.tick;

function instant(t) {
  const time = Number(onClock(t).toPrecision(15));
  return scene.inHours ? timeOfDay(time) : `${time} s`;
}

const SO_FAR = scene.begins ? "in this plan" : "yet";

/** For a running clock: always the same number of decimals, and enough to tell ticks apart. */
function runningTime(ticks, asHours = ticks * scene.tick >= 3600) {
  const decimals = clamp(Math.ceil(-Math.log10(scene.tick)), 1, 9);
  const time = (ticks * scene.tick).toFixed(decimals);
  return asHours ? timeOfDay(Number(time), decimals) : `${time} s`;
}

/** Where a pointer event is, in the coordinates of `svg`. */
function pointerIn(svg, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
}

/** Show what `describe` says of the point under the pointer, if it says anything. */
function addTooltip(element, describe) {
  const tip = byId("tip");
  element.addEventListener("pointermove", (event) => {
    tip.textContent = event.buttons ? "" : describe(pointerIn(element, event));
    tip.hidden = !tip.textContent;
    tip.style.left = `${clamp(event.clientX + 12, 0, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${event.clientY - tip.offsetHeight - 8}px`;
  });
  element.addEventListener("pointerleave", () => (tip.hidden = true));
}

function describePlace(place) {
  return place.labels?.length ? `${place.name} (${place.labels.join(", ")})` : place.name;
}

/** The colour of a wait that has used this share of its time: pale, then amber, then dark red. */
function heat(share) {
  const used = Math.round(20 * clamp(share, 0, 1)) / 20;
  return `hsl(${60 - 60 * used} 90% ${88 - 50 * used}%)`;
}
