"""What a name stands for in ``wait``, ``zones`` and ``closed``: a vertex, a label or a lift."""

from __future__ import annotations

from collections.abc import Collection

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.mission.model import LIFT, Closure, Mission, Roadmap
from lomp_planner.spelling import quoted, suggestion

_Maps = Collection[MapGraph] | Collection[Roadmap]


def vertices_named(name: str, maps: _Maps, place: Place) -> list[str]:
    """The vertex of that name or, if there is none, the vertices with that label."""
    if found := _vertices(name, maps):
        return found
    raise _unknown(name, maps, (), place)


def closures_named(name: str, mission: Mission, place: Place) -> list[Closure]:
    """What ``name`` closes to all robots. A lift's name closes its rides."""
    maps = mission.maps
    if found := _vertices(name, maps):
        return [Closure(vertex, place=place) for vertex in found]
    cabins = {
        zone.name.removeprefix(LIFT): zone.vertices
        for zone in mission.zones
        if zone.from_map and zone.name.startswith(LIFT)
    }
    if name not in cabins:
        raise _unknown(name, maps, cabins, place)
    rides = (
        Closure(edge.target, edge.source, place)
        for roadmap in maps
        for edge in roadmap.edges + roadmap.closed_edges
        if {edge.source, edge.target} <= cabins[name]
        and roadmap.levels.get(edge.source) != roadmap.levels.get(edge.target)
    )
    return list(dict.fromkeys(rides))


def _vertices(name: str, maps: _Maps) -> list[str]:
    """A waypoint's name stands for several vertices where fleets' graphs disagree on it."""
    found = [vertex for each in maps if (vertex := each.aliases.get(name, name)) in each.labels]
    found = found or [v for each in maps for v, labels in each.labels.items() if name in labels]
    return list(dict.fromkeys(found))


def _unknown(name: str, maps: _Maps, lifts: Collection[str], place: Place) -> InputError:
    vertices = [vertex for each in maps for vertex in each.labels]
    labels = sorted({label for each in maps for own in each.labels.values() for label in own})
    advice = suggestion(name, dict.fromkeys([*vertices, *labels, *lifts]))
    kinds = "label or lift" if lifts else "label"
    return InputError(f"the map has no vertex {quoted(name)}, and no such {kinds}; {advice}", place)
