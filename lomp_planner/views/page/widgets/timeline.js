// The timeline: an axis, one row that stays in view, and panes of rows that scroll beneath it.
// Only the rows that are in view are drawn, so there may be thousands.

const AXIS_HEIGHT = 26;
const PINNED_HEIGHT = 46;
const FOOT_HEIGHT = 18;
const SPARE_ROWS = 3;
const SHORTEST_SPAN = 4;
const TAP_PIXELS = 10; // A press that moves less is a tap.

/** The time from `begin` to `end`, on the pixels from `left` to `right`. */
class TimeScale {
  constructor(begin, end, left, right) {
    Object.assign(this, { begin, end, left, right, width: right - left });
  }

  pixels(ticks) {
    return (ticks / (this.end - this.begin)) * this.width;
  }

  x(t) {
    return this.left + this.pixels(t - this.begin);
  }

  timeAt(x) {
    return this.begin + clamp((x - this.left) / this.width, 0, 1) * (this.end - this.begin);
  }

  /** Whether an instant is in view, or some of a stretch of time. */
  shows(begin, end = begin) {
    return begin === end ? this.begin <= end && begin <= this.end : this.begin < end && begin < this.end;
  }

  /** The pixels of a stretch of time, cut to what is in view. */
  visible(begin, end) {
    return [begin, end].map((t) => clamp(this.x(t), this.left, this.right));
  }
}

class Timeline {
  /**
   * Fills `host` with the time from `first` to `last`. Each of `panes` has `rows` and a `rowHeight`,
   * and each of `phases` a `begin`, an `end`, a `title` and a `kind`. `onSeek` is called with the
   * time that the user points at, and `onChoose` with a row, and the time if a bar was clicked.
   */
  constructor(host, { clock, first = 0, last, panes, phases = [], onSeek, onChoose }) {
    Object.assign(this, { host, clock, first, last, phases, pinned: null, chosen: [] });
    Object.assign(this, { begin: first, span: last - first, now: first });
    host.classList.add("timeline");
    this.behind = draw(host, "svg", { class: "behind", "aria-hidden": true });
    this.playhead = draw(host, "div", { class: "playhead" });
    this.head = draw(host, "svg", { class: "head" });
    const heightOf = ({ rows, rowHeight }) => rows.length * rowHeight;
    const total = panes.reduce((sum, pane) => sum + heightOf(pane), 0);
    const stack = draw(host, "div", { class: "panes", style: `height: ${total}px` });
    this.panes = panes.map((given) => {
      const element = draw(stack, "div", { class: "pane", style: `max-height: ${heightOf(given)}px` });
      const pane = { ...given, element, svg: draw(element, "svg", { height: heightOf(given) }) };
      element.onscroll = () => this.drawPane(pane);
      return pane;
    });
    this.foot = draw(host, "svg", { class: "foot", height: phases.length ? FOOT_HEIGHT : 4 });
    const zoom = draw(host, "div", { class: "zoom" });
    this.zoomIn = drawButton(zoom, "+", "Zoom in on the timeline", () => this.magnify(2));
    this.zoomOut = drawButton(zoom, "−", "Zoom out of the timeline", () => this.magnify(1 / 2));
    this.tip = new Tooltip(host, (event) => this.describe(event));
    this.listen(onSeek, onChoose);
    this.draw();
  }

  /** Move the playhead, and turn the page if it leaves a magnified stretch. */
  show(t) {
    this.now = t;
    if (!this.scale.shows(t)) this.view(t - this.span / 10);
    this.movePlayhead();
  }

  /** Keep one row in view above the others, and single out the `chosen`, which scroll into view. */
  select({ pinned = null, chosen = [] }) {
    for (const row of chosen) if (!this.chosen.includes(row)) this.scrollTo(row);
    Object.assign(this, { pinned, chosen });
    this.draw();
  }

