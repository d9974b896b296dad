"""The dispatcher's slow way: a new base plan from the whole engine, in a counted amount of work."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import psutil

from lomp_planner.budget import Budget
from lomp_planner.engine import parameters, search, start
from lomp_planner.engine.mapd.held import HeldPlan
from lomp_planner.engine.mapd.recurring import (
    begun_jobs,
    charges,
    charging_late,
    never_idle,
    plan_base,
    recurring,
    with_gap_limits,
    with_reserves,
)
from lomp_planner.engine.mapd.routes import Routes
from lomp_planner.engine.portfolio import Portfolio, Worker
from lomp_planner.engine.problem.problem import UnsupportedError
from lomp_planner.engine.runtime.memory import Memory
from lomp_planner.engine.subsolver import is_tiny
from lomp_planner.mission.model import Finish, Job, Mission
from lomp_planner.plans.plan import Outcome, Schedule
from lomp_planner.plans.verifier import schedule_if_right


def solve_and_tidy(
    mission: Mission, budget: Budget, work: float, any_plan: bool = False
) -> Outcome:
    """A search that gives its threads' memory back to the system, as a site runs for months."""
    try:
        return search.solve(mission, budget, any_plan, work=work)
    finally:
        if hasattr(psutil, "heap_trim"):  # A system ROS may bring a psutil from before 7.2.
            psutil.heap_trim()


class BasePlanner:
    """Makes held plans, with ``effort`` times the usual work. ``outcome`` is the last search's."""

    def __init__(self, mission: Mission, budget: Budget, effort: float, remembers: bool) -> None:
        start.load_kernels(budget)
        self._budget, self._remembers, self.effort = budget, remembers, effort
        self._work = effort * parameters.BASE_PLAN_WORK
        self._worker = Worker(Portfolio(mission, budget, 1), (0, ()), 1, Memory(budget))
        self.outcome = Outcome(None)

    def hold(self, mission: Mission, factor: float, tries: int = 1) -> HeldPlan | None:
        """A plan for the work that recurs and the jobs that are begun, if one is found.

        The work doubles with each try, and with no ``tries`` there is only a hasty one. A plan that
        lets no step under way go to waste is preferred.
        """
        works = [self._work * 2**attempt for attempt in range(tries)]
        for work in works or [self.effort * parameters.HASTY_WORK]:
            found = None
            for plan in self._candidates(mission, factor, work, is_hasty=not tries):
                if plan.wastes_no_step:
                    return plan
                found = found or plan
            if found or not self.outcome.limit:
                return found
        return None

    def hold_with(self, mission: Mission, jobs: Sequence[Job]) -> HeldPlan | None:
        """A plan in whose base these one-off jobs are done, in time, if one is found."""
        repeating = tuple(job for job in mission.jobs if job.repeat)
        whole = replace(mission, jobs=(*repeating, *jobs), finish=Finish.SERVICE_TIME)
        names = [job.name for job in jobs]
        if is_tiny(mission):
            self.outcome = self._solve(never_idle(whole), self._work)
        else:
            solve = partial(self._solve, work=self._work)
            self.outcome = replace(plan_base(never_idle(whole), solve, names), limit="it is large")
        if plan := self._on(whole, self.outcome.schedule, names, math.inf):
            for order in plan.rolling.orders.values():
                order.promised = order.job.due is not None
        return plan if plan and plan.check() else None

    def hold_routes(self, mission: Mission, routes: Routes, period: int) -> HeldPlan | None:
        """A plan whose base is these routes, if they keep the mission with its one-off jobs."""
        if not schedule_if_right(replace(mission, finish=Finish.SERVICE_TIME), routes, period):
            return None
        once = [job.name for job in mission.jobs if not job.repeat]
        return self._on(mission, Schedule(routes, period, 0), once, math.inf)

    def hold_base(
        self, mission: Mission, base: Schedule, once: Sequence[str], factor: float
    ) -> HeldPlan | None:
        """A plan on a base that was made earlier, if that is still right."""
        if not schedule_if_right(recurring(never_idle(mission), once), base.routes, base.period):
            return None
        return self._on(mission, base, once, factor)

    def is_feasible(self, mission: Mission) -> bool:
        """Whether a base plan is found that does the jobs that are begun."""
        solve = partial(self._solve, work=self._work / 2, any_plan=True)
        self.outcome = plan_base(mission, solve, [*begun_jobs(mission).values()])
        return self.outcome.schedule is not None

    def _candidates(
        self, mission: Mission, factor: float, work: float, is_hasty: bool
    ) -> Iterator[HeldPlan]:
        """First come robots that charge as if they always worked, and so are ready for any job."""
        begun, ways = tuple(begun_jobs(mission).values()), [(mission, mission.ends)]
        cautious = never_idle(mission)
        if any(map(charges, mission.robots)) and (mission.ends or cautious is not mission):
            ways.insert(0, (cautious, False))
        quickly = partial(self._solve, work=min(work, self.effort * parameters.RESERVE_WORK))
        # Robots that have begun a job are best left free to finish it as any other.
        holders = [mission.robots[at].name for at in begun_jobs(mission)]
        spared = [(part, begun) for part in with_reserves(cautious)]
        if begun and (part := next(with_reserves(recurring(cautious), holders), None)):
            spared.insert(0, (part, ()))
        for part, once in spared[: 1 + bool(begun)] if is_hasty else spared:
            self.outcome = plan_base(part, quickly, once)
            if plan := self._on(mission, self.outcome.schedule, once, factor):
                yield plan
        choices = [begun, ()] if mission.objectives or mission.deadlines else [(), begun]
        variants = itertools.product(ways, dict.fromkeys(choices))
        for (part, ends), once in itertools.islice(variants, 1 if is_hasty else None):
            self.outcome = plan_base(part, partial(self._solve, work=work), once, ends and not once)
            if part is not mission:
                self.outcome = replace(self.outcome, lower_bound=0, bottleneck=None)
            base = self.outcome.schedule
            if base and not (once or ends):
                base = charging_late(part, base)
            if plan := self._on(mission, base, once, factor):
                yield plan

    def _solve(self, mission: Mission, work: float, any_plan: bool = False) -> Outcome:
        return solve_and_tidy(mission, self._budget, work, any_plan)

    def _on(
        self, mission: Mission, base: Schedule | None, once: Sequence[str], factor: float
    ) -> HeldPlan | None:
        if base is None:
            return None
        limited = with_gap_limits(mission, base, once, factor)
        try:
            parts = self._worker, limited, base, once
            plan = HeldPlan(*parts, arriving=True, remembers=self._remembers)
        except UnsupportedError as reason:
            self.outcome = Outcome(None, 0, f"jobs cannot be routed one by one, as {reason}")
            return None
        if not plan.is_sound:
            self.outcome = Outcome(None, 0, "the jobs that are begun found no way")
        return plan if plan.is_sound else None
