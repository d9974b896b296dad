"""The pattern search on its own: against the exact answer, and on floors with a known best."""

from dataclasses import replace

import numpy as np
import pytest
from support import searches
from support.random_missions import timed_mission

from lomp_planner import Plan, Status, mission_from_dict
from lomp_planner.engine.model.schedules import to_schedule
from lomp_planner.engine.periodic import search
from lomp_planner.engine.periodic.lns import PatternLns
from lomp_planner.engine.periodic.model import CyclicModel
from lomp_planner.engine.periodic.pattern import CyclicPattern
from lomp_planner.engine.periodic.warm_start import old_tours, warm_start
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.mission.variants import without_robot
from lomp_planner.plans.collisions import first_collision, first_overfull
from lomp_planner.plans.history import continued
from lomp_planner.plans.replay import replay

CARRY = ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"]
# The random missions on which a brief search is excused. It must solve every other one.
SHORT_OF_THE_OPTIMUM = {0, 12, 14, 15, 23, 26, 40, 42, 46, 49, 50, 52, 56, 60}


def grid(width, height, robots, **keys):
    cells = [(x, y) for y in range(height) for x in range(width)]
    pairs = [((x, y), near) for x, y in cells for near in ((x + 1, y), (x, y + 1)) if near in cells]
    document = {
        "map": {
            "vertices": {f"x{x}y{y}": {"position": [x, y]} for x, y in cells},
            "edges": [{"between": [f"x{x}y{y}" for x, y in pair]} for pair in pairs],
        },
        "robots": {
            f"r{i}": {"start": f"x{x}y{y}", "wait": True} for i, (x, y) in enumerate(cells[:robots])
        },
        "avoid_collisions": True,
    }
    return mission_from_dict(document | keys)


def best_pattern(mission, lower, work=2e9):
    def alone(worker, team):
        worker.prove(lower)
        worker.close_in(work)
        search.search_patterns(worker, team)

    outcome = searches.run(mission, alone)
    assert outcome.stats["rejected_plans"] == 0
    return outcome.schedule


@pytest.mark.slow
def test_patterns_keep_the_floor_and_their_cost_and_reach_the_optimum(monkeypatch):
    """Each cycle is judged when handed over, as the search for a prefix might hide its faults."""
    offer, faults, reached = search.offer_laps, [], {}

    def judged(worker, team, laps, cost, seed):
        period, twice = laps.shape[1], np.tile(laps, 2).T.astype(np.int64)
        cycle = to_schedule(worker, team, np.arange(1, len(twice) + 1), twice, period, cost)
        run, mission = replay(cycle.routes, cycle.period), team.mission
        faults.append(mission.avoid_collisions and first_collision(run, None))
        faults.append(first_overfull(run, mission.zones, None))
        routing = worker.table(RoutingModel, team)
        faults.append(routing.cost(routing.routes(laps)) != cost)
        return offer(worker, team, laps, cost, seed)

    monkeypatch.setattr(search, "offer_laps", judged)
    for seed in range(70):
        mission = mission_from_dict(timed_mission(seed, robots=(2, 2)))
        if (best := searches.optimum(mission, searches.ALL_REDUCTIONS)) is not None:
            found = best_pattern(mission, lower=1, work=1.5e8)
            assert found is None or found.cost >= best, seed
            reached[seed] = found is not None and found.cost == best
    assert not any(faults)
    assert len(reached) > 50
    assert {seed for seed in reached if not reached[seed]} <= SHORT_OF_THE_OPTIMUM


def test_robots_trade_places_so_that_a_station_is_never_idle():
    actions = {"pick": {"at": "x5y3", "time": 1}, "drop": {"at": "x1y3", "time": 2}}
    mission = grid(7, 6, 14, actions=actions, each_robot=CARRY, optimize="drop")
    found = best_pattern(mission, lower=3)
    assert found.cost == 3
    parked = [r for r in found.routes.values() if len({stop.vertex for stop in r.suffix}) == 1]
    assert 0 < len(parked) <= 10


