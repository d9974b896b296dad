from pathlib import Path

import pytest
from support.mistakes import changed, on_map, refusal, seconds

TOWER = (Path(__file__).parents[1] / "data" / "format-1-tower.yaml").read_text()
NO_LIFT = changed("lift: north", "lift: ''", TOWER)


@pytest.mark.parametrize(("limit", "expected"), [(0.5, 4), (9, 1), (0, 1)])
def test_a_speed_limit_only_slows_and_zero_is_none(tmp_path, limit, expected):
    mission = on_map(tmp_path, changed("0.5", str(limit), TOWER), "lobby", robot="speed: 2")
    assert seconds(mission)["L1_1", "lobby"] == expected


@pytest.mark.parametrize(("keys", "expected"), [("", 1), ("lift_time: 30", 30)])
def test_a_lift_joins_its_levels_both_ways(tmp_path, keys, expected):
    times = seconds(on_map(tmp_path, TOWER, "lobby", keys=keys))
    assert times["L1_1", "L2_0"] == times["L2_0", "L1_1"] == expected


def test_an_assumed_lift_time_is_reported(tmp_path):
    assert "set `lift_time`" in on_map(tmp_path, TOWER, "lobby").notes[0]
    assert not on_map(tmp_path, TOWER, "lobby", keys="lift_time: 9").notes


def test_levels_that_nothing_joins_are_read_with_a_remark(tmp_path):
    mission = on_map(tmp_path, NO_LIFT, "lobby")
    assert set(mission.robots[0].map.levels.values()) == {"L1", "L2"}
    assert not mission.notes
    (remark,) = mission.robots[0].map.cautions
    assert "no lift joins the level 'L1' to 'L2'" in remark


def test_one_of_such_levels_can_be_chosen(tmp_path):
    mission = on_map(tmp_path, NO_LIFT, "roof", keys="level: L2")
    assert list(mission.robots[0].labels) == ["L2_0", "roof"]
    assert "did you mean 'L2'" in refusal(on_map, tmp_path, NO_LIFT, "roof", keys="level: l2")


def test_the_mission_can_join_such_levels_by_a_ramp(tmp_path):
    ramp = "edges: [{between: [lobby, ramp], time: 5}, {between: [ramp, roof], time: 6}]"
    assert seconds(on_map(tmp_path, NO_LIFT, "lobby", keys=ramp))["ramp", "roof"] == 6


def test_a_level_that_the_fleet_does_not_use_is_no_island(tmp_path):
    mission = on_map(tmp_path, TOWER + "  L3: {vertices: [], lanes: []}\n", "lobby")
    assert len(mission.robots[0].labels) == 4


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("name: roof", "name: lobby", "two waypoints have the name 'lobby'"),
        ("[0, 1, {}]", "[0, 2, {}]", "one of the level's 2 waypoints"),
        ("[0, 1, {}]", "[0, -1, {}]", "one of the level's 2 waypoints"),
        ("  L1:", "  L1:\n    drawing: {filename: plan.png}", "building_map_generator nav"),
        ("{name: lobby}", "0, lobby", "building_map_generator nav"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, says):
    assert says in refusal(on_map, tmp_path, changed(old, new, TOWER), "lobby")
