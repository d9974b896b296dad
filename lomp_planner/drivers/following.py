"""Path following: from a goal and odometry to the velocity of a differential-drive robot.

The robot steers for a point a little way ahead on its lane and turns on the spot while it faces
elsewhere. Where the next lane is released it rounds the corner on an arc, as fast as keeps it near
the vertex. It picks the speed that gets it to each vertex when it is due, so an early robot is slow
and a late one as fast as the lane allows. It can always stop on the floor that it has been given.
It sees no obstacles.
"""

from __future__ import annotations

import itertools
import math

from lomp_planner.drivers.goals import Goal, corner, next_heading, remaining
from lomp_planner.drivers.kinematics import DRIVING_CONE, SETTLING_SECONDS, Limits
from lomp_planner.geometry.motion import STILL, Pose, Velocity, bearing, wrapped
from lomp_planner.mission.model import Position

_LOOK_AHEAD_METRES = 0.3
_LOOK_AHEAD_SECONDS = 0.6
# A waiting robot that faces this near to its next lane stands, so that noise does not stir it.
_FACING = 0.1
# Pacing looks at least this far ahead: metres over seconds is mostly noise just before a vertex.
_PACING_SECONDS = 0.5
# A robot that may reverse still turns round if that takes less than this share of its time.
_LEISURE = 0.8


