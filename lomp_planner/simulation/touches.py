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
    discs = list(discs)
    side = 2 * max((disc.radius for disc in discs), default=0.0)
    cells: dict[tuple[str, float, float], list[Disc]] = {}
    found = set()
    for disc in discs if side else ():
        x, y = (metres // side for metres in disc.centre)
        for near in itertools.product([disc.level], (x - 1, x, x + 1), (y - 1, y, y + 1)):
            for other in cells.get(near, ()):
                if math.dist(disc.centre, other.centre) < disc.radius + other.radius:
                    found.add((min(disc.robot, other.robot), max(disc.robot, other.robot)))
        cells.setdefault((disc.level, x, y), []).append(disc)
    return found
