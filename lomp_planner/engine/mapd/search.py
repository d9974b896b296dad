"""The subsolver for one-off jobs that are known in advance: the rolling plan, with foresight.

It is played again and again with more effort. A job that fits between none of the base plan's trips
is made part of a new base plan.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.mapd.held import HeldPlan
from lomp_planner.engine.mapd.precedence import precedences
from lomp_planner.engine.mapd.recurring import (
    Solver,
    begun_jobs,
    charges,
    deaf_to_jobs,
    never_idle,
    plan_base,
    with_gap_limits,
    with_reserves,
)
from lomp_planner.engine.mapd.routes import Stretch, come_to_rest, least_period, spliced
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.automata import UnsupportedError
from lomp_planner.mission.model import Job, Mission
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Plan, Schedule, Status


class _Base(NamedTuple):
    """A base plan, with the one-off jobs that it does."""

    schedule: Schedule
    once: tuple[str, ...] = ()


def search_jobs(worker: Worker, mission: Mission, solve: Solver) -> None:
    """Offer ever better plans, until several plays have brought none."""
    deaf = deaf_to_jobs(mission)
    try:
        for base in _bases(worker, deaf, solve):
            if _improve(worker, mission, solve, deaf, base):
                return
        worker.stand_aside("the one-off jobs could not be fitted in by travel times")
    except UnsupportedError as reason:
        worker.stand_aside(f"the one-off jobs cannot be routed one by one, as {reason}")


def _bases(worker: Worker, mission: Mission, solve: Solver) -> Iterator[_Base]:
    """The first is for a relaxation of the mission, so it gives a bound. Later ones are safer."""
    outcome = plan_base(mission, solve, ends=mission.ends)
    if not (outcome.schedule or outcome.limit):
        worker.prove_infeasible(outcome.bottleneck)
    if mission.objectives:
        worker.prove(outcome.lower_bound, outcome.bottleneck)
    held, cautious = tuple(begun_jobs(mission).values()), never_idle(mission)
    for part in with_reserves(cautious) if outcome.schedule and not mission.ends else ():
        if schedule := plan_base(part, partial(solve, work=parameters.RESERVE_WORK)).schedule:
            yield _Base(schedule)
            break
    if outcome.schedule:
        yield _Base(outcome.schedule)
    is_new = any(map(charges, mission.robots)) if mission.ends else cautious is not mission
    for once in dict.fromkeys([(), held] if is_new else [held] if held else []):
        if schedule := plan_base(cautious, solve, once).schedule:
            yield _Base(schedule, once)


def _improve(worker: Worker, mission: Mission, solve: Solver, deaf: Mission, base: _Base) -> bool:
    """Says whether any play gave a plan. After a failure, they are checked and have more leeway."""
    best, stale, careful, factor = (FAR, FAR), 0, False, parameters.GAP_FACTOR
    for number in itertools.count():
        effort = min(parameters.FIRST_PLAY_EFFORT * 4**number, parameters.MOST_PLAY_EFFORT)
        play = _Play(worker, mission, solve, effort, number, careful, factor)
        schedule, stale = play.run(deaf, base), stale + 1
        if schedule and worker.offer(schedule, sure=False):
            found = worker.synchronise().incumbent
            if found and (found.cost, found.finish) < best:
                best, stale = (found.cost, found.finish), 0
        elif best[0] == FAR:
            careful |= bool(schedule)
            factor = math.inf if number else factor
        if stale > parameters.STALE_PLAYS or not mission.open_jobs:
            break
    return best[0] < FAR


class _Play:
    """If it is ``careful``, the verifier sees each change. The gaps may grow by a ``factor``."""

    def __init__(
        self,
        worker: Worker,
        mission: Mission,
        solve: Solver,
        effort: float,
        seed: int,
        careful: bool,
        factor: float,
    ) -> None:
        self._worker, self._mission, self._solve = worker, mission, solve
        self._effort, self._seed, self._careful, self._factor = effort, seed, careful, factor
        self._stretches: list[Stretch] = []
        self._earlier = precedences(mission)

    def run(self, mission: Mission, base: _Base) -> Schedule | None:
        """The plan, unless a job found no place or was late."""
        held = self._hold(mission, base)
        taken = set(held.rolling.orders)
        coming = deque(
            sorted((j for j in mission.open_jobs if j.name not in taken), key=lambda j: j.release)
        )
        unfinished, blocked = {job.name for job in mission.open_jobs}, list[Job]()
        is_first = True
        while held.is_sound:
            rolling, now = held.rolling, held.timeline.now
            while coming and coming[0].release <= now + parameters.FORESIGHT * rolling.typical:
                blocked.append(coming.popleft())
                blocked = self._admit(held, blocked, unfinished) if not rolling.orders else blocked
            blocked = self._admit(held, blocked, unfinished)
            # The first decision has the most to settle.
            rolling.improve(self._effort * (parameters.FIRST_DECISION if is_first else 1))
            is_first = False
            orders = rolling.orders.values()
            if not all(order.is_possible or order.in_base for order in orders):
                return None
            stuck = [order.job.name for order in rolling.stuck()]
            if self._factor == math.inf and held.timeline.moves:
                stuck += [o.job.name for o in orders if o.is_late and o.job.release <= now]
            if stuck:
                if not (onward := self._rebased(held, stuck)):
                    return None
                held = onward
                continue
            ticks = [rolling.next_decision]
            ticks += [coming[0].release - parameters.FORESIGHT * rolling.typical] if coming else []
            ticks += [(o.expected or now) + 1 for o in rolling.routed if blocked and o.done is None]
            if min(ticks) == FAR:
                return None if blocked else self._schedule(held)
            for order in (*rolling.advance(max(min(ticks), now + 1)), *orders):
                if order.done is not None:
                    unfinished.discard(order.job.name)
                    if order.job.due is not None and order.done > order.job.due:
                        return None
        return None

    def _admit(self, held: HeldPlan, jobs: list[Job], unfinished: set[str]) -> list[Job]:
        """Add the jobs that wait for no other, and give the rest."""
        blocked = []
        for job in jobs:
            if unfinished.isdisjoint(self._earlier.get(job.name, ())):
                held.rolling.add(job)
            else:
                blocked.append(job)
        return blocked

    def _hold(self, mission: Mission, base: _Base) -> HeldPlan:
        self._limited = with_gap_limits(mission, *base, self._factor)
        held = HeldPlan(
            self._worker, self._limited, *base, arriving=False, remembers=True, seed=self._seed
        )
        if not self._careful:
            held.rolling.check = lambda: True
        return held

    def _rebased(self, held: HeldPlan, stuck: list[str]) -> HeldPlan | None:
        """Go on from a base plan that does the jobs that are stuck, and those that are begun."""
        if any(held.rolling.orders[name].in_base for name in stuck):
            return None
        stretch, old = held.so_far(), self._limited
        plan = Plan(Status.FEASIBLE, old.tick, period=stretch.period, robots=stretch.routes)
        mission = continued(old, plan, stretch.until, old)
        orders = held.rolling.orders.values()
        released = (o for o in orders if o.job.release <= stretch.until and o.done is None)
        once = tuple(
            dict.fromkeys(
                [*begun_jobs(mission).values(), *stuck, *(o.job.name for o in released)][
                    : parameters.JOBS_IN_A_BASE
                ]
            )
        )
        if not (schedule := plan_base(never_idle(mission), self._solve, once).schedule):
            return None
        self._stretches.append(stretch)
        onward = self._hold(mission, _Base(schedule, once))
        for order in orders:
            if order.job.name not in onward.rolling.orders:
                onward.rolling.add(order.job)
        return onward

    def _schedule(self, held: HeldPlan) -> Schedule:
        routes, period, _ = held.so_far()
        routes = spliced(self._stretches, routes)
        if self._mission.ends:
            routes = come_to_rest(self._mission, routes, period)
        return Schedule(routes, least_period(routes, period), FAR)
