"""Least times to or from a set of vertices, worked out when they are first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.distances import UNREACHABLE, Arcs, measure
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.graph import StepGraph

_WORK_PER_ROW, _WORK_PER_VERTEX = 20_000, 15


class Network:
    """One mobility's steps, for searches ``backward`` from where they end or forward.

    ``events`` has each step's event.
    """

    def __init__(
        self,
        worker: Worker,
        graph: StepGraph,
        mobility: int,
        events: Indices,
        backward: bool = True,
    ) -> None:
        self._worker, self._backward = worker, backward
        own, near, far = graph.mobilities[mobility].steps, TARGET, SOURCE
        if not backward:
            near, far = far, near
        order = own.start + np.argsort(graph.steps[own, near], kind="stable")
        sources, ends, ticks = (graph.steps[order, column] for column in (near, far, TICKS))
        lanes = ticks[sources != ends]
        usual = int(np.sort(lanes)[len(lanes) // 2]) if len(lanes) else 1
        is_plain, vertices = (
            (ticks == usual) & (events[order] == 0),
            np.arange(len(graph.names) + 1),
        )
        self._arcs = Arcs(
            usual,
            np.searchsorted(sources[is_plain], vertices).astype(np.uint32),
            ends[is_plain].astype(np.uint32),
            np.searchsorted(sources[~is_plain], vertices).astype(np.uint32),
            np.column_stack([ends, ticks, events[order]])[~is_plain].astype(np.uint32),
        )
        worker.memory.claim(12 * len(order), self)
        self._relations: dict[int, tuple[Indices, Indices, Indices]] = {}
        self._queues = np.zeros((2, 0), np.int64)

    def measure(self, letter: Indices, moves: Indices, seeds: Ints, times: Indices) -> None:
        """Fill ``times[state, vertex]`` with the least time to or from rows (state, vertex).

        An event takes the state q to ``moves[q, letter[event]]``, or is not allowed if that is -1.
        """
        if self._queues.shape[1] < times.size:
            self._queues = self._worker.memory.array((2, times.size), np.int64)
        if id(moves) not in self._relations:
            state, heard = np.nonzero(moves >= 0)
            near, far = (moves[state, heard], state)[:: 1 if self._backward else -1]
            keys = near * (moves.shape[1] + 1) + heard
            first = np.searchsorted(np.sort(keys), np.arange(moves.size + len(moves)))
            onward = far[np.argsort(keys, kind="stable")].astype(np.int32)
            first = first.reshape(len(moves), -1)
            self._relations[id(moves)] = moves, first.astype(np.int32), onward
        relation, seeds = self._relations[id(moves)][1:], np.ascontiguousarray(seeds, np.int64)
        work = measure(self._arcs, letter, *relation, seeds, times, self._queues)
        self._worker.advance(_WORK_PER_ROW + _WORK_PER_VERTEX * work)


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
        self._networks: dict[Way, Network] = {}
        self._moves = np.array([[0, -1]], np.int32)

    def row(self, way: Way, target: int) -> int:
        """The row of ``table`` with each vertex's least time to the target."""
        if (way, target) not in self._rows:
            count = len(self._rows)
            if count == len(self.table):
                larger = self._worker.memory.array((2 * count + 8, self.table.shape[1]), np.int32)
                larger[:count], self.table = self.table, larger
            self._measure(way, target, self.table[count : count + 1])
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
        source, onward, ticks = self._columns[:, own]
        quickest = np.flatnonzero(times[source] == ticks + times[onward])
        steps = np.full(len(times), -1)
        steps[source[quickest]] = own.start + quickest
        return steps

    @cached_property
    def _columns(self) -> Ints:
        """The steps' sources, targets and ticks, each in one piece of memory."""
        columns = self._worker.memory.array((TICKS + 1, len(self._graph.steps)), np.int64)
        columns[:] = self._graph.steps.T[: TICKS + 1]
        return columns

    def _measure(self, way: Way, target: int, times: Indices) -> None:
        """An arrival on a barred vertex is an event, which is allowed only on the target."""
        if way not in self._networks:
            targets = self._graph.steps[:, TARGET]
            events = np.where(np.isin(targets, list(way.barred)), targets + 1, 0).astype(np.int32)
            self._networks[way] = Network(self._worker, self._graph, way.mobility, events)
        letter = np.ones(times.shape[1] + 1, np.int32)
        letter[[0, target + 1]] = 0
        self._networks[way].measure(letter, self._moves, np.array([[0, target]]), times)
