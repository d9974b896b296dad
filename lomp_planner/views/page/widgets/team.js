// What moves on the map: the robots, the trail of each, and a pulse at each stop that matters.

const ROBOT_RADIUS = 12;
// A larger team is drawn as dots, unless the map is magnified so far that its lanes are this long.
const MOST_MARKERS = 120;
const ROOMY_LANE = 26;

class TeamView {
  /** A move takes about `pace` ticks, and a pulse lasts for `pulse`. */
  constructor(host, robots, { pace = 1, pulse = 0 }) {
    Object.assign(this, { robots, pace, pulse, chosen: null, markers: new Map() });
    this.dots = new Dots(draw(host, "canvas", { class: "dots" }));
    const svg = draw(host, "svg", { class: "overlay", "aria-hidden": true });
    this.layers = drawLayers(svg, ["pulses", "trails", "team"]);
  }

  /** A fleet's badges shrink with the map. Markers are made anew as they are needed. */
  fit(camera, spacing) {
    const count = this.robots.length;
    Object.assign(this, { camera, spacing, isCrowd: count > MOST_MARKERS && spacing < ROOMY_LANE });
    this.size = clamp(spacing / 30, count > 24 ? 0.4 : count > 8 ? 0.8 : 1, 1);
    this.dots.canvas.hidden = !this.isCrowd;
    this.dots.canvas.classList.toggle("faint", !!this.chosen);
    if (this.isCrowd) this.dots.fit(camera, clamp(0.8 * spacing, 5, 18));
    for (const robot of this.markers.keys()) this.dropMarker(robot);
  }

  /** A body is to scale, with its name above it if not on it. */
  addMarker(robot) {
    const kind = robot === this.chosen ? "chosen" : this.chosen ? "faint" : "";
    const size = robot === this.chosen ? 1 : this.size;
    const name = size < 0.7 ? "" : shorten(robot.name, 12);
    const height = 2 * ROBOT_RADIUS;
    const width = Math.max(height, textWidth(name, "600 11px") + 9);
    const r = robot.radius ? Math.max(robot.radius * this.camera.scale, 3) : ROBOT_RADIUS * size;
    const whole = draw(this.layers.team, "g", ofRobot(robot, `robot ${kind}`));
    if (robot.radius) draw(whole, "circle", { class: "body", r });
    const ring = { class: "progress", r: r + 2.5, pathLength: 1, transform: "rotate(-90)" };
    const progress = draw(whole, "circle", ring);
    const isOnBody = robot.radius > 0 && 2 * r > 0.8 * width;
    const above = `translate(0 ${-r - 13}) scale(0.75)`;
    const byBody = isOnBody ? `scale(${Math.min(1, (2 * r) / width)})` : above;
    const badge = draw(whole, "g", { transform: robot.radius ? byBody : `scale(${size})` });
    if (!robot.radius || (name && !isOnBody)) {
      draw(badge, "rect", { x: -width / 2, y: -height / 2, width, height, rx: height / 2 });
    }
    draw(badge, "text", {}, name);
    const doing = name ? draw(whole, "text", { class: "doing", y: r + 13 }) : null;
    const trail = draw(this.layers.trails, "path", { ...ofRobot(robot, `trail ${kind}`), "stroke-width": 9 * size });
    const pulse = draw(this.layers.pulses, "circle", { class: "pulse" });
    this.markers.set(robot, { whole, progress, doing, trail, pulse });
  }

  dropMarker(robot) {
    for (const element of Object.values(this.markers.get(robot))) element?.remove();
    this.markers.delete(robot);
  }

  show(t) {
    const { camera, robots } = this;
    this.points = robots.map((robot) => camera.toScreen(robot.positionAt(t)));
    if (this.isCrowd) this.dots.show(robots, this.points);
    const marked = [];
    robots.forEach((robot, index) => {
      const point = this.points[index];
      const isWanted = robots.length <= MOST_MARKERS || (!this.isCrowd && camera.mayShow(point));
      if (isWanted || robot === this.chosen) marked.push([robot, point]);
      else if (this.markers.has(robot)) this.dropMarker(robot);
    });
    const points = marked.map(([, point]) => point);
    marked.forEach(([robot, point], index) => {
      const step = robot.radius || this.size < 0.7 ? { x: 0, y: 0 } : stepAside(index, points);
      this.showMarker(robot, t, { x: point.x + step.x, y: point.y + step.y });
    });
  }

