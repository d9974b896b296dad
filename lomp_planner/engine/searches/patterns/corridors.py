"""The parts of a large map that tours are likely to use, so that routing can leave out the rest."""

from __future__ import annotations

import random

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.team import Kind, Team
from lomp_planner.engine.statespace.graph import Graph

# Routing on this many nodes takes a few milliseconds, which is not worth a loss of choice.
_SMALL_ENOUGH = 5000
# Each landmark costs a search of the whole map, and each pair a walk in Python.
_MOST_LANDMARKS = 16
# Arcs to each side of a way: room for a stream in each direction, and to step aside.
_WIDTH = 2


def keep_to_corridors(graph: Graph, team: Team, chance: random.Random) -> Graph:
    """The same nodes, with only the arcs near shortest ways between the mission's sites."""
    near = np.zeros(len(graph), np.bool_)
    for kind in team.crews:
        landmarks = _landmarks(graph, team, kind) if len(kind.nodes) > _SMALL_ENOUGH else []
        if not 0 < len(landmarks) <= _MOST_LANDMARKS:
            near[kind.nodes] = True
            continue
        near[kind.nodes[np.isin(team.vertex[kind.nodes], _starts(team, kind))]] = True
        for end in landmarks:
            until = graph.distances(end, backward=True)
            for begin in (begin for begin in landmarks if until[begin] < FAR):
                near[_some_shortest_way(graph, begin, until, chance)] = True
    if all(near[kind.nodes].all() for kind in team.crews):
        return graph
    barred = graph.times(_widened(graph, near))
    every = np.ones(len(graph), np.bool_)
    narrowed = graph.subgraph(every, barred, barred)
    return narrowed.subgraph(every, part=narrowed.components)


def _starts(team: Team, kind: Kind) -> Ints:
    """The vertices where the robots begin, and so where those without work may stay."""
    arcs = team.graph.arcs
    firsts = arcs.first[[team.members[slot].start for slot in kind.slots]]
    return team.vertex[arcs.target[firsts]].astype(np.int64)


def _landmarks(graph: Graph, team: Team, kind: Kind) -> list[int]:
    """The nodes on cycles whose arrival some rule or goal hears."""
    named = {
        team.names.index(vertex)
        for vertex, _ in list(team.rules.signals[team.members[kind.slots[0]].robot])[
            : _MOST_LANDMARKS + 1
        ]
    }
    nodes = kind.nodes[np.isin(team.vertex[kind.nodes], list(named))]
    return list(map(int, nodes[np.diff(graph.arcs.first)[nodes] > 0]))


def _widened(graph: Graph, near: Flags) -> Flags:
    sources, targets = graph.sources, graph.arcs.target
    for _ in range(_WIDTH):
        beside = near[sources] | near[targets]
        near[sources[beside]] = near[targets[beside]] = True
    return near


def _some_shortest_way(graph: Graph, node: int, until: Ints, chance: random.Random) -> list[int]:
    """Of the shortest ways of one arc or more, one that tends to go straight on."""
    arcs, way, habit = graph.arcs, [node], chance.choice((0, -1))
    while until[node] or len(way) == 1:
        out = slice(arcs.first[node], arcs.first[node + 1])
        times = arcs.labels[arcs.label[out], 0] + until[arcs.target[out]]
        node = int(arcs.target[out][times == times.min()][habit])
        way.append(node)
    graph.worker.advance(8000 * len(way))
    return way
