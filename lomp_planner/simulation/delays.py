"""The executor in simulated time, with robots that are late at random. Times are ticks."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.orders import Counted
from lomp_planner.execution.score import Score
from lomp_planner.execution.tracks import Drive
from lomp_planner.execution.traffic.hold_points import Squeeze

# A robot that holds another up reports where it is this often in the course of its move.
_REPORTS_PER_MOVE = 16
# A robot that is kept for less than this many ticks has not had to stop.
_MOMENT = 0.01
# Times in ticks that differ by less than this differ by rounding.
_NOISE = 1e-7

MoveKey = tuple[str, str, str, str | None, int]
"""A lane or an action of one robot: its name, the source, the target, the action and the ticks."""


@dataclass(frozen=True, slots=True)
class Arrival:
    """The robot set out at ``departed`` and got there at ``reached``. It counted at ``time``.

    It was planned for tick ``t``, ended ``action`` and served a step of ``job``, if any. The robot
    stopped ``holds`` times on the way, and drove or worked for ``busy`` ticks.
    """

    robot: str
    vertex: str
    departed: float
    reached: float
    time: float
    t: int
    action: str = ""
    job: str = ""
    holds: int = 0
    busy: float = 0.0


@dataclass(frozen=True)
class Trace:
    """Every arrival in order, the starts included, and how the run compares with its plan.

    It was over at the time ``ended``, or at the planned tick ``until``. Each robot was then on its
    move in ``unfinished``, on which it had driven or worked for so many ticks. ``met`` has the
    planned tick and the time of each event that met an objective or a deadline, by its text.
    """

    arrivals: tuple[Arrival, ...]
    lateness: float
    score: Score
    squeeze: Squeeze | None
    ended: float
    until: float
    unfinished: Mapping[str, tuple[Move, float]]
    met: Mapping[str, list[tuple[int, float]]]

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
    It last waited for the trip ``ahead``, in a queue whose news is up to ``unheard`` ticks old.
    """

    drive: Drive
    duration: float
    since: float
    stops_at: float
    departed: float
    base: float = 0.0
    limit: float = 0.0
    holds: int = 0
    ahead: _Trip | None = None
    unheard: float = 0.0

    def progress(self, now: float) -> float:
        if now >= self.stops_at:
            return self.limit
        return min(self.base + (now - self.since) / self.duration, self.limit * (1 - 1e-12))

    def planned_time(self, now: float) -> float:
        """Where the robot would be on the plan's clock if it had driven on past ``limit``."""
        return self.drive.move.planned_at(min(self.base + (now - self.since) / self.duration, 1.0))

    def restart(self, now: float) -> None:
        """Go on from the hold point, without making up for the time spent there.

        The robot ahead reports only now and then. This one sets out when it would have, had the
        reports been continuous. Otherwise it would fall behind the plan wherever that has little
        room.
        """
        since, move = now, self.drive.move
        if self.ahead:
            lead = self.ahead.planned_time(now) - move.planned_at(self.limit)
            self.unheard = max(self.ahead.unheard, self.ahead.duration / _REPORTS_PER_MOVE)
            since -= max(0.0, min(lead * self.duration / move.ticks, self.unheard))
        if since <= self.stops_at + _NOISE:
            return
        if self.limit:
            self.holds += since > self.stops_at + _MOMENT
        else:
            self.departed = since
        self.since, self.base = since, self.limit

    def is_unreported(self, now: float) -> bool:
        """Whether the robot is further than the executor knows. Work tells only of its end."""
        drive = self.drive
        is_seen = now >= self.stops_at or not drive.move.is_wait
        return is_seen and drive.progress < self.progress(now)

    def allow(self, limit: float) -> None:
        self.limit, self.stops_at = limit, self.since + (limit - self.base) * self.duration


