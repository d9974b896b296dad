"""From paths to a route in the mission's names and ticks."""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.plans.plan import Route
from lomp_planner.plans.runs import ACTION, JOB, TICK, WAITS


def route_of(
    site: SiteModel, robot: int, event: int, prefix: Ints, lap: Ints, rests: bool
) -> Route:
    """A robot's route from its start, where ``event`` happens, by rows (step, start, repeats).

    One that ``rests`` does so from its arrival.
    """
    graph, first, past = site.graph, site.firsts[robot], site.mission.past
    action = site.events.action[event] or graph.action_names.index(first.action)
    start = [graph.numbers[first.vertex], first.t, action, 0]
    before, again = _runs(site, prefix, [start]), _runs(site, lap, [])
    if rests:
        again[0, TICK], before[-1, WAITS] = before[-1, TICK] + 1, 0
    actions, jobs = (
        tuple(dict.fromkeys(names)) for names in zip(*site.events.meanings, strict=True)
    )
    meant = np.array([(actions.index(a), jobs.index(job)) for a, job in site.events.meanings])
    rows = np.column_stack([np.vstack([before, again]), np.zeros(len(before) + len(again), int)])
    rows[:, TICK] += past.at if past else 0
    rows[:, [ACTION, JOB]] = meant[rows[:, ACTION]]
    return Route.from_runs(graph.names, actions, rows[: len(before)], rows[len(before) :], jobs)


def _runs(site: SiteModel, path: Ints, first: list[list[int]]) -> Ints:
    """The rows of `Route.from_runs` for a path, after the ``first`` ones."""
    step, start, repeats = path.T
    steps, action = site.graph.steps[step], site.graph.action[step]
    arrivals = np.column_stack([steps[:, TARGET], start + steps[:, TICKS], action, repeats - 1])
    # A long charge stands for several of the user's.
    each = site.action_ticks[action]
    counts = np.maximum(1, steps[:, TICKS] // each)
    steps, action, arrivals = (part.repeat(counts, axis=0) for part in (steps, action, arrivals))
    to_come = counts.cumsum().repeat(counts) - 1 - np.arange(len(steps))
    arrivals[:, TICK] -= to_come * each.repeat(counts)
    rows = np.vstack([*first, arrivals])
    is_wait = (steps[:, SOURCE] == steps[:, TARGET]) & (steps[:, TICKS] == 1) & (action == 0)
    begins = np.flatnonzero(
        ~np.append(np.zeros(len(first), np.bool_), is_wait) | (np.arange(len(rows)) == 0)
    )
    merged: Ints = rows[begins]
    merged[:, WAITS] = np.add.reduceat(rows[:, WAITS] + 1, begins) - 1
    return merged
