"""What ``lomp map`` and ``lomp init`` share: the keys beside a map's ``file``, as options."""

from __future__ import annotations

import argparse
from pathlib import Path

from lomp_planner.cli.console import warn
from lomp_planner.mission.document import Node, tidy
from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.mission.maps.reader import MapReader
from lomp_planner.mission.sources import Sources


def add_map_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--cell``, ``--level`` and ``--vehicle-type``."""
    parser.add_argument(
        "--cell",
        metavar="METRES",
        help="the side of an occupancy map's cells (default: one that suits the map)",
    )
    parser.add_argument("--level", metavar="NAME", help="use one level of an Open-RMF or LIF map")
    parser.add_argument(
        "--vehicle-type",
        metavar="ID",
        help="whose part of a LIF layout to use (default: the type with the most edges)",
    )


def map_options(args: argparse.Namespace) -> dict[str, Node]:
    """The options that were given."""
    given = {"cell": args.cell, "level": args.level, "vehicle_type": args.vehicle_type}
    return {
        key: Node(tidy(text), None, "--" + key.replace("_", "-"))
        for key, text in given.items()
        if text is not None
    }


def read_map(path: Path, args: argparse.Namespace) -> MapGraph:
    """The map in ``path``, with a warning for whatever had to be assumed or is not modelled."""
    sources = Sources()
    graph = MapReader(sources, choose_cell=True).read_file(path, map_options(args))
    cautions = [f"for a plan on this map: {text}" for text in graph.cautions]
    for remark in (*sources.notes, *cautions):
        warn(remark)
    return graph
