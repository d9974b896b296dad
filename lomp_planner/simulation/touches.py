"""Which simulated bodies touch."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from lomp_planner.mission.model import Position


@dataclass(frozen=True, slots=True)
class Disc:
    """A robot seen from above."""

    robot: str
    centre: Position
    radius: float
    level: str = ""


def touches(discs: Iterable[Disc]) -> set[tuple[str, str]]:
    """The pairs of robots, each in the order of their names, whose bodies overlap."""
    return {
        (a.robot, b.robot)
        for a, b in itertools.combinations(sorted(discs, key=lambda disc: disc.robot), 2)
        if a.level == b.level and math.dist(a.centre, b.centre) < a.radius + b.radius
    }