class Rehearsal:
    """A team of ideal robots under an executor. ``slowdown`` gives each move's factor of delay.

    The factor is on the move's time before the allowance, which ``nominal`` has without rounding.
    It is on a wait too if there are ``late_waits``, and no allowance, which waits do not get.
    A robot reports when it stops, and when it holds up one that has stopped. So each instant
    concerns a few robots, however large the team is.
    """

    def __init__(
        self,
        itinerary: Itinerary,
        slowdown: Callable[[str], float],
        clearance: float = 0.0,
        loose: bool = False,
        nominal: Mapping[MoveKey, float] | None = None,
        late_waits: bool = True,
    ) -> None:
        self.now = float(itinerary.begins)
        self.executor = Executor(
            replace(itinerary, tick=1.0),
            self.now,
            clearance=clearance,
            loose=loose,
            reporters=itinerary.courses,
        )
        self.met: dict[str, list[tuple[int, float]]] = defaultdict(list)
        self._slowdown = slowdown
        self._nominal = nominal or {}
        self._has_late_waits = late_waits and not itinerary.allowance
        self._trips: dict[str, _Trip] = {}
        self._alarms: dict[str, float] = {}
        self._queue: list[tuple[float, str]] = []
        self._counted_at = dict.fromkeys(itinerary.courses, self.now)
        self._has_begun = False

    def run(self, until: float = math.inf, ends: float = math.inf) -> Trace:
        """Go on until the plan's tick ``until`` is over, or until the time ``ends``."""
        executor, arrivals = self.executor, self.step(until)
        while executor.first_tick <= until and not executor.releaser.is_stuck:
            instant = self._next_instant()
            if (self.now if instant is None else instant) > ends + _NOISE:
                break
            arrivals += self._step_to(instant, until)
        ended = self.now if ends == math.inf or executor.first_tick > until else ends
        unfinished = {
            robot: (drive.move, self._busy(drive.move, ended))
            for robot, drive in executor.drives.items()
        }
        waited_for = executor.timetable.due(executor.first_tick)
        lateness = executor.timetable.lateness + max(0.0, ended - waited_for)
        if ends == math.inf or executor.first_tick > until:
            lateness = max(0.0, ended - until)
        score, squeeze = executor.checkpoint.score, executor.squeeze
        return Trace(tuple(arrivals), lateness, score, squeeze, ended, until, unfinished, self.met)

    def step(self, until: float = math.inf) -> list[Arrival]:
        """Go on to the next instant at which something happens, and return what counts then.

        Arrivals that are planned after tick ``until`` are left out.
        """
        return self._step_to(self._next_instant() if self._has_begun else None, until)

    def _next_instant(self) -> float | None:
        """When a robot stops or is asked to report, or an event counts. None in a standstill."""
        queue = self._queue
        while queue and self._alarms.get(queue[0][1]) != queue[0][0]:
            heapq.heappop(queue)
        instant = min(queue[0][0] if queue else math.inf, self.executor.agenda.next_time)
        return max(self.now, instant) if instant < math.inf else None

    def _step_to(self, instant: float | None, until: float) -> list[Arrival]:
        """Without an ``instant``, the executor looks at the whole team."""
        executor, now = self.executor, self.now if instant is None else instant
        moved = self._report(now)
        events = executor.proceed(now, moved=None if instant is None else moved)
        arrivals = [a for event in events if event.t <= until for a in self._arrivals(event)]
        self.now = max([now, *(event.time for event in events)])
        for event in events:
            for text in {*event.objectives, *event.deadlines}:
                self.met[text].append((event.t, event.time))
        restarted = set(filter(self._obey, executor.announcer.take_robots_with_news()))
        for robot in executor.releaser.looked_at:
            self._set_alarm(robot, self.now if robot in restarted else self._next_report(robot))
        self._has_begun = True
        return arrivals

    def _report(self, now: float) -> set[str]:
        """Tell the executor of the robots whose alarms are due, and of those that they wait for."""
        robots: set[str] = set()
        while self._queue and self._queue[0][0] <= now:
            time, robot = heapq.heappop(self._queue)
            if self._alarms.get(robot) == time:
                del self._alarms[robot]
                robots.update((robot, self._trips[robot].drive.blocker or robot))
        for robot in robots:
            if (trip := self._trips.get(robot)) and trip.is_unreported(now):
                self.executor.report(robot, trip.drive.move.sequence, trip.progress(now), now)
        return robots

    def _next_report(self, robot: str) -> float:
        """When the robot stops or, if it is held, when to ask how far the robot ahead has got."""
        trip, now = self._trips.get(robot), self.now
        if trip is None or trip.drive.progress == 1:
            return math.inf
        if trip.drive.progress < trip.limit:
            return trip.stops_at
        ahead = self._trips.get(trip.drive.blocker or "")
        if ahead and ahead.is_unreported(now):
            return now
        trip.ahead = ahead
        if not ahead or ahead.stops_at <= now or ahead.drive.move.is_wait:
            return math.inf
        unheld = trip.since + (1 - trip.base) * trip.duration
        due = self.executor.timetable.due(trip.drive.move.arrives)
        times = now + ahead.duration / _REPORTS_PER_MOVE, unheld, due
        return min((time for time in times if time > now), default=ahead.stops_at)

    def _set_alarm(self, robot: str, time: float) -> None:
        if self._alarms.get(robot, math.inf) != time:
            self._alarms[robot] = time
            if time < math.inf:
                heapq.heappush(self._queue, (time, robot))

    def _arrivals(self, event: Counted) -> Iterator[Arrival]:
        time = event.time
        for visit in event.visits:
            robot, trip = visit.robot, self._trips.get(visit.robot)
            departed, reached, holds, busy = self._counted_at[robot], time, 0, 0.0
            if trip and trip.drive.move.sequence == visit.sequence:
                departed, reached, holds = trip.departed, min(trip.stops_at, time), trip.holds
                busy = 0.0 if trip.drive.move.is_idle else trip.duration
            self._counted_at[robot] = time
            times = departed, reached, time, event.t
            yield Arrival(robot, visit.vertex, *times, visit.action, visit.job, holds, busy)

    def _busy(self, move: Move, now: float) -> float:
        """How long the robot has driven or worked on the move that it is on."""
        if move.is_idle:
            return 0.0
        trip = self._trips[move.robot]
        return trip.progress(now) * trip.duration

    def _duration(self, move: Move) -> float:
        allowance = self.executor.itinerary.allowance
        if move.is_idle and not self._has_late_waits:
            return move.ticks
        step = move.robot, move.source, move.target, move.action, move.ticks
        return self._nominal.get(step, move.ticks / (1 + allowance)) * self._slowdown(move.robot)

    def _obey(self, robot: str) -> bool:
        """Let the robot take the floor that it has. True if it goes on at the head of a queue."""
        trip, drive, now = self._trips.get(robot), self.executor.tracks[robot].drives[0], self.now
        is_new = trip is None or trip.drive is not drive
        if trip is None or is_new:
            move = drive.move
            if self.executor.is_loose and move.is_idle:
                return False
            trip = self._trips[robot] = _Trip(drive, self._duration(move), now, now, now)
            if not self._has_begun and now:
                trip.base = trip.limit = move.share_at(int(now))
                trip.departed = float(move.departs)
        if drive.limit <= trip.limit:
            return False
        has_stood = not is_new and now >= trip.stops_at
        if now > trip.stops_at:
            trip.restart(now)
        trip.allow(drive.limit)
        return has_stood and self.executor.releaser.holds_up_others(robot)


def random_slowdown(delay: float, seed: int) -> Callable[[str], float]:
    """Factors from 1 to 1 + ``delay``.

    Each robot has a stream, so its delays do not depend on the order in which robots are released.
    """
    stream = cache(lambda robot: random.Random(f"{seed} {robot}"))
    return lambda robot: 1 + delay * stream(robot).random()
