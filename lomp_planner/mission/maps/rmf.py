"""Open-RMF's navigation graphs, as ``parse_graph`` of rmf_fleet_adapter reads them."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.graph import Lane, MapGraph, read_position
from lomp_planner.mission.maps.levels import given_order, guessed_order
from lomp_planner.mission.model import LIFT
from lomp_planner.spelling import listing, quoted, suggestion

#: What RMF's own planner allows for one stage of a lift's travel.
DEFAULT_LIFT_SECONDS = 1.0

MAKE_NAV_GRAPHS = (
    "Make the nav graphs with `ros2 run rmf_building_map_tools building_map_generator nav "
    "FILE.building.yaml nav_graphs`, and use one of them, such as nav_graphs/0.yaml"
)


@dataclass(frozen=True)
class _Event:
    """What holds a robot up on a lane: the lane's option, the mission's key, and RMF's figure."""

    option: str
    key: str
    noun: str
    allowance: str
    seconds: int


_DOOR = _Event("door_name", "door_time", "door", "4 s for a door to open and 4 s to close", 8)
_EVENTS = (_DOOR, _Event("dock_name", "dock_time", "dock", "5 s for docking", 5))
_EDITOR_KEYS = {"drawing", "elevation", "floors", "walls", "models", "measurements"}
_LANE_OPTIONS = {"speed_limit", "mutex", "door_name", "dock_name", "graph_idx", "is_bidirectional"}
_LABELS = {"is_charger": "charger", "is_parking_spot": "parking"}
_WAYPOINT_OPTIONS = {"name", "lift", "lift_cabin", "mutex", "is_passthrough_point", "dock_name"}


def read_nav_graph(root: Node, options: Mapping[str, Node]) -> MapGraph:
    """All levels, joined by their lifts, or only one. ``options`` are the keys beside ``file``."""
    levels = root.require("levels").entries()
    if "coordinate_system" in root.entries() or any(map(_is_drawn, levels.values())):
        cause = f"this is an Open-RMF building file, not a nav graph. {MAKE_NAV_GRAPHS}"
        raise InputError(cause, Place(root.place.file))
    for event in _EVENTS:
        if event.key in options:
            _check_times(options[event.key], event, levels)
    if level := options.get("level"):
        name = level.name()
        if name not in levels:
            raise level.error(f"the map has no level {quoted(name)}; {suggestion(name, levels)}")
        levels = {name: levels[name]}
    graph = MapGraph("Open-RMF nav graph", fleet=Path(root.place.file).stem)
    cabins: dict[str, list[tuple[str, Node]]] = defaultdict(list)
    unread: dict[str, None] = {}
    for name, floor in levels.items():
        waypoints = floor.require("vertices").items()
        names = [_add_waypoint(graph, name, index, node) for index, node in enumerate(waypoints)]
        for node in floor.require("lanes").items():
            _add_lane(graph, node, names, options)
        for vertex, waypoint in zip(names, waypoints, strict=True):
            unread |= dict.fromkeys(_other_options(waypoint, {*_WAYPOINT_OPTIONS, *_LABELS}))
            if lift := _option(waypoint, "lift"):
                cabins[lift.text()].append((vertex, lift))
    _add_lifts(graph, cabins, options)
    if unread:
        graph.cautions[
            f"the waypoints' options {listing(unread)} are not modelled; a mission says where "
            "robots wait and work, with `wait`, labels and `actions`"
        ] = set()
    return graph


def _is_drawn(floor: Node) -> bool:
    """Whether a level is as the editor saves it, with waypoints as [x, y, z, name]."""
    waypoints = node.items() if (node := floor.get("vertices")) else []
    has_height = any(len(waypoint.items()) > 3 for waypoint in waypoints[:1])
    return has_height or not _EDITOR_KEYS.isdisjoint(floor.entries())


def _option(entry: Node, key: str) -> Node | None:
    """A waypoint's or lane's option, unless it is missing or blank."""
    parts = entry.items()
    found = parts[2].get(key) if len(parts) > 2 else None
    return found if found and found.text() else None


def _other_options(entry: Node, known: set[str]) -> Iterator[str]:
    for part in entry.items()[2:3]:
        yield from (key for key, node in part.entries().items() if key not in known and node.is_set)


