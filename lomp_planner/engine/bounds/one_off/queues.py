"""Tasks that queue for a few identical machines, which are robots or the places of an action.

One machine that is as fast as all together, and that may interrupt a task, can do whatever they do.
Its best schedules are known: by weight over length for the weighted mean busy times (Goemans 1997),
and by due time for lateness (Horn 1974).
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from lomp_planner.mission.model import Job


class Task(NamedTuple):
    """A job takes up a machine for ``length`` ticks, which begin at ``head`` or later.

    From their beginning, at least ``to_done`` pass until the job is done, and ``to_end`` until its
    last step. ``to_done`` is None for work that comes after the job is done.
    """

    job: Job
    head: int
    length: int
    to_done: int | None
    to_end: int


class Turn(NamedTuple):
    """A task's mean busy time on the fast machine, and the time at which it ends there."""

    task: Task
    mean: Fraction
    end: Fraction


@dataclass(frozen=True)
class Queue:
    """At most one task of each job, for so many machines. ``vertices`` are those of a station."""

    name: str
    machines: int
    tasks: Sequence[Task]
    vertices: tuple[str, ...] = ()

    def least_service(self) -> Iterator[tuple[list[Task], int]]:
        """The tasks of each busy period, and the least sum of weight times done for their jobs."""
        timed = [task for task in self.tasks if task.to_done is not None]
        for turns in self._busy_periods(timed, lambda t: Fraction(t.length, t.job.weight)):
            dones = (
                task.job.weight * (mean - Fraction(task.length, 2) + (task.to_done or 0))
                for task, mean, _ in turns
            )
            yield [turn.task for turn in turns], math.ceil(sum(dones))

    def least_end(self) -> tuple[list[Task], int]:
        """The tasks from some head on, and the tick before which their jobs cannot all end."""
        tasks, work, tail, best = sorted(self.tasks, key=lambda t: -t.head), 0, math.inf, (0, 0)
        for count, task in enumerate(tasks, 1):
            work, tail = work + task.length, min(tail, task.to_end - task.length)
            best = max(best, (task.head - work // -self.machines + int(tail), count))
        return tasks[: best[1]], best[0]

    def overdue(self) -> list[Task]:
        """Some tasks whose jobs cannot all be in time, if there are such."""

        def due(task: Task) -> int:
            return (task.job.due or 0) - (task.to_done or 0) + task.length

        timed = [t for t in self.tasks if t.job.due is not None and t.to_done is not None]
        for turns in self._busy_periods(timed, due):
            if late := [due(task) for task, _, end in turns if end > due(task)]:
                return [turn.task for turn in turns if due(turn.task) <= late[0]]
        return []

    def _busy_periods(
        self, tasks: Sequence[Task], rank: Callable[[Task], Fraction | int]
    ) -> Iterator[list[Turn]]:
        """The fast machine's schedule, with the lowest rank first, in its own short ticks."""
        speed, tasks = self.machines, sorted((task for task in tasks if task.length), key=rank)
        coming = sorted(((task.head * speed, at) for at, task in enumerate(tasks)), reverse=True)
        left, moments = [task.length for task in tasks], [0] * len(tasks)
        while coming:
            now, ready, turns = coming[-1][0], [coming.pop()[1]], []
            while ready:
                at = ready[0]
                ticks = min(left[at], coming[-1][0] - now) if coming else left[at]
                moments[at] += ticks * (2 * now + ticks)
                left[at], now = left[at] - ticks, now + ticks
                if not left[at]:
                    mean = Fraction(moments[at], 2 * tasks[at].length * speed)
                    turns.append(Turn(tasks[heapq.heappop(ready)], mean, Fraction(now, speed)))
                while ready and coming and coming[-1][0] <= now:
                    heapq.heappush(ready, coming.pop()[1])
            yield turns
