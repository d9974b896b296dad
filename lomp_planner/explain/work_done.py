"""The work that a plan does, and warnings of the work that it leaves undone."""

from __future__ import annotations

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.explain.wording import as_code, in_words
from lomp_planner.mission.model import Mission
from lomp_planner.plans.jobs import servings
from lomp_planner.plans.names import mentioned, name_tails
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.runs import JOB, TICK, Runs

# Warnings come after the time limit.
_SECONDS_OF_WARNING = 0.2
_MOST_JOBS_WARNED_OF = 3


def arrival_kinds(
    mission: Mission, robot: str, runs: Runs, *, with_prefix: bool
) -> set[tuple[str, str | None, str | None]]:
    """The vertex and action of a route's arrivals, each with the job that is done there, if any."""
    rows = runs.rows if with_prefix else runs.suffix
    done = (s for s in servings(mission, robot, runs) if s.counts and s.t >= rows[0, TICK])
    plain = ((vertex, action, None) for vertex, action in runs.kinds(rows))
    return {*plain, *((serving.vertex, serving.action, serving.job.name) for serving in done)}


def work_warnings(mission: Mission, plan: Plan) -> list[str]:
    """Jobs that a plan never does, where that may be a surprise, and charging with no battery."""
    warnings = []
    charging = {a.name for robot in mission.robots for a in robot.actions if a.charges}
    if charging and not mission.has_batteries:
        names = in_words(map(as_code, sorted(charging)))
        warnings.append(f"the `charges` of {names} have no effect: no robot has a `battery`")
    if mission.ends and (heavy := [job.name for job in mission.open_jobs if job.weight > 1]):
        warnings.append(
            f"the `weight` of {in_words(heavy)} has no effect: it counts in the service time, "
            f"and `finish` is {mission.finish}"
        )
    if mission.finish and not (mission.ends or mission.past) and not mission.open_jobs:
        warnings.append("the service time is 0 in any plan: the mission has no one-off job")
    routes = (route.runs for route in plan.robots.values())
    served = {runs.jobs[number] for runs in routes for number in set(runs.rows[:, JOB].tolist())}
    if not (left := [job for job in mission.jobs if job.repeat and job.name not in served]):
        return warnings
    from lomp_planner.explain.abilities import Abilities  # needs SciPy

    abilities = Abilities(mission, Budget().share(_SECONDS_OF_WARNING))
    asked = mentioned(mission)
    asked = asked | name_tails(asked)
    if unasked := [job.name for job in left if job.name not in asked]:
        warnings.append(
            f"nothing asks for {in_words(map(as_code, unasked), 'or')}: a job with `repeat` is "
            "done only as often as `optimize`, a deadline or a rule needs it"
        )
    try:
        found = (abilities.of_team(job) for job in left)
        texts = [inability.text for inability in found if inability][:_MOST_JOBS_WARNED_OF]
    except LimitReachedError:
        return warnings
    return warnings + [text[0].lower() + text[1:].rstrip(".") for text in texts]
