"""The real `ros2 launch`, `ros2 service call` and `ros2 action send_goal`."""

import shutil

import psutil
import pytest
from support.ros import LATCHED, WARM_UP

# isort: split
from lomp_planner.msg import ExecutorStatus, Waypoint
from rcl_interfaces.srv import GetParameters

pytestmark = [
    pytest.mark.may_skip,
    pytest.mark.skipif(
        not shutil.which("ros2"), reason="needs ros2cli and launch_ros, which have no wheels"
    ),
]

SHUTTLE = """
tick: 0.5
map:
  vertices: {a: {position: [0, 0]}, b: {position: [0.5, 0]}}
  edges: [{between: [a, b], time: 1.5}]
robots: {no: {start: a}}
optimize: b
"""


def launch(ros, mission=None, **arguments):
    if mission:
        arguments["mission"] = ros.folder / 'my "mission": 1.yaml'
        arguments["mission"].write_text(mission)
    pairs = [f"{name}:={value}" for name, value in arguments.items()]
    command = ("ros2", "launch", "lomp_planner", "team.launch.py")
    return ros.run(*command, f"namespace:={ros.namespace}", *pairs)


def wait_for_waypoint(ros, robot, sequence):
    waypoints = ros.listen(Waypoint, f"{robot}/waypoint", LATCHED)
    ros.wait_until(lambda: waypoints, "the first waypoint", WARM_UP)
    ros.wait_until(lambda: waypoints[-1].sequence >= sequence, "the robot to get on")
    statuses = ros.listen(ExecutorStatus, "executor_status", LATCHED)
    return ros.wait_until(lambda: statuses, "the status")[-1]


def test_the_default_launch_drives_its_robots_and_answers_the_ros2_command(ros):
    team = launch(ros)
    assert wait_for_waypoint(ros, "r1", 2).pace == "feedback"
    name, request = f"{ros.namespace}/plan_team", "{mission_file: paper_example.yaml}"
    service = ros.run("ros2", "service", "call", name, "lomp_planner/srv/PlanTeam", request)
    assert service.wait() == 0
    assert "status='optimal'" in service.output
    goal = ros.run("ros2", "action", "send_goal", name, "lomp_planner/action/PlanTeam", request)
    assert goal.wait() == 0
    assert "status: SUCCEEDED" in goal.output
    assert team.stop() == 0
    assert "Traceback" not in team.output
    assert "process has died" not in team.output


def test_a_fleet_does_the_job_of_the_ros2_command(ros):
    team = launch(
        ros,
        SHUTTLE.replace("optimize: b", "finish: service_time").replace(
            "start: a", "start: a, wait: true"
        ),
        fleet="true",
    )
    name, job = f"{ros.namespace}/do_job", "{job: {name: visit, steps: [{at: [b]}, {at: [a]}]}}"
    goal = ros.run("ros2", "action", "send_goal", "-f", name, "lomp_planner/action/DoJob", job)
    assert goal.wait(WARM_UP) == 0
    assert "status: done" in goal.output
    assert "status: SUCCEEDED" in goal.output
    assert team.stop() == 0
    assert "Traceback" not in team.output
    assert "process has died" not in team.output


def test_stamped_commands_odd_names_and_a_parameter_file(ros):
    file = ros.folder / "site.yaml"
    file.write_text("/**/planner_node: {ros__parameters: {time_limit: 12.5}}")
    launch(ros, SHUTTLE, stamped="true", delay=0.3, params_file=file)
    assert wait_for_waypoint(ros, "no", 3).pace == "feedback"
    response = ros.call(GetParameters, "planner_node/get_parameters", names=["time_limit"])
    assert response.values[0].double_value == 12.5


def test_a_mission_without_positions_goes_by_the_clock(ros):
    team = launch(ros, SHUTTLE.replace("vertices:", "# vertices:"))
    assert wait_for_waypoint(ros, "no", 2).pace == "clock"
    assert "No robots are simulated" in team.output


def test_a_name_that_ros_cannot_take_starts_nothing(ros):
    team = launch(ros, SHUTTLE.replace("no:", "robot-1:"))
    assert team.wait() != 0
    assert "robot-1" in team.output
    assert "process started" not in team.output
    assert "Traceback" not in team.output


def test_no_node_outlives_a_launch_that_is_terminated(ros):
    team = launch(ros, SHUTTLE)
    wait_for_waypoint(ros, "no", 1)
    nodes = psutil.Process(team.popen.pid).children()
    team.popen.terminate()
    assert len(nodes) == 5
    ros.wait_until(lambda: not ros.node.count_publishers(f"{ros.namespace}/no/cmd_vel"), "the end")
    assert psutil.wait_procs(nodes, 30)[1] == []
