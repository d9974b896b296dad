"""``lomp sweep``: the longest gap for each team size."""

from __future__ import annotations

import argparse
import re
from collections.abc import Generator, Mapping
from contextlib import closing
from pathlib import Path

from lomp_planner.budget import Progress
from lomp_planner.cli import common
from lomp_planner.cli.console import note, say, say_json, warn
from lomp_planner.cli.progress import StatusLine, describe_progress
from lomp_planner.errors import InputError, Place
from lomp_planner.files import write_atomically
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.sweep.jobs import Job, Row
from lomp_planner.sweep.local import sweep_locally
from lomp_planner.views.sweep_table import sweep_notes, sweep_table
from lomp_planner.views.text import counted

HELP = "plan for the first 1, 2, ... robots, to see how many the mission needs"

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_SIZES = re.compile(r"([0-9]{1,9})(?:\.\.([0-9]{1,9}|N))?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    parser.add_argument(
        "--robots",
        type=_team_sizes,
        default=(1, None),
        metavar="A..B",
        help="the team sizes, such as 1..4, or one size (default: 1 up to the whole team)",
    )
    common.add_json_option(parser)
    parser.add_argument(
        "--plot", type=_plot_file, metavar="FILE", help="also draw the table, as .png, .svg or .pdf"
    )
    common.add_worker_options(parser, "plan")
    common.add_planning_options(parser)


def _team_sizes(text: str) -> tuple[int, int | None]:
    """The first and the last size, where None stands for the whole team."""
    match = _SIZES.fullmatch(text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f"must be a range such as 1..4, not {text!r}")
    first = int(match[1])
    last = None if match[2] == "N" else int(match[2] or first)
    if first < 1:
        raise argparse.ArgumentTypeError(f"the smallest team has 1 robot, so not {text}")
    if last is not None and last < first:
        raise argparse.ArgumentTypeError(f"the smaller size comes first, so not {text}")
    return first, last


def _plot_file(text: str) -> Path:
    if Path(text).suffix.lower() not in _PLOT_SUFFIXES:
        raise argparse.ArgumentTypeError(f"must end in .png, .svg or .pdf, not {text!r}")
    return Path(text)


def run(args: argparse.Namespace) -> int:
    """Print the table. The status is 0 whatever its rows say, unless one of them was lost."""
    from lomp_planner.explain.warnings import mission_warnings  # NumPy is slow to import.

    mission = load_mission(args.mission)
    jobs = _jobs(mission, args)
    if args.scheduler:
        common.require_package("distributed", "--scheduler", extra="dask")
    if args.plot:
        common.require_package("matplotlib", "--plot", extra="plot")
        common.check_output(args.plot, inputs=[args.mission])
    for warning in mission_warnings(mission):
        warn(warning)
    rows = _gather(mission, jobs, args)
    if args.json:
        say_json([row.to_dict() for row in rows])
    else:
        say(sweep_table(mission, rows))
    for line in sweep_notes(rows):
        note(line)
    if args.plot:
        from lomp_planner.views.sweep_plot import sweep_plot

        write_atomically(args.plot, sweep_plot(mission, rows, args.plot.suffix[1:].lower()))
    return common.EXIT_FAILURE if any(row.lost for row in rows) else common.EXIT_OK


def _jobs(mission: Mission, args: argparse.Namespace) -> list[Job]:
    team = len(mission.robots)
    first, last = args.robots[0], args.robots[1] or team
    if max(first, last) > team:
        raise InputError(
            f"--robots asks for a team of {max(first, last)}, but the mission has only "
            f"{counted(team, 'robot')}. Add robots here, or ask for 1..{team}",
            Place(mission.source, key="robots"),
        )
    return [
        Job(mission, size, args.engine, args.time_limit, args.memory_limit, args.gap)
        for size in range(first, last + 1)
    ]


def _gather(mission: Mission, jobs: list[Job], args: argparse.Namespace) -> list[Row]:
    """Every row, by team size. Ctrl-C leaves those that are done on standard error."""
    rows: list[Row] = []
    try:
        with StatusLine("starting") as line, closing(_start(jobs, args, line, rows)) as coming:
            for row in coming:
                rows.append(row)
                rows.sort(key=lambda each: each.team_size)
    except KeyboardInterrupt:
        if rows:
            note(sweep_table(mission, rows))
        raise
    return rows


def _start(
    jobs: list[Job], args: argparse.Namespace, line: StatusLine, done: list[Row]
) -> Generator[Row, None, None]:
    """Start the sweep where the options say, with its progress on ``line``."""

    def show(detail: str) -> None:
        line.text = f"{len(done)} of {counted(len(jobs), 'team size')} done; {detail}"

    def show_smallest(running: Mapping[int, Progress]) -> None:
        size = min(running)
        show(f"{counted(size, 'robot')}: {describe_progress(running[size], jobs[0].mission.tick)}")

    def show_workers(count: int) -> None:
        show(f"on {counted(count, 'worker')}" if count else "waiting for a worker to join")

    if not args.scheduler:
        return sweep_locally(
            jobs, memory_limit=args.memory_limit, processes=args.jobs, on_progress=show_smallest
        )
    line.text = f"connecting to {args.scheduler}"
    from lomp_planner.sweep.cluster import sweep_on_cluster

    return sweep_on_cluster(jobs, args.scheduler, on_workers=show_workers)
