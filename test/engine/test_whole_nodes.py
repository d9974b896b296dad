"""Plans for vehicles that take whole nodes, against brute force and counted answers."""

import random

import pytest
from support.whole_nodes import least_gap, least_makespan, random_floor, vehicle_ring, with_vehicles

from lomp_planner import InputError, Status, mission_from_dict, plan, replan, verify
from lomp_planner.budget import Budget
from lomp_planner.dispatching.play import play
from lomp_planner.engine import search
from lomp_planner.engine.presolve import PRESOLVE
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.engine.solvers import SUBSOLVERS

pytestmark = pytest.mark.slow


def cost_of(mission):
    """The proven cost, or None where it is proven that there is no plan."""
    outcome = search.solve(mission, Budget(), experiment=Experiment())
    assert not outcome.limit
    assert not outcome.stats.get("rejected_plans")
    assert not outcome.schedule or outcome.schedule.cost == outcome.lower_bound
    return outcome.schedule and outcome.schedule.cost


def path_finding(seed):
    document = random_floor(seed)
    goals = random.Random(seed).sample(list(document["map"]["vertices"]), len(document["robots"]))
    for about, goal in zip(document["robots"].values(), goals, strict=True):
        about.update(wait=True, labels={goal: ["goal"]})
    del document["optimize"], document["actions"]
    return mission_from_dict(document | {"each_robot": "F G goal", "finish": "makespan"}), goals


def grid(width, height, starts, **keys):
    cells = {f"x{x}y{y}": (x, y) for x in range(width) for y in range(height)}
    edges = [
        {"between": [name, other]}
        for name, (x, y) in cells.items()
        for other in (f"x{x + 1}y{y}", f"x{x}y{y + 1}")
        if other in cells
    ]
    robots = {
        f"r{n}": {"start": start, "wait": True, "radius": 0.3, "speed": 1 / (1 + n % 2)}
        for n, start in enumerate(starts)
    }
    places = {name: {"position": list(cell)} for name, cell in cells.items()}
    return with_vehicles({"map": {"vertices": places, "edges": edges}, "robots": robots, **keys})


def test_the_least_gap_is_that_of_brute_force():
    missions = [mission_from_dict(random_floor(seed, vertices=(4, 5))) for seed in range(20)]
    costs = list(map(least_gap, missions))
    assert list(map(cost_of, missions)) == costs
    assert None in costs
    assert len(set(costs)) > 2


def test_the_least_makespan_is_that_of_brute_force():
    cases = [path_finding(seed) for seed in range(25)]
    costs = [least_makespan(*case) for case in cases]
    assert [cost_of(mission) for mission, _ in cases] == costs
    assert None in costs
    assert len(set(costs)) > 4


def test_vehicles_follow_each_other_with_a_node_between_them():
    document = vehicle_ring(6, (0, 1, 2, 3)) | {"actions": {"work": {"at": "site", "time": 1}}}
    # One leaves, and only then may the next set out for the site.
    assert (
        plan(mission_from_dict(document | {"optimize": "work", "each_robot": "G F v3"})).cost == 3
    )


def test_a_full_ring_cannot_rotate_and_the_reason_says_why():
    document = vehicle_ring(3, (0, 1, 2)) | {"each_robot": "G F site"}
    found = plan(mission_from_dict(document))
    assert found.status == Status.INFEASIBLE
    assert "The cause is the whole nodes of `vda5050` vehicles" in found.reason


def test_robots_that_are_no_vehicles_still_follow_each_other_closely():
    document = vehicle_ring(3, (0, 1, 2)) | {"each_robot": "G F v1"}
    document["map"]["edges"].append({"between": ["v0", "bay"], "time": 1})
    for about in document["robots"].values():
        about.update(wait=False)
        del about["vda5050"]
    document["robots"]["parked"] = {"start": "bay", "wait": True, "labels": {"bay": ["v1"]}}
    document |= {"each_robot": "G F true"}
    found = plan(mission_from_dict(with_vehicles(document, ["parked"])))
    assert (found.status, found.cost) == (Status.OPTIMAL, 1)


def test_a_convoy_under_way_cannot_become_one_of_vehicles():
    document = vehicle_ring(4, (0, 1)) | {"tick": 0.5}
    for about in document["robots"].values():
        about.update(wait=False)
    plain = {name: {"start": about["start"]} for name, about in document["robots"].items()}
    old = mission_from_dict(document | {"robots": plain})
    found = replan(old, plan(old), 1, mission_from_dict(document))
    assert found.status == Status.INFEASIBLE
    assert "both hold v1 at tick 1" in found.reason


def test_the_reference_engine_refuses_whole_nodes():
    with pytest.raises(InputError, match="does not have `vda5050` with `avoid_collisions`"):
        plan(mission_from_dict(vehicle_ring(4, (0, 2))), engine="reference")


def test_vehicles_that_may_collide_earn_a_warning():
    document = vehicle_ring(4, (0, 2))
    assert not mission_from_dict(document).notes
    (note,) = mission_from_dict(document | {"avoid_collisions": False}).notes
    assert "without `avoid_collisions: true`" in note


@pytest.mark.parametrize("name", ["scheduler", "first_plan", "lacam", "cyclic_lns"])
def test_each_search_keeps_the_rule_by_itself(name):
    work = {"pick": {"at": "x0y0", "time": 2}, "drop": {"at": "x4y3", "time": 2}}
    rules = ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))", "G F drop"]
    starts = ["x1y0", "x2y0", "x2y1", "x3y3"]
    mission = mission_from_dict(grid(5, 4, starts, actions=work, each_robot=rules, optimize="drop"))
    alone = Experiment({each.name for each in SUBSOLVERS if each not in PRESOLVE} - {name}, 2e9)
    outcome = search.solve(mission, Budget(), any_plan=True, experiment=alone)
    assert outcome.subsolver == name
    assert not outcome.stats.get("rejected_plans")


def test_the_dispatcher_gets_every_job_done_on_a_crowded_floor():
    rng, places = random.Random(1), ["x0y0", "x4y0", "x0y3", "x4y3", "x2y3"]
    jobs = {
        f"j{n}": {"steps": [{"do": "work", "at": at} for at in rng.sample(places, 2)], "release": n}
        for n in range(12)
    }
    starts, work = ["x1y0", "x2y0", "x2y1", "x3y2", "x1y2"], {"work": {"at": places, "time": 3}}
    mission = mission_from_dict(grid(5, 4, starts, actions=work, jobs=jobs))
    done = play(mission, Budget())
    assert verify(mission, done) == done.cost
    assert not done.refused
