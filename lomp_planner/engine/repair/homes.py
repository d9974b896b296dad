"""Where each robot is when a round begins and ends: near its start, at rest if it can be."""

from __future__ import annotations

import random
from functools import reduce
from operator import or_

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.route_table import RouteTable
from lomp_planner.engine.repair.words import DEAD, Tracker

# A rule that lets a letter come this often in a row is taken to let it come for ever.
_REPEATS = 4
# A mark that fewer than one node in this many has belongs to a site, which nobody should block.
_RARE = 5


class Homes:
    """``nodes`` has each slot's home.

    Robots that rest on their homes conflict with nobody, and break as few rules as they can. The
    ``keepers`` rest where that keeps a deadline. Later attempts choose more
    and more by lot. A robot with a ``known`` lap is at home on its first node.
    """

    def __init__(
        self,
        model: RoutingModel,
        trackers: list[Tracker],
        chance: random.Random,
        attempt: int,
        known: dict[int, Indices],
    ) -> None:
        self._model, self._trackers = model, trackers
        self._spread = min(attempt, 8) * chance.random() / 2
        self._lots = np.random.default_rng(chance.getrandbits(30))
        self.choices = {slot: peers.nodes for peers in model.team.classes for slot in peers.slots}
        self.nodes, self.keepers = [-1 for _ in model.spans], set[int]()
        for slot, lap in known.items():
            self.nodes[slot] = int(model.digraph.target[lap[lap >= 0][0]])
        used = np.unique(np.concatenate([[-1], *known.values()]))
        routes = np.append(np.full(len(self.nodes), -1), used)
        self._table = RouteTable(model, routes[:, None], wraps=True)
        slots = [slot for slot, node in enumerate(self.nodes) if node < 0]
        # Those that a rule needs somewhere choose first.
        for slot in slots:
            if trackers and (needed := self._harm(slot, self.choices[slot]) < 0).any():
                self.move(slot, self.choices[slot][needed])
        shared = [due for due in model.deadlines if due.slot is None and attempt % 3 != 2]
        urgent = sorted(shared, key=lambda due: due.every)[: len(slots) // 2]
        for due in urgent:
            self._keep(due.nodes & (model.rests >= 0))
        for slot in slots:
            if self.nodes[slot] < 0:
                self.move(slot, self.choices[slot])

    def _keep(self, place: Flags) -> None:
        """Make a place the home of the nearest robot that has none and may rest there."""
        offers = []
        for slot, member in enumerate(self._model.team.members):
            nodes = self.choices[slot][place[self.choices[slot]]]
            if self.nodes[slot] < 0 and len(nodes := nodes[self._harm(slot, nodes) <= 0]):
                offers.append((int(member.distance[nodes].min()), slot, nodes))
        if offers and not any(place[node] for node in self.nodes if node >= 0):
            _, slot, nodes = min(offers, key=lambda offer: offer[:2])
            self.move(slot, nodes)
            self.keepers.add(slot)

    def move(self, slot: int, nodes: Ints) -> None:
        """Give a robot the best of some nodes for its home."""
        model, table, rests = self._model, self._table, self._model.rests[nodes]
        table.lift([slot])
        distance = model.team.members[slot].distance[nodes] + self._spread * model.longest
        distance = distance * (1 + self._spread * self._lots.random(len(nodes)))
        zoned = np.diff(model.steps.zone_first)[model.digraph.step[rests]] * (rests >= 0)
        taken = table.probe(rests[:, None])[:, 0] > 0
        flaws = zoned.clip(0, 1) + 2 * self._owing(rests) + 4 * (rests < 0) + 8 * taken
        cost = distance + FAR // 64 * flaws
        harm = self._harm(slot, nodes)
        best = int(np.where(harm == harm.min(), cost, np.inf).argmin())
        self.nodes[slot], table.routes[slot] = int(nodes[best]), -1 if taken[best] else rests[best]
        table.lay([slot])
        model.worker.advance(100_000 + 60 * len(nodes))

    def _owing(self, rests: Ints) -> Flags:
        """Which waits lack a mark that many have, as those of a robot that has yet to deliver."""
        marks, common = np.where(rests >= 0, self._model.digraph.marks[rests], 0), 0
        every = int(np.bitwise_or.reduce(marks))
        for bit in (1 << at for at in range(every.bit_length()) if every >> at & 1):
            common |= bit * bool(np.count_nonzero(marks & bit) > len(rests) / _RARE)
        return np.asarray(common & ~marks != 0)

    def _harm(self, slot: int, nodes: Ints) -> Ints:
        """How many more rules are broken if the robot rests on each node, beside the others."""
        model, harm = self._model, np.zeros(len(self._model.letters), np.int64)
        if self._trackers:
            placed = [node for at, node in enumerate(self.nodes) if at != slot and node >= 0]
            others = reduce(or_, (model.letters[sound] for sound in model.sound[placed]), 0)
            for sound in np.unique(model.sound[nodes]).tolist():
                letter = model.letters[sound]
                harm[sound] = sum(
                    _breaks(tracker, others | letter) - _breaks(tracker, others)
                    for tracker in self._trackers
                    if tracker.rule.mask & letter
                )
            model.worker.advance(50_000 + 20 * len(nodes) + 200 * len(self._trackers))
        return harm[model.sound[nodes]]


def _breaks(tracker: Tracker, letter: int) -> bool:
    state = 0
    return any((state := tracker.step(state, letter)) == DEAD for _ in range(_REPEATS))
