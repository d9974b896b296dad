// Each takt against its promise, and the alerts.

const MOST_TAKTS = 60;
const NEARLY_DUE = 0.9;

/** The share of its promise that a takt has used. */
function usedShare({ promise, due, last }, now) {
  if (!promise) return 0;
  return due === null ? (now - (last ?? 0)) / promise : 1 - (due - now) / promise;
}

const taktList = new Listing(byId("takts"), (takt) => takt.index, (row) => {
  const parts = drawParts(row, { name: "b", promise: "span", meter: "span", detail: "p" });
  return (takt, now) => {
    const { promise, last, due, longest, count, missed } = takt;
    const used = usedShare(takt, now);
    const mood = used > 1 ? "trouble" : used > NEARLY_DUE && !takt.is_optimised ? "caution" : "good";
    const next = due !== null && (due < now ? `${roughly(now - due)} overdue` : `due ${fromNow(due, now)}`);
    const since = last !== null && `last ${fromNow(last, now)}`;
    write(parts.name, takt.name);
    write(parts.promise, joined(promise === null ? "no promise yet" : `every ${roughly(promise)}`, missed > 0 && `missed ${missed}×`));
    tint(parts.promise, missed > 0 && "trouble");
    fillMeter(parts.meter, used, mood);
    write(parts.detail, joined(next || since, longest > 0 && `longest gap ${roughly(longest)}`, `done ${count}×`));
    tint(parts.detail, used > 1 && mood);
  };
});

/** Of very many, those that are nearest to their promises. They keep their order. */
function showTakts({ takts, now }) {
  byId("recurring").hidden = !takts.length;
  const urgent = takts.map((takt, index) => ({ ...takt, index })).sort((one, other) => usedShare(other, now) - usedShare(one, now));
  taktList.show(urgent.slice(0, MOST_TAKTS).sort((one, other) => one.index - other.index), now);
  const note = takts.length > MOST_TAKTS ? `the ${MOST_TAKTS} most urgent of ${takts.length}` : "work that must recur in time";
  write(byId("recurring").querySelector("h2 span"), note);
}

const alertList = new Listing(byId("alerts"), ({ since, text }) => `${since} ${text}`, (row, { since, text }) => {
  row.append(prose(text));
  draw(row, "small", {}, `since ${onClock(since)}`);
});

function showAlerts({ alerts }) {
  alertList.show(alerts);
  byId("alert-count").hidden = !alerts.length;
  write(byId("alert-count"), counted(alerts.length, "alert"));
}
