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

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS, Footprints
from lomp_planner.engine.kernels.heap import pop, push
from lomp_planner.engine.kernels.jit import Flags, Indices, Ints, helper, kernel, subroutine
from lomp_planner.engine.kernels.reservations import (
    REPEATS,
    START,
    STEP,
    Bookings,
    find_blocked,
    free_span,
    gather,
    open_window,
)

UNREACHABLE = 2**30
"""A distance that stands for none."""

_VERTEX, _STATE, _LOW, _HIGH, _LEAVE_BY, _PARENT, _STEP, _DRIVEN, _CALMEST, _LAST = range(10)
_SIBLING, _LEFT, NODE_WIDTH = 10, 11, 12

# After so many nodes that come no nearer to the target, a longer delay is put up with. Once that
# is the longest allowed, the search gives up after so many more, and one for each vertex.
_STALL, _LAST_STALL = 150, 500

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
    horizon = max(query.latest, query.until)
    open_window(floor, table, query.robot, query.start, horizon, query.only_fixed)
    due = _first_chance(floor, table, agent, query)
    if due > query.latest:
        return 0, free_row, 0
    heap, root = table.heap, nodes[0]
    root[_VERTEX], root[_STATE], root[_PARENT], root[_STEP] = query.source, query.state, -1, -1
    root[_LOW], root[_HIGH], root[_DRIVEN], root[_LAST] = query.start, query.start, 0, 0
    root[_CALMEST] = root[_LEFT] = UNREACHABLE
    count, size, found = 1, push(heap, 0, 0, 0), -1
    tolerated, nearest, stalled = due, UNREACHABLE, 0
    while size and found < 0 and count < len(nodes) and stalled < _LAST_STALL + len(closed):
        if stalled == _STALL and tolerated < query.latest:
            tolerated, stalled = tolerated + 1 + (tolerated - due) // 2, 0
            # An entry only rises past those that have their new keys already.
            for item in heap.items[1 : size + 1]:
                push(heap, size, _key(nodes[item], tolerated), item)
        at = pop(heap, size)
        size -= 1
        node = nodes[at]
        vertex, state = node[_VERTEX], node[_STATE]
        stalled += 1
        if not node[_LAST]:
            node[_LOW] = _first_new(nodes, closed, vertex, state, node[_LOW])
            if node[_LOW] > node[_HIGH]:
                continue
            if node[_LEFT] < nearest:
                nearest, stalled = node[_LEFT], 0
        longest = 1
        for step in range(agent.first[vertex], agent.first[vertex + 1]):
            longest = max(longest, floor.steps[step, TICKS])
        nearby = gather(floor, table, query.robot, vertex, node[_LOW], horizon + longest)
        if not node[_LAST]:
            node[_LEAVE_BY] = node[_HIGH]
            if _may_wait(agent, vertex, state):
                node[_CALMEST] = min(node[_CALMEST], agent.busy[vertex])
                node[_LEAVE_BY] = _wait_out(
                    floor, table, nearby, agent.waits[vertex], node[_HIGH], query.latest
                )
            node[_SIBLING], closed[vertex] = closed[vertex], at
            count, size = _expand(
                floor, table, agent, query, due, tolerated, nodes, closed, at, nearby, count, size
            )
            continue
        stay = _stay_from(floor, table, nearby, agent.waits[vertex], node[_LOW], query.until)
        if stay == node[_LOW]:
            found = at
        elif stay <= node[_HIGH]:
            node[_LOW] = stay
            size = push(heap, size, _key(node, tolerated), at)
    for at in range(count):
        closed[nodes[at, _VERTEX]], heap.place[at] = -1, 0
    if found < 0:
        return 0, free_row, count
    return nodes[found, _LOW], _trace(floor, table, agent, query, nodes, found, free_row), count


