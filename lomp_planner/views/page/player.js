// The clock and its controls. A link that ends in #t=SECONDS opens the page paused at that time.

const SECONDS_TO_WATCH_A_PERIOD = 20;
const MOST_LEGS_A_SECOND = 20; // A whole shift in a minute would be a blur.
const SPEED_FACTORS = [0.09, 0.19, 0.39, 0.99, 1.9, 3.9, 9]; // Each is rounded up.

class Player {
  constructor() {
    this.now = 0;
    this.frame = null;
    this.team = new TeamView();
    this.timeline = new Timeline((t) => this.seek(t));
    this.map = new MapView((map) => {
      this.team.fit(map);
      this.team.show(this.now, map);
      map.showWaits(this.now);
    });
    this.waits = new WaitList((condition) => {
      this.timeline.select(condition);
      this.map.selected = condition.places;
      this.map.draw();
      this.waits.show(this.now);
    });
    this.batteries = new BatteryList();
    listJobs();
    assign(byId("time"), { min: plain(onClock(0)), max: plain(onClock(horizon)) });
    byId("clock").style.minWidth = `${runningTime(scene.begins + horizon, scene.inHours).length}ch`;
    this.offerSpeeds();
    this.listen();
    this.show(0);
    if (!this.followLink() && !matchMedia("(prefers-reduced-motion: reduce)").matches) this.play();
  }

  /** At first a period takes some seconds to watch, and a leg neither drags nor flashes by. */
  offerSpeeds() {
    const fastest = Math.max(4 * typicalLeg, scene.period / (3 * SECONDS_TO_WATCH_A_PERIOD));
    const pace = clamp(scene.period / SECONDS_TO_WATCH_A_PERIOD, typicalLeg / 2, fastest);
    const suitable = roundNumber(Math.min(pace, MOST_LEGS_A_SECOND * typicalLeg) * scene.tick);
    const around = SPEED_FACTORS.map((factor) => roundNumber(factor * suitable));
    for (const speed of [...new Set([...around, 1, roundNumber(pace * scene.tick)])].sort((one, other) => one - other)) {
      byId("speed").add(new Option(`${speed}×`, speed, false, speed === suitable));
    }
  }

  listen() {
    byId("play").onclick = () => this.toggle();
    byId("time").oninput = () => this.seekSeconds(Number(byId("time").value));
    addEventListener("hashchange", () => this.followLink());
    addEventListener("keydown", (event) => {
      if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("select")) return;
      if (event.key === "ArrowRight") this.seek(this.nextArrival());
      else if (event.key === "ArrowLeft") this.seek(this.previousArrival());
      else if (event.key === " " && !event.target.matches("button")) this.toggle();
      else return;
      event.preventDefault();
    });
  }

  followLink() {
    const time = parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));
    if (Number.isFinite(time)) this.seekSeconds(time);
    return Number.isFinite(time);
  }

  nextArrival() {
    return Math.min(...robots.map((robot) => legAt(robot, this.now)[1].t));
  }

  previousArrival() {
    const before = Math.max(0, Math.ceil(this.now) - 1);
    return Math.max(...robots.map((robot) => legAt(robot, before)[0].t));
  }

  /** 0.3 s at a tick of 0.1 s is tick 3, whatever floats say. */
  seekSeconds(time) {
    this.seek(Number((time / scene.tick).toPrecision(15)) - scene.begins);
  }

  seek(t) {
    this.pause();
    this.show(t);
  }

  toggle() {
    if (this.frame === null) this.play();
    else this.pause();
  }

  play() {
    let before = null;
    const advance = (milliseconds) => {
      const passed = Math.min((milliseconds - (before ?? milliseconds)) / 1000, 0.25);
      before = milliseconds;
      this.show(this.now + (passed * Number(byId("speed").value)) / scene.tick);
      this.frame = requestAnimationFrame(advance);
    };
    this.frame = requestAnimationFrame(advance);
    byId("play").textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
  }

  /** Past the horizon, the same instant of an earlier period is shown. */
  show(time) {
    const laps = Math.max(0, Math.ceil((time - horizon) / scene.period));
    const t = (this.now = Math.max(0, time - laps * scene.period));
    byId("time").value = onClock(t);
    byId("clock").value = runningTime(scene.begins + t, scene.inHours);
    this.team.show(t, this.map);
    this.timeline.show(t);
    this.map.showWaits(t);
    this.waits.show(t);
    this.batteries.show(t);
  }
}

/** A click on a robot, on the map or in the list, singles it out with its route. */
function offerRoster(onChoice) {
  for (const robot of robots) {
    const attributes = { ...ofRobot(robot, ""), title: "Show this robot's route alone" };
    draw(byId("roster"), "button", { ...attributes, "aria-pressed": false }, robot.name);
  }
  addEventListener("click", (event) => {
    const clicked = event.target.closest("#roster button, .robot")?.dataset.robot;
    if (clicked === undefined) return;
    const chosen = document.body.dataset.chosen === clicked ? "" : clicked;
    document.body.dataset.chosen = chosen;
    document.body.classList.toggle("choosing", chosen !== "");
    for (const element of document.querySelectorAll(".of-robot")) {
      const isOn = element.classList.toggle("chosen", element.dataset.robot === chosen);
      if (element.matches("button")) element.setAttribute("aria-pressed", isOn);
    }
    onChoice();
  });
}

const player = new Player();
offerRoster(() => player.map.draw());
