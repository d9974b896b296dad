"""The single-agent search: A* among reserved routes, in which a conflict has a price.

A state covers the ticks that the robot could wait out, as in safe-interval path planning (Phillips
and Likhachev 2011), so a long wait costs the search little.

A *route* has, for each tick, the arc that ends then, or -1. A *trip* is the part of one that is
searched for. On the way it does *tasks*, in order; its *stage* is how many it has done. Its
*track* is the state of the team's rules, which hear both its arrivals and the other robots'.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.chance import scramble
from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints, halted, helper, kernel
from lomp_planner.engine.kernels.steps import TICKS, Reservations, Steps, count_conflicts, reserve

# The columns of AgentQuery.terms, and of Space.pool.
MARKS, EARLIEST, LATEST = range(3)
NODE, TRACK, STAGE, TICK, COST, PARENT, ARC, UNTIL, OLDER = range(9)

GREED = 5
"""What a tick that is still to come counts for. It is more than a tick of driving costs, as in
weighted A* (Pohl 1970), so that a search goes round an obstacle before it tries every delay."""

# A state covers no more ticks than this, so that a trip that need not wait does not look far.
_LONGEST_STAY = 24
# So many expanded states can be looked at in the time that it takes to try one arc at one tick.
_LOOKS_PER_WORK = 12
_DEAREST = 1 << 30


class Digraph(NamedTuple):
    """Node u has the arcs ``first[u]:first[u + 1]``, and the other arrays are by arc.

    The arcs into u are ``into[into_first[u]:into_first[u + 1]]``. ``rests[u]`` is its wait of one
    tick, or -1.
    """

    first: Ints
    source: Ints
    target: Ints
    ticks: Ints
    marks: Ints
    step: Ints
    into_first: Ints
    into: Ints
    rests: Ints


class AgentQuery(NamedTuple):
    """A trip from ``start`` at tick ``begin`` to ``goal`` at ``end``, on nodes from ``low`` up.

    RouteTask e is to arrive on a node u with ``wanted[e, u - low]``, by an arc with the marks and
    within the ticks of ``terms[e]``.
    """

    low: int
    start: int
    begin: int
    goal: int
    end: int
    wanted: Flags
    terms: Ints


class Tracks(NamedTuple):
    """A deterministic automaton that starts on track 0 and charges for what breaks a rule.

    ``follow`` and ``charge`` are by track, by what the others emit (``moment[tick - begin]``) and
    by what this robot does (``sound[node - low]``, or 0 if it is between nodes). ``final`` is the
    charge for ending on a track. Tracks between which the others can switch are one ``group``, and
    ``hop[group, sound, next group]`` is the least charge for one arc.
    """

    moment: Ints
    sound: Ints
    follow: Ints
    charge: Ints
    final: Ints
    group: Ints
    hop: Ints


class Tariff(NamedTuple):
    """What a trip pays for a tick of ``driving`` or ``waiting``, and for a conflict.

    That is ``prices[tick] * weights[step]``. The arcs of the route ``guide`` cost next to nothing.
    At most ``room[tick - begin]`` states of a tick are expanded, as in a beam search, and ``seed``
    breaks ties.
    """

    guide: Indices
    driving: int
    waiting: int
    prices: Ints
    weights: Ints
    room: Ints
    seed: int


class Space(NamedTuple):
    """Room for a search. ``newest[stage, track, node - low]`` is all -1 before.

    It becomes the last such state that was expanded, whose ``OLDER`` leads to the one before.
    """

    pool: Indices
    newest: Indices
    heap: Heap


@kernel
def book(
    digraph: Digraph,
    steps: Steps,
    table: Reservations,
    routes: Indices,
    changes: tuple[int, int],
    hits: Indices,
    halt: Ints,
) -> None:
    """For each route: reserve it ``changes[0]`` times, count its ``hits``, then ``changes[1]``."""
    length = routes.shape[1]
    for robot in range(len(routes)):
        for phase in range(3):
            change = 0 if phase == 1 else changes[phase // 2]
            for tick in range(length if change or phase == 1 else 0):
                if routes[robot, tick] >= 0 and not halted(halt):
                    step = digraph.step[routes[robot, tick]]
                    begin = tick - steps.about[step, TICKS]
                    if change:
                        reserve(steps, table, step, begin, change)
                    elif begin >= 0 or table.wraps:
                        hits[robot, tick] = count_conflicts(steps, table, step, begin % length)


@helper
def _does(digraph: Digraph, query: AgentQuery, task: int, arc: int) -> bool:
    there: bool = query.wanted[task, digraph.target[arc] - query.low]
    return there and query.terms[task, MARKS] & ~digraph.marks[arc] == 0


@kernel
def estimate(
    digraph: Digraph,
    query: AgentQuery,
    tracks: Tracks,
    tolls: Ints,
    left: Ints,
    heap: Heap,
    halt: Ints,
) -> None:
    """Fill ``left[stage, group, node - low]``, all FAR before, by Dijkstra from the goal.

    It is the ticks, charges and steps' ``tolls`` still to come. A task's last tick counts as
    if the trip had to take from then to its end.
    """
    stages, count, nodes = left.shape
    size = 0
    for track in range(len(tracks.final)):
        end = stages - 1, tracks.group[track], query.goal - query.low
        left[end] = min(left[end], tracks.final[track])
        size = push(heap, size, left[end], (end[0] * count + end[1]) * nodes + end[2])
    while size and not halted(halt):
        item = pop(heap, size)
        size -= 1
        node, after, stage = item % nodes, item // nodes % count, item // nodes // count
        for group in range(count):
            charge = tracks.hop[group, tracks.sound[node], after]
            if charge >= FAR:
                continue
            for at in range(
                digraph.into_first[node + query.low], digraph.into_first[node + query.low + 1]
            ):
                arc = digraph.into[at]
                source, rest = digraph.source[arc] - query.low, left[stage, after, node]
                for before in range(stage, max(stage - 2, -1), -1):
                    if before < stage:
                        if not _does(digraph, query, before, arc):
                            break
                        rest = max(rest, query.end - query.terms[before, LATEST])
                    total = rest + charge + digraph.ticks[arc] + tolls[digraph.step[arc]]
                    if total < left[before, group, source]:
                        left[before, group, source] = total
                        size = push(heap, size, total, (before * count + group) * nodes + source)


@helper
def _is_covered(
    space: Space, waiting: int, state: tuple[int, int, int], tick: int, cost: int
) -> tuple[bool, int]:
    """Whether an expanded state can wait until this tick for no more than this cost, and the work.

    On a long trip a node is expanded hundreds of times, and this becomes most of the search.
    """
    pool, row, looks = space.pool, space.newest[state], 0
    while row >= 0:
        within = pool[row, TICK] <= tick <= pool[row, UNTIL]
        if within and pool[row, COST] + waiting * (tick - pool[row, TICK]) <= cost:
            break
        row, looks = pool[row, OLDER], looks + 1
    return row >= 0, looks // _LOOKS_PER_WORK


@helper
def _can_rest(
    digraph: Digraph,
    steps: Steps,
    table: Reservations,
    query: AgentQuery,
    tracks: Tracks,
    state: tuple[int, int, int],
    tick: int,
) -> bool:
    """Whether a wait from this tick to the next is free, and leaves the state as it is."""
    stage, track, node = state
    rest, length = digraph.rests[node + query.low], len(table.blocked)
    if rest < 0 or count_conflicts(
        steps, table, digraph.step[rest], tick - length * (tick >= length)
    ):
        return False
    open_task = stage < len(query.terms) and tick + 1 >= query.terms[stage, EARLIEST]
    if open_task and _does(digraph, query, stage, rest):
        return False
    if tracks.follow.size == 1:
        return True
    heard = track, tracks.moment[tick + 1 - query.begin], tracks.sound[node]
    unchanged: bool = tracks.follow[heard] == track and tracks.charge[heard] == 0
    return unchanged


@helper
def _write(
    digraph: Digraph, query: AgentQuery, pool: Indices, row: int, route: Indices, done: Ints
) -> None:
    while row:
        tick, arc = int(pool[row, TICK]), pool[row, ARC]
        done[pool[row, STAGE]], route[tick % len(route)] = tick, arc
        row = pool[row, PARENT]
        for waited in range(pool[row, TICK] + 1, tick - digraph.ticks[arc] + 1):
            route[waited % len(route)] = digraph.rests[pool[row, NODE] + query.low]


@kernel
def search_agent(
    digraph: Digraph,
    steps: Steps,
    table: Reservations,
    query: AgentQuery,
    tracks: Tracks,
    estimates: tuple[Ints, Ints],
    tariff: Tariff,
    space: Space,
    route: Indices,
    done: Ints,
    halt: Ints,
) -> tuple[bool, int]:
    """Write a cheap trip into ``route``, and its tasks' ticks into ``done[1:]``.

    ``estimates`` are those of the ticks alone and of all costs. On a table that wraps, the trip
    begins within it and is no longer. Returns whether there is a trip, and a count of the work.
    """
    needed, left = estimates
    pool, newest, heap = space
    last, length, listening = len(query.terms), len(route), tracks.follow.size > 1
    pool[0, NODE], pool[0, TICK] = query.start - query.low, query.begin
    pool[0, TRACK] = pool[0, STAGE] = pool[0, COST] = 0
    size, used, work = push(heap, 0, 0, 0), 1, 0
    while size and not halted(halt):
        row = pop(heap, size)
        size, work = size - 1, work + 20
        here = stage, track, node = (
            int(pool[row, STAGE]),
            int(pool[row, TRACK]),
            int(pool[row, NODE]),
        )
        now, paid = int(pool[row, TICK]), int(pool[row, COST])
        if now == query.end:
            _write(digraph, query, pool, row, route, done)
            return True, work
        if tariff.room[now - query.begin] == 0:
            continue
        covered, looking = _is_covered(space, tariff.waiting, here, now, paid)
        work += looking
        if covered:
            continue
        tariff.room[now - query.begin] -= 1
        until, rest = now, digraph.rests[node + query.low]
        limit = min(now + _LONGEST_STAY, query.end - max(needed[stage, 0, node], 1))
        while until < limit and _can_rest(digraph, steps, table, query, tracks, here, until):
            until += 1
        pool[row, UNTIL], pool[row, OLDER], newest[here] = until, newest[here], row
        for arc in range(digraph.first[node + query.low], digraph.first[node + query.low + 1]):
            ticks, target = digraph.ticks[arc], digraph.target[arc] - query.low
            task = stage < last and _does(digraph, query, stage, arc)
            rate = tariff.waiting if target == node else tariff.driving
            before, before_cost, before_conflicts, waited = (-1, -1, -1), 0, 0, paid
            work += (until - now + 1) * (1 + ticks * listening)
            for tick in range(now, until + 1):
                leaving, then = tick - length * (tick >= length), tick + ticks
                if tick > now and (stage < last or tariff.guide[leaving] != rest):
                    waited += tariff.waiting
                further = stage
                if task and query.terms[stage, EARLIEST] <= then <= query.terms[stage, LATEST]:
                    further += 1
                if (arc == rest and tick < until) or then + needed[further, 0, target] > query.end:
                    continue
                arriving = leaving + ticks - length * (leaving + ticks >= length)
                guided = tariff.guide[arriving] == arc
                cost = waited + ticks * (
                    min(rate, tariff.waiting * (stage < last)) if guided else rate
                )
                conflicts, after = 0, track
                if tick or table.wraps:  # The step onto the start is no choice.
                    conflicts = count_conflicts(steps, table, digraph.step[arc], leaving)
                    cost += (
                        GREED
                        * tariff.prices[arriving]
                        * tariff.weights[digraph.step[arc]]
                        * conflicts
                    )
                for moment in range(tick + 1, then + 1 if listening else 0):
                    sound = tracks.sound[target] if moment == then else 0
                    heard = after, tracks.moment[moment - query.begin], sound
                    cost, after = cost + GREED * tracks.charge[heard], tracks.follow[heard]
                there = further, after, target
                # To leave a tick later is of use only if it is not the same as to wait there.
                same = there == before and then < query.end
                dearer = before_cost + tariff.waiting <= cost
                known = same and (
                    0 < before_conflicts <= conflicts
                    or (dearer and _can_rest(digraph, steps, table, query, tracks, there, then - 1))
                )
                before, before_cost, before_conflicts = there, cost, conflicts
                if known or tariff.room[then - query.begin] == 0:
                    continue
                covered, looking = _is_covered(space, tariff.waiting, there, then, cost)
                work += looking
                if covered:
                    continue
                if used == len(pool):
                    return False, work
                pool[used, STAGE], pool[used, TRACK], pool[used, NODE] = there
                pool[used, TICK], pool[used, COST] = then, min(cost, _DEAREST)
                pool[used, PARENT], pool[used, ARC], heap.place[used] = row, arc, 0
                ahead = left[further, tracks.group[after], target]
                ahead = tracks.final[after] if then == query.end else ahead
                # Among equals the earliest, which has the most time left, and then by lot.
                lot = scramble(target * 7919 + then, tariff.seed) & 15
                key = min(cost + GREED * ahead, _DEAREST) << 28 | (then - query.begin) << 4 | lot
                size, used, work = push(heap, size, key, used), used + 1, work + 10
    return False, work
