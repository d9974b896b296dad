"""The fast engine's searches, each run alone."""

import math

from lomp_planner import Plan, Status, verify
from lomp_planner.budget import Budget
from lomp_planner.engine.bounds.counting import prove_by_counting
from lomp_planner.engine.model.rules import Reductions, sort_rules
from lomp_planner.engine.model.team import build_team
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.presolve import short_team
from lomp_planner.engine.searches.exact import search_exactly
from lomp_planner.engine.searches.patterns.search import search_patterns
from lomp_planner.engine.searches.window import raise_bound, search_windows
from lomp_planner.logic.translation import Translator

ALL_REDUCTIONS = Reductions()
NO_REDUCTIONS = Reductions(*[False] * len(vars(ALL_REDUCTIONS)))


def run(mission, search, reductions=ALL_REDUCTIONS):
    """The outcome of ``search(worker, team)``, whose plan has passed the verifier."""
    budget = Budget()
    rules = sort_rules(mission, Translator(budget), reductions)

    def job(worker):
        search(worker, build_team(worker, mission, rules, reductions))

    outcome = Portfolio(mission, budget, rules.scale).run(job)
    if found := outcome.schedule:
        verify(
            mission, Plan(Status.FEASIBLE, mission.tick, found.cost, 0, found.period, found.routes)
        )
    return outcome


def optimum(mission, reductions=NO_REDUCTIONS):
    """The exact search's cost, or None."""
    schedule = run(mission, search_exactly, reductions).schedule
    return schedule and schedule.cost


def windows(worker, team):
    search_windows(worker, team, prove_by_counting(worker, team))


def laps(worker, team, work=5e7):
    worker.close_in(work)
    prove_by_counting(worker, team)
    search_patterns(worker, team)


def on_short_maps(worker, team):
    """The exact search on reduced maps, however little they save. Of a relaxation, its bound."""
    reduced = short_team(worker, team, Translator(Budget()), worthwhile=math.inf)
    if reduced:
        short, exact = reduced
        if exact:
            search_exactly(worker, short)
        else:
            raise_bound(worker, short, prove_by_counting(worker, short))
