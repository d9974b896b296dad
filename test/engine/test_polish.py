"""Polishing makes plans look sensible, and never makes one dearer or wrong."""

import functools
import itertools
import random

import pytest
import yaml
from support.random_missions import random_change, timed_mission
from support.sites import grid

from lomp_planner import mission_from_dict, plan, replan
from lomp_planner.engine import parameters, search
from lomp_planner.engine.polish.search import polish
from lomp_planner.engine.polish.tracks import Track, aligned, duration, with_least_period
from lomp_planner.errors import InputError, WrongPlanError
from lomp_planner.plans.binding import under_way
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Route, Schedule, Stop
from lomp_planner.plans.verifier import measure

LINE = {"edges": [{"between": list(pair), "time": 1} for pair in ("ab", "bc", "cd", "de")]}
DELIVERIES = """
map: {edges: [{between: [store, bench], time: 20}, {between: [bench, plug], time: 5}]}
actions: {pick: {at: store, time: 10}, drop: {at: bench, time: 10}, charge: {at: plug, time: 1800}}
each_robot: (!drop W pick) & G(drop -> X(!drop W pick))
deadlines: [{when: charge, every: 14400, each_robot: true}]
optimize: drop
"""


def mission_of(text, **keys):
    return mission_from_dict({"map": LINE} | yaml.safe_load(text) | keys)


def schedule_of(mission, **routes):
    """Routes of one-tick steps, written as "a b | c c:pick b" with the suffix after the bar.

    A job comes after a second colon.
    """
    made = {}
    for name, text in routes.items():
        ticks = itertools.count()
        parts = [[f"{word}::".split(":") for word in part.split()] for part in text.split("|")]
        made[name] = Route(
            *(tuple(Stop(v, next(ticks), a or None, j or None) for v, a, j, *_ in p) for p in parts)
        )
    [period] = {len(route.suffix) for route in made.values()}
    return Schedule(made, period, measure(mission, made, period))


def written(route):
    parts = route.prefix, route.suffix
    words = (
        [f"{s.vertex}:{s.action or ''}:{s.job or ''}".rstrip(":") for s in part] for part in parts
    )
    return " | ".join(map(" ".join, words)).strip()


def polished(mission, **routes):
    result = polish(mission, schedule_of(mission, **routes))
    assert measure(mission, result.routes, result.period) == result.cost
    return {name: written(route) for name, route in result.routes.items()}


def ticks_of(stops, action):
    return [stop.t for stop in stops if stop.action == action]


def test_a_robot_that_cannot_wait_drives_about_in_place_of_stray_actions():
    mission = mission_of("""
        robots: {r1: {start: a}, r2: {start: d}}
        actions: {pick: {at: [a, d], time: 1}, drop: {at: b, time: 1}}
        jobs: {load: {steps: [{do: pick, at: a}, {do: drop}], repeat: true}}
        optimize: load
    """)
    work = "| a a:pick:load b b:drop:load"
    routes = polished(mission, r1=work, r2="d | d:pick d:pick d:pick d:pick")
    assert routes["r1"] == work
    assert "pick" not in routes["r2"]


def test_a_stray_action_at_the_start_is_cut_where_no_drive_is_as_short():
    mission = mission_of("""
        robots: {r1: {start: a}, r2: {start: d}}
        actions: {pick: {at: a, time: 1}}
        optimize: r1.b
    """)
    routes = polished(mission, r1="a a:pick | b a", r2="| d e")
    assert routes == {"r1": "| a b", "r2": "| d e"}


def test_the_period_grows_to_fit_the_drive_of_a_robot_that_cannot_wait():
    mission = mission_of("""
        robots: {r1: {start: a, wait: true}, r2: {start: e}}
        actions: {pick: {at: e, time: 1}}
        optimize: a
    """)
    assert polished(mission, r1="| a", r2="e | e:pick") == {"r1": "| a a", "r2": "| e d"}


def test_a_robot_waits_where_it_would_repeat_an_action_to_pass_the_time():
    mission = mission_of(
        """
        robots: {r: {start: a, wait: true}, s: {start: e}}
        actions: {pick: {at: a, time: 1}, drop: {at: b, time: 1}}
        formula: G(drop -> X(!drop U pick))
        optimize: [drop, s.e, s.b]
        """
    )
    routes = polished(mission, r="a | a:pick a:pick a:pick b b:drop a", s="| e d c b c d")
    assert routes["r"] == "| a a a a:pick b b:drop"


