"""The executor in simulated time, with robots that are late at random. Times are ticks."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.orders import Counted, Order
from lomp_planner.execution.score import Score
from lomp_planner.execution.traffic import Squeeze

# While a robot is held, the others report where they are this often in the course of a move.
_REPORTS_PER_MOVE = 16
# A robot that is kept for less than this many ticks has not had to stop.
_MOMENT = 0.01


@dataclass(frozen=True, slots=True)
class Arrival:
    """The robot set out at ``departed`` and got there at ``reached``. It counted at ``time``.

    It ended ``action`` if there is one, and stopped ``holds`` times on the way.
    """

    robot: str
    vertex: str
    departed: float
    reached: float
    time: float
    action: str = ""
    holds: int = 0


@dataclass(frozen=True)
class Simulation:
    """Every arrival in order, the starts included, and how the run compares with its plan."""

    arrivals: tuple[Arrival, ...]
    lateness: float
    score: Score
    squeeze: Squeeze | None

    def stops(self, robot: str) -> tuple[int, int]:
        """At how many vertices the robot stood or was held just short, and how many it passed."""
        own = [arrival for arrival in self.arrivals if arrival.robot == robot]
        drives = [b for a, b in itertools.pairwise(own) if a.vertex != b.vertex]
        pairs = list(itertools.pairwise(drives))
        return sum(a.holds > 0 or b.departed > a.reached + _MOMENT for a, b in pairs), len(pairs)


@dataclass
class _Trip:
    """One move at a steady speed, which would take ``duration`` if the robot were never held."""

    sequence: int
    duration: float
    since: float
    base: float = 0.0
    limit: float = 0.0
    departed: float = 0.0
    holds: int = 0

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
        elif limit > self.limit:
            self.holds += now > self.stops_at + _MOMENT
        if now > self.stops_at and limit > self.limit:
            self.since, self.base = now, self.limit
        self.limit = limit


class Rehearsal:
    """A team of ideal robots under an executor. ``slowdown`` gives each move's factor of delay."""

    def __init__(
        self,
        itinerary: Itinerary,
        slowdown: Callable[[str], float],
        clearance: float = 0.0,
        loose: bool = False,
    ) -> None:
        self.now = float(itinerary.begins)
        self.executor = Executor(
            replace(itinerary, tick=1.0),
            self.now,
            clearance=clearance,
            loose=loose,
            reporters=itinerary.courses,
        )
        self._slowdown = slowdown
        self._trips: dict[str, _Trip] = {}
        self._counted_at = dict.fromkeys(itinerary.courses, self.now)
        self._has_begun = False

    def step(self, until: float = math.inf) -> list[Arrival]:
        """Go on to the next instant at which something happens, and return what counts then.

        Arrivals that are planned after tick ``until`` are left out.
        """
        if self._has_begun:
            self.now = max(self.now, min(self._next_instants(), default=self.now))
        for robot, trip in self._trips.items():
            self.executor.report(robot, trip.sequence, trip.progress(self.now), self.now)
        update = self.executor.advance(self.now)
        arrivals = [a for event in update.events if event.t <= until for a in self._arrivals(event)]
        self.now = max([self.now, *(event.time for event in update.events)])
        for order in update.orders:
            self._obey(order)
        self._has_begun = True
        return arrivals

    def _next_instants(self) -> Iterator[float]:
        trips = self._trips.values()
        moving = [trip for trip in trips if trip.stops_at > self.now]
        yield from (trip.stops_at for trip in moving)
        if moving and any(trip.limit < 1 and trip.stops_at <= self.now for trip in trips):
            yield self.now + min(trip.duration for trip in moving) / _REPORTS_PER_MOVE
        if (time := self.executor.next_count) < math.inf:
            yield time

    def _arrivals(self, event: Counted) -> Iterator[Arrival]:
        for visit in event.visits:
            trip, left = self._trips.get(visit.robot), self._counted_at[visit.robot]
            self._counted_at[visit.robot] = event.time
            if trip and trip.sequence == visit.sequence:
                times, holds = (trip.departed, trip.stops_at, event.time), trip.holds
            else:
                times, holds = (left, event.time, event.time), 0
            yield Arrival(visit.robot, visit.vertex, *times, visit.action, holds)

    def _obey(self, order: Order) -> None:
        trip, drive = self._trips.get(order.robot), self.executor.tracks[order.robot].drives[0]
        move = drive.move
        if trip is None or trip.sequence != order.sequence:
            duration = move.ticks * self._slowdown(order.robot)
            if self.executor.is_loose and move.is_idle:
                return
            trip = self._trips[order.robot] = _Trip(order.sequence, duration, self.now)
            if not self._has_begun and self.now:
                trip.base = trip.limit = move.share_at(int(self.now))
                trip.departed = float(move.departs)
        trip.allow(order.progress, self.now)


def simulate(
    itinerary: Itinerary,
    *,
    delay: float = 0.0,
    seed: int = 0,
    cycles: int = 3,
    clearance: float = 0.0,
    loose: bool = False,
) -> Simulation:
    """Run the prefix and ``cycles`` periods. Each move takes 1 to 1 + ``delay`` times its plan.

    Robots without a radius are points, unless ``clearance`` gives the metres to keep between them.
    """
    # A stream for each robot: its delays do not depend on the order in which robots are released.
    streams = {robot: random.Random(f"{seed} {robot}") for robot in itinerary.courses}
    team = Rehearsal(itinerary, lambda r: 1 + delay * streams[r].random(), clearance, loose)
    executor, end = team.executor, itinerary.settled + cycles * itinerary.period
    arrivals = team.step(end)
    while executor.first_event.t <= end and not executor.dispatcher.is_stuck:
        arrivals += team.step(end)
    lateness = max(0.0, arrivals[-1].time - end) if arrivals else 0.0
    return Simulation(tuple(arrivals), lateness, executor.checkpoint.score, executor.squeeze)
