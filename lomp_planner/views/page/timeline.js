// The timeline: one condition's instants and longest gap, a row of arrivals for each robot,
// and the batteries' levels.

const AXIS_HEIGHT = 24;
const PI_ROW_HEIGHT = 42;
const FOOT_HEIGHT = 24;
const BATTERY_HEIGHT = powered.length ? 110 : 0;
const THINNEST_BAR = 1;
const IS_FLEET = robots.length > 24; // Its rows are too low for the names of stops.
const ROW_HEIGHT = IS_FLEET ? 15 : robots.length > 8 ? 28 : robots.length > 3 ? 34 : 40;

class Timeline {
  /** `onSeek` is called with the time that the user points at. */
  constructor(onSeek) {
    this.svg = byId("timeline");
    this.behind = byId("phases");
    this.layer = byId("tracks");
    this.begin = this.now = 0;
    this.span = horizon;
    this.condition = lead;
    this.bottom = AXIS_HEIGHT + PI_ROW_HEIGHT + robots.length * ROW_HEIGHT + BATTERY_HEIGHT;
    this.svg.style.height = `${this.bottom + FOOT_HEIGHT}px`;
    this.listen(onSeek);
    this.draw();
  }

  get end() {
    return this.begin + this.span;
  }

  x(t) {
    return this.left + ((t - this.begin) / this.span) * (this.right - this.left);
  }

  timeAt(x) {
    return this.begin + clamp((x - this.left) / (this.right - this.left), 0, 1) * this.span;
  }

  /** Move the playhead, and turn the page if it leaves a magnified stretch. */
  show(t) {
    this.now = t;
    if (t < this.begin || t > this.end) this.moveTo(t - this.span / 10);
    assign(byId("playhead"), { x1: this.x(t), x2: this.x(t), y1: AXIS_HEIGHT, y2: this.bottom });
  }

  select(condition) {
    this.condition = condition;
    this.draw();
  }

  magnify(factor) {
    this.span = clamp(this.span / factor, Math.min(4, horizon), horizon);
    this.moveTo(this.now - this.span / 2);
    this.show(this.now);
  }

  moveTo(begin) {
    this.begin = clamp(begin, 0, horizon - this.span);
    this.draw();
  }

  listen(onSeek) {
    byId("time-in").onclick = () => this.magnify(2);
    byId("time-out").onclick = () => this.magnify(1 / 2);
    const seek = (event) => onSeek(this.timeAt(pointerIn(this.svg, event).x));
    this.svg.onpointerdown = (event) => {
      this.svg.setPointerCapture(event.pointerId);
      seek(event);
    };
    this.svg.onpointermove = (event) => this.svg.hasPointerCapture(event.pointerId) && seek(event);
    addTooltip(this.svg, (pointer) => this.describe(pointer));
    new ResizeObserver(() => this.magnify(1)).observe(byId("player"));
  }

  describe({ x, y }) {
    const robot = robots[Math.floor((y - AXIS_HEIGHT - PI_ROW_HEIGHT) / ROW_HEIGHT)];
    const t = this.timeAt(x);
    if (!robot) return y > this.bottom - BATTERY_HEIGHT ? this.describeBattery(t, y) : "";
    const [from, to] = legAt(robot, t);
    const stop = to.action || x - this.x(from.t) >= this.x(to.t) - x ? to : from;
    const where = to.action
      ? `${robot.name}: ${to.action} at ${to.place.name}, until ${instant(to.t)}`
      : `${robot.name} at ${describePlace(stop.place)}, ${instant(stop.t)}`;
    const job = stop.job ? describeStep(stop) : !to.action && describeWork(robot, t);
    const battery = robot.battery && `battery ${percent(shareAt(robot, t))}`;
    return [where, job, battery].filter(Boolean).join("; ");
  }

  /** The curve that is nearest to the pointer. */
  describeBattery(t, y) {
    const away = (robot) => Math.abs(this.levelY(shareAt(robot, t)) - y);
    const [robot] = [...powered].sort((one, other) => away(one) - away(other));
    return robot ? `${robot.name}: battery ${percent(shareAt(robot, t))}` : "";
  }

