"""Linear limits on how often things happen in a run.

A row counts, with weights, the robots' arcs and some *extras*, which are other things that happen,
such as the moves of a rule's automaton. Over the first T ticks of any run that keeps the mission,
the count is at most ``(capacity - rate) * T`` plus a constant.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.plans.plan import Bottleneck

OVERRUN = 1 + 1e-6
"""Rates come from floating point, so a row is overrun only beyond this share of its capacity."""


@dataclass(frozen=True)
class Need:
    """Something happens ``times`` in each gap: the cost over ``weight``, or else ``every``.

    With neither it is a *rare visit*, which must happen again and again, but at no rate.
    """

    name: str
    weight: int = 0
    every: int = FAR
    times: int = 1

    def gap(self, cost: int) -> int:
        """The longest gap that a plan of this cost allows. A cost of FAR stands for any."""
        return self.every if not self.weight or cost >= FAR else cost // self.weight

    def rate(self, cost: int) -> Fraction:
        """How often it must happen in a tick. No gap is shorter than one."""
        gap = self.gap(cost)
        return Fraction(self.times, max(gap, 1)) if gap < FAR else Fraction(0)


@dataclass(frozen=True)
class LpRow:
    """``weights`` are by place in ``arcs``, which are arcs of the team's cycles.

    ``why`` is what to tell the user if this row sets the bound. ``rule`` says that it ties the
    robots together.
    """

    arcs: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    weights: Ints | int = 1
    capacity: int | Fraction = 0
    need: Need | None = None
    why: Bottleneck | None = None
    rule: bool = False


@dataclass(frozen=True)
class Extra:
    """One more thing that is counted, with its ``weights`` by row.

    It takes time on the row ``clock``, which is not the robots' and has no negative weight. It
    happens only in plans that cost at least ``least_cost``.
    """

    weights: Mapping[int, int]
    clock: int
    least_cost: int = 0


class LinearProgram:
    """Rows and extras. ``clocks`` are the rows that count the robots' time, on every arc."""

    def __init__(self) -> None:
        self.rows: list[LpRow] = []
        self.extras: list[Extra] = []
        self.clocks: list[int] = []

    def add(self, row: LpRow) -> int:
        """Add a row and return its number."""
        self.rows.append(row)
        return len(self.rows) - 1
