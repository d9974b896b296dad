"""Good plans for teams too large to enumerate: see `searches.patterns`."""

from __future__ import annotations

from functools import partial

from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.patterns.ground import Ground
from lomp_planner.engine.searches.patterns.pattern import Pattern
from lomp_planner.engine.searches.patterns.search import search_patterns
from lomp_planner.engine.searches.patterns.untangler import Untangler
from lomp_planner.engine.strategies.strategy import Strategy, rehearse

# Where robots never meet, the tours of the patrol search do better on this many goals.
_MANY_GOALS = 8
_SLOWDOWN_ON_PATROLS = 4
# A second search, with other luck, takes the second core once the quick bounds have had it.
_HEAD_START = 6e8

_TWO_ON_ONE_TOUR = {
    "map": {"edges": [{"between": ["a", "b"], "time": 1}, {"from": "b", "to": "b", "time": 1}]},
    "robots": {"r": {"start": "a"}, "s": {"start": "a"}},
    "optimize": "a",
}


def _open(runner: Runner, team: Team) -> list[Entry]:
    if len(team.goals) > _MANY_GOALS and not team.has_floor_rules:
        return [Entry(partial(search_patterns, team=team), _SLOWDOWN_ON_PATROLS)]
    second = Entry(partial(search_patterns, team=team, seed=1), delay=_HEAD_START)
    return [Entry(partial(search_patterns, team=team)), second]


def _call_each_kernel(runner: Runner, team: Team) -> None:
    """So small a mission has no clashes, so the untangler gets an empty pattern."""
    Untangler(Pattern(Ground(runner, team, 0), 1, 1), [len(team.members)]).run(0, 0)
    search_patterns(runner, team)


STRATEGY = Strategy(50, _open, partial(rehearse, _TWO_ON_ONE_TOUR, _call_each_kernel))
