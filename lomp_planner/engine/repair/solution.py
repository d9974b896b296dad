"""Routes for the whole team that may have faults, and their repair.

This is MAPF-LNS2 (Li, Chen, Harabor, Stuckey, Koenig 2022): a few robots that are at fault are
routed again, in some order, and the result is kept unless it is worse. Rules and deadlines are
added lazily: one that is broken is watched from then on, or gives some robots a task.
"""

from __future__ import annotations

import random
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import Flags, Indices
from lomp_planner.engine.kernels.single_agent import AgentQuery
from lomp_planner.engine.repair.model import Due, RoutingModel
from lomp_planner.engine.repair.neighbourhoods import nearest, suspects
from lomp_planner.engine.repair.route_table import Endpoints, RouteTable, lay_out
from lomp_planner.engine.repair.tasks import Request, TaskLists, share_out
from lomp_planner.engine.repair.tracks import Products
from lomp_planner.engine.repair.words import Reading, Tracker, Word

# MAPF-LNS2 does best with about eight. Fewer are quicker where each conflict is a small matter.
_LARGEST_GROUP = 6
# The repairs that a watched rule gets before robots are told what to do for it.
_TRIES_BEFORE_TASKS = 5
# A broken rule outweighs a conflict, which some other robot may yet avoid.
_CONFLICTS_PER_FAULT = 4
_MOST_WATCHED = 24
# After this many, lack of time is hardly what is wrong.
_WIDENINGS = 4
# Beyond its own time, a solution may take as long as routing the team this many times.
_ROUTINGS = 10


