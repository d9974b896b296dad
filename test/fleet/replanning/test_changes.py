"""Changes in mid-mission: how they add up, race, fail, and outlast a restart of either side."""

import json
import random

import pytest
from support.control_room import ControlRoom
from support.full_disk import full_disk
from support.yard import DELIVERIES, orders, yard

from lomp_planner.fleet.replanning.tasks import Close, GoOn, MissionSource, Open, PutIn, TakeOut
from lomp_planner.mission.model import Closure
from lomp_planner.plans.verifier import verify

NORTH, SOUTH = ("n", "w", True), ("s", "w", True)


@pytest.fixture
def room(tmp_path):
    room = ControlRoom(tmp_path, yard(), gap=9.0, take_out_after=4.0)
    yield room
    assert room.room > 0
    for robot in ("r1", "r2"):
        steps = [action for _, action in room.work(robot)]
        assert steps == (["pick", "drop"] * len(steps))[: len(steps)]


def go_on(**keys):
    return GoOn(MissionSource(yard(**DELIVERIES | keys)))


def closed(room):
    return {frozenset([c.source, c.target]) for c in room.context.intent.wanted.closures}


def await_drop(room, robot):
    before = room.work(robot).count(("delivery", "drop"))
    room.run_until(lambda _: room.work(robot).count(("delivery", "drop")) > before)


def test_the_others_deliver_without_a_held_robot_and_it_works_again_when_freed(room):
    room.carts["r2"].held_until = float("inf")
    room.run_until(lambda status: status.out == ("r2",))
    await_drop(room, "r1")
    assert "r2 is taken out" in room.log[0].message
    room.carts["r2"].held_until = 0
    await_drop(room, "r2")
    assert room.status.out == ()


def test_racing_changes_add_up_and_one_that_fails_changes_nothing(room):
    changes = Close(*NORTH), Close("nowhere"), Close("lab"), Close("lab"), go_on(formula="G !dock")
    north, wrong, lab, again, impossible = map(room.result, list(map(room.send, changes)))
    assert [a.in_force for a in (north, wrong, lab, again)] == [True, False, True, True]
    assert (wrong.status, impossible.status) == ("invalid", "infeasible")
    assert "nowhere" in wrong.message
    assert "old plan goes on" in impossible.message
    assert closed(room) == {frozenset("nw"), frozenset([None, "lab"])}
    assert "closed already" in room.change(Close("lab")).message
    assert room.change(Open(*NORTH)).in_force and room.change(Open("lab")).in_force
    assert closed(room) == set()


def test_a_change_outlives_an_executor_that_is_killed_in_its_middle(room):
    answers = room.send(go_on(formula="G F lab"), lead=4.0)
    room.run_until(lambda status: status.handover)
    room.restart()
    assert "took over" in room.result(answers).message
    assert room.status.plan_id == answers[0].plan.id


def test_a_restarted_planner_knows_the_mission_and_finishes_the_change_in_hand(room):
    assert room.change(Close(*NORTH)).in_force
    room.send(go_on(formula="G F lab"))
    room.run_until(lambda status: status.handover)
    room.restart_planner()
    room.run_until(lambda _: room.log)
    assert room.log[0].message.startswith("a change was left half done")
    assert "G F lab" in [rule.text for rule in room.context.intent.wanted.rules]
    assert closed(room) == {frozenset("nw")}


def test_a_cancelled_change_leaves_the_old_plan_going(room):
    before, cancelled = room.status.plan_id, []
    answers = room.send(go_on(), lead=600.0, is_cancelled=lambda: bool(cancelled))
    room.run_for(3)
    cancelled.append(True)
    assert "old plan goes on" in room.result(answers).message
    assert (room.status.plan_id, room.status.handover) == (before, "")


def test_a_take_out_goes_before_a_change_that_waits_for_that_robot(tmp_path):
    room = ControlRoom(tmp_path, yard(), gap=9.0)
    waiting = room.send(go_on(), lead=30.0)
    room.run_until(lambda status: status.handover)
    room.carts["r2"].held_until = float("inf")
    assert room.change(TakeOut("r2")).in_force
    assert room.result(waiting).plan.robots == ("r1",)
    room.carts["r2"].held_until = 0
    assert room.change(PutIn("r2")).in_force
    room.run_until(lambda status: not status.out)


def test_a_paused_team_takes_changes(room):
    room.supervisor.pause()
    assert room.change(TakeOut("r2", gone=True)).in_force
    assert "last robot" in room.change(TakeOut("r1")).message
    assert room.change(Close("s")).in_force
    assert room.status.state == "paused"
    room.supervisor.resume()
    await_drop(room, "r1")


def test_best_effort_stretches_the_deadlines_while_a_robot_is_away(tmp_path):
    site = {
        "map": {
            "vertices": {"a": {"position": [0, 0]}, "b": {"position": [5, 0]}},
            "edges": [{"between": ["a", "b"]}],
        },
        "robots": {"r1": {"start": "a", "wait": True}, "r2": {"start": "b", "wait": True}},
        "deadlines": [{"when": "a", "every": 8}, {"when": "b", "every": 8}],
    }
    room = ControlRoom(tmp_path, json.dumps(site), pace="clock")
    assert room.change(TakeOut("r2", gone=True)).status == "infeasible"
    assert room.change(GoOn(MissionSource(site), best_effort=True)).status == "optimal"
    away = room.change(TakeOut("r2", gone=True))
    assert (away.status, room.context.plan.stretch) == ("relaxed", 1.25)
    assert [deadline.every for deadline in away.plan.body.itinerary.deadlines] == [10, 10]
    assert room.change(PutIn("r2", "b")).status == "optimal"


