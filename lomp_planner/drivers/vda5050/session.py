"""Speaking with one vehicle: whether it can be relied on, and what to publish when."""

from __future__ import annotations

import json
import math
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

from lomp_planner.drivers.protocol import Arrival, Reading
from lomp_planner.drivers.vda5050.base import ON_NODE_METRES, REPEAT_SECONDS, Base, OrderBook
from lomp_planner.drivers.vda5050.contact import Contact
from lomp_planner.drivers.vda5050.layout import Layout
from lomp_planner.drivers.vda5050.link import Message
from lomp_planner.drivers.vda5050.messages import INSTANT, Error, Json, State
from lomp_planner.execution.orders import Order

# What has had no effect for this long is shown as a fault, and is repeated only this often.
_OVERDUE_SECONDS = 5.0
# A vehicle on its way is asked for its state after this long, as the last may have been lost.
_UNDER_WAY_SECONDS = 3.0
# One that stands is asked after this share of its `silence`.
_IDLE_SHARE = 0.7
# For this long after a pause, a paused vehicle is taken to have got a late copy of it.
_LATE_SECONDS = 10.0
# A vehicle may refuse a version that is not its own. So they are tried in turn until it speaks.
_VERSIONS = ("2.0.0", "2.1.0")
_OVERDUE = {
    "startPause": "it has not paused",
    "stopPause": "it has not resumed",
    "cancelOrder": "it has not cancelled its order",
    "stopCharging": "it has not stopped charging",
}


@dataclass
class Record:
    """What is saved of a vehicle. ``headers`` has each topic's next header id.

    It is to ``halt``, and was last so ``halted_at`` a time, unless it has resumed since.
    """

    base: Base = field(default_factory=Base)
    headers: dict[str, int] = field(default_factory=dict)
    halt: bool = False
    halted_at: float | None = None
    is_dismissed: bool = False


