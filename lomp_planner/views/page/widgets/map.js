// The map. What stands still is drawn in pixels, anew whenever the view changes.
//
// A floor has `places` as {name, x, y, level}, and `lanes` as [source, target, isOneWay] by their
// indices. It may have the `Features`, a `backdrop`, and the number of places that were `laidOut`.
// A place with `labels` is a site. If it has the instants at which it is `served`, its wait is told,
// and with a `patience` in ticks that sets its colour.

const MOST_LARGE_SITES = 60;
const MOST_DOTTED_PLACES = 6000;

function median(values) {
  return Float64Array.from(values).sort()[Math.floor(values.length / 2)];
}

/** Lanes that go on in a straight line, as one. That leaves few of a large grid's. */
function straightened(lanes) {
  const stretches = [];
  const open = new Map();
  for (const { from, to } of lanes) {
    const isAhead = (each) => {
      const [x, y] = [from.x - each.from.x, from.y - each.from.y];
      const [dx, dy] = [to.x - from.x, to.y - from.y];
      return each.to === from && x * dx + y * dy > 0 && Math.abs(x * dy - y * dx) < 1e-9;
    };
    const stretch = open.get(from)?.find(isAhead) ?? stretches[stretches.push({ from }) - 1];
    stretch.to = to;
    if (!open.has(to)) open.set(to, []);
    open.get(to).push(stretch);
  }
  return stretches;
}

class MapView {
  /**
   * Fills `host`, which needs a size. `robots` are tracks, and `options` those of a `TeamView`.
   * `onChoose` is called with a robot that the user clicks.
   */
  constructor(host, { floor, robots, clock, onChoose, ...options }) {
    Object.assign(this, { host, floor, clock, now: 0, routes: [], ringed: [] });
    host.classList.add("map");
    // Sites change their colours, and have a picture of their own so that the lanes need no new paint.
    const ground = draw(host, "svg", { role: "img", "aria-label": "The map, with the robots on it" });
    const sites = draw(host, "svg", { class: "overlay", "aria-hidden": true });
    this.layers = {
      ...drawLayers(ground, ["levels", "ground", "zones", "routes", "places"]),
      ...drawLayers(sites, ["sites", "marks", "captions"]),
    };
    this.team = new TeamView(host, robots, options);
    const levels = grouped(floor.places, (place) => place.level);
    this.features = new Features(floor, levels);
    const lanes = floor.lanes
      .map(([source, target, oneWay]) => ({ from: floor.places[source], to: floor.places[target], oneWay }))
      .filter(({ from, to }) => !isRide(from, to));
    this.stretches = straightened(lanes);
    this.oneWay = lanes.filter((lane) => lane.oneWay);
    this.laneLength = median(lanes.map((lane) => distance(lane.from, lane.to))) || 1;
    this.camera = new Camera(host, levels, () => this.draw());
    this.tip = new Tooltip(host, (event) => this.describe(this.camera.pointer(event)));
    this.addControls([...this.features.levels.keys()]);
    host.onclick = (event) => {
      const isOnMap = !this.camera.dragged && !event.target.closest("button");
      const robot = isOnMap && this.team.robotAt(this.camera.pointer(event));
      if (robot) onChoose?.(robot);
    };
    this.draw();
  }

  addControls(levels) {
    const { camera, host } = this;
    const zoom = draw(host, "div", { class: "zoom" });
    drawButton(zoom, "+", "Zoom in on the map", () => camera.magnify(1.6));
    drawButton(zoom, "−", "Zoom out of the map", () => camera.magnify(1 / 1.6));
    drawButton(zoom, "fit", "Show the whole map", () => camera.fit());
    const choice = draw(host, "div", { class: "storeys" });
    this.storeys = (levels.length ? [ALL_LEVELS, ...levels] : []).map((level) => {
      const [text, purpose] = level === ALL_LEVELS ? ["all", "all levels"] : [shorten(level, 10), level];
      return [level, drawButton(choice, text, `Show ${purpose}`, () => camera.fit(level))];
    });
    const scale = draw(host, "p", { class: "scale" });
    this.scaleBar = draw(scale, "span", { class: "scale-bar" });
    this.scaleNote = draw(scale, "span");
  }

