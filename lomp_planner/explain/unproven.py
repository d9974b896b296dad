"""The ``reason`` of a search that ended early: why it did, what is known, and what would help."""

from __future__ import annotations

import re
from dataclasses import replace

from lomp_planner.budget import TRANSLATING_LARGE_FORMULA, Budget
from lomp_planner.explain.warnings import bystanders
from lomp_planner.explain.wording import in_seconds, in_words
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome
from lomp_planner.spelling import as_sentence

# Above this, a tick twice as long rounds no such edge up by more than a tenth.
_MANY_TICKS = 10
# The end of a bottleneck's text, where that calls for a larger team.
_CALL_FOR_ROBOTS = re.compile(r": [^:]*\badd (a robot|robots)\b[^:]*$")


def with_fitting_advice(mission: Mission, outcome: Outcome) -> Outcome:
    """``outcome``, without a call for more robots if some of its own stand idle."""
    schedule, bottleneck = outcome.schedule, outcome.bottleneck
    if not (schedule and bottleneck and bystanders(mission, schedule.routes)):
        return outcome
    text = _CALL_FOR_ROBOTS.sub("", bottleneck.text)
    return replace(outcome, bottleneck=replace(bottleneck, text=text))


def why_unknown(mission: Mission, outcome: Outcome, budget: Budget) -> str:
    """Why there is no plan yet."""
    sentences = [f"No plan was found: {outcome.limit}.", *map(as_sentence, outcome.asides)]
    if budget.progress.activity == TRANSLATING_LARGE_FORMULA:
        sentences.append("One formula is too large to translate: write it as several smaller ones.")
    elif not budget.cancelled:
        sentences.append(_advice(mission))
    return " ".join(sentences)


def why_unproven(mission: Mission, outcome: Outcome, budget: Budget, gap: float) -> str:
    """Why the plan of ``outcome`` is not known to be optimal."""
    assert outcome.schedule
    cost, bound = outcome.schedule.cost, outcome.lower_bound
    finish, least = outcome.schedule.finish, outcome.finish_bound
    opening = "The plan is correct but not proven optimal"
    measure = str(mission.finish).replace("_", " ")
    if cost <= bound * (1 + gap) and (not mission.objectives or finish <= least * (1 + gap)):
        return f"{opening}: it is within {100 * gap:g}% of the bound, as asked."
    figures = in_seconds(cost, mission), in_seconds(bound, mission)
    known = "It costs {}, and no plan costs less than {}.".format(*figures)
    if mission.finish and not mission.objectives:
        known = f"Its {measure} is {figures[0]}, and no plan has less than {figures[1]}."
    elif mission.finish and cost == bound:
        known = (
            f"No plan has a shorter gap. Its {measure} is {in_seconds(finish, mission)}, and none "
            f"with that gap has less than {in_seconds(least, mission)}."
        )
    elif mission.finish:
        known += f" Its {measure} is {in_seconds(finish, mission)}."
    sentences = [f"{opening}: {outcome.limit}.", known]
    if not budget.cancelled:
        sentences.append("A higher limit may give a better plan or a proof.")
    return " ".join(sentences)


def _advice(mission: Mission) -> str:
    """What would make this mission easier, the likeliest remedy first."""
    restless = not all(any(e.source == e.target for e in floor.edges) for floor in mission.maps)
    remedies = ["`wait: true` for each robot"] if restless and len(mission.robots) > 1 else []
    remedies.append("a higher time or memory limit")
    longest = max((edge.ticks for roadmap in mission.maps for edge in roadmap.edges), default=1)
    if longest > _MANY_TICKS and not mission.past:
        remedies.append(f"a longer `tick` (the longest edge takes {longest} ticks)")
    if any(job.due is not None for job in mission.open_jobs):
        remedies.append("later due times")
    elif len(mission.robots) > 2:
        remedies.append("fewer robots")
    if mission.deadlines:
        remedies.append("longer deadlines")
    chargers = {a.vertex for robot in mission.robots for a in robot.actions if a.charges}
    if mission.avoid_collisions and sum(bool(r.battery) for r in mission.robots) > len(chargers):
        remedies.append("more chargers")
    if mission.rules:
        remedies.append("fewer rules")
    return f"A plan may still exist. Try {in_words(remedies, 'or')}."
