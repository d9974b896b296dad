"""Notes on maps whose own times or lengths overrule the robots' speeds and the positions."""

import json

import pytest
from support.mistakes import on_map, seconds


def line(*links):
    nodes = [{"id": name, "pos": [40 * at, 0]} for at, name in enumerate("abc")]
    ends = ({"source": "a", "target": "b"}, {"source": "b", "target": "c"})
    return json.dumps({"nodes": nodes, "links": [e | k for e, k in zip(ends, links, strict=True)]})


@pytest.mark.parametrize("key", ["speed", "acceleration", "turn_rate"])
def test_a_key_that_the_maps_times_overrule_everywhere_is_named(tmp_path, key):
    mission = on_map(tmp_path, line({"weight": 1}, {"weight": 90}), "a", robot=f"{key}: 0.5")
    (note,) = mission.notes
    assert f"`{key}` changes nothing in the plan" in note
    assert seconds(mission)["a", "b"] == 1


def test_one_time_that_is_far_beyond_the_speed_is_named(tmp_path):
    (note,) = on_map(tmp_path, line({"weight": 2}, {}), "a", robot="speed: 0.5").notes
    assert "takes 2 s for 40 m" in note


def test_times_that_contradict_nothing_get_no_note(tmp_path):
    assert not on_map(tmp_path, line({"weight": 1}, {"weight": 1}), "a").notes
    assert not on_map(tmp_path, line({"weight": 70}, {}), "a", robot="speed: 0.5").notes


@pytest.mark.parametrize(("length", "noted"), [(4, True), (18, False), (400, False)])
def test_a_length_far_below_the_straight_line_is_named(tmp_path, length, noted):
    patrol = f"2 50 50 1.0 0 0  0 0 0 1 1 E {length}  1 40 0 1 0 W {length}"
    for text, start in ((line({"length": length}, {}), "a"), (patrol, "0")):
        mission = on_map(tmp_path, text, start)
        assert ["4 m long, but its ends are 40 m apart" in n for n in mission.notes] == [
            True
        ] * noted
        assert length in seconds(mission).values()
