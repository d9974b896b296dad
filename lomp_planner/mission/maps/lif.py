"""VDMA's Layout Interchange Format 1.0, in which vehicles for VDA 5050 get their layouts.

A file describes the floor for several types of vehicle, and is read for one of them.
"""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node, tidy
from lomp_planner.mission.maps.curves import (
    curve_for_vehicles,
    measure_curve,
    read_curve,
    read_point,
)
from lomp_planner.mission.maps.graph import Lane, MapGraph
from lomp_planner.spelling import listing, quoted, suggestion

_OF_NODE, _OF_EDGE = "vehicleTypeNodeProperties", "vehicleTypeEdgeProperties"
# By the list that they stand in: the keys that are read, or that only describe.
_KNOWN = {
    "layouts": "layoutId layoutName layoutVersion layoutDescription layoutLevelId nodes edges "
    "stations",
    "nodes": f"nodeId nodeName nodeDescription mapId nodePosition {_OF_NODE}",
    "edges": f"edgeId edgeName edgeDescription startNodeId endNodeId {_OF_EDGE}",
    "stations": "stationId stationName stationDescription stationPosition interactionNodeIds",
    _OF_NODE: "vehicleTypeId",
    _OF_EDGE: "vehicleTypeId maxSpeed trajectory",
}
_STRING = r'"(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*"'
_ID = re.compile(rf'"(?:node|edge|map)Id"\s*:\s*({_STRING})')
_MOST_KEYS_NAMED = 30
# Metres between a node and its curve's end. More is no rounding or slip of the mouse.
_LOOSE_END = 0.25


def read_lif(root: Node, text: str, options: Mapping[str, Node]) -> MapGraph:
    """The floor of one vehicle type. ``options`` are the keys beside ``file``.

    ``text`` is the file as it was saved, since a vehicle knows its ids by their exact spelling.
    """
    layouts, graph = root.require("layouts").items(), MapGraph("LIF layout")
    spelt = {tidy(name): name for name in map(json.loads, _ID.findall(text))}
    nodes: dict[str, Node] = {}
    for node in _all(layouts, "nodes"):
        if nodes.setdefault(name := node.require("nodeId").name(), node) is not node:
            raise node.require("nodeId").error(f"two nodes have the id {quoted(name)}")
    edges = list(_all(layouts, "edges"))
    _choose_type(graph, root, nodes, edges, options.get("vehicle_type"))
    for layout in layouts:
        for node in _all([layout], "nodes"):
            _add_node(graph, node, layout.get("layoutLevelId"), spelt)
    _choose_levels(graph, options.get("level"))
    for edge in edges:
        _add_edge(graph, edge, nodes, spelt, options.get("lift_time"))
    for station in _all(layouts, "stations"):
        _add_station(graph, station, nodes)
    if graph.untraced:
        others = len(graph.untraced) - 1
        extent = f" ({others + 1} edges are like this)" if others else ""
        graph.notes.append(f"{graph.untraced[0]}{extent}, so the edge's length is an estimate")
    if unused := sorted(set(_unused(root, "layouts")))[:_MOST_KEYS_NAMED]:
        keys = ", ".join(map(quoted, unused))
        graph.notes.append(f"{root.place.file}: plans take no account of {keys}")
    return graph


def _all(owners: list[Node], key: str) -> Iterator[Node]:
    """The items of each owner's list ``key``, which may be missing."""
    for owner in owners:
        yield from found.items() if (found := owner.get(key)) else ()


def _by_type(entry: Node, key: str) -> dict[str, Node]:
    """What a node or an edge says for each vehicle type that may use it."""
    found: dict[str, Node] = {}
    for about in _all([entry], key):
        if found.setdefault(name := about.require("vehicleTypeId").name(), about) is not about:
            raise about.error(f"the vehicle type {quoted(name)} is listed twice")
    return found


def _ends(edge: Node, nodes: Mapping[str, Node]) -> list[str]:
    return [_node_named(edge.require(key), nodes) for key in ("startNodeId", "endNodeId")]


def _node_named(identity: Node, nodes: Mapping[str, Node]) -> str:
    if (name := identity.name()) not in nodes:
        raise identity.error(f"there is no node {quoted(name)}; {suggestion(name, nodes)}")
    return name


def _choose_type(
    graph: MapGraph, root: Node, nodes: Mapping[str, Node], edges: list[Node], wanted: Node | None
) -> None:
    """Set the type that is ``wanted``, or else the one that may use the most edges."""
    users = {name: _by_type(node, _OF_NODE).keys() for name, node in nodes.items()}
    usable = Counter({kind: 0 for kinds in users.values() for kind in kinds})
    for edge in edges:
        source, target = _ends(edge, nodes)
        usable.update(_by_type(edge, _OF_EDGE).keys() & users[source] & users[target])
    if not usable:
        cause = f"no vehicle may use this layout, as no node has `{_OF_NODE}`"
        raise InputError(cause, Place(root.place.file))
    graph.vehicle_type = wanted.name() if wanted else usable.most_common(1)[0][0]
    if wanted and graph.vehicle_type not in usable:
        advice = suggestion(wanted.name(), usable)
        raise wanted.error(f"the map has no vehicle type {quoted(wanted.name())}; {advice}")
    if len(usable) > 1 and not wanted:
        graph.notes.append(
            f"{root.place.file}: the vehicle types are {listing(usable)}, and the map is read for "
            f"{quoted(graph.vehicle_type)}; set `vehicle_type` for each robot, or beside `file`"
        )


