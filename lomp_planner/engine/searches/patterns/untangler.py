"""Hands a pattern that keeps every rule to `kernels.untangling`, which takes its clashes out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels import beads
from lomp_planner.engine.kernels.bead_moves import MOST_CUTS
from lomp_planner.engine.kernels.bridges import CELL_WIDTH, LEAST, Router
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.tours import SOURCE, TARGET
from lomp_planner.engine.kernels.untangling import untangle
from lomp_planner.engine.searches.patterns.ground import Ground
from lomp_planner.engine.searches.patterns.pattern import Pattern
from lomp_planner.engine.statespace.graph import new_heap

# Work between two looks at the portfolio: a hundredth of a second.
_SLICE = 10_000_000
# One of `Repair`'s changes takes about as long as this many moves, or this much work.
_MOVES_PER_CHANGE, _WORK_PER_CHANGE = 8, 1e6
# With so few faults, a search that still gains may overrun its time.
_WORTH_FINISHING = 6
# A* gets round most jams within this many cells, if it may take a robot more for the detour.
_CELLS, _CELLS_IF_SCARCE = 1000, 6000
# A way that waits needs more, for each tick of the period.
_CELLS_PER_TICK, _MOST_CELLS = 80, 40_000
# Distances are kept for this many pairs of nodes: 32 MB.
_MOST_DISTANCES = 8_000_000
# Room for tours to grow, beyond twice their beads.
_SPARE_BEADS = 4096


class Untangler:
    """One search. Each crew may leave so many ``idlers`` unused, and must leave ``spared``."""

    def __init__(self, pattern: Pattern, idlers: Sequence[int], spared: Sequence[int] = ()) -> None:
        self._pattern, ground = pattern, pattern.ground
        network, crews = ground.network, _crew_rows(pattern, idlers)
        crews[: len(spared), beads.MOST] -= pattern.period * np.array(spared, np.int64)
        rows, tally = _bead_rows(pattern), np.zeros(beads.WORK + 1, np.int64)
        tally[beads.COUNT] = sum(len(tour.arcs) for tour in pattern.tours)
        heard = (np.diff(ground.concerns.sort_first)[network.sort] > 0) & (network.sort > 0)
        self._beads = beads.Beads(
            network,
            ground.steps,
            pattern.table,
            ground.concerns,
            pattern.word,
            anchors=heard | (network.keeps > 0),
            goals=np.any([goal.nodes for goal in ground.team.goals], axis=0),
            rows=rows,
            saved=rows.copy(),
            crews=crews,
            tally=tally,
            modulus=ground.modulus,
            most_laps=pattern.most_laps,
            round=pattern.round,
        )
        scarce = (pattern.spare(at) <= 1 + c.robots // 4 for at, c in enumerate(ground.crews))
        self._thrifty, self._moves = any(scarce) or bool(spared), 0
        self._router = _router(pattern, _CELLS_IF_SCARCE if self._thrifty else _CELLS)
        self._cuts = np.zeros((MOST_CUTS, LEAST + 1), np.int64)
        ground.worker.advance(500_000 + 50 * len(network.arcs) + self._router.history.size)

    def run(self, patience: int, until: float) -> float:
        """The fewest faults that the pattern came to, with 0 if it is now clean.

        Gives up as `Repair.run` does, and leaves a pattern that still keeps every rule.
        """
        worker, fewest = self._pattern.ground.worker, math.inf
        moves, clock = self._moves, worker.clock
        while True:
            faults = self._anneal() / 2
            if faults < fewest:
                fewest, moves, clock = faults, self._moves, worker.clock
            stale = min(
                (self._moves - moves) / _MOVES_PER_CHANGE, (worker.clock - clock) / _WORK_PER_CHANGE
            )
            late = worker.clock >= until and fewest > _WORTH_FINISHING
            if not faults or late or is_stuck(stale, patience, fewest):
                break
            worker.synchronise()
        self._hand_back()
        return fewest

    def _anneal(self) -> int:
        tally = self._beads.tally
        before = int(tally[beads.WORK])
        faults, self._moves = untangle(
            self._beads, self._router, self._cuts, self._thrifty, self._moves, before + _SLICE
        )
        self._pattern.ground.worker.advance(100_000 + int(tally[beads.WORK]) - before)
        return faults

    def _hand_back(self) -> None:
        rows, pattern = self._beads.rows[: self._beads.tally[beads.COUNT]], self._pattern
        following, seen = rows[:, beads.NEXT].tolist(), set[int]()
        pattern.tours = []
        for first in np.flatnonzero(rows[:, beads.NODE] >= 0).tolist():
            if first not in seen:
                ring = [first]
                while following[ring[-1]] != first:
                    ring.append(following[ring[-1]])
                seen.update(ring)
                crew, node, tick = rows[first, [beads.CREW, beads.NODE, beads.TICK]].tolist()
                pattern.tours.append(pattern.walk(crew, node, tick, rows[ring, beads.ARC]))
        pattern.ground.worker.advance(400 * len(rows) + 30_000 * len(pattern.tours))


def is_stuck(changes: float, patience: int, faults: float) -> bool:
    """Whether to give up after so many changes without a gain: sooner, if much is wrong."""
    return changes > patience * max(0.3, 8 / (3 + faults))


def _crew_rows(pattern: Pattern, idlers: Sequence[int]) -> Ints:
    crews = pattern.ground.crews
    rows = np.zeros((len(crews), beads.EVERY + max(len(c.deadlines) for c in crews)), np.int64)
    for row, crew, idle in zip(rows, crews, idlers, strict=True):
        row[beads.MOST] = crew.robots * pattern.period
        row[beads.FEWEST] = (crew.robots - idle) * pattern.period
        if pattern.own_weight:
            row[beads.WANTED] = crew.marks
            row[beads.EVERY :][: len(crew.deadlines)] = [max(1, d.every) for d in crew.deadlines]
    return rows


def _bead_rows(pattern: Pattern) -> Ints:
    size = 2 * sum(len(tour.arcs) for tour in pattern.tours) + _SPARE_BEADS
    rows: Ints = pattern.ground.worker.memory.array((size, beads.BEAD_WIDTH), np.int64, -1)
    rows[:, beads.CLASHES], first = 0, 0
    for tour in pattern.tours:
        own = first + np.arange(len(tour.arcs))
        columns = tour.rows[:, SOURCE], tour.ticks, tour.arcs, np.roll(own, -1), np.roll(own, 1)
        rows[own, : beads.CREW], rows[own, beads.CREW] = np.column_stack(columns), tour.crew
        first += len(own)
    return rows


def _router(pattern: Pattern, cells: int) -> Router:
    """The ground's router, which keeps its distances, with a fresh history."""
    ground = pattern.ground
    ground.router = ground.router or _new_router(ground)
    return ground.router._replace(
        history=ground.worker.memory.array(pattern.table.blocked.shape, np.int32, 0),
        cells=ground.router.cells[: max(cells, _CELLS_PER_TICK * pattern.period)],
        suits=np.zeros(pattern.period, np.int64),
    )


def _new_router(ground: Ground) -> Router:
    array, targets = ground.worker.memory.array, ground.network.arcs[:, TARGET]
    into, nodes = np.argsort(targets, kind="stable"), len(ground.graph)
    rows = 1 + max(1, min(nodes, _MOST_DISTANCES // nodes))
    ground.worker.advance(500_000 + 100 * len(targets))
    return Router(
        into_first=np.searchsorted(targets[into], np.arange(nodes + 1)),
        into=into,
        distances=array((rows, nodes), np.int32),
        owners=np.full(rows, -1, np.int64),
        history=np.zeros((0, 0), np.int32),
        cells=array((_MOST_CELLS, CELL_WIDTH), np.int64),
        slots=array(2 << _MOST_CELLS.bit_length(), np.int32, 0),
        heap=new_heap(ground.worker, _MOST_CELLS),
        queue=array(1 << nodes.bit_length(), np.int32),
        queued=array(nodes, np.int32, 0),
        near=np.zeros(int(ground.steps.about[:, :2].max(initial=0)) + 1, np.int64),
        suits=np.zeros(0, np.int64),
        rivals=np.zeros(16, np.int64),
        seed=np.array([ground.chance.randrange(1, 2**31 - 1)], np.int64),
    )
