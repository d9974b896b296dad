"""The planner node's view of the executor: its plan, its status and its handovers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from builtin_interfaces.msg import Time
from rclpy.node import Node

import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner.ros.running import LATCHED

#: How long the executor may be away, as for a restart, before a change is given up.
ABSENCE_SECONDS = 20.0
# The executor reports twice a second, so this is several reports that did not come.
_SILENCE_SECONDS = 5.0
# After so many statuses, none can be older than the call that began a handover.
_FRESH_REPORTS = 4
_UNDER_WAY = (
    msg.ExecutorStatus.RUNNING,
    msg.ExecutorStatus.HOLDING,
    msg.ExecutorStatus.PAUSED,
    msg.ExecutorStatus.DONE,
)


class ExecutorLink:
    """Keeps the last message of each of the executor's topics, and publishes `team_plan`.

    A restarted executor finds its record through `team_plan`. So the running plan is repeated there
    if this planner has offered none, or one that has given way. ``on_request`` is called when a
    handover appears.
    """

    def __init__(self, node: Node, on_request: Callable[[], None]) -> None:
        self.status = msg.ExecutorStatus()
        self.running = msg.TeamPlan()
        self.handover = msg.Handover()
        self.reports = 0
        self._heard_at = -math.inf
        self._offered: msg.TeamPlan | None = None
        self._on_request = on_request
        self._plans = node.create_publisher(msg.TeamPlan, "team_plan", LATCHED)
        self._node = node
        node.create_subscription(msg.ExecutorStatus, "executor_status", self._on_status, LATCHED)
        node.create_subscription(msg.TeamPlan, "running_plan", self._on_running, LATCHED)
        node.create_subscription(msg.Handover, "handover", self._on_handover, LATCHED)
        self.begin = node.create_client(srv.BeginHandover, "begin_handover")
        self._cancel = node.create_client(srv.CancelHandover, "cancel_handover")

    @property
    def is_alive(self) -> bool:
        return time.monotonic() - self._heard_at < _SILENCE_SECONDS

    @property
    def is_under_way(self) -> bool:
        """Whether a plan runs, or only waits to go on. One that is done may be given more work."""
        return self.is_alive and self.status.state in _UNDER_WAY

    @property
    def is_waking(self) -> bool:
        """Whether a plan is about to run. A restarted executor is idle until it has its record."""
        if self.status.state == msg.ExecutorStatus.IDLE:
            return bool(self.running.robots)
        return bool(self.status.state == msg.ExecutorStatus.STARTING)

    @property
    def is_in_step(self) -> bool:
        """Whether the three topics tell of the same moment, and the services can be called."""
        if not self.is_under_way:
            return self.is_alive and not self.is_waking
        agree = (self.running.id, self.handover.id) == (self.status.plan_id, self.status.handover)
        return agree and self.begin.service_is_ready() and self._cancel.service_is_ready()

    def stamp(self, plan: msg.TeamPlan) -> None:
        """Date a plan, unless it has a date. The executor tells a repeat by it."""
        if plan.header.stamp == Time():
            plan.header.stamp = self._node.get_clock().now().to_msg()

    def publish(self, plan: msg.TeamPlan) -> None:
        self._offered = plan
        self._plans.publish(plan)

    def call_off(self, handover: str, reason: str) -> None:
        """Let the old plan go on. If the executor does not get this, the handover times out."""
        self._cancel.call_async(srv.CancelHandover.Request(id=handover, reason=reason))

    def _on_status(self, status: msg.ExecutorStatus) -> None:
        self.status, self._heard_at = status, time.monotonic()
        self.reports += 1
        self._repeat_running()

    def _on_running(self, plan: msg.TeamPlan) -> None:
        self.running = plan
        self._repeat_running()

    def _repeat_running(self) -> None:
        offered, running = self._offered, self.running
        goes_on = self.is_under_way and self.status.plan_id == running.id
        is_due = offered is None or (offered.gives_way and goes_on and offered.id != running.id)
        if running.robots and is_due:
            self.publish(running)

    def _on_handover(self, handover: msg.Handover) -> None:
        self.handover = handover
        if handover.id:
            self._on_request()


class HandoverWatch:
    """Reads a handover's end from the executor's status, which may lag behind its services."""

    def __init__(self, link: ExecutorLink, handover: msg.Handover) -> None:
        self._link = link
        self._id = handover.id
        self._fresh_from = link.reports + _FRESH_REPORTS
        self._old_refusal = link.status.refusal
        self._alive_at = time.monotonic()

    def has_ended(self) -> bool:
        """Whether a plan has taken over, or the handover was called off or replaced."""
        status = self._link.status
        if status.handover == self._id:
            self._fresh_from, self._old_refusal = 0, status.refusal
            return False
        if self._link.running.handover == self._id and self._link.running.id == status.plan_id:
            return True
        return self._link.reports >= self._fresh_from and not self._link.is_waking

    def is_over(self) -> bool:
        """Whether it has ended, or the executor has been away too long to wait for."""
        if self._link.is_under_way:
            self._alive_at = time.monotonic()
        return self.has_ended() or time.monotonic() - self._alive_at > ABSENCE_SECONDS

    @property
    def refusal(self) -> str:
        """The executor's reason for the end, unless it has none or has put another first."""
        status = self._link.status
        return "" if status.handover or status.refusal == self._old_refusal else status.refusal
