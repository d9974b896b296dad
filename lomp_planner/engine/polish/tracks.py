"""Routes as steps with durations, a form in which they are easy to cut and splice."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lomp_planner.plans.jobs import Serving
from lomp_planner.plans.plan import Route

#: The action of a step that stands for a run of one-tick waits.
WAIT = ""


class Step(NamedTuple):
    """A lane, an action or some waiting, which ends on ``vertex``.

    One that serves a ``job`` leaves so many of its steps ``to_go``, and is no `WAIT`.
    """

    vertex: str
    ticks: int
    action: str | None = None
    job: str | None = None
    to_go: int = 0


Steps = tuple[Step, ...]


class Edit(NamedTuple):
    """Other ``steps``, which take as long, for those from index ``begin`` up to ``end``."""

    begin: int
    end: int
    steps: Steps


@dataclass(frozen=True)
class Track:
    """A route. The first step of ``prefix`` is the robot's first arrival, timed from tick 0."""

    prefix: Steps
    cycle: Steps

    @classmethod
    def of(cls, route: Route, period: int, servings: Iterable[Serving] = ()) -> Track:
        """The track of a route, whose prefix and first lap have these ``servings``."""
        runs = route.runs
        rows = runs.rows[:, :4].tolist()
        vertex, t, action, _ = rows[runs.loop]
        jobs: dict[int, tuple[str | None, int]] = {
            s.t: (s.job.name, len(s.job.steps) - 1 - s.step) for s in servings
        }
        jobs[t + period] = jobs.get(t, (None, 0))
        steps: list[Step] = []
        here, now, loop = -1, 0, 0
        for index, row in enumerate([*rows, (vertex, t + period, action, 0)]):
            vertex, t, action, waits = row
            job, to_go = jobs.get(t, (None, 0))
            waited = (vertex, t, action, job) == (here, now + 1, 0, None)
            work = WAIT if waited else runs.actions[action]
            steps.append(Step(runs.names[vertex], t - now, work, job, to_go))
            if index == runs.loop:
                loop = len(steps)
            if waits:
                steps.append(Step(runs.names[vertex], waits, WAIT))
            here, now = vertex, t + waits
        return cls(merged(steps[:loop]), merged(steps[loop:]))

    @property
    def parked(self) -> bool:
        """Whether the robot ends up waiting for ever."""
        return all(step.action == WAIT for step in self.cycle)

    def rotated(self, count: int) -> Track:
        """The same route, with a cycle that begins ``count`` steps later."""
        head = self.cycle[:count]
        return Track(merged(self.prefix + head), merged(self.cycle[count:] + head))

    def part(self, cyclic: bool) -> Steps:
        """The prefix, or the cycle after the step that leads into it. No edit is to the first."""
        return self.prefix[-1:] + self.cycle if cyclic else self.prefix

    def edited(self, cyclic: bool, edits: Sequence[Edit], spare_first: bool = False) -> Track:
        """The track with those edits to a `part` that do not overlap an earlier one.

        With ``spare_first``, the first lap stays as it was up to the end of the first edit.
        """
        old, done = self.part(cyclic), 0
        new: list[Step] = []
        for begin, end, steps in edits:
            if begin >= done:
                new += old[done:begin] + steps
                done = end
        new += old[done:]
        if not cyclic:
            return Track(merged(new), self.cycle)
        begin, end, steps = edits[0] if spare_first else (1, 1, ())
        turn = begin + len(steps)
        return Track(merged(self.prefix + old[1:end]), merged(new[turn:] + new[1:turn]))

    def without_span(self, cyclic: bool, begin: int, end: int) -> Track:
        """The track without the arrivals of one part after one tick and up to another."""
        steps, since = (self.cycle, duration(self.prefix)) if cyclic else (self.prefix, 0)
        rest = merged(_split(steps, begin - since)[0] + _split(steps, end - since)[1])
        return Track(self.prefix, rest) if cyclic else Track(rest, self.cycle)

    def after_a_lap_of(self, other: Track) -> Track:
        """The track that goes once round the other's cycle, and then round its own."""
        return Track(merged(other.prefix + other.cycle), self.cycle)

    def among(self, lap: Steps, before: int, after: int) -> Track:
        """The track with so many of another lap before and after each of its own."""
        cycle = _repeated(lap, before) + self.cycle + _repeated(lap, after)
        return Track(self.prefix, merged(cycle))

    @cached_property
    def least(self) -> Track:
        """The same route, with the shortest cycle."""
        if self.parked:
            return Track(self.prefix, waits(self.cycle[0].vertex, 1))
        track = self.rotated(1) if self.cycle[0].action == self.cycle[-1].action == WAIT else self
        cycle, size = track.cycle, len(track.cycle)
        steps = next(n for n in range(1, size + 1) if size % n == 0 and cycle[n:] == cycle[:-n])
        return Track(track.prefix, cycle[:steps])

    @cached_property
    def earliest(self) -> Track:
        """The same route, with the shortest prefix."""
        prefix, cycle, ticks = self.prefix, self.cycle, 0
        backwards = zip(prefix[::-1], itertools.cycle(cycle[::-1]), strict=False)
        for (old, new), (old_source, new_source) in itertools.pairwise(backwards):
            if old.action == new.action == WAIT:
                ticks += old.ticks if self.parked else min(old.ticks, new.ticks)
            elif old == new and old_source.vertex == new_source.vertex:
                ticks += old.ticks
            if old != new or old_source.vertex != new_source.vertex:
                break
        head, tail = _split(cycle, -ticks % duration(cycle))
        return Track(_split(prefix, duration(prefix) - ticks)[0], merged(tail + head))

    @cached_property
    def route(self) -> Route:
        """The route, with the shortest prefix."""
        prefix, cycle = self.earliest.prefix, self.earliest.cycle
        if (prefix[-1].action or None, prefix[-1].job) == (cycle[-1].action or None, cycle[-1].job):
            (prefix, arrival), (cycle, _) = _split_last(prefix), _split_last(cycle)
            cycle = arrival + cycle
        names: dict[str, int] = {}
        actions: dict[str | None, int] = {None: 0}
        jobs: dict[str | None, int] = {None: 0}
        parts, now = [], 0
        for steps in prefix, cycle:
            cells: list[int] = []
            for vertex, ticks, action, job, _ in steps:
                if action == WAIT and cells:
                    cells[-2] += ticks
                else:
                    more = ticks - 1 if action == WAIT else 0
                    work = actions.setdefault(action or None, len(actions))
                    cells += names.setdefault(vertex, len(names)), now + ticks - more, work, more
                    cells.append(jobs.setdefault(job, len(jobs)))
                now += ticks
            parts.append(np.array(cells, dtype=np.int64).reshape(-1, 5))
        return Route.from_runs(list(names), list(actions), parts[0], parts[1], list(jobs))


