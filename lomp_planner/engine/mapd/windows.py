"""When each robot can be spared from the base plan.

Robot by robot, a trip is left out wherever the other trips keep every deadline without it. The
trips that are then left bound the robots' *windows*. A trip in a window is still made unless an
excursion takes its time.
"""

from __future__ import annotations

import bisect
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.mapd.base import BaseRoute
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.rows import (
    BUSY,
    END,
    EVENT,
    FREE,
    NEEDED,
    REPEATS,
    RESTS,
    ROLE,
    START,
    VERTEX,
    between,
)


class Window(NamedTuple):
    """A robot ``leaves`` the base plan on ``source`` or later, and ``rejoins`` it on ``target``."""

    leaves: int
    source: int
    rejoins: int
    target: int


_Instant = tuple[int, int]
"""A deadline, and a tick at which it is kept."""


class _Instants:
    """The ticks at which each deadline is kept up to the horizon."""

    def __init__(self, model: JobModel, dues: Sequence[int]) -> None:
        self._every, self._dues = [deadline.every for deadline in model.mission.deadlines], dues
        self.ticks: list[list[int]] = [[] for _ in dues]

    def add(self, instants: Sequence[_Instant]) -> None:
        for deadline, tick in instants:
            bisect.insort(self.ticks[deadline], tick)

    def try_without(self, instants: Sequence[_Instant]) -> bool:
        """Take them out, unless a deadline needs one. What follows the last is not known."""
        for deadline, tick in instants:
            del self.ticks[deadline][bisect.bisect_left(self.ticks[deadline], tick)]
        if all(self._is_kept(*instant) for instant in instants):
            return True
        self.add(instants)
        return False

    def _is_kept(self, deadline: int, tick: int) -> bool:
        ticks, due = self.ticks[deadline], self._dues[deadline]
        if at := bisect.bisect_left(ticks, tick):
            due = max(due, ticks[at - 1] + self._every[deadline])
        return at < len(ticks) and ticks[at] <= due


def find_windows(
    model: JobModel,
    bases: Sequence[BaseRoute],
    paths: Sequence[Ints],
    dues: Sequence[int],
    order: Sequence[int],
) -> list[list[Window]]:
    """Each robot's, from the end of its step under way. Those that are first in ``order`` get most.

    A robot's ``paths`` show which trips it has left out already. ``dues`` are the deadlines' next.
    """
    instants, trips = _Instants(model, dues), dict[int, _Trips]()
    for robot, (base, path) in enumerate(zip(bases, paths, strict=True)):
        last = base.rows[-1]
        is_idle = base.rests and last[ROLE] == RESTS and last[START] <= path[0, END]
        if not is_idle or path[0, ROLE] == BUSY:
            trips[robot] = _Trips(model, robot, base, path)
            for own in trips[robot].instants.values():
                instants.add(own)
    windows = [[Window(0, int(path[0, VERTEX]), FAR, -1)] for path in paths]
    for robot in (robot for robot in order if robot in trips):
        windows[robot] = trips[robot].windows(instants)
    return windows


class _Trips:
    """Trip k is the rows after the k-th free one, up to the next. Trip 0 is under way."""

    def __init__(self, model: JobModel, robot: int, base: BaseRoute, path: Ints):
        now = int(path[0, END] - path[0, REPEATS] + 1)
        self._rests = base.rests
        # The step under way stands for the base plan's, which the robot may have left.
        self._rows = rows = np.vstack([path[:1], between(base.rows, now, int(base.rows[-1, END]))])
        rows[0, END], rows[0, REPEATS] = now, 1
        model.worker.advance(parameters.WORK_PER_TRIP_ROW * len(rows))
        is_free = rows[:, ROLE] != BUSY
        self._free, trip = np.flatnonzero(is_free), is_free.cumsum() - is_free
        is_made = np.isin(rows[:, END], path[path[:, ROLE] >= FREE, END])
        is_made[0] = True
        self._needed = {0, *trip[is_made & (rows[:, NEEDED] > 0)].tolist()}
        self.instants: dict[int, list[_Instant]] = defaultdict(list)
        kept = model.deadlines[robot]
        for row in np.flatnonzero(is_made & np.isin(rows[:, EVENT], list(kept))).tolist():
            end, repeats, event = rows[row, [END, REPEATS, EVENT]].tolist()
            self.instants[int(trip[row])] += itertools.product(
                kept[event], {end - repeats + 1, end}
            )

    def windows(self, instants: _Instants) -> list[Window]:
        """Leave out what can be. Only a robot that rests for ever has a window with no end."""
        needed, free = self._needed, self._rows[self._free][:, [END, VERTEX]].tolist()
        for trip, own in self.instants.items():
            if trip not in needed and not instants.try_without(own):
                needed.add(trip)
        bounds = [*sorted(trip for trip in needed if trip < len(free)), len(free)]
        spans = [(first, end - 1) for first, end in itertools.pairwise(bounds)]
        windows = [Window(*free[first], *free[last]) for first, last in spans if first < last]
        if self._rests and windows and windows[-1].rejoins == self._rows[-1, END]:
            windows[-1] = windows[-1]._replace(rejoins=FAR, target=-1)
        return windows
