"""The loader against an independent reading of the same missions."""

import json

import pytest
import yaml
from support.checker import checker, read_by_checker
from support.data import data_folder

from lomp_planner.errors import InputError
from lomp_planner.logic.formula import Op
from lomp_planner.mission.loader import load_mission, mission_from_dict, parse_mission


def as_tuples(formula):
    if formula.op is Op.ATOM:
        return ("ap", formula.name)
    return (formula.op.value, *map(as_tuples, formula.operands))


def flattened(tree):
    if tree[0] == "ap":
        return tree
    parts = []
    for part in map(flattened, tree[1:]):
        parts += part[1:] if part[0] == tree[0] and tree[0] in "&|" else [part]
    return (tree[0], *parts)


def assert_same(ours, theirs):
    assert [robot.name for robot in ours.robots] == list(theirs.robots)
    for robot, other in zip(ours.robots, theirs.robots.values(), strict=True):
        assert robot.start == other.start
        assert sorted((e.source, e.target, e.ticks) for e in robot.edges) == sorted(other.edges)
        # The checker does not know the labels that Open-RMF's graphs imply.
        implied = {"charger", "parking"} if robot.map.levels else set()
        unknown = implied | {f"{robot.name}.{label}" for label in implied}
        assert {v: ours.emits(robot, v) - unknown for v in robot.labels} == other.emits
    assert sorted(map(as_tuples, ours.formulas())) == sorted(map(flattened, theirs.rules))
    assert as_tuples(ours.optimize.formula) == flattened(theirs.optimize)
    assert ours.avoid_collisions == theirs.avoid_collisions


def test_every_case_reads_as_the_checker_reads_it():
    cases = data_folder() / "cases"
    for name in yaml.safe_load((cases / "expected.yaml").read_text()):
        path = cases / f"{name}.yaml"
        assert_same(load_mission(path), checker().read_mission(path))


def test_random_missions_read_alike_as_data_and_as_json(tmp_path):
    for line in (data_folder() / "cases" / "random.jsonl").read_text().splitlines():
        document = json.loads(line)["mission"]
        theirs = read_by_checker(document, tmp_path)
        assert_same(mission_from_dict(document), theirs)
        assert_same(parse_mission(json.dumps(document)), theirs)


def test_every_listed_mistake_gets_its_message():
    listed = yaml.safe_load((data_folder() / "cases" / "bad.yaml").read_text())
    for mistake in listed["mistakes"]:
        with pytest.raises(InputError) as caught:
            parse_mission(listed["good"].replace(mistake["replace"], mistake["with"]))
        for words in mistake["says"]:
            assert words in str(caught.value)
