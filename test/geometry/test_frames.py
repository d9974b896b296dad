import math
from dataclasses import astuple

import pytest

from lomp_planner.geometry.frames import FrameTree, Link, pose_of

QUARTER = (0, 0, math.sqrt(0.5), math.sqrt(0.5))
NONE = (0, 0, 0, 1)


def tree(**links):
    frames = FrameTree()
    for frame, link in links.items():
        frames.add(frame, Link(*link))
    return frames


def test_links_compose_from_the_base_up():
    frames = tree(odom=("/map", (10, 0, 0), QUARTER), base=("odom", (1, 2, 0.3), QUARTER))
    x, y, yaw = astuple(pose_of(frames.chain("base", "map")))
    assert (x, y, abs(yaw)) == pytest.approx((8, 1, math.pi))


def test_a_frame_that_is_upside_down_mirrors_what_is_below_it():
    frames = tree(odom=("map", (0, 0, 0), (2, 0, 0, 0)), base=("odom", (1, 2, 0), QUARTER))
    assert astuple(pose_of(frames.chain("base", "map"))) == pytest.approx((1, -2, -math.pi / 2))


def test_frames_that_are_not_joined_or_form_a_loop_have_no_chain():
    frames = tree(a=("b", (0, 0, 0), NONE), b=("a", (0, 0, 0), NONE), c=("odom", (0, 0, 0), NONE))
    assert frames.chain("a", "map") == frames.chain("c", "map") == []


@pytest.mark.parametrize("bad", [((math.nan, 0, 0), NONE), ((5, 0, 0), (0, 0, 0, 0))])
def test_a_link_that_is_no_transform_leaves_the_last(bad):
    frames = tree(base=("map", (1, 0, 0), NONE))
    frames.add("base", Link("map", *bad))
    assert pose_of(frames.chain("base", "map")).x == 1
