"""Headless browsers that reach nothing but this machine.

Playwright drives only its own build of Firefox. `Firefox` drives any, by WebDriver BiDi, and has
those methods of Playwright's page that the tests use.
"""

import contextlib
import itertools
import json
import shutil
import subprocess

import pytest

from support.cli import DEADLINE, read_until
from support.serving import until

DESK, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 720}
MILLISECONDS = 120_000

_OFFLINE_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_OFFLINE_FIREFOX = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "ui.prefersReducedMotion": 1,
    "dom.ipc.processPrelaunch.enabled": False,
}
# The middle of an element, once nothing covers it. A click that then misses it has no effect.
_MIDDLE = """selector => {
  const element = document.querySelector(selector);
  element?.scrollIntoView({ block: "center" });
  const box = element?.getBoundingClientRect();
  const at = box && [box.x + box.width / 2, box.y + box.height / 2];
  if (!at || element.disabled || !element.contains(document.elementFromPoint(...at))) return null;
  window.isHit = false;
  window.judge ??= (event) => {
    window.isHit = window.aim.contains(event.target);
    if (!window.isHit) event.preventDefault(), event.stopPropagation();
  };
  window.aim = element;
  addEventListener("click", window.judge, { capture: true, once: true });
  return at;
}"""
_SELECT = """([selector, value]) => {
  const select = document.querySelector(selector);
  select.value = value;
  select.dispatchEvent(new Event("change", { bubbles: true }));
  return select.value;
}"""


def _installed(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(
        f"{names[0].title()} is not installed"
    )


@contextlib.contextmanager
def chromium():
    """Playwright's browser."""
    playwright = pytest.importorskip("playwright.sync_api")
    executable = _installed("chromium", "chromium-browser")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable, args=_OFFLINE_CHROMIUM)


@contextlib.contextmanager
def firefox(profile):
    """A `Firefox`, which keeps its files in the folder ``profile``."""
    client = pytest.importorskip("websockets.sync.client")
    command = [_installed("firefox", "firefox-esr"), "--headless", "--no-remote"]
    command += ["--profile", profile, "--remote-debugging-port", "0"]
    settings = (f'user_pref("{key}", {json.dumps(v)});\n' for key, v in _OFFLINE_FIREFOX.items())
    (profile / "user.js").write_text("".join(settings))
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, encoding="utf-8", **streams) as process:
        try:
            address = read_until(process.stderr, "WebDriver BiDi listening").split()[-1]
            options = {"proxy": None, "open_timeout": DEADLINE, "ping_interval": None}
            with client.connect(f"{address}/session", **options) as socket:
                yield Firefox(socket)
        finally:
            process.terminate()


class Firefox:
    """One tab, which keeps its scripts' ``errors``."""

    def __init__(self, socket):
        self._socket, self._ids = socket, itertools.count(1)
        self.mouse, self.errors = _Mouse(self), []
        self._call("session.new", capabilities={})
        self._call("session.subscribe", events=["log.entryAdded"])
        self._tab = {"context": self._call("browsingContext.create", type="tab")["context"]}

    def _call(self, method, **params):
        number = next(self._ids)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(DEADLINE))).get("id") != number:
            self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    def act(self, kind, actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self._call("input.performActions", **self._tab, actions=[source])

    def set_viewport_size(self, size):
        self._call("browsingContext.setViewport", **self._tab, viewport=size)

    def goto(self, url):
        self._call("browsingContext.navigate", **self._tab, url=url, wait="complete")

    def evaluate(self, function, arg=None):
        expression = f"JSON.stringify(({function})({json.dumps(arg)}) ?? null)"
        done = self._call(
            "script.evaluate", expression=expression, target=self._tab, awaitPromise=False
        )
        assert done["type"] == "success", done
        return json.loads(done["result"]["value"])

    def wait_for_function(self, function, arg=None):
        return until(lambda: self.evaluate(function, arg))

    def click(self, selector):
        def hits():
            self.mouse.click(*self.wait_for_function(_MIDDLE, selector))
            return self.evaluate("() => window.isHit")

        until(hits)

    def fill(self, selector, text):
        self.click(selector)
        self.evaluate("selector => document.querySelector(selector).select()", selector)
        ways = ("keyDown", "keyUp")
        self.act("key", [{"type": way, "value": key} for key in text for way in ways])

    def select_option(self, selector, value):
        assert self.evaluate(_SELECT, [selector, value]) == value


class _Mouse:
    def __init__(self, page):
        self._page = page

    def click(self, x, y):
        presses = [{"type": way, "button": 0} for way in ("pointerDown", "pointerUp")]
        self._page.act("pointer", [{"type": "pointerMove", "x": round(x), "y": round(y)}, *presses])
