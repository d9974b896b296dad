"""How often each deadline and each condition of ``optimize`` really holds. Times are seconds."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from lomp_planner.fleet.history import Log
from lomp_planner.fleet.status import Kind, TaktStatus
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.logic.formula import Op
from lomp_planner.mission.model import Condition, Deadline
from lomp_planner.mission.past import Clock, Letter

GRACE_SECONDS = 0.5
"""What is late by no more than this counts as in time: a message takes about as long."""
# The history gets a condition's longest gap about this often, and not each one.
_LOG_SECONDS = 60.0


@dataclass
class Tally:
    """The figures of a `TaktStatus`. ``unlogged`` is the longest gap since ``logged_at``."""

    last: float | None = None
    due: float | None = None
    gap: float = 0.0
    longest: float = 0.0
    count: int = 0
    missed: int = 0
    logged_at: float = 0.0
    unlogged: float = 0.0


class Takts:
    """``tallies`` outlast plans, and are kept by a condition's text and interval."""

    def __init__(self, tick: float, tallies: dict[str, Tally], log: Log) -> None:
        self.tallies, self._tick, self._log = tallies, tick, log
        self._conditions: dict[str, Condition] = {}
        self._hearing: dict[str | None, list[str]] = {}

    def follow(self, watched: Iterable[Condition], begins: int) -> None:
        """Watch just these conditions. A new deadline counts from the tick ``begins``."""
        conditions = {_key(condition): condition for condition in watched}
        for key in self._conditions.keys() - conditions.keys():
            self.tallies[key].last = self.tallies[key].due = None
        self._conditions, self._hearing = conditions, defaultdict(list)
        for key, condition in conditions.items():
            tally = self.tallies.setdefault(key, Tally())
            if isinstance(condition, Deadline) and tally.due is None:
                tally.due = (begins + condition.first) * self._tick
            holds_unheard = _holds(condition, frozenset())
            for name in [None] if holds_unheard else condition.formula.propositions:
                self._hearing[name].append(key)

    def dues(self, coming: Iterable[tuple[Letter, int]]) -> dict[Clock, int]:
        """The tick at which each deadline is due, after the letters ``coming`` at their ticks."""
        dues, coming = {}, list(coming)
        for key, deadline in self._conditions.items():
            due = self.tallies[key].due
            if isinstance(deadline, Deadline) and due is not None:
                met = (t + deadline.every for letter, t in coming if _holds(deadline, letter))
                dues[deadline.clock] = max([math.floor(due / self._tick + 1e-3), *met])
        return dues

    def read(self, letter: Letter, time: float) -> None:
        """An event has been committed."""
        for key in {key for name in (None, *letter) for key in self._hearing.get(name, ())}:
            if _holds(condition := self._conditions[key], letter):
                self._count(condition, self.tallies[key], time)

    def statuses(self, gap_limits: Mapping[str, int]) -> Iterator[TaktStatus]:
        for key, condition in self._conditions.items():
            tally = self.tallies[key]
            ticks = _interval(condition) or gap_limits.get(condition.text)
            yield TaktStatus(
                condition.text,
                is_optimised=not isinstance(condition, Deadline),
                promise=ticks and ticks * self._tick,
                last=tally.last,
                due=tally.due,
                gap=tally.gap,
                longest=tally.longest,
                count=tally.count,
                missed=tally.missed,
            )

    def _count(self, condition: Condition, tally: Tally, time: float) -> None:
        if tally.last is not None:
            tally.gap = time - tally.last
            tally.longest = max(tally.longest, tally.gap)
            tally.unlogged = max(tally.unlogged, tally.gap)
        tally.last, tally.count = time, tally.count + 1
        if isinstance(condition, Deadline) and tally.due is not None:
            if (late := time - tally.due) > GRACE_SECONDS:
                tally.missed += 1
                text = f"{condition.text} was {math.ceil(late)} s late"
                self._log.add(Kind.DEADLINE, condition.text, text, seconds=late)
            tally.due = max(time + condition.every * self._tick, tally.due)
        if tally.unlogged and time - tally.logged_at >= _LOG_SECONDS:
            text = f"the longest gap of {condition.text} was {tally.unlogged:.0f} s"
            self._log.add(Kind.GAP, condition.text, text, seconds=tally.unlogged)
            tally.logged_at, tally.unlogged = time, 0.0


def _key(condition: Condition) -> str:
    return f"{condition.text} every {_interval(condition)}"


def _interval(condition: Condition) -> int:
    return condition.every if isinstance(condition, Deadline) else 0


def _holds(condition: Condition, letter: Letter) -> bool:
    formula = condition.formula
    if formula.op is Op.ATOM:
        return formula.name in letter
    return Lasso.from_letters([letter], 0).satisfies(formula)
