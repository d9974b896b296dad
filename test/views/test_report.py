"""The report, driven in headless Chromium."""

import base64
import io
import itertools
import json
import math
import re
import shutil
from collections import Counter
from dataclasses import replace

import pytest
from PIL import Image
from support import milk_run
from support.itineraries import route
from support.rings import planned_ring, save
from support.shifts import shift

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.loader import load_mission, mission_from_dict
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Bottleneck, Plan, Route, Status, Stop
from lomp_planner.views.report import report

playwright = pytest.importorskip("playwright.sync_api")

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
MILLISECONDS = 120_000
HOSTILE = "</script><b>"


@pytest.fixture(scope="module")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable, args=OFFLINE)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a plan's report, paused. Any script error, or any request, fails the test."""
    page = browser.new_page(viewport={"width": 1200, "height": 800})
    page.set_default_timeout(MILLISECONDS)
    playwright.expect.set_options(timeout=MILLISECONDS)
    path = tmp_path / "report.html"
    complaints, requests = [], []
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: requests.append(request.url.partition("#")[0]))

    def open_report(mission, plan, fragment="#t=0"):
        report(mission, plan).save(path)
        page.goto(path.as_uri() + fragment)
        return page

    yield open_report
    page.close()
    assert complaints == []
    assert {url for url in requests if not url.startswith("data:")} == {path.as_uri()}


def triangle(corner="c", robot="r2", label="site", **keys):
    """At a tick of 0.5 s, r1 goes round a, b, c and r2 joins in from d. π is at a."""
    positions = {"a": [0, 0], "b": [8, 0], corner: [8, 6], "d": [0, 6]}
    lanes = [("a", "b", 2), ("b", corner, 1), (corner, "a", 3), ("d", corner, 5)]
    document = {
        "tick": 0.5,
        "map": {
            "vertices": {name: {"position": at} for name, at in positions.items()},
            "edges": [{"from": a, "to": b, "time": time} for a, b, time in lanes],
        },
        "robots": {"r1": {"start": "a"}, robot: {"start": "d"}},
        "formula": ["GF b", f'GF "{corner}"', f'GF "{label}"'],
        "optimize": "a",
        **keys,
    }
    document["map"]["vertices"]["a"]["labels"] = [label]
    routes = {
        "r1": Route((), (Stop("a", 0), Stop("b", 4), Stop(corner, 6))),
        robot: Route((Stop("d", 0),), (Stop(corner, 10), Stop("a", 16), Stop("b", 20))),
    }
    return mission_from_dict(document), Plan(Status.OPTIMAL, 0.5, 8, 8, 12, routes)


