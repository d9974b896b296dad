"""The attributes that users of networkx, and so of LOMAP, give their nodes and edges."""

from __future__ import annotations

import re

from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.graph import Lane, MapGraph, read_position
from lomp_planner.mission.model import Position

_POSITIONS = ("location", "position", "pos", "coords")
LABELS = ("prop", "props", "labels")
_LENGTHS = ("length", "distance")
#: All that are read, apart from an edge's time.
ATTRIBUTES = (*_POSITIONS, "x", "y", *LABELS, *_LENGTHS)


def add_node(graph: MapGraph, name: str, about: Node) -> None:
    """Add a vertex with the position and the labels that ``about`` holds."""
    labels = first(about, LABELS)
    graph.add_vertex(name, _position(about), frozenset(members(labels) if labels else ()))


def read_lane(source: str, target: str, about: Node, times: tuple[str, ...]) -> Lane:
    """A lane whose time is the first of the attributes ``times``, or else has its length."""
    if time := first(about, times):
        return Lane(source, target, about, time.non_negative())
    length = first(about, _LENGTHS)
    return Lane(source, target, about, metres=length.non_negative() if length else None)


def first(about: Node, keys: tuple[str, ...]) -> Node | None:
    """The value of the first of ``keys`` that is there."""
    return next(filter(None, map(about.get, keys)), None)


def members(node: Node) -> list[str]:
    """The names in a set, which is written as a mapping's keys, as a list or alone."""
    if isinstance(node.value, dict):
        return [node.checked_name(name) for name in node.value]
    return [item.joined_name() for item in node.one_or_more("names") if item.value != ""]


def _position(about: Node) -> Position | None:
    if node := first(about, _POSITIONS):
        if isinstance(node.value, list):
            return read_position(node)
        if isinstance(node.value, str):
            return read_position(split(node))
        about = node
    x, y = about.get("x"), about.get("y")
    return (x.number(), y.number()) if x and y else None


def split(node: Node) -> Node:
    """Text such as ``(1, 2)`` or ``a, b`` as a list, for formats that have no lists."""
    parts = re.findall(r"""[^\s,;'"()\[\]{}]+""", node.text().removeprefix("set()"))
    whole = Node([], node.parent, node.key, node.line, node.column)
    whole.value = [Node(part, whole, i, node.line, node.column) for i, part in enumerate(parts)]
    return whole
