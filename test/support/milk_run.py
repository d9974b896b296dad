"""One robot that takes parts from a rack to a press and charges on the way back, with its plan."""

from lomp_planner import Plan, Route, Status, Stop, mission_from_dict

STEPS = [{"do": "pick", "at": "rack"}, {"do": "swap", "counts": True}, "dock"]
PREFIX = (Stop("dock", 0),)
#: Each lap uses 4 + 3 + 5 + 6 + 2 = 20 ticks, and half a tick for each of two waits.
LAP = (
    Stop("rack", 2),
    Stop("rack", 6, "pick", "line"),
    Stop("press", 9),
    Stop("press", 14, "swap", "line"),
    Stop("dock", 20, job="line"),
    Stop("dock", 30, "charge"),
    Stop("dock", 31),
    Stop("dock", 32),
)


def document(battery=(), job=(), charges=21, **keys):
    """A key that is None is left out. r2 stands by on a vertex of its own."""
    positions = {"dock": [0, 0], "rack": [2, 0], "press": [2, 3], "yard": [0, 3]}
    lanes = [("dock", "rack", 2), ("rack", "press", 3), ("press", "dock", 6), ("yard", "dock", 3)]
    whole = {
        "map": {
            "vertices": {name: {"position": at} for name, at in positions.items()},
            "edges": [{"from": a, "to": b, "time": time} for a, b, time in lanes],
        },
        "robots": {
            "r1": {
                "start": "dock",
                "wait": True,
                "battery": {"lasts": 40, "level": 0.5, "idle": 0.5, **dict(battery)},
            },
            "r2": {"start": "yard", "wait": True},
        },
        "actions": {
            "pick": {"at": ["rack", "press"], "time": 4},
            "swap": {"at": "press", "time": 5},
            "charge": {"at": "dock", "time": 10, "charges": charges},
        },
        "jobs": {
            "line": {"steps": STEPS, "repeat": True, **dict(job)},
            "look": {"steps": ["yard", "yard"], "repeat": True},
        },
        "optimize": "line",
        **keys,
    }
    return {key: value for key, value in whole.items() if value is not None}


def mission(*args, **keys):
    return mission_from_dict(document(*args, **keys))


def plan(lap=LAP, cost=32, prefix=PREFIX):
    standing = Route((), tuple(Stop("yard", t) for t in range(32)))
    routes = {"r1": Route(tuple(prefix), tuple(lap)), "r2": standing}
    return Plan(Status.OPTIMAL, 1.0, cost, cost, 32, routes)
