"""A plan's routes unrolled in time, as far as it takes to judge them for ever."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lomp_planner.errors import LimitReachedError
from lomp_planner.plans.plan import Route

MAX_ARRIVALS = 50_000_000

Column = NDArray[np.int64]
Arrival = tuple[str, str, str | None]
"""A robot, a vertex, and the action that ends there if one does."""


@dataclass(frozen=True, eq=False)
class Replay:
    """A table with a row for each step, in no order.

    In a row, ``robot`` arrives on ``source`` at tick ``begin``, by ending ``action``, and goes on
    to reach ``target`` at tick ``end``. These index ``robots``, ``vertices`` and ``actions``, whose
    first is None. From tick ``settled`` on every robot is in its suffix, so all repeats with
    ``period``. ``cuts`` are the half-open spans of equal laps that were left out.
    """

    robots: list[str]
    vertices: list[str]
    actions: list[str | None]
    robot: Column
    source: Column
    target: Column
    action: Column
    begin: Column
    end: Column
    settled: int
    period: int
    cuts: tuple[tuple[int, int], ...]

    def instants(self) -> tuple[int, ...]:
        """The ticks at which some robot arrives, in order."""
        ticks = np.sort(self.begin)
        return tuple(ticks[np.append(True, ticks[1:] != ticks[:-1])].tolist())

    def arrivals(self, matters: Callable[[str], bool]) -> dict[Arrival, list[int]]:
        """The ticks of the arrivals that end an action, or are on a vertex that ``matters``."""
        chosen = np.array([matters(vertex) for vertex in self.vertices])
        rows = np.flatnonzero(chosen[self.source] | (self.action > 0))
        columns = (self.robot, self.source, self.action, self.begin)
        found = defaultdict(list)
        for robot, vertex, action, t in zip(*(c[rows].tolist() for c in columns), strict=True):
            found[self.robots[robot], self.vertices[vertex], self.actions[action]].append(t)
        return found


def replay(routes: Mapping[str, Route], period: int, margin: int | None = None) -> Replay:
    """Unroll routes whose times increase, up to one period after they have settled.

    While one robot is on a very long edge of its prefix, the others may run millions of equal
    laps. With ``margin``, only that many laps are kept at each end of such a stretch.

    Each step that is under way in the last period is there. So any two steps that ever overlap in
    time are there, or two that are a whole number of periods earlier.
    """
    settled = max(route.suffix[0].t for route in routes.values())
    spans = _kept_spans(routes, period, settled + period, margin)
    _check_size(routes, period, spans)
    vertices: dict[str, int] = defaultdict(itertools.count().__next__)
    actions: dict[str | None, int] = defaultdict(itertools.count(1).__next__, {None: 0})
    stops = [stop for route in routes.values() for stop in route.prefix + route.suffix]
    vertex = np.array([vertices[stop.vertex] for stop in stops])
    action = np.array([actions[stop.action] for stop in stops])
    t = np.array([stop.t for stop in stops], dtype=np.int64)
    sizes = np.array([(len(route.prefix), len(route.suffix)) for route in routes.values()])
    robot = np.repeat(np.arange(len(routes)), sizes.sum(axis=1))
    repeats = np.repeat(np.tile([False, True], len(routes)), sizes.ravel())
    lasts = np.cumsum(sizes.sum(axis=1)) - 1
    following = np.arange(1, len(stops) + 1)
    following[lasts] -= sizes[:, 1]
    ticks = t[following] - t
    ticks[lasts] += period
    stop, begin = _unrolled(t, repeats, period, spans)
    return Replay(
        list(routes),
        list(vertices),
        list(actions),
        robot[stop],
        vertex[stop],
        vertex[following[stop]],
        action[stop],
        begin,
        begin + ticks[stop],
        settled,
        period,
        tuple((cut, resumed) for (_, cut), (resumed, _) in itertools.pairwise(spans)),
    )


def _kept_spans(
    routes: Mapping[str, Route], period: int, end: int, margin: int | None
) -> list[tuple[int, int]]:
    """Half-open spans of time. Those between them last a whole number of periods each."""
    if margin is None or end <= 2 * margin * period:
        return [(0, end)]
    changes = {stop.t for route in routes.values() for stop in (*route.prefix, route.suffix[0])}
    spans, begin = [], 0
    for earlier, later in itertools.pairwise(sorted(changes)):
        spare_laps = (later - earlier - 1) // period - 2 * margin
        if spare_laps > 0:
            cut = earlier + 1 + margin * period
            spans.append((begin, cut))
            begin = cut + spare_laps * period
    return [*spans, (begin, end)]


def _check_size(routes: Mapping[str, Route], period: int, spans: list[tuple[int, int]]) -> None:
    arrivals = sum(
        len(route.suffix) * max(0, end - max(begin, route.suffix[0].t)) // period
        for route in routes.values()
        for begin, end in spans
    )
    if arrivals > MAX_ARRIVALS:
        raise LimitReachedError(
            f"replaying the plan takes {arrivals:,} arrivals, and the limit is {MAX_ARRIVALS:,}"
        )


def _unrolled(
    t: Column, repeats: NDArray[np.bool_], period: int, spans: list[tuple[int, int]]
) -> tuple[Column, Column]:
    """The index and the tick of each stop that is made once, and of each repeat in ``spans``."""
    stops, ticks = [np.flatnonzero(~repeats)], [t[~repeats]]
    lap, lap_t = np.flatnonzero(repeats), t[repeats]
    for begin, end in spans:
        first = np.where(lap_t >= begin, lap_t, begin + (lap_t - begin) % period)
        counts = np.maximum(0, -((first - end) // period))
        earlier = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        stops.append(np.repeat(lap, counts))
        ticks.append(np.repeat(first, counts) + period * earlier)
    return np.concatenate(stops), np.concatenate(ticks)
