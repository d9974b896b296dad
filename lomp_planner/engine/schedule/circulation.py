"""How often each thing is done in a period, and by whom: a circulation of least time.

It is found by a linear program over the work graphs. That sees which places are too busy, such as a
shelf that is the nearest to five stations, and sends some trips further.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.problem.problem import UnsupportedError
from lomp_planner.engine.schedule.site import SiteModel

_NOISE = 1e-6
_WORK_PER_CALL, _WORK_PER_ARC = 8e6, 8000


@dataclass(frozen=True)
class Circulation:
    """``flow`` is by arc, for a ``period`` in which each demand has its ``counts`` of visits.

    It takes the share ``load`` of the time of the fleet that is busiest. Each action on the way to
    a visit leaves its place free for a ``reserve`` of ticks.
    """

    period: int
    reserve: int
    counts: Ints
    flow: NDArray[np.float64]
    load: float


class WorkNetwork:
    """The fleets' nodes side by side, without the bays. Those that can replace each other adjoin.

    By node, ``own`` is its number in its ``fleet``'s work graph, and ``demand`` the one that it
    serves or -1. Nodes of one ``role`` can replace each other. A visit keeps others off its
    ``vertex`` for at least ``held`` ticks.
    """

    def __init__(self, site: SiteModel) -> None:
        self.site, rows = site, []
        for at, fleet in enumerate(site.fleets):
            served = {n: number for number, d in enumerate(site.demands) for n in d.cluster[at]}
            for node in fleet.nodes.tolist():
                state = -1 if node in served else fleet.work.state[node]
                if node in served or fleet.work.changes[node]:
                    work = fleet.work.vertex[node], fleet.work.duration[node]
                    rows.append((at, served.get(node, -1), state, node, *work))
        table = np.array(sorted(rows), np.int64).reshape(-1, 6)
        self.fleet, self.demand, _, self.own, self.vertex, self.duration = table.T
        if len(set(self.demand.tolist()) - {-1}) < len(site.demands):
            raise UnsupportedError("one arrival serves several demands")
        self.role = np.cumsum(np.diff(table[:, :3], axis=0, prepend=-2).any(axis=1))
        self.direct = site.worker.memory.array((len(table),) * 2, np.int64, UNREACHABLE)
        for at, fleet in enumerate(site.fleets):
            own = np.flatnonzero(self.fleet == at)
            self.direct[np.ix_(own, own)] = fleet.work.direct[np.ix_(self.own[own], self.own[own])]
        near = np.zeros(self.direct.shape, np.bool_)
        most = min(len(table), max(4, parameters.CIRCULATION_ARCS // (2 * len(table))))
        for axis in (0, 1):
            order = np.argsort(self.direct, axis=axis, kind="stable")
            nearest = np.take(order, range(most), axis=axis)
            np.put_along_axis(near, nearest, True, axis=axis)
        self.source, self.target = np.nonzero(near & (self.direct < UNREACHABLE))
        self.held = (self.duration + self._changeovers()) * site.mission.avoid_collisions
        site.worker.advance(100 * near.size + 50 * len(site.graph.steps))

    def circulation(self, cost: int, period: int, reserve: int) -> Circulation | None:
        """The best one for a plan of this cost, if the places have room."""
        from scipy.optimize import linprog  # Slow to import.
        from scipy.sparse import coo_array, hstack, vstack

        def by_arc(row: Ints, weight: ArrayLike, height: int) -> coo_array:
            arcs = np.flatnonzero(row >= 0)
            entries = np.broadcast_to(weight, len(row))[arcs], (row[arcs], arcs)
            return coo_array(entries, shape=(height, len(row)), dtype=np.float64)

        site, source, target, nodes = self.site, self.source, self.target, len(self.own)
        ticks = self.direct[source, target]
        counts = np.array([-(-period // demand.longest_gap(cost)) for demand in site.demands])
        supply = period * np.array([len(fleet.robots) for fleet in site.fleets])
        vertices, place = np.unique(self.vertex, return_inverse=True)
        turns = period // np.maximum(1, self.held + reserve * (self.demand < 0))
        shares = np.where(turns > 0, 1 / np.maximum(turns, 1), 2) * (self.held > 0)
        limits = vstack(
            [
                by_arc(self.fleet[target], ticks, len(supply)),
                by_arc(self.demand[target], -1, len(counts)),
                by_arc(place[target], shares[target], len(vertices)),
            ]
        )
        load = coo_array(np.append(-supply, np.zeros(limits.shape[0] - len(supply)))[:, None])
        kept = by_arc(source, 1, nodes) - by_arc(target, 1, nodes)
        site.worker.advance(_WORK_PER_CALL + _WORK_PER_ARC * len(ticks))
        found = linprog(
            np.append(ticks, 4 * supply.sum()),
            hstack([limits, load]),
            np.concatenate([0 * supply, -counts, np.ones(len(vertices))]),
            hstack([kept, coo_array((nodes, 1))]),
            np.zeros(nodes),
            method="highs-ds",
            options={"maxiter": parameters.MOST_PIVOTS},
        )
        if found.status:
            return None
        return Circulation(period, reserve, counts, found.x[:-1], found.x[-1])

    def tours(self, circulation: Circulation) -> list[list[int]]:
        """Closed walks that follow the flow, as far as whole numbers can, and make all visits."""
        flow, lacking, tours = circulation.flow.copy(), circulation.counts.copy(), []
        used = np.flatnonzero(flow > _NOISE)
        onward = {node: used[self.source[used] == node] for node in self.source[used].tolist()}
        while lacking.max() > 0:
            wanted = used[np.append(lacking, 0)[self.demand[self.source[used]]] > 0]
            arcs = [wanted[flow[wanted].argmax()]]
            while (node := int(self.target[arcs[-1]])) not in (walk := self.source[arcs].tolist()):
                if node not in onward:
                    raise UnsupportedError("its rates are too small to tell")
                arcs.append(onward[node][flow[onward[node]].argmax()])
            tours.append(walk[walk.index(node) :])
            flow[arcs[walk.index(node) :]] -= 1
            served = self.demand[tours[-1]]
            np.subtract.at(lacking, served[served >= 0], 1)
        return tours

    def _changeovers(self) -> Ints:
        """One tick, but on a dead end the way out and the way in as well."""
        steps, size = self.site.graph.steps, len(self.site.graph.names)
        near = np.isin(steps[:, :TICKS], self.vertex).any(axis=1)
        lanes = steps[near & (steps[:, SOURCE] != steps[:, TARGET])]
        ends = np.vstack([lanes[:, [SOURCE, TARGET]], lanes[:, [TARGET, SOURCE]]])
        neighbours = np.bincount(np.unique(ends, axis=0)[:, 0], minlength=size)
        quickest = np.full(size, UNREACHABLE)
        np.minimum.at(quickest, lanes[:, TARGET], lanes[:, TICKS])
        return np.asarray(1 + 2 * np.where(neighbours == 1, quickest, 0)[self.vertex])
