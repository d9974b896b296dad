"""Where each robot is when a round begins and ends: near its start, at rest if it can be."""

from __future__ import annotations

import random
from functools import reduce
from operator import or_

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.routing.board import Board
from lomp_planner.engine.routing.floor import Floor
from lomp_planner.engine.routing.words import DEAD, Tracker

# A rule that lets a letter come this often in a row is taken to let it come for ever.
_REPEATS = 4


class Homes:
    """``nodes`` has each slot's home.

    Robots that rest on their homes do not clash, and break as few rules as they can. Distances
    count up to ``spread`` times more, by lot.
    """

    def __init__(
        self, floor: Floor, trackers: list[Tracker], chance: random.Random, spread: float
    ) -> None:
        self._floor, self._trackers, self._spread = floor, trackers, spread
        self._lots = np.random.default_rng(chance.getrandbits(30))
        slots = range(len(floor.spans))
        self.choices = {slot: kind.nodes for kind in floor.team.kinds for slot in kind.slots}
        self.nodes = [-1 for _ in slots]
        self._board = Board(floor, np.full((len(slots), 1), -1, np.int32), wraps=True)
        # Those that a rule needs somewhere choose first.
        for slot in slots if trackers else ():
            if (needed := self._harm(slot, self.choices[slot]) < 0).any():
                self.move(slot, self.choices[slot][needed])
        for slot in slots:
            if self.nodes[slot] < 0:
                self.move(slot, self.choices[slot])

    def move(self, slot: int, nodes: Ints) -> None:
        """Give a robot the best of some nodes for its home."""
        floor, board, rests = self._floor, self._board, self._floor.rests[nodes]
        board.lift([slot])
        distance = floor.team.members[slot].distance[nodes] + self._spread * floor.longest
        distance = distance * (1 + self._spread * self._lots.random(len(nodes)))
        zoned = np.diff(floor.steps.zone_first)[floor.roads.step[rests]] * (rests >= 0)
        taken = board.probe(rests[:, None])[:, 0] > 0
        cost = distance + FAR // 64 * (zoned.clip(0, 1) + 2 * (rests < 0) + 4 * taken)
        harm = self._harm(slot, nodes)
        best = int(np.where(harm == harm.min(), cost, np.inf).argmin())
        self.nodes[slot], board.routes[slot] = int(nodes[best]), -1 if taken[best] else rests[best]
        board.lay([slot])
        floor.runner.spend(100_000 + 60 * len(nodes))

    def _harm(self, slot: int, nodes: Ints) -> Ints:
        """How many more rules are broken if the robot rests on each node, beside the others."""
        floor, harm = self._floor, np.zeros(len(self._floor.letters), np.int64)
        if self._trackers:
            placed = [node for at, node in enumerate(self.nodes) if at != slot and node >= 0]
            others = reduce(or_, (floor.letters[sound] for sound in floor.sound[placed]), 0)
            for sound in np.unique(floor.sound[nodes]).tolist():
                letter = floor.letters[sound]
                harm[sound] = sum(
                    _breaks(tracker, others | letter) - _breaks(tracker, others)
                    for tracker in self._trackers
                    if tracker.rule.mask & letter
                )
            floor.runner.spend(50_000 + 20 * len(nodes) + 200 * len(self._trackers))
        return harm[floor.sound[nodes]]


def _breaks(tracker: Tracker, letter: int) -> bool:
    state = 0
    return any((state := tracker.step(state, letter)) == DEAD for _ in range(_REPEATS))
