"""docs/ros.md and docs/parameters.md against the code."""

import re
import sys
from dataclasses import fields

from support.data import PROJECT
from support.ros import WARM_UP

# isort: split
from lomp_planner.drivers.kinematics import Limits
from lomp_planner.drivers.navigation import NavigatorSettings
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.ros.bringup.launch_arguments import ARGUMENTS

PAGE = (PROJECT / "docs" / "ros.md").read_text(encoding="utf-8")


def test_the_client_prints_what_its_comment_says(ros):
    (code,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    ros.start("planner_node")
    client = ros.run(sys.executable, "-c", code, "--ros-args", "-r", f"__ns:={ros.namespace}")
    assert client.wait(WARM_UP) == 0
    assert code.rpartition("# ")[2] in client.output


def test_the_table_has_every_launch_argument():
    table = PAGE.partition("| argument |")[2].partition("\n\n")[0]
    first_column = "".join(re.findall(r"^\| `[^|]*", table, re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)`", first_column)) == sorted(ARGUMENTS)


def test_every_parameter_of_a_node_is_described():
    source = "".join(path.read_text() for path in PROJECT.glob("lomp_planner/ros/*.py"))
    declared = set(re.findall(r'(?:parameters\.\w+|setting)\((?:self|node), "(\w+)"', source))
    assert {"state_dir", "whole_team"} <= declared
    for settings in (ExecutorSettings, Limits, NavigatorSettings):
        declared |= {field.name for field in fields(settings)}
    page = (PROJECT / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert {name for name in declared if f"`{name}`" not in page} == set()
