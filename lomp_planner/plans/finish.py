"""Work that ends: when each one-off job is done, when each robot rests, and the ``finish``."""

from __future__ import annotations

from collections.abc import Mapping

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.model import Finish, Mission
from lomp_planner.plans.jobs import Serving, servings
from lomp_planner.plans.plan import Route
from lomp_planner.plans.runs import ACTION, JOB, TICK, VERTEX, Runs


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
    free = {job.name for job in mission.open_jobs}
    if mission.past:
        free -= {held.job for held in mission.past.held.values()}
    for robot, route in routes.items() if mission.finish else ():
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
    rows, lap = runs.rows, runs.suffix
    if lap[:, [ACTION, JOB]].any() or (lap[:, VERTEX] != lap[0, VERTEX]).any():
        raise WrongPlanError(f"under {mission.finish} every robot comes to rest, but not {robot}")
    is_busy = rows[:, [ACTION, JOB]].any(axis=1)
    is_busy[1:] |= rows[1:, VERTEX] != rows[:-1, VERTEX]
    if past := mission.past:
        is_busy[0] |= past.approaches[robot].source != past.approaches[robot].vertex
    if is_busy.any():
        return int(rows[is_busy, TICK][-1])
    return past.rests.get(robot, 0) if past else 0


def _check_release(mission: Mission, robot: str, serving: Serving) -> None:
    job, began = serving.job, serving.t
    if serving.action and job.release:
        actions = next(each.actions for each in mission.robots if each.name == robot)
        work = serving.vertex, serving.action
        began -= next((a.ticks for a in actions if (a.vertex, a.name) == work), 0)
    if began < job.release:
        raise WrongPlanError(
            f"{robot} begins to work on {job.name} at tick {began}, "
            f"before its release at tick {job.release}"
        )
