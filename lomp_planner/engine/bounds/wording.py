"""Times, conditions and robots as a bottleneck's sentence names them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from lomp_planner.engine.model.team import Team
from lomp_planner.mission.model import Condition

# A longer list is no longer read.
_MOST_NAMES = 3


def seconds(team: Team, ticks: int) -> str:
    """The engine's ticks as "6.5 s"."""
    return f"{ticks * team.rules.scale * team.mission.tick:.10g} s"


def name_of(condition: Condition) -> str:
    """A condition as its author wrote it, in backticks."""
    return f"`{condition.text}`"


def some_of(names: Iterable[str]) -> str:
    """The first few different names, as "a, b and c"."""
    *first, last = dict.fromkeys(names)
    if len(first) >= _MOST_NAMES:
        first, last = first[: _MOST_NAMES - 1], f"{len(first) + 2 - _MOST_NAMES} more"
    return f"{', '.join(first)} and {last}" if first else last


def counted(number: int, noun: str) -> str:
    """As "one robot" or "14 robots"."""
    return f"one {noun}" if number == 1 else f"{number} {noun}s"


def robots_like(names: Sequence[str], team: int) -> str:
    """Some robots of a team of that size, as "the 8 robots" or "`r3` and `r6`"."""
    if 1 < len(names) == team:
        return f"the {team} robots"
    return some_of(f"`{name}`" for name in names)
