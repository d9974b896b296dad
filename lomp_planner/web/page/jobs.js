// The list of one-off jobs, from which one is cancelled, and the form for a new one.

const MOST_JOB_ROWS = 100;
const OFFER_MARGIN = 20; // Seconds, since the robots move on while the operator reads an offer.

const JOB_STATES = { queued: "Queued", active: "Under way", done: "Done", cancelled: "Cancelled", failed: "Failed" };

const isOpen = (job) => job.state === "queued" || job.state === "active";
const lateness = ({ due, expected }) => (due === null || expected === null ? 0 : expected - due);

/** When a job is expected and due, or when it ended. */
function describeTimes(job, now) {
  const { state, due, expected, ended, promised } = job;
  const late = lateness(job) >= 1 && `${roughly(lateness(job))} late`;
  if (state === "done") return joined(`Done ${fromNow(expected ?? ended, now)}`, due !== null && (late || "in time"));
  if (!isOpen(job)) return `${JOB_STATES[state]} ${fromNow(ended ?? now, now)}`;
  const promise = due !== null && `due ${fromNow(due, now)}${promised || late ? "" : ", not promised"}`;
  return joined(expected === null ? "Not planned yet" : `Expected ${fromNow(Math.max(expected, now), now)}`, promise, late);
}

class JobList {
  constructor(site) {
    Object.assign(this, { site, open: [], ended: [], count: 0, now: 0 });
    this.list = new Listing(byId("jobs"), (job) => job.name, (row) => this.build(row));
    byId("job-filter").oninput = () => this.show();
  }

  /** Those under way come first, and then the others as they are expected. */
  update({ jobs, open_jobs, now }) {
    const rank = (job) => (job.state === "active" ? -1 : (job.expected ?? Number.MAX_VALUE));
    Object.assign(this, { open: [...jobs].sort((one, other) => rank(one) - rank(other)), count: open_jobs, now });
    this.show();
  }

  async loadEnded() {
    const { jobs } = await ask(`jobs?limit=${MOST_JOB_ROWS}${queryOf("state", ["done", "cancelled", "failed"])}`);
    this.ended = jobs.sort((one, other) => other.ended - one.ended);
    this.show();
  }

  show() {
    const sought = byId("job-filter").value.trim().toLowerCase();
    const matches = (job) => [job.name, job.robot, JOB_STATES[job.state], ...job.steps].join("\n").toLowerCase().includes(sought);
    const jobs = [...this.open, ...this.ended].filter(matches);
    this.list.show(jobs.slice(0, MOST_JOB_ROWS), this.now);
    write(byId("job-count"), this.count ? `${this.count}` : "");
    const none = sought ? "No job matches." : "There are no jobs yet. Add one with “New job”.";
    const more = `These are the first ${MOST_JOB_ROWS}. Search for others.`;
    write(byId("job-note"), jobs.length > MOST_JOB_ROWS ? more : jobs.length ? "" : none);
  }

  build(row) {
    const parts = drawParts(row, { name: "b", pill: "span", act: "button", steps: "p", times: "p", detail: "p" });
    write(parts.act, "Cancel");
    return (job, now) => {
      const { name, state, robot, due, expected } = job;
      const isLate = lateness(job) >= 1 && (isOpen(job) || state === "done");
      write(parts.name, name);
      write(parts.pill, joined(job.is_withdrawn && isOpen(job) ? "Putting its load away" : JOB_STATES[state], robot));
      tint(parts.pill, { active: "good", failed: "trouble" }[state]);
      write(parts.steps, job.steps.map((step, index) => (isOpen(job) && index < job.served ? `${step} ✓` : step)).join(" → "));
      write(parts.times, describeTimes(job, now));
      tint(parts.times, isLate && "trouble");
      assign(parts.times, { title: joined(expected !== null && `Expected at ${onClock(expected)}`, due !== null && `due at ${onClock(due)}`) });
      write(parts.detail, prose(job.reason));
      row.classList.toggle("over", !isOpen(job));
      parts.act.hidden = !isOpen(job);
      assign(parts.act, { "aria-label": `Cancel ${name}` });
      parts.act.onclick = () => this.cancel(job);
    };
  }

