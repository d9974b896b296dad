// What the mission and the bound say of the floor: levels, zones, closures and the bottleneck.

const LEVEL_MARGIN = 18;
const MOST_ZONE_NAMES = 30;

class Features {
  /** `floor` is that of a `MapView`, and `levels` has the places of each. */
  constructor(floor, levels) {
    const placesOf = (numbers) => numbers.map((number) => floor.places[number]);
    const endsOf = ([source, target]) => placesOf([source, target]);
    this.levels = levels.size > 1 ? levels : new Map();
    this.lifts = levels.size > 1 ? floor.lanes.map(endsOf).filter((ends) => isRide(...ends)) : [];
    this.zones = (floor.zones ?? []).map((zone) => {
      const lanes = zone.lanes.map(endsOf);
      return { ...zone, lanes, places: [...new Set([...placesOf(zone.places), ...lanes.flat()])] };
    });
    this.closedLanes = (floor.closedLanes ?? []).map(endsOf);
    this.closedPlaces = placesOf(floor.closedPlaces ?? []);
    this.bottleneck = placesOf(floor.bottleneck ?? []);
  }

  notesOn(place) {
    const zones = this.zones.filter((zone) => zone.places.includes(place));
    return [
      ...zones.map((zone) => `zone ${zone.name}, for ${zone.capacity}`),
      ...(this.closedPlaces.includes(place) ? ["closed"] : []),
      ...(this.bottleneck.includes(place) ? ["sets the bound"] : []),
    ];
  }

  /** Draw them all on `map`, and return the boxes of their names, which captions keep clear of. */
  draw(map) {
    const { camera, layers } = map;
    const onScreen = (place) => camera.toScreen(place);
    const line = (places) => polyline(places.map(onScreen));
    const boxes = [];
    const name = (x, y, text, kind) => {
      const box = { x, y, width: textWidth(text, "600 12px"), height: LINE_HEIGHT };
      if (boxes.some((other) => overlap(box, other))) return;
      boxes.push(box);
      draw(layers.captions, "text", { x, y, class: kind, "text-anchor": "middle" }, text);
    };

    for (const [level, places] of this.levels) {
      const box = boxAround(places.map(onScreen), LEVEL_MARGIN * Math.min(camera.zoom, 1));
      draw(layers.levels, "rect", { class: "level", rx: 8, ...box });
      const title = shorten(level, 24);
      name(box.x + textWidth(title, "600 12px") / 2, box.y - 8, title, "site level-name");
    }
    const lifts = this.lifts.map((lift) => {
      const [from, to] = lift.map(onScreen);
      const bend = { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 + distance(from, to) / 6 };
      return `M${coordinates(from)}Q${coordinates(bend)} ${coordinates(to)}`;
    });
    draw(layers.ground, "path", { class: "lifts", d: lifts.join("") });

    const thickness = clamp(map.spacing / 2, 10, 36);
    for (const zone of this.zones) {
      const lanes = zone.lanes.filter((ends) => !isRide(...ends));
      const d = [...lanes.map(line), ...zone.places.map((place) => `${line([place])}h0`)].join("");
      draw(layers.zones, "path", { class: "zone", d, "stroke-width": thickness });
      const shown = zone.places.map(onScreen).filter((point) => camera.mayShow(point));
      const [lowest] = shown.sort((one, other) => other.y - one.y);
      if (lowest && this.zones.length <= MOST_ZONE_NAMES) {
        const text = `${shorten(zone.name, 20)} (${zone.capacity})`;
        name(lowest.x, lowest.y + thickness / 2 + 8, text, "zone");
      }
    }

    draw(layers.zones, "path", { class: "closed", d: this.closedLanes.map(line).join("") });
    const arm = clamp(map.spacing / 3, 2, 6);
    const crosses = this.closedPlaces.map((place) => line([place]) + cross(arm));
    draw(layers.marks, "path", { class: "crosses", d: crosses.join("") });

    Object.entries({ bottleneck: this.bottleneck, selected: map.ringed }).forEach(([kind, places], index) => {
      for (const { x, y } of places.map(onScreen)) {
        draw(layers.marks, "circle", { class: kind, cx: x, cy: y, r: map.ring + 4 + 5 * index });
      }
    });
    return boxes;
  }
}

/** The rest of a path that draws an × where it stands. */
const cross = (arm) => `m${-arm} ${-arm}l${2 * arm} ${2 * arm}m${-2 * arm} 0l${2 * arm} ${-2 * arm}`;

function boxAround(points, margin) {
  const [x, y] = ["x", "y"].map((axis) => extentOf(points, axis));
  const [width, height] = [x.length + 2 * margin, y.length + 2 * margin];
  return { x: x.middle - width / 2, y: y.middle - height / 2, width, height };
}
