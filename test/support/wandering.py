"""Small random floors, and plans that wander over them with long waits."""

import itertools

from lomp_planner import Plan, Route, Status, Stop, mission_from_dict

SIDE = 4


def floor(rng, **keys):
    return mission_from_dict(floor_document(rng, **keys))


def floor_document(rng, **keys):
    """A small grid with slow and fast lanes, so that some ticks have no letter."""
    cells = list(itertools.product(range(SIDE), repeat=2))
    vertices = {
        f"{x}_{y}": {"position": [x, y], "labels": [n for n in "pq" if rng.random() < 0.4]}
        for x, y in cells
    }
    vertices["0_0"]["labels"] = ["p", "q"]
    edges = [
        {"between": [f"{x}_{y}", f"{u}_{v}"], "time": rng.choice([1, 1, 2, 5])}
        for (x, y), (u, v) in itertools.combinations(cells, 2)
        if abs(x - u) + abs(y - v) == 1 or rng.random() < 0.03
    ]
    radius = rng.choice([0, 0.2, 0.45]) if keys.get("avoid_collisions") else 0
    starts = rng.sample(sorted(vertices), rng.randint(2, 3))
    return {
        "map": {"vertices": vertices, "edges": edges},
        "robots": {
            f"r{i}": {"start": start, "wait": True, "radius": radius}
            for i, start in enumerate(starts)
        },
        "actions": {"pick": {"at": "p", "time": rng.choice([1, 3, 3, 400])}},
        "optimize": "true",
        **keys,
    }


def wander(rng, robot, stops, steps, longest):
    for _ in range(steps):
        here, t = stops[-1].vertex, stops[-1].t
        work = [action for action in robot.actions if action.vertex == here]
        if (choice := rng.random()) < 0.3:
            stops += [Stop(here, t + 1 + i) for i in range(rng.randint(1, 8))]
        elif choice < 0.6 and work and work[0].ticks <= longest:
            stops.append(Stop(here, t + work[0].ticks, "pick"))
        else:
            edge = rng.choice([edge for edge in robot.edges if edge.source == here])
            stops.append(Stop(edge.target, t + edge.ticks))


def random_plan(rng, mission):
    """Each lap goes out, comes back the same way, and waits until the period is over."""
    walks = {}
    for robot in mission.robots:
        stops = [Stop(robot.start, 0)]
        wander(rng, robot, stops, rng.choice([0, 2, 6]), longest=400)
        if stops[-1].action:
            stops.append(Stop(stops[-1].vertex, stops[-1].t + 1))
        loop = len(stops) - 1
        wander(rng, robot, stops, rng.choice([0, 2, 4, 6]), longest=3)
        for before, after in reversed(list(itertools.pairwise(stops[loop:]))):
            if before.vertex != after.vertex:
                stops.append(Stop(before.vertex, stops[-1].t + after.t - before.t))
        walks[robot.name] = stops, loop
    period = 1 + max(stops[-1].t - stops[loop].t for stops, loop in walks.values())
    routes = {}
    for name, (stops, loop) in walks.items():
        stops += [Stop(stops[-1].vertex, t) for t in range(stops[-1].t + 1, stops[loop].t + period)]
        routes[name] = Route(tuple(stops[:loop]), tuple(stops[loop:]))
    return Plan(Status.OPTIMAL, 1.0, 1, 1, period, routes)
