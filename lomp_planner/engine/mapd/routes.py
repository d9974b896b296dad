"""Whole routes in the mission's names: at rest, cut short, or put together from several plans."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.model import Finish, Mission
from lomp_planner.mission.past import Approach
from lomp_planner.plans.plan import Route, Schedule
from lomp_planner.plans.runs import JOB, TICK, Rows
from lomp_planner.plans.verifier import checked_word

Routes = Mapping[str, Route]


class _Run(NamedTuple):
    """An arrival, and the one-tick waits after it."""

    vertex: str
    t: int
    action: str | None = None
    waits: int = 0
    job: str | None = None


class Stretch(NamedTuple):
    """The routes that the team followed before the tick ``until``."""

    routes: Routes
    period: int
    until: int


def resting(mission: Mission, period: int = 1) -> dict[str, Route]:
    """Each robot waits for ever where it is."""
    routes = {}
    for robot in mission.robots:
        past = mission.past
        step = past.approaches[robot.name] if past else Approach(robot.start, 0, robot.start, 0)
        first = _Run(step.vertex, step.t, step.action)
        routes[robot.name] = _route([first], [_Run(step.vertex, step.t + 1, waits=period - 1)])
    return routes


def least_period(routes: Routes, period: int) -> int:
    """That of the routes, which is 1 if each robot rests with a suffix of one stop."""
    return 1 if all(route.runs.rests(1) for route in routes.values()) else period


def spliced(before: Sequence[Stretch], routes: Routes) -> dict[str, Route]:
    """The routes after the stretches that led to them, with each run of waits in one row."""
    whole = {}
    for name, route in routes.items():
        parts = (_before(each.routes[name], each.period, each.until) for each in before)
        prefix = itertools.chain(*parts, _runs(route, route.runs.prefix))
        whole[name] = _route(prefix, _runs(route, route.runs.suffix))
    return whole


def postponed(route: Route, ticks: int) -> Route:
    """The route in which the robot first waits so long where its first step ends."""
    runs = route.runs
    first, *rest = (*_runs(route, runs.prefix, ticks),) or (*_runs(route, runs.suffix, ticks),)
    prefix = [first._replace(t=first.t - ticks, waits=first.waits + ticks), *rest]
    if not runs.loop:
        prefix = [first._replace(t=first.t - ticks, waits=ticks - 1)]
    return _route(prefix, _runs(route, runs.suffix, ticks))


def serving_only(route: Route, jobs: Container[str]) -> Route:
    """The same moves and actions, which serve no job but these."""
    parts = (_runs(route, rows) for rows in (route.runs.prefix, route.runs.suffix))
    return _route(*([r if r.job in jobs else r._replace(job=None) for r in p] for p in parts))


def serving_once(mission: Mission, schedule: Schedule, once: Collection[str]) -> Schedule:
    """The schedule in which some jobs that may repeat count only the first time."""
    period, routes = schedule.period, dict(schedule.routes)
    held = mission.past.held if mission.past else {}
    servings = sorted(
        (run.t, robot, run.job)
        for robot, route in routes.items()
        for run in _runs(route, route.runs.rows[route.runs.rows[:, JOB] > 0])
        if run.job in once
    )
    firsts = {job: robot for _, robot, job in reversed(servings)}
    for robot in {robot for _, robot, _ in servings}:
        route = routes[robot]
        left = {j: len(mission.jobs_by_name[j].steps) for j in once if firsts.get(j) == robot}
        if robot in held and held[robot].job in left:
            left[held[robot].job] -= held[robot].served
        loops = int(route.runs.suffix[0, TICK]) + 2 * period
        runs = []
        for run in _before(route, period, loops + period):
            counts = run.job not in once or left.get(run.job or "", 0) > 0
            if run.job in left:
                left[run.job] -= 1
            runs.append(run if counts else run._replace(job=None))
        last = max((run.t for run in runs if run.job in once), default=-1)
        loops -= period * min(2, max(0, (loops - last - 1) // period))
        suffix = [run for run in runs if loops <= run.t < loops + period]
        if route.runs.rests(period):
            runs, suffix = runs[:-1], [*_runs(route, route.runs.suffix)]
        routes[robot] = _route([run for run in runs if run.t < loops], suffix)
    return replace(schedule, routes=routes)


def come_to_rest(mission: Mission, routes: Routes, period: int, since: int = 0) -> Routes:
    """For a mission that ends: each robot stops as soon after its last job as the others allow.

    Nothing before the tick ``since`` changes. The period is then 1, if all could stop.
    """
    if all(route.runs.rests(period) for route in routes.values()):
        return routes
    robots = tuple(replace(robot, battery=None) for robot in mission.robots)
    endless, routes = replace(mission, robots=robots, finish=Finish.SERVICE_TIME), dict(routes)
    stops: dict[str, list[_Run]] = {}
    for name in [*routes, *routes]:
        if name in stops:
            continue
        route = routes[name]
        lap_ends = int(route.runs.suffix[0, TICK]) + period
        runs = list(_before(route, period, max(since + 1, lap_ends)))
        last = max((at for at, run in enumerate(runs) if run.job), default=0)
        ends = [at for at, run in enumerate(runs) if at >= last and run.t + run.waits >= since]
        ends = [at for at in ends if at == ends[0] or runs[at].waits]
        for at in ends[: parameters.SPOTS_TRIED]:
            prefix = [*runs[:at], runs[at]._replace(waits=0)]
            cut = _route(prefix, [_Run(runs[at].vertex, runs[at].t + 1, waits=period - 1)])
            try:
                checked_word(endless, routes | {name: cut}, period)
            except WrongPlanError:
                continue
            routes[name], stops[name] = cut, prefix
            break
    if len(stops) < len(routes):
        return routes
    return {n: _route(own, [_Run(own[-1].vertex, own[-1].t + 1)]) for n, own in stops.items()}


def _runs(route: Route, rows: Rows, later: int = 0) -> Iterator[_Run]:
    names, actions, jobs = route.runs.names, route.runs.actions, route.runs.jobs
    for vertex, t, action, waits, job in rows.tolist():
        yield _Run(names[vertex], t + later, actions[action], waits, jobs[job])


def _before(route: Route, period: int, tick: int) -> Iterator[_Run]:
    """The arrivals before a tick."""
    onward: Iterable[_Run]
    if route.runs.rests(period):
        onward = [next(_runs(route, route.runs.suffix))._replace(waits=tick)]
    else:
        laps = (_runs(route, route.runs.suffix, lap * period) for lap in itertools.count())
        onward = itertools.chain.from_iterable(laps)
    for run in itertools.chain(_runs(route, route.runs.prefix), onward):
        if run.t >= tick:
            return
        yield run._replace(waits=min(run.waits, tick - 1 - run.t))


def _route(prefix: Iterable[_Run], suffix: Iterable[_Run]) -> Route:
    names: dict[str, int] = {}
    actions: dict[str | None, int] = {None: 0}
    jobs: dict[str | None, int] = {None: 0}
    parts: list[list[list[int]]] = [[], []]
    for rows, runs in zip(parts, (prefix, suffix), strict=True):
        for name, t, action, waits, job in runs:
            vertex = names.setdefault(name, len(names))
            if (
                rows
                and not (action or job)
                and (vertex, t) == (rows[-1][0], rows[-1][1] + rows[-1][3] + 1)
            ):
                rows[-1][3] += 1 + waits
            else:
                served = jobs.setdefault(job, len(jobs))
                rows.append([vertex, t, actions.setdefault(action, len(actions)), waits, served])
    once, again = (np.array(rows, np.int64).reshape(-1, 5) for rows in parts)
    return Route.from_runs([*names], [*actions], once, again, [*jobs])
