"""An Open-RMF building of two levels, with a lift and two doors.

On L1 a hall leads to the lift, to two homes, to a store, and through `lab_door` to a lab. On L2 the
landing leads to a bay, and through `ward_door` to a ward.
"""

import json

from lomp_planner.mission.loader import mission_from_dict

LEVELS = {
    "L1": (
        {
            "car1": (0, 0),
            "hall": (3, 0),
            "home1": (3, 3),
            "home2": (3, -3),
            "east": (6, 0),
            "store": (6, 3),
            "porch": (9, 0),
            "lab": (12, 0),
        },
        "car1-hall hall-home1 hall-home2 hall-east east-store east-porch porch-lab:lab_door",
    ),
    "L2": (
        {"car2": (0, 0), "landing": (3, 0), "bay": (3, 3), "ward": (6, 0)},
        "car2-landing landing-bay landing-ward:ward_door",
    ),
}


def nav_graph():
    levels = {}
    for level, (places, lanes) in LEVELS.items():
        names = list(places)
        vertices = [
            [*at, {"name": name, "lift": "car" if name.startswith("car") else ""}]
            for name, at in places.items()
        ]
        levels[level] = {"vertices": vertices, "lanes": []}
        for lane in lanes.split():
            ends, _, door = lane.partition(":")
            a, b = map(names.index, ends.split("-"))
            levels[level]["lanes"] += [[a, b, {"door_name": door}], [b, a, {"door_name": door}]]
    return {"building_name": "clinic", "levels": levels}


def building(folder, **keys):
    (folder / "nav.json").write_text(json.dumps(nav_graph()))
    robot = {"radius": 0.3, "wait": True}
    document = {
        "map": {"file": "nav.json", "door_time": 4, "lift_time": 10},
        "robots": {"r1": {"start": "home1", **robot}, "r2": {"start": "home2", **robot}},
        "avoid_collisions": True,
        "finish": "service_time",
    }
    return mission_from_dict(document | keys, folder=folder)
