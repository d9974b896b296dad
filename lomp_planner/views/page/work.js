// Each robot's actions, jobs and battery up to the horizon, and the lists of them beside the map.

const charges = new Map(scene.charges);
const counts = (stop) => !!stop.job && stop.jobStep === stop.job.counts;

/** A stop's job with the number of its step, as "line1 2/3 ✓". */
function describeStep(stop) {
  return `${stop.job.name} ${stop.jobStep + 1}/${stop.job.steps.length}${counts(stop) ? " ✓" : ""}`;
}

/** Gives a robot its `actions` and `jobs` as spans of time, and its battery's `levels`. */
function followWork(robot) {
  const { battery, stops } = robot;
  Object.assign(robot, { actions: [], jobs: [], levels: [] });
  let [before, level, held] = [null, battery?.first, null];
  for (let number = 0; !before || before.t < horizon || held; number++) {
    const stop = stops.get(number);
    const begin = stop.action && before ? before.t : stop.t;
    if (stop.action) robot.actions.push({ begin, end: stop.t, charges: charges.has(stop.action) });
    if (stop.job) {
      if (!held) robot.jobs.push((held = { job: stop.job, begin: stop.jobStep ? 0 : begin }));
      if (counts(stop)) held.done = stop.t;
      held.end = stop.t;
      if (stop.jobStep === stop.job.steps.length - 1) held = null;
    }
    if (battery && stop.t >= battery.since) {
      if (stop.t > battery.since) level = levelAfter(level, battery, before, stop);
      robot.levels.push({ t: stop.t, share: level / battery.lasts, charges: charges.has(stop.action) });
    }
    before = stop;
  }
}

function levelAfter(level, battery, before, stop) {
  if (charges.has(stop.action)) return Math.min(level + charges.get(stop.action), battery.lasts);
  const isIdle = !stop.action && stop.place === before.place;
  return level - (stop.t - before.t) * (isIdle ? battery.idle : 1);
}

robots.forEach(followWork);
const powered = robots.filter((robot) => robot.battery);

/** How many of `items`, which are in the order of `key`, have one below `t`. */
function countBelow(items, key, t) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle][key] < t) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The share of its battery that a robot has at `t`. A charge is spread over its time. */
function shareAt({ levels }, t) {
  const index = countBelow(levels, "t", t);
  const [from, to] = [levels[index - 1], levels[index]];
  if (!from || !to) return (from ?? to).share;
  return from.share + ((to.share - from.share) * (t - from.t)) / (to.t - from.t);
}

const percent = (share) => `${Math.floor(Math.max(0, 100 * share) + 1e-6)}%`;

/** The job that a robot holds at `t`, and the action that it is doing. */
function describeWork(robot, t) {
  const held = robot.jobs[countBelow(robot.jobs, "end", t)];
  const job = held?.begin <= t ? held.job.name : "";
  return [job, legAt(robot, t)[1].action].filter(Boolean).join(": ");
}

function listJobs() {
  byId("job-section").hidden = !scene.jobs.length;
  for (const job of scene.jobs.slice(0, MOST_LISTED)) {
    const item = draw(byId("jobs"), "li");
    const steps = job.steps.map((step, index) => (index === job.counts ? `${step} ✓` : step));
    draw(item, "code", {}, job.name);
    draw(item, "span", {}, `${job.done} in a period`);
    draw(item, "small", {}, steps.join(" → "));
  }
  const rest = scene.jobs.length - MOST_LISTED;
  if (rest > 0) draw(byId("jobs"), "li", {}, `and ${rest} more`);
}

class BatteryList {
  constructor() {
    byId("battery-section").hidden = !powered.length;
    this.rows = powered.map((robot) => {
      const title = `Lowest at ${instant(robot.battery.when)}. Full, it lasts ${duration(robot.battery.lasts)}.`;
      const item = draw(byId("batteries"), "li", { ...ofRobot(robot, ""), title });
      draw(item, "code", {}, robot.name);
      const figure = draw(item, "span");
      return { robot, figure, bar: draw(draw(item, "span", { class: "meter" }), "span") };
    });
  }

  show(t) {
    for (const { robot, figure, bar } of this.rows) {
      const share = shareAt(robot, t);
      figure.textContent = `${percent(share)}, lowest ${robot.battery.lowest}`;
      bar.style.transform = `scaleX(${share.toFixed(2)})`;
    }
  }
}
