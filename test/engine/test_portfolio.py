"""The portfolio's promises: failures, threads, verified plans, and what a benchmark may ask."""

import threading
import time
from dataclasses import replace

import pytest
from support.searches import run
from support.sites import deliveries, one_way
from support.written import unprovable

from lomp_planner import InputError, Route, Stop, mission_from_dict, parse_mission, plan
from lomp_planner.budget import Budget
from lomp_planner.engine import parameters, presolve, search, solvers
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.engine.subsolver import Stage, Subsolver
from lomp_planner.planner import warm_up
from lomp_planner.plans.plan import Bottleneck, Schedule

RING = mission_from_dict(deliveries(one_way(["a", "b", "c", "d"]), "a", "c", ["a"]))
POST = mission_from_dict(
    {"map": {"edges": one_way(["a"])}, "robots": {"r": {"start": "a"}}, "optimize": "a"}
)
STANDING_STILL = Schedule({"r": Route((), (Stop("a", 0),))}, 1, 1)


@pytest.fixture
def use(monkeypatch):
    """Plan with these subsolvers alone, as for a user and a mission that is not tiny."""
    monkeypatch.delenv("LOMP_STRICT")
    monkeypatch.delenv("LOMP_TRACEBACK", raising=False)
    monkeypatch.setattr(parameters, "TINY_TEAM", 0)
    warm_up()
    return lambda *subsolvers: monkeypatch.setattr(solvers, "SUBSOLVERS", subsolvers)


def fail(worker, instance):
    raise ValueError("oops")


def exact(**options):
    return Subsolver("exact", lambda w, i: search_exactly(w, i.team), **options)


def test_the_others_go_on_after_a_failure_even_in_the_same_worker(use):
    use(presolve.PRESOLVE[0], Subsolver("broken", fail, worker="w"), exact(worker="w"))
    result = plan(RING)
    assert (result.status, result.cost) == ("optimal", 4)
    assert "broken: ValueError: oops" in result.warnings[0]
    assert "a fault in lomp" in result.warnings[0]


def test_a_failure_keeps_the_plan_and_proves_nothing(use):
    found = plan(RING)

    def offer_and_fail(worker, instance):
        worker.offer(Schedule(found.robots, found.period, found.cost))
        fail(worker, instance)

    use(Subsolver("broken", offer_and_fail, Stage.START))
    result = plan(RING)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", 4, 1)
    use(Subsolver("team_model", fail, Stage.PRESOLVE), exact())
    assert plan(RING).status == "unknown"


def test_in_a_test_a_failure_is_raised():
    with pytest.raises(ValueError, match="oops"):
        run(RING, fail)


def test_a_bound_that_a_verified_plan_beats_is_dropped_and_reported(use):
    found = plan(RING)

    def boast(worker, instance):
        worker.prove(9)
        worker.offer(Schedule(found.robots, found.period, found.cost))

    use(Subsolver("boast", boast, Stage.START))
    result = plan(RING)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", 4, 1)
    assert "boast" in result.warnings[0]


@pytest.fixture
def two_figures(monkeypatch):
    """A job that takes 1 tick at the gap of 1, and a plan for it that is late by ``delay``."""
    monkeypatch.setattr(search, "polish", lambda _, schedule, __: schedule)
    document = {"map": {"edges": one_way(["a"])}, "robots": {"r": {"start": "a"}}, "optimize": "a"}

    def schedule(delay):
        stops = [Stop("a", t, job="j" if t in (0, 1 + delay) else None) for t in range(3 + delay)]
        return Schedule({"r": Route(tuple(stops[:-1]), tuple(stops[-1:]))}, 1, 1)

    return mission_from_dict(document | {"jobs": {"j": {"steps": ["a", "a"]}}}), schedule


def test_the_finish_is_reported_traced_and_explained_beside_the_gap(use, two_figures):
    (mission, schedule), seen = two_figures, []

    def improve(worker, instance):
        worker.prove(1, Bottleneck("the gap's cause"))
        worker.offer(schedule(5))
        worker.prove_finish(1, Bottleneck("the finish's cause"))
        worker.offer(schedule(2))

    use(Subsolver("improve", improve, Stage.START, finish=True))
    result = plan(mission, on_progress=seen.append)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", 1, 1)
    assert result.to_dict()["finish"] == {"cost": 3, "lower_bound": 1}
    assert "service time is 3 s, and none with that gap has less than 1 s" in result.reason
    assert result.bottleneck.text == "the finish's cause"
    assert (seen[-1].best_cost, seen[-1].best_finish, seen[-1].finish_bound) == (1, 3, 1)
    steps = [(step.kind, step.finish, step.finish_bound) for step in solved(mission)[1][1:]]
    assert steps == [("plan", 6, 0), ("finish_bound", 6, 1), ("finish", 3, 1)]
    assert plan(mission, gap=2).reason.endswith("as asked.")


def test_a_bound_on_the_finish_that_a_plan_beats_proves_nothing(use, two_figures):
    mission, schedule = two_figures

    def boast(worker, instance):
        worker.prove_finish(9)
        worker.offer(schedule(2))

    use(Subsolver("boast", boast, Stage.START, finish=True))
    result = plan(mission)
    assert (result.status, result.finish) == ("feasible", (3, 0))
    assert "boast" in result.warnings[0]


