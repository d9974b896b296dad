"""A reservation table, as in cooperative A* (Silver 2005), for steps of any length and width.

A *step* is one way to spend time on the floor: a lane, a wait or an action, by one kind of body.
The collision rules and the bodies come down to which steps exclude which at what offsets in time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.jit import Indices, Ints, helper

SOURCE, TARGET, TICKS = range(3)


class Steps(NamedTuple):
    """``about`` has a row (source vertex, target vertex, ticks) for each step.

    Step s has the rows ``conflicts[first[s]:first[s + 1]]``, each (other step, low, high): if s
    begins at t, no other robot may begin that step from t + low to t + high. Rows may overlap, and
    the relation is symmetric. A step answers for its last instant and not for its first. Step s
    is in the zones ``zones[zone_first[s]:zone_first[s + 1]]``, which have ``capacity``.
    """

    about: Ints
    first: Ints
    conflicts: Indices
    zone_first: Ints
    zones: Indices
    capacity: Ints


class Reservations(NamedTuple):
    """``blocked[t, step]`` counts the reserved steps that forbid beginning it at tick t.

    ``load[t, zone]`` counts the robots in the zone from t to t + 1. If time ``wraps``, it does so
    at the tables' length. Otherwise what falls outside them is ignored.
    """

    blocked: NDArray[np.int16]
    load: NDArray[np.int16]
    wraps: bool


@helper
def reserve(steps: Steps, table: Reservations, step: int, tick: int, change: int) -> None:
    """Add (``change`` 1) or remove (-1) a step that begins at ``tick``."""
    length = len(table.blocked)
    for row in range(steps.first[step], steps.first[step + 1]):
        for moment in range(tick + steps.conflicts[row, 1], tick + steps.conflicts[row, 2] + 1):
            if 0 <= moment < length:
                table.blocked[moment, steps.conflicts[row, 0]] += change
            elif table.wraps:
                table.blocked[moment % length, steps.conflicts[row, 0]] += change
    for row in range(steps.zone_first[step], steps.zone_first[step + 1]):
        for moment in range(tick, tick + steps.about[step, TICKS]):
            if table.wraps or 0 <= moment < length:
                table.load[moment % length, steps.zones[row]] += change


@helper
def count_conflicts(steps: Steps, table: Reservations, step: int, tick: int) -> int:
    """0 if the step may begin at ``tick``, a row of the table. Else about how much it hits."""
    count, length = int(table.blocked[tick, step]), len(table.blocked)
    for row in range(steps.zone_first[step], steps.zone_first[step + 1]):
        zone = steps.zones[row]
        for moment in range(tick, tick + steps.about[step, TICKS]):
            within = table.wraps or moment < length
            if within and table.load[moment % length, zone] >= steps.capacity[zone]:
                count += 1
                break
    return count
