"""Ways of a given duration in a reservation table whose time wraps round, by weighted A*.

A way may last many periods, and then stands for as many robots, a period apart. A conflict is not
forbidden but has a price, so there is a way whenever the time is enough.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.conflicts import (
    SOURCE,
    TARGET,
    TICKS,
    Footprints,
    conflict_offsets,
)
from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints, helper, kernel, subroutine

CONFLICT = 5000
"""The price of a conflict on a vertex that has not had any for a while."""

# The columns of Search.cells. PAID is for conflicts, and PRICE for those and for driving.
_VERTEX, _TIME, _PAID, _PRICE, _PARENT, _STEP, _SIBLING, CELL_WIDTH = range(8)
# A lane costs this, and up to as much noise, so that equal ways take turns.
_LANE = 10
# To use a vertex at all costs this part of what its conflicts have grown dearer.
_HISTORY = 16
# A search with a budget gives up after so many cells for each tick, and so many more.
_CELLS_PER_TICK, _SPARE_CELLS = 20, 300


class ModuloTable(NamedTuple):
    """``blocked[step, t]`` counts the booked steps that forbid beginning it at tick t.

    ``load[zone, t]`` counts the robots in a zone. The steps that are kept track of, and end on v,
    are ``into[into_first[v]:into_first[v + 1]]``. A conflict of theirs costs ``price[v]``.
    """

    blocked: NDArray[np.int16]
    load: NDArray[np.int16]
    into_first: Ints
    into: Ints
    price: Ints


class Search(NamedTuple):
    """The steps, and working space. ``latest`` is -1 for each vertex, and is left so.

    By the way r, the steps from v are ``first[r, v]`` up to ``first[r, v + 1]``, and only the
    ``passable[r]`` vertices are passed. Steps that have an ``action`` are not taken. A usual lane
    takes ``lane`` ticks, and ``work[0]`` counts nanoseconds.
    """

    first: Ints
    passable: Flags
    action: Indices
    distances: Indices
    lane: int
    cells: Ints
    latest: Indices
    heap: Heap
    seed: Ints
    work: Ints


class Trip(NamedTuple):
    """From ``source`` at the tick ``begin`` to ``target`` in just ``ticks``, by some ``way``.

    The times to the target are in the ``row`` of the distances. If the last arrival ``is_heard``,
    the target need not be passable. Conflicts may cost ``budget``.
    """

    way: int
    row: int
    source: int
    target: int
    begin: int
    ticks: int
    is_heard: bool
    budget: int


@kernel
def book(floor: Footprints, table: ModuloTable, step: int, tick: int, change: int) -> int:
    """Add (1) or remove (-1) a step that begins at a tick. Gives the nanoseconds that it took."""
    period, source, pairs = table.blocked.shape[1], floor.steps[step, SOURCE], 0
    tick %= period
    for near in floor.near[floor.near_first[source] : floor.near_first[source + 1]]:
        for other in table.into[table.into_first[near] : table.into_first[near + 1]]:
            low, high = conflict_offsets(floor, step, other)
            for moment in range(tick + low, tick + high + 1):
                table.blocked[other, moment if 0 <= moment < period else moment % period] += change
            pairs += 1
    for zone in floor.zones[floor.zone_first[step] : floor.zone_first[step + 1]]:
        for moment in range(tick, tick + floor.steps[step, TICKS]):
            table.load[zone, moment % period] += change
    return int((60 if len(floor.lines) else 20) * pairs + 10 * floor.steps[step, TICKS])


@helper
def price_of(floor: Footprints, table: ModuloTable, step: int, tick: int, own: int) -> int:
    """The price of a step's conflicts. ``own`` is 1 if it is booked itself."""
    period = table.blocked.shape[1]
    count = table.blocked[step, tick % period] - (own if len(floor.near) else 0)
    for at in range(floor.zone_first[step], floor.zone_first[step + 1]):
        zone = floor.zones[at]
        for moment in range(tick, tick + floor.steps[step, TICKS]):
            count += table.load[zone, moment % period] - own >= floor.capacity[zone]
    return int(count * table.price[floor.steps[step, TARGET]]) if count else 0


