"""The graph on which the patrol bounds argue, with its sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.graphs import Arcs
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.graph import Graph


@dataclass(frozen=True)
class Post:
    """Nodes to be visited, as for a `Goal`, by the team or by each of so many ``robots``."""

    nodes: Ints
    weight: int
    every: int
    robots: int = 1

    def longest_gap(self, cost: int) -> int:
        """No less than its longest gap in a plan of this cost, and at least 1."""
        return max(1, cost // self.weight if self.weight else self.every)


@dataclass(frozen=True)
class FlowNetwork:
    """Arcs, sorted by ``source``, that can do all that the robots can. ``vertex`` is by node.

    So is ``robot_type``, which says whose node it is.
    """

    worker: Worker
    source: Ints
    target: Ints
    ticks: Ints
    vertex: Ints
    sites: Sequence[Post]
    robot_type: Ints

    @cached_property
    def graph(self) -> Graph:
        """The same arcs, for distances."""
        first = np.searchsorted(self.source, np.arange(len(self.vertex) + 1))
        labels = np.zeros((len(self.ticks), 3), np.int64)
        labels[:, 0] = self.ticks
        arcs = Arcs(
            first, self.target.astype(np.int32), np.arange(len(labels), dtype=np.int32), labels
        )
        return Graph(self.worker, arcs, np.ones(len(self.vertex), np.bool_), np.zeros(2, np.int64))

    def among_sites(self) -> FlowNetwork:
        """Only the sites' nodes, joined by their distances, if that makes for few arcs.

        A robot that takes longer from one to the next is treated as if it waited on the first.
        """
        nodes = np.unique(np.concatenate([site.nodes for site in self.sites]))
        pairs = int((np.bincount(self.robot_type[nodes]) ** 2).sum())
        if len(nodes) ** 2 >= 2 * len(self.ticks) or pairs > 2 * parameters.PATROL_MOST_ARCS:
            return self
        ticks = np.array([self.graph.distances(int(node))[nodes] for node in nodes])
        np.fill_diagonal(ticks, 1)
        source, target = np.nonzero(ticks < FAR)
        sites = [replace(site, nodes=np.searchsorted(nodes, site.nodes)) for site in self.sites]
        ticks, vertex, robot_type = (
            ticks[source, target],
            self.vertex[nodes],
            self.robot_type[nodes],
        )
        return FlowNetwork(self.worker, source, target, ticks, vertex, sites, robot_type)


def team_network(worker: Worker, team: Team) -> FlowNetwork:
    """The team's cycles, with a site for each plain goal and each robot type's own deadlines."""
    cycles = team.cycles
    alive = np.diff(cycles.arcs.first) > 0
    sites = [
        Post(np.flatnonzero(g.nodes & alive), g.weight, g.every) for g in team.goals if g.plain
    ]
    robot_types = [
        member.robot_type for member in sorted(team.members, key=lambda member: member.robot)
    ]
    robot_type = np.array(robot_types)[team.robot_of]
    for member in {member.robot_type: member for member in team.members}.values():
        for own in member.deadlines:
            nodes = np.flatnonzero(own.nodes & alive & (robot_type == member.robot_type))
            sites.append(Post(nodes, 0, own.every, robot_types.count(member.robot_type)))
    worker.advance(100_000 + (5000 + len(cycles)) * len(sites))
    target, vertex = cycles.arcs.target.astype(np.int64), team.vertex.astype(np.int64)
    sites = [site for site in sites if len(site.nodes)]
    return FlowNetwork(worker, cycles.sources, target, cycles.ticks, vertex, sites, robot_type)


def place_network(team: Team, network: FlowNetwork) -> FlowNetwork:
    """The team's network with one node for each vertex, whoever is there, and the quickest arcs.

    It keeps the objectives that are met on one vertex. One that only an action meets has a node
    of its own: a dead end off that vertex, half of the action's time away. Ticks are doubled.
    """
    size, vertex, action = len(team.names), network.vertex, team.action[network.target]
    rows = [np.column_stack([vertex[network.source], vertex[network.target], 2 * network.ticks])]
    ends: dict[tuple[int, int], int] = {}
    weights: dict[int, int] = {}
    for site in network.sites:
        places, actions = (set(of[site.nodes].tolist()) for of in (vertex, team.action))
        if not site.weight or len(places) > 1:
            continue
        node = at = places.pop()
        if len(actions) == 1 and (work := actions.pop()):
            node = ends.setdefault((at, work), size + len(ends))
            half = network.ticks[(vertex[network.target] == at) & (action == work)].min()
            rows.append(np.array([(at, node, half), (node, at, half)]))
        weights[node] = max(site.weight, weights.get(node, 0))
    arcs = np.vstack(rows)
    arcs = arcs[np.lexsort(arcs.T[::-1])]
    first = np.diff(arcs[:, :2], axis=0, prepend=-1).any(axis=1)
    source, target, ticks = arcs[first & (arcs[:, 0] != arcs[:, 1])].T.copy()
    sites = [Post(np.array([node]), weight, FAR) for node, weight in weights.items()]
    network.worker.advance(200_000 + 150 * len(arcs) + 10_000 * len(network.sites))
    vertices = np.array([*range(size), *(at for at, _ in ends)])
    return FlowNetwork(
        network.worker, source, target, ticks, vertices, sites, np.zeros_like(vertices)
    )
