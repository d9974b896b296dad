"""How many robots several goals keep busy at once, each with a whole number of them.

Visits that are too close in time for one robot to make any two of them need a robot each, as in
the least fleet for a timetable (Dantzig and Fulkerson 1954). Give each goal a window of time, so
that no robot gets from one window's visit to another's. A window of w ticks has w / B visits on
average, and ⌈lap / B⌉ in a row are too close to share a robot. Rates do not see that rounding.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_matrix

from lomp_planner.engine.bounds.headways import Floor
from lomp_planner.engine.bounds.wording import name_of, seconds, some_of
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.goals import Goal
from lomp_planner.plans.plan import Bottleneck

# The linear program has a row for each pair of goals, and HiGHS cannot be halted.
_MOST_GOALS = 40
_WORK_PER_CALL, _WORK_PER_ROW = 3e6, 15_000


def prove_by_stations(floor: Floor, needs: list[tuple[Goal, Flags]]) -> None:
    """Raise the bound while the goals keep too many robots busy. ``needs`` are `goal_needs`'."""
    team, graph, worker = floor.team, floor.graph, floor.worker
    goals, taken = list[tuple[Goal, Flags]](), np.zeros(len(graph), np.bool_)
    for goal, nodes in needs:
        if len(goals) < _MOST_GOALS and nodes.any() and not (nodes & taken).any():
            goals.append((goal, nodes))
            taken |= nodes
    if len(goals) < 2:
        return
    robots = sum(len(kind.slots) for kind in team.kinds if taken[kind.nodes].any())
    arrivals = [graph.spread(graph.times(nodes), nodes)[1] for _, nodes in goals]
    hops = np.array([[times[nodes].min() for _, nodes in goals] for times in arrivals])
    names = some_of(name_of(goal.condition) for goal, _ in goals)
    sites = tuple(goal.condition.site for goal, _ in goals if goal.condition.site)
    # From this cost on, each objective's gap is long enough for a round of all the goals.
    ample = (
        len(goals) * int(hops[hops < FAR].max(initial=0)) * max(goal.weight for goal, _ in goals)
    )
    stride = 0
    while True:
        cost = worker.synchronise().bound + stride
        gaps = np.array([max(goal.longest_gap(cost), 1) for goal, _ in goals])
        worker.advance(_WORK_PER_CALL + _WORK_PER_ROW * hops.size)
        if cost < ample and (busy := least_busy(hops, gaps)) > robots:
            text = (
                f"at a cost of {seconds(team, cost)}, the trips for {names} would keep "
                f"{math.ceil(busy)} robots busy at once, and there are {robots}: add robots, or "
                "shorten the trips"
            )
            worker.prove(cost + 1, Bottleneck(text, sites))
            stride = 2 * stride + 1
        elif stride:
            stride //= 4
        else:
            return


def least_busy(hops: Ints, gaps: Ints) -> Fraction:
    """At some time at least so many robots are needed, if no goal exceeds its gap.

    ``hops[i, j]`` is the least time from a visit for goal i to a later one for j, and is FAR if
    there is none. HiGHS proposes the windows, and they count only if they fit in whole numbers.
    """
    count = len(gaps)
    spans = hops.copy()
    np.fill_diagonal(spans, -(-hops.diagonal() // gaps) * gaps)
    earlier, later = np.nonzero(spans < FAR)
    rows = np.tile(np.arange(len(later)), 3)
    # The variables are each window's beginning, and then each window's length.
    entries = np.repeat([1, 1, -1], len(later)), (rows, np.r_[later, count + later, earlier])
    gains = np.r_[np.zeros(count), gaps.max() / gaps]
    result = linprog(-gains, csr_matrix(entries), spans[earlier, later], method="highs-ds")
    if result.status:
        return Fraction(0)
    begins, lengths = np.rint(result.x).astype(np.int64).reshape(2, count)
    if ((begins + lengths)[later] - begins[earlier] > spans[earlier, later]).any():
        return Fraction(0)
    return sum(map(Fraction, lengths.tolist(), gaps.tolist()), Fraction(0))
