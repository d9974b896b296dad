import json
import re

import pytest
from support import ending
from support.cli import lomp
from support.data import PROJECT
from support.rings import save

from lomp_planner import load_mission, load_plan, report
from lomp_planner.cli.main import main
from lomp_planner.views.timetable import timetable

PLAN = PROJECT / "test" / "plans" / "data" / "format-1.json"
MISSION = PLAN.with_suffix(".yaml")
DOCUMENT = json.loads(PLAN.read_text())


def test_a_correct_plan_exits_with_0_and_says_what_was_not_checked():
    result = lomp("check", MISSION, PLAN)
    assert result.returncode == 0
    assert f"the cost is {DOCUMENT['cost']} ticks ({DOCUMENT['cost'] / 2:g} s)" in result.stdout
    assert "cheaper plan exists is not checked" in result.stdout


def test_a_plan_on_standard_input_with_json():
    result = lomp("check", MISSION, "-", "--json", input=PLAN.read_text())
    assert json.loads(result.stdout) == {"correct": True, "cost": DOCUMENT["cost"]}


def test_a_wrong_plan_exits_with_3():
    result = lomp("check", MISSION, "-", "--json", input=json.dumps(DOCUMENT | {"cost": 1}))
    assert result.returncode == 3
    assert result.stderr.startswith("wrong: the plan claims cost 1")
    assert json.loads(result.stdout)["correct"] is False


@pytest.mark.parametrize("content", [None, PLAN.read_text()[:90]], ids=["missing", "cut short"])
def test_a_file_that_is_no_plan_exits_with_2(tmp_path, content):
    if content:
        (tmp_path / "plan.json").write_text(content)
    result = lomp("check", MISSION, "plan.json", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "plan.json" in result.stderr


def test_a_relaxed_plan_is_shown_as_one_and_exits_with_5(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    document = {
        "map": {"edges": [{"between": ["a", "b"], "time": 5}]},
        "robots": {"r1": {"start": "a"}},
        "deadlines": [{"when": "b", "every": 8}],
        "optimize": "a",
    }
    (tmp_path / "m.json").write_text(json.dumps(document))
    assert main(["plan", "m.json", "--best-effort", "--json"]) == 5
    (tmp_path / "p.json").write_text(capsys.readouterr().out)
    assert main(["check", "m.json", "p.json", "--json"]) == 5
    assert json.loads(capsys.readouterr().out) == {"correct": True, "cost": 10, "stretch": 1.25}
    assert main(["check", "m.json", "p.json"]) == 5
    assert "the deadlines are met only when stretched by 1.25" in capsys.readouterr().out
    mission, plan = load_mission("m.json"), load_plan("p.json")
    for text in (timetable(mission, plan, 200), report(mission, plan)):
        assert "the deadlines only when they are 1.25 times as long" in text
        assert "set by b; no smaller factor has a plan" in re.sub("`|<[^>]*>", "", text)
        assert "may exist" not in text


def test_a_dispatched_plan_is_checked_and_shown_with_its_late_and_refused_jobs(tmp_path, capsys):
    mission = save(ending.ward_document(), tmp_path / "m.json")
    plan, page = save(ending.ward()[1].to_dict(), tmp_path / "p.json"), tmp_path / "p.html"
    assert main(["check", str(mission), str(plan)]) == 5
    said = capsys.readouterr().out
    assert "(but for 1 late and 1 refused), and the service time is 41 ticks" in said
    main(["check", str(mission), str(plan), "--json"])
    verdict = json.loads(capsys.readouterr().out)
    assert (verdict["cost"], verdict["late"], verdict["refused"]) == (41, ["look"], ["call"])
    assert main(["report", str(mission), "--plan", str(plan), "-o", str(page)]) == 0
    assert "with a service time of 41 s" in capsys.readouterr().err
