"""Growing a team's graph from the runs that may finish soonest, as far as it is asked to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels import best_first as kernels
from lomp_planner.engine.kernels.best_first import Ledger, Queue
from lomp_planner.engine.kernels.expand import DONE, PAUSED, Motion
from lomp_planner.engine.kernels.graphs import Arcs
from lomp_planner.engine.kernels.heap import Heap
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.monitor import SLOT_BITS
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.explorer import Explorer, Pause
from lomp_planner.engine.statespace.graph import Graph, new_heap
from lomp_planner.engine.statespace.monitors import Rulebook
from lomp_planner.errors import LimitReachedError

TOO_COSTLY = "the weights and times are too large for the exact search"


class BestFirst(Explorer):
    """An explorer that begins with the robots on ``starts`` and no job of the ledger taken.

    ``tried`` counts its work, in successors.
    """

    def __init__(
        self,
        worker: Worker,
        motion: Motion,
        rules: Rulebook,
        own_marks: Sequence[int],
        ledger: Ledger,
        starts: Sequence[int],
        pause: Pause | None,
    ) -> None:
        jobs = len(ledger.sets) - 1
        rules = replace(
            rules,
            monitor=rules.monitor._replace(state_words=len(rules.start) + 2),
            start=(*rules.start, jobs, 0),
            widths=(*rules.widths, jobs.bit_length(), ledger.last.bit_length()),
            wanted=(*rules.wanted, 0, 0),
        )
        super().__init__(worker, motion, rules, own_marks, pause=pause)
        self.add_roots([starts])
        self._ledger, self.tried, size = ledger, 0, len(self._store.pi)
        paths, counts = np.zeros((size, kernels.RANK + 1), np.int64), np.array([1, 1, 0, 0, 0])
        shares, patience = np.zeros((5, jobs + 1), np.int64), parameters.TRIES_FOR_LEAST_WORK
        self._queue = Queue(new_heap(worker, size), paths, counts, shares, patience)
        keys, items, place = self._queue.heap
        keys[1], items[1], place[0], paths[0, kernels.ESTIMATE] = 0, 0, 1, 1
        self._work_per_try += 100

    @property
    def level(self) -> int:
        """The graph holds every run that costs less than this, which is FAR once it is whole."""
        return int(self._queue.counts[kernels.LEVEL])

    @property
    def has_ends(self) -> bool:
        """Whether the graph has a state in which the work is over."""
        return bool(self._queue.counts[kernels.ENDS])

    def deepen(self, most_tries: float, stops: bool) -> None:
        """Try about so many successors. If it ``stops``, only to the top of a level with an end."""
        status, most_tries = -1, self.tried + most_tries
        while self.tried < most_tries and status != DONE:
            motion, monitor, _, store, scratch = self._tables()
            tables = motion, monitor, self._ledger, store, scratch, self._queue
            quota = int(min(self._quota, most_tries - self.tried + 1))
            status, tried = kernels.expand_best(*tables, stops, quota, self._worker.halt)
            self.tried += tried
            self._after_slice(status, tried)
            if self.level == kernels.MOST_COST and status == PAUSED:
                raise LimitReachedError(TOO_COSTLY)

    def expanded(self) -> tuple[Graph, Indices, Ints]:
        """The graph of the expanded states, each node's state, and each label's last words."""
        store, array = self._store, self._worker.memory.array
        size, known = int(store.cursor[0]), int(self._queue.counts[kernels.KNOWN])
        rank, arcs = array(known, np.int32), int(store.first[size])
        rank[:] = self._queue.paths[:known, kernels.RANK] - 1
        states, target = array(size + 1, np.int32, 0), array(arcs, np.int32)
        states[rank] = np.arange(known, dtype=np.int32)
        rank[rank < 0] = size
        rank.take(store.target[:arcs], out=target, mode="clip")
        self._worker.advance(10 * (known + arcs))
        labels, first = store.labels.rows[: store.labels.size[0]], store.first[: size + 1]
        own = labels[:, : kernels.COST].copy()
        every = Arcs(np.append(first, arcs), target, store.label[:arcs], own)
        graph = Graph(self._worker, every, store.pi[states], self._wanted[: kernels.COST])
        prices = labels[:, kernels.COST :] >> SLOT_BITS
        return graph.subgraph(np.arange(size + 1) < size), states[:size], prices

    def _grow(self) -> None:
        super()._grow()
        (keys, items, place), paths, counts, *_ = self._queue
        size, known = len(self._store.pi), counts[kernels.KNOWN]
        if size > len(paths):
            keys = self._longer(keys, known + 1, size + 1)
            items = self._longer(items, known + 1, size + 1)
            heap = Heap(keys, items, self._longer(place, known, size))
            self._queue = self._queue._replace(heap=heap, paths=self._longer(paths, known, size))
