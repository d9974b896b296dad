import itertools
import json
import math
import random

import numpy as np
import pytest
from support.data import data_folder
from support.itineraries import route
from support.mistakes import refusal, seconds
from support.rings import save

from lomp_planner import WrongPlanError, load_mission, plan
from lomp_planner.cli.main import main
from lomp_planner.plans.verifier import measure


def node(name, x, y, *types, **keys):
    users = [{"vehicleTypeId": kind} for kind in types or ["tug"]]
    place = {"nodePosition": {"x": x, "y": y}, "vehicleTypeNodeProperties": users}
    return {"nodeId": name, "mapId": "hall", **place, **keys}


def edge(source, target, *types, **keys):
    users = [{"vehicleTypeId": kind, **keys} for kind in types or ["tug"]]
    ends = {"startNodeId": source, "endNodeId": target}
    return {"edgeId": f"{source}-{target}", **ends, "vehicleTypeEdgeProperties": users}


def station(name, *nodes):
    return {"stationId": name, "interactionNodeIds": nodes}


def nurbs(*points, degree=2, knots=(0, 0, 0, 1, 1, 1)):
    controls = [dict(zip(("x", "y", "weight"), point, strict=False)) for point in points]
    return {"degree": degree, "knotVector": knots, "controlPoints": controls}


# A quarter of the circle of 4 m round (0, 4), from (0, 0) to (4, 4).
BEND = nurbs((0, 0), (4, 0, math.sqrt(0.5)), (4, 4))
MIXED = {
    "nodes": [
        node("a", 0, 0, "tug", "fork"),
        node("b", 6, 0, "tug", "fork"),
        node("c", 6, 3, "fork"),
    ],
    "edges": [
        edge("a", "b", "tug", maxSpeed="0.5"),
        edge("a", "b", "fork", maxSpeed=2) | {"edgeId": "quick"},
        edge("b", "a", "tug", "fork"),
        edge("b", "c", "tug", "fork"),
        edge("c", "b", "fork"),
    ],
    "stations": [station("rack", "b", "c")],
}


@pytest.fixture
def load(tmp_path):
    def load(*layouts, robots=None, beside=None, **keys):
        save({"metaInformation": {}, "layouts": layouts}, tmp_path / "site")
        document = {
            "map": {"file": "site", **(beside or {})},
            "robots": robots or {"r": {"start": "a"}},
            "optimize": "true",
        }
        return load_mission(save(document | keys, tmp_path / "m.json"))

    return load


def bend(trajectory=BEND, *more):
    nodes = [node("a", 0, 0), node("b", 4, 4), *more]
    return {"nodes": nodes, "edges": [edge(*ends, trajectory=trajectory) for ends in ("ab", "ba")]}


def test_each_type_has_its_own_nodes_edges_and_speeds_under_one_block(load):
    robots = {kind: {"start": "a", "vehicle_type": kind, "speed": 1.5} for kind in ("tug", "fork")}
    beside = {
        "vertices": {"c": {"labels": ["far"]}},
        "edges": [{"from": "c", "to": "b", "time": 9, "replace": True}],
    }
    mission = load(MIXED, robots=robots, beside=beside)
    assert [{e.id: e.seconds for e in robot.edges} for robot in mission.robots] == [
        {"a-b": 12, "b-a": 4},
        {"quick": 4, "b-a": 4, "b-c": 2, "c-b": 9},
    ]
    assert [robot.labels for robot in mission.robots] == [
        {"a": set(), "b": {"rack"}},
        {"a": set(), "b": {"rack"}, "c": {"rack", "far"}},
    ]
    assert not any("vehicle" in note for note in mission.notes)


def test_the_type_is_the_robots_then_the_maps_then_the_one_with_most_edges(load):
    own, tug = {"r": {"start": "a", "vehicle_type": "fork"}}, {"vehicle_type": "tug"}
    assert seconds(load(MIXED, robots=own, beside=tug))["a", "b"] == 6
    assert seconds(load(MIXED, beside=tug))["a", "b"] == 12
    assert "is read for 'fork'; set `vehicle_type`" in load(MIXED).notes[0]
    assert load(bend()).notes == ()


