"""Missions with several sites: tiny random ones, and grids."""

import functools
import math
import random

from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.portfolio import INFEASIBLE
from lomp_planner.mission.loader import mission_from_dict
from support.searches import run


def random_patrol(seed, robots=(1, 3), extras=True):
    """A tree with a few more lanes. With ``extras``, any of the keys that a patrol can have."""
    rng = random.Random(seed)
    count = rng.randint(*robots)
    names = [f"v{i}" for i in range(rng.randint(count + 1, {1: 7, 2: 5}.get(count, 4)))]
    longest = 5 if count == 1 else 3

    def sometimes(chance):
        return rng.random() < chance and extras

    edges = []
    for at, name in enumerate(names[1:], 1):
        other, time = rng.choice(names[:at]), rng.randint(1, longest)
        back = rng.randint(1, longest) if sometimes(0.2) else time
        edges += [
            {"from": name, "to": other, "time": time},
            {"from": other, "to": name, "time": back},
        ]
    for _ in range(rng.randint(0, 2)):
        a, b = rng.sample(names, 2)
        ends = {"from": a, "to": b} if sometimes(0.5) else {"between": [a, b]}
        edges.append({**ends, "time": rng.randint(1, longest)})
    wait, starts = not sometimes(0.25), rng.sample(names, count)
    document = {
        "map": {
            "edges": edges,
            "vertices": {v: {"labels": ["room"]} for v in rng.sample(names, 2)},
        },
        "robots": {f"r{i}": {"start": start, "wait": wait} for i, start in enumerate(starts)},
        "optimize": [
            {"when": name, "weight": rng.randint(2, 3) if sometimes(0.15) else 1}
            for name in rng.sample(names, rng.randint(max(2, len(names) - 2), len(names)))
        ],
        "avoid_collisions": sometimes(0.15),
    }
    if sometimes(0.25):
        document["optimize"][0] = "room"
    if sometimes(0.25):
        document["actions"] = {"look": {"at": "room", "time": rng.randint(1, 3)}}
        document["optimize"][-1] = rng.choice(["look", {"each": "look"}])
    if sometimes(0.25):
        deadline = {"when": rng.choice(names), "every": rng.randint(3, 9), "first": 16}
        document["deadlines"] = [{**deadline, "each_robot": count < 3 and sometimes(0.4)}]
    if sometimes(0.15):
        document["each_robot"] = f"G F {rng.choice(names)}"
    if count > 1 and sometimes(0.15):
        slow = [{**edge, "time": edge["time"] + rng.randint(0, 1)} for edge in edges]
        document["robots"]["r0"]["map"] = {**document["map"], "edges": slow}
    return mission_from_dict(document)


def patrol(lanes, starts, optimize=None, wait=True, **keys):
    """A mission on two-way lanes (a, b, time), by default for every vertex."""
    return mission_from_dict(
        {
            "map": {"edges": [{"between": [a, b], "time": time} for a, b, time in lanes]},
            "robots": {f"r{i}": {"start": start, "wait": wait} for i, start in enumerate(starts)},
            "optimize": optimize or {"each": True},
            **keys,
        }
    )


def grid(columns, rows, time=1):
    """The lanes of a grid with vertices such as x0y0."""
    return [
        (f"x{x}y{y}", f"x{x + dx}y{y + dy}", time)
        for x in range(columns)
        for y in range(rows)
        for dx, dy in ((1, 0), (0, 1))
        if x + dx < columns and y + dy < rows
    ]


@functools.cache
def solved_patrols(count, robots=(1, 3), extras=True):
    """By seed, the random patrols that the exact search settles quickly, and their costs or inf."""
    solved = {}
    for seed in range(count):
        mission = random_patrol(seed, robots, extras)
        found = run(mission, functools.partial(search_exactly, most_tries=300_000))
        if found.lower_bound >= INFEASIBLE:
            solved[seed] = mission, math.inf
        elif found.schedule and found.schedule.cost == found.lower_bound:
            solved[seed] = mission, found.lower_bound
    assert len(solved) > count / 2
    return solved
