"""Discs that move along their routes at steady speeds, and the first moment at which two touch.

Between two instants at which some robot arrives, every robot moves along one straight line, so the
least distance of a pair has a closed form. Boxes round a few such spells rule out most pairs first.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Route
from support.stopwise.collisions import with_approaches
from support.stopwise.replay import Column, Replay, replay

# Metres. Bodies that just graze are apart, whatever the rounding.
_SLACK = 1e-9
# Fewer spells make more boxes to compare, and more let more pairs through.
_SPELLS_PER_BOX = 4
# Pairs times boxes that are compared at once, which bounds the memory in use.
_BATCH = 500_000

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Touch:
    """At ``time``, in ticks, two robots are ``distance`` metres apart, each on its ``steps``."""

    robots: tuple[str, str]
    steps: tuple[tuple[str, str], tuple[str, str]]
    time: float
    distance: float

    def __str__(self) -> str:
        one, other = (
            f"{robot} on {source}" if source == target else f"{robot} from {source} to {target}"
            for robot, (source, target) in zip(self.robots, self.steps, strict=True)
        )
        when = f"{self.time:.2f}".rstrip("0").rstrip(".")
        return f"{one} and {other} are {round(self.distance, 4):g} m apart at tick {when}"


@dataclass(frozen=True)
class _Track:
    """A robot's arrivals, in ticks since the plan began. What has no position is NaN."""

    names: list[str]
    vertices: Column
    times: _Floats
    x: _Floats
    y: _Floats
    levels: Mapping[str, str]

    def step_at(self, time: float) -> tuple[str, str]:
        index = int(np.searchsorted(self.times, time, side="right"))
        return self.names[self.vertices[index - 1]], self.names[self.vertices[index]]


def first_touch(
    mission: Mission,
    routes: Mapping[str, Route],
    period: int,
    radii: Sequence[float],
    run: Replay | None = None,
) -> Touch | None:
    """The earliest time at which two robots are nearer than the sum of their ``radii``.

    A step between two levels is on both, and a vertex without a level is on all.
    The caller may have the routes' ``run`` at hand.
    """
    begin = mission.past.at if mission.past else 0
    # A slow robot is somewhere else in each lap of the others, so no lap may be left out.
    run = with_approaches(replay(routes, period) if not run or run.cuts else run, mission.past)
    tracks = _tracks(mission, run, begin)
    times = np.unique(np.append(run.begin.clip(begin), run.settled + period) - begin).astype(float)
    reach = np.array(radii, dtype=np.float64)
    spells = _SPELLS_PER_BOX * max(1, _BATCH // len(tracks) ** 2)
    for first in range(0, len(times) - 1, spells):
        window = times[first : first + spells + 1]
        for spell, one, other, share, distance in _overlaps(tracks, reach, window):
            steps = tracks[one].step_at(window[spell]), tracks[other].step_at(window[spell])
            ones = set(map(tracks[one].levels.get, steps[0]))
            others = set(map(tracks[other].levels.get, steps[1]))
            if ones & others or None in ones | others:
                time = window[spell] + share * (window[spell + 1] - window[spell])
                names = mission.robots[one].name, mission.robots[other].name
                return Touch(names, steps, begin + float(time), distance)
    return None


def _tracks(mission: Mission, run: Replay, begin: int) -> list[_Track]:
    nowhere = np.nan, np.nan
    points = {
        roadmap: np.array([roadmap.positions.get(v, nowhere) for v in run.vertices], dtype=float).T
        for roadmap in mission.maps
    }
    order = np.lexsort((run.begin, run.robot))
    parts = np.split(order, np.cumsum(np.bincount(run.robot))[:-1])
    rows_of = dict(zip(run.robots, parts, strict=True))
    tracks = []
    for robot in mission.robots:
        rows, (x, y) = rows_of[robot.name], points[robot.map]
        vertices = np.append(run.source[rows], run.target[rows[-1]])
        times = (np.append(run.begin[rows], run.end[rows[-1]]) - begin).astype(float)
        levels = robot.map.levels
        tracks.append(_Track(run.vertices, vertices, times, x[vertices], y[vertices], levels))
    return tracks


def _overlaps(
    tracks: list[_Track], radii: _Floats, times: _Floats
) -> list[tuple[int, int, int, float, float]]:
    """Spell, two robots, how far into the spell they are nearest, and how near. Earliest first."""
    x = np.array([np.interp(times, track.times, track.x) for track in tracks])
    y = np.array([np.interp(times, track.times, track.y) for track in tracks])
    starts = np.arange(0, len(times) - 1, _SPELLS_PER_BOX)
    near = np.ones((len(tracks), len(tracks), len(starts)), dtype=np.bool_)
    for axis in (x, y):
        low = np.fmin.reduceat(np.fmin(axis[:, :-1], axis[:, 1:]), starts, axis=1)
        high = np.fmax.reduceat(np.fmax(axis[:, :-1], axis[:, 1:]), starts, axis=1)
        near &= (low - radii[:, None])[:, None] < (high + radii[:, None])[None]
    ones, others = np.triu_indices(len(tracks), 1)
    pair, box = np.nonzero(near[ones, others] & near[others, ones])
    spell = np.add.outer(starts[box], np.arange(_SPELLS_PER_BOX)).ravel().clip(0, len(times) - 2)
    one, other = np.repeat(ones[pair], _SPELLS_PER_BOX), np.repeat(others[pair], _SPELLS_PER_BOX)
    dx, dy = x[one, spell] - x[other, spell], y[one, spell] - y[other, spell]
    vx = x[one, spell + 1] - x[other, spell + 1] - dx
    vy = y[one, spell + 1] - y[other, spell + 1] - dy
    share = (-(dx * vx + dy * vy) / np.maximum(vx * vx + vy * vy, 1e-24)).clip(0, 1)
    distance = np.hypot(dx + share * vx, dy + share * vy)
    hit = distance < radii[one] + radii[other] - _SLACK
    columns = (column[hit].tolist() for column in (spell, one, other, share, distance))
    return sorted(zip(*columns, strict=True))
