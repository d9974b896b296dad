"""RViz markers for a plan's map, its routes and its robots.

All are in the plan's frame and carry no time, so RViz needs no transform to show them.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from lomp_planner import msg
from lomp_planner.geometry.body import BODY
from lomp_planner.geometry.motion import Pose, bearing
from lomp_planner.mission.model import Position
from lomp_planner.ros.drive_messages import fill_pose
from lomp_planner.views.colours import Colour, robot_colour, site_colour
from lomp_planner.views.text import printable

_LANE = (0.55, 0.55, 0.55)
_WHITE = (1.0, 1.0, 1.0)
_TEXT_HEIGHT = 0.3
_BARB = 0.2
# Routes are drawn side by side within this distance of their lane, in metres.
_ROUTE_BAND = (0.05, 0.2)


def map_markers(plan: msg.TeamPlan) -> MarkerArray:
    """Lanes, with an arrowhead on those that are one way, and sites with their labels."""
    strokes = []
    for lane in plan.lanes:
        start, end = _xy(lane.source_position), _xy(lane.target_position)
        strokes += [start, end] if lane.both_ways else [start, end, *_arrowhead(start, end)]
    markers = [_lines("lanes", strokes, 0.0, 0.04, _LANE)] if strokes else []
    kinds = sorted({tuple(site.labels) for site in plan.sites})
    for site in plan.sites:
        x, y = _xy(site.position)
        colour = site_colour(kinds.index(tuple(site.labels)))
        markers += [
            _shape("sites", Marker.CYLINDER, Pose(x, y), 0.0, (0.7, 0.7, 0.01), colour),
            _text("labels", f"{site.name}\n{', '.join(site.labels)}", (x, y - 0.7), colour),
        ]
    return _replacing(markers, plan)


def route_markers(plan: msg.TeamPlan) -> MarkerArray:
    """For each robot, a thin line for its prefix and a thick one for the loop that it repeats."""
    markers = []
    near, far = _ROUTE_BAND
    for index, robot in enumerate(plan.robots):
        shift = near + (far - near) * (index + 1) / len(plan.robots)
        for stops, width in ((robot.prefix, 0.015), (robot.suffix, 0.04)):
            if strokes := _legs([*stops, *robot.suffix[:1]], shift):
                markers.append(_lines(robot.name, strokes, 0.02, width, robot_colour(index)))
    return _replacing(markers, plan)


def robot_markers(plan: msg.TeamPlan, poses: Mapping[str, Pose]) -> MarkerArray:
    """A disc, a heading and a name for each robot of the plan that has a pose."""
    markers: list[Marker] = []
    size = (2 * BODY.radius, 2 * BODY.radius, BODY.height)
    for index, name in enumerate(robot.name for robot in plan.robots):
        if pose := poses.get(name):
            colour = robot_colour(index)
            markers += [
                _shape(name, Marker.CYLINDER, pose, BODY.centre_height, size, colour),
                _shape(name, Marker.ARROW, pose, 0.16, (1.5 * BODY.radius, 0.04, 0.04), _WHITE),
                _text(name, name, (pose.x, pose.y + 2 * BODY.radius), _WHITE),
            ]
    # These move rather than being drawn anew, and those of an earlier team fade by themselves.
    for marker in markers:
        marker.lifetime.sec = 2
    return _numbered(markers, plan)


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
