"""The first plan and the way onto a cycle, each on its own. `searches.run` verifies every plan."""

import random
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from support import searches
from support.random_missions import random_change, random_mission, timed_mission
from support.sites import grid, one_way
from support.tight_floors import tight_floor

from lomp_planner import Plan, Status, mission_from_dict
from lomp_planner.engine.repair import prefix
from lomp_planner.engine.repair.first_plan import search_by_lacam, search_first_plan
from lomp_planner.engine.repair.prefix import offer_laps
from lomp_planner.errors import InputError
from lomp_planner.mission.model import Closure
from lomp_planner.mission.variants import closing, without_robot
from lomp_planner.plans.history import continued, routes_from

CARRY = ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"]
TURNS = ["G(x0y0 -> X(!x0y0 U x6y0))", "G(x6y0 -> X(!x6y0 U x0y0))"]
CELLS = [f"x{x}y{y}" for y in range(9) for x in range(9)]


def first_plan(mission, hint=None, attempts=12):
    def search(worker, team):
        search_first_plan(worker, replace(team, hint=hint), attempts)

    outcome = searches.run(mission, search)
    assert outcome.stats["rejected_plans"] == 0
    return outcome


def plan_by_lacam(mission, attempts=2):
    outcome = searches.run(mission, lambda worker, team: search_by_lacam(worker, team, attempts))
    assert outcome.stats["rejected_plans"] == 0
    return outcome


def as_plan(mission, schedule):
    return Plan(Status.FEASIBLE, mission.tick, schedule.cost, 0, schedule.period, schedule.routes)


def hall(robots=6, each=None, **keys):
    """Robots that carry across a grid of seven by seven."""
    labels = {"x0y0": "pick", "x6y0": "pick", "x0y6": "drop", "x6y6": "drop", "x3y0": "dock"}
    vertices = {f"x{x}y{y}": {"position": [x, y]} for x in range(7) for y in range(7)}
    for name, label in labels.items():
        vertices[name]["labels"] = [label]
    team = {f"r{i}": {"start": f"x{i % 7}y{2 + i // 7}", "wait": True} for i in range(robots)}
    return {
        "map": {"edges": grid(7), "vertices": vertices},
        "robots": {name: robot | (each or {}) for name, robot in team.items()},
        "each_robot": CARRY,
        "optimize": {"each": "drop"},
        "avoid_collisions": True,
    } | keys


BATTERY = {
    "actions": {"charge": {"at": "dock", "time": 6}},
    "deadlines": [{"when": "charge", "every": 90, "each_robot": True}],
}
HALLS = {
    "crowded": hall(24),
    "all work": hall(10, each_robot=[*CARRY, "G F drop"]),
    "turns": hall(formula=TURNS),
    "three at once": hall(optimize="x1y1 & x5y5 & dock"),
    "relay": hall(formula=["G F r0.dock", "G(r0.dock -> X(!r0.dock U r1.x3y6))"]),
    "in order, once": hall(formula=["F(dock & F(x3y6 & F dock))", "!drop U x1y1"]),
    "bodies": hall(each={"radius": 0.45}),
    "zone": hall(zones={"lift": {"vertices": ["x0y5", "x1y6", "x1y5"]}}),
    "no waiting": hall(each={"wait": False}),
    "batteries": hall(**BATTERY),
    "a tight deadline": hall(deadlines=[{"when": "dock", "every": 3, "first": 10}]),
    "forty responses": hall(formula=[f"G(x{i % 7}y{i // 7} -> F drop)" for i in range(40)]),
}


@pytest.mark.parametrize("name", HALLS)
def test_there_is_a_plan_for(name):
    assert first_plan(mission_from_dict(HALLS[name])).schedule


@pytest.mark.slow
def test_seventy_one_off_goals_are_met():
    robots = {f"r{i}": {"start": CELLS[i], "wait": True} for i in range(3)}
    document = {"map": {"edges": grid(9)}, "robots": robots, "optimize": "x4y4"}
    keys = {"formula": [f"F {cell}" for cell in CELLS[11:]], "avoid_collisions": True}
    assert first_plan(mission_from_dict(document | keys)).schedule


@pytest.mark.slow
def test_thirty_robots_drive_to_their_goals():
    starts, goals = (random.Random(seed).sample(CELLS, 30) for seed in (1, 2))
    document = {
        "map": {"edges": grid(9)},
        "robots": {f"r{i}": {"start": start, "wait": True} for i, start in enumerate(starts)},
        "formula": [f"F G r{i}.{goal}" for i, goal in enumerate(goals)],
        "optimize": goals[0],
        "avoid_collisions": True,
    }
    assert first_plan(mission_from_dict(document)).schedule.cost == 1


