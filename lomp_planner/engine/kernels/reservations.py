"""A reservation table that holds intervals, so that its size grows with moves and not with ticks.

The table is a set of paths, and an index of sorted lists of spans of ticks. A vertex's list says
when a robot is on it, and a zone's when one is in it. A step's list says when that step may not
begin for any other reason: it would meet a robot head-on, overtake one or touch a body. So
conflicts are worked out when a path is booked, and a search reads two lists for each step.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.conflicts import (
    SOURCE,
    TARGET,
    TICKS,
    Footprints,
    body_offsets,
    rule_offsets,
)
from lomp_planner.engine.kernels.distances import wide
from lomp_planner.engine.kernels.heap import Heap
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, helper, kernel, subroutine

STEP, START, REPEATS, ROW_WIDTH = range(4)
FIRST_ROW, END_ROW, BEGIN, END, ROBOT, FIXED, LINKED, LINKED_END, PATH_WIDTH = range(9)
SPANS_USED, SHORT_OF_SPANS, ROWS_USED, _CLAIMS_USED, COUNTERS = range(5)

_BLOCK, _COUNT, _ROOM, _CLAIMS, LIST_WIDTH = range(5)
_LAST, _FIRST, _SOONEST, _PATH, SPAN_WIDTH = range(5)

_NEVER = 2 * FAR


class Bookings(NamedTuple):
    """Paths, each a range of ``rows``, which repeat every ``period`` ticks unless that is 0.

    A row is a STEP that begins at START, and is a run of waits if it has more REPEATS than one.
    Rows are never overwritten, so a path is changed, or changed back, by giving it another range.
    The index has its rows from LINKED up to LINKED_END. Searches miss one whose FIXED is -1.

    ``lists`` has a row for each step, vertex and zone, with its block of ``spans``. Those are in
    order of their last tick, within one period. If a block cannot grow, ``counters`` says that the
    table is SHORT_OF_SPANS, and the path is not linked. ``claims`` caches, for each step,
    rows (list, low, high) for the spans that it adds. The steps that end on vertex v are
    ``into[into_first[v]:into_first[v + 1]]``.
    """

    rows: Ints
    paths: Ints
    period: int
    lists: Indices
    spans: Ints
    claims: Indices
    counters: Ints
    into_first: Ints
    into: Ints
    heap: Heap


@kernel
def open_window(floor: Footprints, table: Bookings, begin: int, end: int) -> None:
    """Bring the index up to date with the paths that matter from ``begin`` to ``end``."""
    paths = table.paths
    for path in range(len(paths)):
        shift = 0
        if table.period:
            shift = -((paths[path, END] - begin) // table.period) * table.period
        first, last = paths[path, FIRST_ROW], paths[path, END_ROW]
        changed = first != paths[path, LINKED] or last != paths[path, LINKED_END]
        outside = paths[path, END] + shift < begin or paths[path, BEGIN] + shift > end
        if outside and changed:
            first = last = 0
        if first != paths[path, LINKED] or last != paths[path, LINKED_END]:
            relink(floor, table, path, first, last)


@subroutine
def relink(floor: Footprints, table: Bookings, path: int, first: int, end: int) -> None:
    """Index a path as these rows. If there is no room for that, it is left out of the index."""
    paths = table.paths
    for turn in range(3):
        if turn == 1:
            paths[path, LINKED], paths[path, LINKED_END] = first, end
        elif turn == 2 and not table.counters[SHORT_OF_SPANS]:
            return
        for row in range(paths[path, LINKED], paths[path, LINKED_END]):
            step, start = table.rows[row, STEP], table.rows[row, START]
            if not table.lists[step, _CLAIMS]:
                _find_claims(floor, table, step)
            claim = wide(table.lists[step, _CLAIMS])
            while table.claims[claim, 0] >= 0:
                low = start + table.claims[claim, 1]
                high = start + table.rows[row, REPEATS] - 1 + table.claims[claim, 2]
                if table.period:
                    low, high = low % table.period, low % table.period + high - low
                    high = min(high, low + table.period - 1)
                while high >= 0:
                    last = min(high, table.period - 1) if table.period else high
                    if turn == 1:
                        _insert(table, wide(table.claims[claim, 0]), low, last, path)
                    else:
                        _remove(table, wide(table.claims[claim, 0]), last, path)
                    low, high = 0, high - last - 1
                claim += 1
    paths[path, LINKED] = paths[path, LINKED_END] = 0


@helper
def free_span(
    floor: Footprints, table: Bookings, robot: int, least: int, step: int, begin: int, end: int
) -> tuple[int, int, int]:
    """The first span of ticks from ``begin`` to ``end`` at which a step may begin. It may be empty.

    The third result is the first tick after it that may be free again. Only other robots' paths
    count, and those only if their FIXED is at ``least`` this.
    """
    high, after, check = end, end + 1, 0
    checks = _checks(floor, step)
    while check < checks and begin <= end:
        which, low, top, room = _check(floor, table, step, check)
        check += 1
        if table.lists[which, _COUNT]:
            first, last = _next_busy(table, robot, least, which, room, begin + low, high + top)
            if first - top <= begin:
                begin, high, after, check = last - low + 1, end, end + 1, 0
            elif first - top <= high:
                high, after = first - top - 1, last - low + 1
    return begin, high, after


@subroutine
def free_from(
    floor: Footprints, table: Bookings, robot: int, least: int, step: int, begin: int, end: int
) -> int:
    """The first tick, from ``begin`` on, from which a step may begin at each tick up to ``end``."""
    while begin <= end:
        low, high, after = free_span(floor, table, robot, least, step, begin, end)
        if low <= high == end:
            return low
        begin = max(low, after)
    return end + 1


@kernel
def find_blockers(floor: Footprints, table: Bookings, robot: int, rows: Ints, since: Ints) -> None:
    """Lower ``since[path]`` to the first tick at which that path is in the way of these rows."""
    spans = table.spans
    for row in range(len(rows)):
        step, start = rows[row, STEP], rows[row, START]
        for check in range(_checks(floor, step)):
            which, low, top, room = _check(floor, table, step, check)
            begin, end = start + low, start + rows[row, REPEATS] - 1 + top
            stop = table.lists[which, _BLOCK] + table.lists[which, _COUNT]
            while begin <= end:
                first, last = _next_busy(table, robot, 0, which, room, begin, end)
                if first > end:
                    break
                tick = max(first, begin)
                lap = tick - tick % table.period if table.period else 0
                at = _locate(table, which, tick - lap)
                while at < stop and spans[at, _SOONEST] + lap <= min(last, end):
                    path = spans[at, _PATH]
                    is_there = spans[at, _FIRST] + lap <= min(last, end)
                    if is_there and _is_seen(table.paths, path, robot, 0):
                        since[path] = min(since[path], max(start, tick - top))
                    at += 1
                begin = last + 1


@helper
def _checks(floor: Footprints, step: int) -> int:
    if len(floor.capacity):
        return int(2 + floor.zone_first[step + 1] - floor.zone_first[step])
    return 2


@helper
def _check(floor: Footprints, table: Bookings, step: int, check: int) -> tuple[int, int, int, int]:
    """A list that a step needs, from and to which of its ticks, and for how many it has room."""
    steps = floor.steps
    ticks = steps[step, TICKS]
    if check == 0:
        low = 1 if steps[step, SOURCE] == steps[step, TARGET] else ticks
        return len(steps) + steps[step, TARGET], low, ticks, 1
    if check == 1:
        return step, 0, 0, 1
    zone = wide(floor.zones[floor.zone_first[step] + check - 2])
    return len(table.lists) - 1 - zone, 1, ticks, floor.capacity[zone]


@helper
def _next_busy(
    table: Bookings, robot: int, least: int, which: int, room: int, begin: int, end: int
) -> tuple[int, int]:
    """The first span without room that ends at ``begin`` or later, if it is not after ``end``."""
    spans, stop = table.spans, table.lists[which, _BLOCK] + table.lists[which, _COUNT]
    lap = begin - begin % table.period if table.period else 0
    at, first, last = _locate(table, which, begin - lap), _NEVER, _NEVER
    while True:
        while at < stop and spans[at, _SOONEST] + lap <= min(end, first - 1):
            opens = spans[at, _FIRST] + lap
            if opens < first and _is_seen(table.paths, spans[at, _PATH], robot, least):
                if room > 1:
                    opens = _fills_at(spans, table.paths, robot, least, room, at, stop) + lap
                if opens < first:
                    first, last = opens, spans[at, _LAST] + lap
            at += 1
        if not table.period or first < _NEVER or lap > begin:
            return first, last
        at, lap = wide(table.lists[which, _BLOCK]), lap + table.period


@subroutine
def _fills_at(
    spans: Ints, paths: Ints, robot: int, least: int, room: int, at: int, stop: int
) -> int:
    """The first tick of a span at which it and those that end later leave no room, or _NEVER."""
    tick, last = spans[at, _FIRST], spans[at, _LAST]
    while tick <= last:
        inside, entry, other = 0, _NEVER, at
        while other < stop and spans[other, _SOONEST] <= last:
            if _is_seen(paths, spans[other, _PATH], robot, least):
                if spans[other, _FIRST] <= tick:
                    inside += 1
                else:
                    entry = min(entry, spans[other, _FIRST])
            other += 1
        if inside >= room:
            return int(tick)
        tick = entry
    return _NEVER


@helper
def _is_seen(paths: Ints, path: int, robot: int, least: int) -> bool:
    return bool(paths[path, ROBOT] != robot and paths[path, FIXED] >= least)


@helper
def _locate(table: Bookings, which: int, tick: int) -> int:
    """The place of a list's first span that ends at ``tick`` or later."""
    at, count = wide(table.lists[which, _BLOCK]), wide(table.lists[which, _COUNT])
    while count > 1:
        half = count >> 1
        at += half * (table.spans[at + half - 1, _LAST] < tick)
        count -= half
    return at + (count and table.spans[at, _LAST] < tick)