  /** A job may begin while the operator is being asked. Then they are asked again, about its load. */
  async cancel({ name, state, robot }) {
    const path = pathOf("jobs", name);
    const isBegun = state === "active";
    const send = async (body) => {
      try {
        const job = await command(path, body, "DELETE");
        return isOpen(job) ? `${name} ends once its load is put away.` : `${name} is ${job.state}.`;
      } catch (refusal) {
        const job = refusal.status === 409 && !isBegun && (await ask(path));
        if (job.state !== "active") throw refusal;
        await this.cancel(job);
        return `${name} has begun meanwhile.`;
      }
    };
    const text = isBegun ? `It has begun, so ${robot} may carry a load. What becomes of that?` : "No robot has begun it.";
    const choices = isBegun ? await this.choicesForLoad(path) : [];
    askOperator({ title: `Cancel ${name}?`, text, button: "Cancel the job", choices, send });
  }

  async choicesForLoad(path) {
    const { request } = await ask(path).catch(() => ({}));
    let picker;
    const more = (host) => {
      const last = [request?.steps].flat().at(-1)?.do;
      picker = new StepPicker(host, this.site, this.site.work.some(({ name }) => name === last) ? last : "");
    };
    const choices = [
      { label: "Somebody has taken it off, or there is none.", body: () => ({ unloaded: true }) },
      { label: "The robot puts it away:", more, body: () => ({ put_away: [picker.step] }) },
    ];
    return request?.on_cancel ? [{ label: "It goes where the job says.", body: () => ({}) }, ...choices] : choices;
  }
}

/** What the operator has typed stays until the job is accepted, also if they close the form. */
class JobForm {
  constructor(site) {
    Object.assign(this, { site, dialog: new FormDialog("job-dialog"), pickers: [] });
    this.fields = this.dialog.form.elements;
    addOptions(this.fields.robot, site.robots.map((robot) => robot.name));
    this.addStep(site.work[0]?.name);
    this.addStep((site.work[1] ?? site.work[0])?.name);
    const { place } = this.pickers[1];
    place.selectedIndex = Math.min(1, place.length - 1);
    byId("add-step").onclick = () => this.addStep().action.focus();
    byId("new-job").onclick = () => this.open();
  }

  open() {
    this.fields.job.value ||= `job-${Math.floor(Date.now() / 1000).toString(36).slice(-5)}`;
    byId("offer").hidden = true;
    this.dialog.open(() => this.send());
    this.fields.job.select();
  }

  addStep(action) {
    const row = draw(byId("steps"), "li", { class: "step" });
    const picker = new StepPicker(row, this.site, action);
    const remove = drawButton(row, "×", "Remove this step", () => {
      this.pickers.splice(this.pickers.indexOf(picker), 1);
      row.remove();
      byId("add-step").focus();
    });
    remove.type = "button";
    this.pickers.push(picker);
    return picker;
  }

  async send() {
    const { job, due, release, robot, weight } = this.fields;
    const inSeconds = (field) => (field.value === "" ? undefined : Math.round(60 * field.valueAsNumber));
    const request = {
      name: job.value.trim(),
      steps: this.pickers.map((picker) => picker.step),
      due: inSeconds(due),
      release: inSeconds(release),
      robots: robot.value ? [robot.value] : undefined,
      weight: weight.value === "1" ? undefined : Number(weight.value),
    };
    byId("offer").hidden = true;
    try {
      const accepted = await command("jobs", request);
      job.value = "";
      if (!isOpen(accepted)) return `${accepted.name} was submitted before, and is ${accepted.state}.`;
      return `${accepted.name} is accepted${accepted.promised ? `, and promised by ${onClock(accepted.due)}` : ""}.`;
    } catch (refusal) {
      if (refusal.earliest !== null) this.offer(refusal.earliest);
      throw refusal;
    }
  }

  offer(earliest) {
    const minutes = Math.ceil((earliest + OFFER_MARGIN) / 60);
    const button = byId("offer");
    write(button, `The earliest is in ${roughly(earliest)}. Submit it as due in ${minutes} min`);
    button.hidden = false;
    button.onclick = () => {
      this.fields.due.value = minutes;
      this.fields.due.focus();
      this.dialog.form.requestSubmit();
    };
  }
}
