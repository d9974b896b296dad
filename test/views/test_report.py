"""The report, driven in headless Chromium."""

import base64
import io
import itertools
import json
import math
import re
from collections import Counter
from dataclasses import replace

import pytest
from PIL import Image
from support import ending, milk_run
from support.browsers import DESK, MILLISECONDS, PHONE, chromium
from support.itineraries import route
from support.rings import planned_ring, save
from support.shifts import shift

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.loader import load_mission, mission_from_dict
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Bottleneck, Plan, Route, Status, Stop
from lomp_planner.views.report import report, widgets

playwright = pytest.importorskip("playwright.sync_api")

HOSTILE = "</script><b>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def show(browser, tmp_path):
    """Opens a plan's report, paused. Any script error, or any request, fails the test."""
    page = browser.new_page(viewport=DESK, has_touch=True)
    page.set_default_timeout(MILLISECONDS)
    playwright.expect.set_options(timeout=MILLISECONDS)
    path = tmp_path / "report.html"
    complaints, requests = [], []
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: requests.append(request.url.partition("#")[0]))

    def open_report(mission, plan, fragment="#t=0", screen=DESK):
        page.set_viewport_size(screen)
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


def tip(page):
    return "".join(page.locator(".tip:visible").all_inner_texts())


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
    page.get_by_label("Zoom out of the map").click()
    page.mouse.move(300, 150)
    page.mouse.down()
    page.mouse.move(340, 170)
    page.mouse.up()
    assert centres(page, "#map circle.site") != before
    assert robots_in_metres(page) == [(4, 0), (1.6, 6)]
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_label("Show the whole map").click()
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
    marks = centres(page, "#timeline .pi-mark")
    times = []
    for x, y in marks:
        page.mouse.click(x, y)
        times.append(clock(page))
    assert times == [0, 6, 8, 12]
    band = page.locator("#timeline .gap-band").bounding_box()
    ends = band["x"], band["x"] + band["width"]
    assert ends == pytest.approx((marks[2][0], marks[3][0]), abs=1)
    assert page.locator(".gap-label").text_content() == "longest gap, 4 s"
    assert page.locator(".row .row-name").all_text_contents() == ["r1", "r2"]


def test_names_stay_text(show):
    page = show(*triangle(corner=HOSTILE, robot="<i>$x</i>", label="<!--<script>&amp;"))
    assert HOSTILE in page.locator(".captions text").all_text_contents()
    assert HOSTILE in page.locator("#timeline text").all_text_contents()
    assert "<!--<script>&amp;" in page.locator(".captions text").all_text_contents()
    assert f'GF "{HOSTILE}"' in page.locator("aside code").all_inner_texts()
    assert page.locator("#roster button").all_inner_texts() == ["r1", "<i>$x</i>"]
    page.mouse.move(*centres(page, "#map circle.site")[2])
    assert tip(page) == f"{HOSTILE}; not served yet"
    assert page.locator("b").count() == 0
    assert page.locator("script").count() == 2


def test_a_fleet_on_a_map_without_positions(show):
    page = show(*planned_ring(24, range(20)))
    stage = page.locator("#map").bounding_box()
    points = centres(page, ".robot rect")
    assert len(points) == 20
    assert all(0 < x - stage["x"] < stage["width"] for x, _ in points)
    assert all(0 < y - stage["y"] < stage["height"] for _, y in points)
    assert min(map(math.dist, points, points[1:])) > 24
    assert page.locator("#map .route.loop").count() == 0
    page.click("#roster button >> nth=6")
    assert page.locator("#map .route.loop").count() == 1


def test_robots_on_one_vertex_can_both_be_seen(show):
    assert math.dist(*centres(show(*planned_ring(8, [1, 1])), ".robot rect")) > 20