  /** The robot that is nearest to a point of the screen, if one is there. */
  robotAt(pointer) {
    const away = this.points.map((point) => distance(point, pointer));
    const least = Math.min(...away);
    const robot = this.robots[away.indexOf(least)];
    return least <= Math.max(ROBOT_RADIUS, (robot?.radius ?? 0) * this.camera.scale) + 3 ? robot : null;
  }

  showMarker(robot, t, point) {
    if (!this.markers.has(robot)) this.addMarker(robot);
    const { whole, progress, doing, trail, pulse } = this.markers.get(robot);
    const [from, to] = robot.legAt(t);
    const done = to.action || isRide(from.place, to.place) ? (t - from.t) / (to.t - from.t) : 0;
    assign(whole, { transform: `translate(${coordinates(point)})` });
    assign(progress, { "stroke-dasharray": `${done} 2` });
    const work = doing && shorten(robot.describeWork(t), 24);
    if (doing && doing.textContent !== work) doing.textContent = work;
    this.showTrail(trail, robot, t);
    if (this.pulse) this.showPulse(pulse, robot, t);
  }

  showTrail(trail, robot, t) {
    const since = t - this.pace * clamp(40 / this.spacing, 0.2, 8);
    const corners = robot.places.slice(...robot.range(since, t));
    const points = [robot.positionAt(since), ...corners, robot.positionAt(t)];
    const here = points.filter((point) => point.level === points.at(-1).level);
    assign(trail, { d: polyline(here.map((point) => this.camera.toScreen(point))) });
  }

  showPulse(pulse, robot, t) {
    const stop = robot.stopsBetween(t - this.pulse, t).findLast(robot.matters);
    if (!stop) return assign(pulse, { r: 0 });
    const age = (t - stop.t) / this.pulse;
    const { x, y } = this.camera.toScreen(stop.place);
    assign(pulse, { cx: x, cy: y, r: ROBOT_RADIUS * this.size * (1.7 + 1.5 * age), opacity: 0.55 * (1 - age) });
  }
}

/** A crowd on a canvas. Copying one picture for each colour is far quicker than filling circles. */
class Dots {
  constructor(canvas) {
    this.canvas = canvas;
  }

  fit({ size, enlargement }, diameter) {
    this.ratio = devicePixelRatio * enlargement;
    this.pixels = Math.round(diameter * this.ratio);
    this.pictures = new Map();
    Object.assign(this.canvas, { width: size.width * this.ratio, height: size.height * this.ratio });
  }

  picture(colour) {
    if (!this.pictures.has(colour)) {
      const { pixels } = this;
      const pen = Object.assign(document.createElement("canvas"), { width: pixels, height: pixels }).getContext("2d");
      pen.fillStyle = colour;
      pen.arc(pixels / 2, pixels / 2, pixels / 2, 0, 2 * Math.PI);
      pen.fill();
      this.pictures.set(colour, pen.canvas);
    }
    return this.pictures.get(colour);
  }

  show(robots, points) {
    const pen = this.canvas.getContext("2d");
    const corner = (at) => Math.round(at * this.ratio - this.pixels / 2);
    pen.clearRect(0, 0, this.canvas.width, this.canvas.height);
    points.forEach(({ x, y }, index) => pen.drawImage(this.picture(robots[index].colour), corner(x), corner(y)));
  }
}

/** How far a badge moves off its robot's point, so that robots in one spot can all be seen. */
function stepAside(index, points) {
  const step = { x: 0, y: 0 };
  points.forEach((point, other) => {
    const closeness = 1 - distance(point, points[index]) / (2.2 * ROBOT_RADIUS);
    if (other === index || closeness <= 0) return;
    const angle = 2.4 * (index + other - 1) + (index < other ? -0.5 : 0.5) * Math.PI;
    step.x += Math.cos(angle) * ROBOT_RADIUS * Math.min(1.5 * closeness, 0.95);
    step.y += Math.sin(angle) * ROBOT_RADIUS * Math.min(1.5 * closeness, 0.95);
  });
  return step;
}