def test_a_robot_waits_where_it_would_drive_to_and_fro():
    mission = mission_of(
        "robots: {r: {start: a, wait: true}, s: {start: e}}\noptimize: [r.a, s.e, s.b]"
    )
    assert polished(mission, r="| a b c d c b", s="| e d c b c d")["r"] == "| a a a a a a"


@pytest.mark.parametrize("wait", [True, False])
def test_what_is_asked_for_once_is_done_once(wait):
    mission = mission_of(
        "actions: {respond: {at: b, time: 1}}\nformula: F respond\noptimize: [a, c]",
        robots={"r": {"start": "a", "wait": wait}},
    )
    prefix, suffix = polished(mission, r="| a b b:respond c b")["r"].split("|")
    assert prefix.count("respond") == 1
    assert sorted(suffix.split()) == list("abbc")


def test_what_is_asked_for_again_and_again_stays():
    mission = mission_of(
        "actions: {scan: {at: b, time: 1}}\nformula: G F scan\noptimize: [a, c]",
        robots={"r": {"start": "a", "wait": True}},
    )
    schedule = schedule_of(mission, r="| a b b:scan c b")
    assert polish(mission, schedule) is schedule


@pytest.mark.parametrize("wait", [True, False])
def test_a_robot_delivers_at_its_own_pace_between_rare_charges(wait):
    result = plan(mission_of(DELIVERIES, robots={"r": {"start": "store", "wait": wait}}))
    assert (result.status, result.cost, result.period) == ("optimal", 1870, 11470)
    route = result.robots["r"]
    assert ticks_of(route.prefix + route.suffix, "charge") == [11445]
    assert ticks_of(route.suffix, "drop") == list(range(40, 9700, 60))


def test_a_team_goes_on_delivering_between_rare_charges():
    actions = "{pick: {at: x0y0, time: 2}, drop: {at: x2y2, time: 2}, charge: {at: x2y0, time: 30}}"
    mission = mission_of(
        DELIVERIES,
        map={"edges": grid(3)},
        robots={"r": {"start": "x0y0", "wait": True}, "s": {"start": "x1y1", "wait": True}},
        actions=yaml.safe_load(actions),
        deadlines=[{"when": "charge", "every": 1000, "each_robot": True}],
        avoid_collisions=True,
    )
    result = plan(mission)
    assert result.status == "optimal"
    assert 500 < result.period <= 800
    assert [len(ticks_of(route.suffix, "charge")) for route in result.robots.values()] == [1, 1]


def test_each_chore_comes_at_its_own_rate():
    mission = mission_of(
        """
        robots: {r: {start: c, wait: true}}
        actions: {charge: {at: a, time: 10}, clean: {at: e, time: 3}}
        deadlines: [{when: charge, every: 100}, {when: clean, every: 500}]
        optimize: c
        """
    )
    result = plan(mission)
    suffix = result.robots["r"].suffix
    assert result.cost == 14
    assert 250 < result.period <= 400
    assert len(ticks_of(suffix, "clean")) == 1
    assert 50 < result.period / len(ticks_of(suffix, "charge")) <= 80


def test_a_replan_charges_rarely_and_keeps_the_batterys_clock():
    old = mission_of(DELIVERIES, robots={"r": {"start": "store", "wait": True}})
    slower = yaml.safe_load(DELIVERIES.replace("time: 20", "time: 25"))
    new = mission_from_dict(slower | {"robots": {"r": {"start": "store", "wait": True}}})
    result = replan(old, plan(old), 9000, new)
    route = result.robots["r"]
    assert (result.status, result.cost) == ("optimal", 1880)
    assert result.period > 7200
    assert len(ticks_of(route.suffix, "charge")) == 1
    assert ticks_of(route.prefix + route.suffix, "charge")[0] < 14400


def test_idle_robots_take_the_nearest_free_bays():
    mission = mission_of(
        "each_robot: F G (a | e)\noptimize: true",
        robots={"r": {"start": "b", "wait": True}, "s": {"start": "d", "wait": True}},
    )
    assert polished(mission, r="b c d | e", s="d c b | a") == {"r": "b | a", "s": "d | e"}


