"""Graphs whose positions are longitude and latitude, as GIS tools save them."""

from __future__ import annotations

import math
import statistics

from lomp_planner.mission.maps.graph import MapGraph

# No robot's usual lane is under 2 cm, and none is over 0.02 degrees, which are about 2 km.
_USUAL_LANE_IN_DEGREES = 0.02
# WGS 84: the equator's radius in metres, and the square of the eccentricity.
_RADIUS, _ECCENTRICITY = 6_378_137.0, 6.69437999e-3


def in_degrees(graph: MapGraph) -> bool:
    """Whether the positions make sense as degrees, and none as metres.

    A file's ``crs`` does not tell: QGIS writes its default on graphs that are drawn in metres.
    """
    where = graph.positions
    if not all(abs(x) <= 180 and abs(y) <= 90 for x, y in where.values()):
        return False
    lanes = (lane for lane in graph.lanes if lane.source in where and lane.target in where)
    lengths = [d for lane in lanes if (d := math.dist(where[lane.source], where[lane.target]))]
    return bool(lengths) and statistics.median(lengths) < _USUAL_LANE_IN_DEGREES


def project(graph: MapGraph, source: str) -> None:
    """Make positions in degrees into metres, on the plane that touches the earth at the first."""
    if not in_degrees(graph):
        return
    first, (longitude, latitude) = next(iter(graph.positions.items()))
    bulge = 1 - _ECCENTRICITY * math.sin(math.radians(latitude)) ** 2
    east = math.radians(_RADIUS) * math.cos(math.radians(latitude)) / math.sqrt(bulge)
    north = math.radians(_RADIUS) * (1 - _ECCENTRICITY) / bulge**1.5
    for vertex, (x, y) in graph.positions.items():
        graph.positions[vertex] = (x - longitude) * east, (y - latitude) * north
    graph.notes.append(
        f"{source}: the positions look like degrees of longitude and latitude, so they are made "
        f"into metres east and north of the vertex {first}; to drive the plan, save the graph in "
        "the robots' own frame"
    )
