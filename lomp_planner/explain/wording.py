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


def the_goal(mission: Mission, *others: str) -> str:
    """What routes must do, after ``others``: ``G F π`` or the deadlines, and any work that ends."""
    goals = list(others)
    if mission.objectives:
        texts = [entry.text for entry in mission.objective_entries or mission.objectives]
        goals.append(f"make {in_words(map(as_code, texts))} hold again and again")
    elif mission.deadlines or not mission.finish:
        goals.append("meet the deadlines")
    if jobs := mission.open_jobs:
        in_time = " in time" if any(job.due is not None for job in jobs) else ""
        goals.append(f"get {jobs[0].name if len(jobs) == 1 else 'every job'} done{in_time}")
    if mission.ends:
        goals.append("bring every robot to rest")
    return in_words(goals) or "go on for ever"


def at_time(tick: float, mission: Mission) -> str:
    """A moment: in seconds from the start, or for a team that is under way by its tick."""
    return f"tick {tick:.0f}" if mission.past else in_seconds(tick, mission)


def in_seconds(ticks: float, mission: Mission) -> str:
    """A time as a mission file would give it, with its unit."""
    return f"{ticks * mission.tick:.10g} s"
