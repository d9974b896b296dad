"""The team's paths as time passes: what has been done, what is due, and how far ahead is known."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.mapd.base import BaseRoute
from lomp_planner.engine.mapd.bookings import Bookings
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.rows import (
    ACTION,
    END,
    EVENT,
    FOREVER,
    JOB,
    REPEATS,
    ROLE,
    START,
    STEP,
    VERTEX,
    WORKS,
    between,
    joined,
)
from lomp_planner.mission.model import first_level
from lomp_planner.plans.plan import Route, Schedule


class Timeline:
    """Paths that begin as the ``base`` plan, in which the jobs named ``once`` are one-off jobs.

    Each path's first row is the arrival at or after ``now``. The base plan is spelt out up to the
    ``horizon``. ``dues`` has when each deadline is next due, and ``names`` each JOB's name. If it
    ``remembers``, it can give the routes since it began.
    """

    def __init__(
        self, model: JobModel, base: Schedule, once: Collection[str], remembers: bool
    ) -> None:
        self._model, mission = model, model.mission
        self.now = mission.past.at if mission.past else 0
        self.names = {number: job.name for number, job in enumerate(mission.jobs, 1)}
        self.numbers = {name: number for number, name in self.names.items()}
        needed = [self.numbers[name] for name in once]
        self.bases = [
            BaseRoute(model, at, base.routes[robot.name].runs, base.period, self.numbers, needed)
            for at, robot in enumerate(mission.robots)
        ]
        self.moves = not all(route.rests for route in self.bases)
        self.period = base.period if self.moves else 1
        self.horizon = self.now if self.moves else self.now + FOREVER // 2
        self.bookings, self.dues = Bookings(model, self.bases), list(mission.dues)
        #: The ticks left in each battery that the base plan does not go on charging.
        self.levels = {
            at: float(first_level(mission, robot))
            for at, robot in enumerate(mission.robots)
            if robot.battery and self.bases[at].rests
        }
        rests = mission.past.rests if mission.past else {}
        self._rests = [rests.get(robot.name, 0) for robot in mission.robots]
        self._history: list[list[Ints]] | None = [[] for _ in self.bases] if remembers else None
        self._routes: dict[int, tuple[Ints, Route]] = {}
        ends = [route.prefix[-1, START] for route in self.bases if route.rests]
        for rows in (route.prefix for route in self.bases):
            ends.append(rows[np.isin(rows[:, JOB], needed), END].max(initial=0))
        self.reach(max(self.now, *map(int, ends), 0) + 1)
        self.bookings.book_all()

    @property
    def paths(self) -> list[Ints]:
        """Each robot's rows."""
        return self.bookings.paths

    def reach(self, horizon: int) -> None:
        """Spell the base plan out at least that far."""
        if horizon > self.horizon:
            self.horizon = horizon + (horizon - self.now) // 2
            for robot, base in enumerate(self.bases):
                self.paths[robot] = joined(
                    self.paths[robot], base.spell_out(self.now, self.horizon)
                )
            self.bookings.book_all()

    def advance(self, tick: int) -> list[Ints]:
        """Let time pass, and give each robot's arrivals before the tick."""
        self.now, passed = tick, []
        self.reach(tick + 1)
        for robot, rows in enumerate(self.paths):
            passed.append(between(rows, -FAR, tick - 1))
            ahead = between(rows, tick - 1, FAR)
            if ahead[0, REPEATS] > 1:
                ahead = joined(between(ahead[:1], -FAR, tick), between(ahead, tick, FAR))
            self.paths[robot] = ahead
            if ahead[0, END] > tick and ahead[0, ROLE] != WORKS:
                self.bookings.book(robot, ahead)
            self._account_for(robot, passed[-1])
        if self.bookings.is_untidy:
            self.bookings.book_all()
        return passed

    def time_of_rest(self, robot: int, count: int) -> int:
        """A robot's, if it did nothing after so many rows of its path."""
        return self._last_busy(robot, self.paths[robot][:count])

    def routes(self) -> dict[str, Route]:
        """From the present on."""
        for robot, rows in enumerate(self.paths):
            if robot not in self._routes or self._routes[robot][0] is not rows:
                self._routes[robot] = rows, self.bases[robot].route(rows, self.names, self.period)
        return self._by_name({robot: route for robot, (_, route) in self._routes.items()})

    def whole_routes(self) -> dict[str, Route]:
        """From the beginning."""
        assert self._history is not None
        whole = (joined(*past, rows) for past, rows in zip(self._history, self.paths, strict=True))
        routes = (
            b.route(rows, self.names, self.period)
            for b, rows in zip(self.bases, whole, strict=True)
        )
        return self._by_name(dict(enumerate(routes)))

    def forget(self, number: int) -> None:
        """No row has this job any longer."""
        if self._history is None and number > len(self._model.mission.jobs):
            del self.names[number]

    def _by_name(self, routes: Mapping[int, Route]) -> dict[str, Route]:
        return {robot.name: routes[at] for at, robot in enumerate(self._model.mission.robots)}

    def _last_busy(self, robot: int, rows: Ints) -> int:
        moves = self._model.graph.steps[rows[:, STEP], SOURCE] != rows[:, VERTEX]
        is_busy = (moves & (rows[:, STEP] >= 0)) | rows[:, [ACTION, JOB]].any(axis=1)
        return int(rows[is_busy, END].max(initial=self._rests[robot]))

    def _account_for(self, robot: int, rows: Ints) -> None:
        model, self._rests[robot] = self._model, self._last_busy(robot, rows)
        if self._history is not None and len(rows):
            self._history[robot].append(rows)
        for event, tick in rows[:, [EVENT, END]].tolist() if model.deadlines[robot] else ():
            for at in model.deadlines[robot].get(event, ()):
                self.dues[at] = max(self.dues[at], tick + model.mission.deadlines[at].every)
        if robot in self.levels and (battery := model.mission.robots[robot].battery):
            steps, ticks = model.graph.steps[rows[:, STEP]], rows[:, END] - rows[:, START]
            waits = (steps[:, SOURCE] == steps[:, TARGET]) & (rows[:, ACTION] == 0)
            used = np.where(waits, float(battery.idle), 1) * ticks * (rows[:, STEP] >= 0)
            self.levels[robot] -= float(used.sum())
