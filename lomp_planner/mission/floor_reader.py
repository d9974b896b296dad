"""What limits the use of the floor: ``zones``, ``doors``, ``closed``, and the robots' radii."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from lomp_planner.mission.condition_reader import counting_number
from lomp_planner.mission.document import Node, from_data
from lomp_planner.mission.limits import MAX_CLOSURES, MAX_VALUES
from lomp_planner.mission.maps.block import LANE_KEYS, lane_record
from lomp_planner.mission.maps.graph import MapGraph, Step
from lomp_planner.mission.maps.site import site_zones
from lomp_planner.mission.model import Closure, Door, Mission, Robot, Zone
from lomp_planner.mission.places import closures_named, vertices_named
from lomp_planner.mission.schema import COUNT, NAME, NAMES, described, either, list_of, record
from lomp_planner.spelling import listing, quoted

ZONE_KEYS = {
    "vertices": described(NAMES, "Vertices or labels. A step from or to one is in the zone."),
    "capacity": described(COUNT, "How many robots may be in it at once."),
}
ZONE = record(ZONE_KEYS, ("vertices",))
DOOR = either(lane_record(LANE_KEYS), list_of(lane_record(LANE_KEYS)))
_CLOSED_TO = {"robots": described(NAMES, "It is closed to these alone. By default, to all.")}
_CLOSED_AT = {"at": described(NAMES, "A vertex, a label or a lift, or a list of them.")}
CLOSURE_KEYS = _CLOSED_AT | LANE_KEYS | _CLOSED_TO
CLOSURE = either(
    NAME, record(_CLOSED_AT | _CLOSED_TO, ("at",)), lane_record(LANE_KEYS | _CLOSED_TO)
)

_CLOSURE_HINTS = dict.fromkeys(("vertex", "vertices", "label", "lift"), "name it with `at`")
_DOOR_HINTS = {"time": "give the lane its `time` among the map's `edges`"}
_ZONE_HINTS = {
    **dict.fromkeys(("at", "nodes", "cells", "labels"), "list its `vertices`"),
    **dict.fromkeys(("max", "limit", "robots"), "the most robots in it is its `capacity`"),
}


def read_zones(block: Node | None, maps: Mapping[str, MapGraph]) -> tuple[Zone, ...]:
    """The zones that the mission names, and then those of its map files."""
    graphs = list(dict.fromkeys(maps.values()))
    example = "`lift: {vertices: [a, b]}`"
    entries = block.entries(f"a name for each zone, as in {example}") if block else {}
    zones = []
    for name, about in entries.items():
        if not isinstance(about.value, dict):
            raise about.mismatch(f"the zone's vertices, as in {example}")
        fields = about.fields(ZONE_KEYS, _ZONE_HINTS)
        items = about.require("vertices").one_or_more("a list of vertices")
        if not items:
            raise fields["vertices"].error("a zone needs at least one vertex")
        vertices = frozenset(
            vertex
            for item in items
            for vertex in vertices_named(item.text("the name of a vertex"), graphs, item.place)
        )
        capacity = counting_number(fields["capacity"], MAX_VALUES) if "capacity" in fields else 1
        zones.append(Zone(about.checked_name(name), vertices, capacity))
    return (
        *zones,
        *(Zone(name, within, 1, lanes, from_map=True) for name, within, lanes in site_zones(maps)),
    )


def read_doors(block: Node | None, maps: Iterable[MapGraph]) -> tuple[Door, ...]:
    """The doors of the map files, and those that the mission names or adds lanes to."""
    graphs = list(dict.fromkeys(maps))
    doors: dict[str, dict[Step, float]] = {}
    for graph in graphs:
        for name, times in graph.doors.items():
            doors.setdefault(name, {}).update(times)
    example = "`gate: {between: [a, b]}`"
    entries = block.entries(f"a name for each door, as in {example}") if block else {}
    lanes = {(lane.source, lane.target) for graph in graphs if entries for lane in graph.lanes}
    for name, about in entries.items():
        times = doors.setdefault(about.checked_name(name), {})
        if not (items := about.one_or_list()):
            raise about.key_error(f"a door needs at least one lane, as in {example}")
        for item in items:
            if not isinstance(item.value, dict):
                raise item.mismatch(f"a lane through the door, as in {example}")
            item.fields(LANE_KEYS, _DOOR_HINTS)
            for source, target in _named_lanes(item, graphs, lanes):
                if source == target:
                    raise item.error("a door stands between two different vertices")
                times.setdefault((source, target), 0.0)
    return tuple(Door(name, frozenset(times), max(times.values())) for name, times in doors.items())


def read_closures(node: Node | None, mission: Mission, maps: Iterable[MapGraph]) -> list[Closure]:
    """The closed vertices and lanes of a mission in which all is open so far."""
    graphs = list(dict.fromkeys(maps))
    items = node.one_or_list() if node else []
    lanes = {(lane.source, lane.target) for graph in graphs if items for lane in graph.lanes}
    return _closures(items, mission, graphs, lanes)


def closures_of(entry: object, mission: Mission) -> list[Closure]:
    """What an entry of ``closed`` names, given as dicts and lists, in a mission that is loaded."""
    maps = mission.maps
    graphs = [MapGraph("map", dict(each.labels), aliases=dict(each.aliases)) for each in maps]
    edges = (edge for each in maps for edge in each.edges + each.closed_edges)
    lanes = {(edge.source, edge.target) for edge in edges if edge.source != edge.target}
    return _closures(from_data(entry, "").one_or_list(), mission, graphs, lanes)


def _closures(
    items: list[Node], mission: Mission, graphs: list[MapGraph], lanes: set[Step]
) -> list[Closure]:
    team = [robot.name for robot in mission.robots]
    closures: list[Closure] = []
    for item in items:
        fields = {"at": item}
        if isinstance(item.value, dict):
            fields = item.fields(CLOSURE_KEYS, _CLOSURE_HINTS)
        if ("at" in fields) != fields.keys().isdisjoint(LANE_KEYS):
            raise item.error(
                "an entry has `at`, with a vertex, a label or a lift, or else a lane with "
                "`between` or with `from` and `to`"
            )
        robots = fields["robots"].chosen(team, "robot") if "robots" in fields else [None]
        if "at" in fields:
            found = _closed_places(fields["at"], mission)
        else:
            found = (Closure(b, a, item.place) for a, b in _named_lanes(item, graphs, lanes))
        for closure in found:
            closures += (replace(closure, robot=robot) for robot in robots)
            if len(closures) > MAX_CLOSURES:
                raise item.error(f"this closes more than the limit of {MAX_CLOSURES} places")
    return closures


def _closed_places(node: Node, mission: Mission) -> Iterator[Closure]:
    if not (items := node.one_or_more("a vertex, a label or a lift, or a list of them")):
        raise node.error("name at least one vertex, label or lift")
    for item in items:
        yield from closures_named(item.text("the name of a vertex"), mission, item.place)


def _named_lanes(item: Node, graphs: list[MapGraph], lanes: set[Step]) -> list[Step]:
    """``between`` names each direction that there is."""
    sources, targets = (_lane_end(end, graphs) for end in _ends(item))
    source, target, both = sources[0], targets[0], "between" in item.entries()
    ways = list(itertools.product(sources, targets))
    ways += [(b, a) for a, b in ways if both]
    if found := [(a, b) for a, b in ways if a == b or (a, b) in lanes]:
        return found
    onward = sorted(b for a, b in lanes if a == source)
    raise item.error(
        f"no lane leads from {quoted(source)} to {quoted(target)}{' or back' if both else ''}"
        + (f"; from there lanes lead to {listing(onward)}" if onward else "")
    )


def vehicle_notes(team: Mapping[str, Node], robots: tuple[Robot, ...], avoid: bool) -> list[str]:
    """A warning if nothing keeps vehicles apart, which they leave to their master."""
    vehicle = next((robot for robot in robots if robot.takes_whole_nodes), None)
    if vehicle is None or avoid or len(robots) == 1:
        return []
    return [
        f"{team[vehicle.name].require('vda5050').place}: without `avoid_collisions: true`, "
        "vehicles are sent into each other's way, and may collide or block each other for good"
    ]


def check_bodies(
    team: Mapping[str, Node], robots: tuple[Robot, ...], maps: Mapping[str, MapGraph], avoid: bool
) -> list[str]:
    """Refuse radii where a robot's place is unknown. Return a note if they count otherwise."""
    sized = next((robot for robot in robots if robot.radius), None)
    if sized is None or len(robots) == 1:
        return []
    radius = team[sized.name].require("radius")
    if not avoid:
        return [f"{radius.place}: a radius keeps robots apart only with `avoid_collisions: true`"]
    for roadmap, robot in {robot.map: robot for robot in robots}.items():
        if missing := [vertex for vertex in roadmap.labels if vertex not in roadmap.positions]:
            raise radius.error(
                "to keep bodies apart every vertex needs a `position`, and "
                f"{robot.name}'s map has none for {listing(missing)}"
            )
        if untraced := maps[robot.name].untraced:
            raise radius.error(
                f"bodies cannot be kept apart on a curve whose course is unknown: {untraced[0]}"
            )
    widest = max(max(robot.map.bulges.values(), default=0) for robot in robots)
    note = (
        f"{radius.place}: on a curved edge, a body is planned as larger by as much as the curve "
        f"strays from the straight line, which is up to {widest:.2f} m"
    )
    return [note] if widest else []


def _ends(lane: Node) -> list[Node]:
    fields = lane.entries()
    if "between" not in fields:
        return [lane.require("from"), lane.require("to")]
    if "from" in fields or "to" in fields:
        raise lane.error("a lane has either `between`, or `from` and `to`")
    ends = fields["between"].items("two vertices, as in [a, b]")
    if len(ends) != 2:
        raise fields["between"].error(f"expected two vertices, as in [a, b], found {len(ends)}")
    return ends


def _lane_end(node: Node, graphs: list[MapGraph]) -> list[str]:
    """What the name at ``node`` stands for: one vertex, unless fleets' graphs disagree on it."""
    name = node.text("the name of a vertex")
    knowing = [graph for graph in graphs if graph.aliases.get(name, name) in graph.labels]
    return list(dict.fromkeys(graph.vertex(name, node) for graph in knowing or graphs))
