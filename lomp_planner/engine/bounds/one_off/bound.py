"""Each job alone, the queues for robots and for stations, and the least empty runs in all."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.one_off.queues import Queue, Task
from lomp_planner.engine.bounds.one_off.times import NEVER, JobTimes
from lomp_planner.engine.bounds.wording import counted, robots_like, some_of
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.distances import Distances
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.mission.model import Finish, Job, Step
from lomp_planner.plans.plan import Bottleneck

# Nanoseconds for a step of a job and one mobility, and for a task in a queue.
_WORK_PER_STEP, _WORK_PER_TASK = 60_000, 20_000

# An empty run counts as no longer than this, so that floating point adds them up exactly.
_LONGEST_RUN = 2**40


class _Outline(NamedTuple):
    """A job that nobody has begun, by step: its earliest tick, and its least ticks after the start.

    ``places`` are those of any robot, and ``work`` is the least ticks of the action.
    """

    job: Job
    served: list[int]
    after: list[int]
    places: list[Ints]
    work: list[int]


def prove_by_jobs(worker: Worker, graph: StepGraph) -> None:
    """Bound the ``finish``, or show that due times cannot be met. Leaving out a job is sound."""
    bounds = _Bounds(worker, graph)
    for queue in bounds.queues:
        if tasks := queue.overdue():
            text = (
                f"{_named(t.job for t in tasks)} cannot all be in time, as they queue {queue.name}"
            )
            worker.prove_infeasible(Bottleneck(text, queue.vertices))
    if graph.mission.ends:
        bounds.prove_rest()
    else:
        bounds.prove_service()


class _Bounds:
    def __init__(self, worker: Worker, graph: StepGraph) -> None:
        self._worker, self._graph = worker, graph
        self._mission = mission = graph.mission
        distances, ends = Distances(worker, graph), worker.clock + parameters.JOB_BOUND_TIME
        self._times = times = JobTimes(mission, graph, distances)
        self._served: dict[Job, Ints] = {}
        self._outlines: list[_Outline] = []
        self._hop = cache(self._least_hop)
        for job in mission.open_jobs:
            worker.advance(_WORK_PER_STEP * len(job.steps) * len(times.mobilities(job)))
            served = self._served[job] = times.served(job)
            if (done := served[job.counts]) > (NEVER - 1 if job.due is None else job.due):
                when = (
                    f"before {self._seconds(done)}, which is too late" if done < NEVER else "at all"
                )
                worker.prove_infeasible(Bottleneck(f"no robot can get `{job.name}` done {when}"))
            if job.name not in times.holder and not times.beginners(job) and served[-1] < NEVER:
                self._outlines.append(self._outline(job, served.tolist()))
            if worker.clock > ends or 4 * distances.table.nbytes > worker.memory.room:
                break
        lasts = [*(o.places[-1] for o in self._outlines), *(at.vertices for at in times.free)]
        sources = np.unique(np.hstack(lasts))
        self._runs = [int(self._runs_to(o.job, sources).min()) for o in self._outlines]
        self.queues = [*self._robot_queues(), *self._station_queues()]

    def prove_service(self) -> None:
        """Each job's own time, and on top the waiting in busy periods that share no job."""
        mission, dones = self._mission, {j.name: int(t[j.counts]) for j, t in self._served.items()}
        known = dones | dict(mission.past.done if mission.past else {})
        jobs = (job for job in mission.jobs if job.name in known)
        least = sum(job.weight * (known[job.name] - job.release) for job in jobs)
        why = Bottleneck("each job's own time, with the nearest robot and no traffic")
        periods = [
            (total - sum(task.job.weight * dones[task.job.name] for task in tasks), queue, tasks)
            for queue in self.queues
            for tasks, total in queue.least_service()
        ]
        waiting, taken = 0, set[str]()
        for excess, queue, tasks in sorted(periods, key=lambda period: -period[0]):
            if excess > 0 and taken.isdisjoint(names := {task.job.name for task in tasks}):
                why = why if waiting else self._queueing(queue, tasks)
                waiting, taken = waiting + excess, taken | names
        self._worker.prove_finish(least + waiting, why)

    def prove_rest(self) -> None:
        """The last job's end, the end of each queue, and all the work shared by all robots."""
        mission, team, rests = self._mission, len(self._mission.robots), self._least_rests()
        job = max(self._served, key=lambda job: self._served[job][-1])
        end = min(int(self._served[job][-1]), NEVER)
        text = f"no robot can finish `{job.name}` before {self._seconds(end)}"
        bounds = [(end, Bottleneck(text))]
        for queue in self.queues:
            tasks, end = queue.least_end()
            if tasks:
                bounds.append((end, self._queueing(queue, tasks)))
        work = sum(outline.after[-1] for outline in self._outlines)
        total = sum(rests) + work + (empty := self._least_empty_runs(rests))
        text = f"the jobs take {self._seconds(work)}, and getting to them {self._seconds(empty)}"
        if mission.finish is Finish.MAKESPAN:
            total, text = -(total // -team), f"{text}, for {counted(team, 'robot')}: add robots"
        self._worker.prove_finish(*max([*bounds, (total, Bottleneck(text))], key=lambda b: b[0]))

    def _outline(self, job: Job, served: list[int]) -> _Outline:
        times, kinds = self._times, self._times.mobilities(job)
        places = [np.unique(np.hstack([times.places(m, s) for m in kinds])) for s in job.steps]
        able = [m for m in kinds if all(len(times.places(m, step)) for step in job.steps)]
        work = [min(times.work(m, step.action) for m in able) for step in job.steps]
        hops = (min(self._hop(m, *steps) for m in able) for steps in pairwise(job.steps))
        return _Outline(job, served, np.cumsum([work[0], *hops]).tolist(), places, work)

    def _least_hop(self, mobility: int, last: Step, step: Step) -> int:
        times = self._times
        drive = int(times.drives(mobility, times.places(mobility, last), step).min())
        return max(1, drive + times.work(mobility, step.action))

    def _runs_to(self, job: Job, sources: Ints) -> Ints:
        """The least drive from each source to the job's first step."""
        self._worker.advance(_WORK_PER_STEP + 10 * len(sources))
        drives = (self._times.drives(m, sources, job.steps[0]) for m in self._times.mobilities(job))
        least: Ints = np.vstack(list(drives)).min(axis=0)
        return least

    def _robot_queues(self) -> Iterator[Queue]:
        """For the whole team, and for the commonest lists of ``robots``."""
        mission, free, runs = self._mission, self._times.free, self._runs
        everyone = frozenset(mission.robots_by_name)
        able = [everyone if o.job.robots is None else o.job.robots for o in self._outlines]
        commonest = (robots for robots, _ in Counter(able).most_common(parameters.MOST_QUEUES))
        for robots in dict.fromkeys([everyone, *commonest]):
            team = {
                r.name: at for r, at in zip(mission.robots, free, strict=True) if r.name in robots
            }
            soonest, tasks = min(int(at.ticks.min(initial=NEVER)) for at in team.values()), []
            for (job, served, after, *_), run, own in zip(self._outlines, runs, able, strict=True):
                if own is robots or own <= robots:
                    to_done, length = run + after[job.counts], run + after[-1]
                    head = max(soonest, served[job.counts] - to_done)
                    tasks.append(Task(job, head, length, to_done, length))
            self._worker.advance(_WORK_PER_TASK * len(tasks))
            yield Queue(f"for {robots_like(list(team), len(everyone))}", len(team), tasks)

    def _station_queues(self) -> Iterator[Queue]:
        """An action holds its vertex, if robots avoid collisions."""
        stations: dict[tuple[int, ...], dict[str, Task]] = defaultdict(dict)
        for job, served, after, places, work in self._outlines:
            for at in range(len(job.steps)) if self._mission.avoid_collisions else ():
                if work[at]:
                    begin = after[at] - work[at]
                    to_done = after[job.counts] - begin if at <= job.counts else None
                    task = Task(job, served[at] - work[at], work[at], to_done, after[-1] - begin)
                    stations[tuple(places[at].tolist())].setdefault(job.name, task)
        for vertices, tasks in stations.items():
            self._worker.advance(_WORK_PER_TASK * len(tasks))
            names = tuple(self._graph.names[vertex] for vertex in vertices)
            name = f"at {some_of(f'`{name}`' for name in names)}"
            yield Queue(name, len(names), list(tasks.values()), names)

    def _least_rests(self) -> list[int]:
        """Each robot's time of rest, if it takes no further job."""
        past, rests = self._mission.past, []
        for robot, free in zip(self._mission.robots, self._times.free, strict=True):
            step = past.approaches[robot.name] if past else None
            if (
                past
                and step
                and (robot.name in past.held or step.action or step.source != step.vertex)
            ):
                rests.append(int(free.ticks.min(initial=NEVER)))
            else:
                rests.append(past.rests.get(robot.name, 0) if past else 0)
        return rests

    def _least_empty_runs(self, rests: Sequence[int]) -> int:
        """Each job follows another or is a robot's first. None is followed twice, and one never."""
        from scipy.optimize import linear_sum_assignment  # Slow to import.

        outlines, robots, free = self._outlines, self._mission.robots, self._times.free
        size = len(outlines)
        if not 0 < size <= parameters.MOST_JOBS_TO_ASSIGN or max(rests) >= NEVER:
            return sum(self._runs)
        ends = [*(outline.places[-1] for outline in outlines), *(at.vertices for at in free)]
        sources, firsts = np.hstack(ends), np.cumsum([0, *map(len, ends[:-1])])
        runs = np.array(
            [np.minimum.reduceat(self._runs_to(o.job, sources), firsts) for o in outlines]
        )
        ready = np.array([at.ticks.min() for at in free])
        for row, outline in zip(runs, outlines, strict=True):
            job, begin = outline.job, outline.served[0] - outline.work[0]
            row[:size] = row[:size].clip(not job.steps[0].action)
            row[size:] = (ready + row[size:]).clip(begin) - rests
            row[size:][[not job.allows(robot.name) for robot in robots]] = NEVER
        np.fill_diagonal(runs, NEVER)
        self._worker.advance(100 * runs.size)
        last = [0] * size + [NEVER] * len(robots)
        runs = np.vstack([runs, last]).clip(max=_LONGEST_RUN)
        return int(runs[linear_sum_assignment(runs)].sum())

    def _queueing(self, queue: Queue, tasks: Sequence[Task]) -> Bottleneck:
        work = self._seconds(sum(task.length for task in tasks))
        remedy = "add a place for that work" if queue.vertices else "add robots"
        text = f"{_named(task.job for task in tasks)} queue {queue.name}, with {work} of work"
        return Bottleneck(f"{text}: {remedy}", queue.vertices)

    def _seconds(self, ticks: int) -> str:
        return f"{ticks * self._mission.tick:.10g} s"


def _named(jobs: Iterable[Job]) -> str:
    return some_of(f"`{job.name}`" for job in jobs)
