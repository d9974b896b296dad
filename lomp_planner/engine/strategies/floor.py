"""Bounds that see the floor: headways, errands, and the rates that must fit."""

from __future__ import annotations

from functools import partial

from lomp_planner.engine.bounds.errands import prove_by_batteries, prove_by_errands
from lomp_planner.engine.bounds.headways import Floor
from lomp_planner.engine.bounds.sites import find_sites, goal_needs, prove_by_headways
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.pieces import prove_by_pieces
from lomp_planner.engine.strategies.strategy import Strategy

# The work that the searches get first, so that a mission which they settle soon is no slower.
_WORK_BEFORE_HEADWAYS = 2e7
_WORK_BEFORE_RATES = 2e8


def prove_on_floor(runner: Runner, team: Team, patience: float = 1) -> None:
    """Each bound in turn, the cheapest first. With no ``patience`` they do not wait."""
    runner.spend(patience * _WORK_BEFORE_HEADWAYS)
    runner.synchronise()
    floor, needs = Floor(runner, team), list(goal_needs(team))
    sites = find_sites(floor, needs)
    prove_by_headways(floor, sites)
    prove_by_errands(floor, needs)
    prove_by_batteries(floor, needs)
    runner.spend(patience * _WORK_BEFORE_RATES)
    runner.synchronise()
    # SciPy is slow to import, and many times slower while other threads want the interpreter.
    # The import is not counted as work, so they wait for it.
    from lomp_planner.engine.bounds.rates.bound import prove_by_rates
    from lomp_planner.engine.bounds.stations import prove_by_stations

    prove_by_stations(floor, needs)
    prove_by_rates(floor, needs, sites)
    prove_by_pieces(floor, sites)


def _open(_: Runner, team: Team) -> list[Entry]:
    return [Entry(partial(prove_on_floor, team=team))]


STRATEGY = Strategy(20, _open)
