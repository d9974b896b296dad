"""Neighbourhood search on the paths (Li et al. 2021): a delayed robot is routed again, and first.

What held it up may be gone by now, or may be a robot that would lose less by giving way.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.mapd.assignment import Assignment
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.rows import END, ROLE, START, VERTEX, WORKS
from lomp_planner.engine.mapd.timeline import Timeline


class Hastener:
    """Tries each delayed robot now and then, the most delayed first."""

    def __init__(self, model: JobModel, timeline: Timeline, paths: Assignment) -> None:
        self._model, self._timeline, self._paths = model, timeline, paths
        #: For each robot, the end of its jobs after the last try, and when that is tried again.
        self._tried: dict[int, tuple[int, int]] = {}

    def hasten(self, weights: Sequence[float], tries: int) -> bool:
        """Lower the sum of the robots' ``weights`` times the ends of their jobs. Says if it did."""
        paths, harmless = self._paths, parameters.HARMLESS_DELAY * self._model.typical
        fresh = (r for r, own in enumerate(paths.routed) if own and self._is_fresh(r))
        delays = sorted(((self._delay(robot), robot) for robot in fresh), reverse=True)
        improved = False
        for delay, robot in delays[:tries]:
            for group in [[robot, other] for other in self._near(robot, delay)] or [[robot]]:
                if self._delay(robot) > harmless:
                    improved |= self._try(group, weights)
            self._tried[robot] = self._end(robot), self._timeline.now + self._model.typical // 2
        return improved

    def _is_fresh(self, robot: int) -> bool:
        end, again = self._tried.get(robot, (0, 0))
        return end != self._end(robot) or again <= self._timeline.now

    def _try(self, group: Sequence[int], weights: Sequence[float]) -> bool:
        paths, saved = self._paths, self._paths.save()
        before = [self._end(robot) for robot in range(len(weights))]
        if paths.change({robot: paths.routed[robot] for robot in group}, afresh=True) is not None:
            return False
        changed = (r for r, rows in enumerate(self._timeline.paths) if rows is not saved[0][r])
        if sum(weights[r] * (self._end(r) - before[r]) for r in changed) < 0:
            return True
        paths.restore(saved)
        return False

    def _end(self, robot: int) -> int:
        if not (own := self._paths.routed[robot]):
            return 0
        return int(self._timeline.paths[robot][self._paths.end_of(robot, own) - 1, END])

    def _delay(self, robot: int) -> int:
        """By how much a robot's jobs end later than on an empty floor."""
        rows, kind = self._timeline.paths[robot], self._model.kind(robot)
        vertex, tick = rows[0, [VERTEX, END]].tolist()
        for order in self._paths.routed[robot]:
            steps = order.itineraries[self._model.kind_of[robot]].stops[order.served_by(rows[:1]) :]
            tick = max(tick, order.opens) if len(steps) == len(order.job.steps) else tick
            for stop in (kind.choices(vertex, stops)[0][1] for stops in steps if stops):
                tick = max(tick + kind.ticks_to(vertex, stop), order.job.release + stop.ticks)
                vertex = stop.vertex
        return self._end(robot) - int(tick)

    def _near(self, robot: int, delay: int) -> list[int]:
        """The first robots whose jobs take them through or beside where it is about to come."""
        paths, floor = self._timeline.paths, self._model.graph.footprints
        comes = np.full(len(floor.near_first), -1)
        own = paths[robot][paths[robot][:, ROLE] == WORKS][::-1]
        for vertex, tick in own[:, [VERTEX, END]].tolist():
            comes[floor.near[floor.near_first[vertex] : floor.near_first[vertex + 1]]] = tick
        meetings = []
        for other, rows in enumerate(paths):
            if other != robot and self._paths.routed[other]:
                ticks = comes[rows[:, VERTEX]]
                meets = (rows[:, START] <= ticks) & (rows[:, END] >= ticks - delay)
                if count := np.count_nonzero(meets & (ticks >= 0) & (rows[:, ROLE] == WORKS)):
                    meetings.append((-count, other))
        return [other for _, other in sorted(meetings)[: parameters.ROBOTS_GIVING_WAY]]
