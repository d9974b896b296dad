// What does not change: the floor, the robots' looks, and the places and actions that steps may name.

const MOST_SEARCHED = 500;

class Site {
  /** `facts` is the answer of /api/map. */
  constructor(facts) {
    Object.assign(this, facts);
    const { places, lanes } = this.floor;
    this.numbers = new Map(places.map((place, number) => [place.name, number]));
    this.names = [...this.numbers.keys()].sort(byName);
    this.looks = new Map(this.robots.map((robot) => [robot.name, robot]));
    this.levels = new Set(places.map((place) => place.level));
    this.ends = lanes.map(([source, target]) => [places[source], places[target]]);
    this.adjacent = grouped(this.ends.flatMap(([one, other]) => [[one, other], [other, one]]), ([place]) => place);
    this.work = this.actions.filter((action) => !action.charges);
  }

  place(name) {
    return this.floor.places[this.numbers.get(name)];
  }

  colourOf(robot) {
    return this.looks.get(robot)?.colour ?? "var(--muted)";
  }

  /** The places that a lane joins to this one, whichever way it goes. */
  neighbours(place) {
    return this.adjacent.get(place)?.map(([, other]) => other) ?? [];
  }

  /** The places of a way with the fewest lanes, or none if that is not short. */
  way(from, to) {
    const before = new Map([[from, null]]);
    for (const place of before.keys()) {
      if (before.has(to) || before.size > MOST_SEARCHED) break;
      for (const next of this.neighbours(place)) if (!before.has(next)) before.set(next, place);
    }
    const way = [];
    for (let place = to; before.has(place); place = before.get(place)) way.unshift(place);
    return way;
  }

  /** Every place as an option, with those where something is done first. */
  offerPlaces(select) {
    const groups = grouped(this.names, (name) => !!this.place(name).labels);
    for (const [isSite, label] of [[true, "Places"], [false, "Waypoints"]]) {
      if (groups.has(isSite)) addOptions(draw(select, "optgroup", { label }), groups.get(isSite));
    }
  }
}

/** Two menus in `host` for one step of a job: what to do, and where that can be done. */
class StepPicker {
  constructor(host, site, action = "") {
    this.site = site;
    this.action = draw(host, "select", { "aria-label": "What to do" });
    this.place = draw(host, "select", { "aria-label": "Where" });
    addOptions(this.action, [...site.work.map((each) => each.name), ""], (name) => name || "go to");
    this.action.value = action;
    this.action.onchange = () => this.offer();
    this.offer();
  }

  /** A label stands for whichever of its places suits the plan best. */
  offer() {
    const { site, place } = this;
    const before = place.value;
    const action = site.work.find((each) => each.name === this.action.value);
    place.replaceChildren();
    if (action) addOptions(place, [...action.at].sort(byName));
    else site.offerPlaces(place);
    const here = new Set((action?.at ?? site.names).flatMap((name) => site.place(name)?.labels ?? []));
    const labels = site.labels.filter((label) => here.has(label));
    if (labels.length) addOptions(draw(place, "optgroup", { label: "Any of a kind" }), labels, (label) => `any ${label}`);
    if ([...place.options].some((option) => option.value === before)) place.value = before;
  }

  get step() {
    return { do: this.action.value || undefined, at: this.place.value };
  }
}