  /** Single out a `robot`, ring some `places`, and draw `routes`, each as {robot, kind, lanes}. */
  select({ robot = null, places = [], routes = [] }) {
    Object.assign(this, { routes, ringed: places });
    this.team.chosen = robot;
    this.draw();
    const sight = robot?.positionAt(this.now) ?? places[0];
    if (sight) this.camera.reveal(sight);
  }

  /** The view follows the chosen robot, unless the user has looked away. */
  show(t) {
    const { camera, team } = this;
    const follows = team.chosen && camera.mayShow(camera.toScreen(team.chosen.positionAt(this.now)));
    this.now = t;
    if (follows) camera.reveal(team.chosen.positionAt(t));
    team.show(t);
    for (const site of this.timed) {
      const fill = heat((t - (site.place.served.last(t) ?? 0)) / site.place.patience);
      if (fill !== site.fill) site.circle.style.fill = site.fill = fill;
    }
    this.tip.refresh();
  }

  describe(pointer) {
    const near = this.spots.filter((spot) => distance(spot, pointer) < ROBOT_RADIUS);
    near.sort((one, other) => distance(one, pointer) - distance(other, pointer));
    const robot = this.team.robotAt(pointer);
    const who = robot && [robot.name, robot.describeWork(this.now)].filter(Boolean).join(", ");
    if (!near.length) return who ?? "";
    const { place } = near[0];
    const last = place.served?.last(this.now) ?? null;
    const never = `not served ${this.clock.begins ? "in this plan" : "yet"}`;
    const wait = last === null ? never : `served ${this.clock.duration(this.now - last)} ago`;
    const facts = [who, describePlace(place), ...this.features.notesOn(place), place.served && wait];
    return facts.filter(Boolean).join("; ");
  }

  draw() {
    const { camera } = this;
    this.spacing = this.laneLength * camera.scale;
    const viewBox = `0 0 ${camera.size.width} ${camera.size.height}`;
    for (const svg of this.host.querySelectorAll("svg")) assign(svg, { viewBox });
    for (const layer of Object.values(this.layers)) layer.replaceChildren();
    for (const [level, button] of this.storeys) assign(button, { "aria-pressed": level === camera.focus });
    const lanes = this.inView(this.stretches);
    if (this.floor.backdrop) this.drawBackdrop(this.floor.backdrop);
    this.drawLanes(lanes);
    const driven = this.drawRoutes();
    this.drawPlaces();
    this.nameSpots([...driven, ...driven, ...(lanes.length > 1000 ? [] : lanes)], this.features.draw(this));
    this.drawScale();
    this.team.fit(camera, this.spacing);
    this.show(this.now);
  }

  inView(lanes) {
    const { camera } = this;
    return lanes
      .map((lane) => ({ from: camera.toScreen(lane.from), to: camera.toScreen(lane.to) }))
      .filter(({ from, to }) => camera.mayShow(from, to));
  }

  drawBackdrop(image) {
    const [width, height] = [image.width * this.camera.scale, image.height * this.camera.scale];
    const corner = this.camera.toScreen({ ...image, level: this.floor.places[0].level });
    const degrees = (this.camera.turned ? 90 : 0) - (image.yaw * 180) / Math.PI;
    const transform = `translate(${coordinates(corner)}) rotate(${degrees})`;
    this.picture ??= draw(this.layers.ground, "image", { class: "backdrop", href: image.uri });
    assign(this.picture, { y: -height, width, height, transform, preserveAspectRatio: "none" });
    this.layers.ground.append(this.picture);
  }

  drawLanes(lanes) {
    const thickness = clamp(this.spacing / 9, 0.7, 9);
    draw(this.layers.ground, "path", {
      class: "lanes",
      d: lanes.map(({ from, to }) => polyline([from, to])).join(""),
      "stroke-width": this.floor.backdrop ? Math.min(thickness, 1) : thickness,
    });
    const arrows = this.inView(this.oneWay).filter(({ from, to }) => distance(from, to) > 16);
    const arrow = ({ from, to }) => {
      const tip = pointBetween(from, to, 0.5 + 2 / distance(from, to));
      const heading = Math.atan2(to.y - from.y, to.x - from.x);
      const barb = (turn) => {
        return { x: tip.x - 6 * Math.cos(heading + turn), y: tip.y - 6 * Math.sin(heading + turn) };
      };
      return polyline([barb(-0.7), tip, barb(0.7)]);
    };
    draw(this.layers.places, "path", { class: "arrows", d: arrows.map(arrow).join("") });
  }

