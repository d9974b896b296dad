"""A closure always takes effect: robots keep off, the rest goes on, and `open` restores all."""

import json
import random

import pytest
from support.control_room import ControlRoom
from support.yard import CARRY, DELIVERIES, LANES, orders, yard

from lomp_planner.fleet.replanning.tasks import Close, GoOn, MissionSource, Open, TakeOut
from lomp_planner.mission.past import HeldJob

PACES = pytest.mark.parametrize("pace", ["clock", "feedback", "loose"])


class Watched(ControlRoom):
    """``released`` has each move on which a robot has been given floor, and when it first was."""

    def __init__(self, *arguments, **settings):
        self.released = {}
        super().__init__(*arguments, **{"gap": 99.0} | settings)

    def _hear(self, job, update):
        super()._hear(job, update)
        for order in update.orders:
            sources = [order.source, *(leg.vertex for leg in (order, *order.ahead))]
            for source, leg in zip(sources, (order, *order.ahead), strict=False):
                if leg.progress and source != leg.vertex:
                    move = order.robot, leg.sequence, source, leg.vertex
                    self.released.setdefault(move, self.now)

    def close_now(self, *place):
        """The list for its answer. The executor has the closure when this returns."""
        answers = self.send(Close(*place))
        self.step()
        self.closed_at = self.now
        return answers

    def entered(self):
        """The lanes that have been released since."""
        return {move[2:] for move, time in self.released.items() if time > self.closed_at}

    def visited(self):
        return {target for _, target in self.entered()}


@pytest.mark.slow
@PACES
def test_no_robot_sets_out_on_a_closed_lane_whenever_it_is_closed(tmp_path, pace, seed=0):
    chance = random.Random(seed)
    slowdowns = (1,) if pace == "clock" else (1, 1, 3)
    room = Watched(tmp_path, yard(), pace=pace, seed=seed, slowdowns=slowdowns, patience=0.0)
    for _ in range(5):
        room.run_for(chance.uniform(0, 10))
        first, second = chance.choice(LANES[:4]).split()
        room.planning = chance.choice([0.5, 6])
        answer = room.result(room.close_now(first, second, True))
        assert "took over" in answer.message and not room.context.given_up, answer.message
        room.run_for(15)
        assert not {(first, second), (second, first)} & room.entered()
        assert room.change(Open(first, second, True)).in_force
    assert room.room > 0 or pace == "clock"


def test_a_closure_goes_before_the_change_in_hand_which_then_begins_again(tmp_path):
    room = Watched(tmp_path, yard())
    room.planning = 1000.0
    slow = room.send(GoOn(MissionSource(yard(**DELIVERIES, formula="G F lab"))), lead=30.0)
    room.run_for(2)
    room.planning = 1.0
    assert room.result(room.close_now("s")).in_force and not slow
    assert room.result(slow).in_force
    room.run_for(60)
    assert {"s", "lab"} & room.visited() == {"lab"}


def test_of_a_closure_and_an_opening_that_race_the_later_holds(tmp_path):
    room = Watched(tmp_path, yard())
    closing, opening = room.send(Close("lab")), room.send(Open("lab"))
    assert (room.result(closing).in_force, room.result(opening).in_force) == (False, True)
    assert opening[0].message == "The vertex lab is open."
    assert room.change(Close("lab")).in_force
    opening = room.send(Open("lab"))
    room.run_until(lambda status: status.handover)
    assert room.change(Close("lab")).in_force
    assert "closed again" in room.result(opening).message
    assert room.context.intent.wanted.closed_vertices == {"lab"}


@PACES
def test_what_cannot_go_on_is_given_up_and_taken_up_again_with_its_load(tmp_path, pace):
    rounds = {"deadlines": [{"when": "lab", "every": 60}]}
    room = Watched(tmp_path, yard(**DELIVERIES, **rounds), pace=pace)
    room.run_until(lambda _: room.work())
    loaded = next(robot for robot in room.carts if room.work(robot))
    answer = room.result(room.close_now("dock"))
    assert (answer.in_force, answer.status, answer.plan.status) == (True, "relaxed", "relaxed")
    assert f"{loaded} cannot finish the job delivery, and keeps its load" in answer.message
    assert "`delivery` is no longer optimised" in answer.warnings
    room.restart()
    room.restart_planner()
    assert room.change(Close("q")).status == "relaxed"
    assert room.context.while_out[loaded].job == HeldJob("delivery", 1)
    room.run_for(130)
    assert {"lab", "dock"} & room.visited() == {"lab"}
    assert room.status.misses == 0
    assert room.change(Open("dock")).status in ("optimal", "feasible")
    assert (room.context.given_up, room.context.while_out) == ((), {})
    room.run_until(lambda _: all(len(room.work(robot)) >= 3 for robot in room.carts))
    assert all([a for _, a in room.work(r)][:3] == ["pick", "drop", "pick"] for r in room.carts)


