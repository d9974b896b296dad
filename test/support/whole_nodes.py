"""Small teams with VDA 5050 vehicles, the rule of whole nodes spelt out, and brute force."""

import functools
import itertools
import math
import random

import networkx as nx

from lomp_planner.geometry.segments import Segment
from support.rings import ring


def with_vehicles(document, names=None):
    """The mission's document, in which these robots are vehicles, or else all."""
    robots = {
        name: about | {"vda5050": {"manufacturer": "acme", "serial": name}}
        if names is None or name in names
        else about
        for name, about in document["robots"].items()
    }
    return document | {"robots": robots, "avoid_collisions": True}


def vehicle_ring(size, starts):
    """A one-way ring of one-tick lanes, on which the vehicles may wait."""
    document = ring(size, starts)
    for about in document["robots"].values():
        about["wait"] = True
    return with_vehicles(document)


def random_floor(seed, robots=(2, 3), vertices=(4, 6), longest=2):
    """A mission's document. All robots but the last are vehicles, and mostly that one too."""
    rng = random.Random(seed)
    cells = rng.sample(list(itertools.product(range(4), range(3))), rng.randint(*vertices))
    names = [f"v{n}" for n in range(len(cells))]
    pairs = [*itertools.pairwise(names + names[:1]), *(rng.sample(names, 2) for _ in names[::2])]
    edges = [
        ({"between": [a, b]} if rng.random() < 0.6 else {"from": a, "to": b})
        | {"time": rng.randint(1, longest)}
        for a, b in pairs
    ]
    radii = rng.choice([[0], [0], [0.2, 0.3], [0, 0.45]])
    team = {
        f"r{n}": {"start": start, "wait": rng.random() < 0.9, "radius": rng.choice(radii)}
        for n, start in enumerate(rng.sample(names, rng.randint(*robots)))
    }
    places = {name: {"position": list(cell)} for name, cell in zip(names, cells, strict=True)}
    for name in rng.sample(names, rng.randint(1, 2)):
        places[name]["labels"] = ["site"]
    document = {
        "map": {"vertices": places, "edges": edges},
        "robots": team,
        "actions": {"work": {"at": "site", "time": rng.randint(1, 2)}},
        "each_robot": "G F work",
        "optimize": "work",
    }
    return with_vehicles(document, list(team)[: -1 if rng.random() < 0.4 else None])


def share_floor(one, step, other, its_step):
    """Whether two robots' steps, each a source and a target, have floor in common."""
    lines = [Segment(*map(r.positions.get, s)) for r, s in ((one, step), (other, its_step))]
    near = lines[0].encounter(lines[1], one.radius + other.radius)
    return bool(set(step) & set(its_step) or near)


def ticks_of_team(mission):
    """Every state that the team can reach tick by tick, where each pair has a vehicle.

    A state has each robot's source, target, ticks left and whether it works.
    """
    robots = mission.robots

    @functools.cache
    def onward(robot, step):
        source, vertex, left, works = step
        if left:
            return [(source, vertex, left - 1, works)]
        about = robots[robot]
        lanes = [(vertex, e.target, e.ticks - 1, False) for e in about.edges if e.source == vertex]
        work = [(vertex, vertex, a.ticks - 1, True) for a in about.actions if a.vertex == vertex]
        return lanes + work

    @functools.cache
    def clash(one, step, other, its_step):
        return share_floor(robots[one], step, robots[other], its_step)

    first = tuple((robot.start, robot.start, 0, False) for robot in robots)
    graph, pending = nx.DiGraph(first=first), [first]
    graph.add_node(first)
    for state in pending:
        for after in itertools.product(*itertools.starmap(onward, enumerate(state))):
            pairs = itertools.combinations(enumerate(after), 2)
            if not any(clash(i, a[:2], j, b[:2]) for (i, a), (j, b) in pairs):
                pending += [] if after in graph else [after]
                graph.add_edge(state, after)
    return graph


def least_gap(mission):
    """The least longest time between two ends of work, if each robot works for ever, or None."""
    graph = ticks_of_team(mission)
    done = {s: {r for r, (*_, left, works) in enumerate(s) if works and not left} for s in graph}

    def has_a_fair_cycle(timed):
        parts = nx.strongly_connected_components(timed)
        parts = (part for part in parts if len(part) > 1 or timed.has_edge(*part, *part))
        return any(len(set().union(*(done[s] for s, _ in p))) == len(mission.robots) for p in parts)

    if not has_a_fair_cycle(nx.DiGraph(((a, 0), (b, 0)) for a, b in graph.edges)):
        return None
    timed, since = nx.DiGraph(), {state for state in graph if done[state]}
    gap = 0
    while not has_a_fair_cycle(timed):
        gap += 1
        steps = [(a, b) for a in since for b in graph[a]]
        timed.add_edges_from(((a, gap - 1), (b, 0 if done[b] else gap)) for a, b in steps)
        since = {b for _, b in steps if not done[b]}
    return gap


def least_makespan(mission, goals):
    """The first tick at which each robot can be on its goal, or None."""
    graph = ticks_of_team(mission)
    times = nx.single_source_shortest_path_length(graph, graph.graph["first"])
    there = [(goal, 0) for goal in goals]
    best = min(
        (t for s, t in times.items() if [step[1:3] for step in s] == there), default=math.inf
    )
    return None if best == math.inf else best
