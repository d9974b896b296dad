"""The fast engine's searches, each run alone."""

from lomp_planner import Plan, Status, verify
from lomp_planner.budget import Budget
from lomp_planner.engine.bounds.density import prove_by_density
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.exact.windows import search_windows
from lomp_planner.engine.model.team import build_team
from lomp_planner.engine.periodic.search import search_patterns
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.problem.problem import build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.logic.translation import Translator

ALL_REDUCTIONS = Reductions()
NO_REDUCTIONS = Reductions(*[False] * len(vars(ALL_REDUCTIONS)))


def run(mission, search, reductions=ALL_REDUCTIONS):
    """The outcome of ``search(worker, team)``, whose plan has passed the verifier."""
    budget = Budget()
    rules = sort_rules(mission, Translator(budget), reductions)

    def job(worker):
        search(worker, build_team(worker, build_problem(worker, mission, rules), reductions))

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
    search_windows(worker, team, prove_by_density(worker, team))


def laps(worker, team, work=5e7):
    worker.close_in(work)
    prove_by_density(worker, team)
    search_patterns(worker, team)
