// The kinds of row on a timeline: a robot's, a one-off job's, and a condition's.
//
// A row has a `name`, and `draw(pen)` and `describe(t)`. It may have a `colour`, a `band` of time
// to shade behind all rows, and `covers(t)`, which says where a click chooses it as on its name.

const THINNEST_BAR = 1;
const MOST_OF_A_RARE_BAR = 8;

/** Draws one row of `height` into `group`, on the `scale` of a timeline. */
class Pen {
  constructor(group, scale, height) {
    Object.assign(this, { group, scale, height, taken: [] });
  }

  path(kind, pieces, attributes = {}) {
    if (pieces.length) draw(this.group, "path", { class: kind, d: pieces.join(""), ...attributes });
  }

  /** A path with a bar for each of `spans` that is in view, however short. */
  bars(kind, spans, y, { thinnest = THINNEST_BAR, ...attributes } = {}) {
    const bar = ({ begin, end }) => {
      const [left, right] = this.scale.visible(begin, end);
      return `M${left.toFixed(2)} ${y}h${Math.max(right - left, thinnest).toFixed(2)}`;
    };
    this.path(kind, spans.filter((span) => this.scale.shows(span.begin, span.end)).map(bar), attributes);
  }

  /** The rest of a path, as `shape`, at each of `times` that is in view. */
  marks(kind, times, y, shape) {
    const shown = times.filter((t) => this.scale.shows(t));
    this.path(kind, shown.map((t) => `M${this.scale.x(t).toFixed(1)} ${y}${shape}`));
  }

  /** Text that is centred near `x`, unless it would cover other text. It may replace an `old` label. */
  label(text, x, y, attributes = {}, old = null) {
    const isTaken = (box) => this.taken.some((other) => other !== old && overlap(box, other));
    if (isTaken({ x, y, width: 0, height: 1 })) return null;
    const width = textWidth(text, "600 11px") + 6;
    const { left, right } = this.scale;
    const box = { x: clamp(x, left - 10 + width / 2, right + 12 - width / 2), y, width, height: 1 };
    if (isTaken(box)) return null;
    old?.element.remove();
    this.taken.push(box);
    box.element = draw(this.group, "text", { x: box.x, y, "text-anchor": "middle", ...attributes }, text);
    return box;
  }
}

class RobotRow {
  constructor(robot, clock) {
    Object.assign(this, { robot, clock, name: robot.name, colour: robot.colour });
  }

  draw(pen) {
    const { robot } = this;
    const { scale } = pen;
    const y = pen.height - 11;
    const inView = (spans) => spans.filter((span) => scale.shows(span.begin, span.end));
    const [actions, rides, jobs] = ["actions", "rides", "jobs"].map((kind) => inView(robot.work[kind]));
    if (robot.battery) this.drawBattery(pen);
    pen.bars("moving", [{ begin: robot.times[0], end: Math.min(robot.rests, robot.times.at(-1)) }], y);
    pen.bars("waiting", robot.work.waits, y, { thinnest: 0 });
    const [first, past] = robot.range(scale.begin, Math.min(scale.end, robot.rests));
    const room = scale.pixels(robot.work.pace);
    if (room > 5) pen.marks("arrivals", robot.times.slice(first, past), y, "m0-2.5v5");
    pen.bars("riding", rides, y);
    for (const [action, spans] of grouped(actions, (span) => span.stop.action)) {
      pen.bars(action.charges ? "charging" : "working", spans, y, { style: `--action: ${action.colour}` });
    }
    pen.bars("holding", jobs, y + 8);
    pen.marks("done", jobs.map((span) => span.done), y + 8, "m0-3v5");

    const stops = [];
    for (let index = first; index < past; index++) {
      const { notice, action } = robot.deeds[index];
      const hidesBar = action && scale.pixels(robot.times[index] - robot.times[index - 1]) < 14;
      if (!robot.isWait(index) && !hidesBar && (notice || room > 30)) stops.push(robot.stop(index));
    }
    const sites = stops.length > scale.width / 14 ? [] : stops.filter((stop) => stop.notice);
    for (const stop of sites) {
      const kind = robot.matters(stop) ? "site pi-site" : "site";
      draw(pen.group, "circle", { class: kind, cx: scale.x(stop.t), cy: y, r: 4 });
    }
    const atStop = (stop) => ({ begin: stop.t, end: stop.t, name: stop.place.name, stop });
    const places = [...sites, ...stops.filter((stop) => !stop.notice)].filter((stop) => !stop.action);
    const isRoomy = scale.width > 250 * jobs.length;
    const work = byImportance([...actions, ...rides], scale);
    this.nameSpans(pen, [...work, ...(isRoomy ? places.filter((stop) => stop.job).map(atStop) : jobs)], y - 12);
    this.nameSpans(pen, places.filter((stop) => !stop.job).map(atStop), y - 12);
  }

