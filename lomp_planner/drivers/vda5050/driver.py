"""The fleet runtime's `Driver` for a team of VDA 5050 vehicles."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from lomp_planner.drivers.protocol import Arrival, Reading
from lomp_planner.drivers.vda5050.base import Base, Move
from lomp_planner.drivers.vda5050.contact import TOPICS
from lomp_planner.drivers.vda5050.layout import Lanes, Layout
from lomp_planner.drivers.vda5050.link import Link
from lomp_planner.drivers.vda5050.session import Record, Session
from lomp_planner.errors import InputError, Place
from lomp_planner.execution.orders import Order
from lomp_planner.execution.supervision.records import Format
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.mission.model import Mission
from lomp_planner.spelling import listing

# A vehicle rides out a gap in the radio or a person in its way. After this long, plan without it.
_TAKE_OUT_SECONDS = 30.0
_KEY = "vda5050"
_FORMAT = Format(
    {
        Record: "base headers halt halted_at is_dismissed",
        Base: "token moves vertex released done failure order orders update end pending",
        Move: "sequence source target action node ends_at",
    }
)


class VdaDriver:
    """Drives each robot of ``mission`` as the vehicle that its ``vda5050`` key names."""

    kind = "VDA 5050"

    def __init__(self, mission: Mission, link: Link) -> None:
        if others := [robot.name for robot in mission.robots if not robot.vda5050]:
            raise InputError(
                f"to be driven by MQTT, {listing(others)} must have a key such as "
                "`vda5050: {manufacturer: acme, serial: a0}`",
                Place(mission.source, key="robots"),
            )
        self.settings = ExecutorSettings(
            pace="loose",
            self_reporting=frozenset(mission.robots_by_name),
            take_out_after=_TAKE_OUT_SECONDS,
        )
        lanes = {roadmap: Lanes(roadmap) for roadmap in mission.maps}
        self._layouts = {
            r.name: Layout(r, r.vda5050, lanes[r.map]) for r in mission.robots if r.vda5050
        }
        self._robots = {
            (layout.vehicle.manufacturer, layout.vehicle.serial): robot
            for robot, layout in self._layouts.items()
        }
        self._link = link
        self._sessions: dict[str, Session] = {}
        self._now = 0.0

    def start(self, saved: Any) -> None:
        records = saved.get(_KEY, {}) if isinstance(saved, dict) else {}
        for robot, layout in self._layouts.items():
            record = _FORMAT.read(Record, records[robot]) if robot in records else Record()
            self._sessions[robot] = Session(robot, layout, record)
        contacts = [session.contact for session in self._sessions.values()]
        self._link.start([topic for contact in contacts for topic in contact.subscriptions()])

    def poll(self, now: float) -> list[Reading | Arrival]:
        self._now = now
        return list(self._news(now))

    def send(self, order: Order) -> None:
        self._sessions[order.robot].send(order, self._now)

    def save(self) -> Any:
        """Only this makes updates, so none can be published before it is saved."""
        for session in self._sessions.values():
            session.prepare(self._now)
        return {_KEY: {robot: _FORMAT.write(s.record) for robot, s in self._sessions.items()}}

    def flush(self, now: float) -> None:
        for session in self._sessions.values():
            for message in session.due(now):
                self._link.publish(message)

    def close(self) -> None:
        self._link.close()

    def _news(self, now: float) -> Iterator[Reading | Arrival]:
        outage = self._link.outage
        for message in self._link.take():
            *levels, topic = message.topic.split("/")
            identity = (levels[2], levels[3]) if len(levels) == 4 else None
            if identity in self._robots and topic in TOPICS:
                self._sessions[self._robots[identity]].receive(message, now)
        for session in self._sessions.values():
            session.note_link(not outage, now)
            yield from session.news(now, outage)
