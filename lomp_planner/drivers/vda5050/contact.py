"""The latest that is known of one vehicle, from messages that may be lost, repeated or late."""

from __future__ import annotations

import math

from lomp_planner.drivers.vda5050 import messages
from lomp_planner.drivers.vda5050.link import Message
from lomp_planner.drivers.vda5050.messages import Json, MalformedError, Pose, State, shown
from lomp_planner.mission.vehicle import Vehicle
from lomp_planner.spelling import quoted

TOPICS = ("state", "connection", "visualization")
_HEADER = {"headerId", "timestamp", "version", "manufacturer", "serialNumber"}
# A malformed message is shown for this long.
_SHOWN_SECONDS = 60.0


class Contact:
    """``state`` was ``heard_at`` a time. ``pose`` may be newer. ``version`` is the vehicle's own.

    A ``stranger`` is not spoken to, and one that is ``offline`` is so until its next state, each
    for that reason. While the state ``is_doubted``, a newer one should be asked for, by the instant
    action whose id is ``question``.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self.state: State | None = None
        self.pose: Pose | None = None
        self.version = ""
        self.heard_at = -math.inf
        self.stranger = ""
        self.offline = ""
        self.is_doubted = False
        self.question = ""
        self._vehicle = vehicle
        self._stamp = (-math.inf, 0.0)
        self._pose_time = -math.inf
        self._malformed = ("", -math.inf)

    def topic(self, name: str, major: str = "v2", interface: str = "") -> str:
        vehicle = self._vehicle
        levels = interface or vehicle.interface, major, vehicle.manufacturer, vehicle.serial, name
        return "/".join(levels)

    def subscriptions(self) -> list[str]:
        """They cover other versions and interface names, so that those can be named."""
        return [*(self.topic(name, "+") for name in TOPICS), self.topic("connection", "+", "+")]

    def absence(self, now: float) -> str:
        """Why ``state`` cannot be taken for the vehicle's present one."""
        if self.stranger or self.offline:
            return self.stranger or self.offline
        if self.state is None:
            return f"it has not been heard on {self.topic('state')}"
        silence = self._vehicle.silence
        return f"it has sent no state for {silence:g} s" if now - self.heard_at > silence else ""

    def fault(self, now: float) -> str:
        """The last malformed message, for a while."""
        text, time = self._malformed
        return text if now - time < _SHOWN_SECONDS else ""

    def receive(self, message: Message, now: float) -> State | None:
        """Take in a message. Returns its state, if it has one that is the newest."""
        interface, major, _, _, topic = message.topic.split("/")
        is_ours = (interface, major) == (self._vehicle.interface, "v2")
        if not message.payload and topic == "connection":
            return None  # A retained message has been cleared.
        try:
            body = messages.decode(message.payload)
            if topic == "visualization" and not body.keys() >= _HEADER:
                return None  # Its schema demands no key.
            if messages.is_driven(body) and is_ours:
                return self._note(topic, body, message.is_retained, now)
            self._note_stranger(interface, topic, body, message.is_retained)
        except MalformedError as error:
            if is_ours:
                self._malformed = f"it has sent a malformed {topic} message: {error}", now
        return None

    def _note_stranger(self, interface: str, topic: str, body: Json, is_retained: bool) -> None:
        is_there = messages.is_online(body) if topic == "connection" else topic == "state"
        is_elsewhere = interface != self._vehicle.interface
        if not is_there or (self.version and (is_elsewhere or is_retained)):
            return
        if not messages.is_driven(body):
            version = shown(body["version"])
            self.stranger = f"it speaks VDA 5050 {version}, and only 2.0 and 2.1 are driven"
        elif is_elsewhere:
            self.stranger = f"it is on the `interface` {quoted(interface)}"

    def _note(self, topic: str, body: Json, is_retained: bool, now: float) -> State | None:
        """A last will is older than it seems, and a vehicle need not say when it is back."""
        identity = self._vehicle.manufacturer, self._vehicle.serial
        if (body.get("manufacturer"), body.get("serialNumber")) != identity:
            raise MalformedError("its header names another vehicle")
        news = None
        if topic == "connection":
            is_online = messages.is_online(body)
            self.offline = self.offline if is_online else "it is offline"
            self.is_doubted = True
            if not is_online and self.stranger:
                return None
        elif topic == "visualization" and not is_retained:
            pose = messages.read_pose(body)
            time, _ = messages.stamp_of(body)
            if pose and self.state and time >= self._pose_time:
                self.pose, self._pose_time = pose, time
        elif not is_retained:
            news = self._note_state(messages.read_state(body), messages.stamp_of(body), now)
        self.version, self.stranger = body["version"], ""
        return news

    def _note_state(self, state: State, stamp: tuple[float, float], now: float) -> State | None:
        """A vehicle's clock may be set back. Its answer to a question is new all the same."""
        is_silent = now - self.heard_at > self._vehicle.silence
        if stamp < self._stamp and self.question not in state.actions and not is_silent:
            self.is_doubted = True
            return None
        self.state, self._stamp, self.heard_at = state, stamp, now
        self.offline, self.is_doubted, self.question = "", False, ""
        self.pose, self._pose_time = state.pose, stamp[0]
        return state
