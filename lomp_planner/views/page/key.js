// The key: a sample of each mark that this plan has, drawn with the widgets' own styles.

const LINE = { d: "M2 8H24" };
const DISC = { cx: 13, cy: 8, r: 5 };
const BOX = { x: 2, y: 1, width: 22, height: 14 };
const hasLifts = floor.places[0].level !== undefined;

/** Each entry has whether it applies, what it means, and its shapes as [tag, class, attributes]. */
function drawKey(list, entries) {
  for (const [applies, meaning, ...shapes] of entries) {
    if (!applies) continue;
    const item = draw(list, "li");
    const svg = draw(item, "svg", { class: "sample", "aria-hidden": true });
    for (const [tag, kind, attributes] of shapes) draw(svg, tag, { class: kind, ...attributes });
    draw(item, "span", {}, meaning);
  }
}

function mapKey() {
  const hasWaits = floor.places.some((place) => place.patience);
  const hasRings = objectives.length || deadlines.length || orders.length;
  const heated = [0, 0.5, 1].map((share) => {
    return ["circle", "site", { ...DISC, cx: 5 + 16 * share, r: 4, style: `fill: ${heat(share)}; stroke-width: 1` }];
  });
  const ring = { ...DISC, "stroke-dasharray": "22 20" };
  return [
    [true, "site of a rule, a job or a charger", ["circle", "site", DISC]],
    [hasWaits, "a site's wait: none, up to the limit", ...heated],
    [objectives.length, "π has just held here", ["circle", "pulse", { ...DISC, r: 8, opacity: 0.5 }]],
    [floor.bottleneck.length, "what sets the bound", ["circle", "bottleneck", DISC]],
    [hasRings, "site of the chosen condition or job", ["circle", "selected", { ...DISC, r: 7 }]],
    [floor.zones.length, "zone, with its capacity", ["path", "zone", { d: "M7 8H19", "stroke-width": 12 }]],
    [floor.closedLanes.length, "closed lane", ["path", "closed", LINE]],
    [floor.closedPlaces.length, "closed vertex", ["path", "crosses", { d: `M13 8${cross(5)}` }]],
    [floor.lanes.some((lane) => lane[2]), "one-way lane", ["path", "arrows", { d: "M10 4l5 4-5 4" }]],
    [hasLifts, "lift", ["path", "lifts", LINE]],
    [ends || orders.length, ends ? "route" : "route for the chosen job", ["path", "route whole", LINE]],
    [!ends, "route that repeats", ["path", "route loop", LINE]],
    [!ends, "route driven once", ["path", "route lead-in", LINE]],
    [true, "where a robot has just been", ["path", "trail", { d: "M6 8H20", "stroke-width": 9 }]],
    [actions.size || hasLifts, "how far an action or a ride has got", ["circle", "progress", ring]],
  ];
}

function timelineKey() {
  const conditions = [...objectives, ...deadlines];
  const has = (...states) => orders.some((order) => states.includes(order.state));
  const hasBatteries = robots.some((robot) => robot.battery);
  const hasDues = orders.some((order) => order.due !== undefined);
  const work = [...actions.values()].map(({ name, colour, charges }) => {
    return [true, name, ["path", charges ? "charging" : "working", { ...LINE, style: `--action: ${colour}` }]];
  });
  return [
    ...work,
    [true, "driving, with each arrival", ["path", "moving", LINE], ["path", "arrivals", { d: "M8 5v6M18 5v6" }]],
    [true, "waiting", ["path", "waiting", LINE]],
    [hasLifts, "riding a lift", ["path", "riding", LINE]],
    [true, "at a site", ["circle", "site", { ...DISC, r: 4 }]],
    [objectives.length, "at a site, as π holds", ["circle", "site pi-site", { ...DISC, r: 4 }]],
    [scene.jobs.length, "holding a job, done at |", ["path", "holding", LINE], ["path", "done", { d: "M18 4v8" }]],
    [hasBatteries, "battery: full is the row's height", ["path", "battery", { d: "M2 1L24 10V15H2z" }]],
    [conditions.length, "the chosen condition holds", ["path", "pi-mark", { d: "M13 2l6 6-6 6-6-6z" }]],
    [conditions.length, "its longest gap", ["rect", "gap-band", BOX], ["path", "gap-span", LINE]],
    [conditions.some((each) => each.early?.length), "a longer wait, before the routes repeat", ["path", "early-span", LINE]],
    [!ends, "done once, before the routes repeat", ["rect", "once", BOX], ["path", "lap", { d: "M24 1V15" }]],
    [orders.length, "a job: released, under way", ["path", "queued", LINE], ["path", "serving", { d: "M12 8H24" }]],
    [hasDues, "its due time, and the time to spare", ["path", "slack", LINE], ["path", "due", { d: "M21 9l-4-8h8z" }]],
    [has("late"), "by how much it is late", ["path", "late", LINE]],
    [has("refused", "failed"), "it is refused, or has failed", ["path", "crosses", { d: `M13 8${cross(4)}` }]],
  ];
}
