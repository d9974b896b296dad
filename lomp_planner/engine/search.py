"""The fast engine's entry: bounds from below and plans from above, until they meet."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from lomp_planner.budget import MEGABYTE, Budget
from lomp_planner.engine import parameters, start
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.mapd.recurring import recurring
from lomp_planner.engine.polish.search import polish
from lomp_planner.engine.portfolio import Portfolio, Worker, defect_warning, is_strict
from lomp_planner.engine.presolve import PRESOLVE
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.runtime.findings import Experiment, Finding
from lomp_planner.engine.subsolver import Instance, Subsolver, run_subsolvers
from lomp_planner.errors import InputError, LimitReachedError
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.limits import MAX_TICKS
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome, Plan, Schedule


def solve(
    mission: Mission,
    budget: Budget,
    any_plan: bool = False,
    gap: float = 0.0,
    hint: Plan | None = None,
    experiment: Experiment | None = None,
    incumbent: Schedule | None = None,
    work: float = math.inf,
) -> Outcome:
    """The optimum, or at a limit the best that is known.

    ``any_plan`` stops at the first plan, and ``gap`` at one within that share of the bound.
    ``hint`` is the plan that the team has followed so far, and ``incumbent`` is a verified
    plan to begin with. The search ends after so much ``work``, in deterministic time.
    """
    limited = Experiment(deterministic_limit=work) if work < math.inf else None
    outcome = _search(mission, budget, any_plan, gap, hint, experiment or limited, incumbent)
    if not outcome.schedule and not outcome.limit and _may_cost_too_much(mission):
        return _without_weights(mission, budget, any_plan)
    if outcome.schedule is None or any_plan or experiment or budget.cancelled:
        return outcome
    schedule, subsolver = outcome.schedule, outcome.subsolver
    if subsolver not in ("scheduler", "old_routes") and (calm := _with_least_work(mission, budget)):
        schedule, subsolver = calm, "scheduler"
    try:
        return replace(outcome, schedule=polish(mission, schedule, subsolver))
    except Exception as failure:
        if is_strict():
            raise
        return replace(outcome, defects=(*outcome.defects, defect_warning("polish", failure)))


def _with_least_work(mission: Mission, budget: Budget) -> Schedule | None:
    """The scheduler's plan for a team that has only deadlines, if it finds one quickly.

    The other searches keep a deadline as often as they can, and it only as often as it must.
    """
    if mission.objectives or mission.finish or len(mission.robots) == 1:
        return None
    from lomp_planner.engine.solvers import SUBSOLVERS

    others = {subsolver.name for subsolver in SUBSOLVERS} - {"scheduler"}
    try:
        alone = Experiment(others, parameters.LEAST_WORK_TRIAL)
        return _search(mission, budget, any_plan=True, experiment=alone).schedule
    except LimitReachedError:
        return None


def _without_weights(mission: Mission, budget: Budget, any_plan: bool) -> Outcome:
    """Whether a mission with no plan below FAR has any, which does not depend on its weights."""
    objectives = tuple(replace(objective, weight=1) for objective in mission.objectives)
    unweighted = _search(replace(mission, objectives=objectives), budget, any_plan=True)
    if unweighted.schedule and not any_plan:
        heaviest = max(mission.objectives, key=lambda objective: objective.weight)
        raise InputError(
            f"every plan costs more than the limit of {FAR:.1e} ticks: "
            "use a smaller `weight` or a longer `tick`",
            heaviest.place,
        )
    return unweighted


def _may_cost_too_much(mission: Mission) -> bool:
    """Whether a cost can reach FAR, which is the longest step allowed times the most states."""
    steps = [edge.ticks for roadmap in mission.maps for edge in roadmap.edges]
    steps += [action.ticks for robot in mission.robots for action in robot.actions]
    weight = max((objective.weight for objective in mission.objectives), default=1)
    return weight > 1 and weight * max(steps, default=1) > MAX_TICKS


def _search(
    mission: Mission,
    budget: Budget,
    any_plan: bool,
    gap: float = 0.0,
    hint: Plan | None = None,
    experiment: Experiment | None = None,
    incumbent: Schedule | None = None,
) -> Outcome:
    budget.note("translating the rules")
    rules = sort_rules(
        recurring(mission) if mission.finish else mission, Translator(budget), Reductions()
    )
    if mission.finish:
        rules = replace(rules, scale=1)
    is_free = not (mission.objectives or mission.finish)
    asked = Instance(mission, rules, Translator(budget), hint, any_plan or is_free, solve_part)

    def run(subsolvers: Sequence[Subsolver], within: Budget) -> Outcome:
        within.note("searching")
        instance = replace(asked, translator=Translator(within.share(math.inf)))
        portfolio = Portfolio(mission, within, rules.scale, any_plan, gap, experiment)
        if incumbent:
            portfolio.post(Finding((0, ()), "old_routes", within.elapsed, schedule=incumbent))
        return portfolio.run(partial(run_subsolvers, instance=instance, subsolvers=subsolvers))

    quick = asked.is_tiny and not experiment
    if quick and (outcome := start.try_uncompiled(budget, partial(run, PRESOLVE))):
        return outcome
    start.load_kernels(budget)
    return run(_subsolvers(experiment.without if experiment else ()), budget)


class _PartBudget(Budget):
    """For a part of a worker's mission. It ends with the worker, or with a plan after its share."""

    def __init__(self, worker: Worker) -> None:
        whole = worker.portfolio.budget
        super().__init__(whole.time_limit - whole.elapsed, whole.memory_bytes / MEGABYTE)
        self._halt = worker.halt

    @property
    def cancelled(self) -> bool:
        return bool(self._halt[0])

    @property
    def is_out_of_time(self) -> bool:
        share = 1 if self.progress.best_cost is None else parameters.BASE_PLAN_SHARE
        return self.elapsed > share * self.time_limit


def solve_part(worker: Worker, mission: Mission, work: float | None = None) -> Outcome:
    """`solve` for a worker, in a share of the time that is left.

    Without a time limit, or if ``work`` is given, it ends after some deterministic time.
    """
    budget = _PartBudget(worker)
    if work is None:
        is_limited = budget.time_limit < math.inf
        work = math.inf if is_limited else parameters.BASE_PLAN_WORK
    worker.advance(parameters.BASE_PLAN_LEAD * (1 if mission.objectives else 0.1))
    try:
        outcome = solve(mission, budget, gap=worker.portfolio.gap, work=work)
    except LimitReachedError as reached:
        return Outcome(None, 0, str(reached))
    if outcome.limit and mission.objectives:
        worker.portfolio.note_limit("the work that recurs had its share of the time")
    return outcome


def _subsolvers(without: Collection[str]) -> list[Subsolver]:
    """One that is switched off keeps its place and its delay, so that the others run as before."""
    from lomp_planner.engine.solvers import SUBSOLVERS

    if unknown := set(without) - {subsolver.name for subsolver in SUBSOLVERS}:
        raise ValueError(f"no subsolver is called {min(unknown)}")
    return [replace(s, run=lambda *_: None) if s.name in without else s for s in SUBSOLVERS]
