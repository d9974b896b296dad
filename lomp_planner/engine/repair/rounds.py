"""A cycle that keeps every rule, however slowly: one round from the robots' homes and back.

As in token passing (Ma, Li, Kumar, Koenig 2017), a robot rests unless it has a task or must
give way. The round is as long as the longest list of tasks needs, with time to spare, so its
routes are a path-finding problem with a horizon that is never tight.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.repair.homes import Homes
from lomp_planner.engine.repair.model import Due, RoutingModel
from lomp_planner.engine.repair.route_table import Endpoints, RouteTable, RouteTask, fits, lay_out
from lomp_planner.engine.repair.solution import Solution
from lomp_planner.engine.repair.words import Tracker


class Round(Solution):
    """Each ``attempt`` has more time to spare and homes further afield, up to a point.

    Robots keep the laps in ``known``, which have one period, unless they must change.
    """

    def __init__(
        self,
        model: RoutingModel,
        chance: random.Random,
        attempt: int = 0,
        known: dict[int, Indices] | None = None,
    ) -> None:
        super().__init__(model, chance)
        self._attempt, self._known = attempt, dict(known or {})
        self.stretch = 1.25 if attempt == 0 else 1 + chance.uniform(0, min(attempt, 8) / 2)
        rules = [Tracker(rule, None) for rule in model.rules]
        self.trackers = rules + [Tracker(goal.recurring(), None) for goal in model.goals]
        self._homes = Homes(model, rules, chance, attempt, self._known)
        self.reluctant = {*self._known, *self._homes.keepers}
        self._parts = model.cycles.components
        self._anchors = [0] * len(model.spans)
        for slot, lap in self._known.items():
            self._anchors[slot] = int(np.argmax(lap >= 0))
        self._needs: dict[int, int] = {}
        self._unit = math.lcm(*map(len, self._known.values()))
        self.period = 0
        self.unrouted = set(range(len(model.spans))).difference(self._known)

    def origin(self, slot: int) -> tuple[int, int]:
        """The robot's home, and the tick at which it is there."""
        return self._homes.nodes[slot], self._anchors[slot] % max(self.period, 1)

    def distances(self, place: Flags) -> Ints:
        """The ticks to where a robot can come to the place again and again."""
        return super().distances(place & (np.diff(self.model.cycles.arcs.first) > 0))

    def enlist(self, slot: int, node: int) -> bool:
        """Whether the robot can make a round through the node. It moves house if that helps."""
        homes, tasks = self._homes, self.tasks[slot]
        if self._parts[node] != self._parts[homes.nodes[slot]]:
            nodes = homes.choices[slot][self._parts[homes.choices[slot]] == self._parts[node]]
            own = nodes - self.model.spans[slot].start
            if not len(nodes) or not all(task.nodes[own].any() for task in tasks):
                return False
            homes.move(slot, nodes)
            self._known.pop(slot, None)
            self._anchors[slot] = 0
            for at, task in enumerate(tasks):
                tasks[at] = replace(task, node=int(nodes[task.nodes[own].argmax()]))
        return True

    def make_room(self) -> bool:
        """Make the period long enough for every robot, and one that all can keep."""
        model = self.model
        for slot in sorted(self.unrouted):
            self._needs[slot] = self._prepare(slot)
        busy = [need for need in self._needs.values() if need]
        if max(busy, default=0) >= FAR:
            return False
        spare = (self.stretch - 1) * model.longest * min(2 * len(busy), 8 + len(busy) / 2)
        wanted = math.ceil(max(busy, default=1) * self.stretch + spare)
        wanted = self._within_deadlines(wanted, max(busy, default=1))
        short = self.period < min(wanted, max(busy, default=1) * (1 + self.stretch) / 2)
        if (short or self.period % self._unit) and not self._lengthen(wanted):
            return False
        for slot in sorted(self.unrouted):
            self.guides[slot] = self._guide(slot)
            if not self._needs[slot]:
                self.table.lift([slot])
                self.table.routes[slot] = self.guides[slot]
                self.table.lay([slot])
                self.unrouted.remove(slot)
        return True

    def is_tight(self, slot: int) -> bool:
        """Whether the robot is hardly home in time, and no deadline is near."""
        away = np.flatnonzero(self.table.routes[slot] != self.guides[slot])
        late = self.period - away.max(initial=0) < max(self._needs[slot] / 3, self.period / 5)
        at_rest = self.guides[slot, 0] >= 0 and slot not in self._known
        room = self.period < self._within_deadlines(FAR, self.period)
        return bool(late and at_rest and room and self.period < len(self.tasks) * self._needs[slot])

    def widen(self) -> bool:
        """Add ticks at the end, in which all rest."""
        period = math.ceil(self.period * self.chance.uniform(1.3, 1.7)) + 2
        return self._lengthen(self._within_deadlines(period, self.period + 1))

    def _within_deadlines(self, ticks: int, least: int) -> int:
        """The ticks, or as few as ``least`` if one visit in a round then keeps some deadline."""
        limits = (due.every - due.every % self._unit for due in self.model.deadlines)
        return min([ticks, *(limit for limit in limits if limit >= least)])

    def _lengthen(self, ticks: int) -> bool:
        before, self.period = self.period, -(-max(ticks, self.period) // self._unit) * self._unit
        if not fits(self.model, self.period):
            return False
        self.guides = np.array([self._guide(slot) for slot in range(len(self.tasks))])
        routes = self.guides.copy()
        for slot in sorted(self._needs.keys() - self.unrouted):
            if slot in self._known:
                self.unrouted |= {slot} if self.tasks[slot] else set()
            elif routes[slot, 0] < 0 or self.table.routes[slot, 0] < 0:
                self.unrouted.add(slot)
            else:
                routes[slot, 1 : before + 1] = np.roll(self.table.routes[slot], -1)[
                    : self.period - 1
                ]
        if self._attempt % 2 == 0:
            # A robot that has yet to be routed will leave its home anyway.
            routes[[slot for slot in self.unrouted if self._needs.get(slot)]] = -1
        self.table = RouteTable(self.model, routes, wraps=True)
        return True

    def order(self, slots: set[int]) -> list[int]:
        """Those with the least time to spare first."""
        return sorted(slots, key=lambda slot: (-self._needs[slot], slot))

    def legs(self, slot: int, watched: bool) -> Iterator[Endpoints]:
        """From home to home."""
        if slot not in self._needs:
            self._needs[slot] = self._prepare(slot)
        home, tick = self.origin(slot)
        yield Endpoints(home, tick, home, tick + self.period)

    def lapses(self) -> Iterator[tuple[Due, int, int, int]]:
        """For each deadline, the first gap that is too long. One over the end is cut there."""
        routes, period = self.table.routes, self.period
        word = self.model.word(routes)
        for due in self.model.deadlines:
            kept = np.sort((self.model.kept(due, routes, word) - 1) % period + 1)
            gaps = np.diff(kept, append=kept[:1] + period)
            for at in np.flatnonzero(gaps > due.every)[:1]:
                last = int(kept[at]) - period * int(kept[at] + due.every // 2 >= period)
                yield due, max(last, 0), min(last + due.every, period), last + int(gaps[at])

    def _guide(self, slot: int) -> Indices:
        if slot in self._known:
            return np.resize(self._known[slot], self.period)
        return np.full(self.period, self.model.rests[self._homes.nodes[slot]], np.int32)

    def _prepare(self, slot: int) -> int:
        """Add the tasks that a robot's own rules ask for. Returns the ticks that all take."""
        model, tasks, home = self.model, self.tasks[slot], self._homes.nodes[slot]
        digraph, span, member = model.digraph, model.spans[slot], model.team.members[slot]
        anywhere = np.ones(span.stop - span.start, np.bool_)
        arcs = digraph.into[digraph.into_first[home] : digraph.into_first[home + 1]]
        arcs = arcs[self._parts[digraph.source[arcs]] == self._parts[home]]
        missing = member.own_marks & ~int(np.bitwise_and.reduce(digraph.marks[arcs]))
        for task in tasks:
            missing &= ~task.marks
        bits = [1 << bit for bit in range(missing.bit_length()) if missing >> bit & 1]
        if self._attempt:
            self.chance.shuffle(bits)
        tasks += [RouteTask(anywhere, home, FAR, mark) for mark in bits]
        if self.model.rests[home] < 0 and slot not in self._known:
            self._unit = math.lcm(self._unit, self._modulus(home))
            self._anchors[slot] = int(member.distance[home])
            if not tasks:
                tasks.append(RouteTask(anywhere, home, FAR))
        if not tasks:
            return 0
        untimed = [replace(task, latest=FAR) for task in tasks]
        least = lay_out(model, slot, Endpoints(home, 0, home, 0), untimed)[1][:, 0]
        timed = (
            task.earliest + int(least[stage, task.node - span.start])
            for stage, task in enumerate(tasks, 1)
            if task.earliest
        )
        return max([int(least[0, home - span.start]), *timed])

    def _modulus(self, home: int) -> int:
        """The number that divides the length of every closed walk through a node."""
        cycles = self.model.cycles
        distance, sources = cycles.distances(home), cycles.sources
        detours = distance[sources] + cycles.ticks - distance[cycles.arcs.target]
        return int(np.gcd.reduce(detours[distance[sources] < FAR]))
