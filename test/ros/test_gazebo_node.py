"""gazebo_node with programs of our own in place of `gz` and the bridge, which note their calls."""

import json
import os
import re
import signal
import sys
from pathlib import Path

import psutil
from support.data import PROJECT
from support.rings import Convoy
from support.ros import waypoint

# isort: split
from geometry_msgs.msg import Twist
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from lomp_planner.ros.plan_messages import plan_to_message

# `gz sim` forks its server into a process group of its own, and this one does not end it.
PROGRAM = """#!{python} -S
import json, os, sys, time
def note():
    with open({calls!r}, "a") as calls:
        print(json.dumps([os.getpid(), *sys.argv[1:]]), file=calls)
if sys.argv[1] == "sim" and not os.fork():
    os.setpgid(0, 0)
note()
time.sleep(0 if sys.argv[1] == "service" else 300)
"""


class World:
    def __init__(self, ros, prefix=()):
        self.ros, folder = ros, ros.folder
        self.calls = folder / "calls"
        self.calls.touch()
        marker = "share/ament_index/resource_index/packages/ros_gz_bridge"
        for name in ("bin/gz", "lib/ros_gz_bridge/parameter_bridge", marker, "world.sdf"):
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(PROGRAM.format(python=sys.executable, calls=str(self.calls)))
            path.chmod(0o755)
        for name, first in (("PATH", folder / "bin"), ("AMENT_PREFIX_PATH", folder)):
            ros.environment[name] = os.pathsep.join([str(first), os.environ[name]])
        mission = PROJECT / "config" / "three_robots.yaml"
        self.node = ros.start(
            "gazebo_node", prefix=prefix, mission=mission, world=folder / "world.sdf"
        )
        ros.wait_until(lambda: len(self.pids("")) == 4, "Gazebo and two bridges")

    def pids(self, text):
        lines = self.calls.read_text().splitlines()
        return [json.loads(line)[0] for line in lines if text in line]

    def until_all_have_ended(self):
        def is_over(pid):
            try:
                return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        self.ros.wait_until(lambda: all(map(is_over, self.pids(""))), "every process to end")


def test_a_drive_is_off_while_it_is_held_its_bridge_is_dead_or_no_commands_come(ros):
    switches = ros.listen(Bool, "r1/drive_enabled")
    world = World(ros)

    def until(is_on):
        ros.wait_until(lambda: any(each.data is is_on for each in switches), f"{is_on=}")
        switches.clear()

    def until_on():
        switches.clear()
        until(True)

    until(False)
    commands = ros.node.create_publisher(Twist, "r1/cmd_vel", 1)
    timer = ros.node.create_timer(0.05, lambda: commands.publish(Twist()))
    until_on()
    ros.call(SetBool, "r1/hold", data=True)
    until(False)
    ros.call(SetBool, "r1/hold", data=False)
    until_on()
    os.kill(*world.pids("=ros_gz_bridge"), signal.SIGKILL)
    until(False)
    ros.wait_until(lambda: len(world.pids("=ros_gz_bridge")) == 2, "a new bridge")
    until_on()
    timer.cancel()
    until(False)
    assert world.node.stop() == 0
    world.until_all_have_ended()


def test_gazebo_ends_with_the_process_that_started_the_node(ros):
    world = World(ros, prefix=["bash", "-c", '"$@"; true', "launch"])
    world.node.popen.kill()
    world.until_all_have_ended()


def test_the_node_ends_with_gazebo(ros):
    world = World(ros)
    for pid in world.pids('"sim"'):
        os.kill(pid, signal.SIGKILL)
    assert world.node.wait() == 1
    world.until_all_have_ended()


def test_robots_that_join_are_put_in_the_world_and_those_that_leave_are_removed(ros, tmp_path):
    world = World(ros)
    ring = Convoy(tmp_path, robots=2, vertices=5)
    ros.latch("team_plan", plan_to_message(ring.mission, ring.plan))
    ros.latch("r3/waypoint", waypoint(halt=True, dismissed=True))
    ros.wait_until(lambda: world.pids("/create") and world.pids("/remove"), "both requests")
    assert world.pids("/create") == world.pids("/r0.sdf")
    assert world.pids("/remove") == world.pids('name: \\"r3\\"')
    (file,) = re.findall(r'sdf_filename: \\"(.*?)\\"', world.calls.read_text())
    assert '<model name="r0">' in Path(file).read_text()
    ros.wait_until(lambda: world.pids("=ros_gz_bridge_r0"), "its bridge")
