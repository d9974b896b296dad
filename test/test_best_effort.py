import contextlib
import copy
import json
import math
import random
import threading
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from support.checker import checker, read_by_checker
from support.plain_search import TooLargeError, optimum
from support.random_missions import site_mission, timed_mission
from support.rings import save

from lomp_planner import (
    InputError,
    WrongPlanError,
    best_effort,
    mission_from_dict,
    plan,
    replan,
    verify,
)
from lomp_planner.cli.main import main
from lomp_planner.engine import search
from lomp_planner.plans.plan import Outcome, Status
from lomp_planner.plans.plan_file import plan_from_dict

A_HAIR = Fraction(1, 10**6)


def line(*deadlines, robots=("a",), **keys):
    """From a to b takes 5 s, and from b to c 1 s."""
    edges = [{"between": ["a", "b"], "time": 5}, {"between": ["b", "c"], "time": 1}]
    team = {f"r{n}": {"start": start, "wait": True} for n, start in enumerate(robots, 1)}
    return {"map": {"edges": edges}, "robots": team, "deadlines": list(deadlines), **keys}


def due(when, every, **keys):
    return {"when": when, "every": every, **keys}


OVERLOADED = line(due("a", 8), due("b", 8), due("a | b | c", 100))


def relaxed(document, **options):
    return plan(mission_from_dict(document), best_effort=True, **options)


def rewritten(document, factor):
    """The mission with its deadlines stretched in the file."""
    document = copy.deepcopy(document)
    for deadline in document["deadlines"]:
        for key in {"every", "first"} & deadline.keys() if not deadline.get("hard") else ():
            deadline[key] = math.floor(deadline[key] * factor)
    return document


def tightened(seed):
    document, rng = [timed_mission, site_mission][seed % 2](seed), random.Random(seed)
    places = list(document["map"]["vertices"])
    document["deadlines"] = [
        *document.get("deadlines", []),
        due(rng.choice(places), rng.randint(1, 4), first=rng.randint(0, 6)),
    ]
    document["deadlines"][0]["hard"] = len(document["deadlines"]) > 1 and rng.random() < 0.3
    return document


def least_cost(document, factor):
    return optimum(mission_from_dict(rewritten(document, factor)), most_states=500)


def test_the_stretch_and_then_the_cost_are_those_of_a_plain_search():
    compared = Counter()
    for document in map(tightened, range(40)):
        with contextlib.suppress(TooLargeError):
            mission, strictly = mission_from_dict(document), least_cost(document, 1)
            found = plan(mission, best_effort=True)
            if found.status == "relaxed":
                factor = Fraction(str(found.stretch))
                assert found.stretch_bound == found.stretch
                assert found.cost == found.lower_bound == verify(mission, found)
                assert least_cost(document, factor - A_HAIR) is None
                assert least_cost(document, factor) == found.cost
            else:
                assert found.cost == strictly
                assert found.robots or least_cost(document, 3) is None
            compared[found.status] += 1
    assert compared["relaxed"] >= 6


def test_it_says_by_how_much_and_for_which_deadlines():
    found = relaxed(OVERLOADED)
    assert (found.status, found.stretch, found.stretch_set_by) == ("relaxed", 1.25, ("a", "b"))
    assert "factor of 1.25" in found.reason
    assert "`a` (every 10 s in place of 8 s)" in found.reason
    assert "No smaller factor" in found.reason
    assert found.to_dict()["late"] == []
    assert plan_from_dict(json.loads(json.dumps(found.to_dict()))) == found


def test_the_checker_passes_it_for_the_stretched_file(tmp_path):
    document = line(due("a", 9), due("c", 9), optimize="b")
    found = relaxed(document)
    assert found.stretch == 1.333334
    mission = read_by_checker(rewritten(document, Fraction(str(found.stretch))), tmp_path)
    assert checker().check(mission, found.to_dict() | {"status": "optimal"}) == found.cost == 10


def test_a_first_due_time_may_set_it():
    found = relaxed(line(due("c", 100, first=4)))
    assert found.stretch == 1.5
    assert "`c` (first by 6 s in place of 4 s)" in found.reason


def test_a_mission_that_can_be_kept_gets_its_ordinary_plan():
    mission = mission_from_dict(line(due("a", 12), optimize="c"))
    assert replace(plan(mission, best_effort=True), stats={}) == replace(plan(mission), stats={})


def test_a_hard_deadline_is_kept_at_the_others_expense():
    document = line(due("a", 10, hard=True), due("b", 4))
    found = relaxed(document)
    assert (found.stretch, found.stretch_set_by) == (2.5, ("b",))
    assert verify(mission_from_dict(document), found) == 0


def with_battery(lasts):
    charge = {"at": "a", "time": 1, "charges": 100}
    document = line(due("b", 4), actions={"charge": charge})
    document["robots"]["r1"]["battery"] = {"lasts": lasts}
    return document


@pytest.mark.parametrize(
    ("document", "says"),
    [
        (line(due("a", 8, hard=True), due("b", 8)), "deadline for `a`"),
        (with_battery(9), "battery of r1"),
        (line(due("b", 8, first=0)), "deadline for `b`"),
        (line(due("b", 8), formula="G !b"), "G !b"),
    ],
)
def test_where_no_stretch_helps_the_flag_is_not_advised(document, says):
    found = relaxed(document)
    assert found.status == "infeasible"
    assert found.reason.startswith("No stretch of the deadlines helps.")
    assert says in found.reason
    assert "best-effort" not in plan(mission_from_dict(document)).reason


