"""From a tour's stops to a closed walk that keeps its robots' own rules and deadlines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.team import Member
from lomp_planner.engine.patrol.sites import PatrolFleet

_WORK_PER_ARC = 4000


@dataclass(frozen=True)
class ClosedWalk:
    """Arcs of a fleet's graph that close up, and the slots of the robots that share them."""

    fleet: PatrolFleet
    arcs: list[int]
    slots: Sequence[int]

    @property
    def length(self) -> int:
        """The ticks of one lap."""
        return int(self.fleet.graph.ticks[self.arcs].sum())

    def stretched(self, length: int) -> ClosedWalk | None:
        """The walk made this long by waiting, or by going to a neighbour and back."""
        spare, leaving = length - self.length, self.fleet.leaving
        if spare <= 0:
            return None if spare else self
        loops: dict[int, tuple[int, list[int]]] = {}
        for at, node in enumerate(self.fleet.graph.arcs.target[self.arcs].tolist(), 1):
            for arc, to, ticks in leaving[node]:
                if to == node:
                    loops.setdefault(ticks, (at, [arc]))
                    continue
                for back, home, more in leaving[to]:
                    if home == node:
                        loops.setdefault(ticks + more, (at, [arc, back]))
            if 1 in loops:
                break
        self.fleet.graph.worker.advance(_WORK_PER_ARC * (10 + at))
        fitting = [ticks for ticks in loops if spare % ticks == 0]
        if not fitting:
            return None
        at, loop = loops[min(fitting)]
        arcs = self.arcs[:at] + loop * (spare // min(fitting)) + self.arcs[at:]
        return ClosedWalk(self.fleet, arcs, self.slots)


def close_walk(fleet: PatrolFleet, stops: Sequence[int], member: Member) -> list[int] | None:
    """The shortest walk through the stops, with detours for the member's marks and deadlines.

    With no stops it is a short cycle near the member's start.
    """
    graph, arcs = fleet.graph, list[int]()
    for before, stop in zip([*stops[-1:], *stops], stops, strict=False):
        arcs += fleet.way(int(fleet.node[before]), fleet.until[stop])
    if not arcs:
        node = int(fleet.node[stops[0]] if stops else member.distance[graph.origin].argmin())
        arcs = fleet.way(node, graph.distances(node, backward=True), move=True)
    graph.worker.advance(_WORK_PER_ARC * (20 + len(arcs)))
    marks = graph.arcs.labels[graph.arcs.label, 2] & ~SLOT_MASK
    for bit in range(member.own_marks.bit_length()):
        marked = (marks >> bit & 1).astype(np.bool_)
        if member.own_marks >> bit & 1 and marked.any() and not marked[arcs].any():
            arcs = _with_one_of(fleet, arcs, marked)
    for deadline in sorted(member.deadlines, key=lambda deadline: -deadline.every):
        keeping = deadline.nodes[graph.origin][graph.arcs.target]
        if not keeping.any():
            return None
        arcs = arcs if keeping[arcs].any() else _with_one_of(fleet, arcs, keeping)
        if not (arcs := _in_time(fleet, arcs, keeping, deadline.every)):
            return None
    return arcs


def _until_one_of(fleet: PatrolFleet, wanted: Flags) -> Ints:
    """Each node's least time to the end of a wanted arc."""
    graph = fleet.graph
    times = np.full(len(graph), FAR)
    np.minimum.at(times, graph.sources[wanted], graph.ticks[wanted])
    return graph.spread(times, np.zeros(len(graph), np.bool_), backward=True)[0]


def _round_trip(
    fleet: PatrolFleet, home: int, wanted: Flags, until: Ints
) -> tuple[list[int], list[int]]:
    """The quickest way from a node through a wanted arc, and the quickest way back."""
    out, node = list[int](), home
    while not out or not wanted[out[-1]]:
        _, arc, node = min(
            (ticks + (0 if wanted[arc] else until.item(to)), arc, to)
            for arc, to, ticks in fleet.leaving[node]
        )
        out.append(arc)
    return out, fleet.way(node, fleet.graph.distances(home, backward=True))


def _with_one_of(fleet: PatrolFleet, arcs: list[int], wanted: Flags) -> list[int]:
    """The walk with a round trip through a wanted arc, from where one is nearest."""
    until, nodes = _until_one_of(fleet, wanted), fleet.graph.arcs.target[arcs]
    at = int(until[nodes].argmin())
    out, back = _round_trip(fleet, int(nodes[at]), wanted, until)
    return arcs[: at + 1] + out + back + arcs[at + 1 :]


def _in_time(fleet: PatrolFleet, arcs: list[int], keeping: Flags, every: int) -> list[int]:
    """The walk with a round trip to a ``keeping`` arc whenever one more step would be too late."""
    graph, until = fleet.graph, _until_one_of(fleet, keeping)
    ticks, target = graph.ticks, graph.arcs.target
    first = int(keeping[arcs].argmax()) + 1
    arcs = arcs[first:] + arcs[:first]
    walk, since, node = list[int](), 0, int(target[arcs[-1]])
    for arc in arcs:
        needed = int(ticks[arc]) + (0 if keeping[arc] else int(until[target[arc]]))
        if since + needed > every:
            out, back = _round_trip(fleet, node, keeping, until)
            walk, since = walk + out + back, int(ticks[back].sum())
            if since + needed > every:
                return []
        walk.append(arc)
        since, node = 0 if keeping[arc] else since + int(ticks[arc]), int(target[arc])
    return walk
