"""Turns for a crowd, which `kernels.pibt` finds in work that grows with the number of robots."""

from __future__ import annotations

import random

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.compaction import PLACE, drop_detours
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.pibt import (
    BY_PRIORITY,
    NOT_FOUND,
    PUSHED,
    PibtState,
    search_configurations,
)
from lomp_planner.engine.kernels.pibt_moves import LEFT, NOBODY, NODE, STEP, Moves
from lomp_planner.engine.model.steps import new_reservations
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.statespace.graph import new_table, ranges

# A move may pass two nodes without a rest, such as the end of an action and a door.
_LONGEST_MOVE = 3
# It may pass fewer where rests are so rare, and lanes so many, that there would be more than this.
_MOVES_PER_ARC = 8
_WORK_PER_MOVE = 1000


def run_pibt(model: RoutingModel, chance: random.Random, places: Ints, starts: Ints) -> Ints | None:
    """Rows (slot, arc) from the places ``starts`` to those with nothing left, if any are found."""
    worker, array, count = model.worker, model.worker.memory.array, len(starts)
    arcs = _arcs_of_moves(model)
    robots = np.zeros((count, PUSHED + 1), np.int64)
    robots[:, BY_PRIORITY] = np.argsort(-places[starts, LEFT], kind="stable")
    rests, claims = (new_reservations(worker, model.steps, 1, wraps=True) for _ in range(2))
    log, tree = (
        array((count * parameters.PIBT_MOVES_PER_ROBOT, 3), np.int32),
        array((parameters.PIBT_SWEEPS, 4), np.int64, 0),
    )
    state = PibtState(_moves(model, arcs, places, starts), model.steps, robots, rests, claims, log)
    seen, seed = (
        new_table(worker, parameters.PIBT_SWEEPS, count),
        np.array([chance.randrange(1, 2**31 - 1)]),
    )
    at, work = search_configurations(state, seen, tree, seed, worker.halt)
    worker.advance(500_000 + _WORK_PER_MOVE * work)
    if at == NOT_FOUND:
        return None
    sweeps = [log[:0]]
    while at:
        at, _, begin, end = tree[at].tolist()
        sweeps.append(log[begin:end])
    mover, made, reached = np.vstack(sweeps[::-1]).T
    move, part = np.nonzero(arcs[made] >= 0)
    firsts = np.column_stack([np.arange(count), model.rests[places[starts, NODE]], starts])
    turns = np.column_stack([mover[move], arcs[made[move], part], reached[move]])
    return _without_detours(model, np.vstack([firsts, turns]), count)[:, :PLACE]


def _arcs_of_moves(model: RoutingModel) -> Ints:
    """A row for each way from a rest to the next, padded with -1, in the order of first arcs."""
    digraph, can_rest = model.digraph, model.rests >= 0
    ways, found = np.flatnonzero(can_rest[digraph.source])[:, None], []
    for length in range(1, _LONGEST_MOVE + 1):
        ends, padding = digraph.target[ways[:, -1]], ((0, 0), (0, _LONGEST_MOVE - length))
        found.append(np.pad(ways[can_rest[ends]], padding, constant_values=-1))
        ways, ends = ways[~can_rest[ends]], ends[~can_rest[ends]]
        counts = digraph.first[ends + 1] - digraph.first[ends]
        if length == _LONGEST_MOVE or counts.sum() > _MOVES_PER_ARC * len(digraph.target):
            break
        ways = np.column_stack([np.repeat(ways, counts, 0), ranges(digraph.first[ends], counts)])
    arcs = np.vstack(found)
    model.worker.advance(200_000 + 100 * len(arcs))
    return arcs[np.argsort(arcs[:, 0], kind="stable")]


def _moves(model: RoutingModel, arcs: Ints, places: Ints, starts: Ints) -> Moves:
    digraph, array = model.digraph, model.worker.memory.array
    arcs = arcs[:, : (arcs >= 0).any(axis=0).sum()]
    rows = array((*arcs.shape, STEP + 1), np.int64)
    columns = np.column_stack(
        [digraph.ticks, digraph.target - digraph.source, digraph.marks, digraph.step]
    )
    np.take(np.vstack([columns, np.zeros_like(columns[:1])]), arcs, axis=0, out=rows)
    first, nodes = np.searchsorted(arcs[:, 0], digraph.first), places[:, NODE]
    about = (
        digraph.step[model.rests[nodes]],
        model.team.vertex[nodes],
        first[nodes],
        first[nodes + 1],
    )
    wide = np.column_stack([places, *about])
    model.worker.memory.claim(wide.nbytes, wide)
    model.worker.advance(100_000 + 10 * (rows.size + wide.size))
    return Moves(wide, rows, starts.copy(), np.full(len(model.steps.about), NOBODY))


def _without_detours(model: RoutingModel, turns: Ints, robots: int) -> Ints:
    """The turns that are needed. Each robot's first is its rest, and is left out."""
    kept, dropped = np.ones(len(turns), np.bool_), 1
    while dropped:
        links, left_by = np.full(len(turns) + robots, -1), np.full(len(model.steps.about), -1)
        dropped = drop_detours(model.digraph, model.steps, turns, kept, links, left_by)
        model.worker.advance(50_000 + 30 * len(turns))
    needed: Ints = turns[kept][robots:]
    return needed
