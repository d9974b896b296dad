"""The periods that suit the robots' shortest laps, for a team with one goal.

The easiest tour to find is the shortest through its site, rounded up to whole periods. Rounding
wastes time, so few periods leave enough, and those need not be multiples of the cost. This is an
estimate on an empty floor, and only steers the search.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.laps import count_arrivals
from lomp_planner.engine.searches.patterns.ground import Ground

# Each site costs a search of the map, and a table of ticks by nodes: some milliseconds in all.
_MOST_SITES = 16
_MOST_ARC_TICKS = 4_000_000
# Periods go up to this many of the longest lap, as two unlike rounds may fit where one does not.
_ROUNDS = 2
# The ranks of the periods that are tried for one cost. At a good one, every other try succeeds.
_TURNS = 0, 1, 0, 2, 1, 3, 0, 1


class _Laps(NamedTuple):
    """Tours through some sites, a row each: the crew, and by period its robots and its arrivals.

    The arrivals are those on the goal in one period, and -1 if no tour has that length.
    """

    crew: Ints
    robots: Ints
    arrivals: Ints


class LapTargets:
    """Chooses among those periods. It has none where there are too many sites to measure."""

    def __init__(self, ground: Ground) -> None:
        self._ground, self._goal = ground, ground.team.goals[0]
        self._periods = self._least_gaps = np.zeros(0, np.int64)
        self._prices: NDArray[np.float64] = np.zeros(0)
        self._tries: Counter[int] = Counter()
        if len(ground.team.goals) == 1 and self._goal.plain and len(ground.crews) <= _MOST_SITES:
            self._measure()

    def choose(self, lower: int, best: int) -> tuple[int, int] | None:
        """The least cost that the laps allow from ``lower`` to below ``best``, and a period."""
        weight, periods, least_gaps = self._goal.weight, self._periods, self._least_gaps
        gap = max(-(-lower // weight), int(least_gaps.min(initial=FAR)))
        if gap >= FAR or gap * weight >= best or self._tries[gap] >= len(_TURNS):
            return None
        # Of the periods that need equally many arrivals, the shortest leaves most room in the
        # gaps, and the longest on the tours.
        fits = np.flatnonzero(least_gaps <= gap)
        steps = np.diff(-(-periods[fits] // gap), prepend=0, append=0) != 0
        fits = fits[steps[:-1] | steps[1:]]
        ranked = periods[fits[np.argsort(self._prices[fits], kind="stable")]].tolist()
        rank = _TURNS[self._tries[gap]] % len(ranked)
        self._tries[gap] += 1
        return gap * weight, ranked[rank]

    def _measure(self) -> None:
        ground = self._ground
        servers = [ground.servers(concern) for concern in (0, *ground.errands.tolist())]
        if not all(servers) or sum(len(nodes) for _, nodes in servers[0]) > _MOST_SITES:
            return
        groups = [[(at, n) for at, nodes in found for n in nodes.tolist()] for found in servers]
        sites = dict.fromkeys(site for group in groups for site in group)
        if len(sites) > _MOST_SITES:
            return
        trips = {(at, node): ground.tour_estimate(ground.crews[at], node) for at, node in sites}
        longest = max(trips.values())
        if len(sites) * (_ROUNDS + 1) * longest * len(ground.network.arcs) > _MOST_ARC_TICKS:
            return
        periods = np.arange(ground.modulus, _ROUNDS * longest + 1, ground.modulus)
        if len(periods):
            rows = {site: self._lap(*site, trip, periods) for site, trip in trips.items()}
            laps = [
                _Laps(*map(np.array, zip(*map(rows.get, group), strict=True))) for group in groups
            ]
            arrivals, rounds = _deal([crew.robots for crew in ground.crews], *laps)
            some = arrivals > 0
            periods, arrivals, rounds = periods[some], arrivals[some], rounds[some]
            self._periods, self._least_gaps = periods, -(-periods // arrivals)
            # A short pattern is found sooner, and a short plan matters more.
            self._prices = (rounds.astype(np.float64) * periods) ** 2 * periods

    def _lap(self, crew: int, node: int, trip: int, periods: Ints) -> tuple[int, Ints, Ints]:
        ground, robots = self._ground, -(-trip // periods)
        lengths = robots * periods
        most = ground.worker.memory.array((int(lengths.max()) + 1, len(ground.graph)), np.int32, -1)
        count_arrivals(ground.network, self._goal.nodes, node, most)
        ground.worker.advance(100_000 + len(most) * len(ground.network.arcs))
        return crew, robots, most[lengths, node].astype(np.int64)


def _deal(crews: list[int], usual: _Laps, *errands: _Laps) -> tuple[Ints, Ints]:
    """By period, the team's arrivals on the goal, and the periods until each robot is back.

    Each errand gets the tour that costs fewest arrivals, and the other robots take the best.
    """
    at = np.arange(usual.robots.shape[1])
    left, total, rounds = np.outer(crews, np.ones_like(at)), np.zeros_like(at), np.ones_like(at)
    rates = np.zeros(left.shape)
    np.maximum.at(rates, usual.crew, usual.arrivals / usual.robots)
    for crew, robots, arrivals in errands:
        able = (arrivals >= 0) & (robots <= left[crew])
        best = np.where(able, rates[crew] * robots - arrivals, np.inf).argmin(axis=0)
        total += np.where(able[best, at], arrivals[best, at], -FAR)
        left[crew[best], at] -= robots[best, at]
        rounds = np.lcm(rounds, robots[best, at])
    for crew in np.unique(usual.crew):
        robots, arrivals = usual.robots[usual.crew == crew], usual.arrivals[usual.crew == crew]
        made = left[crew].clip(0) // robots * arrivals.clip(0)
        best = made.argmax(axis=0)
        total += made[best, at]
        rounds = np.lcm(rounds, np.where(made[best, at], robots[best, at], 1))
    return total, rounds
