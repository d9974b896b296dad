"""How often a walk of each exact duration can arrive on a goal."""

from __future__ import annotations

from lomp_planner.engine.kernels.jit import Flags, Indices, kernel
from lomp_planner.engine.kernels.tours import TARGET, TICKS, Network


@kernel
def count_arrivals(network: Network, goal: Flags, start: int, most: Indices) -> None:
    """Set ``most[t, v]``, which is all -1, for the walks from ``start`` that end on v at tick t."""
    most[0, start] = 0
    for tick in range(len(most)):
        for node in range(len(goal)):
            if most[tick, node] >= 0:
                for arc in range(network.first[node], network.first[node + 1]):
                    end, target = tick + network.arcs[arc, TICKS], network.arcs[arc, TARGET]
                    if end < len(most):
                        most[end, target] = max(most[end, target], most[tick, node] + goal[target])