@pytest.mark.slow
def test_robots_pass_in_an_aisle_whose_bays_are_full():
    lanes = [(f"m{i}", f"m{i + 1}") for i in range(5)] + [(f"m{i}", f"s{i}") for i in range(6)]
    document = {
        "map": {"edges": [{"between": list(lane), "time": 3} for lane in lanes]},
        "robots": {f"t{i}": {"start": f"s{i}", "wait": True} for i in range(6)},
        "formula": [f"G F t{i}.s{i} & G F t{i}.s{5 - i}" for i in range(6)],
        "optimize": "t2.s3",
        "avoid_collisions": True,
    }
    assert plan_by_lacam(mission_from_dict(document)).schedule


@pytest.mark.parametrize("name", ["crowded", "all work", "bodies", "zone", "batteries"])
def test_pushing_gives_a_plan_for(name):
    assert plan_by_lacam(mission_from_dict(HALLS[name])).schedule


def aisles(robots, seed):
    """Five aisles and three cross lanes, all one robot wide, with a goal for each robot."""
    cells = {(x, y) for x in range(13) for y in range(9) if y % 2 == 0 or x % 6 == 0}
    name = "x{}y{}".format
    lanes = [(a, b) for a in sorted(cells) for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1))]
    rng = random.Random(seed)
    starts, goals = ([name(*cell) for cell in rng.sample(sorted(cells), robots)] for _ in range(2))
    edges = [{"between": [name(*a), name(*b)], "time": 1} for a, b in lanes if b in cells]
    return {
        "map": {"edges": edges},
        "robots": {f"r{i}": {"start": start, "wait": True} for i, start in enumerate(starts)},
        "formula": [f"F G r{i}.{goal}" for i, goal in enumerate(goals)],
        "optimize": goals[0],
        "avoid_collisions": True,
    }


@pytest.mark.parametrize("seed", range(4))
def test_a_crowd_in_narrow_aisles_gets_to_its_goals(seed):
    assert plan_by_lacam(mission_from_dict(aisles(30, seed))).schedule.cost == 1


@pytest.mark.slow
def test_a_crowd_takes_turns_at_one_dock():
    document = hall(34, each_robot=[*CARRY, "G F dock"])
    assert plan_by_lacam(mission_from_dict(document)).schedule


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "solved"),
    [
        (tight_floor, {0, 2, 5, 8, 11, 15, 20, 21, 25, 28, 30, 34, 35, 37}),
        (timed_mission, {0, 1, 2, 4, 11, 14, 17, 18, 20, 22, 32, 33, 37, 38, 39}),
    ],
)
def test_random_pushes_give_correct_plans(make, solved):
    """Homes and tasks are by lot, so the seeds that it solves in one attempt are listed."""
    found = {seed for seed in range(40) if plan_by_lacam(mission_from_dict(make(seed)), 1).schedule}
    assert found >= solved


def test_it_says_so_when_it_finds_no_plan():
    outcome = first_plan(mission_from_dict(hall(2, optimize="x1y1 & x5y5 & dock")), attempts=2)
    assert outcome.schedule is None
    assert outcome.asides == ("the quick searches found no routes that keep every rule",)
    outcome = plan_by_lacam(mission_from_dict(hall(2, optimize="x1y1 & x5y5 & dock")))
    assert outcome.asides == ("the quick searches found no routes that keep every rule",)
    outcome = plan_by_lacam(mission_from_dict(HALLS["no waiting"]))
    assert outcome.asides == ("some robot may `wait` nowhere, which makes it hard to give way",)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "excused"), [(random_mission, {11}), (timed_mission, {12})])
def test_random_missions_get_correct_plans(make, excused):
    """Repair is not complete, so the seeds that it misses in four attempts are listed."""
    found = {}
    for seed in range(30):
        mission = mission_from_dict(make(seed))
        if (best := searches.optimum(mission)) is not None:
            found[seed] = first_plan(mission, attempts=4).schedule
            assert found[seed] is None or found[seed].cost >= best
    assert len(found) > 10
    assert {seed for seed in found if not found[seed]} <= excused


@pytest.mark.slow
def test_random_changes_get_a_plan_wherever_there_is_one():
    feasible = []
    for seed in range(30):
        document = timed_mission(seed)
        old, (at, changed) = mission_from_dict(document), random_change(seed, document)
        if schedule := searches.run(old, searches.search_exactly).schedule:
            plan = as_plan(old, schedule)
            try:
                mission = continued(old, plan, at, mission_from_dict(changed))
            except InputError:
                continue
            feasible.append(searches.optimum(mission, searches.ALL_REDUCTIONS) is not None)
            assert bool(first_plan(mission, plan, attempts=2).schedule) == feasible[-1], seed
    assert set(feasible) == {True, False}


