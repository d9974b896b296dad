// The clock and its controls, and which robot, condition and job are chosen.

const SECONDS_TO_WATCH_A_PERIOD = 20;
const MOST_LEGS_A_SECOND = 20; // A whole shift in a minute would be a blur.
const SPEED_FACTORS = [0.09, 0.19, 0.39, 0.99, 1.9, 3.9, 9]; // Each is rounded up.
const MOST_ROUTES_AT_ONCE = 5;
const MOST_WITH_PULSES = 12; // On a patrol, every arrival would pulse.

class Player {
  constructor() {
    Object.assign(this, { now: 0, frame: null, chosen: {} });
    this.lists = new Lists((item) => {
      this.pick(item);
      byId("stage").scrollIntoView({ block: "nearest" });
    });
    this.addTimeline();
    this.addMap();
    this.link = new Link((state) => this.follow(state));
    drawKey(byId("map-key"), mapKey());
    drawKey(byId("timeline-key"), timelineKey());
    assign(byId("time"), { min: clock.seconds(0), max: clock.seconds(horizon) });
    byId("clock").style.minWidth = `${clock.running(horizon).length}ch`;
    this.offerSpeeds();
    this.listen();
    const state = this.link.read();
    this.follow(state);
    const isStill = state.t !== undefined || state.order || state.condition;
    if (!isStill && !matchMedia("(prefers-reduced-motion: reduce)").matches) this.play();
  }

  addTimeline() {
    this.rows = new Map([
      ...robots.map((robot) => [robot, new RobotRow(robot, clock)]),
      ...orders.map((order) => [order, new OrderRow(order, clock)]),
    ]);
    const pane = (items, rowHeight) => ({ rows: items.map((item) => this.rows.get(item)), rowHeight });
    const panes = [pane(robots, robots.length > 3 ? 30 : 40), pane(orders, 20)].filter(({ rows }) => rows.length);
    document.body.classList.toggle("with-orders", orders.length > 0);
    const onChoose = ({ robot, order }, t) => {
      if (t === undefined) this.pick(robot ?? order);
      else this.choose({ order, robot: order.robot }); // The click on its bar has set the time.
    };
    const onSeek = (t) => this.seek(t);
    this.timeline = new Timeline(byId("timeline"), { clock, last: horizon, panes, phases: phases(), onSeek, onChoose });
  }

  addMap() {
    const pulses = objectives.length && objectives.length <= MOST_WITH_PULSES;
    const pulse = pulses ? clamp(lengthOf(objectives[0].gap) / 6, typicalLeg / 2, 10 * typicalLeg) : 0;
    const onChoose = (robot) => this.pick(robot);
    this.map = new MapView(byId("map"), { floor, robots, clock, pace: typicalLeg, pulse, onChoose });
  }

  /** At first a period takes some seconds to watch, and a leg neither drags nor flashes by. */
  offerSpeeds() {
    const lap = ends ? horizon : period;
    const fastest = Math.max(4 * typicalLeg, lap / (3 * SECONDS_TO_WATCH_A_PERIOD));
    const pace = clamp(lap / SECONDS_TO_WATCH_A_PERIOD, typicalLeg / 2, fastest);
    const suitable = roundNumber(Math.min(pace, MOST_LEGS_A_SECOND * typicalLeg) * clock.tick);
    const around = SPEED_FACTORS.map((factor) => roundNumber(factor * suitable));
    const speeds = new Set([...around, 1, roundNumber(pace * clock.tick)]);
    for (const speed of [...speeds].sort((one, other) => one - other)) {
      byId("speed").add(new Option(`${speed}×`, speed, false, speed === suitable));
    }
  }

  /** The keys work the player, unless the user has gone to a control with the Tab key. */
  listen() {
    byId("play").onclick = () => this.toggle();
    byId("time").oninput = () => this.seek(clock.ticks(Number(byId("time").value)));
    for (const button of document.querySelectorAll("[data-step]")) {
      const toWork = "work" in button.dataset;
      button.onclick = () => this.step(Number(button.dataset.step), toWork);
      button.hidden = toWork && !actions.size && !scene.jobs.length;
    }
    let tabbed = false;
    addEventListener("pointerdown", () => (tabbed = false));
    addEventListener("blur", () => this.remember(this.now)); // The user may be copying the address.
    addEventListener("keydown", (event) => {
      tabbed ||= event.key === "Tab";
      const owners = { ArrowRight: "select", ArrowLeft: "select", " ": "select, button" }[event.key];
      if (!owners || event.altKey || event.ctrlKey || event.metaKey) return;
      if (tabbed && event.target.matches(owners)) return;
      event.preventDefault();
      if (!tabbed) event.target.blur();
      if (event.key === " ") this.toggle();
      else this.step(event.key === "ArrowRight" ? 1 : -1, event.shiftKey);
    });
  }

