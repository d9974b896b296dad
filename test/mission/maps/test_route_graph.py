import json

import pytest
from support.mistakes import on_map, refusal, seconds


def point(identity, x):
    return {"properties": {"id": identity}, "geometry": {"type": "Point", "coordinates": [x, 0]}}


def route_graph(*more, endid=2, **metadata):
    line = {
        "properties": {"id": 9, "startid": 1, "endid": endid, "cost": 99, "metadata": metadata},
        "geometry": {"type": "LineString", "coordinates": [[0, 0], [4, 50], [8, 0]]},
    }
    features = [line, point(1, 0), point(2, 8), *more]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({}, 4),
        ({"speed_limit": 25}, 16),
        ({"speed_limit": 150}, 4),
        ({"abs_speed_limit": 0.5}, 16),
        ({"abs_speed_limit": 5}, 4),
        ({"speed_limit": 50, "abs_speed_limit": 1.6}, 8),
        ({"abs_time_taken": 3, "abs_speed_limit": 0.5}, 3),
        ({"abs_time_taken": 0, "abs_speed_limit": 0, "speed_limit": 0}, 4),
        ({"abs_time_taken": -1, "abs_speed_limit": None}, 4),
    ],
)
def test_one_way_along_the_straight_line_at_the_allowed_speed(tmp_path, metadata, expected):
    mission = on_map(tmp_path, route_graph(**metadata), 1, robot="speed: 2")
    assert seconds(mission) == {("1", "2"): expected}


def test_a_speed_limit_that_looks_like_a_fraction_is_reported(tmp_path):
    assert "at 0.85% of their speed" in on_map(tmp_path, route_graph(speed_limit=0.85), 1).notes[0]
    assert not on_map(tmp_path, route_graph(speed_limit=85), 1).notes


def test_an_id_saved_with_a_decimal_point_is_the_whole_number(tmp_path):
    text = route_graph(point(30.0, 5), endid=30.0)
    assert seconds(on_map(tmp_path, text, 1)) == {("1", "30"): 5}


def test_a_zone_drawn_beside_the_graph_is_passed_over(tmp_path):
    zone = {"properties": {}, "geometry": {"type": "Polygon"}}
    assert list(on_map(tmp_path, route_graph(zone), 1).robots[0].labels) == ["1", "2"]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (route_graph(endid=7), "features[0].properties.endid: the map has no vertex '7'"),
        (route_graph(point(2, 5)), "two points have the id '2'"),
        (route_graph(speed_limit="slow"), "speed_limit: expected a finite number"),
    ],
    ids=["end", "id", "limit"],
)
def test_a_fault_is_named(tmp_path, text, says):
    assert says in refusal(on_map, tmp_path, text, 1)


def test_points_in_two_frames_get_a_warning(tmp_path):
    more = [
        point(n, n) | {"properties": {"id": n, "frame": f}} for n, f in ((3, "map"), (4, "odom"))
    ]
    assert "frames 'map', 'odom'" in on_map(tmp_path, route_graph(*more), 1).notes[0]
    assert not on_map(tmp_path, route_graph(more[0]), 1).notes


def test_what_the_route_server_would_heed_is_a_caution(tmp_path):
    cautions = on_map(tmp_path, route_graph(penalty=2), 1).robots[0].map.cautions
    assert [text.split("`")[1] for text in cautions] == ["cost", "penalty"]


def test_degrees_are_made_into_metres(tmp_path):
    """On the equator, a degree of longitude is 111,319 m."""
    mission = on_map(tmp_path, route_graph().replace("[8, 0]", "[0.001, 0]"), 1)
    assert seconds(mission)["1", "2"] == pytest.approx(111.319, abs=0.001)
    assert "degrees" in mission.notes[0]


@pytest.mark.parametrize(
    ("properties", "says"),
    [({"rmf_type": "rmf_vertex"}, "Open-RMF's GeoJSON"), ({"amenity": "cafe"}, "not a Nav2 route")],
)
def test_other_geojson_is_told_from_a_route_graph(tmp_path, properties, says):
    text = json.dumps({"features": [point(1, 0) | {"properties": properties}]})
    assert says in refusal(on_map, tmp_path, text, 1)
