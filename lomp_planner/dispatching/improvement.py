"""A longer search for a base plan with a shorter gap, while the team follows the quick one.

It plans from where the team will be some time ahead. Its plan takes over there if it is better,
and if no job has changed the team's way meanwhile.
"""

from __future__ import annotations

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from lomp_planner.budget import Budget
from lomp_planner.dispatching.dispatcher import Dispatcher
from lomp_planner.dispatching.planning import solve_and_tidy
from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.mapd.recurring import never_idle, plan_base
from lomp_planner.errors import LimitReachedError
from lomp_planner.plans.plan import Outcome


class Improver:
    """For a ``dispatcher`` whose clock runs at ``speed`` times real time.

    Without a speed, that clock waits for each search, so that the result is the same every time.
    """

    def __init__(self, dispatcher: Dispatcher, speed: float | None, effort: float = 1) -> None:
        self._dispatcher, self._speed, self._effort = dispatcher, speed, effort
        self._round, self._misses, self._tick = 0, 0, FAR
        self._cancel = threading.Event()
        self._search: Future[Outcome] | None = None

    def step(self) -> int:
        """Do what is due. Gives the tick at which to call again at the latest."""
        if self._search and self._dispatcher.now >= self._tick:
            self._conclude(self._search)
        if not self._search and self._is_worth_a_search():
            self._begin()
        return self._tick

    def stop(self) -> None:
        """End the search under way, and forget it."""
        self._cancel.set()
        if self._search:
            self._search.exception()
        self._search, self._tick = None, FAR

    def _is_worth_a_search(self) -> bool:
        dispatcher = self._dispatcher
        is_unproven = (dispatcher.gap or 0) > dispatcher.base.lower_bound
        has_tries = (
            self._round < len(parameters.IMPROVING) and self._misses < parameters.MOST_MISSES
        )
        return is_unproven and has_tries and not (dispatcher.notes or dispatcher.laden)

    def _begin(self) -> None:
        dispatcher, (work, seconds) = self._dispatcher, parameters.IMPROVING[self._round]
        lead = math.ceil(seconds * (self._speed or 1) / dispatcher.mission.tick)
        self._tick, self._cancel = dispatcher.now + lead, threading.Event()
        mission, once = dispatcher.prospect(self._tick)
        budget = Budget(self._speed and seconds * parameters.IMPROVING_SHARE, cancel=self._cancel)
        solve = partial(solve_and_tidy, budget=budget, work=work * self._effort)
        pool = ThreadPoolExecutor(1, "improver")
        self._search = pool.submit(plan_base, never_idle(mission), solve, once)
        pool.shutdown(wait=False)

    def _conclude(self, search: Future[Outcome]) -> None:
        if self._speed:
            self._cancel.set()
        self._search, self._tick = None, FAR
        try:
            outcome = search.result()
        except LimitReachedError:
            outcome = Outcome(None, 0, "it was too late")
        better = outcome.schedule and outcome.schedule.cost < (self._dispatcher.gap or 0)
        if better and outcome.schedule and not self._dispatcher.adopt(outcome.schedule):
            self._misses += 1
        else:
            self._round = self._round + 1 if outcome.limit else len(parameters.IMPROVING)
