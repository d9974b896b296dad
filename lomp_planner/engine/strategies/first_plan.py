"""A first plan for any team, soon."""

from __future__ import annotations

import random
from functools import partial

import numpy as np

from lomp_planner.engine.model.team import Team
from lomp_planner.engine.routing.floor import floor_of
from lomp_planner.engine.routing.pushing import push_through
from lomp_planner.engine.routing.turns import take_turns
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.first_plan import search_first_plan, search_in_turns
from lomp_planner.engine.strategies.strategy import Strategy, rehearse

# Robots that never meet and share one goal mostly have their best plan in less work than this.
_DELAY = 1e8
# Repair gives shorter routes than moving in turns. So it has a start, for each robot and at most,
# and the larger share of the cores.
_HEAD_START_PER_ROBOT, _HEAD_START = 1e7, 1.5e8
_SLOWDOWN_IN_TURNS = 2

_SHUTTLE = {
    "map": {"edges": [{"between": ["a", "b"], "time": 1}]},
    "robots": {"r": {"start": "a", "wait": ["a"]}},
    "optimize": "b",
}


def _rehearsal(runner: Runner, team: Team) -> None:
    floor, chance = floor_of(runner, team), random.Random(0)
    take_turns(floor, chance, [1], [[]], [1])
    push_through(floor, chance, np.array([[1, 0, 0, 0]]), np.zeros(1, np.int64))
    search_first_plan(runner, team)


def _open(runner: Runner, team: Team) -> list[Entry]:
    urgent = team.has_floor_rules or team.hint or runner.portfolio.any_plan or len(team.goals) > 1
    repair = Entry(partial(search_first_plan, team=team), delay=0 if urgent else _DELAY)
    behind = min(_HEAD_START_PER_ROBOT * len(team.members), _HEAD_START)
    in_turns = Entry(partial(search_in_turns, team=team), _SLOWDOWN_IN_TURNS, delay=behind)
    return [repair, in_turns] if team.has_floor_rules else [repair]


STRATEGY = Strategy(10, _open, lambda: rehearse(_SHUTTLE, _rehearsal))
