"""The exact search and the bounds for work that ends, against a plain search and by hand."""

import contextlib
import functools
import itertools
import math
import random

import pytest
from support import plain_search
from support.random_missions import ending_mission, random_change

from lomp_planner import InputError, Plan, Status, mission_from_dict, plan
from lomp_planner.budget import Budget
from lomp_planner.engine import parameters, search, solvers
from lomp_planner.engine.bounds.one_off.bound import prove_by_jobs
from lomp_planner.engine.bounds.one_off.times import JobTimes
from lomp_planner.engine.portfolio import INFEASIBLE, Portfolio
from lomp_planner.engine.problem.distances import Distances
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.plans.finish import done_at
from lomp_planner.plans.history import continued

pytestmark = pytest.mark.slow


def alone(mission, *names, memory=None):
    """The outcome of some subsolvers, without polish."""
    others = Experiment({subsolver.name for subsolver in solvers.SUBSOLVERS} - set(names))
    outcome = search.solve(mission, Budget(memory_limit=memory), experiment=others)
    assert outcome.stats["rejected_plans"] == 0
    return outcome


def proven(outcome):
    """The cost and the finish, which must meet their bounds, or None if there is no plan."""
    assert not outcome.limit
    return outcome.schedule and (outcome.schedule.cost, outcome.schedule.finish)


def bound_of(mission):
    return Portfolio(mission, Budget(), 1).run(
        lambda worker: prove_by_jobs(worker, StepGraph(mission, worker.memory))
    )


def as_plan(mission, found):
    return Plan(Status.FEASIBLE, mission.tick, found.cost, 0, found.period, found.routes)


@functools.cache
def solved(seeds=range(90)):
    """Missions with the exact search's outcome. One with a plan is changed in the middle of it."""
    rows = []
    for seed in seeds:
        document = ending_mission(seed, robots=(1, 1 + seed % 2))
        with contextlib.suppress(InputError):
            mission = mission_from_dict(document)
            rows.append((mission, outcome := alone(mission, "brief_finish", "exact_finish")))
            if outcome.schedule:
                at, changed = random_change(seed, document)
                old = as_plan(mission, outcome.schedule)
                onward = continued(mission, old, at % 5, mission_from_dict(changed))
                rows.append((onward, alone(onward, "brief_finish", "exact_finish")))
    return rows


def test_both_figures_are_those_of_a_plain_search():
    compared = []
    for mission, outcome in solved():
        with contextlib.suppress(plain_search.TooLargeError):
            assert proven(outcome) == plain_search.both_optima(
                mission, 600 if outcome.schedule else 100
            )
            compared += [mission] if outcome.schedule else []
    for has in (
        lambda m: m.past and m.past.held,
        lambda m: m.past and m.past.done,
        lambda m: m.past and m.finish == "total_time",
        lambda m: m.has_batteries and m.finish == "makespan",
        lambda m: m.objectives,
        lambda m: m.deadlines,
        lambda m: any(job.due for job in m.jobs),
        lambda m: any(job.repeat for job in m.jobs),
        lambda m: any("once" in rule.text for rule in m.rules),
        lambda m: m.avoid_collisions and len(m.robots) > 1,
    ):
        assert any(map(has, compared))


@pytest.mark.parametrize("patience", [parameters.TRIES_FOR_LEAST_WORK, 0])
def test_sorted_robots_relaxed_models_and_the_order_of_ties_change_nothing(patience, monkeypatch):
    monkeypatch.setattr(parameters, "TRIES_FOR_LEAST_WORK", patience)
    monkeypatch.setattr(parameters, "TRIES_FOR_A_CYCLE", 20)
    monkeypatch.setattr(parameters, "TRIES_BETWEEN_LASSOS", 20)
    for mission, outcome in solved()[bool(patience) :: 3]:
        assert proven(alone(mission, "exact_finish")) == proven(outcome)


def test_the_rest_of_a_best_plan_is_a_best_plan():
    for at, (mission, outcome) in enumerate(solved()[::2]):
        if outcome.schedule and not mission.past:
            onward = continued(mission, as_plan(mission, outcome.schedule), at % 9, mission)
            assert proven(alone(onward, "brief_finish", "exact_finish")) == proven(outcome)


def test_a_rest_too_long_to_count_is_not_taken_for_a_lack_of_plans():
    lanes = [{"between": [f"a{n}", f"b{n}"], "time": 1} for n in range(3)]
    robots = {f"r{n}": {"start": f"a{n}", "wait": True} for n in range(3)}
    document = {"map": {"edges": lanes}, "robots": robots, "finish": "total_time"}
    old = mission_from_dict(document)
    new = mission_from_dict(document | {"formula": [f"F r{n}.b{n}" for n in range(3)]})
    result = plan(continued(old, plan(old), at := 4 * 10**14, new))
    assert (result.status, result.cost) == ("optimal", 3 * (at + 1))


