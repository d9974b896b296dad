// The list of robots, from which one is taken out or put back.

const FEW_ROBOTS = 8;
const LOW_BATTERY = 0.2;
const NOTABLY_LATE = 10; // Seconds.

const ACTIVITIES = {
  idle: "Idle",
  driving: "Driving",
  working: "Working",
  charging: "Charging",
  waiting: "Waiting",
  paused: "Paused",
  stuck: "Stuck",
  silent: "Not answering",
  out: "Taken out",
  gone: "Off the floor",
};
const ROBOT_MOODS = { out: "caution", gone: "caution", stuck: "trouble", silent: "trouble" };

const isOut = (robot) => robot.activity === "out" || robot.activity === "gone";

class RobotList {
  /** `onChoose` is called with the name of a robot that the operator clicks. */
  constructor(site, onChoose) {
    Object.assign(this, { site, onChoose, chosen: null });
    this.list = new Listing(byId("robots"), (robot) => robot.name, (row, robot) => this.build(row, robot.name));
  }

  /** In a long list, those that are out of service come first. */
  update({ robots }) {
    const isAway = (robot) => isOut(robot) || ROBOT_MOODS[robot.activity] === "trouble";
    const away = robots.filter(isAway).length;
    write(byId("robot-count"), away ? `${robots.length - away} of ${robots.length} in service` : `${robots.length}`);
    this.list.show(robots.length > FEW_ROBOTS ? [...robots].sort((one, other) => isAway(other) - isAway(one)) : robots);
  }

  choose(name) {
    this.chosen = name;
    const [list, row] = [this.list.host, this.list.rows.get(name)?.element];
    if (row) list.scrollTop = clamp(list.scrollTop, row.offsetTop + row.offsetHeight - list.clientHeight, row.offsetTop);
  }

  build(row, name) {
    const parts = drawParts(row, { name: "button", meter: "span", battery: "span", act: "button", doing: "p", detail: "p", gone: "button" });
    row.style.setProperty("--robot", this.site.colourOf(name));
    write(parts.name, name);
    assign(parts.name, { title: "Follow it on the map" });
    write(parts.gone, "It has been moved off the floor");
    parts.name.onclick = () => this.onChoose(name);
    return (robot) => {
      const { battery, job, reason, late } = robot;
      assign(parts.name, { "aria-pressed": name === this.chosen });
      parts.meter.hidden = battery === null;
      fillMeter(parts.meter, battery, battery < LOW_BATTERY ? "trouble" : "good");
      write(parts.battery, battery === null ? "" : percent(battery));
      write(parts.doing, joined(this.describe(robot), job && `job\u00a0${job}`));
      tint(parts.doing, robot.waits_for ? "caution" : ROBOT_MOODS[robot.activity]);
      write(parts.detail, joined(prose(reason), late >= NOTABLY_LATE && `${roughly(late)} behind`));
      write(parts.act, isOut(robot) ? "Put back" : "Take out");
      assign(parts.act, { "aria-label": `${parts.act.textContent} ${name}` });
      parts.act.onclick = () => (isOut(robot) ? this.putBack(robot) : this.takeOut(robot));
      parts.gone.hidden = robot.activity !== "out";
      parts.gone.onclick = () => this.takeOut(robot);
    };
  }

  describe({ activity, action, vertex, position, route, waits_for }) {
    if (waits_for) return `Waiting for ${waits_for}`;
    if (activity === "gone" || !vertex) return ACTIVITIES[activity];
    if (activity === "working" && action) return `Doing ${action} at ${vertex}`;
    if (activity === "driving") {
      const goal = [vertex, ...route].find((name) => this.site.place(name)?.labels);
      return goal ? `Driving to ${goal}` : `Driving via ${route.at(-1) ?? vertex}`;
    }
    const place = this.site.place(vertex);
    const isThere = !position || !place || distance(place, { x: position[0], y: position[1] }) < AT_A_PLACE;
    return `${ACTIVITIES[activity]} ${isThere ? "at" : "on the way to"} ${vertex}`;
  }

  takeOut({ name, job, activity }) {
    const stays = { label: `It stays where it is${job ? `, with the job ${job}` : ""}. The others keep clear.`, body: () => ({}) };
    const gone = { label: `It has been moved off the floor.${job ? ` The job ${job} fails.` : ""}`, body: () => ({ gone: true }) };
    confirmCommand(`${pathOf("robots", name)}/take-out`, {
      title: `Take ${name} out?`,
      text: activity === "out" ? "The others will drive through the place where it halted." : "It halts, and the others share its work.",
      button: "Take it out",
      choices: activity === "out" ? [gone] : [stays, gone],
    });
  }

  putBack({ name, activity, vertex }) {
    let place;
    const more = (host) => {
      this.site.offerPlaces((place = draw(host, "select", { "aria-label": "Where it stands" })));
      if (this.site.place(vertex)) place.value = vertex;
    };
    const moved = { label: "It now stands at:", more, body: () => ({ vertex: place.value }) };
    confirmCommand(`${pathOf("robots", name)}/put-back`, {
      title: `Put ${name} back?`,
      text: "It may set off at once, so see that people are clear of it.",
      button: "Put it back",
      choices: activity === "gone" ? [moved] : [{ label: "It is where it halted.", body: () => ({}) }, moved],
    });
  }
}
