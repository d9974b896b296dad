"""The ``robots`` block: each robot's map, speed and waits made into a transition system."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from lomp_planner.errors import InputError
from lomp_planner.mission.agility import Agility
from lomp_planner.mission.battery_reader import BATTERY, read_battery
from lomp_planner.mission.document import Node
from lomp_planner.mission.lane_times import AGILITY_KEYS, lane_times, read_agility
from lomp_planner.mission.limits import MAX_TICKS, check_team_map_size
from lomp_planner.mission.maps.block import LIF_KEYS, MAP, read_labels
from lomp_planner.mission.maps.graph import Lane, MapGraph
from lomp_planner.mission.model import Edge, Roadmap, Robot
from lomp_planner.mission.places import vertices_named
from lomp_planner.mission.schema import NAME, NAMES, NON_NEGATIVE, POSITIVE, by_name, described
from lomp_planner.mission.ticks import ticks_up
from lomp_planner.mission.vehicle import VEHICLE, read_vehicle
from lomp_planner.spelling import quoted

ROBOT_KEYS = {
    "start": described(NAME, "The vertex at time 0. May be left out if the map file names one."),
    "speed": described(POSITIVE, "In m/s.", default=1),
    "wait": described(NAMES, "Vertices or labels where it may stop; true for all.", default=False),
    "labels": described(by_name(NAMES), "Labels that only this robot has, by vertex."),
    "map": MAP,
    "radius": described(NON_NEGATIVE, "In metres. It counts with avoid_collisions.", default=0),
    "battery": described(BATTERY, "It must never run out. An action with charges fills it."),
    "vda5050": described(VEHICLE, "It is a VDA 5050 vehicle, and is given whole nodes."),
    **AGILITY_KEYS,
    **LIF_KEYS,
}
ROBOT_HINTS = dict.fromkeys(
    ("formula", "each_robot", "optimize", "avoid_collisions", "tick", "deadlines", "allowance"),
    "it belongs at the top level of the mission, where `r1.name` speaks of one robot",
) | {
    **dict.fromkeys(("init", "initial", "position"), "name the first vertex with `start`"),
    **dict.fromkeys(("width", "size", "diameter", "footprint"), "give a `radius`, in metres"),
    **dict.fromkeys(
        ("actions", "jobs"),
        "they belong at the top level of the mission, each with its list of `robots`",
    ),
    **dict.fromkeys(("lasts", "level", "idle"), "it belongs under the robot's `battery`"),
}
# What each `wait` that has been read stands for, by its map and its content.
_Waits = dict[tuple[MapGraph, object], frozenset[str] | bool]


@dataclass(frozen=True)
class _Motion:
    """All that decides a robot's edges. ``waits`` is vertices, or True or False for all or none."""

    graph: MapGraph
    speed: float
    waits: frozenset[str] | bool
    agility: Agility


def read_robots(
    team: Mapping[str, Node], maps: Mapping[str, MapGraph], tick: float, allowance: float
) -> tuple[Robot, ...]:
    """The robots. Those with the same map, speed and waits get the same `Roadmap`."""
    starts = {name: _start(about, maps[name]) for name, about in team.items()}
    waits: _Waits = {}
    motions = {name: _motion(about, maps[name], waits) for name, about in team.items()}
    distinct = {motion: name for name, motion in motions.items()}
    size = 0
    for motion, name in distinct.items():
        size += motion.graph.size
        check_team_map_size(size, team[name].place)
    roadmaps = {motion: _roadmap(motion, tick, allowance) for motion in distinct}
    return tuple(
        Robot(
            name,
            starts[name],
            roadmaps[motion],
            _own_labels(team[name], motion.graph),
            motion.speed,
            radius.non_negative() if (radius := team[name].entries().get("radius")) else 0.0,
            agility=motion.agility,
            battery=read_battery(team[name].get("battery"), tick),
            vda5050=read_vehicle(team[name].get("vda5050")),
        )
        for name, motion in motions.items()
    )


def _motion(about: Node, graph: MapGraph, known: _Waits) -> _Motion:
    fields = about.entries()
    speed = fields["speed"].positive() if "speed" in fields else 1.0
    waits: frozenset[str] | bool = False
    if "wait" in fields:
        if (key := (graph, fields["wait"].fingerprint())) not in known:
            known[key] = _waits(fields["wait"], graph)
        waits = known[key]
    return _Motion(graph, speed, waits, read_agility(fields))


def _roadmap(motion: _Motion, tick: float, allowance: float) -> Roadmap:
    graph, waits = motion.graph, motion.waits
    times = lane_times(graph, motion.speed, motion.agility)
    ticks = {seconds: ticks_up(seconds * (1 + allowance), tick) for seconds in set(times)}
    edges = []
    for lane, seconds in zip(graph.lanes, times, strict=True):
        if ticks[seconds] > MAX_TICKS:
            raise _too_long(lane, seconds, tick)
        step = (lane.source, lane.target, ticks[seconds], seconds)
        edges.append(Edge(*step, lane.id, lane.bulge, lane.limit_for(motion.speed)))
    if waits:
        allowed = graph.labels.keys() - graph.no_wait if waits is True else waits
        edges += [Edge(v, v, 1, tick) for v in graph.labels if v in allowed]
    distinct: dict[tuple[str, str, int], Edge] = {}
    for edge in edges:
        distinct.setdefault((edge.source, edge.target, edge.ticks), edge)
    return Roadmap(
        tuple(distinct.values()),
        graph.labels,
        graph.positions,
        graph.levels,
        cautions=graph.cautions_at(motion.speed),
        aliases=graph.aliases,
        node_ids=graph.node_ids,
        curves=graph.curves,
    )


def _too_long(lane: Lane, seconds: float, tick: float) -> InputError:
    return lane.origin.error(
        f"the edge from {quoted(lane.source)} to {quoted(lane.target)} takes {seconds:g} s, "
        f"more than the limit of {MAX_TICKS} ticks of {tick:g} s; "
        "check its time and the robot's speed, or raise `tick`"
    )


def _start(about: Node, graph: MapGraph) -> str:
    if node := about.entries().get("start"):
        return graph.vertex(node.text("the name of a vertex"), node)
    if graph.start is None:
        raise about.key_error("the key `start` is missing, and the map names no single start")
    return graph.start


def _waits(node: Node, graph: MapGraph) -> frozenset[str] | bool:
    if node.is_flag:
        if node.text() in graph.labels and node.text() not in ("true", "false"):
            raise node.error(f"write true or false, or [{node.text()}] for the vertex of that name")
        return node.flag()
    items = node.one_or_more("true, false or a list of vertices")
    found = (vertices_named(item.name(), [graph], item.place) for item in items)
    return frozenset[str]().union(*found) or False


def _own_labels(about: Node, graph: MapGraph) -> dict[str, frozenset[str]]:
    node = about.get("labels")
    if node is None:
        return {}
    labels = {}
    for name, own in node.entries("labels by vertex, as in {bay: [scan]}").items():
        labels[graph.vertex(name, own.key_node or own)] = read_labels(own)
    return labels
