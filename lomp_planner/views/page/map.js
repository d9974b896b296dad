// The map: all that stands still. It is drawn in pixels, anew whenever the view changes.

const ROBOT_RADIUS = 12;
const MOST_ROUTES_AT_ONCE = 5;
const MOST_LARGE_SITES = 60;

function median(values) {
  return Float64Array.from(values).sort()[Math.floor(values.length / 2)];
}

/** The lanes of a robot's loop, and the others of its lead-in. Each is listed once. */
function lanesDriven({ stops: { once, repeating } }) {
  const seen = new Map();
  const lanes = (stops) => {
    const found = [];
    stops.forEach(({ place: from }, index) => {
      const to = (stops[index + 1] ?? repeating[0]).place;
      if (!seen.has(from)) seen.set(from, new Set());
      if (from.level !== to.level || seen.get(from).has(to)) return;
      seen.get(from).add(to);
      found.push([from, to]);
    });
    return found;
  };
  return { loop: lanes(repeating), "lead-in": lanes(once) };
}

class MapView {
  /** `onChange` is called after each drawing, for what moves to follow. */
  constructor(onChange) {
    this.svg = byId("map");
    this.onChange = onChange;
    this.visited = new Set();
    for (const { once, repeating } of robots.map((robot) => robot.stops)) {
      for (const stop of [...once, ...repeating]) this.visited.add(stop.place);
    }
    this.routes = robots.map(lanesDriven);
    this.lanes = scene.lanes.map(([source, target, oneWay]) => {
      const [from, to] = [scene.places[source], scene.places[target]];
      return { from, to, oneWay, driven: this.visited.has(from) && this.visited.has(to) };
    });
    this.lifts = this.lanes.filter(({ from, to }) => from.level !== to.level);
    this.lanes = this.lanes.filter(({ from, to }) => from.level === to.level);
    this.now = 0;
    this.laneLength = median(this.lanes.map((lane) => distance(lane.from, lane.to))) || 1;
    this.camera = new Camera(this.svg, () => this.draw());
    addTooltip(this.svg, (pointer) => this.describe(pointer));
    this.draw();
  }

  draw() {
    const { camera } = this;
    this.spacing = this.laneLength * camera.scale;
    for (const id of ["levels", "ground", "zones", "routes", "places", "marks", "captions"]) {
      byId(id).replaceChildren();
    }
    const lanes = this.lanes
      .map((lane) => ({ ...lane, from: camera.toScreen(lane.from), to: camera.toScreen(lane.to) }))
      .filter(({ from, to }) => camera.mayShow(from, to));
    if (scene.backdrop) this.drawBackdrop(scene.backdrop);
    this.drawLanes(lanes);
    const isShown = (robot) => robots.length <= MOST_ROUTES_AT_ONCE || isChosen(robot);
    robots.filter(isShown).forEach((robot) => this.drawRoute(robot));
    this.drawPlaces();
    this.nameSpots(lanes, drawFeatures(this));
    this.drawScale();
    this.onChange(this);
  }

  /** Colour each site by how long it has waited at `t`. */
  showWaits(t) {
    this.now = t;
    for (const site of this.timed) {
      const fill = heat((t - (site.place.served.last(t) ?? 0)) / site.place.patience);
      if (fill !== site.fill) site.circle.style.fill = site.fill = fill;
    }
  }

  describe(pointer) {
    const near = this.spots.filter((spot) => distance(spot, pointer) < ROBOT_RADIUS);
    near.sort((one, other) => distance(one, pointer) - distance(other, pointer));
    if (!near.length) return "";
    const { place } = near[0];
    const last = place.served?.last(this.now) ?? null;
    const wait =
      last === null ? `not served ${SO_FAR}` : `served ${runningTime(this.now - last)} ago`;
    return [describePlace(place), ...(place.notes ?? []), ...(place.served ? [wait] : [])].join("; ");
  }

  drawBackdrop(image) {
    const [width, height] = [image.width * this.camera.scale, image.height * this.camera.scale];
    const corner = this.camera.toScreen(image);
    const degrees = (this.camera.turned ? 90 : 0) - (image.yaw * 180) / Math.PI;
    const transform = `translate(${coordinates(corner)}) rotate(${degrees})`;
    this.picture ??= draw(byId("ground"), "image", { class: "backdrop", href: image.uri });
    assign(this.picture, { y: -height, width, height, transform, preserveAspectRatio: "none" });
    byId("ground").append(this.picture);
  }

