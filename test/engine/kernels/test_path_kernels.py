"""The kernels for trips and turns, on floors small enough to work out by hand."""

import numpy as np
from support import searches

from lomp_planner import mission_from_dict
from lomp_planner.engine.repair import pebble_motion
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.route_table import Endpoints, RouteTable, RouteTask, lay_out

AISLE = [("a", "b"), ("b", "c")]
BAY = [("b", "bay")]


def on_floor(lanes, job):
    """The result of ``job(floor, node by name)`` for robots on a and c, with lanes of two ticks."""
    edges = [{"between": list(lane), "time": 2} for lane in lanes]
    robots = {name: {"start": name[0], "wait": True} for name in ("a1", "c1")}
    document = {"map": {"edges": edges}, "robots": robots, "optimize": "true"}
    results = []

    def search(worker, team):
        nodes = {team.names[team.vertex[node]]: int(node) for node in team.classes[0].nodes}
        results.append(job(RoutingModel(worker, team), nodes))

    searches.run(mission_from_dict(document | {"avoid_collisions": True}), search)
    return results[0]


def visit(model, node):
    return RouteTask(np.arange(len(model.graph)) == node, node, 0)


def places(model, route):
    """The ticks and vertices of a route's arrivals, without its waits."""
    digraph, team = model.digraph, model.team
    return [
        (tick, team.names[team.vertex[digraph.target[arc]]])
        for tick, arc in enumerate(route)
        if arc >= 0 and digraph.source[arc] != digraph.target[arc]
    ]


def resting(model, nodes, length):
    homes = model.rests[[nodes["a"], nodes["c"]], None]
    return RouteTable(model, np.repeat(homes, length, axis=1), wraps=True)


def route(table, slot, home, tasks):
    query = lay_out(table.model, slot, Endpoints(home, 0, home, table.length), tasks)
    guide = np.full(table.length, table.model.rests[home], np.int32)
    table.lift([slot])
    found = table.search(slot, query, tasks, None, guide, 1000, 1, 0)
    table.lay([slot])
    return found


def test_the_estimate_is_the_way_through_the_tasks_and_home():
    def job(model, nodes):
        tasks = [visit(model, nodes["c"]), visit(model, nodes["bay"])]
        needed = lay_out(model, 0, Endpoints(nodes["a"], 0, nodes["a"], 20), tasks)[1]
        return needed[:, 0, nodes["a"]].tolist()

    assert on_floor(AISLE + BAY, job) == [12, 8, 0]


def test_a_trip_that_does_not_fit_is_not_found():
    def job(model, nodes):
        return [
            route(resting(model, nodes, ticks), 0, nodes["a"], [visit(model, nodes["bay"])])
            for ticks in (7, 8)
        ]

    assert on_floor(AISLE + BAY, job) == [False, True]


def test_a_trip_waits_for_its_window():
    def job(model, nodes):
        table = resting(model, nodes, 80)
        tasks = [RouteTask(visit(model, nodes["b"]).nodes, 0, 0, earliest=60, latest=60)]
        route(table, 0, nodes["a"], tasks)
        return tasks[0].tick, model.nodes(table.routes)[0, 60] == nodes["b"]

    assert on_floor(AISLE, job) == (60, True)


def test_a_conflict_that_cannot_be_avoided_is_booked_to_both_robots():
    def job(model, nodes):
        table = resting(model, nodes, 12)
        route(table, 0, nodes["a"], [visit(model, nodes["c"])])
        return [np.flatnonzero(hits).tolist() for hits in table.conflicts()]

    assert on_floor(AISLE, job) == [[4], [4]]


def test_a_robot_steps_aside_and_comes_back():
    def job(model, nodes):
        table = resting(model, nodes, 20)
        late = RouteTask(visit(model, nodes["c"]).nodes, 0, 0, earliest=10, latest=10)
        bay = RouteTask(visit(model, nodes["a"]).nodes, 0, 0, earliest=6, latest=6)
        route(table, 0, nodes["a"], [bay, late])
        route(table, 1, nodes["c"], [])
        return table.conflicts().any(), [name for _, name in places(model, table.routes[1])]

    assert on_floor(AISLE + BAY, job) == (False, ["b", "bay", "b", "c"])


def swap(model, nodes):
    ends = [nodes["a"], nodes["c"]]
    routes = pebble_motion.move_pebbles(model, ends, [[], []], ends[::-1])
    if routes is None:
        return None
    table = RouteTable(model, np.pad(routes, ((0, 0), (1, 0)), constant_values=-1), wraps=False)
    return table.conflicts().any(), [places(model, route)[-1][1] for route in routes]


def test_two_robots_swap_ends_by_way_of_a_bay():
    assert on_floor(AISLE + BAY, swap) == (False, ["c", "a"])


def test_without_a_bay_they_cannot():
    assert on_floor(AISLE, swap) is None


def test_a_robot_follows_another_without_waiting_for_it_to_arrive():
    def job(model, nodes):
        starts, goals = ([nodes[name] for name in names] for names in ("ab", "bc"))
        routes = pebble_motion.move_pebbles(model, starts, [[], []], goals)
        return [places(model, route) for route in routes]

    assert on_floor(AISLE, job) == [[(1, "b")], [(1, "c")]]
