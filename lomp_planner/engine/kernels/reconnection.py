"""The cheapest way across a cut in a ring of links, by A* over nodes and ticks of the period.

A way may last any number of periods more or less than the one that it replaces, and so take or
free robots. Conflicts have a price, with others and with the robots that follow on the way itself.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.cyclic_word import UNIT, is_content
from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import Indices, Ints, helper, subroutine
from lomp_planner.engine.kernels.linked_tours import (
    GROUP,
    NEXT,
    NODE,
    PREVIOUS,
    TICK,
    WORK,
    LinkedTours,
    free_link,
    set_arc,
    set_arrival,
    sound,
)
from lomp_planner.engine.kernels.steps import Steps, count_conflicts
from lomp_planner.engine.kernels.stretches import SOURCE, STAYS, STEP, TARGET, TICKS

# The columns of a cut: the links at its ends, one to be passed on the way or -1, and least ticks.
FROM, TO, VIA, LEAST = range(4)
# The columns of Router.cells. PAID is for conflicts, and PRICE for those and all else but time.
AT, TIME, PASSED, PAID, PRICE, PARENT, BY, VERTEX, KEY, SLOT = range(10)
CELL_WIDTH = 10
NO_WAY = 2**30

# A tick of driving costs this, and up to as much noise, so that equal ways take turns.
_DRIVING = UNIT // 200
# Of ways that are alike in conflicts and robots, the search follows the one that has least left to
# drive, and then least left to wait. These are above the true prices, which saves most cells.
_PER_TICK_TO_DRIVE, _PER_TICK_TO_GO = UNIT // 50, UNIT // 500


class Router(NamedTuple):
    """``into[into_first[u]:into_first[u + 1]]`` are the arcs into u.

    ``distances[row]`` are the least times to the node ``owners[row]``. ``history`` is a price by
    tick and step. The rest is working space. A search gives up when ``cells`` is full, ``slots``
    is their hash table and ``rivals`` a list of them. ``queue`` and ``queued`` are by node,
    ``near`` by vertex and ``suits`` by tick.
    """

    into_first: Ints
    into: Ints
    distances: Indices
    owners: Ints
    history: Indices
    cells: Ints
    slots: Indices
    heap: Heap
    queue: Indices
    queued: Indices
    near: Ints
    suits: Ints
    rivals: Ints
    seed: Ints


class RobotPrices(NamedTuple):
    """A robot costs ``robot``, and ``excess`` more beyond ``free`` ticks.

    Conflicts and robots together may cost ``budget``.
    """

    robot: int
    excess: int
    free: int
    budget: int


@subroutine
def _measure(router: Router, arcs: Ints, row: int, node: int) -> int:
    """Fill in a row of distances, by Bellman and Ford's method with a queue. Returns the work."""
    distance, queue, queued = router.distances[row], router.queue, router.queued
    for other in range(len(distance)):
        distance[other] = NO_WAY
    router.owners[row], distance[node], queue[0] = node, 0, node
    head, tail, mask = 0, 1, len(queue) - 1
    while head < tail:
        at, head = queue[head & mask], head + 1
        queued[at] = 0
        for index in range(router.into_first[at], router.into_first[at + 1]):
            arc = router.into[index]
            source, time = arcs[arc, SOURCE], distance[at] + arcs[arc, TICKS]
            if time < distance[source]:
                distance[source] = time
                if not queued[source]:
                    queued[source], queue[tail & mask], tail = 1, source, tail + 1
    return 30 * tail + len(distance) // 2


@helper
def _distances_to(tours: LinkedTours, router: Router, node: int, keep: int) -> int:
    """The row of distances to a node. It is not the row ``keep``, unless that has them."""
    row = node % (len(router.owners) - 1)
    if row == keep and router.owners[row] != node:
        row = len(router.owners) - 1
    if router.owners[row] != node:
        tours.tally[WORK] += _measure(router, tours.digraph.arcs, row, node)
    return row


@subroutine
def soonest(tours: LinkedTours, router: Router, start: int, via: int, end: int) -> int:
    """The least time from one link to another, through a third unless that is -1."""
    rows, period = tours.rows, len(tours.word.spoken)
    node, time = rows[start, NODE], 0
    for link in (via, end):
        if link >= 0:
            row = _distances_to(tours, router, rows[link, NODE], -1)
            time, node = time + int(router.distances[row, node]), rows[link, NODE]
    time = max(time, 1)
    return int(time + (rows[end, TICK] - rows[start, TICK] - time) % period)


