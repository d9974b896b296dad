"""An operator's work on the page, in real browsers, on a real fleet of simulated robots."""

import itertools
import json

import pytest
from support.browsers import DESK, MILLISECONDS, PHONE, chromium, firefox
from support.serving import CARRY, LATER, job_path, until

from lomp_planner.web.server import WebServer

pytestmark = pytest.mark.slow
_shifts = itertools.count(1)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """Any script error, breach of the page's policy or request to elsewhere fails the test."""
    page = browser.new_page(viewport=DESK, reduced_motion="reduce")  # That spares the processor.
    page.set_default_timeout(MILLISECONDS)
    complaints, requests = [], []
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert [text for text in complaints if not text.startswith("Failed to load resource")] == []
    assert all(url.startswith("http://127.0.0.1:") for url in requests)


def see(page, selector, text):
    """Wait until something that is shown has this text."""
    page.wait_for_function(
        """([selector, text]) => [...document.querySelectorAll(selector)].some((element) =>
             element.checkVisibility() &&
             element.textContent.replaceAll("\u00a0", " ").includes(text))""",
        arg=[selector, text],
    )


def press(page, label):
    page.click(f"button[aria-label={json.dumps(label, ensure_ascii=False)}]")


def confirm(page):
    page.click("#confirm")
    page.wait_for_function("() => !document.querySelector('dialog[open]')")


def click_map(page, x, y):
    """At a point in metres, read off against the sites at (0, 12) and (12, -4)."""
    left, top, right, bottom = page.evaluate(
        """() => {
          scrollTo(0, 0);
          const [store, , lab] = document.querySelectorAll("#map circle.site");
          const boxes = [store, lab].map((site) => site.getBoundingClientRect());
          return boxes.flatMap((box) => [box.x + box.width / 2, box.y + box.height / 2]);
        }"""
    )
    page.mouse.click(left + (right - left) * x / 12, top + (bottom - top) * (12 - y) / 16)


def submit_a_job(page, api, name):
    page.click("#new-job")
    page.fill("[name=job]", name)
    for step, place in ((1, "store"), (2, "küche/1")):
        page.select_option(f"#steps li:nth-child({step}) [aria-label=Where]", place)
    page.fill("[name=due]", "0.01")
    page.click("#job-dialog .main")
    see(page, "#offer", "The earliest is in")
    assert api.ask("GET", job_path(name)).status == 404
    # The fleet is fast, and may have moved on too far for an offer. Then there is another.
    while api.ask("GET", job_path(name)).status == 404:
        page.click("#offer")
        page.wait_for_function("() => !document.querySelector('form[aria-busy]')")
    job = api.get(job_path(name))
    assert (job["steps"], job["by"]) == (["pick at store", "drop at küche/1"], "Zoë (127.0.0.1)")
    assert job["due"] is not None
    see(page, "#jobs .over .name", name)
    assert api.state_of(name) == "done"


def cancel_two_jobs(page, api, name):
    api.post("/api/jobs", {"name": name, "steps": CARRY, "release": LATER})
    press(page, f"Cancel {name}")
    confirm(page)
    assert api.state_of(name) == "cancelled"

    name = api.pause_in_a_job(name)
    see(page, "#jobs .pill", "Under way")
    see(page, "#robots .doing", f"job {name}")
    press(page, f"Cancel {name}")
    see(page, "#question-text", "may carry a load")
    page.select_option("#choices [aria-label=Where]", "lab")
    confirm(page)
    assert api.get(job_path(name))["steps"][-1] == "drop at lab"
    see(page, "#pause", "Resume")
    page.click("#pause")
    until(lambda: api.state_of(name) == "cancelled")


