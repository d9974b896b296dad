"""A plan's routes unrolled in time, as far as it takes to judge them for ever."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lomp_planner.errors import LimitReachedError
from lomp_planner.plans.plan import Route
from lomp_planner.plans.runs import ACTION, JOB, TICK, VERTEX, WAITS, Runs
from lomp_planner.plans.ticks import Column, ranges

MAX_STEPS = 50_000_000

Visit = tuple[str, str, str | None]
"""A robot, a vertex, and the action that ends there if one does."""


@dataclass(frozen=True, eq=False)
class Replay:
    """A table with a row for each step or run of waits, in the order of ``begin``.

    In a row, ``robot`` arrives on ``source`` at each tick from ``begin`` to ``last``, by ending
    ``action``, and goes on to reach ``target`` at tick ``end``. These index ``robots``,
    ``vertices`` and ``actions``, whose first is None. Only in a run of waits is ``last`` later than
    ``begin``. From tick ``settled`` on every robot is in its suffix, so all repeats with
    ``period``. ``cuts`` are the half-open spans of equal laps that were left out. The arrival
    serves a step of ``job``, which indexes ``jobs`` in the same way.
    """

    robots: list[str]
    vertices: list[str]
    actions: list[str | None]
    robot: Column
    source: Column
    target: Column
    action: Column
    begin: Column
    last: Column
    end: Column
    settled: int
    period: int
    cuts: tuple[tuple[int, int], ...]
    jobs: list[str | None]
    job: Column

    def servings(self) -> Iterator[tuple[str, str, Column]]:
        """A robot, a job, and the rows in which the one serves the other's steps, in order."""
        rows = self.job.nonzero()[0]
        for part in _grouped(rows, self.robot[rows] * len(self.jobs) + self.job[rows]):
            yield self.robots[self.robot[part[0]]], str(self.jobs[self.job[part[0]]]), part

    def visits(
        self, matters: Callable[[str], bool], own: Mapping[str, Iterable[str]] | None = None
    ) -> Iterator[tuple[Visit, Column]]:
        """The rows of each kind of arrival that ends an action or is on a vertex that matters.

        Those that a robot has in ``own`` matter too, when that robot arrives.
        """
        chosen = np.fromiter(map(matters, self.vertices), np.bool_)[self.source]
        if own:
            number = dict(zip(self.vertices, itertools.count()))
            pairs = [
                index * len(number) + number[vertex]
                for index, robot in enumerate(self.robots)
                for vertex in own.get(robot, ())
                if vertex in number
            ]
            chosen |= np.isin(self.robot * len(number) + self.source, pairs)
        rows = (chosen | (self.action > 0)).nonzero()[0]
        kind = self.robot[rows] * len(self.vertices) + self.source[rows]
        parts = _grouped(rows, kind * len(self.actions) + self.action[rows])
        firsts = np.array([part[0] for part in parts], dtype=np.int64)
        columns = (c[firsts].tolist() for c in (self.robot, self.source, self.action))
        for part, robot, vertex, action in zip(parts, *columns, strict=True):
            yield (self.robots[robot], self.vertices[vertex], self.actions[action]), part


def _grouped(rows: Column, kind: Column) -> list[Column]:
    """The rows of each kind, in their order."""
    order = kind.argsort(kind="stable")
    rows, firsts = rows[order], np.diff(kind[order], prepend=-1).nonzero()[0].tolist()
    return [rows[first:stop] for first, stop in itertools.pairwise([*firsts, len(rows)])]


def replay(routes: Mapping[str, Route], period: int, margin: int | None = None) -> Replay:
    """Unroll routes whose times increase, up to one period after they have settled.

    While one robot is on a very long edge of its prefix, the others may run millions of equal
    laps. With ``margin``, only that many laps are kept at each end of such a stretch.

    Each step that is under way in the last period is there. So any two steps that ever overlap in
    time are there, or two that are a whole number of periods earlier.
    """
    team = [route.runs for route in routes.values()]
    loops = np.array([runs.rows[runs.loop, TICK] for runs in team])
    settled = int(loops.max())
    horizon = settled + period
    vertices: dict[str, int] = defaultdict(itertools.count().__next__)
    actions: dict[str | None, int] = defaultdict(itertools.count(1).__next__, {None: 0})
    jobs: dict[str | None, int] = defaultdict(itertools.count(1).__next__, {None: 0})
    # A robot that only waits in its suffix makes one lap, which lasts to the horizon.
    rests = np.array([runs.rests(period) for runs in team])
    laps = np.where(rests, horizon - loops, period)
    parts = []
    for runs, is_resting, lap in zip(team, rests.tolist(), laps.tolist(), strict=True):
        rows = runs.rows[: runs.loop + 1 if is_resting else None]
        parts.append(_renumbered(runs, rows, vertices, actions, jobs))
        if is_resting:
            parts[-1][WAITS, -1] = lap - 1
    robot, source, action, job, begin, is_wait = _steps(parts)
    in_suffix = begin >= loops[robot]
    counts = np.bincount(2 * robot + in_suffix)
    finals = counts.cumsum()[1::2] - 1
    following = np.arange(1, len(robot) + 1)
    following[finals] -= counts[1::2]
    end = begin[following]
    end[finals] += laps
    last = np.where(is_wait, end - 1, begin)
    spans = [(int(begin.min()), horizon)]
    if margin is not None and horizon > 2 * margin * period and not rests.all():
        spans = _kept_spans([*begin[~in_suffix].tolist(), *loops.tolist()], period, horizon, margin)
    step, first, final = _unrolled(begin, last, in_suffix & ~rests[robot], period, spans)
    return Replay(
        list(routes),
        list(vertices),
        list(actions),
        robot[step],
        source[step],
        source[following][step],
        action[step],
        first,
        final,
        final + (end - last)[step],
        settled,
        period,
        tuple((cut, resumed) for (_, cut), (resumed, _) in itertools.pairwise(spans)),
        list(jobs),
        job[step],
    )