def test_one_off_jobs_behind_a_closure_wait_and_the_others_are_done(tmp_path):
    keys = orders(2, pause=0)
    keys["jobs"] |= {"late": {"steps": CARRY, "due": 200}, "look": {"steps": "lab", "release": 30}}
    room = Watched(tmp_path, yard(**keys))
    room.run_until(lambda _: any(cart.order.action for cart in room.carts.values()))
    answer = room.result(room.close_now("dock"))
    assert sum("keeps its load" in warning for warning in answer.warnings) == 1
    assert sum("is put off" in warning for warning in answer.warnings) == 2
    room.run_for(250)
    assert "lab" in room.visited() and len(room.work()) == 1
    reopened = room.change(Open("dock"))
    assert room.context.given_up == ("the job late may be late",), reopened.message
    room.run_until(lambda status: status.state == "done")
    assert sorted(job for job, action in room.work() if action == "drop") == ["j0", "j1", "late"]
    assert len(room.work()) == 6


def test_a_rule_that_is_given_up_still_forbids_and_remembers(tmp_path):
    rules = ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))", "!drop U pick"]
    room = Watched(tmp_path, yard(each_robot=rules, optimize="pick"))
    room.run_until(lambda _: room.work())
    assert "only what it forbids" in room.result(room.close_now("dock")).message
    room.run_for(60)
    assert room.change(Open("dock")).in_force
    room.run_until(lambda _: len(room.work()) > 5)
    for steps in ([action for _, action in room.work(robot)] for robot in room.carts):
        assert steps == (["pick", "drop"] * len(steps))[: len(steps)]


def test_the_only_place_of_an_objective_can_be_closed(tmp_path):
    room = Watched(tmp_path, yard(optimize={"each": "drop"}))
    answer = room.result(room.close_now("dock"))
    assert answer.in_force and "`drop@dock` is not asked for" in answer.warnings[0]
    assert room.change(TakeOut("r2", gone=True)).in_force
    assert room.change(Open("dock")).in_force
    room.run_until(lambda _: room.work())


@PACES
@pytest.mark.parametrize("cause", ["no safe plan", "the planner fails", "the planner is dead"])
def test_without_a_plan_the_robots_wait_and_open_gets_them_going(tmp_path, pace, cause):
    site = json.loads(yard(optimize="drop"))
    site["robots"] = {"r1": {"start": "p", "battery": {"lasts": 60}}}
    site["actions"]["charge"] = {"at": "dock", "time": 2, "charges": 60}
    room = Watched(tmp_path, json.dumps(site), pace=pace)
    room.fault = "The planner failed." * (cause == "the planner fails")
    answers = room.close_now("dock")
    if cause == "the planner is dead":
        room.changes = None
    else:
        answer = room.result(answers)
        assert answer.in_force and "they wait" in answer.message
        assert answer.status == ("error" if room.fault else "infeasible")
        room.fault = room.fault or answer.message  # Later tries need no search.
    room.run_for(130)
    room.restart()
    status = room.run_for(30)
    assert status.state == "holding" and "the vertex dock is closed" in status.message
    assert "dock" not in room.visited()
    room.restart_planner()
    assert room.change(Open("dock")).in_force
    status = room.run_until(lambda _: room.work())
    assert (status.state, "closed" in status.warning) == ("running", False)


def test_a_plan_that_keeps_off_the_floor_goes_on_while_the_planner_fails(tmp_path):
    room = Watched(tmp_path, yard())
    room.fault = "The planner failed."
    assert room.change(Close("lab")).in_force
    status = room.run_until(lambda _: len(room.work()) > 3)
    assert "the vertex lab is closed" in status.warning
    room.fault = ""
    room.run_until(lambda _: room.context.intent.wanted.closures)
