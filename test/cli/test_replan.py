"""``lomp replan``, and what the other commands make of its plans."""

import json

import pytest
from support.checker import checker, read_by_checker, second_opinion
from support.data import data_folder
from support.written import edges

import lomp_planner
from lomp_planner.cli.main import main
from lomp_planner.plans.plan_file import plan_from_dict

pytestmark = pytest.mark.slow

CARRY = {
    "map": {"edges": edges("a-b:2 b-c:2 b-d:3 d-a:3")},
    "robots": {"r1": {"start": "a"}},
    "actions": {"pick": {"at": "c", "time": 1}, "drop": {"at": "a", "time": 1}},
    "each_robot": ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))", "!drop U pick"],
    "optimize": "drop",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command with ``--json``, and save what it prints as the file ``to``."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.json").write_text(json.dumps(CARRY))
    (tmp_path / "new.json").write_text(json.dumps(CARRY | {"closed": {"between": ["a", "b"]}}))

    def run(command, to="out.json"):
        status, said = main([*command.split(), "--json"]), capsys.readouterr()
        (tmp_path / to).write_text(said.out)
        return status, json.loads(said.out) if said.out else said.err

    return run


def test_a_load_is_delivered_across_two_changes(run):
    assert run("plan old.json", "first.json")[1]["cost"] == 10
    status, second = run("replan old.json first.json --at 1000000006 --to new.json", "second.json")
    assert (status, second["cost"], second["past"]["at"]) == (0, 18, 1_000_000_006)
    assert run("check new.json second.json") == (0, {"correct": True, "cost": 18})
    status, third = run("replan new.json second.json --at 1000000008 --to old.json")
    stops = third["robots"]["r1"]["prefix"] + third["robots"]["r1"]["suffix"]
    assert (status, third["cost"]) == (0, 10)
    assert next(stop["action"] for stop in stops if "action" in stop) == "drop"


def test_a_plan_for_another_mission_is_bad_input(run):
    run("plan old.json", "first.json")
    status, said = run("replan new.json first.json --at 5 --to old.json")
    assert status == 2
    assert "first.json: the plan is wrong for the old mission" in said
    assert "closed" in said


def test_the_old_routes_are_a_plan_however_short_the_time():
    mission = lomp_planner.mission_from_dict(CARRY)
    onward = lomp_planner.replan(mission, lomp_planner.plan(mission), 7, mission, time_limit=1e-9)
    assert lomp_planner.verify(mission, onward) == 10


def test_the_cases_of_the_test_data(tmp_path):
    for line in (data_folder() / "cases" / "replan.jsonl").read_text().splitlines():
        case = json.loads(line)
        old, new = (lomp_planner.mission_from_dict(case[key]) for key in ("mission", "to"))
        plan = lomp_planner.replan(old, plan_from_dict(case["plan"]), case["at"], new)
        if not isinstance(case["cost"], int):
            assert plan.status == "infeasible", line
            continue
        theirs = read_by_checker(case["mission"], tmp_path)
        past = checker().read_past(theirs, case["plan"], case["at"])
        assert (plan.status, plan.cost) == ("optimal", case["cost"]), line
        assert second_opinion(read_by_checker(case["to"], tmp_path), plan, past) == plan.cost


def test_a_job_and_a_level_carry_over_and_a_robot_that_is_gone_is_named(run, tmp_path):
    work = {key: CARRY[key] for key in ("map", "actions")} | {
        "robots": {"r1": {"start": "a", "battery": {"lasts": 20}}},
        "jobs": {"carry": {"steps": [{"do": "pick"}, {"do": "drop"}], "repeat": True}},
        "deadlines": {"when": "carry", "every": 30},
    }
    work["actions"] = work["actions"] | {"charge": {"at": "a", "time": 1, "charges": 20}}
    missions = {
        "old": work,
        "new": work | {"closed": {"between": ["a", "b"]}},
        "other": work | {"robots": {"r2": {"start": "a"}}},
    }
    for name, document in missions.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    route = run("plan old.json", "first.json")[1]["robots"]["r1"]
    stops = route["prefix"] + route["suffix"]
    picked = next(stop["t"] for stop in stops if stop.get("action") == "pick")
    charged = max([0] + [s["t"] for s in stops if s.get("action") == "charge" and s["t"] < picked])
    replan = f"replan old.json first.json --at {picked + 1} --to"

    status, second = run(f"{replan} new.json", "second.json")
    stops = second["robots"]["r1"]["prefix"] + second["robots"]["r1"]["suffix"]
    assert (status, second["status"], second["cost"]) == (0, "optimal", 0)
    assert next(stop["action"] for stop in stops if "job" in stop) == "drop"
    assert plan_from_dict(second).past.levels == {"r1": 20 - (picked + 2 - charged)}
    assert run("check new.json second.json")[1]["correct"]

    status, third = run(f"{replan} other.json")
    assert status == 0
    assert "r1 holds carry, after step 1 (pick). That robot is gone" in third["warnings"][0]
