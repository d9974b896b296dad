"""The follower and the simulator, each by itself and together, without an executor."""

import itertools
import math
import signal
import subprocess
import sys

import pytest
from support.rings import Convoy, stopping
from support.ros import waypoint

# isort: split
from geometry_msgs.msg import Twist, TwistStamped
from lomp_planner.msg import Arrival
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool

from lomp_planner.ros.plan_messages import plan_to_message

MISSION = """
map:
  vertices: {a: {position: [1, 2]}, b: {position: [3, 2]}, c: {position: [3, 4]}}
  edges: [{between: [a, b]}, {between: [b, c]}]
robots: {r1: {start: a}, r2: {start: c}}
optimize: b
"""
ZERO = Twist()


@pytest.fixture
def mission(tmp_path):
    path = tmp_path / "mission.yaml"
    path.write_text(MISSION)
    return path


def place(odometry):
    return (odometry.pose.pose.position.x, odometry.pose.pose.position.y)


def is_near(odometry, position):
    return bool(odometry) and math.dist(place(odometry[-1]), position) < 0.1


class Bench:
    """A follower in the namespace r1, whose robot never gets anywhere and so is always driven."""

    def __init__(self, ros, **parameters):
        self.ros = ros
        self.odometry = Odometry()
        self.odometry.header.frame_id = "map"
        self.age = 0
        self.commands = ros.listen(Twist, "r1/cmd_vel")
        self.waypoints = ros.latch("r1/waypoint", waypoint(revision=5))
        topic = f"r1/{parameters.get('odom_topic', 'odom')}"
        self._publisher = ros.node.create_publisher(Odometry, topic, 1)
        self.timer = ros.node.create_timer(0.05, self._publish)
        self.follower = ros.start("follower_node", namespace="r1", **parameters)

    def _publish(self):
        self.odometry.header.stamp = self.ros.node.get_clock().now().to_msg()
        self.odometry.header.stamp.sec -= self.age
        self._publisher.publish(self.odometry)

    def until_driving(self):
        self.commands.clear()
        self.ros.wait_until(lambda: self.commands and self.commands[-1].linear.x > 0, "driving")

    def until_standing(self):
        self.commands.clear()
        self.ros.wait_until(lambda: self.commands[-10:] == [ZERO] * 10, "standing")

    def until_logged(self, text):
        self.ros.wait_until(lambda: text in self.follower.output, text)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_followers_last_command_is_zero(ros, number):
    bench = Bench(ros, odom_timeout=60)
    bench.until_driving()
    bench.follower.popen.send_signal(number)
    assert bench.follower.wait() == 0
    ros.wait_until(lambda: bench.commands[-1] == ZERO, "the last command")


def test_the_follower_stands_and_says_why_while_odometry_is_of_no_use(ros):
    bench = Bench(ros)
    pose = bench.odometry.pose.pose
    for owner, field, value, reason in [
        (pose.position, "x", math.nan, "no valid pose"),
        (bench.odometry.header, "frame_id", "odom", "in frame 'odom', not 'map'"),
        (bench, "age", 100, "its odometry is 10"),
    ]:
        bench.until_driving()
        good = getattr(owner, field)
        setattr(owner, field, value)
        bench.until_standing()
        bench.until_logged(reason)
        setattr(owner, field, good)
    bench.until_driving()
    bench.timer.cancel()
    bench.until_standing()


def test_the_follower_takes_odometry_on_the_topic_and_in_the_frame_that_it_is_given(ros):
    bench = Bench(ros, odom_topic="odometry/filtered", odom_frame="r1/odom", max_speed=1)
    bench.odometry.header.frame_id = "r1/odom"
    bench.until_driving()
    ros.wait_until(lambda: bench.commands[-1].linear.x == 1, "full speed")


def test_a_halt_outlasts_a_late_waypoint_but_not_a_new_run(ros):
    bench = Bench(ros)
    bench.until_driving()
    bench.waypoints.publish(waypoint(revision=7, halt=True))
    bench.until_standing()
    bench.waypoints.publish(waypoint(revision=6))
    ros.spin_for(0.5)
    assert all(command == ZERO for command in bench.commands[-10:])
    bench.waypoints.publish(waypoint(revision=1, run="second"))
    bench.until_driving()