def _add_waypoint(graph: MapGraph, level: str, index: int, waypoint: Node) -> str:
    given = _option(waypoint, "name")
    name = given.name() if given else waypoint.checked_name(f"{level}_{index}")
    if name in graph.labels:
        raise (given or waypoint).error(f"two waypoints have the name {quoted(name)}")
    graph.add_vertex(name, read_position(waypoint))
    graph.levels[name] = level
    graph.waypoints[name] = level, graph.positions[name]
    if (passing := _option(waypoint, "is_passthrough_point")) and passing.is_set:
        graph.no_wait.add(name)
        graph.add_caution("the map has this as a pass-through point, no place to stop", name, name)
    for key, label in _LABELS.items():
        if (flag := _option(waypoint, key)) and flag.is_set:
            graph.implied.setdefault(label, set()).add(name)
    if mutex := _option(waypoint, "mutex"):
        graph.zone(f"mutex {mutex.name()}")[0].add(name)
    return name


def _add_lane(graph: MapGraph, entry: Node, names: list[str], options: Mapping[str, Node]) -> None:
    ends = entry.items("a lane such as [0, 1, {}]")[:2]
    if len(ends) < 2:
        raise entry.error("a lane needs the indices of two waypoints")
    for end in ends:
        if not end.number().is_integer() or not 0 <= end.number() < len(names):
            raise end.mismatch(f"the index of one of the level's {len(names)} waypoints")
    source, target = (names[int(end.number())] for end in ends)
    limit = node.number() if (node := _option(entry, "speed_limit")) else 0.0
    lane = Lane(source, target, entry, speed_limit=limit if limit > 0 else math.inf)
    for event in _EVENTS:
        if named := _option(entry, event.option):
            times = options.get(event.key)
            time = times.get(named.text()) if times and isinstance(times.value, dict) else times
            seconds = 0.0 if time is None else time.non_negative()
            lane = replace(lane, delay=lane.delay + seconds)
            if event is _DOOR:
                graph.doors.setdefault(named.text(), {})[source, target] = seconds
            if time is not None:
                continue
            caution = (
                f"a {event.noun} there takes no time in the plan, and RMF allows "
                f"{event.allowance}; set `{event.key}: {event.seconds}` beside `file`, or your own"
            )
            graph.add_caution(caution, source, target)
            graph.about_time.add(caution)
    if mutex := _option(entry, "mutex"):
        graph.zone(f"mutex {mutex.name()}")[1].add((source, target))
    for key in _other_options(entry, _LANE_OPTIONS):
        graph.add_caution(f"the lane's option {quoted(key)} is not modelled", source, target)
    graph.lanes.append(lane)


def _check_times(times: Node, event: _Event, levels: Mapping[str, Node]) -> None:
    """One time for all doors or docks, or a time for each by its name."""
    if not isinstance(times.value, dict):
        times.non_negative()
        return
    lanes = (lane for floor in levels.values() for lane in floor.require("lanes").items())
    known = dict.fromkeys(node.text() for lane in lanes if (node := _option(lane, event.option)))
    for name, time in times.value.items():
        time.non_negative()
        if name not in known:
            cause = f"the map has no {event.noun} {quoted(name)}; {suggestion(name, known)}"
            raise time.key_error(cause)


def _add_lifts(
    graph: MapGraph, cabins: dict[str, list[tuple[str, Node]]], options: Mapping[str, Node]
) -> None:
    """Join each lift's waypoints from level to level. Its cabin holds one robot."""
    time, listed = options.get("lift_time"), options.get("level_order")
    seconds = time.positive() if time else DEFAULT_LIFT_SECONDS
    served = dict.fromkeys(graph.levels[vertex] for cabin in cabins.values() for vertex, _ in cabin)
    order = given_order(listed, served) if listed else guessed_order(served)
    storeys = {level: index for index, level in enumerate(order)}
    most_levels, file = 0, ""
    for name, cabin in cabins.items():
        cabin.sort(key=lambda stop: storeys[graph.levels[stop[0]]])
        graph.zone(LIFT + name)[0].update(vertex for vertex, _ in cabin)
        most_levels = max(most_levels, len({graph.levels[vertex] for vertex, _ in cabin}))
        for (one, _), (other, origin) in itertools.pairwise(cabin):
            ride = None if graph.levels[one] == graph.levels[other] else seconds
            graph.lanes += [Lane(one, other, origin, ride), Lane(other, one, origin, ride)]
            file = origin.place.file
    if most_levels > 1 and time is None:
        graph.notes.append(
            f"{file}: a nav graph gives no time for its lifts, so each takes {seconds:g} s from "
            "one level to the next, and its doors none, where RMF allows them 4 s; set `lift_time` "
            "beside `file`"
        )
    if most_levels > 2 and listed is None:
        graph.notes.append(
            f"{file}: a nav graph gives no heights, so the order of its levels is guessed from "
            f"their names: {', '.join(order)}, lowest first; set `level_order` beside `file`"
        )
