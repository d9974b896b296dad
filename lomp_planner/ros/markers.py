"""RViz markers for a plan's map, its routes and its robots.

All are in the plan's frame and carry no time, so RViz needs no transform to show them.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from lomp_planner import msg
from lomp_planner.geometry.body import BODY
from lomp_planner.geometry.motion import Pose, bearing
from lomp_planner.mission.model import Position
from lomp_planner.ros.drive_messages import fill_pose
from lomp_planner.views.colours import Colour, robot_colour, site_colour
from lomp_planner.views.text import printable, seconds

_GREY = (0.55, 0.55, 0.55)
_ZONE = (0.49, 0.36, 0.84)
_BOTTLENECK = (0.84, 0.14, 0.62)
_WHITE = (1.0, 1.0, 1.0)
_TEXT_HEIGHT = 0.3
_BARB = 0.2
# Routes are drawn side by side within this distance of their lane, in metres.
_ROUTE_BAND = (0.05, 0.2)


def map_markers(plan: msg.TeamPlan) -> MarkerArray:
    """Lanes, sites, zones and the bottleneck. Each level of a building has its own namespaces."""
    positions = {site.name: _xy(site.position) for site in plan.sites}
    for lane in plan.lanes:
        positions[lane.source] = _xy(lane.source_position)
        positions[lane.target] = _xy(lane.target_position)
    parts = _lanes(plan), _sites(plan), _zones(plan, positions), _bottleneck(plan, positions)
    return _replacing(list(itertools.chain(*parts)), plan)


def route_markers(plan: msg.TeamPlan, known: Sequence[str] = ()) -> MarkerArray:
    """For each robot, a thin line for its prefix and a thick one for the loop that it repeats.

    A robot has the colour of its place in ``known``, so that it keeps it as others come and go.
    """
    markers = []
    near, far = _ROUTE_BAND
    colours = _colours(plan, known)
    for index, robot in enumerate(plan.robots):
        shift = near + (far - near) * (index + 1) / len(plan.robots)
        for stops, width in (([robot.origin, *robot.prefix], 0.015), (robot.suffix, 0.04)):
            if strokes := _legs([*stops, *robot.suffix[:1]], shift):
                markers.append(_lines(robot.name, strokes, 0.02, width, colours[robot.name]))
    return _replacing(markers, plan)


def robot_markers(
    plan: msg.TeamPlan,
    poses: Mapping[str, Pose],
    known: Sequence[str] = (),
    actions: Mapping[str, str] | None = None,
) -> MarkerArray:
    """A disc, a heading and a name for each robot that has a pose, with the action that it is at.

    One that the plan lacks is grey.
    """
    markers: list[Marker] = []
    colours = _colours(plan, known)
    radii = {robot.name: robot.radius or BODY.radius for robot in plan.robots}
    for name, pose in poses.items():
        radius, colour = radii.get(name, BODY.radius), colours[name] if name in radii else _GREY
        state = (actions or {}).get(name) if name in radii else "out"
        size = (2 * radius, 2 * radius, BODY.height)
        caption = f"{name}: {state}" if state else name
        markers += [
            _shape(name, Marker.CYLINDER, pose, BODY.centre_height, size, colour),
            _shape(name, Marker.ARROW, pose, 0.16, (1.5 * radius, 0.04, 0.04), _WHITE),
            _text(name, caption, (pose.x, pose.y + radius + _TEXT_HEIGHT), _WHITE),
        ]
    # These move rather than being drawn anew, and those of a robot that left fade by themselves.
    for marker in markers:
        marker.lifetime.sec = 2
    return _numbered(markers, plan)


def _colours(plan: msg.TeamPlan, known: Sequence[str]) -> dict[str, Colour]:
    names = dict.fromkeys([*known, *(robot.name for robot in plan.robots)])
    return {name: robot_colour(index) for index, name in enumerate(names)}


def _on_level(group: str, level: str) -> str:
    return f"{group} {printable(level)}" if level else group


def _lanes(plan: msg.TeamPlan) -> Iterator[Marker]:
    strokes: defaultdict[str, list[Position]] = defaultdict(list)
    for lane in plan.lanes:
        start, end = _xy(lane.source_position), _xy(lane.target_position)
        arrowhead = [] if lane.both_ways else _arrowhead(start, end)
        strokes[lane.source_level] += [start, end, *arrowhead]
    for level, ends in strokes.items():
        yield _lines(_on_level("lanes", level), ends, 0.0, 0.04, _GREY)


def _sites(plan: msg.TeamPlan) -> Iterator[Marker]:
    """Each has its labels and actions, and its planned gap where `each` made it an objective."""
    kinds = sorted({(*site.labels, *site.actions) for site in plan.sites})
    gaps = {goal.site: goal.longest_gap for goal in plan.objectives}
    for site in plan.sites:
        x, y = _xy(site.position)
        colour = site_colour(kinds.index(kind := (*site.labels, *site.actions)))
        lines = [site.name, ", ".join(kind)]
        if site.name in gaps and 0 < plan.tick < math.inf:
            lines.append(f"gap {seconds(gaps[site.name], plan.tick)} s")
        group = _on_level("sites", site.level)
        yield _shape(group, Marker.CYLINDER, Pose(x, y), 0.0, (0.7, 0.7, 0.01), colour)
        yield _text(_on_level("labels", site.level), "\n".join(lines), (x, y - 0.7), colour)


def _zones(plan: msg.TeamPlan, positions: Mapping[str, Position]) -> Iterator[Marker]:
    for zone in plan.zones:
        spots = list(map(_xy, zone.positions))
        lanes = zip(zone.lane_sources, zone.lane_targets, strict=False)
        ends = [positions[end] for lane in lanes if positions.keys() >= set(lane) for end in lane]
        for spot in spots:
            yield _shape("zones", Marker.CYLINDER, Pose(*spot), -0.02, (1.0, 1.0, 0.01), _ZONE)
        if ends:
            yield _lines("zones", ends, -0.02, 0.5, _ZONE)
        for x, y in (spots + ends)[:1]:
            yield _text("zones", f"{zone.name} ({zone.capacity})", (x, y + 0.8), _ZONE)


def _bottleneck(plan: msg.TeamPlan, positions: Mapping[str, Position]) -> Iterator[Marker]:
    spots = [positions[vertex] for vertex in plan.bottleneck_vertices if vertex in positions]
    for spot in spots:
        size = (0.85, 0.85, 0.01)
        yield _shape("bottleneck", Marker.CYLINDER, Pose(*spot), -0.01, size, _BOTTLENECK)
    for x, y in spots[:1]:
        yield _text("bottleneck", "sets the bound", (x, y + 1.2), _BOTTLENECK)


def _replacing(markers: list[Marker], plan: msg.TeamPlan) -> MarkerArray:
    """An array that takes the place of whatever was drawn from its topic before."""
    return _numbered([Marker(action=Marker.DELETEALL), *markers], plan)


def _numbered(markers: list[Marker], plan: msg.TeamPlan) -> MarkerArray:
    counters: defaultdict[str, Iterator[int]] = defaultdict(itertools.count)
    for marker in markers:
        marker.id, marker.header.frame_id = next(counters[marker.ns]), plan.header.frame_id
    return MarkerArray(markers=markers)


def _legs(stops: Iterable[msg.Stop], shift: float) -> list[Position]:
    """The two ends of each distinct move between ``stops``, ``shift`` to the right of its lane."""
    moves = dict.fromkeys(
        (_xy(first.position), _xy(second.position))
        for first, second in itertools.pairwise(stops)
        if first.has_position and second.has_position and first.position != second.position
    )
    return [_off(end, bearing(*move) - math.pi / 2, shift) for move in moves for end in move]


def _arrowhead(start: Position, end: Position) -> list[Position]:
    tip, back = ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2), bearing(end, start)
    return [tip, _off(tip, back + 0.5, _BARB), tip, _off(tip, back - 0.5, _BARB)]


def _off(position: Position, heading: float, distance: float) -> Position:
    return (position[0] + distance * math.cos(heading), position[1] + distance * math.sin(heading))


def _xy(point: Point) -> Position:
    return (point.x, point.y)


def _lines(group: str, ends: list[Position], z: float, width: float, colour: Colour) -> Marker:
    marker = _shape(group, Marker.LINE_LIST, Pose(0.0, 0.0), z, (width, 0.0, 0.0), colour)
    marker.points = [Point(x=x, y=y) for x, y in ends]
    return marker


def _text(group: str, text: str, position: Position, colour: Colour) -> Marker:
    # RViz takes the width of a space from scale.x.
    size = (_TEXT_HEIGHT / 3, 0.0, _TEXT_HEIGHT)
    marker = _shape(group, Marker.TEXT_VIEW_FACING, Pose(*position), 0.3, size, colour)
    marker.text = printable(text, keep="\n")
    return marker


def _shape(
    group: str, kind: int, pose: Pose, z: float, size: tuple[float, float, float], colour: Colour
) -> Marker:
    marker = Marker(
        ns=group,
        type=kind,
        scale=Vector3(x=size[0], y=size[1], z=size[2]),
        color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0),
    )
    fill_pose(marker.pose, pose)
    marker.pose.position.z = z
    return marker