  /** Routes that share a lane run side by side, like the lines of a metro map. Returns their lanes. */
  drawRoutes() {
    const robots = [...new Set(this.routes.map((route) => route.robot))];
    return this.routes.flatMap(({ robot, kind, lanes }) => {
      const shift = 2.8 * (robots.indexOf(robot) - (robots.length - 1) / 2);
      const shown = this.inView(lanes.map(([from, to]) => ({ from, to })));
      const d = shown.map(({ from, to }) => sideBySide(from, to, shift)).join("");
      draw(this.layers.routes, "path", { ...ofRobot(robot, `route ${kind}`), d });
      return shown;
    });
  }

  drawPlaces() {
    const dot = clamp(this.spacing / 14, 0.6, 4.5);
    this.spots = [];
    for (const place of this.floor.places) {
      const { x, y } = this.camera.toScreen(place);
      const spot = { x, y, place, radius: place.labels ? ROBOT_RADIUS : dot + 4 };
      if (this.camera.mayShow(spot)) this.spots.push(spot);
    }
    if (this.spacing > 8 && this.spots.length <= MOST_DOTTED_PLACES) {
      const d = this.spots.map((spot) => `M${coordinates(spot)}h0`).join("");
      draw(this.layers.places, "path", { class: "vertices", d, "stroke-width": 2 * dot });
    }
    const sites = this.spots.filter((spot) => spot.place.labels);
    const dense = (this.dense = sites.length > MOST_LARGE_SITES);
    this.ring = dense ? clamp(this.spacing / 4, 2, 7) : clamp(this.spacing / 4, 5.5, 9);
    this.host.classList.toggle("dense", dense);
    this.timed = [];
    for (const { x, y, place } of sites) {
      const circle = draw(this.layers.sites, "circle", { cx: x, cy: y, r: this.ring, class: "site" });
      if (place.patience) this.timed.push({ place, circle });
    }
  }

  /** Sites have their names unless there are very many. Other places do where there is room. */
  nameSpots(avoided, taken) {
    if (this.dense && this.spacing < 55) return;
    const rank = ({ place }) => 2 * !!place.labels + !!place.patience;
    const sparse = this.spacing > 55 && this.spots.length <= MOST_CAPTIONS;
    const alone = (spot) => this.spots.filter((other) => distance(spot, other) < 20).length < 2;
    const named = this.spots.filter((spot) => spot.place.labels || (sparse && alone(spot)));
    named.sort((one, other) => rank(other) - rank(one));
    const lanePoints = avoided.slice(0, 3000).flatMap(({ from, to }) => {
      const steps = clamp(Math.ceil(distance(from, to) / 8), 1, 200);
      return Array.from({ length: steps + 1 }, (_, step) => pointBetween(from, to, step / steps));
    });
    drawCaptions(this.layers.captions, this.spots, named, lanePoints, this.camera.size, taken);
  }

  drawScale() {
    const { scale, enlargement, turned } = this.camera;
    const { laidOut, places } = this.floor;
    const metres = roundNumber(40 / scale);
    const unscaled = `Not to scale: ${laidOut < places.length ? "some" : "all"} vertices are placed automatically`;
    this.scaleNote.textContent = laidOut ? unscaled : turned ? "Turned: x ↓, y →" : "";
    this.scaleBar.textContent = `${metres} m`;
    this.scaleBar.style.width = `${metres * scale * enlargement}px`;
    this.scaleBar.hidden = laidOut > 0;
  }
}

/** A leg moved sideways by `shift` pixels, to the same side whichever way it is driven. */
function sideBySide(one, other, shift) {
  const [from, to] = (one.x - other.x || one.y - other.y) < 0 ? [one, other] : [other, one];
  const share = shift / (distance(from, to) || 1);
  const move = ({ x, y }) => ({ x: x - share * (to.y - from.y), y: y + share * (to.x - from.x) });
  return polyline([move(from), move(to)]);
}
