"""What a plan's status means, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lomp_planner.explain.wording import in_words
from lomp_planner.plans.plan import Claim, Plan, Status
from lomp_planner.views.text import counted, duration, one_line, percent

if TYPE_CHECKING:
    from lomp_planner.mission.model import Mission


def cost_name(mission: Mission) -> str:
    """What people call the mission's cost."""
    if mission.finish and not mission.objectives:
        return finish_name(mission)
    weighted = any(objective.weight != 1 for objective in mission.objectives)
    return "weighted gap" if weighted else "longest gap"


def finish_name(mission: Mission) -> str:
    """What people call the mission's measure of work that ends."""
    return str(mission.finish).replace("_", " ")


def describe_finish(mission: Mission) -> str:
    """What that measure is."""
    if mission.finish == "makespan":
        return "until the last robot comes to rest"
    if mission.finish == "total_time":
        return "summed over the robots, each until it comes to rest"
    weighted = any(job.weight != 1 for job in mission.jobs)
    return f"summed over the jobs{' by their weights' if weighted else ''}"


def finish_claim(mission: Mission, plan: Plan) -> Claim | None:
    """A plan's figure for that measure with its bound, if the mission has one."""
    if mission.finish and not mission.objectives:
        return Claim(plan.cost or 0, plan.lower_bound or 0)
    return plan.finish


def describe_proof(mission: Mission, plan: Plan) -> str:
    """What is proven of a plan with routes."""
    if plan.status is Status.RELAXED:
        faults = [f"it gets {counted(len(plan.late), 'job')} done late"] if plan.late else []
        if is_stretched(plan):
            faults.append(
                f"it keeps the deadlines only when they are {plan.stretch:.12g} times as long"
            )
        return ", and ".join(faults)
    if plan.status is Status.OPTIMAL:
        if plan.refused:
            return "no plan does better for the jobs that are not refused"
        is_measured = plan.cost or mission.finish
        return "no plan does better" if is_measured else "it keeps every rule and deadline"
    finish, gap = finish_claim(mission, plan), cost_name(mission).removeprefix("longest ")
    if not finish or (mission.objectives and plan.lower_bound != plan.cost):
        bound = duration(plan.lower_bound or 1, plan.tick)
        return f"correct, but a plan with a {gap} as short as {bound} may exist"
    sure, name = "correct", finish_name(mission)
    if mission.objectives:
        sure = f"no plan has a shorter {gap}"
    if finish.lower_bound <= 0:
        return f"{sure}, but a plan with a shorter {name} may exist"
    bound = duration(finish.lower_bound, plan.tick)
    return f"{sure}, but a plan with a {name} as short as {bound} may exist"


def is_stretched(plan: Plan) -> bool:
    """Whether the plan keeps the deadlines only when they are longer."""
    return (plan.stretch or 1) > 1


def describe_stretch(plan: Plan) -> str:
    """What sets a relaxed plan's stretch, and what is proven of it and of the cost."""
    assert plan.stretch
    least = plan.stretch_bound or 1
    facts = ["the deadlines below are shown stretched, unless they are `hard`"]
    if plan.stretch_set_by:
        facts.append("the stretch is set by " + in_words(f"`{t}`" for t in plan.stretch_set_by))
    if least < plan.stretch:
        facts.append(f"a factor as small as {least:.12g} may do")
    else:
        facts.append("no smaller factor has a plan")
    if plan.lower_bound is not None and plan.lower_bound != plan.cost:
        facts.append(f"the cost may come down to {duration(plan.lower_bound, plan.tick)}")
    return "; ".join(facts)


def describe_allowance(mission: Mission) -> str:
    """What the mission's allowance does to a plan's times."""
    return f"lanes and actions are planned {percent(mission.allowance)} longer than they take"


def describe_held(mission: Mission) -> str:
    """The jobs that robots bring along from the mission's past."""
    held = mission.past.held if mission.past else {}
    return ", ".join(
        f"{robot} holds {job.job} after step {job.served}" for robot, job in held.items()
    )


def describe_no_plan(plan: Plan) -> str:
    """Why an ``infeasible`` or ``unknown`` plan has no routes."""
    lines = [f"{plan.status}: {plan.reason}"]
    if plan.conflict:
        heading = "This formula cannot hold:"
        if len(plan.conflict) > 1:
            heading = "These formulas cannot hold together:"
        lines += ["", heading]
        lines += [f"  {one_line(formula)}" for formula in plan.conflict]
    return "\n".join(lines)