class Solution(TaskLists, ABC):
    """``guides`` has the route that each robot follows where it has no reason not to.

    ``stuck`` counts how often each robot has been routed in vain, and sets its effort. The solution
    is given up once there is a plan for less than ``cost``.
    """

    table: RouteTable
    guides: Indices
    trackers: list[Tracker]

    def __init__(self, model: RoutingModel, chance: random.Random) -> None:
        super().__init__(model, chance)
        self.stuck = np.zeros(len(model.spans), np.int64)
        self.unrouted: set[int] = set()
        self.cost = 0
        self._until = self._routing = 0.0
        self._products = Products(model)
        self._blame: Counter[int] = Counter()
        self._fragile: list[int] = []

    @abstractmethod
    def legs(self, slot: int, watched: bool) -> Iterator[Endpoints]:
        """The trips to try for a robot that is lifted, until one is found."""

    @abstractmethod
    def lapses(self) -> Iterator[tuple[Due, int, int, int]]:
        """For each deadline that is missed: when it was last kept, was due, and is next kept."""

    @abstractmethod
    def make_room(self) -> bool:
        """Lengthen the table if the tasks need it. False if it cannot be that long."""

    @abstractmethod
    def widen(self) -> bool:
        """Give all robots more time. False if the table cannot be that long."""

    def settle(self, patience: int) -> bool:
        """Repair until there is no fault, or until this many repairs in a row gain nothing."""
        if not self.make_room():
            return False
        widenings, self._until = (
            _WIDENINGS,
            self.model.worker.clock + parameters.REPAIR_TIME * patience,
        )
        self._fragile = [at for at, tracker in enumerate(self.trackers) if tracker.is_fragile]
        for _ in range(patience + 2 * len(self.trackers) + 4 * len(self.model.deadlines)):
            while not self.route_all(patience):
                widenings -= 1
                if widenings < 0 or self._is_spent() or not self.widen():
                    return False
            word = self.model.word(self.table.routes)
            readings = {at: self._read(at, word) for at in range(len(self.trackers))}
            broken = {at: reading for at, reading in readings.items() if reading.faults}
            requests = list(map(self._request_to_keep, self.lapses()))
            if not broken and not requests:
                return True
            self._blame.update(broken.keys())
            # Given time, robots mend a watched rule themselves. It gets that and tasks in turn.
            patient = {at for at in self._watched() if self._wants_time(at, broken.get(at))}
            requests += self._requests({at: broken[at] for at in broken if at not in patient})
            if patient and widenings > 0 and not requests:
                widenings -= 1
                self.widen()
            busy = share_out(self, requests)
            if busy is None or self._is_spent() or max(self._blame.values(), default=0) > patience:
                return False
            self.unrouted |= busy
            if not self.make_room():
                return False
        return False

    def route_all(self, patience: int) -> bool:
        """Route those that are not routed yet, and repair. True if no conflict is left."""
        worker = self.model.worker
        began, routed = worker.clock, self._route_the_rest()
        self._routing = max(self._routing, worker.clock - began)
        return routed and self._repair(patience)

    def _is_spent(self) -> bool:
        """Whether it is time to start afresh."""
        late = self.model.worker.clock > self._until + _ROUTINGS * self._routing
        return late or self._is_outdone()

    def _is_outdone(self) -> bool:
        return self.model.best_cost() < self.cost

    def _requests(self, broken: dict[int, Reading]) -> Iterator[Request]:
        """For each broken rule, the next event that it needs, where that is known."""
        for at, reading in broken.items():
            tracker, letter = self.trackers[at], None if reading.tick is None else reading.letter
            events = [event for event in tracker.ahead(reading.state, letter) or () if any(event)]
            if events:
                rule, choices = tracker.rule, [[letter] for letter in events[0]]
                if len(choices) == 1:
                    choices = [tracker.alike(reading.state, events[0][0])]
                places = tuple(self.model.emitting(rule.mask, letters) for letters in choices)
                earliest = reading.since + 1 if len(rule.automaton.transitions) > 1 else 0
                yield Request(places, earliest, optional=at in self._fragile)

    def _wants_time(self, at: int, reading: Reading | None) -> bool:
        return reading is not None and (self._blame[at] + (reading.tick is None)) % 3 != 2

    def _request_to_keep(self, lapse: tuple[Due, int, int, int]) -> Request:
        due, last, latest, following = lapse
        enough = following - due.every
        earliest = max(last + 1, enough if enough <= latest else latest - due.every // 2)
        places: tuple[Flags, ...] = (due.nodes,)
        if due.rule and not due.nodes.any():
            events = Tracker(due.rule.recurring(), None).ahead(0) or [(0,)]
            places = tuple(self.model.emitting(due.rule.mask, [letter]) for letter in events[-1])
        return Request(places, earliest, latest, due.slot)

    def _read(self, at: int, word: Word) -> Reading:
        self.model.worker.advance(60_000 + 100 * len(word.sounded))
        return self.trackers[at].read(word)

    def _watched(self) -> list[int]:
        """The rules that can be broken for good, and those that one task did not mend."""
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
            self.table.lift([slot])
            if not self._route(slot):
                return False
            self.unrouted.remove(slot)
            if self.unrouted and self.is_tight(slot) and not self.widen():
                return False
        return not self.unrouted or self._route_the_rest()

    def _route(self, slot: int) -> bool:
        """Route a robot that is lifted, and lay it. It keeps its old route if there is no other."""
        table, tasks, stuck = self.table, self.tasks[slot], int(self.stuck[slot])
        share = self.chance.choice((0.5, 2, 0.1, 0.5, 0)[: 1 + stuck])
        price = 4 * self.model.longest + 12 + int(share * table.length)
        watched = [self.trackers[at] for at in self._watched()]
        found = False
        for leg in self.legs(slot, bool(watched)):
            query = lay_out(self.model, slot, leg, tasks)
            if leg.begin + query[1][0, 0, leg.start - query[0].low] > leg.end:
                continue
            tracks = None
            if watched:
                charge = _CONFLICTS_PER_FAULT * price + leg.end - leg.begin
                others, span = self._others(slot, query[0]), self.model.spans[slot]
                tracks = self._products.tracks(watched, span, others, leg.end - leg.begin, charge)
            effort, seed = 1 + min(stuck // 3, 5), self.chance.getrandbits(30)
            guide = self.guides[slot]
            if found := table.search(slot, query, tasks, tracks, guide, price, effort, seed):
                break
        table.lay([slot])
        return found

    def _others(self, slot: int, query: AgentQuery) -> Word:
        """The word from just after the trip's beginning, without the trip."""
        routes, length = self.table.routes.copy(), self.table.length
        routes[slot] = self.guides[slot]
        routes[slot, np.arange(query.begin + 1, query.end + 1) % length] = -1
        return self.model.word(
            np.roll(routes, -1 - query.begin, 1)[:, : length - 1 + self.table.wraps]
        )

    def _judge(self) -> tuple[int, Indices, dict[int, Reading]]:
        hits, broken = self.table.conflicts(), {}
        if self._watched():
            word = self.model.word(self.table.routes)
            readings = ((at, self._read(at, word)) for at in self._watched())
            broken = {at: reading for at, reading in readings if reading.faults}
        faults = sum(reading.faults for reading in broken.values())
        return int(np.count_nonzero(hits)) + 2 * faults, hits, broken

    def _repair(self, patience: int) -> bool:
        """Whether all conflicts could be removed. Rules that stay broken are left to tasks."""
        # In a larger team, more groups can be tried before any comes up twice.
        table, idle, patience = self.table, 0, patience + len(self.tasks) // 2
        score, hits, broken = self._judge()
        best = score
        while score and idle < (patience if hits.any() else _TRIES_BEFORE_TASKS):
            if idle > 2 and self._is_spent():
                break
            group = self._group(hits, broken)
            routes, tasks = table.routes[group], [list(self.tasks[slot]) for slot in group]
            table.lift(group)
            for slot in group:
                self._route(slot)
            verdict = self._judge()
            table.remember(verdict[1])
            self.stuck[group] += verdict[0] >= score
            if verdict[0] <= score + (self.chance.random() < 0.1) * 2:
                score, hits, broken = verdict
            else:
                table.lift(group)
                table.routes[group] = routes
                table.lay(group)
                for slot, old in zip(group, tasks, strict=True):
                    self.tasks[slot] = old
            best, idle = (score, 0) if score < best else (best, idle + 1)
        return not hits.any()

    def _group(self, hits: Indices, broken: dict[int, Reading]) -> list[int]:
        """Some robots to route again, in order: one at fault, and those that are in its way."""
        chance, guilty = self.chance, np.flatnonzero(hits.any(axis=1)).tolist()
        if broken and (not guilty or chance.random() < 0.3):
            at = chance.choice(list(broken))
            return suspects(self.table, chance, self.trackers[at].rule, broken[at])
        slot = chance.choice(guilty)
        tick = chance.choice(np.flatnonzero(hits[slot]).tolist())
        size = chance.randint(2, min(2 + int(self.stuck[slot]), _LARGEST_GROUP))
        group = nearest(self.table, chance, slot, tick, hits)[:size]
        chance.shuffle(group)
        return group
