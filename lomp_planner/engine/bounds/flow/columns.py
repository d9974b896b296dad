"""Solving a program of rates by column generation, and checking its dual in whole numbers.

Rates obey flow conservation, so they are sums of paths between *terminals*: the nodes on which an
arc with a negative weight ends. A small linear program mixes the paths that are known, and its
dual puts a price on each row. A shortest-path search then finds paths that would gain at those
prices (Ford and Fulkerson 1958). When there is none, the prices are Farkas' certificate.
Floating point only proposes them: `Certificate` rests on integers and fractions alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import csc_matrix, csr_matrix, hstack, vstack

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.flow.program import LinearProgram, LpRow
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.statespace.graph import Graph

Floats = NDArray[np.float64]

TOLERANCE = 1e-7
"""HiGHS' own tolerance: it cannot tell smaller differences."""

# A rare visit is asked for at this rate, to give it a price. It is far below any real rate, and far
# enough above the tolerance to be seen.
_RARE_VISIT_RATE = 2e-5
# A dual's ratios are taken for fractions with denominators up to this. Doubles tell those apart.
_LARGEST_DENOMINATOR = 100_000
# Nanoseconds for one call of HiGHS through SciPy, and for each entry of its matrix.
_WORK_PER_CALL, _WORK_PER_ENTRY = 4e6, 2500


@dataclass(frozen=True)
class MasterSolution:
    """The best mix of the known paths meets ``share`` of every need, at these ``rates`` by arc."""

    share: float
    rates: Floats
    duals: Floats


@dataclass(frozen=True)
class Certificate:
    """Whole ``duals`` for the ``rows``, at which no cycle of any robot gains.

    No extra gains either, in a plan that costs less than ``valid_below``.
    """

    rows: tuple[LpRow, ...]
    duals: tuple[int, ...]
    valid_below: int

    def refutes(self, cost: int) -> bool:
        """Whether no plan costs this much or less. FAR asks whether there is no plan at all.

        If needs and capacities are worth the same, a rare visit with a price tips the scales.
        """
        priced = [(row, price) for row, price in zip(self.rows, self.duals, strict=True) if price]
        rates = [(row.need.rate(cost), price) for row, price in priced if row.need]
        spare = sum(row.capacity * price for row, price in priced) - sum(r * p for r, p in rates)
        tipped = spare == 0 and any(rate == 0 for rate, _ in rates)
        return cost < self.valid_below and (spare < 0 or tipped)

    def least_cost(self) -> int:
        """The least cost that is not refuted, or FAR if there is no plan."""
        if self.refutes(FAR):
            return FAR
        low, high = 0, FAR - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.refutes(middle) else (low, middle)
        return low


