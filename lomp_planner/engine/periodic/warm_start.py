"""A good pattern's tours as the start for another period: the same ways, with other waits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.stretches import MATTERS, SOURCE, TARGET, TICKS
from lomp_planner.engine.periodic.model import CyclicModel
from lomp_planner.engine.periodic.pattern import CyclicPattern, Walk
from lomp_planner.engine.repair.hints import old_routes
from lomp_planner.engine.repair.model import RoutingModel


def old_tours(model: CyclicModel, longest: int) -> list[Walk]:
    """In a replan, the laps that robots can still follow, as the tours of the shortest pattern."""
    team, arcs, first = model.team, model.digraph.arcs, model.digraph.first
    if not team.hint or not (
        routes := old_routes(routing := model.worker.table(RoutingModel, team))[1]
    ):
        return []
    laps = {slot: routing.nodes(route) for slot, route in routes.items()}
    whole = len(next(iter(laps.values())))
    for period in (p for p in range(1, min(whole, longest) + 1) if whole % p == 0):
        model.worker.advance(len(laps) * (20_000 + 2 * whole * min(whole // period, 100)))
        if (shared := _shared_laps(laps, period, len(team.hint.robots))) is not None:
            break
    else:
        return []
    tours = []
    for slot, lap in shared.items():
        ticks, taken = np.flatnonzero(lap >= 0), []
        durations = np.diff(ticks, append=ticks[0] + len(lap))
        for source, *end in zip(lap[ticks], np.roll(lap[ticks], -1), durations, strict=True):
            out = np.arange(first[source], first[source + 1])
            taken += out[(arcs[out][:, [TARGET, TICKS]] == end).all(axis=1)].tolist()[:1]
        model.worker.advance(15_000 * len(ticks))
        if len(taken) == len(ticks):
            group = next(at for at, group in enumerate(model.groups) if slot in group.peers.slots)
            start, begin = int(lap[ticks[0]]), int(ticks[0] % period)
            tours.append(Walk(group, start, begin, period, np.array(taken), arcs[taken]))
    return tours


def _shared_laps(laps: dict[int, Ints], period: int, robots: int) -> dict[int, Ints] | None:
    """One of each set of laps that are whole periods apart, if so many robots can fill them all."""
    seen, shared = set[bytes](), {}
    for slot, lap in laps.items():
        if lap.tobytes() not in seen:
            size = len(seen)
            while (key := np.roll(lap, (len(seen) - size) * period).tobytes()) not in seen:
                seen.add(key)
                if len(seen) > robots:
                    return None
            shared[slot] = lap[: (len(seen) - size) * period]
    return shared


def warm_start(tours: Sequence[Walk], pattern: CyclicPattern) -> None:
    """Put into an empty pattern those of the tours that can be made to fit it.

    The old period is first repeated as often as brings it nearest to the new one.
    """
    repeats = max(1, round(pattern.period / tours[0].period))
    old_period = repeats * tours[0].period
    for tour in tours:
        if len(np.unique(tour.rows[:, TARGET])) == 1 and not tour.rows[0, MATTERS]:
            continue
        laps = math.lcm(tour.length, old_period) // tour.length
        arcs = np.tile(tour.arcs, laps)
        for copy in range(repeats // laps):
            begin = (tour.begin + copy * tour.period) * pattern.period // old_period
            begin = pattern.in_phase(tour.group, tour.start, begin)
            least = laps * tour.length // old_period
            for robots in range(least, min(least + 1, pattern.spare(tour.group)) + 1):
                retimed = _retimed(pattern, arcs, robots * pattern.period)
                if retimed is not None:
                    pattern.tours.append(pattern.walk(tour.group, tour.start, begin, retimed))
                    pattern.book(pattern.tours[-1], 1)
                    break


def _retimed(pattern: CyclicPattern, arcs: Ints, length: int) -> Ints | None:
    """The arcs with waits taken out or put in, evenly, so that they last ``length``."""
    model = pattern.model
    rows = model.digraph.arcs[arcs]
    waits = np.flatnonzero(arcs == model.waits[rows[:, SOURCE]])
    excess = int(rows[:, TICKS].sum()) - length
    if excess > 0:
        return np.delete(arcs, _evenly(waits, excess)) if excess <= len(waits) else None
    places = waits if len(waits) else np.flatnonzero(model.waits[rows[:, SOURCE]] >= 0)
    if excess and not len(places):
        return None
    chosen = _evenly(places, -excess)
    return np.insert(arcs, chosen, model.waits[rows[chosen, SOURCE]])


def _evenly(places: Ints, count: int) -> Ints:
    return places[(2 * np.arange(count) + 1) * len(places) // max(1, 2 * count)]
