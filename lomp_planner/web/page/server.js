// Requests to the server, with the operator's name and the token.

const PATIENCE = { GET: 5_000, POST: 120_000, DELETE: 120_000 }; // In milliseconds.

/** An answer that is not a success. With a `status` of 0, there was none. */
class Refusal extends Error {
  constructor(status, { reason, earliest = null }) {
    super(reason);
    Object.assign(this, { status, earliest });
  }
}

/** A browser may forbid storage. Then a value lasts as long as the page. */
class Remembered {
  constructor(storage, key) {
    Object.assign(this, { storage, key });
    try {
      this.value = window[storage].getItem(key) ?? "";
    } catch {
      this.value = "";
    }
  }

  set(value) {
    this.value = value;
    try {
      window[this.storage].setItem(this.key, value);
    } catch {}
  }
}

const operator = new Remembered("localStorage", "lomp.operator");
const token = new Remembered("sessionStorage", "lomp.token");

/** The JSON that the API answers at `path`. Throws a `Refusal`. */
async function ask(path, method = "GET", body = undefined) {
  const headers = { "Content-Type": "application/json", "X-Operator": encodeURIComponent(operator.value) };
  if (token.value) headers.Authorization = `Bearer ${token.value}`;
  let response, answer;
  try {
    const signal = AbortSignal.timeout(PATIENCE[method]);
    response = await fetch(`api/${path}`, { method, headers, signal, body: JSON.stringify(body) });
    answer = await response.json();
  } catch {
    throw new Refusal(0, { reason: "the server did not answer, so this may or may not have been done" });
  }
  if (!response.ok) throw new Refusal(response.status, answer);
  return answer;
}

/** Ask for a change, and have the page show it soon. */
async function command(path, body, method = "POST") {
  try {
    return await ask(path, method, body);
  } finally {
    dispatchEvent(new Event("commanded"));
  }
}

const pathOf = (kind, name) => `${kind}/${encodeURIComponent(name)}`;
const queryOf = (key, values) => values.map((value) => `&${key}=${value}`).join("");
