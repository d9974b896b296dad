"""How a differential-drive robot moves in the plane. Metres, radians and seconds throughout."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lomp_planner.mission.model import Position


@dataclass(frozen=True, slots=True)
class Velocity:
    """Forward speed, and turn rate with anticlockwise positive."""

    linear: float = 0.0
    angular: float = 0.0

    def is_finite(self) -> bool:
        return math.isfinite(self.linear) and math.isfinite(self.angular)


STILL = Velocity()


@dataclass(frozen=True, slots=True)
class Pose:
    """The middle of the axle, and the heading from the x axis."""

    x: float
    y: float
    yaw: float = 0.0

    @property
    def position(self) -> Position:
        return (self.x, self.y)

    def is_finite(self) -> bool:
        return all(map(math.isfinite, (self.x, self.y, self.yaw)))

    def after(self, velocity: Velocity, seconds: float) -> Pose:
        """The pose at the end of the arc that a constant ``velocity`` traces."""
        half_turn = velocity.angular * seconds / 2
        chord = velocity.linear * seconds * (math.sin(half_turn) / half_turn if half_turn else 1.0)
        return Pose(
            self.x + chord * math.cos(self.yaw + half_turn),
            self.y + chord * math.sin(self.yaw + half_turn),
            wrapped(self.yaw + 2 * half_turn),
        )


def wrapped(angle: float) -> float:
    """The same direction, between -pi and pi."""
    return math.remainder(angle, math.tau)


def bearing(origin: Position, target: Position) -> float:
    """The heading that leads from ``origin`` to ``target``."""
    return math.atan2(target[1] - origin[1], target[0] - origin[0])
