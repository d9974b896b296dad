"""The planner's `Link` to the executor, on topics and services."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from builtin_interfaces.msg import Time
from rclpy.client import Client
from rclpy.node import Node

import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.supervision.negotiation import KeepOff, Request
from lomp_planner.execution.supervision.status import State, TeamStatus
from lomp_planner.fleet.replanning.link import ExecutorView, KeptOff
from lomp_planner.fleet.replanning.tasks import Offer
from lomp_planner.ros import handover_messages as messages
from lomp_planner.ros.planning.requests import sendable
from lomp_planner.ros.running import DISCOVERY_SECONDS, LATCHED

_Result = TypeVar("_Result")


class ExecutorLink:
    """Keeps ``view`` up to date, and calls ``on_request`` when a handover appears."""

    discovery_seconds = DISCOVERY_SECONDS

    def __init__(self, node: Node, frame_id: str, on_request: Callable[[], None]) -> None:
        self.view = ExecutorView(self)
        self._node, self._frame_id, self._on_request = node, frame_id, on_request
        self._plans = node.create_publisher(msg.TeamPlan, "team_plan", LATCHED)
        node.create_subscription(msg.ExecutorStatus, "executor_status", self._on_status, LATCHED)
        node.create_subscription(msg.TeamPlan, "running_plan", self._on_running, LATCHED)
        node.create_subscription(msg.Handover, "handover", self._on_handover, LATCHED)
        self._begin = node.create_client(srv.BeginHandover, "begin_handover")
        self._keep_off = node.create_client(srv.KeepOff, "keep_off")
        self._cancel = node.create_client(srv.CancelHandover, "cancel_handover")

    def is_ready(self) -> bool:
        return all(c.service_is_ready() for c in (self._begin, self._keep_off, self._cancel))

    def begin(self, request: Request) -> Future[Handover]:
        message = srv.BeginHandover.Request(**vars(request))
        return _call(self._begin, message, lambda r: messages.handover_from_message(r.handover))

    def keep_off(self, request: KeepOff) -> Future[KeptOff]:
        closed, opened = map(messages.closures_to_messages, (request.closed, request.opened))
        message = srv.KeepOff.Request(**vars(request) | {"closed": closed, "opened": opened})
        return _call(
            self._keep_off,
            message,
            lambda reply: KeptOff(reply.plan_id, messages.closures_from_messages(reply.opened)),
        )

    def call_off(self, handover: str, reason: str) -> None:
        self._cancel.call_async(srv.CancelHandover.Request(id=handover, reason=sendable(reason)))

    def offer(self, plan: Offer) -> None:
        self._plans.publish(self.message(plan))

    def message(self, plan: Offer) -> msg.TeamPlan:
        """The plan with a date and a frame, unless it has them. The executor knows it by those."""
        message: msg.TeamPlan = plan.body or msg.TeamPlan(status=msg.TeamPlan.UNKNOWN)
        if message.header.stamp == Time() and plan is not self.view.running:
            message.header.stamp = self._node.get_clock().now().to_msg()
            message.header.frame_id, message.gives_way = self._frame_id, plan.gives_way
        return message

    def _on_status(self, status: msg.ExecutorStatus) -> None:
        known = ("pace", "refusal", "plan_id", "handover", "stuck", "silent")
        fields = {name: getattr(status, name) for name in known}
        self.view.hear_status(TeamStatus(State(status.state), status.message, **fields))

    def _on_running(self, plan: msg.TeamPlan) -> None:
        self.view.hear_running(messages.offer_from_message(plan))

    def _on_handover(self, handover: msg.Handover) -> None:
        self.view.hear_handover(messages.handover_from_message(handover) if handover.id else None)
        if handover.id:
            self._on_request()


def _call(client: Client, request: object, read: Callable[[Any], _Result]) -> Future[_Result]:
    result: Future[_Result] = Future()
    call = client.call_async(request)

    def on_reply(_call: object) -> None:
        if result.cancelled() or (reply := call.result()) is None:
            return
        if reply.success:
            result.set_result(read(reply))
        else:
            result.set_exception(InputError(reply.message))

    call.add_done_callback(on_reply)
    result.add_done_callback(lambda _: result.cancelled() and client.remove_pending_request(call))
    return result
