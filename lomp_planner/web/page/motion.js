// The live map. The server is asked a few times a second, and the robots glide between its answers.

const LAG_MILLISECONDS = 500; // The map is so far behind, so that it knows where each robot goes next.
const MOST_SAMPLES = 100;
const AT_A_PLACE = 0.3; // Metres.
const MOST_ROUTES = 8; // Of a larger team, only the chosen robot's is drawn.
const ROUTE_LANES = 40;
const PLACE_REACH = 14;
const LANE_REACH = 12;

const prefersStillness = matchMedia("(prefers-reduced-motion)");

/** A track whose stops are the positions that the server has told. */
class LiveTrack extends Track {
  constructor(site, camera, name) {
    super({ name, colour: site.colourOf(name) });
    Object.assign(this, { site, camera, body: site.looks.get(name)?.radius ?? 0 });
  }

  /** A body is to scale once it has room for its name. A smaller one is a badge. */
  get radius() {
    return this.body * this.camera.scale < ROBOT_RADIUS ? 0 : this.body;
  }

  /** Note a robot's status at the time `t`. Returns whether it has a place on the map. */
  note(t, status) {
    const { site, times, places } = this;
    const bound = site.place(status.vertex);
    const level = site.levels.has(status.level) ? status.level : (bound ?? site.floor.places[0]).level;
    const [x, y] = status.position ?? [bound?.x, bound?.y];
    const passed = status.vertex !== this.status?.vertex && site.place(this.status?.vertex);
    this.status = status;
    if (x === undefined || status.activity === "gone") {
      this.forget(Infinity);
      return false;
    }
    const point = { x, y, level };
    if (t <= times.at(-1)) places[places.length - 1] = point;
    else if (times.length) this.addWay(t, [...(passed && bound ? this.corners(passed, bound, point) : []), point]);
    else for (const time of [t - 1, t]) this.add(time, { ...point });
    this.forget(times.length - MOST_SAMPLES);
    return true;
  }

  /** The places from one that it has `passed` to the lane that it is on, lest it cut across the floor. */
  corners(passed, bound, point) {
    const offLane = (place) => distanceToLine(point, place, bound);
    const [from] = this.site.neighbours(bound).sort((one, other) => offLane(one) - offLane(other));
    return this.site.way(passed, distance(point, bound) < AT_A_PLACE ? bound : from);
  }

  /** Pass `points` at a steady speed, and be at the last of them at `t`. */
  addWay(t, points) {
    const lengths = points.map((point, index) => distance(points[index - 1] ?? this.places.at(-1), point));
    const pace = (t - this.times.at(-1)) / lengths.reduce((sum, length) => sum + length);
    points.slice(0, -1).forEach((point, index) => {
      const time = this.times.at(-1) + pace * lengths[index];
      if (this.times.at(-1) < time && time < t) this.add(time, { ...point });
    });
    this.add(t, points.at(-1));
  }

  forget(count) {
    for (const list of [this.times, this.places, this.deeds]) list.splice(0, count);
  }

  describeWork() {
    const { activity, action, job, waits_for } = this.status;
    if (waits_for) return `waits for ${waits_for}`;
    if (["out", "stuck", "silent", "charging"].includes(activity)) return ACTIVITIES[activity].toLowerCase();
    return [job, activity === "working" && action].filter(Boolean).join(": ");
  }

  /** The lanes from where it is shown at `t` to the end of its route. */
  lanesAhead(t) {
    const { vertex, route } = this.status;
    const ahead = [vertex, ...route.slice(0, ROUTE_LANES)].map((name) => this.site.place(name));
    const points = [this.positionAt(t), ...this.places.slice(this.nextAt(t)), ...ahead.filter(Boolean)];
    const lanes = points.slice(1).map((to, index) => [points[index], to]);
    return lanes.filter(([from, to]) => !isRide(from, to) && distance(from, to) > 0);
  }
}

