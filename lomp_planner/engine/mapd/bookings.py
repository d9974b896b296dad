"""The robots' paths in the reservation table, and the search for one leg against them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.sipp import Query
from lomp_planner.engine.mapd.base import BaseRoute
from lomp_planner.engine.mapd.model import JobModel, Stop
from lomp_planner.engine.mapd.rows import (
    ACTION,
    END,
    EVENT,
    FREE,
    REPEATS,
    ROLE,
    START,
    STATE,
    STEP,
    VERTEX,
    WIDTH,
    WORKS,
    joined,
)
from lomp_planner.engine.mapf.reservations import PathTable

_BASE, _FIRM, _LOOSE, _PARTS = range(4)


class Bookings:
    """Each robot's rows, in ``paths``, from its step under way to the horizon or for ever.

    Rests and spare time are booked loosely, so that a job may push them aside. The trips of the
    base plan stay booked while the robot is away, so that it can take up any of them again.
    """

    def __init__(self, model: JobModel, bases: Sequence[BaseRoute]) -> None:
        self._model, self._bases = model, bases
        self.paths = [base.rows for base in bases]
        self._written = self._settled = 0
        self._table = PathTable(model.worker, model.graph.footprints, _PARTS * len(bases), 0)

    def book_all(self) -> None:
        """Book the paths and the base routes, after a change in either."""
        if self.is_untidy:
            model, count = self._model, _PARTS * len(self._bases)
            self._table = PathTable(model.worker, model.graph.footprints, count, 0)
            self._written = self._settled = 0
        before = self._written
        for robot, base in enumerate(self._bases):
            self._book(robot, _BASE, base.rows[base.rows[:, ROLE] >= FREE])
            self.book(robot, self.paths[robot])
        self._settled = self._settled or self._written - before

    @property
    def is_untidy(self) -> bool:
        """Whether the table is mostly rows that are no longer booked."""
        return self._written > self._settled + parameters.ROWS_BEFORE_TIDYING

    def book(self, robot: int, rows: Ints, firm: int | None = None) -> None:
        """Give a robot a path. All after the first ``firm`` rows is about to change."""
        self.paths[robot] = rows
        is_firm = rows[:, ROLE] == WORKS
        is_firm[0] = True
        if firm is not None:
            is_firm[firm:] = False
        self._book(robot, _FIRM, rows[is_firm])
        self._book(robot, _LOOSE, rows[~is_firm & (rows[:, ROLE] < FREE)])

    def final_places(self) -> list[int]:
        """Where each robot next rests for long after its jobs, or -1."""
        places = []
        for base, path in zip(self._bases, self.paths, strict=True):
            rests = path[-1:]
            if not base.rests:
                rests = path[np.flatnonzero(path[:, ROLE] == WORKS).max(initial=0) :]
                rests = rests[(rests[:, ROLE] < FREE) & (rests[:, REPEATS] >= parameters.LONG_REST)]
            places.append(int(rests[0, VERTEX]) if len(rests) else -1)
        return places

    def in_the_way(self, robot: int, rows: Ints) -> list[int]:
        """The robots with which these rows conflict."""
        rows = rows[rows[:, STEP] >= 0]
        if not len(rows):
            return []
        path = self._table.add(rows[:, : REPEATS + 1])
        self._written = path.end
        return list(dict.fromkeys(at // _PARTS for at in self._table.blockers(robot, path)))

    def leg(
        self,
        robot: int,
        rows: Ints,
        stop: Stop,
        state: int,
        due: int,
        latest: int,
        until: int = 0,
        pushy: bool = False,
    ) -> Ints | None:
        """``rows``, and then a way to a stop, in a state, from ``due`` to ``latest``.

        The robot then waits up to ``until``. If it is ``pushy``, it heeds no loose booking.
        """
        model, kind = self._model, self._model.kind(robot)
        vertex, tick, first = rows[-1, [VERTEX, END, STATE]].tolist()
        goal = stop.vertex, stop.action, stop.ticks, state
        query = Query(robot, vertex, first, tick, *goal, due, latest, until, False, pushy)
        found = self._table.search(kind.agent(stop.vertex, stop.ticks), query)
        if not found:
            return None
        self._written, steps = found[1].end, self._table.rows(found[1])
        leg, step = np.zeros((1 + len(steps), WIDTH), np.int64), steps[:, STEP]
        leg[1:, : REPEATS + 1], leg[1:, VERTEX] = steps, model.graph.steps[step, TARGET]
        leg[1:, END] = steps[:, START] + steps[:, REPEATS] * model.graph.steps[step, TICKS]
        leg[1:, ACTION], leg[1:, EVENT] = model.graph.action[step], model.events.of_step[step]
        kind.mark_states(leg, [first], state)
        model.worker.advance(parameters.WORK_PER_SEARCH)
        return joined(rows, leg[1:])

    def _book(self, robot: int, part: int, rows: Ints) -> None:
        path = self._table.add(rows[rows[:, STEP] >= 0, : REPEATS + 1])
        self._table.book(_PARTS * robot + part, path, robot, fixed=part != _LOOSE)
        self._written = max(self._written, path.end)
        self._model.worker.advance(parameters.WORK_PER_DELAY)
