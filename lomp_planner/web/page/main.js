// Puts the page together, and keeps it up to date for as long as it is open.

const POLL_MILLISECONDS = 200;
const SLOW_MILLISECONDS = 1000; // For the long lists, for a hidden page, and between attempts to connect.
const MOST_OPEN_JOBS = 1000;

const STATES = {
  starting: ["Making the first plan", "caution"],
  running: ["Running", "good"],
  planning: ["Replanning", "caution"],
  paused: ["Paused", "caution"],
  halted: ["Halted: needs help", "trouble"],
};

function showHeading({ state, now, totals }) {
  const [text, mood] = STATES[state];
  write(byId("state"), text);
  tint(byId("state"), mood);
  write(byId("clock"), onClock(now));
  const others = ["late", "failed", "refused"].map((name) => totals[name] > 0 && `${totals[name]} ${name}`);
  write(byId("totals"), joined(`${counted(totals.done ?? 0, "job")} done`, ...others));
  write(byId("pause"), state === "paused" ? "Resume" : "Pause");
  byId("pause").onclick = () => carryOut(state === "paused" ? "resume" : "pause");
}

class Desk {
  /** `facts` is the answer of /api/map. */
  constructor(facts) {
    const site = new Site(facts);
    const choose = (name) => this.choose(name);
    Object.assign(this, { facts: JSON.stringify(facts), chosen: null, fleet: null, listed: -Infinity, latest: null });
    document.title = `${site.name}: lomp serve`;
    write(byId("site"), site.name);
    this.closures = new Closures(site);
    this.map = new LiveMap(byId("map"), site, { onRobot: choose, onFloor: (names) => this.closures.toggle(names) });
    this.robots = new RobotList(site, choose);
    this.jobs = new JobList(site);
    this.form = new JobForm(site);
    this.events = new EventList();
    this.timeline = new WorkTimeline(byId("timeline"), site, choose);
    const listSoon = () => (this.listed = -Infinity);
    addTabs(document.querySelector("[role=tablist]"), listSoon);
    addEventListener("commanded", listSoon);
  }

  /** Single a robot out, or if it is already, none. */
  choose(name) {
    this.chosen = name === this.chosen ? null : name;
    for (const part of [this.map, this.robots, this.timeline]) part.choose(this.chosen);
  }

  async refresh() {
    const withLists = !this.listing && performance.now() - this.listed > SLOW_MILLISECONDS;
    if (withLists) this.listed = performance.now();
    const fleet = await ask(`fleet?jobs=${withLists ? MOST_OPEN_JOBS : 0}`);
    if (fleet.last_event < this.fleet?.last_event || fleet.now < this.fleet?.now) await this.reconnect();
    if (this.isStale) this.forgetPast();
    this.fleet = fleet;
    showHeading(fleet);
    showTakts(fleet);
    showAlerts(fleet);
    for (const part of [this.map, this.robots, this.closures]) part.update(fleet);
    if (withLists) this.listing = this.refreshLists(fleet).finally(() => (this.listing = null));
  }

  /** The map does not wait for these. If the server is lost, its next request will say so. */
  async refreshLists(fleet) {
    const { last_event: latest, totals } = fleet;
    const ended = [totals.done, totals.cancelled, totals.failed].join();
    try {
      await Promise.all([this.events.load(latest), this.timeline.load(latest), ended !== this.ended && this.jobs.loadEnded()]);
      this.ended = ended;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
    this.jobs.update(fleet);
    this.timeline.update(fleet);
  }

  /** The server may have been started again, even with another site. */
  async reconnect() {
    if (JSON.stringify(await ask("map")) !== this.facts) location.reload();
    this.isStale = true;
  }

  forgetPast() {
    Object.assign(this, { isStale: false, ended: null, listed: -Infinity });
    this.events.shown = null;
    this.map.reset();
    this.timeline.reset();
  }
}

/** With a `refusal`, say that what the page shows is old. Without, that it is live. */
function showConnection(refusal, heard) {
  document.body.classList.toggle("lost", !!refusal);
  byId("lost").hidden = !refusal || refusal.status === 401;
  byId("pause").disabled = byId("new-job").disabled = !heard;
  if (!refusal) return;
  const cause = refusal.status ? sentence(refusal.message) : "The server does not answer.";
  const age = heard ? ` This is the site as it was at ${heard.toLocaleTimeString()}, and robots may have moved.` : "";
  write(byId("lost"), `${cause}${age} Trying again…`);
  write(byId("state"), refusal.status === 401 ? "Not logged in" : "No connection");
  tint(byId("state"), "trouble");
  if (refusal.status === 401) askForToken();
}

async function watch() {
  let [desk, heard, refusal] = [null, null, null];
  for (;;) {
    try {
      if (refusal) await desk?.reconnect();
      desk ??= new Desk(await ask("map"));
      await desk.refresh();
      [heard, refusal] = [new Date(), null];
    } catch (error) {
      if (!(error instanceof Refusal)) reportError(error);
      refusal = error;
    }
    showConnection(refusal, heard);
    await new Promise((resume) => setTimeout(resume, refusal || document.hidden ? SLOW_MILLISECONDS : POLL_MILLISECONDS));
  }
}

byId("operator").value = operator.value;
byId("operator").oninput = (event) => operator.set(event.target.value.toWellFormed());
watch();
