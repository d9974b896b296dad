"""What a plan's status means, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lomp_planner.explain.wording import in_words
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.views.text import duration, one_line, percent

if TYPE_CHECKING:
    from lomp_planner.mission.model import Mission


def cost_name(mission: Mission) -> str:
    """What people call the mission's cost."""
    weighted = any(objective.weight != 1 for objective in mission.objectives)
    return "weighted gap" if weighted else "longest gap"


def describe_proof(plan: Plan, cost: str = "gap") -> str:
    """What is proven of a plan with routes, whose cost people call ``cost``."""
    if plan.stretch:
        return f"it keeps the deadlines only when they are {plan.stretch:.12g} times as long"
    if plan.status is Status.OPTIMAL:
        return "no plan does better" if plan.cost else "it keeps every rule and deadline"
    bound = duration(plan.lower_bound or 1, plan.tick)
    gap = cost.removeprefix("longest ")
    return f"correct, but a plan with a {gap} as short as {bound} may exist"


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
