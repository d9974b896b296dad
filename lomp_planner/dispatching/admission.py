"""Which missions and jobs a dispatcher can take. Each check raises `InputError`."""

from __future__ import annotations

from lomp_planner.errors import InputError
from lomp_planner.explain.wording import as_code
from lomp_planner.mission.model import Condition, Job, Mission, Rule
from lomp_planner.plans.names import jobs_in
from lomp_planner.spelling import quoted


def check_mission(mission: Mission) -> None:
    """Nothing may depend on a job that is not known yet."""
    asked: list[Rule | Condition] = [*mission.rules, *mission.deadlines, *mission.objectives]
    for each in asked:
        if jobs_in(mission, each.formula):
            raise InputError(
                f"{as_code(each.text)} names a one-off job, which a dispatcher does not know until "
                "its release; name a place or an action instead, or use `lomp plan`",
                each.place,
            )


def check_job(site: Mission, job: Job) -> None:
    """It is done once, and has a name of its own."""
    name, fault = job.name, ""
    actions = (a for robot in site.robots for a in robot.actions + robot.closed_actions)
    if job.repeat:
        fault = "repeats, so it belongs in the mission"
    elif not 0 <= job.counts < len(job.steps):
        fault = "needs a step that counts"
    elif name in site.jobs_by_name:
        fault = "is the name of a job of the mission that repeats"
    elif (
        name in site.label_names
        or any(name in robot.map.labels for robot in site.robots)
        or any(name == action.name for action in actions)
    ):
        fault = "is the name of a label, a vertex or an action"
    if fault:
        raise InputError(f"{quoted(name)} {fault}", job.place)
