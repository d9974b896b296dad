"""The executor's logic and the follower on a simulated floor, in simulated time and without ROS."""

import itertools
import math
from dataclasses import dataclass, field

from lomp_planner.drivers.following import Follower
from lomp_planner.drivers.goals import Goal
from lomp_planner.drivers.overreach import simulated_limits
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.geometry.layout import start_pose
from lomp_planner.geometry.motion import STILL
from lomp_planner.simulation.light_simulator import SimulatedRobot
from lomp_planner.simulation.touches import Disc, touches

CONTROL_STEP = 0.05
CLEARANCE = 0.7
TOLERANCE = 0.1


class LightFloor:
    """The light simulator's robots."""

    def __init__(self, robots, delay=0.0):
        self._robots = {r.name: SimulatedRobot(start_pose(r), delay=delay) for r in robots}
        self._radii = {robot.name: robot.radius for robot in robots}
        self._now = 0.0

    def pose(self, name):
        return self._robots[name].pose

    def drive(self, name, velocity):
        self._robots[name].drive(velocity, self._now)

    def step(self):
        """Move on by one control step, and return the pairs of robots that touch."""
        self._now += CONTROL_STEP
        for robot in self._robots.values():
            robot.advance(self._now)
        discs = (Disc(name, self.pose(name).position, r) for name, r in self._radii.items())
        return set(map(frozenset, touches(discs)))


@dataclass(frozen=True)
class HoldUp:
    """From time ``start`` the robot's wheels stand for ``seconds``, whatever it is told."""

    robot: str
    start: float
    seconds: float

    def stops(self, robot, now):
        return robot == self.robot and self.start <= now < self.start + self.seconds


@dataclass
class Record:
    """The events that counted, and what the floor saw.

    ``furthest`` is the largest distance of a robot from a vertex at which it counted as arriving,
    and ``nearest`` the smallest between two robots' centres.
    """

    events: list = field(default_factory=list)
    touches: set = field(default_factory=set)
    furthest: float = 0.0
    nearest: float = math.inf


def goal_of(order):
    hold = order.target if order.progress < 1 else None
    goal = Goal(
        order.position, order.due, order.origin, hold, (), "", order.sequence, *_bounds(order)
    )
    for leg in () if order.action else order.ahead:
        goal = goal.then(leg.position, leg.due, leg.progress, leg.target, *_bounds(leg))
    return goal


def _bounds(drive):
    return drive.tolerance or math.inf, drive.speed_limit or math.inf


def run_team(floor, mission, plan, last_tick, hold_ups=(), *, limits=None, **pace):
    """Drive until the event of ``last_tick`` counts, two robots touch, or time is long up.

    Commands take effect one control step late, as they do over a network.
    """
    robots = {robot.name: robot for robot in mission.robots}
    record = Record()
    itinerary = Itinerary.of(mission, plan)
    executor = Executor(itinerary, 0.0, clearance=CLEARANCE, tolerance=TOLERANCE, **pace)
    followers = {name: Follower(limits or simulated_limits(mission)) for name in robots}
    commands = dict.fromkeys(robots, STILL)
    deadline = 4 * last_tick * mission.tick + sum(hold_up.seconds for hold_up in hold_ups)
    for step in range(round(deadline / CONTROL_STEP)):
        now = step * CONTROL_STEP
        poses = {name: floor.pose(name) for name in robots}
        for name, pose in poses.items():
            executor.observe(name, pose.position, now, pose.yaw)
            followers[name].observe(pose, now)
        update = executor.advance(now)
        for order in update.orders:
            followers[order.robot].aim(goal_of(order))
        for name, follower in followers.items():
            is_held = any(hold_up.stops(name, now) for hold_up in hold_ups)
            floor.drive(name, STILL if is_held else commands[name])
            commands[name] = follower.command(now)
        _note(record, update.events, robots, poses)
        record.touches |= floor.step()
        if record.touches or record.events[-1].t >= last_tick:
            break
    return record


def _note(record, events, robots, poses):
    record.events += events
    for visit in (visit for event in events for visit in event.visits):
        vertex = robots[visit.robot].positions[visit.vertex]
        record.furthest = max(record.furthest, math.dist(poses[visit.robot].position, vertex))
    for first, second in itertools.combinations(poses.values(), 2):
        record.nearest = min(record.nearest, math.dist(first.position, second.position))
