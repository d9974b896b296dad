// Names beside the map's places: the important ones first, each where it covers least.

const LINE_HEIGHT = 14;
const MOST_CAPTIONS = 150;
const NARROW_MAP = 500; // It has no room for labels under the names.
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];

const overlap = (one, other) =>
  Math.abs(one.x - other.x) < (one.width + other.width) / 2 &&
  Math.abs(one.y - other.y) < (one.height + other.height) / 2;

/**
 * `spots` are places on the screen, as {x, y, radius, place}, the most important first. No caption
 * covers another, a site or the boxes of `others`.
 * One that is not a site's is left out rather than cover anything.
 */
function drawCaptions(layer, spots, named, lanePoints, size, others) {
  const boxOf = (spot) => ({ ...spot, width: 2 * spot.radius, height: 2 * spot.radius });
  const sites = spots.filter((spot) => spot.place.labels);
  const taken = [...others, ...sites.map(boxOf)];
  taken.push({ x: size.width, y: 0, width: 90, height: 230 }); // The buttons.
  taken.push({ x: size.width, y: size.height, width: 240, height: 76 }); // Those of the levels.
  const obstacles = lanePoints.map((point) => ({ ...point, width: 5, height: 5 }));
  const onScreen = (box) =>
    Math.abs(box.x - size.width / 2) < (size.width - box.width) / 2 &&
    Math.abs(box.y - size.height / 2) < (size.height - box.height) / 2;

  for (const spot of named.slice(0, MOST_CAPTIONS)) {
    const lines = captionLines(spot.place).slice(0, size.width < NARROW_MAP ? 1 : 2);
    const choices = captionBoxes(spot, lines)
      .filter((box) => onScreen(box) && !taken.some((other) => overlap(box, other)))
      .filter((box) => !isMisleading(box, spot, sites))
      .map((box) => ({ box, covered: obstacles.filter((point) => overlap(box, point)).length }))
      .sort((one, other) => one.covered - other.covered);
    if (!choices.length || (choices[0].covered && !spot.place.labels)) continue;
    const { box } = choices[0];
    taken.push(box);
    lines.forEach((line, row) => {
      const y = box.y + (row - (lines.length - 1) / 2) * LINE_HEIGHT;
      draw(layer, "text", { x: box.x, y, class: line.kind, "text-anchor": "middle" }, line.text);
    });
  }
}

/** Whether a caption is right above or below another site, and would be taken for that one's. */
function isMisleading(box, spot, sites) {
  const isInLine = (site) => Math.abs(site.x - box.x) < site.radius && distance(site, box) < distance(spot, box);
  return sites.some(isInLine);
}

function captionLines(place) {
  const name = shorten(place.name, 24);
  if (!place.labels) return [{ text: name, kind: "", width: textWidth(name) }];
  const labels = shorten(place.labels.join(", "), 28);
  return [
    { text: name, kind: "site", width: textWidth(name, "600 12px") },
    { text: labels, kind: "", width: textWidth(labels) },
  ].filter((line) => line.text);
}

function captionBoxes(spot, lines) {
  const width = Math.max(...lines.map((line) => line.width)) + 4;
  const height = lines.length * LINE_HEIGHT;
  return SIDES.map(([right, down]) => {
    const clearance = spot.radius * (right && down && !spot.place.labels ? 0.8 : 1) + 0.5;
    const x = spot.x + right * (clearance + width / 2);
    return { x, y: spot.y + down * (clearance + height / 2), width, height };
  });
}
