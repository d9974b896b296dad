"""Open-RMF sites: several fleets, doors, mutex groups and lifts."""

import itertools
import json

import pytest
from support.mistakes import refusal, seconds
from support.written import claim

import lomp_planner
from lomp_planner import plan
from lomp_planner.cli.main import main
from lomp_planner.explain.cautions import map_cautions
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.variants import with_robot


def floor(*waypoints, **lane):
    """A chain of waypoints, each (x, y, name) and perhaps its options. Lanes go both ways."""
    vertices = [[x, y, dict(*more, name=name)] for x, y, name, *more in waypoints]
    pairs = [(i, i + 1) for i in range(len(vertices) - 1)]
    return {"vertices": vertices, "lanes": [[*e, lane] for p in pairs for e in (p, p[::-1])]}


@pytest.fixture
def site(tmp_path):
    def load(graphs, starts, beside=None, wait=False, **keys):
        """A robot on each start, on the graph of the same index or else on the last."""
        for index, levels in enumerate(graphs):
            (tmp_path / f"{index}.yaml").write_text(json.dumps({"levels": levels}))
        robots = {
            f"r{index + 1}": {
                "start": start,
                "wait": wait,
                "map": {"file": f"{min(index, len(graphs) - 1)}.yaml", **(beside or {})},
            }
            for index, start in enumerate(starts.split())
        }
        (tmp_path / "m.json").write_text(json.dumps({"robots": robots, "optimize": "true"} | keys))
        return load_mission(tmp_path / "m.json")

    return load


ACROSS = {"L1": floor((-1, 0, "w"), (0, 0, ""), (1, 0, "e"))}


@pytest.mark.parametrize(
    ("other", "shared"),
    [
        ({"L1": floor((0, 1, "n"), (0.004, 0, "hub"))}, 1),
        ({"L1": floor((0, 0, ""), (0, 1, "n"))}, 1),
        ({"L1": floor((0, 1, "n"), (0, 2, ""))}, 0),
        ({"L1": floor((0, 1, "n"), (0, 2, "w"))}, 0),
        ({"L2": floor((0, 1, "n"), (0, 0, ""))}, 0),
    ],
)
def test_fleets_share_a_vertex_just_where_they_share_a_place(site, other, shared):
    one, two = (robot.map for robot in site([ACROSS, other], "w n").robots)
    assert len(one.labels.keys() & two.labels.keys()) == shared


def test_either_fleets_name_for_a_place_holds_for_both(site):
    mission = site([ACROSS, {"L1": floor((1, 0, "east"), (1, 1, "n"))}], "e east")
    one, two = mission.robots
    assert one.start == two.start
    assert {"r1.east", "r1.e"} <= mission.emits(one, one.start)
    assert {"r2.east", "r2.e"} <= mission.emits(two, two.start)


@pytest.mark.slow
def test_a_saved_plan_names_waypoints_as_each_fleets_file_does(site, tmp_path):
    other = {"L1": floor((0, 0, ""), (0, 1, ""), (0, 2, "n"))}
    rules = ["GF r1.e", "GF r2.L1_0"]
    mission = site([ACROSS, other], "w n", wait=True, formula=rules, avoid_collisions=True)
    saved = lomp_planner.plan(mission).to_dict()
    visited = {
        r: {stop["vertex"] for stop in route["prefix"] + route["suffix"]}
        for r, route in saved["robots"].items()
    }
    assert visited == {"r1": {"w", "L1_1", "e"}, "r2": {"n", "L1_1", "L1_0"}}
    (tmp_path / "plan.json").write_text(json.dumps(saved))
    assert main(["check", str(tmp_path / "m.json"), str(tmp_path / "plan.json")]) == 0


def test_nobody_waits_on_a_pass_through_point_unless_it_is_listed(site):
    levels = {"L1": floor((0, 0, "a"), (1, 0, "p", {"is_passthrough_point": True}))}
    assert set(seconds(site([levels], "a", wait=True))) == {("a", "p"), ("p", "a"), ("a", "a")}
    assert ("p", "p") in seconds(site([levels], "a", wait=["p"]))


def test_mutex_groups_and_lifts_hold_one_robot_of_any_fleet(site):
    one = {"L1": floor((0, 0, "a"), (1, 0, "cab", {"lift": "A"}), mutex="hall")}
    two = {"L1": floor((5, 5, "c", {"mutex": "hall"}), (1, 0, "", {"lift": "A"}))}
    zones = {zone.name: zone for zone in site([one, two], "a c").zones}
    assert (zones["lift A"].vertices, zones["lift A"].capacity) == ({"cab"}, 1)
    hall = zones["mutex hall"]
    assert [hall.covers(*step) for step in (("a", "cab"), ("a", "a"), ("c", "c"))] == [1, 0, 1]


def test_a_robot_that_joins_a_lone_one_shares_its_lift(site):
    alone = site([{"L1": floor((0, 0, "a"), (1, 0, "cab", {"lift": "A"}))}], "a")
    assert plan(alone, engine="reference").status == "optimal"
    assert [zone.name for zone in with_robot(alone, alone.robots[0], "a", "twin").zones] == [
        "lift A"
    ]


def tower(*names):
    return {n: floor((0, 0, f"in {n}", {"lift": "A"}), (1, 0, f"on{n}")) for n in names}


