// The lists beside the map: robots, conditions, one-off jobs, jobs that repeat, and batteries.

const MOST_LISTED = 1000;
const MOST_BATTERIES = 100; // Each changes in every frame.

/** A section is hidden if its list would be empty. Of `total` items, those left out are counted. */
function fill(id, items, drawItem, { total = items.length, more = "" } = {}) {
  const list = byId(id);
  list.closest("section").hidden = !items.length;
  const drawn = items.map((item) => drawItem(list, item));
  if (total > items.length) draw(list, "small", {}, `and ${total - items.length} more${more}`);
  return drawn;
}

function drawMeter(parent) {
  return draw(draw(parent, "span", { class: "meter" }), "span");
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

class Lists {
  /** `onChoose` is called with the robot, the condition or the order that the user clicks. */
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.buttons = new Map();
    fill("roster", robots, (list, robot) => {
      const attributes = { ...ofRobot(robot, ""), title: "Single out this robot and its route" };
      this.addButton(list, robot, attributes).textContent = robot.name;
    });
    this.meters = [
      ...this.listConditions("objectives", objectives, (each) => {
        const weight = each.weight > 1 ? ` × ${each.weight}` : "";
        const isWorst = objectives.length > 1 && each.weight * lengthOf(each.gap) === cost;
        return [`${isWorst ? "sets the cost: " : ""}${clock.duration(lengthOf(each.gap))}${weight}`, isWorst];
      }),
      ...this.listConditions("deadlines", deadlines, (each) => {
        return [`${clock.duration(each.slack)} of ${clock.duration(each.every)}`, !each.slack];
      }),
    ];
    this.listOrders();
    this.listJobs();
    this.listBatteries();
  }

  addButton(list, item, attributes) {
    const button = draw(list, "button", { ...attributes, "aria-pressed": false });
    button.onclick = () => this.onChoose(item);
    this.buttons.set(item, button);
    return button;
  }

  listConditions(id, conditions, figure) {
    const drawCondition = (list, condition) => {
      const button = this.addButton(list, condition, { title: "Go to its longest gap" });
      const [text, isWorst] = figure(condition);
      draw(button, "code", {}, condition.text);
      draw(button, "span", { class: isWorst ? "worst" : "" }, text);
      return { condition, bar: drawMeter(button) };
    };
    return fill(id, conditions, drawCondition, { total: scene.counts[id], more: ", none worse than the last" });
  }

  /** Those that are late, refused or failed come first. */
  listOrders() {
    const isFine = (order) => order.state === "done";
    const listed = [...orders].sort((one, other) => isFine(one) - isFine(other)).slice(0, MOST_LISTED);
    const drawOrder = (list, order) => {
      const { release, done, due, robot, state } = order;
      const button = this.addButton(list, order, { title: `Go to this job: ${order.job.steps.join(" → ")}` });
      const figure = done === undefined ? state : clock.duration(done - release);
      const late = state === "late" ? `, ${clock.duration(done - due)} late` : "";
      const times = [release, done].filter((t) => t !== undefined).map((t) => clock.instant(t));
      const facts = [robot?.name, times.join(" → "), due !== undefined && `due ${clock.instant(due)}`];
      draw(button, "code", {}, order.name);
      draw(button, "span", { class: isFine(order) ? "" : "trouble" }, figure + late);
      draw(button, "small", {}, facts.filter(Boolean).join(", "));
      if (order.reason) drawProse(draw(button, "small"), order.reason);
    };
    fill("orders", listed, drawOrder, { total: orders.length, more: ", which the timeline has" });
  }

  listJobs() {
    const jobs = scene.jobs.filter((job) => job.done !== null);
    const drawJob = (list, job) => {
      const item = draw(list, "li");
      const steps = job.steps.map((step, index) => (index === job.counts ? `${step} ✓` : step));
      draw(item, "code", {}, job.name);
      draw(item, "span", {}, `${job.done} in a period`);
      draw(item, "small", {}, steps.join(" → "));
    };
    fill("jobs", jobs.slice(0, MOST_LISTED), drawJob, { total: jobs.length });
  }

  /** Of very many, those that fall lowest. */
  listBatteries() {
    const powered = robots.filter((robot) => robot.battery);
    const lowest = (robot) => parseFloat(robot.battery.lowest);
    if (powered.length > MOST_BATTERIES) powered.sort((one, other) => lowest(one) - lowest(other));
    const drawBattery = (list, robot) => {
      const { when, lasts } = robot.battery;
      const title = `Lowest at ${clock.instant(when)}. Full, it lasts ${clock.duration(lasts)}.`;
      const item = draw(list, "li", { ...ofRobot(robot, ""), title });
      draw(item, "code", {}, robot.name);
      return { robot, figure: draw(item, "span"), bar: drawMeter(item) };
    };
    const rest = { total: powered.length, more: ", none lower than the last" };
    this.batteries = fill("batteries", powered.slice(0, MOST_BATTERIES), drawBattery, rest);
  }

  /** Mark what is chosen, and scroll each list to it. The notes on a condition go under its list. */
  select({ robot, condition, order }) {
    for (const [item, button] of this.buttons) {
      const isChosen = [robot, condition, order].includes(item);
      if (String(isChosen) === button.getAttribute("aria-pressed")) continue;
      assign(button, { "aria-pressed": isChosen });
      const list = button.parentElement;
      const lowest = button.offsetTop + button.offsetHeight - list.clientHeight;
      if (isChosen) list.scrollTop = clamp(list.scrollTop, lowest, button.offsetTop);
    }
    byId("roster").classList.toggle("choosing", !!robot);
    byId("notes").hidden = !(this.condition = condition);
    if (!condition) return;
    this.buttons.get(condition).parentElement.after(byId("notes"));
    const [from, to] = [0, 1].map((end) => describeEnd(condition, end, clock));
    setText(byId("gap"), `Its longest gap is from ${from} to ${to}. ${explainEarly(condition)}`);
  }

  show(t) {
    for (const meter of this.meters) {
      const share = clamp(used(meter.condition, t), 0, 1).toFixed(2);
      if (share === meter.share) continue;
      meter.bar.style.transform = `scaleX(${(meter.share = share)})`;
      meter.bar.style.background = heat(Math.max(share, 0.3));
    }
    for (const { robot, figure, bar } of this.batteries) {
      const share = robot.shareAt(t);
      setText(figure, `${percent(share)}, lowest ${robot.battery.lowest}`);
      bar.style.transform = `scaleX(${share.toFixed(2)})`;
    }
    const open = orders.filter((order) => order.release <= t && t < order.done).length;
    setText(byId("open"), `At this moment, ${open} open.`);
    if (!this.condition) return;
    const last = this.condition.instants.last(t);
    const since = t === last ? "holds now" : `last held ${clock.duration(t - last)} ago`;
    const never = `has not held ${clock.begins ? "in this plan" : "yet"}`;
    setText(byId("wait"), `It ${last === null ? never : since}.`);
  }
}

/** Why a wait in the prefix may be longer than the longest gap. */
function explainEarly({ early, every }) {
  if (!early?.length) return "";
  const wait = `Before the routes repeat, at ${clock.instant(settled)}, it waits up to`;
  return `${wait} ${clock.duration(lengthOf(early[0]))}, which ${every ? "is still in time" : "does not count"}.`;
}

/** How much of the cost an objective's wait has used up, or a deadline's of its time. */
function used(condition, t) {
  const last = condition.instants.last(t);
  if (!condition.every) return ((t - (last ?? 0)) * condition.weight) / cost;
  const due = last === null ? condition.due : Math.max(last + condition.every, condition.due);
  return 1 - (due - t) / condition.every;
}

/** A message, with what it has in backticks as code. */
function drawProse(parent, text) {
  text.split("`").forEach((piece, index) => draw(parent, index % 2 ? "code" : "span", {}, piece));
}
