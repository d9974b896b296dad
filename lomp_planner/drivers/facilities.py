"""Simulated doors and lifts."""

from __future__ import annotations

from dataclasses import dataclass

from lomp_planner.drivers.protocol import Passage
from lomp_planner.mission.model import Mission

# The time for a door to open where the mission plans none, and the most where it does.
_QUICK_DOOR_SECONDS = 1.0
_SLOW_DOOR_SECONDS = 4.0
# The time for an empty lift to come and open, for which no mission plans.
_CALL_SECONDS = 2.0


@dataclass
class _Use:
    """A door or a lift is held for ``robots``, and is open on ``level`` from ``opens_at`` on."""

    robots: set[str]
    level: str
    opens_at: float


class SimulatedFacilities:
    """The `Facilities` of a mission. Those whose names are in ``jammed`` grant nothing.

    A door opens in half of its ``door_time``, and stays open until its last robot is through. A
    lift serves one robot at a time, and takes its ``lift_time`` for a ride.
    """

    def __init__(self, mission: Mission) -> None:
        self.jammed: set[str] = set()
        self._uses: dict[tuple[str, str], _Use] = {}
        self._door_seconds = {
            door.name: min(door.seconds / 2, _SLOW_DOOR_SECONDS) or _QUICK_DOOR_SECONDS
            for door in mission.doors
        }
        self._ride_seconds = {lift: _quickest_ride(mission, lift) for lift in mission.lifts}

    @property
    def held(self) -> set[tuple[str, str]]:
        """The name of each door and lift that is held, with each robot that holds it."""
        return {(name, robot) for (_, name), use in self._uses.items() for robot in use.robots}

    def ask(self, passage: Passage, now: float) -> bool:
        """See `Facilities.ask`."""
        is_lift = passage.kind == "lift"
        seconds = _CALL_SECONDS if is_lift else self._door_seconds[passage.name]
        new = _Use({passage.robot}, passage.level, now + seconds)
        use = self._uses.setdefault((passage.kind, passage.name), new)
        if is_lift and passage.robot not in use.robots:
            return False
        use.robots.add(passage.robot)
        if passage.level != use.level:
            use.level = passage.level
            use.opens_at = max(use.opens_at, now) + self._ride_seconds[passage.name]
        return now >= use.opens_at and passage.name not in self.jammed

    def release(self, passage: Passage) -> None:
        """See `Facilities.release`."""
        if use := self._uses.get((passage.kind, passage.name)):
            use.robots.discard(passage.robot)
            if not use.robots:
                del self._uses[passage.kind, passage.name]

    def flush(self, now: float) -> None:
        """Nothing outlives a run."""


def _quickest_ride(mission: Mission, lift: str) -> float:
    levels = mission.lifts[lift]
    rides = (
        edge.seconds
        for roadmap in mission.maps
        for edge in roadmap.edges + roadmap.closed_edges
        if edge.source in levels
        and levels.get(edge.target, levels[edge.source]) != levels[edge.source]
    )
    return min(rides, default=0.0)
