"""The path finder alone: against the exact search, on tight puzzles, and with each kind of rule."""

import random

import pytest
from support.paths import cells_of, name, on_grid, solve, tiny_mission

from lomp_planner import mission_from_dict, plan
from lomp_planner.engine.portfolio import INFEASIBLE
from lomp_planner.mission.past import Approach, Past
from lomp_planner.plans.binding import with_past
from lomp_planner.plans.history import continued

HALL = ["." * 12] * 4 + ["..@@@..@@@.."] + ["." * 12] * 4


def crossing(count=16):
    """Starts and goals by lot, away from the hall's middle row."""
    rng, cells = random.Random(1), [cell for cell in cells_of(HALL) if cell[1] != 4]
    return list(zip(rng.sample(cells, count), rng.sample(cells, count), strict=True))


def agrees_with_the_exact_search(mission):
    exact = solve(mission, 5, "exact_finish")
    found = solve(mission, 0.05 if exact.schedule else 5)
    assert not exact.limit
    if exact.schedule:
        assert found.lower_bound <= exact.schedule.cost <= found.schedule.cost
    else:
        assert found.lower_bound >= INFEASIBLE
    return exact.schedule


@pytest.mark.parametrize("seed", range(40))
def test_it_has_a_plan_just_if_there_is_one_and_its_bound_holds(seed):
    agrees_with_the_exact_search(tiny_mission(seed))


@pytest.mark.parametrize("seed", [0, 3, 5, 8, 13, 21])
def test_the_same_holds_in_the_middle_of_a_plan(seed):
    rng = random.Random(seed)
    cells = cells_of(["...", ".@.", "..."])
    old, new = (
        mission_from_dict(on_grid(["...", ".@.", "..."], trips, tick=0.5))
        for starts in [rng.sample(cells, 2)]
        for trips in (zip(starts, rng.sample(cells, 2), strict=True) for _ in range(2))
    )
    assert agrees_with_the_exact_search(continued(old, plan(old), rng.choice([1, 3, 9]), new))


@pytest.mark.parametrize(
    ("rows", "trips"),
    [
        (["..." + "@" * 20, "." * 23], [((22 - at, 1), (19 + at, 1)) for at in range(4)]),
        (["@@@@@.@@@@@", "." * 11], [((x, 1), (10 - x, 1)) for x in (0, 1, 9, 10)]),
        (
            ["..."] * 3,
            list(zip(cells_of(["..."] * 3)[:8], cells_of(["..."] * 3)[::-1], strict=False)),
        ),
    ],
    ids=["dead end", "passing bay", "eight puzzle"],
)
def test_a_tight_puzzle_gets_a_plan(rows, trips):
    assert solve(on_grid(rows, trips), 5, any_plan=True).schedule


def test_robots_that_cannot_pass_each_other_are_proven_to_have_no_plan():
    outcome = solve(on_grid(["." * 8], [((0, 0), (7, 0)), ((7, 0), (0, 0))]), 1)
    assert (outcome.schedule, outcome.limit) == (None, "")


def test_a_robot_that_sets_out_as_the_plan_begins_is_not_in_the_first_letter():
    trips = [((0, 0), (0, 0)), ((1, 0), (1, 0))]
    mission = mission_from_dict(on_grid(["..."], trips, formula="X r1.x2y0 | r0.x1y0 & r1.x0y0"))
    steps = {"r0": Approach("x0y0", 5, "x0y0", 5), "r1": Approach("x1y0", 5, "x2y0", 6)}
    outcome = solve(with_past(mission, Past(5, steps)))
    assert outcome.schedule.cost == outcome.lower_bound == 7


@pytest.mark.parametrize("radius", [0, 0.3])
@pytest.mark.parametrize("only", ["path_finder", "exact_finish"])
def test_a_robot_that_comes_from_a_vertex_that_is_gone_holds_only_its_arrival(only, radius):
    trips = [((0, 0), (2, 0)), ((1, 0), (0, 0))]
    mission = mission_from_dict(on_grid(["..."], trips, robot={"radius": radius}))
    steps = {"r0": Approach("x0y0", 5, "x0y0", 5), "r1": Approach("gone", 4, "x1y0", 9)}
    outcome = solve(with_past(mission, Past(5, steps)), only=only)
    assert outcome.schedule.cost == outcome.lower_bound == 7 + 10


def test_a_place_that_is_too_far_to_count_is_not_taken_for_out_of_reach():
    lanes = [{"between": [f"v{at}", f"v{at + 1}"], "time": 10**6} for at in range(1100)]
    robots = {f"r{at}": {"start": f"v{at}", "wait": ["v0", "v1100"]} for at in range(2)}
    keys = {"finish": "total_time", "avoid_collisions": True}
    outcome = solve({"map": {"edges": lanes}, "robots": robots} | keys)
    assert outcome.lower_bound <= 1099 * 10**6


def test_two_pairs_that_must_cross_raise_the_bound_to_the_optimum():
    rows = ["@.@@@.@", "...@...", "@.@@@.@"]
    trips = [((x, 1), (x + 2, 1)) for x in (0, 4)] + [((x, 0), (x, 2)) for x in (1, 5)]
    outcome = solve(on_grid(rows, trips))
    assert outcome.schedule.cost == outcome.lower_bound == 10


GATES = {"a": [(0, 4), (5, 4)], "b": [(6, 4), (11, 4)]}
CHARGING = {"charge": {"at": ["a", "b"], "time": 1, "charges": 50}}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"finish": "makespan"},
        {"tick": 0.25},
        {"robot": {"radius": 0.4}},
        {"robot": {"wait": [name(cell) for cell in cells_of(HALL) if cell[1] != 4]}},
        {"zones": {"gate": {"vertices": ["x5y4", "x6y4"]}}},
        {"each_robot": "F (a | b) & F G goal"},
        {"formula": "G !a"},
        {"formula": "G !(a & b)"},
        {"formula": ["F(r1.a & r2.b)", "F x1y4", "!r3.goal U r4.goal"]},
        {"robot": {"battery": {"lasts": 50, "level": 0.2, "idle": 0}}, "actions": CHARGING},
    ],
    ids=str,
)
def test_a_crowd_gets_a_plan_near_its_bound_under_each_kind_of_rule(keys):
    outcome = solve(on_grid(HALL, crossing(), GATES, **keys))
    assert outcome.schedule.cost <= 1.4 * outcome.lower_bound


def test_robots_that_share_their_goals_are_matched_to_them():
    trips = [((x, 0), (x, 0)) for x in range(12)]
    mission = on_grid(["." * 12] * 6, trips, {"bay": [(x, 5) for x in range(12)]})
    outcome = solve(mission | {"each_robot": "F G bay"})
    assert outcome.schedule.cost == outcome.lower_bound == 60


def test_two_cores_give_the_same_plan_every_time_and_a_limit_keeps_the_best():
    mission = mission_from_dict(on_grid(HALL, crossing(45)))
    first = solve(mission, any_plan=True).schedule
    one, other = (solve(mission, 0.25).schedule for _ in range(2))
    assert one.routes == other.routes
    assert one.cost < first.cost
