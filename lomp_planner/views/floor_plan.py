"""The robots' maps as one drawing, in the plain data of the report's script."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from lomp_planner.mission.model import Edge, Mission, Position, Robot
from lomp_planner.views.layout import complete_positions
from lomp_planner.views.text import printable

_Arc = tuple[int, int]


class FloorPlan:
    """Numbers the places. A name is one place, unless two maps put it in different spots."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        # Robots that share a map share these objects, and a large fleet's need one visit only.
        self._mappers = [robots[0] for robots in mission.maps.values()]
        known: dict[str, Position] = {}
        self._levels: dict[str, str] = {}
        for robot in reversed(self._mappers):
            known |= robot.positions
            self._levels |= robot.map.levels
        vertices = (vertex for robot in self._mappers for vertex in robot.labels)
        edges = (edge for r in self._mappers for edge in r.edges + r.map.closed_edges)
        self._positions = complete_positions(vertices, edges, known)
        self.laid_out = sum(vertex not in known for vertex in self._positions)
        self._numbers: dict[tuple[str, Position], int] = {}
        self._by_name: dict[str, set[int]] = {}
        for robot in self._mappers:
            for vertex in robot.labels:
                self._by_name.setdefault(vertex, set()).add(self.number(robot, vertex))

    def number(self, robot: Robot, vertex: str) -> int:
        """The index in `places` of a vertex of the robot's map."""
        position = robot.positions.get(vertex) or self._positions[vertex]
        return self._numbers.setdefault((vertex, position), len(self._numbers))

    def numbers(self, vertices: Iterable[str]) -> list[int]:
        """The places that have one of these names."""
        return sorted(number for name in vertices for number in self._by_name.get(name, ()))

    def places(self) -> list[dict[str, Any]]:
        """Each place's name and position, and in a building its level."""
        levels = self._all_levels() if len(set(self._levels.values())) > 1 else {}
        places = []
        for name, (x, y) in self._numbers:
            place = {"name": printable(name), "x": _short(x), "y": _short(y)}
            places.append(place | {"level": printable(levels[name])} if levels else place)
        return places

    def _all_levels(self) -> dict[str, str]:
        """A vertex that the mission adds is on a neighbour's level, or else on the first."""
        levels = dict(self._levels)
        lanes = [(edge.source, edge.target) for robot in self._mappers for edge in robot.edges]
        lanes += [(target, source) for source, target in lanes]
        while added := {b: levels[a] for a, b in lanes if a in levels and b not in levels}:
            levels |= added
        return dict.fromkeys(self._by_name, next(iter(levels.values()))) | levels

    def features(self) -> dict[str, Any]:
        """Lanes, closures and zones.

        A lane is a pair of adjacent places, followed by 1 if it is one way, or 0.
        """
        shut = set(self.numbers(self._mission.closed_vertices))
        arcs = {arc for robot in self._mappers for arc in self._arcs(robot, robot.edges)}
        closed = {arc for r in self._mappers for arc in self._arcs(r, r.map.closed_edges)}
        closed |= {arc for arc in arcs if arc[0] in shut}
        arcs -= closed
        names = [name for name, _ in self._numbers]
        return {
            "lanes": _lanes(arcs),
            "closedLanes": _lanes(closed),
            "closedPlaces": sorted(shut),
            "zones": [
                {
                    "name": printable(zone.name),
                    "capacity": zone.capacity,
                    "places": self.numbers(zone.vertices),
                    "lanes": _lanes(
                        {
                            (a, b)
                            for a, b in arcs
                            if (names[a], names[b]) in zone.lanes
                            or (names[a] in zone.vertices and names[b] in zone.vertices)
                        }
                    ),
                }
                for zone in self._mission.zones
            ],
        }

    def _arcs(self, robot: Robot, edges: Iterable[Edge]) -> set[_Arc]:
        moves = (edge for edge in edges if edge.source != edge.target)
        return {(self.number(robot, e.source), self.number(robot, e.target)) for e in moves}


def _short(metres: float) -> float:
    return int(metres) if metres % 1 == 0 else round(metres, 4)


def _lanes(arcs: set[_Arc]) -> list[tuple[int, int, int]]:
    return sorted(
        (source, target, int((target, source) not in arcs))
        for source, target in arcs
        if source < target or (target, source) not in arcs
    )
