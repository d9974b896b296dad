"""Routes for the whole team that may have faults, and their repair.

This is MAPF-LNS2 (Li, Chen, Harabor, Stuckey, Koenig 2022): a few robots that are at fault are
routed again, in some order, and the result is kept unless it is worse. Rules and deadlines are
added lazily: one that is broken is watched from then on, or gives some robots an errand.
"""

from __future__ import annotations

import random
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator

import numpy as np

from lomp_planner.engine.kernels.jit import Flags, Indices
from lomp_planner.engine.kernels.trips import Trip
from lomp_planner.engine.routing.board import Board, Leg, lay_out
from lomp_planner.engine.routing.errands import Crew, Wish, share_out
from lomp_planner.engine.routing.floor import Due, Floor
from lomp_planner.engine.routing.groups import nearest, suspects
from lomp_planner.engine.routing.tracks import Products
from lomp_planner.engine.routing.words import Reading, Tracker, Word

# MAPF-LNS2 does best with about eight. Fewer are quicker where each clash is a small matter.
_LARGEST_GROUP = 6
# The repairs that a watched rule gets before robots are told what to do for it.
_TRIES_BEFORE_ERRANDS = 5
# A broken rule outweighs a clash, which some other robot may yet avoid.
_CLASHES_PER_FAULT = 4
_MOST_WATCHED = 24
# After this many, lack of time is hardly what is wrong.
_WIDENINGS = 4
# A draft may take these nanoseconds for each unit of patience, and as long as it would take to
# route the team this many times. Most that succeed take a tenth of that.
_WORK_PER_TRY = 2e7
_ROUTINGS = 10


