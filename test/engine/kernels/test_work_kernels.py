"""The kernels of timetables and of one-off jobs, on missions small enough for plain Python."""

import itertools
from functools import partial

from support.sites import grid

from lomp_planner import mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine import parameters
from lomp_planner.engine.mapd.search import search_jobs
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.problem.problem import build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.schedule.streams import search_timetables
from lomp_planner.logic.translation import Translator


def on_grid(**keys):
    robots = {"r": {"start": "x0y0", "wait": True}, "s": {"start": "x2y2", "wait": True}}
    document = {"map": {"edges": grid(3)}, "robots": robots, "avoid_collisions": True}
    return mission_from_dict(document | keys)


def test_a_timetable_keeps_two_corners_visited():
    mission = on_grid(optimize=["x0y2", "x2y0"])
    rules = sort_rules(mission, Translator(Budget()), Reductions())
    outcome = Portfolio(mission, Budget(), 1, any_plan=True).run(
        lambda worker: search_timetables(worker, build_problem(worker, mission, rules))
    )
    assert outcome.stats["rejected_plans"] == 0
    assert outcome.schedule.cost <= 8


def test_one_robots_jobs_come_in_the_best_order(monkeypatch):
    monkeypatch.setattr(parameters, "MOST_PLAY_EFFORT", 3)
    monkeypatch.setattr(parameters, "STALE_PLAYS", 0)
    trips = {"a": ((2, 0), (2, 1)), "b": ((0, 1), (0, 2)), "c": ((1, 2), (1, 0))}
    jobs = {n: {"steps": [f"x{x}y{y}" for x, y in t], "robots": "r"} for n, t in trips.items()}
    mission = on_grid(jobs=jobs, avoid_collisions=False)

    def service_time(order):
        places = [(0, 0), *(place for name in order for place in trips[name])]
        legs = (abs(a - c) + abs(b - d) for (a, b), (c, d) in itertools.pairwise(places))
        return sum(list(itertools.accumulate(legs))[1::2])

    outcome = Portfolio(mission, Budget(), 1).run(partial(search_jobs, mission=mission, solve=None))
    assert outcome.schedule.cost == min(map(service_time, itertools.permutations(trips)))
