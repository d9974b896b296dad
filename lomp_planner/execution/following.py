"""Path following: from a goal and odometry to the velocity of a differential-drive robot.

The robot steers for a point a little way ahead on its lane and turns on the spot while it faces
elsewhere. It picks the speed that gets it there when it is due, so an early robot is slow and a
late one as fast as it may be. It sees no obstacles.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from lomp_planner.errors import InputError
from lomp_planner.geometry.motion import STILL, Pose, Velocity, bearing, wrapped
from lomp_planner.mission.model import Position

_LOOK_AHEAD_METRES = 0.3
_LOOK_AHEAD_SECONDS = 0.6
# With a larger error in its heading, in radians, the robot does not move forward.
_DRIVING_CONE = 0.4
# The last of an error in heading or distance decays in this time. It has to exceed the lag
# between a command and its effect on the odometry, or the robot overshoots.
_SETTLING_SECONDS = 0.25
# Stops are planned with this share of the braking. The rest makes up for lag.
_BRAKING_SHARE = 0.6


@dataclass(frozen=True)
class Limits:
    """What the robot may do, how near its goal it stops, and how old its odometry may be."""

    max_speed: float = 1.0
    max_turn_rate: float = 2.0
    max_acceleration: float = 1.5
    max_turn_acceleration: float = 6.0
    goal_tolerance: float = 0.05
    odom_timeout: float = 0.5

    def __post_init__(self) -> None:
        for limit in fields(self):
            require_positive(limit.name, getattr(self, limit.name))


def require_positive(name: str, value: float) -> float:
    """``value``, or an InputError that names it."""
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value}")
    return value


@dataclass(frozen=True)
class Goal:
    """Drive the straight lane from ``origin`` to ``target``, and be there at time ``due``.

    Without an ``origin`` the robot heads straight for the target. ``hold`` is a point on the lane
    that it may not pass yet.
    """

    target: Position
    due: float = 0.0
    origin: Position | None = None
    hold: Position | None = None

    @property
    def stop(self) -> Position:
        return self.hold or self.target

    def is_finite(self) -> bool:
        numbers = (self.due, *self.target, *(self.origin or ()), *(self.hold or ()))
        return all(map(math.isfinite, numbers))


class Follower:
    """One robot's controller. Feed it goals and odometry, and ask for a command at a steady rate.

    Commands keep to the limits, with one exception: without a goal or fresh odometry the command
    is zero at once, and the robot brakes as hard as it can.
    """

    def __init__(self, limits: Limits | None = None) -> None:
        self._limits = limits or Limits()
        self._goal: Goal | None = None
        self._parked_at: Position | None = None
        self._pose: Pose | None = None
        self._observed_at = -math.inf
        self._velocity = STILL
        self._commanded_at = math.inf

    def aim(self, goal: Goal) -> None:
        """Replace the goal. One with a number that is not finite halts the robot."""
        self._goal = goal if goal.is_finite() else None

    def halt(self) -> None:
        """Stand still until the next goal."""
        self._goal = None

    def observe(self, pose: Pose | None, time: float) -> None:
        """Note where the robot was at ``time``. None, NaN or infinity mean that nobody knows."""
        self._pose = pose if pose is not None and pose.is_finite() else None
        self._observed_at = time

    def is_blind(self, now: float) -> bool:
        """Whether the robot has a goal but no odometry to drive by."""
        return self._goal is not None and self._estimate(now) is None

    def command(self, now: float) -> Velocity:
        """The velocity to drive at from ``now`` until the next call."""
        elapsed = min(max(now - self._commanded_at, 0.0), _SETTLING_SECONDS)
        self._commanded_at = now
        pose = self._estimate(now)
        if self._goal is None or pose is None:
            self._velocity = STILL
        else:
            wanted = STILL if self._parks(self._goal, pose) else self._steer(self._goal, pose, now)
            self._velocity = _ramp(self._velocity, wanted, elapsed, self._limits)
        return self._velocity

    def _estimate(self, now: float) -> Pose | None:
        """The last pose, carried forward by the last command. None if it is too old to trust."""
        age = now - self._observed_at
        if self._pose is None or not 0 <= age <= self._limits.odom_timeout:
            return None
        return self._pose.after(self._velocity, age)

    def _parks(self, goal: Goal, pose: Pose) -> bool:
        """Whether to stand. The tolerance doubles once parked, and beyond a hold point."""
        is_beyond = math.dist(pose.position, goal.target) < math.dist(goal.stop, goal.target)
        is_lenient = is_beyond or self._parked_at == goal.stop
        reach = self._limits.goal_tolerance * (2 if is_lenient else 1)
        is_there = math.dist(pose.position, goal.stop) <= reach
        self._parked_at = goal.stop if is_there else None
        return is_there

    def _steer(self, goal: Goal, pose: Pose, now: float) -> Velocity:
        limits = self._limits
        look_ahead = max(_LOOK_AHEAD_METRES, _LOOK_AHEAD_SECONDS * self._velocity.linear)
        ahead = _point_ahead(goal, pose.position, look_ahead)
        error = wrapped(bearing(pose.position, ahead) - pose.yaw)
        turn_rate = min(limits.max_turn_rate, _stoppable(abs(error), limits.max_turn_acceleration))
        speed = min(
            limits.max_speed,
            _stoppable(math.dist(pose.position, goal.stop), limits.max_acceleration),
            _pace(math.dist(pose.position, goal.target), goal.due - now, limits.max_acceleration),
        )
        alignment = max(0.0, 1 - (error / _DRIVING_CONE) ** 2)
        return Velocity(speed * alignment, math.copysign(turn_rate, error))


def _point_ahead(goal: Goal, position: Position, look_ahead: float) -> Position:
    """The point of the lane that lies ``look_ahead`` beyond ``position``, or else the stop."""
    if goal.origin is None:
        return goal.stop
    (x, y), heading = goal.origin, bearing(goal.origin, goal.stop)
    along = (position[0] - x) * math.cos(heading) + (position[1] - y) * math.sin(heading)
    along = max(along, 0.0) + look_ahead
    if along >= math.dist(goal.origin, goal.stop):
        return goal.stop
    return (x + along * math.cos(heading), y + along * math.sin(heading))


def _stoppable(distance: float, acceleration: float) -> float:
    """The highest speed from which the robot still stops gently within ``distance``."""
    return min(
        math.sqrt(2 * _BRAKING_SHARE * acceleration * distance), distance / _SETTLING_SECONDS
    )


def _pace(distance: float, seconds: float, acceleration: float) -> float:
    """The speed v that covers ``distance`` in ``seconds``, braking at b included.

    It solves distance = v * seconds - v² / 2b, and is infinite where it is too late for that.
    """
    slack = seconds * seconds - 2 * distance / (_BRAKING_SHARE * acceleration)
    if seconds <= 0 or slack < 0:
        return math.inf
    return 2 * distance / (seconds + math.sqrt(slack))


def _ramp(current: Velocity, wanted: Velocity, seconds: float, limits: Limits) -> Velocity:
    """As near to ``wanted`` as the robot can accelerate in ``seconds``."""
    return Velocity(
        _towards(current.linear, wanted.linear, limits.max_acceleration * seconds),
        _towards(current.angular, wanted.angular, limits.max_turn_acceleration * seconds),
    )


def _towards(value: float, wanted: float, step: float) -> float:
    return min(max(wanted, value - step), value + step)