@helper
def collide(steps: Steps, step: int, other: int, later: int, period: int) -> bool:
    """Whether a step conflicts with another that begins ``later``, less one period or more."""
    for row in range(steps.first[step], steps.first[step + 1]):
        if steps.conflicts[row, 0] == other:
            laps = max(1, -((steps.conflicts[row, 2] - later) // period))
            if later - laps * period >= steps.conflicts[row, 1]:
                return True
    return False


@helper
def _find_rivals(tours: LinkedTours, router: Router, cell: int, stamp: int) -> int:
    """List the cells before this one whose arcs end where one of its own arcs begins or ends."""
    cells, arcs, about, count = router.cells, tours.digraph.arcs, tours.steps.about, 0
    node = cells[cell, AT]
    for arc in range(tours.digraph.first[node], tours.digraph.first[node + 1]):
        router.near[about[arcs[arc, STEP], 0]] = router.near[about[arcs[arc, STEP], 1]] = stamp
    while cell > 0 and count < len(router.rivals):
        if router.near[cells[cell, VERTEX]] == stamp:
            router.rivals[count], count = cell, count + 1
        cell = cells[cell, PARENT]
    return count


@helper
def _suits(tours: LinkedTours, router: Router, node: int, tick: int) -> bool:
    """Whether the word would be right with this arrival."""
    if router.suits[tick] < 0:
        sound(tours, node, tick, 1)
        router.suits[tick] = is_content(tours.constraints, tours.word, tours.digraph.sort[node])
        sound(tours, node, tick, -1)
        tours.tally[WORK] += 15 * len(router.suits)
    return bool(router.suits[tick])


@subroutine
def _search(tours: LinkedTours, router: Router, cut: Ints, via: int, prices: RobotPrices) -> int:
    """The last cell of the way, or -1. ``via`` is a node or -1.

    There is one cell for each node and tick of the period, before and after ``via``.
    """
    rows, arcs, steps, cells = tours.rows, tours.digraph.arcs, tours.steps, router.cells
    period, begin, least = len(tours.word.spoken), rows[cut[FROM], TICK], max(cut[LEAST], 1)
    end, lag = rows[cut[TO], NODE], rows[cut[TO], TICK] - begin
    end_row = _distances_to(tours, router, end, -1)
    to_end = router.distances[end_row]
    to_via = router.distances[_distances_to(tours, router, via if via >= 0 else end, end_row)]
    onward = int(to_end[via]) if via >= 0 else 0
    for tick in range(period if via >= 0 else 0):
        router.suits[tick] = -1
    for column in range(CELL_WIDTH):
        cells[0, column] = 0
    cells[0, AT], cells[0, PASSED], cells[0, SLOT] = rows[cut[FROM], NODE], via < 0, -1
    router.heap.place[0], used, mask = 0, 1, len(router.slots) - 1
    size, work = push(router.heap, 0, 0, 0), 0
    while size and used < len(cells):
        cell, size = pop(router.heap, size), size - 1
        node, time = cells[cell, AT], cells[cell, TIME]
        if node == end and cells[cell, PASSED] and time >= least and (time - lag) % period == 0:
            tours.tally[WORK] += work
            return cell
        tick, rivals, work = (begin + time) % period, 0, work + 400
        if time + 1 >= period:
            rivals = _find_rivals(tours, router, cell, tours.tally[WORK] + work)
            work += 4 * time
        for arc in range(tours.digraph.first[node], tours.digraph.first[node + 1]):
            target, step, then = arcs[arc, TARGET], arcs[arc, STEP], time + arcs[arc, TICKS]
            passed = cells[cell, PASSED]
            if target == via and not passed:
                passed = _suits(tours, router, via, (begin + then) % period)
            left = int(to_end[target]) if passed else int(to_via[target]) + onward
            total = max(then + left, least)
            total += (lag - total) % period
            robots = (total * prices.robot + max(0, total - prices.free) * prices.excess) // period
            if left >= NO_WAY or cells[cell, PAID] + robots > prices.budget:
                continue
            conflicts = count_conflicts(steps, tours.table, step, tick)
            for index in range(rivals):
                rival = router.rivals[index]
                began, other = cells[cells[rival, PARENT], TIME], arcs[cells[rival, BY], STEP]
                if then - began >= period:
                    conflicts += collide(steps, other, step, time - began, period)
            paid = cells[cell, PAID] + min(conflicts, 2) * UNIT
            if paid + robots > prices.budget or used == len(cells):
                continue
            price = cells[cell, PRICE] + min(conflicts, 2) * UNIT + router.history[tick, step]
            if not arcs[arc, STAYS] or arcs[arc, TICKS] > 1:
                price += (_DRIVING + draw(router.seed, _DRIVING)) * arcs[arc, TICKS]
            moment = then if then < least else least + (then - least) % period
            key = (moment * len(to_end) + target) * 2 + passed
            slot = key % 2147483647 * 1327217885 >> 13 & mask
            new = int(router.slots[slot])
            while new < used and cells[new, SLOT] == slot and cells[new, KEY] != key:
                slot = slot + 1 & mask
                new = int(router.slots[slot])
            estimate = price + robots + left * _PER_TICK_TO_DRIVE + (total - then) * _PER_TICK_TO_GO
            if new < used and cells[new, SLOT] == slot:
                place = router.heap.place[new]
                if not place or router.heap.keys[place] <= estimate:
                    continue
            else:
                new, used = used, used + 1
                router.slots[slot], router.heap.place[new] = new, 0
                cells[new, AT], cells[new, PASSED] = target, passed
                cells[new, KEY], cells[new, SLOT] = key, slot
            cells[new, TIME], cells[new, PAID], cells[new, PRICE] = then, paid, price
            cells[new, PARENT], cells[new, BY] = cell, arc
            cells[new, VERTEX] = steps.about[step, 1]
            size = push(router.heap, size, estimate, new)
    tours.tally[WORK] += work
    return -1


@subroutine
def reconnect(tours: LinkedTours, router: Router, cut: Ints, prices: RobotPrices) -> bool:
    """Close a cut with new links, if there is a way."""
    rows, cells, via = tours.rows, router.cells, -1
    if cut[VIA] >= 0:
        via = rows[cut[VIA], NODE]
        set_arrival(tours, cut[VIA], -1, 0)
    cell = _search(tours, router, cut, via, prices)
    following, period = cut[TO], len(tours.word.spoken)
    while cell > 0:
        parent = cells[cell, PARENT]
        link = free_link(tours) if parent else cut[FROM]
        if link < 0:
            return False
        if parent:
            tick = (rows[cut[FROM], TICK] + cells[parent, TIME]) % period
            set_arrival(tours, link, cells[parent, AT], tick)
        set_arc(tours, link, cells[cell, BY])
        rows[link, GROUP], rows[link, NEXT] = rows[following, GROUP], following
        rows[following, PREVIOUS], following, cell = link, link, parent
        tours.tally[WORK] += 250
    return bool(cell == 0)
