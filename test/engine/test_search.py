"""Missions that take the engine down one particular path."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from support import searches
from support.searches import run
from support.sites import deliveries, grid, one_way

from lomp_planner import mission_from_dict, plan
from lomp_planner.budget import Budget
from lomp_planner.engine.bounds.demands import least_mean
from lomp_planner.engine.bounds.density import prove_by_density
from lomp_planner.engine.exact.pacing import digits_of_size, trial_of_windows
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.engine.search import solve
from lomp_planner.plans.plan import Schedule


def planned(document, **options):
    return plan(mission_from_dict(document), **options)


def counted(document):
    return run(mission_from_dict(document), prove_by_density).lower_bound


def ring(size, time=1):
    return one_way([f"v{i}" for i in range(size)], time)


def test_a_robot_misses_whole_instants_of_pi():
    # Laps of 10 and 20 ticks average one pick in 6.7 ticks, yet gaps of 7 or 9 cannot be kept.
    document = deliveries(ring(10), "v0", "v5", ["v0", "v1"], wait=True)
    document["robots"]["r1"]["map"] = document["map"] | {"edges": ring(10, time=2)}
    assert counted(document) == planned(document).cost == 10


def test_the_least_mean_hop_is_that_of_the_best_cycle():
    random = np.random.default_rng(0)
    for size in [1, 2, 3, 4, 5] * 8:
        hops = random.integers(1, 10 ** random.integers(1, 13), (size, size))
        cycles = (c for n in range(size) for c in itertools.permutations(range(size), n + 1))
        means = (Fraction(int(hops[c, np.roll(c, 1)].sum()), len(c)) for c in cycles)
        assert least_mean(hops) == min(means)


@pytest.mark.parametrize(("delay", "begun"), [(0, True), (1e12, False)])
def test_a_delayed_search_never_begins_if_another_has_the_answer_first(delay, begun):
    clocks = []

    def enter(worker, team):
        worker.spawn(lambda late: (late.sleep(delay), clocks.append(late.clock)))
        worker.advance(1)
        search_exactly(worker, team)

    assert run(mission_from_dict(deliveries(ring(4), "v0", "v2", ["v1"])), enter).schedule.cost == 4
    assert bool(clocks) == begun


def test_a_search_that_has_run_ahead_of_the_answer_is_not_said_to_stand_aside():
    def enter(worker, team):
        worker.stand_aside("before")
        worker.spawn(lambda other: search_exactly(other, team))
        worker.advance(1e12)
        worker.stand_aside("after")

    outcome = run(mission_from_dict(deliveries(ring(4), "v0", "v2", ["v1"])), enter)
    assert (outcome.schedule.cost, outcome.asides) == (4, ("before",))


@pytest.mark.parametrize(("lower", "waits"), [(4, False), (8, True)])
def test_windows_stand_aside_sooner_where_they_exclude_little(lower, waits):
    def pause(worker, team):
        assert 9 < digits_of_size(team) < 13
        demands = prove_by_density(worker, team)
        worker.prove(lower)
        trial_of_windows(worker, team, demands)(1e9)

    document = deliveries(ring(40), "v0", "v6", ["v1"] * 10, wait=True)
    assert bool(run(mission_from_dict(document), pause).asides) == waits


def test_a_fleet_with_no_time_to_spare_cannot_make_a_detour():
    detour = [{"from": "v2", "to": "shed", "time": 1}, {"from": "shed", "to": "v3", "time": 1}]
    document = deliveries(ring(12) + detour, "v0", "v6", ["v1"] * 6, wait=True)
    assert counted(document) == 2
    assert counted(document | {"formula": "GF shed"}) == 3
    assert counted(document | {"each_robot": [document["each_robot"], "GF shed"]}) == 3


def test_robots_of_one_parity_have_only_even_gaps():
    starts = ["x0y0", "x1y1", "x2y2", "x3y3", "x0y2", "x2y0"]
    result = planned(deliveries(grid(10), "x0y0", "x9y0", starts))
    assert (result.status, result.cost) == ("optimal", 4)


def test_a_condition_of_two_clauses_takes_two_robots():
    sites = {f"v{i}": {"labels": [name]} for i, name in zip((0, 3, 6, 9), "abcd", strict=True)}
    robots = {f"r{i}": {"start": "v1"} for i in range(2)}
    document = {"map": {"edges": ring(12), "vertices": sites}, "robots": robots}
    assert counted(document | {"optimize": "(a | b) & (c | d)"}) == 3


def test_a_keep_out_rule_lengthens_the_laps_that_are_counted():
    document = deliveries(grid(5), "x0y0", "x4y0", ["x0y1", "x1y1"], wait=True)
    assert counted(document) == 4
    assert counted(document | {"formula": "G !(x2y0 | x2y1)"}) == 8
    assert counted(document | {"formula": "FG !x2y0"}) == 6


@pytest.mark.parametrize("avoid_collisions", [False, True])
def test_twenty_robots_on_a_grid_are_proven_optimal(avoid_collisions):
    starts = [f"x{x}y{y}" for x in range(5) for y in range(4, 8)]
    document = deliveries(grid(16), "x2y1", "x14y9", starts, wait=True)
    result = planned(document | {"avoid_collisions": avoid_collisions})
    assert (result.status, result.cost) == ("optimal", 2)


def test_a_large_mission_gives_the_same_plan_every_time():
    starts = [f"x{x}y3" for x in range(7)]
    document = deliveries(grid(9), "x1y1", "x7y6", starts, wait=True, avoid_collisions=True)
    first, *others = (planned(document | {"formula": "GF x8y0"}) for _ in range(4))
    assert first.status == "optimal"
    assert all((other.robots, other.period) == (first.robots, first.period) for other in others)


def test_a_fleet_with_a_rule_that_nobody_can_keep_is_infeasible():
    edges = [*grid(6), {"from": "island", "to": "x0y0", "time": 1}]
    document = deliveries(edges, "x0y0", "x5y5", ["x1y1"] * 12, formula="GF island")
    assert planned(document).conflict == ("GF island",)


def test_old_routes_that_meet_the_bound_end_a_replan_with_no_search():
    mission = mission_from_dict(deliveries(grid(16), "x2y1", "x14y9", ["x0y0"] * 8, wait=True))
    old, experiment = plan(mission), Experiment()
    incumbent = Schedule(old.robots, old.period, old.cost)
    outcome = solve(mission, Budget(), experiment=experiment, incumbent=incumbent)
    assert (outcome.schedule, outcome.lower_bound) == (incumbent, old.cost)
    assert [step.subsolver for step in experiment.trace if step.kind == "plan"] == ["old_routes"]


def test_more_rules_than_fit_in_one_word():
    rules = [f"G(v{i} -> X X F v{(i + 7) % 70})" for i in range(70)]
    document = deliveries(ring(70), "v0", "v9", ["v0"], formula=rules)
    assert planned(document).cost == 70


def test_many_nondeterministic_rules_at_once():
    edges = ring(8) + [{"between": ["v1", f"bay{i}"], "time": 1} for i in range(6)]
    rules = [f"FG !bay{i}" for i in range(6)] + ["F bay2"]
    result = planned(deliveries(edges, "v0", "v4", ["v0", "v2"], formula=rules))
    assert result.cost == 4


def test_edges_of_a_hundred_thousand_ticks():
    edges = [*one_way(["a", "b", "c"], 100_000), {"from": "a", "to": "c", "time": 99_999}]
    result = planned(deliveries(edges, "a", "b", ["a"]))
    assert (result.cost, result.period) == (300_000, 300_000)


def test_the_prefix_is_empty_where_only_a_rule_has_yet_to_settle():
    result = planned(deliveries(grid(6), "x0y0", "x4y3", ["x0y0"], formula="F drop"))
    assert (result.period, result.robots["r0"].prefix) == (14, ())


def test_interchangeable_robots_each_keep_their_own_rule():
    # Sorted into slots, a team in which one robot does all the visits to `far` looks fair.
    edges = [{"between": ["hub", "near"], "time": 1}, {"between": ["hub", "far"], "time": 4}]
    robots = {name: {"start": "hub"} for name in "abc"}
    document = {"map": {"edges": edges}, "robots": robots, "optimize": "near"}
    mission = mission_from_dict(document | {"each_robot": "GF far"})
    assert searches.optimum(mission, searches.ALL_REDUCTIONS) == searches.optimum(mission) == 2
