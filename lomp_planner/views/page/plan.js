// The plan of the page's scene, unrolled into what the widgets show. Times are ticks.

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const { floor, period, settled } = scene;
const clock = new Clock(scene.clock);
const ends = scene.end !== null;

const ACTION_COLOURS = ["#2a7de1", "#d9480f", "#2b9348", "#9c4dcc", "#0c9aa5", "#d6336c", "#9a8500", "#7d6b5d"];
const NOTICED_BY_OBJECTIVE = 3;

/** The page shows the work that ends, or else the prefix, one period and each longest gap. */
const horizon = [
  ...(ends ? [scene.end, 1] : [settled + period]),
  ...(ends ? [] : [...scene.objectives, ...scene.deadlines].map(({ gap }) => gap[1])),
  ...scene.orders.map((order) => order.release),
].reduce((latest, t) => Math.max(latest, t));

/** The instants at which something holds, up to the horizon. */
class Instants {
  /** `lengths` says by turns for how many ticks it does not hold, and for how many it does. */
  constructor(lengths) {
    this.runs = [];
    for (let index = 0, end = 0; index < lengths.length; index += 2) {
      const begin = end + lengths[index];
      this.runs.push({ begin, end: (end = begin + lengths[index + 1]) });
    }
    const lap = this.runs.filter((run) => run.end > settled);
    for (let shift = period; lap.length && settled + shift <= horizon; shift += period) {
      for (const { begin, end } of lap) this.runs.push({ begin: Math.max(begin, settled) + shift, end: end + shift });
    }
  }

  /** The last at or before `t`, or null. */
  last(t) {
    const run = this.runs[countWhile(this.runs, ({ begin }) => begin <= t) - 1];
    return run ? Math.min(Math.floor(t), run.end - 1) : null;
  }

  /** Those from `begin` to `end`, more than `spacing` apart. */
  *between(begin, end, spacing) {
    const next = (t) => Math.max(t, this.runs[countWhile(this.runs, (run) => run.end <= t)]?.begin ?? Infinity);
    for (let t = next(Math.ceil(begin)); t <= end; t = next(Math.floor(t + spacing) + 1)) yield t;
  }

  /** The waits that begin before `until`, the one from the start included. The longest leads. */
  waitsBefore(until) {
    const waits = this.runs.map((run, index) => [index ? this.runs[index - 1].end - 1 : 0, run.begin]);
    return waits.filter(([begin]) => begin < until).sort((one, other) => lengthOf(other) - lengthOf(one));
  }
}

const lengthOf = ([begin, end]) => end - begin;
const piInstants = new Instants(scene.pi);

for (const place of floor.places.filter((each) => each.labels)) {
  place.served = new Instants(place.served ?? []);
}

/** Each action that the plan has, by its name. */
const actions = new Map();
const deeds = scene.deeds.map(([notice, name, job, step]) => {
  if (name && !actions.has(name)) {
    const charges = new Map(scene.charges).get(name);
    const colour = charges ? "var(--ink)" : ACTION_COLOURS[actions.size % ACTION_COLOURS.length];
    actions.set(name, { name, colour, charges });
  }
  return { notice, action: actions.get(name), job: scene.jobs[job], step };
});

/** Whether an objective notices the stop, at an instant when one holds. */
const makesPi = (stop) => stop.notice === NOTICED_BY_OBJECTIVE && piInstants.last(stop.t) === stop.t;

/** A robot's stops until it is past the horizon, and has finished the job that it then holds. */
function unrolled({ stops, loop, ...facts }) {
  const track = new Track({ ...facts, matters: makesPi });
  const lap = [];
  let [t, number, holds] = [0, 0, false];
  const add = (time, place, deed) => {
    track.add((t = time), place, deed);
    if (deed.job) holds = deed.step < deed.job.steps.length - 1;
  };
  stops.forEach((step, index) => {
    const [ticks, further, deed] = scene.steps[step];
    const stop = [t + ticks, floor.places[(number += further)], deeds[deed]];
    add(...stop);
    if (index >= loop) lap.push(stop);
  });
  const [[begin, home, idling]] = lap;
  track.loop = begin;
  if (lap.every(([, place, { action, job }]) => place === home && !action && !job)) {
    add(Math.max(t, horizon) + 1, home, idling);
    if (ends) track.rests = track.times.at(-2);
  }
  for (let count = 0; t <= horizon || holds; count++) {
    const [time, place, deed] = lap[count % lap.length];
    add(time + (1 + Math.floor(count / lap.length)) * period, place, deed);
  }
  return track;
}

const robots = scene.robots.map(unrolled);

/** Where work ends, the longest gap is the longest until then. */
function asCondition(condition) {
  const instants = new Instants(condition.instants);
  const places = condition.places.map((number) => floor.places[number]);
  if (ends) return { ...condition, instants, places, gap: instants.waitsBefore(horizon)[0], causes: [[], []] };
  const causes = condition.causes.map((numbers) => numbers.map((number) => robots[number]));
  const early = instants.waitsBefore(settled).filter((wait) => lengthOf(wait) > lengthOf(condition.gap));
  return { ...condition, instants, places, causes, early };
}

/** The one that sets the cost comes first. */
const objectives = scene.objectives.map(asCondition);
const deadlines = scene.deadlines.map(asCondition);
const cost = objectives.length ? objectives[0].weight * lengthOf(objectives[0].gap) : 0;
/** The condition that is shown at first, if there is any. */
const lead = ends ? undefined : (objectives[0] ?? deadlines[0]);

const orders = scene.orders.map((order) => {
  const job = scene.jobs[order.job];
  return { ...order, job, name: job.name, robot: robots[order.robot] };
});

/** The mean time of a move, or the whole time if there is none. */
const typicalLeg = (() => {
  let [ticks, moves] = [0, 0];
  for (const { times, places } of robots) {
    for (let index = 1; index < times.length; index++) {
      if (places[index] === places[index - 1]) continue;
      ticks += times[index] - times[index - 1];
      moves++;
    }
  }
  return moves ? ticks / moves : horizon;
})();

/** What the map draws of a robot's route: all of one that ends, or else its loop and its lead-in. */
function routesOf(robot) {
  if (ends) return [{ robot, kind: "whole", lanes: robot.lanesBetween(0, horizon) }];
  const seen = new Map();
  const loop = { robot, kind: "loop", lanes: robot.lanesBetween(robot.loop, robot.loop + period, seen) };
  return [loop, { robot, kind: "lead-in", lanes: robot.lanesBetween(0, robot.loop, seen) }];
}

/** The parts of the timeline. */
function phases() {
  if (ends) return [];
  return [
    { begin: 0, end: settled, title: "once", kind: "once" },
    { begin: settled, end: settled + period, title: `repeats every ${clock.duration(period)}` },
    { begin: settled + period, end: horizon, title: "and so on" },
  ];
}
