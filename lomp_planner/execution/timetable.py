"""How soon an event may count. ``t`` is ticks, and other times are seconds."""

from __future__ import annotations

from lomp_planner.execution.checkpoint import Checkpoint
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.precedence import Event

# Events that must be two letters are this far apart at least, which a ROS stamp can show.
APART_SECONDS = 1e-4


class Timetable:
    """The plan's times from ``start`` on, put off by ``lateness``.

    In lockstep every delay adds to ``lateness``. In loose order only pauses do, and a late robot
    goes on as soon as the orders let it.
    """

    def __init__(self, itinerary: Itinerary, state: Checkpoint, is_loose: bool) -> None:
        self.start, self.lateness, self.not_before = state.start, state.lateness, state.not_before
        self.passed = dict(state.passed)
        self._itinerary = itinerary
        self._is_loose = is_loose
        self._timed_orders = len(itinerary.objectives) + len(itinerary.deadlines)

    def planned(self, t: int) -> float:
        """The time of tick ``t`` had nothing ever been late."""
        return self.start + t * self._itinerary.tick

    def due(self, t: int) -> float:
        return self.planned(t) + self.lateness

    def earliest(self, event: Event, is_timed: bool = False) -> float:
        """In loose order only objectives, deadlines and what ``is_timed`` wait for their time.

        With an allowance or a horizon all events do. A robot that got ahead would leave its
        charger early, and then stand somewhere else on a battery that was planned to be charging.
        """
        if not self._is_loose:
            return self.due(event.t)
        times = [self.not_before]
        is_timed |= bool(self._itinerary.allowance) or self._itinerary.horizon is not None
        if is_timed or any(order < self._timed_orders for order in event.orders):
            times.append(self.due(event.t))
        times += [self.passed[n] + APART_SECONDS for n in event.orders if n in self.passed]
        return max(times)

    def note(self, event: Event, time: float) -> None:
        """The event has counted."""
        if self._is_loose:
            self.passed.update(dict.fromkeys(event.orders, time))
        else:
            self.lateness += time - self.due(event.t)

    def postpone(self, t: int, now: float) -> None:
        """Let no event count before ``now``. The next is that of tick ``t``."""
        self.not_before = now
        if not self._is_loose:
            self.lateness += max(0.0, now - self.due(t))

    def delay(self, seconds: float) -> None:
        """Put all that is to come off by ``seconds``."""
        self.lateness += seconds
        self._move_passed(seconds)

    def shift(self, seconds: float) -> None:
        """The clock has been set forward by ``seconds``, or back."""
        self.start += seconds
        self.not_before += seconds
        self._move_passed(seconds)

    def _move_passed(self, seconds: float) -> None:
        self.passed = {order: time + seconds for order, time in self.passed.items()}
