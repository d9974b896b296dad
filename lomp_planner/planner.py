"""Mission in, verified plan out."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from lomp_planner.best_effort import Solver, StretchSearch, as_patrol, patience, soft_deadlines
from lomp_planner.budget import Budget, Progress
from lomp_planner.errors import InputError, LimitReachedError, WrongPlanError
from lomp_planner.explain.infeasible import explain_infeasible
from lomp_planner.explain.unproven import why_unknown, why_unproven, with_fitting_advice
from lomp_planner.explain.warnings import mission_warnings, plan_warnings
from lomp_planner.explain.work import doomed_rule, doomed_work
from lomp_planner.lateness import LateSearch, due_times, postponed
from lomp_planner.mission.model import Mission
from lomp_planner.plans.binding import on_floor
from lomp_planner.plans.history import continued, next_dues, routes_from
from lomp_planner.plans.plan import Claim, Outcome, Plan, Schedule, Status
from lomp_planner.plans.stretch import stretched
from lomp_planner.plans.verifier import schedule_if_right, verified_word, verify

ENGINES = ("fast", "reference")

# So small a mission is searched sooner than the libraries for `doomed_work` are imported.
_FEW_STEPS = 40

_SECONDS_FOR_ADVICE = 3.0


def plan(
    mission: Mission,
    *,
    engine: str = "fast",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    gap: float = 0.0,
    best_effort: bool = False,
    cancel: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find routes that keep ``mission`` and minimise its longest gap, and its ``finish``.

    ``time_limit`` is in seconds. ``memory_limit`` is in megabytes, for the whole process, and by
    default is short of the machine's memory. At a limit, or once ``cancel`` is set, the answer is
    the best plan so far (``feasible``), or ``unknown`` if there is none. With a ``gap`` of 0.05 the
    search also ends at a plan that costs at most 5% more than the proven bound.

    With ``best_effort``, a mission whose times cannot be kept gets a ``relaxed`` plan. It has as
    few ``late`` jobs as are found. If that is not enough, it stretches the deadlines that are not
    ``hard`` by the least common factor that is found.

    >>> import lomp_planner
    >>> mission = lomp_planner.mission_from_dict({
    ...     "map": {"edges": [{"between": ["a", "b"], "time": 5}]},
    ...     "robots": {"r1": {"start": "a"}},
    ...     "deadlines": [{"when": "b", "every": 8}],
    ... })
    >>> relaxed = plan(mission, best_effort=True)
    >>> print(relaxed.status, relaxed.stretch, relaxed.stretch_set_by)
    relaxed 1.25 ('b',)
    """
    check_options(engine, time_limit, memory_limit, gap)
    run = _Run(_load(engine), Budget(time_limit, memory_limit, cancel, on_progress), gap)
    return run.best_effort(mission, mission) if best_effort else run.answer(mission)


def improve(
    mission: Mission, start: Schedule | None, budget: Budget, engine: str, gap: float
) -> Plan:
    """`plan` for a sweep, from a verified schedule, which is the answer unless one is cheaper.

    Where a bound says why there is no plan, no time is spent on looking for a conflict.
    """
    with budget.uncounted():
        run = _Run(_load(engine), budget, gap, start)
    outcome = run.search(mission)
    if outcome.bottleneck and not (outcome.schedule or outcome.limit):
        return replace(_judge(mission, outcome, budget, gap), reason=outcome.bottleneck.sentence)
    return run.conclude(mission, outcome)


def outdone(mission: Mission, old: Plan, schedule: Schedule) -> Plan:
    """An unproven answer, with a better schedule that was found elsewhere."""
    limit = "it is a smaller team's, and the search found none better"
    outcome = Outcome(schedule, old.lower_bound or 0, limit, bottleneck=old.bottleneck)
    if old.finish:
        outcome = replace(
            outcome, finish_bound=old.finish.lower_bound if old.cost == schedule.cost else 0
        )
    run = _Run(lambda *_, **__: outcome, Budget(), gap=0)
    return replace(run.conclude(mission, outcome), stats=old.stats)


def concluded(mission: Mission, outcome: Outcome, budget: Budget) -> Plan:
    """The answer for an outcome that was found elsewhere: verified, or explained."""
    return _Run(_load("fast"), budget, gap=0).conclude(mission, outcome)