def aligned(tracks: Sequence[Track]) -> list[Track]:
    """The same routes, with cycles that begin on the last arrivals before all have settled."""
    settled, result = max(duration(track.prefix) for track in tracks), []
    for track in tracks:
        laps, left = divmod(settled - duration(track.prefix), duration(track.cycle))
        head, tail = _split(track.cycle, left)
        prefix = track.prefix + _repeated(track.cycle, laps) + head
        result.append(Track(merged(prefix), merged(tail + head)))
    return result


def with_least_period(tracks: Sequence[Track]) -> list[Track]:
    """The same routes, with the shortest cycles that share a period."""
    laps = [track.least for track in tracks]
    period = math.lcm(*(duration(lap.cycle) for lap in laps))
    if period == duration(tracks[0].cycle):
        return list(tracks)
    return [Track(lap.prefix, _repeated(lap.cycle, period // duration(lap.cycle))) for lap in laps]


def duration(steps: Iterable[Step]) -> int:
    """The ticks that the steps take."""
    return sum(step.ticks for step in steps)


def waiting(steps: Iterable[Step]) -> int:
    """The ticks of the steps that are spent waiting."""
    return sum(step.ticks for step in steps if step.action == WAIT)


def waits(vertex: str, ticks: int) -> Steps:
    """Waiting for so long, which may be no time."""
    return (Step(vertex, ticks, WAIT),) if ticks else ()


def without_job(step: Step, source: str) -> Step:
    """The same step from ``source``, serving no job."""
    is_wait = (step.vertex, step.ticks, step.action) == (source, 1, None)
    return Step(step.vertex, step.ticks, WAIT if is_wait else step.action)


def _repeated(lap: Steps, times: int) -> Steps:
    """A closed walk, gone round so many times."""
    if waiting(lap) == duration(lap):
        return waits(lap[0].vertex, duration(lap) * times)
    return merged(lap * times)


def merged(steps: Iterable[Step]) -> Steps:
    """The steps, with each run of waits as one."""
    result: list[Step] = []
    for step in steps:
        if step.action == WAIT and result and result[-1].action == WAIT:
            step = step._replace(ticks=step.ticks + result.pop().ticks)
        result.append(step)
    return tuple(result)


def _split(steps: Steps, ticks: int) -> tuple[Steps, Steps]:
    """The steps up to the last arrival within ``ticks``, and the rest."""
    for index, step in enumerate(steps):
        if step.ticks > ticks:
            if step.action != WAIT:
                return steps[:index], steps[index:]
            before, after = waits(step.vertex, ticks), waits(step.vertex, step.ticks - ticks)
            return steps[:index] + before, after + steps[index + 1 :]
        ticks -= step.ticks
    return steps, ()


def _split_last(steps: Steps) -> tuple[Steps, Steps]:
    """The steps before the one that ends in the last arrival, and that one."""
    if steps[-1].action == WAIT:
        return _split(steps, duration(steps) - 1)
    return steps[:-1], steps[-1:]