@pytest.mark.parametrize("order", ["L1 L2 L10", "B2 B1 G 1F", "L-1 L0 L1 L1M roof"])
def test_a_lift_takes_the_levels_in_their_real_order(site, order):
    names = order.split()
    mission = site([tower(*sorted(names, reverse=True))], f"on{names[0]}", {"lift_time": 9})
    rides = {(a[3:], b[3:]) for (a, b), time in seconds(mission).items() if time == 9}
    assert rides == {*itertools.pairwise(names), *itertools.pairwise(names[::-1])}
    assert ", ".join(names) in mission.notes[0]


def test_a_mission_can_give_the_order(site):
    beside = {"lift_time": 9, "level_order": ["red", "blue", "green"]}
    mission = site([tower("blue", "green", "red")], "onred", beside)
    assert (seconds(mission)["in red", "in blue"], mission.notes) == (9, ())
    assert "'pink', which is missing" in refusal(site, [tower("red", "pink")], "onred", beside)


GATED = {"L1": floor((0, 0, "a"), (2, 0, "b"), door_name="gate", dock_name="plug")}
SLOW = {"between": ["a", "b"], "time": 20}


@pytest.mark.parametrize(
    ("beside", "time", "says"),
    [
        ({}, 2, ["4 s for a door to open", "5 s for docking"]),
        ({"door_time": 8}, 10, ["5 s for docking"]),
        ({"door_time": {"gate": 3}, "dock_time": 0}, 5, []),
        ({"edges": [SLOW | {"replace": True}]}, 20, []),
        ({"edges": [SLOW], "door_time": 0, "dock_time": 1}, 3, ["`replace: true`"]),
    ],
)
def test_a_lane_takes_the_missions_time_or_its_use_is_warned_of(site, beside, time, says):
    robot = site([GATED], "a", beside).robots[0]
    assert min(edge.seconds for edge in robot.edges) == time
    there_and_back = claim(1, 2 * time, r1=f"a@0 b@{time}")
    warnings = map_cautions({"r1": robot.map.cautions}, there_and_back)
    assert len(warnings) == len(says)
    assert all(words in warning for words, warning in zip(says, warnings, strict=True))
    assert not map_cautions({"r1": robot.map.cautions}, claim(1, 1, r1="a@0"))


@pytest.mark.parametrize(
    ("beside", "says"),
    [
        ({"door_time": {"gaet": 3}}, "no door 'gaet'; did you mean 'gate'?"),
        ({"dock_time": -1}, "0 or more"),
        ({"edges": [{"from": "a", "to": "a", "time": 1, "replace": True}]}, "no lane from 'a'"),
    ],
)
def test_a_wrong_time_is_refused(site, beside, says):
    assert says in refusal(site, [GATED], "a", beside)


def test_an_option_that_is_not_modelled_is_a_caution(site):
    levels = {"L1": floor((0, 0, "a"), (2, 0, "b"), orientation_constraint="backward", mutex="")}
    (caution,) = site([levels], "a").robots[0].map.cautions
    assert "'orientation_constraint' is not modelled" in caution


def test_stairs_need_a_time_and_an_added_vertex_takes_its_neighbours_level(site):
    levels = {"L1": floor((0, 0, "a"), (1, 0, "b")), "L2": floor((1, 0, "c"), (2, 0, "d"))}
    edges = [{"between": ["b", "c"]}, {"between": ["d", "shed"], "time": 1}]
    mission = site([levels], "a", {"edges": edges})
    assert "give it a `time`" in mission.notes[0]
    assert mission.robots[0].map.levels["shed"] == "L2"


def lifted():
    cabin = {"lift": "Lift1"}
    return {
        "L1": floor((0, 0, "lobby", {"is_charger": True}), (1, 0, "c1", cabin)),
        "L2": floor((1, 0, "c2", cabin), (2, 0, "ward", {"is_parking_spot": True})),
    }


def test_a_lifts_name_closes_its_rides_and_not_its_cabin(site):
    one, two = site([lifted()], "lobby ward", closed={"at": "Lift1", "robots": "r1"}).robots
    assert {(e.source, e.target) for e in one.map.closed_edges} == {("c1", "c2"), ("c2", "c1")}
    assert two.map.closed_edges == ()
    assert "did you mean 'Lift1'" in refusal(site, [lifted()], "lobby", closed="lift1")


def test_chargers_and_parking_spots_are_labels_of_their_own_fleet(site):
    other = {"L1": floor((0, 0, ""), (0, 1, "n", {"is_charger": True, "is_parking_spot": False}))}
    one, two = site([lifted(), other], "lobby n", optimize="charger").robots
    assert (one.map.labelled["charger"], one.map.labelled["parking"]) == (["lobby"], ["ward"])
    assert (two.map.labelled["charger"], "parking" in two.map.labelled) == (["n"], False)


@pytest.mark.parametrize(
    "keys",
    [
        {"beside": {"vertices": {"ward": {"labels": ["charger"]}}}},
        {"beside": {"edges": [{"between": ["ward", "charger"], "time": 1}]}},
        {"actions": {"charger": {"at": "ward", "time": 1}}},
        {"jobs": {"charger": {"steps": ["ward"], "repeat": True}}},
        {"robots": {"r1": {"start": "c1", "map": {"file": "0.yaml"}, "labels": {"c1": "charger"}}}},
    ],
)
def test_a_missions_own_charger_keeps_its_meaning(site, keys):
    labels = site([lifted()], "lobby", **keys).robots[0].labels
    assert labels["lobby"] == frozenset()
    assert "parking" in labels["ward"]