def first_outcome(mission: Mission, budget: Budget) -> Outcome:
    """The first schedule that is found, or that there is none, with no time spent on why."""
    return _Run(_load("fast"), budget, gap=0)._run(mission, None, any_plan=True)


def replan(
    mission: Mission,
    plan: Plan,
    at: int,
    to: Mission,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    gap: float = 0.0,
    best_effort: bool = False,
    cancel: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Plan the mission ``to`` for a team that has followed ``plan`` until tick ``at``.

    ``plan`` must be correct for ``mission``. Robots finish the steps that they are on, and the
    rules and deadlines that are in both missions keep what the past has made them owe. The result
    is on the old plan's clock, and carries that past. The other arguments are those of `plan`.
    If ``to`` has a past at that tick already, it is taken as given. After a ``relaxed`` plan, each
    deadline is next due when that plan promised it. A one-off job that is done, has failed with its
    robot or was refused is not planned again.
    """
    check_options("fast", time_limit, memory_limit, gap)
    if not isinstance(at, int) or isinstance(at, bool):
        raise InputError(f"at must be a whole number of ticks, not {at!r}")
    plan = on_floor(mission, plan)
    solve = _load("fast")
    budget = Budget(time_limit, memory_limit, cancel, on_progress)
    onward = to
    if to.past is None or to.past.at != at:
        try:
            verify(mission, plan)
        except WrongPlanError as fault:
            raise InputError(f"the plan is wrong for the old mission: {fault}") from None
        onward = continued(mission, plan, at, to)
    if refused := _still_refused(mission, plan, onward, at):
        onward = replace(onward, jobs=tuple(j for j in onward.jobs if j.name not in refused))
    if unchanged := _unchanged(onward, plan, at):
        budget.note_bounds(unchanged.cost, 1 if onward.objectives else 0)
    run = _Run(solve, budget, gap, unchanged, plan)
    if not best_effort:
        return replace(run.answer(onward), refused=refused)
    strict = _unstretched(mission, plan, onward) if (plan.stretch or 1) > 1 else onward
    return replace(run.best_effort(onward, strict), refused=refused)


def warm_up(on_progress: Callable[[Progress], None] | None = None) -> None:
    """Load the fast engine's compiled code, compiling it first on a new installation."""
    from lomp_planner.engine import search, start  # noqa: F401

    start.load_kernels(Budget(on_progress=on_progress))


def check_options(
    engine: str, time_limit: float | None, memory_limit: float | None, gap: float
) -> None:
    """Raise `InputError` unless these are fit for `plan`."""
    if engine not in ENGINES:
        raise InputError(f"unknown engine {engine!r}: choose {' or '.join(ENGINES)}")
    for name, limit in (("time_limit", time_limit), ("memory_limit", memory_limit)):
        if limit is not None and (math.isnan(limit) or limit <= 0):
            raise InputError(f"{name} must be above 0, not {limit}")
    if not 0 <= gap < math.inf:
        raise InputError(f"gap must be 0 or more, such as 0.05 for 5%, not {gap}")


def _load(engine: str) -> Solver:
    """Engines are imported only here, so that a robot that never plans does not need Numba."""
    if engine == "reference":
        from lomp_planner.paper import pipeline

        return lambda mission, budget, **_: pipeline.solve(mission, budget)
    from lomp_planner.engine import search

    def solve(mission: Mission, budget: Budget, **options: Any) -> Outcome:
        is_timed = mission.has_batteries or mission.deadlines or due_times(mission)
        is_tiny = sum(len(robot.edges) for robot in mission.robots) <= _FEW_STEPS and not is_timed
        if not is_tiny and (doomed_rule(mission, budget) or doomed_work(mission, budget)):
            return Outcome(None)
        return search.solve(mission, budget, **options)

    return solve


def _still_refused(old: Mission, plan: Plan, new: Mission, at: int) -> dict[str, str]:
    """The jobs that were refused before tick ``at``, and are asked for as they were."""
    jobs = (job for job in new.open_jobs if job.name in plan.refused and job.release < at)
    return {j.name: plan.refused[j.name] for j in jobs if old.jobs_by_name.get(j.name) == j}


def _unstretched(old: Mission, plan: Plan, onward: Mission) -> Mission:
    """``onward`` with the due times that it would have if ``plan`` had stretched nothing.

    A new stretch applies to those, so that factors do not pile up from one replan to the next.
    """
    assert onward.past
    strict = next_dues(old, replace(plan, stretch=None), onward.past.at)
    timed = zip(onward.deadlines, onward.dues, strict=True)
    dues = tuple(due if d.hard else strict.get(d.clock, due) for d, due in timed)
    return replace(onward, past=replace(onward.past, dues=dues))


def _unchanged(mission: Mission, old: Plan, at: int) -> Schedule | None:
    """The old routes from tick ``at`` on, if they keep the new mission."""
    if not old.period or any(robot.name not in old.robots for robot in mission.robots):
        return None
    onward = routes_from(old, at)
    routes = {robot.name: onward[robot.name] for robot in mission.robots}
    return schedule_if_right(mission, routes, old.period)


def _figures(schedule: Schedule) -> tuple[int, int]:
    return schedule.cost, schedule.finish


@dataclass(frozen=True)
class _Run:
    """One call of the planner. ``start`` is its answer unless a cheaper schedule is found.

    ``hint`` is the plan that the team has followed so far.
    """

    solve: Solver
    budget: Budget
    gap: float
    start: Schedule | None = None
    hint: Plan | None = None

    def answer(self, mission: Mission) -> Plan:
        """Search, then verify or explain."""
        result = self.conclude(mission, self.search(mission))
        if not result.robots and (advice := self._advice(mission, result.status)):
            return replace(result, reason=f"{result.reason} {advice}")
        return result

    def best_effort(self, mission: Mission, strict: Mission) -> Plan:
        """`answer`, or a relaxed plan for ``strict``, whose deadlines may be due sooner.

        Due times are given up before any deadline is stretched.
        """
        is_soft, has_dues = bool(soft_deadlines(mission)), bool(due_times(mission))
        if not (is_soft or has_dues):
            return self.answer(mission)
        with self.budget.patience(patience(self.budget)):
            outcome = self.search(mission)
        if outcome.schedule or self.budget.cancelled:
            return self.conclude(mission, outcome)
        free = postponed(mission)
        if has_dues:
            is_proven = not outcome.limit
            with self.budget.patience(patience(self.budget) if is_soft else math.inf):
                outcome = self._run(free, None, any_plan=True)
            if outcome.schedule:
                return self._relaxed(mission, outcome.schedule, None, is_proven)
            if not is_soft and not outcome.limit:
                return self._hopeless(
                    mission, free, "Later due times do not help.", outcome.defects
                )
            if not is_soft or self.budget.cancelled:
                return self.conclude(mission, outcome)
        solve = partial(self.solve, hint=self.hint)
        search = StretchSearch(postponed(strict), solve, self.budget, self.gap)
        if not outcome.limit:
            search.rule_out(Fraction(1))
        search.run()
        if search.best:
            return self._relaxed(strict, search.best, search)
        if search.hopeless:
            patrol = as_patrol(postponed(strict))[0]
            blamed = patrol if patrol.rules == mission.rules else free
            advice = "No stretch of the deadlines helps."
            return self._hopeless(mission, blamed, advice, tuple(search.defects))
        limit = search.limit or outcome.limit
        return self.conclude(mission, replace(outcome, lower_bound=0, limit=limit))

    def _hopeless(
        self, mission: Mission, blamed: Mission, advice: str, defects: tuple[str, ...]
    ) -> Plan:
        result = self.conclude(blamed, Outcome(None, defects=defects))
        return replace(result, reason=f"{advice} {result.reason}", past=mission.past)

    def _relaxed(
        self, mission: Mission, first: Schedule, search: StretchSearch | None, is_late: bool = False
    ) -> Plan:
        """The cheapest plan that is found at the search's factor and the least lateness.

        It may need less of either. With ``is_late``, some job is proven to be.
        """

        def stretch() -> Fraction:
            return search.high if search and search.high else Fraction(1)

        culprits, factor = search.culprits() if search else [], stretch()
        kept = stretched(mission, factor) if search else mission
        lateness = LateSearch(kept, first, partial(self.solve, hint=self.hint), self.budget)
        lateness.run(is_late)
        outcome = self._run(postponed(kept, lateness.late), lateness.best)
        if outcome.schedule:
            lateness.offer(outcome.schedule)
        defects = {*outcome.defects, *lateness.defects, *(search.defects if search else ())}
        outcome = replace(outcome, schedule=lateness.best, defects=tuple(sorted(defects)))
        if search:
            search.offer(lateness.best, prefer=True)
            if stretch() < factor:
                culprits = search.culprits()
        kept = stretched(mission, stretch()) if stretch() > 1 else mission
        result = self.conclude(postponed(kept, lateness.late), outcome)
        accounts = [search.account(culprits)] if search and stretch() > 1 else []
        if lateness.late:
            accounts.append(lateness.account())
        if not accounts:
            return result
        if result.reason:
            accounts += ["At this lateness:" if lateness.late else "At this factor:", result.reason]
        result = replace(
            result,
            status=Status.RELAXED,
            reason=" ".join(accounts),
            past=mission.past,
            stretch=float(stretch()),
            stretch_bound=float(min(search.low, stretch())) if search else 1.0,
            stretch_set_by=tuple(dict.fromkeys(d.text for d in culprits if stretch() > 1)),
            late=tuple(lateness.late),
        )
        verify(mission, result)
        return result

    def search(self, mission: Mission) -> Outcome:
        """What the engine finds within the limits."""
        outcome, start = self._run(mission, self.start), self.start
        if start and (outcome.schedule is None or _figures(start) <= _figures(outcome.schedule)):
            return replace(outcome, schedule=start)
        return outcome

    def _run(self, mission: Mission, incumbent: Schedule | None, any_plan: bool = False) -> Outcome:
        budget, solve = self.budget, partial(self.solve, gap=self.gap, hint=self.hint)
        try:
            return solve(mission, budget, incumbent=incumbent, any_plan=any_plan)
        except LimitReachedError as limit_reached:
            least = 1 if mission.objectives else 0
            return Outcome(None, least, str(limit_reached), budget.progress.states)

    def conclude(self, mission: Mission, outcome: Outcome) -> Plan:
        """Verify the outcome's schedule, or explain why it has none."""
        budget = self.budget
        outcome = with_fitting_advice(mission, outcome)
        result = on_floor(mission, _judge(mission, outcome, budget, self.gap))
        warnings = [*outcome.defects, *mission.notes, *mission_warnings(mission)]
        if result.robots:
            word = verified_word(mission, result)
            warnings += plan_warnings(mission, result, word)
            if mission.objectives:
                result = replace(result, cost_from_start=word.worst_from_start.cost)
        elif result.status is Status.INFEASIBLE:
            budget.note("looking for the reason why there is no plan")
            proof = outcome.bottleneck.sentence if outcome.bottleneck else ""
            try:
                reason, conflict = explain_infeasible(mission, self._is_feasible, budget, proof)
            except LimitReachedError as reached:  # The proof stands all the same.
                reason = f"There is no plan, and {reached} in the search for the rules to blame."
                reason = f"{reason} {proof}".strip()
                conflict = tuple(dict.fromkeys(rule.text for rule in mission.rules))
            result = replace(result, reason=reason, conflict=conflict)
        stats = {"planning_seconds": budget.elapsed, "states": outcome.states, **outcome.stats}
        return replace(result, warnings=tuple(warnings), stats=stats)

    def _advice(self, mission: Mission, status: Status) -> str:
        """A pointer to best effort, unless neither late jobs nor stretched deadlines can help."""
        is_soft, relaxed = bool(soft_deadlines(mission)), postponed(mission)
        ways = ["has the fewest late jobs"] if due_times(mission) else []
        ways += ["stretches the deadlines least"] if is_soft else []
        if not ways or self.budget.cancelled:
            return ""
        advice = f"`--best-effort` looks for the plan that {' and '.join(ways)}."
        if status is Status.UNKNOWN:
            return f"If the team is overloaded, {advice}"
        try:
            relaxed = as_patrol(relaxed)[0] if is_soft else relaxed
            helps = self._is_feasible(relaxed, self.budget.share(_SECONDS_FOR_ADVICE))
        except LimitReachedError:
            helps = True
        return advice if helps else ""

    def _is_feasible(self, mission: Mission, budget: Budget) -> bool:
        outcome = self.solve(mission, budget, any_plan=True)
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
    proven, finish = bound == schedule.cost, None
    if mission.objectives and mission.finish:
        finish = Claim(schedule.finish, min(outcome.finish_bound, schedule.finish))
        proven &= finish.cost == finish.lower_bound
    return replace(
        found,
        status=Status.OPTIMAL if proven else Status.FEASIBLE,
        cost=schedule.cost,
        lower_bound=bound,
        finish=finish,
        period=schedule.period,
        robots=schedule.routes,
        reason="" if proven else why_unproven(mission, outcome, budget, gap),
    )
