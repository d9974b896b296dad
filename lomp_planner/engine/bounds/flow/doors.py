"""Rows for a lane that is the only way into a part of the floor, and so also the way out.

It carries a convoy at one robot a tick, but it must be empty to change direction, and a convoy is
no longer than the team.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from lomp_planner.engine.bounds.flow.program import OVERRUN, LpRow
from lomp_planner.engine.bounds.headways import BoundModel
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.plans.plan import Bottleneck


class Doors:
    """Finds the rows that some rates overrun."""

    def __init__(self, model: BoundModel) -> None:
        self._model = model
        self._source = model.team.vertex[model.sources]
        self._target = model.team.vertex[model.targets]
        self._bridges: dict[tuple[int, int], bool] = {}

    def overrun(self, rates: NDArray[np.float64]) -> Iterator[LpRow]:
        """The rows are for the arcs that these rates use."""
        model, robots = self._model, len(self._model.team.members)
        lanes: dict[tuple[int, int], list[int]] = {}
        for arc in np.flatnonzero((rates > 0) & (self._source != self._target)).tolist():
            lanes.setdefault((int(self._source[arc]), int(self._target[arc])), []).append(arc)
        model.worker.advance(20_000 * len(lanes))
        for (near, far), arcs in lanes.items():
            # A robot that turns at once would be counted twice in one tick.
            turning = set(model.sources[arcs].tolist())
            back = [arc for arc in lanes.get((far, near), ()) if model.targets[arc] not in turning]
            if not back:
                continue
            idle = int(model.ticks[arcs].min() + model.ticks[back].min()) - 1
            load = (robots + idle) * rates[arcs].sum() + robots * rates[back].sum()
            load -= idle * (rates[lanes[far, near]].sum() - rates[back].sum())
            if load > robots * OVERRUN and self._is_bridge(near, far):
                others = np.setdiff1d(self._along(far, near), back)
                counts = len(arcs), len(back), len(others)
                weights = np.repeat([robots + idle, robots, -idle], counts)
                names = model.team.names[near], model.team.names[far]
                text = f"the lane between `{names[0]}` and `{names[1]}` is the only way in and out"
                yield LpRow(np.r_[arcs, back, others], weights, robots, why=Bottleneck(text, names))

    def _along(self, source: int, target: int) -> Ints:
        return np.flatnonzero((self._source == source) & (self._target == target))

    def _is_bridge(self, near: int, far: int) -> bool:
        """Whether a robot that has gone from near to far can return by this lane alone."""
        if (near, far) not in self._bridges:
            size = len(self._model.team.names)
            kept = np.ones(len(self._source), np.bool_)
            kept[self._along(far, near)] = False
            ends = self._source[kept], self._target[kept]
            graph = csr_matrix((np.ones(int(kept.sum())), ends), (size, size))
            parts = connected_components(graph, connection="strong")[1]
            self._bridges[near, far] = parts[near] != parts[far]
            self._model.worker.advance(300_000 + 60 * len(kept))
        return self._bridges[near, far]
