"""Which robot does which one-off job, and in what order, over travel times alone.

Jobs are inserted where they add least, and the sequences are then annealed. The one move exchanges
two stretches of jobs (Taillard et al. 1997). A stretch may be empty or reach to the end, so it also
moves a job, swaps two, or swaps the tails of two robots.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints, helper, kernel, subroutine

RELEASE, DUE, KEEPER = range(3)
WEIGHT, PENALTY = range(2)
ROW, LEAST, TO_DONE, TO_END, LAST, WAY_WIDTH = range(6)
LEAVES, FROM, REJOINS, BACK = range(4)
ROBOT, PLACE, SETS_OUT, DONE, TICK, VERTEX, WINDOW, STATE_WIDTH = range(8)

_NEVER = 1e30
_CANDIDATES, _LONGEST_STRETCH = 10, 3


class Problem(NamedTuple):
    """Jobs with the columns RELEASE to KEEPER, and ``prices`` with a tick's WEIGHT and PENALTY.

    The PENALTY is for each tick after DUE. The KEEPER is the robot that has a route for it, or -1.
    Robot r can do job j if it is ``allowed[j, r]``, in any of the ``ways`` from
    ``way_first[j, kinds[r]]`` up to the next such entry. A way begins at the target of a ROW of
    ``distances``, at LEAST so many ticks after the job before. It is done TO_DONE ticks after it
    begins there, and after TO_END ticks it ends on the vertex LAST.

    Robot r is free in the ``windows`` from ``window_first[r]``: from when it LEAVES the vertex
    FROM, until it REJOINS at the target of the row BACK, or anywhere if that is -1. Its last
    window has no end.

    A robot with jobs also costs ``rate`` for each tick from its entry of ``since`` to the end of
    the last. That grows with a ``power`` of those ticks over ``scale``.
    """

    jobs: Ints
    prices: NDArray[np.float64]
    allowed: Flags
    kinds: Ints
    way_first: Ints
    ways: Ints
    distances: Indices
    window_first: Ints
    windows: Ints
    now: int
    since: Ints
    rate: float
    power: int
    scale: float


class Sequences(NamedTuple):
    """Robot r does the jobs ``order[r, :length[r]]``, at a cost of ``totals[r]``.

    ``states`` has a row for each job, and then for each robot before its first. It has the ROBOT,
    or -1, and the PLACE in its order. The robot SETS_OUT for it, gets it DONE, and is then at TICK
    on VERTEX in WINDOW. ``costs`` has the sums up to each row. ``trial`` is room for two orders.
    """

    order: Indices
    length: Ints
    totals: NDArray[np.float64]
    states: Ints
    costs: NDArray[np.float64]
    trial: Indices


@kernel
def improve_sequences(
    problem: Problem, plan: Sequences, best: Ints, moves: int, heat: float, seed: Ints
) -> int:
    """Insert the jobs that are in no order, and anneal. Gives the work, in jobs looked at.

    ``plan`` ends as the best that was met. ``best`` is room for each job's ROBOT and PLACE.
    """
    jobs, work = len(problem.jobs), 0
    plan.states[:, ROBOT] = -1
    _evaluate(problem, plan)
    for job in range(jobs):
        if plan.states[job, ROBOT] < 0:
            work += _insert(problem, plan, job)
    total = least = 0.0
    _remember(plan, best)
    for move in range(moves if jobs else 0):
        slack = -heat * (1 - move / moves) * math.log((1 + draw(seed, 1000)) / 1001)
        change, looked_at = _exchange(problem, plan, slack, seed)
        total, work = total + change, work + looked_at
        if total < least - 1e-6:
            least = total
            _remember(plan, best)
    plan.length[:] = 0
    for job in range(jobs):
        if best[job, ROBOT] >= 0:
            plan.order[best[job, ROBOT], best[job, PLACE]] = job
            plan.length[best[job, ROBOT]] += 1
    _evaluate(problem, plan)
    return work


@helper
def _remember(plan: Sequences, best: Ints) -> None:
    for job in range(len(best)):
        best[job, ROBOT], best[job, PLACE] = plan.states[job, ROBOT], plan.states[job, PLACE]


@subroutine
def _evaluate(problem: Problem, plan: Sequences) -> None:
    for robot in range(len(plan.length)):
        head, window = len(problem.jobs) + robot, problem.window_first[robot]
        state = plan.states[head]
        state[ROBOT], state[PLACE], state[WINDOW] = robot, -1, window
        state[TICK], state[VERTEX] = problem.windows[window, LEAVES], problem.windows[window, FROM]
        plan.costs[head] = 0
        for at in range(plan.length[robot]):
            plan.trial[0, at] = plan.order[robot, at]
        _walk(problem, plan, robot, 0, 0, plan.length[robot], True)


@subroutine
def _walk(
    problem: Problem, plan: Sequences, robot: int, trial: int, kept: int, more: int, adopt: bool
) -> float:
    """A robot's cost with ``kept`` of its jobs, and then ``more`` from a row of the trials."""
    distances, windows, ways = problem.distances, problem.windows, problem.ways
    before = plan.order[robot, kept - 1] if kept else len(problem.jobs) + robot
    tick, vertex = plan.states[before, TICK], plan.states[before, VERTEX]
    window, cost, kind = plan.states[before, WINDOW], plan.costs[before], problem.kinds[robot]
    for at in range(more):
        job = plan.trial[trial, at]
        if not problem.allowed[job, robot]:
            return _NEVER
        release, end, done, last, sets_out = problem.jobs[job, RELEASE], FAR, 0, 0, 0
        while True:
            for way in range(problem.way_first[job, kind], problem.way_first[job, kind + 1]):
                drive = max(distances[ways[way, ROW], vertex], ways[way, LEAST])
                begins = max(tick + drive, release)
                ends, back = begins + ways[way, TO_END], windows[window, BACK]
                returns = ends + (distances[back, ways[way, LAST]] if back >= 0 else 0)
                if returns <= windows[window, REJOINS] and ends < end:
                    end, done, last = ends, begins + ways[way, TO_DONE], ways[way, LAST]
                    sets_out = begins - drive
            if end < FAR or window + 1 == problem.window_first[robot + 1]:
                break
            window += 1
            tick, vertex = windows[window, LEAVES], windows[window, FROM]
        tick, vertex = end, last
        # A job keeps its robot unless another is better.
        waited = done - problem.now + (0 if problem.jobs[job, KEEPER] == robot else 0.25)
        cost += problem.prices[job, WEIGHT] * waited
        cost += problem.prices[job, PENALTY] * max(0, done - problem.jobs[job, DUE])
        if adopt:
            state = plan.states[job]
            state[ROBOT], state[PLACE], state[SETS_OUT] = robot, kept + at, sets_out
            state[DONE], state[TICK], state[VERTEX], state[WINDOW] = done, tick, vertex, window
            plan.order[robot, kept + at], plan.costs[job] = job, cost
    if kept + more:
        busy = (tick - problem.since[robot]) / problem.scale
        cost += problem.rate * problem.scale * min(busy, 1e6) ** problem.power
    if adopt:
        plan.length[robot], plan.totals[robot] = kept + more, cost
    return float(cost)


