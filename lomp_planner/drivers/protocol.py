"""What the fleet runtime asks of whatever moves its robots. Times are the site's seconds.

A driver gets an `Order` whenever a robot's released floor or work has changed. The order is the
whole truth: its own move up to ``progress``, and then each leg ``ahead`` whose ``progress`` is
above 0. Moves are numbered for ever. One that is released keeps its number and its meaning, and one
that is not may be replaced. An order whose ``source`` is its ``vertex`` is a wait, which needs no
answer, or an ``action``, which is done once for its number.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from lomp_planner.execution.orders import Order
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.mission.model import Position


@dataclass(frozen=True, slots=True)
class Reading:
    """All that is known of a robot. It holds until the next.

    A robot that cannot be relied on is ``lost``, for the reason given, and keeps its floor. So is
    one that has had no reading yet. ``vertex`` is the one that it stands on, if it knows.
    ``charge`` is its battery's share, from 0 to 1. Its ``faults`` are shown to the operator.
    """

    robot: str
    position: Position | None = None
    heading: float = 0.0
    level: str = ""
    vertex: str = ""
    charge: float | None = None
    lost: str = ""
    faults: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Arrival:
    """A robot has done ``progress`` of a move and all before it, or has met a ``failure`` in it.

    Repeating one does no harm. An action that has failed is over, and fails its job.
    """

    robot: str
    sequence: int
    progress: float = 1.0
    failure: str = ""


class Driver(Protocol):
    """The runtime calls it from one thread: `poll`, `send`, `save` and `flush`, round and round.

    In ``settings``, the robots that are ``self_reporting`` end their moves by an `Arrival`. The
    others end them by their positions, and are silent when those stop coming.
    """

    #: Its name in a site's saved state, which no other kind of driver goes on from.
    kind: str
    settings: ExecutorSettings

    def start(self, saved: Any) -> None:
        """Connect without waiting. ``saved`` is what `save` gave before a restart, or None."""

    def poll(self, now: float) -> Iterable[Reading | Arrival]:
        """The news since the last call."""

    def send(self, order: Order) -> None:
        """Note an order. Nothing that outlives this process may hear of it before `flush`."""

    def save(self) -> Any:
        """What a restarted driver needs, as data for JSON."""

    def flush(self, now: float) -> None:
        """All that was sent is on disk, so tell the robots. Repeat what they may have missed."""

    def close(self) -> None:
        """Disconnect. The robots drive on to the end of their floor."""


class Facilities(Protocol):
    """Doors and lifts. The runtime asks for one, waits until it is granted, and releases it.

    It calls them from the driver's thread. After a restart it asks anew for all that it holds.
    """

    def ask(self, passage: Passage, now: float) -> bool:
        """Whether the robot may set out. It is asked again and again until `release`."""

    def release(self, passage: Passage) -> None:
        """The robot is through, or no longer wants to go."""

    def flush(self, now: float) -> None:
        """All that the fleet holds has been asked for. Any other hold is an earlier run's."""


@dataclass(frozen=True, slots=True)
class Passage:
    """A robot's use of the ``door`` or the ``lift`` of a ``name``, which is its ``kind``.

    A lift is granted once it stands open on ``level``. It is asked for on the level where the robot
    boards, then on the one where it leaves, and is released only once the robot is outside. A
    robot's request for another level takes the place of its last.
    """

    kind: str
    name: str
    robot: str
    level: str = ""

    @property
    def session(self) -> tuple[str, str, str]:
        """What stays the same from the first request to the release."""
        return self.kind, self.name, self.robot
