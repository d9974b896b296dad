"""The parts of a large map that laps are likely to use, so that routing can leave out the rest."""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.statespace.graph import Graph

_MOST_LANDMARKS = 24
_CORRIDOR_ARCS = 4
_TUBES = 3
_WORTHWHILE = 0.6


def find_corridors(
    graph: Graph, crews: Sequence[tuple[Ints, Ints]], chance: random.Random
) -> tuple[Flags, list[Flags]]:
    """The nodes near any shortest way between two landmarks, and tubes round a few such ways.

    Each crew is a kind's nodes and its landmarks. There are tubes only where they are much
    smaller, as on an open floor with its many equally short ways.
    """
    wide, *tubes = np.zeros((1 + _TUBES, len(graph)), np.bool_)
    width = _CORRIDOR_ARCS * int(np.median(graph.ticks))
    for nodes, landmarks in crews:
        if not 0 < len(landmarks) <= _MOST_LANDMARKS:
            for corridor in (wide, *tubes):
                corridor[nodes] = True
            continue
        until = {end: graph.distances(end, backward=True) for end in landmarks.tolist()}
        for begin in until:
            since, arrive = graph.spread(graph.times(begin), np.zeros(len(graph), np.bool_))
            for end in (end for end in until if arrive[end] < FAR):
                wide |= since + until[end] <= arrive[end] + width
                for tube in tubes:
                    tube[_some_shortest_way(graph, begin, until[end], chance)] = True
    sources, targets = graph.sources, graph.arcs.target
    for tube in tubes:
        beside = tube[sources] | tube[targets]
        tube[sources[beside]] = tube[targets[beside]] = True
    return wide, [tube for tube in tubes if tube.sum() < _WORTHWHILE * wide.sum()]


def _some_shortest_way(graph: Graph, node: int, until: Ints, chance: random.Random) -> list[int]:
    """Of the shortest ways of one arc or more, one that tends to go straight on."""
    arcs, way, habit = graph.arcs, [node], chance.choice((0, -1))
    while until[node] or len(way) == 1:
        out = slice(arcs.first[node], arcs.first[node + 1])
        times = arcs.labels[arcs.label[out], 0] + until[arcs.target[out]]
        node = int(arcs.target[out][times == times.min()][habit])
        way.append(node)
    graph.runner.spend(8000 * len(way))
    return way