class LiveMap {
  /** A click calls `onRobot` with a name, or `onFloor` with the name of a place or both of a lane. */
  constructor(host, site, { onRobot, onFloor }) {
    Object.assign(this, { site, tracks: new Map(), chosen: null, playback: null });
    const onChoose = (track) => onRobot(track.name);
    const clock = new Clock({ tick: 1, inHours: true });
    this.view = new MapView(host, { floor: site.floor, robots: [], clock, pace: 10, onChoose });
    host.addEventListener("click", (event) => {
      const { camera, team } = this.view;
      const pointer = camera.pointer(event);
      if (camera.dragged || event.target.closest("button") || team.robotAt(pointer)) return;
      const places = this.floorAt(pointer);
      if (places) onFloor(places.map((place) => place.name));
    });
  }

  /** The place that is near a point of the screen, or else the two ends of a lane that is. */
  floorAt(pointer) {
    const { camera, spots, spacing } = this.view;
    const nearest = (items, away, reach) => {
      const near = items.map((item) => [away(item), item]).filter(([pixels]) => pixels <= reach);
      return near.sort(([one], [other]) => one - other)[0]?.[1];
    };
    const spot = nearest(spots, (each) => distance(each, pointer), Math.min(PLACE_REACH, spacing / 3));
    const fromLane = (ends) => distanceToLine(pointer, ...ends.map((place) => camera.toScreen(place)));
    return spot ? [spot.place] : nearest(this.site.ends.filter((ends) => !isRide(...ends)), fromLane, LANE_REACH);
  }

  /** Forget the past, which no longer leads up to the present. */
  reset() {
    this.tracks.clear();
    this.playback = null;
  }

  update({ now, robots, closed }) {
    const { view, tracks } = this;
    const glides = !prefersStillness.matches && performance.now() - this.playback?.since < 4 * LAG_MILLISECONDS;
    this.playback = { from: glides ? this.time() : now, to: now, since: performance.now() };
    for (const { name } of robots) if (!tracks.has(name)) tracks.set(name, new LiveTrack(this.site, view.camera, name));
    const shown = robots.filter((robot) => tracks.get(robot.name).note(now, robot)).map(({ name }) => tracks.get(name));
    const isSameTeam = shown.length === view.team.robots.length && shown.every((track, index) => track === view.team.robots[index]);
    view.team.robots = shown;
    view.team.chosen = this.chosenTrack();
    view.routes = this.routes();
    if (this.markClosed(closed) || !isSameTeam) view.draw();
    view.layers.routes.replaceChildren();
    view.drawRoutes();
    this.frame ??= requestAnimationFrame(() => this.animate());
  }

  /** Returns whether anything has changed. */
  markClosed(closed) {
    const key = JSON.stringify(closed);
    if (key === this.closed) return false;
    this.closed = key;
    const placesOf = ({ source, target }) => (source === null ? [target] : [source, target].sort()).map((name) => this.site.place(name));
    const forAll = closed.filter(({ robot }) => robot === null).map(placesOf);
    this.view.features.closedPlaces = forAll.filter((places) => places.length === 1).flat();
    this.view.features.closedLanes = forAll.filter((places) => places.length === 2);
    return true;
  }

  chosenTrack() {
    return this.view.team.robots.find((track) => track.name === this.chosen) ?? null;
  }

  routes() {
    const [chosen, team] = [this.chosenTrack(), this.view.team.robots];
    const routed = chosen ? [chosen] : team.length <= MOST_ROUTES ? team : [];
    return routed.map((robot) => ({ robot, kind: "", lanes: robot.lanesAhead(this.time()) }));
  }

  choose(name) {
    this.chosen = name;
    this.view.select({ robot: this.chosenTrack(), routes: this.routes() });
  }

  /** The time that is shown. It runs steadily to that of the latest answer, and stops there. */
  time() {
    const { from, to, since } = this.playback;
    return from + (to - from) * Math.min((performance.now() - since) / LAG_MILLISECONDS, 1);
  }

  animate() {
    const t = this.time();
    this.frame = t < this.playback.to ? requestAnimationFrame(() => this.animate()) : null;
    this.view.show(t);
  }
}

function distanceToLine(point, from, to) {
  const along = (point.x - from.x) * (to.x - from.x) + (point.y - from.y) * (to.y - from.y);
  return distance(point, pointBetween(from, to, clamp(along / distance(from, to) ** 2 || 0, 0, 1)));
}
