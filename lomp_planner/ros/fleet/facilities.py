"""Doors and lifts on the topics `passage_requests` and `passage_grants`.

Each message has all that the fleet holds, and grants are repeated for as long as they hold. So a
lost message, or a restart on either side, only costs time.
"""

from __future__ import annotations

import math
import uuid
from dataclasses import asdict, dataclass

from rclpy.node import Node

from lomp_planner import msg
from lomp_planner.drivers.protocol import Passage
from lomp_planner.ros.running import LATCHED

_REPEAT_SECONDS = 0.5
# A grant that has not been repeated for this long has lapsed.
_GRANT_SECONDS = 2.0


@dataclass
class _Request:
    message: msg.Passage
    granted_at: float = -math.inf


class RosFacilities:
    """The `Facilities` of a fleet under ROS."""

    def __init__(self, node: Node) -> None:
        self._requests: dict[tuple[str, str, str], _Request] = {}
        self._now = 0.0
        self._published_at = -math.inf
        self._publisher = node.create_publisher(msg.PassageRequests, "passage_requests", LATCHED)
        node.create_subscription(msg.Passage, "passage_grants", self._on_grant, 100)

    def ask(self, passage: Passage, now: float) -> bool:
        request = self._requests.get(passage.session)
        if request is None or request.message.level != passage.level:
            request = _Request(msg.Passage(id=uuid.uuid4().hex, **asdict(passage)))
            self._requests[passage.session], self._published_at = request, -math.inf
        return now - request.granted_at <= _GRANT_SECONDS

    def release(self, passage: Passage) -> None:
        self._requests.pop(passage.session, None)
        self._published_at = -math.inf

    def flush(self, now: float) -> None:
        self._now = now
        if now - self._published_at >= _REPEAT_SECONDS:
            self._published_at = now
            held = [request.message for request in self._requests.values()]
            self._publisher.publish(msg.PassageRequests(passages=held))

    def _on_grant(self, grant: msg.Passage) -> None:
        request = self._requests.get((grant.kind, grant.name, grant.robot))
        if request and request.message.id == grant.id:
            request.granted_at = self._now
