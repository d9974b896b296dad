"""Who is where at each tick, and what a move would run into.

A *route* gives, for each tick, the node that a robot arrives on, or -1. Time wraps round at the
route's end. Each robot has one bit in the tables, and past 63 robots some share one: the counts
guide a search, and prove nothing.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.jit import Indices, Ints, helper, kernel


class Traffic(NamedTuple):
    """Bit sets of robots by vertex and tick. They have no rows where collisions do not matter."""

    standing: Ints
    leaving: Ints
    heading: Ints


@helper
def count_bits(word: int) -> int:
    """How many bits are set in a word that has few."""
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


@helper
def count_conflicts(
    traffic: Traffic, others: int, source: int, target: int, tick: int, ticks: int
) -> int:
    """How many of ``others`` a robot meets if it leaves ``source`` at ``tick``."""
    length = traffic.standing.shape[1]
    met = passing = 0
    ahead = traffic.leaving[source, tick] & traffic.heading[target, tick]
    for _ in range(ticks):
        if source == target:
            met |= traffic.standing[source, tick]
        else:
            met |= traffic.leaving[target, tick] & traffic.heading[source, tick]
            passing |= traffic.leaving[source, tick] & traffic.heading[target, tick]
        tick = tick + 1 if tick + 1 < length else 0
    met |= traffic.standing[target, tick]
    if source != target:
        behind = traffic.leaving[source, tick] & traffic.heading[target, tick]
        met |= ahead & behind | passing & ~ahead & ~behind
    return count_bits(met & others)


@kernel
def trace(
    traffic: Traffic, route: Indices, vertex: Indices, bit: int, wraps: bool, toggle: bool
) -> int:
    """Count the route's conflicts with other robots. With ``toggle``, also add or remove it."""
    length, conflicts = len(route), 0
    for tick in range(length):
        if route[tick] < 0:
            continue
        source, end = vertex[route[tick]], tick + 1
        if toggle:
            traffic.standing[source, tick] ^= bit
        while route[end % length] < 0:
            end += 1
        if end >= length and not wraps:
            break
        target = vertex[route[end % length]]
        conflicts += count_conflicts(traffic, ~bit, source, target, tick, end - tick)
        for moment in range(tick, end if toggle else tick):
            if source != target:
                traffic.leaving[source, moment % length] ^= bit
                traffic.heading[target, moment % length] ^= bit
            elif moment > tick:
                traffic.standing[source, moment % length] ^= bit
    return conflicts
