"""What all patterns for one team share: its graph in the kernels' tables, and distances on it."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lomp_planner.engine.kernels import stretches
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.reconnection import Router
from lomp_planner.engine.kernels.stretches import (
    MARKS,
    SOURCE,
    STAYS,
    STEP,
    TARGET,
    TICKS,
    CyclicGraph,
)
from lomp_planner.engine.model.goals import OwnDeadline
from lomp_planner.engine.model.team import SymmetryClass, Team
from lomp_planner.engine.periodic.constraints import build_constraints
from lomp_planner.engine.portfolio import Worker

# The price of a tick of driving. Noise of up to a quarter of it makes equal ways take turns.
DRIVING = 16
# Distances are kept for this many nodes in all, 32 MB, and then the oldest are forgotten.
_REMEMBERED_DISTANCES = 4_000_000
_DEADLINE_BITS = 62
# A robot's own duty is a rare visit if less than this share of its nodes meet it.
_RARE = 0.2


@dataclass(frozen=True)
class RobotGroup:
    """One of `Team.merged_classes`. ``parking`` has the arcs on which a robot can stay for ever.

    ``idlers`` are the slots of those that can get there. ``duties`` has, for each own mark and
    deadline, the nodes that meet it.
    """

    peers: SymmetryClass
    marks: int
    deadlines: tuple[OwnDeadline, ...]
    parking: Ints
    idlers: tuple[int, ...]
    duties: tuple[Ints, ...]

    @property
    def robots(self) -> int:
        """How many there are."""
        return len(self.peers.slots)


class CyclicModel:
    """Tables, caches and working space for one worker's patterns."""

    def __init__(self, worker: Worker, team: Team, seed: int) -> None:
        self.worker, self.team, self.chance = worker, team, random.Random(seed)
        self.graph = graph = team.cycles.run_by(worker)
        self.steps, step = team.steps(graph)
        self.constraints, self.gaps, self.rare_visits, sort = build_constraints(team)
        sources, targets = graph.sources, graph.arcs.target
        marks = graph.arcs.labels[graph.arcs.label, 2] & ~SLOT_MASK
        stays = team.vertex[sources] == team.vertex[targets]
        keeps = np.zeros(len(graph), np.int64)
        for peers in team.merged_classes:
            own = team.members[peers.slots[0]].deadlines[:_DEADLINE_BITS]
            for bit, deadline in enumerate(own):
                keeps[peers.nodes] |= deadline.nodes[peers.nodes].astype(np.int64) << bit
        matters = (np.diff(self.constraints.sort_first)[sort] > 0) | (keeps > 0)
        arcs = np.column_stack(
            [sources, targets, graph.ticks, step, marks, stays, matters[targets]]
        )
        self.digraph = CyclicGraph(graph.arcs.first, arcs.astype(np.int64), sort, keeps)
        self.waits = np.full(len(graph), -1, np.int64)
        loops = np.flatnonzero((sources == targets) & (graph.ticks == 1))
        self.waits[sources[loops]], self.can_wait = loops, len(loops) > 0
        self.usable = np.diff(graph.arcs.first) > 0
        self.groups = [self._group(peers) for peers in team.merged_classes]
        self.modulus = math.lcm(*(peers.modulus for peers in team.merged_classes))
        self.effort = np.zeros(len(self.steps.about), np.int64)
        self.effort[step] = np.where(stays, 0, DRIVING * graph.ticks)
        # A wait and an action of equal length are one step, so only long stays count as work.
        self.effort[step[stays & (graph.ticks > 1)]] = DRIVING
        self._noise = np.random.default_rng(seed).integers(
            0, DRIVING // 4 + 1, 3 * len(self.effort)
        )
        self._drives = (self.effort > 0).astype(np.int64)
        ring = 1 << int(graph.ticks.max(initial=1)).bit_length()
        self.places = worker.memory.array((ring, len(graph)), np.int32, 0)
        self.cheapest = worker.memory.array(self.places.shape, np.int64, stretches.DEAR)
        self.cells = worker.memory.array((2**16, stretches.CELL_WIDTH), np.int64)
        self.router: Router | None = None
        self._distances: dict[int, Ints] = {}
        self._servers: dict[int, list[tuple[int, Ints]]] = {}
        # A step must not conflict with its own copy, one period later.
        plain = (goal.nodes for goal in team.goals if goal.plain)
        self.shortest_period = max(
            (int(self.spacing[n].min(initial=FAR)) for n in plain), default=1
        )
        shared = (duty for group in self.groups if group.robots > 1 for duty in group.duties)
        self.shortest_for_duties = max((int(self.spacing[d].min()) for d in shared), default=1)
        worker.advance(1_000_000 + 200 * len(arcs))

    @cached_property
    def has_rare_visits(self) -> bool:
        """Whether some place must be visited again and again, however seldom."""
        duties = (len(duty) / len(g.peers.nodes) for g in self.groups for duty in g.duties)
        return len(self.rare_visits) > 0 or min(duties, default=1) < _RARE

    @cached_property
    def spacing(self) -> Ints:
        """By node, the shortest period in which some step onto it does not conflict with itself."""
        steps, arcs = self.steps, self.digraph.arcs
        owner = np.repeat(np.arange(len(steps.about)), np.diff(steps.first))
        own = steps.conflicts[:, 0] == owner
        by_step, by_node = np.ones(len(steps.about), np.int64), np.full(len(self.graph), FAR)
        np.maximum.at(by_step, owner[own], steps.conflicts[own, 2] + 1)
        np.minimum.at(by_node, arcs[:, TARGET], by_step[arcs[:, STEP]])
        return by_node

    def most_tours(self, group: RobotGroup, period: int) -> int:
        """About how many tours the group can have, if each needs its own turn at a dock."""
        most = group.robots
        if not self.team.mission.avoid_collisions:
            return most
        for nodes in (deadline.nodes & self.usable for deadline in group.deadlines):
            turns = np.zeros(len(self.team.names), np.int64)
            np.maximum.at(turns, self.team.vertex[nodes], period // (self.spacing[nodes] + 1))
            most = min(most, max(int(turns.sum()), 1))
        return most

    def tolls(self) -> Ints:
        """Each step's price, with fresh noise."""
        begin = self.chance.randrange(2 * len(self.effort))
        return self.effort + self._noise[begin : begin + len(self.effort)] * self._drives

    def distance_to(self, node: int) -> Ints:
        """Each node's least time to this one."""
        if node not in self._distances:
            if len(self._distances) * len(self.graph) > _REMEMBERED_DISTANCES:
                del self._distances[next(iter(self._distances))]
            self._distances[node] = self.graph.distances(node, backward=True)
        return self._distances[node]

    def surroundings(self, nodes: Ints) -> Flags:
        """Which nodes are on a vertex a few arcs from one of these nodes' vertices."""
        vertex, ends = self.team.vertex, self.steps.about[:, :2]
        near = np.zeros(int(vertex.max()) + 1, np.bool_)
        near[vertex[nodes]] = True
        for _ in range(self.chance.choice((2, 3, 4))):
            near[ends[near[ends[:, 0]], 1]] = True
        self.worker.advance(40_000 + 15 * len(ends))
        return near[vertex]

    def round_trip(self, node: int) -> int:
        """The least time from a node back to it."""
        out = self.digraph.arcs[self.digraph.first[node] : self.digraph.first[node + 1]]
        return int((out[:, TICKS] + self.distance_to(node)[out[:, TARGET]]).min(initial=FAR))

    def tour_estimate(self, group: RobotGroup, node: int) -> int:
        """About the shortest tour through a node that has the group's duties on it."""
        length = self.round_trip(node)
        for duty in group.duties:
            nearest = int(duty[self.distance_to(node)[duty].argmin()])
            length = max(length, self.distance_to(node)[nearest] + self.distance_to(nearest)[node])
        return int(length)

    def rare_visit_estimate(self, constraint: int) -> int:
        """About the shortest tour that serves a constraint."""
        picks = (
            (self.groups[at], self.chance.choice(nodes)) for at, nodes in self.servers(constraint)
        )
        return min((self.tour_estimate(group, int(node)) for group, node in picks), default=0)

    def servers(self, constraint: int) -> list[tuple[int, Ints]]:
        """The groups whose arrivals bear on a constraint, each with the nodes on which they do."""
        if constraint not in self._servers:
            heard = (self.team.letters & self.constraints.hears[constraint]).any(axis=1)
            if constraint < len(self.gaps) and self.gaps[constraint].nodes.any():
                heard = self.gaps[constraint].nodes
            heard = (heard if (heard & self.usable).any() else True) & self.usable
            found = ((at, c.peers.nodes[heard[c.peers.nodes]]) for at, c in enumerate(self.groups))
            self._servers[constraint] = [(at, nodes) for at, nodes in found if len(nodes)]
        return self._servers[constraint]

    def _group(self, peers: SymmetryClass) -> RobotGroup:
        member, (_, arcs, _, keeps) = self.team.members[peers.slots[0]], self.digraph
        own = np.zeros(len(self.graph), np.bool_)
        own[peers.nodes] = True
        mine = np.flatnonzero(own[arcs[:, SOURCE]])
        rows, wanted = arcs[mine], member.own_marks
        deadlines = member.deadlines[:_DEADLINE_BITS]
        idle = (rows[:, SOURCE] == rows[:, TARGET]) & (rows[:, MARKS] & wanted == wanted)
        idle &= rows[:, STAYS].astype(np.bool_) & (
            keeps[rows[:, TARGET]] == (1 << len(deadlines)) - 1
        )
        bits = (bit for bit in range(wanted.bit_length()) if wanted >> bit & 1)
        duties = [rows[rows[:, MARKS] >> bit & 1 == 1, TARGET] for bit in bits]
        duties += [np.flatnonzero(deadline.nodes & own) for deadline in deadlines]
        places, members = rows[idle, SOURCE], self.team.members
        idlers = tuple(slot for slot in peers.slots if (members[slot].distance[places] < FAR).any())
        return RobotGroup(peers, wanted, deadlines, mine[idle], idlers, tuple(filter(len, duties)))
