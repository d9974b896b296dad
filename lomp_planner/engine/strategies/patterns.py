"""Plans for teams too large to enumerate."""

from __future__ import annotations

from functools import partial

from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.laps import search_laps
from lomp_planner.engine.strategies.strategy import Strategy


def _open(runner: Runner, team: Team) -> list[Entry]:
    if len(team.goals) > 1:
        return []
    return [Entry(partial(search_laps, team=team, demands=find_demands(team)))]


STRATEGY = Strategy(50, _open)