class Follower:
    """One robot's controller. Feed it goals and odometry, and ask for a command at a steady rate.

    Commands keep to the limits, with one exception: without a goal or fresh odometry the command
    is zero at once, and the robot brakes as hard as it can.
    """

    def __init__(self, limits: Limits | None = None) -> None:
        self._limits = limits or Limits()
        self._legs: list[Goal] = []  # the first is under way
        self._is_halted = True
        self._next_heading: float | None = None
        self._parked_at: Position | None = None
        self._pose: Pose | None = None
        self._observed_at = -math.inf
        self._velocity = STILL
        self._commanded_at = math.inf
        self._is_reversing = False
        self._has_set_out = False
        self._arc_speed = 0.0  # of the corner that is being rounded

    def aim(self, goal: Goal) -> None:
        """Replace the goal. One with a number that is not finite halts the robot."""
        self._is_halted = not goal.is_finite()
        if self._is_halted:
            return
        old = self._legs[0] if self._legs else None
        self._legs = remaining(goal, old)
        self._next_heading = next_heading(goal, self._legs)
        if old is None or (old.origin, old.target) != (self._legs[0].origin, self._legs[0].target):
            self._has_set_out, self._arc_speed = False, 0.0

    def halt(self) -> None:
        """Stand still until the next goal."""
        self._is_halted = True

    def observe(self, pose: Pose | None, time: float) -> None:
        """Note where the robot was at ``time``. None, NaN or infinity mean that nobody knows."""
        self._pose = pose if pose is not None and pose.is_finite() else None
        self._observed_at = time

    def is_blind(self, now: float) -> bool:
        """Whether the robot has a goal but no odometry to drive by."""
        return not self._is_halted and self._estimate(now) is None

    def command(self, now: float) -> Velocity:
        """The velocity to drive at from ``now`` until the next call."""
        elapsed = min(max(now - self._commanded_at, 0.0), SETTLING_SECONDS)
        self._commanded_at = now
        pose = self._estimate(now)
        if self._is_halted or pose is None:
            self._velocity, self._arc_speed = STILL, 0.0
        else:
            self._pass_vertices(pose.position)
            wanted = self._face(pose) if self._parks(pose.position) else self._steer(pose, now)
            self._velocity = _ramp(self._velocity, wanted, elapsed, self._limits)
        return self._velocity

    def _estimate(self, now: float) -> Pose | None:
        """The last pose, carried forward by the last command. None if it is too old to trust."""
        age = now - self._observed_at
        if self._pose is None or not 0 <= age <= self._limits.odom_timeout:
            return None
        return self._pose.after(self._velocity, age)

    def _pass_vertices(self, position: Position) -> None:
        """Take the next lane where the arc onto it begins."""
        limits = self._limits
        while len(self._legs) > 1:
            leg, angle = self._legs[0], corner(*self._legs[:2])
            speed = min(abs(self._velocity.linear), limits.corner_speed(angle))
            lead = min(limits.corner_lead(angle, speed), leg.length / 2, self._legs[1].length / 2)
            lead = max(lead, limits.goal_tolerance)
            is_near = math.dist(position, leg.target) <= lead + _LOOK_AHEAD_METRES
            if not is_near or leg.left(position) > lead:
                return
            del self._legs[0]
            self._has_set_out, self._arc_speed = False, speed

    def _parks(self, position: Position) -> bool:
        """Whether to stand. The tolerance doubles once parked, and beyond a hold point."""
        goal = self._legs[0]
        is_beyond = math.dist(position, goal.target) < math.dist(goal.stop, goal.target)
        is_lenient = is_beyond or self._parked_at == goal.stop
        reach = min(self._limits.goal_tolerance, goal.tolerance / 2) * (2 if is_lenient else 1)
        is_there = len(self._legs) == 1 and math.dist(position, goal.stop) <= reach
        self._parked_at = goal.stop if is_there else None
        return is_there

    def _face(self, pose: Pose) -> Velocity:
        """Use a wait to turn towards the next lane."""
        self._has_set_out, self._arc_speed = False, 0.0
        if self._next_heading is None:
            return STILL
        circle = math.pi if self._limits.reverses else math.tau
        error = math.remainder(self._next_heading - pose.yaw, circle)
        return Velocity(0.0, self._limits.turn_rate(error)) if abs(error) > _FACING else STILL

    def _steer(self, pose: Pose, now: float) -> Velocity:
        look_ahead = max(_LOOK_AHEAD_METRES, _LOOK_AHEAD_SECONDS * abs(self._velocity.linear))
        point = _point_ahead(self._legs[0], pose.position, look_ahead, len(self._legs) > 1)
        error = wrapped(bearing(pose.position, point) - pose.yaw)
        if not self._has_set_out:
            self._has_set_out = True
            self._is_reversing = self._should_reverse(pose.position, abs(error), now)
        if self._is_reversing:
            error = wrapped(error + math.pi)
        speed = self._speed(pose.position, now)
        if abs(error) < _FACING or abs(error) > 0.75 * math.pi:
            self._arc_speed = 0.0
        aligned = speed * max(0.0, 1 - (error / DRIVING_CONE) ** 2)
        speed = max(aligned, min(speed, self._arc_speed))
        return Velocity(-speed if self._is_reversing else speed, self._limits.turn_rate(error))

    def _should_reverse(self, position: Position, angle: float, now: float) -> bool:
        """Whether to back along a lane that lies ``angle`` from straight ahead."""
        limits, leg = self._limits, self._legs[0]
        if self._arc_speed:
            return self._is_reversing
        if not limits.reverses or angle <= math.pi / 2:
            return False
        forwards = limits.turn_seconds(angle) + limits.drive_seconds(
            math.dist(position, leg.target)
        )
        return forwards > _LEISURE * (leg.due - now)

    def _speed(self, position: Position, now: float) -> float:
        """As fast as the due time asks, and no faster than the lanes, corners and stop allow."""
        limits, legs = self._limits, self._legs
        final = 0.0
        for after, before in itertools.pairwise(reversed(legs)):
            final = limits.approach_speed(after.length, final)
            final = min(final, limits.corner_speed(corner(before, after)), after.speed_limit)
        left = math.dist(position, legs[0].stop)
        to_stop = left + sum(leg.length for leg in legs[1:])
        metres, seconds = math.dist(position, legs[0].target), legs[0].due - now
        if len(legs) > 1:
            left -= limits.corner_lead(corner(*legs[:2]), final)
            if seconds < _PACING_SECONDS and legs[1].due > legs[0].due:
                onward = legs[1].length / (legs[1].due - legs[0].due)
                metres, seconds = metres + onward * (_PACING_SECONDS - seconds), _PACING_SECONDS
        return min(
            legs[0].speed_limit,
            limits.approach_speed(left, final),
            to_stop / SETTLING_SECONDS,
            limits.pace(metres, seconds, final),
        )


def _point_ahead(goal: Goal, position: Position, look_ahead: float, goes_on: bool) -> Position:
    """The point of the lane that lies ``look_ahead`` beyond ``position``, or else the stop.

    For a robot that ``goes_on`` the lane is extended, so that it does not swerve for the vertex.
    """
    heading, left = goal.heading, min(goal.left(position), goal.length)
    if heading is None or left <= (0.0 if goes_on else look_ahead):
        return goal.stop
    (x, y), back = goal.stop, left - look_ahead
    return (x - back * math.cos(heading), y - back * math.sin(heading))


def _ramp(current: Velocity, wanted: Velocity, seconds: float, limits: Limits) -> Velocity:
    """As near to ``wanted`` as the robot can accelerate in ``seconds``."""
    return Velocity(
        _towards(current.linear, wanted.linear, limits.max_acceleration * seconds),
        _towards(current.angular, wanted.angular, limits.max_turn_acceleration * seconds),
    )


def _towards(value: float, wanted: float, step: float) -> float:
    return min(max(wanted, value - step), value + step)