  draw() {
    const width = this.svg.getBoundingClientRect().width;
    const names = robots.map((robot) => shorten(robot.name, width < 600 ? 7 : 16));
    const heads = powered.length ? [...names, "battery"] : names;
    this.left = Math.max(...heads.map((name) => textWidth(name, "600 12px"))) + 36;
    this.right = Math.max(width - 24, this.left + 1);
    this.ticksPerPixel = this.span / (this.right - this.left);
    this.behind.replaceChildren();
    this.layer.replaceChildren();
    this.drawPhases();
    this.drawAxis();
    if (this.condition) this.drawPi(AXIS_HEIGHT + PI_ROW_HEIGHT - 14);
    for (const robot of robots) {
      const y = AXIS_HEIGHT + PI_ROW_HEIGHT + (robot.index + 1) * ROW_HEIGHT - 9;
      this.drawRow(draw(this.layer, "g", ofRobot(robot, "row")), robot, names[robot.index], y);
    }
    if (powered.length) this.drawBatteries();
    byId("time-in").disabled = this.span <= 4;
    byId("time-out").disabled = this.span >= horizon;
  }

  /** The pixels of a stretch of time, cut to what is in view. */
  visible(begin, end) {
    return [begin, end].map((t) => clamp(this.x(t), this.left, this.right));
  }

  drawBand(kind, begin, end) {
    const [x, right] = this.visible(begin, end);
    const height = this.bottom - AXIS_HEIGHT;
    draw(this.behind, "rect", { class: kind, x, y: AXIS_HEIGHT, width: right - x, height });
  }

  drawVertical(kind, t, bottom = this.bottom) {
    const x = this.x(t);
    draw(this.behind, "line", { class: kind, x1: x, x2: x, y1: AXIS_HEIGHT, y2: bottom });
  }

  drawPhases() {
    const again = scene.settled + scene.period;
    this.drawBand("once", 0, scene.settled);
    if (this.condition) this.drawBand("gap-band", ...this.condition.gap);
    const phases = [
      [0, scene.settled, "once"],
      [scene.settled, again, `repeats every ${duration(scene.period)}`],
      [again, horizon, "and so on"],
    ];
    for (const [begin, end, title] of phases) {
      const [left, right] = this.visible(begin, end);
      if (right - left < textWidth(title) + 6) continue;
      const y = this.bottom + FOOT_HEIGHT / 2;
      draw(this.layer, "text", { x: (left + right) / 2, y, "text-anchor": "middle" }, title);
    }
    for (const t of [scene.settled, again].filter((t) => this.begin <= t && t <= this.end)) {
      this.drawVertical("lap", t, this.bottom + FOOT_HEIGHT - 6);
    }
  }

  drawAxis() {
    const room = Math.max(70, textWidth(instant(horizon)) + 20);
    const step = roundTime(Math.max(1, room * this.ticksPerPixel) * scene.tick) / scene.tick;
    const first = Math.ceil((scene.begins + this.begin) / step) * step - scene.begins;
    for (let count = 0; first + count * step <= this.end + 1e-9; count++) {
      const t = first + count * step;
      const place = { x: this.x(t), y: AXIS_HEIGHT / 2 + 2, "text-anchor": "middle" };
      this.drawVertical("grid", t);
      draw(this.layer, "text", place, instant(t));
    }
  }

  drawPi(y) {
    const { condition } = this;
    const symbol = condition.every ? "due" : "π";
    draw(this.layer, "text", { class: "row-name", x: this.left - 18, y }, symbol);
    const [left, right] = this.visible(...this.condition.gap);
    if (right > left) {
      const isOnly = objectives.length + deadlines.length === 1;
      const whose = isOnly ? "" : ` of “${shorten(condition.text, 30)}”`;
      const label = `longest gap${whose}, ${duration(gapOf(condition))}`;
      const half = textWidth(label, "600 12px") / 2;
      const x = clamp((left + right) / 2, this.left + half, this.right - half);
      draw(this.layer, "line", { class: "gap-span", x1: left, x2: right, y1: y, y2: y });
      const place = { class: "gap-label", x, y: y - 15, "text-anchor": "middle" };
      draw(this.layer, "text", place, label);
    }
    for (const t of condition.instants.between(this.begin, this.end, 3 * this.ticksPerPixel)) {
      draw(this.layer, "path", { class: "pi-mark", d: `M${this.x(t)} ${y - 6}l6 6-6 6-6-6z` });
    }
  }

  levelY(share) {
    return this.bottom - 8 - share * (BATTERY_HEIGHT - 26);
  }

  /** A curve keeps one level for each pixel, and both ends of every charge. */
  drawBatteries() {
    const x = this.left - 18;
    draw(this.layer, "text", { class: "row-name", x, y: this.levelY(0.5) }, "battery");
    for (const share of [0, 1]) {
      const y = this.levelY(share);
      draw(this.behind, "line", { class: "grid", x1: this.left, x2: this.right, y1: y, y2: y });
      draw(this.layer, "text", { x, y, "text-anchor": "end" }, percent(share));
    }
    for (const robot of powered) {
      const { levels } = robot;
      const point = (t) => ({ x: this.x(t), y: this.levelY(shareAt(robot, t)) });
      const times = [this.begin];
      for (let index = countBelow(levels, "t", this.begin); levels[index]?.t < this.end; index++) {
        const isCorner = levels[index].charges || levels[index + 1]?.charges;
        const { t } = levels[index];
        if (isCorner || t - times.at(-1) >= this.ticksPerPixel) times.push(t);
      }
      const d = polyline([...times, this.end].map(point));
      draw(this.layer, "path", { ...ofRobot(robot, "battery"), d });
    }
  }

