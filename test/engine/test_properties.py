"""Each part of the fast engine against the unreduced search, on seeded random missions."""

import functools
from dataclasses import fields, replace

import pytest
from support import searches
from support.random_missions import random_mission
from support.searches import NO_REDUCTIONS, optimum, run

from lomp_planner import mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine import search
from lomp_planner.engine.bounds.density import prove_by_density
from lomp_planner.engine.kernels.jit import KERNELS
from lomp_planner.engine.portfolio import INFEASIBLE
from lomp_planner.paper import pipeline


@functools.cache
def solved_missions():
    """Pairs of a mission and its optimum. Every other team is of robots that are all alike."""
    pairs = []
    for seed in range(160):
        document = random_mission(seed, robots=(2, 3), vertices=(3, 6), longest=3)
        if seed % 2:
            document["robots"] = {n: {"start": r["start"]} for n, r in document["robots"].items()}
        if seed % 7 == 0:
            document["tick"] = 0.5
        mission = mission_from_dict(document)
        pairs.append((mission, optimum(mission)))
    return pairs


def windows_briefly(worker, team):
    """A cycle that the team cannot reach would keep the search for a prefix busy for long."""
    worker.close_in(2e8)
    searches.windows(worker, team)


def cost_of(outcome):
    return outcome.schedule and outcome.schedule.cost


@pytest.mark.slow
def test_both_engines_find_the_same_cost():
    costs = []
    for seed in range(1000, 1060):
        sizes = (
            {"robots": (1, 2)} if seed % 6 else {"robots": (3, 3), "vertices": (3, 3), "longest": 2}
        )
        mission = mission_from_dict(random_mission(seed, **sizes))
        costs.append(cost_of(pipeline.solve(mission, Budget())))
        assert cost_of(search.solve(mission, Budget())) == costs[-1], seed
    assert None in costs
    assert len(set(costs)) > 8


@pytest.mark.slow
@pytest.mark.parametrize("reduction", [field.name for field in fields(NO_REDUCTIONS)])
def test_a_reduction_keeps_the_optimum_and_shrinks_some_graphs(reduction):
    # These missions have no actions, and seldom a common divisor.
    shrunk = reduction in ("common_divisor", "unheard_actions")
    for seed, (mission, best) in enumerate(solved_missions()):
        outcome = run(mission, searches.search_exactly, replace(NO_REDUCTIONS, **{reduction: True}))
        assert cost_of(outcome) == best, seed
        if not shrunk:
            shrunk = outcome.states < run(mission, searches.search_exactly, NO_REDUCTIONS).states
    assert shrunk


@pytest.mark.slow
def test_all_reductions_together_keep_the_optimum():
    for seed, (mission, best) in enumerate(solved_missions()):
        assert optimum(mission, searches.ALL_REDUCTIONS) == best, seed


def test_the_counting_bound_is_never_above_the_optimum():
    met = 0
    for seed, (mission, best) in enumerate(solved_missions()):
        bound = run(mission, prove_by_density).lower_bound
        assert best is None or bound <= best, seed
        met += bound == best or bound >= INFEASIBLE
    assert met > 80


@pytest.mark.slow
@pytest.mark.parametrize(("finder", "least_found"), [(windows_briefly, 85), (searches.laps, 65)])
def test_bounds_are_sound_and_plans_correct_without_enumerating(finder, least_found):
    found = 0
    for seed, (mission, best) in enumerate(solved_missions()):
        if best or finder is searches.laps:
            outcome = run(mission, finder)
            assert best is None or outcome.lower_bound <= best, seed
            assert outcome.schedule is None or outcome.schedule.cost >= best, seed
            found += best is not None and cost_of(outcome) == best
    assert found >= least_found


@pytest.mark.slow
def test_no_mission_needs_a_kernel_compiled_again():
    for mission, best in solved_missions()[:30]:
        if best:
            for finder in (searches.search_exactly, windows_briefly, searches.laps):
                run(mission, finder)
    assert [len(kernel.signatures) for kernel in KERNELS] == [1] * len(KERNELS)