def test_ids_are_kept_as_they_are_spelt(load):
    odd = "Ku\u0308che\xa01"
    nodes = [node("a", 0, 0), node(odd, 1, 0, mapId=odd), node("007", 2, 0)]
    (robot,) = load({"nodes": nodes, "edges": [edge("a", odd)]}).robots
    assert robot.map.node_ids == {"a": ("a", "hall"), "Küche 1": (odd, odd), "007": ("007", "hall")}
    assert [each.id for each in robot.edges] == [f"a-{odd}"]


def test_a_station_hides_no_node_and_a_node_that_charges_is_a_charger(load):
    users = [{"vehicleTypeId": "tug", "actions": [{"actionType": "startCharging"}]}]
    nodes = [node("a", 0, 0, vehicleTypeNodeProperties=users), node("b", 1, 0)]
    mission = load({"nodes": nodes, "stations": [station("a", "b"), station("b", "b")]})
    assert mission.robots[0].labels == {"a": {"charger"}, "b": {"station_a", "b"}}
    assert "station_<id>" in mission.notes[0]


def test_what_is_not_used_is_named_once_and_a_load_limit_where_a_plan_meets_it(load):
    limits = {"maxHeight": 2, "loadRestriction": {"unloaded": True, "loaded": False}}
    shut = edge("a", "b", loadRestriction={"unloaded": False, "loaded": False}, maxSpeed=0.1)
    layout = bend() | {"edges": [edge("a", "b", **limits), edge("b", "a", **limits), shut]}
    mission = load(layout)
    (note,) = mission.notes
    assert note.endswith("plans take no account of 'loadRestriction', 'maxHeight'")
    assert len(mission.robots[0].edges) == 2
    assert any("limits the load" in warning for warning in plan(mission).warnings)


def test_levels_and_the_time_between_them(load):
    low = {"layoutLevelId": "0", "nodes": [node("a", 0, 0)], "edges": [edge("a", "b")]}
    high = {"layoutLevelId": 1, "nodes": [node("b", 0, 0)], "edges": [edge("b", "a")]}
    mission = load(low, high)
    assert mission.robots[0].map.levels == {"a": "0", "b": "1"}
    assert any("`lift_time`" in warning for warning in plan(mission).warnings)
    assert set(seconds(load(low, high, beside={"lift_time": 20})).values()) == {20}
    assert list(load(low, high, beside={"level": "0"}).robots[0].labels) == ["a"]


@pytest.mark.parametrize(
    ("trajectory", "metres", "bulge"),
    [
        (BEND, 2 * math.pi, 4 - math.sqrt(8)),
        (nurbs((0, 0), (4, 0), (4, 4), degree=None, knots=[0, 0, 0.1, 1, 1]), 8, math.sqrt(8)),
        (nurbs((0, 0), (1, 1), (4, 4)), math.sqrt(32), 0),
    ],
)
def test_a_curve_has_its_length_and_bulge_from_either_end(load, trajectory, metres, bulge):
    edges = load(bend(trajectory)).robots[0].edges
    assert [each.seconds for each in edges] == pytest.approx([metres] * 2, rel=1e-4)
    assert all(bulge <= each.bulge <= bulge * 1.01 for each in edges)


