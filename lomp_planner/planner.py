"""Mission in, verified plan out."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from lomp_planner.budget import TRANSLATING_LARGE_FORMULA, Budget, Progress
from lomp_planner.errors import InputError, LimitReachedError
from lomp_planner.explain.infeasible import explain_infeasible
from lomp_planner.explain.warnings import mission_warnings, plan_warnings
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome, Plan, Status
from lomp_planner.plans.verifier import verify

ENGINES = ("fast", "reference")

_Solver = Callable[[Mission, Budget], Outcome]


def plan(
    mission: Mission,
    *,
    engine: str = "fast",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    cancel: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find routes that keep ``mission`` and minimise the longest wait for its π.

    ``time_limit`` is in seconds. ``memory_limit`` is in megabytes, for the whole process, and by
    default is short of the machine's memory. At a limit, or once ``cancel`` is set, the answer is
    the best plan so far (``feasible``), or ``unknown`` if there is none.
    """
    for name, limit in (("time_limit", time_limit), ("memory_limit", memory_limit)):
        if limit is not None and (math.isnan(limit) or limit <= 0):
            raise InputError(f"{name} must be above 0, not {limit}")
    solve, solve_roughly = _load(engine, on_progress)
    budget = Budget(time_limit, memory_limit, cancel, on_progress)
    try:
        outcome = solve(mission, budget)
    except LimitReachedError as limit_reached:
        outcome = Outcome(None, limit=str(limit_reached), states=budget.progress.states)
    result = _judge(mission, outcome, budget)
    warnings = [*mission.notes, *mission_warnings(mission)]
    if result.robots:
        verify(mission, result)
        warnings += plan_warnings(mission, result)
    elif result.status is Status.INFEASIBLE:
        budget.note("looking for the reason why there is no plan")
        reason, conflict = explain_infeasible(mission, partial(_is_feasible, solve_roughly), budget)
        result = replace(result, reason=reason, conflict=conflict)
    stats = {"planning_seconds": budget.elapsed, "states": outcome.states}
    return replace(result, warnings=tuple(warnings), stats=stats)


def warm_up(on_progress: Callable[[Progress], None] | None = None) -> None:
    """Load the fast engine's compiled code, compiling it first on a new installation."""
    _load("fast", on_progress)


def _load(engine: str, on_progress: Callable[[Progress], None] | None) -> tuple[_Solver, _Solver]:
    """An engine's search for the best plan, and its search for any.

    Engines are imported only here, so that a robot that never plans does not need Numba.
    """
    if engine not in ENGINES:
        raise InputError(f"unknown engine {engine!r}: choose {' or '.join(ENGINES)}")
    if engine == "reference":
        from lomp_planner.paper import pipeline

        return pipeline.solve, pipeline.solve
    from lomp_planner.engine import search, warm_up

    warm_up.load_kernels(on_progress)
    return search.solve, partial(search.solve, any_plan=True)


def _is_feasible(solve: _Solver, mission: Mission, budget: Budget) -> bool:
    outcome = solve(mission, budget)
    if outcome.schedule is None and outcome.limit:
        raise LimitReachedError(outcome.limit)
    return outcome.schedule is not None


def _judge(mission: Mission, outcome: Outcome, budget: Budget) -> Plan:
    """Give the outcome its status. Only a bound that meets the cost makes a plan optimal."""
    schedule = outcome.schedule
    if schedule is None and not outcome.limit:
        return Plan(Status.INFEASIBLE, mission.tick)
    if schedule is None:
        reason = f"No plan was found: {outcome.limit}. {_advice(mission, budget)}"
        return Plan(Status.UNKNOWN, mission.tick, lower_bound=outcome.lower_bound, reason=reason)
    bound = outcome.lower_bound
    found = Plan(
        Status.OPTIMAL, mission.tick, schedule.cost, bound, schedule.period, schedule.routes
    )
    if bound == schedule.cost:
        return found
    reason = (
        f"The plan is correct but not proven optimal: {outcome.limit}. {_advice(mission, budget)}"
    )
    return replace(found, status=Status.FEASIBLE, reason=reason)


def _advice(mission: Mission, budget: Budget) -> str:
    """What would make this mission smaller, the likeliest remedy first."""
    if budget.progress.activity == TRANSLATING_LARGE_FORMULA:
        return "One formula is too large to translate: write it as several smaller ones."
    remedies = []
    maps = [roadmap.edges for roadmap in mission.maps]
    longest = max((edge.ticks for edges in maps for edge in edges), default=1)
    if longest > 10:
        remedies.append(f"use a longer `tick` (the longest edge takes {longest} ticks)")
    if len(mission.robots) > 2:
        remedies.append("plan for fewer robots")
    if any(edge.source == edge.target for edges in maps for edge in edges):
        remedies.append("allow `wait` on fewer vertices")
    remedies += ["use a smaller map or fewer rules", "or raise the time or memory limit"]
    return f"To go further, {', '.join(remedies)}."