def test_a_bay_that_is_taken_is_not_free():
    mission = mission_of(
        "each_robot: F G (a | e)\noptimize: true\navoid_collisions: true",
        robots={"r": {"start": "a", "wait": True}, "s": {"start": "b", "wait": True}},
    )
    assert polished(mission, r="| a", s="b c c d | e") == {"r": "| a", "s": "b c d | e"}


def test_a_robot_waits_after_what_is_nearly_due_and_not_before():
    mission = mission_of(
        """
        robots: {r: {start: a, wait: true}, s: {start: e}}
        actions: {report: {at: b, time: 1}}
        deadlines: [{when: report, every: 20, first: 5}]
        optimize: [s.e, s.b]
        """
    )
    schedule = schedule_of(mission, r="a a a a | b b:report b b b b", s="| e d c b c d")
    route = polish(mission, schedule).routes["r"]
    assert ticks_of(route.prefix + route.suffix, "report")[0] == 2


def test_an_action_that_gives_a_deadline_its_slack_stays():
    mission = mission_of(
        """
        robots: {r: {start: a, wait: true}, s: {start: e}}
        actions: {report: {at: a, time: 1}}
        deadlines: [{when: report, every: 6}]
        optimize: [s.e, s.b]
        """
    )
    schedule = schedule_of(mission, r="| a a:report a a a:report a", s="| e d c b c d")
    assert polish(mission, schedule) is schedule


@pytest.mark.parametrize(
    ("wait", "r", "s"),
    [(True, "a a a a a b", "b b b c c c"), (False, "a b a b a b", "b c b c b c")],
)
def test_the_work_starts_at_once(wait, r, s):
    robots = {"r": {"start": "a", "wait": wait}, "s": {"start": "b", "wait": wait}}
    mission = mission_of("optimize: [r.c, r.d, s.d, s.e]", robots=robots)
    routes = polished(mission, r=f"{r} | c d", s=f"{s} | d e")
    assert routes["r"] == "a b | c d"
    assert routes["s"] == "b c | d e"


@pytest.mark.parametrize("limit", ["POLISHING", "POLISH_MOST_ROWS"])
def test_a_plan_past_the_limits_of_effort_is_left_as_it_is(limit, monkeypatch):
    mission = mission_of("robots: {r: {start: a}}\noptimize: c")
    schedule = schedule_of(mission, r="a b " * 50 + "| c b")
    assert written(polish(mission, schedule).routes["r"]) == "a | b c"
    monkeypatch.setattr(parameters, limit, 100)
    assert polish(mission, schedule) is schedule