  /** Do as a link says. Without a time, go to its job or its condition. */
  follow({ t, robot, order, condition }) {
    this.choose({ robot: robot ?? order?.robot, order, condition });
    if (order ?? condition) this.goTo(order ?? condition);
    if (t !== undefined) this.seek(t);
    else this.show(this.now);
  }

  /** What a click on a robot, a condition or an order does. A second click lets a robot go. */
  pick(item) {
    if (item instanceof Track) {
      return this.choose({ robot: item === this.chosen.robot ? undefined : item, order: undefined });
    }
    const isOrder = orders.includes(item);
    this.choose(isOrder ? { order: item, robot: item.robot } : { condition: item, order: undefined });
    this.goTo(item);
  }

  goTo({ gap, causes, release, end, due }) {
    if (causes && !this.chosen.robot) this.timeline.scrollTo(this.rows.get(causes[0][0]));
    const last = Math.max(end ?? release, due ?? release);
    const [begin, until] = (gap ?? [release, last]).map((t) => clamp(t, 0, horizon));
    this.timeline.reveal(begin, until);
    this.seek(begin);
  }

  choose(changes) {
    const { robot, order, condition = lead } = Object.assign(this.chosen, changes);
    const shown = robot ? [robot] : robots.length <= MOST_ROUTES_AT_ONCE ? robots : [];
    let [routes, places] = [shown.flatMap(routesOf), condition?.places];
    if (order?.robot && order.robot === robot) {
      const stops = robot.stopsBetween(order.begin, order.end).filter((stop) => stop.job === order.job);
      routes = [{ robot, kind: "whole", lanes: robot.lanesBetween(order.release, order.end) }];
      places = stops.map((stop) => stop.place);
    }
    const isOnly = objectives.length + deadlines.length === 1;
    const pinned = condition && new ConditionRow(condition, clock, { isOnly });
    this.timeline.select({ pinned, chosen: [robot, order].map((item) => this.rows.get(item)) });
    this.map.select({ robot, routes, places: order || this.chosen.condition ? places : [] });
    this.lists.select({ robot, order, condition });
    this.lists.show(this.now);
    this.remember();
  }

  remember(t = this.frame === null ? this.now : undefined) {
    this.link.write(t, Object.values(this.chosen));
  }

  /** To the next stop of the chosen robot, or of any. With `toWork`, to where work begins or ends. */
  step(direction, toWork) {
    const now = direction > 0 && !ends && this.now === horizon ? horizon - period : this.now;
    let nearest = direction > 0 ? horizon : 0;
    for (const robot of this.chosen.robot ? [this.chosen.robot] : robots) {
      const [before, after] = robot.range(now, now);
      const isNearer = (index) => direction * (nearest - robot.times[index]) > 0;
      for (let index = direction > 0 ? after : before - 1; isNearer(index); index += direction) {
        if (!toWork || robot.boundsWork(index)) nearest = robot.times[index];
      }
    }
    this.seek(nearest);
  }

  seek(t) {
    this.show(t);
    this.pause();
  }

  toggle() {
    if (this.frame === null) this.play();
    else this.pause();
  }

  /** Work that ends stops the clock, and is played again from its start. */
  play() {
    let before = null;
    const advance = (milliseconds) => {
      const passed = Math.min((milliseconds - (before ?? milliseconds)) / 1000, 0.25);
      before = milliseconds;
      this.frame = requestAnimationFrame(advance);
      this.show(this.now + (passed * Number(byId("speed").value)) / clock.tick);
      this.followOrders();
      if (ends && this.now === horizon) this.pause();
    };
    if (ends && this.now === horizon) this.show(0);
    this.frame = requestAnimationFrame(advance);
    byId("play").textContent = "Pause";
    this.remember();
  }

  /** Keep the latest job's row in view, unless the user is looking at another. */
  followOrders() {
    const latest = orders[countWhile(orders, (order) => order.release <= this.now) - 1];
    const isLooking = this.chosen.order || byId("timeline").matches(":hover");
    if (latest !== this.latest && !isLooking) this.timeline.scrollTo(this.rows.get(latest));
    this.latest = latest;
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
    this.remember();
  }

  /** Past the horizon, the same instant of an earlier period is shown. */
  show(time) {
    const laps = ends ? 0 : Math.max(0, Math.ceil((time - horizon) / period));
    const t = (this.now = clamp(time - laps * period, 0, horizon));
    byId("time").value = clock.seconds(t);
    byId("clock").value = clock.running(t);
    for (const view of [this.map, this.timeline, this.lists]) view.show(t);
  }
}

new Player();
