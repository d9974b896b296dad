"""Jobs that repeat, batteries and missions without `optimize`, against a plain search."""

import contextlib
import functools
import math

import pytest
from support import plain_search
from support.random_missions import random_change, site_mission
from support.searches import NO_REDUCTIONS, run

from lomp_planner import InputError, Plan, Status, mission_from_dict, plan
from lomp_planner.budget import Budget
from lomp_planner.engine import parameters, search
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.portfolio import INFEASIBLE
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.plans.history import continued

pytestmark = pytest.mark.slow


def missions_of(seed):
    """A mission, and if it has a plan, another that takes over in the middle of that."""
    robots = (1, 1) if seed % 4 == 0 else (1, 2)
    document = site_mission(seed, robots=robots) | ({"tick": 0.5} if seed % 5 == 0 else {})
    if seed % 2:
        first, *others = document["robots"].values()
        for robot in others:
            start = robot["start"]
            robot.clear()
            robot.update(first | {"start": start})
    yield (mission := mission_from_dict(document))
    if found := search.solve(mission, Budget(), any_plan=True).schedule:
        old = Plan(Status.FEASIBLE, mission.tick, found.cost, 0, found.period, found.routes)
        at, changed = random_change(seed, document)
        yield continued(mission, old, at, mission_from_dict(changed))


@functools.cache
def solved(seeds=range(120), most_states=800):
    """Rows of a seed, a mission and the plain search's cost, which is infinite without a plan."""
    rows = []
    for seed in seeds:
        with contextlib.suppress(plain_search.TooLargeError, InputError):
            for mission in missions_of(seed):
                best = plain_search.optimum(mission, most_states)
                rows.append((seed, mission, math.inf if best is None else best))
    return rows


def bounds_of(outcome):
    """The proven cost and the cost of the plan, either of which may be infinite."""
    assert outcome.stats["rejected_plans"] == 0
    lower = math.inf if outcome.lower_bound >= INFEASIBLE else outcome.lower_bound
    return lower, outcome.schedule.cost if outcome.schedule else math.inf


def test_the_sample_has_every_kind_of_mission():
    feasible = [mission for _, mission, best in solved() if best < math.inf]
    assert len(solved()) - len(feasible) > 8
    for has in (
        lambda m: m.past and m.past.held,
        lambda m: m.past and m.past.levels,
        lambda m: m.jobs and m.has_batteries,
        lambda m: m.jobs and m.avoid_collisions and len(m.robots) > 1,
        lambda m: any("j0" in rule.text for rule in m.rules),
        lambda m: any(r.battery and 0 < r.battery.idle < 1 for r in m.robots),
        lambda m: not m.objectives,
    ):
        assert sum(bool(has(mission)) for mission in feasible) >= 2


def test_the_engine_proves_the_optimum():
    for seed, mission, best in solved():
        assert bounds_of(search.solve(mission, Budget())) == (best, best), seed


def test_the_exact_search_needs_no_reduction():
    for seed, mission, best in solved():
        if mission.objectives:
            assert bounds_of(run(mission, search_exactly, NO_REDUCTIONS)) == (best, best), seed


def test_the_other_subsolvers_agree():
    for seed, mission, best in solved()[::4]:
        outcome = search.solve(mission, Budget(), experiment=Experiment(["enumeration"]))
        assert bounds_of(outcome) == (best, best), seed


def test_without_levels_the_bounds_still_hold(monkeypatch):
    rows, met = [row for row in solved() if row[1].has_batteries], 0
    monkeypatch.setattr(parameters, "ARCS_WITH_LEVELS", 0)
    monkeypatch.setattr(parameters, "LONE_ARCS_WITH_LEVELS", 0)
    for seed, mission, best in rows:
        outcome = search.solve(
            mission, Budget(), experiment=Experiment(["scheduler"], deterministic_limit=1e8)
        )
        lower, cost = bounds_of(outcome)
        assert lower <= best <= cost, seed
        assert bool(outcome.limit) == (lower < cost), seed
        met += lower == cost
    assert met > len(rows) / 2


def shuttle(**more):
    edges = [{"between": ["dock", "a"], "time": 2}, {"between": ["a", "b"], "time": 1}]
    return {"map": {"edges": edges}, "robots": {"r": {"start": "dock", "wait": True}}, **more}


def test_a_lap_holds_whole_jobs_even_if_its_halves_are_equal():
    jobs = {"twice": {"steps": ["b", "b"], "repeat": True}}
    found = plan(mission_from_dict(shuttle(jobs=jobs, optimize="twice")))
    assert (found.status, found.cost, found.period) == (Status.OPTIMAL, 2, 2)


def test_the_start_can_serve_a_step():
    jobs = {"fetch": {"steps": ["dock", "b"], "repeat": True}}
    deadlines = [{"when": "fetch", "every": 6, "first": 3}]
    found = plan(mission_from_dict(shuttle(jobs=jobs, deadlines=deadlines)))
    assert (found.status, found.cost, found.lower_bound) == (Status.OPTIMAL, 0, 0)
    assert next(found.robots["r"].stops(found.period)).job == "fetch"
