"""`acceleration`, `turn_rate` and `reverses`."""

import math

import pytest

from lomp_planner.errors import InputError
from lomp_planner.mission.loader import mission_from_dict

FLOOR = {
    "vertices": {
        "a": {"position": [0, 0]},
        "b": {"position": [4, 0]},
        "c": {"position": [8, 0]},
        "d": {"position": [8, 0.25]},
    },
    "edges": [
        {"from": "a", "to": "b"},
        {"from": "b", "to": "c"},
        {"between": ["c", "d"]},
        {"from": "d", "to": "a", "time": 7},
    ],
}


def team(**robots):
    robots = {name: {"start": "a", **keys} for name, keys in robots.items()}
    return mission_from_dict({"map": FLOOR, "robots": robots, "optimize": "a"}).robots


def seconds(**keys):
    return {edge.source + edge.target: edge.seconds for edge in team(r1=keys)[0].edges}


def test_without_the_keys_a_lane_takes_its_length_over_the_speed():
    assert seconds(speed=2) == {"ab": 2, "bc": 2, "cd": 0.125, "dc": 0.125, "da": 7}
    assert seconds(speed=2, reverses=True) == seconds(speed=2)


def test_acceleration_gives_time_to_start_and_to_stop():
    times = seconds(acceleration=0.5)
    assert times["bc"] == 4 + 2
    assert times["cd"] == pytest.approx(math.sqrt(2))  # too short to reach its speed


def test_a_turn_rate_gives_time_for_the_sharpest_turn_onto_the_lane():
    times = seconds(turn_rate=math.pi / 2)
    assert times["bc"] == 4
    assert times["cd"] == times["dc"] == pytest.approx(0.25 + 2)


def test_a_robot_that_reverses_never_turns_round():
    times = seconds(turn_rate=math.pi / 2, reverses=True)
    assert (times["cd"], times["dc"]) == pytest.approx((0.25 + 1, 0.25))


def test_a_lane_with_a_time_of_its_own_keeps_it():
    assert seconds(acceleration=0.1, turn_rate=0.1)["da"] == 7


def test_only_robots_that_move_alike_share_a_map():
    plain, slow, same = team(r1={}, r2={"turn_rate": 1}, r3={"turn_rate": 1})
    assert plain.map != slow.map is same.map


@pytest.mark.parametrize(
    ("key", "value"),
    [("acceleration", 0), ("acceleration", "quick"), ("turn_rate", -1), ("reverses", 2)],
)
def test_a_bad_value_is_named(key, value):
    with pytest.raises(InputError, match=f"robots.r1.{key}"):
        team(r1={key: value})


@pytest.mark.parametrize("key", ["acceleration", "turn_rate"])
def test_a_robot_too_slow_for_any_tick_is_refused(key):
    with pytest.raises(InputError, match="ticks"):
        team(r1={key: 1e-300})
