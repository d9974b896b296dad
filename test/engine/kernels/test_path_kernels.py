"""The kernels for trips and turns, on floors small enough to work out by hand."""

import random

import numpy as np
import pytest
from support import searches

from lomp_planner import mission_from_dict
from lomp_planner.engine.kernels.overlap import drop_detours
from lomp_planner.engine.routing import turns
from lomp_planner.engine.routing.board import Board, Errand, Leg, lay_out
from lomp_planner.engine.routing.floor import Floor

AISLE = [("a", "b"), ("b", "c")]
BAY = [("b", "bay")]


def on_floor(lanes, job):
    """The result of ``job(floor, node by name)`` for robots on a and c, with lanes of two ticks."""
    edges = [{"between": list(lane), "time": 2} for lane in lanes]
    robots = {name: {"start": name[0], "wait": True} for name in ("a1", "c1")}
    document = {"map": {"edges": edges}, "robots": robots, "optimize": "true"}
    results = []

    def search(worker, team):
        nodes = {team.names[team.vertex[node]]: int(node) for node in team.kinds[0].nodes}
        results.append(job(Floor(worker, team), nodes))

    searches.run(mission_from_dict(document | {"avoid_collisions": True}), search)
    return results[0]


def visit(floor, node):
    return Errand(np.arange(len(floor.graph)) == node, node, 0)


def places(floor, route):
    """The ticks and vertices of a route's arrivals, without its waits."""
    roads, team = floor.roads, floor.team
    return [
        (tick, team.names[team.vertex[roads.target[arc]]])
        for tick, arc in enumerate(route)
        if arc >= 0 and roads.source[arc] != roads.target[arc]
    ]


def resting(floor, nodes, length):
    homes = floor.rests[[nodes["a"], nodes["c"]], None]
    return Board(floor, np.repeat(homes, length, axis=1), wraps=True)


def route(board, slot, home, errands):
    trip = lay_out(board.floor, slot, Leg(home, 0, home, board.length), errands)
    guide = np.full(board.length, board.floor.rests[home], np.int32)
    board.lift([slot])
    found = board.search(slot, trip, errands, None, guide, 1000, 1, 0)
    board.lay([slot])
    return found


def test_the_estimate_is_the_way_through_the_errands_and_home():
    def job(floor, nodes):
        errands = [visit(floor, nodes["c"]), visit(floor, nodes["bay"])]
        needed = lay_out(floor, 0, Leg(nodes["a"], 0, nodes["a"], 20), errands)[1]
        return needed[:, 0, nodes["a"]].tolist()

    assert on_floor(AISLE + BAY, job) == [12, 8, 0]


def test_a_trip_that_does_not_fit_is_not_found():
    def job(floor, nodes):
        return [
            route(resting(floor, nodes, ticks), 0, nodes["a"], [visit(floor, nodes["bay"])])
            for ticks in (7, 8)
        ]

    assert on_floor(AISLE + BAY, job) == [False, True]


def test_a_trip_waits_for_its_window():
    def job(floor, nodes):
        board = resting(floor, nodes, 80)
        errands = [Errand(visit(floor, nodes["b"]).nodes, 0, 0, earliest=60, latest=60)]
        route(board, 0, nodes["a"], errands)
        return errands[0].tick, floor.nodes(board.routes)[0, 60] == nodes["b"]

    assert on_floor(AISLE, job) == (60, True)


def test_a_clash_that_cannot_be_avoided_is_booked_to_both_robots():
    def job(floor, nodes):
        board = resting(floor, nodes, 12)
        route(board, 0, nodes["a"], [visit(floor, nodes["c"])])
        return [np.flatnonzero(hits).tolist() for hits in board.clashes()]

    assert on_floor(AISLE, job) == [[4], [4]]


def test_a_robot_steps_aside_and_comes_back():
    def job(floor, nodes):
        board = resting(floor, nodes, 20)
        late = Errand(visit(floor, nodes["c"]).nodes, 0, 0, earliest=10, latest=10)
        bay = Errand(visit(floor, nodes["a"]).nodes, 0, 0, earliest=6, latest=6)
        route(board, 0, nodes["a"], [bay, late])
        route(board, 1, nodes["c"], [])
        return board.clashes().any(), [name for _, name in places(floor, board.routes[1])]

    assert on_floor(AISLE + BAY, job) == (False, ["b", "bay", "b", "c"])


def swap(floor, nodes):
    ends = [nodes["a"], nodes["c"]]
    routes = turns.take_turns(floor, random.Random(0), ends, [[], []], ends[::-1])
    if routes is None:
        return None
    board = Board(floor, np.pad(routes, ((0, 0), (1, 0)), constant_values=-1), wraps=False)
    return board.clashes().any(), [places(floor, route)[-1][1] for route in routes]


@pytest.fixture(params=["by search", "by pushing"])
def either_way(request, monkeypatch):
    if request.param == "by pushing":
        monkeypatch.setattr(turns, "_search", lambda *_: None)
        monkeypatch.setattr("lomp_planner.engine.routing.pushing._SWEEPS", 50)


def test_two_robots_swap_ends_by_way_of_a_bay(either_way):
    assert on_floor(AISLE + BAY, swap) == (False, ["c", "a"])


def test_without_a_bay_they_cannot(either_way):
    assert on_floor(AISLE, swap) is None


def test_a_robot_follows_another_without_waiting_for_it_to_arrive(either_way):
    def job(floor, nodes):
        starts, goals = ([nodes[name] for name in names] for names in ("ab", "bc"))
        routes = turns.take_turns(floor, random.Random(0), starts, [[], []], goals)
        return [places(floor, route) for route in routes]

    assert on_floor(AISLE, job) == [[(1, "b")], [(1, "c")]]


@pytest.mark.parametrize("between", [[], [(1, "c", "b"), (1, "b", "c")]])
def test_a_detour_that_nobody_needs_is_dropped(between):
    assert detours([(0, "a", "b"), (0, "b", "bay"), *between, (0, "bay", "b"), (0, "b", "a")]) == 0


def test_a_detour_that_makes_room_is_kept():
    away, back = [(0, "a", "b"), (0, "b", "bay")], [(0, "bay", "b"), (0, "b", "a")]
    visit = [(1, "c", "b"), (1, "b", "a"), (1, "a", "b"), (1, "b", "c")]
    assert detours(away + visit + back, errand_at="a") == 8


def detours(moves, errand_at=None):
    """How many moves (robot, from, to) are kept. The second robot's errand changes its places."""

    def job(floor, nodes):
        rows, done = [], False
        for robot, *ends in [(0, "a", "a"), (1, "c", "c"), *moves]:
            source, target = (np.array([nodes[name]]) for name in ends)
            done |= robot == 1 and ends[1] == errand_at
            arc = floor.arcs(source, target, 1 + (source != target))[0]
            rows.append((robot, arc, target[0] + 100 * robot * done))
        kept = np.ones(len(rows), np.bool_)
        links, left_by = np.full(len(rows) + 2, -1), np.full(len(floor.steps.about), -1)
        drop_detours(floor.roads, floor.steps, np.array(rows), kept, links, left_by)
        return kept.sum() - 2

    return on_floor(AISLE + BAY, job)
