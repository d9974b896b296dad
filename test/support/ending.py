"""Plans for work that ends, made without a planner."""

from dataclasses import replace

from lomp_planner import Plan, Route, Status, Stop, mission_from_dict
from lomp_planner.plans.plan import Claim
from lomp_planner.plans.verifier import checked_word, verify


def _resting(stops):
    """A route whose last stop is followed by waits for ever, at a period of one tick."""
    return Route(tuple(stops), (Stop(stops[-1].vertex, stops[-1].t + 1),))


def ward_document(refused="call", **keys):
    positions = {"dock": [0, 0], "ward": [4, 0], "lab": [4, 6], "yard": [0, 6]}
    lanes = ["dock ward", "ward lab", "lab yard"]
    return {
        "map": {
            "vertices": {name: {"position": at} for name, at in positions.items()},
            "edges": [{"between": lane.split()} for lane in lanes],
        },
        "robots": {"r1": {"start": "dock", "wait": True}, "r2": {"start": "yard", "wait": True}},
        "actions": {"pick": {"at": "ward", "time": 3}, "drop": {"at": "lab", "time": 2}},
        "jobs": {
            "sample": {
                "steps": [{"do": "pick"}, {"do": "drop"}],
                "release": 2,
                "due": 20,
                "weight": 2,
            },
            "look": {"steps": ["ward", "dock"], "release": 10, "due": 21},
            refused: {"steps": ["lab"], "release": 12, "due": 13},
        },
        **keys,
    }


def ward(**keys):
    """r1 takes `sample` to the lab in time, and is 4 s late for `look`. r2 stands by."""
    mission = mission_from_dict(ward_document(**keys))
    r1 = [
        Stop("dock", 0),
        Stop("ward", 4),
        Stop("ward", 7, "pick", "sample"),
        Stop("lab", 13),
        Stop("lab", 15, "drop", "sample"),
        Stop("ward", 21, job="look"),
        Stop("dock", 25, job="look"),
    ]
    routes = {"r1": _resting(r1), "r2": _resting([Stop("yard", 0)])}
    finish = 2 * 13 + 15 if mission.finish == "service_time" else 25
    plan = Plan(Status.RELAXED, 1.0, finish, 20, 1, routes, late=("look",))
    plan = replace(plan, stretch=1.0, stretch_bound=1.0)
    plan = replace(plan, refused={mission.jobs[-1].name: "`lab` is 300 s away"})
    if mission.objectives:
        plan = replace(plan, cost=1, lower_bound=1, finish=Claim(finish, 20))
    verify(mission, plan)
    return mission, plan


def rows(robots, length, jobs=0, **keys):
    """Robot n drives to column n + 1 of its own row, modulo the length, or shuttles for ``jobs``.

    Job k is released at 2k s, and takes its robot from column 1 to column 0.
    """
    cells = [(x, y) for y in range(robots) for x in range(length)]
    document = {
        "map": {
            "vertices": {f"x{x}y{y}": {"position": [x, y]} for x, y in cells},
            "edges": [{"between": [f"x{x - 1}y{y}", f"x{x}y{y}"]} for x, y in cells if x],
        },
        "robots": {f"r{y}": {"start": f"x0y{y}", "wait": True} for y in range(robots)},
    }
    stops = [[Stop(f"x0y{y}", 0)] for y in range(robots)]
    if jobs:
        document["jobs"] = {}
        for k in range(jobs):
            y = k % robots
            document["jobs"][f"j{k}"] = {"steps": [f"x1y{y}", f"x0y{y}"], "release": 2 * k}
            stops[y] += [Stop(f"x0y{y}", t) for t in range(stops[y][-1].t + 1, 2 * k + 1)]
            stops[y] += [Stop(f"x{x}y{y}", 2 * k + 2 - x, job=f"j{k}") for x in (1, 0)]
    else:
        document |= {"finish": "total_time", "each_robot": "F G goal"}
        for y in range(robots):
            stops[y] += [Stop(f"x{x}y{y}", x) for x in range(1, (y + 1) % length + 1)]
            document["robots"][f"r{y}"]["labels"] = {stops[y][-1].vertex: ["goal"]}
    mission = mission_from_dict(document | keys)
    routes = {f"r{y}": _resting(stops[y]) for y in range(robots)}
    cost = checked_word(mission, routes, 1).cost
    return mission, Plan(Status.OPTIMAL, 1.0, cost, cost, 1, routes)
