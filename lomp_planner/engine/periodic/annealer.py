"""Hands a pattern that keeps every rule to `kernels.conflict_annealing`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels import linked_tours
from lomp_planner.engine.kernels.conflict_annealing import anneal_conflicts
from lomp_planner.engine.kernels.destroy_moves import MOST_CUTS
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.reconnection import CELL_WIDTH, LEAST, Router
from lomp_planner.engine.kernels.stretches import SOURCE, TARGET
from lomp_planner.engine.periodic.model import CyclicModel
from lomp_planner.engine.periodic.pattern import CyclicPattern
from lomp_planner.engine.statespace.graph import new_heap

# Work between two looks at the portfolio: a hundredth of a second.
_SLICE = 10_000_000
# One of `PatternLns`'s changes takes about as long as this many moves, or this much work.
_MOVES_PER_CHANGE, _WORK_PER_CHANGE = 8, 1e6
# With so few faults, a search that still gains may overrun its time.
_WORTH_FINISHING = 6
# A* gets round most jams within this many cells, if it may take a robot more for the detour.
_CELLS, _CELLS_IF_SCARCE = 1000, 6000
# A way that waits needs more, for each tick of the period.
_CELLS_PER_TICK, _MOST_CELLS = 80, 40_000
# Distances are kept for this many pairs of nodes: 32 MB.
_MOST_DISTANCES = 8_000_000
# Room for tours to grow, beyond twice their links.
_SPARE_LINKS = 4096


class ConflictAnnealer:
    """One search. Each group may leave so many ``idlers`` unused, and must leave ``spared``."""

    def __init__(
        self, pattern: CyclicPattern, idlers: Sequence[int], spared: Sequence[int] = ()
    ) -> None:
        self._pattern, model = pattern, pattern.model
        digraph, groups = model.digraph, _group_rows(pattern, idlers)
        groups[: len(spared), linked_tours.MOST] -= pattern.period * np.array(spared, np.int64)
        rows, tally = _link_rows(pattern), np.zeros(linked_tours.WORK + 1, np.int64)
        tally[linked_tours.COUNT] = sum(len(tour.arcs) for tour in pattern.tours)
        heard = (np.diff(model.constraints.sort_first)[digraph.sort] > 0) & (digraph.sort > 0)
        self._tours = linked_tours.LinkedTours(
            digraph,
            model.steps,
            pattern.table,
            model.constraints,
            pattern.word,
            anchors=heard | (digraph.keeps > 0),
            goals=np.any([goal.nodes for goal in model.team.goals], axis=0),
            rows=rows,
            saved=rows.copy(),
            groups=groups,
            tally=tally,
            modulus=model.modulus,
            most_laps=pattern.most_laps,
            round=pattern.round,
        )
        scarce = (pattern.spare(at) <= 1 + c.robots // 4 for at, c in enumerate(model.groups))
        self._thrifty, self._moves = any(scarce) or bool(spared), 0
        self._router = _router(pattern, _CELLS_IF_SCARCE if self._thrifty else _CELLS)
        self._cuts = np.zeros((MOST_CUTS, LEAST + 1), np.int64)
        model.worker.advance(500_000 + 50 * len(digraph.arcs) + self._router.history.size)

    def run(self, patience: int, until: float) -> float:
        """The fewest faults that the pattern came to, with 0 if it is now clean.

        Gives up as `PatternLns.run` does, and leaves a pattern that still keeps every rule.
        """
        worker, fewest = self._pattern.model.worker, math.inf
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
        tally = self._tours.tally
        before = int(tally[linked_tours.WORK])
        faults, self._moves = anneal_conflicts(
            self._tours, self._router, self._cuts, self._thrifty, self._moves, before + _SLICE
        )
        self._pattern.model.worker.advance(100_000 + int(tally[linked_tours.WORK]) - before)
        return faults

    def _hand_back(self) -> None:
        rows, pattern = self._tours.rows[: self._tours.tally[linked_tours.COUNT]], self._pattern
        following, seen = rows[:, linked_tours.NEXT].tolist(), set[int]()
        pattern.tours = []
        for first in np.flatnonzero(rows[:, linked_tours.NODE] >= 0).tolist():
            if first not in seen:
                ring = [first]
                while following[ring[-1]] != first:
                    ring.append(following[ring[-1]])
                seen.update(ring)
                group, node, tick = rows[
                    first, [linked_tours.GROUP, linked_tours.NODE, linked_tours.TICK]
                ].tolist()
                pattern.tours.append(pattern.walk(group, node, tick, rows[ring, linked_tours.ARC]))
        pattern.model.worker.advance(400 * len(rows) + 30_000 * len(pattern.tours))


def is_stuck(changes: float, patience: int, faults: float) -> bool:
    """Whether to give up after so many changes without a gain: sooner, if much is wrong."""
    return changes > patience * max(0.3, 8 / (3 + faults))


def _group_rows(pattern: CyclicPattern, idlers: Sequence[int]) -> Ints:
    groups = pattern.model.groups
    rows = np.zeros(
        (len(groups), linked_tours.EVERY + max(len(c.deadlines) for c in groups)), np.int64
    )
    for row, group, idle in zip(rows, groups, idlers, strict=True):
        row[linked_tours.MOST] = group.robots * pattern.period
        row[linked_tours.FEWEST] = (group.robots - idle) * pattern.period
        if pattern.own_weight:
            row[linked_tours.WANTED] = group.marks
            row[linked_tours.EVERY :][: len(group.deadlines)] = [
                max(1, d.every) for d in group.deadlines
            ]
    return rows


def _link_rows(pattern: CyclicPattern) -> Ints:
    size = 2 * sum(len(tour.arcs) for tour in pattern.tours) + _SPARE_LINKS
    rows: Ints = pattern.model.worker.memory.array((size, linked_tours.LINK_WIDTH), np.int64, -1)
    rows[:, linked_tours.CONFLICTS], first = 0, 0
    for tour in pattern.tours:
        own = first + np.arange(len(tour.arcs))
        columns = tour.rows[:, SOURCE], tour.ticks, tour.arcs, np.roll(own, -1), np.roll(own, 1)
        rows[own, : linked_tours.GROUP], rows[own, linked_tours.GROUP] = (
            np.column_stack(columns),
            tour.group,
        )
        first += len(own)
    return rows


def _router(pattern: CyclicPattern, cells: int) -> Router:
    """The model's router, which keeps its distances, with a fresh history."""
    model = pattern.model
    model.router = model.router or _new_router(model)
    return model.router._replace(
        history=model.worker.memory.array(pattern.table.blocked.shape, np.int32, 0),
        cells=model.router.cells[: max(cells, _CELLS_PER_TICK * pattern.period)],
        suits=np.zeros(pattern.period, np.int64),
    )


def _new_router(model: CyclicModel) -> Router:
    array, targets = model.worker.memory.array, model.digraph.arcs[:, TARGET]
    into, nodes = np.argsort(targets, kind="stable"), len(model.graph)
    rows = 1 + max(1, min(nodes, _MOST_DISTANCES // nodes))
    model.worker.advance(500_000 + 100 * len(targets))
    return Router(
        into_first=np.searchsorted(targets[into], np.arange(nodes + 1)),
        into=into,
        distances=array((rows, nodes), np.int32),
        owners=np.full(rows, -1, np.int64),
        history=np.zeros((0, 0), np.int32),
        cells=array((_MOST_CELLS, CELL_WIDTH), np.int64),
        slots=array(2 << _MOST_CELLS.bit_length(), np.int32, 0),
        heap=new_heap(model.worker, _MOST_CELLS),
        queue=array(1 << nodes.bit_length(), np.int32),
        queued=array(nodes, np.int32, 0),
        near=np.zeros(int(model.steps.about[:, :2].max(initial=0)) + 1, np.int64),
        suits=np.zeros(0, np.int64),
        rivals=np.zeros(16, np.int64),
        seed=np.array([model.chance.randrange(1, 2**31 - 1)], np.int64),
    )
