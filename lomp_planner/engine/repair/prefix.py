"""From the robots' starts onto given laps, without enumerating the team.

Each robot is assigned a lap, and makes a trip to the place where that lap is at some tick. One
that joins early and follows its lap is in nobody's way but those that have yet to join. Where
that will not do, it joins later, and in the end all go to one snapshot of the cycle.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from itertools import islice, tee

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.model.schedules import to_schedule
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.repair.assignment import assignments
from lomp_planner.engine.repair.lining_up import line_up
from lomp_planner.engine.repair.model import Due, RoutingModel
from lomp_planner.engine.repair.route_table import Endpoints, RouteTable, fits
from lomp_planner.engine.repair.solution import Solution
from lomp_planner.engine.repair.words import Tracker, accepting_states

# While the robots are first routed, the horizon may move this many times as far.
_MOST_DELAY = 4


def offer_laps(worker: Worker, team: Team, laps: Indices, cost: int, seed: int = 0) -> bool:
    """Offer a plan that ends in these faultless laps, if a way onto them is found.

    ``laps[slot, tick]`` is the node arrived on, or -1. Robots of a class may swap laps, and all may
    be shifted. The plan states the laps' true cost. The search ends once a plan beats ``cost``.
    """
    model, chance = worker.table(RoutingModel, team), random.Random(seed)
    deals, again = tee(assignments(model, model.routes(laps), chance))
    if offer_routes(model, deals, cost, chance):
        return True
    if model.best_cost() < cost:
        return False
    best_deal = next(again, None) if team.has_floor_rules else None
    if best_deal is not None and approach_by_lacam(model, chance, best_deal):
        return True
    worker.portfolio.count("cycles_not_reached")
    return False


def offer_routes(
    model: RoutingModel,
    deals: Iterator[Indices],
    cost: int,
    chance: random.Random,
    attempts: int = parameters.PREFIX_ATTEMPTS,
) -> bool:
    """As `offer_laps`, by repair alone, for the `assignments` of some laps."""
    until = model.worker.clock + parameters.PREFIX_TIME
    for attempt, assigned in enumerate(islice(deals, attempts)):
        if model.best_cost() < cost:
            return False
        approach = PrefixSolution(model, chance, assigned, attempt)
        approach.cost = cost
        if approach.offer():
            return True
        if model.worker.clock > until:
            break
    return False


def approach_by_lacam(model: RoutingModel, chance: random.Random, laps: Indices) -> bool:
    """Offer a plan in which each robot lines up on its own lap. Repair mends what that leaves."""
    found = line_up(model, laps)
    return found is not None and PrefixSolution(model, chance, found[0], 0, found[1]).offer()


class PrefixSolution(Solution):
    """Routes from the starts, each of which is on its lap from tick ``horizon`` at the latest.

    A robot that is not routed yet is only on its first step and beyond the horizon, unless it has
    one of the ``known`` routes, which end on their laps. It keeps that until it must change.
    """

    def __init__(
        self,
        model: RoutingModel,
        chance: random.Random,
        laps: Indices,
        attempt: int = 0,
        known: dict[int, Indices] | None = None,
    ) -> None:
        super().__init__(model, chance)
        self._laps, self._attempt, self._known = laps, attempt, known or {}
        self.stretch = 1 + 2**attempt / 4
        self._soonest = [self._first_chance(slot, *self.origin(slot)) for slot in range(len(laps))]
        self._spare = (model.longest + 8 + len(laps) // 4) << attempt
        self._horizon = self._first_horizon = 0
        self._took_all: set[int] = set()
        self._to_lap: dict[int, Ints] = {}

    def offer(self) -> bool:
        """Offer the plan, if routes without a fault are found."""
        model, period = self.model, self._laps.shape[1]
        if max(self._soonest) >= FAR or not self.settle(
            parameters.REPAIR_PATIENCE * (1 + self._attempt)
        ):
            return False
        nodes = model.nodes(self._with_a_lap()).T
        times, cost = np.arange(len(nodes)), model.cost(self._laps)
        schedule = to_schedule(model.worker, model.team, times, nodes, period, cost)
        return model.worker.offer(schedule, sure=not model.team.is_relaxed)

    def make_room(self) -> bool:
        """Put the horizon past the tick at which the last robot can join its lap."""
        for slot, tasks in enumerate(self.tasks):
            if tasks and slot in self.unrouted:
                self._soonest[slot] = self._first_chance(slot, tasks[-1].node, tasks[-1].tick)
        last = max(*self._soonest, *map(len, self._known.values()), 1)
        if self._horizon >= last + self._spare // 2:
            return True
        return self._extend(math.ceil(last * self.stretch) + self._spare)

    def is_tight(self, slot: int) -> bool:
        """Whether the robot conflicts, although it had all the time that there is."""
        late = slot in self._took_all and self._horizon < _MOST_DELAY * self._first_horizon
        return late and bool(self.table.conflicts()[slot, self._horizon // 2 :].any())

    def widen(self) -> bool:
        """Put the horizon further off."""
        return self._extend(self._horizon * 3 // 2)

    def _extend(self, horizon: int) -> bool:
        model, period = self.model, self._laps.shape[1]
        length = horizon + 2 * model.longest + 1
        if not fits(model, length):
            return False
        ticks = np.arange(length + period)
        self.guides = self._laps.take(ticks[:length] % period, axis=1)
        self.guides[:, 0] = -1
        for slot, route in self._known.items():
            self.guides[slot, : len(route)] = route
        routes = self.guides.copy()
        if self._horizon:
            routes[:, : self.table.length] = self.table.routes
        else:
            routes[:, :horizon], self._first_horizon = -1, horizon
            for slot, member in enumerate(model.team.members):
                arc = model.digraph.first[member.start]
                routes[slot, model.digraph.ticks[arc]] = arc
            routes[list(self._known)] = self.guides[list(self._known)]
            self.unrouted = set(range(len(routes))).difference(self._known)
        self.table, self._horizon = RouteTable(model, routes, wraps=False), horizon
        lap = model.word(self._laps[:, ticks[length:] % period])
        ends = [accepting_states(rule, lap) for rule in model.rules]
        model.worker.advance(len(ends) * (200_000 + 100 * period))
        self.trackers = list(map(Tracker, model.rules, ends))
        return all(ends)

    def order(self, slots: set[int]) -> list[int]:
        """Those that join soonest first, or in every other attempt those that have far to go."""
        return sorted(slots, key=self._soonest.__getitem__, reverse=self._attempt % 2 == 1)

    def legs(self, slot: int, watched: bool) -> Iterator[Endpoints]:
        """To the lap soon after it is clear of the others, or else at the horizon.

        The word is right only once all have joined, so with rules to watch they do so together.
        """
        guide, start, stuck = self.guides[slot], self.origin(slot)[0], int(self.stuck[slot])
        hit = np.flatnonzero(self.table.probe(guide[None])[0])
        soonest = max(self._soonest[slot], len(self._known.get(slot, ())))
        tick = soonest + 2 + self.chance.randrange(1 + self.model.longest * (2 + 4 * stuck))
        if len(later := hit[hit > tick]) and not (stuck and self.chance.random() < 0.2):
            tick = int(later[-1]) + self.chance.randint(1, self.model.longest * (4 + stuck))
        together = watched and not (self._attempt == 2 and self.model.deadlines)
        for end in dict.fromkeys(
            [self._horizon if together else min(tick, self._horizon), self._horizon]
        ):
            self._took_all = {slot} if end == self._horizon else set()
            arrival = end + int(np.argmax(guide[end:] >= 0))
            yield Endpoints(start, 0, int(self.model.digraph.target[guide[arrival]]), arrival)

    def lapses(self) -> Iterator[tuple[Due, int, int, int]]:
        """The first miss of each deadline, up to a lap past the table."""
        if self.model.deadlines:
            routes = self._with_a_lap()
            word = self.model.word(routes)
            for due in self.model.deadlines:
                kept = np.append(0, self.model.kept(due, routes, word))
                dues = np.maximum(np.where(kept > 0, kept + due.every, 0), due.first)
                for at in np.flatnonzero(kept[1:] > dues[:-1])[:1]:
                    yield due, int(kept[at]), int(dues[at]), int(kept[at + 1])

    def enlist(self, slot: int, node: int) -> bool:
        """Whether the robot's lap can be reached from the node."""
        if slot not in self._to_lap:
            goal = int(self.model.digraph.target[self._laps[slot].max()])
            self._to_lap[slot] = self.model.graph.distances(goal, backward=True)
        return bool(self._to_lap[slot][node] < FAR)

    def _with_a_lap(self) -> Indices:
        ticks = self.table.length + np.arange(self._laps.shape[1])
        return np.hstack([self.table.routes, self._laps[:, ticks % len(ticks)]])

    def _first_chance(self, slot: int, node: int, tick: int) -> int:
        """The soonest tick at which a robot could be on its lap, alone on the floor."""
        model, lap = self.model, self._laps[slot]
        member, ticks = model.team.members[slot], np.flatnonzero(lap >= 0)
        distances = member.distance if node == member.start else model.graph.distances(node)
        there = tick + distances[model.digraph.target[lap[ticks]]]
        return int((there + (ticks - there) % len(lap)).min())
