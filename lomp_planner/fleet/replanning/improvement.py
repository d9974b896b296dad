"""Planning on in the background after a replan that was cut short.

Each round asks for an optional handover that lies further ahead than its search lasts, so the team
never waits. The executor drops it for any other change. Rounds grow longer: the first mends a poor
plan soon, and the last has most of the time. The search has a process of its own, so the worker
that takes users' requests stays free and warm.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from lomp_planner.errors import InputError
from lomp_planner.execution.supervision.negotiation import Request
from lomp_planner.execution.supervision.status import State
from lomp_planner.fleet.replanning.handovers import Handovers
from lomp_planner.fleet.replanning.link import ExecutorView, Steps
from lomp_planner.fleet.replanning.pool import Workers
from lomp_planner.fleet.replanning.tasks import Answer, Caller

_GROWTH = 4
_SHORTEST_SECONDS = 1.0
# In place of a time limit.
_MOST_SECONDS = 600.0
# The lead is longer than the search, for robots that are early and for the plan's way to them.
_LEAD_FACTOR, _LEAD_MARGIN_SECONDS = 1.25, 2.0


def rounds(patience: float, left: float) -> Iterator[float]:
    """The seconds of each round.

    >>> list(rounds(2.0, 58.0))
    [8.0, 50.0]
    """
    seconds = max(patience, _SHORTEST_SECONDS)
    while left >= _SHORTEST_SECONDS:
        seconds *= _GROWTH
        yield (spent := seconds if left >= 3 * seconds else left)
        left -= spent


@dataclass(frozen=True)
class Improvement:
    """``new_workers`` starts a pool. ``usual`` has the limits, and hears of each better plan."""

    executor: ExecutorView
    new_workers: Callable[[], Workers]
    usual: Caller

    def of(self, first: Answer, gap: float, is_free: Callable[[], bool]) -> Steps[None]:
        """Improve on the plan that has just taken over, whenever the planner ``is_free``."""
        executor, plan_id = self.executor, first.plan.id

        def is_over() -> bool:
            status = executor.status
            is_other = executor.is_under_way and status.plan_id != plan_id
            return is_other or status.state in (State.DONE, State.STOPPED)

        def may_begin() -> bool:
            is_driving = executor.status.state is State.RUNNING and executor.is_under_way
            return is_over() or (is_driving and executor.is_in_step and is_free())

        limit = self.usual.time_limit or math.inf
        left = (limit if limit < math.inf else _MOST_SECONDS) - first.planning_seconds
        for seconds in rounds(self.usual.patience, left):
            yield from executor.until(may_begin)
            if is_over():
                return
            answer = yield from self._round(seconds, gap, may_begin, is_over)
            if answer and answer.in_force:
                plan_id = answer.plan.id
                self.usual.on_answer(replace(answer, message=f"A better plan. {answer.message}"))
            if answer and answer.planning_seconds and not answer.is_cut_short:
                return

    def _round(
        self, seconds: float, gap: float, may_begin: Callable[[], bool], is_over: Callable[[], bool]
    ) -> Steps[Answer | None]:
        lead = _LEAD_FACTOR * seconds + _LEAD_MARGIN_SECONDS
        terms = replace(self.usual, time_limit=seconds, patience=math.inf, lead=lead, gap=gap)
        with contextlib.closing(self.new_workers()) as workers:
            handovers = Handovers(self.executor, workers)

            def steps() -> Steps[Answer | None]:
                yield from self.executor.until(lambda: workers.at_rest and may_begin())
                with contextlib.suppress(InputError):
                    request = Request(is_optional=True)
                    if not is_over() and (handover := (yield from handovers.begin(request, terms))):
                        return (yield from handovers.serve(handover, terms))
                return None

            return (yield from _polling(steps(), workers))


def _polling(steps: Steps[Answer | None], workers: Workers) -> Steps[Answer | None]:
    try:
        while True:
            workers.poll()
            yield next(steps)
    except StopIteration as end:
        answer: Answer | None = end.value
        return answer
