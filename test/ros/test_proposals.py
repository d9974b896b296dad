"""What a change asks of the executor, and what a plan's context remembers."""

import json
from dataclasses import replace

import pytest
import support.ros  # noqa: F401  (skips this module where there is no ROS)
from support.data import PROJECT
from support.random_missions import timed_mission

# isort: split
from lomp_planner.srv import ChangeFloor, PlanTeam, PutIn, TakeOut

from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Absence, Handover
from lomp_planner.fleet.replanning.amendments import Amendments
from lomp_planner.fleet.replanning.context import Context, Pending, intent_for, pack, unpack
from lomp_planner.mission.loader import load_mission, mission_from_dict, parse_mission
from lomp_planner.mission.model import Closure
from lomp_planner.ros.planning.proposals import propose
from lomp_planner.ros.planning.tasks import FloorChange, PlannerSettings, Proposing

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
        answer = propose(Proposing(change, "plan", pack(context)), PlannerSettings())
        if answer.proposal:
            self.intent = unpack(Pending, answer.proposal.context).intent
        return answer

    @property
    def closed(self):
        return {(closure.source, closure.target) for closure in self.intent.wanted.closures}

    @property
    def team(self):
        return {robot.name: (robot.start, robot.speed) for robot in self.intent.wanted.robots}


def close(**place):
    return FloorChange(ChangeFloor.Request(**place), closes=True)


def reopen(**place):
    return FloorChange(ChangeFloor.Request(**place), closes=False)


def go_on(text=RING, **fields):
    return PlanTeam.Request(go_on=True, mission_yaml=text, **fields)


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
    running.ask(close(between=["a", "b"]))
    running.ask(close(between=["a", "c"]))
    running.ask(reopen(source="b", target="a"))
    assert running.closed == {(None, "lab"), ("a", "b"), ("c", "a")}
    running.ask(reopen(vertex="lab"))
    assert running.closed == {("a", "b"), ("c", "a")}
    assert "lab" in [objective.site for objective in running.intent.wanted.objectives]


def test_the_services_changes_outlast_the_mission():
    running = Running()
    running.ask(close(source="a", target="b"))
    running.ask(reopen(vertex="lab"))
    running.ask(PutIn.Request(robot="r3", like="r2", start="c"))
    assert running.ask(TakeOut.Request(robot="r2", gone=True)).proposal.remove == ["r2"]
    assert running.ask(go_on(formula="G F c")).proposal.remove == []
    assert (running.closed, running.team) == ({("a", "b")}, {"r1": ("a", 1), "r3": ("c", 2)})
    running.ask(go_on(RING.replace("closed: [lab]", "")))
    running.ask(go_on())
    assert (None, "lab") in running.closed
    with pytest.raises(InputError, match="r3 was put in like r2"):
        running.ask(go_on(RING.replace("r2:", "r9:")))


def test_a_robot_that_the_new_mission_lacks_is_removed():
    assert Running().ask(go_on(RING.replace("r2:", "r9:"))).proposal.remove == ["r2"]


def test_a_robot_that_is_out_comes_back_where_it_is_or_where_it_was_carried():
    running = Running("r2")
    assert "r2 is out" in running.ask(reopen(between=["c", "b"])).warnings[0]
    assert running.ask(PutIn.Request(robot="r2")).proposal.put_back == ["r2"]
    assert running.ask(PutIn.Request(robot="r2", start="c")).proposal.remove == ["r2"]
    assert running.team["r2"] == ("c", 2)


@pytest.mark.parametrize(
    "change",
    [
        close(vertex="c"),
        reopen(vertex="lab"),
        TakeOut.Request(robot="r2", gone=True),
        PutIn.Request(robot="r3", like="r1", start="c"),
    ],
)
def test_a_repeated_call_succeeds_without_a_handover(change):
    running = Running()
    assert running.ask(change).proposal
    again = running.ask(change)
    assert (again.in_force, again.proposal) == (True, None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (close(), "give one of these"),
        (close(vertex="a", source="b", target="c"), "give one of these"),
        (close(between=["a"]), "give one of these"),
        (close(vertex="labb"), "did you mean .lab"),
        (reopen(between=["a", "lab"]), "no lane"),
        (close(vertex="a", robots=["r7"]), "no robot .r7"),
        (reopen(vertex="lab", robots=["r1"]), "closed to all robots"),
        (close(source="a", target="c"), "no lane"),
        (TakeOut.Request(robot="r7"), "no robot"),
        (TakeOut.Request(robot="r1"), "last robot"),
        (PutIn.Request(robot="r3", start="c"), "`like`"),
        (PutIn.Request(robot="r3", like="r1"), "start"),
        (PutIn.Request(robot="r3", like="r8", start="c"), "r8"),
        (PutIn.Request(robot="r3", like="r1", start="z"), "no vertex"),
        (PutIn.Request(robot="r-3", like="r1", start="c"), "ROS cannot take"),
        (PutIn.Request(robot="r1", start="c"), "first take it out"),
        (go_on(f"{RING}tick: 0.5"), "tick must stay"),
        (go_on(lead=float("nan")), "lead"),
    ],
)
def test_a_change_that_makes_no_sense_gets_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Running("r2").ask(change)


def test_a_label_is_closed_to_some_robots_and_opened_by_name():
    running = Running()
    running.ask(go_on(RING.replace("{edges:", "{vertices: {b: {labels: [wet]}}, edges:")))
    answer = running.ask(close(vertex="wet", robots=["r2"]))
    assert answer.message == "Each vertex with the label wet is closed to r2."
    assert set(running.intent.wanted.closures) == {Closure("lab"), Closure("b", robot="r2")}
    assert "stays closed to r2" in running.ask(reopen(vertex="b")).warnings[0]
    running.ask(reopen(vertex="wet", robots=["r2"]))
    assert running.closed == {(None, "lab")}
