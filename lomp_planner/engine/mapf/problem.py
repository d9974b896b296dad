"""A path-finding problem: for each robot a start and a task, after which it comes to rest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lomp_planner.engine.kernels.conflicts import ELAPSED, SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.distances import UNREACHABLE
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.robots import (
    BEGINS,
    GOAL,
    ROBOT_WIDTH,
    ROW,
    UNMOVED,
    VERTEX,
    Robots,
    TeamRules,
)
from lomp_planner.engine.mapf.tasks import NO_RULES, Task
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.distances import Network
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.engine.problem.problem import UnsupportedError


class Trip(NamedTuple):
    """A robot is on ``vertex`` at tick 0, or once it has finished the step ``approach``.

    It ends on ``goal``, or if that is -1 wherever its ``task`` lets it rest. If it never moves
    again its time of rest is ``unmoved``. Its battery is left out unless it has a ``level``.
    """

    task: Task
    vertex: int
    goal: int = -1
    approach: int = -1
    unmoved: int = 0
    level: Fraction | None = None


class PathProblem:
    """A trip for each of the graph's robots, as the kernels need them. ``events`` is by step.

    ``places`` has the vertices on which each robot may end. ``least`` has its time of rest if it
    were alone, which is UNREACHABLE or more if it cannot rest.
    """

    def __init__(
        self,
        worker: Worker,
        graph: StepGraph,
        events: Indices,
        trips: Sequence[Trip],
        rules_for: Callable[[Sequence[Task]], TeamRules] = lambda _: NO_RULES,
    ) -> None:
        self.worker, self.graph, self.trips, self.rules_for = worker, graph, list(trips), rules_for
        self.floor, self.events = graph.footprints, events
        self._longest = int(graph.steps[:, TICKS].max(initial=0))
        self._networks: dict[tuple[int, bool], Network] = {}
        self._waits = [np.flatnonzero(mobility.waits >= 0) for mobility in graph.mobilities]
        self._heard = [
            vertices[events[mobility.waits[vertices]] > 0]
            for mobility, vertices in zip(graph.mobilities, self._waits, strict=True)
        ]
        tasks = {task: at for at, task in enumerate(dict.fromkeys(trip.task for trip in trips))}
        self.rules = rules_for(list(tasks))
        tables = list({id(task.moves): task.moves for task in tasks}.values())
        offsets = dict(zip(map(id, tables), np.cumsum([0, *map(len, tables)]), strict=False))
        width = max(table.shape[1] for table in tables)
        moves = np.vstack([np.pad(t, ((0, 0), (0, width - t.shape[1]))) for t in tables])
        about, rows, count = np.zeros((len(trips), ROBOT_WIDTH), np.int64), {}, 0
        for robot, (trip, mobility) in enumerate(zip(trips, graph.mobility_of, strict=True)):
            if (key := (trip.task, mobility, trip.goal)) not in rows:
                rows[key], count = (robot, count), count + len(trip.task.moves)
            step = graph.steps[trip.approach]
            begins = step[TICKS] - step[ELAPSED] if trip.approach >= 0 else 0
            shared = mobility, tasks[trip.task], offsets[id(trip.task.moves)], rows[key][1]
            own = trip.vertex, begins, trip.approach, -1, trip.unmoved
            about[robot] = *shared, *own, *self._battery(robot)
        self.robots = Robots(
            about,
            np.array([mobility.first for mobility in graph.mobilities]),
            np.array([mobility.waits for mobility in graph.mobilities]),
            graph.action,
            events,
            graph.charges[graph.action],
            np.array([task.letter for task in tasks], np.int32),
            np.ascontiguousarray(moves[:, :, None], np.int32),
            worker.memory.array((count, len(graph.names)), np.int32),
        )
        places = {}
        for robot, row in rows.values():
            ends = self.ends(robot, trips[robot].goal)
            self.measure(robot, ends, self.distances(robot))
            places[row] = np.unique(ends[:, 1])
        self.places: list[Ints] = [places[row] for row in about[:, ROW].tolist()]
        about[:, GOAL] = [own[0] if len(own) == 1 else -1 for own in self.places]
        left = self.robots.distances[about[:, ROW], about[:, VERTEX]]
        self.least: Ints = np.where(left, about[:, BEGINS] + left, about[:, UNMOVED])

    def distances(self, robot: int) -> Indices:
        """By state and vertex, the least time in which a robot could come to rest."""
        row = self.robots.about[robot, ROW]
        return self.robots.distances[row : row + len(self.trips[robot].task.moves)]

    def ends(self, robot: int, goal: int) -> Ints:
        """Rows (state, vertex) in which a robot may end, on the ``goal`` unless that is -1."""
        task, mobility = self.trips[robot].task, self.graph.mobility_of[robot]
        vertices = (self._waits if task.rests[:, 0].any() else self._heard)[mobility]
        vertices = vertices if goal < 0 else np.array([goal])
        waits = self.graph.mobilities[mobility].waits[vertices]
        states, at = np.nonzero(task.rests[:, task.letter[self.events[waits] * (waits >= 0)]])
        return np.column_stack([states, vertices[at]])

    def measure(self, robot: int, seeds: Ints, times: Indices, backward: bool = True) -> None:
        """`Network.measure` by a robot's steps and task. UNREACHABLE then means just that."""
        task, mobility = self.trips[robot].task, self.graph.mobility_of[robot]
        if (key := (mobility, backward)) not in self._networks:
            self._networks[key] = Network(self.worker, self.graph, mobility, self.events, backward)
        self._networks[key].measure(task.letter, task.moves, seeds, times)
        most = UNREACHABLE - self._longest
        if self._longest * times.size >= most and (times[times < UNREACHABLE] >= most).any():
            raise UnsupportedError("a robot's way may take more ticks than can be counted")

    def rests(self, paths: Sequence[Ints]) -> Ints:
        """The robots' times of rest on paths of rows (step, start, repeats)."""
        steps, rests = self.graph.steps, self.robots.about[:, UNMOVED].copy()
        step, start, _ = np.vstack(paths).T
        counts = (steps[step, SOURCE] != steps[step, TARGET]) | (self.graph.action[step] > 0)
        robot = np.repeat(np.arange(len(paths)), list(map(len, paths)))
        np.maximum.at(rests, robot[counts], (start + steps[step, TICKS])[counts])
        return rests

    def times_from(self, robot: int, state: int, vertex: int) -> Indices:
        """By state and vertex, the least time in which a robot could get there."""
        times = np.empty_like(self.distances(robot))
        self.measure(robot, np.array([[state, vertex]]), times, backward=False)
        return times

    def _battery(self, robot: int) -> tuple[int, int, int, int]:
        """The columns from LEVEL to IDLE."""
        level, battery = self.trips[robot].level, self.graph.mission.robots[robot].battery
        if level is None or not battery:
            return 0, -1, 0, 0
        unit = battery.idle.denominator
        if battery.lasts * unit >= 2 * UNREACHABLE:
            raise UnsupportedError("a battery has too many levels")
        return int(level * unit), battery.lasts * unit, unit, battery.idle.numerator
