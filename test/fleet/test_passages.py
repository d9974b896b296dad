"""What `Passages` asks of simulated doors and lifts, given the robots' tracks."""

import itertools

import pytest
from support.building import building

from lomp_planner.drivers.facilities import SimulatedFacilities
from lomp_planner.drivers.protocol import Passage
from lomp_planner.execution.itinerary import Move
from lomp_planner.execution.tracks import Drive, Track
from lomp_planner.fleet.passages import Passages


def track(robot, *vertices):
    steps = enumerate(itertools.pairwise(vertices), 1)
    return Track([Drive(Move(robot, n, a, b, n, n + 1, None)) for n, (a, b) in steps], 0, 0)


class Floor:
    def __init__(self, mission, **tracks):
        self.facilities = SimulatedFacilities(mission)
        self.passages = Passages(mission, self.facilities)
        self.tracks, self.now = tracks, 0.0

    def step(self, seconds=0.5):
        self.now += seconds
        self.passages.update(self.tracks, self.now)

    def wait(self, drive, most=30):
        """The seconds until the drive is released, or None."""
        self.step()
        began = self.now
        while not self.passages.may_set_out(drive.move, self.now):
            if self.now - began >= most:
                return None
            self.step()
        drive.limit = 1.0
        return self.now - began


@pytest.fixture
def site(tmp_path):
    return building(tmp_path)


def test_a_door_is_held_from_the_request_until_the_robot_is_through(site):
    floor = Floor(site, r1=track("r1", "east", "porch", "lab"))
    plain, through = floor.tracks["r1"].drives
    assert (floor.wait(plain), floor.facilities.held) == (0, set())
    assert (floor.wait(through, most=1), floor.passages.awaited("r1")) == (
        None,
        "the door lab_door",
    )
    assert (floor.wait(through), floor.passages.awaited("r1")) == (0.5, "")
    plain.progress, through.progress = 1.0, 0.9
    floor.step(60)
    floor.step(60)
    assert floor.facilities.held == {("lab_door", "r1")}
    through.progress = 1.0
    floor.step()
    assert floor.facilities.held == set()


def test_a_lift_is_called_ridden_and_left(site):
    floor = Floor(site, r1=track("r1", "hall", "car1", "car2", "landing"))
    board, ride, leave = floor.tracks["r1"].drives
    assert floor.wait(board) == 2
    assert floor.wait(ride, most=5) is None, "the robot is not yet inside"
    board.progress = 1.0
    assert floor.wait(ride) == 0
    ride.progress = 1.0
    assert floor.wait(leave) == 9.5
    floor.step()
    assert floor.facilities.held == {("car", "r1")}
    leave.progress = 1.0
    floor.step()
    assert floor.facilities.held == set()


def test_a_lift_that_is_no_longer_asked_for_goes_to_the_next_robot(site):
    floor = Floor(site, r1=track("r1", "hall", "car1"), r2=track("r2", "landing", "car2"))
    assert floor.wait(floor.tracks["r1"].drives[0], most=1) is None
    assert floor.wait(floor.tracks["r2"].drives[0]) is not None
    assert (floor.facilities.held, floor.passages.awaited("r1")) == ({("car", "r2")}, "")


def test_a_request_lasts_however_long_the_steps_are(site):
    floor = Floor(site, r1=track("r1", "porch", "lab"))
    move = floor.tracks["r1"].drives[0].move
    floor.step()
    assert not floor.passages.may_set_out(move, floor.now)
    floor.step(5)
    floor.step(0)
    assert floor.passages.may_set_out(move, floor.now)


def test_holds_are_rebuilt_from_the_tracks_and_end_with_a_robot_that_is_gone(site):
    floor = Floor(site, r1=track("r1", "car2", "car2"), r2=track("r2", "porch", "lab"))
    floor.tracks["r2"].drives[0].limit = 0.5
    floor.step()
    assert floor.facilities.held == {("car", "r1"), ("lab_door", "r2")}
    assert floor.facilities.ask(Passage("lift", "car", "r1", "L2"), floor.now + 2)
    assert not floor.facilities.ask(Passage("lift", "car", "r2", "L2"), floor.now + 2)
    del floor.tracks["r1"]
    floor.step()
    assert floor.facilities.held == {("lab_door", "r2")}


def test_a_jammed_door_is_granted_once_it_is_mended(site):
    floor = Floor(site, r1=track("r1", "porch", "lab"))
    floor.facilities.jammed.add("lab_door")
    assert floor.wait(floor.tracks["r1"].drives[0]) is None
    floor.facilities.jammed.clear()
    assert floor.wait(floor.tracks["r1"].drives[0]) == 0