@pytest.mark.parametrize("wrong", [{"period": 2}, {"cost": 0}])
def test_a_wrong_plan_cannot_be_offered(wrong):
    outcome = run(POST, lambda worker, team: worker.offer(replace(STANDING_STILL, **wrong)))
    assert (outcome.schedule, outcome.stats["rejected_plans"]) == (None, 1)


def test_no_thread_outlives_a_plan_even_if_it_is_slow_to_stop(use):
    began, cancel = threading.Event(), threading.Event()

    def dawdle(worker, instance):
        began.set()
        cancel.set()
        time.sleep(0.6)

    use(Subsolver("slow", dawdle, Stage.START))
    before = set(threading.enumerate())
    assert plan(RING, cancel=cancel).status == "unknown"
    assert began.is_set()
    assert set(threading.enumerate()) <= before


def test_a_plan_at_the_trivial_bound_ends_the_building_of_the_team(use, monkeypatch):
    def build_for_ever(worker, *_):
        while True:
            worker.advance(0)

    monkeypatch.setattr(presolve, "build_team", build_for_ever)
    monkeypatch.setattr(parameters, "BUILDING_AN_ARC", 1e9)
    use(presolve.PRESOLVE[0], Subsolver("quick", lambda w, i: w.offer(STANDING_STILL), Stage.START))
    result = plan(POST, time_limit=60)
    assert (result.status, result.stats["planning_seconds"] < 60) == ("optimal", True)


def test_a_team_that_does_not_fit_in_memory_is_skipped(use, monkeypatch):
    monkeypatch.setattr(parameters, "BYTES_PER_ARC", 2**60)
    use(*presolve.PRESOLVE, exact())
    assert "memory limit" in plan(POST).reason
    late = Subsolver("late", lambda w, i: w.offer(STANDING_STILL), Stage.START, delay=lambda _: 1e9)
    use(*presolve.PRESOLVE, exact(), late)
    assert plan(POST).status == "optimal"


@pytest.mark.parametrize(("time_limit", "status"), [(600, "optimal"), (None, "unknown")])
def test_a_time_limit_alone_ends_a_subsolver_without_the_team(use, time_limit, status):
    late = Subsolver("late", lambda w, i: w.offer(STANDING_STILL), Stage.START, delay=lambda _: 1e9)
    use(presolve.PRESOLVE[0], Subsolver("full", lambda w, i: w.close_in(0)), late)
    assert plan(POST, time_limit=time_limit).status == status


def solved(mission, **settings):
    experiment = Experiment(**settings)
    return search.solve(mission, Budget(), experiment=experiment), experiment.trace


def test_the_trace_names_who_found_the_plan_and_any_subsolver_can_be_switched_off():
    assert solved(RING)[1][-1].subsolver == "enumeration"
    for name in {subsolver.name for subsolver in solvers.SUBSOLVERS} - {"team_model"}:
        outcome, trace = solved(RING, without={name, "enumeration"})
        assert (outcome.schedule.cost, trace[-1].cost, trace[-1].bound) == (4, 4, 4)
        assert {step.subsolver for step in trace}.isdisjoint({name, "enumeration"})
    with pytest.raises(ValueError, match="no subsolver is called magic"):
        solved(RING, without={"magic"})


def test_a_limit_of_deterministic_time_gives_the_same_trace_and_a_target_ends_the_run():
    mission = parse_mission(unprovable())
    runs = [solved(mission, deterministic_limit=2e8) for _ in range(2)]
    first, second = ([replace(step, seconds=0) for step in trace] for _, trace in runs)
    assert first == second
    assert "deterministic time" in runs[0][0].limit
    outcome, _ = solved(mission, target=(first[-1].cost, first[-1].bound))
    assert first[-1].bound <= outcome.lower_bound < outcome.schedule.cost <= first[-1].cost


def meeting(weight, **keys):
    """Two robots whose laps end together once in 1,599,960,000 ticks."""
    laps = {"r": 40_000, "s": 39_999}
    robots = {r: {"start": "a", "map": {"edges": one_way(["a"], t)}} for r, t in laps.items()}
    optimize = {"when": "r.a & s.a", "weight": weight}
    return mission_from_dict({"robots": robots, "optimize": optimize, **keys})


@pytest.mark.slow
def test_a_cost_too_large_to_count_is_refused_and_not_called_infeasible():
    with pytest.raises(InputError, match="costs more than the limit"):
        plan(meeting(1_000_000))
    assert plan(meeting(700_000)).cost == 700_000 * 40_000 * 39_999
    assert plan(meeting(1_000_000, formula="FG !r.a")).status == "infeasible"


@pytest.mark.slow
def test_gaps_that_do_not_fit_in_32_bits():
    edges = one_way([f"v{i}" for i in range(3000)], 999_999)
    edges[0]["time"] = 1_000_000
    document = deliveries(edges, "v0", "v9", ["v0"])
    both = [{"when": "v0", "weight": 3}, {"when": "v1500", "weight": 2}]
    result = plan(mission_from_dict(document | {"optimize": both}))
    assert (result.status, result.cost) == ("optimal", 3 * (3000 * 999_999 + 1))
