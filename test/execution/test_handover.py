"""One plan takes over from another: by request and by policy, late, failing and across restarts."""

import functools
import itertools
import json
from dataclasses import replace

import pytest
from support.itineraries import route
from support.workday import Workday

from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.handover.succession import successor
from lomp_planner.execution.supervision.records import Format
from lomp_planner.mission import variants
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.mission.model import Closure
from lomp_planner.planner import plan
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Plan, Status

pytestmark = pytest.mark.slow
PACES = pytest.mark.parametrize("pace", ["feedback", "loose"])
PLACES = {"shelf": [0, 0], "n": [2, 2], "dock": [4, 0], "s": [2, -2], "bay": [6, 0], "w": [-2, 0]}
LANES = ["shelf n", "n dock", "dock s", "s shelf", "dock bay", "shelf w"]
DOCUMENT = {
    "map": {
        "vertices": {name: {"position": place} for name, place in PLACES.items()},
        "edges": [{"between": lane.split()} for lane in LANES],
    },
    "robots": {
        "p": {"start": "shelf", "wait": True, "radius": 0.3},
        "q": {"start": "dock", "wait": True, "radius": 0.3},
    },
    "actions": {"pick": {"at": "shelf", "time": 2}, "drop": {"at": "dock", "time": 2}},
    "each_robot": ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"],
    "optimize": "drop",
    "avoid_collisions": True,
}
YARD = mission_from_dict(DOCUMENT)


@functools.cache
def first_plan():
    return plan(YARD)


def working(folder, seconds=21, **settings):
    day = Workday(folder, YARD, first_plan(), **settings)
    day.run_for(seconds)
    return day


def work_of(day, robot, since=0):
    visits = (visit for event in day.events[since:] for visit in event.visits)
    return [visit.action for visit in visits if visit.robot == robot and visit.action]


def check_nothing_lost(day, is_kept_apart=True):
    """`Workday` itself checks that the events' numbers have no hole and no double."""
    for robot in day.carts:
        sequences = [visit.sequence for visit in day.visits(robot)]
        assert sequences == list(range(len(sequences)))
        assert all(a != b for a, b in itertools.pairwise(work_of(day, robot)))
    assert day.room >= 0 or not is_kept_apart


def stop_in_a_lane(day, robot):
    cart = day.carts[robot]
    day.run_until(lambda _: cart.order.vertex in ("n", "s") and abs(cart.position[1]) > 1.5)
    cart.held_until = day.now + 1000
    return cart


@pytest.mark.parametrize("pace", ["clock", "feedback", "loose"])
def test_a_moving_team_changes_plans_without_standing(tmp_path, pace):
    day = working(tmp_path, pace=pace)
    day.wanted = variants.closing(YARD, Closure("n"))
    handover = day.ask(lead=3)
    as_by_tick = continued(YARD, first_plan(), handover.at, day.wanted)
    assert successor(YARD, first_plan(), day.wanted, handover).past == as_by_tick.past
    status = day.run_until(lambda status: status.plan_id == "plan1" or status.state != "running")
    assert (status.state, status.run, status.handover) == ("running", "plan0", "")
    day.run_for(5)
    since = len(day.events)
    lateness = day.run_for(60).lateness
    actions = len(work_of(day, "p") + work_of(day, "q"))  # Each waits for one more pose.
    assert lateness < 2 + actions * day.seconds * (pace == "feedback")
    assert "n" not in {visit.vertex for event in day.events[since:] for visit in event.visits}
    check_nothing_lost(day, pace != "clock")


@PACES
def test_the_team_holds_at_the_handover_while_planning_is_late(tmp_path, pace):
    day = working(tmp_path, pace=pace)
    day.thinking, at = 30, day.ask(lead=1).at
    status = day.run_for(25)
    assert (status.state, max(event.t for event in day.events) < at) == ("holding", True)
    assert f"tick {at} for a new plan" in status.message
    assert (day.run_for(40).state, day.status.plan_id) == ("running", "plan1")
    check_nothing_lost(day)