def test_every_robot_works_where_each_must_charge_in_time():
    actions = {"pick": {"at": "x4y3", "time": 1}, "drop": {"at": "x0y3", "time": 1}}
    actions["charge"] = {"at": "x2y4", "time": 2}
    deadline = {"when": "charge", "every": 40, "each_robot": True}
    keys = {"actions": actions, "each_robot": CARRY, "optimize": "drop", "deadlines": [deadline]}
    found = best_pattern(grid(5, 5, 5, **keys), lower=3)
    assert found.cost == 3
    assert all(any(s.action == "charge" for s in route.suffix) for route in found.routes.values())


@pytest.mark.parametrize(
    ("docks", "period", "tours"), [(1, 20, 1), (1, 44, 4), (2, 33, 6), (2, 99, 8)]
)
def test_a_group_has_no_more_tours_than_turns_at_its_docks(docks, period, tours):
    actions = {"charge": {"at": ["x2y2", "x4y4"][:docks], "time": 10}}
    deadline = {"when": "charge", "every": 400, "each_robot": True}
    mission, found = grid(5, 5, 8, actions=actions, optimize="x0y4", deadlines=[deadline]), []

    def count(worker, team):
        model = CyclicModel(worker, team, 0)
        found.append(model.most_tours(model.groups[0], period))

    searches.run(mission, count)
    assert found == [tours]


@pytest.mark.parametrize("duties", [[], ["G F x3y2"]])
def test_a_robot_that_starts_loaded_shares_the_others_tours(duties):
    rules = [rule.replace("pick", "x0y0").replace("drop", "x5y4") for rule in CARRY]
    mission = grid(7, 6, 12, each_robot=rules + duties, optimize="x5y4")
    assert best_pattern(mission, lower=2, work=5e8).cost == 2


def test_a_replan_starts_from_the_pattern_that_the_team_follows():
    actions = {"pick": {"at": "x5y3", "time": 1}, "drop": {"at": "x1y3", "time": 2}}
    mission = grid(7, 6, 8, actions=actions, each_robot=CARRY, optimize="drop")
    found = best_pattern(mission, lower=3)
    old = Plan(Status.FEASIBLE, mission.tick, found.cost, 0, found.period, found.routes)
    starts = []

    def start(worker, team):
        model = CyclicModel(worker, replace(team, hint=old), 0)
        tours = old_tours(model, 1000)
        pattern = CyclicPattern(model, tours[0].period, old.cost)
        warm_start(tours, pattern)
        starts.append((pattern.period < old.period, pattern.judge().is_clean, pattern.cost()))

    searches.run(continued(mission, old, 100, without_robot(mission, "r0")), start)
    assert starts == [(True, True, old.cost)]


def test_more_rules_than_a_machine_word_holds():
    rules = [f"G(x{x}y{y} -> F x0y0)" for x in range(6) for y in range(6)] + ["G F (x5y5 & x0y5)"]
    assert best_pattern(grid(6, 6, 4, formula=rules, optimize="x2y2"), lower=1).cost == 1


def test_a_large_teams_period_is_shortened_at_no_cost(monkeypatch):
    actions = {"pick": {"at": "x8y4", "time": 1}, "drop": {"at": ["x0y1", "x3y8"], "time": 1}}
    mission = grid(9, 9, 30, actions=actions, each_robot=CARRY, optimize={"each": "drop"})
    shorten, periods = PatternLns.shorten, []

    def watched(repair, *limits):
        before = repair.pattern.laps().shape[1]
        shorten(repair, *limits)
        assert repair.pattern.judge().is_clean
        assert (repair.pattern.laps().max(axis=1) >= 0).all()
        periods.append((before, repair.pattern.laps().shape[1]))

    monkeypatch.setattr("lomp_planner.engine.periodic.lns._FEW_STOPS", 0)
    monkeypatch.setattr(PatternLns, "shorten", watched)
    best_pattern(mission, lower=4, work=1e9)
    assert any(after < before for before, after in periods)
