// Helpers for drawing. Text goes in through `textContent` alone, so a name is never markup.

const SVG = "http://www.w3.org/2000/svg";

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

const distance = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);

function pointBetween(from, to, share) {
  return { x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y) };
}

/** How many of `items` pass `test`, which those at the front do. */
function countWhile(items, test) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The items of each key, in their order. */
function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

/** Append an element to `parent`: an SVG one in a picture, otherwise an HTML one. */
function draw(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(tag === "svg" ? SVG : parent.namespaceURI, tag);
  assign(element, attributes);
  element.textContent = text;
  return parent.appendChild(element);
}

/** A strict content security policy forbids `style` as an attribute, but not as a property. */
function assign(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") element.style.cssText = value;
    else element.setAttribute(name, value);
  }
}

function drawButton(parent, text, purpose, onclick) {
  const button = draw(parent, "button", { "aria-label": purpose, title: purpose }, text);
  return Object.assign(button, { onclick });
}

/** A group in `svg` for each of `names`, from the back to the front. */
function drawLayers(svg, names) {
  return Object.fromEntries(names.map((name) => [name, draw(svg, "g", { class: name })]));
}

/** The attributes that give an element a robot's colour. */
const ofRobot = (robot, kind) => ({ class: kind, style: `--robot: ${robot.colour}` });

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

const percent = (share) => `${Math.floor(Math.max(0, 100 * share) + 1e-6)}%`;

function describePlace(place) {
  return place.labels?.length ? `${place.name} (${place.labels.join(", ")})` : place.name;
}

/** The colour of a wait that has used this share of its time: pale, then amber, then dark red. */
function heat(share) {
  const used = Math.round(20 * clamp(share, 0, 1)) / 20;
  return `hsl(${60 - 60 * used} 90% ${88 - 50 * used}%)`;
}

/** Shows what `describe` says of a pointer event: under the mouse, or at the latest tap. */
class Tooltip {
  constructor(host, describe) {
    this.element = draw(host, "div", { class: "tip", hidden: "" });
    this.describe = describe;
    const isMouse = (event) => event.pointerType !== "touch";
    host.addEventListener("pointermove", (event) => this.moveTo(event.buttons ? null : event));
    host.addEventListener("pointerup", (event) => this.moveTo(event));
    host.addEventListener("pointerleave", (event) => isMouse(event) && this.moveTo(null));
    addEventListener("pointerdown", () => this.moveTo(null));
    const onScroll = () => {
      const { at } = this;
      const under = at && isMouse(at) ? document.elementFromPoint(at.clientX, at.clientY) : null;
      this.moveTo(host.contains(under) ? at : null);
    };
    addEventListener("scroll", onScroll, { capture: true });
  }

  moveTo(event) {
    this.at = event?.target.closest("button") ? null : event;
    this.element.hidden = true;
    this.refresh();
  }

  /** For whenever something else may be under the pointer. */
  refresh() {
    const { at, element } = this;
    if (!at) return;
    element.textContent = this.describe(at);
    element.hidden = !element.textContent;
    const x = clamp(at.clientX + 12, 4, innerWidth - element.offsetWidth - 20);
    element.style.translate = `${x}px ${Math.max(4, at.clientY - element.offsetHeight - 12)}px`;
  }
}
