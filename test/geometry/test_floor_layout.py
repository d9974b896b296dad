import math

import pytest

from lomp_planner.errors import InputError
from lomp_planner.geometry import layout
from lomp_planner.geometry.body import top_speed
from lomp_planner.geometry.motion import Pose
from lomp_planner.mission.loader import parse_mission

CORNER = """
map:
  vertices:
    a: {position: [0, 0], labels: [dock]}
    b: {position: [0, 3]}
    c: {position: [4, 3]}
  edges: [{between: [a, b]}, {from: b, to: c, time: 2}, {from: b, to: c, time: 9}, %s]
robots:
  r1: {start: a, wait: true, labels: {a: [charge]}}
  r2: {start: b}
optimize: dock
"""


def corner(edge="{from: c, to: a}"):
    return parse_mission(CORNER % edge, source="corner.yaml")


def test_each_lane_is_listed_once_and_waiting_is_none():
    lanes = [
        (lane.source.name, lane.target.name, lane.both_ways) for lane in layout.lanes(corner())
    ]
    assert lanes == [("a", "b", True), ("b", "c", False), ("c", "a", False)]


def test_a_site_has_the_labels_of_all_robots():
    assert layout.sites(corner())[0] == layout.PlacedVertex("a", (0, 0), ("charge", "dock"))


def test_a_robot_starts_facing_along_a_lane():
    assert layout.start_pose(corner().robots[0]) == Pose(0, 0, math.pi / 2)


def test_a_missing_position_is_named_with_the_file_and_the_purpose():
    mission = corner("{between: [c, shed], time: 1}")
    with pytest.raises(InputError, match=r"corner.yaml: map.vertices: a drawing needs .* 'shed'\."):
        layout.require_positions(mission, "a drawing")


def test_a_vertex_that_no_robot_can_reach_needs_no_position():
    mission = corner("{from: c, to: a}, {from: shed, to: a, time: 1}")
    layout.require_positions(mission, "a drawing")
    assert len(layout.lanes(mission)) == 3


def test_the_top_speed_outruns_an_edge_with_its_own_time():
    assert top_speed(corner()) == 2 * (4 / 2)
