"""nav2_node and pose_node against a server that behaves as Nav2's: support/controller_server.py."""

import importlib.util
import math
import os
import sys
from pathlib import Path

import pytest
from support.data import PROJECT
from support.rings import Convoy
from support.ros import LATCHED, waypoint

# isort: split
from lomp_planner.msg import Arrival, ExecutorStatus, Leg, TeamEvent
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from lomp_planner.geometry.segments import Segment
from lomp_planner.ros.plan_messages import plan_to_message

# scripts/setup_workspace.sh builds test/interfaces there.
STAND_INS = Path(sys.prefix).parent / "stand_ins"
POSES = {"odom_topic": "map_odom"}


@pytest.fixture
def ros(ros):
    """Its processes can import nav2_msgs and tf2_msgs: the real ones, or else the stand-ins."""
    if not all(map(importlib.util.find_spec, ("nav2_msgs", "tf2_msgs"))):
        packages = next(STAND_INS.glob("**/*-packages"), None)
        if packages is None:
            pytest.skip("needs nav2_msgs and tf2_msgs: make test-workspace")
        folders = {
            "AMENT_PREFIX_PATH": STAND_INS,
            "LD_LIBRARY_PATH": STAND_INS / "lib",
            "PYTHONPATH": packages,
        }
        for name, folder in folders.items():
            ros.environment[name] = os.pathsep.join([os.environ[name], str(folder)])
    return ros


def start_server(ros, robot, **parameters):
    arguments = ["--ros-args", "-r", f"__ns:={ros.namespace}/{robot}"]
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={value}"]
    return ros.run(sys.executable, PROJECT / "test/support/controller_server.py", *arguments)


def change(ros, robot, **values):
    changes = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    ros.call(SetParameters, f"{robot}/controller_server/set_parameters", parameters=changes)


class Robot:
    """r1 with its Nav2, at (1, 1), and the test in place of the executor."""

    def __init__(self, ros, **server):
        self.ros = ros
        self.poses = ros.listen(Odometry, "r1/map_odom")
        self.replies = ros.listen(Arrival, "r1/arrival")
        self._waypoints = ros.latch("r1/waypoint", waypoint(halt=True))
        self._revision = 0
        self.server = start_server(ros, "r1", start=[1.0, 1.0], **server)
        ros.start("pose_node", namespace="r1")
        self.driver = ros.start("nav2_node", namespace="r1", retry_delay=0.3, **POSES)
        ros.wait_until(lambda: self.poses, "a pose")

    @property
    def places(self):
        return [(each.pose.pose.position.x, each.pose.pose.position.y) for each in self.poses]

    def send(self, vertex, origin=(1.0, 1.0), **fields):
        self._revision += 1
        self._waypoints.publish(waypoint(origin, vertex, revision=self._revision, **fields))

    def until_at(self, place):
        self.ros.wait_until(lambda: math.dist(self.places[-1], place) <= 0.3, f"r1 at {place}")

    def until_served(self, word, times=1):
        self.ros.wait_until(lambda: self.server.output.count(word) >= times, f"{times} x {word}")

    def until_given_up(self, reason):
        def failure():
            return next((reply for reply in self.replies if reason in reply.failure), None)

        return self.ros.wait_until(failure, reason)


def test_the_robot_keeps_to_its_lanes_as_floor_is_released_and_stops_on_a_pause(ros):
    robot = Robot(ros, speed=1.0)
    assert robot.places[0] == pytest.approx((1, 1))
    robot.send((4.0, 1.0), progress=0.3)
    robot.until_served("succeed")
    assert robot.places[-1][0] <= 1.9

    robot.send((4.0, 1.0))
    ros.wait_until(lambda: robot.places[-1][0] > 2, "r1 to go on")
    north = Leg(sequence=1, progress=1.0)
    north.position.x, north.position.y = 4.0, 40.0
    robot.send((4.0, 1.0), ahead=[north])
    ros.wait_until(lambda: robot.places[-1][1] > 1.5, "r1 to take the corner")
    lanes = Segment((1, 1), (4, 1)), Segment((4, 1), (4, 40))
    assert all(min(lane.distance(place) for lane in lanes) < 0.3 for place in robot.places)

    robot.send((4.0, 40.0), (4.0, 1.0), halt=True)
    robot.until_served("canceled")
    robot.send((4.0, 40.0), (4.0, 1.0))
    stood = robot.places[-1][1]
    ros.wait_until(lambda: robot.places[-1][1] > stood + 0.5, "r1 to go on")
    assert robot.driver.stop() == 0
    robot.until_served("canceled", 2)


