"""Lists of names and formulas as they read in a sentence."""

from __future__ import annotations

from collections.abc import Iterable

from lomp_planner.mission.model import Mission, Rule

_MOST_NAMED = 4


def in_words(items: Iterable[str], conjunction: str = "and") -> str:
    """``a, b and c``. A long list names its first few and counts the others."""
    named = list(items)
    if len(named) > _MOST_NAMED + 1:
        named[_MOST_NAMED:] = [f"{len(named) - _MOST_NAMED} more"]
    if len(named) < 2:
        return "".join(named)
    return f"{', '.join(named[:-1])} {conjunction} {named[-1]}"


def as_code(formula: str) -> str:
    """A formula as typed, on one line and set off from the words around it."""
    return f"`{' '.join(formula.split())}`"


def rule_list(rules: Iterable[Rule]) -> str:
    """Rules as typed, with those of ``each_robot`` marked."""
    return in_words(
        as_code(rule.text) + (" for each robot" if rule.each_robot else "") for rule in rules
    )


def the_goal(mission: Mission) -> str:
    """``G F π`` for each objective, as what routes must do. Without any, the deadlines."""
    if not mission.objectives:
        return "meet the deadlines"
    texts = [entry.text for entry in mission.objective_entries or mission.objectives]
    return f"make {in_words(map(as_code, texts))} hold again and again"


def in_seconds(ticks: float, mission: Mission) -> str:
    """A time as a mission file would give it, with its unit."""
    return f"{ticks * mission.tick:.10g} s"
