"""The bounds from work and charging, each alone: on sites worked out by hand and random ones."""

import math

import numpy as np
import pytest
from support.charging import CARRY, solved_sites
from support.searches import run

from lomp_planner import mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine.bounds.flow.columns import ColumnGeneration, MasterSolution
from lomp_planner.engine.bounds.patrol.tours import prove_by_sweeps
from lomp_planner.engine.bounds.workload import bound as workload
from lomp_planner.engine.bounds.workload.patrols import prove_by_cover
from lomp_planner.engine.bounds.workload.rates import prove_by_rates
from lomp_planner.engine.bounds.workload.relief import prove_by_relief
from lomp_planner.engine.portfolio import INFEASIBLE, Portfolio
from lomp_planner.engine.problem.problem import build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.logic.translation import Translator


def bound(mission, bounds=workload.BOUNDS):
    """The bound in the mission's ticks, which is infinite for no plan, and the words for it."""
    if isinstance(mission, dict):
        mission = mission_from_dict(mission)
    rules = sort_rules(mission, Translator(Budget()), Reductions())
    found = Portfolio(mission, Budget(), rules.scale).run(
        lambda worker: workload.prove_by_workload(
            worker, build_problem(worker, mission, rules), bounds
        )
    )
    cost = math.inf if found.lower_bound >= INFEASIBLE else found.lower_bound
    return cost, found.bottleneck and found.bottleneck.text


def site(robots, battery=None, **keys):
    """A round of 120 s: 30 to pick, 10 to drop and 40 each way. A charge takes 45 minutes."""
    lanes = [("shelf", "line", 40), ("line", "dock1", 5), ("line", "dock2", 5)]
    lanes += [("shelf", f"bay{at}", 5) for at in range(robots)]
    robot = {"wait": True} | ({} if battery is None else {"battery": {"lasts": 21600} | battery})
    return {
        "map": {"edges": [{"between": [a, b], "time": time} for a, b, time in lanes]},
        "robots": {f"r{at}": robot | {"start": f"bay{at}"} for at in range(robots)},
        "actions": {
            "pick": {"at": "shelf", "time": 30},
            "drop": {"at": "line", "time": 10},
            "charge": {"at": ["dock1", "dock2"], "time": 2700}
            | ({} if battery is None else {"charges": 21600}),
        },
        "each_robot": CARRY,
        "optimize": "drop",
    } | keys


JOB = {
    "each_robot": [],
    "jobs": {"supply": {"steps": [{"do": "pick"}, {"do": "drop"}], "repeat": True}},
    "optimize": "supply",
}
SHIFT = {"when": "charge", "every": 21600, "each_robot": True}


@pytest.mark.parametrize("work", [{}, JOB])
@pytest.mark.parametrize("robots", [1, 3])
def test_the_work_fills_the_robots_time_however_it_is_written(work, robots):
    cost, why = bound(site(robots, **work))
    assert cost == 120 // robots
    assert why.endswith(": add robots, or shorten the trips")


@pytest.mark.parametrize("work", [{}, JOB])
@pytest.mark.parametrize(
    "need", [{"battery": {}}, {"deadlines": [SHIFT]}, {"formula": "G F r0.charge"}]
)
def test_while_one_robot_charges_the_others_keep_the_rate(work, need):
    cost, why = bound(site(3, **work, **need))
    assert cost == 120 // 2
    assert why.startswith("while `charge` takes `r0` away for 27")


def test_a_rule_that_names_the_charge_hides_nothing():
    rules = [*CARRY, "G(pick -> !charge U drop)"]
    assert bound(site(3, {}, each_robot=rules))[0] == 60


def test_a_lone_robot_leaves_a_gap_of_its_whole_charge():
    cost, why = bound(site(1, {}))
    assert cost == 120 + 2710
    assert "nobody is left to keep up `drop`" in why


def test_many_robots_lose_their_share_of_time_to_charging():
    cost, why = bound(site(27, {}, optimize={"when": "drop", "weight": 100}, tick=0.25))
    assert cost == 100 * 4 * 120 // 24
    assert "the 27 robots, but for the 11% that `charge` takes" in why


def test_a_place_that_the_goal_does_not_name_serves_one_robot_at_a_time():
    cost, why = bound(site(8, avoid_collisions=True))
    assert cost == 31
    assert why == (
        "the station at `shelf` serves one robot at a time, which limits `drop`, "
        "so more robots will not help"
    )


def test_a_station_in_a_dead_end_is_held_for_the_way_in_and_out():
    document = site(8, avoid_collisions=True)
    document["actions"]["drop"]["at"] = "dock1"
    document["actions"]["drop"]["time"] = 25
    assert bound(document)[0] == 5 + 25 + 5 + 1