@helper
def _insert(problem: Problem, plan: Sequences, job: int) -> int:
    least, chosen, place, work = _NEVER / 2, -1, 0, 0
    for robot in range(len(plan.length)):
        for at in range(plan.length[robot] + 1 if problem.allowed[job, robot] else 0):
            plan.trial[0, 0] = job
            more = _copy(plan, 0, 1, robot, at, plan.length[robot])
            rise = _walk(problem, plan, robot, 0, at, more, False) - plan.totals[robot]
            work += more
            if rise < least:
                least, chosen, place = rise, robot, at
    if chosen >= 0:
        more = _copy(plan, 0, 1, chosen, place, plan.length[chosen])
        _walk(problem, plan, chosen, 0, place, more, True)
    return work


@helper
def _exchange(problem: Problem, plan: Sequences, slack: float, seed: Ints) -> tuple[float, int]:
    """Try to bring a job behind one that ends near it. Gives the change in cost, and the work."""
    job = draw(seed, len(problem.jobs))
    one, begin = plan.states[job, ROBOT], plan.states[job, PLACE]
    if one < 0:
        return 0.0, 1
    before = _near(problem, plan, job, seed)
    other, its_begin = plan.states[before, ROBOT], plan.states[before, PLACE] + 1
    if other < 0:
        return 0.0, 1
    count, its_count = plan.length[one], plan.length[other]
    end = min(begin + 1 + draw(seed, _LONGEST_STRETCH) * draw(seed, 2), count)
    its_end = min(its_begin + draw(seed, _LONGEST_STRETCH), its_count)
    if one == other:
        if its_begin < begin:
            begin, end, its_begin, its_end = its_begin, min(its_end, begin), begin, end
        if its_begin < end:
            return 0.0, 1
        more = _copy(plan, 0, 0, one, its_begin, its_end)
        more = _copy(plan, 0, more, one, end, its_begin)
        more = _copy(plan, 0, more, one, begin, end)
        more = _copy(plan, 0, more, one, its_end, count)
        change = _walk(problem, plan, one, 0, begin, more, False) - plan.totals[one]
        if change >= slack:
            return 0.0, more + _CANDIDATES
        _walk(problem, plan, one, 0, begin, more, True)
        return change, 2 * more + _CANDIDATES
    if not draw(seed, 3):
        end, its_end = count, its_count
    more = _copy(plan, 0, _copy(plan, 0, 0, other, its_begin, its_end), one, end, count)
    its_more = _copy(plan, 1, _copy(plan, 1, 0, one, begin, end), other, its_end, its_count)
    change = _walk(problem, plan, one, 0, begin, more, False) - plan.totals[one]
    change += _walk(problem, plan, other, 1, its_begin, its_more, False) - plan.totals[other]
    if change >= slack:
        return 0.0, more + its_more + _CANDIDATES
    _walk(problem, plan, one, 0, begin, more, True)
    _walk(problem, plan, other, 1, its_begin, its_more, True)
    return change, 2 * (more + its_more) + _CANDIDATES


@helper
def _near(problem: Problem, plan: Sequences, job: int, seed: Ints) -> int:
    """Of a few jobs and robots, the one that ends nearest to where and when a job begins."""
    kind = problem.kinds[plan.states[job, ROBOT]]
    row, least, chosen = problem.ways[problem.way_first[job, kind], ROW], 4 * FAR, 0
    for _ in range(1 + draw(seed, 2 * _CANDIDATES)):
        other = draw(seed, len(plan.states))
        if plan.states[other, ROBOT] >= 0:
            apart = 4 * problem.distances[row, plan.states[other, VERTEX]]
            apart += abs(plan.states[other, TICK] - plan.states[job, SETS_OUT]) // 2
            if apart < least:
                least, chosen = apart, other
    return chosen


@helper
def _copy(plan: Sequences, trial: int, count: int, robot: int, begin: int, end: int) -> int:
    """Add a stretch of a robot's jobs to a trial that has ``count``, and give the new count."""
    for at in range(begin, end):
        plan.trial[trial, count + at - begin] = plan.order[robot, at]
    return count + max(0, end - begin)
