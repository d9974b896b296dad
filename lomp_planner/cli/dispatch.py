"""``lomp dispatch``: a mission played with each one-off job unknown until its release."""

from __future__ import annotations

import argparse

from lomp_planner.cli import common
from lomp_planner.cli.console import say, warn
from lomp_planner.cli.plan import add_csv_option, check_csv_option, print_plan
from lomp_planner.cli.progress import search_progress
from lomp_planner.engine.parameters import GAP_FACTOR
from lomp_planner.mission.loader import load_mission
from lomp_planner.views.text import seconds

HELP = "play a mission whose one-off jobs are unknown until their release"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    common.add_json_option(parser)
    parser.add_argument(
        "--gap-factor",
        type=_factor,
        default=GAP_FACTOR,
        metavar="F",
        help="one-off jobs may make the gaps of `optimize` F times the planned gap "
        "(default: %(default)g)",
    )
    parser.add_argument(
        "--effort",
        type=common.positive_number,
        default=1.0,
        metavar="E",
        help="search E times as long for each plan (default: 1)",
    )
    add_csv_option(parser)


def _factor(text: str) -> float:
    if (factor := common.positive_number(text)) < 1:
        raise argparse.ArgumentTypeError(f"must be 1 or more, not {text}")
    return factor


def run(args: argparse.Namespace) -> int:
    """Play, print what the team did, and return that plan's exit status."""
    from lomp_planner.budget import Budget
    from lomp_planner.dispatching.play import play

    mission = load_mission(args.mission)
    check_csv_option(args, mission)
    with search_progress(mission.tick) as show:
        plan = play(mission, Budget(on_progress=show), args.gap_factor, args.effort)
    for warning in plan.warnings:
        warn(warning)
    if mission.objectives and mission.open_jobs and plan.cost and not args.json:
        gap, most = (seconds(int(plan.cost * f), mission.tick) for f in (1, args.gap_factor))
        say(f"planned gap  {gap} s, which one-off jobs could lengthen to {most} s")
    print_plan(mission, plan, args, brief=bool(mission.open_jobs))
    return common.exit_status(plan)
