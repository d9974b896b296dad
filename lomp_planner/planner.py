"""Mission in, verified plan out."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from lomp_planner.budget import Budget, Progress
from lomp_planner.errors import InputError, LimitReachedError, WrongPlanError
from lomp_planner.explain.infeasible import explain_infeasible
from lomp_planner.explain.unproven import why_unknown, why_unproven, with_fitting_advice
from lomp_planner.explain.warnings import mission_warnings, plan_warnings
from lomp_planner.explain.work import doomed_work
from lomp_planner.mission.model import Mission
from lomp_planner.plans.binding import on_floor
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Outcome, Plan, Schedule, Status
from lomp_planner.plans.verifier import measure, verified_word, verify

ENGINES = ("fast", "reference")

_Solver = Callable[..., Outcome]


def plan(
    mission: Mission,
    *,
    engine: str = "fast",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    gap: float = 0.0,
    cancel: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find routes that keep ``mission`` and minimise the longest wait for what it optimises.

    ``time_limit`` is in seconds. ``memory_limit`` is in megabytes, for the whole process, and by
    default is short of the machine's memory. At a limit, or once ``cancel`` is set, the answer is
    the best plan so far (``feasible``), or ``unknown`` if there is none. With a ``gap`` of 0.05 the
    search also ends at a plan that costs at most 5% more than the proven bound.
    """
    _check_limits(time_limit, memory_limit, gap)
    solvers = _load(engine, gap)
    return _answer(mission, *solvers, Budget(time_limit, memory_limit, cancel, on_progress), gap)


def replan(
    mission: Mission,
    plan: Plan,
    at: int,
    to: Mission,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    gap: float = 0.0,
    cancel: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Plan the mission ``to`` for a team that has followed ``plan`` until tick ``at``.

    ``plan`` must be correct for ``mission``. Robots finish the steps that they are on, and the
    rules and deadlines that are in both missions keep what the past has made them owe. The result
    is on the old plan's clock, and carries that past. The other arguments are those of `plan`.
    If ``to`` has a past at that tick already, it is taken as given.
    """
    _check_limits(time_limit, memory_limit, gap)
    if not isinstance(at, int) or isinstance(at, bool):
        raise InputError(f"at must be a whole number of ticks, not {at!r}")
    plan = on_floor(mission, plan)
    solve, solve_roughly = _load("fast", gap, plan)
    budget = Budget(time_limit, memory_limit, cancel, on_progress)
    if to.past is None or to.past.at != at:
        try:
            verify(mission, plan)
        except WrongPlanError as fault:
            raise InputError(f"the plan is wrong for the old mission: {fault}") from None
        to = continued(mission, plan, at, to)
    if unchanged := _unchanged(to, plan, at):
        budget.note_bounds(unchanged.cost, min(1, unchanged.cost))
    return _answer(to, partial(solve, incumbent=unchanged), solve_roughly, budget, gap, unchanged)


def warm_up(on_progress: Callable[[Progress], None] | None = None) -> None:
    """Load the fast engine's compiled code, compiling it first on a new installation."""
    from lomp_planner.engine import search, start  # noqa: F401

    start.load_kernels(Budget(on_progress=on_progress))


def _check_limits(time_limit: float | None, memory_limit: float | None, gap: float) -> None:
    for name, limit in (("time_limit", time_limit), ("memory_limit", memory_limit)):
        if limit is not None and (math.isnan(limit) or limit <= 0):
            raise InputError(f"{name} must be above 0, not {limit}")
    if not 0 <= gap < math.inf:
        raise InputError(f"gap must be 0 or more, such as 0.05 for 5%, not {gap}")


def _load(engine: str, gap: float, hint: Plan | None = None) -> tuple[_Solver, _Solver]:
    """An engine's search for the best plan, and its search for any.

    Engines are imported only here, so that a robot that never plans does not need Numba.
    """
    if engine not in ENGINES:
        raise InputError(f"unknown engine {engine!r}: choose {' or '.join(ENGINES)}")
    if engine == "reference":
        from lomp_planner.paper import pipeline

        return pipeline.solve, pipeline.solve
    from lomp_planner.engine import search

    def solve(mission: Mission, budget: Budget, **options: Any) -> Outcome:
        if doomed_work(mission, budget):
            return Outcome(None)
        return search.solve(mission, budget, **options)

    return partial(solve, gap=gap, hint=hint), partial(solve, any_plan=True)


def _unchanged(mission: Mission, old: Plan, at: int) -> Schedule | None:
    """The old routes from tick ``at`` on, if they keep the new mission."""
    if not old.period or any(robot.name not in old.robots for robot in mission.robots):
        return None
    onward = routes_from(old, at)
    routes = {robot.name: onward[robot.name] for robot in mission.robots}
    try:
        return Schedule(routes, old.period, measure(mission, routes, old.period))
    except WrongPlanError:
        return None


def _answer(
    mission: Mission,
    solve: _Solver,
    solve_roughly: _Solver,
    budget: Budget,
    gap: float,
    unchanged: Schedule | None = None,
) -> Plan:
    """Search, then verify or explain. ``unchanged`` is the answer unless a cheaper is found."""
    try:
        outcome = solve(mission, budget)
    except LimitReachedError as limit_reached:
        least = 1 if mission.objectives else 0
        outcome = Outcome(None, least, str(limit_reached), budget.progress.states)
    if unchanged and (outcome.schedule is None or unchanged.cost <= outcome.schedule.cost):
        outcome = replace(outcome, schedule=unchanged)
    outcome = with_fitting_advice(mission, outcome)
    result = on_floor(mission, _judge(mission, outcome, budget, gap))
    warnings = [*outcome.defects, *mission.notes, *mission_warnings(mission)]
    if result.robots:
        word = verified_word(mission, result)
        warnings += plan_warnings(mission, result, word)
        if mission.objectives:
            result = replace(result, cost_from_start=word.worst_from_start.cost)
    elif result.status is Status.INFEASIBLE:
        budget.note("looking for the reason why there is no plan")
        is_feasible = partial(_is_feasible, solve_roughly)
        reason, conflict = explain_infeasible(mission, is_feasible, budget)
        if outcome.bottleneck:
            reason += f" {outcome.bottleneck.sentence}"
        result = replace(result, reason=reason, conflict=conflict)
    stats = {"planning_seconds": budget.elapsed, "states": outcome.states, **outcome.stats}
    return replace(result, warnings=tuple(warnings), stats=stats)


def _is_feasible(solve: _Solver, mission: Mission, budget: Budget) -> bool:
    outcome = solve(mission, budget)
    if outcome.schedule is None and outcome.limit:
        raise LimitReachedError(outcome.limit)
    return outcome.schedule is not None


def _judge(mission: Mission, outcome: Outcome, budget: Budget, gap: float) -> Plan:
    """Give the outcome its status. Only a bound that meets the cost makes a plan optimal."""
    schedule, bound = outcome.schedule, outcome.lower_bound
    found = Plan(
        Status.INFEASIBLE,
        mission.tick,
        bottleneck=outcome.bottleneck,
        past=mission.past,
        asides=outcome.asides,
    )
    if schedule is None and not outcome.limit:
        return found
    if schedule is None:
        reason = why_unknown(mission, outcome, budget)
        return replace(found, status=Status.UNKNOWN, lower_bound=bound, reason=reason)
    proven = bound == schedule.cost
    return replace(
        found,
        status=Status.OPTIMAL if proven else Status.FEASIBLE,
        cost=schedule.cost,
        lower_bound=bound,
        period=schedule.period,
        robots=schedule.routes,
        reason="" if proven else why_unproven(mission, outcome, budget, gap),
    )
