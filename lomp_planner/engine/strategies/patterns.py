"""Good plans for teams too large to enumerate: see `searches.patterns`."""

from __future__ import annotations

from functools import partial

from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.patterns.search import search_patterns
from lomp_planner.engine.strategies.strategy import SHUTTLE, Strategy, rehearse


def _open(runner: Runner, team: Team) -> list[Entry]:
    return [Entry(partial(search_patterns, team=team))]


STRATEGY = Strategy(50, _open, partial(rehearse, SHUTTLE, search_patterns))
