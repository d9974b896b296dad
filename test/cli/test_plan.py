import json
import os
import pty
import subprocess
import sys

import pytest
from support.cli import DEADLINE, environment, lomp, press_ctrl_c, read_until, running
from support.data import PROJECT
from support.rings import endless, ring, save
from support.written import unprovable

from lomp_planner import load_mission, verify
from lomp_planner.plans.plan_file import parse_plan

EXAMPLE = PROJECT / "config" / "paper_example.yaml"


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_json_is_one_document_in_ticks(engine):
    result = lomp("plan", EXAMPLE, "--json", "--engine", engine)
    plan = json.loads(result.stdout)
    assert result.returncode == 0
    assert (plan["format"], plan["status"], plan["cost"], plan["period"]) == (1, "optimal", 2, 4)
    assert list(plan["robots"]) == ["r1", "r2"]


@pytest.mark.slow
def test_the_timetable_is_the_default_and_warnings_stay_off_it(tmp_path):
    document = ring(starts=[0])
    document["map"]["edges"][0]["time"] = 0.1
    result = lomp("plan", save(document, tmp_path / "m.json"))
    assert result.returncode == 0
    assert "longest gap, 6 s" in result.stdout
    assert "warning: rounding" in result.stderr
    assert "warning" not in result.stdout


@pytest.mark.slow
def test_an_infeasible_mission_has_status_3_and_its_conflict(tmp_path):
    mission = save(ring(starts=[0], formula=["GF v1", "G !v2"]), tmp_path / "m.json")
    text, document = lomp("plan", mission), lomp("plan", mission, "--json")
    assert text.returncode == document.returncode == 3
    assert text.stdout.startswith("infeasible: ")
    assert text.stdout.endswith("\n  G !v2\n")
    assert json.loads(document.stdout)["conflict"] == ["G !v2"]


def test_a_limit_with_no_plan_has_status_4_and_advice(tmp_path):
    mission = save(endless(), tmp_path / "m.json")
    result = lomp("plan", mission, "--json", "--engine", "reference", "--time-limit", "0.2")
    assert result.returncode == 4
    assert json.loads(result.stdout)["status"] == "unknown"
    assert "time limit" in result.stderr
    assert "fewer robots" in result.stderr


def test_a_mistake_names_file_line_and_cause_and_prints_no_json(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "map: {edges: [{between: [dock, bay], time: 1}]}\n"
        "robots: {r1: {start: dokc}}\n"
        "optimize: bay\n"
    )
    result = lomp("plan", "m.yaml", "--json", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "m.yaml:2" in result.stderr
    assert "dokc" in result.stderr


@pytest.mark.slow
def test_long_work_shows_progress_in_a_pipe_and_ctrl_c_ends_it(tmp_path):
    mission = save(endless(), tmp_path / "m.json")
    with running("plan", mission, "--json", "--engine", "reference") as process:
        assert "\x1b" not in read_until(process.stderr, " s] ")
        press_ctrl_c(process)
        output, errors = process.communicate(timeout=DEADLINE)
    assert (process.returncode, output) == (130, "")
    assert "Traceback" not in errors


@pytest.mark.slow
def test_ctrl_c_prints_the_best_plan_so_far(tmp_path):
    mission = tmp_path / "m.json"
    mission.write_text(unprovable())
    with running("plan", mission, "--json") as process:
        read_until(process.stderr, "best cost")
        press_ctrl_c(process)
        output, _ = process.communicate(timeout=DEADLINE)
    plan = parse_plan(output)
    assert (process.returncode, plan.status) == (130, "feasible")
    assert verify(load_mission(mission), plan) == plan.cost


@pytest.mark.slow
def test_a_gap_ends_a_search_that_has_no_limit(tmp_path):
    mission = tmp_path / "m.json"
    mission.write_text(unprovable())
    plan = json.loads(lomp("plan", mission, "--json", "--gap", 50).stdout)
    assert plan["lower_bound"] < plan["cost"] <= 51 * plan["lower_bound"]
    assert "within 5000% of the bound" in plan["reason"]


@pytest.mark.slow
def test_on_a_terminal_progress_is_redrawn_in_place(tmp_path):
    mission = save(endless(), tmp_path / "m.json")
    screen, terminal = pty.openpty()
    # Without a limit, a line of advice would come after some seconds.
    with running("plan", mission, "--engine=reference", "--time-limit=600", stderr=terminal):
        os.close(terminal)
        shown = b""
        while shown.count(b" s] ") < 3:
            shown += os.read(screen, 1000)
    os.close(screen)
    assert shown.startswith(b"\r\x1b[K[")
    assert b"\n" not in shown


@pytest.mark.slow
def test_a_terminal_without_utf8_gets_plain_characters(tmp_path):
    document = {
        "map": {"edges": [{"between": ["küche", "倉庫"], "time": 1}]},
        "robots": {"r1": {"start": "küche"}},
        "optimize": "küche",
    }
    mission = save(document, tmp_path / "m.json")
    text = lomp("plan", mission, env={"PYTHONIOENCODING": "ascii"})
    assert text.stdout.isascii()
    assert "* + longest gap, 2 s" in text.stdout
    assert r"k\xfcche" in text.stdout
    plan = json.loads(lomp("plan", mission, "--json", env={"PYTHONIOENCODING": "ascii"}).stdout)
    assert [stop["vertex"] for stop in plan["robots"]["r1"]["suffix"]] == ["küche", "倉庫"]


def test_starting_the_command_imports_nothing_heavy():
    script = "import sys, lomp_planner.cli.commands as m; m.build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True)
    heavy = {"spot", "numba", "numpy", "networkx", "matplotlib", "distributed", "PIL", "rclpy"}
    assert heavy.isdisjoint(loaded.split())
