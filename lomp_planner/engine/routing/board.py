"""Every robot's route on one reservation table, and the search for one more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.trips import Space, Tariff, Tracks, Trip, book, estimate, find_trip
from lomp_planner.engine.model.steps import new_reservations
from lomp_planner.engine.routing.floor import POOL_ROWS, Floor
from lomp_planner.engine.routing.tracks import deaf
from lomp_planner.engine.statespace.graph import new_heap

# A table of 200 MB takes a good part of a second only to fill.
_MOST_CELLS = 10**8
# The states of one tick that a trip's search expands, at the least effort.
_WIDTH = 64
# Of a tick, where one that is still to come counts `GREED`.
_DRIVING, _WAITING = 3, 2
# A step that is blocked at this many ticks, spread over the board, is taken to be blocked always.
_SAMPLES = 6
# An errand with more arcs than this has no queue.
_MOST_WAYS_IN = 100
# A shorter wait than this costs a search too little to take the choice of place from it.
_QUEUE = 30


@dataclass(frozen=True)
class Errand:
    """To arrive on one of ``nodes`` of a robot's own, by an arc with ``marks``, in a window.

    It is expected to be done on ``node`` at ``tick``.
    """

    nodes: Flags
    node: int
    tick: int
    marks: int = 0
    earliest: int = 0
    latest: int = FAR


@dataclass(frozen=True)
class Leg:
    """Where and when a trip begins and ends."""

    start: int
    begin: int
    goal: int
    end: int


def fits(floor: Floor, length: int) -> bool:
    """Whether a board of this length is small enough."""
    return length * max(len(floor.steps.about), 50 * len(floor.spans)) <= _MOST_CELLS


def lay_out(floor: Floor, slot: int, leg: Leg, errands: Sequence[Errand]) -> tuple[Trip, Ints]:
    """A trip as the kernels take it, and the ticks that it needs by stage and node."""
    span = floor.spans[slot]
    nodes = span.stop - span.start
    wanted = np.array([errand.nodes for errand in errands], np.bool_).reshape(-1, nodes)
    terms = np.array([(e.marks, e.earliest, e.latest) for e in errands], np.int64)
    ends = int(leg.start), int(leg.begin), int(leg.goal), int(leg.end)
    trip = Trip(span.start, *ends, wanted, terms.reshape(-1, 3))
    return trip, _estimate(floor, trip, deaf(nodes), floor.no_tolls)


def _estimate(floor: Floor, trip: Trip, tracks: Tracks, tolls: Ints) -> Ints:
    worker = floor.worker
    shape = len(trip.terms) + 1, len(tracks.hop), len(tracks.sound)
    left = worker.memory.array(shape, np.int64, FAR)
    estimate(floor.roads, trip, tracks, tolls, left, new_heap(worker, left.size), worker.halt)
    worker.advance(100_000 + 180 * left.size)
    return left


class Board:
    """``routes[slot, tick]`` is the arc that ends then, or -1. Time wraps on a cycle.

    A route that is *lifted* is still there to be read, but is not reserved.
    """

    def __init__(self, floor: Floor, routes: Indices, wraps: bool) -> None:
        self.floor, self.length, self.wraps = floor, routes.shape[1], wraps
        self.routes = np.ascontiguousarray(routes, np.int32)
        self._table = new_reservations(floor.worker, floor.steps, self.length, wraps)
        self._work_per_arc = 10 + 4 * len(floor.steps.clashes) // len(floor.steps.about)
        floor.worker.advance(self._table.blocked.size // 2)
        self._book(self.routes, 0, 1)
        self._trouble = np.zeros(len(floor.steps.about))
        self._history = np.zeros(self.length, np.int64)

    def remember(self, hits: Indices) -> None:
        """Make clashes dearer at about the ticks of these (McMurchie and Ebeling 1995)."""
        self._trouble *= 0.9
        self._trouble[self.floor.roads.step[self.routes[hits > 0]]] += 1
        reach = 3 * self.floor.longest
        for tick in np.flatnonzero(hits.any(axis=0)):
            self._history[max(tick - reach, 0) : tick + reach] += 1

    def lift(self, slots: Sequence[int]) -> None:
        """Take back the reservations of some routes."""
        self._book(self.routes[list(slots)], -1, 0)

    def lay(self, slots: Sequence[int]) -> None:
        """Reserve routes that are lifted."""
        self._book(self.routes[list(slots)], 0, 1)

    def clashes(self) -> Indices:
        """How much each arc of each route hits. No route may be lifted."""
        return self._book(self.routes, -1, 1)

    def probe(self, routes: Indices | Ints) -> Indices:
        """How much each arc of some routes would hit of what is reserved."""
        return self._book(np.ascontiguousarray(routes, np.int32), 0, 0)

    def search(
        self,
        slot: int,
        trip: tuple[Trip, Ints],
        errands: list[Errand],
        tracks: Tracks | None,
        guide: Indices,
        price: int,
        effort: int,
        seed: int,
    ) -> bool:
        """Give a lifted robot a route that is the guide but for the trip, and time its errands."""
        floor, (asked, needed) = self.floor, trip
        ticks = asked.end - asked.begin
        finish, wanted = self._queues(asked, needed[:, 0], floor.spans[slot])
        if (wanted != asked.wanted).any():
            narrowed = asked._replace(wanted=wanted)
            longer = _estimate(floor, narrowed, deaf(needed.shape[2]), floor.no_tolls)
            if longer[0, 0, asked.start - asked.low] <= ticks:
                asked, needed = narrowed, longer
        if tracks is None and all(errand.latest == FAR for errand in errands):
            asked = self._put_off(asked, guide, finish[0] - needed[0, 0, asked.start - asked.low])
            ticks = asked.end - asked.begin
        prices = price * (4 + self._history) // 4
        weights = 1 + (
            self._trouble * np.random.default_rng(seed).random(len(self._trouble))
        ).astype(np.int64)
        rows = np.linspace(0, self.length - 1, _SAMPLES + 2).astype(np.int64)[1:-1]
        tolls = self._table.blocked[rows].min(axis=0).astype(np.int64) * int(prices.min()) * weights
        plain = tracks is None and not tolls.any()
        tracks = tracks or deaf(needed.shape[2])
        left = needed if plain else _estimate(floor, asked, tracks, tolls)
        # A robot that cannot rest at its goal has the ticks to fill anyway, and one that cannot
        # rest at all fills them by driving.
        rests = guide[asked.end % self.length] == floor.rests[asked.goal]
        patient = bool((floor.rests[floor.spans[slot]] >= 0).any())
        route, done = guide.copy(), np.zeros(len(errands) + 1, np.int64)
        route[np.arange(asked.begin + 1, asked.end + 1) % self.length] = -1
        (pool, heap), rates = floor.space, (_DRIVING * patient, _WAITING * int(rests))
        states = len(left), len(tracks.final), len(tracks.sound)
        # If the pool fills up, a far narrower search is sure to end.
        for width in _WIDTH * effort // (1 if patient else 3), POOL_ROWS // (40 * ticks) + 2:
            found, work = find_trip(
                floor.roads,
                floor.steps,
                self._table,
                asked,
                tracks,
                (needed, left),
                Tariff(guide, *rates, prices, weights, np.full(ticks + 1, width), finish, seed),
                Space(pool, floor.worker.memory.array(states, np.int32, -1), heap),
                route,
                done,
                floor.worker.halt,
            )
            floor.worker.advance(500_000 + 35 * work)
            if found or work < POOL_ROWS:
                break
        if found:
            self.routes[slot] = route
            nodes = floor.roads.target[route[done[1:] % self.length]].tolist()
            timed = zip(errands, nodes, done[1:].tolist(), strict=True)
            errands[:] = [replace(errand, node=node, tick=tick) for errand, node, tick in timed]
        return found

    def _put_off(self, trip: Trip, guide: Indices, tick: int) -> Trip:
        """A trip that need not set out before a tick waits at home, and not in a queue."""
        rest = self.floor.rests[trip.start]
        if rest < 0 or tick <= trip.begin + _QUEUE:
            return trip
        ticks = np.arange(trip.begin + 1, tick) % self.length
        calm = (guide[ticks] == rest) & (self.probe(guide[None])[0, ticks] == 0)
        return trip._replace(begin=trip.begin + max(int(np.cumprod(calm).sum()) - _QUEUE // 2, 0))

    def _queues(self, trip: Trip, needed: Ints, span: slice) -> tuple[Ints, Flags]:
        """By stage, the soonest end of a trip that waits for each errand's place to be free.

        Also the errands' nodes, cut down to the vertex that is free first where all have a queue.
        """
        wanted, vertex, away = trip.wanted.copy(), self.floor.team.vertex, None
        roads, finish = self.floor.roads, np.zeros(len(needed), np.int64)
        own = np.arange(roads.first[span.start], roads.first[span.stop])
        targets, end = roads.target[own] - span.start, trip.begin + needed[0, trip.start - trip.low]
        for stage, (marks, earliest, latest) in enumerate(trip.terms.tolist()):
            if latest < FAR:
                break
            arcs = own[trip.wanted[stage, targets] & (roads.marks[own] & marks == marks)]
            arcs = arcs[needed[stage, roads.source[arcs] - span.start] < FAR]
            if 0 < len(arcs) <= _MOST_WAYS_IN:
                after = needed[stage + 1, roads.target[arcs] - span.start]
                ticks = np.arange(trip.begin, trip.end)[:, None]
                done = ticks + roads.ticks[arcs]
                free = self._table.blocked[ticks % self.length, roads.step[arcs]] == 0
                if not free.all():
                    away = self.floor.graph.distances(trip.start) if away is None else away
                    free &= ticks >= trip.begin + away[roads.source[arcs]]
                free &= (done + after >= end) & (done >= earliest) & (done + after <= trip.end)
                ends = np.where(free, done + after, FAR).min(axis=0)
                if end + _QUEUE < ends.min() < FAR:
                    wanted[stage] &= vertex[span] == vertex[roads.target[arcs[ends.argmin()]]]
                end = ends.min() if free.any() else end
                finish[: stage + 1] = end
        self.floor.worker.advance(len(trip.terms) * (50_000 + 10 * len(own)))
        return finish, wanted

    def _book(self, routes: Indices, before: int, after: int) -> Indices:
        floor, hits = self.floor, np.zeros(routes.shape, np.int32)
        book(floor.roads, floor.steps, self._table, routes, (before, after), hits)
        floor.worker.advance(30_000 + routes.size * self._work_per_arc * (after - before + 1) // 3)
        return hits
