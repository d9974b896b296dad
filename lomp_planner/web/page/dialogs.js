// Dialogs: a form that stays open until the server accepts it, questions, and the login.

class FormDialog {
  constructor(id) {
    this.element = byId(id);
    this.form = this.element.querySelector("form");
    this.refusal = this.element.querySelector(".refusal");
    this.element.querySelector("[data-back]")?.addEventListener("click", () => this.element.close());
    this.form.onsubmit = (event) => {
      event.preventDefault();
      if (!this.form.hasAttribute("aria-busy")) this.submit();
    };
  }

  /** `send` carries the form out, and returns what to tell the operator, or throws a `Refusal`. */
  open(send) {
    this.send = send;
    write(this.refusal, "");
    if (!this.element.open) this.element.showModal();
  }

  /** The operator may have left the dialog, or opened it for something else, by the answer. */
  async submit() {
    const { send } = this;
    const isCurrent = () => this.element.open && this.send === send;
    write(this.refusal, "");
    assign(this.form, { "aria-busy": true });
    try {
      notify(await send());
      if (isCurrent()) this.element.close();
    } catch (refusal) {
      if (isCurrent()) write(this.refusal, sentence(refusal.message));
      else notify(sentence(refusal.message), "trouble");
    } finally {
      this.form.removeAttribute("aria-busy");
    }
  }
}

const question = new FormDialog("question");

/**
 * Ask before a command. Each of `choices` has a `label` and a function that gives its `body`, and
 * may draw `more` controls. `send` is called with the body of the one that is chosen.
 */
function askOperator({ title, text, button, choices = [], send }) {
  write(byId("question-title"), title);
  write(byId("question-text"), text);
  write(byId("confirm"), button);
  byId("choices").replaceChildren();
  const radios = choices.map(({ label, more }) => {
    const line = draw(byId("choices"), "label", { class: "choice" });
    const radio = draw(line, "input", { type: "radio", name: "choice", required: "" });
    radio.checked = choices.length === 1;
    line.append(label);
    if (more) {
      const controls = draw(byId("choices"), "div", { class: "step more" });
      controls.onchange = () => (radio.checked = true);
      more(controls);
    }
    return radio;
  });
  question.open(() => send(choices[radios.findIndex((radio) => radio.checked)]?.body()));
}

/** Ask, and then post the chosen body, or else `body`, to `path`. */
function confirmCommand(path, about, body) {
  askOperator({ ...about, send: async (chosen) => sentence((await command(path, chosen ?? body)).message) });
}

const login = new FormDialog("login");

function askForToken() {
  if (login.element.open) return;
  login.open(async () => {
    const typed = login.form.elements.token.value.trim();
    token.set(/^[!-~]+$/.test(typed) ? typed : "");
    try {
      await ask("fleet?jobs=0");
    } catch (refusal) {
      throw new Refusal(0, { reason: refusal.status === 401 ? "that is not the token" : refusal.message });
    }
    login.form.reset();
    return "You are logged in.";
  });
}
