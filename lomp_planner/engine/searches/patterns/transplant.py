"""A good pattern's tours as the start for another period: the same ways, with other waits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.tours import MATTERS, SOURCE, TARGET, TICKS
from lomp_planner.engine.searches.patterns.pattern import Pattern, Walk


def transplant(tours: Sequence[Walk], pattern: Pattern) -> None:
    """Put into an empty pattern those of the tours that can be made to fit it.

    The old period is first repeated as often as brings it nearest to the new one.
    """
    repeats = max(1, round(pattern.period / tours[0].period))
    old_period = repeats * tours[0].period
    for tour in tours:
        if len(np.unique(tour.rows[:, TARGET])) == 1 and not tour.rows[0, MATTERS]:
            continue
        laps = math.lcm(tour.length, old_period) // tour.length
        arcs = np.tile(tour.arcs, laps)
        for copy in range(repeats // laps):
            begin = (tour.begin + copy * tour.period) * pattern.period // old_period
            begin = pattern.in_phase(tour.crew, tour.start, begin)
            least = laps * tour.length // old_period
            for robots in range(least, min(least + 1, pattern.spare(tour.crew)) + 1):
                retimed = _retimed(pattern, arcs, robots * pattern.period)
                if retimed is not None:
                    pattern.tours.append(pattern.walk(tour.crew, tour.start, begin, retimed))
                    pattern.book(pattern.tours[-1], 1)
                    break


def _retimed(pattern: Pattern, arcs: Ints, length: int) -> Ints | None:
    """The arcs with waits taken out or put in, evenly, so that they last ``length``."""
    ground = pattern.ground
    rows = ground.network.arcs[arcs]
    waits = np.flatnonzero(arcs == ground.waits[rows[:, SOURCE]])
    excess = int(rows[:, TICKS].sum()) - length
    if excess > 0:
        return np.delete(arcs, _evenly(waits, excess)) if excess <= len(waits) else None
    places = waits if len(waits) else np.flatnonzero(ground.waits[rows[:, SOURCE]] >= 0)
    if excess and not len(places):
        return None
    chosen = _evenly(places, -excess)
    return np.insert(arcs, chosen, ground.waits[rows[chosen, SOURCE]])


def _evenly(places: Ints, count: int) -> Ints:
    return places[(2 * np.arange(count) + 1) * len(places) // max(1, 2 * count)]
