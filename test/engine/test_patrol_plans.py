"""The search for tours, on its own."""

import math

import pytest
from support.patrols import grid, patrol, solved_patrols
from support.searches import run

from lomp_planner.engine.patrol.search import search_tours

STAR = [("hub", f"leaf{i}", 1) for i in range(4)]
LEAVES = [leaf for _, leaf, _ in STAR]


def cost(mission, work=4e7):
    def job(worker, team):
        worker.close_in(work)
        search_tours(worker, team)

    outcome = run(mission, job)
    assert outcome.stats["rejected_plans"] == 0
    return outcome.schedule and outcome.schedule.cost


@pytest.mark.slow
def test_random_patrols_get_the_best_plan_but_for_those_listed():
    """Tours with evenly spaced robots are not always best, and this search is brief."""
    found = {
        seed: (cost(m, 2e7) or math.inf, best) for seed, (m, best) in solved_patrols(90).items()
    }
    excused = {12, 20, 25, 26, 28, 29, 33, 36, 37, 58, 69, 75, 77, 84, 87}
    assert all(mine >= best for mine, best in found.values())
    assert {seed for seed, (mine, best) in found.items() if mine > best} <= excused
    assert {seed for seed, (mine, best) in found.items() if best < mine == math.inf} <= {26}


@pytest.mark.parametrize(("robots", "wait", "gap"), [(1, True, 24), (5, True, 5), (3, False, 8)])
def test_robots_are_evenly_spaced_round_a_grid(robots, wait, gap):
    assert cost(patrol(grid(4, 6), ["x0y0"] * robots, wait=wait)) == gap


def test_clusters_far_apart_get_robots_by_their_size():
    lanes = [("a", "b", 4), ("b", "c", 4), ("c", "a", 4), ("c", "d", 40), ("d", "e", 3)]
    assert cost(patrol([*lanes, ("e", "far", 40)], ["a"] * 4)) == 6


def test_a_heavy_site_is_visited_between_the_others():
    assert cost(patrol(STAR, ["hub"], [{"when": "leaf0", "weight": 3}, *LEAVES[1:]])) == 12


def test_a_team_deadline_is_kept_by_visiting_its_site_twice():
    deadline = {"when": "leaf0", "every": 6}
    assert cost(patrol(STAR, ["hub"], LEAVES[1:], deadlines=[deadline])) == 10


def test_the_handiest_place_of_a_goal_is_chosen():
    assert cost(patrol([*STAR, ("hub", "far", 9)], ["hub"], ["leaf0", "far | leaf1"])) == 4


def test_actions_are_done_on_the_way():
    actions = {"look": {"at": LEAVES, "time": 3}}
    assert cost(patrol(STAR, ["hub"] * 2, {"each": "look"}, actions=actions)) == 10


@pytest.mark.parametrize(("robots", "gap"), [(1, 8), (2, 4)])
def test_a_rule_of_each_robot_is_kept(robots, gap):
    rule = "G(leaf0 -> X(!leaf0 U leaf3))"
    assert cost(patrol(STAR, ["hub"] * robots, LEAVES[:3], each_robot=rule)) == gap


def test_a_place_that_the_team_must_visit_joins_the_tour():
    assert cost(patrol(STAR, ["hub"] * 2, LEAVES[:3], formula="G F leaf3"), 2e8) == 4


def test_robots_that_must_not_meet_share_out_a_corridor():
    lanes = [(f"v{i}", f"v{i + 1}", 2) for i in range(8)]
    assert cost(patrol(lanes, ["v0", "v4", "v8"], avoid_collisions=True)) == 8


def test_two_tours_through_one_hub_take_turns():
    assert cost(patrol(STAR, LEAVES[:2], LEAVES, avoid_collisions=True)) == 4


def test_each_robot_goes_to_its_charger_in_time():
    battery = {"when": "charger", "every": 8, "each_robot": True}
    mission = patrol([*STAR, ("hub", "charger", 1)], ["hub"] * 2, LEAVES, deadlines=[battery])
    assert cost(mission) == 6
