"""Least times over a map and an automaton together, whose product is never built.

It is Dijkstra's algorithm with no heap: each round takes from the queue all that is due next. Where
all steps take equally long, that is breadth-first search.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.jit import Indices, Ints, helper, kernel

UNREACHABLE = 2**30
"""A distance that stands for none."""

_LOW_BITS = 2**31 - 1


@helper
def wide(number: int) -> int:
    """A number in 64 bits. Numba would compile a function again for an argument of 32."""
    return int(number) + 0


class Arcs(NamedTuple):
    """Most arcs take ``ticks`` and end in no event. Only their ends are kept, to spare the cache.

    Those from vertex v lead to ``ends[first[v]:first[v + 1]]``. The others are the rows (end,
    ticks, event) of ``others[other_first[v]:other_first[v + 1]]``.
    """

    ticks: int
    first: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    other_first: NDArray[np.uint32]
    others: NDArray[np.uint32]


@kernel
def measure(
    arcs: Arcs,
    letter: Indices,
    onward_first: Indices,
    onward: Indices,
    seeds: Ints,
    times: Indices,
    queues: Ints,
) -> int:
    """Fill ``times[state, vertex]`` from the rows (state, vertex) of ``seeds``. Gives the work.

    An event with the letter k leads from state q to ``onward[onward_first[q, k]:onward_first[q,
    k + 1]]``. Each of the two ``queues`` has room for all of ``times``.
    """
    for state in range(len(times)):
        for vertex in range(times.shape[1]):
            times[state, vertex] = UNREACHABLE
    queue, later, count, time, work = queues[0], queues[1], len(seeds), 0, 0
    for at in range(count):
        times[seeds[at, 0], seeds[at, 1]], queue[at] = 0, seeds[at, 0] << 32 | seeds[at, 1]
    while count:
        size, soonest = 0, UNREACHABLE
        for at in range(count):
            state, vertex = queue[at] >> 32 & _LOW_BITS, queue[at] & _LOW_BITS
            if times[state, vertex] > time:
                soonest = min(soonest, wide(times[state, vertex]))
                later[size], size = queue[at], size + 1
                continue
            soonest = min(soonest, time + arcs.ticks)
            for move in range(onward_first[state, letter[0]], onward_first[state, letter[0] + 1]):
                after, reached = wide(onward[move]), time + arcs.ticks
                row = times[after]
                for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
                    size = _lower(row, after, wide(arcs.ends[arc]), reached, later, size)
            for arc in range(arcs.other_first[vertex], arcs.other_first[vertex + 1]):
                end, reached = wide(arcs.others[arc, 0]), time + wide(arcs.others[arc, 1])
                heard, soonest = letter[arcs.others[arc, 2]], min(soonest, reached)
                for move in range(onward_first[state, heard], onward_first[state, heard + 1]):
                    after = wide(onward[move])
                    size = _lower(times[after], after, end, reached, later, size)
        queue, later, count, time, work = later, queue, size, soonest, work + count
    return work


@helper
def _lower(times: Indices, state: int, vertex: int, time: int, queue: Ints, size: int) -> int:
    if time < times[vertex]:
        if times[vertex] == UNREACHABLE:
            queue[size], size = state << 32 | vertex, size + 1
        times[vertex] = time
    return size
