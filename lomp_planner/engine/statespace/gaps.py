"""The least bound on the gaps that an accepting cycle of a graph can keep.

Nothing here unrolls a timer, so a decision costs the same whatever the number of ticks.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from lomp_planner.engine.statespace.graph import Graph

_WORTH_ANOTHER_ROUND = 0.8


def narrow(graph: Graph, bound: int) -> Graph:
    """Drop arcs that no accepting cycle within the bound can use. Some that remain may be such."""
    while len(graph):
        arcs, graph = len(graph.arcs.target), graph.within(bound).accepting_part()
        if len(graph.arcs.target) > _WORTH_ANOTHER_ROUND * arcs:
            break
    return graph


def cores(narrowed: Graph, bound: int) -> Iterator[Graph]:
    """Subgraphs whose every component has an accepting cycle within the bound through each arc.

    Together they hold all such cycles. Call π-states *linked* when a path from one to the other
    keeps the bound. Those linked both ways with a pivot form a core. Any other cycle has all its
    π-states linked from the pivot alone, to it alone, or neither, so those three go on apart.
    """
    pending, random = [narrowed], np.random.default_rng(0)
    while pending:
        graph = pending.pop()
        if not len(graph):
            continue
        shuffled = random.permutation(np.flatnonzero(graph.pi))
        pivots = shuffled[np.unique(graph.components[shuffled], return_index=True)[1]]
        after, before = (
            graph.spread(graph.times(pivots), graph.pi, backward, renew=bound)[0] == 0
            for backward in (False, True)
        )
        core = graph.subgraph(~graph.pi | after & before).within(bound).accepting_part()
        if len(core):
            yield core
        for side in (after & ~before, before & ~after, ~after & ~before):
            if (side & graph.pi).any():
                pending.append(narrow(graph.subgraph(~graph.pi | side), bound))


def least_bound(
    graph: Graph, low: int, probe: int, ceiling: int
) -> tuple[int, Iterator[Graph]] | None:
    """The least bound from ``low`` to ``ceiling`` that has cores, with those cores.

    Tries ``probe`` first, climbs in growing strides, then bisects. The graph must hold every cycle
    within ``ceiling`` that a plan could end in, for each failure is reported as a lower bound.
    """
    stride, best = max(1, low // 8), None
    while best is None or low < best[0]:
        narrowed = narrow(graph, probe)
        found = cores(narrowed, probe)
        if (first := next(found, None)) is not None:
            graph, best = narrowed, (probe, itertools.chain([first], found))
        else:
            low = probe + 1
            graph.runner.prove(low)
            if low > ceiling:
                return None
        probe = min(ceiling, probe + stride) if best is None else (low + best[0]) // 2
        stride *= 2
    return best
