"""Timetables alone: teams that supply several stations, with robots following in streams."""

import random

import pytest
from support.random_missions import random_mission, site_mission, timed_mission
from support.searches import optimum
from support.sites import grid

from lomp_planner import Plan, Status, mission_from_dict, verify
from lomp_planner.budget import Budget
from lomp_planner.engine import parameters
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.problem.problem import build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.engine.schedule.streams import search_timetables
from lomp_planner.engine.search import solve
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.variants import without_robot
from lomp_planner.plans.history import continued

SIDE, BARRED = 14, ("x4y6", "x6y4")
CARRY = ["!drop W pick", "G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"]
SHELVES, STATIONS = ["x6y6", "x13y13"], ["x2y6", "x6y2", "x10y6"]


def floor(robots=24, each=None, **keys):
    """One shelf is four lanes from all three stations, and the other is far."""
    cells = {f"x{x}y{y}": {"position": [x, y]} for x in range(SIDE) for y in range(SIDE)}
    starts = random.Random(0).sample(sorted(cells.keys() - BARRED), robots)
    return {
        "map": {"edges": grid(SIDE), "vertices": cells},
        "robots": {
            f"r{i}": {"start": v, "wait": True} | (each or {}) for i, v in enumerate(starts)
        },
        "actions": {"pick": {"at": SHELVES, "time": 2}, "drop": {"at": STATIONS, "time": 2}},
        "each_robot": CARRY,
        "optimize": {"each": "drop"},
        "avoid_collisions": True,
    } | keys


def with_jobs():
    jobs = {
        f"line{at}": {"steps": [{"do": "pick"}, {"do": "drop", "at": station}], "repeat": True}
        for at, station in enumerate(STATIONS)
    }
    return floor(jobs=jobs, optimize=list(jobs), each_robot=[])


def timetabled(mission, cost=None, work=3e9):
    """The verified plan, once it costs so much or after so much deterministic time."""
    budget, target = Budget(), cost and (cost, 0)
    rules = sort_rules(mission, Translator(budget), Reductions())
    experiment = Experiment(deterministic_limit=work, target=target)
    outcome = Portfolio(mission, budget, rules.scale, not cost, experiment=experiment).run(
        lambda worker: search_timetables(worker, build_problem(worker, mission, rules))
    )
    assert outcome.stats["rejected_plans"] == 0
    if not (found := outcome.schedule):
        return None
    plan = Plan(Status.FEASIBLE, mission.tick, found.cost, 0, found.period, found.routes)
    verify(mission, plan)
    return plan


@pytest.mark.parametrize("document", [floor(), with_jobs()], ids=["rules", "jobs"])
def test_a_shelf_that_is_too_busy_sends_some_trips_to_the_far_one(document):
    """A pick holds its shelf for 3 ticks, so one shelf alone would give a cost of 9."""
    assert timetabled(mission_from_dict(document), 5).cost == 5


@pytest.mark.parametrize(
    ("document", "cost"),
    [
        (floor(each={"radius": 0.4}), 9),
        (floor(zones={"cell": {"vertices": ["x2y6", "x2y5"]}}), 6),
        (floor(avoid_collisions=False), 2),
        (floor(optimize=[{"when": "drop@x2y6", "weight": 2}, "drop@x6y2"]), 6),
        (floor(formula=f"G !({' | '.join(BARRED)})"), 6),
        (
            floor(optimize="drop@x2y6", deadlines=[{"when": "drop@x6y2", "every": 9, "first": 60}]),
            4,
        ),
    ],
    ids=["bodies", "zone", "no collisions", "weights", "barred", "deadline"],
)
def test_streams_keep(document, cost):
    assert timetabled(mission_from_dict(document), cost).cost <= cost


def test_robots_of_two_kinds_each_serve_their_own_stations():
    document = floor()
    names = list(document["robots"])
    document["actions"]["pack"] = {"at": "x0y13", "time": 2, "robots": names[:8]}
    document["actions"]["drop"]["robots"] = names[8:]
    document["each_robot"] = ["G((drop | pack) -> X(!(drop | pack) U pick))"]
    document["optimize"] = [{"each": "drop"}, "pack"]
    assert timetabled(mission_from_dict(document), 8).cost <= 8


def test_robots_that_are_left_over_rest_beside_their_starts():
    plan = timetabled(mission_from_dict(floor(60)), 6)
    resting = [
        route for route in plan.robots.values() if len({s.vertex for s in route.suffix}) == 1
    ]
    assert len(resting) >= 25
    assert sum(len({stop.vertex for stop in route.prefix}) <= 3 for route in resting) >= 20


@pytest.mark.parametrize("at", [7, 300])
def test_in_a_replan_every_robot_that_owes_work_gets_a_seat(at):
    mission = mission_from_dict(floor())
    later = continued(mission, timetabled(mission, 5), at, without_robot(mission, "r0"))
    assert timetabled(later)


def test_a_large_floor_is_proven_without_the_teams_model(monkeypatch):
    monkeypatch.setattr(parameters, "LARGE_FLOOR", 0)
    monkeypatch.setattr(parameters, "WORKLOAD_MOST_ARCS", 0)
    experiment = Experiment(deterministic_limit=5e9)
    outcome = solve(mission_from_dict(floor()), Budget(), experiment=experiment)
    assert (outcome.schedule.cost, outcome.lower_bound) == (5, 5)
    assert {step.subsolver for step in experiment.trace[1:]} == {"timetables", "workload_bound"}


def test_of_too_many_ways_to_begin_a_job_the_handiest_are_kept(monkeypatch):
    monkeypatch.setattr(parameters, "MOST_WORK_NODES", 44)
    document = with_jobs()
    document["actions"]["pick"]["at"] = [f"x{x}y8" for x in range(SIDE)]
    assert timetabled(mission_from_dict(document), 4).cost <= 4


@pytest.mark.parametrize("make", [random_mission, timed_mission, site_mission])
def test_its_plans_for_random_missions_are_correct_and_never_beat_the_optimum(make):
    planned = []
    for seed in range(40):
        mission = mission_from_dict(make(seed))
        suits = mission.objectives and not mission.has_batteries
        if suits and (plan := timetabled(mission, work=2e8)):
            planned.append(seed)
            assert plan.cost >= optimum(mission)
    assert planned
