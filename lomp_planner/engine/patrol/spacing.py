"""From closed walks to the team's laps: one period, even spacing, and no two robots in conflict."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.shifts import fit_lap
from lomp_planner.engine.model.steps import new_reservations
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.patrol.walks import ClosedWalk
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.repair.model import RoutingModel

# How many ticks a period may grow by, to find one that robots which cannot wait can fill.
_MOST_SLACK = 24


class Spacer:
    """Lays out a team's walks, and measures the result."""

    def __init__(self, worker: Worker, team: Team) -> None:
        self._worker, self._team = worker, team
        self._classes = {slot: peers for peers in team.classes for slot in peers.slots}
        self._model = worker.table(RoutingModel, team)
        self.crowded = len(team.members) > 1 and team.has_floor_rules

    def lay_out(self, walks: Sequence[ClosedWalk], below: int) -> tuple[Indices, int] | None:
        """The laps and their cost, if that is ``below`` the given one and no robots conflict."""
        for option in self._in_one_period(walks):
            laps = self._space(option)
            if laps is not None and (cost := self._model.cost(self._model.routes(laps))) < below:
                return laps, cost
        return None

    def _in_one_period(self, walks: Sequence[ClosedWalk]) -> list[Sequence[ClosedWalk]]:
        """The walks as they are, and stretched to a common beat, by their period."""
        options = [walks]
        rounds = math.lcm(*(len(walk.slots) for walk in walks))
        least = max(-(-walk.length // len(walk.slots)) for walk in walks)
        for beat in range(least, least + _MOST_SLACK):
            longer = [walk.stretched(beat * len(walk.slots)) for walk in walks]
            if all(longer):
                options.append([walk for walk in longer if walk])
                break
        if len(walks) > 1:
            for common in (rounds * least, max(walk.length for walk in walks)):
                longer = [walk.stretched(_least_divisor(common, walk.length)) for walk in walks]
                if all(longer):
                    options.append([walk for walk in longer if walk])
        most = max(
            parameters.TOURS_LARGEST_LAPS // len(self._team.members),
            2 * max(w.length for w in walks),
        )
        return sorted((option for option in options if _period(option) <= most), key=_period)

    def _space(self, walks: Sequence[ClosedWalk]) -> Indices | None:
        """Each robot as near to its even place as its phase, and the others, allow."""
        team, model, period, crowded = self._team, self._model, _period(walks), self.crowded
        laps = self._worker.memory.array((len(team.members), period), np.int32, -1)
        table = new_reservations(self._worker, model.steps, period, True) if crowded else None
        for walk in walks:
            length, graph = walk.length, walk.fleet.graph
            arcs = np.tile(walk.arcs, period // length)
            nodes, ticks = graph.origin[graph.arcs.target[arcs]], graph.ticks[arcs]
            times, lead = ticks.cumsum(), None
            for place, slot in enumerate(walk.slots):
                self._worker.advance(60_000 + (30 * len(arcs) + 30 * length) * (1 + 20 * crowded))
                peers = self._classes[slot]
                offset = int(peers.phase[nodes[0]] - times[0]) % peers.modulus
                shifts: Ints = np.arange(offset, offset + length, peers.modulus)
                if lead is not None:
                    late = (shifts - lead - place * length // len(walk.slots)) % length
                    shifts = shifts[np.argsort(np.minimum(late, length - late), kind="stable")]
                shift = int(shifts[0])
                if table:
                    steps = model.digraph.step[model.arcs(np.roll(nodes, 1), nodes, ticks)]
                    lap = np.column_stack([steps, times - ticks])
                    shift = fit_lap(model.steps, table, lap, shifts, self._worker.halt)
                    self._worker.advance(0)
                    if shift < 0:
                        return None
                lead = shift if lead is None else lead
                laps[slot, (times + shift) % period] = nodes
        return laps


def _period(walks: Sequence[ClosedWalk]) -> int:
    return math.lcm(*(walk.length for walk in walks))


def _least_divisor(number: int, least: int) -> int:
    """The smallest divisor of ``number`` that is no less than ``least``."""
    return number // next((n for n in range(number // least, 1, -1) if number % n == 0), 1)
