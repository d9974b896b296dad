"""``lomp report``: the plan as an animated page."""

from __future__ import annotations

import argparse

from lomp_planner.cli import common
from lomp_planner.cli.console import note
from lomp_planner.cli.progress import StatusLine
from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.loader import load_mission
from lomp_planner.views.text import duration
from lomp_planner.views.verdict import cost_name

HELP = "write one HTML page that animates the plan on the map"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE.html", help="the page to write"
    )
    parser.add_argument(
        "--plan",
        metavar="PLAN.json",
        help="show this saved plan, once it is verified, and do not plan again",
    )
    common.add_planning_options(parser)


def run(args: argparse.Namespace) -> int:
    """Write the page. Without a plan there is none, and a file of that name stays as it is."""
    from lomp_planner.views.report import report

    mission = load_mission(args.mission)
    common.check_output(args.output, inputs=filter(None, [args.mission, args.plan]))
    saved = args.plan is not None
    plan = common.read_plan(args.plan) if saved else common.plan_mission(mission, args)
    if not plan.robots:
        return common.report_no_plan(plan)
    try:
        with StatusLine("drawing the plan"):
            page = report(mission, plan, saved=saved)
    except WrongPlanError as error:
        note(f"{args.plan}: the plan is wrong: {error}")
        return common.EXIT_WRONG_PLAN
    page.save(args.output)
    figure = f", with a {cost_name(mission)} of {duration(plan.cost or 0, mission.tick)}"
    note(f"wrote {args.output}{figure if mission.objectives or mission.finish else ''}")
    return common.EXIT_OK
