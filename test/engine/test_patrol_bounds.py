"""Each bound for many sites, on its own, against exact answers."""

import itertools
import random

import numpy as np
import pytest
from support.patrols import grid, patrol, solved_patrols
from support.searches import run

from lomp_planner.engine.bounds.patrol.cuts import find_cut, prove_by_cuts
from lomp_planner.engine.bounds.patrol.network import FlowNetwork
from lomp_planner.engine.bounds.patrol.sweep import shortest_walks
from lomp_planner.engine.bounds.patrol.tours import prove_by_sweeps
from lomp_planner.engine.portfolio import INFEASIBLE

BOUNDS = [prove_by_sweeps, prove_by_cuts]
STAR = [("hub", f"leaf{i}", 3) for i in range(6)]


def bound(mission, prove):
    return run(mission, prove).lower_bound


@pytest.mark.slow
@pytest.mark.parametrize("prove", BOUNDS)
def test_no_bound_is_above_the_optimum_and_each_often_meets_it(prove):
    found = {seed: (bound(m, prove), cost) for seed, (m, cost) in solved_patrols(90).items()}
    assert {seed: pair for seed, pair in found.items() if pair[0] > pair[1]} == {}
    assert sum(1 < lower == cost for lower, cost in found.values()) >= 5


@pytest.mark.slow
@pytest.mark.parametrize("robots", [1, 2])
def test_a_plain_patrol_of_one_or_two_robots_is_bounded_exactly(robots):
    for seed, (mission, cost) in solved_patrols(25, (robots, robots), False).items():
        assert len(mission.objectives) <= robots or bound(mission, prove_by_sweeps) == cost, seed


def tour(distance, sites):
    orders = ((*sites[:1], *rest) for rest in itertools.permutations(sites[1:]))
    return min(sum(distance[a, b] for a, b in zip(o, o[1:] + o[:1], strict=True)) for o in orders)


@pytest.mark.parametrize("seed", range(12))
def test_the_sweep_agrees_with_trying_every_order_and_split(seed):
    rng, lanes = random.Random(seed), {vertex: {} for vertex in range(10)}
    pairs = [(v, rng.randrange(v)) for v in range(1, 10)]
    for a, b in pairs + [rng.sample(range(10), 2) for _ in range(6)]:
        lanes[a][b] = lanes[b][a] = rng.choice([1, 2, 3, 9, 20])
    distance = {(a, b): lanes[a].get(b, 999) * (a != b) for a in lanes for b in lanes}
    for via, a, b in itertools.product(lanes, repeat=3):
        distance[a, b] = min(distance[a, b], distance[a, via] + distance[via, b])
    sites, found = rng.sample(range(10), 6), []
    whole = tour(distance, sites)
    split = min(
        max(tour(distance, part), tour(distance, [site for site in sites if site not in part]))
        for size in (1, 2, 3)
        for part in itertools.combinations(sites, size)
    )

    def job(worker, _):
        found.append(shortest_walks(worker, lanes, sites, 1, 999))
        found.append(shortest_walks(worker, lanes, sites, 2, -(-whole // 2)))

    run(patrol(STAR, ["hub"]), job)
    assert found == [whole, min(split, -(-whole // 2))]


def test_an_odd_grid_needs_one_step_more_than_it_has_vertices():
    assert bound(patrol(grid(3, 5), ["x0y0"]), prove_by_sweeps) == 16


def test_two_robots_keep_to_their_own_clusters_when_the_way_between_is_long():
    mission = patrol([("a", "b", 2), ("b", "c", 50), ("c", "d", 3)], ["a", "d"])
    assert bound(mission, prove_by_sweeps) == 6
    assert bound(mission, prove_by_cuts) <= 6


@pytest.mark.parametrize(("wanted", "expected"), [(0.5, [True, True, False]), (0.3, None)])
def test_a_cut_pays_for_its_nodes_and_the_arcs_into_it(wanted, expected):
    """The arcs 1 to 0 and 2 to 1 have room 1 and 0.25, and node 1 a toll of 0.125."""
    found, nodes = [], np.arange(3)

    def job(worker, _):
        network = FlowNetwork(worker, nodes[1:], nodes[:2], nodes[1:], nodes, [], nodes)
        room, toll = np.array([1, 0.25]), np.array([0, 0.125, 9])
        found.append(find_cut(network, nodes[:1], room, toll, wanted))

    run(patrol(STAR, ["hub"]), job)
    assert [None if inside is None else inside.tolist() for inside in found] == [expected]


def test_dead_ends_must_be_left_again():
    found = run(patrol(STAR, ["hub"] * 3), prove_by_cuts)
    assert found.lower_bound == 12
    assert found.bottleneck.vertices[0].startswith("leaf")
    assert "add a robot" in found.bottleneck.text


def test_a_robot_that_can_serve_no_site_adds_nothing():
    actions = {"scan": {"at": [leaf for _, leaf, _ in STAR], "time": 2, "robots": ["r0", "r1"]}}
    costs = [
        bound(patrol(STAR, ["hub"] * robots, {"each": "scan"}, actions=actions), prove_by_cuts)
        for robots in (2, 3)
    ]
    assert costs == [24, 24]


def test_deadlines_that_need_more_robots_than_there_are_have_no_plan():
    found = run(patrol(STAR, ["hub"], deadlines=[{"each": True, "every": 14}]), prove_by_cuts)
    assert found.lower_bound >= INFEASIBLE
    assert "deadlines" in found.bottleneck.text