def test_the_follower_runs_on_simulated_time_and_drops_its_goal_when_that_is_reset(ros):
    clock = ros.node.create_publisher(Clock, "/clock", 1)
    odometry = ros.node.create_publisher(Odometry, "r1/odom", 1)
    commands = ros.listen(TwistStamped, "r1/cmd_vel")
    ticks = itertools.count(5000)

    def tick():
        message = Odometry()
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(next(ticks) * 20_000_000, 10**9)
        clock.publish(Clock(clock=stamp))
        odometry.publish(message)

    ros.node.create_timer(0.02, tick)
    order = waypoint()
    order.header.stamp.sec = 100
    ros.latch("r1/waypoint", order)
    ros.start("follower_node", robots=["r1"], stamped=True, use_sim_time=True)
    ros.wait_until(lambda: commands and commands[-1].twist.linear.x > 0, "driving")
    assert commands[-1].header.stamp.sec < 1000
    assert commands[-1].header.frame_id == "r1/base_link"
    ticks = itertools.count(1)
    ros.wait_until(lambda: 2 < commands[-1].header.stamp.sec < 100, "time to go on after a reset")
    assert commands[-1].twist == ZERO


@pytest.mark.parametrize("stamped", [False, True])
def test_one_follower_drives_two_simulated_robots_to_a_hold_point_and_a_goal(ros, mission, stamped):
    first, second = ros.listen(Odometry, "r1/odom"), ros.listen(Odometry, "r2/odom")
    ros.start("simulator_node", mission=mission, stamped=stamped, delay=0.3, **stopping())
    ros.start("follower_node", robots=["r1", "r2"], stamped=stamped)
    ros.latch("r1/waypoint", waypoint((1.0, 2.0), (3.0, 2.0), progress=0.5))
    ros.latch("r2/waypoint", waypoint((3.0, 4.0), (3.0, 2.0)))
    ros.wait_until(lambda: is_near(first, (2, 2)) and is_near(second, (3, 2)), "both robots")
    ros.spin_for(0.5)
    assert is_near(first, (2, 2))
    assert (first[-1].header.frame_id, first[-1].child_frame_id) == ("map", "r1/base_link")


def test_a_robot_stops_when_its_follower_is_killed_and_a_new_one_picks_up(ros, mission):
    odometry = ros.listen(Odometry, "r1/odom")
    ros.start("simulator_node", mission=mission)
    follower = ros.start("follower_node", namespace="r1", max_speed=0.1)
    ros.latch("r1/waypoint", waypoint((1.0, 2.0), (3.0, 2.0)))
    ros.wait_until(lambda: odometry and place(odometry[-1])[0] > 1.05, "the robot to set out")
    follower.kill()
    ros.wait_until(lambda: odometry[-1].twist.twist == ZERO, "the command to time out")
    assert place(odometry[-1])[0] < 2.5
    ros.start("follower_node", namespace="r1")
    ros.wait_until(lambda: is_near(odometry, (3, 2)), "the goal")


def test_a_simulated_robot_can_be_held_and_delayed_while_it_runs(ros, mission):
    odometry = ros.listen(Odometry, "r1/odom")
    commands = ros.node.create_publisher(Twist, "r1/cmd_vel", 1)
    ros.start("simulator_node", mission=mission)
    assert ros.call(SetBool, "r1/hold", data=True).success
    ahead = Twist()
    ahead.linear.x = 1.0
    ros.node.create_timer(0.05, lambda: commands.publish(ahead))
    ros.wait_until(lambda: commands.get_subscription_count() and odometry, "the simulator")
    ros.spin_for(0.5)
    assert place(odometry[-1]) == (1, 2)

    ros.call(SetBool, "r1/hold", data=False)
    ros.wait_until(lambda: odometry[-1].twist.twist.linear.x == 1, "full speed")

    def set_delay(value):
        change = [Parameter("delay", value=value).to_parameter_msg()]
        return ros.call(SetParameters, "simulator_node/set_parameters", parameters=change).results[
            0
        ]

    assert "delay must be" in set_delay(-1.0).reason
    assert set_delay(2).successful
    ros.wait_until(lambda: 1 / 3 <= odometry[-1].twist.twist.linear.x < 1, "a lower speed")