@helper
def _insert(table: Bookings, which: int, first: int, last: int, path: int) -> None:
    """Add a span. A path's rows come in reverse, so a span of the same path may only grow down."""
    spans, head = table.spans, table.lists[which]
    at = other = _locate(table, which, last)
    stop = head[_BLOCK] + head[_COUNT]
    while other < stop and spans[other, _SOONEST] <= last + 1:
        if spans[other, _PATH] == path and spans[other, _FIRST] <= last + 1:
            spans[other, _FIRST] = min(spans[other, _FIRST], first)
            _settle(spans, head[_BLOCK], other, stop)
            return
        other += 1
    if head[_COUNT] == head[_ROOM]:
        block, room = table.counters[SPANS_USED], 2 * head[_ROOM] + 2
        if block + room > len(spans):
            table.counters[SHORT_OF_SPANS] = 1
            return
        for other in range(head[_BLOCK], stop):
            _copy(spans, other, other - head[_BLOCK] + block)
        at, stop = at - head[_BLOCK] + block, block + head[_COUNT]
        head[_BLOCK], head[_ROOM], table.counters[SPANS_USED] = block, room, block + room
    for other in range(stop, at, -1):
        _copy(spans, other - 1, other)
    spans[at, _LAST], spans[at, _FIRST], spans[at, _PATH] = last, first, path
    head[_COUNT] += 1
    _settle(spans, head[_BLOCK], at, stop + 1)


