"""Small missions on which the exact side must give one particular answer."""

import pytest
from support import searches
from support.searches import run
from support.sites import grid, one_way

from lomp_planner import mission_from_dict, plan, replan
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.portfolio import INFEASIBLE


def both_ways(*lanes):
    return [{"between": [a, b], "time": time} for a, b, time in lanes]


def exactly(document):
    return run(mission_from_dict(document), search_exactly)


def test_the_windows_end_where_no_cost_has_a_cycle():
    # Both robots end up in a lane that they can only swap along.
    edges = [*both_ways(("p", "q", 1)), *({"from": s, "to": "p", "time": 9} for s in "xy")]
    robots = {"r": {"start": "x"}, "s": {"start": "y"}}
    document = {"map": {"edges": edges}, "robots": robots, "optimize": "p"}
    mission = mission_from_dict(document | {"avoid_collisions": True})
    assert run(mission, searches.windows).lower_bound >= INFEASIBLE


@pytest.mark.parametrize("size", [6, 12, 30])
def test_a_ring_of_sites_is_gone_round_once(size):
    lanes = ((f"v{i}", f"v{(i + 1) % size}", 1) for i in range(size))
    document = {"map": {"edges": both_ways(*lanes)}, "robots": {"r": {"start": "v2"}}}
    rules = {"formula": [f"GF v{i}" for i in range(size)], "optimize": "v0"}
    found = exactly(document | rules).schedule
    assert (found.cost, found.period) == (size, size)


@pytest.mark.parametrize("avoid_collisions", [False, True])
def test_a_robot_with_nothing_to_do_waits(avoid_collisions):
    robots = {"busy": {"start": "x0y0"}, "idle": {"start": "x2y2", "wait": True}}
    document = {"map": {"edges": grid(3)}, "robots": robots, "avoid_collisions": avoid_collisions}
    route = exactly(document | {"optimize": ["busy.x0y0", "busy.x2y0"]}).schedule.routes["idle"]
    assert {stop.vertex for stop in route.prefix + route.suffix} == {"x2y2"}


@pytest.mark.parametrize("each_robot", [False, True])
def test_a_long_deadline_adds_no_states(each_robot):
    edges = both_ways(("hub", "work", 1), ("hub", "dock", 3))
    robots = {name: {"start": "hub", "wait": True} for name in "rs"}
    document = {"map": {"edges": edges}, "robots": robots, "optimize": "work"}
    deadline = {"when": "dock", "every": 100_000, "each_robot": each_robot}
    timed = exactly(document | {"deadlines": [deadline]})
    assert timed.schedule.cost == 1
    assert timed.states == exactly(document).states


@pytest.mark.parametrize(("first", "every", "cost"), [(3, 8, 8), (2, 8, None), (50, 7, None)])
def test_a_robots_deadline_counts_when_it_arrives(first, every, cost):
    edges = both_ways(("hub", "work", 1), ("hub", "dock", 3))
    document = {"map": {"edges": edges}, "robots": {"r": {"start": "hub"}}, "optimize": "work"}
    deadline = {"when": "dock", "every": every, "first": first, "each_robot": True}
    found = exactly(document | {"deadlines": [deadline]}).schedule
    assert (found and found.cost) == cost


def test_each_of_two_interchangeable_robots_keeps_its_own_deadline():
    edges = both_ways(("hub", "work", 1), ("hub", "dock", 2))
    robots = {name: {"start": "hub", "wait": True} for name in "rs"}
    document = {"map": {"edges": edges}, "robots": robots, "optimize": "work"}
    costs = [
        exactly(document | {"deadlines": [{"when": "dock", "every": every, "each_robot": True}]})
        for every in (6, 9, 10)
    ]
    assert [outcome.schedule.cost for outcome in costs] == [3, 2, 1]


@pytest.mark.parametrize(("rule", "status"), [("slow.b", "infeasible"), ("!slow.b", "optimal")])
def test_a_new_rule_begins_with_the_teams_first_letter_and_not_the_robots(rule, status):
    robots = {
        "quick": {"start": "c", "map": {"edges": one_way(["c", "d"])}},
        "slow": {"start": "a", "map": {"edges": one_way(["a", "b"], 5)}},
    }
    document = {"robots": robots, "optimize": "c"}
    old = mission_from_dict(document)
    assert (
        replan(old, plan(old), 2, mission_from_dict(document | {"formula": rule})).status == status
    )


def test_a_replan_between_two_multiples_of_the_common_divisor_keeps_its_deadline():
    document = {"map": {"edges": one_way(["a", "b"], 4)}, "robots": {"r": {"start": "a"}}}
    old = mission_from_dict(document | {"optimize": "a"})
    statuses = [
        replan(
            old, plan(old), 1, mission_from_dict(document | {"optimize": "a", "deadlines": [d]})
        ).status
        for d in ({"when": "a", "every": 8, "first": first} for first in (6, 7))
    ]
    assert statuses == ["infeasible", "optimal"]


@pytest.mark.parametrize(
    "rules",
    [
        {"each_robot": "G(take -> F give)"},
        {"formula": "G(take -> F give)"},
        {"each_robot": "G(take -> F give) | G !hub"},
        {"formula": "G(take -> X X F give) | FG take & G !give"},
    ],
)
def test_what_a_rule_is_owed_from_before_a_replan_is_still_owed(rules):
    edges = [
        *both_ways(("hub", "give", 3), ("hub", "work", 1)),
        {"from": "take", "to": "hub", "time": 1},
    ]
    robots = {"r": {"start": "take"}, "s": {"start": "work"}}
    document = {"map": {"edges": edges}, "robots": robots, "optimize": "work"} | rules
    old = mission_from_dict(document)
    shut = mission_from_dict(document | {"closed": ["give"]})
    assert replan(old, plan(old), 1, shut).status == "infeasible"
    assert replan(old, plan(old), 1, old).cost == plan(old).cost
