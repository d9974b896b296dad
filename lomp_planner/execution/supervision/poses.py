"""What is known of each robot: where it last was, and whether that is still fresh."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from lomp_planner.mission.model import Position


@dataclass(frozen=True, slots=True)
class Sighting:
    """``stamp`` is by the robot's clock, and ``heard_at`` by the executor's."""

    position: Position
    stamp: float
    heard_at: float


class PoseTracker:
    """A robot is silent once its last odometry is older than ``timeout`` seconds."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._sightings: dict[str, Sighting] = {}
        self._wary_until = -math.inf

    def note(self, robot: str, position: Position, stamp: float, now: float) -> bool:
        """Keep odometry, unless it is not a number or has been overtaken by newer odometry.

        After a silence any stamp will do, as the robot's clock may have been set back.
        """
        is_outdated = self.position(robot, now) is not None and stamp < self._sightings[robot].stamp
        is_from_before = now < self._wary_until < stamp
        if is_outdated or is_from_before or not all(map(math.isfinite, position)):
            return False
        self._sightings[robot] = Sighting(position, stamp, now)
        return True

    def position(self, robot: str, now: float) -> Position | None:
        """Where the robot is, or None if it is silent."""
        sighting = self._sightings.get(robot)
        if sighting is None or now - sighting.heard_at > self._timeout:
            return None
        return sighting.position

    def heard_at(self, robot: str) -> float:
        sighting = self._sightings.get(robot)
        return sighting.heard_at if sighting else -math.inf

    def forget(self, now: float) -> None:
        """The world may have been reset. For a while, a stamp of the future is from before that."""
        self._sightings.clear()
        self._wary_until = now + self._timeout

    def shift(self, seconds: float) -> None:
        """The clock has been set forward by ``seconds``, or back, and the robots' may have been."""
        self._sightings = {
            robot: replace(sighting, stamp=-math.inf, heard_at=sighting.heard_at + seconds)
            for robot, sighting in self._sightings.items()
        }
