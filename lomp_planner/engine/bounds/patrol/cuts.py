"""A linear program over how often each arc is taken, with cuts that let robots stay in a cluster.

In the long run the arcs' rates are a circulation that takes no more than the robots' time. From
one visit to a site to its next, a robot covers the site for min(the time between, the longest
gap). A cut prices the arcs so that every such walk pays at least that, and the team must cover
the site all the time. docs/design/patrol.md has the argument. A cost counts as refuted only once
the dual has been checked in integers.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.flow.columns import TOLERANCE, Certificate, ColumnGeneration, Floats
from lomp_planner.engine.bounds.flow.program import LinearProgram, LpRow, Need
from lomp_planner.engine.bounds.patrol.network import FlowNetwork, Post, team_network
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.plans.plan import Bottleneck

# A cut is added if it is violated by this share, and dropped when slack in so many programs.
_VIOLATION, _IDLE_ROUNDS = 0.002, 3
# A cost is given up after this many programs in a row that could not refute it.
_PATIENCE = 25
# Longer gaps ask for rates that floating point cannot tell from none.
_LONGEST_GAP = 2**30
# Where deadlines take just all of the time, every cost is refuted by a hair. This ends the climb.
_LONGEST_STRIDE = 2**12
_SITES_TO_NAME = 3
# SciPy's flows are whole numbers. This many stand for what a cut must stay below.
_WHOLE_FLOW = 2**22


@dataclass
class _CoverCut:
    """A set of nodes round a site: the arcs into it, and those within it, with their figures."""

    site: Post
    entries: Ints
    round_trips: Ints
    inner: Ints
    detours: Ints
    idle: int = 0

    def prices(self, cost: int) -> tuple[Ints, Ints]:
        """The arcs, and the ticks of cover that each is credited with."""
        gap = self.site.longest_gap(cost)
        ticks = np.append(gap - self.round_trips, self.detours).clip(0, gap)
        return np.append(self.entries, self.inner), ticks


def prove_by_cuts(worker: Worker, team: Team) -> None:
    """Raise the bound until the program can refute no more."""
    network = team_network(worker, team)
    if len(network.sites) < 2:
        return
    if len((network := network.among_sites()).ticks) <= parameters.PATROL_MOST_ARCS:
        climb(CutPool(network, Counter(member.robot_type for member in team.members), team.names))


def climb(pool: CutPool, end: float = math.inf) -> None:
    """Refute ever higher costs by the pool's programs, until the worker's clock reads ``end``."""
    network, worker = pool.network, pool.network.worker
    cost, allowed, tries, stride = 1, FAR, 0, 1
    while worker.clock < end:
        best = worker.synchronise()
        allowed = min(allowed, best.cost or FAR)
        cost = max(best.bound, min(cost, allowed - 1))
        if cost >= min(allowed, _LONGEST_GAP) or stride > _LONGEST_STRIDE:
            return
        master = ColumnGeneration(network.graph, pool.program(cost), every_arc=True)
        if (solution := master.solve(cost)) is None or solution.share < TOLERANCE:
            return
        load, tries = 1 / solution.share, tries + 1
        proofs = (c for c in master.certificates(solution, cost) if c.refutes(cost))
        if refuted := load > 1 and next(proofs, None):
            pool.report(cost, refuted)
        if not (pool.add_cuts(cost, solution.rates * load) and tries < _PATIENCE) and not refuted:
            allowed, tries, stride = cost, 0, 1
            cost = min(int(cost * load), cost - (cost - best.bound) // 8)
        if refuted:
            tries, stride, cost = 0, 2 * stride, max(int(cost * load), cost + stride // 4)


class CutPool:
    """The cuts that have lately mattered. The first of each site is never dropped.

    ``robots`` has the number of each robot type, and ``names`` are the vertices'.
    """

    def __init__(
        self, network: FlowNetwork, robots: Mapping[int, int], names: Sequence[str]
    ) -> None:
        self.network, self.robots, self._names = network, robots, names
        self._sites = [site for site in network.sites if site.weight or site.every < _LONGEST_GAP]
        self._ways = network.worker.memory.array(
            (len(self._sites), 2, len(network.robot_type)), np.int64
        )
        self._cuts: list[_CoverCut] = []
        for index, site in enumerate(self._sites):
            away = network.graph.distances(site.nodes)
            self._ways[index] = away, away + network.graph.distances(site.nodes, backward=True)
            self._add(index, away == 0)
        self._lasting = len(self._cuts)

    def cover(self, site: Post, cost: int) -> Need | None:
        """How much of the time the site must be covered."""
        return Need("", every=1, times=site.robots)

    def program(self, cost: int) -> LinearProgram:
        """A row for each cut and then for each type's time. They hold up to this cost only."""
        network, program = self.network, LinearProgram()
        for cut in self._cuts:
            arcs, credit = cut.prices(cost)
            program.add(LpRow(arcs, -credit, need=self.cover(cut.site, cost)))
        for robot_type, robots in self.robots.items():
            arcs = np.flatnonzero(network.robot_type[network.source] == robot_type)
            program.clocks.append(program.add(LpRow(arcs, network.ticks[arcs], robots)))
        return program

    def report(self, cost: int, certificate: Certificate) -> None:
        """Tell of a cost that is refuted, and blame the sites whose cuts have the highest duals."""
        network, shares = self.network, Counter[str]()
        priced = [pair for pair in zip(certificate.duals, self._cuts, strict=False) if pair[0]]
        for price, cut in priced:
            shares[self._names[network.vertex[cut.site.nodes[0]]]] += price
        names = tuple(name for name, _ in shares.most_common(_SITES_TO_NAME))
        hopeless = not any(cut.site.weight for _, cut in priced)
        network.worker.prove(FAR if hopeless else cost + 1, self.why(names, hopeless))

    def why(self, names: tuple[str, ...], hopeless: bool) -> Bottleneck:
        """What the sites on these vertices ask too much of. If ``hopeless``, at any cost."""
        if hopeless:
            text = "the deadlines alone take more time than the robots have, most of all at "
            return Bottleneck(f"{text}{', '.join(names)}: lengthen them, or add a robot", names)
        text = (
            f"travel between the sites takes all of the robots' time, most of all for "
            f"{', '.join(names)}: add a robot, make them faster, or shorten the way there"
        )
        return Bottleneck(text, names)

    def add_cuts(self, cost: int, rates: Floats) -> bool:
        """Drop the cuts that have long been slack, and add some that these rates violate."""
        network = self.network
        for cut in self._cuts[self._lasting :]:
            arcs, credit = cut.prices(cost)
            slack = (credit * rates[arcs]).sum() > self._rate(cut.site, cost) * (1 + _VIOLATION)
            cut.idle = cut.idle + 1 if slack else 0
        network.worker.advance(25_000 * len(self._cuts))
        self._cuts = [cut for cut in self._cuts if cut.idle < _IDLE_ROUNDS]
        before = len(self._cuts)
        room = parameters.PATROL_MOST_NONZEROS - sum(
            len(cut.entries) + len(cut.inner) for cut in self._cuts
        )
        for index, site in enumerate(self._sites):
            gap, (away, trip) = site.longest_gap(cost), self._ways[index]
            detours = (network.ticks + away[network.source] - away[network.target]).clip(0, gap)
            toll = np.bincount(network.target, rates * detours, len(away)).astype(np.float64)
            entry = rates * (gap - trip[network.target] - detours).clip(0)
            wanted = self._rate(site, cost) * (1 - _VIOLATION)
            if room <= 0 or not wanted:
                continue
            if (inside := find_cut(network, site.nodes, entry, toll, wanted)) is not None:
                room -= self._add(index, inside & (trip < FAR))
        return len(self._cuts) > before

    def _rate(self, site: Post, cost: int) -> float:
        need = self.cover(site, cost)
        return need.times / need.every if need else 0

    def _add(self, index: int, inside: Flags) -> int:
        network, (away, trip) = self.network, self._ways[index]
        into, within = inside[network.target], inside[network.source]
        entries, inner = np.flatnonzero(into & ~within), np.flatnonzero(into & within)
        detours = network.ticks[inner] + away[network.source[inner]] - away[network.target[inner]]
        inner, detours = inner[detours > 0], detours[detours > 0]
        trips = trip[network.target[entries]]
        self._cuts.append(_CoverCut(self._sites[index], entries, trips, inner, detours))
        network.worker.advance(40_000 + 8 * len(into))
        return len(entries) + len(inner)


def find_cut(
    network: FlowNetwork, seeds: Ints, room: Floats, toll: Floats, wanted: float
) -> Flags | None:
    """A set with the seeds, whose nodes' ``toll`` and entries' ``room`` is below ``wanted``."""
    nodes, (source, sink) = np.arange(len(toll)), (len(toll), len(toll) + 1)
    tails = np.concatenate([network.target, nodes, np.full(len(seeds), source)])
    heads = np.concatenate([network.source, np.full(len(nodes), sink), seeds])
    shares = np.concatenate([room / wanted, toll / wanted, np.ones(len(seeds))]).clip(0, 1)
    capacities = np.ceil(shares * _WHOLE_FLOW).astype(np.int32)
    graph = csr_matrix((capacities, (tails, heads)), (sink + 1, sink + 1))
    network.worker.advance(500_000 + 200 * len(tails))
    if (flow := maximum_flow(graph, source, sink)).flow_value >= _WHOLE_FLOW:
        return None
    return np.isin(nodes, breadth_first_order(graph - flow.flow > 0, source)[0])
