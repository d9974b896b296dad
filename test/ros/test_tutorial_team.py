"""The `ros2` commands of docs/tutorial.md, as they stand but for the test's namespace."""

import shutil

import pytest
from support import tutorial
from support.deliveries import Deliveries, lanes_driven

pytestmark = [
    pytest.mark.slow,
    pytest.mark.may_skip,
    pytest.mark.skipif(
        not shutil.which("ros2"), reason="needs ros2cli and launch_ros, which have no wheels"
    ),
]


def test_the_team_works_around_a_held_robot_and_a_closed_lane(ros, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tutorial.write_mission(tmp_path)
    launch, echo, hold, free, close = (
        [ros.namespace + word if word.startswith("/") else word for word in command]
        for command in tutorial.commands("ros2")
    )
    launched = ros.run(*launch, f"namespace:={ros.namespace}")
    team = Deliveries(ros)
    assert ros.run(*hold).wait() == 0
    team.status(lambda status: status.out == ["r2"], "r2 to be taken out")
    watching = ros.run(*echo, "--no-daemon", "--spin-time", "5")
    team.await_drop("r1")
    assert ros.run(*free).wait() == 0
    team.await_drop("r2")
    closing = ros.run(*close)
    ros.wait_until(lambda: not closing.running, "the lane to be closed")
    assert "success=True" in closing.output
    team.await_events(1)
    assert {"x0y0", "x0y1"} not in lanes_driven(team.running_plan())
    assert "action: drop" in watching.output
    assert launched.stop() == 0
    assert "Traceback" not in launched.output
