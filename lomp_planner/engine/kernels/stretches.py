"""Booking a pattern's steps, and the cheapest stretch of a tour among all the rest.

Time wraps round at the pattern's period, so a stretch that is longer meets the robots that follow
on its own tour. Conflicts and faults have a price, as in MAPF-LNS2 (Li et al. 2022).
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.cyclic_word import (
    UNIT,
    Constraints,
    CyclicWord,
    count_bits,
    meets,
    overrun,
    rule_faults,
)
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, halted, helper, kernel, subroutine
from lomp_planner.engine.kernels.steps import TICKS as STEP_TICKS
from lomp_planner.engine.kernels.steps import Reservations, Steps, count_conflicts, reserve

# The columns of CyclicGraph.arcs, of StretchQuery.deadlines and of a cell.
SOURCE, TARGET, TICKS, STEP, MARKS, STAYS, MATTERS = range(7)
EVERY, SINCE, UNTIL, REST = range(4)
NODE, TIME, SAME_TIME, PRICE, PARENT, ARC, GAINED, DWELL, EARLIER, IS_EVENT, EFFECT = range(11)
CELL_WIDTH = 11

NO_WAY, CELLS_FULL = -1, -2
DEAR = 1 << 61


class CyclicGraph(NamedTuple):
    """Node u has the rows ``arcs[first[u]:first[u + 1]]``, and arriving on it is of ``sort[u]``.

    Bit i of ``keeps[u]`` says that this keeps its robot's own deadline i. An arc MATTERS if its
    end bears on a constraint or a deadline, and STAYS if it does not leave its vertex.
    """

    first: Ints
    arcs: Ints
    sort: Ints
    keeps: Ints


class StretchQuery(NamedTuple):
    """A way from ``start`` at tick ``begin`` to the node whose ``distance`` is 0.

    Arriving after t ticks costs ``finish[t]``, which is FAR where that is not allowed. ``toll`` is
    by step. ``own_weight`` is for ``sought`` marks and deadlines.
    Each of the robot's ``deadlines`` was last kept SINCE ticks before the stretch and is next kept
    UNTIL after it. Where SINCE is -1 the REST of the tour never keeps it. On the way the stretch
    is taken to last ``nominal``. To stay on a vertex beyond ``room`` ticks is a conflict.
    """

    start: int
    begin: int
    nominal: int
    room: int
    sought: int
    own_weight: int
    distance: Ints
    finish: Ints
    toll: Ints
    deadlines: Ints


class Trellis(NamedTuple):
    """Working space. ``cells`` are arrivals, listed by ``times[t]`` and linked by SAME_TIME.

    ``places[t % len, node]`` is a cell yet to be left, and ``cheapest`` its price or DEAR. An
    *event* is an arrival that changed the price, and EARLIER is the last one before a cell.
    ``saved`` has room for a letter for each tick.
    """

    cells: Ints
    cheapest: Ints
    places: Indices
    times: Ints
    saved: Ints


@kernel
def book(
    digraph: CyclicGraph,
    steps: Steps,
    table: Reservations,
    arrivals: Indices,
    arcs: Ints,
    ticks: Ints,
    change: int,
) -> None:
    """Add (``change`` 1) or remove (-1) arcs that begin at ``ticks``, with their sources."""
    for index in range(len(arcs)):
        reserve(steps, table, digraph.arcs[arcs[index], STEP], ticks[index], change)
        arrivals[ticks[index], digraph.sort[digraph.arcs[arcs[index], SOURCE]]] += change


@helper
def booked_conflicts(steps: Steps, table: Reservations, step: int, tick: int) -> int:
    """How many others a booked step conflicts with, up to 2."""
    count = int(table.blocked[tick, step])
    if count == 1:  # Where steps can conflict at all, each one blocks itself.
        count = 0
    for row in range(steps.first[step], steps.first[step + 1] if count else 0):
        itself = steps.conflicts[row, 0] == step
        count -= itself and steps.conflicts[row, 1] <= 0 <= steps.conflicts[row, 2]
    for row in range(steps.zone_first[step], steps.zone_first[step + 1]):
        zone, crowded = steps.zones[row], False
        for moment in range(tick, tick + steps.about[step, STEP_TICKS]):
            crowded |= table.load[moment % len(table.load), zone] > steps.capacity[zone]
        count += crowded
    return min(count, 2)


@kernel
def sum_conflicts(
    digraph: CyclicGraph, steps: Steps, table: Reservations, arcs: Ints, ticks: Ints
) -> int:
    """The `booked_conflicts` of all these arcs."""
    total = 0
    for index in range(len(arcs)):
        total += booked_conflicts(steps, table, digraph.arcs[arcs[index], STEP], ticks[index])
    return total


@helper
def _gap_change(
    digraph: CyclicGraph,
    constraints: Constraints,
    word: CyclicWord,
    cells: Ints,
    new: int,
    gap: int,
    at: int,
) -> int:
    """What the arrival in the cell ``new``, at tick ``at``, adds to a gap's faults."""
    period, longest = len(word.spoken), word.longest[gap]
    met = meets(constraints, word, gap, at, digraph.sort[cells[new, NODE]])
    if met == word.around[gap, at, 0]:
        return 0
    since, until = int(word.around[gap, at, 1]), int(word.around[gap, at, 2])
    event = cells[new, EARLIER]
    while event >= 0:
        ago = (cells[new, TIME] - cells[event, TIME]) % period
        if meets(constraints, word, gap, (at - ago) % period, digraph.sort[cells[event, NODE]]):
            if ago == 0:
                return 0
            since, until = min(since or period, ago), min(until or period, period - ago)
        event = cells[event, EARLIER]
    worth = UNIT
    if 0 < since < period:
        worth = overrun(since + until, longest) - overrun(since, longest) - overrun(until, longest)
    return -worth if met else worth


