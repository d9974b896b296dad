"""One play of the rolling plan with foresight, from the first job to the last."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.mapd.held import HeldPlan
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.precedence import precedences
from lomp_planner.engine.mapd.recurring import (
    Solver,
    begun_jobs,
    never_idle,
    plan_base,
    with_gap_limits,
)
from lomp_planner.engine.mapd.rolling import RollingPlan
from lomp_planner.engine.mapd.routes import Stretch, come_to_rest, least_period, spliced
from lomp_planner.engine.portfolio import Worker
from lomp_planner.mission.model import Job, Mission
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Plan, Schedule, Status


@dataclass(frozen=True)
class Base:
    """A base plan, with the one-off jobs that it does, and the mission that it leaves to keep."""

    mission: Mission
    schedule: Schedule
    once: tuple[str, ...] = ()


@dataclass
class Play:
    """If it is ``careful``, the verifier sees each change. The gaps may grow by a ``factor``.

    With a way to ``solve``, a job that is stuck or late becomes part of a new base plan.
    """

    worker: Worker
    mission: Mission
    effort: float
    seed: int
    careful: bool
    factor: float
    solve: Solver | None

    def run(self, base: Base) -> Schedule | None:
        """The plan, unless a job found no place or was late."""
        held, stretches = self._hold(base), list[Stretch]()
        arrivals = _Arrivals(self.mission, held.rolling.orders)
        # The first decision has the most to settle.
        effort = self.effort * parameters.FIRST_DECISION
        while held.is_sound:
            rolling, now = held.rolling, held.timeline.now
            arrivals.admit(rolling)
            rolling.improve(effort)
            orders, effort = rolling.orders.values(), self.effort
            if not all(order.is_possible or order.in_base for order in orders):
                return None
            for order in rolling.routed:  # What is in time stays so.
                order.promised = order.job.due is not None and not order.is_late
            stuck = rolling.stuck()
            if self.solve and held.timeline.moves:
                stuck += [order for order in orders if order.is_late and order.job.release <= now]
            if stuck:
                stretches.append(held.so_far())
                if not (onward := self._rebased(held, stretches[-1], stuck)):
                    return None
                held = onward
            elif (tick := min(rolling.next_decision, arrivals.next_tick(rolling))) == FAR:
                return None if arrivals.blocked else self._schedule(stretches, held)
            elif not arrivals.note((*rolling.advance(max(tick, now + 1)), *orders)):
                return None
        return None

    def _hold(self, base: Base) -> HeldPlan:
        self._limited = with_gap_limits(base.mission, base.schedule, base.once, self.factor)
        parts = self.worker, self._limited, base.schedule, base.once
        held = HeldPlan(*parts, arriving=False, remembers=True, seed=self.seed)
        if not self.careful:
            held.rolling.check = lambda **_: True
        return held

    def _rebased(self, held: HeldPlan, stretch: Stretch, stuck: list[Order]) -> HeldPlan | None:
        """Go on from a base plan that does the jobs that are begun or stuck, and a few more."""
        if not self.solve or any(order.in_base for order in stuck):
            return None
        old, orders = self._limited, held.rolling.orders.values()
        plan = Plan(Status.FEASIBLE, old.tick, period=stretch.period, robots=stretch.routes)
        mission = continued(old, plan, stretch.until, old)
        ready = (o for o in (*stuck, *orders) if o.job.release <= stretch.until and o.done is None)
        names = [order.job.name for order in ready][: parameters.JOBS_IN_A_BASE]
        once = tuple(dict.fromkeys([*begun_jobs(mission).values(), *names]))
        if not (schedule := plan_base(never_idle(mission), self.solve, once).schedule):
            return None
        onward = self._hold(Base(mission, schedule, once))
        for order in orders:
            if order.job.name not in onward.rolling.orders:
                onward.rolling.add(order.job)
        return onward

    def _schedule(self, before: list[Stretch], held: HeldPlan) -> Schedule:
        routes, period, _ = held.so_far()
        routes = spliced(before, routes)
        if self.mission.ends:
            routes = come_to_rest(self.mission, routes, period)
        return Schedule(routes, least_period(routes, period), FAR)


class _Arrivals:
    """A job is queued a while before its release, unless it is ``blocked`` by one to come first."""

    def __init__(self, mission: Mission, taken: Collection[str]) -> None:
        jobs = (job for job in mission.open_jobs if job.name not in taken)
        self._coming = deque(sorted(jobs, key=lambda job: job.release))
        self._unfinished = {job.name for job in mission.open_jobs}
        self._earlier, self.blocked = precedences(mission), list[Job]()

    def admit(self, rolling: RollingPlan) -> None:
        """Queue those whose time has come."""
        jobs, self.blocked = deque(self.blocked), []
        while jobs or (self._coming and self._queued_at(rolling) <= rolling.timeline.now):
            job = (jobs or self._coming).popleft()
            if self._unfinished.isdisjoint(self._earlier.get(job.name, ())):
                rolling.add(job)
            else:
                self.blocked.append(job)

    def next_tick(self, rolling: RollingPlan) -> int:
        """When another may have to be queued, or FAR."""
        waited_for = (o for o in rolling.routed if self.blocked and o.done is None)
        ticks = [(order.expected or 0) + 1 for order in waited_for]
        return min([*ticks, self._queued_at(rolling) if self._coming else FAR])

    def note(self, orders: Iterable[Order]) -> bool:
        """Take note of those that are done, and say whether they were in time."""
        done = [order for order in orders if order.done is not None]
        self._unfinished.difference_update(order.job.name for order in done)
        return not any(order.is_late for order in done)

    def _queued_at(self, rolling: RollingPlan) -> int:
        """The first job is queued at once, and shows how long one takes."""
        if not rolling.model.jobs_seen:
            return 0
        return self._coming[0].release - parameters.FORESIGHT * rolling.model.typical
