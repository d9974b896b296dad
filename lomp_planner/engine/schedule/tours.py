"""Tasks with time windows and the tours that serve them: the Python side of `kernels.vrp`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels import vrp
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.schedule.demands import Cluster
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.traffic import Agenda, TimedVisit

_ITERATIONS_AT_ONCE = 250


@dataclass(slots=True)
class TourTask:
    """A visit for a ``demand``, or for none if that is -1, from ``opens`` for ``width`` ticks.

    The robot then has to ``stay``. Only the tour ``owner`` may do it, if that is not -1. Tasks in a
    row that are ``movable`` and have one demand may be shifted in time together.
    """

    demand: int
    cluster: Cluster
    opens: int
    width: int = 0
    stay: int = 0
    owner: int = -1
    required: bool = True
    movable: bool = False


Assignment = tuple[int, int, int, int]
"""A task, the node that serves it, when its window opens on the tour's clock, and its tick."""


class Tours:
    """A routing problem. Tour i is of fleet ``fleets[i]``, and a cycle of ``lengths[i]`` ticks.

    Without a ``period`` it is a path, whose ends are set by `assign`.
    """

    def __init__(
        self,
        site: SiteModel,
        travel: Ints,
        tasks: Sequence[TourTask],
        fleets: Sequence[int],
        lengths: Sequence[int],
        period: int,
        seed: int,
    ) -> None:
        self.site, self.tasks, self.fleets, self.period = site, tasks, fleets, period
        distinct = {id(task.cluster): task.cluster for task in tasks}
        numbers = {key: number for number, key in enumerate(distinct)}
        widest = max((len(nodes) for cluster in distinct.values() for nodes in cluster), default=1)
        clusters = np.full((len(site.fleets), len(distinct), widest), -1, np.int32)
        for number, cluster in enumerate(distinct.values()):
            for fleet, nodes in enumerate(cluster):
                clusters[fleet, number, : len(nodes)] = nodes
        table = np.zeros((len(tasks), vrp.TASK_WIDTH), np.int64)
        rows = [self._row(task, numbers[id(task.cluster)]) for task in tasks]
        table[:, : vrp.TOUR + 1] = np.array(rows, np.int64).reshape(-1, vrp.TOUR + 1)
        tours, room = np.zeros((len(fleets), vrp.TOUR_WIDTH), np.int64), len(tasks) + 3
        tours[:, : vrp.SIZE] = np.column_stack([fleets, lengths, room * np.arange(len(fleets))])
        stops, copies = site.worker.memory.array(
            (2, room * len(fleets), vrp.STOP_WIDTH), np.int64, 0
        )
        self._problem = vrp.Routing(travel, clusters, table, tours, stops, period)
        queue, touched = np.zeros((room, 3), np.int64), np.zeros(len(fleets), np.bool_)
        unplaced = np.zeros(room, np.int64)
        self._scratch = vrp.Scratch(
            tours.copy(), copies, touched, queue, unplaced, np.array([seed])
        )
        site.worker.advance(parameters.WORK_PER_TASK * (len(tasks) + 20))

    def assign(self, tour: int, stops: Sequence[Assignment]) -> None:
        """Give a tour these stops to begin with. A path's first and last have the task -1."""
        problem, rows = self._problem, np.array(stops, np.int64).reshape(-1, 4)
        task, node, low, tick = rows.T
        width = np.append(problem.tasks[:, vrp.WIDTH], 0)[task]
        low = np.where(width < FAR, low, -FAR // 2)
        base = problem.tours[tour, vrp.BASE]
        columns = np.column_stack([task, node, low, low + width, tick, tick])
        problem.stops[base : base + len(rows), : vrp.LATE + 1] = columns
        problem.tours[tour, vrp.SIZE] = len(rows) - (not self.period)
        problem.tasks[task[task >= 0], vrp.TOUR] = tour

    def solve(self, iterations: int) -> bool:
        """Whether every required task has a tour, after at most so many iterations.

        The search gives up sooner if too many are left to be placed in the iterations that remain.
        """
        size, done = len(self.tasks) / len(self.fleets), 0
        while True:
            heat = parameters.TOUR_TEMPERATURE * self.site.leg * (1.1 - done / max(1, iterations))
            batch = min(_ITERATIONS_AT_ONCE, iterations - done)
            left, used = vrp.solve(self._problem, self._scratch, batch, heat)
            each = parameters.WORK_PER_ITERATION * (1 + size / 100 + len(self.tasks) / 100)
            self.site.worker.advance(each * (used + 5))
            done += used
            if not left or left * parameters.ITERATIONS_PER_TASK_LEFT > iterations - done:
                return not left

    def opens(self, task: int) -> int:
        """When a task's window opens, now that it may have been shifted."""
        return int(self._problem.tasks[task, vrp.OPENS])

    def stops(self, tour: int) -> list[Assignment]:
        """A tour's stops as `assign` takes them, each as early as it can be."""
        base, size = self._problem.tours[tour, vrp.BASE : vrp.SIZE + 1]
        rows = self._problem.stops[base : base + size + (not self.period)]
        task, node, low, tick = rows[:, [vrp.TASK, vrp.NODE, vrp.LOW, vrp.EARLY]].T
        low = np.where(low < -FAR // 4, tick, low)
        return list(zip(task.tolist(), node.tolist(), low.tolist(), tick.tolist(), strict=True))

    def agenda(self, tour: int) -> Agenda:
        """The visits of a tour of one robot, without the ends of a path."""
        stops = [stop for stop in self.stops(tour) if stop[0] >= 0]
        shift = stops[0][3] // self.period * self.period if stops and self.period else 0
        visits = []
        for index, node, _, tick in stops:
            task, tick = self.tasks[index], tick - shift
            visits.append(
                TimedVisit(node, tick, tick + task.stay if task.stay else None, task.demand)
            )
        return Agenda(self.fleets[tour], visits)

    def _row(self, task: TourTask, cluster: int) -> tuple[int, ...]:
        effort = self.site.demands[task.demand].effort if task.demand >= 0 else 0
        price = 2 * max(effort, self.site.leg) * (4 if task.required and not self.period else 1)
        group = task.demand if task.movable else -1
        figures = task.opens, task.width, task.stay, task.owner, price, task.required
        return group, cluster, *figures, -1
