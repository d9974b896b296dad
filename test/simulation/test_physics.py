"""The executor's logic and the follower on solid, wheeled robots in MuJoCo."""

import math
from dataclasses import replace

import pytest
from support.closed_loop import CLEARANCE, CONTROL_STEP, TOLERANCE, HoldUp, run_team
from support.data import PROJECT
from support.physics import Floor
from support.words import spelt_out

from lomp_planner.geometry.motion import Velocity, wrapped
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.mission.loader import load_mission, parse_mission
from lomp_planner.planner import plan as plan_mission
from lomp_planner.plans.word import team_word

PERIODS = 5
# Two loops that meet at `mid`. r2 is due there while r1 is still on its way out, with no event
# between, so that only a hold point can keep them apart.
CROSSING = """
map:
  vertices:
    mid: {position: [0, 0]}
    north: {position: [0, 3]}
    east: {position: [3, 0]}
    south: {position: [0, -3]}
    west: {position: [-3, 0]}
  edges:
    - {from: mid, to: north, time: 8}
    - {from: north, to: east, time: 7}
    - {from: east, to: mid, time: 5}
    - {from: mid, to: south, time: 8}
    - {from: south, to: west, time: 7}
    - {from: west, to: mid, time: 5}
robots: {r1: {start: mid}, r2: {start: west}}
formula: G !(r1.south | r2.north)
optimize: mid
avoid_collisions: true
"""


class Trial:
    """A mission, its plan, and the tick at which the plan's fifth period ends."""

    def __init__(self, mission):
        self.mission = mission
        self.plan = plan_mission(mission)
        self.word = spelt_out(team_word(mission, self.plan))
        self.last_tick = self.word.times[self.word.loop] + PERIODS * self.plan.period

    def run(self, hold_up=None, *, hold_points=True, feedback=True):
        mission = replace(self.mission, avoid_collisions=hold_points)
        hold_ups = [hold_up] if hold_up else []
        floor = Floor(mission.robots)
        return run_team(floor, mission, self.plan, self.last_tick, hold_ups, feedback=feedback)

    def letters(self, record):
        robots = {robot.name: robot for robot in self.mission.robots}
        return [
            frozenset().union(
                *(self.mission.emits(robots[v.robot], v.vertex) for v in event.visits)
            )
            for event in record.events
        ]

    def assert_kept(self, record):
        """No touch, every robot was where it counted, and the events satisfy the mission."""
        assert record.touches == set()
        assert record.nearest > CLEARANCE - TOLERANCE
        assert record.events[-1].t == self.last_tick
        assert record.furthest <= TOLERANCE
        *letters, _ = self.letters(record)
        loop = self.word.loop
        assert letters == [*self.word.letters[:loop], *self.word.letters[loop:] * PERIODS]
        lasso = Lasso.from_letters(letters, loop)
        assert all(map(lasso.satisfies, self.mission.formulas()))


@pytest.fixture(scope="module")
def three_robots():
    return Trial(load_mission(PROJECT / "config" / "three_robots.yaml"))


@pytest.fixture(scope="module")
def crossing():
    return Trial(parse_mission(CROSSING))


def just_past(trial, vertex, seconds):
    """A hold-up for the first robot that passes ``vertex`` in the plan's loop, as it leaves."""
    t, robot = min(
        (stop.t, robot)
        for robot, route in trial.plan.robots.items()
        for stop in route.suffix
        if stop.vertex == vertex
    )
    return HoldUp(robot, t * trial.mission.tick + 0.2, seconds)


def test_the_robot_drives_and_turns_as_its_wheels_are_told(three_robots):
    floor = Floor(three_robots.mission.robots)
    runner, spinner = floor.pose("r1"), floor.pose("r2")
    floor.drive("r1", Velocity(0.5, 0.0))
    floor.drive("r2", Velocity(0.0, 1.0))
    for _ in range(round(2 / CONTROL_STEP)):
        floor.step()
    assert math.dist(floor.pose("r1").position, runner.after(Velocity(0.5), 2).position) < 0.05
    assert math.dist(floor.pose("r2").position, spinner.position) < 0.02
    assert wrapped(floor.pose("r2").yaw - spinner.yaw) == pytest.approx(2, abs=0.1)


def test_three_robots_that_nothing_holds_up_keep_the_plans_times(three_robots):
    record = three_robots.run()
    three_robots.assert_kept(record)
    assert record.events[-1].lateness < 0.1


@pytest.mark.parametrize("vertex", ["press", "gate_n", "rack_c"])
def test_three_robots_keep_the_mission_and_their_distance_when_one_is_held_up(three_robots, vertex):
    record = three_robots.run(just_past(three_robots, vertex, 20))
    three_robots.assert_kept(record)
    assert 15 < record.events[-1].lateness < 21


def test_by_the_clock_alone_the_same_hold_up_breaks_the_word_and_ends_in_a_crash(three_robots):
    record = three_robots.run(just_past(three_robots, "press", 20), feedback=False)
    assert record.furthest > 1
    assert record.touches


def test_a_robot_is_held_short_of_a_crossing_that_is_still_taken(crossing):
    record = crossing.run(just_past(crossing, "mid", 12))
    crossing.assert_kept(record)
    assert record.nearest < CLEARANCE + 2 * TOLERANCE


def test_keeping_the_order_of_events_without_hold_points_ends_in_a_crash(crossing):
    record = crossing.run(just_past(crossing, "mid", 12), hold_points=False)
    assert record.touches == {frozenset({"r1", "r2"})}
