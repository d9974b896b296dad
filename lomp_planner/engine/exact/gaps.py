"""The least cost that an accepting cycle of a graph can have.

One condition, π, is decided without a timer, so its work is the same whatever the number of ticks:
a forward-backward search for components (Fleischer, Hendrickson and Pınar 2000), over the paths
from π to π that keep the bound. Any other condition first only trims the graph, and gets a timer
once a cycle has broken its limit.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine.exact.lasso import Driving, TeamCycle, short_cycle
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.statespace.explorer import Pause
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.timers import Timer, with_timer
from lomp_planner.plans.plan import Bottleneck

# A round of trimming that leaves more than this share of the arcs is the last: the next gains less.
_WORTH_ANOTHER_ROUND = 0.8

# So many failures in doubling strides on most of the graph suggest that no cost will do.
_FAILURES_BEFORE_THE_CEILING = 6

# A decision takes time in proportion to the trimmed graph, which grows steeply with the cost. No
# probe's graph is more than this many times the last one's, unless it is too small to matter.
_GROWTH = 2
_FEW_NODES = 5000


@dataclass(frozen=True)
class Question:
    """What a cycle is judged by: π with its ``weight``, and the ``others`` that must recur.

    ``driving`` and the ``distance`` from the start, by origin, break ties. A search for a cycle
    that would need more than ``most_arcs`` raises `TooLargeError`. ``pause`` is called before
    each round of trimming. ``why`` is given as the cause of each bound. On a part of the graph,
    a failure ``proves`` nothing.
    """

    weight: int = 1
    others: Sequence[Timer] = ()
    distance: Ints | None = None
    most_arcs: float = math.inf
    driving: Driving | None = None
    pause: Pause | None = None
    why: Bottleneck | None = None
    proves: bool = True


def narrow(graph: Graph, question: Question, cost: int) -> Graph:
    """Drop arcs that no accepting cycle within the cost can use. Some that remain may be such."""
    while len(graph):
        if question.pause:
            question.pause(0)
        arcs = len(graph.arcs.target)
        for timer in question.others:
            if len(graph) and timer.longest_gap(cost) < FAR // 2:
                graph = graph.within(timer.longest_gap(cost), timer.nodes(graph))
        graph = graph.within(cost // question.weight).accepting_part()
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
                pending.append(narrow(graph.subgraph(~graph.pi | side), Question(), bound))


def least_cost(
    graph: Graph, question: Question, low: int, probe: int, ceiling: int
) -> tuple[int, Iterator[TeamCycle]] | None:
    """The least cost from ``low`` to ``ceiling`` that a cycle keeps, with some such cycles.

    Tries ``probe`` first, climbs in growing strides, then bisects. The graph must hold every cycle
    within ``ceiling`` that a plan could end in, for each failure is reported as a lower bound.
    """
    weights = {question.weight, *(timer.weight for timer in question.others if timer.weight)}
    stride, best, doubts = max(1, low // 8), None, 0
    entering = np.sort(graph.since_pi + graph.until_pi)
    while best is None or low < best[0]:
        narrowed = narrow(graph, question, probe)
        if found := decide(narrowed, question, probe):
            graph, best = narrowed, found
        else:
            low = min((probe // weight + 1) * weight for weight in weights)
            if question.proves:
                graph.worker.prove(min(low, FAR), question.why)
            if low > ceiling:
                return None
        if best:
            probe = (low + best[0]) // 2
            continue
        size = _FEW_NODES + _GROWTH * int(
            np.searchsorted(entering, probe // question.weight, "right")
        )
        if size < len(entering) and entering[size] < FAR:
            probe = min(probe + stride, int(entering[size] - 1) * question.weight)
        else:
            doubts += 1
            probe = ceiling if doubts == _FAILURES_BEFORE_THE_CEILING else probe + stride
        probe, stride = min(ceiling, max(low, probe)), min(2 * stride, FAR)
    return best


def decide(
    narrowed: Graph, question: Question, cost: int
) -> tuple[int, Iterator[TeamCycle]] | None:
    """Cycles that keep every limit at this cost, if there are any, and what they cost at most."""
    bound, labels = cost // question.weight, narrowed.arcs.labels
    while (first := next(found := cores(narrowed, bound), None)) is not None:
        cycles = _cycles(itertools.chain([first], found), bound, question)
        if not question.others:
            return bound * question.weight, cycles
        cycle = next(cycles)
        gaps = {timer: timer.gap_on(labels, cycle.lap) for timer in question.others}
        late = [t for t, gap in gaps.items() if gap > t.longest_gap(cost) and not t.peers]
        if not late:
            costs = (timer.weight * gap for timer, gap in gaps.items())
            return max(cycle.gap * question.weight, *costs), iter([cycle])
        timer = min(late, key=lambda timer: timer.longest_gap(cost))
        limit, roots = timer.longest_gap(cost), np.flatnonzero(timer.nodes(narrowed))
        timed, _ = with_timer(narrowed, timer, limit, roots, limit, question.most_arcs)
        narrowed = narrow(timed, question, cost)
    return None


def _cycles(found: Iterator[Graph], bound: int, question: Question) -> Iterator[TeamCycle]:
    for core in found:
        yield short_cycle(
            itertools.chain([core], found), bound, question.distance, question.driving
        )
