import json
import sys

import pytest
from support.cli import (
    DEADLINE,
    children,
    eventually,
    has_ended,
    lomp,
    press_ctrl_c,
    read_until,
    running,
)
from support.rings import endless, ring, save

from lomp_planner.cli.main import main


@pytest.mark.slow
def test_json_has_the_cost_for_the_first_robots(tmp_path):
    result = lomp("sweep", save(ring(), tmp_path / "m.json"), "--robots", "1..4", "--json")
    assert result.returncode == 0
    assert json.loads(result.stdout) == [
        {"team_size": size, "status": "optimal", "cost": cost, "lower_bound": cost}
        for size, cost in enumerate([6, 3, 3, 2], 1)
    ]


@pytest.mark.slow
def test_the_table_is_in_seconds_and_a_rule_for_an_absent_robot_fails(tmp_path):
    pytest.importorskip("matplotlib")
    mission = save(ring(starts=[0, 3, 1], tick=0.1, formula="GF r2.site"), tmp_path / "m.json")
    result = lomp("sweep", mission, "--plot", tmp_path / "sizes.png")
    assert result.returncode == 0
    assert result.stdout.splitlines() == [
        "robots  adds  status      longest gap  lower bound",
        "     1  r1    infeasible            -            -",
        "     2  r2    optimal           0.3 s        0.3 s",
        "     3  r3    optimal           0.3 s        0.3 s",
        "",
        "The best gap found, 0.3 s, takes 2 robots.",
    ]
    assert "1 robot, infeasible: " in result.stderr
    assert (tmp_path / "sizes.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--robots", "1..5"], "m.json: robots: the sweep asks for 5 robots"),
        (["--robots", "999999999..N"], "only 4 robots"),
        (["--robots", "0..2"], "smallest team"),
        (["--robots", "3..2"], "smaller size"),
        (["--robots", "1-3"], "1..4"),
        (["--chargers", "1..N"], "m.json: actions: the mission has no chargers"),
        (["--jobs", "0"], "1 or more"),
        (["--plot", "sizes.doc"], ".png"),
        (["--plot", "nowhere/sizes.png"], "nowhere/sizes.png"),
        (["--scheduler", ""], "tcp://"),
        (["--scheduler", "localhost"], "tcp://"),
    ],
)
def test_bad_options(options, says, tmp_path, capsys):
    assert main(["sweep", str(save(ring(), tmp_path / "m.json")), *options]) == 2
    output, errors = capsys.readouterr()
    assert output == ""
    assert says in errors


def test_a_missing_matplotlib_is_named_before_planning(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    mission = save(ring(), tmp_path / "m.json")
    assert main(["sweep", str(mission), "--plot", str(tmp_path / "sizes.svg")]) == 2
    output, errors = capsys.readouterr()
    assert output == ""
    assert "pip install matplotlib" in errors


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_rows_and_leaves_no_process(tmp_path):
    mission = save(endless(), tmp_path / "m.json")
    with running("sweep", mission, "--engine", "reference") as process:
        read_until(process.stderr, "1 of 4 teams done")
        workers = children(process)
        press_ctrl_c(process)
        output, errors = process.communicate(timeout=DEADLINE)
    assert (process.returncode, output) == (130, "")
    assert "r1    optimal" in errors
    assert "Traceback" not in errors
    assert workers
    eventually(lambda: all(map(has_ended, workers)), seconds=60)


@pytest.mark.slow
def test_workers_end_when_the_sweep_is_killed(tmp_path):
    mission = save(endless(), tmp_path / "m.json")
    with running("sweep", mission, "--engine", "reference", "--robots", "4") as process:
        read_until(process.stderr, "4 robots: building")
        workers = children(process)
        process.kill()
    assert workers
    eventually(lambda: all(map(has_ended, workers)), seconds=60)


def test_a_team_size_that_kills_each_process_is_unknown_with_status_1(tmp_path):
    mission = save(endless(), tmp_path / "m.json")
    with running("sweep", mission, "--engine=reference", "--robots=4", "--json") as process:
        for _ in range(2):
            worker = eventually(lambda: [c for c in children(process) if not has_ended(c)])[0]
            worker.kill()
            eventually(lambda: has_ended(worker))  # noqa: B023 (called at once)
        output, errors = process.communicate(timeout=DEADLINE)
    assert process.returncode == 1
    assert [row["status"] for row in json.loads(output)] == ["unknown"]
    assert "was killed" in errors
