"""Routes for puzzles and crowds, where robots must make room several moves ahead.

The robots move one at a time: by a complete search where that ends, and else by pushing. Moves that
do not depend on each other are then made at once, as in a temporal plan graph (Hönig et al. 2016).
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.overlap import PLACE, TICK, overlap
from lomp_planner.engine.kernels.turns import ARC, MOVER, NOT_FOUND, PARENT, Stages, find_turns
from lomp_planner.engine.model.steps import new_reservations
from lomp_planner.engine.routing.board import Board, Errand, Leg, fits, lay_out
from lomp_planner.engine.routing.floor import Floor
from lomp_planner.engine.routing.pushing import push_through
from lomp_planner.engine.routing.rounds import Round
from lomp_planner.engine.statespace.graph import new_heap, new_table

# The words that the configurations of one search may take: 16 MB, and about a tenth of a second.
_WORDS = 2_000_000


class RoundInTurns(Round):
    """With a ``bound``, a robot rests where the first objective holds, and is never away longer."""

    def __init__(self, floor: Floor, chance: random.Random, attempt: int, bound: int = FAR) -> None:
        posts = [floor.team.goals[0].nodes] if bound < FAR else []
        super().__init__(floor, chance, attempt, posts=posts)
        self._bound = bound

    def route_all(self, patience: int) -> bool:
        """Route the whole team anew, unless there are only rules to mend."""
        if self.unrouted:
            homes = [self.origin(slot)[0] for slot in range(len(self.errands))]
            routes = take_turns(self.floor, self.chance, homes, self.errands, homes, self._bound)
            if routes is None:
                return False
            self.guides = np.repeat(self.floor.rests[homes, None], routes.shape[1], 1).astype(
                np.int32
            )
            self.board = Board(self.floor, np.roll(routes, 1, axis=1), wraps=True)
            self.period = self.board.length
            self.unrouted.clear()
        return super().route_all(patience)

    def widen(self) -> bool:
        """Time is never what it lacks."""
        return False


def take_turns(
    floor: Floor,
    chance: random.Random,
    starts: list[int],
    errands: Sequence[list[Errand]],
    goals: list[int],
    bound: int = FAR,
) -> Indices | None:
    """Routes from tick 1 on, between nodes where the robots can rest. Errands have no windows."""
    if (floor.rests[starts + goals] < 0).any():
        return None
    parts: list[Ints] = []
    row, lasts = np.zeros(len(starts), np.int64), []
    for slot, (start, goal) in enumerate(zip(starts, goals, strict=True)):
        base, last = sum(map(len, parts)), _last_wait(floor, slot, start, goal)
        lasts += [] if last is None else [(slot, last)]
        end = goal if last is None else int(floor.roads.source[last])
        parts.append(_places(floor, slot, errands[slot], end, base))
        row[slot] = base + start - floor.spans[slot].start
    places, until = np.vstack(parts), np.zeros(len(floor.graph), np.int64)
    if bound < FAR:
        until = floor.graph.distances(floor.team.goals[0].nodes, backward=True)
    turns = _search(floor, Stages(places, until, bound), np.append(row, 0))
    if turns is None and bound == FAR:
        turns = push_through(floor, chance, places, row)
    if turns is None:
        return None
    pairs = np.vstack([turns, np.array(lasts, np.int64).reshape(-1, 2)])
    return _overlap(floor, starts, pairs, (until == 0) & until.any())


def _last_wait(floor: Floor, slot: int, start: int, goal: int) -> int | None:
    """A wait that leads to the goal for good, as for `F G goal`, if the robot can end with one.

    It is taken last of all, for from then on the robot could not give way.
    """
    roads, parts = floor.roads, floor.graph.components
    arcs = roads.into[roads.into_first[goal] : roads.into_first[goal + 1]]
    sources = roads.source[arcs]
    waits = (roads.step[arcs] == roads.step[floor.rests[goal]]) & (floor.rests[sources] >= 0)
    waits &= (parts[sources] != parts[goal]) & (floor.team.members[slot].distance[sources] < FAR)
    return int(arcs[waits][0]) if waits.any() and parts[start] != parts[goal] else None


def _places(floor: Floor, slot: int, errands: list[Errand], goal: int, base: int) -> Ints:
    """One robot's rows of `Stages.places`, the first of which is number ``base``."""
    untimed, span = [replace(errand, latest=FAR) for errand in errands], floor.spans[slot]
    trip, left = lay_out(floor, slot, Leg(goal, 0, goal, 0), untimed)
    nodes = np.arange(span.start, span.stop)
    wanted = np.append(trip.wanted, np.zeros(len(nodes), np.bool_))
    marks = np.repeat([*(errand.marks for errand in errands), 0], len(nodes))
    following = base + np.arange(len(wanted)) + wanted * len(nodes)
    return np.column_stack([np.resize(nodes, len(wanted)), left.ravel(), marks, following])


def _search(floor: Floor, stages: Stages, row: Ints) -> Ints | None:
    """Rows (slot, arc) of a short way, if there are few enough configurations to search."""
    worker, array = floor.worker, floor.worker.memory.array
    # Each configuration costs a look at every step, so a large floor gets fewer.
    room = _WORDS // (len(row) + 5 + len(floor.steps.about) // 200)
    table, heap = new_reservations(worker, floor.steps, 1, wraps=True), new_heap(worker, room)
    seen, tree = new_table(worker, room, len(row)), array((room, 5), np.int64)
    at = find_turns(floor.roads, floor.steps, table, stages, seen, tree, heap, row, worker.halt)
    worker.advance(500_000 + int(seen.size[0]) * (400 + 40 * len(row)))
    if at == NOT_FOUND:
        return None
    way = []
    while at:
        way.append(at)
        at = tree[at, PARENT]
    turns: Ints = tree[way[::-1]][:, [MOVER, ARC]]
    return turns


def _overlap(floor: Floor, starts: list[int], pairs: Ints, waits: Flags) -> Indices | None:
    """The routes for rows (slot, arc). A move from a node that ``waits`` follows all before it."""
    roads, steps, ready = floor.roads, floor.steps, np.zeros(len(starts), np.int64)
    turns = np.zeros((len(pairs), TICK + 1), np.int64)
    turns[:, :PLACE] = pairs
    clear = np.zeros(len(steps.about) + len(steps.capacity), np.int64)
    overlap(roads, steps, turns, waits, ready, clear)
    length = max(int(ready.max()), 1)
    floor.worker.advance(1500 * len(turns) + 5 * length * len(starts))
    if not fits(floor, length + 1):
        return None
    routes = np.repeat(floor.rests[starts, None], length, axis=1).astype(np.int32)
    for slot, arc, _, tick in turns.tolist():
        routes[slot, tick - roads.ticks[arc] :] = -1
        routes[slot, tick - 1], routes[slot, tick:] = arc, floor.rests[roads.target[arc]]
    return routes