def _add_node(graph: MapGraph, node: Node, level: Node | None, spelt: Mapping[str, str]) -> None:
    name, users = node.require("nodeId").name(), _by_type(node, _OF_NODE)
    if graph.vehicle_type not in users:
        whose = f"; it is for the `vehicle_type` {listing(users)}" if users else ""
        graph.barred[name] = f"{quoted(graph.vehicle_type)} may not use {quoted(name)}{whose}"
        return
    graph.add_vertex(name, read_point(node.require("nodePosition")))
    map_id = found.text() if (found := node.get("mapId")) else ""
    graph.node_ids[name] = spelt.get(name, name), spelt.get(map_id, map_id)
    if level and level.text():
        graph.levels[name] = level.name()
    for action in _all([users[graph.vehicle_type]], "actions"):
        if (kind := action.get("actionType")) and kind.text() == "startCharging":
            graph.implied.setdefault("charger", set()).add(name)


def _choose_levels(graph: MapGraph, wanted: Node | None) -> None:
    if wanted is None:
        return
    name, levels = wanted.name(), dict.fromkeys(graph.levels.values())
    if name not in levels:
        raise wanted.error(f"the map has no level {quoted(name)}; {suggestion(name, levels)}")
    for vertex in [vertex for vertex in graph.labels if graph.levels.get(vertex) != name]:
        graph.barred[vertex] = f"{quoted(vertex)} is not on the level {quoted(name)}"
        for table in (graph.labels, graph.positions, graph.levels, graph.node_ids):
            table.pop(vertex, None)
        graph.implied.get("charger", set()).discard(vertex)


def _add_edge(
    graph: MapGraph,
    edge: Node,
    nodes: Mapping[str, Node],
    spelt: Mapping[str, str],
    lift_time: Node | None,
) -> None:
    source, target = _ends(edge, nodes)
    about = _by_type(edge, _OF_EDGE).get(graph.vehicle_type)
    loads = about.get("loadRestriction") if about else None
    states = [loads.get(key) if loads else None for key in ("loaded", "unloaded")]
    refused = sum(state is not None and not state.flag() for state in states)
    if about is None or refused == len(states) or source in graph.barred or target in graph.barred:
        graph.barred_steps.add((source, target))
        return
    name = edge.require("edgeId").name()
    # The format has no use for a limit of 0, which editors write for none.
    limit = node.non_negative() if (node := about.get("maxSpeed")) else 0.0
    lane = Lane(source, target, edge, speed_limit=limit or math.inf, id=spelt.get(name, name))
    if (trajectory := about.get("trajectory")) and trajectory.is_set:
        lane, is_sound = _curved(graph, lane, trajectory)
        if is_sound:
            curve = curve_for_vehicles(trajectory, graph.positions[source])
            graph.curves[spelt.get(name, name)] = json.dumps(curve)
    if refused or (loads and any(_all([loads], "loadSetNames"))):
        caution = "the map limits the load that a vehicle may have there, and the plan does not"
        graph.add_caution(caution, source, target)
    if graph.levels.get(source) != graph.levels.get(target):
        if lift_time:
            lane = replace(lane, seconds=lift_time.positive())
        else:
            caution = "a change of level takes no time of its own; set `lift_time` beside `file`"
            graph.add_caution(caution, source, target)
            graph.about_time.add(caution)
    elif source not in graph.levels and graph.node_ids[source][1] != graph.node_ids[target][1]:
        caution = "both maps there are taken for one level, as no layout has a `layoutLevelId`"
        graph.add_caution(caution, source, target)
    graph.lanes.append(lane)


def _curved(graph: MapGraph, lane: Lane, trajectory: Node) -> tuple[Lane, bool]:
    """The lane along a trajectory, and whether that is sound."""
    curve, fault = read_curve(trajectory)
    ends = graph.positions[lane.source], graph.positions[lane.target]
    metres, bulge, miss = measure_curve(curve, ends)
    if miss > _LOOSE_END and not fault:
        fault = f"ends {miss:.3g} m from a node of its edge"
    if fault:
        graph.untraced.append(f"{trajectory.place}: the trajectory {fault}")
    return replace(lane, metres=metres, bulge=bulge), not fault


def _add_station(graph: MapGraph, station: Node, nodes: Mapping[str, Node]) -> None:
    """A label hides a vertex of its name, so one with another node's id gets a prefix."""
    identity = station.require("stationId")
    label = identity.name()
    places = {_node_named(node, nodes) for node in station.require("interactionNodeIds").items()}
    if label in nodes and places != {label}:
        label = identity.checked_name(f"station_{label}")
        note = (
            f"{station.place.file}: a station that has the id of another node gets the label "
            "station_<id>"
        )
        graph.notes += [note] if note not in graph.notes else []
    for place in places - graph.barred.keys():
        graph.add_vertex(place, labels=frozenset([label]))


def _unused(owner: Node, key: str) -> Iterator[str]:
    """The keys that are not read, in the list ``key`` and in those within it."""
    known = _KNOWN[key].split()
    for item in _all([owner], key):
        for name, value in item.entries().items():
            if name not in known and value.value and not value.is_empty:
                yield name
            elif name in known and name in _KNOWN:
                yield from _unused(item, name)
