// Times as people read them. The widgets count in ticks since `begins`, which may be fractions.

const MANY_SECONDS = 120;

const plain = (number) => Number(number.toPrecision(12));

/** Whole hours, whole minutes and the seconds that are left. */
function inHours(time) {
  const minutes = Math.floor(time / 60);
  return [Math.floor(minutes / 60), minutes % 60, Number((time - 60 * minutes).toFixed(6))];
}

/** Seconds as 1:05:09, with `decimals` or else with those that they need. */
function timeOfDay(time, decimals) {
  const [hours, minutes, rest] = inHours(time);
  const last = decimals === undefined ? rest : rest.toFixed(decimals);
  return `${hours}:${minutes < 10 ? 0 : ""}${minutes}:${rest < 10 ? 0 : ""}${last}`;
}

class Clock {
  /** A `tick` is so many seconds. Instants are all in seconds, or all `inHours`. */
  constructor({ tick, begins = 0, inHours = false }) {
    Object.assign(this, { tick, begins, inHours });
  }

  seconds(t) {
    return Number(((this.begins + t) * this.tick).toPrecision(15));
  }

  /** 0.3 s at a tick of 0.1 s is tick 3, whatever floats say. */
  ticks(seconds) {
    return Number((seconds / this.tick).toPrecision(15)) - this.begins;
  }

  instant(t) {
    return this.inHours ? timeOfDay(this.seconds(t)) : `${this.seconds(t)} s`;
  }

  /** For a clock that runs: always the same number of decimals, and enough to tell ticks apart. */
  running(t) {
    const decimals = clamp(Math.ceil(-Math.log10(this.tick)), 1, 9);
    const time = this.seconds(t).toFixed(decimals);
    return this.inHours ? timeOfDay(Number(time), decimals) : `${time} s`;
  }

  /** The whole ticks of a length of time: in seconds, or if those are many in minutes and hours. */
  duration(ticks) {
    const time = plain(Math.floor(ticks) * this.tick);
    if (time < MANY_SECONDS) return `${time} s`;
    const [hours, minutes, rest] = inHours(time);
    const parts = [`${hours} h`, `${minutes} min`, `${rest} s`];
    return parts.slice(hours ? 0 : 1, rest ? 3 : minutes ? 2 : 1).join(" ");
  }

  /** The next round length of time. On a clock of hours, 15 minutes are round and 1000 s are not. */
  round(ticks) {
    const time = ticks * this.tick;
    if (!this.inHours || time <= 10) return roundNumber(time) / this.tick;
    const round = [15, 30, 60, 120, 300, 600, 900, 1800].find((step) => step >= time);
    return (round ?? 3600 * Math.max(1, roundNumber(time / 3600))) / this.tick;
  }
}
