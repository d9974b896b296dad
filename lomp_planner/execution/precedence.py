"""Which arrivals must count together, and which before them.

In lockstep that is the whole team word: all arrivals of one tick, after all of earlier ticks. In
loose order it is only what an order of `conditions` ties together. With the priorities of `traffic`
this makes an action dependency graph (Hönig, Kiesel, Tinka, Durham and Ayanian 2019).
"""

from __future__ import annotations

import math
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
    """Judges by the first drives of ``tracks``. Call `renew` when one of them has changed."""

    def __init__(self, itinerary: Itinerary, tracks: Mapping[str, Track], in_step: bool) -> None:
        self._itinerary = itinerary
        self._tracks = tracks
        self._rank = {robot: rank for rank, robot in enumerate(tracks)}
        self._lead = max(_MOST_LEAD_TICKS, itinerary.period)
        conditions = itinerary.objectives + itinerary.deadlines
        self._lags = [_LAG_SHARE * condition.longest_gap for condition in conditions]
        self.renew(in_step)

    def renew(self, in_step: bool) -> None:
        self.in_step = in_step
        moves = self._moves = {robot: track.drives[0].move for robot, track in self._tracks.items()}
        t = min([move.arrives for move in moves.values()])
        self.first = Event(t, tuple([robot for robot, move in moves.items() if move.arrives == t]))
        """All arrivals of the earliest tick that has yet to count, without their orders."""

    def orders(self, move: Move) -> tuple[int, ...]:
        return self._itinerary.courses[move.robot].orders_at(move.sequence)

    def event_of(self, robot: str) -> Event:
        """The event of the robot's next arrival."""
        t, first = self._moves[robot].arrives, self.first
        if self.in_step and t == first.t:
            shared = (order for name in first.robots for order in self.orders(self._moves[name]))
            return Event(t, first.robots, frozenset(shared))
        if self.in_step:
            return Event(t, (robot,), after=frozenset(first.robots))
        together, after = [robot], set(self._too_far_behind(self._moves[robot]))
        orders: set[int] = set()
        for member in together:
            new = set(self.orders(self._moves[member])) - orders
            orders |= new
            for other, tick in self._others(self._moves[member], new):
                if tick < t or self._moves[other].arrives < t:
                    after.add(other)
                elif other not in together:
                    together.append(other)
        robots = tuple(sorted(together, key=self._rank.__getitem__))
        return Event(t, robots, frozenset(orders), frozenset(after))

    def is_alone(self, move: Move) -> bool:
        """Whether the end of ``move`` can count whatever the other robots do."""
        others = self._others(move, self.orders(move))
        return not (self.in_step or self._too_far_behind(move) or any(others))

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

    def _too_far_behind(self, move: Move) -> tuple[str, ...]:
        """A robot that is parked for good has nothing to gain by a lead, and takes none."""
        is_parked = move.departs >= self._itinerary.courses[move.robot].parks_at
        lead = 0 if is_parked else self._lead
        return self.first.robots if move.arrives > self.first.t + lead else ()
