"""A plan's routes unrolled in time, as far as it takes to judge them for ever."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from lomp_planner.errors import LimitReachedError
from lomp_planner.plans.plan import Route

MAX_ARRIVALS = 50_000_000

_Event = TypeVar("_Event")

Leg = tuple[str, str, int]
"""An edge as a route takes it: source, target and duration."""


@dataclass(frozen=True)
class Replay:
    """For each robot, the ticks at which it sets out on each of its legs.

    From tick ``settled`` on every robot is in its suffix, so all repeats with ``period``.
    ``actions`` has the ticks at which each robot ends an action, by vertex and action.
    ``cuts`` are the half-open spans of equal laps that were left out.
    """

    departures: Mapping[str, Mapping[Leg, list[int]]]
    settled: int
    period: int
    actions: Mapping[str, Mapping[tuple[str, str], list[int]]] = field(default_factory=dict)
    cuts: tuple[tuple[int, int], ...] = ()


def legs(route: Route, period: int) -> Iterator[tuple[int, Leg]]:
    """The departure time and leg after each stop of the prefix and of the suffix's first lap."""
    stops = route.prefix + route.suffix
    for stop, after in itertools.pairwise(stops):
        yield stop.t, (stop.vertex, after.vertex, after.t - stop.t)
    last, again = stops[-1], route.suffix[0]
    yield last.t, (last.vertex, again.vertex, again.t + period - last.t)


def replay(routes: Mapping[str, Route], period: int, margin: int | None = None) -> Replay:
    """Unroll routes whose times increase, up to one period after they have settled.

    While one robot is on a very long edge of its prefix, the others may run millions of equal
    laps. With ``margin``, only that many laps are kept at each end of such a stretch.

    Each leg that is under way in the last period is there. So any two legs that ever overlap in
    time are there, or two that are a whole number of periods earlier.
    """
    settled = max(route.suffix[0].t for route in routes.values())
    spans = _kept_spans(routes, period, settled + period, margin)
    _check_size(routes, period, spans)
    departures = {name: _departures(route, period, spans) for name, route in routes.items()}
    actions = {name: _action_ends(route, period, spans) for name, route in routes.items()}
    cuts = tuple((end, begin) for (_, end), (begin, _) in itertools.pairwise(spans))
    return Replay(departures, settled, period, actions, cuts)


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


def _departures(route: Route, period: int, spans: list[tuple[int, int]]) -> dict[Leg, list[int]]:
    return _unrolled(legs(route, period), route.suffix[0].t, period, spans)


def _action_ends(
    route: Route, period: int, spans: list[tuple[int, int]]
) -> dict[tuple[str, str], list[int]]:
    ends = ((s.t, (s.vertex, s.action)) for s in route.prefix + route.suffix if s.action)
    return _unrolled(ends, route.suffix[0].t, period, spans)


def _unrolled(
    events: Iterable[tuple[int, _Event]], first_lap: int, period: int, spans: list[tuple[int, int]]
) -> dict[_Event, list[int]]:
    """The ticks of each event within ``spans``. Those from tick ``first_lap`` on repeat."""
    found: dict[_Event, list[int]] = {}
    spans = [(begin, end) for begin, end in spans if end > first_lap]
    for t, event in events:
        times = found.setdefault(event, [])
        if t < first_lap:
            times.append(t)
            continue
        for begin, end in spans:
            times.extend(range(t if t >= begin else begin + (t - begin) % period, end, period))
    return found