def test_no_bound_is_above_the_optimum_and_no_job_is_done_before_its_earliest_tick():
    met = refuted = 0
    for mission, outcome in (row for row in solved() if row[0].open_jobs):
        bound, best = bound_of(mission), outcome.schedule
        if not best:
            refuted += bound.lower_bound >= INFEASIBLE
            continue
        assert bound.lower_bound < INFEASIBLE
        assert bound.finish_bound <= best.finish
        met += bound.finish_bound == best.finish

        def compare(worker, mission=mission, best=best):
            graph = StepGraph(mission, worker.memory)
            times, done = (
                JobTimes(mission, graph, Distances(worker, graph)),
                done_at(mission, best.routes),
            )
            assert all(times.earliest(job) <= done[job.name] for job in mission.open_jobs)

        Portfolio(mission, Budget(), 1).run(compare)
    assert met > 15
    assert refuted > 2


def orders(seed, robots, jobs, work=0, release=0, due=None, **keys):
    """Deliveries to two docks, among the 24 vertices of a floor with two rows of racks."""
    rng = random.Random(seed)
    cells = [(x, y) for x in range(6) for y in range(5) if not (y % 2 and x in (1, 2, 4))]
    names = {cell: "x{}y{}".format(*cell) for cell in cells}
    pairs = [(a, b) for a, b in itertools.combinations(cells, 2) if math.dist(a, b) == 1]
    places = rng.sample(sorted(names.values()), 8 + robots)
    docks, shelves, starts = places[:2], places[2:8], places[8:]
    listed = {}
    for number in range(jobs):
        steps = [rng.choice(shelves), rng.choice(docks)]
        if work:
            steps = [{"do": do, "at": at} for do, at in zip(("pick", "drop"), steps, strict=True)]
        job = {"steps": steps, "weight": rng.randint(1, 3), "release": rng.randint(0, release)}
        listed[f"j{number}"] = job | ({"due": job["release"] + due} if due else {})
    actions = {"pick": {"at": shelves, "time": work}, "drop": {"at": docks, "time": work}}
    return {
        "map": {"edges": [{"between": [names[a], names[b]], "time": 1} for a, b in pairs]},
        "robots": {f"r{at}": {"start": start, "wait": True} for at, start in enumerate(starts)},
        "actions": actions if work else {},
        "jobs": listed,
        "avoid_collisions": True,
    } | keys


@pytest.mark.parametrize("finish", ["service_time", "makespan", "total_time"])
def test_queues_and_empty_runs_bound_the_optimum_of_a_busy_team(finish):
    shares = []
    for seed in range(8):
        document = orders(seed, 1 + seed % 2, 5, work=seed % 3 * 4, release=seed, finish=finish)
        mission = mission_from_dict(document)
        best = proven(alone(mission, "exact_finish"))[1]
        shares.append(bound_of(mission).finish_bound / best)
    assert 0.6 < min(shares) <= max(shares) <= 1


def test_one_robot_with_ten_jobs_of_minutes_does_them_in_the_best_order():
    mission = mission_from_dict(orders(0, 1, 10, work=60, release=600))
    result, lanes = plan(mission), plain_search.nx.DiGraph()
    lanes.add_edges_from((edge.source, edge.target) for edge in mission.robots[0].edges)
    far = dict(plain_search.nx.all_pairs_shortest_path_length(lanes))
    fronts = {(frozenset(), mission.robots[0].start): {(0, 0)}}
    for _ in mission.jobs:
        before, fronts = fronts, {}
        for ((done, here), pairs), job in itertools.product(before.items(), mission.jobs):
            (shelf,), (dock,) = (step.at for step in job.steps)
            for now, cost in pairs if job.name not in done else ():
                end = max(now + far[here][shelf], job.release) + 120 + far[shelf][dock]
                pair = end, cost + job.weight * (end - job.release)
                fronts.setdefault((done | {job.name}, dock), set()).add(pair)
        for key, pairs in fronts.items():
            kept = fronts[key] = []
            for pair in sorted(pairs):
                kept += [pair] if not kept or pair[1] < kept[-1][1] else []
    least = min(cost for pairs in fronts.values() for _, cost in pairs)
    assert (result.status, result.cost) == ("optimal", least)


@pytest.mark.parametrize("finish", ["service_time", "makespan", "total_time"])
def test_three_robots_with_six_jobs_do_nothing_needless_and_then_stand_still(finish):
    mission = mission_from_dict(orders(3, 3, 6, work=3, finish=finish))
    outcome = alone(mission, "exact_finish")
    assert proven(outcome)
    assert outcome.schedule.period == 1
    for route in outcome.schedule.routes.values():
        assert all(stop.job for stop in route.prefix + route.suffix if stop.action)


