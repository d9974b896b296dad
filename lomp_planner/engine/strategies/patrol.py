"""Tours and bounds for missions with several goals. docs/engine/patrol.md describes them."""

from __future__ import annotations

from functools import partial

import numpy as np

from lomp_planner.engine.bounds.patrol.network import team_network
from lomp_planner.engine.bounds.patrol.rates import prove_by_rates
from lomp_planner.engine.bounds.patrol.tours import prove_by_branching, prove_by_sweeps
from lomp_planner.engine.bounds.patrol.workload import prove_by_workload
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.patrol.search import search_tours
from lomp_planner.engine.strategies.strategy import Strategy, rehearse

# The linear programs wait for this much work, so that an easy mission never imports SciPy.
_HEAD_START = 4e7
# With more robots than sites it is traffic that sets the cost, which these tours do not see.
_SLOWDOWN_IN_A_CROWD = 10
_TWO_POSTS = {
    "map": {"edges": [{"between": ["a", "b"], "time": 1}]},
    "robots": {"r": {"start": "a", "wait": True}, "s": {"start": "b", "wait": True}},
    "optimize": {"each": True},
    "avoid_collisions": True,
}


def bound_patrol(runner: Runner, team: Team) -> None:
    """Every bound for several goals, the cheapest first."""
    network = team_network(runner, team)
    if len(network.sites) > 1:
        short = network.among_sites()
        prove_by_workload(team, short)
        prove_by_sweeps(team, network)
        runner.spend(_HEAD_START)
        runner.synchronise()
        prove_by_branching(team, network)
        prove_by_rates(team, short)


def _open(_: Runner, team: Team) -> list[Entry]:
    if len(team.goals) == 1:
        return []
    crowded = team.mission.avoid_collisions and len(team.members) > len(team.goals)
    tours = Entry(partial(search_tours, team=team), _SLOWDOWN_IN_A_CROWD if crowded else 1)
    return [tours, Entry(partial(bound_patrol, team=team))]


def _rehearsal(runner: Runner, team: Team) -> None:
    network = team_network(runner, team)
    network.cut(
        network.sites[0].nodes, np.zeros(len(network.ticks)), np.zeros(len(team.vertex)), 1.0
    )
    search_tours(runner, team)


STRATEGY = Strategy(30, _open, partial(rehearse, _TWO_POSTS, _rehearsal))
