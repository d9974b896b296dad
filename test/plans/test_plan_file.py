import copy
import json
import random
from pathlib import Path

import pytest

from lomp_planner.errors import InputError, WrongPlanError
from lomp_planner.mission.loader import load_mission
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.plan_file import load_plan, parse_plan, plan_from_dict
from lomp_planner.plans.verifier import verify

FROZEN = Path(__file__).parent / "data" / "format-1.json"
MISSION = load_mission(FROZEN.with_suffix(".yaml"))
DOCUMENT = json.loads(FROZEN.read_text())


def changed(path, value):
    """The frozen document with one value replaced, or removed if it is an Ellipsis."""
    document = parent = copy.deepcopy(DOCUMENT)
    for key in path[:-1]:
        parent = parent[key]
    if value is ...:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return document


def test_a_plan_of_format_1_still_opens_and_is_correct():
    plan = load_plan(FROZEN)
    assert verify(MISSION, plan) == plan.cost == DOCUMENT["cost"]
    assert plan.to_dict()["robots"] == DOCUMENT["robots"]


@pytest.mark.parametrize(
    "plan",
    [
        load_plan(FROZEN),
        Plan(Status.INFEASIBLE, 0.1, reason="no", conflict=("F a", "G !a"), warnings=("w",)),
        Plan(Status.UNKNOWN, lower_bound=3, reason="limit", stats={"states": 7}),
    ],
)
def test_every_status_survives_its_json(plan):
    assert parse_plan(json.dumps(plan.to_dict())) == plan


def test_keys_of_a_later_release_are_skipped():
    document = changed(["robots", "r1", "suffix", 0, "pose"], [1, 2]) | {"author": "x"}
    document["stats"]["engine"] = "fast"
    assert plan_from_dict(document) == load_plan(FROZEN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_powershell_redirected(tmp_path, encoding):
    path = tmp_path / "plan.json"
    path.write_text(json.dumps(DOCUMENT, indent=1, ensure_ascii=False), encoding, newline="\r\n")
    assert load_plan(path) == load_plan(FROZEN)


def test_decomposed_accents_behind_escapes():
    text = FROZEN.read_text().replace("\\u00fc", "u\\u0308")
    assert text != FROZEN.read_text()
    assert parse_plan(text) == load_plan(FROZEN)


def test_whole_numbers_that_a_tool_wrote_as_floats():
    plan = plan_from_dict(json.loads(FROZEN.read_text(), parse_int=float))
    assert json.dumps(plan.to_dict()["robots"]) == json.dumps(DOCUMENT["robots"])


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format"], 2, "format: this release reads plans of format 1, not 2"),
        (["status"], "good", "status: expected one of optimal, feasible, infeasible, unknown, re"),
        (["status"], ..., "the key 'status' is missing"),
        (["robots"], ..., "the key 'robots' is missing"),
        (["robots"], [], "robots: expected an object, found a list"),
        (["tick"], None, "tick: expected a number, found null"),
        (["tick"], 0, "tick: expected a positive number"),
        (["tick"], float("nan"), "tick: expected a number, found NaN"),
        (["cost"], True, "cost: expected a whole number, found true"),
        (["cost"], None, "cost: expected a whole number, found null"),
        (["period"], 10**400, "period: expected a whole number"),
        (["period"], 10**19, "period: expected a number that fits in 64 bits"),
        (["robots", "r2", "suffix", 1, "t"], 2.5, "robots.r2.suffix[1].t: expected a whole number"),
        (["robots", "r2", "suffix", 1, "t"], "2", 'expected a whole number, found "2"'),
        (["robots", "r1", "suffix", 0, "vertex"], 10, "expected text in double quotes, found 10"),
        (["robots", "r1", "suffix"], ..., "robots.r1: the key 'suffix' is missing"),
    ],
)
def test_a_malformed_value_is_named_by_its_key(path, value, message):
    with pytest.raises(InputError) as raised:
        plan_from_dict(changed(path, value), source="plan.json")
    assert str(raised.value).startswith("plan.json: ")
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ('{"format": 1,\n "status" "optimal"}', "plan.json:2:11: not JSON"),
        ("[1]", "expected an object, found a list"),
        ('{"cost": 1, "cost": 2}', "'cost' appears twice"),
        ("[" * 200_000, "nested too deeply"),
        ("9" * 5000, "too many digits"),
    ],
    ids=["empty", "colon", "list", "repeat", "nesting", "digits"],
)
def test_a_text_that_is_no_plan(text, message):
    with pytest.raises(InputError, match=message):
        parse_plan(text, source="plan.json")


def paths(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield [*path, key]
            yield from paths(value[key], [*path, key])


def test_any_value_anywhere_gives_a_verdict_or_an_input_error():
    values = [..., None, True, -1, 0, 7, 2**62, 1e308, 0.5, "", "hall", "\ud800", [], [[]], {}]
    rng, outcomes = random.Random(0), set()
    for path in paths(DOCUMENT):
        for value in rng.sample(values, 8):
            try:
                outcomes.add(verify(MISSION, plan_from_dict(changed(path, value))))
            except (InputError, WrongPlanError) as error:
                outcomes.add(type(error))
    assert outcomes == {DOCUMENT["cost"], InputError, WrongPlanError}
