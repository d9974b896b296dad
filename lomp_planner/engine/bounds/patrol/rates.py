"""A linear program over how often each arc is taken, with cuts that let robots stay in a cluster.

In the long run the arcs' rates are a circulation that takes no more than the robots' time. From
one visit to a site to its next, a robot covers the site for min(the time between, the longest
gap). A cut prices the arcs so that every such walk pays at least that, and the team must cover
the site all the time. docs/engine/patrol.md has the argument. A cost counts as refuted only once
the dual has been checked in integers.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from lomp_planner.engine.bounds.patrol.network import Network, Row, Site, design_of
from lomp_planner.engine.kernels.cuts import Reals
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.team import Team
from lomp_planner.plans.plan import Bottleneck

# Beyond these HiGHS would not finish in the few pivots that a call may take.
_MOST_ARCS, _MOST_NONZEROS = 12_000, 60_000
# A cut is added if it is violated by this share, and dropped when slack in so many programs.
_VIOLATION, _IDLE_ROUNDS = 0.002, 3
# A cost is given up after this many programs in a row that could not refute it.
_PATIENCE = 25
# Longer gaps ask for rates that floating point cannot tell from none.
_LONGEST_GAP = 2**30
# Where deadlines take just all of the time, every cost is refuted by a hair. This ends the climb.
_LONGEST_STRIDE = 2**12
_SITES_TO_NAME = 3


@dataclass
class _Cut:
    """A set of nodes round a site: the arcs into it, and those within it, with their figures."""

    site: Site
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


def prove_by_rates(team: Team, network: Network) -> None:
    """Raise the bound until the program can refute no more."""
    if len(network.ticks) > _MOST_ARCS:
        return
    worker, program = network.worker, _Program(team, network)
    cost, allowed, tries, stride = 1, FAR, 0, 1
    while True:
        known = worker.synchronise()
        allowed = min(allowed, known.cost or FAR)
        cost = max(known.bound, min(cost, allowed - 1))
        if cost >= min(allowed, _LONGEST_GAP) or stride > _LONGEST_STRIDE:
            return
        if (result := program.solve(cost)) is None:
            return
        load, tries = float(result.x[-1]), tries + 1
        refuted = load > 1 and program.refute(cost, result)
        if not (program.add_cuts(cost, result.x[:-1]) and tries < _PATIENCE) and not refuted:
            allowed, tries, stride = cost, 0, 1
            cost = min(int(cost * load), cost - (cost - known.bound) // 8)
        if refuted:
            tries, stride, cost = 0, 2 * stride, max(int(cost * load), cost + stride // 4)


class _Program:
    """The least load on the robots, as a share of their time, under a pool of cuts."""

    def __init__(self, team: Team, network: Network) -> None:
        self._team, self._network = team, network
        design = design_of(team) if network.origin is None else design_of(team)[network.origin]
        self._crews = [
            (np.flatnonzero(design[network.source] == number), robots)
            for number, robots in Counter(member.design for member in team.members).items()
        ]
        self._sites = [site for site in network.sites if site.weight or site.every < _LONGEST_GAP]
        self._ways = network.worker.memory.array((len(self._sites), 2, len(design)), np.int64)
        self._cuts: list[_Cut] = []
        for index, site in enumerate(self._sites):
            away = network.graph.distances(site.nodes)
            self._ways[index] = away, away + network.graph.distances(site.nodes, backward=True)
            self._add(index, away == 0)
        self._lasting = len(self._cuts)

    def solve(self, cost: int) -> Any:
        """Columns are the arcs' uses in ``cost`` ticks, and then the load."""
        ticks, rows = self._network.ticks, list[Row]()
        for cut in self._cuts:
            arcs, credit = cut.prices(cost)
            rows.append((arcs, credit / cost))
        for arcs, robots in self._crews:
            rows.append((np.append(arcs, len(ticks)), np.append(-ticks[arcs] / cost, robots)))
        self._network.worker.advance(25_000 * len(rows))
        least = np.array([cut.site.robots for cut in self._cuts] + [0.0] * len(self._crews))
        # Scaling the objective keeps the duals well above HiGHS's tolerance.
        return self._network.solve(np.append(np.zeros(len(ticks)), cost), rows, least)

    def refute(self, cost: int, result: Any) -> bool:
        """Prove that no plan has this cost or less, if the dual shows that in exact arithmetic."""
        network = self._network
        prices, earnings = network.exact_duals(result)
        earnings, asked = earnings * cost, 0
        priced = [(price, cut) for price, cut in zip(prices, self._cuts, strict=False) if price]
        for price, cut in priced:
            arcs, credit = cut.prices(cost)
            earnings[arcs] += credit.astype(object) * price
            asked += price * cut.site.robots
        network.worker.advance(30_000 * len(priced) + 1000 * len(earnings))
        earned = sum(
            robots * int((-(-earnings[arcs] // network.ticks[arcs].astype(object))).max())
            for arcs, robots in self._crews
        )
        if earned >= asked:
            return False
        shares = Counter[str]()
        for price, cut in priced:
            shares[self._team.names[network.vertex[cut.site.nodes[0]]]] += price
        names = tuple(name for name, _ in shares.most_common(_SITES_TO_NAME))
        if not any(cut.site.weight for _, cut in priced):
            text = "the deadlines alone take more time than the robots have, most of all at "
            cure = ": lengthen them, or add a robot"
            network.worker.prove_infeasible(Bottleneck(text + ", ".join(names) + cure, names))
        text = (
            f"travel between the sites takes all of the robots' time, most of all for "
            f"{', '.join(names)}: add a robot, make them faster, or shorten the way there"
        )
        network.worker.prove(cost + 1, Bottleneck(text, names))
        return True

    def add_cuts(self, cost: int, uses: Reals) -> bool:
        """Drop the cuts that have long been slack, and add some that these uses violate."""
        network, rates = self._network, uses / cost
        for cut in self._cuts[self._lasting :]:
            arcs, credit = cut.prices(cost)
            slack = float((credit * rates[arcs]).sum()) > cut.site.robots * (1 + _VIOLATION)
            cut.idle = cut.idle + 1 if slack else 0
        network.worker.advance(25_000 * len(self._cuts))
        self._cuts = [cut for cut in self._cuts if cut.idle < _IDLE_ROUNDS]
        before = len(self._cuts)
        room = _MOST_NONZEROS - sum(len(cut.entries) + len(cut.inner) for cut in self._cuts)
        for index, site in enumerate(self._sites):
            gap, (away, trip) = site.longest_gap(cost), self._ways[index]
            detours = (network.ticks + away[network.source] - away[network.target]).clip(0, gap)
            toll = np.bincount(network.target, rates * detours, len(away)).astype(np.float64)
            entry = rates * (gap - trip[network.target] - detours).clip(0)
            wanted = site.robots * (1 - _VIOLATION)
            if room > 0 and (inside := network.cut(site.nodes, entry, toll, wanted)) is not None:
                room -= self._add(index, inside & (trip < FAR))
        return len(self._cuts) > before

    def _add(self, index: int, inside: Flags) -> int:
        network, (away, trip) = self._network, self._ways[index]
        into, within = inside[network.target], inside[network.source]
        entries, inner = np.flatnonzero(into & ~within), np.flatnonzero(into & within)
        detours = network.ticks[inner] + away[network.source[inner]] - away[network.target[inner]]
        inner, detours = inner[detours > 0], detours[detours > 0]
        trips = trip[network.target[entries]]
        self._cuts.append(_Cut(self._sites[index], entries, trips, inner, detours))
        network.worker.advance(40_000 + 8 * len(into))
        return len(entries) + len(inner)
