import re
import sys

import psutil
from support.data import PROJECT
from support.ros import WARM_UP, WITHOUT_PROFILE

EXAMPLE = PROJECT / "config" / "paper_example.yaml"


def demo(ros, *arguments):
    return ros.run(
        *WITHOUT_PROFILE, sys.executable, "-m", "lomp_planner.ros.bringup.demo", *arguments
    )


def test_the_demo_shows_the_plan_and_waypoints_and_ends_with_its_nodes(ros):
    process = demo(ros, EXAMPLE)
    ros.wait_until(lambda: "/waypoint" in process.output, "a waypoint", WARM_UP)
    nodes = psutil.Process(process.popen.pid).children()
    assert process.wait() == 0
    assert "optimal" in process.output
    assert re.findall(r"r1/waypoint  #(\d) to (\w)", process.output)[:2] == [("1", "b"), ("2", "a")]
    assert len(nodes) == 5
    assert not any(node.is_running() for node in nodes)
    assert "Traceback" not in process.output


def test_a_missing_mission_starts_nothing(ros):
    process = demo(ros, "missing.yaml")
    assert process.wait() == 2
    assert "missing.yaml" in process.output
    assert "Started" not in process.output
