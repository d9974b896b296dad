"""Who does what the team needs done: each wish goes to the robot that can meet it soonest."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.routing.board import Errand
from lomp_planner.engine.routing.floor import Floor


@dataclass(frozen=True)
class Wish:
    """That robots arrive on all ``places`` at one tick in a window.

    With a ``slot`` only that robot will do. It is ``optional`` if the fault behind it can be
    mended in other ways too.
    """

    places: tuple[Flags, ...]
    earliest: int = 0
    latest: int = FAR
    slot: int | None = None
    optional: bool = False


class Crew:
    """Each robot's errands, in order. Their ticks are planned with driving times ``stretch``ed.

    A robot that is ``reluctant`` gets one only if no other can.
    """

    def __init__(self, floor: Floor, chance: random.Random) -> None:
        self.floor, self.chance, self.stretch = floor, chance, 1.0
        self.reluctant: set[int] = set()
        self.errands: list[list[Errand]] = [[] for _ in floor.spans]

    def origin(self, slot: int) -> tuple[int, int]:
        """The node and tick from which a robot sets out."""
        return self.floor.team.members[slot].start, 0

    def distances(self, place: Flags) -> Ints:
        """The ticks from each node to a place."""
        return self.floor.graph.distances(place, backward=True)

    def enlist(self, slot: int, node: int) -> bool:
        """Whether a robot can go on from a node to where it must end."""
        raise NotImplementedError

    def last_before(self, slot: int, tick: int) -> tuple[int, int]:
        """The node and tick of a robot's last errand before a tick, or of its origin."""
        done = (errand for errand in reversed(self.errands[slot]) if errand.tick < tick)
        return next(((errand.node, errand.tick) for errand in done), None) or self.origin(slot)

    def add(self, slot: int, errand: Errand) -> None:
        """Give a robot an errand, in its place by time."""
        errands = self.errands[slot]
        errands.insert(sum(other.tick <= errand.tick for other in errands), errand)

    def walk(self, node: int, distances: Ints) -> int:
        """The node at which a shortest way down some distances ends."""
        roads = self.floor.roads
        self.floor.worker.advance(3000 * min(int(distances[node]), 1000))
        while distances[node]:
            arcs = slice(roads.first[node], roads.first[node + 1])
            targets = roads.target[arcs]
            node = int(targets[(distances[targets] + roads.ticks[arcs]).argmin()])
        return node


def share_out(crew: Crew, wishes: Sequence[Wish]) -> set[int] | None:
    """Turn wishes into errands, the most urgent and then the nearest first.

    Returns the robots that got one, or None if a wish cannot be met.
    """
    slots, busy = range(len(crew.errands)), set[int]()
    for latest in sorted({wish.latest for wish in wishes}):
        batch = [wish for wish in wishes if wish.latest == latest]
        maps = [[crew.distances(place) for place in wish.places] for wish in batch]
        firsts, pending = np.array([distances[0] for distances in maps]), np.zeros(len(batch))
        while not pending.all():
            nodes, ticks = np.transpose([crew.last_before(slot, latest) for slot in slots])
            at = int(((firsts[:, nodes] + ticks).min(axis=1) + pending).argmin())
            pending[at] = math.inf
            crew.floor.worker.advance(100_000 + 3000 * len(slots))
            chosen = _meet(crew, batch[at], maps[at])
            if not chosen and not batch[at].optional:
                return None
            busy.update(chosen)
    return busy


def _meet(crew: Crew, wish: Wish, maps: Sequence[Ints]) -> list[int]:
    """Give one wish to robots, if there are enough that can be there in time."""
    floor, chosen = crew.floor, dict[int, Errand]()
    slots = range(len(crew.errands)) if wish.slot is None else [wish.slot]
    for place, distances in zip(wish.places, maps, strict=True):
        lasts = {slot: crew.last_before(slot, wish.latest) for slot in slots if slot not in chosen}
        offers = [
            (tick + int(distances[node]) * (1 + (crew.stretch - 1) * crew.chance.random()), slot)
            for slot, (node, tick) in lasts.items()
            if tick + distances[node] <= min(wish.latest, FAR - 1)
        ]
        for _, slot in sorted(offers, key=lambda offer: (offer[1] in crew.reluctant, offer)):
            node = crew.walk(lasts[slot][0], distances)
            if crew.enlist(slot, node):
                source, tick = crew.last_before(slot, wish.latest)
                tick += math.ceil(crew.stretch * (int(distances[source]) + 1))
                tick = min(max(tick, wish.earliest), wish.latest)
                nodes = place[floor.spans[slot]]
                chosen[slot] = Errand(nodes, node, tick, 0, wish.earliest, wish.latest)
                break
        else:
            return []
    together = max(errand.tick for errand in chosen.values())
    for slot, errand in chosen.items():
        pinned = replace(errand, tick=together, earliest=together, latest=together)
        crew.add(slot, pinned if len(chosen) > 1 else errand)
    return list(chosen)
