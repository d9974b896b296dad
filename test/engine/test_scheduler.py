"""The scheduler alone: on random small missions, and on sites with a real site's figures."""

import itertools
import random

import pytest
from support.random_missions import site_mission, timed_mission
from support.searches import optimum
from support.sites import grid

import lomp_planner
from lomp_planner import Plan, Status, mission_from_dict, verify
from lomp_planner.budget import Budget
from lomp_planner.engine import parameters
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.problem.problem import build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.engine.schedule.search import search_schedules
from lomp_planner.logic.translation import Translator
from lomp_planner.plans.history import continued

HOUR = 3600
CHARGE_BY_DEADLINE = {"when": "charge", "every": 6 * HOUR, "each_robot": True}
WORDINGS = {
    "until": ["!drop W pick", "G(pick -> X(!pick U drop))", "G(drop -> X(!drop W pick))"],
    "for ever": ["!drop W pick", "G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"],
    "release": [
        "pick R !drop",
        "!F(pick & X(!drop U pick)) & G(pick -> F drop)",
        "G(!drop | X(pick R !drop))",
    ],
}


def scheduled(mission, work=3e8, any_plan=False, target=None):
    """The verified plan after so much deterministic time, if there is one, and the trace."""
    budget, experiment = Budget(), Experiment(deterministic_limit=work, target=target)
    rules = sort_rules(mission, Translator(budget), Reductions())
    outcome = Portfolio(mission, budget, rules.scale, any_plan, experiment=experiment).run(
        lambda worker: search_schedules(worker, build_problem(worker, mission, rules))
    )
    assert outcome.stats["rejected_plans"] == 0
    if not (found := outcome.schedule):
        return None, experiment.trace
    status = Status.FEASIBLE if found.cost else Status.OPTIMAL
    plan = Plan(status, mission.tick, found.cost, 0, found.period, found.routes)
    verify(mission, plan)
    return plan, experiment.trace


def plant(robots=3, tick=1, **keys):
    """Parts go from a store to a line in 30 + 10 + 40 seconds, and the way back takes 10."""
    return {
        "tick": tick,
        "map": {"edges": grid(8)},
        "robots": {f"r{at}": {"start": f"x{at}y7", "wait": True} for at in range(robots)},
        "actions": {
            "pick": {"at": "x0y0", "time": 30},
            "drop": {"at": "x7y3", "time": 40},
            "charge": {"at": "x7y7", "time": 2700},
        },
        "optimize": "drop",
        "deadlines": [CHARGE_BY_DEADLINE],
        "avoid_collisions": True,
        **keys,
    }


def plant_with_jobs(level=1, **keys):
    steps = [{"do": "pick"}, {"do": "drop"}]
    document = plant(jobs={"line": {"steps": steps, "repeat": True}}, optimize="line", **keys)
    del document["deadlines"]
    document["actions"]["charge"]["charges"] = 6 * HOUR
    for robot in document["robots"].values():
        robot["battery"] = {"lasts": 6 * HOUR, "level": level}
    return document


def done(stops, action):
    return [stop.t for stop in stops if stop.action == action]


@pytest.mark.parametrize("make", [timed_mission, site_mission])
def test_its_plans_for_random_missions_are_correct_and_never_beat_the_optimum(make):
    planned = []
    for seed in range(25):
        mission = mission_from_dict(make(seed))
        if mission.objectives and (plan := scheduled(mission, 2e7)[0]):
            planned.append(seed)
            assert mission.has_batteries or plan.cost >= optimum(mission)
    assert planned


@pytest.mark.parametrize(
    "document",
    [*(plant(each_robot=rules) for rules in WORDINGS.values()), plant_with_jobs()],
    ids=[*WORDINGS, "jobs"],
)
def test_a_robot_stands_in_for_one_that_charges_however_the_work_is_worded(document):
    plan, _ = scheduled(mission_from_dict(document), 3e9, target=(46, 1))
    assert 45 <= plan.cost <= 46  # Two robots share a round of 90 s.
    for route in plan.robots.values():
        assert plan.period / len(done(route.suffix, "charge")) > 5 * HOUR


def test_the_work_starts_at_once_while_low_batteries_take_turns_on_one_charger():
    plan, _ = scheduled(mission_from_dict(plant_with_jobs(level=0.3)))
    routes = plan.robots.values()
    drops = sorted(t for route in routes for t in done([*route.prefix, *route.suffix], "drop"))
    assert max(b - a for a, b in itertools.pairwise([0, *drops[:200]])) <= 3 * plan.cost


@pytest.mark.parametrize("at", [300, 4000, 9000, 12_000])
def test_a_replan_leaves_the_charger_to_the_robot_that_is_on_it(at):
    mission = mission_from_dict(plant_with_jobs(level=0.5))
    plan, _ = scheduled(mission, any_plan=True)
    assert scheduled(continued(mission, plan, at, mission), any_plan=True)[0]


