"""When a pose counts as an arrival, as rest, and as a sign of life."""

import math
import random

import pytest

from lomp_planner import mission_from_dict, plan
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.supervision.poses import PoseTracker
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.execution.supervision.watch import Watch
from lomp_planner.geometry.segments import Segment

STEP = 0.05
SQUARE = {"a": (0, 0), "b": (3, 0), "c": (3, 3), "d": (0, 3)}
PICK = {"actions": {"pick": {"at": "b", "time": 2}}, "formula": "G F pick"}


class Robot:
    """One that is moved by hand round one-way lanes. Its ``order`` is the last that it got."""

    def __init__(self, places=SQUARE, labels="", **keys):
        vertices = {v: {"position": list(place)} for v, place in places.items()}
        for vertex in "a" + labels:
            vertices[vertex]["labels"] = [f"at_{vertex}"]
        edges = [{"from": a, "to": b} for a, b in zip(places, [*places, "a"][1:], strict=True)]
        site = {"map": {"vertices": vertices, "edges": edges}, "robots": {"r": {"start": "a"}}}
        mission = mission_from_dict({**site, "optimize": "at_a", **keys})
        itinerary = Itinerary.of(mission, plan(mission))
        self.executor = Executor(itinerary, 0.0, tolerance=0.3, loose=True)
        self.now, self.position, self.visits = 0.0, (0.0, 0.0), []
        self.be(self.position)

    def be(self, position, heading=0.0):
        self.now, self.position = self.now + STEP, position
        self.executor.observe("r", position, self.now, heading)
        update = self.executor.advance(self.now)
        self.visits += [visit.vertex for event in update.events for visit in event.visits]
        self.order = update.orders[-1] if update.orders else self.order

    def drive(self, *points):
        for point in points:
            way = Segment(self.position, point)
            count = math.ceil(way.length / 0.03)
            for step in range(count):
                self.be(way.at((step + 1) / count))

    @property
    def stall(self):
        watch = Watch(ExecutorSettings(), PoseTracker(2), 0)
        return watch.stall(self.executor.tracks["r"], 1, self.now)


def test_a_robot_that_cuts_a_labelled_corner_is_called_back_to_it():
    robot = Robot(labels="b")
    robot.drive((2.4, 0))
    assert robot.order.ahead[0].progress == 1
    robot.drive((3, 0.6), (3, 1))
    assert (robot.visits, robot.order.vertex, robot.order.ahead) == (["a"], "b", ())
    robot.drive((3, 0.2))
    assert (robot.visits, robot.order.vertex) == (["a", "b"], "c")
    assert robot.order.ahead


def test_a_corner_that_means_nothing_may_be_cut():
    robot = Robot()
    robot.drive((2.4, 0), (3, 0.6))
    assert robot.visits == ["a", "b"]


def test_a_robot_that_was_out_of_sight_at_a_corner_is_not_sent_back_across_the_floor():
    robot = Robot(labels="b")
    robot.drive((2, 0))
    robot.be((3, 2))
    assert robot.visits == ["a", "b"]


def test_a_robot_between_two_near_sites_is_at_neither():
    robot = Robot({"a": (0, 0), "b": (0.5, 0)}, "b")
    robot.drive((0.25, 0))
    for _ in range(100):
        robot.be((0.25, 0))
    assert (robot.visits, robot.order.tolerance) == (["a"], pytest.approx(0.5 / 3))


def test_an_action_is_ordered_once_the_robot_neither_drives_nor_turns():
    robot = Robot(**PICK)
    robot.drive((3, 0))
    for step in range(20):
        assert not robot.order.action
        robot.be((3, 0), heading=0.03 * (step + 1))
    for _ in range(3):
        robot.be((3, 0), heading=0.6)
    assert robot.order.action == "pick"


def test_a_noisy_pose_does_not_keep_work_from_beginning():
    robot, rng = Robot(**PICK), random.Random(0)
    robot.drive((3, 0))
    for step in range(round(5 / STEP)):
        robot.be((3 + 0.05 * (-1) ** step, rng.uniform(-0.05, 0.05)), rng.uniform(-0.1, 0.1))
    assert robot.order.action == "pick"


def test_a_robot_that_turns_on_the_spot_is_not_stuck_unless_it_spins_for_ever():
    robot = Robot()
    while robot.now < math.pi / 0.3:
        robot.be((0, 0), heading=0.3 * robot.now)
        assert robot.stall < 1
    while robot.now < 30:
        robot.be((0, 0), heading=0.3 * robot.now)
    assert robot.stall > 5
