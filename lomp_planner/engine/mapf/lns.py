"""Ever better paths on two cores: the Python side of `kernels.replanning`.

Each core improves a copy of the plan for a moment. The first copy then takes those of the second's
changes that still fit, and the second is made equal to it. Neither's speed changes the result.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels import replanning
from lomp_planner.engine.kernels.conflicts import ELAPSED, TARGET, TICKS
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.replanning import (
    CHANGE_WIDTH,
    END,
    FIRST,
    FORCED,
    LEAST,
    REST,
    SLOT,
    UNPLANNED,
    WHO,
    Moves,
)
from lomp_planner.engine.kernels.reservations import LINKED, LINKED_END, ROBOT, ROWS_USED
from lomp_planner.engine.kernels.robots import BEGINS
from lomp_planner.engine.mapf.lacam import Paths
from lomp_planner.engine.mapf.problem import PathProblem
from lomp_planner.engine.mapf.reservations import PathTable

_Changes = tuple[Ints, Ints]
"""The ``changes`` and ``rows`` of `replanning.improve`."""

_NO_CHANGES: _Changes = np.zeros((0, CHANGE_WIDTH), np.int64), np.zeros((0, 3), np.int64)

# So many robots of the queue are planned in one call.
_BATCH = 8


class WorkingPlan:
    """A path or none for each robot, without conflicts. One thread may work on it at a time.

    It begins with the ``given`` paths. The other robots of the ``queue`` are planned in that order.
    """

    def __init__(
        self,
        problem: PathProblem,
        given: Mapping[int, Ints],
        queue: Iterable[int] = (),
        seed: int = 0,
    ) -> None:
        self.problem, size, rules = problem, len(problem.trips), problem.rules
        self._table = table = PathTable(problem.worker, problem.floor, 3 * size, 0)
        for robot, trip in enumerate(problem.trips):
            if trip.approach >= 0:
                row = trip.approach, -int(problem.floor.steps[trip.approach, ELAPSED]), 1
                table.book(2 * size + robot, table.add([row]), robot)
        table.index(0, FAR)
        table.bookings.paths[: 2 * size, ROBOT] = np.arange(2 * size) // 2
        members = np.zeros((size, replanning.MEMBER_WIDTH), np.int64)
        members[:, SLOT], members[:, REST] = 2 * np.arange(size), UNPLANNED
        members[:, LEAST] = problem.least
        states = np.arange(max(len(trip.task.moves) for trip in problem.trips) + 1)
        self._paths = replanning.Paths(
            members,
            np.zeros((parameters.LOGGED_CHANGES, CHANGE_WIDTH), np.int64),
            np.full(3 * size, FAR),
            rules.initial.copy(),
            np.zeros(len(rules.rule_of), np.int64),
            np.array([1 + seed * 7919]),
            table.nodes,
            table.closed,
            np.ones(len(states), np.bool_),
            states,
            np.column_stack([states, 0 * states]),
            np.zeros(len(problem.graph.names), np.int64),
        )
        self.rests: Ints = members[:, REST]
        self.queue = [int(robot) for robot in queue if robot not in given]
        self.log, self.tried, self.has_grown = _NO_CHANGES, 0, False
        if parts := [self._to_rest(robot, rows) for robot, rows in given.items()]:
            changes = _forced(np.array([*given]), np.cumsum([*map(len, parts)]), np.vstack(parts))
            problem.worker.advance(self.improve(Moves(), changes))

    @property
    def has_path(self) -> Flags:
        """For each robot."""
        return self.rests < UNPLANNED

    @property
    def is_complete(self) -> bool:
        """Whether every robot has a path."""
        return bool(self.has_path.all())

    @property
    def failures(self) -> int:
        """How many robots have had their turn, and have no path."""
        return int((~self.has_path).sum()) - len(self.queue)

    def improve(self, moves: Moves, changes: _Changes = _NO_CHANGES, work: float = 0) -> float:
        """Try the changes, and then work for so long. Gives the time, and leaves a ``log``."""
        spent = 0.0
        while self.queue and spent < work:
            batch = np.array([(robot, -1, -1, 0) for robot in self.queue[:_BATCH]])
            spent += self._call(moves, (batch, _NO_CHANGES[1]), 0)
            del self.queue[:_BATCH]
        return spent or self._call(moves, changes, work)

    def snapshot(self) -> Callable[[], Paths]:
        """What gives the paths that a complete plan has now, without the rest at their end."""
        rows, ranges = self._table.bookings.rows, self.ranges()
        return lambda: [rows[first + 1 : end][::-1] for first, end in ranges.tolist()]

    def ranges(self) -> Ints:
        """The first and the end of each robot's rows. They differ once its path has changed."""
        return self._table.bookings.paths[self._paths.members[:, SLOT], LINKED : LINKED_END + 1]

    def copy(self, robots: Ints) -> _Changes:
        """The change that gives some robots the paths that they have here."""
        first, end = self.ranges()[robots].T
        ends = np.cumsum(end - first)
        rows = np.repeat(end - ends, end - first) + np.arange((end - first).sum())
        return _forced(robots, ends, self._table.bookings.rows[rows])

    def tidy(self) -> None:
        """Give back the rows of former paths, if they are many. The first are the approaches'."""
        bookings, first = self._table.bookings, len(self.rests)
        kept = first + 2 * np.diff(self.ranges()).sum() + len(self._table.nodes) // 2
        if bookings.counters[ROWS_USED] > kept:
            changes, rows = self.copy(np.arange(first))
            fresh = self.problem.worker.memory.array(bookings.rows.shape, np.int64)
            fresh[:first], fresh[first : first + len(rows)] = bookings.rows[:first], rows
            self._table.bookings = bookings._replace(rows=fresh)
            slots = self._paths.members[:, SLOT]
            bookings.paths[slots, LINKED : LINKED_END + 1] = first + changes[:, FIRST : END + 1]
            bookings.counters[ROWS_USED] = first + len(rows)

    def _call(self, moves: Moves, changes: _Changes, work: float) -> float:
        problem, table, spent = self.problem, self._table, 0
        effort = int(work / parameters.WORK_PER_PATH_NODE)
        self.has_grown = False
        while True:
            table.make_room(3 * len(table.nodes) + len(changes[1]))
            scene = problem.floor, table.bookings, problem.robots, problem.rules, self._paths
            nodes, tried, logged = replanning.improve(*scene, moves, *changes, effort)
            spent, self.tried = spent + nodes, self.tried + tried
            if not table.has_grown():
                self.log = self._paths.log[:logged], table.bookings.rows[: table.make_room(0)]
                return parameters.WORK_PER_SEARCH + spent * parameters.WORK_PER_PATH_NODE
            self.has_grown = True

    def _to_rest(self, robot: int, rows: Ints) -> Ints:
        """A path as the table has it: a wait for ever, and then the other rows in reverse."""
        problem, steps = self.problem, self.problem.graph.steps
        vertex, tick = problem.trips[robot].vertex, problem.robots.about[robot, BEGINS]
        for step, start, repeats in rows[-1:].tolist():
            vertex, tick = steps[step, TARGET], start + repeats * steps[step, TICKS]
        wait = problem.robots.waits[problem.graph.mobility_of[robot], vertex]
        return np.vstack([(wait, tick, FAR - tick), rows[::-1]])


def _forced(robots: Ints, ends: Ints, rows: Ints) -> _Changes:
    slack = np.full(len(robots), -1)
    slack[-1:] = FORCED
    return np.column_stack([robots, np.append(0, ends)[:-1], ends, slack]), rows


class TwinSearch:
    """Two copies of a ``plan``, of which the second is improved by the ``helper``'s thread."""

    def __init__(self, plan: WorkingPlan, helper: Executor) -> None:
        self.plan, self._twin, self._helper = plan, WorkingPlan(plan.problem, {}, seed=1), helper
        self._behind = np.arange(len(plan.rests))

    def round(self, moves: Moves, work: float) -> float:
        """Search for so long on each core. Gives the time."""
        plan, twin = self.plan, self._twin
        plan.tidy()
        twin.tidy()
        before = plan.ranges()
        other = self._helper.submit(twin.improve, moves, plan.copy(self._behind), work)
        spent = max(plan.improve(moves, work=work), other.result())
        spent += plan.improve(moves, twin.log)
        # A twin that had to grow has lost its log, so it may differ anywhere.
        changed = (plan.ranges() != before).any(axis=1) | twin.has_grown
        changed[twin.log[0][:, WHO]] = True
        self._behind = np.flatnonzero(changed)
        return spent
