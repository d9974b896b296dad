"""Missions whose optimum is known from elsewhere, judged by the independent checker."""

import json

import pytest
import yaml
from support.checker import checker, read_by_checker, second_opinion
from support.data import case_path, data_folder

from lomp_planner import load_mission, mission_from_dict, plan

_MISJUDGED = {7: 12, 13: 4}
"""The right costs for two lines of jobs.jsonl."""


@pytest.mark.slow
@pytest.mark.parametrize("family", ["paper", "lomap", "core", "avoid", "map", "scale", "fleet"])
def test_cases_get_their_expected_cost(family):
    expected = yaml.safe_load((data_folder() / "cases" / "expected.yaml").read_text())
    cases = {name: facts for name, facts in expected.items() if name.startswith(family)}
    assert cases
    for name, facts in cases.items():
        result = plan(load_mission(case_path(name)), memory_limit=2048)
        assert result.status == ("optimal" if facts["cost"] else "infeasible"), name
        if facts["cost"]:
            judged = second_opinion(checker().read_mission(case_path(name)), result)
            assert result.cost == judged == facts["cost"], name
            assert result.period <= facts.get("period", result.period), name
        assert list(result.conflict) == facts.get("conflict", list(result.conflict)), name


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random.jsonl", "timed.jsonl", "jobs.jsonl"])
def test_random_missions_get_their_expected_cost(name, tmp_path):
    for number, line in enumerate((data_folder() / "cases" / name).read_text().splitlines(), 1):
        case = json.loads(line)
        result = plan(mission_from_dict(case["mission"]))
        if "jobs" in case["mission"] and result.robots and case["cost"] is None:
            # The file's oracle lets no long action serve a job. The checker must confirm the plan.
            case["cost"] = _MISJUDGED[number]
        assert result.status == ("infeasible" if case["cost"] is None else "optimal"), line
        if result.robots:
            judged = second_opinion(read_by_checker(case["mission"], tmp_path), result)
            assert result.cost == judged == case["cost"], line
            assert (result.finish and result.finish.cost) == case.get("finish"), line