def test_a_lanes_speed_limit_goes_to_nav2_but_never_raises_its_top_speed(ros):
    robot = Robot(ros, speed=0.1)
    for limit, told in ((0.15, "0.15"), (2.0, "0.5"), (0.0, "0")):
        robot.send((40.0, 1.0), speed_limit=limit)
        robot.until_served(f"limit {told}.\n")


def test_a_kind_of_plugin_that_this_nav2_lacks_is_refused_by_name(ros):
    code = (
        "from nav2_msgs.action import FollowPath as F; print(F.Goal.get_fields_and_field_types())"
    )
    probe = ros.run(sys.executable, "-c", code)
    assert probe.wait() == 0
    if "path_handler_id" in probe.output:
        pytest.skip("this Nav2 has path handlers")
    driver = ros.start("nav2_node", namespace="r1", path_handler_id="PathHandler")
    assert driver.wait() != 0
    assert "path_handler_id is set, but this release of Nav2 has no such plugin" in driver.output


def test_a_goal_that_is_accepted_only_after_a_pause_is_cancelled_then(ros):
    robot = Robot(ros, answer_delay=1.5, speed=0.1)
    robot.send((40.0, 1.0))
    robot.until_served("asked")
    robot.send((40.0, 1.0), halt=True)
    robot.until_served("canceled")


def test_rejections_aborts_and_an_end_that_is_short_are_each_reported_and_got_over(ros):
    robot = Robot(ros, active=False, blocked=True, xy_goal_tolerance=0.8)
    robot.send((3.0, 1.0), sequence=7)
    assert robot.until_given_up("rejects its path").sequence == 7
    change(ros, "r1", active=True)
    robot.until_given_up("aborted its path: failed to make progress")
    change(ros, "r1", blocked=False)
    robot.until_given_up("reports success 0.")
    change(ros, "r1", xy_goal_tolerance=0.25)
    robot.until_at((3, 1))
    assert all(reply.failure for reply in robot.replies)


def test_a_team_runs_its_plan_through_nav2_and_holds_for_a_robot_that_it_gives_up_on(ros, tmp_path):
    """One robot has a TF tree of its own, and the other is on the shared one, and slow."""
    ring = Convoy(tmp_path, robots=2, vertices=5)
    events = ros.listen(TeamEvent, "team_event")
    statuses = ros.listen(ExecutorStatus, "executor_status", LATCHED)
    ros.latch("team_plan", plan_to_message(ring.mission, ring.plan))
    start_server(ros, "r0", start=list(ring.position("v0")))
    start_server(ros, "r1", start=list(ring.position("v1")), shared_tree=True, speed=0.8)
    ros.start("pose_node", whole_team=True)
    ros.start("nav2_node", whole_team=True, retry_delay=0.3, **POSES)
    ros.start("executor_node", pace="loose", goal_pose=False, **POSES)
    ros.wait_until(lambda: len(events) > 5, "a lap")
    change(ros, "r1", blocked=True)
    ros.wait_until(lambda: "failed to make progress" in statuses[-1].message, "the reason")
    assert (statuses[-1].state, statuses[-1].stuck) == ("holding", ["r1"])
    change(ros, "r1", blocked=False)
    count = len(events)
    ros.wait_until(lambda: len(events) > count + 3, "the team to go on")
    assert ros.node.count_publishers(f"{ros.namespace}/r0/goal_pose") == 0


def test_the_launch_takes_its_time_from_nav2(ros):
    start_server(ros, "r2", use_sim_time=True)
    change(ros, "r2", speed=1.0)
    code = (
        "from lomp_planner.ros.bringup.arrangement import arrange\n"
        f"print(arrange(dict(nav2='true', namespace='{ros.namespace}'), None).use_sim_time)"
    )
    launch = ros.run(sys.executable, "-c", code)
    assert (launch.wait(), launch.output.split()[-1]) == (0, "True")
