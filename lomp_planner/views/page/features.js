// What the mission and the bound say of the floor: levels, zones, closures and the bottleneck.

const LEVEL_MARGIN = 22;
const MOST_ZONE_NAMES = 30;

const placesOf = (numbers) => numbers.map((number) => scene.places[number]);
const endsOf = ([source, target]) => placesOf([source, target]);
const zonePlaces = (zone) => [...new Set([...placesOf(zone.places), ...zone.lanes.flatMap(endsOf)])];

const levels = new Map();
for (const place of scene.places.filter((each) => each.level !== undefined)) {
  if (!levels.has(place.level)) levels.set(place.level, []);
  levels.get(place.level).push(place);
}

function addNote(places, note) {
  for (const place of places) (place.notes ??= []).push(note);
}

for (const zone of scene.zones) addNote(zonePlaces(zone), `zone ${zone.name}, for ${zone.capacity}`);
addNote(placesOf(scene.closedPlaces), "closed");
addNote(placesOf(scene.bottleneck), "sets the bound");
for (const item of document.querySelectorAll(".key [data-for]")) {
  item.hidden = !scene[item.dataset.for].length;
}
document.querySelector(".key .heat").style.background =
  `linear-gradient(to right, ${[0, 0.5, 1].map(heat).join(", ")})`;

/** Draw them all on `map`, and return the boxes of their names, which captions keep clear of. */
function drawFeatures(map) {
  const onScreen = (place) => map.camera.toScreen(place);
  const line = (places) => polyline(places.map(onScreen));
  const boxes = [];
  const name = (x, y, text, kind) => {
    const box = { x, y, width: textWidth(text, "600 12px"), height: LINE_HEIGHT };
    if (boxes.some((other) => overlap(box, other))) return;
    boxes.push(box);
    draw(byId("captions"), "text", { x, y, class: kind, "text-anchor": "middle" }, text);
  };

  for (const [level, places] of levels) {
    const box = boxAround(places.map(onScreen), LEVEL_MARGIN);
    draw(byId("levels"), "rect", { class: "level", rx: 8, ...box });
    const title = shorten(level, 24);
    name(box.x + textWidth(title, "600 12px") / 2, box.y - 9, title, "site level-name");
  }
  const lifts = map.lifts.map((lift) => {
    const [from, to] = [lift.from, lift.to].map(onScreen);
    const bend = { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 + distance(from, to) / 4 };
    return `M${coordinates(from)}Q${coordinates(bend)} ${coordinates(to)}`;
  });
  draw(byId("ground"), "path", { class: "lifts", d: lifts.join("") });

  const thickness = clamp(map.spacing / 2, 10, 36);
  for (const zone of scene.zones) {
    const lanes = zone.lanes.map(endsOf).filter(([from, to]) => from.level === to.level);
    const dots = placesOf(zone.places).map((place) => `${line([place])}h0`);
    const d = [...lanes.map(line), ...dots].join("");
    draw(byId("zones"), "path", { class: "zone", d, "stroke-width": thickness });
    const [lowest] = zonePlaces(zone).map(onScreen).sort((one, other) => other.y - one.y);
    if (lowest && scene.zones.length <= MOST_ZONE_NAMES) {
      const text = `${shorten(zone.name, 20)} (${zone.capacity})`;
      name(lowest.x, lowest.y + thickness / 2 + 8, text, "zone");
    }
  }

  const closed = scene.closedLanes.map((lane) => line(endsOf(lane)));
  draw(byId("zones"), "path", { class: "closed", d: closed.join("") });
  const arm = clamp(map.spacing / 3, 2, 6);
  const cross = `m${-arm} ${-arm}l${2 * arm} ${2 * arm}m${-2 * arm} 0l${2 * arm} ${-2 * arm}`;
  const crosses = placesOf(scene.closedPlaces).map((place) => line([place]) + cross);
  draw(byId("marks"), "path", { class: "crosses", d: crosses.join("") });

  const rings = { bottleneck: scene.bottleneck, selected: map.selected ?? [] };
  Object.entries(rings).forEach(([kind, numbers], index) => {
    for (const { x, y } of placesOf(numbers).map(onScreen)) {
      draw(byId("marks"), "circle", { class: kind, cx: x, cy: y, r: map.ring + 4 + 5 * index });
    }
  });
  return boxes;
}

function boxAround(points, margin) {
  const [xs, ys] = ["x", "y"].map((axis) => Float64Array.from(points, (at) => at[axis]).sort());
  const [width, height] = [xs, ys].map((values) => values.at(-1) - values[0] + 2 * margin);
  return { x: xs[0] - margin, y: ys[0] - margin, width, height };
}
