"""Growing a team's graph in packed arrays, a slice of work at a time.

This is breadth-first, explicit-state exploration with an on-the-fly product (Holzmann 1997).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels import expand as kernels
from lomp_planner.engine.kernels.expand import Motion, Scratch, Store
from lomp_planner.engine.kernels.graphs import SLOT_MASK, Arcs
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.monitor import STATE_MASK, Monitor
from lomp_planner.engine.kernels.table import Table, index_rows
from lomp_planner.engine.kernels.windows import GapWindows
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.graph import Graph, new_table
from lomp_planner.engine.statespace.monitors import Packer, Rulebook
from lomp_planner.errors import LimitReachedError

NO_WINDOWS = GapWindows(
    np.zeros(0, np.int64),
    np.zeros((0, 0, 0), np.int64),
    np.zeros((0, 0, 0), np.int64),
    np.zeros(0, np.int64),
)

# A slice of successors takes about 10 ms, after which limits and the other searches are heard.
_SLICE_WORK = 10_000_000

# Successors are stored this many at a time, a few times the cache misses that can overlap.
_BATCH = 64

# A small mission fits in the first arrays, which still cost next to nothing to clear.
_FIRST_CAPACITY = 2048

# States are numbered in 32 bits, and the hash table has two slots for each.
_MOST_ROWS = 2**30

# Arrays are copied in pieces of some milliseconds, so that a limit can stop it.
_COPY_ROWS = 2**22

# Nanoseconds to store a new state: two cache misses, and its share of growing the arrays.
_WORK_PER_STATE = 300

Pause = Callable[[float], None]
States = Sequence[int] | Ints | Indices
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Explorer:
    """The states that follow from some roots, and the arcs between them.

    ``own_marks`` has, for each slot, the marks that the robot's own rules want. ``pause`` is told
    the work of each slice that leaves the graph incomplete, and may wait or raise.
    """

    def __init__(
        self,
        worker: Worker,
        motion: Motion,
        rules: Rulebook,
        own_marks: Sequence[int],
        windows: GapWindows = NO_WINDOWS,
        pause: Pause | None = None,
    ) -> None:
        self._worker, self._rules, self._windows = worker, rules, windows
        self._robots = robots = len(motion.kinds)
        self._wanted = np.array([*own_marks, *rules.wanted], np.int64)
        packer = Packer()
        widths = [len(motion.legs).bit_length() + motion.clock_bits] * robots + list(rules.widths)
        fields = [(*packer.place(width), (1 << width) - 1) for width in widths]
        self._motion = motion._replace(fields=np.array(fields, np.int64))
        array = worker.memory.array
        self._store = Store(
            new_table(worker, _FIRST_CAPACITY, len(packer.widths)),
            new_table(worker, _FIRST_CAPACITY // 8, 1 + len(self._wanted)),
            array(_FIRST_CAPACITY, np.bool_, 0),
            array(_FIRST_CAPACITY + 2, np.int64, 0),
            array(4 * _FIRST_CAPACITY, np.int32),
            array(4 * _FIRST_CAPACITY, np.int32),
            array(1, np.int64, 0),
        )
        self._scratch = Scratch(
            now=np.array([0] * robots + list(rules.start), np.int64),
            **{name: np.zeros(robots, np.int64) for name in kernels.BY_ROBOT},
            letter=np.zeros(motion.letters.shape[1], np.int64),
            asked=np.zeros(len(rules.start), np.int64),
            known=np.full(2, -1, np.int64),
            rows=np.zeros((8, len(rules.start) + len(rules.wanted)), np.int64),
            keys=np.zeros((_BATCH, len(packer.widths)), np.int64),
            about=np.zeros((_BATCH, 2), np.int64),
            waiting=np.zeros(1, np.int64),
            tag=np.zeros(1 + len(self._wanted), np.int64),
        )
        self._work_per_try = 60 + robots * (10 + 2 * robots * len(windows.needs))
        self._work_per_try += 5 * len(rules.monitor.automata)
        self._quota, self._stored = 1 + _SLICE_WORK // self._work_per_try, 0
        self._pause = pause

    def add_roots(
        self, teams: Sequence[Sequence[int]], words: Sequence[Sequence[int]] = ()
    ) -> None:
        """Begin with these distinct states: a node for each robot, and the monitor's ``words``."""
        states, clock_bits = self._store.states, self._motion.clock_bits
        states.rows[: len(teams)] = 0
        starts = words or [self._rules.start] * len(teams)
        for row, nodes, start in zip(states.rows, teams, starts, strict=False):
            values = [node << clock_bits for node in nodes] + list(start)
            for (word, shift, _), value in zip(self._motion.fields, values, strict=True):
                row[word] |= value << shift
        states.size[0] = len(teams)
        index_rows(states, self._worker.halt)

    def add_pi_states(self, plan: Ints, places: Ints) -> None:
        """Begin with every state that satisfies π and keeps the windows, as `seed` finds them."""
        scratch, depth, status = self._scratch, 0, kernels.PAUSED
        scratch.leg[plan[:, 0]], scratch.left[:], scratch.choice[0] = plan[:, 4], 0, plan[0, 1]
        while status != kernels.DONE:
            status, tried, depth = kernels.seed(*self._tables(), plan, places, depth, self._quota)
            self._after_slice(status, tried)

    def expand(self, most_tries: float = np.inf) -> bool:
        """Follow all arcs, or stop after about ``most_tries`` successors. True once complete."""
        while most_tries > 0:
            before, quota = self._store.cursor[0], int(min(self._quota, most_tries))
            status, tried = kernels.expand(*self._tables(), quota, self._worker.halt)
            self._after_slice(status, tried)
            if status == kernels.DONE:
                return True
            if status == kernels.PAUSED and self._store.cursor[0] == before:
                self._quota *= 2
            most_tries -= tried
        return False

    def graph(self) -> Graph:
        """The complete graph. No more states can be added after this."""
        store = self._store
        self._store = store._replace(
            states=store.states._replace(slots=store.states.slots[:0].copy())
        )
        size = store.states.size[0]
        arcs, labels = store.first[size], store.labels.rows[: store.labels.size[0]]
        whole = Arcs(store.first[: size + 1], store.target[:arcs], store.label[:arcs], labels)
        return Graph(self._worker, whole, store.pi[:size], self._wanted)

    def arrivals(self, states: States) -> Ints:
        """For each of these states and each slot, the node being arrived on, or -1."""
        legs, left = self._unpack(states)
        return np.where(left == 0, legs, -1)

    def heading(self, states: States) -> tuple[Ints, Ints]:
        """For each of these states and each slot, the next node and the ticks to it."""
        legs, left = self._unpack(states)
        return self._motion.legs[legs, kernels.NODE], left

    def rule_states(self) -> Ints:
        """For each state, that of the first automaton."""
        word, shift, _ = self._motion.fields[self._robots]
        mask = self._rules.monitor.automata[:1, STATE_MASK].sum()
        states: Ints = self._store.states.rows[: self._store.states.size[0], word] >> shift & mask
        return states

    def driving(self, vertex: Indices, sources: Indices, targets: Indices, labels: Ints) -> Ints:
        """For arcs between these states, the ticks of the lanes that robots set out on."""
        (here, due), (ahead, left) = self.heading(sources), self.heading(targets)
        onward = labels[:, 1 : 1 + self._robots] & SLOT_MASK
        ahead, left = (np.take_along_axis(by_slot, onward, 1) for by_slot in (ahead, left))
        sets_out = (due == 0) & (vertex[here] != vertex[ahead])
        self._worker.advance(50_000 + 60 * sets_out.size)
        total: Ints = (sets_out * (left + labels[:, :1])).sum(axis=1)
        return total

    def _unpack(self, states: States) -> tuple[Ints, Ints]:
        word, shift, mask = self._motion.fields[: self._robots].T
        codes = self._store.states.rows[states][:, word] >> shift & mask
        return codes >> self._motion.clock_bits, codes & (1 << self._motion.clock_bits) - 1

    def _tables(self) -> tuple[Motion, Monitor, GapWindows, Store, Scratch]:
        return self._motion, self._rules.monitor, self._windows, self._store, self._scratch

    def _after_slice(self, status: int, tried: int) -> None:
        size = int(self._store.states.size[0])
        self._worker.states = max(self._worker.states, size)
        work = 50_000 + tried * self._work_per_try + (size - self._stored) * _WORK_PER_STATE
        self._stored = size
        self._worker.advance(work)
        if self._pause and status != kernels.DONE:
            self._pause(work)
        if status == kernels.STORE_FULL:
            self._grow()
        elif status == kernels.ROWS_FULL:
            rows = self._scratch.rows
            self._scratch = self._scratch._replace(rows=self._longer(rows, 0, 4 * len(rows)))
        if status != kernels.DONE:
            self._worker.synchronise()

    def _grow(self) -> None:
        """Double whichever arrays cannot take the monitor's next answer, one at a time."""
        count, store = self._scratch.known[0], self._store
        size, arcs = store.states.size[0], store.first[store.cursor[0] + 1]
        if store.labels.size[0] + count > len(store.labels.rows):
            store = self._store = store._replace(labels=self._doubled(store.labels))
        if size + _BATCH + count > len(store.pi):
            store = self._store = store._replace(states=self._doubled(store.states))
            capacity = len(store.states.rows)
            store = self._store = store._replace(
                pi=self._longer(store.pi, size, capacity),
                first=self._longer(store.first, store.cursor[0] + 2, capacity + 2),
            )
        if arcs + count > len(store.target):
            capacity = len(store.target) * 3 // 2
            store = self._store = store._replace(target=self._longer(store.target, arcs, capacity))
            self._store = store._replace(label=self._longer(store.label, arcs, capacity))

    def _doubled(self, old: Table) -> Table:
        capacity = 2 * len(old.rows)
        if capacity > _MOST_ROWS:
            raise LimitReachedError(f"the limit of {_MOST_ROWS} states was reached")
        rows = self._longer(old.rows, old.size[0], capacity)
        table = Table(rows, self._worker.memory.array(2 * capacity, np.int32, 0), old.size)
        index_rows(table, self._worker.halt)
        self._worker.advance(40 * old.size[0])
        return table

    def _longer(self, old: NDArray[_Scalar], used: int, length: int) -> NDArray[_Scalar]:
        new = self._worker.memory.array((length, *old.shape[1:]), old.dtype.type)
        for begin in range(0, used, _COPY_ROWS):
            end = min(used, begin + _COPY_ROWS)
            new[begin:end] = old[begin:end]
            self._worker.advance(end - begin)
        return new
