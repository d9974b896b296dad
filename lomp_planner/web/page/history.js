// The history: a list of its entries, and a timeline of each robot's actions and charges.

const EVENTS_IN_A_PAGE = 100;
const EVENTS_IN_A_FETCH = 1000;
const MOST_SPANS = 5000;
const FIRST_WINDOW = 1800; // Seconds in view, until the operator zooms.
const ACTION_COLOURS = ["#2f7fd1", "#d9730d", "#8e5bd0", "#c2417f", "#12919b", "#8a7a12"];

/** One page of the entries of the chosen kinds. The newest page keeps up with the site. */
class EventList {
  constructor() {
    Object.assign(this, { before: null, events: [], shown: null });
    this.list = new Listing(byId("events"), (event) => event.id, (row, { time, date, kind, subject, text, by }) => {
      const parts = drawParts(row, { name: "span", when: "time", detail: "p" });
      write(parts.name, prose(kind === "action" || kind === "charge" ? `${subject}: ${text}` : text));
      tint(parts.name, (kind === "fault" || kind === "deadline") && "trouble");
      write(parts.when, onClock(time));
      assign(parts.when, { title: new Date(1000 * date).toLocaleString() });
      write(parts.detail, by && `by ${by}, ${new Date(1000 * date).toLocaleString()}`);
    });
    const turnTo = (before) => {
      this.before = before;
      this.list.host.scrollTop = 0;
      dispatchEvent(new Event("commanded"));
    };
    byId("event-kind").onchange = byId("newer").onclick = () => turnTo(null);
    byId("older").onclick = () => turnTo(this.events.at(-1).id);
  }

  async load(latest) {
    const kinds = byId("event-kind").value.split(" ").filter(Boolean);
    const query = `limit=${EVENTS_IN_A_PAGE}&before=${this.before ?? latest + 1}${queryOf("kind", kinds)}`;
    if (byId("history-panel").hidden || query === this.shown) return;
    this.events = (await ask(`history?${query}`)).events;
    this.shown = query;
    this.list.show(this.events);
    byId("newer").disabled = this.before === null;
    byId("older").disabled = this.events.length < EVENTS_IN_A_PAGE;
  }
}

/** A robot's row. Its `spans` are over, and it may be in the middle of a `current` one. */
class WorkRow {
  constructor(name, colour) {
    Object.assign(this, { name, colour, spans: [], current: null });
  }

  get all() {
    return this.current ? [...this.spans, this.current] : this.spans;
  }

  draw(pen) {
    const { scale } = pen;
    const y = pen.height - 8;
    const shown = this.all.filter((span) => scale.shows(span.begin, span.end));
    pen.bars("grid", [scale], y);
    for (const [action, spans] of grouped(shown, (span) => span.action)) {
      if (action) pen.bars(action.charges ? "charging" : "working", spans, y, { style: `--action: ${action.colour}` });
      else pen.marks("crosses", spans.map((span) => span.end), y, cross(4));
    }
    for (const { begin, end, action } of byImportance(shown.filter((span) => span.action), scale)) {
      const [left, right] = scale.visible(begin, end);
      pen.label(shorten(action.name, 18), (left + right) / 2, y - 11, { class: "deed", style: `--action: ${action.colour}` });
    }
  }

  describe(t, reach) {
    const span = this.all.findLast(({ begin, end }) => begin - reach <= t && t <= end + reach);
    return span ? `${this.name}: ${prose(span.text)}, from ${onClock(span.begin)} to ${onClock(span.end)}` : "";
  }
}

class WorkTimeline {
  /** `onChoose` is called with the name of a robot whose row is clicked. */
  constructor(host, site, onChoose) {
    this.rows = new Map(site.robots.map(({ name, colour }) => [name, new WorkRow(name, colour)]));
    const colourOf = (action) => (action.charges ? "var(--good)" : ACTION_COLOURS[site.work.indexOf(action) % ACTION_COLOURS.length]);
    this.actions = site.actions.map((action) => ({ ...action, colour: colourOf(action) }));
    this.actions.sort((one, other) => other.name.length - one.name.length);
    const panes = [{ rows: [...this.rows.values()], rowHeight: 26 }];
    const clock = new Clock({ tick: 1, inHours: true });
    this.view = new Timeline(host, { clock, last: FIRST_WINDOW, panes, onChoose: (row) => onChoose(row.name) });
    this.reset();
  }

  reset() {
    this.after = null;
    for (const row of this.rows.values()) Object.assign(row, { spans: [], current: null });
  }

  choose(name) {
    this.view.select({ chosen: name === null ? [] : [this.rows.get(name)] });
  }

  /** The action that a text names first. */
  actionIn(text) {
    const named = this.actions.filter(({ name }) => text.includes(name));
    return named.sort((one, other) => text.indexOf(one.name) - text.indexOf(other.name))[0];
  }

  /** At first the latest entries, and from then on those that are new. */
  async load(latest) {
    if (this.after !== null && this.after >= latest) return;
    const from = this.after === null ? "" : `&after=${this.after}`;
    const { events } = await ask(`history?limit=${EVENTS_IN_A_FETCH}${from}${queryOf("kind", ["action", "charge", "fault"])}`);
    events.sort((one, other) => one.id - other.id);
    for (const { time, seconds, kind, subject, text } of events) {
      const action = kind === "fault" ? null : (this.actionIn(text) ?? { name: kind, colour: "var(--muted)" });
      const begin = action ? time - seconds : time;
      const spans = this.rows.get(subject)?.spans;
      spans?.push({ begin, end: time, name: action?.name, action, text });
      spans?.splice(0, spans.length - Math.ceil(MOST_SPANS / this.rows.size));
    }
    this.after = Math.max(events.at(-1)?.id ?? 0, events.length < EVENTS_IN_A_FETCH ? latest : 0);
  }

  /** The view moves on with the clock, unless the operator has gone back from its end. */
  update({ now, robots }) {
    const { view } = this;
    for (const { name, activity, action: doing, vertex } of robots) {
      const row = this.rows.get(name);
      const action = (activity === "working" || activity === "charging") && this.actions.find((each) => each.name === doing);
      const text = `${doing} at ${vertex}`;
      const since = Math.max(row?.current?.text === text ? row.current.begin : now, row?.spans.at(-1)?.end ?? 0);
      if (row) row.current = action ? { begin: Math.min(since, now), end: now, name: doing, action, text } : null;
    }
    const follows = view.begin + view.span >= view.now;
    const begins = [...this.rows.values()].map((row) => row.spans[0]?.begin ?? now);
    view.last = Math.max(now, FIRST_WINDOW);
    view.first = Math.max(0, Math.min(...begins, view.last - FIRST_WINDOW));
    view.now = now;
    view.view(follows ? now - view.span + 1e-6 : view.begin);
  }
}
