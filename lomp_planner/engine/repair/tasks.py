"""Who does what the team needs done: each request goes to the robot that can meet it soonest."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.route_table import RouteTask


@dataclass(frozen=True)
class Request:
    """That robots arrive on all ``places`` at one tick in a window.

    With a ``slot`` only that robot will do. It is ``optional`` if the fault behind it can be
    mended in other ways too.
    """

    places: tuple[Flags, ...]
    earliest: int = 0
    latest: int = FAR
    slot: int | None = None
    optional: bool = False


class TaskLists:
    """Each robot's tasks, in order. Their ticks are planned with driving times ``stretch``ed.

    A robot that is ``reluctant`` gets one only if no other can.
    """

    def __init__(self, model: RoutingModel, chance: random.Random) -> None:
        self.model, self.chance, self.stretch = model, chance, 1.0
        self.reluctant: set[int] = set()
        self.tasks: list[list[RouteTask]] = [[] for _ in model.spans]

    def origin(self, slot: int) -> tuple[int, int]:
        """The node and tick from which a robot sets out."""
        return self.model.team.members[slot].start, 0

    def distances(self, place: Flags) -> Ints:
        """The ticks from each node to a place."""
        return self.model.graph.distances(place, backward=True)

    def enlist(self, slot: int, node: int) -> bool:
        """Whether a robot can go on from a node to where it must end."""
        raise NotImplementedError

    def last_before(self, slot: int, tick: int) -> tuple[int, int]:
        """The node and tick of a robot's last task before a tick, or of its origin."""
        done = (task for task in reversed(self.tasks[slot]) if task.tick < tick)
        return next(((task.node, task.tick) for task in done), None) or self.origin(slot)

    def add(self, slot: int, task: RouteTask) -> None:
        """Give a robot a task, in its place by time."""
        tasks = self.tasks[slot]
        tasks.insert(sum(other.tick <= task.tick for other in tasks), task)

    def walk(self, node: int, distances: Ints) -> int:
        """The node at which a shortest way down some distances ends."""
        digraph = self.model.digraph
        self.model.worker.advance(3000 * min(int(distances[node]), 1000))
        while distances[node]:
            arcs = slice(digraph.first[node], digraph.first[node + 1])
            targets = digraph.target[arcs]
            node = int(targets[(distances[targets] + digraph.ticks[arcs]).argmin()])
        return node


def share_out(lists: TaskLists, requests: Sequence[Request]) -> set[int] | None:
    """Turn requests into tasks, the most urgent and then the nearest first.

    Returns the robots that got one, or None if a request cannot be met.
    """
    slots, busy = range(len(lists.tasks)), set[int]()
    for latest in sorted({request.latest for request in requests}):
        batch = [request for request in requests if request.latest == latest]
        maps = [[lists.distances(place) for place in request.places] for request in batch]
        firsts, pending = np.array([distances[0] for distances in maps]), np.zeros(len(batch))
        while not pending.all():
            nodes, ticks = np.transpose([lists.last_before(slot, latest) for slot in slots])
            at = int(((firsts[:, nodes] + ticks).min(axis=1) + pending).argmin())
            pending[at] = math.inf
            lists.model.worker.advance(100_000 + 3000 * len(slots))
            chosen = _meet(lists, batch[at], maps[at])
            if not chosen and not batch[at].optional:
                return None
            busy.update(chosen)
    return busy


def _meet(lists: TaskLists, request: Request, maps: Sequence[Ints]) -> list[int]:
    """Give one request to robots, if there are enough that can be there in time."""
    model, chosen = lists.model, dict[int, RouteTask]()
    slots = range(len(lists.tasks)) if request.slot is None else [request.slot]
    for place, distances in zip(request.places, maps, strict=True):
        lasts = {
            slot: lists.last_before(slot, request.latest) for slot in slots if slot not in chosen
        }
        offers = [
            (tick + int(distances[node]) * (1 + (lists.stretch - 1) * lists.chance.random()), slot)
            for slot, (node, tick) in lasts.items()
            if tick + distances[node] <= min(request.latest, FAR - 1)
        ]
        for _, slot in sorted(offers, key=lambda offer: (offer[1] in lists.reluctant, offer)):
            node = lists.walk(lasts[slot][0], distances)
            if lists.enlist(slot, node):
                source, tick = lists.last_before(slot, request.latest)
                tick += math.ceil(lists.stretch * (int(distances[source]) + 1))
                tick = min(max(tick, request.earliest), request.latest)
                nodes = place[model.spans[slot]]
                chosen[slot] = RouteTask(nodes, node, tick, 0, request.earliest, request.latest)
                break
        else:
            return []
    together = max(task.tick for task in chosen.values())
    for slot, task in chosen.items():
        pinned = replace(task, tick=together, earliest=together, latest=together)
        lists.add(slot, pinned if len(chosen) > 1 else task)
    return list(chosen)
