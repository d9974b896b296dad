"""How well a plan serves each objective and deadline. Times are ticks."""

from __future__ import annotations

from dataclasses import dataclass

from lomp_planner.mission.model import Deadline, Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.replay import Replay, replay
from lomp_planner.plans.ticks import Ticks
from lomp_planner.plans.word import Gap, TeamWord, spell


@dataclass(frozen=True)
class Slack:
    """A deadline's closest call: it holds at ``tightest``, with ``ticks`` to spare.

    It is first due at ``due``. ``instants``, ``begin`` and ``end`` are as in a `Gap`.
    """

    deadline: Deadline
    due: int
    instants: Ticks
    begin: int
    end: int
    ticks: int
    tightest: int


@dataclass(frozen=True)
class Figures:
    """A plan takes over at ``begins``. The costliest of ``gaps`` and the tightest slack lead.

    ``from_start`` is the costliest gap if those of the prefix count too.
    """

    run: Replay
    begins: int
    gaps: tuple[Gap, ...]
    slacks: tuple[Slack, ...]
    from_start: Gap


def figures(mission: Mission, plan: Plan, margin: int | None = None) -> Figures:
    """Those of a verified plan, whose mission has its past. ``margin`` is that of `replay`."""
    assert plan.period is not None
    run = replay(plan.robots, plan.period, margin)
    conditions = (*mission.objectives, *mission.deadlines)
    word = spell(mission, run, {name for c in conditions for name in c.formula.propositions})
    slacks = (_slack(*pair, word) for pair in zip(mission.deadlines, mission.dues, strict=True))
    return Figures(
        run,
        mission.past.at if mission.past else 0,
        tuple(sorted(word.gaps, key=lambda gap: -gap.cost)),
        tuple(sorted(slacks, key=lambda slack: slack.ticks)),
        word.worst_from_start,
    )


def _slack(deadline: Deadline, first: int, word: TeamWord) -> Slack:
    instants = word.holds(deadline.formula)
    begin, end = word.longest_wait(instants, deadline.text)
    spare = word.due_times(deadline, first, instants) - instants.begins
    calls = [(int(spare.min()), int(instants.begins[spare.argmin()]))]
    # A late first due time hides the longest gap from the laps before it.
    laps = max(0, -((begin + deadline.every - first) // word.period))
    calls.append((deadline.every - (end - begin), end + laps * word.period))
    return Slack(deadline, first, instants, begin, end, *min(calls))