@helper
def _rule_change(
    digraph: CyclicGraph,
    constraints: Constraints,
    word: CyclicWord,
    space: Trellis,
    new: int,
    rule: int,
    at: int,
) -> int:
    """What the arrival adds to an automaton's faults, with the stretch's earlier events."""
    cells, period, width = space.cells, len(word.spoken), word.letters.shape[1]
    event, count, change = cells[new, EARLIER], 0, 0
    while True:
        if event < 0:
            change, event = -rule_faults(constraints, word, rule), new
        tick = (at + cells[event, TIME] - cells[new, TIME]) % period
        space.saved[count, width], space.saved[count, width + 1] = tick, word.spoken[tick]
        word.spoken[tick] = 1
        for column in range(width):
            space.saved[count, column] = word.letters[tick, column]
            word.letters[tick, column] |= constraints.letters[
                digraph.sort[cells[event, NODE]], column
            ]
        count += 1
        if event == new:
            break
        event = cells[event, EARLIER]
    change += rule_faults(constraints, word, rule)
    for row in range(count - 1, -1, -1):
        tick = space.saved[row, width]
        word.spoken[tick] = space.saved[row, width + 1]
        for column in range(width):
            word.letters[tick, column] = space.saved[row, column]
    return change


@subroutine
def _lateness(keeps: Ints, deadlines: Ints, cells: Ints, last: int, length: int) -> int:
    """The faults of own deadlines, on a stretch of this length whose last event is given."""
    faults = 0
    for index in range(len(deadlines)):
        about = deadlines[index]
        event, latest, after = last, -1, length + about[UNTIL]
        while event >= 0:
            if keeps[cells[event, NODE]] >> index & 1:
                if latest >= 0 or about[SINCE] >= 0:
                    faults += overrun(after - cells[event, TIME], about[EVERY])
                latest, after = max(latest, cells[event, TIME]), cells[event, TIME]
            event = cells[event, EARLIER]
        if about[SINCE] >= 0:
            faults += overrun(after + about[SINCE], about[EVERY])
        elif latest >= 0:
            faults += overrun(after + length - latest + about[REST], about[EVERY])
        else:
            faults += UNIT + overrun(length + about[REST], about[EVERY])
    return faults


@helper
def _price_event(
    digraph: CyclicGraph,
    constraints: Constraints,
    word: CyclicWord,
    stretch: StretchQuery,
    space: Trellis,
    new: int,
) -> int:
    """Add up the arrival's EFFECT on the constraints and deadlines. Returns the work."""
    cells, node, work = space.cells, space.cells[new, NODE], 0
    at, sort = (stretch.begin + cells[new, TIME]) % len(word.spoken), digraph.sort[node]
    news = not word.spoken[at]
    for column in range(word.letters.shape[1]):
        news |= constraints.letters[sort, column] & ~word.letters[at, column] != 0
    for row in range(constraints.sort_first[sort], constraints.sort_first[sort + 1] if news else 0):
        constraint = constraints.constraints[row]
        if constraint < constraints.gaps:
            change = _gap_change(digraph, constraints, word, cells, new, constraint, at)
            work += 10
        else:
            change = _rule_change(digraph, constraints, word, space, new, constraint, at)
            work += 30 + len(word.spoken)
        cells[new, EFFECT] += change * word.weights[constraint]
        cells[new, IS_EVENT] |= change != 0
    if digraph.keeps[node]:
        before = _lateness(
            digraph.keeps, stretch.deadlines, cells, cells[new, EARLIER], stretch.nominal
        )
        after = _lateness(digraph.keeps, stretch.deadlines, cells, new, stretch.nominal)
        cells[new, EFFECT] += (after - before) * stretch.own_weight
        cells[new, IS_EVENT] = 1
    return work


