import gc
import itertools
import json
import math

import networkx as nx
import pytest
import yaml
from support.checker import checker, read_by_checker, second_opinion
from support.data import case_path, data_folder
from support.random_missions import random_mission
from support.written import edges, mission

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.mission.loader import load_mission, mission_from_dict
from lomp_planner.paper.buchi import buchi_product
from lomp_planner.paper.example import MISSION
from lomp_planner.paper.pipeline import solve, team_regions
from lomp_planner.plans.plan import Plan, Status, Stop
from lomp_planner.plans.verifier import verify

TWO = {"r1": "a", "r2": "b"}
CASES = [
    "paper-example",
    "lomap-4",
    "core-conflict",
    "core-dead-end",
    "core-detour",
    "core-first-letter",
    "core-long-prefix",
    "core-many-rules",
    "core-names",
    "core-never-together",
    "core-one-way-trap",
    "core-parallel-edges",
    "core-ticks",
    "avoid-corridor",
    "avoid-overtaking",
    "avoid-passing-bay",
]


def solved(the_mission):
    """The verified plan, which has no cost if the mission is infeasible."""
    outcome = solve(the_mission)
    assert not outcome.limit
    if (found := outcome.schedule) is None:
        return Plan(Status.INFEASIBLE)
    bound = outcome.lower_bound
    plan = Plan(Status.OPTIMAL, the_mission.tick, found.cost, bound, found.period, found.routes)
    verify(the_mission, plan)
    return plan


@pytest.mark.parametrize("name", CASES)
def test_a_known_case(name):
    expected = yaml.safe_load(case_path("expected").read_text())[name]
    plan = solved(load_mission(case_path(name)))
    assert plan.cost == expected["cost"]
    if plan.robots:
        assert plan.period <= expected.get("period", math.inf)
        assert second_opinion(checker().read_mission(case_path(name)), plan) == plan.cost


@pytest.mark.slow
def test_the_small_known_random_missions(tmp_path):
    lines = (data_folder() / "cases" / "random.jsonl").read_text().splitlines()
    cases = [(case, mission_from_dict(case["mission"])) for case in map(json.loads, lines)]
    small = [pair for pair in cases if math.prod(len(r.edges) for r in pair[1].robots) < 200]
    assert len(small) > 50
    for case, team in small:
        plan = solved(team)
        assert plan.cost == case["cost"], case
        assert second_opinion(read_by_checker(case["mission"], tmp_path), plan) == case["cost"]


def has_cycle_within(product, bound):
    """The definition: a cycle through an accepting state, with a timer that π resets in time."""
    timed = nx.DiGraph()
    for source, target, weight in product.edges(data="weight"):
        for timer in range(bound - weight + 1):
            after = 0 if product.nodes[target]["pi"] else timer + weight
            timed.add_edge((source, timer), (target, after))
    return any(
        product.nodes[state]["accepting"]
        and (len(component) > 1 or timed.has_edge((state, timer), (state, timer)))
        for component in nx.strongly_connected_components(timed)
        for state, timer in component
    )


def test_no_cycle_is_cheaper_than_the_optimal_run():
    costs = set()
    for seed in range(60):
        team = mission_from_dict(random_mission(seed, robots=(1, 2), vertices=(3, 4), longest=3))
        product = buchi_product(team_regions(team), team.formulas(), team.optimize.formula)
        cost = solved(team).cost
        assert not has_cycle_within(product, cost - 1 if cost else 15), seed
        costs.add(cost)
    assert {None, 1, 2, 3, 4, 5} <= costs


def test_a_state_near_pi_both_ways_may_lie_on_no_cheap_cycle():
    roads = "a>v v>b b>v:9 v>a:9"
    assert solved(mission(roads, "a | b", "G F a", "G F b")).cost == 18


def test_a_longer_hop_is_taken_for_its_accepting_state():
    assert solved(mission("a-b a-far:3", "a", "G F far")).cost == 6


def test_edges_of_a_million_ticks():
    assert solved(mission("a-b:1000000 a-c:999999", "a")).cost == 1999998


def test_the_shortest_period_among_optimal_plans():
    plan = solved(mission("a>b b>c c>a c>d d>e e>d", "true"))
    assert (plan.cost, plan.period) == (1, 2)


def test_the_shortest_prefix_among_those():
    route = solved(mission("a>far:5 far-x a>near near-y", "true")).robots["r1"]
    assert (route.prefix, route.suffix[0]) == ((Stop("a", 0),), Stop("near", 1))


@pytest.mark.parametrize("order", list(itertools.permutations("abc")))
def test_the_order_of_the_rules_does_not_multiply_the_period(order):
    plan = solved(mission("a>b b>c c>a", "a", *(f"G F {vertex}" for vertex in order)))
    assert (plan.period, plan.robots["r1"].prefix) == (3, ())


@pytest.mark.parametrize(
    ("roads", "optimize", "free", "careful"),
    [
        pytest.param("a-b", "a", 1, None, id="head-on"),
        pytest.param("a-m b-m", "m", 2, None, id="one vertex"),
        pytest.param("a>c c>b b>a", "a", 2, 2, id="following is allowed"),
        pytest.param("a>a:3 b>b:3", "a & b", 3, 3, id="waiting apart"),
    ],
)
def test_a_collision_rule(roads, optimize, free, careful):
    costs = [
        solved(mission(roads, optimize, robots=TWO, avoid_collisions=avoid)).cost
        for avoid in (False, True)
    ]
    assert costs == [free, careful]


@pytest.mark.parametrize(("avoid", "cost"), [(False, 3), (True, 9)])
def test_a_fast_robot_may_not_overtake(avoid, cost):
    slow = {"start": "a", "map": {"edges": edges("a>b:7 b>c c>a")}}
    team = {"slow": slow, "fast": {"start": "c", "wait": ["b", "c"]}}
    assert (
        solved(mission("a>b b>c c>a", "fast.a", robots=team, avoid_collisions=avoid)).cost == cost
    )


@pytest.mark.parametrize(("avoid", "cost"), [(False, 4), (True, None)])
def test_a_long_wait_fills_its_vertex_between_arrivals(avoid, cost):
    team = {"r1": {"start": "a", "map": {"edges": edges("a>a:4")}}, "r2": "b"}
    assert solved(mission("a-b:2", "r2.a", robots=team, avoid_collisions=avoid)).cost == cost


def test_robots_that_start_on_one_vertex_collide_at_once():
    team = {"r1": "a", "r2": "a"}
    assert solved(mission("a-b a-c", "a", robots=team, avoid_collisions=True)).cost is None


def test_a_start_with_no_way_out():
    assert solved(mission("b>a", "a")).cost is None


class Countdown(Budget):
    """A budget that runs out at its nth check."""

    def __init__(self, checks):
        super().__init__()
        self.left = checks

    def check(self):
        self.left -= 1
        if self.left < 0:
            raise LimitReachedError("time is up")


def test_a_limit_at_any_moment_is_never_taken_for_a_proof():
    activities = set()
    for checks in itertools.count(step=5):
        outcome = solve(MISSION, budget := Countdown(checks))
        if not outcome.limit:
            break
        assert outcome.schedule is None
        assert outcome.lower_bound <= 2
        activities.add(budget.progress.activity)
    assert outcome.schedule.cost == 2
    assert len(activities) == 4
    assert gc.isenabled()
