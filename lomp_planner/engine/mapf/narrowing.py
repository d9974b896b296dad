"""Choices that are made before any path is sought: who takes which shared goal, and who charges.

Distances alone would send a crowd to the nearest goal, and know nothing of batteries. The narrowed
problem may have no plan where the whole one has, so it proves nothing.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS
from lomp_planner.engine.kernels.distances import UNREACHABLE
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.robots import BEGINS, UNMOVED
from lomp_planner.engine.mapf.problem import PathProblem, Trip
from lomp_planner.engine.mapf.tasks import Task


class Matching(NamedTuple):
    """A vertex of its own for some robots, and a bound on the sum of all times of rest."""

    goals: dict[int, int]
    least: int


def match_goals(problem: PathProblem) -> Matching | None:
    """For the robots that vie for a few places. None if they cannot all have one.

    The least sum of squares makes paths that seldom cross, and keep their order in a corridor.
    """
    places, about = problem.places, problem.robots.about
    few = [
        r for r, own in enumerate(places) if len(own) <= parameters.GOALS_PER_ROBOT * len(places)
    ]
    wanted = np.bincount(np.concatenate([[0], *(1 + places[robot] for robot in few)]))[1:]
    robots = [robot for robot in few if wanted[places[robot]].max() > 1]
    if not robots or not problem.graph.mission.avoid_collisions:
        return Matching({}, int(problem.least.sum()))
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    vertices = np.unique(np.concatenate([places[robot] for robot in robots]))
    if len(vertices) < len(robots):
        return None
    times = problem.worker.memory.array((len(robots), len(vertices)), np.float64)
    for robot, row in zip(robots, times, strict=True):
        state, vertex = problem.ends(robot, -1).T
        row[:], reached = np.inf, problem.times_from(robot, 0, problem.trips[robot].vertex)
        own = reached[state, vertex]
        np.minimum.at(row, vertices.searchsorted(vertex), np.where(own < UNREACHABLE, own, np.inf))
    problem.worker.advance(parameters.WORK_PER_MATCH * times.size)
    rests = np.where(times, about[robots, BEGINS, None] + times, about[robots, UNMOVED, None])
    try:
        goals = vertices[linear_sum_assignment(times**2)[1]]
    except ValueError:
        return None
    least = rests[linear_sum_assignment(rests)].sum() + np.delete(problem.least, robots).sum()
    return Matching(dict(zip(robots, goals.tolist(), strict=True)), int(least))


def narrowed(problem: PathProblem, goals: dict[int, int]) -> PathProblem:
    """The problem with those goals, and with the charges that the batteries need."""
    problem = _with(
        problem, [t._replace(goal=goals.get(r, t.goal)) for r, t in enumerate(problem.trips)]
    )
    trips, queues = list(problem.trips), Counter[int]()
    for robot, trip in enumerate(trips):
        if trip.level is not None:
            plans = (
                _charges(problem, robot, margin, queues)
                for margin in (parameters.BATTERY_MARGIN, 1)
            )
            if stops := next((stops for stops in plans if stops is not None), None):
                queues.update(step for _, step in stops)
                trips[robot] = trip._replace(task=_calling_at(trip.task, stops, problem.events))
    return _with(problem, trips)


def _with(problem: PathProblem, trips: list[Trip]) -> PathProblem:
    if trips == problem.trips:
        return problem
    return PathProblem(problem.worker, problem.graph, problem.events, trips, problem.rules_for)


def _charges(
    problem: PathProblem, robot: int, margin: float, queues: Counter[int]
) -> list[tuple[int, int]] | None:
    """Each state and step of a charge, if ways take ``margin`` times as long as they could.

    A charge after which the robot can finish is chosen for the least time. Any other is greedy.
    """
    graph, trip, left = problem.graph, problem.trips[robot], problem.distances(robot)
    battery, own = graph.mission.robots[robot].battery, graph.mobilities[graph.mobility_of[robot]]
    assert battery
    steps = own.steps.start + np.flatnonzero(problem.robots.charges[own.steps])
    places, ticks = graph.steps[steps, TARGET], graph.steps[steps, TICKS]
    after = trip.task.moves[:, trip.task.letter[problem.events[steps]]]
    onward = np.where(after >= 0, left[after, places], UNREACHABLE)
    delay = ticks * (1 + np.array([queues[step] for step in steps.tolist()]))
    state, vertex, level, stops = 0, trip.vertex, float(trip.level or 0), list[tuple[int, int]]()
    while margin * left[state, vertex] > level:
        if not len(steps) or len(stops) == parameters.MOST_CHARGES:
            return None
        there = problem.times_from(robot, state, vertex)[:, places]
        levels = np.minimum(level - margin * there + problem.robots.charges[steps], battery.lasts)
        lacking = np.maximum(margin * onward - levels, 0)
        prices = np.where(margin * there <= level, lacking * 1e6 + there + delay + onward, np.inf)
        if np.isinf(prices).all():
            return None
        best = np.unravel_index(prices.argmin(), prices.shape)
        stops.append((int(best[0]), int(steps[best[1]])))
        state, vertex, level = int(after[best]), int(places[best[1]]), float(levels[best])
    return stops


def _calling_at(task: Task, stops: list[tuple[int, int]], events: Indices) -> Task:
    """The task that also takes these steps in these states, in order."""
    size, letter = len(task.moves), task.letter.copy()
    heard = list(dict.fromkeys(int(events[step]) for _, step in stops))
    letters = [*range(task.moves.shape[1]), *letter[heard].tolist()]
    letter[heard] = task.moves.shape[1] + np.arange(len(heard))
    own: Ints = task.moves[:, letters].astype(np.int64)
    moves = np.array([np.where(own >= 0, own + done * size, -1) for done in range(len(stops) + 1)])
    for done, (state, step) in enumerate(stops):
        moves[done, state, letter[events[step]]] += size
    rests = np.zeros(moves.shape, np.bool_)
    rests[-1] = task.rests[:, letters]
    emits = tuple(task.emits[at] for at in letters) if task.emits else ()
    return Task(letter, np.vstack([*moves]).astype(np.int32), np.vstack([*rests]), emits)
