"""What a change asks of the executor, and what a plan's context remembers."""

import json
from dataclasses import replace

import pytest
from support.data import PROJECT
from support.random_missions import timed_mission

from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Absence, Handover
from lomp_planner.fleet.replanning.amendments import Amendments
from lomp_planner.fleet.replanning.context import Context, Pending, intent_for, pack, unpack
from lomp_planner.fleet.replanning.proposals import propose
from lomp_planner.fleet.replanning.tasks import (
    Close,
    GoOn,
    MissionSource,
    Open,
    Proposing,
    PutIn,
    TakeOut,
)
from lomp_planner.mission.loader import load_mission, mission_from_dict, parse_mission
from lomp_planner.mission.model import Closure

RING = """
map: {edges: [{between: [a, b], time: 1}, {between: [b, c], time: 1}, {from: c, to: a, time: 1},
              {between: [c, lab], time: 1}]}
robots: {r1: {start: a}, r2: {start: b, speed: 2}}
optimize: {each: true}
closed: [lab]
"""


class Running:
    """A running plan's context, in which each proposal takes effect at once."""

    def __init__(self, *absent):
        self.intent = intent_for(parse_mission(RING), Amendments())
        out = {robot: Absence("stuck", ("b", "c"), ("b",)) for robot in absent}
        self._handover = Handover("h", "old", 3, {}, {}, out)

    def ask(self, change):
        context = Context(self.intent, json.dumps({"status": "unknown"}), self._handover)
        answer = propose(Proposing(change, "plan", "optimal", pack(context)))
        if answer.request:
            self.intent = unpack(Pending, answer.request.context).intent
        return answer

    @property
    def closed(self):
        return {(closure.source, closure.target) for closure in self.intent.wanted.closures}

    @property
    def team(self):
        return {robot.name: (robot.start, robot.speed) for robot in self.intent.wanted.robots}


def go_on(text=RING, **fields):
    return GoOn(MissionSource(text, **fields))


def test_a_packed_mission_comes_back_equal_and_its_robots_still_share_their_maps():
    missions = [load_mission(path) for path in sorted(PROJECT.glob("config/*.yaml"))]
    for mission in missions + [mission_from_dict(timed_mission(seed)) for seed in range(20)]:
        again = intent_for(mission, Amendments()).written
        assert again == replace(mission, notes=())
        assert len({id(r.map) for r in again.robots}) == len(mission.maps)


@pytest.mark.parametrize("text", ["", "2:abc", "1:", "1:???", pack([1]), pack({"intent": 3})])
def test_a_context_that_is_not_ours_is_refused_with_the_way_out(text):
    with pytest.raises(InputError, match="Plan from the start"):
        unpack(Context, text)


def test_closures_add_up_and_are_undone_one_by_one():
    running = Running()
    running.ask(Close("b", "a", both_ways=True))
    running.ask(Close("c", "a", both_ways=True))
    running.ask(Open("a", "b"))
    assert running.closed == {(None, "lab"), ("a", "b"), ("c", "a")}
    running.ask(Open("lab"))
    assert running.closed == {("a", "b"), ("c", "a")}
    assert "lab" in [objective.site for objective in running.intent.wanted.objectives]


def test_the_services_changes_outlast_the_mission():
    running = Running()
    running.ask(Close("b", "a"))
    running.ask(Open("lab"))
    running.ask(PutIn(robot="r3", like="r2", start="c"))
    assert running.ask(TakeOut(robot="r2", gone=True)).request.remove == ["r2"]
    assert running.ask(go_on(formula="G F c")).request.remove == []
    assert (running.closed, running.team) == ({("a", "b")}, {"r1": ("a", 1), "r3": ("c", 2)})
    running.ask(go_on(RING.replace("closed: [lab]", "")))
    running.ask(go_on())
    assert (None, "lab") in running.closed
    with pytest.raises(InputError, match="r3 was put in like r2"):
        running.ask(go_on(RING.replace("r2:", "r9:")))


def test_a_robot_that_the_new_mission_lacks_is_removed():
    assert Running().ask(go_on(RING.replace("r2:", "r9:"))).request.remove == ["r2"]


def test_a_robot_that_is_out_comes_back_where_it_is_or_where_it_was_carried():
    running = Running("r2")
    assert "r2 is out" in running.ask(Open("b", "c", both_ways=True)).warnings[0]
    assert running.ask(PutIn(robot="r2")).request.put_back == ["r2"]
    assert running.ask(PutIn(robot="r2", start="c")).request.remove == ["r2"]
    assert running.team["r2"] == ("c", 2)


@pytest.mark.parametrize(
    "change",
    [
        Close("c"),
        Open("lab"),
        TakeOut(robot="r2", gone=True),
        PutIn(robot="r3", like="r1", start="c"),
    ],
)
def test_a_repeated_call_succeeds_without_a_handover(change):
    running = Running()
    assert running.ask(change).request
    again = running.ask(change)
    assert (again.in_force, again.request) == (True, None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (Close("labb"), "did you mean .lab"),
        (Open("lab", "a", both_ways=True), "no lane"),
        (Close("a", robots=["r7"]), "no robot .r7"),
        (Open("lab", robots=["r1"]), "closed to all robots"),
        (Close("c", "a"), "no lane"),
        (TakeOut(robot="r7"), "no robot"),
        (TakeOut(robot="r1"), "last robot"),
        (PutIn(robot="r3", start="c"), "`like`"),
        (PutIn(robot="r3", like="r1"), "start"),
        (PutIn(robot="r3", like="r8", start="c"), "r8"),
        (PutIn(robot="r3", like="r1", start="z"), "no vertex"),
        (PutIn(robot="r-3", like="r1", start="c"), "ROS cannot take"),
        (PutIn(robot="r1", start="c"), "first take it out"),
        (go_on(f"{RING}tick: 0.5"), "tick must stay"),
    ],
)
def test_a_change_that_makes_no_sense_gets_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Running("r2").ask(change)


def test_a_label_is_closed_to_some_robots_and_opened_by_name():
    running = Running()
    running.ask(go_on(RING.replace("{edges:", "{vertices: {b: {labels: [wet]}}, edges:")))
    answer = running.ask(Close("wet", robots=["r2"]))
    assert answer.message == "Each vertex with the label wet is closed to r2."
    assert set(running.intent.wanted.closures) == {Closure("lab"), Closure("b", robot="r2")}
    assert "stays closed to r2" in running.ask(Open("b")).warnings[0]
    running.ask(Open("wet", robots=["r2"]))
    assert running.closed == {(None, "lab")}
