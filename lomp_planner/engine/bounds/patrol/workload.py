"""The robots' time is shared among the sites, so the sites' demands on it add up.

A robot that comes to a site covers it for the longest gap, and for as long as it stays. That
takes it half of the way in, the stay, and half of the way out. So a site takes the share
(in + out) / (2 gap) of a robot, or a whole one if that is less.
"""

from __future__ import annotations

import bisect
from collections import Counter
from fractions import Fraction

import numpy as np

from lomp_planner.engine.bounds.patrol.network import Network, Site
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.model.team import Team
from lomp_planner.plans.plan import Bottleneck


def prove_by_workload(team: Team, network: Network) -> None:
    """Prove the least cost at which sites that share no node take no more than all the robots."""
    owner, sites = np.full(len(network.vertex), -1), list[list[Site]]()
    for site in sorted(network.sites, key=lambda site: len(site.nodes)):
        if (owner[site.nodes] < 0).all():
            owner[site.nodes] = len(sites)
            sites.append([site])
        elif (first := owner[site.nodes[0]]) >= 0 and (owner[site.nodes] == first).all():
            sites[first].append(site)
    crossing = owner[network.source] != owner[network.target]
    ways = np.full((2, len(sites) + 1), FAR)
    for side, ends in zip(ways, (network.source, network.target), strict=True):
        np.minimum.at(side, owner[ends[crossing]], network.ticks[crossing])
    wishes = (tuple((site.weight, site.every, site.robots) for site in same) for same in sites)
    alike = Counter(zip(wishes, ways.sum(axis=0).tolist(), strict=False))

    def share(cost: int, both: int, weight: int, every: int, robots: int) -> Fraction:
        """At the cost FAR, an objective takes nothing."""
        twice = 2 * max(1, cost // weight if weight else every)
        return Fraction(robots * min(both, twice) if cost < FAR or not weight else 0, twice)

    def fits(cost: int) -> bool:
        return len(team.members) >= sum(
            count * max(share(cost, both, *wish) for wish in same)
            for (same, both), count in alike.items()
        )

    network.worker.advance(
        300_000 + 10_000 * len(sites) + 400_000 * len(alike) + 30 * len(crossing)
    )
    if not fits(FAR):
        text = (
            "the deadlines alone take more time than the robots have: lengthen them, or add a robot"
        )
        network.worker.prove_infeasible(Bottleneck(text))
    least = bisect.bisect_left(range(FAR), True, key=fits)
    text = (
        f"getting into and out of {len(sites)} sites takes all of the robots' time: "
        "add a robot, make them faster, or ask for fewer sites"
    )
    if 1 < least < FAR:
        network.worker.prove(least, Bottleneck(text))