def single_ticks(stays: Mapping[str, tuple[str, int]]) -> Replay:
    """Each robot on one vertex for one tick, and nowhere before or after."""
    vertices: dict[str, int] = defaultdict(itertools.count().__next__)
    rows = sorted((t, robot, vertices[vertex]) for robot, (vertex, t) in enumerate(stays.values()))
    t, robot, vertex = np.array(rows).T
    none = np.zeros_like(t)
    columns = robot, vertex, vertex, none, t, t, t + 1
    return Replay(
        list(stays),
        list(vertices),
        [None],
        *columns,
        settled=0,
        period=1,
        cuts=(),
        jobs=[None],
        job=none,
    )


def _renumbered(
    runs: Runs,
    rows: Column,
    vertices: dict[str, int],
    actions: dict[str | None, int],
    jobs: dict[str | None, int],
) -> Column:
    """The columns of some of a route's rows, with the team's numbers for their names."""
    columns = rows.T.copy()
    columns[VERTEX] = np.fromiter(map(vertices.__getitem__, runs.names), np.int64)[columns[VERTEX]]
    if len(runs.actions) > 1:
        columns[ACTION] = np.array([actions[name] for name in runs.actions])[columns[ACTION]]
    if len(runs.jobs) > 1:
        columns[JOB] = np.array([jobs[name] for name in runs.jobs])[columns[JOB]]
    return columns


def _steps(parts: list[Column]) -> tuple[Column, Column, Column, Column, Column, NDArray[np.bool_]]:
    """The robot, vertex, action, job and tick of each step, and whether it is a run of waits.

    A route's row is up to three steps: the first wait after an action or a job's step, the other
    waits, and the step that leaves the last of these arrivals.
    """
    vertex, t, action, waits, job = np.concatenate(parts, axis=1)
    robot = np.arange(len(parts)).repeat([part.shape[1] for part in parts])
    exists = np.ones((len(t), 3), dtype=np.bool_)
    is_special = (action > 0) | (job > 0)
    exists[:, 0], exists[:, 1] = is_special & (waits > 0), waits > is_special
    row, piece = exists.nonzero()
    is_wait = piece < 2
    delay = np.where(is_wait, piece * is_special[row], waits[row])
    action, job = action[row] * (delay == 0), job[row] * (delay == 0)
    return robot[row], vertex[row], action, job, t[row] + delay, is_wait


def _kept_spans(changes: list[int], period: int, end: int, margin: int) -> list[tuple[int, int]]:
    """Half-open spans of time. Those between them last a whole number of periods each."""
    spans, begin = [], min(changes)
    for earlier, later in itertools.pairwise(sorted(set(changes))):
        spare_laps = (later - earlier - 1) // period - 2 * margin
        if spare_laps > 0:
            cut = earlier + 1 + margin * period
            spans.append((begin, cut))
            begin = cut + spare_laps * period
    return [*spans, (begin, end)]


def _unrolled(
    begin: Column,
    last: Column,
    repeats: NDArray[np.bool_],
    period: int,
    spans: list[tuple[int, int]],
) -> tuple[Column, Column, Column]:
    """Each time that a step is made in ``spans``: the step, and its first and last arrival."""
    opens, closes = np.array(spans).T
    every = np.where(repeats, period, closes[-1] - opens[0])
    step, span = np.arange(len(begin)), np.zeros_like(begin)
    if len(spans) > 1:
        latest = np.where(repeats, closes[-1], last)
        step, span = _limited(closes.searchsorted(begin, "right"), opens.searchsorted(latest + 1))
        begin, last, every = begin[step], last[step], every[step]
    opens, closes = opens[span], closes[span]
    pair, lap = _limited(np.maximum(0, -((last - opens) // every)), -((begin - closes) // every))
    shift = lap * every[pair]
    first = np.maximum(begin[pair] + shift, opens[pair])
    final = np.minimum(last[pair] + shift, closes[pair] - 1)
    order = first.argsort(kind="stable")
    return step[pair[order]], first[order], final[order]


def _limited(begins: Column, ends: Column) -> tuple[Column, Column]:
    if (count := (ends - begins).sum(dtype=float)) > MAX_STEPS:
        raise LimitReachedError(
            f"replaying the plan takes {count:,.0f} steps, and the limit is {MAX_STEPS:,}"
        )
    return ranges(begins, ends)
