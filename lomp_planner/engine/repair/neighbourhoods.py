"""The neighbourhoods of a repair: which robots are routed again together."""

from __future__ import annotations

import random

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.route_table import RouteTable
from lomp_planner.engine.repair.words import Reading, RuleAutomaton

# A robot more lanes than this from a conflict hardly bears on it, and counts as distant.
_NEAR, _DISTANT = 6, 50


def nearest(
    table: RouteTable, chance: random.Random, slot: int, tick: int, hits: Indices
) -> list[int]:
    """All robots, by how near they come to where one conflicts. Those that conflict there first."""
    model, reach = table.model, table.model.longest + 1
    ticks = np.arange(tick - reach, tick + reach + 1)
    ticks = ticks % table.length if table.wraps else ticks.clip(0, hits.shape[1] - 1)
    routes = table.routes[:, ticks]
    ends = model.steps.about[model.digraph.step[routes], :2]
    here = model.steps.about[model.digraph.step[table.routes[slot, tick]], :2]
    away: Ints = np.where(routes >= 0, _around(model, here)[ends].min(axis=2), FAR).min(axis=1)
    away = away + np.where(hits[:, ticks].any(axis=1), 0, 2)
    away[slot] = -FAR
    return sorted(range(len(away)), key=lambda r: (away[r] + 1) * (1 + chance.random()))


def _around(model: RoutingModel, vertices: Ints) -> Ints:
    """Each vertex's number of lanes from these, either way, as far as it matters."""
    source, target, _ = model.steps.about.T
    lanes = np.full(int(max(source.max(), target.max())) + 1, _DISTANT)
    lanes[vertices] = 0
    for count in range(1, _NEAR + 1):
        near = lanes < count
        found = np.append(target[near[source]], source[near[target]])
        lanes[found[~near[found]]] = count
    model.worker.advance(150_000 + 40 * len(source))
    return lanes


def suspects(
    table: RouteTable, chance: random.Random, rule: RuleAutomaton, reading: Reading
) -> list[int]:
    """A robot or two that a broken rule hears, if possible where it breaks."""
    model, routes = table.model, table.routes
    loud = ~model.emitting(rule.mask, [0])
    heard = (routes >= 0) & loud[model.digraph.target[routes]]
    able = [slot for slot, span in enumerate(model.spans) if loud[span].any()]
    ticks = [reading.since] + ([] if reading.tick is None else [reading.tick] * 2)
    choices = [np.flatnonzero(heard[:, tick]).tolist() for tick in ticks]
    choices += [np.flatnonzero(heard.any(axis=1)).tolist(), able or list(range(len(routes)))]
    lists = chance.choices([some for some in choices if some], k=chance.randint(1, 2))
    return list(dict.fromkeys(map(chance.choice, lists)))