def test_the_flag_is_advised_where_it_helps():
    assert "--best-effort" in plan(mission_from_dict(OVERLOADED)).reason
    assert relaxed(with_battery(10)).stretch == 2.75


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"stretch": 1.24}, "is due"),
        ({"stretch": 1}, "relaxed just if"),
        ({"status": Status.OPTIMAL}, "relaxed just if"),
        ({"status": Status.OPTIMAL, "stretch": None}, "is due"),
    ],
)
def test_the_verifier_holds_a_plan_to_its_stretch(change, says):
    with pytest.raises(WrongPlanError, match=says):
        verify(mission_from_dict(OVERLOADED), replace(relaxed(OVERLOADED), **change))


def test_the_verifier_stretches_no_hard_deadline():
    strict = mission_from_dict(line(due("a", 8, hard=True), due("b", 8)))
    with pytest.raises(WrongPlanError, match="`a` is due"):
        verify(strict, relaxed(OVERLOADED))


@pytest.mark.parametrize("stretch", [None, "2", 0.5, math.inf])
def test_a_relaxed_plan_needs_a_factor(stretch):
    with pytest.raises(InputError, match="stretch: expected"):
        plan_from_dict(relaxed(OVERLOADED).to_dict() | {"stretch": stretch})


def test_replans_do_not_pile_up_factors():
    mission = mission_from_dict(OVERLOADED)
    current = relaxed(OVERLOADED)
    for at in (9, 13, 19, 40):
        assert "--best-effort" in replan(mission, current, at, mission).reason
        onward = replan(mission, current, at, mission, best_effort=True)
        current = plan_from_dict(onward.to_dict())
        assert (current.stretch, verify(mission, current)) == (1.25, 0)
        assert next(s.t for s in current.robots["r1"].stops(current.period) if s.vertex == "a") == (
            -(-at // 10) * 10
        )


def test_a_robot_that_leaves_brings_a_stretch_and_one_that_joins_ends_it():
    one, two = (mission_from_dict(line(due("a", 8), due("b", 8), robots=r)) for r in ("a", "ab"))
    short = replan(two, plan(two), 20, one, best_effort=True)
    assert (short.status, short.stretch) == ("relaxed", 1.25)
    for at in range(30, 40):
        assert replan(one, short, at, two).status == "optimal"


def without_proofs(monkeypatch, is_hard=lambda mission: False):
    """An engine that proves nothing, as on a large site, and fails where ``is_hard`` says so."""
    solve = search.solve

    def heuristic(mission, budget, **options):
        found = None if is_hard(mission) else solve(mission, budget, **options).schedule
        return Outcome(found, min(1, len(mission.objectives)), "every search had ended")

    monkeypatch.setattr(search, "solve", heuristic)


def test_a_probe_that_fails_proves_nothing(monkeypatch):
    without_proofs(monkeypatch)
    found = relaxed(OVERLOADED)
    assert (found.stretch, found.stretch_bound, found.stretch_set_by) == (1.25, 1, ("a", "b"))
    assert "may exist" in found.reason


def test_a_plan_that_needs_no_stretch_is_ordinary_however_it_is_found(monkeypatch):
    without_proofs(monkeypatch, lambda mission: mission.deadlines)
    found = relaxed(line(due("a", 12), due("b", 12), optimize="a"))
    assert (found.status, found.stretch) == ("feasible", None)


def test_cancelling_keeps_the_best_stretch_so_far():
    cancel = threading.Event()
    document = line(due("c", 100, first=4), due("a", 30), optimize="b")
    found = relaxed(
        document, cancel=cancel, on_progress=lambda p: "best so far" in p.activity and cancel.set()
    )
    assert found.status == "relaxed"
    assert "cancelled" in found.reason
    assert verify(mission_from_dict(document), found) == found.cost


def test_a_search_with_no_plan_in_sight_is_left_for_the_stretch(monkeypatch):
    solve = search.solve

    def endless(mission, budget, **options):
        while mission.deadlines and mission.deadlines[0].every == 8:
            budget.check()
        return solve(mission, budget, **options)

    monkeypatch.setattr(search, "solve", endless)
    monkeypatch.setattr(best_effort, "_PATIENCE_SHARE", 0.001)
    assert relaxed(OVERLOADED).stretch == 1.25


def test_with_no_time_the_answer_is_unknown():
    found = relaxed(line(due("a", 8), due("b", 8), robots="abcabc"), time_limit=1e-6)
    assert (found.status, found.stretch) == ("unknown", None)
    assert "time limit" in found.reason


def test_a_saved_relaxed_plan_is_simulated_and_replanned(tmp_path, capsys):
    def run(command, *options):
        return main([command, str(mission), *map(str, options)]), *capsys.readouterr()

    mission, saved = save(OVERLOADED, tmp_path / "m.json"), tmp_path / "plan.json"
    status, text, errors = run("plan", "--best-effort", "--json")
    assert (status, "factor of 1.25" in errors) == (5, True)
    saved.write_text(text)
    status, _, errors = run("simulate", "--plan", saved)
    assert (status, "relaxed" in errors, "missed" in errors) == (0, True, False)
    assert run("replan", saved, "--at", 9, "--to", mission, "--best-effort")[0] == 5
    assert run("replan", saved, "--at", 9, "--to", mission)[0] == 3
