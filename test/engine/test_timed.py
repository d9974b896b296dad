"""The enumerating searches and counting against a plain search, with every key and with a past."""

import contextlib
import functools
import math
import random

import pytest
from support import plain_search
from support.random_missions import random_change, timed_mission
from support.searches import ALL_REDUCTIONS, NO_REDUCTIONS, run

from lomp_planner import InputError, Plan, Status, mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine import search
from lomp_planner.engine.bounds.density import prove_by_density
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.exact.windows import raise_bound
from lomp_planner.engine.portfolio import INFEASIBLE
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.plans.history import continued
from lomp_planner.plans.verifier import measure

pytestmark = pytest.mark.slow


def document_of(seed):
    """Half of the teams are alike, some have deadlines of their own, some a common divisor."""
    document = timed_mission(
        seed, robots=(2, 2) if seed % 2 else (1, 2), vertices=(3, 4), longest=2
    )
    if seed % 2:
        first, *others = document["robots"].values()
        for robot in others:
            start = robot["start"]
            robot.clear()
            robot.update(first | {"start": start})
    if seed % 8 < 2:
        chance = random.Random(seed)
        own = {"when": chance.choice("pqs"), "every": chance.randint(4, 9), "each_robot": True}
        document["deadlines"] = [own | {"first": chance.randint(2, 14)}]
    return document | ({"tick": 0.5} if seed % 5 == 0 else {})


def missions_of(seed):
    """A mission, and if it has a plan, another that takes over in the middle of that.

    Most random missions have no plan, and few of those are kept.
    """
    document = document_of(seed)
    mission = mission_from_dict(document)
    found = run(mission, search_exactly).schedule
    if found or seed % 7 == 0:
        yield mission
    if found:
        old = Plan(Status.FEASIBLE, mission.tick, found.cost, 0, found.period, found.routes)
        at, changed = random_change(seed, document)
        yield continued(mission, old, at, mission_from_dict(changed))


@functools.cache
def solved(seeds=range(130), most_states=2000):
    """Rows of a seed, a mission and the plain search's cost, which is infinite without a plan."""
    rows = []
    for seed in seeds:
        with contextlib.suppress(plain_search.TooLargeError, InputError):
            for mission in missions_of(seed):
                best = plain_search.optimum(mission, most_states)
                rows.append((seed, mission, best or math.inf))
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
        lambda m: m.past,
        lambda m: m.zones,
        lambda m: m.has_bodies,
        lambda m: any(deadline.robot for deadline in m.deadlines),
        lambda m: any(not deadline.robot for deadline in m.deadlines),
        lambda m: any(objective.weight > 1 for objective in m.objectives[1:]),
        lambda m: any(robot.actions for robot in m.robots),
    ):
        assert sum(bool(has(mission)) for mission in feasible) >= 3


@pytest.mark.parametrize("reductions", [ALL_REDUCTIONS, NO_REDUCTIONS], ids=["reduced", "plain"])
def test_the_exact_search_finds_the_optimum(reductions):
    for seed, mission, best in solved():
        assert bounds_of(run(mission, search_exactly, reductions)) == (best, best), seed


def test_counting_is_never_above_the_optimum():
    met = 0
    for seed, mission, best in solved():
        lower, _ = bounds_of(run(mission, prove_by_density))
        assert lower <= best, seed
        met += lower == best
    assert met > len(solved()) / 3


def test_the_windows_give_the_optimum_unless_a_cheaper_cycle_is_out_of_reach():
    def bound(worker, team):
        raise_bound(worker, team, prove_by_density(worker, team))

    below = set()
    for seed, mission, best in solved():
        lower, _ = bounds_of(run(mission, bound))
        assert lower <= best, seed
        if lower < best:
            below.add(seed)
    assert below <= {20}


def test_all_subsolvers_together_find_the_optimum_without_the_enumeration():
    for seed, mission, best in solved()[::3]:
        outcome = search.solve(mission, Budget(), experiment=Experiment(["enumeration"]))
        assert bounds_of(outcome) == (best, best), seed
        if found := outcome.schedule:
            assert measure(mission, found.routes, found.period) == best, seed
