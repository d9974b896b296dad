"""Whether the robots have time for all the arrivals of a period. It only steers the search."""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.searches.patterns.ground import Ground

# The goals whose own round trips are measured, at one search of the map each.
_MOST_ROUND_TRIPS = 12


class Supply:
    """For each plain goal and crew: the least time to the goal from itself, and from any goal."""

    def __init__(self, ground: Ground) -> None:
        self._worker = ground.worker
        graph, crews = ground.graph, ground.crews
        self._goals = [goal for goal in ground.team.goals if goal.plain]
        self._robots = np.array([crew.robots for crew in crews])
        served = sum((goal.nodes.astype(np.int64) for goal in self._goals), np.zeros(len(graph)))
        from_any = graph.spread(graph.times(served > 0), served > 0)[1]
        spacing = ground.spacing
        self._shortest = max(
            (int(spacing[g.nodes].min(initial=FAR)) for g in self._goals), default=1
        )
        crowded = (crew for crew in crews if crew.robots > 1)
        duties = (int(spacing[duty].min()) for crew in crowded for duty in crew.duties)
        self.shortest_for_duties = max(duties, default=1)
        self._trips = np.ones((len(self._goals), len(crews)), np.int64)
        self._hops = np.ones(self._trips.shape)
        for row, goal in enumerate(self._goals):
            own = from_any
            if row < _MOST_ROUND_TRIPS and len(self._goals) > 1:
                own = graph.spread(graph.times(goal.nodes), goal.nodes)[1]
            for column, crew in enumerate(crews):
                nodes = crew.kind.nodes[goal.nodes[crew.kind.nodes]]
                self._trips[row, column] = own[nodes].min(initial=FAR)
                self._hops[row, column] = (from_any[nodes] / served[nodes]).min(initial=FAR)

    def suffices(self, bound: int, periods: Ints) -> Flags:
        """False for the periods at which even an empty floor allows no pattern of this cost."""
        self._worker.advance(60_000 + 30 * len(periods) * self._trips.size)
        gaps = np.array([max(1, goal.longest_gap(bound)) for goal in self._goals], np.int64)
        needed = -(-periods[:, None] // gaps)
        by_instants = self._robots * needed[:, :, None] // -(-self._trips // gaps[:, None])
        by_time = self._robots * periods[:, None, None] // self._trips
        supplied = np.minimum(by_instants, by_time).sum(axis=2)
        # Each crew's time is priced by how quick it is in all. Any prices would be sound.
        prices = 1 / self._hops.sum(axis=0).clip(1)
        spent = needed @ (self._hops * prices).min(axis=1)
        in_all = spent <= periods * (self._robots @ prices) * (1 + 1e-9)
        enough: Flags = (supplied >= needed).all(axis=1) & in_all & (periods >= self._shortest)
        return enough
