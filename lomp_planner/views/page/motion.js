// Where each robot is, and when each condition holds. Times are ticks, and may be fractions.

/** The page shows the prefix and one period, and on to the end of each longest gap. */
const horizon = [...scene.objectives, ...scene.deadlines].reduce(
  (latest, { gap }) => Math.max(latest, gap[1]),
  scene.settled + scene.period,
);

/** Events that go `once` and then `repeating` for ever, numbered from 0. Each has a time `t`. */
class Lasso {
  constructor(once, repeating) {
    this.once = once;
    this.repeating = repeating;
  }

  get(number) {
    if (number < this.once.length) return this.once[number];
    const count = number - this.once.length;
    const event = this.repeating[count % this.repeating.length];
    return { ...event, t: event.t + Math.floor(count / this.repeating.length) * scene.period };
  }

  /** The number of the last event at or before `t`, or -1. */
  latest(t) {
    const laps = Math.max(0, Math.ceil((t - this.repeating[0].t) / scene.period)) + 1;
    let [low, high] = [-1, this.once.length + laps * this.repeating.length];
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (this.get(middle).t <= t) low = middle;
      else high = middle;
    }
    return low;
  }

  /** The events from `begin` to `end`, without those less than `spacing` after another. */
  *between(begin, end, spacing = 0) {
    let number = this.latest(Math.ceil(begin) - 1) + 1;
    for (let event = this.get(number); event.t <= end; event = this.get(number)) {
      yield { ...event, number };
      number = spacing < 1 ? number + 1 : this.latest(event.t + spacing) + 1;
    }
  }
}

/** The instants of the prefix and the first period. Those of a site may never come again. */
class Instants {
  /** `lengths` says by turns for how many ticks it does not hold, and for how many it does. */
  constructor(lengths) {
    const [once, repeating] = [[], []];
    for (let index = 0, end = 0; index < lengths.length; index += 2) {
      const t = end + lengths[index];
      end = t + lengths[index + 1];
      if (t < scene.settled) once.push({ t, ticks: Math.min(end, scene.settled) - t });
      const from = Math.max(t, scene.settled);
      if (end > from) repeating.push({ t: from, ticks: end - from });
    }
    this.runs = new Lasso(once, repeating);
  }

  /** The last at or before `t`, or null. */
  last(t) {
    const { runs } = this;
    const run = runs.repeating.length
      ? runs.get(runs.latest(t))
      : runs.once.findLast((each) => each.t <= t);
    return run ? Math.min(Math.floor(t), run.t + run.ticks - 1) : null;
  }

  /** Those from `begin` to `end`, at least `spacing` apart. They must come again and again. */
  *between(begin, end, spacing) {
    const next = (t) => (this.last(t) === t ? t : this.runs.get(this.runs.latest(t) + 1).t);
    for (let t = next(Math.ceil(begin)); t <= end; t = next(Math.floor(t + spacing) + 1)) yield t;
  }
}

const withInstants = (condition) => ({ ...condition, instants: new Instants(condition.instants) });
/** The one that sets the cost comes first. */
const objectives = scene.objectives.map(withInstants);
const deadlines = scene.deadlines.map(withInstants);
const gapOf = ({ gap }) => gap[1] - gap[0];
const cost = objectives.length ? objectives[0].weight * gapOf(objectives[0]) : 0;
/** The condition that is shown at first, if there is any. */
const lead = objectives[0] ?? deadlines[0];
const piInstants = new Instants(scene.pi);

for (const place of scene.places.filter((each) => each.labels)) {
  place.served = new Instants(place.served ?? []);
}

const robots = scene.robots.map((robot, index) => {
  let t = 0;
  const stops = (part) =>
    part.map((step) => {
      const [ticks, place, notice, action, job, jobStep] = scene.steps[step];
      const stop = { t: (t += ticks), place: scene.places[place], notice, action: action || undefined };
      return job === undefined ? stop : { ...stop, job: scene.jobs[job], jobStep };
    });
  return { ...robot, index, stops: new Lasso(stops(robot.prefix), stops(robot.suffix)) };
});

/** The mean time of a move, or the period if there is none. */
const typicalLeg = (() => {
  let [ticks, moves] = [0, 0];
  for (const { once, repeating } of robots.map((robot) => robot.stops)) {
    const again = { ...repeating[0], t: repeating[0].t + scene.period };
    [...once, ...repeating, again].forEach((stop, index, stops) => {
      if (!index || stop.place === stops[index - 1].place) return;
      ticks += stop.t - stops[index - 1].t;
      moves++;
    });
  }
  return moves ? ticks / moves : scene.period;
})();

/** The stop that the robot has left at `t`, and the one it is bound for. */
function legAt(robot, t) {
  const number = robot.stops.latest(t);
  return [robot.stops.get(number), robot.stops.get(number + 1)];
}

/** A robot in a lift is shown on the level that it left for the first half of the ride. */
function positionAt(robot, t) {
  const [from, to] = legAt(robot, t);
  const share = (t - from.t) / (to.t - from.t);
  if (from.place.level !== to.place.level) return (share < 0.5 ? from : to).place;
  return { ...pointBetween(from.place, to.place, share), level: from.place.level };
}

const NOTICED_BY_OBJECTIVE = 3;

/** Whether an objective notices the stop, at an instant when one holds. */
function makesPi(stop) {
  return stop.notice === NOTICED_BY_OBJECTIVE && piInstants.last(stop.t) === stop.t;
}
