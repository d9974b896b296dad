"""A robot's path as an array, with a row for each step or run of waits.

The first three columns are those of the reservation table. The row's arrivals are on VERTEX, and
the last is at END. Each has an EVENT, leaves the robot's automaton in STATE, and may serve a step
of the job with the number JOB. Ticks are on the plan's clock.
"""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.jit import Ints

STEP, START, REPEATS, VERTEX, END, ACTION, EVENT, STATE, JOB, ROLE, NEEDED, WIDTH = range(12)

WORKS, SPARE, RESTS, FREE, BUSY = range(5)
"""A row's ROLE. On an excursion the robot WORKS on a job, or has time to SPARE. The others are rows
of the base plan. It RESTS there, and may be asked to step aside. It is FREE to leave after the row,
or BUSY with a trip. A trip with a row that is NEEDED is never left out."""

FOREVER = 2**40
"""The ticks of a wait that never ends."""


def between(rows: Ints, begin: int, end: int) -> Ints:
    """A copy with the arrivals after ``begin``, up to and at ``end``."""
    ends = rows[:, END]
    part = rows[ends.searchsorted(begin, "right") : ends.searchsorted(end) + 1].copy()
    if len(part) and part[-1, END] > end:
        part[-1, REPEATS] -= part[-1, END] - end
        part[-1, END] = end
        if part[-1, REPEATS] < 1 or end <= begin:
            part = part[:-1]
    if len(part) and (over := part[0, REPEATS] - (part[0, END] - begin)) > 0:
        part[0, START] += over
        part[0, REPEATS] -= over
    return part


def first_arrivals(rows: Ints) -> Ints:
    """The tick of each row's first arrival."""
    ticks: Ints = rows[:, END] - rows[:, REPEATS] + 1
    return ticks


def shifted(rows: Ints, ticks: int) -> Ints:
    """A copy that is so much later."""
    later = rows.copy()
    later[:, START] += ticks
    later[:, END] += ticks
    return later


def joined(*parts: Ints) -> Ints:
    """One part after another."""
    return np.concatenate(parts)
