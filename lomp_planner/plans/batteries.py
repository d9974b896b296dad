"""A battery's level along a route, in ticks of work and in exact arithmetic."""

from __future__ import annotations

import bisect
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.plans.finish import time_of_rest
from lomp_planner.plans.runs import ACTION, TICK, VERTEX, WAITS, Runs


class Discharge(NamedTuple):
    """The steps from row ``first`` to row ``last``, of which only the last may be a charge.

    The level falls from ``high`` to ``low``. The rows' ticks are ``laps`` periods later.
    """

    first: int
    last: int
    high: Fraction
    low: Fraction
    laps: int


class Levels:
    """The levels of a robot with a battery, on a route whose steps are all on its map.

    ``first`` is the level at its first arrival. In a mission that ends, the level stays as it is
    from the robot's time of rest on.

    A lap takes the level x to min(x + d, c), where d is what it gains if no charge is cut off at
    ``lasts``, and c is where the last charge that is cut off leaves it. So if d is negative, the
    second lap ends lower than it began, and each later one is lower by d again. If not, no level
    is ever below the lowest of the prefix and two laps.
    """

    def __init__(self, mission: Mission, robot: Robot, runs: Runs, period: int) -> None:
        assert robot.battery
        self._robot, self._battery, self._runs = robot, robot.battery, runs
        self._period = period
        carried = mission.past.levels if mission.past else {}
        self.first = Fraction(carried.get(robot.name, robot.battery.level))
        rows = self._rows = np.concatenate((runs.rows, runs.suffix[:1]))
        rows[-1, TICK] += period
        gives = {action.name: action.charges or 0 for action in robot.actions}
        gains = np.array([gives.get(name or "", 0) for name in runs.actions])[rows[:, ACTION]]
        # Each array describes the step that ends in a row, or sums those up to it.
        self._gains, charges = gains, gains[1:] > 0
        ticks = np.diff(rows[:, TICK]) - rows[:-1, WAITS]
        is_busy = (rows[1:, VERTEX] != rows[:-1, VERTEX]) | (rows[1:, ACTION] > 0)
        self._busy = np.append(0, (ticks * (is_busy & ~charges)).cumsum())
        self._idle = np.append(0, (ticks * ~is_busy + rows[:-1, WAITS]).cumsum())
        self._charges: list[int] = (charges.nonzero()[0] + 1).tolist()
        self._rest: int | None = None
        if mission.ends:
            self._rest = max(time_of_rest(mission, robot.name, runs), int(rows[0, TICK]))

    def check(self) -> None:
        """Raise `WrongPlanError` unless the level stays at zero or above for ever."""
        for part in self._discharges:
            if part.low < 0:
                raise WrongPlanError(self._runs_out(part))
        second = [part for part in self._discharges if part.laps]
        if second and (loss := -self._lap_gain) > 0:
            laps = min(part.low for part in second) // loss + 1
            first, last, high, low, _ = next(part for part in second if part.low < laps * loss)
            part = Discharge(first, last, high - laps * loss, low - laps * loss, laps + 1)
            gained = int(self._gains[self._runs.loop + 1 :].sum())
            raise WrongPlanError(
                f"{self._runs_out(part)}: each period uses {_number(gained + loss)} of its ticks, "
                f"and charges {gained}"
            )

    @property
    def lowest(self) -> tuple[Fraction, int]:
        """The lowest level of a verified route, and the last tick of the first fall to it."""
        part = min(self._discharges, key=lambda part: part.low)
        return part.low, self._departure(part.last) + part.laps * self._period

    def at(self, t: int) -> Fraction:
        """The level at the arrival that a verified route makes at tick ``t``."""
        loop, ticks = self._runs.loop, self._rows[:, TICK]
        if self._rest is not None:
            t = min(t, self._rest)
        laps = (t - int(ticks[loop])) // self._period
        first, level = 0, self.first
        if laps > 0:
            first, t = loop, t - laps * self._period
            full = self._after(Fraction(self._battery.lasts), loop, len(ticks) - 1)
            level = min(self._after(level, 0, loop) + laps * self._lap_gain, full)
        row = int(ticks.searchsorted(t, "right")) - 1
        return self._after(level, first, row) - (t - int(ticks[row])) * self._battery.idle

    @cached_property
    def _discharges(self) -> list[Discharge]:
        """Those of the prefix and two laps, or those up to the time of rest."""
        if self._rest is not None:
            parts = self._walk(self.first, 0, int(self._rows[:, TICK].searchsorted(self._rest)))
            return list(parts) or [Discharge(0, 0, self.first, self.first, 0)]
        end = len(self._rows) - 1
        once = list(self._walk(self.first, 0, end))
        return [*once, *self._walk(self._charged(once[-1]), self._runs.loop, end, laps=1)]

    @cached_property
    def _lap_gain(self) -> Fraction:
        loop = self._runs.loop
        return int(self._gains[loop + 1 :].sum()) - self._used(loop, len(self._rows) - 1)

    def _walk(self, level: Fraction, first: int, last: int, laps: int = 0) -> Iterator[Discharge]:
        if first == last:
            return
        for row in [*(row for row in self._charges if first < row < last), last]:
            part = Discharge(first, row, level, level - self._used(first, row), laps)
            yield part
            first, level = row, self._charged(part)

    def _after(self, level: Fraction, first: int, last: int) -> Fraction:
        parts = list(self._walk(level, first, last))
        return self._charged(parts[-1]) if parts else level

    def _charged(self, part: Discharge) -> Fraction:
        return min(part.low + int(self._gains[part.last]), Fraction(self._battery.lasts))

    def _used(self, first: int, last: int) -> Fraction:
        busy, idle = (int(sums[last] - sums[first]) for sums in (self._busy, self._idle))
        return busy + idle * self._battery.idle

    def _departure(self, row: int) -> int:
        """The tick of a row, or for one that ends a charge the tick at which that begins."""
        if row and self._gains[row]:
            return int(self._rows[row - 1, TICK] + self._rows[row - 1, WAITS])
        return int(self._rows[row, TICK])

    def _runs_out(self, part: Discharge) -> str:
        """Says in which step the level falls below zero."""
        rows = range(part.first, part.last + 1)
        row = rows[bisect.bisect_right(rows, part.high, key=lambda r: self._used(part.first, r))]
        level = part.high - self._used(part.first, row - 1)
        (source, t, _, waits, _), (target, end, action, *_) = self._rows[row - 1 : row + 1].tolist()
        idle, names, shift = self._battery.idle, self._runs.names, part.laps * self._period
        if level < waits * idle:
            waits = level // idle
            target, end, action = source, t + waits + 1, 0
        doing = f"waits on {names[source]}"
        if action:
            doing = f"does {self._runs.actions[action]} on {names[source]}"
        elif source != target:
            doing = f"goes from {names[source]} to {names[target]}"
        return (
            f"the battery of {self._robot.name} runs out as it {doing} "
            f"from tick {t + waits + shift} to tick {end + shift}"
        )


def _number(value: Fraction) -> str:
    return f"{float(value):.15g}"
