"""``lomp stages``: the size of each of the paper's graphs, and the graphs as DOT files."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lomp_planner.budget import Budget, Progress
from lomp_planner.cli import common
from lomp_planner.cli.console import note, say, say_json
from lomp_planner.cli.progress import search_progress
from lomp_planner.errors import InputError, LimitReachedError, Place
from lomp_planner.files import write_atomically
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.plans.names import mentioned
from lomp_planner.views.text import table

if TYPE_CHECKING:
    from lomp_planner.paper.stages import Stage

HELP = "show the size of each stage of the paper's method, and write the stages as DOT files"

_LONGEST_NAME_IN_A_FILE_NAME = 40
_LARGEST_WRITTEN_OUT = 10**15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    common.add_json_option(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="write a DOT file for each stage into DIR"
    )
    common.add_limit_options(parser)


def run(args: argparse.Namespace) -> int:
    """Build the stages and print their sizes, or those of the stages that the limits allow."""
    mission = load_mission(args.mission)
    if args.output:
        _make_folder(args.output)
    with search_progress(mission.tick) as on_progress:
        sizes = _measure(mission, args, on_progress)
    if args.json:
        say_json(sizes)
    else:
        say(_describe(sizes))
    if "reason" not in sizes:
        return common.EXIT_OK
    note(
        f"lomp: stopped early: {sizes['reason']}. Each stage is built in full, so try fewer "
        "robots, a smaller map or a longer `tick`. `lomp plan` does not need these graphs."
    )
    return common.EXIT_UNKNOWN


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"cannot make the folder: {(error.strerror or str(error)).lower()}"
        raise InputError(cause, Place(str(folder))) from None


def _measure(
    mission: Mission, args: argparse.Namespace, on_progress: Callable[[Progress], None]
) -> dict[str, Any]:
    """The document that ``--json`` prints. What a limit kept from being built is None."""
    from lomp_planner.paper.pipeline import collector_paused
    from lomp_planner.paper.region import region_bound
    from lomp_planner.paper.stages import TEAM_STAGES, stages

    budget = Budget(args.time_limit, args.memory_limit, on_progress=on_progress)
    sizes: dict[str, Any] = {"robots": {}}
    sizes |= {name: {"states": None, "transitions": None} for name in TEAM_STAGES}
    automata = []
    try:
        with collector_paused():
            for stage in stages(mission, budget):
                owner = sizes["robots"].setdefault(stage.robot, {}) if stage.robot else sizes
                graph = stage.graph
                owner[stage.name] = {"states": len(graph), "transitions": graph.number_of_edges()}
                if stage.name == "timed_automaton":
                    automata.append(graph)
                if args.output:
                    _write(mission, stage, args.output, budget)
    except LimitReachedError as limit:
        sizes["reason"] = str(limit)
    complete = len(automata) == len(mission.robots)
    sizes["region_automaton"]["bound"] = region_bound(automata) if complete else None
    return sizes


def _write(mission: Mission, stage: Stage, folder: Path, budget: Budget) -> None:
    from lomp_planner.views.dot import stage_to_dot

    name = stage.name
    if stage.robot:
        # The number keeps two robots apart whose names give the same file name.
        number = [robot.name for robot in mission.robots].index(stage.robot) + 1
        robot = re.sub(r"[^A-Za-z0-9_-]", "_", stage.robot)[:_LONGEST_NAME_IN_A_FILE_NAME]
        name = f"{name}-{number}-{robot}"
    write_atomically(folder / f"{name}.dot", stage_to_dot(stage, mentioned(mission), budget))


def _describe(sizes: dict[str, Any]) -> str:
    from lomp_planner.paper.stages import TEAM_STAGES

    entries = [(robot, *stage) for robot, own in sizes["robots"].items() for stage in own.items()]
    entries += [("team", name, sizes[name]) for name in TEAM_STAGES]
    rows = [("of", "stage", "states", "transitions")]
    for owner, name, size in entries:
        title = name.replace("_", " ").replace("buchi", "Büchi")
        rows.append((owner, title, _number(size["states"]), _number(size["transitions"])))
    lines = table(rows, right=(2, 3))
    if (bound := sizes["region_automaton"]["bound"]) is not None:
        lines += ["", f"The paper's bound on the region automaton is {_number(bound)} states."]
    return "\n".join(lines)


def _number(count: int | None) -> str:
    if count is None:
        return "-"
    return f"{count:,}" if count < _LARGEST_WRITTEN_OUT else f"{Decimal(count):.2e}"