  scrollTo(row) {
    for (const { rows, rowHeight, element } of this.panes) {
      const top = rows.indexOf(row) * rowHeight;
      const spare = element.clientHeight - rowHeight;
      if (top >= 0 && (top < element.scrollTop || top > element.scrollTop + spare)) {
        element.scrollTop = top - Math.floor(spare / 2 / rowHeight) * rowHeight;
      }
    }
  }

  /** Show a stretch of time with as much before it and after it. */
  reveal(begin, end) {
    const span = Math.max(3 * (end - begin), 2 * SHORTEST_SPAN);
    this.view((begin + end - span) / 2, span);
  }

  /** Zoom, with the time `fixed` staying where it is. */
  magnify(factor, fixed = clamp(this.now, this.scale.begin, this.scale.end)) {
    const span = Math.max(this.span / factor, SHORTEST_SPAN);
    this.view(fixed - ((fixed - this.begin) * span) / this.span, span);
  }

  view(begin, span = this.span) {
    this.span = Math.min(span, this.last - this.first);
    this.begin = clamp(begin, this.first, this.last - this.span);
    this.draw();
  }

  /** The row under a pointer event, its time, and whether it is on the row's name. */
  find(event) {
    const corner = this.head.getBoundingClientRect();
    const [x, y] = [event.clientX - corner.left, event.clientY - corner.top];
    let row = y > AXIS_HEIGHT && y < AXIS_HEIGHT + PINNED_HEIGHT ? this.pinned : null;
    for (const { rows, rowHeight, element } of this.panes) {
      const { top, bottom } = element.getBoundingClientRect();
      const index = Math.floor((event.clientY - top + element.scrollTop) / rowHeight);
      if (top <= event.clientY && event.clientY < bottom) row = rows[index];
    }
    return { row, t: this.scale.timeAt(x), isName: x < this.scale.left - 7 };
  }

  describe(event) {
    const { row, t, isName } = this.find(event);
    if (!row) return "";
    return isName ? row.name : row.describe(t, 3 / this.scale.pixels(1));
  }

