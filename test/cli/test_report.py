import json

import pytest
from support.cli import lomp
from support.rings import endless, planned_ring, ring, save

from lomp_planner.cli.main import main


@pytest.mark.slow
def test_the_page_is_the_only_thing_written(tmp_path):
    save(ring(starts=[0, 3]), tmp_path / "m.json")
    result = lomp("report", "m.json", "-o", "plan.html", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (0, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.json", "plan.html"]
    assert '<dd class="cost">3 s</dd>' in (tmp_path / "plan.html").read_text()


@pytest.mark.slow
def test_without_a_plan_an_older_page_stays(tmp_path):
    mission = save(ring(starts=[0], formula="G !v2"), tmp_path / "m.json")
    (tmp_path / "plan.html").write_text("older")
    result = lomp("report", mission, "-o", tmp_path / "plan.html")
    assert result.returncode == 3
    assert "G !v2" in result.stderr
    assert (tmp_path / "plan.html").read_text() == "older"


@pytest.mark.parametrize(
    ("output", "says"),
    [
        ("nowhere/plan.html", "its folder does not exist"),
        ("m.json/plan.html", "its folder does not exist"),
        (".", "it is a folder"),
        ("m.json", "this command's input"),
        ("x" * 300, "too long"),
    ],
)
def test_an_output_that_cannot_be_is_refused_before_planning(
    output, says, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    mission = save(endless(), tmp_path / "m.json")
    assert main(["report", "m.json", "-o", output, "--engine=reference", "--time-limit=5"]) == 2
    assert says in capsys.readouterr().err
    assert json.loads(mission.read_text()) == endless()


@pytest.mark.parametrize(("claimed_cost", "status"), [(3, 0), (2, 3)])
def test_a_saved_plan_is_shown_only_if_it_is_right(claimed_cost, status, tmp_path):
    claims = {"cost": claimed_cost, "lower_bound": claimed_cost}
    plan = save(planned_ring(6, [0, 3])[1].to_dict() | claims, tmp_path / "plan.json")
    mission, page = save(ring(6, [0, 3]), tmp_path / "m.json"), tmp_path / "plan.html"
    assert main(["report", str(mission), "--plan", str(plan), "-o", str(page)]) == status
    assert page.exists() == (status == 0)
    assert not page.exists() or "says the saved plan" in page.read_text()
