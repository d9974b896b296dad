"""The exact search's place in the portfolio: ahead where it will soon end, else behind."""

from __future__ import annotations

from functools import partial

from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Entry, Runner
from lomp_planner.engine.searches.exact import search_exactly
from lomp_planner.engine.searches.pacing import (
    DIGITS_IN_MEMORY,
    DIGITS_WITHIN_REACH,
    digits_of_size,
    rest,
    trial,
)
from lomp_planner.engine.statespace.explorer import Pause
from lomp_planner.engine.strategies.strategy import Strategy, rehearse

# Where a bound is met at all, that mostly takes less work than this, so the exact search waits.
_HEAD_START = 5e7

# Within reach, it goes so much faster than each other search that it has a core to itself. That
# ends after a fifth of a usual time limit, if it has not ended by then. Otherwise it goes slower.
_SPRINT = 10
_SPRINT_WORK = 2e9
_SLOWDOWN = 3

# From here on the portfolio itself charges every search in full.
_PACED_CLOCK = 10e9

# Once the exact search is out of memory, the others get a quarter more work, and this.
_OVERTIME = 1e9

_MISSED_DEADLINE = {
    "map": {"edges": [{"between": ["a", v], "time": 1} for v in "bc"]},
    "robots": {"r": {"start": "a"}},
    "optimize": "a",
    "deadlines": [{"when": "b", "every": 4, "first": 0}],
}


def _open(runner: Runner, team: Team) -> list[Entry]:
    near = digits_of_size(team) < DIGITS_WITHIN_REACH
    slowdown = 1 / _SPRINT if near else _SLOWDOWN
    return [Entry(partial(_search, team=team, near=near), slowdown, delay=_HEAD_START)]


def _search(runner: Runner, team: Team, near: bool) -> None:
    pause = _sprint(runner) if near else trial(runner, team, "the exact search", DIGITS_IN_MEMORY)
    try:
        search_exactly(runner, team, pause=pause)
    finally:
        runner.close_in(runner.clock / 4 + _OVERTIME)


def _sprint(runner: Runner) -> Pause:
    """A pause that charges all work since the last in full, once the sprint is over."""
    charged = runner.clock + _SPRINT_WORK / _SPRINT

    def pause(_: float) -> None:
        nonlocal charged
        if charged < runner.clock < _PACED_CLOCK:
            rest(runner, (runner.clock - charged) * _SPRINT * (_SPRINT - 1))
            charged = runner.clock

    return pause


STRATEGY = Strategy(95, _open, partial(rehearse, _MISSED_DEADLINE, search_exactly))