@helper
def _first_chance(floor: Footprints, table: Bookings, agent: Agent, query: Query) -> int:
    """The first tick at which the target is free for the arrival, wherever the robot may be.

    Without it, a robot that has to queue would first try every way of being on time.
    """
    target, end = query.target, max(query.latest, query.until)
    due = max(query.due, query.start + _estimate(agent, query.source, query.state))
    nearby = gather(floor, table, query.robot, target, query.start, end + 1)
    for step in range(agent.first[target], agent.first[target + 1]):
        if agent.action[step] == query.action and floor.steps[step, TICKS] == query.duration:
            ticks = floor.steps[step, TICKS]
            spans = find_blocked(floor, table, nearby, step, due - ticks, end - ticks)
            due = free_span(table.blocked, spans, due - ticks, end - ticks)[0] + ticks
    return _stay_from(floor, table, nearby, agent.waits[target], due, query.until)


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
    nearby: int,
    count: int,
    size: int,
) -> tuple[int, int]:
    """Add a node for each step, move of the automaton and free span. Gives the new counts."""
    node = nodes[at]
    vertex, state = node[_VERTEX], node[_STATE]
    for step in range(agent.first[vertex], agent.first[vertex + 1]):
        target, ticks = floor.steps[step, TARGET], floor.steps[step, TICKS]
        if ticks > 1 and not agent.stable[state]:
            continue
        is_wait, spans = step == agent.waits[vertex], -1
        driven = node[_DRIVEN] + (0 if is_wait else ticks)
        for after in agent.moves[state, agent.letter[agent.event[step]]]:
            arrives = target == query.target and agent.action[step] == query.action
            # An action that changes no state does nothing, and a wait is in the interval already.
            goes_on = after >= 0 and (after != state or not (is_wait or agent.action[step]))
            for last in range(
                0 if goes_on else 1, 2 if arrives and after == query.final_state else 1
            ):
                left = 0 if last else _estimate(agent, target, after)
                begin = max(node[_LOW], due - ticks) if last else node[_LOW]
                end = min(node[_LEAVE_BY], query.latest - left - ticks)
                if not last:
                    begin = _first_new(nodes, closed, target, after, begin + ticks) - ticks
                if begin <= end and spans < 0:
                    spans = find_blocked(floor, table, nearby, step, node[_LOW], node[_LEAVE_BY])
                while begin <= end and count < len(nodes):
                    low, high = free_span(table.blocked, spans, begin, end)
                    if low <= high:
                        child = nodes[count]
                        child[_VERTEX], child[_STATE], child[_LAST] = target, after, last
                        child[_LOW], child[_HIGH] = low + ticks, high + ticks
                        child[_PARENT], child[_STEP], child[_DRIVEN] = at, step, driven
                        child[_CALMEST], child[_LEFT] = node[_CALMEST], left
                        size = push(table.heap, size, _key(child, tolerated), count)
                        count += 1
                    begin = max(low, high) + 1
    return count, size


@helper
def _trace(
    floor: Footprints, table: Bookings, agent: Agent, query: Query, nodes: Ints, at: int, row: int
) -> int:
    """Write the path that ends in a node, choosing where it waits. Gives the end of its rows."""
    tick = nodes[at, _LOW]
    row = _write(table, row, agent.waits[query.target], tick, query.until - tick)
    while nodes[at, _PARENT] >= 0:
        step = nodes[at, _STEP]
        leaves, vertex = tick - floor.steps[step, TICKS], floor.steps[step, SOURCE]
        row = _write(table, row, step, leaves, 1)
        at = nodes[at, _PARENT]
        tick, wait = min(leaves, nodes[at, _HIGH]), agent.waits[vertex]
        is_calm = query.hurry or agent.busy[vertex] <= nodes[at, _CALMEST]
        if is_calm and tick > nodes[at, _LOW] and _may_wait(agent, vertex, nodes[at, _STATE]):
            nearby = gather(floor, table, query.robot, vertex, nodes[at, _LOW], tick + 1)
            tick = _stay_from(floor, table, nearby, wait, nodes[at, _LOW], tick)
        row = _write(table, row, wait, tick, leaves - tick)
    return row


@helper
def _write(table: Bookings, row: int, step: int, start: int, repeats: int) -> int:
    if repeats <= 0:
        return row
    table.rows[row, STEP], table.rows[row, START], table.rows[row, REPEATS] = step, start, repeats
    return row + 1


@helper
def _wait_out(
    floor: Footprints, table: Bookings, nearby: int, wait: int, tick: int, end: int
) -> int:
    """The last tick, up to ``end``, to which a robot can wait from ``tick``."""
    spans = find_blocked(floor, table, nearby, wait, tick, end)
    low, high = free_span(table.blocked, spans, tick, end - 1)
    return max(tick, high + 1) if low == tick else tick


@subroutine
def _stay_from(
    floor: Footprints, table: Bookings, nearby: int, wait: int, tick: int, end: int
) -> int:
    """The first tick, from ``tick`` on, from which a robot can wait up to ``end``."""
    if tick < end:
        for at in range(find_blocked(floor, table, nearby, wait, tick, end - 1)):
            tick = max(tick, min(table.blocked[at, 1] + 1, end))
    return tick


@subroutine
def _first_new(nodes: Ints, closed: Indices, vertex: int, state: int, tick: int) -> int:
    """The first tick, from ``tick`` on, at which no closed node has the robot there already."""
    other = int(closed[vertex])
    while other >= 0:
        if nodes[other, _STATE] == state and nodes[other, _LOW] <= tick <= nodes[other, _LEAVE_BY]:
            tick, other = nodes[other, _LEAVE_BY] + 1, int(closed[vertex])
        else:
            other = nodes[other, _SIBLING]
    return tick


@helper
def _may_wait(agent: Agent, vertex: int, state: int) -> bool:
    wait = agent.waits[vertex]
    if wait >= 0:
        for after in agent.moves[state, agent.letter[agent.event[wait]]]:
            if after == state:
                return True
    return False


@helper
def _estimate(agent: Agent, vertex: int, state: int) -> int:
    least = UNREACHABLE
    for at in range(agent.exit_first[state], agent.exit_first[state + 1]):
        least = min(least, agent.distances[agent.exits[at, 0], vertex] + agent.exits[at, 1])
    return least


@helper
def _key(node: Ints, due: int) -> int:
    left: int = node[_LEFT]
    late: int = min(max(node[_LOW] + left - due, 0), _KEY_MASK) << 2 * _KEY_BITS
    way: int = min(node[_DRIVEN] + left, _KEY_MASK) << _KEY_BITS
    return late | way | min(left, _KEY_MASK)
