"""A mission knows its doors and its lifts."""

import json

import pytest
from support.building import building, nav_graph
from support.written import mission

from lomp_planner.errors import InputError
from lomp_planner.mission.model import Door


def both_ways(a, b):
    return frozenset({(a, b), (b, a)})


def test_an_open_rmf_map_brings_its_doors_and_lifts(tmp_path):
    site = building(tmp_path)
    assert site.doors == (
        Door("lab_door", both_ways("porch", "lab"), 4),
        Door("ward_door", both_ways("landing", "ward"), 4),
    )
    assert site.lifts == {"car": {"car1": "L1", "car2": "L2"}}


def test_a_door_of_two_fleets_is_on_their_joint_vertices(tmp_path):
    (tmp_path / "other.json").write_text(json.dumps(nav_graph()).replace('"porch"', '"step"'))
    robots = {"r1": {"start": "home1"}, "r2": {"start": "home2", "map": {"file": "other.json"}}}
    assert building(tmp_path, robots=robots).doors[0].lanes == both_ways("porch", "lab")


def test_the_key_names_lanes_on_any_map():
    doors = {"gate": {"between": ["a", "b"]}, "hatch": [{"from": "b", "to": "c"}]}
    site = mission("a-b b-c", "a", doors=doors, zones={"lift up": {"vertices": ["a", "b"]}})
    assert site.doors == (Door("gate", both_ways("a", "b")), Door("hatch", frozenset({("b", "c")})))
    assert site.lifts == {"up": {"a": "a", "b": "b"}}


@pytest.mark.parametrize(
    ("doors", "cause"),
    [
        (["a", "b"], "a name for each door"),
        ({"gate": None}, "at least one lane"),
        ({"gate": ["a", "b"]}, "a lane through the door"),
        ({"gate": {"between": ["a", "c"]}}, "no lane leads from"),
        ({"gate": {"between": ["a", "z"]}}, "no vertex"),
        ({"gate": {"between": ["a", "a"]}}, "two different vertices"),
        ({"gate": {"between": ["a", "b"], "time": 3}}, "among the map's `edges`"),
    ],
)
def test_a_mistake_in_a_door_is_explained(doors, cause):
    with pytest.raises(InputError, match=cause):
        mission("a-b b-c", "a", doors=doors)
