"""Rounds and prefixes for puzzles, where robots must make room for each other several moves ahead.

The robots move one at a time, by a complete search. Moves that do not depend on each other are
then made at once, as in a temporal plan graph (Hönig and others 2016).
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.kernels.table import Table
from lomp_planner.engine.kernels.turns import ARC, MOVER, NOT_FOUND, PARENT, Stages, find_turns
from lomp_planner.engine.model.steps import new_reservations
from lomp_planner.engine.routing.board import Board, Errand, Leg, fits, lay_out
from lomp_planner.engine.routing.floor import Floor
from lomp_planner.engine.routing.prefix import Approach
from lomp_planner.engine.routing.rounds import Round
from lomp_planner.engine.statespace.graph import new_heap

# The words that the configurations of one search may take: 16 MB, and about a tenth of a second.
_WORDS = 2_000_000

_Move = tuple[int, list[int]]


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
            routes = take_turns(self.floor, homes, self.errands, homes, self._bound)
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


def approach_in_turns(floor: Floor, chance: random.Random, laps: Indices) -> bool:
    """Offer a plan in which each robot goes to where its own lap is at tick 0."""
    firsts = floor.roads.first[[member.start for member in floor.team.members]]
    starts, goals = floor.roads.target[firsts].tolist(), floor.nodes(laps[:, 0]).tolist()
    moves = None if min(goals) < 0 else take_turns(floor, starts, [[] for _ in goals], goals, FAR)
    if moves is None:
        return False
    arrivals = floor.roads.ticks[firsts, None]
    ticks = np.arange(arrivals.max() + 1)
    early = np.where(ticks == arrivals, firsts[:, None], floor.rests[starts, None])
    ways = np.hstack([np.where(ticks < arrivals, -1, early), moves]).astype(np.int32)
    laps = np.roll(laps, ways.shape[1] - 1, axis=1)
    return Approach(floor, chance, laps, 0, dict(enumerate(ways))).offer()


def take_turns(
    floor: Floor, starts: list[int], errands: Sequence[list[Errand]], goals: list[int], bound: int
) -> Indices | None:
    """Routes from tick 1 on, between nodes where the robots can rest. Errands have no windows."""
    runner, array = floor.runner, floor.runner.memory.array
    if (floor.rests[starts + goals] < 0).any():
        return None
    parts: list[Ints] = []
    row = np.zeros(len(starts) + 1, np.int64)
    for slot, (start, goal) in enumerate(zip(starts, goals, strict=True)):
        base = sum(map(len, parts))
        parts.append(_places(floor, slot, errands[slot], goal, base))
        row[slot] = base + start - floor.spans[slot].start
    until = np.zeros(len(floor.graph), np.int64)
    if bound < FAR:
        until = floor.graph.distances(floor.team.goals[0].nodes, backward=True)
    # Each configuration costs a look at every step, so a large floor gets fewer.
    room = _WORDS // (len(row) + 5 + len(floor.steps.about) // 200)
    slots = array(2 << room.bit_length(), np.int32, 0)
    seen = Table(array((room, len(row)), np.int64), slots, np.zeros(1, np.int64))
    tree, stages = array((room, 5), np.int64), Stages(np.vstack(parts), until, bound)
    table, heap = new_reservations(runner, floor.steps, 1, wraps=True), new_heap(runner, room)
    at = find_turns(floor.roads, floor.steps, table, stages, seen, tree, heap, row, runner.halt)
    runner.spend(500_000 + int(seen.size[0]) * (400 + 40 * len(row)))
    if at == NOT_FOUND:
        return None
    moves: list[_Move] = []
    while at:
        if floor.rests[floor.roads.target[tree[at, ARC]]] >= 0:
            moves.append((int(tree[at, MOVER]), []))
        moves[-1][1].insert(0, int(tree[at, ARC]))
        at = tree[at, PARENT]
    return _overlap(floor, starts, moves[::-1], until)


def _places(floor: Floor, slot: int, errands: list[Errand], goal: int, base: int) -> Ints:
    """One robot's rows of `Stages.places`, the first of which is number ``base``."""
    untimed, span = [replace(errand, latest=FAR) for errand in errands], floor.spans[slot]
    trip, left = lay_out(floor, slot, Leg(goal, 0, goal, 0), untimed)
    nodes = np.arange(span.start, span.stop)
    wanted = np.append(trip.wanted, np.zeros(len(nodes), np.bool_))
    marks = np.repeat([*(errand.marks for errand in errands), 0], len(nodes))
    following = base + np.arange(len(wanted)) + wanted * len(nodes)
    return np.column_stack([np.resize(nodes, len(wanted)), left.ravel(), marks, following])


def _overlap(floor: Floor, starts: list[int], moves: list[_Move], until: Ints) -> Indices | None:
    """Each move as soon as the earlier ones that it could meet are over.

    One that leaves the objective waits for all earlier ones, so that no gap grows.
    """
    roads, steps = floor.roads, floor.steps
    clear, zone_clear = (
        np.zeros(len(steps.about), np.int64),
        np.zeros(len(steps.capacity), np.int64),
    )
    ready, timed, bounded = [0] * len(starts), [], until.any()
    for slot, arcs in moves:
        source, target = roads.source[arcs[0]], roads.target[arcs[-1]]
        used = roads.step[[floor.rests[source], *arcs, floor.rests[target]]]
        zones = np.concatenate([steps.zones[slice(*steps.zone_first[s : s + 2])] for s in used])
        tick = max(ready[slot], clear[used[1:]].max(), zone_clear[zones].max(initial=0))
        if bounded and until[source] == 0:
            tick = max(ready)
        for arc in arcs:
            tick += int(roads.ticks[arc])
            timed.append((slot, tick, arc))
        for step in used[:-1]:
            others = steps.clashes[steps.first[step] : steps.first[step + 1], 0]
            clear[others] = np.maximum(clear[others], tick)
        ready[slot] = zone_clear[zones] = tick
    floor.runner.spend(60_000 * len(moves))
    if not fits(floor, max(ready) + 1):
        return None
    routes = np.repeat(floor.rests[starts, None], max(*ready, 1), axis=1).astype(np.int32)
    for slot, tick, arc in timed:
        routes[slot, tick - roads.ticks[arc] :] = -1
        routes[slot, tick - 1], routes[slot, tick:] = arc, floor.rests[roads.target[arc]]
    return routes
