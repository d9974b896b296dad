// What is closed, and closing and opening it from the list or the map.

const MOST_CLOSURE_ROWS = 200;

/** The server's closures, with both directions of a lane as one. Each has a `text` and an `entry`. */
function pairedUp(closed) {
  const keyOf = ({ source, target, robot }) => JSON.stringify([robot, ...(source === null ? [target] : [source, target].sort())]);
  return [...grouped(closed, keyOf)].map(([key, [{ source, target, robot, entry }, back]]) => {
    const what = source === null ? target : `${source} ${back ? "↔" : "→"} ${target}`;
    const both = { between: [source, target], robots: entry.robots };
    return { key, text: robot === null ? what : `${what}, for ${robot}`, entry: back ? both : entry };
  });
}

class Closures {
  constructor(site) {
    this.closed = [];
    this.list = new Listing(byId("closures"), ({ key }) => key, (row) => {
      const parts = drawParts(row, { name: "b", act: "button" });
      write(parts.act, "Open");
      return ({ text, entry }) => {
        write(parts.name, text);
        assign(parts.act, { "aria-label": `Open ${text}` });
        parts.act.onclick = () => carryOut("open", entry);
      };
    });
    const { place, lane } = byId("closing").elements;
    site.offerPlaces(place);
    place.onchange = () => {
      lane.replaceChildren();
      const others = site.neighbours(site.place(place.value)).map(({ name }) => name);
      addOptions(lane, ["", ...others.sort(byName)], (name) => (name ? `lane to ${name}` : "the place itself"));
    };
    place.onchange();
    byId("closing").onsubmit = (event) => {
      event.preventDefault();
      carryOut("close", lane.value ? { between: [place.value, lane.value] } : { at: place.value });
    };
  }

  update({ closed }) {
    this.closed = pairedUp(closed);
    this.list.show(this.closed.slice(0, MOST_CLOSURE_ROWS));
    write(byId("closure-count"), closed.length ? `${this.closed.length}` : "");
  }

  /** Offer to close or to open a place, or the lane between two. */
  toggle(names) {
    const what = names.length === 1 ? names[0] : `the lane between ${names.join(" and ")}`;
    const closure = this.closed.find(({ key }) => key === JSON.stringify([null, ...[...names].sort()]));
    if (closure) {
      confirmCommand("open", { title: `Open ${what}?`, text: "Robots may use it again at once.", button: "Open it" }, closure.entry);
    } else {
      const text = "Robots stop short of it, and go another way if there is one.";
      confirmCommand("close", { title: `Close ${what}?`, text, button: "Close it" }, names.length === 1 ? { at: names[0] } : { between: names });
    }
  }
}
