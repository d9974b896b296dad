"""``lomp check``: judge a saved plan against its mission, without the planner."""

from __future__ import annotations

import argparse

from lomp_planner.cli import common
from lomp_planner.cli.console import note, say, say_json
from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.views.text import counted, duration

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
        say_json(
            {"correct": True, "cost": cost} | ({"stretch": plan.stretch} if plan.stretch else {})
        )
    else:
        say(_what_holds(mission, cost, plan.stretch))
        unchecked = ["Whether a cheaper plan exists is not checked."] if mission.objectives else []
        if plan.past:
            before = f"it says of the time before tick {plan.past.at}"
            unchecked.append(
                f"Nor is what {before}." if unchecked else f"What {before} is believed."
            )
        if unchecked:
            say(" ".join(unchecked))
    return common.exit_status(plan)


def _what_holds(mission: Mission, cost: int, stretch: float | None) -> str:
    price = f"{counted(cost, 'tick')} ({duration(cost, mission.tick)})"
    facts = {
        "the routes keep every rule": True,
        "every deadline is met": mission.deadlines and not stretch,
        f"the deadlines are met only when stretched by {stretch or 1:.12g}": stretch,
        "every job that is begun is finished": mission.jobs,
        "no battery runs out": mission.has_batteries,
        "no robots collide": mission.avoid_collisions,
    }
    kept = [fact for fact, applies in facts.items() if applies]
    last = f"the cost is {price}" if mission.objectives else "there is nothing to optimize"
    return f"correct: {', '.join(kept)}{',' if len(kept) > 1 else ''} and {last}"
