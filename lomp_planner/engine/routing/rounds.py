"""A cycle that keeps every rule, however slowly: one round from the robots' homes and back.

As in token passing (Ma, Li, Kumar, Koenig 2017), a robot rests unless it has an errand or must
give way. The round is as long as the longest list of errands needs, with time to spare, so its
routes are a path-finding problem with a horizon that is never tight.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.routing.board import Board, Errand, Leg, fits, lay_out
from lomp_planner.engine.routing.draft import Draft
from lomp_planner.engine.routing.floor import Due, Floor
from lomp_planner.engine.routing.homes import Homes
from lomp_planner.engine.routing.words import Tracker


class Round(Draft):
    """Each ``attempt`` has more time to spare and homes further afield, up to a point.

    Robots keep the laps in ``known``, which have one period, unless they must change. A robot has
    its home on each of the ``posts``, if one can.
    """

    def __init__(
        self,
        floor: Floor,
        chance: random.Random,
        attempt: int = 0,
        known: dict[int, Indices] | None = None,
        posts: Sequence[Flags] = (),
    ) -> None:
        super().__init__(floor, chance)
        self._attempt, self._known = attempt, dict(known or {})
        self.stretch = 1.25 if attempt == 0 else 1 + chance.uniform(0, min(attempt, 8) / 2)
        rules = [Tracker(rule, None) for rule in floor.rules]
        self.trackers = rules + [Tracker(goal.recurring(), None) for goal in floor.goals]
        self._homes = Homes(floor, rules, chance, attempt, self._known, posts)
        self.reluctant = {*self._known, *self._homes.keepers}
        self._parts = floor.cycles.components
        self._anchors = [0] * len(floor.spans)
        for slot, lap in self._known.items():
            self._anchors[slot] = int(np.argmax(lap >= 0))
        self._needs: dict[int, int] = {}
        self._unit = math.lcm(*map(len, self._known.values()))
        self.period = 0
        self.unrouted = set(range(len(floor.spans))).difference(self._known)

    def origin(self, slot: int) -> tuple[int, int]:
        """The robot's home, and the tick at which it is there."""
        return self._homes.nodes[slot], self._anchors[slot] % max(self.period, 1)

    def distances(self, place: Flags) -> Ints:
        """The ticks to where a robot can come to the place again and again."""
        return super().distances(place & (np.diff(self.floor.cycles.arcs.first) > 0))

    def enlist(self, slot: int, node: int) -> bool:
        """Whether the robot can make a round through the node. It moves house if that helps."""
        homes, errands = self._homes, self.errands[slot]
        if self._parts[node] != self._parts[homes.nodes[slot]]:
            nodes = homes.choices[slot][self._parts[homes.choices[slot]] == self._parts[node]]
            own = nodes - self.floor.spans[slot].start
            if not len(nodes) or not all(errand.nodes[own].any() for errand in errands):
                return False
            homes.move(slot, nodes)
            self._known.pop(slot, None)
            self._anchors[slot] = 0
            for at, errand in enumerate(errands):
                errands[at] = replace(errand, node=int(nodes[errand.nodes[own].argmax()]))
        return True

    def make_room(self) -> bool:
        """Make the period long enough for every robot, and one that all can keep."""
        floor = self.floor
        for slot in sorted(self.unrouted):
            self._needs[slot] = self._prepare(slot)
        busy = [need for need in self._needs.values() if need]
        if max(busy, default=0) >= FAR:
            return False
        spare = (self.stretch - 1) * floor.longest * min(2 * len(busy), 8 + len(busy) / 2)
        wanted = math.ceil(max(busy, default=1) * self.stretch + spare)
        wanted = self._within_deadlines(wanted, max(busy, default=1))
        short = self.period < min(wanted, max(busy, default=1) * (1 + self.stretch) / 2)
        if (short or self.period % self._unit) and not self._lengthen(wanted):
            return False
        for slot in sorted(self.unrouted):
            self.guides[slot] = self._guide(slot)
            if not self._needs[slot]:
                self.board.lift([slot])
                self.board.routes[slot] = self.guides[slot]
                self.board.lay([slot])
                self.unrouted.remove(slot)
        return True

    def is_tight(self, slot: int) -> bool:
        """Whether the robot is hardly home in time, and no deadline is near."""
        away = np.flatnonzero(self.board.routes[slot] != self.guides[slot])
        late = self.period - away.max(initial=0) < max(self._needs[slot] / 3, self.period / 5)
        at_rest = self.guides[slot, 0] >= 0 and slot not in self._known
        room = self.period < self._within_deadlines(FAR, self.period)
        return bool(
            late and at_rest and room and self.period < len(self.errands) * self._needs[slot]
        )

    def widen(self) -> bool:
        """Add ticks at the end, in which all rest."""
        period = math.ceil(self.period * self.chance.uniform(1.3, 1.7)) + 2
        return self._lengthen(self._within_deadlines(period, self.period + 1))

    def _within_deadlines(self, ticks: int, least: int) -> int:
        """The ticks, or as few as ``least`` if one visit in a round then keeps some deadline."""
        limits = (due.every - due.every % self._unit for due in self.floor.deadlines)
        return min([ticks, *(limit for limit in limits if limit >= least)])

    def _lengthen(self, ticks: int) -> bool:
        before, self.period = self.period, -(-max(ticks, self.period) // self._unit) * self._unit
        if not fits(self.floor, self.period):
            return False
        self.guides = np.array([self._guide(slot) for slot in range(len(self.errands))])
        routes = self.guides.copy()
        for slot in sorted(self._needs.keys() - self.unrouted):
            if slot in self._known:
                self.unrouted |= {slot} if self.errands[slot] else set()
            elif routes[slot, 0] < 0 or self.board.routes[slot, 0] < 0:
                self.unrouted.add(slot)
            else:
                routes[slot, 1 : before + 1] = np.roll(self.board.routes[slot], -1)[
                    : self.period - 1
                ]
        if self._attempt % 2 == 0:
            # A robot that has yet to be routed will leave its home anyway.
            routes[[slot for slot in self.unrouted if self._needs.get(slot)]] = -1
        self.board = Board(self.floor, routes, wraps=True)
        return True

    def order(self, slots: set[int]) -> list[int]:
        """Those with the least time to spare first."""
        return sorted(slots, key=lambda slot: (-self._needs[slot], slot))

    def legs(self, slot: int, watched: bool) -> Iterator[Leg]:
        """From home to home."""
        if slot not in self._needs:
            self._needs[slot] = self._prepare(slot)
        home, tick = self.origin(slot)
        yield Leg(home, tick, home, tick + self.period)

    def lapses(self) -> Iterator[tuple[Due, int, int, int]]:
        """For each deadline, the first gap that is too long. One over the end is cut there."""
        routes, period = self.board.routes, self.period
        word = self.floor.word(routes)
        for due in self.floor.deadlines:
            kept = np.sort((self.floor.kept(due, routes, word) - 1) % period + 1)
            gaps = np.diff(kept, append=kept[:1] + period)
            for at in np.flatnonzero(gaps > due.every)[:1]:
                last = int(kept[at]) - period * int(kept[at] + due.every // 2 >= period)
                yield due, max(last, 0), min(last + due.every, period), last + int(gaps[at])

    def _guide(self, slot: int) -> Indices:
        if slot in self._known:
            return np.resize(self._known[slot], self.period)
        return np.full(self.period, self.floor.rests[self._homes.nodes[slot]], np.int32)

    def _prepare(self, slot: int) -> int:
        """Add the errands that a robot's own rules ask for. Returns the ticks that all take."""
        floor, errands, home = self.floor, self.errands[slot], self._homes.nodes[slot]
        roads, span, member = floor.roads, floor.spans[slot], floor.team.members[slot]
        anywhere = np.ones(span.stop - span.start, np.bool_)
        arcs = roads.into[roads.into_first[home] : roads.into_first[home + 1]]
        arcs = arcs[self._parts[roads.source[arcs]] == self._parts[home]]
        missing = member.own_marks & ~int(np.bitwise_and.reduce(roads.marks[arcs]))
        for errand in errands:
            missing &= ~errand.marks
        bits = [1 << bit for bit in range(missing.bit_length()) if missing >> bit & 1]
        if self._attempt:
            self.chance.shuffle(bits)
        errands += [Errand(anywhere, home, FAR, mark) for mark in bits]
        if self.floor.rests[home] < 0 and slot not in self._known:
            self._unit = math.lcm(self._unit, self._modulus(home))
            self._anchors[slot] = int(member.distance[home])
            if not errands:
                errands.append(Errand(anywhere, home, FAR))
        if not errands:
            return 0
        untimed = [replace(errand, latest=FAR) for errand in errands]
        least = lay_out(floor, slot, Leg(home, 0, home, 0), untimed)[1][:, 0]
        timed = (
            errand.earliest + int(least[stage, errand.node - span.start])
            for stage, errand in enumerate(errands, 1)
            if errand.earliest
        )
        return max([int(least[0, home - span.start]), *timed])

    def _modulus(self, home: int) -> int:
        """The number that divides the length of every closed walk through a node."""
        cycles = self.floor.cycles
        distance, sources = cycles.distances(home), cycles.sources
        detours = distance[sources] + cycles.ticks - distance[cycles.arcs.target]
        return int(np.gcd.reduce(detours[distance[sources] < FAR]))
