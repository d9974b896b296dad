"""A first plan, however poor: a round that keeps the rules, and a way onto it."""

from __future__ import annotations

import random
from collections.abc import Callable

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.repair.assignment import assignments
from lomp_planner.engine.repair.hints import old_routes
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.pebble_motion import LacamRound
from lomp_planner.engine.repair.prefix import PrefixSolution, approach_by_lacam, offer_routes
from lomp_planner.engine.repair.rounds import Round

_NO_LUCK = "the quick searches found no routes that keep every rule"


def search_first_plan(
    worker: Worker, team: Team, attempts: int = parameters.FIRST_PLAN_ATTEMPTS
) -> None:
    """Offer one plan, unless another search has one first."""
    model, chance = worker.table(RoutingModel, team), random.Random(0)
    if not (team.hint and _mend(model, chance)) and not _try(model, chance, Round, attempts):
        worker.stand_aside(_NO_LUCK)


def search_by_lacam(worker: Worker, team: Team, attempts: int = parameters.LACAM_ATTEMPTS) -> None:
    """As `search_first_plan`, with a complete search for the routes."""
    if worker.synchronise().cost is None:
        model, chance = worker.table(RoutingModel, team), random.Random(0)
        if not all((model.rests[span] >= 0).any() for span in model.spans):
            worker.stand_aside("some robot may `wait` nowhere, which makes it hard to give way")
        elif not _try(model, chance, LacamRound, attempts):
            worker.stand_aside(_NO_LUCK)


def _try(model: RoutingModel, chance: random.Random, kind: type[Round], attempts: int) -> bool:
    """Make rounds of one kind, and say whether there is a plan in the end."""
    for attempt in range(attempts):
        if model.best_cost() < FAR:
            return True
        solution = kind(model, chance, attempt)
        solution.cost = FAR
        if _offer(solution, attempt):
            return True
    return False


def _offer(solution: Round, attempt: int) -> bool:
    """Settle a round, and offer it if it is a gain and can be reached."""
    model, chance = solution.model, solution.chance
    if not solution.settle(parameters.REPAIR_PATIENCE * (1 + min(attempt, 8))):
        return False
    laps = solution.table.routes
    cost = model.cost(laps)
    if cost >= model.best_cost():
        return False
    ways: list[Callable[[], bool]] = [
        lambda: offer_routes(
            model, assignments(model, laps, chance), cost, chance, 1 + min(attempt, 4)
        ),
        lambda: approach_by_lacam(model, chance, laps),
    ]
    return any(way() for way in (ways[::-1] if isinstance(solution, LacamRound) else ways))


def _mend(model: RoutingModel, chance: random.Random) -> bool:
    """Offer a plan in which robots keep the routes of the old one, unless they must change."""
    ways, laps = old_routes(model)
    solution = Round(model, chance, 0, laps)
    if not laps or not solution.settle(parameters.REPAIR_PATIENCE):
        return False
    routes = solution.table.routes
    same = (s for s, lap in laps.items() if (np.resize(lap, routes.shape[1]) == routes[s]).all())
    return PrefixSolution(model, chance, routes, 0, {slot: ways[slot] for slot in same}).offer()
