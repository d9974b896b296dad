"""Grids of free cells, and the MovingAI benchmark format."""

from __future__ import annotations

import re
from collections.abc import Mapping

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.graph import Lane, MapGraph, check_size
from lomp_planner.mission.model import Position

# The League of Robot Runners marks its stations with E and S, and Kiva floors with e and r.
_PASSABLE = ".GSEer"
_UNKNOWN_TERRAIN = re.compile(f"[^{_PASSABLE}@OTW]")
# The older header of MAPF solvers: `rows,columns`, and for a Kiva floor three counts.
_SHORT_HEADER = re.compile(r"\s*([0-9]{1,9}) *, *([0-9]{1,9})\s+(?:[0-9]+\s+){0,3}(?=[.@A-Za-z])")
_TYPE_LINE = r"\s*(?:type[ \t]+[\w-]+\s+)?"
_START = re.compile(_TYPE_LINE + r"(?:height|width)[ \t]+[^\s:]", re.IGNORECASE)
_HEADER = re.compile(
    _TYPE_LINE + r"(height|width)\s+([0-9]{1,9})\s+"
    r"(?!\1)(height|width)\s+([0-9]{1,9})\s+map\s+",
    re.IGNORECASE,
)


def grid_graph(kind: str, cells: Mapping[tuple[int, int], Position], origin: Node) -> MapGraph:
    """A vertex for each (column, row) of ``cells``, joined to its four neighbours."""
    graph = MapGraph(kind)
    names = {(column, row): f"x{column}y{row}" for column, row in sorted(cells)}
    for (column, row), name in names.items():
        graph.add_vertex(name, cells[column, row])
        for near in ((column + 1, row), (column - 1, row), (column, row + 1), (column, row - 1)):
            if near in names:
                graph.lanes.append(Lane(name, names[near], origin))
    return graph


def is_movingai(text: str) -> bool:
    """Whether ``text`` begins as a MovingAI grid does."""
    return bool(_START.match(text) or _SHORT_HEADER.match(text))


def read_movingai(text: str, source: str) -> MapGraph:
    """Cells are a metre apart. Ground and swamp are passable; trees, water and walls are not."""
    if header := _HEADER.match(text):
        size = {header[1].lower(): int(header[2]), header[3].lower(): int(header[4])}
    elif header := _SHORT_HEADER.match(text):
        size = {"height": int(header[1]), "width": int(header[2])}
    else:
        cause = "a MovingAI grid begins with the lines `type octile`, `height N`, `width N`, `map`"
        raise InputError(cause, Place(source, 1))
    body, first_line = text[header.end() :], header[0].count("\n") + 1
    check_size(sum(map(body.count, _PASSABLE)), Place(source))
    rows = body.split()
    if len(rows) != size["height"]:
        cause = f"the grid has {len(rows)} rows, but its height is given as {size['height']}"
        raise InputError(cause, Place(source, first_line))
    cells: dict[tuple[int, int], Position] = {}
    for y, row in enumerate(rows):
        if len(row) != size["width"]:
            cause = f"the row has {len(row)} cells, but the width is given as {size['width']}"
            raise InputError(cause, Place(source, first_line + y))
        if odd := _UNKNOWN_TERRAIN.search(row):
            cause = f"unknown terrain {odd[0]!r}: . G S E e r are passable, and @ O T W are not"
            raise InputError(cause, Place(source, first_line + y, odd.start() + 1))
        for cell in re.finditer(f"[{_PASSABLE}]", row):
            cells[cell.start(), y] = float(cell.start()), float(y)
    return grid_graph("MovingAI grid", cells, Node("", None, source))
