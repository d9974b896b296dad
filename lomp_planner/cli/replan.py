"""``lomp replan``: a plan that goes on from the middle of another, under a new mission."""

from __future__ import annotations

import argparse
from functools import partial

from lomp_planner.cli import common
from lomp_planner.cli.plan import (
    add_best_effort_option,
    add_csv_option,
    check_csv_option,
    plan_and_print,
)
from lomp_planner.errors import InputError, Place
from lomp_planner.mission.loader import load_mission

HELP = "plan on from the middle of a plan, for a mission that has changed"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("mission", metavar="MISSION", help="the mission that the plan is for")
    parser.add_argument(
        "plan",
        metavar="PLAN.json",
        help="the plan that the team has followed; - for standard input",
    )
    parser.add_argument(
        "--at",
        type=common.whole_number(0),
        required=True,
        metavar="TICK",
        help="when the new mission takes over, in ticks on the plan's clock",
    )
    parser.add_argument("--to", required=True, metavar="NEW_MISSION", help="the new mission's file")
    common.add_json_option(parser)
    common.add_search_options(parser)
    add_best_effort_option(parser)
    add_csv_option(parser)


def run(args: argparse.Namespace) -> int:
    """Replan, print, and return the new plan's exit status."""
    from lomp_planner import planner

    old, new = load_mission(args.mission), load_mission(args.to)
    check_csv_option(args, old, new, plan=args.plan)
    plan = common.read_plan(args.plan)
    search = partial(planner.replan, old, plan, args.at, new, best_effort=args.best_effort)
    try:
        return plan_and_print(new, search, args)
    except InputError as error:
        raise error if error.place.file else InputError(error.cause, Place(args.plan)) from None
