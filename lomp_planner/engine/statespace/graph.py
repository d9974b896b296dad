"""Explicit graphs, of one robot or of the team, and what is computed on them.

They are weighted generalised Büchi automata: one accepts where a strongly connected component
(Tarjan 1972) has every mark.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lomp_planner.engine.kernels import graphs
from lomp_planner.engine.kernels.graphs import Arcs
from lomp_planner.engine.kernels.heap import Heap
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.table import Table
from lomp_planner.engine.portfolio import Worker

# Nanoseconds in Python and NumPy round one call of a kernel.
_CALL_WORK = 40_000

# A graph with more arcs than this is out of the processor's caches, and each costs about double.
_CACHED_ARCS = 200_000

# What NumPy makes by itself for masks and sums over the nodes.
_TEMPORARY_BYTES_PER_NODE = 20


def new_heap(worker: Worker, items: int) -> Heap:
    """An empty heap for items numbered below ``items``."""
    array = worker.memory.array
    return Heap(array(items + 1, np.int64), array(items + 1, np.int32), array(items, np.int32, 0))


def new_table(worker: Worker, rows: int, width: int) -> Table:
    """An empty hash table with room for so many rows."""
    array, slots = worker.memory.array, 2 << (rows - 1).bit_length()
    return Table(array((rows, width), np.int64), array(slots, np.int32, 0), np.zeros(1, np.int64))


def ranges(begins: Ints, counts: Ints) -> Ints:
    """So many numbers from each beginning, one run after another: the arcs of some nodes, say."""
    offsets: Ints = np.repeat(begins + counts - counts.cumsum(), counts)
    return offsets + np.arange(len(offsets))


class Graph:
    """Arcs with ticks and marks between nodes, some of which satisfy π.

    ``wanted`` has the marks that an accepting cycle needs, by slot. ``origin`` gives each node's
    number in the graph that this one was first cut from.
    """

    def __init__(
        self, worker: Worker, arcs: Arcs, pi: Flags, wanted: Ints, origin: Indices | None = None
    ) -> None:
        self.worker, self.arcs, self.pi, self.wanted = worker, arcs, pi, wanted
        worker.memory.claim(_TEMPORARY_BYTES_PER_NODE * len(pi), self)
        self.origin = np.arange(len(pi), dtype=np.int32) if origin is None else origin

    def __len__(self) -> int:
        return len(self.pi)

    def run_by(self, worker: Worker) -> Graph:
        """The same graph, with the work on it counted to another worker."""
        return Graph(worker, self.arcs, self.pi, self.wanted, self.origin)

    @property
    def sources(self) -> Ints:
        """Each arc's source."""
        return np.repeat(np.arange(len(self)), np.diff(self.arcs.first))

    @property
    def ticks(self) -> Ints:
        """Each arc's duration."""
        return self.arcs.labels[:, 0].take(self.arcs.label)

    @cached_property
    def backward(self) -> Arcs:
        """The arcs turned round."""
        out = self._blank(len(self), len(self.arcs.target))
        self._run(graphs.reverse, 6, self.arcs, out)
        return out

    @cached_property
    def since_pi(self) -> Ints:
        """Each node's least time since π."""
        return self.spread(self.times(self.pi), self.pi)[0]

    @cached_property
    def until_pi(self) -> Ints:
        """Each node's least time until π."""
        return self.spread(self.times(self.pi), self.pi, backward=True)[0]

    @cached_property
    def components(self) -> Indices:
        """Each node's strongly connected component."""
        array, size = self.worker.memory.array, len(self)
        part, low = array(size, np.int32, -1), array(size, np.int32, -1)
        stacks = array(size, np.int32), array(size, np.int64), array(size, np.int32)
        self._run(graphs.find_components, 18, self.arcs, part, low, *stacks)
        return part

    def accepting_nodes(self) -> Flags:
        """Which nodes lie on a cycle through π that takes every wanted mark."""
        array, size, slots = self.worker.memory.array, len(self), len(self.wanted)
        part, good = self.components, array(size, np.bool_)
        space = (
            array((size, slots), np.int32, -1),
            array(size, np.int32),
            array((2, slots), np.int64),
        )
        self._run(
            graphs.judge_components,
            2 * slots,
            self.arcs,
            part,
            self.pi,
            self.wanted,
            good,
            *space,
        )
        return good

    def accepting_part(self) -> Graph:
        """The accepting components, with no arcs from one to another."""
        return self.subgraph(self.accepting_nodes(), part=self.components)

    def within(self, bound: int, marked: Flags | None = None) -> Graph:
        """The nodes and arcs on some path of at most ``bound`` ticks from π to π.

        ``marked`` nodes take the place of π's.
        """
        if marked is None:
            since, until = self.since_pi, self.until_pi
        else:
            since, until = self.distances(marked), self.distances(marked, backward=True)
        return self.subgraph(since + until <= bound, since, until, bound)

    def times(self, sources: Flags | Ints | int) -> Ints:
        """Time 0 on the sources and FAR elsewhere, to `spread` from."""
        times = self.worker.memory.array(len(self), np.int64, FAR)
        times[sources] = 0
        return times

    def distances(self, sources: Flags | Ints | int, backward: bool = False) -> Ints:
        """The least time from any of the sources to each node, or ``backward`` to them."""
        return self.spread(self.times(sources), np.zeros(len(self), np.bool_), backward)[0]

    def spread(
        self, leave: Ints, gate: Flags, backward: bool = False, renew: int = 0
    ) -> tuple[Ints, Ints]:
        """``leave``, changed in place, and ``arrive``, as the kernel of this name defines them."""
        array, size = self.worker.memory.array, len(self)
        arcs, arrive = self.backward if backward else self.arcs, array(size, np.int64, FAR)
        heap = new_heap(self.worker, size + graphs.BUCKETS)
        lists = array((graphs.BUCKETS, 2), np.int64, -1), array((size + size // 2, 2), np.int32)
        space = graphs.Frontier(heap, *lists, array(graphs.BATCH, np.int32)), array(size, np.int32)
        self._run(graphs.spread, 15, arcs, gate, leave, arrive, renew, *space)
        return leave, arrive

    def subgraph(
        self,
        keep: Flags,
        since: Ints | None = None,
        until: Ints | None = None,
        bound: int = FAR - 1,
        part: Indices | None = None,
    ) -> Graph:
        """The ``keep`` nodes, and arcs within a part with ``since + ticks + until <= bound``."""
        array = self.worker.memory.array
        if since is None or until is None:
            since = until = array(len(self), np.int64, 0)
        part = array(len(self), np.int32, 0) if part is None else part
        nodes, number = np.flatnonzero(keep), array(len(self), np.int32, -1)
        number[nodes] = np.arange(len(nodes), dtype=np.int32)
        test, halt = (self.arcs, since, until, bound, part, number), self.worker.halt
        count = graphs.restrict(*test, self._blank(len(nodes), 0), halt)
        self.worker.advance(_CALL_WORK + 5 * len(self) + 30 * count)
        out = self._blank(len(nodes), count)
        graphs.restrict(*test, out, halt)
        self.worker.advance(0)
        return Graph(self.worker, out, self.pi[nodes], self.wanted, self.origin[nodes])

    def _blank(self, nodes: int, arcs: int) -> Arcs:
        array = self.worker.memory.array
        return Arcs(
            array(nodes + 1, np.int64, 0),
            array(arcs, np.int32),
            array(arcs, np.int32),
            self.arcs.labels,
        )

    def _run(self, kernel: Callable[..., None], work_per_arc: int, *arguments: object) -> None:
        """Pay first, so that other workers may go ahead while the kernel works."""
        work_per_arc *= 1 + (len(self.arcs.target) > _CACHED_ARCS)
        self.worker.advance(_CALL_WORK + work_per_arc * (len(self.arcs.target) + 2 * len(self)))
        kernel(*arguments, self.worker.halt)
        self.worker.advance(0)
