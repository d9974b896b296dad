"""The mission file's own way to write vertices and edges."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.graph import Lane, MapGraph, Step, read_position
from lomp_planner.mission.maps.slips import check_attached, misspelt_ends
from lomp_planner.mission.model import Position
from lomp_planner.mission.schema import (
    FLAG,
    NAME,
    NAMES,
    NON_NEGATIVE,
    POSITIVE,
    Schema,
    by_name,
    described,
    either,
    list_of,
    pair_of,
    record,
)
from lomp_planner.spelling import quoted


def lane_record(keys: dict[str, Schema]) -> Schema:
    """A mapping that names a lane by ``between``, or by ``from`` and ``to``."""
    return record(keys, ("between",), ("from",)) | {
        "dependencies": {"from": ["to"], "to": ["from"]}
    }


VERTEX_KEYS = {
    "position": described(pair_of({"type": "number"}), "[x, y] in metres."),
    "labels": described(NAMES, "The propositions that hold when a robot arrives here."),
}
LANE_KEYS = {"from": NAME, "to": NAME, "between": described(pair_of(NAME), "Both ways.")}
EDGE_KEYS = LANE_KEYS | {
    "time": described(
        NON_NEGATIVE, "Seconds, for every robot. By default, the distance over the robot's speed."
    ),
    "replace": described(FLAG, "It takes the place of the map file's lanes between its ends."),
}
_TIMES = either(NON_NEGATIVE, by_name(NON_NEGATIVE))
LEVEL_KEYS = {
    "level": described(NAME, "Open-RMF and LIF: use only this level."),
    "lift_time": described(POSITIVE, "Open-RMF and LIF: seconds from one level to the next."),
}
LIF_KEYS = {"vehicle_type": described(NAME, "LIF: the vehicleTypeId whose nodes and edges to use.")}
RMF_KEYS = {
    "door_time": described(_TIMES, "Open-RMF: seconds lost at a door, for all or by name."),
    "dock_time": described(_TIMES, "Open-RMF: seconds lost in docking, for all or by name."),
    "level_order": described(list_of(NAME), "Open-RMF: the levels, from the lowest up."),
}
MAP_KEYS = {
    "file": described({"type": "string"}, "A map file in any known format, relative to this one."),
    "cell": described(POSITIVE, "For an occupancy map: the side of a cell, in metres."),
    **LEVEL_KEYS,
    **LIF_KEYS,
    **RMF_KEYS,
    "vertices": described(
        by_name(record(VERTEX_KEYS)),
        "Positions and labels, by vertex. An edge may name a vertex that is not listed.",
    ),
    "edges": list_of(lane_record(EDGE_KEYS)),
}
MAP = described(record(MAP_KEYS), "Vertices and edges, from a file, written here, or both.")

_MAP_HINTS = {
    "nodes": "they are called `vertices`",
    "lanes": "they are called `edges`",
    "labels": "labels go under `vertices`, as in `dock: {labels: [upload]}`",
} | dict.fromkeys(
    ("robots", "formula", "each_robot", "optimize", "avoid_collisions", "tick"),
    "it belongs at the top level of the mission; check the indentation",
)
_VERTEX_HINTS = dict.fromkeys(("x", "y", "pose", "location"), "write `position: [x, y]`")
_EDGE_HINTS = dict.fromkeys(("weight", "cost", "duration"), "an edge has a `time`, in seconds")


def map_fields(block: Node) -> dict[str, Node]:
    """The keys of a ``map`` block."""
    if isinstance(block.value, str) and not block.is_empty:
        raise block.mismatch("keys such as `{file: site.yaml}` or `{edges: […]}`")
    return block.fields(MAP_KEYS, _MAP_HINTS)


def extend(graph: MapGraph, fields: dict[str, Node]) -> None:
    """Add a block's ``vertices`` and ``edges`` to ``graph``, but for those that it bars."""
    from_file = dict(graph.labels)
    vertices = fields["vertices"].entries("a name for each vertex") if "vertices" in fields else {}
    vertices = {name: vertex for name, vertex in vertices.items() if name not in graph.barred}
    for name, vertex in vertices.items():
        vertex.fields(VERTEX_KEYS, _VERTEX_HINTS)
        position, labels = vertex.get("position"), vertex.entries().get("labels")
        graph.add_vertex(
            vertex.checked_name(name),
            _position(position) if position else None,
            read_labels(labels) if labels else frozenset(),
        )
    written = [(edge, lanes) for edge in _edges(fields) if (lanes := _open_lanes(graph, edge))]
    _meet_file(graph, written)
    edges = [lanes[0] for _, lanes in written]
    for _, lanes in written:
        for lane in lanes:
            graph.add_lane(lane)
    if from_file:
        check_attached(vertices, edges, from_file)
    graph.notes += misspelt_ends(edges, {*from_file, *vertices})