  /** A mouse seeks as it presses. A finger does with a tap or a sideways drag, and else scrolls. */
  listen(onSeek, onChoose) {
    const { host } = this;
    let press = null;
    const moved = (event) => [event.clientX - press.x, event.clientY - press.y].map(Math.abs);
    host.onpointerdown = (event) => {
      if (event.button || event.target.matches("button, .pane")) return; // That is its scroll bar.
      press = { ...this.find(event), x: event.clientX, y: event.clientY };
      press.drags = event.pointerType === "mouse" && !press.isName;
      host.setPointerCapture(event.pointerId);
      if (press.drags) onSeek?.(press.t);
    };
    host.onpointermove = (event) => {
      if (!press || press.isName) return;
      const [across, down] = moved(event);
      press.drags ||= across > Math.max(TAP_PIXELS, 2 * down);
      if (press.drags) onSeek?.(this.find(event).t);
    };
    host.onpointerup = (event) => {
      if (press && Math.hypot(...moved(event)) < TAP_PIXELS) {
        const { row, t, isName } = press;
        if (!isName && !press.drags) onSeek?.(t);
        if (row && row !== this.pinned && (isName || row.covers?.(t))) onChoose?.(row, isName ? undefined : t);
      }
      press = null;
    };
    host.onpointercancel = () => (press = null);
    host.onwheel = (event) => {
      const zooms = event.ctrlKey || event.metaKey;
      if (!zooms && Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
      event.preventDefault();
      if (zooms) this.magnify(Math.exp(-clamp(event.deltaY, -40, 40) / 100), this.find(event).t);
      else this.view(this.begin + event.deltaX / this.scale.pixels(1));
    };
    new ResizeObserver(() => this.draw()).observe(host);
  }

  draw() {
    const { width } = this.host.getBoundingClientRect();
    this.nameLength = width < 600 ? 8 : 18;
    const names = this.panes.flatMap((pane) => pane.rows.map((row) => row.name));
    const longest = names.reduce((one, other) => (other.length > one.length ? other : one), "");
    const left = Math.max(textWidth(shorten(longest, this.nameLength), "600 12px") + 38, 68);
    this.scale = new TimeScale(this.begin, this.begin + this.span, left, Math.max(width - 28, left + 1));
    for (const svg of [this.behind, this.head, this.foot]) svg.replaceChildren();
    assign(this.head, { height: AXIS_HEIGHT + (this.pinned ? PINNED_HEIGHT : 0) });
    this.drawPhases();
    this.drawAxis();
    if (this.pinned) this.drawRow(this.head, this.pinned, AXIS_HEIGHT, PINNED_HEIGHT, "pinned");
    this.panes.forEach((pane) => this.drawPane(pane));
    this.zoomIn.disabled = this.span <= SHORTEST_SPAN;
    this.zoomOut.disabled = this.span >= this.last - this.first;
    this.movePlayhead();
  }

  movePlayhead() {
    this.playhead.hidden = !this.scale.shows(this.now);
    this.playhead.style.transform = `translateX(${this.scale.x(this.now).toFixed(1)}px)`;
  }

  drawPane({ rows, rowHeight, element, svg }) {
    const first = Math.max(0, Math.floor(element.scrollTop / rowHeight) - SPARE_ROWS);
    const past = Math.ceil((element.scrollTop + element.clientHeight) / rowHeight) + SPARE_ROWS;
    svg.replaceChildren();
    rows.slice(first, past).forEach((row, index) => {
      this.drawRow(svg, row, (first + index) * rowHeight, rowHeight, "row");
    });
    this.tip.refresh();
  }

  drawRow(svg, row, top, height, kind) {
    const style = `--robot: ${row.colour ?? "var(--muted)"}`;
    const group = draw(svg, "g", { class: kind, style, transform: `translate(0 ${top})` });
    if (this.chosen.includes(row)) draw(group, "rect", { class: "chosen", width: "100%", height });
    const y = kind === "row" ? Math.max(height / 2, height - 11) : height / 2;
    if (row.colour) draw(group, "circle", { class: "chip", cx: 13, cy: y, r: 4 });
    draw(group, "text", { class: "row-name", x: 22, y }, shorten(row.name, this.nameLength));
    row.draw(new Pen(group, this.scale, height));
  }

  drawBand(kind, begin, end) {
    const [x, right] = this.scale.visible(begin, end);
    draw(this.behind, "rect", { class: kind, x, width: right - x, height: "100%" });
  }

  drawVertical(kind, t) {
    const x = this.scale.x(t);
    draw(this.behind, "line", { class: kind, x1: x, x2: x, y2: "100%" });
  }

  drawPhases() {
    for (const { begin, end, kind } of this.phases) if (kind) this.drawBand(kind, begin, end);
    if (this.pinned?.band) this.drawBand("gap-band", ...this.pinned.band);
    for (const { begin, end, title } of this.phases) {
      const [left, right] = this.scale.visible(begin, end);
      if (begin > this.first && this.scale.shows(begin)) this.drawVertical("lap", begin);
      if (right - left < textWidth(title) + 6) continue;
      draw(this.foot, "text", { x: (left + right) / 2, y: FOOT_HEIGHT / 2, "text-anchor": "middle" }, title);
    }
  }

  drawAxis() {
    const { clock, scale } = this;
    const room = Math.max(70, textWidth(clock.instant(this.last)) + 20);
    const step = clock.round(Math.max(1, room / scale.pixels(1)));
    const first = Math.ceil((clock.begins + scale.begin) / step) * step - clock.begins;
    for (let count = 0; first + count * step <= scale.end + 1e-9; count++) {
      const t = first + count * step;
      const x = Math.max(scale.x(t), 62 + textWidth(clock.instant(t)) / 2); // Clear of the buttons.
      this.drawVertical("grid", t);
      draw(this.head, "text", { class: "axis", x, y: AXIS_HEIGHT / 2 + 2, "text-anchor": "middle" }, clock.instant(t));
    }
  }
}
