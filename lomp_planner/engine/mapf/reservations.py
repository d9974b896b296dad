"""The reservation table and the search against it: the Python side of `kernels.sipp`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS, Footprints
from lomp_planner.engine.kernels.heap import Heap
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.reservations import (
    COUNTERS,
    FIXED,
    LINKED,
    LIST_WIDTH,
    PATH_WIDTH,
    ROW_WIDTH,
    ROWS_USED,
    SHORT_OF_SPANS,
    SPAN_WIDTH,
    SPANS_USED,
    Bookings,
    find_blockers,
    open_window,
)
from lomp_planner.engine.kernels.sipp import NODE_WIDTH, Agent, Query, find_path
from lomp_planner.engine.portfolio import Worker


class Path(NamedTuple):
    """A table's rows ``first`` up to ``end``, the last step first, from ``begin`` to ``until``."""

    first: int
    end: int
    begin: int
    until: int


NO_PATH = Path(0, 0, 0, 0)


class PathTable:
    """Room for ``count`` paths, which repeat every ``period`` ticks unless that is 0.

    ``bookings``, ``nodes`` and ``closed`` are for the kernels that search by themselves.
    """

    def __init__(self, worker: Worker, floor: Footprints, count: int, period: int) -> None:
        self._worker, self._floor, array = worker, floor, worker.memory.array
        vertices, most = len(floor.near_first) - 1, parameters.MOST_SEARCH_NODES
        self.nodes, self.closed = array((most, NODE_WIDTH), np.int64), array(vertices, np.int32, -1)
        into = np.argsort(floor.steps[:, TARGET], kind="stable")
        into_first = np.searchsorted(floor.steps[into, TARGET], np.arange(vertices + 1))
        neighbours = np.diff(floor.near_first).max(initial=0) * np.diff(into_first).max(initial=0)
        claims = 4 * (int(neighbours) + len(floor.capacity) + 2)
        claims += min(claims * len(into), parameters.CACHED_CONFLICTS)
        self.bookings = Bookings(
            array((4 * most, ROW_WIDTH), np.int64),
            array((count, PATH_WIDTH), np.int64, 0),
            period,
            array((len(into) + vertices + len(floor.capacity), LIST_WIDTH), np.int32, 0),
            array((most, SPAN_WIDTH), np.int64),
            array((claims, 3), np.int32),
            np.zeros(COUNTERS, np.int64),
            into_first,
            into,
            Heap(
                array(most + 1, np.int64), array(most + 1, np.int32), array(most + 1, np.int32, 0)
            ),
        )

    def book(self, index: int, path: Path, robot: int, fixed: bool = False) -> None:
        """Put a path in the place of another. A search may be told to heed only ``fixed`` ones."""
        self.bookings.paths[index, : FIXED + 1] = *path, robot, fixed

    def search(self, agent: Agent, query: Query) -> tuple[int, Path] | None:
        """The tick of arrival and the path, which is not yet booked."""
        first = self.make_room(2 * len(self.nodes))
        self.index(query.start, max(query.latest, query.until))
        tick, end, nodes = find_path(
            self._floor, self.bookings, agent, query, self.nodes, self.closed, first
        )
        self.bookings.counters[ROWS_USED] = end
        self._worker.advance(parameters.WORK_PER_SEARCH + parameters.WORK_PER_SEARCH_NODE * nodes)
        if end == first:
            return None
        return tick, Path(first, end, query.start, max(tick, query.until))

    def blockers(self, robot: int, path: Path) -> list[int]:
        """The booked paths that conflict with this one, the earliest conflict first."""
        since, rows = np.full(len(self.bookings.paths), FAR), self.bookings.rows
        self.index(path.begin, path.until)
        find_blockers(self._floor, self.bookings, robot, rows[path.first : path.end], since)
        self._worker.advance(parameters.WORK_PER_SEARCH)
        found = np.flatnonzero(since < FAR)
        blockers: list[int] = found[np.argsort(since[found], kind="stable")].tolist()
        return blockers

    def add(self, rows: Ints | list[tuple[int, int, int]]) -> Path:
        """A path from rows (step, start, repeats) in order of time. It is not yet booked."""
        if not len(rows):
            return NO_PATH
        first = self.make_room(len(rows))
        end = self.bookings.counters[ROWS_USED] = first + len(rows)
        self.bookings.rows[first:end] = rows[::-1]
        step, start, repeats = rows[-1]
        until = int(start + repeats * self._floor.steps[step, TICKS])
        return Path(first, end, int(rows[0][1]), until)

    def rows(self, path: Path) -> Ints:
        """A path as `add` takes it."""
        return self.bookings.rows[path.first : path.end][::-1]

    def index(self, begin: int, end: int) -> None:
        """Let the kernels see the booked paths that matter from ``begin`` to ``end``.

        The others stay in the index until it is large and full.
        """
        table = self.bookings
        open_window(self._floor, table, begin, end)
        if table.counters[SHORT_OF_SPANS] and len(table.spans) > parameters.SPANS_KEPT:
            table.lists[:] = table.paths[:, LINKED:] = 0
            table.counters[[SPANS_USED, SHORT_OF_SPANS]] = 0
            open_window(self._floor, table, begin, end)
        while self.has_grown():
            open_window(self._floor, self.bookings, begin, end)

    def has_grown(self) -> bool:
        """Give the index more room if a kernel was short of it, and must be called again."""
        old, short = self.bookings.spans, bool(self.bookings.counters[SHORT_OF_SPANS])
        if short:
            new = self._worker.memory.array((2 * len(old), SPAN_WIDTH), np.int64)
            new[: len(old)], self.bookings.counters[SHORT_OF_SPANS] = old, 0
            self.bookings = self.bookings._replace(spans=new)
        return short

    def make_room(self, rows: int) -> int:
        """See that so many rows are free, and give the first."""
        old, used = self.bookings.rows, int(self.bookings.counters[ROWS_USED])
        if used + rows > len(old):
            new = self._worker.memory.array((2 * (used + rows), ROW_WIDTH), np.int64)
            new[:used] = old[:used]
            self.bookings = self.bookings._replace(rows=new)
        return used
