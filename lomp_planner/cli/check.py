"""``lomp check``: judge a saved plan against its mission, without the planner."""

from __future__ import annotations

import argparse

from lomp_planner.cli import common
from lomp_planner.cli.console import note, say, say_json
from lomp_planner.errors import WrongPlanError
from lomp_planner.explain.wording import in_words
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.views.text import counted, duration
from lomp_planner.views.verdict import finish_claim, finish_name, is_stretched

HELP = "verify a saved plan against its mission, without the planner"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    parser.add_argument(
        "plan", metavar="PLAN.json", help="what `lomp plan --json` printed; - for standard input"
    )
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Print the verdict, and return 0 for a correct plan, 5 if it is relaxed, or 3 if wrong."""
    from lomp_planner.plans.verifier import verify  # NumPy is slow to import.

    mission = load_mission(args.mission)
    plan = common.read_plan(args.plan)
    try:
        cost = verify(mission, plan)
    except WrongPlanError as fault:
        if args.json:
            say_json({"correct": False, "reason": str(fault)})
        note(f"wrong: {fault}")
        return common.EXIT_WRONG_PLAN
    if args.json:
        extras = {
            "stretch": plan.stretch,
            "finish": plan.finish and plan.finish.cost,
            "late": list(plan.late),
            "refused": list(plan.refused),
        }
        known = {key: value for key, value in extras.items() if value not in (None, [])}
        say_json({"correct": True, "cost": cost} | known)
    else:
        say(_what_holds(mission, plan, cost))
        has_cost = mission.objectives or mission.finish
        unchecked = ["Whether a cheaper plan exists is not checked."] if has_cost else []
        if plan.past:
            before = f"it says of the time before tick {plan.past.at}"
            unchecked.append(
                f"Nor is what {before}." if unchecked else f"What {before} is believed."
            )
        if unchecked:
            say(" ".join(unchecked))
    return common.exit_status(plan)


def _what_holds(mission: Mission, plan: Plan, cost: int) -> str:
    def price(ticks: int) -> str:
        return f"{counted(ticks, 'tick')} ({duration(ticks, mission.tick)})"

    stretched = is_stretched(plan)
    failed = plan.past.failed if plan.past else ()
    exceptions = {"late": plan.late, "refused": plan.refused, "failed": failed}
    but = in_words(f"{len(jobs):,} {state}" for state, jobs in exceptions.items() if jobs)
    one_offs = any(not job.repeat for job in mission.jobs)
    facts = {
        "the routes keep every rule": True,
        "every deadline is met": mission.deadlines and not stretched,
        f"the deadlines are met only when stretched by {plan.stretch or 1:.12g}": stretched,
        "every job that is begun is finished": any(job.repeat for job in mission.jobs),
        "every one-off job is done in time" + (but and f" (but for {but})"): one_offs,
        "no battery runs out": mission.has_batteries,
        "no robots collide": mission.avoid_collisions,
        f"the cost is {price(cost)}": mission.objectives,
        "there is nothing to optimize": not (mission.objectives or mission.finish),
    }
    *kept, last = [fact for fact, applies in facts.items() if applies]
    if finish := finish_claim(mission, plan):
        kept, last = [*kept, last], f"the {finish_name(mission)} is {price(finish.cost)}"
    return f"correct: {', '.join(kept)}{',' if len(kept) > 1 else ''} and {last}"
