"""Missions in which robots come to rest, and one subsolver run on them alone."""

import itertools
import random

from lomp_planner import mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine import search
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.engine.solvers import SUBSOLVERS

NAMES = {subsolver.name for subsolver in SUBSOLVERS}


def solve(mission, work=0.1, only="path_finder", **options):
    mission = mission_from_dict(mission) if isinstance(mission, dict) else mission
    experiment = Experiment(NAMES - {only}, work * 1e9)
    outcome = search.solve(mission, Budget(), experiment=experiment, **options)
    assert outcome.stats["rejected_plans"] == 0
    return outcome


def cells_of(rows):
    return [(x, y) for y, row in enumerate(rows) for x, cell in enumerate(row) if cell == "."]


def name(cell):
    return f"x{cell[0]}y{cell[1]}"


def on_grid(rows, trips, labels=None, robot=None, **keys):
    """A mission with a start and a goal for each robot. ``labels`` has cells by label."""
    cells, labels = cells_of(rows), labels or {}
    vertices = {
        name(c): {"position": list(c), "labels": [k for k, own in labels.items() if c in own]}
        for c in cells
    }
    lanes = [(c, to) for c in cells for to in ((c[0] + 1, c[1]), (c[0], c[1] + 1)) if to in cells]
    robots = {
        f"r{at}": {"start": name(start), "wait": True, "labels": {name(goal): ["goal"]}}
        | (robot or {})
        for at, (start, goal) in enumerate(trips)
    }
    floor = {"vertices": vertices, "edges": [{"between": [name(a), name(b)]} for a, b in lanes]}
    rules = {"each_robot": "F G goal", "finish": "total_time", "avoid_collisions": True}
    return {"map": floor, "robots": robots} | rules | keys


def tiny_mission(seed):
    rng = random.Random(seed)
    cells = rng.sample(list(itertools.product(range(3), range(3))), rng.randint(4, 6))
    names = list(map(name, cells))
    vertices = {name(c): {"position": list(c), "labels": []} for c in cells}
    for label in ("a", "b", "a", "dock"):
        own = vertices[rng.choice(names)]["labels"]
        own += {label} - set(own)
    pairs = {(rng.choice(names[:at]), names[at]) for at in range(1, len(names))}
    edges = [{"between": list(pair), "time": rng.choice([1, 1, 2])} for pair in sorted(pairs)]
    edges.append(
        dict(zip(("from", "to"), rng.sample(names, 2), strict=True), time=rng.randint(1, 3))
    )
    count, radius = rng.choice([1, 2, 2, 3]), rng.choice([0, 0, 0.3, 0.45])
    robots = {}
    for at, start in enumerate(rng.sample(names, count)):
        waits = rng.sample(names, len(names) - rng.choice([0, 0, 2]))
        labels = {vertex: ["goal"] for vertex in rng.sample(names, rng.choice([1, 1, 2]))}
        robots[f"r{at}"] = {"start": start, "wait": waits, "labels": labels, "radius": radius}
    if rng.random() < 0.3:
        robots["r0"]["battery"] = {"lasts": 6, "level": 0.5, "idle": rng.choice([0, 0.5, 1])}
    own = ["F G goal"] * 3 + ["F a & F G goal", "F b", "F G goal & G(a -> X !a)", "F work"]
    team = ["true"] * 3 + ["F b", "G !(a & b)", "F(a & b)", "!a U r0.goal", "G F dock", "F G !b"]
    return {
        "map": {"vertices": vertices, "edges": edges},
        "robots": robots,
        "actions": {"work": {"at": "dock", "time": 2, "charges": 4}},
        "zones": {"z": {"vertices": rng.sample(names, 1)}} if rng.random() < 0.2 else {},
        "each_robot": rng.choice(own),
        "formula": rng.choice(team),
        "finish": rng.choice(["total_time", "total_time", "makespan"]),
        "avoid_collisions": rng.random() < 0.9,
    }