@helper
def _remove(table: Bookings, which: int, last: int, path: int) -> None:
    """Take out a path's span that ends on this tick. There is none if it joined a later one."""
    spans, block = table.spans, table.lists[which, _BLOCK]
    at, stop = _locate(table, which, last), block + table.lists[which, _COUNT]
    while at < stop and spans[at, _LAST] == last:
        if spans[at, _PATH] == path:
            for other in range(at + 1, stop):
                _copy(spans, other, other - 1)
            table.lists[which, _COUNT] -= 1
            if at > block:
                _settle(spans, block, at - 1, stop - 1)
            return
        at += 1


@helper
def _settle(spans: Ints, block: int, at: int, stop: int) -> None:
    """Spans may overlap, so each has the _SOONEST first tick of itself and those after it."""
    soonest = spans[at + 1, _SOONEST] if at + 1 < stop else _NEVER
    for other in range(at, block - 1, -1):
        soonest = min(soonest, spans[other, _FIRST])
        if other < at and spans[other, _SOONEST] == soonest:
            return
        spans[other, _SOONEST] = soonest


@helper
def _copy(spans: Ints, source: int, target: int) -> None:
    for column in range(SPAN_WIDTH):
        spans[target, column] = spans[source, column]


@subroutine
def _find_claims(floor: Footprints, table: Bookings, step: int) -> None:
    """Work out what a step adds to the lists, as offsets from its start."""
    steps, claims, at = floor.steps, table.claims, table.counters[_CLAIMS_USED] + 1
    source, target = steps[step, SOURCE], steps[step, TARGET]
    if 2 * at > len(claims):
        for other in range(len(steps)):
            table.lists[other, _CLAIMS] = 0
        at = 1
    table.lists[step, _CLAIMS] = at
    for check in range(0 if len(floor.near) else 1, _checks(floor, step)):
        if check != 1:
            claims[at, 0], claims[at, 1], claims[at, 2], _ = _check(floor, table, step, check)
            at += 1
    _, arrives, ticks, _ = _check(floor, table, step, 0)
    for vertex in floor.near[floor.near_first[source] : floor.near_first[source + 1]]:
        for other in table.into[table.into_first[vertex] : table.into_first[vertex + 1]]:
            # The offsets that the vertex's list rules out already.
            _, its_arrival, its_ticks, _ = _check(floor, table, other, 0)
            least, most = (arrives - its_ticks, ticks - its_arrival) if vertex == target else (1, 0)
            for by_body in range(2 if len(floor.lines) else 1):
                low, high = rule_offsets(steps, step, other)
                if by_body:
                    low, high = body_offsets(steps, floor.lines, step, other)
                if low <= high and (low < least or high > most):
                    claims[at, 0], claims[at, 1], claims[at, 2] = other, low, high
                    at, least, most = at + 1, low, high
    claims[at, 0], table.counters[_CLAIMS_USED] = -1, at
