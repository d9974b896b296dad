"""A mission whose deadlines are stretched by a common factor, as a ``relaxed`` plan keeps it.

The factor applies to ``every`` and ``first`` in whole ticks, and each product is rounded down.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from lomp_planner.mission.limits import MAX_DEADLINE_TICKS
from lomp_planner.mission.model import Deadline, Mission
from lomp_planner.mission.past import Clock


@dataclass(frozen=True, kw_only=True)
class StretchedDeadline(Deadline):
    """It has longer figures than its ``original``, but is the same deadline to a replan."""

    original: Deadline

    @property
    def clock(self) -> Clock:
        return self.original.clock


def stretched(mission: Mission, factor: Fraction) -> Mission:
    """``mission`` with each deadline that is not ``hard`` stretched, unless it already is.

    With a past, the time that is running towards each deadline grows by the same factor.
    """

    def longer(ticks: int) -> int:
        return min(math.floor(ticks * factor), MAX_DEADLINE_TICKS)

    deadlines, dues = list(mission.deadlines), list(mission.dues)
    for at, deadline in enumerate(mission.deadlines):
        if not deadline.hard and not isinstance(deadline, StretchedDeadline):
            figures: dict[str, Any] = {
                "every": longer(deadline.every),
                "first": longer(deadline.first),
            }
            deadlines[at] = StretchedDeadline(**vars(deadline) | figures, original=deadline)
            span = running_span(mission, deadline, dues[at])
            dues[at] += longer(span) - span
    past = mission.past and replace(mission.past, dues=tuple(dues))
    return replace(mission, deadlines=tuple(deadlines), past=past)


def running_span(mission: Mission, deadline: Deadline, due: int) -> int:
    """Which of ``first`` and ``every`` runs out at ``due``, where a plan first owes a deadline."""
    begins = mission.past.at if mission.past else 0
    return deadline.first if due - deadline.first in (0, begins) else deadline.every
