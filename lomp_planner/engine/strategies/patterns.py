"""Plans for teams too large to enumerate."""

from __future__ import annotations

from functools import partial

from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.laps import search_laps
from lomp_planner.engine.strategies.strategy import Strategy, rehearse


def _open(runner: Runner, team: Team) -> list[Entry]:
    if len(team.goals) > 1:
        return []
    return [Entry(partial(search_laps, team=team, demands=find_demands(team)))]


def _warm_up() -> None:
    places = {"a": {"position": [0, 0]}, "b": {"position": [1, 0]}}
    document = {
        "map": {"vertices": places, "edges": [{"between": ["a", "b"]}]},
        "robots": {"r": {"start": "a", "radius": 0.1}},
        "optimize": "a",
        "avoid_collisions": True,
    }
    rehearse(document, lambda _, team: team.steps(team.graph))


STRATEGY = Strategy(50, _open, _warm_up)
