"""The shortest closed walk through the sites of any floor, by branch and cut.

The walk is a circulation that enters every set which holds one site and not another (Dantzig,
Fulkerson and Johnson 1954). HiGHS only suggests prices: each bound is worked out in integers.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from typing import Any

import numpy as np

from lomp_planner.engine.bounds.patrol.network import UNIT, Network
from lomp_planner.engine.kernels.cuts import Reals
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints

# A use this near a whole number counts as whole, and a cut this near 1 as kept.
_NOISE = 1e-4
# Beyond these HiGHS would not finish in the few pivots that a call may take.
_MOST_ARCS, _MOST_NONZEROS = 12_000, 100_000
# After this many programs the search gives up its core.
_MOST_PROGRAMS = 3000

_Limit = tuple[Ints, int, int]
"""Arcs, a sign, and the least that their uses times the sign add up to."""


def rising_lengths(network: Network, step: int) -> Iterator[int]:
    """Ever higher bounds on the walk's length, a multiple of ``step``. Each site is one node."""
    if len(network.ticks) > _MOST_ARCS:
        return
    sites = np.concatenate([site.nodes for site in network.sites])
    pool = [_entering(network, np.arange(len(network.vertex)) == site) for site in sites]
    waiting: list[tuple[int, int, list[_Limit]]] = [(0, 0, [])]
    for turn in range(1, _MOST_PROGRAMS):
        bound, _, limits = heapq.heappop(waiting)
        if (result := _solve(network, pool + limits)) is None:
            return
        exact = _exact_bound(network, pool + limits, result, len(sites))
        bound, uses = max(bound, -(-exact // step) * step), result.x[:-1]
        yield min(bound, waiting[0][0] if waiting else FAR)
        if cuts := _violated(network, sites, uses):
            if sum(len(arcs) for arcs, _, _ in pool) > _MOST_NONZEROS:
                pool[len(sites) :] = [
                    c for c in pool[len(sites) :] if uses[c[0]].sum() < 1 + _NOISE
                ]
            pool += cuts
            heapq.heappush(waiting, (bound, -2 * turn, limits))
        elif sides := _sides(network, uses):
            for index, side in enumerate(sides):
                heapq.heappush(waiting, (bound, -2 * turn - index, [*limits, side]))
        elif not waiting or waiting[0][0] >= bound:
            return
        else:
            heapq.heappush(waiting, (bound, -2 * turn, limits))


def _entering(network: Network, inside: Flags) -> _Limit:
    return np.flatnonzero(inside[network.target] & ~inside[network.source]), 1, 1


def _solve(network: Network, limits: list[_Limit]) -> Any:
    """A last, dear column eases every row, so that a branch without a walk has prices too."""
    ease = len(network.ticks)
    rows = [
        (np.append(arcs, ease), np.append(np.full(len(arcs), sign), 1.0))
        for arcs, sign, _ in limits
    ]
    network.worker.advance(15_000 * len(rows))
    costs = np.append(network.ticks, float(network.ticks.sum()) * len(network.sites))
    return network.solve(costs, rows, np.array([least for *_, least in limits], np.float64))


def _exact_bound(network: Network, limits: list[_Limit], result: Any, most_uses: int) -> int:
    """The Lagrangian bound. A shortest walk takes an arc at most once for each site."""
    prices, rises = network.exact_duals(result)
    reduced, total = network.ticks.astype(object) * UNIT - rises, 0
    for price, (arcs, sign, least) in zip(prices, limits, strict=True):
        if price:
            reduced[arcs] -= sign * price
            total += price * least
    network.worker.advance(5000 * len(limits) + 500 * len(reduced))
    return -(-(total + most_uses * int(reduced[reduced < 0].sum())) // UNIT)


def _violated(network: Network, sites: Ints, uses: Reals) -> list[_Limit]:
    """Sets without the first site that are entered less than once."""
    cuts, done = [], np.zeros(len(network.vertex), np.bool_)
    for at in range(1, len(sites)):
        if not done[sites[at]]:
            toll = 2.0 * (np.arange(len(done)) == sites[0])
            if (inside := network.cut(sites[at : at + 1], uses, toll, 1 - _NOISE)) is not None:
                cuts += [] if inside[sites[0]] else [_entering(network, inside)]
                done |= inside
    return cuts


def _sides(network: Network, uses: Reals) -> list[_Limit]:
    """Two branches on the least whole of the visits to a node, the uses of a lane, or of an arc."""
    ends = np.sort([network.source, network.target], axis=0)
    lane = np.unique(ends[0] * len(network.vertex) + ends[1], return_inverse=True)[1]
    for group in (network.target, lane, np.arange(len(uses))):
        sums = np.bincount(group, uses)
        off = np.abs(sums - sums.round())
        if off.max() > _NOISE:
            arcs, floor = np.flatnonzero(group == off.argmax()), int(sums[off.argmax()])
            return [(arcs, -1, -floor), (arcs, 1, floor + 1)]
    return []
