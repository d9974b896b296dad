"""The events that can count, in the order of their times.

An event is judged when one of its robots arrives. If it has to wait, it is judged again only when
what it waits for has changed. So the work for an arrival does not grow with the team.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable

from lomp_planner.execution.precedence import Event, Precedence


class Agenda:
    """``time_of`` an event that waits for no robot is when it counts, which may be never."""

    def __init__(
        self,
        precedence: Precedence,
        has_arrived: Callable[[str], bool],
        time_of: Callable[[Event], float],
    ) -> None:
        self._precedence, self._has_arrived, self._time_of = precedence, has_arrived, time_of
        self.reset()

    def reset(self) -> None:
        """Judge every robot anew, as anything may have changed."""
        self._unjudged = list(self._precedence.rank)
        self._events: dict[str, Event] = {}
        self._waiting: dict[str, list[tuple[str, Event]]] = defaultdict(list)
        self._ahead: list[tuple[int, str]] = []
        self._ready: list[tuple[float, int, int, Event]] = []

    def note(self, robots: Iterable[str]) -> None:
        """These robots have arrived, or their arrivals have counted."""
        for robot in robots:
            self._unjudged.append(robot)
            for other, event in self._waiting.pop(robot, ()):
                if self._events.get(other) is event:
                    self._forget(event)
                    self._unjudged.append(other)

    @property
    def next_time(self) -> float:
        """When the next event counts. Infinite if that takes news."""
        while self._ahead and self._ahead[0][0] <= self._precedence.first_tick:
            self._unjudged.append(heapq.heappop(self._ahead)[1])
        while self._unjudged:
            robot = self._unjudged.pop()
            if robot not in self._events and self._has_arrived(robot):
                self._judge(robot)
        return self._ready[0][0] if self._ready else math.inf

    def take(self, now: float) -> list[tuple[float, Event]]:
        """The earliest of the events that can count by ``now``. None of them waits for another."""
        if self.next_time > now:
            return []
        due, first = [], self._ready[0][:2]
        while self._ready and self._ready[0][:2] == first:
            event = heapq.heappop(self._ready)[-1]
            self._forget(event)
            due.append((first[0], event))
        return due

    def _judge(self, robot: str) -> None:
        precedence = self._precedence
        if (tick := precedence.awaited_tick(robot)) > precedence.first_tick:
            heapq.heappush(self._ahead, (tick, robot))
            return
        event = precedence.event_of(robot, is_whole=False)
        self._events.update(dict.fromkeys(event.robots, event))
        absent = (other for other in event.robots if not self._has_arrived(other))
        if (awaited := next(iter(event.after or absent), None)) is not None:
            self._waiting[awaited].append((robot, event))
        else:
            rank = precedence.rank[event.robots[0]]
            heapq.heappush(self._ready, (self._time_of(event), event.t, rank, event))

    def _forget(self, event: Event) -> None:
        for robot in event.robots:
            if self._events.get(robot) is event:
                del self._events[robot]
