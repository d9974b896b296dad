import math
import subprocess
import sys
import threading

import pytest
from support.data import PROJECT
from support.written import unprovable

import lomp_planner
from lomp_planner import InputError, WrongPlanError, load_mission, parse_mission, plan, verify
from lomp_planner.engine import search
from lomp_planner.errors import LimitReachedError
from lomp_planner.plans.plan import Outcome

EXAMPLE = PROJECT / "config" / "paper_example.yaml"


def test_cancelling_returns_the_best_plan_so_far_and_leaves_no_thread():
    mission, cancel, seen = parse_mission(unprovable()), threading.Event(), []

    def watch(progress):
        seen.append(progress)
        if progress.best_cost and progress.lower_bound > 1:
            cancel.set()

    before = set(threading.enumerate())
    result = plan(mission, cancel=cancel, on_progress=watch)
    assert result.status == "feasible"
    assert "cancelled" in result.reason
    assert 1 < result.lower_bound < result.cost == verify(mission, result) <= seen[-1].best_cost
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_a_time_limit_before_any_plan_gives_unknown_with_advice():
    result = plan(parse_mission(unprovable()), time_limit=1e-6)
    assert (result.status, result.robots) == ("unknown", {})
    assert "time limit" in result.reason
    assert "fewer robots" in result.reason


def test_a_limit_during_translation_blames_the_formula():
    mission = load_mission(EXAMPLE, formula="G(pi -> " + "X " * 60 + "pi)")
    cancel = threading.Event()
    result = plan(
        mission, cancel=cancel, on_progress=lambda now: "large" in now.activity and cancel.set()
    )
    assert "formula is too large" in result.reason


@pytest.mark.slow
def test_a_memory_limit_alone_ends_the_search():
    script = (
        "import sys, psutil, lomp_planner; from lomp_planner.planner import warm_up; warm_up()\n"
        "limit = psutil.Process().memory_info().rss / 2**20 + 40\n"
        "mission = lomp_planner.parse_mission(sys.stdin.read())\n"
        "print(lomp_planner.plan(mission, memory_limit=limit).reason)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=unprovable(),
        capture_output=True,
        text=True,
        cwd=PROJECT,
        check=True,
        timeout=300,
    )
    assert "memory limit" in done.stdout


@pytest.mark.parametrize(
    "options", [{"time_limit": 0}, {"memory_limit": math.nan}, {"engine": "quick"}, {"gap": -1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        plan(load_mission(EXAMPLE), **options)


def test_a_wrong_plan_from_an_engine_never_comes_out(monkeypatch):
    solve = search.solve

    def boast(mission, budget, **_):
        found = solve(mission, budget).schedule
        return Outcome(type(found)(found.routes, found.period, cost=1), lower_bound=1)

    monkeypatch.setattr(search, "solve", boast)
    with pytest.raises(WrongPlanError):
        plan(load_mission(EXAMPLE))


def test_a_limit_in_the_explanation_does_not_undo_the_proof(monkeypatch):
    def give_up(*_):
        raise LimitReachedError("the time limit of 10 s was reached")

    monkeypatch.setattr("lomp_planner.planner.explain_infeasible", give_up)
    result = plan(load_mission(EXAMPLE, formula="G !pi"))
    assert (result.status, result.conflict) == ("infeasible", ("G !pi",))


def test_the_released_names_stay():
    released = """InputError LompError Mission Plan Progress Route Status Stop WrongPlanError
        load_mission load_plan mission_from_dict parse_mission plan replan verify"""
    assert set(lomp_planner.__all__) >= set(released.split())
