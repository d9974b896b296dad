"""What workers report to the portfolio, and what a benchmark may ask of it."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from lomp_planner.plans.plan import Bottleneck, Schedule

Stamp = tuple[float, tuple[int, ...]]
"""A place in the order of events: a deterministic time, and the worker's rank for ties."""


@dataclass(frozen=True)
class Finding:
    """One report of a subsolver. ``bound`` is in the engine's ticks."""

    stamp: Stamp
    subsolver: str
    seconds: float
    bound: int = 1
    schedule: Schedule | None = None
    closing_time: float = math.inf
    why: Bottleneck | None = None
    aside: str = ""
    finish_bound: int = 0


@dataclass(frozen=True)
class Best:
    """The best bound, and the incumbent with its cost. Both are weighted, in the engine's ticks.

    ``finish_bound`` is on `Schedule.finish`, in the mission's ticks.
    """

    bound: int
    cost: int | None = None
    incumbent: Schedule | None = None
    finish_bound: int = 0


@dataclass(frozen=True)
class Improvement:
    """A better plan or bound, with the best of both from then on, in the mission's ticks.

    ``kind`` is "plan" or "bound", or "finish" or "finish_bound" where only that second figure is
    better. The ``bound`` is infinite if there is no plan at all.
    """

    subsolver: str
    kind: str
    deterministic_time: float
    seconds: float
    cost: int | None
    bound: float
    finish: int | None = None
    finish_bound: int = 0


@dataclass
class Experiment:
    """A benchmark's settings for one run, which fills its ``trace``.

    The subsolvers named in ``without`` are switched off. A worker ends when its clock passes
    ``deterministic_limit``. The run ends at a ``target``, which is a cost and a bound in the
    mission's ticks, once both are reached.
    """

    without: Collection[str] = ()
    deterministic_limit: float = math.inf
    target: tuple[int, int] | None = None
    trace: list[Improvement] = field(default_factory=list)
