// The page's address, which carries the moment and what is chosen: #t=12.5&robot=r1&condition=dock

// Browsers ignore a page that changes its address too often.
const MOST_CHANGES_AT_ONCE = 20;
const MILLISECONDS_A_CHANGE = 400;

/** For each key of the address, the items that it may name. */
const LINKED = { robot: robots, job: orders, condition: objectives, deadline: deadlines };
const nameInLink = (item) => item.name ?? item.text;

class Link {
  /** `onFollow` is called with what an address says, whenever the user enters one. */
  constructor(onFollow) {
    this.allowance = MOST_CHANGES_AT_ONCE;
    addEventListener("hashchange", () => onFollow(this.read()));
  }

  read() {
    const query = new URLSearchParams(location.hash.slice(1));
    const find = (key) => LINKED[key].find((item) => nameInLink(item) === query.get(key));
    const seconds = parseFloat(query.get("t"));
    const t = Number.isFinite(seconds) ? clock.ticks(seconds) : undefined;
    return { t, robot: find("robot"), order: find("job"), condition: find("condition") ?? find("deadline") };
  }

  /** Without a time, the link opens the page playing. */
  write(t, chosen) {
    const query = new URLSearchParams();
    if (t !== undefined) query.set("t", clock.seconds(Math.round(100 * t) / 100));
    for (const [key, items] of Object.entries(LINKED)) {
      const item = chosen.find((each) => items.includes(each));
      if (item) query.set(key, nameInLink(item));
    }
    this.wanted = `#${query}`;
    this.flush();
  }

  flush() {
    const isFrame = location.protocol === "about:"; // A notebook's has no address.
    if (!this.allowance || !this.wanted || isFrame) return;
    if (this.wanted !== (location.hash || "#")) {
      history.replaceState(null, "", this.wanted);
      if (this.allowance-- === MOST_CHANGES_AT_ONCE) this.recover();
    }
    this.wanted = null;
  }

  recover() {
    setTimeout(() => {
      if (++this.allowance < MOST_CHANGES_AT_ONCE) this.recover();
      this.flush();
    }, MILLISECONDS_A_CHANGE);
  }
}
