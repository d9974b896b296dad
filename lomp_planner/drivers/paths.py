"""Paths along released lanes, of shapes that a path server's controller can follow.

Controllers look about a metre ahead. Before a sharp corner Nav2's MPPI comes to a halt, and pure
pursuit cuts across. So a path ends at such a corner, and the robot turns on the spot.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from lomp_planner.drivers.goals import Goal, corner
from lomp_planner.geometry.motion import Pose, bearing
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Position

SHARPEST_BEND = 1.15
"""The radians through which a path may bend. MPPI takes 60° in its stride, and crawls round 90°."""
# Corners that are less than this many metres apart make one bend.
_BEND_METRES = 0.7
# Pure pursuit passes a corner at about this many metres for each radian, and MPPI at half of it.
_CUT_PER_RADIAN = 0.2
# A robot that is beside its lane joins it this many metres further on.
_JOINING_METRES = 0.5
# Nav2's controllers expect a pose about every cell of the costmap, which is 5 cm as shipped.
_SPACING = 0.05


def stretch(legs: Sequence[Goal], tolerance: float) -> Sequence[Goal]:
    """As many of ``legs`` as make one path that leads within ``tolerance`` of each vertex.

    It also ends away from its earlier lanes, because a server takes a robot that is near the end
    of its path to have arrived, however it got there.
    """
    for number, leg in enumerate(legs):
        between = 0.0
        for earlier in reversed(legs[:number]):
            sharpest = min(SHARPEST_BEND, min(tolerance, earlier.tolerance) / _CUT_PER_RADIAN)
            is_sharp = between < _BEND_METRES and corner(earlier, leg) > sharpest
            is_loop = between + leg.length > 4 * tolerance > 2 * earlier.lane.distance(leg.stop)
            if is_sharp or is_loop:
                return legs[:number]
            between += earlier.length
    return legs


def path_along(legs: Sequence[Goal], position: Position, beyond: float = 0.0) -> list[Pose]:
    """Poses from ``position`` along ``legs``, and straight on for ``beyond`` metres.

    Each faces the way that it is reached.
    """
    points = [position, *(leg.stop for leg in legs)]
    first = legs[0].lane
    if first.length:
        share = first.nearest(position) + _JOINING_METRES / first.length
        if share < 1:
            points.insert(1, first.at(share))
    path: list[Pose] = []
    for number, end in enumerate(points[1:], 1):
        lane = Segment(points[number - 1], end)
        if not lane.length:
            continue
        if beyond and number == len(points) - 1:
            lane = lane.part(0, 1 + beyond / lane.length)
        count, yaw = math.ceil(lane.length / _SPACING), bearing(lane.start, lane.end)
        path += [Pose(*lane.at(step / count), yaw) for step in range(bool(path), count + 1)]
    return path


def turn_to(heading: float, position: Position) -> list[Pose]:
    """The path of a turn on the spot. It has two poses, as a server may reject a single one."""
    return [Pose(*position, heading)] * 2
