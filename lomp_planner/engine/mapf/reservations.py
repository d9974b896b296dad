"""The reservation table and the search against it: the Python side of `kernels.sipp`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TICKS, Footprints
from lomp_planner.engine.kernels.heap import Heap
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.reservations import (
    FIXED,
    PATH,
    PATH_WIDTH,
    ROW_WIDTH,
    Bookings,
    find_blockers,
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
    """Room for ``count`` paths, which repeat every ``period`` ticks unless that is 0."""

    def __init__(self, worker: Worker, floor: Footprints, count: int, period: int) -> None:
        self._worker, self._floor, array = worker, floor, worker.memory.array
        vertices, most = len(floor.near_first) - 1, parameters.MOST_SEARCH_NODES
        self._nodes, self._closed = (
            array((most, NODE_WIDTH), np.int64),
            array(vertices, np.int32, -1),
        )
        self._used = 0
        self._table = Bookings(
            array((4 * most, ROW_WIDTH), np.int64),
            array((count, PATH_WIDTH), np.int64, 0),
            period,
            array(vertices, np.int32, -1),
            array(len(floor.capacity) + 1, np.int64, 0),
            array((most, 2), np.int64),
            array((most, 4), np.int64),
            array((most, 3), np.int64),
            array((parameters.CACHED_CONFLICTS, 3), np.int64, -1),
            Heap(
                array(most + 1, np.int64), array(most + 1, np.int32), array(most + 1, np.int32, 0)
            ),
        )

    def book(self, index: int, path: Path, robot: int, fixed: bool = False) -> None:
        """Put a path in the place of another. A search may be told to heed only ``fixed`` ones."""
        self._table.paths[index, : FIXED + 1] = *path, robot, fixed

    def search(self, agent: Agent, query: Query) -> tuple[int, Path] | None:
        """The tick of arrival and the path, which is not yet booked."""
        self._make_room(2 * len(self._nodes))
        first = self._used
        tick, self._used, nodes = find_path(
            self._floor, self._table, agent, query, self._nodes, self._closed, first
        )
        self._worker.advance(parameters.WORK_PER_SEARCH + parameters.WORK_PER_SEARCH_NODE * nodes)
        if self._used == first:
            return None
        return tick, Path(first, self._used, query.start, max(tick, query.until))

    def blockers(self, robot: int, path: Path) -> list[int]:
        """The booked paths that conflict with this one, the earliest conflict first."""
        since = np.full(len(self._table.paths), FAR)
        find_blockers(
            self._floor, self._table, robot, self._table.rows[path.first : path.end], since
        )
        self._worker.advance(parameters.WORK_PER_SEARCH)
        found = np.flatnonzero(since < FAR)
        blockers: list[int] = found[np.argsort(since[found], kind="stable")].tolist()
        return blockers

    def add(self, rows: Ints | list[tuple[int, int, int]]) -> Path:
        """A path from rows (step, start, repeats) in order of time. It is not yet booked."""
        if not len(rows):
            return NO_PATH
        self._make_room(len(rows))
        first, self._used = self._used, self._used + len(rows)
        self._table.rows[first : self._used, :PATH] = rows[::-1]
        step, start, repeats = rows[-1]
        return Path(
            first,
            self._used,
            int(rows[0][1]),
            int(start + repeats * self._floor.steps[step, TICKS]),
        )

    def rows(self, path: Path) -> Ints:
        """A path as `add` takes it."""
        return self._table.rows[path.first : path.end, :PATH][::-1]

    def _make_room(self, rows: int) -> None:
        old = self._table.rows
        if self._used + rows > len(old):
            new = self._worker.memory.array((2 * (self._used + rows), ROW_WIDTH), np.int64)
            new[: self._used] = old[: self._used]
            self._table = self._table._replace(rows=new)
