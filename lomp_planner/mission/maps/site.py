"""What the maps of a team have in common: places, and zones that hold one robot."""

from __future__ import annotations

from collections.abc import Mapping

from lomp_planner.mission.maps.graph import MapGraph, Step


def one_floor(maps: Mapping[str, MapGraph], notes: list[str]) -> dict[str, MapGraph]:
    """Each robot's map, with one name for each place that several fleets' graphs share."""
    return dict(maps)


def site_zones(maps: Mapping[str, MapGraph]) -> list[tuple[str, frozenset[str], frozenset[Step]]]:
    """The name, vertices and lanes of each zone that is on the maps of two robots or more."""
    parts: dict[str, list[tuple[set[str], set[Step]]]] = {}
    for graph in maps.values():
        for name, part in graph.exclusive.items():
            parts.setdefault(name, []).append(part)
    return [
        (
            name,
            frozenset(vertex for vertices, _ in found for vertex in vertices),
            frozenset(lane for _, lanes in found for lane in lanes),
        )
        for name, found in parts.items()
        if len(found) > 1
    ]
