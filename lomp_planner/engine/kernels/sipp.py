"""Safe-interval path planning (Phillips and Likhachev 2011) for one robot with its automaton.

A node is a vertex, a state of the automaton and the interval of ticks at which the robot can arrive
there. Where it may wait, the interval grows to the next conflict. Since whole intervals are carried
along the lanes, the search is also complete where the robot may not wait. The product of map and
automaton is never built.

A* takes the least lateness first, and then the least driving and work. To show that a delay cannot
be avoided it would have to try the whole floor, so it puts up with one that it has failed to get
round for a while.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.chance import scramble
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS, Footprints
from lomp_planner.engine.kernels.distances import UNREACHABLE as UNREACHABLE
from lomp_planner.engine.kernels.distances import wide
from lomp_planner.engine.kernels.heap import pop, push
from lomp_planner.engine.kernels.jit import Flags, Indices, Ints, helper, kernel
from lomp_planner.engine.kernels.reservations import (
    REPEATS,
    START,
    STEP,
    Bookings,
    free_from,
    free_span,
)

_VERTEX, _STATE, _LOW, _HIGH, _LEAVE_BY, _PARENT, _STEP, _DRIVEN, _CALMEST, _LAST = range(10)
_SIBLING, _LEFT, NODE_WIDTH = 10, 11, 12

# Once the longest delay that is allowed is put up with, the search gives up after so many more
# nodes that come no nearer to the target, and one for each vertex.
_LAST_STALL = 350

# The _DRIVEN of a node that has been expanded.
_CLOSED = -1

_KEY_BITS = 20
_KEY_MASK = (1 << _KEY_BITS) - 1


class Agent(NamedTuple):
    """A type of robot, with the heuristic for one destination.

    The steps from vertex v are ``first[v]`` up to ``first[v + 1]``, and ``waits[v]`` is the wait
    among them, or -1. Step s is the action ``action[s]``, or 0, and ends in ``event[s]``. The
    automaton goes from state q to any of ``moves[q, letter[event]]``, which is padded with -1. A
    step of several ticks needs a ``stable`` state, as the others arrive meanwhile.

    The least time from v in state q is the least ``distances[row, v] + rest`` over the rows
    (row, rest) of ``exits`` from ``exit_first[q]``. Waiting on v is in the way by ``busy[v]``.
    """

    first: Ints
    waits: Indices
    action: Indices
    event: Indices
    letter: Indices
    moves: Indices
    stable: Flags
    exit_first: Ints
    exits: Ints
    distances: Indices
    busy: Ints


class Query(NamedTuple):
    """From ``source`` in ``state`` at ``start``, to an arrival on ``target`` in ``final_state``.

    The arrival ends ``action``, after a ``duration`` on the target if that is not 0. It comes as
    soon as it can from ``due`` to ``latest``, and is followed by waits up to ``until``. Spare time
    is spent where it is least in the way, or at the end if the robot is to ``hurry``.

    With a ``final_state`` of -1 the arrival is any from which the least time is 0. The ``target``
    is then its vertex if there is but one, or else -1. After ``patience`` nodes that come no
    nearer, a longer delay is put up with. A ``seed`` other than 0 breaks ties by lot.
    """

    robot: int
    source: int
    state: int
    start: int
    target: int
    action: int
    duration: int
    final_state: int
    due: int
    latest: int
    until: int
    hurry: bool
    only_fixed: bool
    patience: int = 150
    seed: int = 0


@kernel
def find_path(
    floor: Footprints,
    table: Bookings,
    agent: Agent,
    query: Query,
    nodes: Ints,
    closed: Indices,
    free_row: int,
) -> tuple[int, int, int]:
    """The tick of arrival, the end of the path's rows, and the count of nodes.

    The rows are written from ``free_row``, the last step first. There are none if no path was
    found within the room of ``nodes``. ``closed`` is -1 for each vertex, and is left so.
    """
    due = _first_chance(floor, table, agent, query)
    if due > query.latest:
        return 0, free_row, 0
    heap, root, least = table.heap, nodes[0], int(query.only_fixed)
    root[_VERTEX], root[_STATE], root[_PARENT], root[_STEP] = query.source, query.state, -1, -1
    root[_LOW], root[_HIGH], root[_DRIVEN], root[_LAST] = query.start, query.start, 0, 0
    root[_CALMEST] = root[_LEFT] = UNREACHABLE
    root[_LEAVE_BY], root[_SIBLING], closed[query.source] = query.start, -1, 0
    count, size, found = 1, push(heap, 0, 0, 0), -1
    tolerated, nearest, stalled = due, UNREACHABLE, 0
    while size and count < len(nodes) and stalled < query.patience + _LAST_STALL + len(closed):
        if stalled == query.patience and tolerated < query.latest:
            tolerated, stalled = tolerated + 1 + (tolerated - due) // 2, 0
            # An entry only rises past those that have their new keys already.
            for item in heap.items[1 : size + 1]:
                push(heap, size, _key(nodes[item], tolerated, query.seed), item)
        at = pop(heap, size)
        size -= 1
        node = nodes[at]
        vertex, state = node[_VERTEX], node[_STATE]
        stalled += 1
        if node[_LAST]:
            stay = _stay_from(floor, table, query, _wait_on(agent, vertex), node[_LOW], query.until)
            if stay == node[_LOW]:
                found = at
                break
            if stay <= node[_HIGH]:
                node[_LOW] = stay
                size = push(heap, size, _key(node, tolerated, query.seed), at)
            continue
        low = _first_new(nodes, closed, vertex, state, node[_LOW], _CLOSED)
        if low > node[_HIGH]:
            continue
        node[_LOW] = low
        if node[_LEFT] < nearest:
            nearest, stalled = node[_LEFT], 0
        if _may_wait(agent, vertex, state):
            node[_CALMEST] = min(node[_CALMEST], agent.busy[vertex])
            wait, end = _wait_on(agent, vertex), query.latest - 1
            low, high, _ = free_span(floor, table, query.robot, least, wait, node[_HIGH], end)
            if low == node[_HIGH] <= high:
                node[_LEAVE_BY] = high + 1
        count, size = _expand(
            floor, table, agent, query, due, tolerated, nodes, closed, at, count, size
        )
    for at in range(count):
        closed[nodes[at, _VERTEX]], heap.place[at] = -1, 0
    if found < 0:
        return 0, free_row, count
    return nodes[found, _LOW], _trace(floor, table, agent, query, nodes, found, free_row), count


@helper
def nearest_miss(nodes: Ints, count: int) -> tuple[int, int, int]:
    """The vertex, state and tick at which a search of so many nodes came nearest to its target."""
    best = 0
    for at in range(count):
        best = at if nodes[at, _LEFT] < nodes[best, _LEFT] else best
    return nodes[best, _VERTEX], nodes[best, _STATE], nodes[best, _LOW]


@helper
def _first_chance(floor: Footprints, table: Bookings, agent: Agent, query: Query) -> int:
    """The first tick at which the target is free for the arrival, wherever the robot may be.

    Without it, a robot that has to queue would first try every way of being on time.
    """
    target, end = query.target, max(query.latest, query.until)
    due = max(query.due, query.start + _estimate(agent, query.source, query.state))
    if target < 0:
        return due
    for step in range(agent.first[target], agent.first[target + 1]):
        if agent.action[step] == query.action and floor.steps[step, TICKS] == query.duration:
            ticks, least = query.duration, int(query.only_fixed)
            due = free_span(floor, table, query.robot, least, step, due - ticks, end - ticks)[0]
            due += ticks
    return _stay_from(floor, table, query, _wait_on(agent, target), due, query.until)


@helper
def _expand(
    floor: Footprints,
    table: Bookings,
    agent: Agent,
    query: Query,
    due: int,
    tolerated: int,
    nodes: Ints,
    closed: Indices,
    at: int,
    count: int,
    size: int,
) -> tuple[int, int]:
    """Add a node for each step, move of the automaton and free span. Gives the new counts."""
    node, least = nodes[at], int(query.only_fixed)
    vertex, state, so_far = node[_VERTEX], node[_STATE], node[_DRIVEN]
    node[_DRIVEN] = _CLOSED
    for step in range(agent.first[vertex], agent.first[vertex + 1]):
        target, ticks = floor.steps[step, TARGET], floor.steps[step, TICKS]
        if ticks > 1 and not agent.stable[state]:
            continue
        is_wait, letter = step == _wait_on(agent, vertex), agent.letter[agent.event[step]]
        driven = so_far + (0 if is_wait else ticks)
        for move in range(agent.moves.shape[2]):
            after = wide(agent.moves[state, letter, move])
            if after < 0:
                break
            left = _estimate(agent, target, after)
            arrives = left == 0
            if query.final_state >= 0:
                arrives = target == query.target and after == query.final_state
                arrives = arrives and agent.action[step] == query.action
            # An action that changes no state does nothing, and a wait is in the interval already.
            goes_on = after != state or not (is_wait or agent.action[step])
            for last in range(0 if goes_on else 1, 2 if arrives else 1):
                left *= 1 - last
                begin = max(node[_LOW], due - ticks) if last else node[_LOW]
                end = min(node[_LEAVE_BY], query.latest - left - ticks)
                while begin <= end and count < len(nodes):
                    if not last:
                        begin = _first_new(nodes, closed, target, after, begin + ticks, driven)
                        begin -= ticks
                    low, high, begin = free_span(floor, table, query.robot, least, step, begin, end)
                    if low > high:
                        break
                    child = nodes[count]
                    child[_VERTEX], child[_STATE], child[_LAST] = target, after, last
                    child[_LOW], child[_HIGH], child[_LEFT] = low + ticks, high + ticks, left
                    child[_PARENT], child[_STEP], child[_DRIVEN] = at, step, driven
                    child[_CALMEST], child[_LEAVE_BY] = node[_CALMEST], high + ticks
                    if not last:
                        child[_SIBLING], closed[target] = closed[target], count
                    size = push(table.heap, size, _key(child, tolerated, query.seed), count)
                    count += 1
    return count, size


@helper
def _trace(
    floor: Footprints, table: Bookings, agent: Agent, query: Query, nodes: Ints, at: int, row: int
) -> int:
    """Write the path that ends in a node, choosing where it waits. Gives the end of its rows."""
    tick = nodes[at, _LOW]
    row = write_row(table, row, _wait_on(agent, nodes[at, _VERTEX]), tick, query.until - tick)
    while nodes[at, _PARENT] >= 0:
        step = nodes[at, _STEP]
        leaves, vertex = tick - floor.steps[step, TICKS], floor.steps[step, SOURCE]
        row = write_row(table, row, step, leaves, 1)
        at = nodes[at, _PARENT]
        tick, wait = min(leaves, nodes[at, _HIGH]), _wait_on(agent, vertex)
        is_calm = query.hurry or agent.busy[vertex] <= nodes[at, _CALMEST]
        if is_calm and tick > nodes[at, _LOW] and _may_wait(agent, vertex, nodes[at, _STATE]):
            tick = _stay_from(floor, table, query, wait, nodes[at, _LOW], tick)
        row = write_row(table, row, wait, tick, leaves - tick)
    return row


@helper
def write_row(table: Bookings, row: int, step: int, start: int, repeats: int) -> int:
    """Write a row unless it has no repeats, and give the next free one."""
    if repeats <= 0:
        return row
    table.rows[row, STEP], table.rows[row, START], table.rows[row, REPEATS] = step, start, repeats
    return row + 1


@helper
def _stay_from(
    floor: Footprints, table: Bookings, query: Query, wait: int, tick: int, end: int
) -> int:
    """The first tick, from ``tick`` on, from which a robot can wait up to ``end``."""
    if tick >= end:
        return tick
    if wait < 0:
        return end
    return free_from(floor, table, query.robot, int(query.only_fixed), wait, tick, end - 1)


@helper
def _first_new(nodes: Ints, closed: Indices, vertex: int, state: int, tick: int, most: int) -> int:
    """The first tick, from ``tick`` on, that no node covers with at ``most`` so much driving."""
    other = int(closed[vertex])
    while other >= 0:
        covers = nodes[other, _LOW] <= tick <= nodes[other, _LEAVE_BY]
        if covers and nodes[other, _STATE] == state and nodes[other, _DRIVEN] <= most:
            tick, other = nodes[other, _LEAVE_BY] + 1, int(closed[vertex])
        else:
            other = nodes[other, _SIBLING]
    return tick


@helper
def _wait_on(agent: Agent, vertex: int) -> int:
    return wide(agent.waits[vertex])


@helper
def _may_wait(agent: Agent, vertex: int, state: int) -> bool:
    wait, stays = _wait_on(agent, vertex), False
    for move in range(agent.moves.shape[2] if wait >= 0 else 0):
        stays |= agent.moves[state, agent.letter[agent.event[wait]], move] == state
    return stays


@helper
def _estimate(agent: Agent, vertex: int, state: int) -> int:
    least = UNREACHABLE
    for at in range(agent.exit_first[state], agent.exit_first[state + 1]):
        least = min(least, agent.distances[agent.exits[at, 0], vertex] + agent.exits[at, 1])
    return least


@helper
def _key(node: Ints, due: int, seed: int) -> int:
    left: int = node[_LEFT]
    late: int = min(max(node[_LOW] + left - due, 0), _KEY_MASK) << 2 * _KEY_BITS
    way: int = min(node[_DRIVEN] + left, _KEY_MASK) << _KEY_BITS
    return (late | way | min(left, _KEY_MASK)) << 3 | (seed and scramble(node[_VERTEX], seed) & 7)
