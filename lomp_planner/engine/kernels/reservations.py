"""A reservation table that holds intervals, so that its size grows with moves and not with ticks.

The table is a set of paths. Only those that overlap the time window of the search in hand are
indexed, in a linked list for each vertex, so a query sees few rows however long the plan is.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.conflicts import (
    SOURCE,
    TARGET,
    TICKS,
    Footprints,
    conflict_offsets,
)
from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import Indices, Ints, helper, kernel, subroutine

STEP, START, REPEATS, PATH, _NEXT, _PREVIOUS, ROW_WIDTH = range(7)
FIRST_ROW, END_ROW, BEGIN, END, ROBOT, FIXED, _SHIFT, _LINKED, _LINKED_END, PATH_WIDTH = range(10)

_TIME_BITS, _HASH = 42, 1021


class Bookings(NamedTuple):
    """Paths, each a range of ``rows``, which repeat every ``period`` ticks unless that is 0.

    A row is a STEP that begins at START, and is a run of waits if it has more REPEATS than one.
    Rows are never overwritten, so a path is changed, or changed back, by giving it another range.

    The rest is scratch space. ``head`` has each vertex's first indexed row, or -1. ``full`` has
    the spans (begin, end) in which a zone has no room, those of zone z from ``full_first[z]``.
    ``nearby`` and ``blocked`` take the results of `gather` and `find_blocked`. ``offsets`` is a
    hash table of rows (pair of steps, low, high), which caches `conflict_offsets`.
    """

    rows: Ints
    paths: Ints
    period: int
    head: Indices
    full_first: Ints
    full: Ints
    nearby: Ints
    blocked: Ints
    offsets: Ints
    heap: Heap


@subroutine
def open_window(
    floor: Footprints, table: Bookings, robot: int, begin: int, end: int, only_fixed: bool
) -> None:
    """Index the paths of other robots that matter from ``begin`` to ``end``."""
    paths = table.paths
    for path in range(len(paths)):
        shift = 0
        if table.period:
            shift = -((paths[path, END] - begin) // table.period) * table.period
        first, last = paths[path, FIRST_ROW], paths[path, END_ROW]
        outside = paths[path, END] + shift < begin or paths[path, BEGIN] + shift > end
        if outside or (only_fixed and not paths[path, FIXED]):
            first = last = 0
        paths[path, _SHIFT] = shift
        if first != paths[path, _LINKED] or last != paths[path, _LINKED_END]:
            _relink(floor, table, path, first, last)
    if len(floor.capacity):
        _find_full_zones(floor, table, robot, begin, end)


@subroutine
def gather(
    floor: Footprints, table: Bookings, robot: int, vertex: int, begin: int, end: int
) -> int:
    """List in ``nearby`` the rows (step, first start, last start, path) round a vertex."""
    count = 0
    for at in range(floor.near_first[vertex], floor.near_first[vertex + 1]):
        row = int(table.head[floor.near[at]])
        while row >= 0:
            step, path, repeats = (
                table.rows[row, STEP],
                table.rows[row, PATH],
                table.rows[row, REPEATS],
            )
            start = table.rows[row, START] + table.paths[path, _SHIFT]
            while start <= end and table.paths[path, ROBOT] != robot and count < len(table.nearby):
                if start + repeats * floor.steps[step, TICKS] >= begin:
                    table.nearby[count, 0], table.nearby[count, 1] = step, start
                    table.nearby[count, 2], table.nearby[count, 3] = start + repeats - 1, path
                    count += 1
                start = start + table.period if table.period else end + 1
            row = table.rows[row, _NEXT]
    return count


@subroutine
def find_blocked(
    floor: Footprints, table: Bookings, nearby: int, step: int, begin: int, end: int
) -> int:
    """List in ``blocked`` the spans (first, last, path) in which a step may not begin.

    They are in no order, and are all that overlap the ticks from ``begin`` to ``end``. The path is
    -1 for a full zone. ``nearby`` is what `gather` returned for the step's source.
    """
    count, ticks = 0, floor.steps[step, TICKS]
    for at in range(nearby):
        other, first, last = table.nearby[at, 0], table.nearby[at, 1], table.nearby[at, 2]
        if first <= end + ticks and last + floor.steps[other, TICKS] >= begin:
            known = table.offsets[(step * _HASH + other) & (len(table.offsets) - 1)]
            if known[0] != step << 32 | other:
                known[0] = step << 32 | other
                known[1], known[2] = conflict_offsets(floor, step, other)
            low, high = known[1], known[2]
            if low <= high and first - high <= end and last - low >= begin:
                count = _block(table, count, first - high, last - low, table.nearby[at, 3])
    for at in range(floor.zone_first[step], floor.zone_first[step + 1]):
        zone = floor.zones[at]
        for span in range(table.full_first[zone], table.full_first[zone + 1]):
            first, last = table.full[span, 0] - ticks + 1, table.full[span, 1] - 1
            if first <= end and last >= begin:
                count = _block(table, count, first, last, -1)
    return count


@subroutine
def free_span(blocked: Ints, count: int, begin: int, end: int) -> tuple[int, int]:
    """The first span of ticks from ``begin`` to ``end`` that is not blocked. It may be empty."""
    at = 0
    while at < count and begin <= end:
        if blocked[at, 0] <= begin <= blocked[at, 1]:
            begin, at = blocked[at, 1] + 1, 0
        else:
            at += 1
    for at in range(count):
        if blocked[at, 0] > begin:
            end = min(end, blocked[at, 0] - 1)
    return begin, end


@kernel
def find_blockers(floor: Footprints, table: Bookings, robot: int, rows: Ints, since: Ints) -> None:
    """Lower ``since[path]`` to the first tick at which that path is in the way of these rows."""
    ends = rows[0, START] + rows[0, REPEATS] * floor.steps[rows[0, STEP], TICKS]
    open_window(floor, table, robot, rows[-1, START], ends, False)
    for row in range(len(rows)):
        step, first = rows[row, STEP], rows[row, START]
        last, ticks = first + rows[row, REPEATS] - 1, floor.steps[step, TICKS]
        nearby = gather(floor, table, robot, floor.steps[step, SOURCE], first, last + ticks)
        for at in range(find_blocked(floor, table, nearby, step, first, last)):
            path, tick = table.blocked[at, 2], max(first, table.blocked[at, 0])
            if path >= 0:
                since[path] = min(since[path], tick)
            else:
                _blame_zone(floor, table, robot, step, tick, since)


@helper
def _block(table: Bookings, count: int, first: int, last: int, path: int) -> int:
    """Add a span. Where there is no room the last one grows, which errs on the safe side."""
    if count == len(table.blocked):
        count -= 1
        first, last = min(first, table.blocked[count, 0]), max(last, table.blocked[count, 1])
    table.blocked[count, 0], table.blocked[count, 1], table.blocked[count, 2] = first, last, path
    return count + 1


@helper
def _relink(floor: Footprints, table: Bookings, path: int, first: int, end: int) -> None:
    rows = table.rows
    for row in range(table.paths[path, _LINKED], table.paths[path, _LINKED_END]):
        before, after = rows[row, _PREVIOUS], rows[row, _NEXT]
        if before >= 0:
            rows[before, _NEXT] = after
        else:
            table.head[floor.steps[rows[row, STEP], TARGET]] = after
        if after >= 0:
            rows[after, _PREVIOUS] = before
    for row in range(first, end):
        vertex = floor.steps[rows[row, STEP], TARGET]
        after = table.head[vertex]
        rows[row, PATH], rows[row, _PREVIOUS], rows[row, _NEXT] = path, -1, after
        if after >= 0:
            rows[after, _PREVIOUS] = row
        table.head[vertex] = row
    table.paths[path, _LINKED], table.paths[path, _LINKED_END] = first, end


@subroutine
def _find_full_zones(floor: Footprints, table: Bookings, robot: int, begin: int, end: int) -> None:
    """Sweep over the others' entries and exits, which the heap sorts by zone and then by time."""
    size, heap = 0, table.heap
    for path in range(len(table.paths)):
        if table.paths[path, ROBOT] == robot:
            continue
        for row in range(table.paths[path, _LINKED], table.paths[path, _LINKED_END]):
            step = table.rows[row, STEP]
            span = table.rows[row, REPEATS] * floor.steps[step, TICKS]
            for at in range(floor.zone_first[step], floor.zone_first[step + 1]):
                zone = int(floor.zones[at]) << _TIME_BITS
                start = table.rows[row, START] + table.paths[path, _SHIFT]
                while start <= end and size + 2 < len(heap.place):
                    if start + span > begin:
                        size = push(heap, size, zone | 2 * max(start - begin, 0) + 1, size)
                        size = push(heap, size, zone | 2 * (start + span - begin), size)
                    start = start + table.period if table.period else end + 1
    count = inside = 0
    for zone in range(len(floor.capacity)):
        table.full_first[zone] = count
        while size and heap.keys[1] >> _TIME_BITS == zone:
            key = heap.keys[1] - (zone << _TIME_BITS)
            pop(heap, size)
            size -= 1
            if key & 1:
                inside += 1
                if inside == floor.capacity[zone]:
                    if (
                        count > table.full_first[zone]
                        and table.full[count - 1, 1] == begin + key // 2
                    ):
                        count -= 1
                    else:
                        table.full[count, 0] = begin + key // 2
            else:
                if inside == floor.capacity[zone]:
                    table.full[count, 1] = begin + key // 2
                    count += 1
                inside -= 1
    table.full_first[len(floor.capacity)] = count


@helper
def _blame_zone(
    floor: Footprints, table: Bookings, robot: int, step: int, tick: int, since: Ints
) -> None:
    """Name each path that is in one of the step's zones while the step would last."""
    for path in range(len(table.paths)):
        for row in range(table.paths[path, _LINKED], table.paths[path, _LINKED_END]):
            other = table.rows[row, STEP]
            start = table.rows[row, START] + table.paths[path, _SHIFT]
            ends = start + table.rows[row, REPEATS] * floor.steps[other, TICKS]
            during = start < tick + floor.steps[step, TICKS] and ends > tick
            if during and table.paths[path, ROBOT] != robot:
                for mine in range(floor.zone_first[step], floor.zone_first[step + 1]):
                    for theirs in range(floor.zone_first[other], floor.zone_first[other + 1]):
                        if floor.zones[mine] == floor.zones[theirs]:
                            since[path] = min(since[path], tick)
