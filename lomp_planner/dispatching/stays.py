"""A part of a route, spelt out in time that does not grow with the route or with its waits."""

from __future__ import annotations

from collections.abc import Iterator

from lomp_planner.dispatching.records import Stay
from lomp_planner.plans.plan import Route, Stop
from lomp_planner.plans.runs import TICK, Runs


def stays_between(route: Route, period: int, first: int, until: int) -> Iterator[Stay]:
    """The arrivals from tick ``first`` on and before ``until``."""
    while first < until:
        runs = route.runs.since(first, period)
        if not runs.loop and runs.rests(period):
            yield Stay(_stay(runs, 0).stop, until - 1 - first)
            return
        if not (count := int(runs.rows[:, TICK].searchsorted(until))):
            return
        for row in range(count):
            stop, waits = _stay(runs, row)
            yield Stay(stop, min(waits, until - 1 - stop.t))
        first = stop.t + waits + 1


def next_stop(route: Route, period: int, tick: int) -> Stop:
    """The first arrival at or after a tick."""
    return _stay(route.runs.since(tick, period), 0).stop


def _stay(runs: Runs, row: int) -> Stay:
    vertex, t, action, waits, job = runs.rows[row].tolist()
    return Stay(Stop(runs.names[vertex], t, runs.actions[action], runs.jobs[job]), waits)
