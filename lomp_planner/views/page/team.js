// What moves on the map: the robots, the trail of each, and a pulse wherever π happens.

const SMALLEST_BADGE = robots.length > 24 ? 0.4 : robots.length > 8 ? 0.8 : 1;
const MOST_WITH_PULSES = 12; // On a patrol, every arrival would pulse.

class TeamView {
  constructor() {
    const layer = byId("team");
    this.pulses = robots.map(() => draw(byId("pulses"), "circle", { class: "pulse" }));
    this.trails = robots.map((robot) => draw(draw(layer, "g", ofRobot(robot, "")), "path"));
    this.trails.forEach((trail) => trail.classList.add("trail"));
    this.markers = robots.map((robot) => {
      const name = shorten(robot.name, 12);
      const height = 2 * ROBOT_RADIUS;
      const width = Math.max(height, textWidth(name, "600 11px") + 9);
      const marker = draw(layer, "g", ofRobot(robot, "robot"));
      const whole = draw(marker, "g");
      const body = robot.radius ? draw(whole, "circle", { class: "body" }) : null;
      const ring = { class: "progress", pathLength: 1, transform: "rotate(-90)" };
      const progress = draw(whole, "circle", ring);
      const badge = draw(whole, "g", { class: body ? "tag" : "" });
      draw(badge, "rect", { x: -width / 2, y: -height / 2, width, height, rx: height / 2 });
      draw(badge, "text", { class: "tag" }, name);
      const doing = draw(whole, "text", { class: "doing tag" });
      return { marker, whole, body, progress, badge, doing, width };
    });
  }

  /** A body is to scale, with its name above it if not on it. A fleet's badges shrink. */
  fit(map) {
    this.size = clamp(map.spacing / 30, SMALLEST_BADGE, 1);
    map.svg.classList.toggle("small", this.size < 0.7);
    for (const robot of robots) {
      const { body, progress, badge, doing, width } = this.markers[robot.index];
      const r = body ? Math.max(robot.radius * map.camera.scale, 3) : ROBOT_RADIUS * this.size;
      if (body) assign(body, { r });
      const isRoomy = 2 * r > 0.8 * width;
      const above = `translate(0 ${-r - 13}) scale(0.75)`;
      const onBody = isRoomy ? `scale(${Math.min(1, (2 * r) / width)})` : above;
      assign(badge, { transform: body ? onBody : `scale(${this.size})` });
      badge.classList.toggle("bare", !!body && isRoomy);
      assign(progress, { r: r + 2.5 });
      assign(doing, { y: r + 13 });
    }
  }

  show(t, map) {
    const points = robots.map((robot) => map.camera.toScreen(positionAt(robot, t)));
    for (const robot of robots) {
      const { marker, whole, body, progress, doing } = this.markers[robot.index];
      assign(marker, { transform: `translate(${coordinates(points[robot.index])})` });
      if (!body && this.size >= 0.7) {
        assign(whole, { transform: `translate(${coordinates(stepAside(robot.index, points))})` });
      } else whole.removeAttribute("transform");
      const [from, to] = legAt(robot, t);
      const done = to.action ? (t - from.t) / (to.t - from.t) : 0;
      assign(progress, { "stroke-dasharray": `${done} 2` });
      doing.textContent = shorten(describeWork(robot, t), 24);
      this.showTrail(robot, t, map);
      if (objectives.length && objectives.length <= MOST_WITH_PULSES) this.showPulse(robot, t, map);
    }
  }

  showTrail(robot, t, map) {
    const since = Math.max(0, t - typicalLeg * clamp(40 / map.spacing, 0.2, 8));
    const corners = [...robot.stops.between(since, t)].map((stop) => stop.place);
    const points = [positionAt(robot, since), ...corners, positionAt(robot, t)];
    const here = points.filter((point) => point.level === points.at(-1).level);
    const d = polyline(here.map((point) => map.camera.toScreen(point)));
    assign(this.trails[robot.index], { d, "stroke-width": 9 * this.size });
  }

  showPulse(robot, t, map) {
    const lifetime = clamp(gapOf(objectives[0]) / 6, typicalLeg / 2, 10 * typicalLeg);
    const recent = [...robot.stops.between(t - lifetime, t)];
    const stop = recent.findLast(makesPi);
    const age = stop ? (t - stop.t) / lifetime : 1;
    const { x, y } = map.camera.toScreen(stop?.place ?? map.camera.centre);
    const r = ROBOT_RADIUS * this.size * (1.7 + 1.5 * age);
    assign(this.pulses[robot.index], { cx: x, cy: y, r, opacity: 0.55 * (1 - age) });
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
