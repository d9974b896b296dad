"""A battery's level as part of its robot's vertex or, where there are too many levels, a deadline.

The first is exact. A late deadline is a relaxation: its bounds hold, but its plans may run flat. An
early one is a restriction, of which the opposite is true.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.problem.jobs import RESTS
from lomp_planner.engine.problem.signals import Arrival
from lomp_planner.engine.problem.starts import approaches
from lomp_planner.logic.formula import FALSE, Op, apply, atom
from lomp_planner.mission.limits import MAX_TICKS
from lomp_planner.mission.model import Deadline, Mission, Robot, first_level


class LevelScale:
    """A robot's levels from 0 up to ``count``, in the largest ``unit`` that divides every change.

    What is less than a unit is dropped, as no step can use it. Without a battery there is one.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot, self.unit, self.count = robot, Fraction(1), 1
        if battery := robot.battery:
            changes = {e.ticks * (battery.idle if e.source == e.target else 1) for e in robot.edges}
            changes.update(action.charges or action.ticks for action in robot.actions)
            parts = battery.idle.denominator
            self.unit = Fraction(math.gcd(*(int(c * parts) for c in changes)) or 1, parts)
            self.count = 1 + battery.lasts // self.unit

    def of(self, ticks: Fraction) -> int:
        """The level of a battery that holds so much."""
        return min(ticks // self.unit, self.count - 1)

    def times(self, rows: Ints, scale: int, places: Sequence[Arrival]) -> Ints:
        """Rows (source, target, ticks), in which v at a level is ``v * count + level``.

        ``places`` has the name and the action of each v.
        """
        if not (battery := self._robot.battery):
            return rows
        charges = {a.name: a.charges for a in self._robot.actions}

        def change(source: int, target: int, ticks: int) -> int:
            if places[target][1] == RESTS:
                return 0
            waits = places[target] == (places[source][0], None)
            used = ticks * scale * (battery.idle if waits else 1)
            return (charges.get(places[target][1] or "") or -used) // self.unit

        changes = np.array([change(*row) for row in rows.tolist()], np.int64)
        after = np.minimum(np.arange(self.count) + changes[:, None], self.count - 1)
        row, before = np.nonzero(after >= 0)
        rows = rows[row] * (self.count, self.count, 1)
        rows[:, :2] += np.column_stack([before, after[row, before]])
        return rows


def levels_of(mission: Mission) -> list[LevelScale]:
    """Each robot's levels. Robots that move and use their batteries alike share one object."""
    keys = [
        r.battery and (r.map, r.actions, r.battery.lasts, r.battery.idle) for r in mission.robots
    ]
    found = {key: LevelScale(r) for key, r in dict(zip(keys, mission.robots, strict=True)).items()}
    return [found[key] for key in keys]


def without_batteries(mission: Mission, safe: bool = False) -> Mission:
    """The mission with each robot's battery replaced by the deadline for charging that it implies.

    Between two charges, each tick uses at least as much as a tick of waiting. A ``safe`` deadline
    keeps the battery instead: it takes each tick for work, and each charge for the smallest. A
    battery implies no deadline where its robot comes to rest.
    """
    deadlines, past = [], mission.past
    for robot, first in zip(mission.robots, approaches(mission), strict=True):
        if not (battery := robot.battery):
            continue
        chargers = [action for action in robot.actions if action.charges]
        may_wait = any(edge.source == edge.target for edge in robot.edges)
        use = battery.idle if may_wait and not (safe and chargers) else Fraction(1)
        if battery.lasts < use * MAX_TICKS and not mission.ends:
            names = (atom(f"{robot.name}.{name}") for name in sorted({a.name for a in chargers}))
            ticks = (min if safe else max)((action.ticks for action in chargers), default=0)
            gain = min([battery.lasts, *(a.charges for a in chargers if safe and a.charges)])
            due = Deadline(
                text=f"a charge of {robot.name}",
                formula=reduce(lambda *either: apply(Op.OR, *either), names, next(names, FALSE)),
                every=gain // use + ticks,
                first=first.t + first_level(mission, robot) // use + ticks,
                robot=robot.name,
            )
            deadlines.append(due)
    if past:
        past = replace(past, dues=(*past.dues, *(past.at + due.first for due in deadlines)))
    robots = tuple(replace(robot, battery=None) for robot in mission.robots)
    return replace(mission, robots=robots, deadlines=(*mission.deadlines, *deadlines), past=past)
