"""What the subcommands share: exit statuses, options, and planning with progress."""

from __future__ import annotations

import argparse
import importlib.util
import math
import os
import re
import threading
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from lomp_planner.cli.console import note, warn
from lomp_planner.cli.interrupts import gentle_interrupt
from lomp_planner.cli.progress import search_progress
from lomp_planner.errors import InputError, Place
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.views.verdict import describe_no_plan

if TYPE_CHECKING:
    from lomp_planner.budget import Progress
    from lomp_planner.mission.model import Mission

EXIT_OK = 0
EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_INFEASIBLE = 3
EXIT_WRONG_PLAN = 3
EXIT_UNKNOWN = 4
EXIT_RELAXED = 5
EXIT_INTERRUPTED = 130
EXIT_CLOSED_PIPE = 141

_EXIT_STATUSES = {
    Status.OPTIMAL: EXIT_OK,
    Status.FEASIBLE: EXIT_OK,
    Status.INFEASIBLE: EXIT_INFEASIBLE,
    Status.UNKNOWN: EXIT_UNKNOWN,
    Status.RELAXED: EXIT_RELAXED,
}


def positive_number(text: str) -> float:
    """An option's type: a finite number above zero."""
    value = _number(text)
    if value <= 0:
        raise argparse.ArgumentTypeError(f"must be above 0, not {text}")
    return value


def non_negative_number(text: str) -> float:
    """An option's type: a finite number, zero or more."""
    value = _number(text)
    if value < 0:
        raise argparse.ArgumentTypeError(f"must be 0 or more, not {text}")
    return value


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"must be a number such as 30 or 2.5, not {text!r}")
    return value


def whole_number(least: int) -> Callable[[str], int]:
    """An option's type: a whole number, ``least`` or more."""

    def parse(text: str) -> int:
        try:
            value = int(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}") from None
        if value < least:
            raise argparse.ArgumentTypeError(f"must be {least} or more, not {text}")
        return value

    return parse


def add_mission_argument(parser: argparse.ArgumentParser) -> None:
    """Add the positional ``mission``."""
    parser.add_argument("mission", metavar="MISSION", help="the mission file, YAML or JSON")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--json``."""
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def add_limit_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--time-limit`` and ``--memory-limit``, both None by default."""
    parser.add_argument(
        "--time-limit",
        type=positive_number,
        metavar="S",
        help="end a search after S seconds (default: no limit)",
    )
    parser.add_argument(
        "--memory-limit",
        type=positive_number,
        metavar="MB",
        help="use at most MB megabytes (default: most of the free memory)",
    )


def add_planning_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `plan_mission` reads."""
    parser.add_argument(
        "--engine",
        choices=("fast", "reference"),
        default="fast",
        help="reference is the paper's method step by step, for small missions (default: fast)",
    )
    add_search_options(parser)


def add_search_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `run_search` reads."""
    add_limit_options(parser)
    parser.add_argument(
        "--gap",
        type=non_negative_number,
        default=0.0,
        metavar="SHARE",
        help="end a search at a plan within SHARE of the bound, such as 0.05 for 5%% (default: 0)",
    )


def add_worker_options(parser: argparse.ArgumentParser, verb: str) -> None:
    """Add ``--jobs`` and ``--scheduler``, which say where to do what ``verb`` says."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=whole_number(1),
        metavar="N",
        help=f"{verb} in at most N local processes (default: one for each core)",
    )
    where.add_argument(
        "--scheduler",
        type=_address,
        metavar="ADDRESS",
        help=f"{verb} on the Dask cluster with this scheduler",
    )


def _address(text: str) -> str:
    if not re.fullmatch(r"(\w+://)?\S+:[0-9]+/?", text):
        raise argparse.ArgumentTypeError(f"must be like tcp://127.0.0.1:8786, not {text!r}")
    return text.rstrip("/")


def require_package(module: str, option: str, *, extra: str) -> None:
    """Refuse ``option`` unless the package that it needs is installed."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"needs the Python package {module}, which is not installed. Run "
            f'`pip install {module}`, or `pip install ".[{extra}]"` in lomp_planner\'s folder',
            Place(key=option),
        )


def read_plan(argument: str) -> Plan:
    """The plan in a file, or for ``-`` on standard input."""
    from lomp_planner.plans.plan_file import load_plan

    return load_plan("/dev/stdin" if argument == "-" else argument)


def check_output(path: str | Path, *, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse an output file that cannot be written, or that is an input, before long work."""
    try:
        cause = _obstacle(Path(path), inputs)
    except OSError as error:
        cause = str(error.strerror).lower()
    if cause:
        raise InputError(f"cannot write the file: {cause}", Place(str(path) or "''"))


def _obstacle(path: Path, inputs: Iterable[str | Path]) -> str:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not path.is_file():
        return ""
    if path.exists() and any(path.samefile(source) for source in inputs):
        return "it is this command's input, which would be lost"
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        return "its folder does not exist"
    return "" if os.access(folder, os.W_OK) else "its folder is not writable"


def plan_mission(mission: Mission, args: argparse.Namespace) -> Plan:
    """Plan as the options say, with progress and warnings on standard error."""
    return run_search(planning(mission, args), mission.tick, args)


def planning(mission: Mission, args: argparse.Namespace) -> Callable[..., Plan]:
    """The search for a plan, with the engine that the options name."""
    from lomp_planner import planner

    return partial(planner.plan, mission, engine=args.engine)


def run_search(
    search: Callable[..., Plan],
    tick: float,
    args: argparse.Namespace,
    cancel: threading.Event | None = None,
) -> Plan:
    """Call `planner.plan` or its like. With ``cancel``, Ctrl-C sets it once there is a plan."""
    advice = ""
    if args.time_limit is None:
        keeps = "stops with the best plan so far" if cancel else "stops it"
        advice = f"This search has no limit. Ctrl-C {keeps}; --time-limit S or --gap 0.05 set one."
    with search_progress(tick, advice) as show, gentle_interrupt(cancel) as worth_keeping:

        def on_progress(progress: Progress) -> None:
            show(progress)
            if progress.best_cost is not None:
                worth_keeping()

        plan = search(
            time_limit=args.time_limit,
            memory_limit=args.memory_limit,
            gap=args.gap,
            cancel=cancel,
            on_progress=on_progress,
        )
    for warning in plan.warnings:
        warn(warning)
    if plan.status in (Status.FEASIBLE, Status.RELAXED):
        warn(plan.reason)
    return plan


def exit_status(plan: Plan) -> int:
    """The exit status that stands for ``plan``."""
    return _EXIT_STATUSES[plan.status]


def report_no_plan(plan: Plan) -> int:
    """Say on standard error why ``plan`` has no routes, and return its exit status."""
    note(describe_no_plan(plan))
    return exit_status(plan)
