"""``lomp sweep``: a plan for each team, and the least team that keeps the deadlines."""

from __future__ import annotations

import argparse
import re
from collections.abc import Generator, Mapping
from contextlib import closing
from pathlib import Path

from lomp_planner.budget import Progress
from lomp_planner.cli import common
from lomp_planner.cli.console import note, say, say_json, warn
from lomp_planner.cli.interrupts import keep_result
from lomp_planner.cli.progress import StatusLine, describe_progress
from lomp_planner.files import write_atomically
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.sizing.jobs import Row, SweepJob
from lomp_planner.sizing.local import sweep_locally
from lomp_planner.sizing.sweeps import Sweep, settled
from lomp_planner.sizing.teams import Kind, SweepTeam, charger_places, kinds_of, teams_of
from lomp_planner.views.sweep_table import sweep_answer, sweep_notes, sweep_table
from lomp_planner.views.text import counted

HELP = "plan for the first 1, 2, ... robots, to see how many the mission needs"

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_PATIENCE_SECONDS = 10.0
_SIZES = re.compile(r"([0-9]{1,9})(?:\.\.([0-9]{1,9}|N))?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    parser.add_argument(
        "--robots",
        type=_counts,
        default=(1, None),
        metavar="A..B",
        help="the team sizes, such as 1..4, or one size (default: 1 up to the whole team)",
    )
    parser.add_argument(
        "--mix", action="store_true", help="try each mix of the mission's kinds of robot"
    )
    parser.add_argument(
        "--chargers",
        type=_counts,
        metavar="A..B",
        help="try each team with the first A, ... B chargers, such as 1..N (default: with all)",
    )
    common.add_json_option(parser)
    parser.add_argument(
        "--plot", type=_plot_file, metavar="FILE", help="also draw the table, as .png, .svg or .pdf"
    )
    common.add_worker_options(parser, "plan")
    common.add_planning_options(parser)


def _counts(text: str) -> tuple[int, int | None]:
    """The first and the last number, where None stands for all that the mission has."""
    match = _SIZES.fullmatch(text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f"must be a range such as 1..4, not {text!r}")
    first = int(match[1])
    last = None if match[2] == "N" else int(match[2] or first)
    if first < 1:
        raise argparse.ArgumentTypeError(
            f"the smallest team has 1 robot and 1 charger, so not {text}"
        )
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
    kinds = kinds_of(mission) if args.mix else ()
    chargers = args.chargers and _range(args.chargers, len(charger_places(mission)))
    teams = teams_of(mission, _range(args.robots, len(mission.robots)), kinds, chargers)
    options = args.engine, args.time_limit, args.memory_limit, args.gap
    jobs = [SweepJob(mission, team, *options) for team in teams]
    if args.scheduler:
        common.require_package("distributed", "--scheduler", extra="dask")
    if args.plot:
        common.require_package("matplotlib", "--plot", extra="plot")
        common.check_output(args.plot, inputs=[args.mission])
    for warning in mission_warnings(mission):
        warn(warning)
    sweep = _gather(mission, jobs, kinds, args)
    for line in sweep_notes(sweep):
        note(line)
    if args.json:
        say_json(sweep.to_list())
        for line in sweep_answer(mission, sweep).splitlines():
            note(line)
    else:
        say(sweep_table(mission, sweep))
    if args.plot:
        from lomp_planner.views.sweep_plot import sweep_plot

        write_atomically(args.plot, sweep_plot(mission, sweep, args.plot.suffix[1:].lower()))
    return common.EXIT_FAILURE if any(row.lost for row in sweep.rows) else common.EXIT_OK


def _range(counts: tuple[int, int | None], most: int) -> range:
    first, last = counts
    return range(first, (last or max(first, most)) + 1)


def _gather(
    mission: Mission, jobs: list[SweepJob], kinds: tuple[Kind, ...], args: argparse.Namespace
) -> Sweep:
    """Every row. Ctrl-C leaves those that are done on standard error."""
    rows: list[Row] = []
    try:
        with StatusLine("starting") as line:
            with closing(_start(jobs, args, line, rows)) as coming:
                for row in coming:
                    keep_result()
                    rows.append(row)
            line.text = "carrying plans over to larger teams"
            return Sweep(settled(jobs, rows), kinds)
    except KeyboardInterrupt:
        if rows:
            order = [job.team for job in jobs]
            rows.sort(key=lambda row: order.index(row.team))
            note(sweep_table(mission, Sweep(tuple(rows), kinds)))
        raise


def _start(
    jobs: list[SweepJob], args: argparse.Namespace, line: StatusLine, done: list[Row]
) -> Generator[Row, None, None]:
    """Start the sweep where the options say, with its progress on ``line``."""

    def show(detail: str) -> None:
        line.text = f"{len(done)} of {counted(len(jobs), 'team')} done; {detail}"

    def show_smallest(running: Mapping[SweepTeam, Progress]) -> None:
        team, progress = min(running.items(), key=lambda entry: len(entry[0].robots))
        size = counted(len(team.robots), "robot")
        show(f"{size}: {describe_progress(progress, jobs[0].mission.tick)}")
        if args.time_limit is None and progress.seconds > _PATIENCE_SECONDS:
            line.advice = "These searches have no limit. --time-limit S sets one for each team."

    def show_workers(count: int) -> None:
        show(f"on {counted(count, 'worker')}" if count else "waiting for a worker to join")

    if not args.scheduler:
        return sweep_locally(
            jobs, memory_limit=args.memory_limit, processes=args.jobs, on_progress=show_smallest
        )
    line.text = f"connecting to {args.scheduler}"
    from lomp_planner.sizing.cluster import sweep_on_cluster

    return sweep_on_cluster(jobs, args.scheduler, on_workers=show_workers)
