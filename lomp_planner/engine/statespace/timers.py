"""Conditions that must recur in time: checked on one run, or multiplied into a graph as a counter.

A counter multiplies a graph by its limit, so one is added only after a run has broken that limit,
as in counterexample-guided refinement (Clarke et al. 2000).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine.kernels.graphs import SLOT_MASK, Arcs
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.timers import TimerRule, unroll
from lomp_planner.engine.statespace.graph import Graph, new_table

# Nanoseconds for one arc of the product, most of it a look-up in the hash table.
_WORK_PER_ARC = 40


class TooLargeError(Exception):
    """A graph would have more arcs than the caller allows."""


@dataclass(frozen=True)
class Timer:
    """A condition that holds on the arcs on which the holder of ``slot`` takes ``mark``.

    An objective has a ``weight``, and a deadline has ``every`` and ``first``. The holder of a
    robot's slot may move on to any of ``peers``.
    """

    slot: int
    mark: int
    weight: int = 0
    every: int = FAR
    first: int = FAR
    peers: tuple[int, ...] = ()

    def longest_gap(self, cost: int) -> int:
        """The longest gap that it may have on the cycle of a plan of this cost."""
        return min(cost // self.weight if self.weight else self.every, FAR - 1)

    def nodes(self, graph: Graph) -> Flags:
        """The nodes on which it holds, for this robot or for a peer."""
        words = graph.arcs.labels[:, [1 + slot for slot in self.peers or (self.slot,)]]
        flags = np.zeros(len(graph), np.bool_)
        taken = np.asarray((words & self.mark).any(axis=1))
        flags[graph.arcs.target[taken[graph.arcs.label]]] = True
        graph.worker.advance(20_000 + 8 * len(graph.arcs.target))
        return flags

    def instants(self, labels: Ints, taken: Iterable[int]) -> list[int]:
        """The times at which it holds along the arcs with these labels."""
        slot, time, times = self.slot, 0, []
        for row in labels[list(taken)].tolist():
            time += row[0]
            if row[1 + slot] & self.mark:
                times.append(time)
            slot = row[1 + slot] & SLOT_MASK
        return times

    def gap_on(self, labels: Ints, lap: Sequence[int]) -> int:
        """Its longest gap on a cycle, of which ``lap`` has the labels of one period."""
        times = self.instants(labels, (*lap, *lap))
        return max((b - a for a, b in itertools.pairwise(times)), default=FAR)

    def first_miss(self, labels: Ints, prefix: Sequence[int], lap: Sequence[int]) -> int | None:
        """How many times a run keeps the deadline before it misses it, or None if it never does.

        A cycle that is too slow counts as a miss at once, however late the deadline is first due.
        """
        times, settled = self.instants(labels, (*prefix, *lap, *lap)), labels[list(prefix), 0].sum()
        dues = [self.first]
        dues += [max(time + self.every, self.first if time <= settled else 0) for time in times]
        return next((count for count, time in enumerate(times) if time > dues[count]), None)


def with_timer(
    graph: Graph, timer: Timer, every: int, roots: Ints, slack: int, most_arcs: float
) -> tuple[Graph, Indices]:
    """The runs from the roots that keep the limit, and the node of ``graph`` under each node.

    The condition is due ``slack`` after a root, and ``every`` after each time that it holds, unless
    it was due later than that. The roots keep their order, and come first.
    """
    worker, array = graph.worker, graph.worker.memory.array
    until = graph.distances(timer.nodes(graph), backward=True)
    rule = TimerRule(timer.mark, every, until)
    degree = 1 + len(graph.arcs.target) // len(graph)
    room, size = 1 << (2 * len(graph)).bit_length(), -1
    while size < 0:
        room *= 2
        states = new_table(worker, room, 2)
        states.rows[: len(roots), 0] = roots << 32 | timer.slot
        states.rows[: len(roots), 1], states.size[0] = slack, len(roots)
        ends = array(room * degree, np.int32), array(room * degree, np.int32)
        out = Arcs(array(room + 1, np.int64, 0), *ends, graph.arcs.labels)
        size, arcs = unroll(graph.arcs, rule, states, np.zeros(2, np.int64), out, worker.halt)
        worker.advance(50_000 + _WORK_PER_ARC * arcs + 4 * room)
        worker.synchronise()
        if arcs > most_arcs:
            raise TooLargeError
    worker.states = max(worker.states, size)
    under = (states.rows[:size, 0] >> 32).astype(np.int32)
    product = Arcs(out.first[: size + 1], out.target[:arcs], out.label[:arcs], out.labels)
    return Graph(worker, product, graph.pi[under], graph.wanted, graph.origin[under]), under