@pytest.mark.parametrize(("thinking", "cause"), [(5, "called off"), (20, "in time")])
def test_the_old_plan_goes_on_if_planning_fails_or_times_out(tmp_path, thinking, cause):
    day = working(tmp_path)
    day.thinking = thinking
    day.wanted = variants.closing(YARD, Closure("dock")) if thinking == 5 else YARD
    handover = day.ask(timeout=10)
    status = day.run_for(40)
    assert (status.state, status.plan_id) == ("running", "plan0")
    assert cause in status.refusal
    day.wanted = YARD
    day.answer(handover)
    assert "is not under way" in day.run_for(1).refusal
    check_nothing_lost(day)


@PACES
@pytest.mark.parametrize("steps", [1, 3, 6, 12, 30])
def test_a_restart_at_any_stage_of_a_change_loses_nothing(tmp_path, pace, steps):
    day = working(tmp_path, pace=pace)
    day.ask(lead=2, context="why")
    day.run_for(steps * day.seconds)
    day.restart()
    day.step()
    assert day.supervisor.handover is None or day.supervisor.handover.context == "why"
    assert (day.run_for(30).state, day.status.plan_id) == ("running", "plan1")
    check_nothing_lost(day)


def test_a_plan_that_comes_while_the_executor_is_down_takes_over(tmp_path):
    day = working(tmp_path)
    handover = day.ask()
    day.step()
    day.answer(handover)
    day.thinking = 1000
    day.restart()
    assert day.run_for(20).plan_id == "plan1"
    check_nothing_lost(day)


def test_a_paused_team_takes_a_new_plan_and_stays_paused(tmp_path):
    day = working(tmp_path)
    day.supervisor.pause()
    day.ask(lead=5)
    assert (day.run_for(5).state, day.status.plan_id) == ("paused", "plan1")
    day.supervisor.resume()
    assert day.run_for(40).state == "running"
    check_nothing_lost(day)


@PACES
def test_a_stuck_robot_is_taken_out_the_other_delivers_and_it_is_put_back(tmp_path, pace):
    day = working(tmp_path, pace=pace, take_out_after=6.0)
    cart = stop_in_a_lane(day, "q")
    status = day.run_until(lambda status: status.out and status.state == "running", 60)
    assert status.out == ("q",)
    since = len(day.events)
    day.restart()
    assert "q is out: it has been stuck" in day.run_for(60).warning
    assert work_of(day, "p", since).count("drop") >= 2
    assert work_of(day, "q", since) == []
    cart.held_until = 0
    day.run_until(lambda status: not status.out, 60)
    since = len(day.events)
    day.run_for(60)
    assert "drop" in work_of(day, "q", since)
    assert day.room >= 0


def test_without_the_policy_the_team_waits_and_says_for_whom(tmp_path):
    day = working(tmp_path)
    stop_in_a_lane(day, "q")
    assert (day.run_for(100).stuck, day.status.out, len(day.plans)) == (("q",), (), 1)


def test_a_robot_that_blocks_the_only_dock_holds_the_team_with_the_reason(tmp_path):
    day = working(tmp_path, take_out_after=6.0)
    day.run_until(lambda _: day.carts["q"].order.action == "drop")
    day.carts["q"].silent_until = day.now + 40
    status = day.run_for(25)
    assert (status.state, status.silent) == ("holding", ("q",))
    assert "No new plan: " in status.message
    assert (day.run_for(40).state, day.status.warning) == ("running", "")
    check_nothing_lost(day)


def test_a_robot_that_a_user_takes_out_halts_until_it_is_put_back(tmp_path):
    day = working(tmp_path)
    cart = stop_in_a_lane(day, "q")
    handover = day.ask(take_out=["q"])
    saved = Format({})
    assert saved.read(Handover, json.loads(json.dumps(saved.write(handover)))) == handover
    day.run_until(lambda status: status.out)
    cart.held_until = 0
    assert (day.run_for(20).out, cart.order.halt) == (("q",), True)
    day.ask(put_back=["q"])
    assert (day.run_for(30).out, day.status.state) == ((), "running")


