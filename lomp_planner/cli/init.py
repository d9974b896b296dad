"""``lomp init``: a commented mission to start from."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import shlex
from pathlib import Path

from lomp_planner.cli import common
from lomp_planner.cli.console import note, say
from lomp_planner.cli.map_options import add_map_options, map_options, read_map
from lomp_planner.errors import InputError, Place
from lomp_planner.files import read_text, write_atomically
from lomp_planner.mission.loader import mission_schema, parse_mission
from lomp_planner.mission.maps.reader import OWN_FORMAT
from lomp_planner.mission.scenario import Agent, check_on_map, find_map, is_scenario, read_agents
from lomp_planner.mission.starter import example_mission, mission_for_agents, mission_for_map

HELP = "write a commented mission to start from"

_STANDARD_OUTPUT = "-"
_SCHEMA = "mission.schema.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "map",
        nargs="?",
        metavar="MAP",
        help="a map file, or a MovingAI .scen file (default: a small example)",
    )
    what.add_argument(
        "--schema", action="store_true", help="write the mission file's JSON Schema instead"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the file, or - for standard output (default: mission.yaml, or mission.schema.json)",
    )
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    parser.add_argument(
        "--agents",
        type=common.whole_number(1),
        metavar="N",
        help="take the first N agents of a .scen file (default: all)",
    )
    parser.add_argument(
        "--map",
        dest="grid",
        metavar="FILE",
        help="the map of a .scen file (default: the one that it names, beside it)",
    )
    add_map_options(parser)


def run(args: argparse.Namespace) -> int:
    """Write the file, but over no other unless the user says so."""
    output = args.output or (_SCHEMA if args.schema else "mission.yaml")
    text, inputs = _content(args, output)
    if output == _STANDARD_OUTPUT:
        say(text.rstrip("\n"))
        return common.EXIT_OK
    common.check_output(output, inputs=inputs)
    if os.path.lexists(output) and not args.force:
        cause = "the file exists; choose another name with -o, or replace it with --force"
        raise InputError(cause, Place(output))
    schema = Path(output).parent / _SCHEMA
    is_file = Path(output).is_file() or not os.path.lexists(output)
    wants_schema = is_file and not args.schema and schema != Path(output)
    write_atomically(
        output, f"# yaml-language-server: $schema={_SCHEMA}\n{text}" if wants_schema else text
    )
    if wants_schema and not os.path.lexists(schema):
        write_atomically(schema, _schema())
        note(f"wrote {schema}, for completion in an editor")
    next_step = "" if args.schema else f"; plan it with `lomp plan {shlex.quote(output)}`"
    note(f"wrote {output}{next_step}")
    return common.EXIT_OK


def _schema() -> str:
    return json.dumps(mission_schema(), indent=2, ensure_ascii=False) + "\n"


def _content(args: argparse.Namespace, output: str) -> tuple[str, list[str]]:
    """The text, and the files that it was made from."""
    agents = _agents(args)
    if args.map is None:
        for option in map_options(args).values():
            raise option.error("this applies to a MAP, and none is given")
        return _schema() if args.schema else example_mission(), []
    path, folder = Path(args.map), Path(os.path.realpath(Path(output).parent))
    if agents:
        path = Path(args.grid) if args.grid else find_map(path, agents[0])
    graph = read_map(path, args)
    keys = {"file": os.path.relpath(path.parent.resolve() / path.name, folder)}
    keys |= {key: option.text() for key, option in map_options(args).items()}
    if graph.cell is not None and graph.kind != OWN_FORMAT:
        keys.setdefault("cell", str(graph.cell))
    if graph.vehicle_type and graph.kind != OWN_FORMAT:
        keys.setdefault("vehicle_type", graph.vehicle_type)
    check_on_map(agents, graph, str(path))
    text = mission_for_agents(agents, keys) if agents else mission_for_map(graph, keys)
    if folder.is_dir():
        parse_mission(text, source=output, folder=folder)  # Never write what cannot be read.
    return text, [args.map, str(path)]


def _agents(args: argparse.Namespace) -> list[Agent]:
    """Those of the file, if it is a scenario."""
    if args.map and Path(args.map).suffix.lower() == ".scen":
        return read_agents(read_text(args.map), args.map, args.agents)
    text = ""
    # The reader of maps has the better advice for a file that is no text.
    with contextlib.suppress(InputError, OSError):
        if args.map and Path(args.map).is_file():  # A pipe can be read only once.
            text = read_text(args.map)
    if is_scenario(text):
        return read_agents(text, args.map, args.agents)
    if args.agents or args.grid:
        option = "--agents" if args.agents else "--map"
        raise InputError("this applies to a .scen file, and none is given", Place(key=option))
    return []
