"""A bound on the sum of all delays, from disjoint pairs of robots that must delay each other."""

from __future__ import annotations

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels import pairs
from lomp_planner.engine.kernels.jit import Flags
from lomp_planner.engine.kernels.robots import BEGINS
from lomp_planner.engine.mapf.problem import PathProblem


def least_delay(problem: PathProblem, delayed: Flags) -> int:
    """By how much any plan's sum exceeds that of ``problem.least``, as far as a brief search shows.

    Of two robots that must delay each other, one is ``delayed`` in every plan.
    """
    worker, robots, most = problem.worker, problem.robots, parameters.NODES_PER_PAIR
    states = max(len(trip.task.moves) for trip in problem.trips)
    too_large = len(problem.graph.steps) >= pairs.MOST_STEPS - 1 or states > pairs.MOST_STATES
    too_large |= robots.about[:, BEGINS].max() >= pairs.MOST_TICKS
    if too_large or not problem.graph.mission.avoid_collisions:
        return 0
    seen, stack = np.zeros((2 * most, 3), np.int64), np.zeros((most, 2), np.int64)
    found, ends = list[tuple[int, int, int]](), worker.clock + parameters.TIME_FOR_PAIRS
    everyone = np.arange(len(delayed))
    for robot in np.flatnonzero(delayed).tolist():
        rivals = everyone[~delayed | (everyone > robot)]
        for others in np.array_split(rivals, 1 + len(rivals) // 32):
            if worker.clock < ends:
                delays = np.zeros(len(others), np.int64)
                nodes = pairs.find_delays(problem.floor, robots, robot, others, delays, seen, stack)
                worker.advance(parameters.WORK_PER_SEARCH + parameters.WORK_PER_PAIR_NODE * nodes)
                found += [(int(delays[at]), robot, int(others[at])) for at in delays.nonzero()[0]]
    total, paired = 0, set[int]()
    for delay, *pair in sorted(found, reverse=True):
        if paired.isdisjoint(pair):
            total, paired = total + delay, paired.union(pair)
    return total
