"""``lomp init``: a commented mission to start from."""

from __future__ import annotations

import argparse
import json
import os
import shlex
from pathlib import Path

from lomp_planner.cli import common
from lomp_planner.cli.console import note, say
from lomp_planner.cli.map_options import add_map_options, map_options, read_map
from lomp_planner.errors import InputError, Place
from lomp_planner.files import write_atomically
from lomp_planner.mission.loader import mission_schema, parse_mission
from lomp_planner.mission.maps.reader import OWN_FORMAT
from lomp_planner.mission.starter import example_mission, mission_for_map

HELP = "write a commented mission to start from"

_STANDARD_OUTPUT = "-"
_SCHEMA = "mission.schema.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    what = parser.add_mutually_exclusive_group()
    what.add_argument("map", nargs="?", metavar="MAP", help="a map file (default: a small example)")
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
    add_map_options(parser)


def run(args: argparse.Namespace) -> int:
    """Write the file, but over no other unless the user says so."""
    output = args.output or (_SCHEMA if args.schema else "mission.yaml")
    text = _content(args, output)
    if output == _STANDARD_OUTPUT:
        say(text.rstrip("\n"))
        return common.EXIT_OK
    common.check_output(output, inputs=[args.map] if args.map else [])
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


def _content(args: argparse.Namespace, output: str) -> str:
    if args.map is None:
        for option in map_options(args).values():
            raise option.error("this applies to a MAP, and none is given")
        return _schema() if args.schema else example_mission()
    path, folder = Path(args.map), Path(os.path.realpath(Path(output).parent))
    graph = read_map(path, args)
    keys = {"file": os.path.relpath(path.parent.resolve() / path.name, folder)}
    keys |= {key: option.text() for key, option in map_options(args).items()}
    if graph.cell is not None and graph.kind != OWN_FORMAT:
        keys.setdefault("cell", str(graph.cell))
    text = mission_for_map(graph, keys)
    if folder.is_dir():
        parse_mission(text, source=output, folder=folder)  # Never write what cannot be read.
    return text
