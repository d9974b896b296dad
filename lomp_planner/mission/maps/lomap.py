"""LOMAP's transition systems: the ``!Ts`` YAML and the older text form."""

from __future__ import annotations

import ast
import re
import warnings
from dataclasses import replace

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node, from_data
from lomp_planner.mission.maps.attributes import add_node, members, read_lane
from lomp_planner.mission.maps.graph import Lane, MapGraph, check_size

_TEXT_START = re.compile(r"\s*name[ \t]+[^\s:].*\n\s*init[ \t]")
_TIMES = ("weight", "duration", "time")
_LONGEST_LITERAL = 10_000
_SET_CALL = re.compile(r"\bset\((\[[^\[\]]*\]|)\)")


def read_lomap_yaml(root: Node) -> MapGraph:
    """``prop`` are labels, ``location`` the position, ``weight`` the time, ``init`` the start."""
    graph = MapGraph("LOMAP transition system")
    directed = flag.flag() if (flag := root.get("directed")) else True
    body = root.require("graph")
    if (nodes := body.get("nodes")) and isinstance(nodes.value, list):
        for node in nodes.value:  # As networkx lists them: names, or names with their attributes.
            pair = node.value if isinstance(node.value, list) else []
            if len(pair) == 2 and isinstance(pair[1].value, dict):
                add_node(graph, pair[0].joined_name(), pair[1])
            else:
                graph.add_vertex(node.joined_name())
    elif nodes:
        for name, about in nodes.entries().items():
            add_node(graph, about.checked_name(name), about)
    for edge in body.require("edges").items():
        parts = edge.items("[source, target, {weight: seconds}]")
        if len(parts) not in (2, 3, 4):  # A multigraph's edge may have its key third.
            raise edge.error("an edge is written [source, target, {weight: seconds}]")
        about = parts[-1] if len(parts) > 2 else Node({}, edge.parent, edge.key, edge.line)
        lane = _add_lane(graph, parts[0].joined_name(), parts[1].joined_name(), about)
        if not directed:
            graph.add_lane(replace(lane, source=lane.target, target=lane.source))
    if init := root.get("init"):
        _set_start(graph, init)
    return graph


def is_lomap_text(text: str) -> bool:
    """Whether ``text`` begins with the older form's ``name`` and ``init`` lines."""
    return _TEXT_START.match(text) is not None


def read_lomap_text(text: str, source: str) -> MapGraph:
    """A header, the vertices and the edges, with a line of ``;`` between them."""
    graph = MapGraph("LOMAP transition system (text)")
    init, section = None, 0
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if not line or line.startswith("#"):
            continue
        if line == ";":
            section += 1
        elif section == 0:
            if line.startswith("init"):
                init = _literal(line.removeprefix("init"), source, number)
        elif section == 1:
            (name,), about = _entry(line, 1, source, number)
            add_node(graph, name, about)
        else:
            (start, end), about = _entry(line, 2, source, number)
            _add_lane(graph, start, end, about)
        check_size(len(graph.labels), Place(source, number))
    if section < 2:
        cause = "a line with only `;` must come before the vertices, and another before the edges"
        raise InputError(cause, Place(source))
    if init is not None:
        _set_start(graph, init)
    return graph


def _add_lane(graph: MapGraph, source: str, target: str, about: Node) -> Lane:
    if (chance := about.get("prob")) and chance.number() != 1:
        raise chance.error("an edge with a probability belongs to a Markov model, not a map")
    lane = read_lane(source, target, about, _TIMES)
    if not graph.can_time(lane):
        raise about.error("the key `weight` is missing, and there is no `duration` either")
    graph.add_lane(lane)
    return lane


def _set_start(graph: MapGraph, init: Node) -> None:
    names = members(init)
    if "_".join(names) in graph.labels and not graph.labels.keys() >= set(names):
        names = ["_".join(names)]  # One tuple, with no list around it.
    starts = [graph.vertex(name, init) for name in names]
    graph.start = starts[0] if len(starts) == 1 else None


def _entry(line: str, count: int, source: str, number: int) -> tuple[list[str], Node]:
    """``count`` vertex names and the attributes that follow them."""
    head, brace, rest = line.partition("{")
    about = _literal(brace + rest or "{}", source, number)
    names = [about.checked_name(name) for name in head.split()]
    if len(names) != count:
        raise about.error(f"expected {'a vertex' if count == 1 else 'two vertices'} and then {{…}}")
    return names, about


def _literal(text: str, source: str, number: int) -> Node:
    """A Python literal, which is parsed and never evaluated."""
    place = Place(source, number)
    if len(text) > _LONGEST_LITERAL:
        raise InputError(
            f"the line is longer than the limit of {_LONGEST_LITERAL} characters", place
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            data = ast.literal_eval(_SET_CALL.sub(lambda call: call[1] or "[]", text.strip()))
    except (SyntaxError, ValueError, TypeError, MemoryError, RecursionError, OverflowError):
        cause = "expected plain data such as {'weight': 2}; code in a map is never run"
        raise InputError(cause, place) from None
    return from_data(data, source, number)