def _open_lanes(graph: MapGraph, edge: Node) -> list[Lane]:
    """One block serves all vehicle types, so it may speak of what only another type can use."""
    lanes = _lanes(edge)
    if lanes[0].source in graph.barred or lanes[0].target in graph.barred:
        return []
    steps = {(lane.source, lane.target) for lane in lanes}
    if steps & graph.barred_steps and _replaces(edge):
        return lanes if any((old.source, old.target) in steps for old in graph.lanes) else []
    return lanes


def _replaces(edge: Node) -> Node | None:
    return flag if (flag := edge.get("replace")) and flag.flag() else None


def _meet_file(graph: MapGraph, written: list[tuple[Node, list[Lane]]]) -> None:
    """Take out the file's lanes that edges replace, and note those that they only double."""
    if not written:
        return
    existing: dict[Step, list[Lane]] = defaultdict(list)
    for lane in graph.lanes:
        existing[lane.source, lane.target].append(lane)
    replaced: set[Step] = set()
    for edge, lanes in written:
        if flag := _replaces(edge):
            # A lane that the file has one way only stays so.
            kept = [lane for lane in lanes if (lane.source, lane.target) in existing]
            if not kept:
                source, target = (graph.vertex(v, edge) for v in (lanes[0].source, lanes[0].target))
                cause = f"the map file has no lane from {quoted(source)} to {quoted(target)}"
                raise flag.key_error(f"{cause} to replace")
            olds = (existing[lane.source, lane.target][0] for lane in kept)
            lanes[:] = (
                replace(new, id=old.id, bulge=old.bulge)
                for new, old in zip(kept, olds, strict=True)
            )
            replaced.update((lane.source, lane.target) for lane in lanes)
    if replaced:
        graph.lanes = [lane for lane in graph.lanes if (lane.source, lane.target) not in replaced]
        graph.doubled = [(a, b) for a, b in graph.doubled if (a.source, a.target) not in replaced]
        for text in graph.about_time:
            graph.cautions[text] -= replaced
    for edge, lanes in written:
        for lane in lanes:
            if (step := (lane.source, lane.target)) not in replaced:
                graph.doubled += [(old, lane) for old in existing.get(step, ())]
        levels = [graph.levels.get(end) for end in (lanes[0].source, lanes[0].target)]
        if lanes[0].seconds is None and None not in levels and levels[0] != levels[1]:
            graph.notes.append(
                f"{edge.place}: the edge leads from the level {levels[0]} to {levels[1]}, but is "
                "measured in the plane, as positions have no height; give it a `time`"
            )


def read_labels(node: Node) -> frozenset[str]:
    """A list of labels, or one label."""
    if isinstance(node.value, str) and "," in node.value:
        raise node.error(f"put several labels in brackets, as in [{node.value[:60]}]")
    return frozenset(label.name() for label in node.one_or_more("a list of labels"))


def _edges(fields: dict[str, Node]) -> list[Node]:
    return (
        fields["edges"].items("a list, with a dash before each edge") if "edges" in fields else []
    )


def _position(node: Node) -> Position:
    if len(node.items("[x, y]")) > 2:
        raise node.error(
            "a position is two numbers, [x, y]: no height or heading, and no decimal comma"
        )
    return read_position(node)


def _lanes(edge: Node) -> list[Lane]:
    if not isinstance(edge.value, dict):
        raise edge.mismatch("an edge such as {between: [a, b], time: 2} or {from: a, to: b}")
    fields = edge.fields(EDGE_KEYS, _EDGE_HINTS)
    seconds = fields["time"].non_negative() if "time" in fields else None
    if "between" not in fields:
        return [Lane(edge.require("from").name(), edge.require("to").name(), edge, seconds)]
    if "from" in fields or "to" in fields:
        raise edge.error("an edge has either `between`, or `from` and `to`")
    ends = [end.name() for end in fields["between"].items("two vertices, as in [a, b]")]
    if len(ends) != 2:
        raise fields["between"].error(f"expected two vertices, as in [a, b], found {len(ends)}")
    return [Lane(ends[0], ends[1], edge, seconds), Lane(ends[1], ends[0], edge, seconds)]
