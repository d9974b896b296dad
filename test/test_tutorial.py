"""The part of docs/tutorial.md that needs no ROS. The rest is in ros/test_tutorial_team.py."""

import re

import pytest
from support import tutorial

from lomp_planner.cli.main import main

pytestmark = pytest.mark.slow


def test_each_command_works_and_the_plan_is_as_stated(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tutorial.write_map(tmp_path)
    printed = {}
    for _, command, *arguments in tutorial.commands("lomp"):
        assert main([command, *arguments]) == 0
        printed[command] = capsys.readouterr()
        if command == "init":
            assert main(["plan", "mission.yaml"]) == 0
            capsys.readouterr()
            tutorial.write_mission(tmp_path)
    assert {"x0y0", "x4y2"} <= set(printed["map"].out.split())
    [cost] = re.findall(r"The plan is `optimal`, with a cost of (\d+ s)", tutorial.PAGE)
    assert re.search(rf"status +optimal.*cost +{cost}", printed["plan"].out, re.DOTALL)
    assert "warning" not in printed["plan"].err + printed["simulate"].err
    assert (tmp_path / "plan.html").stat().st_size
