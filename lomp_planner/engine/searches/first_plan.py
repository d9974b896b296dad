"""A first plan, however poor: a round that keeps the rules, and a way onto it."""

from __future__ import annotations

import math
import random
from collections.abc import Callable

import numpy as np

from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.routing.floor import Floor, floor_of
from lomp_planner.engine.routing.hints import old_routes
from lomp_planner.engine.routing.prefix import Approach, approach_in_turns, offer_routes
from lomp_planner.engine.routing.rounds import Round
from lomp_planner.engine.routing.turns import RoundInTurns

# Each attempt has other homes and errands. Repair gets more patient with each of the first nine.
_ATTEMPTS, _ATTEMPTS_IN_TURNS = 40, 20
_PATIENCE = 8
# Each takes up to a fifth of a second, and these come within a few percent.
_BISECTIONS = 7


def search_first_plan(worker: Worker, team: Team, attempts: int = _ATTEMPTS) -> None:
    """Offer one plan, unless another search has one first."""
    floor, chance = floor_of(worker, team), random.Random(0)
    if not (team.hint and _mend(floor, chance)) and not _try(floor, chance, Round, attempts):
        worker.stand_aside(f"the search for a first plan found none in {attempts} attempts")


def search_in_turns(worker: Worker, team: Team, attempts: int = _ATTEMPTS_IN_TURNS) -> None:
    """As `search_first_plan`, with robots that move one at a time."""
    if worker.synchronise().cost is None:
        floor, chance = floor_of(worker, team), random.Random(0)
        if not all((floor.rests[span] >= 0).any() for span in floor.spans):
            worker.stand_aside("moving robots in turns needs a place to wait for each")
        elif _try(floor, chance, RoundInTurns, attempts):
            _shorten_gaps(floor, chance)
        else:
            worker.stand_aside(f"moving robots in turns gave no plan in {attempts} attempts")


def _try(floor: Floor, chance: random.Random, kind: type[Round], attempts: int) -> bool:
    """Make rounds of one kind, and say whether there is a plan in the end."""
    for attempt in range(attempts):
        if floor.best_cost() < FAR:
            return True
        draft = kind(floor, chance, attempt)
        draft.cost = FAR
        if _offer(draft, attempt):
            return True
    return False


def _offer(draft: Round, attempt: int) -> bool:
    """Settle a round, and offer it if it is a gain and can be reached."""
    floor, chance = draft.floor, draft.chance
    if not draft.settle(_PATIENCE * (1 + min(attempt, 8))):
        return False
    laps = draft.board.routes
    cost = floor.cost(laps)
    if cost >= floor.best_cost():
        return False
    ways: list[Callable[[], bool]] = [
        lambda: offer_routes(floor, laps, cost, chance, 1 + min(attempt, 4)),
        lambda: approach_in_turns(floor, chance, laps),
    ]
    return any(way() for way in (ways[::-1] if isinstance(draft, RoundInTurns) else ways))


def _shorten_gaps(floor: Floor, chance: random.Random) -> None:
    """Bisect on the gap of a puzzle's one objective, where a robot can rest on it."""
    goal, *others = floor.team.goals
    if others or not (goal.nodes & (floor.rests >= 0)).any():
        return
    failed = 0
    for _ in range(_BISECTIONS):
        high = floor.best_cost(fresh=True) // goal.weight
        low = max(failed + 1, floor.worker.synchronise().bound // goal.weight)
        if low >= high:
            return
        bound = math.isqrt(low * (high - 1))
        if not _offer(RoundInTurns(floor, chance, 0, bound), 0):
            failed = bound


def _mend(floor: Floor, chance: random.Random) -> bool:
    """Offer a plan in which robots keep the routes of the old one, unless they must change."""
    ways, laps = old_routes(floor)
    draft = Round(floor, chance, 0, laps)
    if not laps or not draft.settle(_PATIENCE):
        return False
    routes = draft.board.routes
    same = (s for s, lap in laps.items() if (np.resize(lap, routes.shape[1]) == routes[s]).all())
    return Approach(floor, chance, routes, 0, {slot: ways[slot] for slot in same}).offer()
