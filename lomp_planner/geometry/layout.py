"""A mission laid out on the floor: its sites, its lanes and where the robots stand at first."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from lomp_planner.errors import InputError, Place
from lomp_planner.geometry.motion import Pose, bearing
from lomp_planner.mission.model import Mission, Position, Robot, reachable
from lomp_planner.spelling import listing


@dataclass(frozen=True)
class PlacedVertex:
    """A vertex, with the labels that it has for any robot."""

    name: str
    position: Position
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Lane:
    """A straight stretch that some robot may drive."""

    source: PlacedVertex
    target: PlacedVertex
    both_ways: bool


def require_positions(mission: Mission, purpose: str) -> None:
    """Raise an InputError that says which positions ``purpose`` lacks, if any."""
    names = _unplaced(mission)
    if not names:
        return
    raise InputError(
        f"{purpose} needs a position for every vertex that a robot can reach, and there is none "
        f"for {listing(names)}. Give each one `position: [x, y]`, in metres, under the map's "
        "`vertices`",
        Place(mission.source, key="map.vertices"),
    )


def sites(mission: Mission) -> list[PlacedVertex]:
    """The vertices that have a position. Robots' own maps may put one name in several places."""
    labels: dict[tuple[str, Position], set[str]] = defaultdict(set)
    for roadmap, robots in mission.maps.items():
        positions = roadmap.positions
        for vertex, position in positions.items():
            labels[vertex, position].update(roadmap.labels.get(vertex, ()))
        for vertex, own in (entry for robot in robots for entry in robot.own_labels.items()):
            if vertex in positions:
                labels[vertex, positions[vertex]].update(own)
    return [PlacedVertex(*place, tuple(sorted(names))) for place, names in sorted(labels.items())]


def lanes(mission: Mission) -> list[Lane]:
    """Each stretch between two sites once, whichever robots drive it in whichever direction."""
    site = {(site.name, site.position): site for site in sites(mission)}
    moves = {
        ((edge.source, floor.positions[edge.source]), (edge.target, floor.positions[edge.target]))
        for floor in mission.maps
        for edge in floor.edges
        if edge.source != edge.target and {edge.source, edge.target} <= floor.positions.keys()
    }
    return [
        Lane(site[source], site[target], both_ways=(target, source) in moves)
        for source, target in sorted(moves)
        if source < target or (target, source) not in moves
    ]


def start_pose(robot: Robot) -> Pose:
    """On its start, facing along the first lane that leaves it. Needs `require_positions`."""
    start = robot.positions[robot.start]
    ahead = (robot.positions[edge.target] for edge in robot.edges if edge.source == robot.start)
    return Pose(*start, next((bearing(start, end) for end in ahead if end != start), 0.0))


def _unplaced(mission: Mission) -> list[str]:
    unplaced = (
        reachable(floor, (robot.start for robot in robots)) - floor.positions.keys()
        for floor, robots in mission.maps.items()
    )
    return sorted(set[str]().union(*unplaced))
