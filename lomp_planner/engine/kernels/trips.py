"""Space-time A* for one robot among reserved routes (Silver 2005), in which a clash has a price.

A *route* has, for each tick, the arc that ends then, or -1. A *trip* is the part of one that is
searched for. On the way it does *errands*, in order; its *stage* is how many it has done. Its
*track* is the state of the team's rules, which hear both its arrivals and the other robots'.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints, halted, helper, kernel
from lomp_planner.engine.kernels.steps import TICKS, Reservations, Steps, count_clashes, reserve

# The columns of Trip.terms, and of Space.pool.
MARKS, EARLIEST, LATEST = range(3)
STATE, COST, PARENT, ARC, SLOT = range(5)

_MIX = 0x2545F491
_LOW_BITS = (1 << 31) - 1


class Roads(NamedTuple):
    """Node u has the arcs ``first[u]:first[u + 1]``, and the other arrays are by arc.

    The arcs into u are ``into[into_first[u]:into_first[u + 1]]``.
    """

    first: Ints
    source: Ints
    target: Ints
    ticks: Ints
    marks: Ints
    step: Ints
    into_first: Ints
    into: Ints


class Trip(NamedTuple):
    """From node ``start`` at tick ``begin`` to ``goal`` at ``end``, on nodes from ``low`` up.

    Errand e is to arrive on a node u with ``wanted[e, u - low]``, by an arc with the marks and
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
    charge for ending on a track. ``hop[track, sound, next]`` is the least for one arc.
    """

    moment: Ints
    sound: Ints
    follow: Ints
    charge: Ints
    final: Ints
    hop: Ints


class Space(NamedTuple):
    """Room for a search, which need not be cleared. ``slots`` is a power of two long."""

    pool: Ints
    slots: Indices
    heap: Heap


@kernel
def book(
    roads: Roads,
    steps: Steps,
    table: Reservations,
    routes: Indices,
    changes: tuple[int, int],
    hits: Indices,
) -> None:
    """For each route: reserve it ``changes[0]`` times, count its ``hits``, then ``changes[1]``."""
    length = routes.shape[1]
    for robot in range(len(routes)):
        for phase in range(3):
            change = 0 if phase == 1 else changes[phase // 2]
            for tick in range(length if change or phase == 1 else 0):
                if routes[robot, tick] >= 0:
                    step = roads.step[routes[robot, tick]]
                    begin = tick - steps.about[step, TICKS]
                    if change:
                        reserve(steps, table, step, begin, change)
                    elif begin >= 0 or table.wraps:
                        hits[robot, tick] = count_clashes(steps, table, step, begin % length)


@helper
def _does(roads: Roads, trip: Trip, errand: int, arc: int) -> bool:
    there: bool = trip.wanted[errand, roads.target[arc] - trip.low]
    return there and trip.terms[errand, MARKS] & ~roads.marks[arc] == 0


@kernel
def estimate(roads: Roads, trip: Trip, tracks: Tracks, left: Ints, heap: Heap, halt: Ints) -> None:
    """Fill ``left[stage, track, node - low]``, all FAR before, by Dijkstra from the goal.

    It is the ticks and charges still to come on an empty floor. An errand's last tick counts as
    if the trip had to take from then to its end.
    """
    stages, count, nodes = left.shape
    size = 0
    for track in range(count):
        left[stages - 1, track, trip.goal - trip.low] = tracks.final[track]
        item = ((stages - 1) * count + track) * nodes + trip.goal - trip.low
        size = push(heap, size, tracks.final[track], item)
    while size and not halted(halt):
        item = pop(heap, size)
        size -= 1
        node, after, stage = item % nodes, item // nodes % count, item // nodes // count
        for track in range(count):
            charge = tracks.hop[track, tracks.sound[node], after]
            if charge >= FAR:
                continue
            for at in range(
                roads.into_first[node + trip.low], roads.into_first[node + trip.low + 1]
            ):
                arc = roads.into[at]
                source, rest = roads.source[arc] - trip.low, left[stage, after, node]
                for before in range(stage, max(stage - 2, -1), -1):
                    if before < stage:
                        if not _does(roads, trip, before, arc):
                            break
                        rest = max(rest, trip.end - trip.terms[before, LATEST])
                    total = rest + charge + roads.ticks[arc]
                    if total < left[before, track, source]:
                        left[before, track, source] = total
                        size = push(heap, size, total, (before * count + track) * nodes + source)


@kernel
def find_trip(
    roads: Roads,
    steps: Steps,
    table: Reservations,
    trip: Trip,
    tracks: Tracks,
    estimates: tuple[Ints, Ints],
    guide: Indices,
    prices: Ints,
    fuel: int,
    room: Ints,
    seed: int,
    space: Space,
    route: Indices,
    done: Ints,
    halt: Ints,
) -> tuple[bool, int]:
    """Write a cheap trip into ``route``, and its errands' ticks into ``done``.

    It pays ``fuel`` for each tick of driving off the route ``guide``, ``prices[tick]`` for each
    clash, and the tracks' charges. ``estimates`` are those of the ticks alone and of all but the clashes. At most
    ``room[tick - begin]`` states of a tick are expanded. Returns whether there is a trip, and the
    states made.
    """
    needed, left = estimates
    pool, slots, heap = space
    stages, count, nodes = left.shape
    length, listening = len(route), tracks.follow.size > 2
    pool[0, STATE], pool[0, COST], pool[0, SLOT] = trip.start - trip.low, 0, -1
    size, used = push(heap, 0, 0, 0), 1
    while size and not halted(halt):
        row = pop(heap, size)
        size -= 1
        state = pool[row, STATE]
        node, track = state % nodes + trip.low, state // nodes % count
        stage, spent = state // (nodes * count) % stages, state // (nodes * count * stages)
        now = trip.begin + spent
        if now == trip.end:
            while row:
                place = pool[row, STATE] // (nodes * count)
                route[(trip.begin + place // stages) % length] = pool[row, ARC]
                done[place % stages] = trip.begin + place // stages
                row = pool[row, PARENT]
            return True, used
        if room[spent] == 0:
            continue
        room[spent] -= 1
        for arc in range(roads.first[node], roads.first[node + 1]):
            ticks, target = roads.ticks[arc], roads.target[arc] - trip.low
            then, further = now + ticks, stage
            if stage < stages - 1 and _does(roads, trip, stage, arc):
                further += trip.terms[stage, EARLIEST] <= then <= trip.terms[stage, LATEST]
            if then + needed[further, 0, target] > trip.end:
                continue
            cost, after = pool[row, COST], track
            if target + trip.low != node and guide[then % length] != arc:
                cost += fuel * ticks
            if now or table.wraps:  # The step onto the start is no choice.
                clashes = count_clashes(steps, table, roads.step[arc], now % length)
                cost += prices[then % length] * clashes
            for tick in range(spent + 1, spent + ticks + 1 if listening else 0):
                sound = tracks.sound[target] if tick == spent + ticks else 0
                cost += tracks.charge[after, tracks.moment[tick], sound]
                after = tracks.follow[after, tracks.moment[tick], sound]
            state = (((spent + ticks) * stages + further) * count + after) * nodes + target
            mixed = (((state ^ state >> 31) + seed) & _LOW_BITS) * _MIX
            slot = mixed >> 16 & (len(slots) - 1)
            while 0 < slots[slot] < used and pool[slots[slot], SLOT] == slot:
                if pool[slots[slot], STATE] == state:
                    break
                slot = (slot + 1) & (len(slots) - 1)
            child = slots[slot]
            if 0 < child < used and pool[child, SLOT] == slot:
                if cost >= pool[child, COST] or heap.place[child] == 0:
                    continue
            elif used == len(pool):
                return False, used
            else:
                child, slots[slot], heap.place[used] = used, used, 0
                used += 1
            pool[child, STATE], pool[child, COST], pool[child, SLOT] = state, cost, slot
            pool[child, PARENT], pool[child, ARC] = row, arc
            rest = tracks.final[after] if then == trip.end else left[further, after, target]
            # Among equals, the one nearest to the end in time and place, and then by lot.
            depth = min(trip.end - then + needed[further, 0, target], (1 << 20) - 1)
            key = min(cost + rest, 1 << 36) << 24 | depth << 4 | mixed >> 36 & 15
            size = push(heap, size, key, child)
    return False, used
