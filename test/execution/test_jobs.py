"""Jobs, batteries and an allowance under the supervisor, across restarts and changes of plan."""

import functools

import pytest
from support.itineraries import route
from support.workday import Workday

from lomp_planner import Plan, Route, Status, Stop, mission_from_dict, plan
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.handover.succession import successor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.mission.past import Approach, HeldJob

PACES = pytest.mark.parametrize("pace", ["feedback", "loose"])
PLACES = {"shelf": [0, 0], "n": [2, 2], "dock": [4, 0], "s": [2, -2], "bay": [6, 0], "w": [-2, 0]}
LANES = ["shelf n", "n dock", "dock s", "s shelf", "dock bay", "shelf w"]
CART = {"wait": True, "radius": 0.3, "battery": {"lasts": 150}}


@functools.cache
def yard(allowance):
    mission = mission_from_dict(
        {
            "allowance": allowance,
            "map": {
                "vertices": {name: {"position": place} for name, place in PLACES.items()},
                "edges": [{"between": lane.split()} for lane in LANES],
            },
            "robots": {"p": {"start": "shelf", **CART}, "q": {"start": "dock", **CART}},
            "actions": {
                "pick": {"at": "shelf", "time": 2},
                "drop": {"at": "dock", "time": 2},
                "charge": {"at": ["bay", "w"], "time": 6, "charges": 150},
            },
            "jobs": {"carry": {"steps": [{"do": "pick"}, {"do": "drop"}], "repeat": True}},
            "deadlines": [{"when": "carry", "every": 60, "each_robot": True}],
            "avoid_collisions": True,
        }
    )
    return mission, plan(mission)


def check_whole_jobs(day):
    for robot in day.carts:
        steps = [visit.action for visit in day.visits(robot) if visit.job]
        assert len(steps) >= 4
        assert steps == (["pick", "drop"] * len(steps))[: len(steps)]


@pytest.mark.slow
@PACES
def test_within_the_allowance_events_are_on_time_across_a_restart_and_a_new_plan(tmp_path, pace):
    settings = {"pace": pace, "action_reporting": frozenset("pq"), "step": 0.1}
    day = Workday(tmp_path, *yard(0.3), slowdowns=(0.5, 1, 1.2), **settings)
    day.run_for(40)
    day.restart()
    day.run_for(25)
    day.ask(lead=3)
    assert day.run_for(100).plan_id == "plan1"
    start = day.events[0].time
    assert [e.time - start for e in day.events] == pytest.approx([e.t for e in day.events])
    check_whole_jobs(day)


@pytest.mark.slow
@PACES
def test_a_robot_that_holds_a_job_finishes_it_under_the_next_plan(tmp_path, pace):
    day = Workday(tmp_path, *yard(0), slowdowns=(1, 2), pace=pace)
    day.run_until(lambda _: any(visit.job for visit in day.visits("p")))
    day.ask(lead=0)
    assert day.run_for(200).plan_id == "plan1"
    assert day.plans["plan1"][0].past.held["p"] == HeldJob("carry", 1)
    check_whole_jobs(day)


def shuttles():
    """p fetches from b, and is done when it is back on a. q goes between x and y."""
    mission = mission_from_dict(
        {
            "map": {"edges": [{"between": list(ends), "time": 2} for ends in ("ab", "xy")]},
            "robots": {"p": {"start": "a", "battery": {"lasts": 20}}, "q": {"start": "x"}},
            "actions": {"charge": {"at": "a", "time": 4, "charges": 20}},
            "jobs": {"fetch": {"steps": ["b", "a"], "repeat": True}},
            "deadlines": [{"when": "fetch", "every": 8}],
        }
    )
    lap = Stop("b", 2, job="fetch"), Stop("a", 4, job="fetch"), Stop("a", 8, "charge")
    routes = {"p": Route((Stop("a", 0),), lap), "q": route("x@0 y@2 x@4 y@6")}
    return mission, Plan(Status.OPTIMAL, 1.0, 0, 0, 8, routes)


def test_only_the_step_at_which_a_job_is_done_is_in_the_order_of_its_name():
    assert Itinerary.of(*shuttles()).courses["p"].orders == ((), (), (0,), ())


@pytest.mark.parametrize(
    ("counted_before", "step", "held", "level", "due"),
    [
        (1, Approach("a", 0, "b", 2), None, 18, 8),
        (1, Approach("a", 0, "b", 5), None, 15, 8),
        (3, Approach("b", 0, "a", 2), HeldJob("fetch", 1), 16, 8),
        (5, Approach("a", 1, "a", 5, "charge"), None, 20, 9),
    ],
    ids=["on time", "late", "a step ahead", "a job ahead"],
)
def test_a_handover_has_each_robots_own_job_and_level(counted_before, step, held, level, due):
    mission, running = shuttles()
    approaches = {"p": step, "q": Approach("x", 0, "y", 2)}
    handover = Handover("h", "plan0", 1, approaches, {"p": counted_before})
    past = successor(mission, running, mission, handover).past
    assert (past.held.get("p"), past.levels, past.dues) == (held, {"p": level}, (due,))
