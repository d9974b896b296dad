"""What the executor tells the planner when one plan is to take over from another. Times are ticks.

msg/Handover.msg and msg/Absence.msg carry the same, and describe the fields.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

from lomp_planner.execution.itinerary import share_a_level
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Closure, Position, Zone
from lomp_planner.mission.past import Approach


@dataclass(frozen=True)
class Absence:
    """A robot that is out of the team, and the floor that it may be on."""

    reason: str
    route: tuple[str, ...]
    vertices: tuple[str, ...]
    floor: tuple[Position, ...] = ()
    levels: frozenset[str] = frozenset()
    radius: float = 0.0
    clearance: float = 0.0

    @property
    def steps(self) -> list[tuple[str, str]]:
        return list(itertools.pairwise(self.route))

    def is_in(self, zone: Zone) -> bool:
        return any(zone.covers(*step) for step in self.steps)

    def obstructs(self, way: Segment, levels: frozenset[str], radius: float) -> bool:
        """Whether a robot on ``way`` would come too near. One that is may still move away."""
        distance = self.radius + radius or self.clearance
        if not distance or not share_a_level(levels, self.levels):
            return False
        lines = itertools.starmap(Segment, itertools.pairwise(self.floor))
        return any(way.free_until(0.0, line, distance) < 1 for line in lines)


@dataclass(frozen=True)
class Handover:
    """The state of the team from which a new plan is to go on at tick ``at``."""

    id: str
    plan_id: str
    at: int
    approaches: Mapping[str, Approach]
    counted_before: Mapping[str, int]
    absent: Mapping[str, Absence] = field(default_factory=dict)
    is_request: bool = False
    reason: str = ""
    context: str = ""
    closed: tuple[Closure, ...] = ()
    is_optional: bool = False
