"""Simulated robots for the fleet runtime. They have no physics, and keep exactly to their lanes."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from lomp_planner.drivers.protocol import Arrival, Reading
from lomp_planner.execution.orders import Order
from lomp_planner.execution.supervision.journal import KEYS
from lomp_planner.execution.supervision.records import Format
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.geometry.motion import bearing
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Edge, Mission, Position, Roadmap, Robot

_EPSILON = 1e-9
# A robot that stands reports its battery this often.
_IDLE_SECONDS = 5.0


@dataclass
class Body:
    """A robot has done ``progress`` of its ``order``, which takes it ``seconds`` at best.

    It has ``charge`` of its battery, which it uses ``drain`` times as fast as its mission says.
    While it has a ``fault`` it stands, and while it is ``silent`` it drives on unheard. Its next
    action ends in any ``failure``.
    """

    vertex: str
    position: Position | None
    charge: float | None
    order: Order | None = None
    progress: float = 0.0
    seconds: float = 0.0
    drain: float = 1.0
    fault: str = ""
    silent: bool = False
    failure: str = ""

    @property
    def is_busy(self) -> bool:
        order = self.order
        if order is None or order.halt or self.fault or self.charge == 0:
            return False
        return self.progress < order.progress and bool(order.action or order.source != order.vertex)


@dataclass(frozen=True)
class _Saved:
    now: float
    bodies: dict[str, Body]


_FORMAT = Format(
    {
        **KEYS,
        _Saved: "now bodies",
        Body: "vertex position charge order progress seconds drain fault silent failure",
    }
)


class SimulatedRobots:
    """A `Driver` whose ``bodies`` arrive when they are due, if they can.

    Each lane and action takes at least 1 to 1 + ``delay`` times its time before the allowance.
    """

    kind = "simulated"

    def __init__(self, mission: Mission, delay: float = 0.0, seed: int = 0) -> None:
        names = frozenset(mission.robots_by_name)
        self.settings = ExecutorSettings(
            "loose", clearance=0.0, self_reporting=names, take_out_after=30.0
        )
        self.bodies = {
            r.name: Body(r.start, r.positions.get(r.start), _first_charge(r))
            for r in mission.robots
        }
        self._mission, self._delay, self._seed = mission, delay, seed
        self._now = 0.0
        self._told: dict[str, tuple[float, object]] = {}
        self._lanes = {
            roadmap: {(e.source, e.target): e.seconds for e in _slowest_first(roadmap)}
            for roadmap in mission.maps
        }
        self._actions = {
            (robot.name, action.name, action.vertex): action
            for robot in mission.robots
            for action in robot.actions + robot.closed_actions
        }

    def start(self, saved: Any) -> None:
        if saved:
            state = _FORMAT.read(_Saved, saved)
            self._now = state.now
            self.bodies = {name: state.bodies.get(name, new) for name, new in self.bodies.items()}

    def save(self) -> Any:
        return _FORMAT.write(_Saved(self._now, self.bodies))

    def flush(self, now: float) -> None:
        """The robots are saved with the fleet, so they have had their orders already."""

    def close(self) -> None:
        """Nothing outlives the process."""

    def send(self, order: Order) -> None:
        body, robot = self.bodies[order.robot], self._mission.robots_by_name[order.robot]
        old = body.order
        while old and order.sequence < old.sequence and (onward := _onward(order)):
            order = onward
        body.order = order
        if order.dismissed:
            body.order, body.vertex, body.position, body.fault = None, "", None, ""
            body.charge = _first_charge(robot)
        elif old is None or _move(old) != _move(order):
            body.progress, body.seconds = 0.0, self._seconds(robot, order)
            if order.source == order.vertex:
                body.vertex, body.position = order.vertex, order.position
            elif not body.vertex and order.origin and order.position and body.position:
                body.progress = Segment(order.origin, order.position).nearest(body.position)

    def next_time(self) -> tuple[float, float]:
        """When the next robot gets to the end of a move, and when the next to a hold point."""
        times = [math.inf, math.inf]
        for body in self.bodies.values():
            if (order := body.order) and body.is_busy:
                time = self._now + (order.progress - body.progress) * body.seconds
                time = max(time, order.due - (1 - order.progress) * order.duration)
                times[order.progress < 1] = min(times[order.progress < 1], time)
        return times[0], times[1]

    def poll(self, now: float) -> Iterator[Reading | Arrival]:
        passed, self._now = now - self._now, now
        for robot in self._mission.robots:
            body, name = self.bodies[robot.name], robot.name
            was_busy = body.is_busy
            left = self._live(robot, body, passed)
            while body.order and body.progress == 1 and (onward := _onward(body.order)):
                self.send(onward)
                left = self._live(robot, body, left, is_onward=True)
            order, state = body.order, (body.order, body.fault, body.silent)
            told_at, told = self._told.get(name, (-math.inf, None))
            if not was_busy and told == state and now - told_at < _IDLE_SECONDS:
                continue
            self._told[name] = now, state
            if body.silent:
                if told != state:
                    yield Reading(name, lost="it does not answer")
                continue
            heading, level = (order.heading, order.level) if order else (0.0, "")
            faults = tuple(filter(None, (body.fault, "its battery is empty" * (body.charge == 0))))
            yield Reading(name, body.position, heading, level, body.vertex, body.charge, "", faults)
            if order and not body.progress:
                yield Arrival(name, order.sequence - 1)  # It may have driven on to this leg.
            elif order:
                has_failed = bool(order.action and body.failure) and body.progress == 1
                yield Arrival(name, order.sequence, body.progress, body.failure * has_failed)
                body.failure *= not has_failed

    def _live(self, robot: Robot, body: Body, seconds: float, is_onward: bool = False) -> float:
        """Let time pass. Gives the seconds that the robot has left after its move."""
        order, share = body.order, 0.0
        if order and body.is_busy:
            on_time = 1 - (order.due - self._now) / order.duration
            progress = min(body.progress + seconds / body.seconds, max(on_time, body.progress))
            progress = order.progress if progress > order.progress - _EPSILON else progress
            share, body.progress = progress - body.progress, progress
            if share and order.source != order.vertex:
                body.vertex = order.vertex if progress == 1 else ""
                if order.origin and order.position:
                    body.position = Segment(order.origin, order.position).at(progress)
        busy = min(share * body.seconds, seconds)
        self._use_battery(robot, body, share, busy, 0.0 if is_onward else seconds)
        return seconds - busy

    def _use_battery(
        self, robot: Robot, body: Body, share: float, busy: float, seconds: float
    ) -> None:
        """Of ``seconds``, the robot was ``busy`` for some with that ``share`` of a move."""
        order, battery = body.order, robot.battery
        if not (battery and order) or body.charge is None:
            return
        lasts = battery.lasts * self._mission.tick
        action = self._actions.get((robot.name, order.action, order.vertex))
        if action and action.charges:
            body.charge = min(body.charge + share * action.charges / battery.lasts, 1.0)
        else:
            used = busy + (seconds - busy) * float(battery.idle)
            body.charge = max(body.charge - body.drain * used / lasts, 0.0)

    def _seconds(self, robot: Robot, order: Order) -> float:
        action = self._actions.get((robot.name, order.action, order.vertex))
        lane = self._lanes[robot.map].get((order.source, order.vertex), order.duration)
        seconds = action.seconds if action else lane
        if self._delay and (action or order.source != order.vertex):
            chance = random.Random(f"{self._seed} {order.robot} {order.sequence}")
            seconds *= 1 + self._delay * chance.random()
        return max(seconds, _EPSILON)


def _slowest_first(roadmap: Roadmap) -> list[Edge]:
    return sorted(roadmap.edges + roadmap.closed_edges, key=lambda edge: -edge.seconds)


def _onward(order: Order) -> Order | None:
    """The order for the next leg, if that has been released."""
    if not (order.ahead and (leg := order.ahead[0]).progress and order.position):
        return None
    return replace(
        order,
        sequence=leg.sequence,
        source=order.vertex,
        vertex=leg.vertex,
        due=leg.due,
        duration=max(leg.due - order.due, _EPSILON),
        origin=order.position,
        position=leg.position,
        heading=bearing(order.position, leg.position),
        progress=leg.progress,
        target=leg.target,
        ahead=order.ahead[1:],
    )


def _move(order: Order) -> tuple[int, str, str]:
    return order.sequence, order.source, order.vertex


def _first_charge(robot: Robot) -> float | None:
    return robot.battery.level / robot.battery.lasts if robot.battery else None