@pytest.mark.parametrize("at", [3, 1000])
@pytest.mark.parametrize("change", ["a robot fails", "a lane closes"])
def test_robots_that_need_not_change_keep_their_routes(change, at):
    mission = mission_from_dict(hall(5, each_robot=[*CARRY, "G F drop"]))
    plan = as_plan(mission, first_plan(mission).schedule)
    last = [stop.vertex for stop in plan.robots["r4"].suffix]
    source, target = next(pair for pair in pairwise(last) if len(set(pair)) > 1)
    to = without_robot(mission, "r4")
    if change == "a lane closes":
        to = closing(mission, Closure(target, source))
    new = first_plan(continued(mission, plan, at, to), plan).schedule
    old = routes_from(plan, at)
    kept = [
        list(islice(route.stops(new.period), 200)) == list(islice(old[n].stops(plan.period), 200))
        for n, route in new.routes.items()
    ]
    assert sum(kept) >= (4 if change == "a robot fails" else 1)


def join(document, tour, shifts, **keys):
    """The outcome of offering copies of a tour of one tick a step, with no own rules."""

    def search(worker, team):
        nodes = {team.names[team.vertex[node]]: node for node in team.classes[0].nodes}
        lap = np.array([nodes[name] for name in tour], np.int32)
        offer_laps(worker, team, np.array([np.roll(lap, shift) for shift in shifts]), len(tour))

    outcome = searches.run(mission_from_dict(document | keys), search)
    assert outcome.stats["rejected_plans"] == 0
    return outcome


RIM = (
    [f"x{x}y0" for x in range(6)]
    + [f"x6y{y}" for y in range(6)]
    + [f"x{x}y6" for x in range(6, 0, -1)]
    + [f"x0y{y}" for y in range(6, 0, -1)]
)


def test_a_stream_without_a_gap_is_joined():
    outcome = join(hall(24, each_robot=[]), RIM, range(24))
    assert outcome.schedule.cost == 1


@pytest.mark.parametrize("keys", [{}, {"formula": "F x3y3"}], ids=str)
def test_robots_line_up_for_a_stream_that_repair_does_not_reach(keys, monkeypatch):
    monkeypatch.setattr(prefix, "offer_routes", lambda *_: False)
    outcome = join(hall(12, each_robot=[]), RIM, range(0, 24, 2), **keys)
    assert (outcome.schedule.cost, outcome.stats.get("cycles_not_reached")) == (2, None)


def test_a_robot_that_cannot_rest_where_the_others_line_up_sets_off_before_them(monkeypatch):
    monkeypatch.setattr(prefix, "offer_routes", lambda *_: False)
    rests = [f"x{x}y{y}" for x in range(7) for y in range(7) if (x, y) not in ((6, 5), (6, 6))]
    document = hall(2, {"wait": rests}, each_robot=[], optimize="x6y6")
    document["robots"]["r0"]["start"] = "x6y5"
    assert join(document, ["x5y5", "x6y5", "x6y6", "x5y6"], (0, 2)).schedule.cost == 2


@pytest.mark.parametrize(
    "keys",
    [
        {"formula": "F x3y3"},
        {"formula": "F(x3y3 & X(F x1y5))"},
        {"formula": "G(x0y2 -> F x3y4)", "optimize": "x6y6"},
        {"formula": TURNS},
        {"deadlines": [{"when": "x6y6", "every": 12, "first": 9}]},
        {"deadlines": [{"when": "x6y6", "every": 24, "first": 12, "each_robot": True}]},
    ],
    ids=str,
)
def test_the_prefix_does_what_the_cycle_leaves_undone(keys):
    inner = ["x5y5", "x6y5", "x6y6", "x5y6"]
    tour, shifts = (inner, (0, 2)) if "optimize" in keys else (RIM, (0, 12))
    assert join(hall(2, each_robot=[]), tour, shifts, **keys).schedule


@pytest.mark.slow
def test_a_cycle_that_cannot_be_reached_is_counted():
    """Robots on a one-way ring that cannot wait stay as far apart as they start."""
    ring = [f"v{i}" for i in range(6)]
    robots = {"r": {"start": "v0", "wait": ["v0"]}, "s": {"start": "v1", "wait": ["v0"]}}
    document = {"map": {"edges": one_way(ring)}, "robots": robots, "optimize": "v3"}
    outcome = join(document, ring, (0, 3), formula="G(v0 -> X !v0)")
    assert (outcome.schedule, outcome.stats["cycles_not_reached"]) == (None, 1)
