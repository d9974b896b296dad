"""The quickest path that keeps a bound on its gaps and gathers some marks.

It is A* (Hart, Nilsson and Raphael 1968) with the time since π as a resource.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.graphs import Arcs
from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import Flags, Ints, halted, kernel

NO_PATH, POOL_FULL = -1, -2

# The columns of the pool, which holds a tree of paths.
NODE, TRACK, TIMER, TIME, DRIVING, PARENT, ARC = range(7)

# The low bits of a key that break ties by driving. Times keep 42 bits, a million longest edges.
_TIE_BITS = 20


class PathQuery(NamedTuple):
    """What a path must do.

    A *track* is a state of a small automaton over arc labels: ``follow[label, track]`` is the
    next. The path ends on a ``goal`` track, at a node whose ``estimate`` (a lower bound on the
    time still needed) is 0, within ``limit`` ticks. ``until`` is each node's least time to π.
    Of equally quick paths, one with the least ``driving``, which is by arc, is taken.
    """

    follow: Ints
    goal: Flags
    estimate: Ints
    until: Ints
    driving: Ints
    bound: int
    limit: int


@kernel
def find_path(
    arcs: Arcs, pi: Flags, query: PathQuery, pool: Ints, best_timer: Ints, heap: Heap, halt: Ints
) -> tuple[int, int]:
    """A* from ``pool[0]``, which is no goal itself. Returns the last row and the arcs tried.

    A later path to the same node and track is of use only with less time since π, so the work
    does not grow with the bound. ``best_timer`` is all FAR before.
    """
    size, used, tried = push(heap, 0, 0, 0), 1, 0
    while size and not halted(halt):
        row = pop(heap, size)
        size -= 1
        node, track, timer = pool[row, NODE], pool[row, TRACK], pool[row, TIMER]
        if row and query.goal[track] and query.estimate[node] == 0:
            return row, tried
        if timer >= best_timer[node, track]:
            continue
        if row:
            best_timer[node, track] = timer
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            tried += 1
            target, ticks = arcs.target[arc], arcs.labels[arcs.label[arc], 0]
            time = pool[row, TIME] + ticks
            if timer + ticks + query.until[target] > query.bound:
                continue
            next_track = query.follow[arcs.label[arc], track]
            next_timer = 0 if pi[target] else timer + ticks
            estimate = time + query.estimate[target]
            if estimate > query.limit or next_timer >= best_timer[target, next_track]:
                continue
            if used == len(pool):
                return POOL_FULL, tried
            pool[used, NODE], pool[used, TRACK], pool[used, TIMER] = target, next_track, next_timer
            pool[used, TIME], pool[used, PARENT], pool[used, ARC] = time, row, arc
            driving = pool[used, DRIVING] = pool[row, DRIVING] + query.driving[arc]
            size = push(
                heap, size, estimate << _TIE_BITS | min(driving, (1 << _TIE_BITS) - 1), used
            )
            used += 1
    return NO_PATH, tried
