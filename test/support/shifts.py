"""A long plan that is correct by construction: each robot shuttles along a row of its own."""

import random

import numpy as np

from lomp_planner import Plan, Route, Status, mission_from_dict
from lomp_planner.plans.verifier import measure

ACTIONS = [None, "pick", "drop", "charge"]
RULES = [
    "!drop W pick",
    "G(drop -> X(!drop W pick))",
    "G(pick -> X(!pick U drop))",
    "G(pick -> X(!charge U drop))",
    "G(charge -> X(!charge U pick))",
    "G(pick -> X(!dock U bench))",
    "G(drop -> F rack)",
    "G(pick -> rack)",
    "G(charge -> dock)",
    "G !(rack & bench)",
    "G F charge",
    "G F drop",
    "G(bench -> X !rack)",
    "G(rack -> X X !bench)",
    "G(charge -> (!bench U rack))",
]


def shift_document(robots, tick=1.0, seconds=21_600, length=30):
    """Rows are a metre apart, and run from a dock by a rack to a bench."""
    labels = {0: ["dock"], 1: ["rack"], length - 1: ["bench"]}
    cells = [(x, y) for y in range(robots) for x in range(length)]
    return {
        "tick": tick,
        "map": {
            "vertices": {
                f"x{x}y{y}": {"position": [x, y], "labels": labels.get(x, [])} for x, y in cells
            },
            "edges": [{"between": [f"x{x - 1}y{y}", f"x{x}y{y}"]} for x, y in cells if x],
        },
        "robots": {
            f"r{y}": {"start": f"x1y{y}", "radius": 0.35, "wait": True} for y in range(robots)
        },
        "actions": {
            "pick": {"at": "rack", "time": 5},
            "drop": {"at": "bench", "time": 4},
            "charge": {"at": "dock", "time": seconds // 20},
        },
        "each_robot": RULES,
        "optimize": "drop",
        "deadlines": [{"when": "charge", "every": 2 * seconds, "each_robot": True}],
        "zones": {"docks": {"vertices": [f"x0y{y}" for y in range(robots)], "capacity": robots}},
        "avoid_collisions": True,
    }


def with_jobs(document, seconds):
    """The same work as a job, with a battery in place of the deadline for charging."""
    document["jobs"] = {"carry": {"steps": [{"do": "pick"}, {"do": "drop"}], "repeat": True}}
    document["actions"]["charge"]["charges"] = seconds
    for robot in document["robots"].values():
        robot["battery"] = {"lasts": seconds, "idle": 0.25}
    return document | {"optimize": "carry", "deadlines": [], "each_robot": []}


def shift(robots, tick=1.0, seconds=21_600, length=30, jobs=False):
    """The mission and a plan. Robots wait half of the time, and settle at different times."""
    document = shift_document(robots, tick, seconds, length)
    mission = mission_from_dict(with_jobs(document, seconds) if jobs else document)
    scale, rng = round(1 / tick), random.Random(0)
    routes = {}
    for y in range(robots):
        lap = _lap(rng, seconds, length, scale)
        rows = np.concatenate([lap, np.add(lap, [0, seconds * scale, 0, 0])])
        rows = np.column_stack((rows, np.isin(rows[:, 2], [1, 2]) & jobs))
        loop = len(lap) * y // robots
        names = [f"x{x}y{y}" for x in range(length)]
        parts = rows[:loop], rows[loop : loop + len(lap)]
        routes[f"r{y}"] = Route.from_runs(names, ACTIONS, *parts, jobs=[None, "carry"])
    cost = measure(mission, routes, seconds * scale)
    return mission, Plan(Status.FEASIBLE, tick, cost, 1, seconds * scale, routes)


def _lap(rng, seconds, length, scale):
    rows, t = [[1, 0, 0, 0]], 0

    def step(x, duration=1, action=0, waits=0):
        nonlocal t
        rows.append([x, t + duration * scale, action, waits])
        t += duration * scale + waits

    trips = seconds // (4 * length + 30)
    charges_after = rng.randrange(trips - 1)
    for trip in range(trips):
        step(1, 5, 1)
        for x in range(2, length):
            step(x, waits=rng.randrange(2 * scale) if rng.random() < 0.2 else 0)
        step(length - 1, 4, 2, rng.randrange(length * scale, 3 * length * scale))
        for x in range(length - 2, 0, -1):
            step(x)
        if trip == charges_after:
            step(0)
            step(0, seconds // 20, 3)
            step(1)
    rows[-1][3] = seconds * scale - t - 1
    return np.array(rows)
