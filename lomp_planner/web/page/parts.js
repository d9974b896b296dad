// What the lists and the dialogs are made of. An update leaves alone what has not changed, so that
// it disturbs no focus, selection or scrolling.

const NOTICE_MILLISECONDS = 3000;
const MILLISECONDS_A_LETTER = 80;

const byId = (id) => document.getElementById(id);
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const joined = (...parts) => parts.filter(Boolean).join(" · ");
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** The server's messages quote names in backticks. */
const prose = (text) => text.replace(/`([^`]*)`/g, "“$1”");

/** A first word that may be a name keeps its case. */
function sentence(text) {
  const begun = prose(text).replace(/^(an?|the|there|this|that|it|its|no|nothing|all|every|say) /, (word) => word[0].toUpperCase() + word.slice(1));
  return begun.replace(/\.?$/, ".");
}

const onClock = (time) => timeOfDay(Math.floor(time));

/** A length of time, no more exactly than people care. */
function roughly(time) {
  const whole = Math.round(Math.abs(time));
  const [hours, minutes, rest] = inHours(whole < 600 ? whole : 60 * Math.round(whole / 60));
  const parts = [hours && `${hours} h`, minutes && `${minutes} min`, (rest || !whole) && `${rest} s`];
  return parts.filter(Boolean).join(" ").replaceAll(" ", "\u00a0");
}

function fromNow(time, now) {
  if (Math.abs(time - now) < 1) return "now";
  return time > now ? `in ${roughly(time - now)}` : `${roughly(now - time)} ago`;
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Its `mood` sets an element's colour: "good", "caution", "trouble" or none. */
function tint(element, mood) {
  if (element.dataset.mood !== (mood ||= "")) element.dataset.mood = mood;
}

/** An element in `parent` for each entry of `tags`, with the entry's name as its class. */
function drawParts(parent, tags) {
  return Object.fromEntries(Object.entries(tags).map(([name, tag]) => [name, draw(parent, tag, { class: name })]));
}

function fillMeter(meter, share, mood) {
  meter.style.setProperty("--share", clamp(share, 0, 1).toFixed(2));
  tint(meter, mood);
}

function addOptions(parent, values, describe = (value) => value) {
  for (const value of values) draw(parent, "option", { value }, describe(value));
}

/** A list in `host`. `build` fills a new row, and returns the function that shows an item in it. */
class Listing {
  constructor(host, keyOf, build) {
    Object.assign(this, { host, keyOf, build, rows: new Map() });
  }

  show(items, ...context) {
    const { host, rows } = this;
    const focused = host.contains(document.activeElement) ? document.activeElement : null;
    const wanted = new Map(items.map((item) => [this.keyOf(item), item]));
    for (const [key, { element }] of rows) {
      if (!wanted.has(key) && rows.delete(key)) element.remove();
    }
    let next = host.firstElementChild;
    for (const [key, item] of wanted) {
      if (!rows.has(key)) {
        const element = document.createElement("li");
        rows.set(key, { element, update: this.build(element, item) });
      }
      const { element, update } = rows.get(key);
      if (element === next) next = next.nextElementSibling;
      else host.insertBefore(element, next);
      update?.(item, ...context);
    }
    if (focused && focused !== document.activeElement) (focused.isConnected ? focused : host).focus({ preventScroll: true });
  }
}

/** Arrow keys move between the tabs. `onShow` is called when another is shown. */
function addTabs(list, onShow) {
  const tabs = [...list.children];
  const choose = (chosen) => {
    for (const tab of tabs) {
      assign(tab, { "aria-selected": tab === chosen, tabindex: tab === chosen ? 0 : -1 });
      byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
    onShow();
  };
  tabs.forEach((tab, index) => {
    tab.onclick = () => choose(tab);
    tab.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      const next = tabs.at((index + step) % tabs.length);
      next.focus();
      choose(next);
    };
  });
  choose(tabs[0]);
}

let noticeTimer;

/** Say for a few seconds what came of a command. */
function notify(text, mood) {
  write(byId("notice"), text);
  tint(byId("notice"), mood);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => write(byId("notice"), ""), NOTICE_MILLISECONDS + MILLISECONDS_A_LETTER * text.length);
}

/** A command that needs no dialog. */
async function carryOut(path, body) {
  try {
    notify(sentence((await command(path, body)).message));
  } catch (refusal) {
    notify(sentence(refusal.message), "trouble");
  }
}
