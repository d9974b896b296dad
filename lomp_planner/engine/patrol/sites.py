"""The places at which each goal can be met, and the shortest ways between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.tour_annealing import NO_WAY, Stops
from lomp_planner.engine.model.goals import Goal
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.graph import Graph

# Each stop costs a search of the map, so goals that many places meet share this many spare ones.
_SPARE_STOPS = 600
# Good tours seldom link a stop to any but its nearest few.
_NEIGHBOURS = 10


@dataclass(frozen=True)
class PatrolFleet:
    """Robots that can follow each other: of one type, in one component of its cycles.

    ``graph`` is that component. ``node`` is by stop, or -1 where the fleet has none.
    ``until[stop]`` is each node's time to that stop.
    """

    slots: tuple[int, ...]
    graph: Graph
    node: Ints
    until: Indices
    leaving: list[list[tuple[int, int, int]]]

    def way(self, node: int, until: Indices | Ints, move: bool = False) -> list[int]:
        """The arcs from a node down to where ``until`` is 0. With ``move``, at least one."""
        arcs: list[int] = []
        while until[node] or (move and not arcs):
            _, arc, node = min(
                (ticks + until.item(to), arc, to) for arc, to, ticks in self.leaving[node]
            )
            arcs.append(arc)
        return arcs


def find_stops(
    worker: Worker, team: Team, goals: Sequence[Goal]
) -> tuple[list[PatrolFleet], Stops] | None:
    """The fleets and their stops, unless some goal is out of every fleet's reach."""
    cycles = team.cycles.run_by(worker)
    meets = worker.memory.array((len(goals), len(cycles)), np.bool_)
    np.stack([goal.nodes for goal in goals], out=meets)
    parts = _share_out(team, cycles.components, meets)
    inside = [cycles.components == part for part in parts]
    options = np.max([meets[:, nodes].sum(axis=1) for nodes in inside], axis=0)
    if not options.all():
        return None
    options = np.minimum(options, 1 + _SPARE_STOPS // max(1, int((options > 1).sum())))
    first = np.concatenate([[0], options.cumsum()])
    size, array = int(first[-1]), worker.memory.array
    distance = array((len(parts), size, size), np.int32, NO_WAY)
    loop, fleets = array((len(parts), size), np.int32, NO_WAY), []
    for index, (slots, nodes) in enumerate(zip(parts.values(), inside, strict=True)):
        fleet = _fleet(worker, team, tuple(slots), nodes, meets, first)
        there = np.flatnonzero(fleet.node >= 0)
        for stop in there.tolist():
            until = fleet.until[stop]
            distance[index, there, stop] = until[fleet.node[there]]
            rounds = (ticks + until.item(to) for _, to, ticks in fleet.leaving[fleet.node[stop]])
            loop[index, stop] = min(NO_WAY, *rounds)
        fleets.append(fleet)
    near = array((size, min(size, _NEIGHBOURS)), np.int32)
    for stop in range(size):
        worker.advance(15_000 + 40 * size)
        apart = distance[:, stop].min(axis=0).astype(np.int64) + distance[:, :, stop].min(axis=0)
        apart[stop] = FAR
        near[stop] = np.argsort(apart, kind="stable")[:_NEIGHBOURS]
    weight, every = np.array([(goal.weight, goal.every) for goal in goals]).T.copy()
    goal = np.repeat(np.arange(len(goals)), options)
    return fleets, Stops(distance, loop, near, goal, first, weight, every, True)


def _share_out(team: Team, component: Indices, meets: Flags) -> dict[int, list[int]]:
    """The slots that go to each component: first to goals that no one has yet, then to the most."""
    parts: dict[int, list[int]] = {}
    unmet = np.ones(len(meets), np.bool_)
    choices = [(peers, np.unique(component[peers.nodes]).tolist()) for peers in team.classes]
    for peers, reached in sorted(choices, key=lambda choice: len(choice[1])):
        met = {part: meets[:, component == part].any(axis=1) for part in reached}
        for slot in peers.slots:
            *_, part = max(
                (int((has & unmet).sum()), int(has.sum()) / (1 + len(parts.get(part, ()))), part)
                for part, has in met.items()
            )
            parts.setdefault(part, []).append(slot)
            unmet &= ~met[part]
    return parts


def _fleet(
    worker: Worker, team: Team, slots: tuple[int, ...], inside: Flags, meets: Flags, first: Ints
) -> PatrolFleet:
    graph = team.cycles.run_by(worker).subgraph(inside)
    nodes = np.flatnonzero(inside)
    order = np.argsort(team.vertex[nodes], kind="stable")
    node = np.full(first[-1], -1)
    until = worker.memory.array((len(node), len(nodes)), np.int32)
    for row, begin, end in zip(meets, first[:-1].tolist(), first[1:].tolist(), strict=True):
        found = order[row[nodes[order]]]
        if not len(found):
            continue
        for stop in range(begin, end):
            node[stop] = found[(stop - begin) * len(found) // (end - begin)]
            until[stop] = np.minimum(graph.distances(int(node[stop]), backward=True), NO_WAY)
    rows = list(
        zip(range(len(graph.ticks)), graph.arcs.target.tolist(), graph.ticks.tolist(), strict=True)
    )
    ends = graph.arcs.first.tolist()
    leaving = [rows[ends[at] : ends[at + 1]] for at in range(len(nodes))]
    return PatrolFleet(slots, graph, node, until, leaving)
