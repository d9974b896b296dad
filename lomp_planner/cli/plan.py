"""``lomp plan``: a mission in, a timetable or the plan's JSON out."""

from __future__ import annotations

import argparse
import itertools
import shutil
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from lomp_planner.cli import common
from lomp_planner.cli.console import say, warn, write_to_stdout
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.views.verdict import describe_no_plan

HELP = "plan a mission and print the robots' timetable"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    common.add_json_option(parser)
    common.add_planning_options(parser)
    add_best_effort_option(parser)
    add_csv_option(parser)


def add_csv_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--csv``."""
    parser.add_argument(
        "--csv", metavar="FILE", help="also write the robot, times and state of each one-off job"
    )


def check_csv_option(args: argparse.Namespace, *missions: Mission, plan: str = "") -> None:
    """Refuse a ``--csv`` that cannot be written, or that would replace an input."""
    if args.csv is not None:
        files = {plan, *(m.source for m in missions)}
        files.update(job.place.file for mission in missions for job in mission.jobs)
        common.check_output(args.csv, inputs=[file for file in files if Path(file).is_file()])


def add_best_effort_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--best-effort``."""
    parser.add_argument(
        "--best-effort",
        action="store_true",
        help="if deadlines or due times cannot be kept, miss them least (exit status 5)",
    )


def run(args: argparse.Namespace) -> int:
    """Plan, print, and return the plan's exit status."""
    mission = load_mission(args.mission)
    check_csv_option(args, mission)
    search = partial(common.planning(mission, args), best_effort=args.best_effort)
    return plan_and_print(mission, search, args)


def plan_and_print(mission: Mission, search: Callable[..., Plan], args: argparse.Namespace) -> int:
    """Print what ``search`` finds for ``mission``. After Ctrl-C, that is the best plan so far."""
    interrupted = threading.Event()
    plan = common.run_search(search, mission.tick, args, interrupted)
    print_plan(mission, plan, args)
    if interrupted.is_set():
        raise KeyboardInterrupt
    return common.exit_status(plan)


def print_plan(mission: Mission, plan: Plan, args: argparse.Namespace, brief: bool = False) -> None:
    """As ``--json`` and ``--csv`` say. A ``brief`` text has only how the jobs were served."""
    if args.json:
        _say_plan(plan)
        if not plan.robots:
            common.report_no_plan(plan)
    elif plan.robots:
        from lomp_planner.views.service import service_summary
        from lomp_planner.views.timetable import timetable

        columns = shutil.get_terminal_size(fallback=(100, 24)).columns
        say((service_summary if brief else timetable)(mission, plan, columns))
    else:
        say(describe_no_plan(plan))
    if args.csv and plan.robots:
        from lomp_planner.plans.results import write_results

        write_results(args.csv, mission, plan)


def _say_plan(plan: Plan) -> None:
    from lomp_planner.plans.plan_file import MAX_PLAN_BYTES
    from lomp_planner.plans.plan_json import json_pieces

    size = 0
    for piece in itertools.chain(json_pieces(plan), "\n"):
        write_to_stdout(piece)
        size += len(piece)
    if size > MAX_PLAN_BYTES:
        warn(
            f"this JSON has {size >> 20:,} MiB, and `lomp` opens {MAX_PLAN_BYTES >> 20} MiB "
            "at most. Each tick of waiting is a stop, so a longer `tick` gives a smaller file"
        )
