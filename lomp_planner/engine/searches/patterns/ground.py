"""What all patterns for one team share: its graph in the kernels' tables, and distances on it."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lomp_planner.engine.kernels import tours
from lomp_planner.engine.kernels.bridges import Router
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.tours import MARKS, SOURCE, STAYS, STEP, TARGET, TICKS, Network
from lomp_planner.engine.model.goals import OwnDeadline
from lomp_planner.engine.model.team import Kind, Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.searches.patterns.concerns import build_concerns
from lomp_planner.engine.searches.patterns.corridors import keep_to_corridors

# The price of a tick of driving. Noise of up to a quarter of it makes equal ways take turns.
DRIVING = 16
# Distances are kept for this many nodes in all, 32 MB, and then the oldest are forgotten.
_REMEMBERED_DISTANCES = 4_000_000
_DEADLINE_BITS = 62
# A robot's own duty is an errand if less than this share of its nodes meet it.
_RARE = 0.2


@dataclass(frozen=True)
class Crew:
    """One of `Team.crews`. ``parking`` has the arcs on which a robot can stay for ever.

    ``idlers`` are the slots of those that can get there. ``duties`` has, for each own mark and
    deadline, the nodes that meet it.
    """

    kind: Kind
    marks: int
    deadlines: tuple[OwnDeadline, ...]
    parking: Ints
    idlers: tuple[int, ...]
    duties: tuple[Ints, ...]

    @property
    def robots(self) -> int:
        """How many there are."""
        return len(self.kind.slots)


class Ground:
    """Tables, caches and working space for one worker's patterns."""

    def __init__(self, worker: Worker, team: Team, seed: int) -> None:
        self.worker, self.team, self.chance = worker, team, random.Random(seed)
        self.graph = graph = keep_to_corridors(team.cycles.run_by(worker), team, self.chance)
        self.steps, step = team.steps(graph)
        self.concerns, self.gaps, self.errands, sort = build_concerns(team)
        sources, targets = graph.sources, graph.arcs.target
        marks = graph.arcs.labels[graph.arcs.label, 2] & ~SLOT_MASK
        stays = team.vertex[sources] == team.vertex[targets]
        keeps = np.zeros(len(graph), np.int64)
        for kind in team.crews:
            own = team.members[kind.slots[0]].deadlines[:_DEADLINE_BITS]
            for bit, deadline in enumerate(own):
                keeps[kind.nodes] |= deadline.nodes[kind.nodes].astype(np.int64) << bit
        matters = (np.diff(self.concerns.sort_first)[sort] > 0) | (keeps > 0)
        arcs = np.column_stack(
            [sources, targets, graph.ticks, step, marks, stays, matters[targets]]
        )
        self.network = Network(graph.arcs.first, arcs.astype(np.int64), sort, keeps)
        self.waits = np.full(len(graph), -1, np.int64)
        loops = np.flatnonzero((sources == targets) & (graph.ticks == 1))
        self.waits[sources[loops]], self.can_wait = loops, len(loops) > 0
        self.usable = np.diff(graph.arcs.first) > 0
        self.crews = [self._crew(kind) for kind in team.crews]
        duties = (len(duty) / len(crew.kind.nodes) for crew in self.crews for duty in crew.duties)
        self.has_errands = len(self.errands) > 0 or min(duties, default=1) < _RARE
        self.modulus = math.lcm(*(kind.modulus for kind in team.crews))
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
        self.cheapest = worker.memory.array(self.places.shape, np.int64, tours.DEAR)
        self.cells = worker.memory.array((2**16, tours.CELL_WIDTH), np.int64)
        self.router: Router | None = None
        self._distances: dict[int, Ints] = {}
        self._servers: dict[int, list[tuple[int, Ints]]] = {}
        worker.advance(1_000_000 + 200 * len(arcs))

    @cached_property
    def spacing(self) -> Ints:
        """By node, the shortest period in which some step onto it does not clash with itself."""
        steps, arcs = self.steps, self.network.arcs
        owner = np.repeat(np.arange(len(steps.about)), np.diff(steps.first))
        own = steps.clashes[:, 0] == owner
        by_step, by_node = np.ones(len(steps.about), np.int64), np.full(len(self.graph), FAR)
        np.maximum.at(by_step, owner[own], steps.clashes[own, 2] + 1)
        np.minimum.at(by_node, arcs[:, TARGET], by_step[arcs[:, STEP]])
        return by_node

    def most_tours(self, crew: Crew, period: int) -> int:
        """About how many tours the crew can have, if each needs its own turn at a dock."""
        most = crew.robots
        if not self.team.mission.avoid_collisions:
            return most
        for nodes in (deadline.nodes & self.usable for deadline in crew.deadlines):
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
        out = self.network.arcs[self.network.first[node] : self.network.first[node + 1]]
        return int((out[:, TICKS] + self.distance_to(node)[out[:, TARGET]]).min(initial=FAR))

    def tour_estimate(self, crew: Crew, node: int) -> int:
        """About the shortest tour through a node that has the crew's duties on it."""
        length = self.round_trip(node)
        for duty in crew.duties:
            nearest = int(duty[self.distance_to(node)[duty].argmin()])
            length = max(length, self.distance_to(node)[nearest] + self.distance_to(nearest)[node])
        return int(length)

    def errand_estimate(self, concern: int) -> int:
        """About the shortest tour that serves a concern."""
        picks = ((self.crews[at], self.chance.choice(nodes)) for at, nodes in self.servers(concern))
        return min((self.tour_estimate(crew, int(node)) for crew, node in picks), default=0)

    def servers(self, concern: int) -> list[tuple[int, Ints]]:
        """The crews whose arrivals bear on a concern, each with the nodes on which they do."""
        if concern not in self._servers:
            heard = (self.team.letters & self.concerns.hears[concern]).any(axis=1)
            if concern < len(self.gaps) and self.gaps[concern].nodes.any():
                heard = self.gaps[concern].nodes
            heard = (heard if (heard & self.usable).any() else True) & self.usable
            found = ((at, c.kind.nodes[heard[c.kind.nodes]]) for at, c in enumerate(self.crews))
            self._servers[concern] = [(at, nodes) for at, nodes in found if len(nodes)]
        return self._servers[concern]

    def _crew(self, kind: Kind) -> Crew:
        member, (_, arcs, _, keeps) = self.team.members[kind.slots[0]], self.network
        own = np.zeros(len(self.graph), np.bool_)
        own[kind.nodes] = True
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
        idlers = tuple(slot for slot in kind.slots if (members[slot].distance[places] < FAR).any())
        return Crew(kind, wanted, deadlines, mine[idle], idlers, tuple(filter(len, duties)))