def centres(page, selector):
    boxes = [element.bounding_box() for element in page.locator(selector).all()]
    return [(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes]


def robots_in_metres(page):
    """Read off the screen, against where the sites a at (0, 0) and b at (8, 0) are drawn."""
    a, b, _ = (complex(x, -y) for x, y in centres(page, "#map circle.site"))
    points = [8 * (complex(x, -y) - a) / (b - a) for x, y in centres(page, ".robot rect")]
    return [pytest.approx((point.real, point.imag), abs=0.05) for point in points]


def clock(page):
    parts = page.locator("#clock").inner_text().removesuffix(" s").split(":")
    return sum(float(part) * 60**power for power, part in enumerate(reversed(parts)))


def test_robots_stand_where_the_plan_says(show):
    page = show(*triangle())
    for time, places in {
        "0": [(0, 0), (0, 6)],
        "1": [(4, 0), (1.6, 6)],
        "2.5": [(8, 3), (4, 6)],
        "6.5": [(2, 0), (4, 3)],
        "10.5": [(4, 3), (8, 3)],
    }.items():
        page.locator("#time").fill(time)
        assert robots_in_metres(page) == places
        assert clock(page) == float(time)


def test_a_link_to_a_time_many_periods_on(show):
    assert robots_in_metres(show(*triangle(), fragment="#t=6006.5")) == [(2, 0), (4, 3)]


def test_zooming_dragging_and_a_narrow_window_keep_robots_on_their_lanes(show):
    page = show(*triangle(), fragment="#t=1")
    before = centres(page, "#map circle.site")
    page.click("#map-out")
    page.mouse.move(300, 150)
    page.mouse.down()
    page.mouse.move(340, 170)
    page.mouse.up()
    assert centres(page, "#map circle.site") != before
    assert robots_in_metres(page) == [(4, 0), (1.6, 6)]
    page.set_viewport_size({"width": 360, "height": 700})
    page.click("#map-fit")
    assert robots_in_metres(page) == [(4, 0), (1.6, 6)]
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_play_pause_and_speed(show):
    page = show(*triangle())
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    for speed, time in [("1", 1), ("5", 6)]:
        page.select_option("#speed", speed)
        page.dispatch_event("#play", "click")
        page.clock.run_for(1000)
        page.dispatch_event("#play", "click")
        page.clock.run_for(1000)
        assert clock(page) == pytest.approx(time, abs=0.3)
    page.dispatch_event("#play", "click")
    page.clock.run_for(2000)
    assert clock(page) == pytest.approx(16 - 6, abs=0.5)  # Round again, not back to the start.


def test_the_page_plays_as_it_opens_and_arrow_keys_step_through_arrivals(show):
    page = show(*triangle(), fragment="")
    playwright.expect(page.locator("#clock")).not_to_have_text("0.0 s")
    page.locator("#time").fill("2.2")
    times = []
    for key in ["ArrowRight", "ArrowRight", "ArrowLeft", "ArrowLeft"]:
        page.keyboard.press(key)
        times.append(clock(page))
    assert times == [3, 5, 3, 2]


def test_the_timeline_has_the_pi_instants_and_the_longest_gap(show):
    page = show(*triangle())
    marks = centres(page, ".pi-mark")
    times = []
    for x, y in marks:
        page.mouse.click(x, y)
        times.append(clock(page))
    assert times == [0, 6, 8, 12]
    band = page.locator(".gap-band").bounding_box()
    ends = band["x"], band["x"] + band["width"]
    assert ends == pytest.approx((marks[2][0], marks[3][0]), abs=1)
    assert page.locator(".gap-label").text_content() == "longest gap, 4 s"
    assert page.locator(".row .row-name").all_text_contents() == ["r1", "r2"]


def test_names_stay_text(show):
    page = show(*triangle(corner=HOSTILE, robot="<i>$x</i>", label="<!--<script>&amp;"))
    assert HOSTILE in page.locator("#captions text").all_text_contents()
    assert HOSTILE in page.locator("#timeline text").all_text_contents()
    assert "<!--<script>&amp;" in page.locator("#captions text").all_text_contents()
    assert f'GF "{HOSTILE}"' in page.locator("aside code").all_inner_texts()
    assert page.locator("#roster button").all_inner_texts() == ["r1", "<i>$x</i>"]
    page.mouse.move(*centres(page, "#map circle.site")[2])
    assert page.locator("#tip").inner_text() == f"{HOSTILE}; not served yet"
    assert page.locator("b").count() == 0
    assert page.locator("script").count() == 2


def test_a_fleet_on_a_map_without_positions(show):
    page = show(*planned_ring(24, range(20)))
    stage = page.locator("#stage").bounding_box()
    points = centres(page, ".robot rect")
    assert len(points) == 20
    assert all(0 < x - stage["x"] < stage["width"] for x, _ in points)
    assert all(0 < y - stage["y"] < stage["height"] for _, y in points)
    assert min(map(math.dist, points, points[1:])) > 24
    assert page.locator(".route.loop:visible").count() == 0
    page.click("#roster button >> nth=6")
    assert page.locator(".route.loop:visible").count() == 1


def test_robots_on_one_vertex_can_both_be_seen(show):
    assert math.dist(*centres(show(*planned_ring(8, [1, 1])), ".robot rect")) > 20


def test_a_map_of_one_vertex(show):
    page = show(*planned_ring(1, [0]))
    assert centres(page, ".robot rect") == [pytest.approx(centres(page, "#stage")[0], abs=1)]


@pytest.mark.parametrize("yaw", [0, 0.5, math.pi / 2])
def test_the_occupancy_image_lies_under_its_cells(show, tmp_path, yaw):
    """A floor of 8 by 2 metres, whose one obstacle fills the cell above the robot's start."""
    floor = Image.new("L", (80, 20), 254)
    floor.paste(0, (0, 0, 10, 10))
    floor.save(tmp_path / "floor.pgm")
    grid = {"image": "floor.pgm", "resolution": 0.1, "origin": [-3, 7, yaw], "negate": 0}
    save(grid | {"occupied_thresh": 0.65, "free_thresh": 0.2}, tmp_path / "floor.yaml")
    document = {"map": {"file": "floor.yaml", "cell": 1}, "robots": {"r1": {"start": "x0y0"}}}
    document |= {"optimize": "x1y0"}
    mission = load_mission(save(document, tmp_path / "m.json"))
    page = show(mission, Plan(Status.OPTIMAL, 1.0, 2, 2, 2, {"r1": route("x0y0@0 x1y0@1")}))
    (robot,), (site,) = centres(page, ".robot rect"), centres(page, "#map circle.site")
    east = complex(*site) - complex(*robot)
    screen = Image.open(io.BytesIO(page.screenshot())).convert("L")
    shades = [
        screen.getpixel((round(point.real), round(point.imag)))
        for point in (complex(*robot) + east * offset for offset in (0.3 - 0.7j, 0.7 - 0.7j))
    ]
    assert shades[0] < 150 < 240 < shades[1]
    picture = page.locator(".backdrop").get_attribute("href").partition("base64,")[2]
    assert Image.open(io.BytesIO(base64.b64decode(picture))).size == floor.size


def fills(page):
    """The lightness of each site on the map."""
    script = "sites => sites.map(site => getComputedStyle(site).fill)"
    colours = page.locator("#map circle.site").evaluate_all(script)
    return [sum(map(int, re.findall(r"\d+", colour))) for colour in colours]


def test_a_site_darkens_as_it_waits(show):
    page = show(*planned_ring(4, [0], optimize={"each": True}), fragment="#t=3")
    v0, v1, v2, v3 = fills(page)
    assert v0 < v1 < v2 < v3
    page.locator("#time").fill("4")
    assert fills(page) == [v3, v0, v1, v2]


def building(tmp_path):
    """r1 carries from `store` on L1 to `ward`, right above it. `old` is closed."""

    def level(*names, lanes):
        places = [[4 * x, 0, {"name": name}] for x, name in enumerate(names)]
        places[2][2]["lift"] = "A"
        return {
            "vertices": places,
            "lanes": [[a, b, k] for x, y, k in lanes for a, b in ((x, y), (y, x))],
        }

    first = level(
        "store", "hall", "low", "old", lanes=[(0, 1, {"mutex": HOSTILE}), (1, 2, {}), (2, 3, {})]
    )
    second = level("ward", "landing", "high", lanes=[(0, 1, {}), (1, 2, {})])
    save({"building_name": "b", "levels": {"L1": first, HOSTILE: second}}, tmp_path / "site.yaml")
    document = {
        "map": {"file": "site.yaml", "lift_time": 4},
        "robots": {
            "r1": {"start": "store", "radius": 0.5},
            "r2": {"start": "landing", "wait": True},
        },
        "actions": {"pick": {"at": "store", "time": 2}},
        "optimize": ["pick", {"when": "ward", "weight": 2}],
        "deadlines": [{"when": "hall", "every": 35}],
        "closed": ["old"],
    }
    stops = "store@0 store@2:pick hall@6 low@10 high@14 landing@18 ward@22"
    routes = {"r1": route(f"{stops} landing@26 high@30 low@34 hall@38")}
    routes["r2"] = route(" ".join(f"landing@{t}" for t in range(42)))
    plan = Plan(Status.FEASIBLE, 1.0, 84, 60, 42, routes, asides=(f"no {HOSTILE}",))
    plan = replace(plan, bottleneck=Bottleneck(f"{HOSTILE} is far", ("ward", "nowhere")))
    return load_mission(save(document, tmp_path / "m.json")), plan


def test_a_building_has_its_levels_apart_with_zones_closures_bodies_and_work(show, tmp_path):
    page = show(*building(tmp_path), fragment="#t=1")
    store, hall, ward = centres(page, "#map circle.site")
    first, second = (level.bounding_box() for level in page.locator(".level").all())
    assert store[0] < first["x"] + first["width"] < second["x"] < ward[0]
    metre = math.dist(store, hall) / 4
    assert float(page.locator(".body").get_attribute("r")) == pytest.approx(metre / 2, rel=0.01)
    assert page.locator(".doing").first.text_content() == "pick"
    assert page.locator("text.zone").all_text_contents() == [f"mutex {HOSTILE} (1)", "lift A (1)"]
    assert centres(page, "path.zone")[0][0] == pytest.approx(store[0] + 2 * metre, abs=1)
    assert centres(page, ".crosses")[0][0] == pytest.approx(store[0] + 12 * metre, abs=1)
    assert centres(page, "circle.bottleneck") == [pytest.approx(ward, abs=1)]
    assert page.locator("#bottleneck").inner_text() == f"What sets the bound: {HOSTILE} is far."
    assert page.locator("#asides").inner_text() == f"Solvers skipped: no {HOSTILE}."
    assert page.locator("b").count() == 0
    page.locator("#time").fill("13")
    assert centres(page, ".body")[0][0] == pytest.approx(ward[0] + 8 * metre, abs=1)
    assert page.locator(".doing").first.text_content() == ""


def test_each_condition_has_its_figure_and_can_be_shown_on_the_timeline(show, tmp_path):
    page = show(*building(tmp_path))
    assert page.locator(".conditions button").all_text_contents() == [
        "wardsets the cost: 42 s × 2",
        "pick42 s",
        "hall3 s of 35 s",
    ]
    assert page.locator(".cost").inner_text() == "84 s"
    page.click("#deadlines button")
    assert page.locator(".gap-label").text_content() == "longest gap of “hall”, 32 s"


def test_a_replanned_plan_begins_in_mid_step_on_the_old_clock(show):
    mission, plan = triangle()
    at = 12 * 10**9 + 1
    past = continued(mission, plan, at, mission).past
    page = show(mission, replace(plan, robots=routes_from(plan, at), past=past))
    assert clock(page) == at / 2
    assert robots_in_metres(page) == [(2, 0), (4, 3)]
    page.keyboard.press("ArrowRight")
    assert clock(page) == at / 2 + 1.5
    page.keyboard.press("ArrowLeft")
    assert clock(page) == at / 2


def bars(page, kind):
    """For each robot, the left end and the width of each bar, in pixels."""
    paths = page.locator(f".row .{kind}").evaluate_all("all => all.map(e => e.getAttribute('d'))")
    return [
        [tuple(map(float, bar)) for bar in re.findall(r"M(\S+) \S+?h([\d.]+)", d)] for d in paths
    ]


def test_every_action_of_a_shift_has_a_bar_at_any_width(show):
    mission, plan = shift(2, jobs=True)
    page = show(mission, plan)
    horizon = float(page.locator("#time").get_attribute("max"))
    seconds = {action.name: action.ticks for action in mission.robots[0].actions}
    begun = []
    for each in plan.robots.values():
        work = (stop for stop in each.stops(plan.period) if stop.action)
        shown = itertools.takewhile(lambda stop: stop.t - seconds[stop.action] < horizon, work)
        begun.append(Counter(stop.action for stop in shown))
    assert min(each["pick"] for each in begun) > 144
    for width in (360, 1200, 2400):
        page.set_viewport_size({"width": width, "height": 800})
        page.reload()
        for kind, actions in ("working", "pick drop"), ("charging", "charge"), ("holding", "pick"):
            drawn = bars(page, kind)
            assert list(map(len, drawn)) == [sum(map(n.get, actions.split())) for n in begun]
            assert min(pixels for row in drawn for _, pixels in row) >= 1
    assert page.locator("#tracks > text", has_text="2:00:00").count() == 1
    assert page.locator("header dd").all_text_contents()[2:] == ["43%", "6 h", "2 robots"]


def test_jobs_and_a_battery_are_shown_as_time_goes(show):
    page = show(milk_run.mission(), milk_run.plan(), fragment="#t=12")
    assert page.locator("#jobs li").first.inner_text().split("\n") == [
        "line",
        "1 in a period",
        "pick at rack → swap ✓ → dock",
    ]
    assert "swap: line 2/3 ✓" in page.locator(".row text").all_text_contents()
    places = json.loads(page.locator("script#scene").text_content())["places"]
    assert [place["name"] for place in places if "pi" in place] == ["press"]
    figure = page.locator("#batteries span").first
    for t, doing, level in (
        (12, "line: swap", 20),
        (18, "line", 5),
        (32, "", 50),
        (45, "line: swap", 17),
    ):
        page.locator("#time").fill(str(t))
        assert page.locator(".doing").first.text_content() == doing
        assert figure.text_content() == f"{level}%, lowest 0%"
    curve = re.findall(r"([\d.]+) ([\d.]+)", page.locator("path.battery").get_attribute("d"))
    lowest_x = max((float(y), float(x)) for x, y in curve)[1]
    assert lowest_x == pytest.approx(bars(page, "charging")[0][0][0])


@pytest.mark.parametrize("has_deadline", [True, False])
def test_a_mission_without_an_objective_that_takes_over_with_a_job(show, has_deadline):
    mission = milk_run.mission(optimize=None, deadlines=[{"when": "line", "every": 40}])
    mission, plan = replace(mission, allowance=0.125), milk_run.plan(cost=0)
    if not has_deadline:
        mission = replace(mission, deadlines=())
    past = continued(mission, plan, 11, mission).past
    page = show(mission, replace(plan, robots=routes_from(plan, 11), past=past), "#t=16")
    slack = ["8 s"] if has_deadline else []
    assert page.locator("header dd").all_text_contents() == [*slack, "0%", "32 s", "2 robots"]
    assert page.locator("#objective-section").is_hidden()
    assert page.locator(".gap-label").count() == has_deadline
    assert "12.5% longer" in page.locator("#allowance").inner_text()
    assert page.locator("#past").inner_text().endswith("Then r1 holds line after step 1.")
    assert page.locator(".doing").first.text_content() == "line"
    assert page.locator("#batteries span").first.text_content() == "10%, lowest 0%"


def test_the_name_of_a_job_stays_text(show):
    document = milk_run.document(optimize=f'"{HOSTILE}"')
    document["jobs"][HOSTILE] = document["jobs"].pop("line")
    lap = [replace(stop, job=stop.job and HOSTILE) for stop in milk_run.LAP]
    page = show(mission_from_dict(document), milk_run.plan(lap), "#t=16")
    assert page.locator("#jobs code").all_text_contents() == ["look", HOSTILE]
    assert page.locator("b").count() == 0


def test_a_notebook_plays_the_report_in_a_frame_of_its_own(browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.set_content(report(*triangle(robot=HOSTILE))._repr_html_())
    inside = page.frame_locator("iframe")
    playwright.expect(inside.locator(".robot")).to_have_count(2, timeout=MILLISECONDS)
    inside.locator("#time").fill("2")
    assert (page.locator("body > *").count(), errors) == (1, [])
    page.close()


def test_a_wrong_plan_gets_no_report():
    with pytest.raises(WrongPlanError, match="cost"):
        report(milk_run.mission(), milk_run.plan(cost=31))