def test_an_idle_robot_stays_and_a_busy_one_takes_the_shortest_way():
    jobs = {"j": {"steps": ["x0y0", "x5y0"], "release": 20}}
    robots = {"near": {"start": "x0y2", "wait": True}, "far": {"start": "x5y4", "wait": True}}
    for finish in ("service_time", "makespan"):
        result = plan(
            mission_from_dict(orders(0, 2, 0, finish=finish) | {"robots": robots, "jobs": jobs})
        )
        moves = {
            name: len([*itertools.groupby(stop.vertex for stop in route.prefix + route.suffix)]) - 1
            for name, route in result.robots.items()
        }
        assert (result.status, moves) == ("optimal", {"near": 7, "far": 0})


def test_a_late_release_does_not_make_a_robot_put_off_the_work_that_it_has():
    jobs = {"now": {"steps": ["x0y0", "x5y0"]}, "later": {"steps": ["x5y4"], "release": 90}}
    robots = {"r": {"start": "x0y2", "wait": True}, "s": {"start": "x0y4", "wait": True}}
    mission = mission_from_dict(
        orders(0, 2, 0, finish="makespan") | {"robots": robots, "jobs": jobs}
    )
    assert done_at(mission, plan(mission).robots) == {"now": 7, "later": 90}


def test_a_battery_of_hours_does_not_keep_a_small_team_from_its_optimum():
    document = orders(3, 3, 4, work=5)
    best = proven(alone(mission_from_dict(document), "exact_finish"))
    document["actions"]["charge"] = {"at": ["x0y0", "x5y4"], "time": 900, "charges": 7200}
    for robot in document["robots"].values():
        robot["battery"] = {"lasts": 7200}
    assert proven(alone(mission_from_dict(document), "exact_finish")) == best


def test_a_relaxed_gap_proves_nothing_of_the_finish():
    """Without its battery the robot could pass c every 2 ticks, but only by way of a long lane."""
    lanes = [
        ("s", "a", 1),
        ("a", "b", 2),
        ("b", "a", 2),
        ("s", "c", 6),
        ("c", "d", 1),
        ("d", "c", 1),
    ]
    document = {
        "map": {
            "vertices": {vertex: {"labels": ["post"]} for vertex in "ac"},
            "edges": [{"from": a, "to": b, "time": time} for a, b, time in lanes],
        },
        "robots": {"r": {"start": "s", "battery": {"lasts": 12}}},
        "actions": {
            "charge": {"at": "a", "time": 3, "charges": 12},
            "trickle": {"at": "d", "time": 1, "charges": 1},
        },
        "formula": "G(trickle -> X !d)",
        "optimize": "post | d",
        "jobs": {"j": {"steps": ["post"]}},
    }
    mission = mission_from_dict(document)
    assert proven(alone(mission, "exact_finish")) == plain_search.both_optima(mission) == (3, 1)


def test_a_mission_that_is_too_large_is_left_to_the_others_and_the_call_returns(monkeypatch):
    monkeypatch.setattr(parameters, "FINISH_PATIENCE", 1e8)
    monkeypatch.setattr(parameters, "OVERTIME", 1e8)
    result = plan(mission_from_dict(orders(0, 2, 19, work=5)))
    assert (result.status, result.asides) == ("feasible", (solvers.pacing.TOO_LARGE,))
    assert result.cost / 2 < result.lower_bound < result.cost
    assert "queue" in result.bottleneck.text


@pytest.mark.parametrize(
    ("keys", "bound", "cause"),
    [
        ({"finish": "service_time"}, 11 + 21 + 31 + 41, "queue at `dock`, with 40 s of work"),
        ({"finish": "makespan"}, 41, "queue at `dock`"),
        ({"finish": "total_time", "avoid_collisions": False}, 41, "the jobs take 40 s"),
        ({"avoid_collisions": False}, 44, "each job's own time"),
        ({"due": 40}, None, "cannot all be in time, as they queue at `dock`"),
        ({"due": 10}, None, "no robot can get `j0` done before 11 s"),
    ],
)
def test_each_bound_names_its_cause(keys, bound, cause):
    keys = dict(keys)
    due = {"due": keys.pop("due")} if "due" in keys else {}
    document = {
        "map": {"edges": [{"between": [f"bay{n}", "dock"], "time": 1} for n in range(4)]},
        "robots": {f"r{n}": {"start": f"bay{n}", "wait": True} for n in range(4)},
        "actions": {"drop": {"at": "dock", "time": 10}},
        "jobs": {
            f"j{n}": {"steps": [{"do": "drop"}], "robots": [f"r{n}"], **due} for n in range(4)
        },
        "avoid_collisions": True,
    }
    outcome = bound_of(mission_from_dict(document | keys))
    assert (outcome.finish_bound if outcome.lower_bound < INFEASIBLE else None) == bound
    assert cause in outcome.bottleneck.text
