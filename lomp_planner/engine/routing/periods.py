"""Which periods could carry a team's laps within a bound, and where the laps may run."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

import numpy as np

from lomp_planner.engine.bounds.demands import Demand, contributions
from lomp_planner.engine.kernels.graphs import count_lap_visits
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.model.team import Kind, Team
from lomp_planner.engine.routing.corridors import find_corridors
from lomp_planner.engine.routing.routes import LONGEST_BOARD
from lomp_planner.engine.statespace.graph import Graph

_BUSY_ANCHORS = 4
_IDLE_ANCHORS = 2
_MOST_NODES_OF_A_DUTY = 4
_MOST_DUTIES = 8
_LAPS_AT_FIRST = 3
_WORK_PER_ARC = 150


class Periods:
    """How often the team can contribute to π on laps of each length: an estimate, for guidance.

    Laps are tried through a few *anchors* of each kind. A *duty* is a small set of nodes of which
    a mark needs one.
    """

    def __init__(self, team: Team, graph: Graph, demand: Demand, chance: random.Random) -> None:
        self._team, self._graph, self._demand = team, graph, demand
        self._ticks, self._sources = graph.ticks, graph.sources
        since, until = (next(contributions(graph, demand.counts, way))[1] for way in (False, True))
        self.anchors = [self._choose_anchors(kind, since + until) for kind in team.kinds]
        self._own_duties = [list(self._find_own_duties(kind)) for kind in team.kinds]
        self._team_duties = list(self._find_team_duties())[:_MOST_DUTIES]
        crews = [
            (kind.nodes, np.unique(np.concatenate([_heard(team, kind), *duties])))
            for kind, duties in zip(team.kinds, self._own_duties, strict=True)
        ]
        self.corridor, self.tubes = find_corridors(graph, crews, chance)
        self._arcs = graph.arcs
        if self.tubes:
            inside = graph.times(np.logical_or.reduce(self.tubes))
            inside[[anchor for anchors in self.anchors for anchor in anchors]] = 0
            self._arcs = graph.subgraph(np.ones(len(graph), np.bool_), inside, inside).arcs
        self._arcs_per_design = 1 + len(self._arcs.target) // (1 + team.members[-1].design)
        self._horizon = 0
        self._visits: dict[int, Indices] = {}
        self._supply: Ints = np.zeros(0, np.int64)
        self._slowest = max(8, *(math.ceil(supply.gap) for supply in demand.supplies))
        self._extend(2 * self._slowest)

    def visits(self, anchor: int, period: int) -> int:
        """The most contributions on a lap of this length through the anchor. -1: there is none."""
        return int(self._visits[anchor][period])

    def nth(self, bound: int, rank: int, work: float) -> int | None:
        """One of the periods that supply enough for the bound, longer for a higher ``rank``.

        Of those that need equally many instants of π, the shortest leaves most room in the gaps
        and the longest leaves most room on the laps, so both are listed. Periods much longer than
        a lap are left out unless routing the team on them would take less than ``work``.
        """
        affordable = work / (_WORK_PER_ARC * len(self._team.members) * self._arcs_per_design)
        longest = min(LONGEST_BOARD, max(_LAPS_AT_FIRST * self._slowest, affordable))
        while True:
            instants = -(-np.arange(len(self._supply)) // bound)
            enough = np.flatnonzero((self._supply >= self._demand.need * instants) & (instants > 0))
            edges = np.diff(instants[enough], prepend=0, append=0) != 0
            listed = enough[(edges[:-1] | edges[1:]) & (enough <= longest)]
            if rank < len(listed):
                return int(listed[rank])
            if self._horizon >= longest and self._supply.max() <= 0 and self.tubes:
                self.tubes, self._arcs, self._horizon = [], self._graph.arcs, self._horizon // 2
            elif self._horizon >= longest:
                return int(listed[rank % len(listed)]) if len(listed) else None
            self._extend(2 * self._horizon)

    def _choose_anchors(self, kind: Kind, round_trip: Ints) -> list[int]:
        """The contributing nodes on the tightest laps, and nodes where a robot can idle."""
        busy = kind.nodes[self._demand.counts[kind.nodes]]
        busy = busy[np.argsort(round_trip[busy], kind="stable")][:_BUSY_ANCHORS]
        arcs = self._graph.arcs
        wanted = self._team.members[kind.slots[0]].own_marks
        loops = (self._sources == arcs.target) & (arcs.labels[arcs.label, 2] & wanted == wanted)
        idle = np.intersect1d(self._sources[loops], kind.nodes)
        idle = idle if len(idle) else kind.nodes
        idle = idle[:: len(idle) // _IDLE_ANCHORS + 1]
        return list(dict.fromkeys([*busy.tolist(), *idle.tolist()]))

    def _find_own_duties(self, kind: Kind) -> Iterator[Ints]:
        arcs, wanted = self._graph.arcs, self._team.members[kind.slots[0]].own_marks
        marks = arcs.labels[arcs.label, 2]
        for bit in [bit for bit in range(wanted.bit_length()) if wanted >> bit & 1][:_MOST_DUTIES]:
            nodes = np.intersect1d(arcs.target[marks >> bit & 1 == 1], kind.nodes)
            if len(nodes) <= _MOST_NODES_OF_A_DUTY:
                yield nodes

    def _find_team_duties(self) -> Iterator[list[Ints]]:
        """For the rules with a mark that silence does not give: by kind, where they are heard."""
        team = self._team
        for rule in team.rules.team.values():
            moves = (move for row in rule.transitions for move in row if move.recurrent)
            silent = (move.marks for move in moves if rule.may_allow(move.guard, (), ()))
            if (1 << rule.mark_count) - 1 not in silent and rule.mark_count:
                heard = team.emitting(rule.propositions)
                duty = [kind.nodes[heard[kind.nodes]] for kind in team.kinds]
                if max(map(len, duty)) <= _MOST_NODES_OF_A_DUTY:
                    yield duty

    def _extend(self, horizon: int) -> None:
        self._horizon, self._visits = min(horizon, LONGEST_BOARD), {}
        free = [self._most_visits(anchors) for anchors in self.anchors]
        best = np.array(
            [
                np.min([most, *map(self._most_visits, duties)], axis=0)
                for most, duties in zip(free, self._own_duties, strict=True)
            ],
            np.int64,
        )
        loss = np.zeros(self._horizon + 1, np.int64)
        for duty in self._team_duties:
            on_duty = np.array([self._most_visits(nodes) for nodes in duty])
            loss = np.maximum(loss, np.where(on_duty < 0, FAR, best - on_duty).min(axis=0))
        robots = np.array([len(kind.slots) for kind in self._team.kinds])
        self._supply = np.where((best >= 0).all(axis=0), robots @ best - loss, -1)

    def _most_visits(self, anchors: Ints | list[int]) -> Indices:
        graph, runner = self._graph, self._graph.runner
        most = np.full(self._horizon + 1, -1, np.int32)
        for anchor in map(int, anchors):
            if anchor not in self._visits:
                ring = runner.memory.array((int(self._ticks.max()) + 1, len(graph)), np.int32, -1)
                self._visits[anchor] = visits = np.empty_like(most)
                runner.spend(
                    2 * len(most) * (len(graph) + len(self._arcs.target) // len(self.anchors))
                )
                count_lap_visits(self._arcs, self._demand.counts, anchor, ring, visits, runner.halt)
                runner.synchronise()
            most = np.maximum(most, self._visits[anchor])
        return most


def _heard(team: Team, kind: Kind) -> Ints:
    """The kind's nodes that emit anything."""
    nodes: Ints = kind.nodes[team.letters[kind.nodes].any(axis=1)]
    return nodes