def test_the_advice_names_the_robots_that_are_short():
    only = {"steps": [{"do": "pick"}, {"do": "drop"}], "repeat": True, "robots": ["r1", "r2"]}
    cost, why = bound(site(5, **JOB | {"jobs": {"supply": only}}))
    assert cost == 60
    assert why.endswith("time of `r1` and `r2`: add robots like `r1`, or shorten the trips")


@pytest.mark.parametrize(
    ("need", "most", "chargers"),
    [({"battery": {}}, 18, "2 chargers"), ({"deadlines": [SHIFT]}, 15, "2 places for `charge`")],
)
def test_the_chargers_limit_the_team(need, most, chargers):
    def team(robots, **keys):
        document = site(robots, **need, **keys)
        document["map"]["edges"][0]["time"] = 1000
        return document

    cost, why = bound(team(most, avoid_collisions=True))
    assert cost < math.inf
    assert f"{chargers} (`dock1` and `dock2`) can keep {most} robots going, so one more" in why
    assert "add robots" not in why
    cost, why = bound(team(most + 1, avoid_collisions=True))
    assert cost == math.inf
    assert f"can keep at most {most} robots going, and {most + 1} need that" in why
    assert bound(team(most + 1))[0] < math.inf


def test_robots_that_wait_for_nothing_work_as_much_as_the_chargers_allow():
    document = site(30, {"idle": 0}, avoid_collisions=True)
    document["map"]["edges"][0]["time"] = 780
    cost, why = bound(document)
    assert cost == 1600 // 16
    assert why.startswith(
        "2 chargers (`dock1` and `dock2`) can keep no more than 18 robots at work"
    )


def test_a_robot_that_can_rest_for_ever_need_not_charge():
    assert bound(site(1, {"idle": 0}, optimize="bay0"))[0] == 1
    assert bound(site(1, {"idle": 0.01}, optimize="bay0"))[0] > 2700


@pytest.mark.parametrize(("robots", "fits"), [(3, False), (4, True)])
def test_deadlines_alone_prove_a_team_too_small(robots, fits):
    document = site(robots, {}, deadlines=[{"when": "drop", "every": 50, "first": 500}])
    del document["optimize"]
    assert bound(document)[0] == (0 if fits else math.inf)


def star(robots, **keys):
    """Six dead ends of 30 s each way."""
    leaves = [f"leaf{at}" for at in range(6)]
    document = site(robots, {}, each_robot=[], optimize=leaves)
    document["map"]["edges"] += [{"between": ["line", leaf], "time": 30} for leaf in leaves]
    return document | keys


def test_a_patrol_goes_on_with_one_robot_fewer():
    cost, why = bound(star(4))
    assert 0.95 * 360 / 3 < cost <= 360 / 3
    assert why.startswith("while `charge` takes `r0` away for 2700 s")


def test_one_of_two_robots_must_go_round_alone():
    found = run(mission_from_dict(star(2)), prove_by_sweeps)
    assert found.lower_bound == 360
    assert found.bottleneck.text.startswith("while `charge` takes one robot away, the other cannot")


def test_a_patrol_cannot_keep_deadlines_that_need_every_robot():
    document = star(4, deadlines=[{"when": f"leaf{at}", "every": 110} for at in range(6)])
    del document["optimize"]
    assert bound(document)[0] == math.inf


def check(sites, bounds):
    """How many of the sites are bounded exactly, after checking that none is overshot."""
    found = [(seed, bound(mission, bounds)[0], cost) for seed, mission, cost in sites]
    assert [row for row in found if row[1] > row[2]] == []
    return sum(2 < lower == cost for _, lower, cost in found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prove", "patrol"), [(prove_by_rates, False), (prove_by_relief, False), (prove_by_cover, True)]
)
def test_no_bound_is_above_the_optimum_and_each_often_meets_it(prove, patrol):
    assert check(solved_sites(range(50 if patrol else 80), patrol), [prove]) >= 3


@pytest.mark.slow
def test_the_sweep_is_never_above_the_optimum_of_a_patrol_with_charging():
    for seed, mission, cost in solved_sites(range(50), True):
        assert not mission.objectives or run(mission, prove_by_sweeps).lower_bound <= cost, seed


@pytest.mark.slow
def test_wrong_prices_prove_nothing_wrong(monkeypatch):
    rng, solve = np.random.default_rng(0), ColumnGeneration.solve

    def spoilt(master, cost):
        if found := solve(master, cost):
            duals = found.duals * rng.uniform(0.7, 1, len(found.duals))
            return MasterSolution(found.share * 0.9, found.rates, duals)
        return None

    monkeypatch.setattr(ColumnGeneration, "solve", spoilt)
    assert check(solved_sites(range(80), False)[::2], workload.BOUNDS)
