"""``lomp check``: judge a saved plan against its mission, without the planner."""

from __future__ import annotations

import argparse

from lomp_planner.cli import common
from lomp_planner.cli.console import note, say, say_json
from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.loader import load_mission
from lomp_planner.views.text import counted, seconds

HELP = "verify a saved plan against its mission, without the planner"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    parser.add_argument(
        "plan", metavar="PLAN.json", help="what `lomp plan --json` printed; - for standard input"
    )
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Print the verdict, and return 0 for a correct plan or 3 for a wrong one."""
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
        say_json({"correct": True, "cost": cost})
    else:
        safety = ", no robots collide," if mission.avoid_collisions else ""
        say(
            f"correct: the routes keep every rule{safety} and the cost is "
            f"{counted(cost, 'tick')} ({seconds(cost, mission.tick)} s)\n"
            "Whether a cheaper plan exists is not checked."
            + (f" Nor is what it says of the time before tick {plan.past.at}." if plan.past else "")
        )
    return common.EXIT_OK
