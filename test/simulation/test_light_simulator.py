import itertools
import math
from dataclasses import astuple

import pytest

from lomp_planner.errors import InputError
from lomp_planner.geometry.motion import STILL, Pose, Velocity
from lomp_planner.simulation.light_simulator import SimulatedRobot

AHEAD = Velocity(1.0, 0.0)


def progress(seconds, *, step=0.25, **options):
    """Where a robot that is told to drive at 1 m/s is after each step."""
    robot, places = SimulatedRobot(Pose(0, 0), **options), []
    for count in range(round(seconds / step) + 1):
        robot.drive(AHEAD, count * step)
        places.append(robot.pose.x)
    return places


def test_a_quarter_circle_is_exact_in_one_step():
    robot = SimulatedRobot(Pose(1, 0, math.pi / 2), command_timeout=10)
    robot.drive(Velocity(1, 1), 100)
    robot.advance(100 + math.pi / 2)
    assert (robot.pose.x, robot.pose.y, abs(robot.pose.yaw)) == pytest.approx((0, 1, math.pi))


def test_without_delay_it_drives_as_told():
    assert progress(10)[-1] == pytest.approx(10)


def test_a_delay_slows_it_by_varying_amounts_within_the_bound():
    steps = [b - a for a, b in itertools.pairwise(progress(60, delay=2))]
    assert 0.25 / 3 <= min(steps) < 0.1
    assert 0.15 < max(steps) <= 0.25


def test_delays_depend_on_the_seed_and_not_on_the_step():
    end = progress(20, delay=1, seed=4)[-1]
    assert progress(20, delay=1, seed=4, step=0.4)[-1] == pytest.approx(end)
    assert progress(20, delay=1, seed=5)[-1] != pytest.approx(end)


def test_a_command_lasts_for_its_timeout_however_late_the_next_step():
    robot = SimulatedRobot(Pose(0, 0), command_timeout=0.5)
    robot.drive(AHEAD, 0)
    robot.advance(60)
    assert (robot.pose.x, robot.velocity) == (0.5, STILL)


def test_a_held_robot_stands_and_makes_nothing_up_afterwards():
    robot = SimulatedRobot(Pose(0, 0), command_timeout=10)
    robot.held = True
    robot.drive(AHEAD, 0)
    robot.advance(5)
    assert (robot.pose.x, robot.velocity) == (0, STILL)
    robot.held = False
    robot.advance(6)
    assert robot.pose.x == 1


def test_a_command_that_is_not_finite_stops_it():
    robot = SimulatedRobot(Pose(0, 0))
    robot.drive(AHEAD, 0)
    robot.drive(Velocity(1, math.nan), 0.25)
    robot.advance(0.5)
    assert astuple(robot.pose) == (0.25, 0, 0)


def test_a_clock_that_jumps_back_moves_nothing():
    robot = SimulatedRobot(Pose(0, 0))
    robot.drive(AHEAD, 50)
    robot.advance(0)
    assert robot.pose.x == 0


@pytest.mark.parametrize("delay", [-0.1, math.nan, math.inf])
def test_an_impossible_delay_is_refused(delay):
    with pytest.raises(InputError, match="delay must be"):
        SimulatedRobot(Pose(0, 0), delay=delay)
