"""What a differential-drive robot can do within its limits: stop, turn, and round a corner."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from lomp_planner.errors import InputError

# The last of an error in heading or distance decays in this time. It has to exceed the lag
# between a command and its effect on the odometry, or the robot overshoots.
SETTLING_SECONDS = 0.25
# With a larger error in its heading, in radians, the robot does not move forward.
DRIVING_CONE = 0.4
# Stops are planned with this share of the braking. The rest makes up for lag.
_BRAKING_SHARE = 0.6
# Beyond this angle, in radians, an arc within the tolerance is no quicker than a stop.
_SHARPEST_CORNER = 2.1


def require_positive(name: str, value: float) -> float:
    """``value``, or an InputError that names it."""
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value}")
    return value


@dataclass(frozen=True)
class Limits:
    """What the robot may do, how near its goal it stops, and how old its odometry may be."""

    max_speed: float = 1.0
    max_turn_rate: float = 2.0
    max_acceleration: float = 1.5
    max_turn_acceleration: float = 6.0
    goal_tolerance: float = 0.05
    odom_timeout: float = 0.5
    reverses: bool = False

    def __post_init__(self) -> None:
        for limit in fields(self):
            if limit.name != "reverses":
                require_positive(limit.name, getattr(self, limit.name))

    @property
    def braking(self) -> float:
        return _BRAKING_SHARE * self.max_acceleration

    def approach_speed(self, metres: float, final: float = 0.0) -> float:
        """The highest speed from which the robot slows to ``final`` within ``metres``."""
        return min(self.max_speed, math.sqrt(final * final + 2 * self.braking * max(metres, 0.0)))

    def turn_rate(self, angle: float) -> float:
        """The highest rate from which a turn still ends gently after ``angle``."""
        stoppable = math.sqrt(2 * _BRAKING_SHARE * self.max_turn_acceleration * abs(angle))
        rate = min(self.max_turn_rate, stoppable, abs(angle) / SETTLING_SECONDS)
        return math.copysign(rate, angle)

    def turn_seconds(self, angle: float) -> float:
        """The least time for a turn through ``angle``."""
        return _least_time(angle, 0.0, 0.0, self.max_turn_rate, self.max_turn_acceleration)

    def drive_seconds(self, metres: float, first: float = 0.0, final: float = 0.0) -> float:
        """The least time for a straight drive from the speed ``first`` to ``final`` or less."""
        return _least_time(metres, first, final, self.max_speed, self.max_acceleration)

    def lane_seconds(self, metres: float, angle: float, first: float, final: float) -> float:
        """About how long the follower takes over a lane and the turn through ``angle`` onto it.

        An arrival counts while the robot is still braking, and it sets out while it turns. One
        that is to back along the lane has to finish braking first.
        """
        if not metres:
            return 0.0
        seconds = self.drive_seconds(metres, first, final)
        if first:
            return seconds + self.turn_seconds(angle) * math.sin(angle / 2) / 2
        backs = self.reverses and angle > math.pi / 2
        turn = self.turn_seconds((math.pi - angle if backs else angle) - DRIVING_CONE)
        spared = math.sqrt(4 * self.goal_tolerance / self.braking)
        return max(seconds - spared + turn, seconds if backs else turn)

    def corner_speed(self, angle: float) -> float:
        """The speed at which a turn through ``angle`` passes ``goal_tolerance`` from its corner.

        An arc of radius r that touches both lanes misses the corner by r (sec(angle / 2) - 1).
        """
        if angle > _SHARPEST_CORNER:
            return 0.0
        miss = 1 / math.cos(angle / 2) - 1
        if not miss:
            return self.max_speed
        return min(self.max_speed, self.goal_tolerance / miss * angle / self.turn_seconds(angle))

    def corner_lead(self, angle: float, speed: float) -> float:
        """How far before its corner that arc begins."""
        if not 0 < angle <= _SHARPEST_CORNER:
            return 0.0
        return speed * self.turn_seconds(angle) / angle * math.tan(angle / 2)

    def pace(self, metres: float, seconds: float, final: float = 0.0) -> float:
        """The speed v that covers ``metres`` in ``seconds``, braking to ``final`` included.

        It solves metres = v seconds - (v - final)² / 2b, and is infinite where it is too late.
        """
        if seconds <= 0:
            return math.inf
        extra = metres - final * seconds
        if extra <= 0:
            return metres / seconds
        slack = seconds * seconds - 2 * extra / self.braking
        return math.inf if slack < 0 else final + 2 * extra / (seconds + math.sqrt(slack))


def _least_time(distance: float, first: float, final: float, top: float, rising: float) -> float:
    """The time of a trapezoid of speed, or of a triangle where ``top`` is not reached."""
    if distance <= 0:
        return 0.0
    falling = _BRAKING_SHARE * rising
    final = min(final, math.sqrt(first * first + 2 * rising * distance))
    squares = 2 * rising * falling * distance + falling * first**2 + rising * final**2
    peak = max(first, min(top, math.sqrt(squares / (rising + falling))))
    lost = (peak - first) ** 2 / rising + (peak - final) ** 2 / falling
    return (distance + lost / 2) / peak
