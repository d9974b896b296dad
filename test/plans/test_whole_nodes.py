"""The verifier's rule of whole nodes, against a comparison of every two steps."""

import itertools
import random
from dataclasses import replace

import pytest
from support.itineraries import route
from support.whole_nodes import random_floor, share_floor, vehicle_ring, with_vehicles

from lomp_planner import WrongPlanError, mission_from_dict
from lomp_planner.plans.plan import Route, Stop
from lomp_planner.plans.verifier import measure

PLACES = {"a": [0, 0], "b": [4, 0], "c": [0, 1], "d": [4, 1]}
SHUTTLES = {"p": route("a@0 b@4"), "q": route("d@0 c@4")}


def two_lanes(radius, vehicles=None, **changes):
    """Two robots shuttle on lanes a metre apart. ``changes`` are to the first one's map."""
    places = {name: {"position": place} for name, place in PLACES.items()}
    document = {
        "map": {"vertices": places, "edges": [{"between": ["a", "b"]}, {"between": ["c", "d"]}]},
        "robots": {"p": {"start": "a", "radius": radius}, "q": {"start": "d", "radius": radius}},
        "optimize": "a",
    }
    mission = mission_from_dict(with_vehicles(document, vehicles))
    p, q = mission.robots
    return replace(mission, robots=(replace(p, map=replace(p.map, **changes)), q))


def wandering(rng, robot, ticks):
    """Random steps for about so many ticks, and then a wait for ever."""
    stops = [Stop(robot.start, 0)]
    while stops[-1].t < ticks:
        edge = rng.choice([edge for edge in robot.edges if edge.source == stops[-1].vertex])
        stops.append(Stop(edge.target, stops[-1].t + edge.ticks))
    return Route(tuple(stops[:-1]), (stops[-1],))


def steps_of(own, count=12):
    stops = itertools.islice(own.stops(1), count)
    return [(a.t, b.t, (a.vertex, b.vertex)) for a, b in itertools.pairwise(stops)]


def test_random_routes_pass_just_if_no_two_steps_at_one_time_share_floor():
    verdicts = []
    for seed in range(250):
        document, rng = random_floor(seed, vertices=(7, 10), longest=3), random.Random(seed)
        for about in document["robots"].values():
            about["wait"] = True
        mission = mission_from_dict(document | {"optimize": "true", "each_robot": "true"})
        routes = {robot.name: wandering(rng, robot, rng.randint(0, 4)) for robot in mission.robots}
        meet = any(
            mine[0] < its[1] and its[0] < mine[1] and share_floor(one, mine[2], other, its[2])
            for one, other in itertools.combinations(mission.robots, 2)
            for mine, its in itertools.product(*(steps_of(routes[r.name]) for r in (one, other)))
        )
        verdicts.append(meet)
        if meet:
            with pytest.raises(WrongPlanError):
                measure(mission, routes, 1)
        else:
            assert measure(mission, routes, 1) == 1, seed
    assert 50 < sum(verdicts) < 200


@pytest.mark.parametrize("vehicle", ["r1", "r2"])
def test_nobody_follows_a_vehicle_closely_nor_does_it_follow_anyone(vehicle):
    document = vehicle_ring(3, (0, 1))
    del document["robots"]["r2" if vehicle == "r1" else "r1"]["vda5050"]
    routes = {"r1": route("v0@0 v1@1 v2@2"), "r2": route("v1@0 v2@1 v0@2")}
    message = f"both hold v1 at tick 0, as {vehicle} is a `vda5050` vehicle and takes whole nodes"
    with pytest.raises(WrongPlanError, match=message):
        measure(mission_from_dict(document), routes, 3)


def test_a_node_is_free_from_the_tick_at_which_the_step_from_it_ends():
    routes = {"r1": route("v0@0 v1@1 v2@2 v3@3"), "r2": route("v2@0 v3@1 v0@2 v1@3")}
    assert measure(mission_from_dict(vehicle_ring(4, (0, 2))), routes, 4) == 2


def test_bodies_keep_off_all_floor_that_a_vehicle_sweeps():
    assert measure(two_lanes(0.5), SHUTTLES, 8) == 8
    with pytest.raises(
        WrongPlanError, match=r"hold floor that is 1 m apart at tick 0.*need 1\.2 m"
    ):
        measure(two_lanes(0.6, ["q"]), SHUTTLES, 8)


def test_a_curve_widens_the_floor_and_another_level_frees_it():
    edges = tuple(replace(edge, bulge=0.3) for edge in two_lanes(0.4).robots[0].edges)
    with pytest.raises(WrongPlanError, match="more on a curved edge"):
        measure(two_lanes(0.4, edges=edges), SHUTTLES, 8)
    storeys = {"a": "L1", "b": "L1", "c": "L2", "d": "L2"}
    mission = two_lanes(0.6, levels=storeys)
    p, q = mission.robots
    assert measure(replace(mission, robots=(p, replace(q, map=p.map))), SHUTTLES, 8) == 8
