"""Every robot's route on one reservation table, and the search for one more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.single_agent import (
    AgentQuery,
    Space,
    Tariff,
    Tracks,
    book,
    estimate,
    search_agent,
)
from lomp_planner.engine.model.steps import new_reservations
from lomp_planner.engine.repair.model import POOL_ROWS, RoutingModel
from lomp_planner.engine.repair.tracks import deaf
from lomp_planner.engine.statespace.graph import new_heap

# The states of one tick that a trip's search expands, at the least effort.
_WIDTH = 64
# Of a tick, where one that is still to come counts `GREED`.
_DRIVING, _WAITING = 3, 2
# A step that is blocked at this many ticks, spread over the table, is taken to be blocked always.
_SAMPLES = 6


@dataclass(frozen=True)
class RouteTask:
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
class Endpoints:
    """Where and when a trip begins and ends."""

    start: int
    begin: int
    goal: int
    end: int


def fits(model: RoutingModel, length: int) -> bool:
    """Whether a table of this length is small enough."""
    return (
        length * max(len(model.steps.about), 50 * len(model.spans)) <= parameters.REPAIR_MOST_CELLS
    )


def lay_out(
    model: RoutingModel, slot: int, leg: Endpoints, tasks: Sequence[RouteTask]
) -> tuple[AgentQuery, Ints]:
    """A trip as the kernels take it, and the ticks that it needs by stage and node."""
    span = model.spans[slot]
    nodes = span.stop - span.start
    wanted = np.array([task.nodes for task in tasks], np.bool_).reshape(-1, nodes)
    terms = np.array([(e.marks, e.earliest, e.latest) for e in tasks], np.int64)
    ends = int(leg.start), int(leg.begin), int(leg.goal), int(leg.end)
    query = AgentQuery(span.start, *ends, wanted, terms.reshape(-1, 3))
    return query, _estimate(model, query, deaf(nodes), model.no_tolls)


def _estimate(model: RoutingModel, query: AgentQuery, tracks: Tracks, tolls: Ints) -> Ints:
    worker = model.worker
    shape = len(query.terms) + 1, len(tracks.hop), len(tracks.sound)
    left = worker.memory.array(shape, np.int64, FAR)
    estimate(model.digraph, query, tracks, tolls, left, new_heap(worker, left.size), worker.halt)
    worker.advance(100_000 + 180 * left.size)
    return left


class RouteTable:
    """``routes[slot, tick]`` is the arc that ends then, or -1. Time wraps on a cycle.

    A route that is *lifted* is still there to be read, but is not reserved.
    """

    def __init__(self, model: RoutingModel, routes: Indices, wraps: bool) -> None:
        self.model, self.length, self.wraps = model, routes.shape[1], wraps
        self.routes = np.ascontiguousarray(routes, np.int32)
        self._reservations = new_reservations(model.worker, model.steps, self.length, wraps)
        self._work_per_arc = 10 + 4 * len(model.steps.conflicts) // len(model.steps.about)
        model.worker.advance(self._reservations.blocked.size // 2)
        self._book(self.routes, 0, 1)
        self._trouble = np.zeros(len(model.steps.about))
        self._history = np.zeros(self.length, np.int64)

    def remember(self, hits: Indices) -> None:
        """Make conflicts dearer at about the ticks of these (McMurchie and Ebeling 1995)."""
        self._trouble *= 0.9
        self._trouble[self.model.digraph.step[self.routes[hits > 0]]] += 1
        reach = 3 * self.model.longest
        for tick in np.flatnonzero(hits.any(axis=0)):
            self._history[max(tick - reach, 0) : tick + reach] += 1

    def lift(self, slots: Sequence[int]) -> None:
        """Take back the reservations of some routes."""
        self._book(self.routes[list(slots)], -1, 0)

    def lay(self, slots: Sequence[int]) -> None:
        """Reserve routes that are lifted."""
        self._book(self.routes[list(slots)], 0, 1)

    def conflicts(self) -> Indices:
        """How much each arc of each route hits. No route may be lifted."""
        return self._book(self.routes, -1, 1)

    def probe(self, routes: Indices | Ints) -> Indices:
        """How much each arc of some routes would hit of what is reserved."""
        return self._book(np.ascontiguousarray(routes, np.int32), 0, 0)

    def search(
        self,
        slot: int,
        query: tuple[AgentQuery, Ints],
        tasks: list[RouteTask],
        tracks: Tracks | None,
        guide: Indices,
        price: int,
        effort: int,
        seed: int,
    ) -> bool:
        """Give a lifted robot a route that is the guide but for the trip, and time its tasks."""
        model, (asked, needed) = self.model, query
        ticks = asked.end - asked.begin
        prices = price * (4 + self._history) // 4
        weights = 1 + (
            self._trouble * np.random.default_rng(seed).random(len(self._trouble))
        ).astype(np.int64)
        rows = np.linspace(0, self.length - 1, _SAMPLES + 2).astype(np.int64)[1:-1]
        tolls = (
            self._reservations.blocked[rows].min(axis=0).astype(np.int64)
            * int(prices.min())
            * weights
        )
        plain = tracks is None and not tolls.any()
        tracks = tracks or deaf(needed.shape[2])
        left = needed if plain else _estimate(model, asked, tracks, tolls)
        # A robot that cannot rest at its goal has the ticks to fill anyway, and one that cannot
        # rest at all fills them by driving.
        rests = guide[asked.end % self.length] == model.rests[asked.goal]
        patient = bool((model.rests[model.spans[slot]] >= 0).any())
        route, done = guide.copy(), np.zeros(len(tasks) + 1, np.int64)
        route[np.arange(asked.begin + 1, asked.end + 1) % self.length] = -1
        (pool, heap), rates = model.space, (_DRIVING * patient, _WAITING * int(rests))
        states = len(left), len(tracks.final), len(tracks.sound)
        # If the pool fills up, a far narrower search is sure to end.
        for width in _WIDTH * effort // (1 if patient else 3), POOL_ROWS // (40 * ticks) + 2:
            found, work = search_agent(
                model.digraph,
                model.steps,
                self._reservations,
                asked,
                tracks,
                (needed, left),
                Tariff(guide, *rates, prices, weights, np.full(ticks + 1, width), seed),
                Space(pool, model.worker.memory.array(states, np.int32, -1), heap),
                route,
                done,
                model.worker.halt,
            )
            model.worker.advance(500_000 + 35 * work)
            if found or work < POOL_ROWS:
                break
        if found:
            self.routes[slot] = route
            nodes = model.digraph.target[route[done[1:] % self.length]].tolist()
            timed = zip(tasks, nodes, done[1:].tolist(), strict=True)
            tasks[:] = [replace(task, node=node, tick=tick) for task, node, tick in timed]
        return found

    def _book(self, routes: Indices, before: int, after: int) -> Indices:
        model, hits = self.model, np.zeros(routes.shape, np.int32)
        changes, halt = (before, after), model.worker.halt
        book(model.digraph, model.steps, self._reservations, routes, changes, hits, halt)
        model.worker.advance(30_000 + routes.size * self._work_per_arc * (after - before + 1) // 3)
        return hits