def test_a_robot_keeps_its_job_and_its_level_while_it_is_out_across_restarts(tmp_path):
    site = json.loads(yard())
    site["robots"]["r1"]["battery"] = {"lasts": 400, "idle": 0}
    site["actions"]["charge"] = {"at": "p", "time": 2, "charges": 400}
    room = ControlRoom(tmp_path, json.dumps(site | {"avoid_collisions": False}), gap=9.0)
    room.run_until(lambda _: room.work("r1")[-1:] == [("delivery", "pick")])
    assert "r1 is out with the job delivery" in room.change(TakeOut("r1")).warnings[0]
    carried = room.context.while_out["r1"]
    room.restart()
    room.run_for(1)
    room.restart_planner()
    assert room.change(PutIn("r1")).in_force
    room.run_until(lambda status: not status.out)
    past = room.context.plan.past
    assert (past.held["r1"], past.levels["r1"]) == (carried.job, carried.level)
    assert carried.level < 400


def test_a_poor_plan_is_improved_on_while_the_team_drives(tmp_path):
    room = ControlRoom(tmp_path, yard(), patience=0.0, improves=True)
    best = room.context.plan.cost
    poor = room.change(Close(*NORTH), patience=600.0).plan.body.itinerary.cost
    quick = room.change(Open(*NORTH))
    assert (quick.status, room.context.plan.cost) == ("feasible", poor)
    states = set()
    room.run_until(lambda status: states.add(status.state) or room.changes.at_rest)
    assert states == {"running"}
    assert room.log[-1].message.startswith("A better plan.")
    assert verify(room.context.intent.wanted, room.context.plan) == best < poor
    assert room.status.refusal == ""
    assert all(desks.is_closed for desks in room.background)


def test_a_plan_that_is_no_better_never_takes_over(tmp_path):
    room = ControlRoom(tmp_path, yard(), patience=0.0, improves=True)
    quick = room.change(Close("lab"))
    assert quick.is_cut_short
    room.run_until(lambda _: room.background and room.changes.at_rest)
    assert (room.status.plan_id, room.status.refusal, room.log) == (quick.plan.id, "", [])


@pytest.mark.parametrize("pace", ["clock", "feedback", "loose"])
def test_the_search_in_the_background_holds_up_neither_a_change_nor_the_team(tmp_path, pace):
    room = ControlRoom(tmp_path, yard(), patience=0.0, gap=9.0, improves=True, pace=pace)
    room.change(Close("lab"))
    room.planning = 1000.0
    room.run_until(lambda status: status.handover)
    room.planning, began = 1.0, room.now
    assert room.change(Open("lab")).in_force
    assert room.now - began < 7
    room.run_for(0.5)
    assert room.background[0].is_closed
    room.planning, states = 1000.0, set()
    room.run_until(lambda status: status.handover)
    room.changes = None  # The planner has died.
    room.run_until(lambda status: states.add(status.state) or not status.handover)
    assert (states, room.status.refusal) == ({"running"}, "")


def check_done_once(room, count):
    room.run_until(lambda status: status.state == "done" and len(room.work()) >= 2 * count, 600)
    steps = [(f"j{n}", action) for n in range(count) for action in ("drop", "pick")]
    assert sorted(room.work()) == steps
    assert room.room > 0


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "pace"), [(0, "feedback"), (1, "loose")])
def test_no_job_is_lost_or_done_twice_when_either_side_is_killed_at_any_moment(
    tmp_path, seed, pace, count=5
):
    chance, shut = random.Random(seed), set()
    room = ControlRoom(
        tmp_path, yard(**orders(count)), gap=99.0, pace=pace, seed=seed, slowdowns=(1, 1, 2)
    )
    for _ in range(8):
        place = chance.choice([NORTH, SOUTH, ("dock",), ("shelf",)])
        room.send((Open if place in shut else Close)(*place))
        shut ^= {place}
        for _ in range(3):
            room.run_for(chance.uniform(0.25, 4))
            chance.choice([room.restart, room.restart_planner])()
    for place in (NORTH, SOUTH, ("dock",), ("shelf",)):
        assert room.change(Open(*place)).in_force
    check_done_once(room, count)


def test_on_a_full_disk_the_team_works_on_and_a_restart_moves_no_robot(tmp_path):
    room = ControlRoom(tmp_path, yard(**orders(3)), gap=99.0)
    room.use_real_journal()
    room.run_for(5)
    with full_disk():
        assert room.change(Close("lab")).in_force
        room.run_for(10)
    assert "a restarted executor could not go on" in room.status.warning
    room.run_for(5)
    assert room.status.warning == ""
    room.use_real_journal()
    assert Closure("lab") in room.context.intent.wanted.closures
    room.run_until(lambda _: len(room.work()) >= 3)
    with full_disk():
        room.run_for(5)
        room.use_real_journal()
    done, orders_given = room.work(), [cart.order for cart in room.carts.values()]
    assert "damaged" in room.run_for(60).refusal
    assert (room.work(), [cart.order for cart in room.carts.values()]) == (done, orders_given)
    assert room.room > 0
