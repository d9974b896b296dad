"""Work that ends: when each one-off job is done, when each robot rests, and the ``finish``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.model import Finish, Mission
from lomp_planner.plans.jobs import Serving, held_at_first, servings
from lomp_planner.plans.plan import Plan, Route
from lomp_planner.plans.runs import ACTION, JOB, TICK, VERTEX, Rows, Runs


def as_promised(mission: Mission, plan: Plan) -> Mission:
    """``mission`` without the jobs that ``plan`` has refused, or the due times of the late ones.

    Raises `WrongPlanError` unless each of those is open and has a due time.
    """
    if not (plan.refused or plan.late):
        return mission
    promised = {job.name for job in mission.open_jobs if job.due is not None}
    for name in (*plan.refused, *plan.late):
        if name not in promised or (name in plan.refused and name in plan.late):
            raise WrongPlanError(
                f"the plan says that {name} is {'late' if name in plan.late else 'refused'}, "
                "but it is no job with a due time that is yet to be done"
            )
    for robot, route in plan.robots.items() if plan.refused else ():
        held, served = held_at_first(mission, robot), route.runs.rows[:, JOB].tolist()
        names = {route.runs.jobs[number] for number in set(served)} | {held.job if held else None}
        if refused := names.intersection(plan.refused):
            raise WrongPlanError(f"{robot} works on {refused.pop()}, which the plan has refused")
    jobs = (job for job in mission.jobs if job.name not in plan.refused)
    late = set(plan.late)
    return replace(mission, jobs=tuple(replace(j, due=None) if j.name in late else j for j in jobs))


def late_jobs(mission: Mission, routes: Mapping[str, Route]) -> dict[str, int]:
    """By how many ticks the routes miss each due time that they miss."""
    done = done_at(mission, routes)
    dues = ((job.name, job.due) for job in mission.open_jobs if job.name in done)
    return {name: done[name] - due for name, due in dues if due is not None and done[name] > due}


def check_late(mission: Mission, plan: Plan) -> None:
    """Raise `WrongPlanError` if a job that the plan calls late is in time."""
    if plan.late and (in_time := set(plan.late).difference(late_jobs(mission, plan.robots))):
        raise WrongPlanError(f"the plan says that {min(in_time)} is late, but it is done in time")


def checked_finish(mission: Mission, routes: Mapping[str, Route]) -> int:
    """The mission's ``finish`` measure, or 0, for routes that serve whole jobs.

    Raises `WrongPlanError` unless each one-off job is done just once and in its time.
    """
    done = done_at(mission, routes)
    for job in mission.open_jobs:
        if job.name not in done:
            raise WrongPlanError(f"the job {job.name} is never done")
        if job.due is not None and done[job.name] > job.due:
            raise WrongPlanError(
                f"the job {job.name} is due at tick {job.due}, and done at tick {done[job.name]}"
            )
    if not mission.ends:
        return sum(j.weight * (done[j.name] - j.release) for j in mission.jobs if j.name in done)
    rests = [time_of_rest(mission, name, route.runs) for name, route in routes.items()]
    return max(rests) if mission.finish is Finish.MAKESPAN else sum(rests)


def done_at(mission: Mission, routes: Mapping[str, Route]) -> dict[str, int]:
    """The tick at which each one-off job is done, in the past or on the routes."""
    done = dict(mission.past.done) if mission.past else {}
    if all(job.repeat for job in mission.jobs):
        return done
    free = {job.name for job in mission.open_jobs}
    if mission.past:
        free -= {held.job for held in mission.past.held.values()}
    for robot, route in routes.items():
        for serving in servings(mission, robot, route.runs):
            if serving.job.repeat:
                continue
            name = serving.job.name
            if serving.t >= route.runs.suffix[0, TICK] or not (serving.step or name in free):
                raise WrongPlanError(
                    f"{name} is a one-off job, and {robot} does it again"
                    + (" in each period" if name in free else f" at tick {serving.t}")
                )
            _check_release(mission, robot, serving)
            free.discard(name)
            if serving.counts:
                done[name] = serving.t
    return done


def time_of_rest(mission: Mission, robot: str, runs: Runs) -> int:
    """A robot's last arrival that ends a move or an action, or serves a job, or else 0."""
    lap = runs.suffix
    if lap[:, [ACTION, JOB]].any() or (lap[:, VERTEX] != lap[0, VERTEX]).any():
        raise WrongPlanError(f"under {mission.finish} every robot comes to rest, but not {robot}")
    return _last_busy(mission, robot, runs.rows, int(lap[0, TICK]) + 1)


def rest_before(mission: Mission, robot: str, runs: Runs, period: int, at: int) -> int:
    """`Past.rests` of a robot that has followed a verified route until tick ``at``."""
    rows, loop = runs.rows, int(runs.rows[runs.loop, TICK])
    if at <= loop:
        return _last_busy(mission, robot, rows, at)
    shift = max(0, (at - loop - 1) // period - 1) * period
    rows = np.concatenate((rows, runs.suffix, runs.suffix[:1]))
    rows[len(runs.rows) :, TICK] += period
    rows[-1, TICK] += period
    last = _last_busy(mission, robot, rows, at - shift)
    return last + shift if last > loop else last


def _last_busy(mission: Mission, robot: str, rows: Rows, until: int) -> int:
    """The last work before tick ``until``, or the last move that ends by then."""
    rows, past = rows[: rows[:, TICK].searchsorted(until, "right")], mission.past
    is_busy = (rows[:, ACTION] + rows[:, JOB] > 0) & (rows[:, TICK] < until)
    is_busy[1:] |= rows[1:, VERTEX] != rows[:-1, VERTEX]
    if past and past.approaches[robot].source != past.approaches[robot].vertex:
        is_busy[:1] = True
    if len(busy := is_busy.nonzero()[0]):
        return int(rows[busy[-1], TICK])
    return past.rests.get(robot, 0) if past else 0


def begun_at(mission: Mission, robot: str, serving: Serving) -> int:
    """The tick of a serving, or that at which its action begins."""
    if not serving.action:
        return serving.t
    owner, work = mission.robots_by_name[robot], (serving.vertex, serving.action)
    actions = owner.actions + owner.closed_actions
    return serving.t - next((a.ticks for a in actions if (a.vertex, a.name) == work), 0)


def _check_release(mission: Mission, robot: str, serving: Serving) -> None:
    job = serving.job
    if job.release and (began := begun_at(mission, robot, serving)) < job.release:
        raise WrongPlanError(
            f"{robot} begins to work on {job.name} at tick {began}, "
            f"before its release at tick {job.release}"
        )
