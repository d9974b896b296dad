import json

import pytest
from support.cli import lomp
from support.data import PROJECT

EXAMPLE = PROJECT / "config" / "paper_example.yaml"
THREE_ROBOTS = PROJECT / "config" / "three_robots.yaml"
UNPLACED = "map: {edges: [{between: [a, b], time: 1}]}\nrobots: {r: {start: a}}\noptimize: b\n"


@pytest.mark.slow
def test_json_has_the_plan_and_its_arrivals_in_ticks(tmp_path):
    (tmp_path / "m.yaml").write_text(UNPLACED + "tick: 0.5")
    document = json.loads(lomp("simulate", tmp_path / "m.yaml", "--json", "--cycles", "1").stdout)
    assert document["plan"]["cost"] == 4
    assert document["arrivals"][:2] == [
        {"robot": "r", "vertex": "a", "departed": 0.0, "reached": 0.0, "time": 0.0},
        {"robot": "r", "vertex": "b", "departed": 0.0, "reached": 2.0, "time": 2.0},
    ]


@pytest.mark.slow
def test_the_summary_puts_the_measured_gap_beside_the_planned_one():
    output = lomp("simulate", EXAMPLE, "--delay", "1", "--seed", "3").stdout
    gap = next(line for line in output.splitlines() if line.startswith("longest gap")).split()
    assert float(gap[2]) == 2 < float(gap[4]) <= 6


@pytest.mark.slow
def test_a_clearance_that_the_plan_has_no_room_for_gets_a_warning():
    result = lomp("simulate", THREE_ROBOTS, "--clearance", "5")
    assert result.returncode == 0
    assert "too little room" in result.stderr


@pytest.mark.slow
def test_an_impossible_mission_has_no_arrivals(tmp_path):
    (tmp_path / "m.yaml").write_text(UNPLACED + "formula: G !b")
    result = lomp("simulate", tmp_path / "m.yaml", "--json")
    assert (result.returncode, json.loads(result.stdout)["arrivals"]) == (3, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "option",
    [
        "--delay=-1",
        "--delay=nan",
        "--delay=1e300",
        "--cycles=0",
        "--cycles=9999999",
        "--clearance=1",
        "--duration=8days",
        "--duration=9999999h",
        "--runs=9999999",
    ],
)
def test_an_option_that_cannot_be_used_is_named(tmp_path, option):
    (tmp_path / "m.yaml").write_text(UNPLACED)
    result = lomp("simulate", tmp_path / "m.yaml", option)
    assert (result.returncode, result.stdout) == (2, "")
    assert option.split("=")[0] in result.stderr


WORK = """
map: {edges: [{between: [a, b], time: 4}, {between: [x, y], time: 4}]}
robots: {r: {start: a}, s: {start: x}}
actions: {pick: {at: b, time: 3}}
optimize: pick
formula: G F a
"""


@pytest.mark.slow
def test_a_replanned_plan_goes_on_in_mid_step_and_plays_its_actions(tmp_path):
    mission, first, second = (tmp_path / name for name in ("m.yaml", "1.json", "2.json"))
    mission.write_text(WORK)
    first.write_text(lomp("plan", mission, "--json").stdout)
    second.write_text(lomp("replan", mission, first, "--at", "2", "--to", mission, "--json").stdout)
    result = lomp("simulate", mission, "--plan", second, "--json", "--pace", "loose")
    assert [a for a in json.loads(result.stdout)["arrivals"] if a["robot"] == "r"][:2] == [
        {"robot": "r", "vertex": "b", "departed": 0, "reached": 4, "time": 4},
        {"robot": "r", "vertex": "b", "departed": 4, "reached": 7, "time": 7, "action": "pick"},
    ]
    result = lomp("simulate", EXAMPLE, "--plan", second)
    assert (result.returncode, "2.json" in result.stderr) == (2, True)


@pytest.mark.slow
def test_the_loose_pace_says_when_a_rule_makes_it_keep_every_order(tmp_path):
    (tmp_path / "m.yaml").write_text(UNPLACED + "formula: G(a -> X b)")
    result = lomp("simulate", tmp_path / "m.yaml", "--pace", "loose")
    assert "keeps every order" in result.stderr
    assert "`G(a -> X b)`" in result.stderr
