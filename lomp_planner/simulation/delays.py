"""The executor in simulated time, with robots that are late at random. Times are ticks."""

from __future__ import annotations

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.orders import Counted
from lomp_planner.execution.score import Score
from lomp_planner.execution.tracks import Drive
from lomp_planner.execution.traffic import Squeeze

# A robot that holds another up reports where it is this often in the course of its move.
_REPORTS_PER_MOVE = 16
# A robot that is kept for less than this many ticks has not had to stop.
_MOMENT = 0.01
# Times in ticks that differ by less than this differ by rounding.
_NOISE = 1e-7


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

    @cached_property
    def by_robot(self) -> dict[str, list[Arrival]]:
        """Each robot's arrivals."""
        found = defaultdict(list)
        for arrival in self.arrivals:
            found[arrival.robot].append(arrival)
        return found

    def stops(self, robot: str) -> tuple[int, int]:
        """At how many vertices the robot stood or was held just short, and how many it passed."""
        own = self.by_robot[robot]
        drives = [b for a, b in itertools.pairwise(own) if a.vertex != b.vertex]
        pairs = list(itertools.pairwise(drives))
        return sum(a.holds > 0 or b.departed > a.reached + _MOMENT for a, b in pairs), len(pairs)


@dataclass(slots=True)
class _Trip:
    """One move at a steady speed, which would take ``duration`` if the robot were never held.

    The robot was at the share ``base`` at time ``since``, and gets to ``limit`` at ``stops_at``.
    """

    drive: Drive
    duration: float
    since: float
    stops_at: float
    departed: float
    base: float = 0.0
    limit: float = 0.0
    holds: int = 0
    blocker: str | None = None

    def progress(self, now: float) -> float:
        if now >= self.stops_at:
            return self.limit
        return min(self.base + (now - self.since) / self.duration, self.limit * (1 - 1e-12))

    def planned_time(self, now: float) -> float:
        """Where the robot would be on the plan's clock if it had driven on past ``limit``."""
        return self.drive.move.planned_at(min(self.base + (now - self.since) / self.duration, 1.0))

    def restart(self, now: float) -> None:
        """Go on from the hold point, without making up for the time spent there."""
        if self.limit:
            self.holds += now > self.stops_at + _MOMENT
        else:
            self.departed = now
        self.since, self.base = now, self.limit

    def allow(self, limit: float) -> None:
        self.limit, self.stops_at = limit, self.since + (limit - self.base) * self.duration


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
        self._limited: list[_Trip] = []
        self._counted_at = dict.fromkeys(itinerary.courses, self.now)
        self._has_begun = False

    def step(self, until: float = math.inf) -> list[Arrival]:
        """Go on to the next instant at which something happens, and return what counts then.

        Arrivals that are planned after tick ``until`` are left out.
        """
        executor = self.executor
        if self._has_begun:
            self.now = max(self.now, min(self._next_instants(), default=self.now))
        now = self.now
        for robot, trip in self._trips.items():
            drive = trip.drive
            if drive.progress < trip.limit and (now >= trip.stops_at or not drive.move.is_wait):
                executor.tracks[robot].report(drive.move.sequence, trip.progress(now), now)
        events = executor.proceed(now)
        arrivals = [a for event in events if event.t <= until for a in self._arrivals(event)]
        self.now = max([now, *(event.time for event in events)])
        for robot in executor.announcer.take_robots_with_news():
            self._obey(robot)
        self._limited = [trip for trip in self._trips.values() if trip.limit < 1]
        for trip in self._limited:
            trip.blocker = trip.drive.blocker
        self._has_begun = True
        return arrivals

    def _next_instants(self) -> Iterator[float]:
        """When a robot stops, reports for one that it holds up, or an event counts."""
        executor, trips = self.executor, self._trips
        held = [trip for trip in self._limited if trip.stops_at <= self.now]
        if held or executor.is_loose:
            yield from (t.stops_at for t in trips.values() if t.drive.progress < t.limit)
        else:  # Nothing waits for any one robot of an event, but only for the last.
            yield from (trip.stops_at for trip in self._limited)
            last = max(trips[robot].stops_at for robot in executor.first_event.robots)
            if last > self.now:
                yield last
            elif any(trips[robot].drive.progress < 1 for robot in executor.first_event.robots):
                yield self.now
        for trip in held:
            ahead = trips.get(trip.blocker or "")
            if ahead and ahead.stops_at > self.now and not ahead.drive.move.is_wait:
                yield self.now + ahead.duration / _REPORTS_PER_MOVE
                if (arrival := trip.since + (1 - trip.base) * trip.duration) > self.now:
                    yield arrival
        if (time := executor.next_count) < math.inf:
            yield time

    def _arrivals(self, event: Counted) -> Iterator[Arrival]:
        time = event.time
        for visit in event.visits:
            robot, trip = visit.robot, self._trips.get(visit.robot)
            if trip and trip.drive.move.sequence == visit.sequence:
                departed, reached, holds = trip.departed, min(trip.stops_at, time), trip.holds
            else:
                departed, reached, holds = self._counted_at[robot], time, 0
            self._counted_at[robot] = time
            yield Arrival(robot, visit.vertex, departed, reached, time, visit.action, holds)

    def _obey(self, robot: str) -> None:
        trip, drive, now = self._trips.get(robot), self.executor.tracks[robot].drives[0], self.now
        if trip is None or trip.drive is not drive:
            move = drive.move
            duration = move.ticks * self._slowdown(robot)
            if self.executor.is_loose and move.is_idle:
                return
            trip = self._trips[robot] = _Trip(drive, duration, now, now, now)
            if not self._has_begun and now:
                trip.base = trip.limit = move.share_at(int(now))
                trip.departed = float(move.departs)
        if drive.limit > trip.limit:
            if now > trip.stops_at and not self._waited_only_for_a_report(trip):
                trip.restart(now)
            trip.allow(drive.limit)

    def _waited_only_for_a_report(self, trip: _Trip) -> bool:
        """Whether the robot would have driven on, had the one ahead reported all the time.

        Bodies that the plan has touching cannot follow each other from one report to the next.
        """
        ahead, now = self._trips.get(trip.blocker or ""), self.now
        return (
            ahead is not None
            and now - trip.stops_at <= ahead.duration / _REPORTS_PER_MOVE + _NOISE
            and ahead.planned_time(now) >= trip.planned_time(now) - _NOISE
        )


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
