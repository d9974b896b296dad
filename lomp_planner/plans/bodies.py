"""Discs that move along their routes at steady speeds, and the first moment at which two touch.

In a step a robot moves along one straight line, so the least distance of two steps has a closed
form. Only steps that overlap in time and share a cell of a grid are compared. Where either robot
takes whole nodes, each counts as on all of its line at once.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lomp_planner.mission.model import Mission
from lomp_planner.plans.collisions import with_approaches
from lomp_planner.plans.plan import Route
from lomp_planner.plans.replay import Replay, replay
from lomp_planner.plans.ticks import Column, ranges

# Metres. Bodies that just graze are apart, whatever the rounding.
_SLACK = 1e-9
# Steps that are put on the grid at once, and pairs that are compared at once. Small batches stay
# in the processor's cache, and bound the memory in use.
_BATCH = 1 << 15
# Along either axis, so that a cell and a row fit in one 64-bit number.
_MOST_CELLS = 1 << 15

_Floats = NDArray[np.float64]
_Points = NDArray[np.complex128]


@dataclass(frozen=True)
class Touch:
    """At ``time``, in ticks, two robots are ``distance`` metres apart, each on its ``steps``.

    If it ``is_whole``, that is the distance between the two steps' lines.
    """

    robots: tuple[str, str]
    steps: tuple[tuple[str, str], tuple[str, str]]
    time: float
    distance: float
    is_whole: bool = False

    def __str__(self) -> str:
        one, other = (
            f"{robot} on {source}" if source == target else f"{robot} from {source} to {target}"
            for robot, (source, target) in zip(self.robots, self.steps, strict=True)
        )
        when = f"{self.time:.2f}".rstrip("0").rstrip(".")
        if self.is_whole:
            return (
                f"{one} and {other} hold floor that is {round(self.distance, 4):g} m apart at tick "
                f"{when}, as a `vda5050` vehicle takes whole nodes"
            )
        return f"{one} and {other} are {round(self.distance, 4):g} m apart at tick {when}"


def first_touch(
    mission: Mission,
    routes: Mapping[str, Route],
    period: int,
    radii: Sequence[float],
    run: Replay | None = None,
    *,
    whole_nodes: bool = False,
) -> Touch | None:
    """The earliest close approach of two robots to less than the sum of their ``radii``.

    A step between two levels is on both, and a vertex without a level is on all. On a curved
    edge, the edge's bulge adds to the radius. Robots that take whole nodes count as such only with
    ``whole_nodes``. The caller may have the routes' ``run`` at hand.
    """
    since = mission.past.at if mission.past else 0
    # A slow robot is somewhere else in each lap of the others, so no lap may be left out.
    run = with_approaches(replay(routes, period) if not run or run.cuts else run, mission.past)
    floor = _Floor(mission, run, radii, whole_nodes)
    best: tuple[float, int, int, float] | None = None
    rows = np.empty(0, dtype=np.int64)
    for first in range(0, len(run.begin), _BATCH):
        if best and best[0] < run.begin[first] - since:
            break
        fresh = np.arange(first, min(first + _BATCH, len(run.begin)))
        rows = np.concatenate((rows[run.end[rows] > run.begin[first]], fresh))
        for touch in floor.touches(rows, since):
            best = min(best or touch, touch)
    if best is None:
        return None
    time, *pair, distance = best
    one, other = sorted(map(int, pair), key=lambda row: floor.rank[run.robot[row]])
    steps = [(run.vertices[run.source[r]], run.vertices[run.target[r]]) for r in (one, other)]
    names = run.robots[run.robot[one]], run.robots[run.robot[other]]
    is_whole = bool(floor.is_whole[run.robot[pair]].any())
    return Touch(names, (steps[0], steps[1]), since + time, distance, is_whole)


class _Floor:
    """Where the vertices of a replay are, on each robot's map. Points are complex numbers."""

    def __init__(self, mission: Mission, run: Replay, radii: Sequence[float], whole: bool) -> None:
        numbers = {robot.name: index for index, robot in enumerate(mission.robots)}
        maps = {roadmap: index for index, roadmap in enumerate(mission.maps)}
        levels: dict[str | None, int] = {None: 0}
        nowhere = math.nan, math.nan
        places = list(itertools.product(maps, run.vertices))
        self.rank = [numbers[name] for name in run.robots]
        self.is_whole = np.array([whole and mission.robots[i].takes_whole_nodes for i in self.rank])
        self._run = run
        self._radius = np.array([radii[index] for index in self.rank], np.float64)[run.robot]
        curves = [mission.robots[index].map.bulges for index in self.rank]
        if mission.has_bodies and any(curves):
            steps = zip(run.robot.tolist(), run.source.tolist(), run.target.tolist(), strict=True)
            names = run.vertices
            self._radius += [curves[r].get((names[u], names[v]), 0.0) for r, u, v in steps]
        self._base = np.array([maps[mission.robots[i].map] * len(run.vertices) for i in self.rank])
        self._point = np.array([complex(*m.positions.get(v, nowhere)) for m, v in places])
        self._level = np.array([levels.setdefault(m.levels.get(v), len(levels)) for m, v in places])

    def touches(self, rows: Column, since: int) -> Iterator[tuple[float, int, int, float]]:
        """The earliest touch among ``rows``, and others: ticks after ``since``, rows, metres."""
        run = self._run
        base = self._base[run.robot[rows]]
        places = np.array((base + run.source[rows], base + run.target[rows]))
        source, target = self._point[places]
        if not (known := np.isfinite(source + target)).all():
            rows, places, source, target = (a[..., known] for a in (rows, places, source, target))
        radius, begin, end = self._radius[rows], run.begin[rows], run.end[rows]
        velocity, is_whole = (target - source) / (end - begin), self.is_whole[run.robot[rows]]
        for one, other in _neighbours(source, target, radius, begin.searchsorted(end)):
            start = np.maximum(begin[other], since)
            apart = source[one] + velocity[one] * (start - begin[one])
            apart -= source[other] + velocity[other] * (start - begin[other])
            ticks = np.minimum(end[one], end[other]) - start
            drift = (velocity[one] - velocity[other]) * ticks
            back = drift.conjugate()
            share = (-(apart * back).real / np.maximum((drift * back).real, 1e-24)).clip(0, 1)
            distance = abs(apart + share * drift)
            if self.is_whole.any():
                held = (is_whole[one] | is_whole[other]).nonzero()[0]
                lines = [(source[each[held]], target[each[held]]) for each in (one, other)]
                distance[held], share[held] = _between_lines(*lines[0], *lines[1]), 0
            hit = (distance < radius[one] + radius[other] - _SLACK).nonzero()[0]
            if len(hit):
                ones, others = self._level[places[:, one[hit]]], self._level[places[:, other[hit]]]
                shared = (ones[:, None] == others) | (ones[:, None] * others == 0)
                hit = hit[shared.any(axis=(0, 1))]
            if len(hit):
                time = start[hit] - since + share[hit] * ticks[hit]
                first = hit[time.argmin()]
                pair = int(rows[one[first]]), int(rows[other[first]])
                yield float(time.min()), *pair, float(distance[first])


