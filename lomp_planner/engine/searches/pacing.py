"""How much of the cores an enumerating search gets, from an estimate of the team's states.

As in any algorithm portfolio (Gomes and Selman 2001), time goes where an answer is likely. A
search of no promise gets a short trial, for the estimate may be wrong, and then rests.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.bounds.demands import Demand
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Runner
from lomp_planner.engine.statespace.explorer import Pause

DIGITS_WITHIN_REACH = 7.5
"""Up to this size the exact search takes seconds, as the estimate is often ten times too high."""

DIGITS_IN_MEMORY = 9
"""Above this size the states would not fit in 2 GB, unless the rules or the map leave no choice."""

DIGITS_FOR_WINDOWS = 13
"""Above this size not even the windows' sliver of the states fits in memory, as a rule."""

# With more goals than this, the timers that cycles need multiply any graph beyond reach.
_MOST_GOALS = 12

# A trial is a hundredth of a usual time limit. The rest is such a limit for each digit too many.
_TRIAL = 1e8
_REST_PER_DIGIT = 1e10

# It rests no longer than filling its memory would take, so that a memory limit still ends a run.
_REST_PER_BYTE = 15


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
        math.comb(int(places[k.nodes].sum()) + len(k.slots) - 1, len(k.slots)) for k in team.kinds
    )
    return sum(map(math.log10, counts)) + max(0, len(team.goals) - _MOST_GOALS)


def trial(runner: Runner, team: Team, name: str, most_digits: float) -> Pause | None:
    """For a team of more than ``most_digits``, a pause that leaves the cores to the others.

    The search goes on after its rest, or as soon as all others have ended.
    """
    digits, left = digits_of_size(team), _TRIAL

    def pause(work: float) -> None:
        nonlocal left
        left -= work
        if left < 0:
            left = math.inf
            runner.stand_aside(f"{name} waits for the others, as it may meet 1e{digits:.0f} states")
            patience = _REST_PER_DIGIT * (1 + digits - most_digits)
            rest(runner, min(patience, _REST_PER_BYTE * runner.memory.room))

    return pause if digits > most_digits else None


def trial_of_windows(runner: Runner, team: Team, demands: Sequence[Demand]) -> Pause | None:
    """The `trial` of the search over windows.

    At twice the cost that counting allows, half of the robots may be anywhere. The windows then
    exclude little, and can take no larger a team than the exact search.
    """
    name = "the search for cycles within a bound"
    narrow, wide = (trial(runner, team, name, n) for n in (DIGITS_FOR_WINDOWS, DIGITS_IN_MEMORY))
    if narrow or not wide:
        return narrow
    goal, least = team.goals[demands[0].goal], math.ceil(demands[0].gap)

    def pause(work: float) -> None:
        if goal.longest_gap(runner.synchronise().lower) >= 2 * least:
            wide(work)

    return pause


def rest(runner: Runner, work: float) -> None:
    """Wait until the other searches have done this much more work."""
    runner.spend(work)
    runner.synchronise()
