from dataclasses import replace

import pytest
from support.itineraries import route

from lomp_planner import Plan, Status, mission_from_dict, verify
from lomp_planner.explain.unproven import with_fitting_advice
from lomp_planner.explain.warnings import plan_warnings
from lomp_planner.plans.plan import Bottleneck, Outcome, Schedule
from lomp_planner.plans.verifier import measure


def workshop(stops, period, charge=100, drop=2, spare=False, optimize="drop"):
    """r1 drops at a and charges at b. A spare robot only stands on c."""
    starts = {"r1": "a", "r2": "c"} if spare else {"r1": "a"}
    mission = mission_from_dict(
        {
            "map": {"edges": [{"between": list(ends), "time": 1} for ends in ("ab", "bc")]},
            "robots": {name: {"start": start, "wait": True} for name, start in starts.items()},
            "actions": {"drop": {"at": "a", "time": drop}, "charge": {"at": "b", "time": charge}},
            "optimize": optimize,
        }
    )
    routes = {"r1": route(stops)}
    if spare:
        routes["r2"] = route(" ".join(f"c@{t}" for t in range(period)))
    cost = measure(mission, routes, period)
    plan = Plan(Status.OPTIMAL, 1.0, cost, cost, period, routes)
    verify(mission, plan)
    return mission, plan


EVERY_LAP = "a@0 a@2:drop b@3 b@103:charge", 104
NOW_AND_THEN = "a@0 b@1 b@101:charge a@102 a@104:drop a@106:drop a@108:drop", 109


@pytest.mark.parametrize(("lap", "gap"), [(EVERY_LAP, 104), (NOW_AND_THEN, 105)])
def test_a_long_action_in_the_longest_gap_is_named(lap, gap):
    assert plan_warnings(*workshop(*lap)) == [
        "`charge` sets the cost: it takes r1 100 s at b, during the longest gap of `drop`, which "
        f"is {gap} s. To lower the cost, shorten `charge`, or have another robot take over "
        "meanwhile"
    ]


def test_it_is_named_where_another_objective_costs_as_much():
    mission, plan = workshop(*EVERY_LAP, optimize=["charge", "drop"])
    assert "during the longest gap of `drop`" in plan_warnings(mission, plan)[0]


def test_neither_a_short_action_nor_the_work_itself_is_named():
    assert plan_warnings(*workshop("a@0 a@2:drop b@3 b@7:charge", 8, charge=4)) == []
    assert plan_warnings(*workshop("a@0 a@100:drop", 101, drop=100)) == []


@pytest.mark.parametrize("spare", [False, True])
def test_no_more_robots_are_asked_for_while_one_stands_idle(spare):
    mission, plan = workshop(*EVERY_LAP, spare=spare)
    assert ("another robot" in plan_warnings(mission, plan)[0]) != spare
    bottleneck = Bottleneck("the trips are long: add robots, or shorten the trips")
    outcome = Outcome(Schedule(plan.robots, plan.period, plan.cost), bottleneck=bottleneck)
    text = with_fitting_advice(mission, outcome).bottleneck.text
    assert text == ("the trips are long" if spare else bottleneck.text)


def test_a_long_action_is_not_named_while_another_robot_keeps_the_usual_gap():
    mission, _ = workshop(*EVERY_LAP, spare=True)
    mission = replace(mission, robots=tuple(replace(r, start="a") for r in mission.robots))
    own = "a@0 a@2:drop b@3 b@103:charge a@104 " + " ".join(f"a@{t}" for t in range(105, 120))
    other = " ".join(f"a@{t}" + ":drop" * (t == 62) for t in range(120) if t != 61)
    routes = {"r1": route(own), "r2": route(other)}
    assert measure(mission, routes, 120) == 60
    assert plan_warnings(mission, Plan(Status.FEASIBLE, 1.0, 60, 1, 120, routes)) == []