def test_a_map_of_one_vertex(show):
    page = show(*planned_ring(1, [0]))
    assert centres(page, ".robot rect") == [pytest.approx(centres(page, "#map")[0], abs=1)]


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
    assert store[1] < first["y"] + first["height"] < second["y"] < ward[1]
    metre = math.dist(store, hall) / 4
    assert float(page.locator(".body").get_attribute("r")) == pytest.approx(metre / 2, rel=0.01)
    assert page.locator(".doing").first.text_content() == "pick"
    assert page.locator("text.zone").all_text_contents() == [f"mutex {HOSTILE} (1)", "lift A (1)"]
    assert centres(page, "#map path.zone")[0][0] == pytest.approx(store[0] + 2 * metre, abs=1)
    assert centres(page, "#map .crosses")[0][0] == pytest.approx(store[0] + 12 * metre, abs=1)
    assert centres(page, "#map circle.bottleneck") == [pytest.approx(ward, abs=1)]
    assert page.locator("#bottleneck").inner_text() == f"What sets the bound: {HOSTILE} is far."
    assert page.locator("#asides").inner_text() == f"Solvers skipped: no {HOSTILE}."
    assert page.locator("b").count() == 0
    page.locator("#time").fill("13")
    high = centres(page, ".body")[0]
    assert high[1] == pytest.approx(ward[1], abs=1)
    assert high[0] == pytest.approx(ward[0] + 8 * metre, abs=1)
    assert page.locator(".doing").first.text_content() == f"lift to {HOSTILE}"
    assert len(bars(page, "riding")[0]) == 3
    assert "lift to L1" in page.locator(".row text").all_text_contents()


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
    """For each row, the left end and the width of each bar, in pixels."""
    script = (
        "(rows, kind) => rows.map(row => [...row.querySelectorAll(kind)].map(p => p.outerHTML))"
    )
    rows = page.locator(".row").evaluate_all(script, f"path.{kind}")
    return [
        [tuple(map(float, bar)) for bar in re.findall(r"M(\S+) \S+?h([\d.]+)", "".join(paths))]
        for paths in rows
    ]