  drawLanes(lanes) {
    const thickness = clamp(this.spacing / 9, 0.5, 9);
    draw(byId("ground"), "path", {
      class: "lanes",
      d: lanes.map(({ from, to }) => polyline([from, to])).join(""),
      "stroke-width": scene.backdrop ? Math.min(thickness, 1) : thickness,
    });
    const arrows = lanes.filter(({ from, to, oneWay }) => oneWay && distance(from, to) > 16);
    const arrow = ({ from, to }) => {
      const tip = pointBetween(from, to, 0.5 + 2 / distance(from, to));
      const heading = Math.atan2(to.y - from.y, to.x - from.x);
      const barb = (turn) => {
        return { x: tip.x - 6 * Math.cos(heading + turn), y: tip.y - 6 * Math.sin(heading + turn) };
      };
      return polyline([barb(-0.7), tip, barb(0.7)]);
    };
    draw(byId("places"), "path", { class: "arrows", d: arrows.map(arrow).join("") });
  }

  /** Routes that share a lane run side by side, like the lines of a metro map. */
  drawRoute(robot) {
    const beside = robots.length > MOST_ROUTES_AT_ONCE ? 0 : robot.index - (robots.length - 1) / 2;
    for (const [kind, lanes] of Object.entries(this.routes[robot.index])) {
      const legs = lanes.map((lane) => {
        const [from, to] = lane.map((place) => this.camera.toScreen(place));
        return sideBySide(from, to, 2.8 * beside);
      });
      draw(byId("routes"), "path", { ...ofRobot(robot, `route ${kind}`), d: legs.join("") });
    }
  }

  drawPlaces() {
    const dot = clamp(this.spacing / 14, 0.6, 4.5);
    this.spots = scene.places
      .map((place) => {
        const radius = place.labels ? ROBOT_RADIUS : dot + 4;
        return { ...this.camera.toScreen(place), place, radius };
      })
      .filter((spot) => this.camera.mayShow(spot));
    if (this.spacing > 8) {
      const d = this.spots.map((spot) => `M${coordinates(spot)}h0`).join("");
      draw(byId("places"), "path", { class: "vertices", d, "stroke-width": 2 * dot });
    }
    const sites = this.spots.filter((spot) => spot.place.labels);
    const dense = (this.dense = sites.length > MOST_LARGE_SITES);
    this.ring = dense ? clamp(this.spacing / 4, 2, 7) : clamp(this.spacing / 4, 5.5, 9);
    this.svg.classList.toggle("dense", dense);
    this.timed = [];
    for (const { x, y, place } of sites) {
      const circle = draw(byId("places"), "circle", { cx: x, cy: y, r: this.ring, class: "site" });
      if (place.patience) this.timed.push({ place, circle });
    }
  }

  /** Sites have their names unless there are very many. Other places do where there is room. */
  nameSpots(lanes, taken) {
    if (this.dense && this.spacing < 55) return;
    const rank = ({ place }) => 4 * !!place.labels + 2 * !!place.pi + this.visited.has(place);
    const sparse = this.spacing > 55 && this.spots.length <= MOST_CAPTIONS;
    const alone = (spot) => this.spots.filter((other) => distance(spot, other) < 20).length < 2;
    const named = this.spots.filter((spot) => spot.place.labels || (sparse && alone(spot)));
    named.sort((one, other) => rank(other) - rank(one));
    const busy = lanes.filter((lane) => lane.driven);
    const avoided = [...(lanes.length > 1000 ? [] : lanes), ...busy, ...busy].slice(0, 3000);
    const lanePoints = avoided.flatMap(({ from, to }) => {
      const steps = clamp(Math.ceil(distance(from, to) / 8), 1, 200);
      return Array.from({ length: steps + 1 }, (_, step) => pointBetween(from, to, step / steps));
    });
    drawCaptions(byId("captions"), this.spots, named, lanePoints, this.camera.size, taken);
  }

  drawScale() {
    const { scale, enlargement, turned } = this.camera;
    const metres = roundNumber(40 / scale);
    const which = scene.laidOut < scene.places.length ? "some" : "all";
    const unscaled = `Not to scale: ${which} vertices are placed automatically`;
    byId("scale-note").textContent = scene.laidOut ? unscaled : turned ? "Turned: x ↓, y →" : "";
    byId("scale-bar").textContent = `${metres} m`;
    byId("scale-bar").style.width = `${metres * scale * enlargement}px`;
    byId("scale-bar").hidden = scene.laidOut > 0;
  }
}

/** A leg moved sideways by `shift` pixels, to the same side whichever way it is driven. */
function sideBySide(one, other, shift) {
  const [from, to] = (one.x - other.x || one.y - other.y) < 0 ? [one, other] : [other, one];
  const share = shift / (distance(from, to) || 1);
  const move = ({ x, y }) => ({ x: x - share * (to.y - from.y), y: y + share * (to.x - from.x) });
  return polyline([move(from), move(to)]);
}
