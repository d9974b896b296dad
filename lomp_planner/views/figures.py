"""A plan in figures: gaps, slacks, jobs done and batteries. Times are ticks."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from lomp_planner.mission.model import Condition, Deadline, Job, Mission, Robot
from lomp_planner.plans.batteries import Levels
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.replay import Replay, replay
from lomp_planner.plans.ticks import Ticks
from lomp_planner.plans.word import Gap, TeamWord, completions, spell
from lomp_planner.plans.work import work_of
from lomp_planner.views.text import HOUR, Clock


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
class Output:
    """How often each robot gets a job done in a period."""

    job: Job
    by_robot: Counter[str]


@dataclass(frozen=True)
class Reserve:
    """A battery holds ``lasts``. It begins at ``first``, and is at its ``lowest`` at tick ``when``.

    In a period it is charged so many times as ``charges`` says, for ``charging`` ticks in all.
    """

    robot: str
    lasts: int
    first: Fraction
    lowest: Fraction
    when: int
    charges: int
    charging: int

    def share(self, level: Fraction) -> str:
        """A level as a percentage, rounded down. One below 1% has a decimal."""
        tenths = 1000 * level // self.lasts
        return f"{tenths // 10 if tenths >= 10 else tenths / 10:g}%"


@dataclass(frozen=True)
class Figures:
    """A plan takes over at ``begins``. The costliest of ``gaps`` and the tightest slack lead.

    ``from_start`` is the costliest gap if those of the prefix count too, or None where there is
    no objective. The lowest of ``reserves`` leads.
    """

    run: Replay
    begins: int
    gaps: tuple[Gap, ...]
    slacks: tuple[Slack, ...]
    from_start: Gap | None
    outputs: tuple[Output, ...]
    reserves: tuple[Reserve, ...]
    clock: Clock

    @property
    def lead(self) -> tuple[Condition, Gap | Slack] | None:
        """The objective that sets the cost, or without one the tightest deadline."""
        if self.gaps:
            return self.gaps[0].objective, self.gaps[0]
        return (self.slacks[0].deadline, self.slacks[0]) if self.slacks else None


def figures(mission: Mission, plan: Plan, margin: int | None = None) -> Figures:
    """Those of a verified plan, whose mission has its past. ``margin`` is that of `replay`."""
    assert plan.period is not None
    run = replay(plan.robots, plan.period, margin)
    conditions = (*mission.objectives, *mission.deadlines)
    word = spell(mission, run, {name for c in conditions for name in c.formula.propositions})
    slacks = (_slack(*pair, word) for pair in zip(mission.deadlines, mission.dues, strict=True))
    reserves = (_reserve(mission, robot, plan) for robot in mission.robots if robot.battery)
    return Figures(
        run,
        mission.past.at if mission.past else 0,
        tuple(sorted(word.gaps, key=lambda gap: -gap.cost)),
        tuple(sorted(slacks, key=lambda slack: slack.ticks)),
        word.worst_from_start if mission.objectives else None,
        _outputs(mission, run),
        tuple(sorted(reserves, key=lambda reserve: reserve.lowest / reserve.lasts)),
        Clock(plan.tick, in_hours=(run.settled + run.period) * plan.tick >= HOUR),
    )


def _outputs(mission: Mission, run: Replay) -> tuple[Output, ...]:
    outputs = {job.name: Output(job, Counter()) for job in mission.jobs}
    for robot, job, rows in completions(mission, run):
        if count := int((run.begin[rows] >= run.settled).sum()):
            outputs[job].by_robot[robot] = count
    return tuple(outputs.values())


def _reserve(mission: Mission, robot: Robot, plan: Plan) -> Reserve:
    assert robot.battery and plan.period
    runs = plan.robots[robot.name].runs
    levels = Levels(mission, robot, runs, plan.period)
    charges = [w.end - w.begin for w in work_of(robot, runs, runs.suffix) if w.charges]
    lasts = robot.battery.lasts
    return Reserve(robot.name, lasts, levels.first, *levels.lowest, len(charges), sum(charges))


def _slack(deadline: Deadline, first: int, word: TeamWord) -> Slack:
    instants = word.holds(deadline.formula)
    begin, end = word.longest_wait(instants, deadline.text)
    spare = word.due_times(deadline, first, instants) - instants.begins
    calls = [(int(spare.min()), int(instants.begins[spare.argmin()]))]
    # A late first due time hides the longest gap from the laps before it.
    laps = max(0, -((begin + deadline.every - first) // word.period))
    calls.append((deadline.every - (end - begin), end + laps * word.period))
    return Slack(deadline, first, instants, begin, end, *min(calls))