def _between_lines(a: _Points, b: _Points, c: _Points, d: _Points) -> _Floats:
    """From the line a-b to the line c-d. It is least at one of the ends, or where they cross."""

    def to_line(point: _Points, start: _Points, end: _Points) -> _Floats:
        way = end - start
        share = ((point - start) * way.conjugate()).real / np.maximum(abs(way) ** 2, 1e-24)
        distance: _Floats = np.abs(start + share.clip(0, 1) * way - point)
        return distance

    sides = [abs(((end - c) * (d - c).conjugate()).imag) for end in (a, b)]
    crossing = a + (b - a) * sides[0] / np.maximum(sides[0] + sides[1], 1e-24)
    from_one = [to_line(point, c, d) for point in (a, b, crossing)]
    least: _Floats = np.min([*from_one, to_line(c, a, b), to_line(d, a, b)], axis=0)
    return least


def _neighbours(
    source: _Points, target: _Points, radius: _Floats, later: Column
) -> Iterator[tuple[Column, Column]]:
    """Batches of pairs of steps whose boxes reach into one cell, and that overlap in time.

    Step i overlaps those after it up to, but without, step ``later[i]``.
    """
    count = len(source)
    if count * count <= _BATCH:  # A grid would cost more than it saves.
        yield ranges(np.arange(1, count + 1), later)
        return
    ends = np.array(((source.real, target.real), (source.imag, target.imag)))
    low, high = ends.min(axis=1) - radius, ends.max(axis=1) + radius
    corner = low.min(axis=1, keepdims=True)
    width, height = high - low
    # At this size a box reaches into about three cells at most, on average.
    size = max((width + height).mean(), math.sqrt((width * height).mean()))
    size = max(size, (high - corner).max() / (_MOST_CELLS - 1), _SLACK)
    (left, bottom), (right, top) = (((edge - corner) / size).astype(int) for edge in (low, high))
    step, x = ranges(left, right + 1)
    column, y = ranges(bottom[step], top[step] + 1)
    shift = count.bit_length()
    entries = np.sort((x[column] * _MOST_CELLS + y) << shift | step[column])
    step = entries & (1 << shift) - 1
    begins = np.arange(1, len(entries) + 1)
    stops = entries.searchsorted(entries - step + later[step])
    totals = (stops - begins).cumsum()
    splits = totals.searchsorted(np.arange(0, totals[-1], _BATCH), "right").tolist()
    for first, stop in itertools.pairwise([*splits, len(entries)]):
        one, other = ranges(begins[first:stop], stops[first:stop])
        yield step[one + first], step[other]
