"""From closed walks to the team's laps: one period, even spacing, and no two robots in conflict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.kernels.shifts import fit_lap
from lomp_planner.engine.kernels.steps import Steps
from lomp_planner.engine.model.steps import new_reservations
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.searches.patrol.walks import Walk

# Robots times ticks in a period. Joining and verifying such laps takes about a second.
_LARGEST_LAPS = 300_000
# How many ticks a period may grow by, to find one that robots which cannot wait can fill.
_MOST_SLACK = 24


class Spacer:
    """Lays out a team's walks, and measures the result."""

    def __init__(self, worker: Worker, team: Team) -> None:
        self._worker, self._team = worker, team
        self._kinds = {slot: kind for kind in team.kinds for slot in kind.slots}
        goal, node = np.nonzero([goal.nodes for goal in team.goals])
        order = np.argsort(node, kind="stable")
        self._goal = goal[order]
        self._first = np.searchsorted(node[order], np.arange(len(team.cycles) + 1))
        self.crowded = len(team.members) > 1 and team.has_floor_rules

    def lay_out(self, walks: Sequence[Walk], below: int) -> tuple[Indices, int] | None:
        """The laps and their cost, if that is ``below`` the given one and no robots conflict."""
        for option in self._in_one_period(walks):
            laps = self._space(option, crowded=False)
            if laps is None or (cost := self._cost(laps)) >= below:
                continue
            if self.crowded:
                laps = self._space(option, crowded=True)
                if laps is None or (cost := self._cost(laps)) >= below:
                    continue
            return laps, cost
        return None

    def _in_one_period(self, walks: Sequence[Walk]) -> list[Sequence[Walk]]:
        """The walks as they are, and stretched to a common beat, by their period."""
        options = [walks]
        rounds = math.lcm(*(len(walk.slots) for walk in walks))
        least = max(-(-walk.length // len(walk.slots)) for walk in walks)
        for beat in range(least, least + _MOST_SLACK):
            longer = [walk.stretched(beat * len(walk.slots)) for walk in walks]
            if all(longer):
                options.append([walk for walk in longer if walk])
                break
        for common in (rounds * least, max(walk.length for walk in walks)) if walks[1:] else ():
            longer = [walk.stretched(_least_divisor(common, walk.length)) for walk in walks]
            options += [[walk for walk in longer if walk]] if all(longer) else []
        most = max(_LARGEST_LAPS // len(self._team.members), 2 * max(w.length for w in walks))
        return sorted((option for option in options if _period(option) <= most), key=_period)

    @cached_property
    def _steps(self) -> tuple[Steps, Indices]:
        return self._team.steps(self._team.cycles.run_by(self._worker))

    def _space(self, walks: Sequence[Walk], crowded: bool) -> Indices | None:
        """Each robot as near to its even place as its phase, and the others, allow."""
        team, period = self._team, _period(walks)
        laps = self._worker.memory.array((len(team.members), period), np.int32, -1)
        table = new_reservations(self._worker, self._steps[0], period, True) if crowded else None
        for walk in walks:
            length, graph = walk.length, walk.crew.graph
            arcs = np.tile(walk.arcs, period // length)
            nodes, ticks = graph.origin[graph.arcs.target[arcs]], graph.ticks[arcs]
            times, lead = ticks.cumsum(), None
            for place, slot in enumerate(walk.slots):
                self._worker.advance(60_000 + (30 * len(arcs) + 30 * length) * (1 + 20 * crowded))
                kind = self._kinds[slot]
                offset = int(kind.phase[nodes[0]] - times[0]) % kind.modulus
                shifts: Ints = np.arange(offset, offset + length, kind.modulus)
                if lead is not None:
                    late = (shifts - lead - place * length // len(walk.slots)) % length
                    shifts = shifts[np.argsort(np.minimum(late, length - late), kind="stable")]
                shift = int(shifts[0])
                if table:
                    steps, step_of = self._steps
                    lap = np.column_stack([step_of[walk.crew.arcs[arcs]], times - ticks])
                    if (shift := fit_lap(steps, table, lap, shifts)) < 0:
                        return None
                lead = shift if lead is None else lead
                laps[slot, (times + shift) % period] = nodes
        return laps

    def _cost(self, laps: Indices) -> int:
        """The largest weighted gap, or FAR if a goal is left out or a team deadline missed."""
        goals, period = self._team.goals, laps.shape[1]
        slot, tick = np.nonzero(laps >= 0)
        begin, end = (self._first[laps[slot, tick] + side] for side in (0, 1))
        count = end - begin
        self._worker.advance(200_000 + 5 * laps.size + 100 * int(count.sum()) + 300 * len(goals))
        goal = self._goal[np.arange(count.sum()) + np.repeat(end - count.cumsum(), count)]
        goal, tick = np.divmod(np.unique(goal * period + np.repeat(tick, count)), period)
        firsts = np.flatnonzero(np.diff(goal, prepend=-1))
        if len(firsts) < len(goals):
            return FAR
        following = np.roll(tick, -1)
        following[np.roll(firsts, -1) - 1] = tick[firsts] + period
        gaps = zip(goals, np.maximum.reduceat(following - tick, firsts).tolist(), strict=True)
        return max(goal.weight * gap if gap <= goal.every else FAR for goal, gap in gaps)


def _period(walks: Sequence[Walk]) -> int:
    return math.lcm(*(walk.length for walk in walks))


def _least_divisor(number: int, least: int) -> int:
    """The smallest divisor of ``number`` that is no less than ``least``."""
    return number // next((n for n in range(number // least, 1, -1) if number % n == 0), 1)
