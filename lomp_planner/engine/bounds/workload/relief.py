"""While one robot is away on charge, the others must keep every gap short without it.

Each arrival that serves a need is given an interval of its robot's time, such that no two of one
robot overlap. A charge leaves a window free of that robot's intervals, so what the needs put into
the window must fit the other robots. The linear program only proposes the intervals' lengths.
"""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.flow.columns import TOLERANCE, ColumnGeneration
from lomp_planner.engine.bounds.flow.program import Need
from lomp_planner.engine.bounds.wording import some_of
from lomp_planner.engine.bounds.workload.network import Workload, WorkType
from lomp_planner.engine.bounds.workload.rates import work_program
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.plans.plan import Bottleneck

# A table has an entry for each tick of the window and of the intervals round it.
_LONGEST = 2**18
# The dearest type's time is worth this much, and the others' a whole number.
_FULL_WORTH = 2**16


@dataclass(frozen=True)
class _Window:
    """``ticks`` in which the robots' time is worth ``supply``.

    For each need, ``claims`` has the least worth that it takes of that, by the tick of its arrival.
    The time of the ``scarce`` types is worth anything.
    """

    ticks: int
    supply: int
    claims: Sequence[tuple[Need, Ints]]
    scarce: Sequence[WorkType]

    def fits(self, cost: int) -> bool:
        """False if no plan costs this much or less. FAR asks whether there is any."""
        return sum(_least_sum(claim, need.gap(cost)) for need, claim in self.claims) <= self.supply


def prove_by_relief(load: Workload) -> None:
    """Raise the bound until the others can stand in for a robot of any type."""
    if len(load.network.ticks) > parameters.WORKLOAD_MOST_ARCS:
        return
    end = load.worker.clock + parameters.WORKLOAD_TIME
    for absent, kind in enumerate(load.types):
        while load.worker.clock < end and (window := _propose(load, absent)):
            least = (
                bisect.bisect_left(range(FAR), True, key=window.fits) if window.fits(FAR) else FAR
            )
            load.worker.advance(60 * sum(10_000 + len(claim) for _, claim in window.claims))
            if least <= load.bound:
                break
            names = [
                need.name for need, claim in window.claims if _least_sum(claim, need.gap(least - 1))
            ]
            text = load.why_away(kind, window.ticks, some_of(names), window.scarce)
            load.worker.prove(least, Bottleneck(text))


def _propose(load: Workload, absent: int) -> _Window | None:
    """A window at the prices of the long run with one robot fewer, if that is too few."""
    cost, kind = load.bound, load.types[absent]
    robots = [len(other.robots) - (other is kind) for other in load.types]
    away = int(kind.via_charger.min(initial=FAR))
    needs = [at for at, need in enumerate(load.needs) if need.gap(cost) < away]
    if not needs or not kind.charging.actions:
        return None
    # With no robot at all, any lengths that are short enough would do for the program.
    program = work_program(load, [count or Fraction(1, 1000) for count in robots], needs)
    master = ColumnGeneration(load.network.graph, program, every_arc=True)
    if (solution := master.solve(cost)) is None or solution.share > 1 - TOLERANCE:
        return None
    prices, rates = solution.duals[: len(needs)], solution.duals[len(needs) :][: len(robots)]
    if not rates.any():
        return None
    intervals: list[set[tuple[int, int, int]]] = [set() for _ in needs]
    ticks = supply = 0
    for other, count, rate in zip(load.types, robots, rates, strict=True):
        worth = int(rate / rates.max() * _FULL_WORTH)
        lengths = (prices / rate + 1e-6).clip(0, _LONGEST) if worth else 0 * prices
        by_node = (
            np.array([other.serving(need) for need in needs]) * lengths.astype(np.int64)[:, None]
        )
        if (ends := _offsets(load, other, by_node.sum(axis=0))) is None:
            return None
        if other is kind:
            begins = ends - by_node.sum(axis=0)
            if kind.charging.may_rest and (begins < ends)[kind.target[kind.work == 0]].any():
                return None
            free = kind.via_charger + begins[kind.target] - ends[kind.source]
            ticks = int(free.min(initial=_LONGEST))
        for need, length, found in zip(needs, by_node, intervals, strict=True):
            nodes = other.serving(need)
            pairs = zip((ends - length)[nodes].tolist(), ends[nodes].tolist(), strict=True)
            found.update((begin, end, worth) for begin, end in pairs)
            ends = ends - length
        supply += count * worth
    claims = [
        (load.needs[at], _claim(load, some, ticks))
        for at, some in zip(needs, intervals, strict=True)
    ]
    scarce = [other for other, rate in zip(load.types, rates, strict=True) if rate > TOLERANCE]
    return _Window(ticks, supply * ticks, claims, scarce)


def _offsets(load: Workload, kind: WorkType, lengths: Ints) -> Ints | None:
    """How long after an arrival on each node its interval ends, so that none overlaps the next.

    They are potentials (Bellman 1958), and there are none if some cycle is shorter than its
    intervals. They are centred, so that different types' intervals lie alike.
    """
    ends = np.zeros(len(lengths), np.int64)
    for _ in range(len(lengths) + 1):
        load.worker.advance(20_000 + 30 * len(kind.ticks))
        latest = kind.ticks + (ends - lengths)[kind.target]
        if (ends[kind.source] <= latest).all():
            middles = (ends - lengths // 2)[lengths > 0]
            return ends - int(middles.sum()) // max(len(middles), 1)
        np.minimum.at(ends, kind.source, latest)
    return None


def _claim(load: Workload, intervals: set[tuple[int, int, int]], window: int) -> Ints:
    """By an arrival's tick, the least worth of the part of its interval that is in the window."""
    if not intervals:
        return np.zeros(0, np.int64)
    begins, ends, _ = zip(*intervals, strict=True)
    time = np.arange(-min(ends), window - max(begins))
    least = np.full(len(time), FAR)
    for begin, end, worth in intervals:
        load.worker.advance(20_000 + 10 * len(time))
        inside = np.minimum(time + end, window) - np.maximum(time + begin, 0)
        least = np.minimum(least, worth * inside.clip(0))
    return least


def _least_sum(claim: Ints, gap: int) -> int:
    """The least sum over ticks that are at most a gap apart.

    The claim rises and then falls, so the sum is least where all are just a gap apart.
    """
    if gap > len(claim):
        return 0
    gap = max(gap, 1)
    return int(np.pad(claim, (0, -len(claim) % gap)).reshape(-1, gap).sum(axis=0).min())
