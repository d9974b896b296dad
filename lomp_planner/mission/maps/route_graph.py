"""Nav2's route graphs, in GeoJSON."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.degrees import project
from lomp_planner.mission.maps.graph import Lane, MapGraph, read_position
from lomp_planner.mission.maps.rmf import MAKE_NAV_GRAPHS
from lomp_planner.spelling import listing, quoted

_LINES = ("LineString", "MultiLineString")


def read_route_graph(root: Node) -> MapGraph:
    """Each point is a vertex, and each line a one-way edge from ``startid`` to ``endid``."""
    graph = MapGraph("Nav2 route graph")
    features = root.require("features").items()
    _check_is_route_graph(root, features)
    points: dict[str, Node] = {}
    lines = []
    for feature in features:
        geometry = feature.get("geometry")
        shape = geometry.require("type").text() if geometry else None
        if geometry and shape == "Point":
            identity = feature.require("properties").require("id")
            name, position = _name(identity), read_position(geometry.require("coordinates"))
            if graph.positions.get(name, position) != position:
                raise identity.error(f"two points have the id {quoted(name)}")
            graph.add_vertex(name, position)
            points[name] = feature.require("properties")
        elif shape in _LINES or (shape is None and _property(feature, "startid")):
            lines.append(feature.require("properties"))
    graph.lanes += [_lane(graph, properties) for properties in lines]
    for lane in graph.lanes:
        for caution in _unmodelled(lane.origin, points[lane.target]):
            graph.add_caution(caution, lane.source, lane.target)
    frames = {node.text(): node for about in points.values() if (node := about.get("frame"))}
    frames = {name.lstrip("/"): node for name, node in frames.items() if name}
    if len(frames) > 1:
        graph.notes.append(
            f"{root.place.file}: the points are in the frames {listing(frames)}. Nav2 would "
            "transform them, but here all are taken to be in one frame; save them in one"
        )
    project(graph, root.place.file)
    if crawl := next((lane for lane in graph.lanes if lane.speed_share <= 0.01), None):
        graph.notes.append(
            f"{crawl.origin.place}: `speed_limit` is a percentage, so robots drive from "
            f"{crawl.source} to {crawl.target} at {crawl.speed_share * 100:g}% of their speed; "
            "`abs_speed_limit` is the one in m/s"
        )
    return graph


def _property(feature: Node, key: str) -> Node | None:
    return properties.get(key) if (properties := feature.get("properties")) else None


def _check_is_route_graph(root: Node, features: list[Node]) -> None:
    """Say so of GeoJSON that some other program wrote."""
    for feature in features:
        kind = feature.get("feature_type") or _property(feature, "rmf_type")
        if kind and kind.text().startswith("rmf_"):
            cause = f"this is Open-RMF's GeoJSON of a site, not a nav graph. {MAKE_NAV_GRAPHS}"
            raise InputError(cause, Place(root.place.file))
    if features and not any(_property(f, key) for f in features for key in ("id", "startid")):
        raise InputError(
            "this GeoJSON is not a Nav2 route graph, in whose `properties` each point has an `id`, "
            "and each line a `startid` and an `endid`",
            Place(root.place.file),
        )


def _unmodelled(edge: Node, end: Node) -> Iterator[str]:
    """What the route server would heed on the way along ``edge`` to the point ``end``."""
    if any((node := about.get("operations")) and node.is_set for about in (edge, end)):
        yield "the graph has `operations` there, which take no time in the plan and are not run"
    metadata = edge.get("metadata")
    for key, holder in (("cost", edge), ("penalty", metadata)):
        if holder and (node := holder.get(key)) and node.is_set:
            yield f"the edge's `{key}` is not modelled: a plan counts time alone"


def _name(identity: Node) -> str:
    """An id is a whole number to Nav2, though GIS tools may save 7 as 7.0."""
    whole = re.fullmatch(r"([0-9]+)\.0+", identity.name())
    return whole[1] if whole else identity.name()


def _lane(graph: MapGraph, properties: Node) -> Lane:
    ends = [properties.require(key) for key in ("startid", "endid")]
    source, target = (graph.vertex(_name(end), end) for end in ends)
    metadata = properties.get("metadata")

    def setting(key: str) -> float | None:
        """A value from the metadata. To Nav2, zero or less means that there is none."""
        node = metadata.get(key) if metadata else None
        return node.number() if node and node.number() > 0 else None

    return Lane(
        source,
        target,
        properties,
        seconds=setting("abs_time_taken"),
        speed_limit=setting("abs_speed_limit") or math.inf,
        speed_share=min(1.0, (setting("speed_limit") or 100) / 100),
    )