def test_the_follower_says_when_its_base_listens_for_the_other_type_or_its_plan_is_too_quick(ros):
    ros.listen(TwistStamped, "r1/cmd_vel")
    ring = Convoy(ros.folder, robots=2, vertices=5)
    ros.latch("team_plan", plan_to_message(ring.mission, ring.plan))
    follower = ros.start("follower_node", namespace="r1")
    for text in ("listens for TwistStamped", "stamped:=true", "the plan asks more of 'r1' than"):
        ros.wait_until(lambda text=text: text in follower.output, text)


def test_the_simulator_plays_an_action_but_not_while_the_robot_is_held(ros, mission):
    replies, others = ros.listen(Arrival, "r1/arrival"), ros.listen(Arrival, "r2/arrival")
    ros.start("simulator_node", mission=mission, action_reporting=["r2"])
    ros.call(SetBool, "r1/hold", data=True)
    for robot in ("r1", "r2"):
        ros.latch(f"{robot}/waypoint", waypoint(action="pick", duration=0.3, sequence=4))
    ros.wait_until(lambda: len(replies) > 1, "word that it is at work")
    assert {(reply.run, reply.sequence, reply.progress) for reply in replies} == {("first", 4, 0)}
    ros.call(SetBool, "r1/hold", data=False)
    ros.wait_until(lambda: replies[-1].progress == 1, "the end of the action")
    assert others == []


def test_the_simulator_and_the_follower_take_a_robot_that_comes_and_goes(ros, mission):
    odometry, others = ros.listen(Odometry, "r0/odom"), ros.listen(Odometry, "r1/odom")
    ring = Convoy(ros.folder, robots=1, vertices=5)
    start, end = ring.position("v0"), ring.position("v1")
    ros.start("simulator_node", mission=mission, **stopping())
    ros.start("follower_node", whole_team=True)
    plans = ros.latch("team_plan", plan := plan_to_message(ring.mission, ring.plan))
    ros.wait_until(lambda: is_near(odometry, start), "the newcomer")
    waypoints = ros.latch("r0/waypoint", waypoint(start, end))
    ros.wait_until(lambda: is_near(odometry, end), "its first drive")
    waypoints.publish(waypoint(halt=True, dismissed=True))

    def is_gone():
        del odometry[:], others[:]
        ros.wait_until(lambda: len(others) > 10, "the simulator to go on")
        return not odometry

    ros.wait_until(is_gone, "it to leave")
    plans.publish(plan)
    ros.wait_until(lambda: is_near(odometry, start), "its return")


def test_the_simulator_says_when_two_bodies_touch(ros, mission):
    bodies = MISSION.replace("{start:", "{radius: 0.5, start:")
    mission.write_text(bodies + "avoid_collisions: true")
    simulator = ros.start("simulator_node", mission=mission)
    ros.start("follower_node", robots=["r1", "r2"], max_speed=2)
    ros.latch("r1/waypoint", waypoint((1.0, 2.0), (3.0, 2.0)))
    ros.latch("r2/waypoint", waypoint((3.0, 4.0), (3.0, 2.0)))
    ros.wait_until(lambda: "r1 and r2 touch" in simulator.output, "the warning")


@pytest.mark.parametrize(
    ("node", "parameters", "message"),
    [
        ("follower_node", {"max_speed": -1.0}, "max_speed must be a number above 0"),
        ("follower_node", {"rate": "fast"}, "rate must be a number, not 'fast'"),
        ("follower_node", {"robots": ["robot-1"]}, "'robot-1'"),
        ("follower_node", {"robots": [1, 2]}, "robots must be a list of names"),
        ("follower_node", {"odom_topic": "/odom"}, "within the robot's namespace"),
        ("gazebo_node", {}, "needs a mission file"),
        ("simulator_node", {}, "needs a mission file"),
        ("simulator_node", {"mission": "nowhere.yaml"}, "nowhere.yaml"),
    ],
)
def test_a_bad_parameter_ends_the_node_with_its_reason(ros, node, parameters, message):
    process = ros.start(node, **parameters)
    assert process.wait() == 2
    assert message in process.output
    assert "Traceback" not in process.output


def test_the_follower_does_not_import_the_planner(tmp_path):
    code = "import sys, lomp_planner.ros.follower_node; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "rclpy" in modules
    assert not {"spot", "numba"} & set(modules)
