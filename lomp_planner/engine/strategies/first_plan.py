"""A first plan for any team, soon."""

from __future__ import annotations

from functools import partial

from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.first_plan import search_first_plan
from lomp_planner.engine.strategies.strategy import Strategy, rehearse

_SHUTTLE = {
    "map": {"edges": [{"between": ["a", "b"], "time": 1}]},
    "robots": {"r": {"start": "a"}},
    "optimize": "a",
}


def _open(_runner: Runner, team: Team) -> list[Entry]:
    return [Entry(partial(search_first_plan, team=team))]


STRATEGY = Strategy(10, _open, lambda: rehearse(_SHUTTLE, search_first_plan))