class ColumnGeneration:
    """A program with the paths that are known. Call `refresh` when it has gained rows.

    With ``every_arc``, each node is a terminal and each arc a path, so none needs to be sought.
    """

    def __init__(self, graph: Graph, program: LinearProgram, every_arc: bool = False) -> None:
        self._graph, self._program = graph, program
        self._sources, self._targets, self._ticks = graph.sources, graph.arcs.target, graph.ticks
        self._terminal = np.full(len(graph), every_arc)
        arcs = np.arange(len(self._ticks) * every_arc)
        self._paths: dict[bytes, Ints] = {path.tobytes(): path for path in arcs[:, None]}
        self.refresh()

    def refresh(self) -> None:
        """Lay the program out in matrices, with a row of conservation for each terminal."""
        program, arcs = self._program, np.arange(len(self._ticks))
        weights = [np.broadcast_to(row.weights, len(row.arcs)) for row in program.rows]
        counts = _columns([row.arcs for row in program.rows], weights, len(arcs))
        self._terminal[self._targets[counts.indices[counts.data < 0]]] = True
        ends = np.append(self._sources, self._targets), np.append(arcs, arcs)
        flow = csr_matrix((np.repeat([1, -1], len(arcs)), ends), (len(self._graph), len(arcs)))
        self._by_arc = vstack([counts.T, flow[self._terminal]], "csr")
        rows = self._rows = (*program.rows, *[LpRow()] * int(self._terminal.sum()))
        self._by_extra = _columns(
            [np.fromiter(extra.weights, np.int64) for extra in program.extras],
            [np.fromiter(extra.weights.values(), np.int64) for extra in program.extras],
            len(rows),
        )
        self._least_costs = np.array([extra.least_cost for extra in program.extras], np.int64)
        # Up to twice this for each price, no sum of weights times prices comes near FAR.
        self._scale = FAR // (8 * int(abs(self._by_arc).sum() + abs(self._by_extra).sum() + 1))
        self._graph.worker.advance(1e6 + 30_000 * len(rows) + 30 * self._by_arc.nnz)

    def solve(self, cost: int) -> MasterSolution | None:
        """The best mix for a plan of this cost, or None if HiGHS gives up."""
        paths = list(self._paths.values())
        uses = _columns(paths, [np.ones_like(path) for path in paths], len(self._ticks))
        needs = [
            (float(row.need.rate(cost)) or _RARE_VISIT_RATE / cost) if row.need else 0.0
            for row in self._rows
        ]
        extras = self._by_extra[:, np.flatnonzero(self._least_costs <= cost)]
        # Rates are counted in each `cost` ticks, which keeps them near 1 however short a tick is.
        matrix = hstack([csr_matrix(needs).T * cost, self._by_arc @ uses, extras], "csc")
        self._graph.worker.advance(_WORK_PER_CALL + _WORK_PER_ENTRY * matrix.nnz)
        result = linprog(
            -np.eye(1, matrix.shape[1])[0],
            matrix,
            [float(row.capacity * cost) for row in self._rows],
            method="highs-ds",
            options={"maxiter": parameters.MOST_PIVOTS, "presolve": False},
        )
        if result.status:
            return None
        duals = np.maximum(-result.ineqlin.marginals, 0)
        rates = uses @ result.x[1 : 1 + len(paths)] / cost
        return MasterSolution(result.x[0], rates, duals / duals.max())

    def add_paths(self, solution: MasterSolution) -> bool:
        """Learn each terminal's most gainful path at the mix's prices. False if none is new."""
        tolls = self._by_arc.T @ np.rint(solution.duals * self._scale).astype(np.int64)
        # The ticks break ties, so that paths are short and the way back has no loop.
        tolls += self._ticks
        leave, arrive = self._cheapest(tolls)
        tight = np.flatnonzero(leave[self._sources] + tolls == arrive[self._targets])
        before = np.zeros(len(leave), np.int64)
        before[self._targets[tight]] = tight
        known = len(self._paths)
        for node in np.flatnonzero(self._terminal & (arrive < 0)):
            path = [before[node]]
            while not self._terminal[self._sources[path[-1]]]:
                path.append(before[self._sources[path[-1]]])
            self._paths[np.array(path).tobytes()] = np.array(path)
            self._graph.worker.advance(600 * len(path))
        return len(self._paths) > known

    def certificates(self, solution: MasterSolution, cost: int) -> Iterator[Certificate]:
        """The mix's prices in whole numbers: as the fractions that they seem to be, and rounded."""
        exact = [
            Fraction(price).limit_denominator(_LARGEST_DENOMINATOR) for price in solution.duals
        ]
        common = math.lcm(*(price.denominator for price in exact))
        self._graph.worker.advance(10_000 * len(exact))
        candidates = [[int(price * common) for price in exact]] if common <= self._scale else []
        for duals in (*candidates, np.rint(solution.duals * self._scale)):
            if certificate := self.certify(np.array(duals, np.int64), cost):
                yield certificate

    def certify(self, duals: Ints, cost: int) -> Certificate | None:
        """Any prices from 0 up to the scale, with time made dear enough that nothing gains.

        None if the prices are too far off for that.
        """
        program, raised = self._program, np.zeros_like(duals)
        while (self._cheapest(self._by_arc.T @ (duals + raised))[1][self._terminal] < 0).any():
            raised[program.clocks] = 8 * raised.max() + 1
            if raised.max() > self._scale:
                return None
        # An extra takes at least a tick, so it is enough to add its gain to its clock's price.
        clocks = np.array([extra.clock for extra in program.extras], np.int64)
        possible = self._least_costs <= cost
        np.maximum.at(raised, clocks[possible], -(self._by_extra.T @ duals)[possible])
        if raised.max() > self._scale:
            return None
        gainful = self._least_costs[self._by_extra.T @ (duals + raised) < 0]
        return Certificate(
            self._rows, tuple((duals + raised).tolist()), int(gainful.min(initial=FAR + 1))
        )

    def _cheapest(self, tolls: Ints) -> tuple[Ints, Ints]:
        """`Graph.spread` from all terminals. Only an arc that ends a path has a negative toll."""
        graph = self._graph
        label = np.arange(len(tolls), dtype=np.int32)
        arcs = graph.arcs._replace(label=label, labels=tolls.reshape(-1, 1))
        priced = Graph(graph.worker, arcs, graph.pi, graph.wanted)
        return priced.spread(priced.times(self._terminal), self._terminal)


def _columns(places: list[Ints], weights: list[Ints], height: int) -> csc_matrix:
    """A sparse matrix with these weights at these places of each column."""
    first = np.cumsum([0, *map(len, places)])
    none = np.zeros(0, np.int64)
    entries = np.concatenate([none, *weights]), np.concatenate([none, *places]), first
    return csc_matrix(entries, (height, len(places)))
