"""Least driving times to a vertex, worked out when they are first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.graph import StepGraph

_WORK_PER_ROW, _WORK_PER_LANE = 100_000, 60


@dataclass(frozen=True)
class Way:
    """How a robot may drive: by the lanes of one mobility, and through no ``barred`` vertex.

    It may still begin or end on a barred one.
    """

    mobility: int
    barred: frozenset[int] = frozenset()


class Distances:
    """A table with a row for each way and target that has been asked for."""

    def __init__(self, worker: Worker, graph: StepGraph) -> None:
        self._worker, self._graph = worker, graph
        self.table: Indices = np.zeros((0, len(graph.names)), np.int32)
        self._rows: dict[tuple[Way, int], int] = {}
        self._networks: dict[Way, tuple[Ints, Any]] = {}

    def row(self, way: Way, target: int) -> int:
        """The row of ``table`` with each vertex's least time to the target."""
        if (way, target) not in self._rows:
            count = len(self._rows)
            if count == len(self.table):
                larger = self._worker.memory.array((2 * count + 8, self.table.shape[1]), np.int32)
                larger[:count], self.table = self.table, larger
            self.table[count] = self._measure(way, target)
            self._rows[way, target] = count
        return self._rows[way, target]

    def to(self, way: Way, target: int) -> Indices:
        """Each vertex's least time to the target."""
        row = self.row(way, target)
        times: Indices = self.table[row]
        return times

    def round_trip(self, way: Way, vertex: int) -> int:
        """The least time from one arrival on a vertex to the next. A wait will do."""
        first = self._graph.mobilities[way.mobility].first
        own, times = slice(first[vertex], first[vertex + 1]), self.to(way, vertex)
        lanes = self._graph.steps[own][self._graph.action[own] == 0, TARGET : TICKS + 1].tolist()
        trips = (ticks + int(times[v]) for v, ticks in lanes if v == vertex or v not in way.barred)
        return min(trips, default=UNREACHABLE)

    def next_steps(self, mobility: int, target: int) -> Ints:
        """For each vertex, the first step of a quickest way to the target, or -1."""
        own, times = self._graph.mobilities[mobility].steps, self.to(Way(mobility), target)
        source, onward, ticks = self._graph.steps[own].T[: TICKS + 1]
        quickest = np.flatnonzero(times[source] == ticks + times[onward])
        steps = np.full(len(times), -1)
        steps[source[quickest]] = own.start + quickest
        return steps

    def _measure(self, way: Way, target: int) -> Indices:
        from scipy.sparse.csgraph import dijkstra  # Slow to import.

        leaving, network = self._network(way)
        self._worker.advance(_WORK_PER_ROW + _WORK_PER_LANE * network.nnz)
        times = dijkstra(network, indices=target)
        passable = ~np.isin(leaving[:, TARGET], list(way.barred - {target}))
        source, onward, ticks = leaving[passable].T[: TICKS + 1]
        np.minimum.at(times, source, ticks + times[onward])
        return np.asarray(np.minimum(times, UNREACHABLE), np.int32)

    def _network(self, way: Way) -> tuple[Ints, Any]:
        """The lanes that leave a barred vertex, and the matrix of all the others, reversed."""
        from scipy.sparse import csr_array

        if way not in self._networks:
            size = len(self._graph.names)
            lanes = self._graph.steps[self._graph.mobilities[way.mobility].steps]
            lanes = lanes[lanes[:, SOURCE] != lanes[:, TARGET]]
            lanes = lanes[np.argsort(lanes[:, TICKS], kind="stable")]
            # The matrix would add parallel lanes up, so only the quickest is kept.
            lanes = lanes[
                np.unique(lanes[:, SOURCE] * size + lanes[:, TARGET], return_index=True)[1]
            ]
            leaves = np.isin(lanes[:, SOURCE], list(way.barred))
            source, target, ticks = lanes[~leaves].T[: TICKS + 1]
            ends = target.astype(np.int32), source.astype(np.int32)
            network = csr_array((ticks.astype(np.float64), ends), shape=(size, size))
            self._worker.memory.claim(12 * network.nnz, network)
            self._networks[way] = lanes[leaves], network
        return self._networks[way]