  /** As many as there is room for, and then with their jobs' steps. An action has its bar's colour. */
  nameSpans(pen, spans, y) {
    const named = spans.map(({ begin, end, name, stop }) => {
      const [left, right] = pen.scale.visible(begin, end);
      const style = stop?.action ? { class: "deed", style: `--action: ${stop.action.colour}` } : {};
      const rest = [(left + right) / 2, y, { class: stop?.notice ? "site" : "", ...style }];
      return { text: shorten(name, 18), stop, rest, label: pen.label(shorten(name, 18), ...rest) };
    });
    for (const { text, stop, rest, label } of named) {
      if (label && stop?.job) pen.label(`${text}: ${shorten(describeStep(stop), 24)}`, ...rest, label);
    }
  }

  /** The level as the row's background. It keeps one for each pixel, and both ends of every charge. */
  drawBattery({ group, scale, height }) {
    const { robot } = this;
    const times = [scale.begin];
    robot.work.levels.forEach(({ t, charges }, index, levels) => {
      const isCorner = charges || levels[index + 1]?.charges;
      if (scale.shows(t) && (isCorner || scale.pixels(t - times.at(-1)) >= 1)) times.push(t);
    });
    const point = (t) => ({ x: scale.x(t), y: height - 1 - robot.shareAt(t) * (height - 3) });
    const d = `${polyline([...times, scale.end].map(point))}V${height - 1}H${scale.left}z`;
    draw(group, "path", { class: "battery", d });
  }

  /** `reach` is the time that a few pixels stand for. A bar that near is the one that is meant. */
  describe(time, reach) {
    const { robot, clock } = this;
    const { actions, rides } = robot.work;
    const away = ({ begin, end }) => Math.max(begin - time, time - end, 0);
    const near = [...actions, ...rides].filter((span) => away(span) <= reach);
    const [bar] = near.sort((one, other) => away(one) - away(other));
    const t = bar ? (bar.begin + bar.end) / 2 : time;
    const [from, to] = robot.legAt(t);
    const span = `from ${clock.instant(from.t)} to ${clock.instant(to.t)}`;
    const stop = bar || t - from.t >= to.t - t ? to : from;
    let where = `${robot.name} at ${describePlace(stop.place)}, ${clock.instant(stop.t)}`;
    if (bar) where = `${robot.name}: ${bar.name}${to.action ? ` at ${to.place.name}` : ""}, ${span}`;
    else if (from.place === to.place) {
      const when = to.t === robot.times.at(-1) ? `from ${clock.instant(from.t)} on` : span;
      where = `${robot.name} waits at ${describePlace(to.place)}, ${when}`;
    }
    const job = stop.job ? describeStep(stop) : !bar && robot.describeWork(t);
    return [where, job, robot.battery && `battery ${percent(robot.shareAt(time))}`].filter(Boolean).join("; ");
  }
}

/** The bars that are wide or rare, with the longest first, and then the others as they come. */
function byImportance(spans, scale) {
  const kinds = grouped(spans, (span) => span.name);
  const rank = ({ begin, end, name }) => {
    const standsOut = kinds.get(name).length <= MOST_OF_A_RARE_BAR || scale.pixels(end - begin) > 30;
    return standsOut ? end - begin : 0;
  };
  return spans.sort((one, other) => rank(other) - rank(one));
}

/**
 * An order is a one-off job with a `name`, a `state` and a `release`. It may have a `due`, the time
 * at which it is `done`, a `reason`, and a `robot` that holds it from `begin` to `end`.
 */
class OrderRow {
  constructor(order, clock) {
    Object.assign(this, { order, clock, name: order.name, colour: order.robot?.colour });
  }

  covers(t) {
    return this.order.release <= t && t <= (this.order.end ?? this.order.release);
  }

