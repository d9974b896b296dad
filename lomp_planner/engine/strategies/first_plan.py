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

_SHUTTLE = {
    "map": {"edges": [{"between": ["a", "b"], "time": 1}]},
    "robots": {"r": {"start": "a", "wait": ["a"]}},
    "optimize": "b",
}


def _rehearsal(runner: Runner, team: Team) -> None:
    take_turns(floor_of(runner, team), [1], [[]], [1], FAR)
    search_first_plan(runner, team)


def _open(_runner: Runner, team: Team) -> list[Entry]:
    return [Entry(partial(search_first_plan, team=team))]


STRATEGY = Strategy(10, _open, lambda: rehearse(_SHUTTLE, _rehearsal))
