"""The executor in simulated time, with robots that are late at random. Times are ticks."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.orders import Counted, Order
from lomp_planner.execution.traffic import Squeeze

# While a robot is held, the others report where they are this often in the course of a move.
_REPORTS_PER_MOVE = 16


@dataclass(frozen=True, slots=True)
class Arrival:
    """The robot set out at ``departed`` and got there at ``reached``. It counted at ``time``."""

    robot: str
    vertex: str
    departed: float
    reached: float
    time: float


@dataclass(frozen=True)
class Simulation:
    """Every arrival in order, the starts included, and how the run compares with its plan."""

    arrivals: tuple[Arrival, ...]
    lateness: float
    longest_gap: float
    squeeze: Squeeze | None


@dataclass
class _Trip:
    """One move at a steady speed, which would take ``duration`` if the robot were never held."""

    sequence: int
    duration: float
    since: float
    base: float = 0.0
    limit: float = 0.0
    departed: float = 0.0

    @property
    def stops_at(self) -> float:
        return self.since + (self.limit - self.base) * self.duration

    def progress(self, now: float) -> float:
        if now >= self.stops_at:
            return self.limit
        return min(self.base + (now - self.since) / self.duration, self.limit * (1 - 1e-12))

    def allow(self, limit: float, now: float) -> None:
        if not self.limit:
            self.departed = now
        if now > self.stops_at:
            self.since, self.base = now, self.limit
        self.limit = limit


class Rehearsal:
    """A team of ideal robots under an executor. ``slowdown`` gives each move's factor of delay."""

    def __init__(
        self, itinerary: Itinerary, slowdown: Callable[[str], float], clearance: float = 0.0
    ) -> None:
        self.executor = Executor(replace(itinerary, tick=1.0), 0.0, clearance=clearance)
        self.now = 0.0
        self._slowdown = slowdown
        self._trips: dict[str, _Trip] = {}

    def step(self) -> list[Arrival]:
        """Go on to the next instant at which something happens, and return what counts then."""
        self.now = min(self._next_instants(), default=self.now)
        for robot, trip in self._trips.items():
            self.executor.report(robot, trip.sequence, trip.progress(self.now), self.now)
        update = self.executor.advance(self.now)
        arrivals = [arrival for event in update.events for arrival in self._arrivals(event)]
        self.now = max([self.now, *(event.time for event in update.events)])
        for order in update.orders:
            self._obey(order)
        return arrivals

    def _next_instants(self) -> Iterator[float]:
        trips = self._trips.values()
        moving = [trip for trip in trips if trip.stops_at > self.now]
        yield from (trip.stops_at for trip in moving)
        if moving and any(trip.limit < 1 and trip.stops_at <= self.now for trip in trips):
            yield self.now + min(trip.duration for trip in moving) / _REPORTS_PER_MOVE
        if trips and not self.executor.awaited:
            yield self.executor.next_due

    def _arrivals(self, event: Counted) -> Iterator[Arrival]:
        for visit in event.visits:
            trip = self._trips.get(visit.robot)
            departed, reached = (trip.departed, trip.stops_at) if trip else (0.0, 0.0)
            yield Arrival(visit.robot, visit.vertex, departed, reached, event.time)

    def _obey(self, order: Order) -> None:
        trip = self._trips.get(order.robot)
        if trip is None or trip.sequence != order.sequence:
            duration = self.executor.drives[order.robot].move.ticks * self._slowdown(order.robot)
            trip = self._trips[order.robot] = _Trip(order.sequence, duration, self.now)
        trip.allow(order.progress, self.now)


def simulate(
    itinerary: Itinerary,
    *,
    delay: float = 0.0,
    seed: int = 0,
    cycles: int = 3,
    clearance: float = 0.0,
) -> Simulation:
    """Run the prefix and ``cycles`` periods. Each move takes 1 to 1 + ``delay`` times its plan.

    The robots are points, unless ``clearance`` gives the metres to keep between them.
    """
    # A stream for each robot: its delays do not depend on the order in which robots are released.
    streams = {robot: random.Random(f"{seed} {robot}") for robot in itinerary.courses}
    team = Rehearsal(itinerary, lambda robot: 1 + delay * streams[robot].random(), clearance)
    end = itinerary.settled + cycles * itinerary.period
    arrivals = team.step()
    while min(drive.move.arrives for drive in team.executor.drives.values()) <= end:
        arrivals += team.step()
    state = team.executor.checkpoint
    return Simulation(tuple(arrivals), state.lateness, state.longest_gap, team.executor.squeeze)