def test_a_bug_in_polishing_costs_no_plan(monkeypatch):
    mission = mission_of("robots: {r: {start: a}}\noptimize: b")
    monkeypatch.setattr(search, "polish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        plan(mission)
    monkeypatch.delenv("LOMP_STRICT")
    result = plan(mission)
    assert result.cost == 2
    assert "polish: ZeroDivisionError" in result.warnings[0]


def wandering(mission, rng):
    """Routes by lot, with waits and actions. Most break their mission."""
    walks = {}
    for robot in mission.robots:
        here, t, stops = robot.start, 0, [Stop(robot.start, 0)]
        while t < 40:
            steps = [(e.target, e.ticks, None) for e in robot.edges if e.source == here]
            steps += [(here, a.ticks, a.name) for a in robot.actions if a.vertex == here]
            here, ticks, action = rng.choice(steps or [(here, 1, None)])
            stops.append(Stop(here, t := t + ticks, action))
        walks[robot.name] = stops
    period, routes = rng.randint(6, 24), {}
    for name, stops in walks.items():
        for (i, one), (j, other) in itertools.combinations(enumerate(stops), 2):
            if Stop(one.vertex, one.t + period, one.action) == other:
                routes[name] = Route(tuple(stops[:i]), tuple(stops[i:j]))
    if len(routes) < len(walks):
        raise WrongPlanError("a walk does not close")
    return Schedule(routes, period, measure(mission, routes, period))


@functools.cache
def wandering_plans():
    plans = []
    for seed in range(150):
        document, rng = timed_mission(seed, longest=2), random.Random(seed)
        for deadline in document.get("deadlines", ()):
            deadline["every"] *= 1 + seed % 4
        mission = mission_from_dict(document)
        for _ in range(12):
            try:
                plans.append((mission, wandering(mission, rng)))
                break
            except WrongPlanError:
                continue
    return plans


def test_tracks_spell_the_same_arrivals_however_they_are_turned():
    def arrivals(route, period):
        return list(itertools.islice(route.stops(period), 80))

    for _, schedule in wandering_plans():
        routes = list(schedule.routes.values())
        tracks = with_least_period(aligned([Track.of(route, schedule.period) for route in routes]))
        for route, track in zip(routes, tracks, strict=True):
            assert arrivals(track.route, duration(track.cycle)) == arrivals(route, schedule.period)
            assert len(track.route.prefix) <= len(route.prefix)


def test_polishing_never_raises_the_cost_or_breaks_a_plan():
    changed = 0
    for mission, schedule in wandering_plans():
        result = polish(mission, schedule)
        assert measure(mission, result.routes, result.period) == result.cost <= schedule.cost
        assert result == polish(mission, schedule)
        changed += result is not schedule
    assert changed > 30


def test_polishing_never_breaks_a_replan():
    checked = 0
    for seed in range(40):
        document = timed_mission(seed)
        at, change = random_change(seed, document)
        old = mission_from_dict(document)
        try:
            new = mission_from_dict(change)
        except InputError:
            continue
        if (first := plan(old)).robots and (second := replan(old, first, at, new)).robots:
            mission = under_way(new, second)
            result = polish(mission, Schedule(second.robots, second.period, second.cost))
            assert measure(mission, result.routes, result.period) == second.cost
            checked += 1
    assert checked > 10


def test_a_needless_job_goes_with_its_actions_and_its_detour():
    mission = mission_of(
        """
        robots: {r: {start: a, wait: true}, s: {start: e, wait: true}}
        actions: {pick: {at: a, time: 1}, drop: {at: b, time: 1}}
        jobs:
          spare: {steps: [{do: pick}, {do: drop}, a], repeat: true}
          round: {steps: [e, e, d, e], repeat: true}
        optimize: round
        """
    )
    routes = {
        "r": "a | a:pick:spare b b:drop:spare a::spare",
        "s": "e | e::round e::round d::round e::round",
    }
    assert polished(mission, **routes) == {"r": "| a a a a", "s": routes["s"]}


def test_a_job_that_only_a_deadline_asks_for_is_spaced_out_whole():
    mission = mission_of(
        """
        robots: {r: {start: a, wait: true}}
        jobs: {look: {steps: [b, b, a], repeat: true}}
        deadlines: [{when: look, every: 50}]
        """
    )
    found = plan(mission)
    assert 30 <= found.period <= 40
    assert [stop.vertex for stop in found.robots["r"].suffix if stop.job].count("b") == 2


def test_a_robot_charges_about_as_often_as_its_battery_needs():
    mission = mission_of(
        """
        robots: {r: {start: a, wait: true, battery: {lasts: 100}}, s: {start: e}}
        actions: {charge: {at: a, time: 1, charges: 100}}
        optimize: [a, s.e, s.b]
        """
    )
    found = polish(mission, schedule_of(mission, r="a | " + "a:charge " * 6, s="e | d c b c d e"))
    assert found.period >= 60 * len(ticks_of(found.routes["r"].suffix, "charge")) > 0


@pytest.mark.parametrize("action", ["pick", "drop"])
@pytest.mark.parametrize("wait", [True, False])
def test_the_action_that_a_replan_finds_under_way_is_not_done_twice(action, wait):
    text = """
        actions: {pick: {at: a, time: 1}, drop: {at: b, time: 1}}
        jobs: {carry: {steps: [{do: pick}, {do: drop}], repeat: true}}
        optimize: carry"""
    mission = mission_of(text, robots={"r": {"start": "b", "wait": wait}})
    before = plan(mission)
    at = next(stop.t for stop in before.robots["r"].suffix if stop.action == action)
    mission = continued(mission, before, at, mission)
    lap = [("a", "pick"), ("b", None), ("b", "drop"), ("a", None)]
    lap = lap if action == "pick" else lap[2:] + lap[:2]
    suffix = tuple(Stop(v, at + t, a, a and "carry") for t, (v, a) in enumerate(lap, 1))
    routes = {"r": Route((Stop(lap[0][0], at, action),), suffix)}
    route = polish(mission, Schedule(routes, 4, measure(mission, routes, 4))).routes["r"]
    done = [stop for stop in itertools.islice(route.stops(4), 9) if stop.action]
    assert done[0].t == at
    assert {stop.job for stop in done} == {"carry"}