  draw(pen) {
    const { order, clock } = this;
    const { release, begin, end, due, done, robot, state } = order;
    const y = pen.height / 2;
    const last = end ?? done ?? release;
    if (due > last) pen.bars("slack", [{ begin: last, end: due }], y);
    if (robot) {
      pen.bars("queued", [{ begin: release, end: begin }], y);
      pen.bars("serving", [{ begin, end }], y);
      pen.marks("done", [done], y, "m0-6v12");
    }
    if (state === "late") pen.bars("late", [{ begin: due, end: done }], y + 7);
    if (done === undefined) pen.marks("crosses", [clamp(release, 0, Infinity)], y, cross(4));
    pen.marks("due", [due], y, "m0 1l-4-8h8z");
    const remark = state === "late" ? `${clock.duration(done - due)} late` : state !== "done" && state;
    const promise = due !== undefined && !remark && `due ${clock.instant(due)}`;
    const text = [robot && shorten(robot.name, 16), remark, promise].filter(Boolean).join(", ") || "done earlier";
    const [left, right] = pen.scale.visible(release, Math.max(last, due <= pen.scale.end ? due : last));
    const half = textWidth(text, "600 11px") / 2 + 8;
    const [before, after] = [left - half, right + half];
    const x = after + half <= pen.scale.right || before - half < pen.scale.left ? after : before;
    pen.label(text, x, y, { class: remark ? "trouble" : "" });
  }

  describe() {
    return `${this.name}: ${describeOrder(this.order, this.clock)}`;
  }
}

function describeOrder({ release, begin, due, done, robot, state, reason }, clock) {
  const facts = [
    `released ${clock.instant(release)}`,
    robot && `with ${robot.name} from ${clock.instant(begin)}`,
    done !== undefined && `done ${clock.instant(done)}, after ${clock.duration(done - release)}`,
    due !== undefined && `due ${clock.instant(due)}`,
    state === "late" && `${clock.duration(done - due)} late`,
    done === undefined && `${state}: ${(reason ?? "").replaceAll("`", "")}`,
  ];
  return facts.filter(Boolean).join("; ");
}

/**
 * A condition has a `text`, the `instants` at which it holds, and its longest `gap` with the robots
 * that are the `causes` of each end. It may have `early` waits, which are longer but come only once.
 */
class ConditionRow {
  constructor(condition, clock, { isOnly }) {
    const name = condition.every ? "due" : "π";
    Object.assign(this, { condition, clock, isOnly, name, band: condition.gap });
  }

  draw(pen) {
    const { condition, clock } = this;
    const { gap, early = [], instants } = condition;
    const { scale } = pen;
    const y = pen.height / 2;
    const span = (kind, [begin, end], text) => {
      if (!scale.shows(begin, end)) return;
      const [left, right] = scale.visible(begin, end);
      pen.bars(`${kind}-span`, [{ begin, end }], y);
      pen.label(text, (left + right) / 2, y - 15, { class: `${kind}-label` });
    };
    const whose = this.isOnly ? "" : ` of “${shorten(condition.text, scale.width < 500 ? 12 : 40)}”`;
    span("gap", gap, `longest gap${whose}, ${clock.duration(gap[1] - gap[0])}`);
    for (const wait of early) span("early", wait, `${clock.duration(wait[1] - wait[0])}, only once`);
    const times = [...instants.between(scale.begin, scale.end, 4 / scale.pixels(1))];
    const ends = gap.filter((t) => instants.last(t) === t);
    for (const t of [...new Set([...times, ...ends])].sort((one, other) => one - other)) {
      pen.marks("pi-mark", [t], y, "m0-6l6 6-6 6-6-6z");
    }
    if (scale.shows(...gap)) this.nameEnds(pen, y + 15);
  }

  /** The time and the robots at each end of the gap, side by side however narrow that is. */
  nameEnds(pen, y) {
    const { scale } = pen;
    const texts = [0, 1].map((end) => describeEnd(this.condition, end, this.clock));
    const [first, second] = texts.map((text) => textWidth(text, "600 11px") / 2 + 4);
    const [left, right] = scale.visible(...this.condition.gap);
    const middle = clamp((left + right) / 2, scale.left - 10 + 2 * first, scale.right + 12 - 2 * second);
    pen.label(texts[0], Math.min(left, middle - first), y, { class: "gap-end" });
    pen.label(texts[1], Math.max(right, middle + second), y, { class: "gap-end" });
  }

  describe(t) {
    const { condition, clock } = this;
    const last = condition.instants.last(t);
    return `“${condition.text}” ${last === null ? "has not held by then" : `held at ${clock.instant(last)}`}`;
  }
}

/** One end of a condition's longest gap, as "46 s (r1)". */
function describeEnd({ gap, causes }, end, clock) {
  const names = causes[end].map((robot) => shorten(robot.name, 12));
  if (names.length > 2) names.splice(1, Infinity, `${names.length - 1} others`);
  return clock.instant(gap[end]) + (names.length ? ` (${names.join(", ")})` : "");
}
