"""Bodies on the levels of a building, where the engine and the verifier must agree."""

import pytest
from support.itineraries import route
from support.rings import save

import lomp_planner
from lomp_planner.errors import WrongPlanError
from lomp_planner.plans.verifier import measure


def building(tmp_path, optimize):
    """Each level has a lift, a door 0.5 m from it and a room 3 m on. r1 is above r2."""

    def level(number):
        places = [
            [0, 0, {"name": f"lift{number}", "lift": "A"}],
            [0.5, 0, {"name": f"door{number}"}],
            [3.5, 0, {"name": f"room{number}"}],
        ]
        return {"vertices": places, "lanes": [[0, 1, {}], [1, 0, {}], [1, 2, {}], [2, 1, {}]]}

    save({"building_name": "b", "levels": {"L1": level(1), "L2": level(2)}}, tmp_path / "b.yaml")
    starts = {"r1": "door2", "r2": "door1"}
    document = {
        "map": {"file": "b.yaml", "lift_time": 2},
        "robots": {name: {"start": at, "wait": True, "radius": 0.4} for name, at in starts.items()},
        "optimize": optimize,
        "avoid_collisions": True,
    }
    return lomp_planner.load_mission(save(document, tmp_path / "m.json"))


def test_a_body_does_not_reach_through_the_ceiling(tmp_path):
    assert lomp_planner.plan(building(tmp_path, ["r1.door2", "r2.door1"])).cost == 1


def test_a_robot_in_a_lift_needs_room_on_both_levels(tmp_path):
    mission = building(tmp_path, ["r1.lift1", "r2.door1"])
    waiting = " ".join(f"door1@{t}" for t in range(6))
    routes = {"r1": route("door2@0 lift2@1 lift1@3 lift2@5"), "r2": route(waiting)}
    with pytest.raises(WrongPlanError, match="r1 from lift2 to lift1 and r2 on door1"):
        measure(mission, routes, 6)
    assert lomp_planner.plan(mission).cost == 6  # r2 makes way: 3 s to its room, and 3 s back.