def close_and_open(page, api):
    def closed():
        return {each["text"] for each in api.get("/api/closures")["closed"]}

    page.click("#floor-tab")
    page.select_option("#closing [name=place]", "sw")
    page.select_option("#closing [name=lane]", "nw")
    page.click("#closing button")
    see(page, "#closures .name", "↔")
    assert closed() == {"the lane from sw to nw", "the lane from nw to sw"}
    assert page.evaluate("() => document.querySelector('#map path.closed').getAttribute('d')")

    def is_asked(title):
        """A click on a robot that is passing chooses the robot."""
        click_map(page, 0, 4)
        return title in page.evaluate(
            "() => document.querySelector('dialog[open] h2')?.textContent ?? ''"
        )

    for verb, count in (("Open", 0), ("Close", 2)):
        until(lambda verb=verb: is_asked(f"{verb} the lane between"))
        confirm(page)
        assert len(closed()) == count
        page.wait_for_function(
            "n => document.querySelectorAll('#closures li').length == n", arg=count / 2
        )
    page.click("#closures .act")
    until(lambda: not closed())


def take_out_and_put_back(page, api):
    press(page, "Take out r/2 <i>")
    page.click("#choices input")
    confirm(page)
    see(page, "#robots .doing", "Taken out")
    assert api.robot("r/2 <i>")["activity"] == "out"
    press(page, "Put back r/2 <i>")
    page.click("#choices input")
    confirm(page)
    until(lambda: api.robot("r/2 <i>")["activity"] != "out")


def work_a_shift(page, api, screen):
    shift = next(_shifts)
    page.set_viewport_size(screen)
    page.goto(api.url)
    see(page, "#state", "Running")
    see(page, "#robots .battery", "%")
    see(page, "#takts li", "every 6 min 40 s")
    page.fill("#operator", "Zoë")
    submit_a_job(page, api, f"<img src=x> a/{shift}")
    cancel_two_jobs(page, api, f"linen {shift}")
    close_and_open(page, api)
    take_out_and_put_back(page, api)
    page.click("#history-tab")
    see(page, "#events .detail", "by Zoë (127.0.0.1)")
    see(page, "#timeline text.deed", "pick")
    assert page.evaluate("() => document.querySelectorAll('img, i, li b b').length") == 0
    assert page.evaluate("() => document.documentElement.scrollWidth") <= screen["width"]


@pytest.mark.parametrize("screen", [DESK, PHONE], ids=["desk", "phone"])
def test_an_operator_works_a_shift_in_chromium(page, api, screen):
    work_a_shift(page, api, screen)


@pytest.mark.may_skip
def test_an_operator_works_a_shift_in_firefox(api, tmp_path):
    with firefox(tmp_path) as page:
        work_a_shift(page, api, DESK)
        assert page.errors == []


def test_the_keyboard_is_enough_and_updates_keep_the_focus_and_what_is_typed(page, api):
    def tab_to(selector):
        for _ in range(60):
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {selector}")

    def wait_for_updates(name):
        api.post("/api/jobs", {"name": name, "steps": ["lab"]})
        see(page, "#jobs .over .name", name)

    page.goto(api.url)
    see(page, "#state", "Running")
    tab_to("#new-job")
    page.keyboard.press("Enter")
    page.keyboard.type("by ke")
    wait_for_updates("meanwhile 1")
    page.keyboard.type("ys")
    tab_to("[name=release]")
    page.keyboard.type(f"{LATER // 60}\n")
    see(page, "#jobs .name", "by keys")
    tab_to("[aria-label='Cancel by keys']")
    wait_for_updates("meanwhile 2")
    page.keyboard.press("Enter")
    see(page, "#question-title", "Cancel by keys?")
    tab_to("#confirm")
    page.keyboard.press("Enter")
    until(lambda: api.state_of("by keys") == "cancelled")
    page.focus("#jobs-tab")
    page.keyboard.press("ArrowLeft")
    see(page, "#events", "by keys")


def test_it_asks_for_the_token_says_when_the_server_is_lost_and_recovers(page, service):
    token = "0123456789abcdef"
    with WebServer(service, port=0, token=token) as server:
        page.goto(server.url)
        page.fill("[name=token]", "wrong")
        page.keyboard.press("Enter")
        see(page, "#login .refusal", "not the token")
        page.fill("[name=token]", token)
        page.keyboard.press("Enter")
        see(page, "#state", "Running")
        page.fill("#job-filter", "half typ")
    see(page, "#lost", "The server does not answer")
    with WebServer(service, port=int(server.url.rpartition(":")[2]), token=token):
        see(page, "#state", "Running")
        assert page.is_hidden("#lost")
        assert page.input_value("#job-filter") == "half typ"
