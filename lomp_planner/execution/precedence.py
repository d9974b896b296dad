"""Which arrivals must count together, and which before them.

In lockstep that is the whole team word: all arrivals of one tick, after all of earlier ticks. In
loose order it is only what an order of `conditions` ties together. With the priorities of `traffic`
this makes an action dependency graph (Hönig, Kiesel, Tinka, Durham and Ayanian 2019).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.tracks import Track

# No robot gets further ahead of the slowest than this many ticks, or a period if that is longer.
# It bounds the moves that `traffic` compares, and how long a change of plan waits for the slowest.
_MOST_LEAD_TICKS = 100
# An objective or a deadline is not met while a robot that shares it is behind by more than this
# share of its longest gap. Robots would bunch up behind the slowest otherwise, and the gap would
# grow to a whole lap. With no share at all, a patrol would stop at every vertex.
_LAG_SHARE = 0.25


@dataclass(frozen=True, slots=True)
class Event:
    """The next arrivals of ``robots``, planned for tick ``t``, which count as one letter.

    It takes part in ``orders``, and cannot count before the robots of ``after`` have got further.
    """

    t: int
    robots: tuple[str, ...]
    orders: frozenset[int] = frozenset()
    after: frozenset[str] = frozenset()


class Precedence:
    """Judges by the first drives of ``tracks``. Call `renew` when one of them has changed.

    The team is in lockstep while ``in_step`` is set. ``first_tick`` is the earliest that has yet to
    count.
    """

    def __init__(self, itinerary: Itinerary, tracks: Mapping[str, Track]) -> None:
        self.in_step = True
        self.rank = {robot: rank for rank, robot in enumerate(tracks)}
        self._itinerary = itinerary
        self._tracks = tracks
        self._lead = max(_MOST_LEAD_TICKS, itinerary.period)
        conditions = itinerary.objectives + itinerary.deadlines
        self._lags = [_LAG_SHARE * condition.longest_gap for condition in conditions]
        self._moves = {robot: track.drives[0].move for robot, track in tracks.items()}
        self._arriving: dict[int, set[str]] = defaultdict(set)
        for robot, move in self._moves.items():
            self._arriving[move.arrives].add(robot)
        self.first_tick = min(self._arriving)
        self._first: Event | None = None

    def renew(self, robots: Iterable[str]) -> None:
        for robot in robots:
            t, move = self._moves[robot].arrives, self._tracks[robot].drives[0].move
            self._arriving[t].remove(robot)
            if not self._arriving[t]:
                del self._arriving[t]
            self._arriving[move.arrives].add(robot)
            self._moves[robot] = move
        if self.first_tick not in self._arriving:
            self.first_tick = min(self._arriving)
        self._first = None

    @property
    def first(self) -> Event:
        """All arrivals of the `first_tick`."""
        if self._first is None:
            robots = sorted(self._arriving[self.first_tick], key=self.rank.__getitem__)
            orders = (order for robot in robots for order in self.orders(self._moves[robot]))
            self._first = Event(self.first_tick, tuple(robots), frozenset(orders))
        return self._first

    def orders(self, move: Move) -> tuple[int, ...]:
        return self._itinerary.courses[move.robot].orders_at(move.sequence)

    def awaited_tick(self, robot: str) -> int:
        """The robot's next arrival cannot count while `first_tick` is less than this."""
        return self._awaited_tick(self._moves[robot])

    def event_of(self, robot: str, *, is_whole: bool = True) -> Event:
        """The event of the robot's next arrival, once its `awaited_tick` has come.

        Unless it ``is_whole``, it is worked out only as far as the first robot that it comes after.
        """
        if self.in_step:
            return self.first
        t, together, found = self._moves[robot].arrives, [robot], {robot}
        orders: set[int] = set()
        after: set[str] = set()
        for member in together:
            new = sorted(set(self.orders(self._moves[member])) - orders)
            orders.update(new)
            for other, tick in self._others(self._moves[member], new):
                if tick < t or self._moves[other].arrives < t:
                    if not is_whole:
                        return Event(t, tuple(together), after=frozenset([other]))
                    after.add(other)
                elif other not in found:
                    found.add(other)
                    together.append(other)
        robots = tuple(sorted(together, key=self.rank.__getitem__))
        return Event(t, robots, frozenset(orders), frozenset(after))

    def is_alone(self, move: Move) -> bool:
        """Whether the end of ``move`` can count whatever the other robots do."""
        if self.in_step or self._awaited_tick(move) > self.first_tick:
            return False
        return not any(self._others(move, self.orders(move)))

    def _others(self, move: Move, orders: Iterable[int]) -> Iterator[tuple[str, float]]:
        """The robots that share one of ``orders`` with ``move`` and are due in it no later, or lag.

        Each comes with the tick of its next arrival in that order.
        """
        for order in orders:
            for other in self._itinerary.members[order]:
                course, now = self._itinerary.courses[other], self._moves[other].arrives
                if other == move.robot or now > move.arrives:
                    continue
                tick = course.next_in(order, now)
                if tick <= move.arrives:
                    yield other, tick
                elif order < len(self._lags) and tick < math.inf:
                    work = course.work_until(int(tick)) - course.work_until(now)
                    if work > tick - move.arrives + self._lags[order]:
                        yield other, tick

    def _awaited_tick(self, move: Move) -> int:
        """A robot that is parked for good has nothing to gain by a lead, and takes none."""
        if self.in_step or move.departs >= self._itinerary.courses[move.robot].parks_at:
            return move.arrives
        return move.arrives - self._lead