@pytest.mark.parametrize(
    "rule",
    [
        "G(line -> X(!line U look))",
        "G(line -> F look)",
        "G F look & G !(line & look)",
        "!line U look",
    ],
)
def test_work_is_scheduled_under_a_rule_that_ties_the_team(rule):
    document = plant_with_jobs(robots=4, formula=rule)
    document["jobs"]["look"] = {"steps": ["x3y3", "x5y5"], "repeat": True}
    assert scheduled(mission_from_dict(document), 3e9, any_plan=True)[0].cost < 150


def test_one_robot_keeps_two_takts_that_have_little_in_common():
    document = plant_with_jobs(robots=2)
    document["jobs"]["look"] = {"steps": ["x3y3", "x5y5"], "repeat": True}
    document["deadlines"] = [
        {"when": "line", "every": 110, "first": 300},
        {"when": "look", "every": 275},
    ]
    del document["optimize"]
    assert scheduled(mission_from_dict(document), 3e9)[0]


def test_a_robot_is_on_its_post_when_that_is_first_due():
    document = plant(robots=2, each_robot=WORDINGS["until"])
    document["deadlines"] = [{"when": "x4y4", "every": 2, "first": 12}]
    assert scheduled(mission_from_dict(document), any_plan=True)[0]


def test_a_small_team_with_only_deadlines_drives_no_more_than_they_ask():
    lanes = [{"between": ["hall", end], "time": 3} for end in ("rack", "press", "bay0", "bay1")]
    document = {
        "map": {"edges": lanes},
        "robots": {f"r{at}": {"start": f"bay{at}", "wait": True} for at in range(2)},
        "actions": {"pick": {"at": "rack", "time": 5}, "drop": {"at": "press", "time": 5}},
        "jobs": {"line": {"steps": [{"do": "pick"}, {"do": "drop"}], "repeat": True}},
        "deadlines": [{"when": "line", "every": 300}],
        "avoid_collisions": True,
    }
    found = lomp_planner.plan(mission_from_dict(document))
    moves = sum(stop.vertex == "hall" for route in found.robots.values() for stop in route.suffix)
    assert moves / found.period <= 3 / 200


def test_a_robot_charges_several_times_in_a_row_where_one_charge_lasts_only_a_trip():
    document = plant_with_jobs(robots=2)
    document["actions"]["charge"] |= {"time": 20, "charges": 100}
    for robot in document["robots"].values():
        robot["battery"] = {"lasts": 1000}
    plan, _ = scheduled(mission_from_dict(document), 3e9, target=(100, 1))
    assert plan.cost <= 100  # One robot's round takes 90 s.


def test_robots_that_mostly_rest_charge_as_seldom_as_their_batteries_allow():
    document = plant_with_jobs()
    del document["optimize"]
    document["deadlines"] = [{"when": "line", "every": 600}]
    for robot in document["robots"].values():
        robot["battery"]["idle"] = 0.2
    plan, _ = scheduled(mission_from_dict(document), 3e9)
    for route in plan.robots.values():
        assert plan.period / len(done(route.suffix, "charge")) > 15 * HOUR


def test_a_tenth_of_the_tick_takes_about_the_same_work():
    firsts = [
        scheduled(mission_from_dict(plant_with_jobs(tick=tick)), 3e9, any_plan=True)[1][-1]
        for tick in (1, 0.1)
    ]
    assert firsts[1].deterministic_time < 2 * firsts[0].deterministic_time


def test_a_first_shift_that_is_slow_to_route_gives_way_to_a_dearer_one(monkeypatch):
    mission = mission_from_dict(plant_with_jobs())
    usual = scheduled(mission, 3e9, any_plan=True)[0].cost
    for name in ("HASTY_TIME", "HASTY_SEARCHES"):
        monkeypatch.setattr(parameters, name, 0)
    plan, trace = scheduled(mission, 5e9, target=(usual, 1))
    first = next(step.cost for step in trace if step.kind == "plan")
    assert plan.cost <= usual < first


def test_robots_with_a_goal_each_drive_straight_there():
    rng, cells = random.Random(0), list(itertools.product(range(30), repeat=2))
    starts, goals = rng.sample(cells, 12), rng.sample(cells, 12)
    names = [f"x{x}y{y}" for x, y in goals]
    document = {
        "map": {"edges": grid(30)},
        "robots": {
            f"r{i}": {"start": f"x{x}y{y}", "wait": True} for i, (x, y) in enumerate(starts)
        },
        "formula": [f"F G r{at}.{name}" for at, name in enumerate(names)],
        "optimize": f"r0.{names[0]}",
        "avoid_collisions": True,
    }
    plan, _ = scheduled(mission_from_dict(document), 3e9, any_plan=True)
    assert plan.cost == 1
    for route, (x, y), (u, v) in zip(plan.robots.values(), starts, goals, strict=True):
        away = [stop.t for stop in route.prefix if stop.vertex != f"x{u}y{v}"]
        assert max(away) <= 1.3 * (abs(x - u) + abs(y - v))
