// Which part of the map is in view: arranging a building's levels, fitting, dragging and zooming.

const MAP_MARGIN = 40;
const LEVEL_GAP = 56;
const NARROWEST_LEVEL = 220; // If they would all be smaller, one is shown at a time.
const ALL_LEVELS = Symbol("all");

function extentOf(points, axis) {
  const values = Float64Array.from(points, (point) => point[axis]).sort();
  return { middle: (values[0] + values.at(-1)) / 2, length: values.at(-1) - values[0] };
}

class Camera {
  /** `levels` has the places of each. `onMove` is called whenever the view has changed. */
  constructor(host, levels, onMove) {
    Object.assign(this, { host, onMove, wish: null, frames: new Map() });
    for (const [level, places] of levels) {
      this.frames.set(level, { x: extentOf(places, "x"), y: extentOf(places, "y") });
    }
    this.isTiny = [...levels.values()].flat().length <= 6;
    Object.assign(this, { centre: { x: 0, y: 0 }, zoom: 1 });
    this.measure();
    this.listen();
  }

  /** Show the whole of one level, or of `ALL_LEVELS`. */
  fit(wish = this.wish) {
    Object.assign(this, { wish, centre: { x: 0, y: 0 }, zoom: 1 });
    this.update();
  }

  /** A tiny map has everything enlarged. Levels that are not in `focus` are out of view. */
  measure() {
    const box = this.host.getBoundingClientRect();
    this.enlargement = this.isTiny ? clamp(Math.min(box.width / 600, box.height / 300), 1, 1.5) : 1;
    this.size = { width: box.width / this.enlargement, height: box.height / this.enlargement };
    const [levels, frames] = [[...this.frames.keys()], [...this.frames.values()]];
    let grid = this.bestGrid(frames);
    const isCramped = levels.length > 1 && Math.max(grid.across, grid.up) * grid.scale < NARROWEST_LEVEL;
    this.focus = this.wish ?? (isCramped ? levels[0] : ALL_LEVELS);
    const focused = levels.indexOf(this.focus);
    if (focused >= 0) grid = this.bestGrid([frames[focused]]);
    const { columns, rows, across, up, scale } = grid;
    frames.forEach((frame, index) => {
      const x = ((index % columns) - (columns - 1) / 2) * (across + LEVEL_GAP / scale);
      const y = (Math.floor(index / columns) - (rows - 1) / 2) * (up + LEVEL_GAP / scale);
      const aside = ((index - focused) * 2 * this.size.width) / scale;
      frame.origin = focused < 0 ? { x, y } : { x: aside, y: 0 };
    });
    this.turned = grid.turned;
    this.scale = this.zoom * scale;
    this.host.classList.toggle("zoomed", this.zoom > 1);
  }

  /** The rows and columns in which levels are largest. They are turned if that is far better. */
  bestGrid(frames) {
    const { width, height } = this.size;
    const margin = Math.min(MAP_MARGIN, width / 11, height / 9);
    const [x, y] = ["x", "y"].map((axis) => Math.max(...frames.map((frame) => frame[axis].length)));
    const fit = (room, count, length) => Math.max(room - (count - 1) * LEVEL_GAP, 1) / (count * length);
    const grids = frames.flatMap((_, index) => {
      const [columns, rows] = [index + 1, Math.ceil(frames.length / (index + 1))];
      return [false, true].map((turned) => {
        const [across, up] = turned ? [y, x] : [x, y];
        const fits = [fit(width - 3 * margin, columns, across), fit(height - 2 * margin, rows, up)];
        return { columns, rows, across, up, turned, scale: x || y ? Math.min(...fits) : 100 };
      });
    });
    const worth = (grid) => grid.scale / (grid.turned ? 1.5 : 1);
    return grids.reduce((best, grid) => (worth(grid) > worth(best) ? grid : best));
  }

  toScreen(point) {
    const frame = this.frames.get(point.level);
    const [x, y] = [point.x - frame.x.middle, point.y - frame.y.middle];
    return {
      x: this.size.width / 2 + (frame.origin.x + (this.turned ? y : x) - this.centre.x) * this.scale,
      y: this.size.height / 2 + (frame.origin.y + (this.turned ? x : -y) - this.centre.y) * this.scale,
    };
  }

  /** Where a pointer event is on the screen. */
  pointer(event) {
    const { left, top } = this.host.getBoundingClientRect();
    return { x: (event.clientX - left) / this.enlargement, y: (event.clientY - top) / this.enlargement };
  }

  /** False only if the line between two points of the screen is out of view. */
  mayShow(from, to = from) {
    const within = (one, other, most) => Math.max(one, other) >= 0 && Math.min(one, other) <= most;
    return within(from.x, to.x, this.size.width) && within(from.y, to.y, this.size.height);
  }

  /** Bring a point of the floor into view, if it is not. */
  reveal(point) {
    if (this.focus !== ALL_LEVELS && this.focus !== point.level) this.fit(point.level);
    const at = this.toScreen(point);
    if (!this.mayShow(at)) this.pan(at.x - this.size.width / 2, at.y - this.size.height / 2);
  }

  /** Look at the point that is now so many pixels from the middle. */
  pan(right, down) {
    this.centre = { x: this.centre.x + right / this.scale, y: this.centre.y + down / this.scale };
    this.update();
  }

  /** Zoom, with the point at the pixel `fixed` staying where it is. */
  magnify(factor, fixed = { x: this.size.width / 2, y: this.size.height / 2 }) {
    const zoom = clamp(this.zoom * factor, 0.25, 1000);
    const share = 1 - this.zoom / zoom;
    this.zoom = zoom;
    this.pan(share * (fixed.x - this.size.width / 2), share * (fixed.y - this.size.height / 2));
  }

  update() {
    this.measure();
    this.onMove();
  }

  /** `dragged` says whether the latest press has moved the map. */
  listen() {
    const { host } = this;
    const isOnMap = (event) => !event.target.closest("button");
    host.ondblclick = (event) => isOnMap(event) && this.magnify(2, this.pointer(event));
    host.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // The wheel alone scrolls the page.
      event.preventDefault();
      this.magnify(Math.exp(-clamp(event.deltaY, -40, 40) / 150), this.pointer(event));
    };
    let held = null;
    host.onpointerdown = (event) => {
      held = isOnMap(event) ? this.pointer(event) : null;
      this.dragged = false;
    };
    host.onpointermove = (event) => {
      const pointer = this.pointer(event);
      const isSwipe = event.pointerType === "touch" && this.zoom <= 1; // It scrolls the page.
      if (!event.buttons || isSwipe) held = null;
      if (!held || distance(held, pointer) < 3) return;
      host.setPointerCapture(event.pointerId);
      this.dragged = true;
      this.pan(held.x - pointer.x, held.y - pointer.y);
      held = pointer;
    };
    new ResizeObserver(() => this.update()).observe(host);
  }
}
