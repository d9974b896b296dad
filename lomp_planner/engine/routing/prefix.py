"""From the robots' starts onto given laps, without enumerating the team.

Each robot is assigned a lap, and makes a trip to the place where that lap is at some tick. One
that joins early and follows its lap is in nobody's way but those that have yet to join. Where
that will not do, it joins later, and in the end all go to one snapshot of the cycle.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.model.schedules import to_schedule
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.routing.assignment import assignments
from lomp_planner.engine.routing.board import Board, Leg, fits
from lomp_planner.engine.routing.draft import Draft
from lomp_planner.engine.routing.floor import Due, Floor, floor_of
from lomp_planner.engine.routing.lining_up import line_up
from lomp_planner.engine.routing.words import Tracker, accepting_states

# Each attempt has its own shift and assignment, twice the time to spare and more patience.
_ATTEMPTS = 5
_PATIENCE = 8
# No attempt begins after this many nanoseconds: the caller may well have an easier cycle.
_MOST_WORK = 6e8
# While the robots are first routed, the horizon may move this many times as far.
_MOST_DELAY = 4


def offer_laps(worker: Worker, team: Team, laps: Indices, cost: int, seed: int = 0) -> bool:
    """Offer a plan that ends in these faultless laps, if a way onto them is found.

    ``laps[slot, tick]`` is the node arrived on, or -1. Robots of a kind may swap laps, and all may
    be shifted. The plan states the laps' true cost. The search ends once a plan beats ``cost``.
    """
    floor, chance = floor_of(worker, team), random.Random(seed)
    routes = floor.routes(laps)
    if offer_routes(floor, routes, cost, chance):
        return True
    if floor.best_cost() < cost:
        return False
    dealt = next(assignments(floor, routes, chance), None) if team.has_floor_rules else None
    if dealt is not None and approach_in_turns(floor, chance, dealt):
        return True
    worker.portfolio.count("cycles_not_reached")
    return False


def offer_routes(
    floor: Floor, laps: Indices, cost: int, chance: random.Random, attempts: int = _ATTEMPTS
) -> bool:
    """As `offer_laps`, by repair alone, for laps that are given as routes."""
    until = floor.worker.clock + _MOST_WORK
    for attempt, assigned in zip(range(attempts), assignments(floor, laps, chance), strict=False):
        if floor.best_cost() < cost:
            return False
        approach = Approach(floor, chance, assigned, attempt)
        approach.cost = cost
        if approach.offer():
            return True
        if floor.worker.clock > until:
            break
    return False


def approach_in_turns(floor: Floor, chance: random.Random, laps: Indices) -> bool:
    """Offer a plan in which each robot lines up on its own lap. Repair mends what that leaves."""
    found = line_up(floor, chance, laps)
    return found is not None and Approach(floor, chance, found[0], 0, found[1]).offer()


class Approach(Draft):
    """Routes from the starts, each of which is on its lap from tick ``horizon`` at the latest.

    A robot that is not routed yet is only on its first step and beyond the horizon, unless it has
    one of the ``known`` routes, which end on their laps. It keeps that until it must change.
    """

    def __init__(
        self,
        floor: Floor,
        chance: random.Random,
        laps: Indices,
        attempt: int = 0,
        known: dict[int, Indices] | None = None,
    ) -> None:
        super().__init__(floor, chance)
        self._laps, self._attempt, self._known = laps, attempt, known or {}
        self.stretch = 1 + 2**attempt / 4
        self._soonest = [self._first_chance(slot, *self.origin(slot)) for slot in range(len(laps))]
        self._spare = (floor.longest + 8 + len(laps) // 4) << attempt
        self._horizon = self._first_horizon = 0
        self._took_all: set[int] = set()
        self._to_lap: dict[int, Ints] = {}

    def offer(self) -> bool:
        """Offer the plan, if routes without a fault are found."""
        floor, period = self.floor, self._laps.shape[1]
        if max(self._soonest) >= FAR or not self.settle(_PATIENCE * (1 + self._attempt)):
            return False
        nodes = floor.nodes(self._with_a_lap()).T
        times, cost = np.arange(len(nodes)), floor.cost(self._laps)
        schedule = to_schedule(floor.worker, floor.team, times, nodes, period, cost)
        return floor.worker.offer(floor.team.restore(schedule))

    def make_room(self) -> bool:
        """Put the horizon past the tick at which the last robot can join its lap."""
        for slot, errands in enumerate(self.errands):
            if errands and slot in self.unrouted:
                self._soonest[slot] = self._first_chance(slot, errands[-1].node, errands[-1].tick)
        last = max(*self._soonest, *map(len, self._known.values()), 1)
        if self._horizon >= last + self._spare // 2:
            return True
        return self._extend(math.ceil(last * self.stretch) + self._spare)

    def is_tight(self, slot: int) -> bool:
        """Whether the robot clashes, although it had all the time that there is."""
        late = slot in self._took_all and self._horizon < _MOST_DELAY * self._first_horizon
        return late and bool(self.board.clashes()[slot, self._horizon // 2 :].any())

    def widen(self) -> bool:
        """Put the horizon further off."""
        return self._extend(self._horizon * 3 // 2)

    def _extend(self, horizon: int) -> bool:
        floor, period = self.floor, self._laps.shape[1]
        length = horizon + 2 * floor.longest + 1
        if not fits(floor, length):
            return False
        ticks = np.arange(length + period)
        self.guides = self._laps.take(ticks[:length] % period, axis=1)
        self.guides[:, 0] = -1
        for slot, route in self._known.items():
            self.guides[slot, : len(route)] = route
        routes = self.guides.copy()
        if self._horizon:
            routes[:, : self.board.length] = self.board.routes
        else:
            routes[:, :horizon], self._first_horizon = -1, horizon
            for slot, member in enumerate(floor.team.members):
                arc = floor.roads.first[member.start]
                routes[slot, floor.roads.ticks[arc]] = arc
            routes[list(self._known)] = self.guides[list(self._known)]
            self.unrouted = set(range(len(routes))).difference(self._known)
        self.board, self._horizon = Board(floor, routes, wraps=False), horizon
        lap = floor.word(self._laps[:, ticks[length:] % period])
        ends = [accepting_states(rule, lap) for rule in floor.rules]
        floor.worker.advance(len(ends) * (200_000 + 100 * period))
        self.trackers = list(map(Tracker, floor.rules, ends))
        return all(ends)

    def order(self, slots: set[int]) -> list[int]:
        """Those that join soonest first, or in every other attempt those that have far to go."""
        return sorted(slots, key=self._soonest.__getitem__, reverse=self._attempt % 2 == 1)

    def legs(self, slot: int, watched: bool) -> Iterator[Leg]:
        """To the lap soon after it is clear of the others, or else at the horizon.

        The word is right only once all have joined, so with rules to watch they do so together.
        """
        guide, start, stuck = self.guides[slot], self.origin(slot)[0], int(self.stuck[slot])
        hit = np.flatnonzero(self.board.probe(guide[None])[0])
        soonest = max(self._soonest[slot], len(self._known.get(slot, ())))
        tick = soonest + 2 + self.chance.randrange(1 + self.floor.longest * (2 + 4 * stuck))
        if len(later := hit[hit > tick]) and not (stuck and self.chance.random() < 0.2):
            tick = int(later[-1]) + self.chance.randint(1, self.floor.longest * (4 + stuck))
        together = watched and not (self._attempt == 2 and self.floor.deadlines)
        for end in dict.fromkeys(
            [self._horizon if together else min(tick, self._horizon), self._horizon]
        ):
            self._took_all = {slot} if end == self._horizon else set()
            arrival = end + int(np.argmax(guide[end:] >= 0))
            yield Leg(start, 0, int(self.floor.roads.target[guide[arrival]]), arrival)

    def lapses(self) -> Iterator[tuple[Due, int, int, int]]:
        """The first miss of each deadline, up to a lap past the board."""
        if self.floor.deadlines:
            routes = self._with_a_lap()
            word = self.floor.word(routes)
            for due in self.floor.deadlines:
                kept = np.append(0, self.floor.kept(due, routes, word))
                dues = np.maximum(np.where(kept > 0, kept + due.every, 0), due.first)
                for at in np.flatnonzero(kept[1:] > dues[:-1])[:1]:
                    yield due, int(kept[at]), int(dues[at]), int(kept[at + 1])

    def enlist(self, slot: int, node: int) -> bool:
        """Whether the robot's lap can be reached from the node."""
        if slot not in self._to_lap:
            goal = int(self.floor.roads.target[self._laps[slot].max()])
            self._to_lap[slot] = self.floor.graph.distances(goal, backward=True)
        return bool(self._to_lap[slot][node] < FAR)

    def _with_a_lap(self) -> Indices:
        ticks = self.board.length + np.arange(self._laps.shape[1])
        return np.hstack([self.board.routes, self._laps[:, ticks % len(ticks)]])

    def _first_chance(self, slot: int, node: int, tick: int) -> int:
        """The soonest tick at which a robot could be on its lap, alone on the floor."""
        floor, lap = self.floor, self._laps[slot]
        member, ticks = floor.team.members[slot], np.flatnonzero(lap >= 0)
        distances = member.distance if node == member.start else floor.graph.distances(node)
        there = tick + distances[floor.roads.target[lap[ticks]]]
        return int((there + (ticks - there) % len(lap)).min())
