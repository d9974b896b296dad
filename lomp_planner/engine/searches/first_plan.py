"""A first plan, however poor: a round that keeps the rules, and a way onto it."""

from __future__ import annotations

import random

import numpy as np

from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.routing.floor import Floor, floor_of
from lomp_planner.engine.routing.hints import old_routes
from lomp_planner.engine.routing.prefix import Approach, offer_routes
from lomp_planner.engine.routing.rounds import Round
from lomp_planner.engine.runtime.portfolio import Runner

_ATTEMPTS = 60
_PATIENCE = 8


def search_first_plan(runner: Runner, team: Team, attempts: int = _ATTEMPTS) -> None:
    """Offer one plan, unless another search has one first."""
    floor, chance = floor_of(runner, team), random.Random(0)
    if team.hint and _mend(floor, chance):
        return
    for attempt in range(attempts):
        if runner.synchronise().cost is not None:
            return
        draft = Round(floor, chance, attempt)
        if draft.settle(_PATIENCE * (1 + min(attempt, 8))) and offer_routes(
            floor, draft.board.routes, FAR, chance, 2 + min(attempt, 3)
        ):
            return
    runner.stand_aside(f"the search for a first plan found none in {attempts} attempts")


def _mend(floor: Floor, chance: random.Random) -> bool:
    """Offer a plan in which robots keep the routes of the old one, unless they must change."""
    ways, laps = old_routes(floor)
    draft = Round(floor, chance, 0, laps)
    if not laps or not draft.settle(_PATIENCE):
        return False
    routes = draft.board.routes
    same = (s for s, lap in laps.items() if (np.resize(lap, routes.shape[1]) == routes[s]).all())
    return Approach(floor, chance, routes, 0, {slot: ways[slot] for slot in same}).offer()
