"""Mission files that were saved for format 1 keep their meaning, and the schema describes them."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from support.data import PROJECT, data_folder
from support.mistakes import GOOD, changed, refusal

from lomp_planner.logic.formula import Op, apply, atom
from lomp_planner.mission.loader import load_mission, mission_schema, parse_mission
from lomp_planner.mission.starter import example_mission

SAMPLE = Path(__file__).parent / "data" / "format-1.yaml"
RULES = json.loads(json.dumps(mission_schema()))
VALIDATOR = jsonschema.Draft7Validator(RULES)


def test_the_frozen_sample_keeps_its_meaning():
    mission = load_mission(SAMPLE)
    edges = [
        ", ".join(sorted(f"{e.source} {e.target} {e.ticks}" for e in robot.edges))
        for robot in mission.robots
    ]
    assert edges == [
        "010 dock 4, bay 010 3, bay dock 5, dock bay 5, dock dock 1",
        "x0y0 x0y0 1, x0y0 x1y0 2, x1y0 x0y0 2, x1y0 x1y0 1",
        "L1_1 L2_0 20, L1_1 lobby 8, L2_0 L1_1 20, L2_0 roof 2, lobby L1_1 4, roof L2_0 2",
        "L2_0 roof 2, roof L2_0 2",
    ]
    first, second, *_ = mission.robots
    assert [robot.start for robot in mission.robots] == ["dock", "x0y0", "lobby", "roof"]
    assert first.labels["bay"] == {"gather", "loading bay", "scan"}
    assert second.positions["x1y0"] == (11.5, 20.5)
    assert [formula.propositions for formula in mission.formulas()] == [
        ("r1.scan",),
        ("loading bay", "010"),
        *((f"r{n}.gather", f"r{n}.upload") for n in (1, 2, 3, 4)),
    ]
    assert mission.optimize.formula == apply(Op.OR, atom("gather"), atom("r3.roof"))
    assert (mission.tick, mission.avoid_collisions) == (0.5, True)


def test_the_manuals_example_is_a_mission():
    example = (PROJECT / "docs" / "mission-file.md").read_text().split("```")[1]
    assert len(parse_mission(example.removeprefix("yaml")).robots) == 2


def test_a_later_format_is_refused_before_its_new_keys():
    message = refusal(parse_mission, f"battery: 3\nformat: 2\n{GOOD}")
    assert "in format 2, and this release reads format 1; upgrade" in message


def test_the_schema_is_valid_in_its_draft():
    meta = jsonschema.Draft7Validator(jsonschema.Draft7Validator.META_SCHEMA)
    assert list(meta.iter_errors(RULES)) == []


def test_the_schema_accepts_our_own_missions():
    bundled = [path.read_text() for path in (PROJECT / "config").glob("*.yaml")]
    missions = [text for text in bundled if "optimize:" in text]
    for text in (SAMPLE.read_text(), example_mission(), *missions):
        VALIDATOR.validate(yaml.safe_load(text))


def test_the_schema_accepts_every_case():
    cases = data_folder() / "cases"
    for name in yaml.safe_load((cases / "expected.yaml").read_text()):
        VALIDATOR.validate(yaml.safe_load((cases / f"{name}.yaml").read_text()))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("formula:", "formulas:"),
        ("optimize: gather", ""),
        ("optimize: gather", "optimize: []"),
        ("time: 3", "time: -3"),
        ("time: 3", "to: bay"),
        ("between: [dock, bay]", "from: dock"),
        ("[3, 4]", "[3]"),
        ("start: dock", "start: dock, speed: 0"),
    ],
)
def test_the_schema_and_the_loader_refuse_alike(old, new):
    assert not VALIDATOR.is_valid(yaml.safe_load(changed(old, new)))
    assert refusal(parse_mission, changed(old, new))
