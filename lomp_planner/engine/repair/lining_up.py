"""A way onto a cycle for a crowd: line up on the laps, and then set off together."""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.repair.assignment import ticks_until
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.pebble_motion import move_pebbles
from lomp_planner.engine.repair.route_table import RouteTable

# So many ticks of a cycle are tried to line up for, each with so many steps back.
_TICKS_TO_TRY, _STEPS_BACK = 8, 64


def line_up(model: RoutingModel, laps: Indices) -> tuple[Indices, dict[int, Indices]] | None:
    """The laps, shifted, and for each robot a route from its start that ends on its lap."""
    if (opening := _to_rest(model)) is None or (line := _starting_line(model, laps)) is None:
        return None
    (early, starts), (tick, goals, leads) = opening, line
    moves = move_pebbles(model, starts.tolist(), [[] for _ in starts], goals.tolist())
    if moves is None:
        return None
    waits = np.repeat(model.rests[goals, None], leads.max(), axis=1)
    ways = np.hstack([early, moves, waits]).astype(np.int32)
    known = {slot: way[: len(way) - leads[slot]] for slot, way in enumerate(ways)}
    return np.roll(laps, ways.shape[1] - 1 - tick, axis=1), known


def _to_rest(model: RoutingModel) -> tuple[Ints, Ints] | None:
    """Routes until all rest, and their nodes. One that cannot rest on its start steps off it."""
    digraph = model.digraph
    firsts = digraph.first[[member.start for member in model.team.members]]
    lasts, nodes, ends = firsts.copy(), digraph.target[firsts], digraph.ticks[firsts]
    for slot in np.flatnonzero(model.rests[nodes] < 0):
        arcs = np.arange(digraph.first[nodes[slot]], digraph.first[nodes[slot] + 1])
        arcs = arcs[model.rests[digraph.target[arcs]] >= 0]
        if not len(arcs):
            return None
        taken = RouteTable(model, model.rests[nodes, None].astype(np.int32), wraps=True)
        arc = lasts[slot] = arcs[taken.probe(arcs[:, None]).argmin()]
        nodes[slot], ends[slot] = digraph.target[arc], ends[slot] + digraph.ticks[arc]
    routes = np.where(np.arange(ends.max() + 1) > ends[:, None], model.rests[nodes, None], -1)
    slots = np.arange(len(nodes))
    routes[slots, digraph.ticks[firsts]], routes[slots, ends] = firsts, lasts
    return routes, nodes


def _starting_line(model: RoutingModel, laps: Indices) -> tuple[int, Ints, Ints] | None:
    """A tick of the cycle, each robot's node to wait on, and how long before that it sets off.

    A robot waits on the last node of its lap where it can, or further back if it is in the way.
    """
    nodes, period, slots = model.nodes(laps), laps.shape[1], np.arange(len(laps))
    since = ticks_until(((nodes >= 0) & (model.rests[nodes] >= 0))[:, ::-1])[:, ::-1]
    model.worker.advance(100_000 + 30 * laps.size)
    if since.max() >= period:
        return None
    for tick in np.argsort(since.sum(axis=0), kind="stable")[:_TICKS_TO_TRY].tolist():
        leads = since[:, tick].copy()
        for _ in range(_STEPS_BACK):
            goals = nodes[slots, (tick - leads) % period]
            ticks = np.arange(-leads.max() - 1, model.longest + 1)
            waiting = ticks <= -leads[:, None]
            routes = np.where(waiting, model.rests[goals, None], laps[:, (tick + ticks) % period])
            in_the_way = (RouteTable(model, routes, wraps=False).conflicts() * waiting).any(axis=1)
            if not in_the_way.any():
                return tick, goals, leads
            last = in_the_way & (leads == leads[in_the_way].min())
            leads[last] += 1 + since[last, (tick - leads[last] - 1) % period]
    return None
