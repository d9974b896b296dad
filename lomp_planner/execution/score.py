"""The gaps that the team really has, and whether it keeps its deadlines. Times are seconds."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

from lomp_planner.execution.conditions import Recurrence
from lomp_planner.execution.itinerary import Itinerary

# A deadline met this much after it is due is in time: a float and a ROS stamp differ by less.
GRACE_SECONDS = 1e-5


@dataclass(frozen=True, slots=True)
class Gaps:
    """When an objective last held in the repeating part, and its longest gap there."""

    last: float
    longest: float = 0.0


@dataclass(frozen=True, slots=True)
class Countdown:
    """A deadline is next ``due`` then, to be met from tick ``since`` on. ``was_late`` last time."""

    due: float
    since: int
    was_late: bool = False


@dataclass(frozen=True)
class Score:
    """``gaps`` by an objective's text, and ``countdowns`` by a deadline's text and interval.

    Deadlines were met late ``misses`` times in all, and ``missed`` counts them by their text.
    """

    gaps: Mapping[str, Gaps] = field(default_factory=dict)
    countdowns: Mapping[str, Countdown] = field(default_factory=dict)
    misses: int = 0
    missed: Mapping[str, int] = field(default_factory=dict)

    def begun(self, itinerary: Itinerary, time_of: Callable[[int], float]) -> Score:
        """The score as a plan begins. A deadline that the plan before had keeps its clock."""
        countdowns = {}
        for deadline in itinerary.deadlines:
            kept = self.countdowns.get(_key(deadline)) or Countdown(time_of(deadline.first), 0)
            countdowns[_key(deadline)] = replace(kept, since=itinerary.begins)
        return replace(self, gaps={}, countdowns=countdowns)

    def after(
        self, itinerary: Itinerary, t: int, time: float, orders: Collection[int] | None
    ) -> tuple[Score, tuple[str, ...], tuple[str, ...]]:
        """The score after an event, and the objectives and deadlines that it meets.

        ``orders`` are the event's, or None if it has all the arrivals of tick ``t``.
        """
        if orders is not None and not orders:
            return self, (), ()

        def met(conditions: tuple[Recurrence, ...], offset: int) -> list[Recurrence]:
            every = range(offset, offset + len(conditions))
            numbers = every if orders is None else sorted(n for n in orders if n in every)
            found = (conditions[n - offset] for n in numbers)
            return [condition for condition in found if condition.next_from(t) == t]

        objectives = met(itinerary.objectives, 0)
        deadlines = met(itinerary.deadlines, len(itinerary.objectives))
        if not objectives and not deadlines:
            return self, (), ()
        gaps, countdowns = dict(self.gaps), dict(self.countdowns)
        misses, missed = self.misses, dict(self.missed)
        if t >= itinerary.settled:
            for goal in objectives:
                old = self.gaps.get(goal.text, Gaps(time))
                gaps[goal.text] = Gaps(time, max(old.longest, time - old.last))
        for deadline in deadlines:
            due = self.countdowns[_key(deadline)].due
            if is_late := time > due + GRACE_SECONDS:
                misses, missed[deadline.text] = misses + 1, missed.get(deadline.text, 0) + 1
            due = max(time + deadline.every * itinerary.tick, due)
            countdowns[_key(deadline)] = Countdown(due, t + 1, is_late)
        texts = (tuple(dict.fromkeys(c.text for c in kind)) for kind in (objectives, deadlines))
        return Score(gaps, countdowns, misses, missed), next(texts), next(texts)

    def shifted(self, seconds: float) -> Score:
        """The same by a clock that has been set forward by ``seconds``, or back."""
        return Score(
            {text: replace(gaps, last=gaps.last + seconds) for text, gaps in self.gaps.items()},
            {key: replace(c, due=c.due + seconds) for key, c in self.countdowns.items()},
            self.misses,
            self.missed,
        )

    def longest_gap(self, objective: Recurrence) -> float:
        gaps = self.gaps.get(objective.text)
        return gaps.longest if gaps else 0.0

    def cost(self, itinerary: Itinerary) -> float:
        """The largest weight times longest gap so far."""
        return max((o.weight * self.longest_gap(o) for o in itinerary.objectives), default=0.0)

    def overdue(self, itinerary: Itinerary, now: float) -> list[str]:
        """The deadlines that should have been met by ``now``."""
        return [d.text for _, d, c in self._running(itinerary) if now > c.due + GRACE_SECONDS]

    def met_late(self, itinerary: Itinerary) -> list[str]:
        """The deadlines that were met too late the last time."""
        return [deadline.text for _, deadline, c in self._running(itinerary) if c.was_late]

    def at_risk(self, itinerary: Itinerary, expected: Callable[[int, int], float]) -> list[str]:
        """The deadlines that will be missed if ``expected(order, tick)`` is when each is met."""
        return [
            deadline.text
            for order, deadline, countdown in self._running(itinerary)
            if not deadline.suffix
            or expected(order, int(deadline.next_from(countdown.since)))
            > countdown.due + GRACE_SECONDS
        ]

    def _running(self, itinerary: Itinerary) -> Iterator[tuple[int, Recurrence, Countdown]]:
        for order, deadline in enumerate(itinerary.deadlines, len(itinerary.objectives)):
            yield order, deadline, self.countdowns[_key(deadline)]


def _key(deadline: Recurrence) -> str:
    return f"{deadline.text} every {deadline.every}"
