"""The ``reason`` of a search that ended early: why it did, what is known, and what would help."""

from __future__ import annotations

from lomp_planner.budget import TRANSLATING_LARGE_FORMULA, Budget
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome
from lomp_planner.spelling import as_sentence

# Above this, a tick twice as long rounds no such edge up by more than a tenth.
_MANY_TICKS = 10


def why_unknown(mission: Mission, outcome: Outcome, budget: Budget) -> str:
    """Why there is no plan yet."""
    return " ".join([f"No plan was found: {outcome.limit}.", *_rest(mission, outcome, budget)])


def why_unproven(mission: Mission, outcome: Outcome, budget: Budget, gap: float) -> str:
    """Why the plan of ``outcome`` is not known to be optimal."""
    opening = "The plan is correct but not proven optimal"
    if outcome.schedule and outcome.schedule.cost <= outcome.lower_bound * (1 + gap):
        return f"{opening}: it is within {100 * gap:g}% of the bound, as asked."
    return " ".join([f"{opening}: {outcome.limit}.", *_rest(mission, outcome, budget)])


def _rest(mission: Mission, outcome: Outcome, budget: Budget) -> list[str]:
    sentences = [as_sentence(aside) for aside in outcome.asides]
    if outcome.bottleneck:
        sentences.insert(0, f"What sets the bound: {outcome.bottleneck.text.rstrip('.')}.")
    if budget.progress.activity == TRANSLATING_LARGE_FORMULA:
        sentences.append("One formula is too large to translate: write it as several smaller ones.")
    elif not budget.cancelled:
        sentences.append(_advice(mission))
    return sentences


def _advice(mission: Mission) -> str:
    """What would make this mission smaller, the likeliest remedy first."""
    remedies = []
    maps = [roadmap.edges for roadmap in mission.maps]
    longest = max((edge.ticks for edges in maps for edge in edges), default=1)
    if longest > _MANY_TICKS and not mission.past:
        remedies.append(f"use a longer `tick` (the longest edge takes {longest} ticks)")
    if len(mission.robots) > 2:
        remedies.append("plan for fewer robots")
    if any(edge.source == edge.target for edges in maps for edge in edges):
        remedies.append("allow `wait` on fewer vertices")
    remedies += ["use a smaller map or fewer rules", "or raise the time or memory limit"]
    return f"To go further, {', '.join(remedies)}."
