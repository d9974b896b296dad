"""When two steps conflict: the one account of the collision rules and of bodies that solvers have.

A *step* is one way to spend time on the floor: a lane, a wait or an action, by one kind of body. It
answers for its last instant and not for its first. Two steps conflict for an interval of *offsets*,
the ticks by which the other begins after the one. An interval with ``low > high`` is empty.

Where either of two steps is *whole*, each holds all of its floor for as long as it lasts.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.jit import Indices, Ints, helper, kernel, subroutine

SOURCE, TARGET, TICKS, ELAPSED, SOURCE_LEVEL, TARGET_LEVEL, WHOLE = range(7)
X, Y, X_SPEED, Y_SPEED, RADIUS = range(5)

# Two centres may be this much nearer than their radii allow, in metres, as rounding has it.
_NOISE = 1e-9


class Footprints(NamedTuple):
    """What each step takes up of the floor.

    ``steps`` has the columns from SOURCE to WHOLE. A step that a replan finds under way counts from
    its ELAPSED ticks on, and level 0 is on all levels. ``lines`` has the columns from X to RADIUS,
    in metres and ticks, and no rows where robots have no bodies.

    Only a step that ends on one of ``near[near_first[v]:near_first[v + 1]]`` can conflict with one
    that begins on v. Step s is in the zones ``zones[zone_first[s]:zone_first[s + 1]]``.
    """

    steps: Ints
    lines: NDArray[np.float64]
    near_first: Ints
    near: Indices
    zone_first: Ints
    zones: Indices
    capacity: Ints


@helper
def rule_offsets(steps: Ints, one: int, other: int) -> tuple[int, int]:
    """The offsets at which two steps share a vertex, overtake or meet head-on."""
    source, target, ticks = steps[one, SOURCE], steps[one, TARGET], steps[one, TICKS]
    its_source, its_target, its_ticks = (
        steps[other, SOURCE],
        steps[other, TARGET],
        steps[other, TICKS],
    )
    if steps[one, WHOLE] | steps[other, WHOLE] and (
        source in (its_source, its_target) or target in (its_source, its_target)
    ):
        return 1 - its_ticks, ticks - 1
    if target == its_target:
        low = (ticks if source != target else 1) - its_ticks
        high = ticks - (its_ticks if its_source != target else 1)
        if source != target and source == its_source:
            return min(low, 0), max(high, 0)
        return low, high
    if source == its_target and target == its_source:
        return 1 - its_ticks, ticks - 1
    return 1, 0


@subroutine
def body_offsets(steps: Ints, lines: NDArray[np.float64], one: int, other: int) -> tuple[int, int]:
    """The offsets at which two bodies touch.

    Their least distance is convex in the offset, so bisection finds its minimum and both ends of
    the interval, however many ticks the steps take.
    """
    reach = lines[one, RADIUS] + lines[other, RADIUS] - _NOISE
    if _boxes_apart(steps, lines, one, other, reach) or not _share_a_level(steps, one, other):
        return 1, 0
    first = steps[one, ELAPSED] + 1 - steps[other, TICKS]
    last = steps[one, TICKS] - steps[other, ELAPSED] - 1
    if steps[one, WHOLE] | steps[other, WHOLE]:
        gap = min(_sweep_gap(steps, lines, one, other), _sweep_gap(steps, lines, other, one))
        return (first, last) if gap < reach else (1, 0)
    nearest, high = first, last
    while nearest < high:
        middle = (nearest + high) // 2
        here = _distance(steps, lines, one, other, middle)
        if here < reach:
            nearest = high = middle
        elif _distance(steps, lines, one, other, middle + 1) < here:
            nearest = middle + 1
        else:
            high = middle
    if first > last or _distance(steps, lines, one, other, nearest) >= reach:
        return 1, 0
    low = _last_touch(steps, lines, one, other, reach, nearest, first - 1)
    return low, _last_touch(steps, lines, one, other, reach, nearest, last + 1)


@helper
def conflict_offsets(floor: Footprints, one: int, other: int) -> tuple[int, int]:
    """One interval that holds all the offsets at which two steps conflict."""
    low, high = rule_offsets(floor.steps, one, other)
    if len(floor.lines):
        begin, end = body_offsets(floor.steps, floor.lines, one, other)
        if low > high:
            return begin, end
        if begin <= end:
            return min(low, begin), max(high, end)
    return low, high


@kernel
def find_conflicts(steps: Ints, lines: NDArray[np.float64], pairs: Ints, offsets: Ints) -> None:
    """For each row of two steps, a row (low, high) by the rules and (low, high) by the bodies."""
    for row in range(len(pairs)):
        one, other = pairs[row, 0], pairs[row, 1]
        offsets[row, 0], offsets[row, 1] = rule_offsets(steps, one, other)
        offsets[row, 2], offsets[row, 3] = 1, 0
        if len(lines):
            offsets[row, 2], offsets[row, 3] = body_offsets(steps, lines, one, other)


@helper
def _boxes_apart(
    steps: Ints, lines: NDArray[np.float64], one: int, other: int, reach: float
) -> bool:
    for axis in (X, Y):
        a, b = lines[one, axis], lines[other, axis]
        a_end = a + lines[one, X_SPEED + axis] * steps[one, TICKS]
        b_end = b + lines[other, X_SPEED + axis] * steps[other, TICKS]
        if min(a, a_end) - max(b, b_end) >= reach or min(b, b_end) - max(a, a_end) >= reach:
            return True
    return False


@helper
def _share_a_level(steps: Ints, one: int, other: int) -> bool:
    for mine in (steps[one, SOURCE_LEVEL], steps[one, TARGET_LEVEL]):
        for theirs in (steps[other, SOURCE_LEVEL], steps[other, TARGET_LEVEL]):
            if mine == theirs or mine * theirs == 0:
                return True
    return False


@subroutine
def _distance(steps: Ints, lines: NDArray[np.float64], one: int, other: int, offset: int) -> float:
    """The least distance of the two centres while both steps last."""
    dx = lines[one, X_SPEED] - lines[other, X_SPEED]
    dy = lines[one, Y_SPEED] - lines[other, Y_SPEED]
    x = lines[one, X] - lines[other, X] + offset * lines[other, X_SPEED]
    y = lines[one, Y] - lines[other, Y] + offset * lines[other, Y_SPEED]
    square = dx * dx + dy * dy
    moment = -(x * dx + y * dy) / square if square > _NOISE * _NOISE else 0.0
    moment = max(moment, max(steps[one, ELAPSED], offset + steps[other, ELAPSED]))
    moment = min(moment, min(steps[one, TICKS], offset + steps[other, TICKS]))
    return math.sqrt((x + moment * dx) ** 2 + (y + moment * dy) ** 2)


@subroutine
def _sweep_gap(steps: Ints, lines: NDArray[np.float64], one: int, other: int) -> float:
    """The least distance to the other's line from either end of one, or from where they cross."""
    dx, dy = lines[one, X_SPEED] * steps[one, TICKS], lines[one, Y_SPEED] * steps[one, TICKS]
    its_dx = lines[other, X_SPEED] * steps[other, TICKS]
    its_dy = lines[other, Y_SPEED] * steps[other, TICKS]
    x, y = lines[one, X] - lines[other, X], lines[one, Y] - lines[other, Y]
    area, square = dx * its_dy - dy * its_dx, its_dx * its_dx + its_dy * its_dy
    crossing = (y * its_dx - x * its_dy) / area if area else 0.0
    gap = math.inf
    for share in (0.0, 1.0, min(max(crossing, 0.0), 1.0)):
        px, py = x + share * dx, y + share * dy
        along = min(max((px * its_dx + py * its_dy) / square, 0.0), 1.0) if square else 0.0
        gap = min(gap, math.sqrt((px - along * its_dx) ** 2 + (py - along * its_dy) ** 2))
    return gap


@subroutine
def _last_touch(
    steps: Ints,
    lines: NDArray[np.float64],
    one: int,
    other: int,
    reach: float,
    touching: int,
    apart: int,
) -> int:
    """The last offset at which the bodies touch, on the way from ``touching`` to ``apart``."""
    while abs(apart - touching) > 1:
        middle = (apart + touching) // 2
        if _distance(steps, lines, one, other, middle) < reach:
            touching = middle
        else:
            apart = middle
    return touching
