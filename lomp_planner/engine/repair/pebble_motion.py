"""Routes for puzzles and crowds, where robots must make room several moves ahead.

The robots move one at a time, by PIBT. Moves that do not depend on each other are then made at
once, as in a temporal plan graph (Hönig et al. 2016).
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lomp_planner.engine.kernels.compaction import PLACE, TICK, compact
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.pibt import run_pibt
from lomp_planner.engine.repair.rounds import Round
from lomp_planner.engine.repair.route_table import Endpoints, RouteTable, RouteTask, fits, lay_out


class PibtRound(Round):
    """A round whose routes come from PIBT. Repair only mends the rules that they break."""

    def route_all(self, patience: int) -> bool:
        """Route the whole team anew, unless there are only rules to mend."""
        if self.unrouted:
            homes = [self.origin(slot)[0] for slot in range(len(self.tasks))]
            routes = move_pebbles(self.model, self.chance, homes, self.tasks, homes)
            if routes is None:
                return False
            self.guides = np.repeat(self.model.rests[homes, None], routes.shape[1], 1).astype(
                np.int32
            )
            self.table = RouteTable(self.model, np.roll(routes, 1, axis=1), wraps=True)
            self.period = self.table.length
            self.unrouted.clear()
        return super().route_all(patience)

    def widen(self) -> bool:
        """Time is never what it lacks."""
        return False


def move_pebbles(
    model: RoutingModel,
    chance: random.Random,
    starts: list[int],
    tasks: Sequence[list[RouteTask]],
    goals: list[int],
) -> Indices | None:
    """Routes from tick 1 on, between nodes where the robots can rest. Tasks have no windows."""
    if (model.rests[starts + goals] < 0).any():
        return None
    parts: list[Ints] = []
    row, lasts = np.zeros(len(starts), np.int64), []
    for slot, (start, goal) in enumerate(zip(starts, goals, strict=True)):
        base, last = sum(map(len, parts)), _last_wait(model, slot, start, goal)
        lasts += [] if last is None else [(slot, last)]
        end = goal if last is None else int(model.digraph.source[last])
        parts.append(_places(model, slot, tasks[slot], end, base))
        row[slot] = base + start - model.spans[slot].start
    turns = run_pibt(model, chance, np.vstack(parts), row)
    if turns is None:
        return None
    pairs = np.vstack([turns, np.array(lasts, np.int64).reshape(-1, 2)])
    return _compact(model, starts, pairs)


def _last_wait(model: RoutingModel, slot: int, start: int, goal: int) -> int | None:
    """A wait that leads to the goal for good, as for `F G goal`, if the robot can end with one.

    It is taken last of all, for from then on the robot could not give way.
    """
    digraph, parts = model.digraph, model.graph.components
    arcs = digraph.into[digraph.into_first[goal] : digraph.into_first[goal + 1]]
    sources = digraph.source[arcs]
    waits = (digraph.step[arcs] == digraph.step[model.rests[goal]]) & (model.rests[sources] >= 0)
    waits &= (parts[sources] != parts[goal]) & (model.team.members[slot].distance[sources] < FAR)
    return int(arcs[waits][0]) if waits.any() and parts[start] != parts[goal] else None


def _places(model: RoutingModel, slot: int, tasks: list[RouteTask], goal: int, base: int) -> Ints:
    """One robot's rows of `Moves.places`, up to NEXT, the first of which is number ``base``."""
    untimed, span = [replace(task, latest=FAR) for task in tasks], model.spans[slot]
    query, left = lay_out(model, slot, Endpoints(goal, 0, goal, 0), untimed)
    nodes = np.arange(span.start, span.stop)
    wanted = np.append(query.wanted, np.zeros(len(nodes), np.bool_))
    marks = np.repeat([*(task.marks for task in tasks), 0], len(nodes))
    following = base + np.arange(len(wanted)) + wanted * len(nodes)
    return np.column_stack([np.resize(nodes, len(wanted)), left.ravel(), marks, following])


def _compact(model: RoutingModel, starts: list[int], pairs: Ints) -> Indices | None:
    """The routes for rows (slot, arc)."""
    digraph, steps, ready = model.digraph, model.steps, np.zeros(len(starts), np.int64)
    turns = np.zeros((len(pairs), TICK + 1), np.int64)
    turns[:, :PLACE] = pairs
    clear = np.zeros(len(steps.about) + len(steps.capacity), np.int64)
    compact(digraph, steps, turns, ready, clear)
    length = max(int(ready.max()), 1)
    model.worker.advance(1500 * len(turns) + 5 * length * len(starts))
    if not fits(model, length + 1):
        return None
    routes = np.repeat(model.rests[starts, None], length, axis=1).astype(np.int32)
    for slot, arc, _, tick in turns.tolist():
        routes[slot, tick - digraph.ticks[arc] :] = -1
        routes[slot, tick - 1], routes[slot, tick:] = arc, model.rests[digraph.target[arc]]
    return routes