class Draft(Crew, ABC):
    """``guides`` has the route that each robot follows where it has no reason not to.

    ``stuck`` counts how often each robot has been routed in vain, and sets its effort. The draft is
    given up once there is a plan for less than ``cost``.
    """

    board: Board
    guides: Indices
    trackers: list[Tracker]

    def __init__(self, floor: Floor, chance: random.Random) -> None:
        super().__init__(floor, chance)
        self.stuck = np.zeros(len(floor.spans), np.int64)
        self.unrouted: set[int] = set()
        self.cost = 0
        self._until = self._routing = 0.0
        self._products = Products(floor)
        self._blame: Counter[int] = Counter()
        self._fragile: list[int] = []

    @abstractmethod
    def legs(self, slot: int, watched: bool) -> Iterator[Leg]:
        """The trips to try for a robot that is lifted, until one is found."""

    @abstractmethod
    def lapses(self) -> Iterator[tuple[Due, int, int, int]]:
        """For each deadline that is missed: when it was last kept, was due, and is next kept."""

    @abstractmethod
    def make_room(self) -> bool:
        """Lengthen the board if the errands need it. False if it cannot be that long."""

    @abstractmethod
    def widen(self) -> bool:
        """Give all robots more time. False if the board cannot be that long."""

    def settle(self, patience: int) -> bool:
        """Repair until there is no fault, or until this many repairs in a row gain nothing."""
        if not self.make_room():
            return False
        widenings, self._until = _WIDENINGS, self.floor.worker.clock + _WORK_PER_TRY * patience
        self._fragile = [at for at, tracker in enumerate(self.trackers) if tracker.is_fragile]
        for _ in range(patience + 2 * len(self.trackers) + 4 * len(self.floor.deadlines)):
            while not self.route_all(patience):
                widenings -= 1
                if widenings < 0 or self._is_spent() or not self.widen():
                    return False
            word = self.floor.word(self.board.routes)
            readings = {at: self._read(at, word) for at in range(len(self.trackers))}
            broken = {at: reading for at, reading in readings.items() if reading.faults}
            wishes = list(map(self._wish_to_keep, self.lapses()))
            if not broken and not wishes:
                return True
            self._blame.update(broken.keys())
            # Given time, robots mend a watched rule themselves. It gets that and errands in turn.
            patient = {at for at in self._watched() if self._wants_time(at, broken.get(at))}
            wishes += self._wishes({at: broken[at] for at in broken if at not in patient})
            if patient and widenings > 0 and not wishes:
                widenings -= 1
                self.widen()
            busy = share_out(self, wishes)
            if busy is None or self._is_spent() or max(self._blame.values(), default=0) > patience:
                return False
            self.unrouted |= busy
            if not self.make_room():
                return False
        return False

    def route_all(self, patience: int) -> bool:
        """Route those that are not routed yet, and repair. True if no clash is left."""
        worker = self.floor.worker
        began, routed = worker.clock, self._route_the_rest()
        self._routing = max(self._routing, worker.clock - began)
        return routed and self._repair(patience)

    def _is_spent(self) -> bool:
        """Whether it is time to start afresh."""
        late = self.floor.worker.clock > self._until + _ROUTINGS * self._routing
        return late or self._is_outdone()

    def _is_outdone(self) -> bool:
        return self.floor.best_cost() < self.cost

    def _wishes(self, broken: dict[int, Reading]) -> Iterator[Wish]:
        """For each broken rule, the next event that it needs, where that is known."""
        for at, reading in broken.items():
            tracker, letter = self.trackers[at], None if reading.tick is None else reading.letter
            events = [event for event in tracker.ahead(reading.state, letter) or () if any(event)]
            if events:
                rule, choices = tracker.rule, [[letter] for letter in events[0]]
                if len(choices) == 1:
                    choices = [tracker.alike(reading.state, events[0][0])]
                places = tuple(self.floor.emitting(rule.mask, letters) for letters in choices)
                earliest = reading.since + 1 if len(rule.automaton.transitions) > 1 else 0
                yield Wish(places, earliest, optional=at in self._fragile)

    def _wants_time(self, at: int, reading: Reading | None) -> bool:
        return reading is not None and (self._blame[at] + (reading.tick is None)) % 3 != 2

    def _wish_to_keep(self, lapse: tuple[Due, int, int, int]) -> Wish:
        due, last, latest, following = lapse
        enough = following - due.every
        earliest = max(last + 1, enough if enough <= latest else latest - due.every // 2)
        places: tuple[Flags, ...] = (due.nodes,)
        if due.rule and not due.nodes.any():
            events = Tracker(due.rule.recurring(), None).ahead(0) or [(0,)]
            places = tuple(self.floor.emitting(due.rule.mask, [letter]) for letter in events[-1])
        return Wish(places, earliest, latest, due.slot)

    def _read(self, at: int, word: Word) -> Reading:
        self.floor.worker.advance(60_000 + 100 * len(word.sounded))
        return self.trackers[at].read(word)

    def _watched(self) -> list[int]:
        """The rules that can be broken for good, and those that one errand did not mend."""
        watched = {*self._fragile, *(at for at, count in self._blame.items() if count > 1)}
        return sorted(watched, key=lambda at: (-self._blame[at], at))[:_MOST_WATCHED]

    @abstractmethod
    def is_tight(self, slot: int) -> bool:
        """Whether the robot that was just routed leaves too little time for the next."""

    def order(self, slots: set[int]) -> list[int]:
        """Robots in the order in which they are first routed."""
        return sorted(slots)

    def _route_the_rest(self) -> bool:
        for slot in self.order(self.unrouted):
            if self._is_outdone():
                return False
            self.board.lift([slot])
            if not self._route(slot):
                return False
            self.unrouted.remove(slot)
            if self.unrouted and self.is_tight(slot) and not self.widen():
                return False
        return not self.unrouted or self._route_the_rest()

    def _route(self, slot: int) -> bool:
        """Route a robot that is lifted, and lay it. It keeps its old route if there is no other."""
        board, errands, stuck = self.board, self.errands[slot], int(self.stuck[slot])
        share = self.chance.choice((0.5, 2, 0.1, 0.5, 0)[: 1 + stuck])
        price = 4 * self.floor.longest + 12 + int(share * board.length)
        watched = [self.trackers[at] for at in self._watched()]
        found = False
        for leg in self.legs(slot, bool(watched)):
            trip = lay_out(self.floor, slot, leg, errands)
            if leg.begin + trip[1][0, 0, leg.start - trip[0].low] > leg.end:
                continue
            tracks = None
            if watched:
                charge = _CLASHES_PER_FAULT * price + leg.end - leg.begin
                others, span = self._others(slot, trip[0]), self.floor.spans[slot]
                tracks = self._products.tracks(watched, span, others, leg.end - leg.begin, charge)
            effort, seed = 1 + min(stuck // 3, 5), self.chance.getrandbits(30)
            guide = self.guides[slot]
            if found := board.search(slot, trip, errands, tracks, guide, price, effort, seed):
                break
        board.lay([slot])
        return found

    def _others(self, slot: int, trip: Trip) -> Word:
        """The word from just after the trip's beginning, without the trip."""
        routes, length = self.board.routes.copy(), self.board.length
        routes[slot] = self.guides[slot]
        routes[slot, np.arange(trip.begin + 1, trip.end + 1) % length] = -1
        return self.floor.word(
            np.roll(routes, -1 - trip.begin, 1)[:, : length - 1 + self.board.wraps]
        )

    def _judge(self) -> tuple[int, Indices, dict[int, Reading]]:
        hits, broken = self.board.clashes(), {}
        if self._watched():
            word = self.floor.word(self.board.routes)
            readings = ((at, self._read(at, word)) for at in self._watched())
            broken = {at: reading for at, reading in readings if reading.faults}
        faults = sum(reading.faults for reading in broken.values())
        return int(np.count_nonzero(hits)) + 2 * faults, hits, broken

    def _repair(self, patience: int) -> bool:
        """Whether all clashes could be removed. Rules that stay broken are left to errands."""
        # In a larger team, more groups can be tried before any comes up twice.
        board, idle, patience = self.board, 0, patience + len(self.errands) // 2
        score, hits, broken = self._judge()
        best = score
        while score and idle < (patience if hits.any() else _TRIES_BEFORE_ERRANDS):
            if idle > 2 and self._is_spent():
                break
            group = self._group(hits, broken)
            routes, errands = board.routes[group], [list(self.errands[slot]) for slot in group]
            board.lift(group)
            for slot in group:
                self._route(slot)
            verdict = self._judge()
            board.remember(verdict[1])
            self.stuck[group] += verdict[0] >= score
            if verdict[0] <= score + (self.chance.random() < 0.1) * 2:
                score, hits, broken = verdict
            else:
                board.lift(group)
                board.routes[group] = routes
                board.lay(group)
                for slot, old in zip(group, errands, strict=True):
                    self.errands[slot] = old
            best, idle = (score, 0) if score < best else (best, idle + 1)
        return not hits.any()

    def _group(self, hits: Indices, broken: dict[int, Reading]) -> list[int]:
        """Some robots to route again, in order: one at fault, and those that are in its way."""
        chance, guilty = self.chance, np.flatnonzero(hits.any(axis=1)).tolist()
        if broken and (not guilty or chance.random() < 0.3):
            at = chance.choice(list(broken))
            return suspects(self.board, chance, self.trackers[at].rule, broken[at])
        slot = chance.choice(guilty)
        tick = chance.choice(np.flatnonzero(hits[slot]).tolist())
        size = chance.randint(2, min(2 + int(self.stuck[slot]), _LARGEST_GROUP))
        group = nearest(self.board, chance, slot, tick, hits)[:size]
        chance.shuffle(group)
        return group
