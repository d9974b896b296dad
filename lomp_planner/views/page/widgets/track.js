// One robot's stops in the order of time, and what follows from them. Both widgets read tracks.
//
// A stop has a time `t`, a `place` of the floor, and a deed: whether the mission `notice`s it, the
// `action` that ends there as {name, colour, charges}, and the `step` of a `job` that it serves.
// A job is {name, steps, counts}.

const isRide = (from, to) => from.level !== to.level;
const counts = (stop) => !!stop.job && stop.step === stop.job.counts;

/** A stop's job with the number of its step, as "line1 2/3 ✓". */
function describeStep(stop) {
  return `${stop.job.name} ${stop.step + 1}/${stop.job.steps.length}${counts(stop) ? " ✓" : ""}`;
}

class Track {
  /**
   * `facts` has a `name` and a `colour`, and may have a `radius`, a `battery`, the time from which
   * it `rests` for good, and `matters`, which says of a stop whether it deserves a mark.
   */
  constructor(facts) {
    Object.assign(this, { rests: Infinity, matters: () => false }, facts);
    Object.assign(this, { times: [], places: [], deeds: [] });
  }

  /** A run of waits is kept as its last. */
  add(t, place, deed = {}) {
    const last = this.times.length - 1;
    const goesOn = this.isWait(last) && place === this.places[last] && !deed.action && !deed.job;
    const index = goesOn ? last : last + 1;
    this.times[index] = t;
    this.places[index] = place;
    this.deeds[index] = deed;
    this.known = null;
  }

  isWait(index) {
    const deed = this.deeds[index];
    return index > 0 && this.places[index] === this.places[index - 1] && !deed.action && !deed.job;
  }

  /** Whether an action or a ride begins or ends at this stop, or a step of a job is served. */
  boundsWork(index) {
    const { places, deeds } = this;
    const endsWork = (at) => deeds[at]?.action || (places[at - 1] && places[at] && isRide(places[at - 1], places[at]));
    return !!(deeds[index].job || endsWork(index) || endsWork(index + 1));
  }

  stop(index) {
    return { t: this.times[index], place: this.places[index], ...this.deeds[index] };
  }

  /** The indices of the stops from `begin` to `end`, as the first and the one past the last. */
  range(begin, end) {
    return [countWhile(this.times, (t) => t < begin), countWhile(this.times, (t) => t <= end)];
  }

  stopsBetween(begin, end) {
    const [first, past] = this.range(begin, end);
    return Array.from({ length: past - first }, (_, index) => this.stop(first + index));
  }

  /** The index of the stop that it is bound for at `t`. There must be two stops. */
  nextAt(t) {
    return clamp(countWhile(this.times, (time) => time <= t), 1, this.times.length - 1);
  }

  /** The stop that it has left at `t`, and the one that it is bound for. */
  legAt(t) {
    const next = this.nextAt(t);
    return [this.stop(next - 1), this.stop(next)];
  }

  /** A robot in a lift is shown on the level that it left for the first half of the ride. */
  positionAt(t) {
    const next = this.nextAt(t);
    const [from, to, left] = [this.places[next - 1], this.places[next], this.times[next - 1]];
    const share = clamp((t - left) / (this.times[next] - left), 0, 1);
    if (isRide(from, to)) return share < 0.5 ? from : to;
    const { x, y } = pointBetween(from, to, share);
    return { x, y, level: from.level };
  }

  /** The lanes that it drives from `begin` to `end`, but those in `seen`, which gains them. */
  lanesBetween(begin, end, seen = new Map()) {
    const lanes = [];
    for (let next = this.nextAt(begin); next < this.times.length && this.times[next - 1] < end; next++) {
      const [from, to] = [this.places[next - 1], this.places[next]];
      if (!seen.has(from)) seen.set(from, new Set());
      if (isRide(from, to) || seen.get(from).has(to)) continue;
      seen.get(from).add(to);
      lanes.push([from, to]);
    }
    return lanes;
  }

  /** Its `waits`, `actions`, `rides` and `jobs` as spans, its battery's `levels`, and a move's mean `pace`. */
  get work() {
    return (this.known ??= workOf(this));
  }

  /** The share of its battery that it has at `t`. A charge is spread over its time. */
  shareAt(t) {
    const { levels } = this.work;
    const index = countWhile(levels, (level) => level.t < t);
    const [from, to] = [levels[index - 1], levels[index]];
    if (!from || !to) return (from ?? to).share;
    return from.share + ((to.share - from.share) * (t - from.t)) / (to.t - from.t);
  }

  /** The job that it holds at `t`, and its action or its ride. */
  describeWork(t) {
    const { jobs } = this.work;
    const held = jobs[countWhile(jobs, (span) => span.end < t)];
    const [from, to] = this.legAt(t);
    const doing = isRide(from.place, to.place) ? `lift to ${to.place.level}` : to.action?.name;
    return [held?.begin <= t ? held.name : "", doing].filter(Boolean).join(": ");
  }
}

/** A battery `lasts` so long, holds `first` at the time `since`, and is used `until` a time. */
function workOf(track) {
  const work = { waits: [], actions: [], rides: [], jobs: [], levels: [] };
  const { battery } = track;
  let [level, held, moves, driving] = [battery?.first, null, 0, 0];
  for (let index = 0, before; index < track.times.length; index++) {
    const stop = track.stop(index);
    const [begin, end] = [(before ?? stop).t, stop.t];
    const isIdle = !stop.action && stop.place === before?.place;
    if (stop.action) work.actions.push({ begin, end, name: stop.action.name, stop });
    else if (isIdle && begin < track.rests) work.waits.push({ begin, end });
    else if (before && isRide(before.place, stop.place)) {
      work.rides.push({ begin, end, name: `lift to ${stop.place.level}` });
    } else if (before && !isIdle) [moves, driving] = [moves + 1, driving + end - begin];
    if (stop.job) {
      const since = stop.step ? track.times[0] : stop.action ? begin : end;
      if (!held) work.jobs.push((held = { name: stop.job.name, begin: since }));
      if (counts(stop)) held.done = end;
      held.end = end;
      if (stop.step === stop.job.steps.length - 1) held = null;
    }
    if (battery && end >= battery.since && end <= (battery.until ?? end)) {
      const charges = stop.action?.charges;
      const gain = charges || (begin - end) * (isIdle ? battery.idle : 1);
      if (end > battery.since) level = Math.min(level + gain, battery.lasts);
      work.levels.push({ t: end, share: level / battery.lasts, charges });
    }
    before = stop;
  }
  return { ...work, pace: moves ? driving / moves : Infinity };
}