@subroutine
def find_way(
    floor: Footprints, table: ModuloTable, search: Search, trip: Trip, steps: Indices
) -> int:
    """Write a way's steps, the last one first, and give their count, or -1 if none was found.

    It is by lot how far the search goes back to get round a conflict, before it puts up with it.
    More than a period of spare time is spent evenly along the way, as no one place could hold it.
    """
    cells, heap, distance = search.cells, search.heap, search.distances[trip.row]
    period, first = table.blocked.shape[1], search.first[trip.way]
    most = min(len(cells), _CELLS_PER_TICK * trip.ticks + _SPARE_CELLS * search.lane)
    most = most if trip.budget < FAR // 2 else len(cells)
    greed = 3 * _LANE << draw(search.seed, 6)
    pace = max(1.0, (trip.ticks - period) / max(1, distance[trip.source]))
    cells[0, :_PARENT], cells[0, _VERTEX] = 0, trip.source
    size, used, found = push(heap, 0, 0, 0), 1, -1
    while size and found < 0 and used < most:
        at, size = pop(heap, size), size - 1
        vertex, time = cells[at, _VERTEX], cells[at, _TIME]
        found = at if time == trip.ticks and vertex == trip.target else -1
        is_slow = 2 * (time + distance[vertex] - distance[trip.source]) >= period
        search.work[0] += 500 + is_slow * 3 * min(time, period) // search.lane
        for step in range(first[vertex], first[vertex + 1]):
            target, then = floor.steps[step, TARGET], time + floor.steps[step, TICKS]
            if search.action[step] or then + distance[target] > trip.ticks or used == most:
                continue
            if not (search.passable[trip.way, target] or (trip.is_heard and then == trip.ticks)):
                continue
            paid = price_of(floor, table, step, trip.begin + time, 0)
            if is_slow and then > period and _meets_follower(floor, cells, at, step, period):
                paid += table.price[target]
            price = cells[at, _PRICE] + paid + (table.price[target] - CONFLICT) // _HISTORY
            price += _LANE + draw(search.seed, _LANE) if target != vertex else 0
            paid += cells[at, _PAID]
            other = int(search.latest[target])
            while other >= 0 and cells[other, _TIME] != then:
                other = cells[other, _SIBLING]
            if paid <= trip.budget and (other < 0 or price + _LANE < cells[other, _PRICE]):
                cell = cells[used]
                cell[_VERTEX], cell[_TIME], cell[_PAID], cell[_PRICE] = target, then, paid, price
                cell[_PARENT], cell[_STEP], cell[_SIBLING] = at, step, search.latest[target]
                excess = max(0, trip.ticks - then - period - int(pace * distance[target]))
                left = greed * (distance[target] + excess * 3 // 4) + _LANE * (trip.ticks - then)
                left //= search.lane
                size, search.latest[target] = push(heap, size, price + left, used), used
                used += 1
    for at in range(used):
        search.latest[cells[at, _VERTEX]], heap.place[at] = -1, 0
    count = 0
    while found > 0:
        steps[count], count, found = cells[found, _STEP], count + 1, cells[found, _PARENT]
    return count if found == 0 else -1


@helper
def _meets_follower(floor: Footprints, cells: Ints, at: int, step: int, period: int) -> bool:
    """Whether a step after the cell conflicts with the robot one period behind on the same way."""
    time = cells[at, _TIME]
    ends = time + floor.steps[step, TICKS] - period
    while at and cells[cells[at, _PARENT], _TIME] >= ends:
        at = cells[at, _PARENT]
    if not at:
        return False
    low, high = conflict_offsets(floor, step, cells[at, _STEP])
    return bool(low <= cells[cells[at, _PARENT], _TIME] + period - time <= high)