  /** A path with a bar for each of `spans` that is in view, however short. */
  bars(spans, y) {
    const bar = ({ begin, end }) => {
      const [left, right] = this.visible(begin, end);
      return `M${left.toFixed(1)} ${y}h${Math.max(right - left, THINNEST_BAR).toFixed(1)}`;
    };
    return this.inView(spans).map(bar).join("");
  }

  inView(spans) {
    return spans.slice(countBelow(spans, "end", this.begin), countBelow(spans, "begin", this.end));
  }

  /** A line under each job from its first step to its last, with a mark where it counts. */
  drawJobs(row, robot, y) {
    const marks = this.inView(robot.jobs)
      .filter(({ done }) => this.begin <= done && done <= this.end)
      .map(({ done }) => `M${this.x(done).toFixed(1)} ${y - 2}v4`);
    draw(row, "path", { class: "holding", d: this.bars(robot.jobs, y) });
    draw(row, "path", { class: "done", d: marks.join("") });
  }

  drawRow(row, robot, name, y) {
    const spacing = this.ticksPerPixel / 2;
    const stops = [...robot.stops.between(this.begin, this.end, spacing)];
    const line = (begin, end) => `M${this.visible(begin, end).join(` ${y}H`)}`;
    // Where stops are left out, the last of them may begin a long stay.
    const waits = [this.begin, ...stops.map(({ t }) => (spacing < 1 ? t : t + spacing))]
      .map((t) => legAt(robot, t))
      .filter(([stop, next]) => stop.place === next.place && !next.action)
      .map(([stop, next]) => line(stop.t, next.t));
    const actions = (charging) => robot.actions.filter(({ charges }) => charges === charging);
    draw(row, "text", { class: "row-name", x: this.left - 18, y }, name);
    draw(row, "path", { class: "moving", d: line(this.begin, this.end) });
    draw(row, "path", { class: "waiting", d: waits.join("") });
    draw(row, "path", { class: "working", d: this.bars(actions(false), y) });
    draw(row, "path", { class: "charging", d: this.bars(actions(true), y) });
    if (robot.jobs.length) this.drawJobs(row, robot, y + 7);
    // A wait is one bar, with one name.
    const arrivals = stops.filter(
      ({ number, place, action, job }) => action || job || !number || robot.stops.get(number - 1).place !== place,
    );
    if (typicalLeg > 4 * this.ticksPerPixel) {
      const d = arrivals.map((stop) => `M${this.x(stop.t)} ${y - 2.5}v5`).join("");
      draw(row, "path", { class: "arrivals", d });
    }
    const isSite = (stop) => stop.notice > 0;
    let sites = stops.filter(isSite);
    if (sites.length > (this.right - this.left) / 12) sites = []; // They would hide the row.
    for (const stop of sites) {
      const kind = makesPi(stop) ? "site pi-site" : "site";
      draw(row, "circle", { class: kind, cx: this.x(stop.t), cy: y, r: IS_FLEET ? 3 : 4.5 });
    }
    if (IS_FLEET) return;
    const roomy = typicalLeg > 45 * this.ticksPerPixel;
    this.nameStops(row, arrivals.filter((stop) => roomy || sites.includes(stop)), isSite, y - 12);
  }

  /** Name the sites first, and then other stops where there is room. */
  nameStops(row, stops, isSite, y) {
    const taken = [];
    for (const stop of [...stops].sort((one, other) => isSite(other) - isSite(one))) {
      const deed = shorten(stop.action ?? stop.place.name, 18);
      const name = stop.job ? `${deed}: ${shorten(describeStep(stop), 24)}` : deed;
      const width = textWidth(name, isSite(stop) ? "600 11px" : "11px") + 6;
      const x = clamp(this.x(stop.t), this.left - 14 + width / 2, this.right + 22 - width / 2);
      const box = { x, y, width, height: 1 };
      if (taken.some((other) => overlap(box, other))) continue;
      taken.push(box);
      draw(row, "text", { x, y, class: isSite(stop) ? "site" : "", "text-anchor": "middle" }, name);
    }
  }
}
