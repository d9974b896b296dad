// The objectives and deadlines beside the map, each with a meter of how long it has waited.

const MOST_LISTED = 500; // Each meter costs a little in every frame.

class WaitList {
  /** `onSelect` is called with the condition that the user clicks. */
  constructor(onSelect) {
    this.onSelect = onSelect;
    this.selected = lead;
    this.rows = [];
    this.list("objectives", objectives, (each) => {
      const weight = each.weight > 1 ? ` × ${each.weight}` : "";
      const isWorst = objectives.length > 1 && each.weight * gapOf(each) === cost;
      return [`${isWorst ? "sets the cost: " : ""}${duration(gapOf(each))}${weight}`, isWorst];
    });
    this.list("deadlines", deadlines, (each) => {
      return [`${duration(each.slack)} of ${duration(each.every)}`, !each.slack];
    });
    byId("deadline-section").hidden = !deadlines.length;
    byId("objective-section").hidden = !objectives.length;
    if (!objectives.length) byId("deadline-section").append(byId("wait"));
  }

  list(id, conditions, figure) {
    for (const condition of conditions.slice(0, MOST_LISTED)) {
      const button = draw(byId(id), "button", {
        title: "Show its longest gap on the timeline",
        "aria-pressed": objectives.length + deadlines.length > 1 && condition === this.selected,
      });
      const [text, isWorst] = figure(condition);
      draw(button, "code", {}, condition.text);
      draw(button, "span", { class: isWorst ? "worst" : "" }, text);
      const bar = draw(draw(button, "span", { class: "meter" }), "span");
      button.onclick = () => this.select(condition);
      this.rows.push({ condition, button, bar });
    }
    const rest = conditions.length - MOST_LISTED;
    if (rest > 0) draw(byId(id), "small", {}, `and ${rest} more, none worse than the last`);
  }

  select(condition) {
    this.selected = condition;
    for (const row of this.rows) assign(row.button, { "aria-pressed": row.condition === condition });
    this.onSelect(condition);
  }

  show(t) {
    for (const { condition, bar } of this.rows) {
      const share = clamp(used(condition, t), 0, 1);
      bar.style.transform = `scaleX(${share.toFixed(2)})`;
      bar.style.background = heat(Math.max(share, 0.3));
    }
    if (!this.selected) return;
    const last = this.selected.instants.last(t);
    const since = t === last ? "holds now" : `last held ${runningTime(t - last)} ago`;
    const whose = this.rows.length > 1 ? `“${shorten(this.selected.text, 20)}” ` : "";
    byId("wait").textContent = whose + (last === null ? `has not held ${SO_FAR}` : since);
  }
}

/** How much of the cost an objective's wait has used up, or a deadline's of its time. */
function used(condition, t) {
  const last = condition.instants.last(t);
  if (!condition.every) return ((t - (last ?? 0)) * condition.weight) / cost;
  const due = last === null ? condition.due : Math.max(last + condition.every, condition.due);
  return 1 - (due - t) / condition.every;
}
