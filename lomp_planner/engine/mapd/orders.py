"""A one-off job while it is open."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.kernels.sequences import ROW
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.mapd.model import Itinerary, JobModel
from lomp_planner.engine.mapd.rows import END, JOB, VERTEX
from lomp_planner.mission.model import Job


@dataclass(eq=False)
class Order:
    """A ``job``, which rows call by its ``number``. Its due time is kept if it is ``promised``.

    So many of its steps were ``served`` before the present, and it may be ``done`` already. One
    that is ``in_base`` is the base plan's work. Any other is ``expected`` of a ``robot``, which
    sets out for it at ``sets_out``, in the window that ``opens`` then. ``shunned`` has the robots
    that found no way to do it, each with the tick until which it is not asked again. Each
    time that it has had many ``failures`` to get a route is one of its ``stalls``.
    """

    job: Job
    number: int
    promised: bool = False
    served: int = 0
    done: int | None = None
    in_base: bool = False
    robot: int | None = None
    expected: int | None = None
    sets_out: int = 0
    opens: int = 0
    failures: int = 0
    stalls: int = 0
    shunned: dict[int, int] = field(default_factory=dict)
    itineraries: list[Itinerary] = field(init=False, repr=False)
    allowed: Flags = field(init=False)
    is_possible: bool = True
    is_choosy: bool = False
    ways: Ints = field(init=False)
    way_counts: list[int] = field(init=False)

    @property
    def as_promised(self) -> Job:
        """The job with no due time but one that is promised."""
        return self.job if self.promised or self.job.due is None else replace(self.job, due=None)

    @property
    def is_late(self) -> bool:
        """Whether it is expected after its due time."""
        return self.job.due is not None and (self.done or self.expected or 0) > self.job.due

    def served_by(self, rows: Ints) -> int:
        """How many of its steps are served once a robot has followed these rows."""
        return self.served + int(np.count_nonzero(rows[:, JOB] == self.number))

    def done_on(self, rows: Ints) -> int | None:
        """When it is done, if it is by the end of these rows."""
        if self.done is not None:
            return self.done
        ticks = rows[rows[:, JOB] == self.number, END][self.job.counts - self.served :]
        return int(ticks[0]) if len(ticks) else None

    def is_in_time(self, rows: Ints) -> bool:
        """Whether these rows keep the promise, if there is one."""
        return not self.promised or (self.done_on(rows) or 0) <= (self.job.due or 0)

    def measure(self, model: JobModel, paths: Sequence[Ints]) -> None:
        """Work out who can do it from where their paths begin, and the ways in which they can."""
        served = self.served if self.robot is None else self.served_by(paths[self.robot][:1])
        allowed = np.array([self.job.allows(robot.name) for robot in model.mission.robots])
        kind_of, places = np.array(model.kind_of), np.array([rows[0, VERTEX] for rows in paths])
        self.itineraries = []
        for at, kind in enumerate(model.kinds):
            own = allowed & (kind_of == at)
            job = self.job if own.any() else None
            self.itineraries.append(kind.itinerary(job, min(served, len(self.job.steps) - 1)))
            times = model.distances.table[np.ix_(self.itineraries[-1].ways[:, ROW], places[own])]
            allowed[own] = (times < UNREACHABLE).any(axis=0)
        self.ways = np.vstack([itinerary.ways for itinerary in self.itineraries])
        self.way_counts = [len(itinerary.ways) for itinerary in self.itineraries]
        self.allowed = allowed
        self.is_possible = bool(served or allowed.any())
        self.is_choosy = bool(allowed.any() and not allowed.all())
