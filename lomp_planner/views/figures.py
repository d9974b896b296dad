"""How well a plan serves each objective and deadline. Times are ticks."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass

from lomp_planner.mission.model import Deadline, Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.replay import Replay, replay
from lomp_planner.plans.word import Gap, TeamWord, spell


@dataclass(frozen=True)
class Slack:
    """A deadline's closest call: it holds at ``tightest``, with ``ticks`` to spare.

    It is first due at ``due``. ``instants``, ``begin`` and ``end`` are as in a `Gap`.
    """

    deadline: Deadline
    due: int
    instants: tuple[int, ...]
    begin: int
    end: int
    ticks: int
    tightest: int


@dataclass(frozen=True)
class Figures:
    """A plan takes over at ``begins``. The costliest of ``gaps`` and the tightest slack lead."""

    run: Replay
    begins: int
    gaps: tuple[Gap, ...]
    slacks: tuple[Slack, ...]


def figures(mission: Mission, plan: Plan, margin: int | None = None) -> Figures:
    """Those of a verified plan, whose mission has its past. ``margin`` is that of `replay`."""
    assert plan.period is not None
    run = replay(plan.robots, plan.period, margin)
    conditions = (*mission.objectives, *mission.deadlines)
    word = spell(mission, run, {name for c in conditions for name in c.formula.propositions})
    slacks = (
        _slack(*pair, word, run) for pair in zip(mission.deadlines, mission.dues, strict=True)
    )
    return Figures(
        run,
        mission.past.at if mission.past else 0,
        tuple(sorted(word.gaps, key=lambda gap: -gap.cost)),
        tuple(sorted(slacks, key=lambda slack: slack.ticks)),
    )


def _slack(deadline: Deadline, first: int, word: TeamWord, run: Replay) -> Slack:
    instants = word.instants(deadline.formula)
    begin, end = word.longest_wait(instants, deadline.text)
    # The last instant of the lap before a cut stands for its like in the last lap left out.
    latest = list(instants)
    for cut, resumed in run.cuts:
        if (count := bisect_left(instants, cut)) and instants[count - 1] >= cut - run.period:
            latest[count - 1] += resumed - cut
    dues = [first, *(max(t + deadline.every, first) for t in latest)]
    calls = [(due - t, t) for due, t in zip(dues, instants, strict=False)]
    # A late first due time hides the longest gap from the laps before it.
    laps = max(0, -((begin + deadline.every - first) // run.period))
    calls.append((deadline.every - (end - begin), end + laps * run.period))
    return Slack(deadline, first, instants, begin, end, *min(calls))
