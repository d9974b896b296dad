"""From the steps of robots that come to rest to routes in the mission's names and ticks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.mapf.lacam import Paths
from lomp_planner.engine.problem.automata import Events
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.plans.plan import Route
from lomp_planner.plans.runs import ACTION, JOB, TICK, VERTEX, WAITS


def routes_to_rest(
    graph: StepGraph, events: Events, firsts: Sequence[Sequence[int]], paths: Paths
) -> dict[str, Route]:
    """Each robot arrives as its row (vertex, tick, action) of ``firsts``, and follows a path."""
    mission, sizes = graph.mission, np.array(list(map(len, paths)))
    step, start, repeats = np.vstack(paths).T
    source, target, ticks = (graph.steps[step, column] for column in (SOURCE, TARGET, TICKS))
    action, begins = graph.action[step], np.cumsum(sizes) - sizes
    is_wait = np.insert((source == target) & (ticks == 1) & (action == 0), begins, False)
    arrivals = np.column_stack([target, start + ticks, action, repeats, 0 * step])
    arrivals = np.insert(arrivals, begins, [(*first, 1, 0) for first in firsts], axis=0)
    heads = np.flatnonzero(~is_wait)
    rows: Ints = arrivals[heads]
    rows[:, WAITS] = np.add.reduceat(arrivals[:, WAITS], heads) - 1
    rows[:, TICK] += mission.past.at if mission.past else 0
    actions, jobs = (tuple(dict.fromkeys(names)) for names in zip(*events.meanings, strict=True))
    meant = np.array([(actions.index(action), jobs.index(job)) for action, job in events.meanings])
    rows[:, [ACTION, JOB]] = meant[rows[:, ACTION]]
    bounds, routes = heads.searchsorted(begins + np.arange(len(paths))), {}
    for robot, prefix in zip(mission.robots, np.split(rows, bounds[1:]), strict=True):
        prefix[-1, WAITS] = 0
        rest = np.array([[prefix[-1, VERTEX], prefix[-1, TICK] + 1, 0, 0]])
        routes[robot.name] = Route.from_runs(graph.names, actions, prefix, rest, jobs)
    return routes
