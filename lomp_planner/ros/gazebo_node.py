"""gazebo_node: runs Gazebo and its bridges, and gives the robots what Gazebo's plugins lack.

`DiffDrive` obeys its last command for ever. So this node switches a robot's drive off while it is
held, or while no commands reach it. The switches have a bridge of their own, which still works
when the one for commands and odometry has died.
"""

from __future__ import annotations

import json
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Bool

from lomp_planner.drivers.kinematics import require_positive
from lomp_planner.errors import InputError
from lomp_planner.files import write_atomically
from lomp_planner.msg import RobotPlan
from lomp_planner.ros import drive_messages, parameters, waypoints
from lomp_planner.ros.bundled import GAZEBO_PACKAGES, executable, require_packages
from lomp_planner.ros.drive_messages import clock_seconds
from lomp_planner.ros.running import Ended, run_node
from lomp_planner.ros.simulated_robot import Crewing, joining_pose, placed_mission, reporters
from lomp_planner.simulation.gazebo import bridge, processes
from lomp_planner.simulation.gazebo.processes import Child
from lomp_planner.simulation.gazebo.sdf import newcomer_sdf
from lomp_planner.simulation.gazebo.sdf_robot import model_name
from lomp_planner.simulation.work import Worker

_STEP_SECONDS = 0.05
# A switch is set again this often: a reset of the world or a new bridge forgets it.
_REPEAT_SECONDS = 0.5
# A bridge that cannot start is not tried more often than this.
_RESTART_SECONDS = 2.0


class GazeboNode(Node):
    """Ends when Gazebo does, and ends Gazebo when it or the process that started it does."""

    def __init__(self) -> None:
        super().__init__("gazebo_node")
        self._mission = placed_mission(self)
        self._world = Path(parameters.setting(self, "world", ""))
        if not self._world.is_file():
            raise InputError("set the parameter `world` to a file that `lomp world` has written")
        require_packages(GAZEBO_PACKAGES, "this node needs")
        self._is_headless = parameters.setting(self, "headless", False)
        self.stamped = parameters.setting(self, "stamped", False)
        self.reporters = reporters(self)
        timeout = parameters.number(self, "command_timeout", 0.5)
        self.timeout = require_positive("command_timeout", timeout)
        self._gazebo: Child | None = None
        self._bridges: list[Child] = []
        self._errands: list[Child] = []
        self._mourned: set[int] = set()
        self._ticked = (0.0, time.monotonic())  # the clock's last reading, and when it was new
        self._drives = {robot.name: _Drive(self, robot.name) for robot in self._mission.robots}
        self.create_timer(_STEP_SECONDS, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        processes.end(filter(None, [self._gazebo, *self._bridges, *self._errands]))
        if self._gazebo is not None:
            self._folder.cleanup()
        super().destroy_node()

    def remove(self, robot: str) -> None:
        self._errands.append(Child(processes.removing_command(model_name(robot)), is_quiet=True))

    def _start(self) -> None:
        """Not in the constructor, where a signal would end this process and leave the others."""
        command = processes.simulator_command(str(self._world), headless=self._is_headless)
        self._folder = tempfile.TemporaryDirectory(prefix="lomp-gazebo-")
        self._gazebo = Child(command)
        self._start_bridges(list(self._drives), "")
        waypoints.read_team(self, self._on_robot)

    def _start_bridges(self, robots: Sequence[str], suffix: str) -> None:
        configs = {
            "bridge": bridge.robots_config(robots, stamped=self.stamped, clock=not suffix),
            "switch_bridge": bridge.switches_config(robots),
        }
        for name, config in configs.items():
            file = Path(self._folder.name, f"{name}{suffix}.yaml")
            write_atomically(file, config)
            command = [str(executable("parameter_bridge", "ros_gz_bridge")), "--ros-args"]
            command += ["-r", f"__ns:={self.get_namespace()}", "-r", f"__node:=ros_gz_{file.stem}"]
            command += ["-p", f"config_file:={json.dumps(str(file), ensure_ascii=False)}"]
            self._bridges.append(Child(command))

    def _on_robot(self, robot: RobotPlan) -> None:
        name, pose = robot.name, joining_pose(robot)
        if pose is None or (name in self._drives and self._drives[name].is_present):
            return
        if name not in self._drives:
            self._drives[name] = _Drive(self, name)
            self._start_bridges([name], f"_{name}")
        self._drives[name].is_present = True
        file, index = Path(self._folder.name, f"{name}.sdf"), list(self._drives).index(name)
        write_atomically(file, newcomer_sdf(self._mission, name, index, pose, robot.radius))
        self._errands.append(Child(processes.spawning_command(file), is_quiet=True))

    def _step(self) -> None:
        if self._gazebo is None:
            self._start()
        elif (status := self._gazebo.status) is not None:
            self.get_logger().info(f"Gazebo has ended with status {status}")
            raise Ended(int(status != 0))
        now, wall = clock_seconds(self), time.monotonic()
        if now != self._ticked[0]:
            self._ticked = (now, wall)
        is_joined = self._mend_bridges() and wall - self._ticked[1] < self.timeout
        for drive in self._drives.values():
            drive.step(now, is_joined)
        self._errands = [errand for errand in self._errands if errand.status is None]

    def _mend_bridges(self) -> bool:
        """Start those that have ended again. Returns whether all were running."""
        dead = [child for child in self._bridges if child.status is not None]
        for child in dead:
            if child.process.pid not in self._mourned:
                self._mourned.add(child.process.pid)
                self.get_logger().warning(
                    f"a bridge to Gazebo has ended with status {child.status}. The robots stand "
                    "until it has started again"
                )
            if time.monotonic() - child.started_at > _RESTART_SECONDS:
                child.start()
        return not dead


class _Drive:
    """The switch of one robot's drive."""

    def __init__(self, node: GazeboNode, robot: str) -> None:
        self.is_present = True
        self._node = node
        self._robot = robot
        worker = None if robot in node.reporters else Worker()
        self._crewing = Crewing(node, robot, worker, self._leave)
        self._commanded_at: float | None = None
        self._set: tuple[bool | None, float] = (None, 0.0)
        self._switch = node.create_publisher(Bool, bridge.switch_topic(robot), 1)
        command_type, qos = drive_messages.command_type(node.stamped), drive_messages.NEWEST
        node.create_subscription(command_type, f"{robot}/cmd_vel", self._on_command, qos, raw=True)

    def step(self, now: float, is_joined: bool) -> None:
        """A command from before a break in the bridge is not one that the robot may go on with."""
        self._crewing.work(now)
        if not is_joined:
            self._commanded_at = None
        last = self._commanded_at
        is_on = last is not None and abs(now - last) <= self._node.timeout
        is_on = is_on and not self._crewing.held
        if is_on != self._set[0] or time.monotonic() - self._set[1] > _REPEAT_SECONDS:
            self._set = (is_on, time.monotonic())
            self._switch.publish(Bool(data=is_on))

    def _on_command(self, _message: bytes) -> None:
        self._commanded_at = clock_seconds(self._node)

    def _leave(self) -> None:
        if self.is_present:
            self.is_present = False
            self._node.remove(self._robot)


def main() -> int:
    return run_node(GazeboNode, with_parent=True)
