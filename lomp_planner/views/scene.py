"""A mission and its plan as the plain data that the report's script draws. Times are ticks."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

from lomp_planner.mission.model import Backdrop, Edge, Mission, Position, Robot
from lomp_planner.plans.plan import Plan, Route, Stop
from lomp_planner.plans.word import team_word
from lomp_planner.views.backdrop import backdrop_picture
from lomp_planner.views.colours import robot_colour
from lomp_planner.views.highlights import Highlights
from lomp_planner.views.layout import complete_positions
from lomp_planner.views.text import printable

# White text must be legible on a robot's colour.
_BRIGHTEST = 0.45


def scene(mission: Mission, plan: Plan) -> dict[str, Any]:
    """Everything that the page shows. Lanes and stops name a place by its index."""
    word = team_word(mission, plan)
    site = _Site(mission)
    return {
        "tick": plan.tick,
        "period": plan.period,
        "settled": word.times[word.loop],
        "gap": word.longest_gap,
        "pi": word.pi_instants,
        "places": site.places(),
        "lanes": site.lanes(),
        "laidOut": site.laid_out,
        "backdrop": mission.backdrop and _backdrop(mission.backdrop),
        "robots": [
            {"name": printable(robot.name), "colour": _colour(index)}
            | site.route(robot, plan.robots[robot.name])
            for index, robot in enumerate(mission.robots)
        ],
    }


class _Site:
    """The robots' maps as one. A name is one place, unless two maps put it in different spots."""

    def __init__(self, mission: Mission) -> None:
        self._robots = mission.robots
        self._highlights = Highlights(mission)
        # Robots that share a map share these objects, and a large fleet's need one visit only.
        self._mappers = list({robot.map: robot for robot in self._robots}.values())
        known: dict[str, Position] = {}
        for robot in reversed(self._mappers):
            known |= robot.positions
        vertices = (vertex for robot in self._mappers for vertex in robot.labels)
        self._positions = complete_positions(vertices, self._edges(), known)
        self.laid_out = sum(vertex not in known for vertex in self._positions)
        self._numbers: dict[tuple[str, Position], int] = {}
        for robot in self._mappers:
            for vertex in robot.labels:
                self._number(robot, vertex)

    def places(self) -> list[dict[str, Any]]:
        """Each place, with the labels that matter if it is a site of the mission."""
        places: list[dict[str, Any]] = [
            {"name": printable(vertex), "x": round(x, 4), "y": round(y, 4)}
            for vertex, (x, y) in self._numbers
        ]
        for robot in self._robots:
            for vertex in self._highlights.sites(robot):
                place = places[self._number(robot, vertex)]
                labels = map(printable, self._highlights.labels(robot, vertex))
                place["labels"] = sorted({*place.get("labels", ()), *labels})
                place["pi"] = place.get("pi") or self._highlights.is_pi_site(robot, vertex)
        return places

    def lanes(self) -> list[tuple[int, int, int]]:
        """Each pair of adjacent places once, followed by 1 if the lane is one way, or 0."""
        arcs = {
            (self._number(robot, edge.source), self._number(robot, edge.target))
            for robot in self._mappers
            for edge in robot.edges
        }
        return sorted(
            (source, target, int((target, source) not in arcs))
            for source, target in arcs
            if source < target or (target, source) not in arcs
        )

    def route(self, robot: Robot, route: Route) -> dict[str, Any]:
        """The robot's stops, and the places at which a formula, or π, notices it."""

        def stops(part: Iterable[Stop]) -> list[tuple[int, int]]:
            return [(stop.t, self._number(robot, stop.vertex)) for stop in part]

        visited = {stop.vertex for stop in route.prefix + route.suffix}
        sites = sorted(vertex for vertex in visited if self._highlights.is_site(robot, vertex))
        return {
            "prefix": stops(route.prefix),
            "suffix": stops(route.suffix),
            "sites": [self._number(robot, vertex) for vertex in sites],
            "piSites": [
                self._number(robot, vertex)
                for vertex in sites
                if self._highlights.is_pi_site(robot, vertex)
            ],
        }

    def _edges(self) -> Iterable[Edge]:
        return itertools.chain.from_iterable(robot.edges for robot in self._mappers)

    def _number(self, robot: Robot, vertex: str) -> int:
        position = robot.positions.get(vertex) or self._positions[vertex]
        return self._numbers.setdefault((vertex, position), len(self._numbers))


def _backdrop(backdrop: Backdrop) -> dict[str, Any]:
    uri, width, height = backdrop_picture(backdrop)
    x, y = backdrop.origin
    return {"uri": uri, "x": x, "y": y, "yaw": backdrop.yaw, "width": width, "height": height}


def _colour(index: int) -> str:
    """The robot's hue in RViz and Gazebo, darkened where that is too bright for a page."""
    red, green, blue = robot_colour(index)
    scale = min(1.0, _BRIGHTEST / (0.25 * red + 0.68 * green + 0.07 * blue))
    return "#" + "".join(f"{round(255 * scale * part):02x}" for part in (red, green, blue))
