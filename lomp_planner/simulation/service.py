"""Work that ends, as it is planned and as a simulated run gets it done. Times are ticks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lomp_planner.execution.itinerary import Course, Itinerary
from lomp_planner.execution.score import GRACE_SECONDS
from lomp_planner.mission.model import Finish, Job, Mission
from lomp_planner.plans.finish import done_at
from lomp_planner.simulation.delays import Trace


@dataclass(frozen=True)
class Service:
    """The one-off ``jobs`` that a plan gets done, each at its tick in ``done``.

    In a mission that ends, ``rests`` has each robot's time of rest. All that is before ``begins``
    belongs to the plan's past. The work is over at tick ``ends``, unless some of it goes on for
    ever.
    """

    measure: Finish | None = None
    jobs: Mapping[str, Job] = field(default_factory=dict)
    done: Mapping[str, int] = field(default_factory=dict)
    rests: Mapping[str, int] = field(default_factory=dict)
    begins: int = 0
    ends: float = math.inf

    @staticmethod
    def of(mission: Mission, itinerary: Itinerary) -> Service:
        """``mission`` must have its plan's past."""
        if not mission.finish:
            return Service()
        courses, begins = itinerary.courses, itinerary.begins
        done = done_at(mission, {robot: course.route for robot, course in courses.items()})
        jobs = {job.name: job for job in mission.jobs if job.name in done}
        earlier = mission.past.rests if mission.past else {}
        resting = {r: own for r, own in courses.items() if own.idles_at < math.inf}
        rests = {r: max(_last_busy(own), earlier.get(r, 0)) for r, own in resting.items()}
        stops = (stop for course in courses.values() for stop in course.route.prefix)
        ends: float = max([begins, *rests.values(), *(s.t for s in stops if s.job in jobs)])
        moves_by_rule = mission.rules and len(resting) < len(courses)
        if not mission.ends and (mission.objectives or mission.deadlines or moves_by_rule):
            ends = math.inf
        return Service(mission.finish, jobs, done, rests if mission.ends else {}, begins, ends)

    @property
    def open_jobs(self) -> list[Job]:
        """Those that are not done in the past."""
        return [job for job in self.jobs.values() if self.done[job.name] >= self.begins]

    @property
    def planned(self) -> float | None:
        """The plan's ``finish``, if the mission has one."""
        return self._measured(self.done, self.rests)

    def finish(self, done: Mapping[str, float], trace: Trace) -> float | None:
        """That of a run which got jobs ``done`` at these times. None if work was left."""
        rests: dict[str, float] = {r: t for r, t in self.rests.items() if t <= self.begins}
        rests |= {a.robot: a.time for a in trace.arrivals if a.t == self.rests.get(a.robot)}
        before = {name: t for name, t in self.done.items() if t < self.begins}
        return self._measured({**before, **done}, rests)

    def overdue(self, done: Mapping[str, float], ended: float) -> dict[str, float]:
        """By how much each missed due time is missed, so far if the job was not done."""
        dues = {job.name: job.due for job in self.open_jobs if job.due is not None}
        overdue = {name: done.get(name, ended) - due for name, due in dues.items()}
        return {name: ticks for name, ticks in overdue.items() if ticks > GRACE_SECONDS}

    def _measured(self, done: Mapping[str, float], rests: Mapping[str, float]) -> float | None:
        if not self.measure or len(rests) < len(self.rests) or self.jobs.keys() - done.keys():
            return None
        if self.measure is Finish.SERVICE_TIME:
            return sum(job.weight * (done[name] - job.release) for name, job in self.jobs.items())
        return max(rests.values()) if self.measure is Finish.MAKESPAN else sum(rests.values())


def _last_busy(course: Course) -> int:
    """The last arrival before the second lap that ends a move or an action, or serves a job."""
    stops = course.route.prefix + course.route.suffix
    for stop, before in itertools.pairwise((*reversed(stops), stops[0])):
        if stop.action or stop.job or stop.vertex != before.vertex:
            return stop.t
    return 0
