"""The fast engine's entry: bounds from below and plans from above, until they meet."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from lomp_planner.budget import Budget
from lomp_planner.engine.model.rules import Reductions, sort_rules
from lomp_planner.engine.polish.search import polish
from lomp_planner.engine.portfolio import Portfolio, defect_warning, is_strict
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.engine.solvers import SUBSOLVERS
from lomp_planner.engine.subsolver import Instance, run_subsolvers
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome, Plan


def solve(
    mission: Mission,
    budget: Budget,
    any_plan: bool = False,
    gap: float = 0.0,
    hint: Plan | None = None,
    experiment: Experiment | None = None,
) -> Outcome:
    """The optimum, or at a limit the best that is known.

    ``any_plan`` stops at the first plan, and ``gap`` at one within that share of the bound.
    ``hint`` is the plan that the team has followed so far.
    """
    without = set(experiment.without if experiment else ())
    if unknown := without - {subsolver.name for subsolver in SUBSOLVERS}:
        raise ValueError(f"no subsolver is called {min(unknown)}")
    # One that is switched off keeps its place and its delay, so that the others run as before.
    subsolvers = [replace(s, run=lambda *_: None) if s.name in without else s for s in SUBSOLVERS]
    budget.note("translating the rules")
    rules = sort_rules(mission, Translator(budget), Reductions())
    budget.note("searching")
    instance = Instance(mission, rules, Translator(budget.share(math.inf)), hint, any_plan)
    portfolio = Portfolio(mission, budget, rules.scale, any_plan, gap, experiment)
    outcome = portfolio.run(partial(run_subsolvers, instance=instance, subsolvers=subsolvers))
    if outcome.schedule is None or any_plan or experiment or budget.cancelled:
        return outcome
    try:
        return replace(outcome, schedule=polish(mission, outcome.schedule))
    except Exception as failure:
        if is_strict():
            raise
        return replace(outcome, defects=(*outcome.defects, defect_warning("polish", failure)))
