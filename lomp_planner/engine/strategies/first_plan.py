"""A first plan for any team, soon."""

from __future__ import annotations

from functools import partial

from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.routing.floor import floor_of
from lomp_planner.engine.routing.turns import take_turns
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.first_plan import search_first_plan
from lomp_planner.engine.strategies.strategy import Strategy, rehearse

# Robots that never meet and share one goal mostly have their best plan in less work than this.
_DELAY = 1e8

_SHUTTLE = {
    "map": {"edges": [{"between": ["a", "b"], "time": 1}]},
    "robots": {"r": {"start": "a", "wait": ["a"]}},
    "optimize": "b",
}


def _rehearsal(runner: Runner, team: Team) -> None:
    take_turns(floor_of(runner, team), [1], [[]], [1], FAR)
    search_first_plan(runner, team)


def _open(runner: Runner, team: Team) -> list[Entry]:
    urgent = team.has_floor_rules or team.hint or runner.portfolio.any_plan or len(team.goals) > 1
    return [Entry(partial(search_first_plan, team=team), delay=0 if urgent else _DELAY)]


STRATEGY = Strategy(10, _open, lambda: rehearse(_SHUTTLE, _rehearsal))
