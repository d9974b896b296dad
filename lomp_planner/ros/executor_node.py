"""executor_node: `team_plan` in; paths, waypoints, events and status out."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from dataclasses import fields
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from lomp_planner import msg, srv
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.orders import Update
from lomp_planner.execution.supervision.journal import Assignment, Journal
from lomp_planner.execution.supervision.negotiation import KeepOff, Request
from lomp_planner.execution.supervision.status import ExecutorSettings, State, TeamStatus
from lomp_planner.execution.supervision.supervisor import Supervisor
from lomp_planner.msg import ExecutorStatus, TeamEvent, TeamPlan
from lomp_planner.ros import executor_messages as messages
from lomp_planner.ros import parameters
from lomp_planner.ros.handover_messages import (
    closures_from_messages,
    closures_to_messages,
    handover_to_message,
)
from lomp_planner.ros.robot_link import RobotLink
from lomp_planner.ros.running import LATCHED, run_node
from lomp_planner.srv import BeginHandover, CancelHandover

_RECENT_EVENTS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_STEP_SECONDS = 0.025
_SHORTEST_STEP_SECONDS = 0.002
_STATUS_SECONDS = 0.5


class ExecutorNode(Node):
    """Connects a `Supervisor` to ROS."""

    def __init__(self) -> None:
        super().__init__("executor_node")
        pace = parameters.setting(self, "pace", ExecutorSettings.pace)
        self._settings = parameters.executor_settings(self, pace)
        journal = Journal(parameters.state_dir(self))
        self._supervisor = Supervisor(self._settings, journal, self._now, self._send)
        self._links: dict[str, RobotLink] = {}
        self._status: TeamStatus | None = None
        self._reported_at = 0.0
        self._running = ""
        self._handover: Handover | None = None
        self._plans = self.create_publisher(TeamPlan, "running_plan", LATCHED)
        self._handovers = self.create_publisher(msg.Handover, "handover", LATCHED)
        self._handovers.publish(msg.Handover())
        self._events = self.create_publisher(TeamEvent, "team_event", _RECENT_EVENTS)
        self._statuses = self.create_publisher(ExecutorStatus, "executor_status", LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(TeamPlan, "team_plan", self._on_plan, LATCHED, raw=True)
        for command in (self._supervisor.pause, self._supervisor.resume, self._supervisor.stop):
            self.create_service(Trigger, command.__name__, partial(self._on_command, command))
        self.create_service(BeginHandover, "begin_handover", self._on_begin)
        self.create_service(CancelHandover, "cancel_handover", self._on_cancel)
        self.create_service(srv.KeepOff, "keep_off", self._on_keep_off)
        # A timer on the node's clock would stand still with it, and so would the status.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(_STEP_SECONDS, self._step, clock=steady)

    def _now(self) -> float:
        return float(round(self.get_clock().now().nanoseconds, -3) / 1e9)

    def _on_plan(self, wire: bytes) -> None:
        message = deserialize_message(wire, TeamPlan)
        run = messages.run_of(message)
        if message.gives_way and self._supervisor.give_way(run):
            self.get_logger().info("a new plan gives way to the one that is under way")
            return
        try:
            job = messages.job_from_message(message, run, wire)
        except InputError as error:
            self._supervisor.refuse(run, str(error))
        else:
            self._link_robots(job)
            self._supervisor.offer(job)
        self._step()

    def _on_command(
        self, command: Callable[[], bool], _request: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        response.success = command()
        self._step()
        message = self._supervisor.status().message
        response.message = message if response.success else f"no plan is under way ({message})"
        return response

    def _on_begin(
        self, request: BeginHandover.Request, response: BeginHandover.Response
    ) -> BeginHandover.Response:
        try:
            asked = Request(**{f.name: getattr(request, f.name) for f in fields(Request)})
            handover = self._supervisor.begin_handover(asked)
        except InputError as error:
            response.message = str(error)
        else:
            response.success, response.handover = True, handover_to_message(handover)
            response.message = f"a new plan can take over at tick {handover.at}"
        self._step()
        return response

    def _on_keep_off(
        self, request: srv.KeepOff.Request, response: srv.KeepOff.Response
    ) -> srv.KeepOff.Response:
        try:
            closed, opened = map(closures_from_messages, (request.closed, request.opened))
            undone = self._supervisor.keep_off(
                KeepOff(closed, opened, request.lead, request.timeout)
            )
        except InputError as error:
            response.message = str(error)
        else:
            response.success, response.opened = True, closures_to_messages(undone)
        self._step()
        response.plan_id = self._supervisor.status().plan_id
        return response

    def _on_cancel(
        self, request: CancelHandover.Request, response: CancelHandover.Response
    ) -> CancelHandover.Response:
        response.success = self._supervisor.cancel_handover(request.id, request.reason)
        self._step()
        return response

    def _step(self) -> None:
        self._supervisor.step()
        if (handover := self._supervisor.handover) is not self._handover:
            self._handover = handover
            self._handovers.publish(handover_to_message(handover) if handover else msg.Handover())
        self._report(self._supervisor.status())
        wait = min(_STEP_SECONDS, self._supervisor.seconds_to_next_event)
        self._timer.timer_period_ns = round(max(wait, _SHORTEST_STEP_SECONDS) * 1e9)
        self._timer.reset()

    def _link_robots(self, job: Assignment) -> None:
        """Links stay when their plan ends, so that a late subscriber still gets its halt."""
        for robot in job.itinerary.courses:
            self._link(robot, job)

    def _link(self, robot: str, job: Assignment) -> RobotLink:
        if robot not in self._links:
            self._links[robot] = RobotLink(self, robot, self._supervisor, self._settings)
        self._links[robot].frame = job.itinerary.frame
        return self._links[robot]

    def _send(self, job: Assignment, update: Update) -> None:
        if job.run != self._running and job is self._supervisor.job:
            self._running = job.run
            self._link_robots(job)
            if plan := messages.plan_of(job):
                self._plans.publish(plan)
        header = Header(stamp=messages.stamp(self._now()), frame_id=job.itinerary.frame)
        for event in update.events:
            self._events.publish(messages.event_message(event, job))
        for order in update.orders:
            self._link(order.robot, job).send_order(order, job.name, header)
        for lap in update.laps:
            self._links[lap.robot].send_path(lap, header)

    def _report(self, status: TeamStatus) -> None:
        last, self._status = self._status, status
        news = _news(status, last)
        for text in news:
            if text == status.message and status.state is not State.HOLDING:
                self.get_logger().info(text)
            else:
                self.get_logger().warning(text)
        if news or time.monotonic() - self._reported_at >= _STATUS_SECONDS:
            self._reported_at = time.monotonic()
            now, name = messages.stamp(self._now()), self.get_fully_qualified_name()
            self._statuses.publish(messages.status_message(status, now))
            self._diagnostics.publish(messages.diagnostics_message(status, name, now))
            for robot in status.waiting_for if status.state is State.RUNNING else status.stuck:
                self._links[robot].remind(now)


def _news(status: TeamStatus, last: TeamStatus | None) -> list[str]:
    """What is worth a line in the log. Distances and who is late change too often for that."""

    def gist(of: TeamStatus) -> object:
        absent = of.state is State.STARTING and of.waiting_for
        return (of.state, of.run, of.plan_id, of.silent, of.stuck, of.handover, absent)

    news = [status.message] if last is None or gist(status) != gist(last) else []
    last = last or TeamStatus(status.state, status.message, status.pace)
    if status.refusal != last.refusal and not (last.refusal and status.state is State.STARTING):
        news.append(status.refusal)
    if status.warning != last.warning:
        news.append(status.warning)
    return list(filter(None, news))


def main() -> int:
    # A long plan is many small objects, which Python would search for cycles again and again.
    gc.set_threshold(20_000)
    return run_node(ExecutorNode)