@helper
def _trace_back(digraph: CyclicGraph, stretch: StretchQuery, space: Trellis, way: Ints) -> int:
    """Write the arcs of the cheapest finished stretch, last first, and return their number."""
    cells, best, least = space.cells, -1, DEAR
    for time in range(len(stretch.finish)):
        cell = space.times[time] if stretch.finish[time] < FAR else -1
        while cell >= 0:
            if stretch.distance[cells[cell, NODE]] == 0:
                last = cell if cells[cell, IS_EVENT] else cells[cell, EARLIER]
                price = cells[cell, PRICE] + stretch.finish[time]
                late = _lateness(digraph.keeps, stretch.deadlines, cells, last, time)
                late -= _lateness(digraph.keeps, stretch.deadlines, cells, last, stretch.nominal)
                price += late * stretch.own_weight
                if price < least:
                    best, least = cell, price
            cell = cells[cell, SAME_TIME]
    count = 0 if best >= 0 else NO_WAY
    while best > 0:
        way[count], best, count = cells[best, ARC], cells[best, PARENT], count + 1
    return count


@kernel
def find_stretch(
    digraph: CyclicGraph,
    steps: Steps,
    table: Reservations,
    constraints: Constraints,
    word: CyclicWord,
    stretch: StretchQuery,
    space: Trellis,
    way: Ints,
    halt: Ints,
) -> tuple[int, int]:
    """Dynamic programming over time, with one cell for each node and tick.

    The price of an arrival depends on the events before it, so the result is good and not always
    the best. Returns how many arcs ``way`` has, or why it has none, and the work.
    """
    cells, cheapest, arcs = space.cells, space.cheapest, digraph.arcs
    longest, ring, used, work = len(stretch.finish) - 1, len(cheapest) - 1, 1, 0
    for time in range(longest + 1):
        space.times[time] = -1
    for column in range(CELL_WIDTH):
        cells[0, column] = -1 if column in (SAME_TIME, EARLIER) else 0
    cells[0, NODE], space.times[0], full = stretch.start, 0, False
    for time in range(longest + 1):
        tick, cell = (stretch.begin + time) % len(word.spoken), space.times[time]
        stopped = full or halted(halt) > 0
        while cell >= 0:
            node, so_far, gained = cells[cell, NODE], cells[cell, PRICE], cells[cell, GAINED]
            earlier = cell if cells[cell, IS_EVENT] else cells[cell, EARLIER]
            cheapest[time & ring, node] = DEAR
            for arc in range(digraph.first[node], 0 if stopped else digraph.first[node + 1]):
                target, then, step = arcs[arc, TARGET], time + arcs[arc, TICKS], arcs[arc, STEP]
                work += 1
                if then + stretch.distance[target] > longest:
                    continue
                fresh = arcs[arc, MARKS] & stretch.sought & ~gained
                price, rival = so_far + stretch.toll[step], cheapest[then & ring, target]
                if price >= rival and not fresh and not arcs[arc, MATTERS]:
                    continue
                if used == len(cells):
                    full = True
                    break
                dwell = cells[cell, DWELL] + then - time if arcs[arc, STAYS] else 1
                conflicts = min(count_conflicts(steps, table, step, tick), 2) + (
                    dwell > stretch.room
                )
                price += conflicts * UNIT
                price -= count_bits(fresh) * stretch.own_weight * UNIT
                row, is_event, effect, work = space.places[then & ring, target], 0, 0, work + 2
                if arcs[arc, MATTERS] and rival < DEAR and cells[row, EARLIER] == earlier:
                    is_event, effect = cells[row, IS_EVENT], cells[row, EFFECT]
                elif arcs[arc, MATTERS]:
                    cells[used, NODE], cells[used, TIME], cells[used, EFFECT] = target, then, 0
                    cells[used, EARLIER], cells[used, IS_EVENT] = earlier, 0
                    work += 4 + _price_event(digraph, constraints, word, stretch, space, used)
                    is_event, effect = cells[used, IS_EVENT], cells[used, EFFECT]
                price += effect
                if price >= rival:
                    continue
                if rival == DEAR:
                    row, used = used, used + 1
                    space.places[then & ring, target] = row
                    cells[row, NODE], cells[row, TIME] = target, then
                    cells[row, SAME_TIME], space.times[then] = space.times[then], row
                cheapest[then & ring, target] = price
                cells[row, PRICE], cells[row, PARENT], cells[row, ARC] = price, cell, arc
                cells[row, GAINED], cells[row, DWELL] = gained | fresh, dwell
                cells[row, EARLIER], cells[row, IS_EVENT] = earlier, is_event
                cells[row, EFFECT] = effect
            cell = cells[cell, SAME_TIME]
    return CELLS_FULL if full else _trace_back(digraph, stretch, space, way), work