def settle(page):
    """Wait until the page has been told of a new size or of scrolling."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def resize(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.wait_for_function("width => innerWidth == width", arg=width)
    settle(page)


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
    for width in (320, 390, 555, 801, 1024, 1366, 1900):
        resize(page, width)
        for kind, actions in ("working", "pick drop"), ("charging", "charge"), ("holding", "pick"):
            drawn = bars(page, kind)
            assert list(map(len, drawn)) == [sum(map(n.get, actions.split())) for n in begun]
            assert min(pixels for row in drawn for _, pixels in row) >= 1
        for row in page.locator(".row").all():
            assert "charge" in row.locator("text").all_text_contents()
    assert "pick" in page.locator(".row text").all_text_contents()
    assert page.locator(".axis", has_text="2:00:00").count() == 1
    assert page.locator("header dd").all_text_contents()[2:] == ["43%", "6 h", "2 robots"]


def test_jobs_and_a_battery_are_shown_as_time_goes(show):
    page = show(milk_run.mission(), milk_run.plan(), fragment="#t=12")
    assert page.locator("#jobs li").first.inner_text().split("\n") == [
        "line",
        "1 in a period",
        "pick at rack → swap ✓ → dock",
    ]
    assert "swap: line 2/3 ✓" in page.locator(".row text").all_text_contents()
    places = json.loads(page.locator("script#scene").text_content())["floor"]["places"]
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
    curve = re.findall(r"([\d.]+) ([\d.]+)", page.locator(".row .battery").get_attribute("d"))
    lowest_x = max((float(y), float(x)) for x, y in curve)[1]
    assert lowest_x == pytest.approx(bars(page, "charging")[0][0][0], abs=0.1)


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


def test_stepping_crosses_a_wait_or_an_action_at_once(show):
    page = show(milk_run.mission(), milk_run.plan())
    times = []
    for _ in range(7):
        page.get_by_label("On one arrival").click()
        times.append(clock(page))
    assert times == [2, 6, 9, 14, 20, 30, 32]  # r2 waits all the while.
    for key, time in ("Shift+ArrowLeft", 30), ("Shift+ArrowLeft", 20), ("ArrowRight", 30):
        page.keyboard.press(key)
        assert clock(page) == time
    page.get_by_label("On to where work").click()
    assert clock(page) == 34


def test_keys_work_the_player_after_a_click_and_a_control_after_tabbing(show):
    page = show(*triangle())
    page.focus("#speed")
    speed = page.input_value("#speed")
    page.keyboard.press("ArrowRight")
    assert (clock(page), page.input_value("#speed")) == (2, speed)
    page.click("#roster button >> nth=1")
    page.keyboard.press("ArrowRight")
    assert clock(page) == 5  # The chosen robot's next arrival.
    page.keyboard.press("Space")
    assert page.inner_text("#play") == "Pause"
    assert page.locator("#roster [aria-pressed=true]").all_inner_texts() == ["r2"]
    page.focus("#roster button >> nth=0")
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    assert page.locator("#roster [aria-pressed=true]").count() == 0
    assert page.inner_text("#play") == "Pause"


def test_a_click_on_a_condition_brings_its_longest_gap_into_view(show):
    page = show(*planned_ring(200, [199, 150], optimize=["site", "v100"]))
    for _ in range(4):
        page.get_by_label("Zoom in on the timeline").click()
    page.click("#objectives button >> text=v100")
    assert page.locator(".gap-end").all_text_contents() == ["150 s (r2)", "301 s (r1)"]
    assert clock(page) == 150
    band = page.locator("#timeline .gap-band").bounding_box()
    marks = [x for x, _ in centres(page, "#timeline .pi-mark")]
    assert marks[-2:] == pytest.approx([band["x"], band["x"] + band["width"]], abs=1)


def test_a_longer_wait_at_the_start_is_marked_and_explained(show):
    edges = [{"from": "a", "to": "b", "time": 200}, {"from": "b", "to": "b", "time": 2}]
    mission = mission_from_dict(
        {"map": {"edges": edges}, "robots": {"r1": {"start": "a"}}, "optimize": "b"}
    )
    page = show(mission, Plan(Status.OPTIMAL, 1.0, 2, 2, 2, {"r1": route("a@0 | b@200")}))
    assert page.locator(".early-label").text_content() == "3 min 20 s, only once"
    assert page.inner_text("#gap").endswith(
        "at 200 s, it waits up to 3 min 20 s, which does not count."
    )


def test_the_address_carries_the_moment_the_robot_and_the_condition(show, tmp_path):
    page = show(*building(tmp_path), fragment="#t=16")
    page.click("#deadlines button")
    page.click("#roster button >> nth=0")
    page.locator("#time").fill("16")
    page.keyboard.press("ArrowRight")
    assert page.evaluate("location.hash") == "#t=18&robot=r1&deadline=hall"
    page.reload()
    assert clock(page) == 18
    assert page.locator("aside [aria-pressed=true]").all_text_contents() == [
        "r1",
        "hall3 s of 35 s",
    ]
    for _ in range(30):
        page.keyboard.press("ArrowLeft")
    page.wait_for_function("location.hash.startsWith('#t=0&')")


def test_tooltips_follow_the_clock_and_the_scrolling(show):
    page = show(*planned_ring(60, range(2, 42)), fragment="#t=60")
    page.mouse.move(*centres(page, "#map circle.site")[0])
    assert tip(page).endswith("v0 (site); served 2 s ago")
    page.keyboard.press("ArrowLeft")
    assert tip(page).endswith("v0 (site); served 1 s ago")
    page.mouse.move(500, centres(page, ".row .chip")[0][1])
    assert tip(page).startswith("r1 at ")
    page.locator(".pane").evaluate("pane => pane.scrollTop = 300")
    settle(page)
    assert tip(page).startswith("r11 at ")


def is_in_view(page, selector, within="html"):
    box, frame = (page.locator(each).first.bounding_box() for each in (selector, within))
    bottom = min(frame["y"] + frame["height"], page.viewport_size["height"])
    return max(0, frame["y"]) <= box["y"] <= box["y"] + box["height"] <= bottom


def test_a_chosen_robots_row_comes_beside_the_map_and_the_clock_stays(show):
    mission, plan = planned_ring(60, range(50))
    page = show(mission, replace(plan, warnings=("`v1`, for 2756 s, " * 99,)), fragment="#t=7")
    assert all(is_in_view(page, each) for each in ("#map", "#roster", ".pane", ".foot"))
    assert page.inner_text(".warnings li").startswith("v1, for 45 min 56 s, v1")
    page.click("#roster button >> text=r44")
    assert page.locator(".row:has(.chosen) .row-name").text_content() == "r44"
    assert is_in_view(page, ".row .chosen", within=".pane")
    page.locator(".row-name", has_text="r45").click()
    assert page.locator("#roster [aria-pressed=true]").all_inner_texts() == ["r45"]
    assert clock(page) == 7


def test_on_a_phone_a_tap_seeks_and_tells_and_a_swipe_does_not(show, tmp_path):
    page = show(*building(tmp_path), screen=PHONE)
    assert all(is_in_view(page, each) for each in ("#map", "#clock", ".pane"))
    first, second = (level.bounding_box() for level in page.locator(".level").all())
    assert first["y"] + first["height"] < second["y"]
    y = centres(page, ".row .chip")[0][1]
    touch = page.context.new_cdp_session(page)
    for kind, points in ("Start", [0]), ("Move", [20]), ("Move", [60]), ("End", []):
        at = [{"x": 200, "y": y + down} for down in points]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": at})
    assert (clock(page), tip(page)) == (0, "")
    ((left, width), *_), _ = bars(page, "riding")
    page.touchscreen.tap(page.locator("#timeline").bounding_box()["x"] + left + width / 2, y)
    assert clock(page) == pytest.approx(12, abs=0.5)
    assert tip(page) == f"r1: lift to {HOSTILE}, from 10 s to 14 s"
    page.get_by_label("Show L1").click()
    page.click("#roster button >> nth=1")
    assert page.locator(".storeys [aria-pressed=true]").get_attribute("title") == f"Show {HOSTILE}"
    assert is_in_view(page, "#map")


def test_the_key_has_every_mark(show, tmp_path):
    script = "shapes => shapes.filter(s => s.getBBox().width).map(s => s.getAttribute('class'))"
    plain = {"lanes", "vertices", "level", "body", "grid", "chip", None}
    for case in building(tmp_path), (milk_run.mission(), milk_run.plan()), ending.ward():
        page = show(*case, fragment="#t=1")
        page.reload()
        shapes = ":is(path, circle, rect, line)"
        drawn = set(page.locator(f"main {shapes}").evaluate_all(script))
        keyed = set(
            page.locator(f".key {shapes}").evaluate_all("s => s.map(e => e.classList.value)")
        )
        assert {kind and kind.strip() for kind in drawn} - plain - keyed == set()


def test_work_that_ends_is_shown_to_its_end_with_each_job(show):
    page = show(*ending.ward(refused=HOSTILE))
    assert not re.search("gap|period|repeat", page.inner_text("body"))
    assert page.locator("header dl > div").all_text_contents() == [
        "service time, in all41 s",
        "a job, on average14 s",
        "late1 job",
        "refused1 job",
        "work ends at25 s",
        "team2 robots",
    ]
    assert page.locator("#orders button").all_text_contents() == [
        "look15 s, 4 s later1, 10 s → 25 s, due 21 s",
        f"{HOSTILE}refused12 s, due 13 slab is 5 min away",
        "sample13 sr1, 2 s → 15 s, due 20 s",
    ]
    assert page.locator("b").count() == 0
    (start, whole), *_ = bars(page, "moving")[0]
    for kind, row, times in ("queued", 2, (2, 4)), ("serving", 2, (4, 15)), ("late", 3, (21, 25)):
        ((left, width),) = bars(page, kind)[row]
        ends = [25 * (x - start) / whole for x in (left, left + width)]
        assert ends == pytest.approx(times, abs=0.01)
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.dispatch_event("#play", "click")
    page.clock.run_for(9000)
    assert (clock(page), page.inner_text("#play")) == (25, "Play")


def test_with_an_objective_the_gap_and_the_finish_are_both_shown(show):
    page = show(*ending.ward(optimize="yard"))
    assert page.locator("dd.cost").all_text_contents() == ["1 s", "41 s"]
    assert page.locator(".gap-label").count() == 1
    assert page.locator(".row .serving").count() == 2


def test_the_rows_of_many_jobs_follow_the_play_and_a_click_goes_to_one(show):
    page = show(*ending.rows(10, 3, jobs=500), fragment="#t=998")
    page.keyboard.press("Space")
    playwright.expect(page.locator(".row-name", has_text="j499")).to_be_visible()
    page.locator("#orders code", has_text="j321").click()
    assert clock(page) == 642
    assert page.locator(".row:has(.chosen) .row-name").all_text_contents() == ["r1", "j321"]
    assert page.locator("#map circle.selected").count() == 2
    assert page.locator(".row").count() < 30
    assert page.evaluate("location.hash") == "#t=642&robot=r1&job=j321"
    page.locator(".row-name", has_text="j322").click()
    assert clock(page) == 644


def test_a_crowd_is_dots_and_has_only_the_rows_in_view(show):
    page = show(*ending.rows(400, 8), fragment="#t=3&robot=r333")
    script = "canvas => canvas.toDataURL().split(',')[1]"
    dots = Image.open(io.BytesIO(base64.b64decode(page.locator(".dots").evaluate(script))))
    corner, ((x, y),) = page.locator(".dots").bounding_box(), centres(page, ".robot rect")
    assert dots.getpixel((x - corner["x"], y - corner["y"]))[3] == 255
    assert dots.getpixel((5, 5))[3] == 0
    assert page.locator(".robot").all_text_contents() == ["r333"]
    assert page.locator(".row").count() < 20
    assert is_in_view(page, ".row .chosen", within=".pane")


def test_the_map_and_the_timeline_work_on_a_page_of_their_own(browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    style, script = widgets()
    page.set_content(f"""<style>{style}</style><p style="height: 300px"></p><nav></nav><script>
        {script}
        const places = [0, 4].map((x) => ({{ name: `v${{x}}`, x, y: 0 }}));
        const [floor, clock] = [{{ places, lanes: [[0, 1]] }}, new Clock({{ tick: 1 }})];
        const robot = new Track({{ name: "r", colour: "red" }});
        floor.places.forEach((place) => robot.add(place.x, place));
        const map = new MapView(document.querySelector("p"), {{ floor, robots: [robot], clock }});
        const panes = [{{ rows: [new RobotRow(robot, clock)], rowHeight: 30 }}];
        const timeline = new Timeline(document.querySelector("nav"), {{ clock, last: 9, panes }});
        robot.add(9, floor.places[1], {{ action: {{ name: "weld", colour: "blue" }} }});
        timeline.draw();
        map.show(6);
    </script>""")
    assert page.locator(".doing, .deed").all_text_contents() == ["weld", "weld"]
    assert errors == []
    page.close()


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
