"""How soon each step of a one-off job can be served, if no robot is ever in another's way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.problem.distances import Distances, Way
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.mission.model import Job, Mission, Step

NEVER = 2**55
"""Later than any tick."""


class Whereabouts(NamedTuple):
    """Some vertices, and the earliest tick on each."""

    vertices: Ints
    ticks: Ints


class JobTimes:
    """Earliest ticks from the mission's past. ``graph`` may be of the same team with another past.

    ``free`` has, for each robot, where and when it can have finished the job that it holds.
    ``holder`` has the robot of each one-off job that is held.
    """

    def __init__(self, mission: Mission, graph: StepGraph, distances: Distances) -> None:
        self.mission, self._graph, self._distances = mission, graph, distances
        self.places, self.work = cache(self._places), cache(self._work)
        self._teams = cache(self._teams_of)
        labels: dict[int, dict[str, frozenset[str]]] = defaultdict(dict)
        for robot, mobility in zip(mission.robots, graph.mobility_of, strict=True):
            own = labels[mobility]
            own |= {v: names | own.get(v, names) for v, names in robot.own_labels.items()}
        samples = dict(zip(graph.mobility_of, mission.robots, strict=True))
        self._samples = {m: replace(robot, own_labels=labels[m]) for m, robot in samples.items()}
        past, self._firsts = mission.past, []
        self.holder: dict[str, int] = {}
        self._working: dict[str | None, list[int]] = defaultdict(list)
        for number, robot in enumerate(mission.robots):
            step = past.approaches[robot.name] if past else None
            vertex, t = (step.vertex, step.t) if step else (robot.start, 0)
            self._firsts.append(Whereabouts(np.array([graph.numbers[vertex]]), np.array([t])))
            if step and step.action:
                self._working[step.action].append(number)
        self.free = list(self._firsts)
        for number, robot in enumerate(mission.robots) if past else ():
            if past and (held := past.held.get(robot.name)):
                job = mission.jobs_by_name[held.job]
                self.free[number] = self._onward(job, number, held.served)[-1]
                self.holder |= {} if job.repeat else {job.name: number}

    def earliest(self, job: Job) -> int:
        """No plan has the job done before this tick, which is `NEVER` if none can do it."""
        return int(self.served(job)[job.counts])

    def served(self, job: Job) -> Ints:
        """The earliest tick at which each step is served, or 0 if that is past."""
        past = self.mission.past
        if past and (robot := self.holder.get(job.name)) is not None:
            walks = [self._onward(job, robot, past.held[self.mission.robots[robot].name].served)]
        else:
            walks = [list(self._walk(job, 0, *team)) for team in self._teams(job.robots).items()]
            walks += [self._onward(job, robot, 0) for robot in self.beginners(job)]
        ticks = np.full(len(job.steps), NEVER)
        for walk in walks:
            soonest = [step.ticks.min(initial=NEVER) for step in walk]
            ticks = np.minimum(ticks, [0] * (len(ticks) - len(walk)) + soonest)
        return ticks

    def beginners(self, job: Job) -> list[int]:
        """The robots whose action under way may be the job's first step."""
        robots = self._working.get(job.steps[0].action, ())
        return [robot for robot in robots if self._may_serve(robot, job, 0)]

    def mobilities(self, job: Job) -> list[int]:
        """Those of the robots that may do a job."""
        return list(self._teams(job.robots))

    def drives(self, mobility: int, sources: Ints, step: Step) -> Ints:
        """The least time from each source, by column, to each place of the step, by row."""
        rows = [self._distances.row(Way(mobility), v) for v in self.places(mobility, step).tolist()]
        times: Ints = self._distances.table[np.array(rows, np.int64)[:, None], sources].astype(int)
        return times

    def _onward(self, job: Job, robot: int, first: int) -> list[Whereabouts]:
        """The steps from ``first`` on, of a robot that has nothing else to do."""
        here = self._firsts[robot]
        begun = [here] if self._may_serve(robot, job, first) else []
        return [*begun, *self._walk(job, first + len(begun), self._graph.mobility_of[robot], here)]

    def _may_serve(self, number: int, job: Job, index: int) -> bool:
        """Whether a robot's action under way may serve a step, even where that is now closed."""
        robot, step, past = self.mission.robots[number], job.steps[index], self.mission.past
        if not (past and step.action and step.action == past.approaches[robot.name].action):
            return False
        approach = past.approaches[robot.name]
        is_there = not step.at or approach.vertex in self.mission.places_of(robot, Step(step.at))
        return is_there and job.allows(robot.name) and approach.t >= job.release

    def _walk(self, job: Job, first: int, mobility: int, at: Whereabouts) -> Iterator[Whereabouts]:
        """Each step in turn. One that is no action needs an arrival after that of the last."""
        for index, step in enumerate(job.steps[first:]):
            drives = self.drives(mobility, at.vertices, step).clip(index > 0 and not step.action)
            begins = (drives + at.ticks).min(axis=1, initial=NEVER).clip(job.release)
            at = Whereabouts(self.places(mobility, step), begins + self.work(mobility, step.action))
            yield at

    def _teams_of(self, robots: frozenset[str] | None) -> dict[int, Whereabouts]:
        """By mobility, where and when some of these robots is free."""
        teams = defaultdict(list)
        for number, robot in enumerate(self.mission.robots):
            if robots is None or robot.name in robots:
                teams[self._graph.mobility_of[number]].append(self.free[number])
        return {m: Whereabouts(*np.hstack([np.array(f) for f in t])) for m, t in teams.items()}

    def _places(self, mobility: int, step: Step) -> Ints:
        names = self.mission.places_of(self._samples[mobility], step)
        return np.array(sorted(self._graph.numbers[name] for name in names), np.int64)

    def _work(self, mobility: int, action: str | None) -> int:
        offered = self._samples[mobility].actions
        return min((each.ticks for each in offered if each.name == action), default=0)