def test_a_robot_is_removed_and_later_joins_on_a_vertex(tmp_path):
    day = working(tmp_path)
    cart, last = day.carts["q"], day.visits("q")[-1].sequence
    day.wanted = variants.without_robot(YARD, "q")
    day.ask(remove=["q"])
    assert (day.run_for(10).out, list(day.carts)) == ((), ["p"])
    day.wanted = variants.with_robot(day.wanted, YARD.robots[1], "bay")
    day.carts["q"], cart.held_until = cart, day.now + 1000
    day.ask()
    assert "joins is not on its start: q is" in day.run_for(10).refusal
    day.carts["q"] = type(cart)(replace(YARD.robots[1], start="bay"), day.rng, (1,))
    day.ask()
    since = len(day.events)
    day.run_for(60)
    assert "drop" in work_of(day, "q", since)
    assert next(v for v in day.visits("q") if v.vertex == "bay").sequence > last + 1


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"take_out": ["z"]}, "no robot"),
        ({"put_back": ["p"]}, "only a robot that is out"),
        ({"take_out": ["p", "q"]}, "no robot would be left"),
        ({"lead": float("nan")}, "lead and timeout"),
    ],
)
def test_a_request_that_makes_no_sense_changes_nothing(tmp_path, request_, cause):
    day = working(tmp_path, seconds=1)
    with pytest.raises(InputError, match=cause):
        day.ask(**request_)
    assert day.run_for(1).handover == ""


@pytest.mark.parametrize("is_one_way", [False, True])
def test_a_robot_behind_a_stuck_one_turns_back_or_the_team_says_why_not(tmp_path, is_one_way):
    lanes = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")]
    corners = {"a": [0, 0], "b": [4, 0], "c": [4, 4], "d": [0, 4]}
    edges = [{"from": a, "to": b} if is_one_way else {"between": [a, b]} for a, b in lanes]
    document = {
        "map": {"vertices": {v: {"position": p} for v, p in corners.items()}, "edges": edges},
        "robots": {"p": {"start": "d", "radius": 0.3}, "q": {"start": "a", "radius": 0.3}},
        "optimize": "d",
        "avoid_collisions": True,
    }
    laps = {"p": route("d@0 a@4 b@8 c@12"), "q": route("a@0 b@4 c@8 d@12")}
    ring = Plan(Status.FEASIBLE, 1.0, 12, 1, 16, laps)
    day = Workday(tmp_path, mission_from_dict(document), ring, pace="loose", take_out_after=10.0)
    day.run_for(3)
    day.carts["q"].held_until = day.now + 50
    status = day.run_for(45)
    if is_one_way:
        assert (status.state, status.out) == ("holding", ())
        assert "one way" in day.failures[0]
        assert "No new plan" in status.message
    else:
        assert (status.state, status.out) == ("running", ("q",))
        assert [visit.vertex for visit in day.visits("p")[:4]] == ["d", "a", "a", "d"]
    assert (day.run_for(30).state, day.status.out, day.room >= 0) == ("running", (), True)


def test_a_robot_that_recovers_while_no_planner_answers_stays_in_the_team(tmp_path):
    day = working(tmp_path, take_out_after=6.0)
    day.thinking = 1000
    cart = stop_in_a_lane(day, "q")
    day.run_until(lambda status: status.handover)
    cart.held_until = 0
    assert (day.run_for(15).state, day.status.handover, day.status.warning) == ("running", "", "")
    check_nothing_lost(day)


def test_a_new_deadline_counts_from_the_takeover_and_an_old_one_keeps_its_clock(tmp_path):
    day = working(tmp_path, pace="loose")
    day.wanted = mission_from_dict(DOCUMENT | {"deadlines": [{"when": "bay", "every": 30}]})
    day.thinking = 60
    day.ask()
    day.run_until(lambda status: status.plan_id == "plan1")
    day.run_until(lambda status: status.misses or day.events[-1].deadlines)
    assert day.status.misses == 0
    day.thinking = 40
    day.ask()
    assert day.run_until(lambda status: status.plan_id == "plan2").deadlines_missed == ("bay",)
