"""docs/ros.md against the code."""

import re
import sys

from support.data import PROJECT
from support.ros import WARM_UP

# isort: split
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
    assert re.findall(r"^\| `(\w+)`", table, re.MULTILINE) == list(ARGUMENTS)
