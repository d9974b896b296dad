"""`make demo`: start the team's nodes, call `plan_team`, and show the plan being carried out.

It needs neither `ros2 launch` nor `ros2 service`. The nodes stay on this machine, in a namespace of
their own, so that no real robot hears them.
"""

from __future__ import annotations

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import rclpy
from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner.cli import common, console
from lomp_planner.cli.progress import StatusLine
from lomp_planner.errors import InputError, LompError
from lomp_planner.ros.bringup.arrangement import Arrangement, arrange
from lomp_planner.ros.bundled import executable, patient_services
from lomp_planner.ros.drive_messages import stamp_seconds
from lomp_planner.ros.plan_messages import plan_from_message
from lomp_planner.views.text import counted
from lomp_planner.views.timetable import timetable

_HISTORY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_START_SECONDS = 900.0  # the first start compiles the planner
_SILENCE_SECONDS = 60.0
_STOP_SECONDS = 10.0

_Processes = dict[str, subprocess.Popen[bytes]]


class _Audience:
    """Asks for a plan, and prints what the executor then publishes."""

    def __init__(self, node: Node, team: Arrangement, processes: _Processes) -> None:
        self._node = node
        self._team = team
        self._processes = processes
        self._events: list[msg.TeamEvent] = []
        self._sequences: dict[str, int] = {}
        self._lines: list[str] = []  # held back until the plan has been shown
        self._began: float | None = None
        for robot in team.mission.robots:
            topic = f"{robot.name}/waypoint"
            node.create_subscription(msg.Waypoint, topic, self._on_waypoint, _HISTORY)
        node.create_subscription(msg.TeamEvent, "team_event", self._on_event, _HISTORY)

    def ask(self) -> srv.PlanTeam.Response:
        """Call the service once it is offered."""
        client = self._node.create_client(srv.PlanTeam, "plan_team")
        with StatusLine("waiting for the planner to warm up"):
            self._spin_until(client.service_is_ready, _START_SECONDS, "the service plan_team")
        console.say(f"\nCalling plan_team for {self._team.mission.source}\n")
        future = client.call_async(srv.PlanTeam.Request(execute=True))
        with StatusLine("planning"):
            self._spin_until(future.done, _START_SECONDS, "the plan")
        return future.result()

    def watch(self, plan: msg.TeamPlan, seconds: float) -> None:
        """Print waypoints and events for one period of the plan, or for ``seconds`` if less."""
        loop = max(robot.suffix[0].t for robot in plan.robots)
        self._spin_until(lambda: bool(self._events), _SILENCE_SECONDS, "the team to start")
        end = time.monotonic() + seconds

        def done() -> bool:
            for line in self._lines:
                console.say(line)
            self._lines.clear()
            return self._events[-1].t >= loop + plan.period or time.monotonic() > end

        self._spin_until(done, seconds + _SILENCE_SECONDS, "the end")
        events, late = counted(len(self._events), "event"), self._events[-1].lateness
        console.say(f"\nStopping after {events}. The last was {late:.1f} s behind the plan.")

    def _spin_until(self, condition: Callable[[], bool], seconds: float, what: str) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            for name, process in self._processes.items():
                if process.poll() is not None:
                    raise LompError(f"{name} ended with status {process.returncode}")
            if time.monotonic() > deadline:
                raise LompError(f"gave up waiting for {what}")
            rclpy.spin_once(self._node, timeout_sec=0.1)

    def _on_waypoint(self, waypoint: msg.Waypoint) -> None:
        if waypoint.sequence > self._sequences.get(waypoint.robot, 0):
            self._sequences[waypoint.robot] = waypoint.sequence
            now = self._since_start(waypoint.header.stamp)
            due = self._since_start(waypoint.due)
            verb = f"{waypoint.action} at" if waypoint.action else "to"
            what = f"#{waypoint.sequence} {verb} {waypoint.vertex}, due at {due:.1f} s"
            if waypoint.job:
                what += f", for {waypoint.job}"
            self._lines.append(f"{now:6.1f} s  {waypoint.robot}/waypoint  {what}")

    def _on_event(self, event: msg.TeamEvent) -> None:
        self._events.append(event)
        now = self._since_start(event.header.stamp)
        if event.objectives:
            self._lines.append(f"{now:6.1f} s  team_event   * {', '.join(event.objectives)}")

    def _since_start(self, stamp: Time) -> float:
        if self._began is None:
            self._began = stamp_seconds(stamp)
        return max(0.0, stamp_seconds(stamp) - self._began)


@contextlib.contextmanager
def _started(team: Arrangement) -> Iterator[_Processes]:
    processes: _Processes = {}
    try:
        for program in team.programs:
            name = program.executable
            arguments = ["--ros-args", "--log-level", "warn", *team.ros_arguments(program)]
            processes[name] = subprocess.Popen([sys.executable, executable(name), *arguments])
        console.say(f"Started {', '.join(processes)} in {team.namespace}")
        yield processes
    finally:
        for process in processes.values():
            process.terminate()
        for process in processes.values():
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


def _run(mission: str, seconds: float, folder: Path) -> int:
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_HOME=str(folder))
    os.environ.update(patient_services())
    arguments = {"mission": mission, "autostart": "false", "namespace": f"demo_{os.getpid()}"}
    team = arrange(arguments, folder)
    for notice in team.notices:
        console.warn(notice)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        with _started(team) as processes:
            node = rclpy.create_node("demo", namespace=team.namespace)
            audience = _Audience(node, team, processes)
            response = audience.ask()
            if response.status in (response.INVALID, response.BUSY, response.ERROR):
                raise LompError(response.message)
            plan = plan_from_message(response.plan)
            if plan.robots:
                console.say(timetable(team.mission, plan) + "\n")
                audience.watch(response.plan, seconds)
            return common.exit_status(plan)
    finally:
        rclpy.try_shutdown()


def main() -> int:
    """Run the demo, and return the exit status."""
    parser = argparse.ArgumentParser(description="Plan a mission and drive simulated robots.")
    parser.add_argument("mission", nargs="?", default="", help="default: three_robots.yaml")
    parser.add_argument(
        "--seconds",
        type=common.positive_number,
        default=45.0,
        help="stop after one period, or after this long (default: %(default)g)",
    )
    args = parser.parse_args()
    console.prepare()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="lomp-demo-") as folder:
            return _run(args.mission, args.seconds, Path(folder))
    except KeyboardInterrupt:
        return common.EXIT_INTERRUPTED
    except LompError as error:
        console.note(f"demo: {error}")
        return common.EXIT_BAD_INPUT if isinstance(error, InputError) else common.EXIT_FAILURE


if __name__ == "__main__":
    sys.exit(main())
