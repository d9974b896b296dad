"""How much of the cores an enumerating search gets, from an estimate of the team's states.

As in any algorithm portfolio (Gomes and Selman 2001), time goes where an answer is likely. A
search of no promise gets a short trial, for the estimate may be wrong, and then rests.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.demands import GoalDemand
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.explorer import Pause

TOO_LARGE = "the mission is too large to search exhaustively"


def digits_of_size(team: Team) -> float:
    """A rough count of the team's states, to give most time to the searches that may end."""
    graph = team.cycles
    ticks, target = graph.ticks, graph.arcs.target
    places = np.zeros(len(graph), np.int64)
    if team.has_floor_rules:
        places += 1 + np.bincount(target, ticks - 1, len(graph)).astype(np.int64)
    else:
        np.maximum.at(places, target, ticks)
    counts = (
        math.comb(int(places[k.nodes].sum()) + len(k.slots) - 1, len(k.slots)) for k in team.classes
    )
    return sum(map(math.log10, counts)) + max(0, len(team.goals) - parameters.GOALS_WITHIN_REACH)


def trial(worker: Worker, team: Team, most_digits: float) -> Pause | None:
    """For a team of more than ``most_digits``, a pause that leaves the cores to the others.

    The search goes on after its rest, or as soon as all others have ended.
    """
    digits, left = digits_of_size(team), parameters.TRIAL

    def pause(work: float) -> None:
        nonlocal left
        left -= work
        if left < 0:
            left = math.inf
            worker.stand_aside(TOO_LARGE)
            patience = parameters.REST_PER_DIGIT * (1 + digits - most_digits)
            _rest(worker, min(patience, parameters.REST_PER_BYTE * worker.memory.room))

    return pause if digits > most_digits else None


def trial_of_windows(worker: Worker, team: Team, demands: Sequence[GoalDemand]) -> Pause | None:
    """The `trial` of the search over windows.

    At twice the cost that counting allows, half of the robots may be anywhere. The windows then
    exclude little, and can take no larger a team than the exact search.
    """
    narrow = trial(worker, team, parameters.DIGITS_FOR_WINDOWS)
    wide = trial(worker, team, parameters.DIGITS_IN_MEMORY)
    if narrow or not wide:
        return narrow
    goal, least = team.goals[demands[0].goal], math.ceil(demands[0].gap)

    def pause(work: float) -> None:
        if goal.longest_gap(worker.synchronise().bound) >= 2 * least:
            wide(work)

    return pause


def sprint(worker: Worker) -> Pause:
    """A pause that takes the exact search's large share back, once its sprint is over."""
    share = parameters.EXACT_SHARE_WITHIN_REACH
    charged = worker.clock + parameters.EXACT_SPRINT / share

    def pause(_: float) -> None:
        nonlocal charged
        if charged < worker.clock < parameters.SHARES_END:
            _rest(worker, (worker.clock - charged) * share * (share - 1))
            charged = worker.clock

    return pause


def _rest(worker: Worker, work: float) -> None:
    """Wait until the other searches have done this much more work."""
    worker.advance(work)
    worker.synchronise()
