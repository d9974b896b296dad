"""From a path of the graph's steps to a route in the mission's names and ticks."""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.engine.problem.problem import Problem
from lomp_planner.plans.plan import Route
from lomp_planner.plans.runs import ACTION, JOB, TICK, VERTEX, WAITS


def route_of(
    problem: Problem,
    robot: int,
    event: int,
    prefix: Ints,
    lap: Ints | int,
    each: Ints | None = None,
) -> Route:
    """A robot's route from its start, where ``event`` happens, by rows (step, start, repeats).

    For a robot that rests from its last arrival on, ``lap`` is only the period. Where one of the
    graph's actions stands for several in a row, ``each`` has the ticks of one.
    """
    graph, events, past = problem.graph, problem.events, problem.mission.past
    first = problem.firsts[robot]
    action = events.action[event] or graph.action_names.index(first.action)
    before = _runs(graph, prefix, [[graph.numbers[first.vertex], first.t, action, 0, 0]], each)
    if isinstance(lap, np.ndarray):
        again = _runs(graph, lap, [], each)
    else:
        before[-1, WAITS] = 0
        again = np.array([[before[-1, VERTEX], before[-1, TICK] + 1, 0, lap - 1, 0]])
    for rows in before, again:
        rows[:, TICK] += past.at if past else 0
        rows[:, [ACTION, JOB]] = events.meant[rows[:, ACTION]]
    return Route.from_runs(graph.names, events.real_actions, before, again, events.jobs)


def _runs(graph: StepGraph, path: Ints, first: list[list[int]], each: Ints | None) -> Ints:
    """The rows of `Route.from_runs` for a path, after the ``first`` ones."""
    step, start, repeats = path.T
    steps, action = graph.steps[step], graph.action[step]
    ticks = steps[:, TICKS]
    is_wait = (steps[:, SOURCE] == steps[:, TARGET]) & (ticks == 1) & (action == 0)
    rows = np.column_stack([steps[:, TARGET], start + ticks, action, repeats - 1, 0 * step])
    if each is not None:
        counts = np.maximum(1, ticks // each[action])
        rows, is_wait = rows.repeat(counts, axis=0), is_wait.repeat(counts)
        to_come = counts.cumsum().repeat(counts) - 1 - np.arange(len(rows))
        rows[:, TICK] -= to_come * each[rows[:, ACTION]]
    rows, begins = np.vstack([*first, rows]), np.append(np.ones(len(first), np.bool_), ~is_wait)
    begins[0] = True
    merged: Ints = rows[begins]
    merged[:, WAITS] = np.add.reduceat(rows[:, WAITS] + 1, np.flatnonzero(begins)) - 1
    return merged
