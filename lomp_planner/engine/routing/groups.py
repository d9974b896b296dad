"""The neighbourhoods of a repair: which robots are routed again together."""

from __future__ import annotations

import random

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.routing.board import Board
from lomp_planner.engine.routing.floor import Floor
from lomp_planner.engine.routing.words import Reading, Rule

# A robot more lanes than this from a clash hardly bears on it, and counts as distant.
_NEAR, _DISTANT = 6, 50


def nearest(board: Board, chance: random.Random, slot: int, tick: int, hits: Indices) -> list[int]:
    """All robots, by how near they come to where one clashes. Those that clash there first."""
    floor, reach = board.floor, board.floor.longest + 1
    ticks = np.arange(tick - reach, tick + reach + 1)
    ticks = ticks % board.length if board.wraps else ticks.clip(0, hits.shape[1] - 1)
    routes = board.routes[:, ticks]
    ends = floor.steps.about[floor.roads.step[routes], :2]
    here = floor.steps.about[floor.roads.step[board.routes[slot, tick]], :2]
    away: Ints = np.where(routes >= 0, _around(floor, here)[ends].min(axis=2), FAR).min(axis=1)
    away = away + np.where(hits[:, ticks].any(axis=1), 0, 2)
    away[slot] = -FAR
    return sorted(range(len(away)), key=lambda r: (away[r] + 1) * (1 + chance.random()))


def _around(floor: Floor, vertices: Ints) -> Ints:
    """Each vertex's number of lanes from these, either way, as far as it matters."""
    source, target, _ = floor.steps.about.T
    lanes = np.full(int(max(source.max(), target.max())) + 1, _DISTANT)
    lanes[vertices] = 0
    for count in range(1, _NEAR + 1):
        near = lanes < count
        found = np.append(target[near[source]], source[near[target]])
        lanes[found[~near[found]]] = count
    floor.worker.advance(150_000 + 40 * len(source))
    return lanes


def suspects(board: Board, chance: random.Random, rule: Rule, reading: Reading) -> list[int]:
    """A robot or two that a broken rule hears, if possible where it breaks."""
    floor, routes = board.floor, board.routes
    loud = ~floor.emitting(rule.mask, [0])
    heard = (routes >= 0) & loud[floor.roads.target[routes]]
    able = [slot for slot, span in enumerate(floor.spans) if loud[span].any()]
    ticks = [reading.since] + ([] if reading.tick is None else [reading.tick] * 2)
    choices = [np.flatnonzero(heard[:, tick]).tolist() for tick in ticks]
    choices += [np.flatnonzero(heard.any(axis=1)).tolist(), able or list(range(len(routes)))]
    lists = chance.choices([some for some in choices if some], k=chance.randint(1, 2))
    return list(dict.fromkeys(map(chance.choice, lists)))