def test_the_verifier_knows_that_a_body_swings_out_on_a_curve(load):
    robots = {"r": {"start": "a", "radius": 0.3}, "s": {"start": "c", "radius": 0.3, "wait": True}}
    mission = load(bend(BEND, node("c", 3, 1)), robots=robots, avoid_collisions=True)
    routes = {"r": route("a@0 b@7"), "s": route(" ".join(f"c@{t}" for t in range(14)))}
    with pytest.raises(WrongPlanError, match="more on a curved edge"):
        measure(mission, routes, 14)
    assert plan(mission).status == "infeasible"
    assert "up to 1.18 m" in mission.notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_bodies_stay_apart_on_the_true_curve(load, seed):
    """Another robot shuttles to a bay that only the curve passes."""
    rng = random.Random(seed)
    places = {"c": complex(3, 1), "d": complex(rng.uniform(5, 8), rng.uniform(-3, 0))}
    layout = bend(BEND, *(node(name, at.real, at.imag) for name, at in places.items()))
    layout["edges"] += [edge("c", "d"), edge("d", "c")]
    robots = {name: {"start": at, "radius": 0.4, "wait": True} for name, at in ("ra", "sd")}
    found = plan(load(layout, robots=robots, optimize=["a", "b", "c"], avoid_collisions=True))
    times = np.linspace(0, 100, 2000)

    def track(robot, values):
        stops = list(itertools.islice(found.robots[robot].stops(found.period), 102))
        return np.interp(times, [stop.t for stop in stops], [values[stop.vertex] for stop in stops])

    on_the_circle = 4j - 4j * np.exp(1j * track("r", {"a": 0, "b": math.pi / 2}))
    assert found.status == "optimal"
    assert abs(on_the_circle - track("s", places)).min() >= 0.8


@pytest.mark.parametrize(
    ("trajectory", "fault"),
    [
        (nurbs((0, 0), (2, 0), (2, 4)), "ends 2 m from a node"),
        (BEND | {"knotVector": [0, 1]}, "needs 6 knots"),
        (BEND | {"degree": 3}, "cannot be of degree 3"),
        (nurbs((0, 0, 0), (4, 0), (4, 4)), "no weight"),
        (nurbs(), "with 0 control points"),
    ],
)
def test_a_curve_that_cannot_be_followed_opens_but_not_for_bodies(load, trajectory, fault):
    mission = load(bend(trajectory))
    assert fault in mission.notes[0]
    assert seconds(mission)["a", "b"] >= math.sqrt(32)
    robots = {name: {"start": name, "radius": 0.1} for name in "ab"}
    said = refusal(load, bend(trajectory), robots=robots, avoid_collisions=True)
    assert "bodies cannot be kept apart" in said
    assert fault in said


@pytest.mark.parametrize(
    ("change", "robot", "says"),
    [
        ({}, {"vehicle_type": "frok"}, "no vehicle type 'frok'; did you mean 'fork'?"),
        ({}, {"start": "c", "vehicle_type": "tug"}, "it is for the `vehicle_type` 'fork'"),
        ({}, {"vehicle_type": "tug", "map": {"edges": [{"between": ["a", "b"]}]}}, "a LIF layout"),
        ({"nodes": [node("a", 0, 0)] * 2}, {}, "nodes[1].nodeId: two nodes have the id 'a'"),
        ({"edges": [edge("a", "z")]}, {}, "endNodeId: there is no node 'z'"),
        ({"edges": [edge("a", "b", "tug", "tug")]}, {}, "'tug' is listed twice"),
        ({"edges": [edge("a", "b", maxSpeed=-1)]}, {}, "maxSpeed: expected a number that is 0"),
        ({"stations": [station("rack", "z")]}, {}, "interactionNodeIds[0]: there is no node 'z'"),
        ({"nodes": [], "edges": []}, {}, "no vehicle may use this layout"),
    ],
)
def test_a_mistake_gets_its_place_and_cause(load, change, robot, says):
    assert says in refusal(load, MIXED | change, robots={"r": {"start": "a"} | robot})


def test_the_commands_take_a_type_and_init_writes_down_its_choice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save({"layouts": [MIXED]}, tmp_path / "site")
    assert main(["map", "site", "--vehicle-type", "tug", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["vertices"]) == ["a", "b"]
    assert main(["init", "site"]) == 0
    assert load_mission("mission.yaml").notes == ()
    save({"metaInformation": {}, "origins": []}, tmp_path / "site")
    assert main(["map", "site"]) == 2
    assert "LIF 2.0" in capsys.readouterr().err


@pytest.mark.slow
def test_every_published_layout_opens_and_plans(tmp_path):
    paths = sorted((data_folder() / "data" / "lif").glob("*.json"))
    assert len(paths) >= 20
    for path in paths:
        assert main(["init", str(path), "-o", str(tmp_path / "m.yaml"), "--force"]) == 0, path
        assert plan(load_mission(tmp_path / "m.yaml")).status == "optimal", path