class Session:
    """One vehicle's part of `Driver`. Times are seconds."""

    def __init__(self, robot: str, layout: Layout, record: Record) -> None:
        self.record = record
        self.contact = Contact(layout.vehicle)
        self._robot = robot
        self._layout = layout
        self._book = OrderBook(robot, layout, record.base)
        self._reading: Reading | None = None
        self._command = ("", math.inf)
        """The instant action that has yet to take effect, and since when."""
        self._instant = ("", "", -math.inf)
        """The id, type and time of the last instant action."""
        self._linked_at: float | None = None
        # The last messages before a restart may not have been counted on disk.
        record.headers = {topic: header + 1 for topic, header in record.headers.items()}

    def receive(self, message: Message, now: float) -> None:
        if state := self.contact.receive(message, now):
            if not self._can_take_order(state, now):
                self._book.tries = 0
            self._book.hear(state, now)
            self._note_resumption(state, now)

    def note_link(self, is_up: bool, now: float) -> None:
        """After an outage the vehicle may have any state."""
        if not is_up:
            self._linked_at = None
            if self.contact.state:
                self.contact.offline = "it has not been heard since the broker was away"
        elif self._linked_at is None:
            self._linked_at = now

    def news(self, now: float, outage: str) -> Iterator[Reading | Arrival]:
        """The reading, if it has changed, and the moves that are over."""
        state = self.contact.state
        if state and not self.contact.absence(now):
            self._book.end_timed(state, now)
        reading = self._read(now, outage)
        if reading != self._reading:
            self._reading = reading
            yield reading
        yield from self._book.take_arrivals()

    def send(self, order: Order, now: float) -> None:
        record = self.record
        if order.dismissed:
            self._book.place("")
        else:
            self._book.release(order)
        halt = order.halt and not order.dismissed
        if halt or record.halt:
            record.halted_at = now
        record.halt, record.is_dismissed = halt, order.dismissed

    def prepare(self, now: float) -> None:
        """Settle the next update, so that it can be saved before it is published."""
        state = self.contact.state
        if state and self._can_take_order(state, now):
            self._book.extend(state, now)

    def due(self, now: float) -> Iterator[Message]:
        """What is to be published now: on each topic one message at most."""
        contact, book = self.contact, self._book
        if contact.stranger or self._linked_at is None:
            return
        state = None if contact.absence(now) else contact.state
        if state and not state.is_automatic:
            self._command = "", now
            return
        if state and self._is_order_due(state, now):
            book.tries, book.tried_at = book.tries + 1, now
            yield self._message("order", book.base.pending)
        # A vehicle that cannot be heard may still hear a pause.
        blind = "startPause" if self.record.halt else ""
        command = self._command_for(state, now) if state else blind
        if command != self._command[0]:
            self._command = command, now
        if kind := self._instant_due(state, now):
            yield self._instant_action(kind, now)

    def _read(self, now: float, outage: str) -> Reading:
        state, pose, layout = self.contact.state, self.contact.pose, self._layout
        lost, faults = outage or self._why_lost(now), tuple(dict.fromkeys(self._faults(now)))
        if state is None:
            return Reading(self._robot, lost=lost, faults=tuple(filter(None, faults)))
        last, own = layout.lanes.vertices.get(state.last_node[0], ""), self._book.base.vertex
        position = pose.position if pose else layout.positions.get(last)
        near = (v for v in (last, own) if v and layout.distance_to(position, v) <= ON_NODE_METRES)
        stands = not state.is_driving and (pose is None or position is not None)
        return Reading(
            self._robot,
            position,
            pose.heading if pose else 0.0,
            layout.level(pose, own or last),
            next(near, "") if stands else "",
            state.charge,
            lost,
            tuple(filter(None, faults)),
        )

    def _why_lost(self, now: float) -> str:
        state, pose = self.contact.state, self.contact.pose
        if (absence := self.contact.absence(now)) or state is None:
            return absence
        if not state.is_automatic:
            return f"it is in the operating mode {state.mode}"
        if state.emergency_stop != "NONE":
            return f"it is in an emergency stop ({state.emergency_stop})"
        if fatal := next((error for error in state.errors if error.is_fatal), None):
            return f"it has a fatal error: {fatal.text}"
        if pose and pose.position is None:
            return "it does not know its position"
        if self._has_other_order(state):
            return "it has an order that is not the plan's"
        if not self._is_on_floor(state):
            vertex = self._book.base.vertex
            return f"it is off its floor: drive it to {vertex}, or take it out and put it back"
        return ""

    def _is_on_floor(self, state: State) -> bool:
        """A vehicle that is at work on its order is trusted to have the right map and node."""
        layout, pose, floor = self._layout, self.contact.pose, self._book.floor()
        if not floor:
            return True
        is_at_work = self._book.base.order == state.order and state.has_work
        if pose is None:
            last = layout.lanes.vertices.get(state.last_node[0])
            return is_at_work or last in (self._book.base.vertex, *(end for _, end in floor))
        return any(
            layout.distance(pose.position, lane) <= layout.vehicle.stray
            and (is_at_work or any(layout.is_on_map_of(pose, vertex) for vertex in lane))
            for lane in floor
        )

    def _faults(self, now: float) -> Iterator[str]:
        yield self.contact.fault(now)
        yield self._book.trouble
        command, since = self._command
        if command and now - since >= _OVERDUE_SECONDS:
            yield _OVERDUE[command]
        if self._book.base.pending and self._book.tries * REPEAT_SECONDS >= _OVERDUE_SECONDS:
            yield "it has not accepted its order"
        if state := self.contact.state:
            yield from (error.text for error in state.errors if not _is_echo(error))
            if state.is_field_violated:
                yield "something is in its protective field"
            if _is_paused(state) and not self.record.halt and not self._is_our_pause(state):
                yield "it was paused at the vehicle"

    def _has_other_order(self, state: State) -> bool:
        return state.has_work and state.order != self._book.base.order

    def _can_take_order(self, state: State, now: float) -> bool:
        is_held = self.record.halt or _is_paused(state) or state.is_field_violated
        return not (is_held or state.is_charging or self._why_lost(now))

    def _is_order_due(self, state: State, now: float) -> bool:
        """An update is repeated only once a later state shows that it has not been accepted."""
        book = self._book
        if not book.base.pending or book.is_in_doubt or not self._can_take_order(state, now):
            return False
        wait = _pace(book.tries * REPEAT_SECONDS)
        return not book.tries or self.contact.heard_at - book.tried_at >= wait

    def _command_for(self, state: State, now: float) -> str:
        """The instant action that would make the vehicle's state what it should be."""
        base = self._book.base
        if self._has_other_order(state):
            # Another master's order may run to its end, while the vehicle is not in the team.
            is_spent = not any(state.nodes.values()) or _is_paused(state)
            is_ours = bool(base.vertex) or state.order.startswith(base.token)
            if is_ours or (is_spent and state.nodes and not self.record.is_dismissed):
                return "cancelOrder"
        if self.record.is_dismissed:
            return ""
        if self.record.halt:
            return "" if _is_paused(state) and not state.is_driving else "startPause"
        if _is_paused(state):
            return "stopPause" if base.vertex and self._is_our_pause(state) else ""
        return "stopCharging" if state.is_charging and not self._book.is_charge_wanted(now) else ""

    def _is_our_pause(self, state: State) -> bool:
        """A pause by the vehicle's own button is ended only by an operator's pause and resume."""
        return self.record.halted_at is not None or _has_got_pause(state)

    def _note_resumption(self, state: State, now: float) -> None:
        record = self.record
        is_running = not record.halt and not _is_paused(state)
        if is_running and record.halted_at is not None and now - record.halted_at > _LATE_SECONDS:
            record.halted_at = None

    def _instant_due(self, state: State | None, now: float) -> str:
        """The command, at once and then again, or else a request for the state."""
        contact, book = self.contact, self._book
        (command, since), (identity, kind, sent_at) = self._command, self._instant
        linked_at = now if self._linked_at is None else self._linked_at
        if not contact.version and now - linked_at < REPEAT_SECONDS:
            return ""  # A retained message may yet tell its version.
        if command:
            is_again = kind == command and since <= sent_at
            action = state.actions.get(identity) if state and is_again else None
            wait = _OVERDUE_SECONDS if action and not action.is_over else _pace(now - since)
            return command if not is_again or now - sent_at >= wait else ""
        if state is None or contact.is_doubted:
            wait = _pace(now - max(linked_at, contact.heard_at))
            is_news = contact.is_doubted and not contact.offline
            return "stateRequest" if now - sent_at >= (REPEAT_SECONDS if is_news else wait) else ""
        if book.is_in_doubt or (book.base.pending and book.tries):
            wait = _pace(book.tries * REPEAT_SECONDS)
        elif book.base.moves and not book.is_timed and self._can_take_order(state, now):
            wait = _UNDER_WAY_SECONDS
        else:
            wait = _IDLE_SHARE * self._layout.vehicle.silence
        wait = min(wait, _IDLE_SHARE * self._layout.vehicle.silence)
        if sent_at > contact.heard_at:
            wait = min(wait, REPEAT_SECONDS)
        is_due = now - max(contact.heard_at, sent_at, book.tried_at) >= wait
        return "stateRequest" if is_due else ""

    def _instant_action(self, kind: str, now: float) -> Message:
        """Version 2.0's schema has ``actionName``, and 1.1 had ``instantActions``."""
        identity = f"{INSTANT}{kind}.{uuid.uuid4().hex[:12]}"
        self._instant, self.contact.question = (identity, kind, now), identity
        names = {"actionType": kind, "actionName": kind}
        action = self._layout.sendable({"actionId": identity, **names, "blockingType": "NONE"})
        body = self._layout.sendable({"actions": [action], "instantActions": [action]})
        return self._message("instantActions", body)

    def _message(self, topic: str, body: Json) -> Message:
        vehicle, header = self._layout.vehicle, self.record.headers.get(topic, 0)
        self.record.headers[topic] = (header + 1) % 2**32
        time = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        head = {
            "headerId": header,
            "timestamp": time,
            "version": vehicle.version or self.contact.version or _VERSIONS[header % 2],
            "manufacturer": vehicle.manufacturer,
            "serialNumber": vehicle.serial,
        }
        return Message(self.contact.topic(topic), json.dumps(head | body).encode())


def _pace(waited: float) -> float:
    return REPEAT_SECONDS if waited < _OVERDUE_SECONDS else _OVERDUE_SECONDS


def _is_paused(state: State) -> bool:
    """A vehicle need not have the key ``paused``."""
    return _has_got_pause(state) and not state.is_driving if state.paused is None else state.paused


def _has_got_pause(state: State) -> bool:
    """Whether the last of our pauses and resumptions that the vehicle has done is a pause."""
    done = (name for name, action in state.actions.items() if action.status == "FINISHED")
    ours = [name for name in done if name.startswith((f"{INSTANT}startP", f"{INSTANT}stopP"))]
    return bool(ours) and ours[-1].startswith(f"{INSTANT}startPause")


def _is_echo(error: Error) -> bool:
    """Whether it is a warning that a repeated message may have earned, which would mislead."""
    is_instant = error.references.get("actionId", "").startswith(INSTANT)
    return not error.is_fatal and (is_instant or error.kind == "orderUpdateError")
