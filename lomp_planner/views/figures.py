"""A plan in figures: gaps, slacks, jobs done and batteries. Times are ticks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from lomp_planner.mission.model import Condition, Deadline, Job, Mission, Robot
from lomp_planner.plans.batteries import Levels
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.replay import Replay, replay
from lomp_planner.plans.ticks import Ticks
from lomp_planner.plans.word import Gap, TeamWord, completions, spell
from lomp_planner.plans.work import work_of
from lomp_planner.views.orders import Order, end_of_work, orders, times_of_rest
from lomp_planner.views.text import Clock

# A plan of so many seconds has its instants in hours, minutes and seconds.
_LONG_PLAN = 600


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
    """How often each robot gets a job that repeats done in a period."""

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
    no objective. The lowest of ``reserves`` leads. A plan for work that ends is shown up to tick
    ``end``. Under a ``finish``, ``rests`` has the robots that come to rest, and when they do.
    """

    word: TeamWord
    begins: int
    gaps: tuple[Gap, ...]
    slacks: tuple[Slack, ...]
    from_start: Gap | None
    outputs: tuple[Output, ...]
    reserves: tuple[Reserve, ...]
    orders: tuple[Order, ...]
    rests: Mapping[str, int]
    end: int | None
    clock: Clock

    @property
    def run(self) -> Replay:
        """The routes, unrolled."""
        return self.word.run

    @property
    def lead(self) -> tuple[Condition, Gap | Slack] | None:
        """The objective that sets the cost, or without one the tightest deadline."""
        if self.gaps:
            return self.gaps[0].objective, self.gaps[0]
        if self.slacks and self.end is None:
            return self.slacks[0].deadline, self.slacks[0]
        return None

    def causes(self, condition: Condition, t: int) -> list[tuple[str, str]]:
        """The robots whose arrivals at tick ``t`` a condition names, each with its vertex."""
        run, found = self.run, {}
        t = min(t, run.settled + (t - run.settled) % run.period)
        for name in condition.formula.propositions:
            for rows in self.word.occurrences.get(name, ()):
                for row in rows[(run.begin[rows] <= t) & (t <= run.last[rows])].tolist():
                    found[int(run.robot[row])] = run.vertices[run.source[row]]
        return [(run.robots[robot], vertex) for robot, vertex in sorted(found.items())]


def figures(mission: Mission, plan: Plan, margin: int | None = None) -> Figures:
    """Those of a verified plan, whose mission has its past. ``margin`` is that of `replay`."""
    assert plan.period is not None
    run = replay(plan.robots, plan.period, margin)
    conditions = (*mission.objectives, *mission.deadlines)
    word = spell(mission, run, {name for c in conditions for name in c.formula.propositions})
    slacks = (_slack(*pair, word) for pair in zip(mission.deadlines, mission.dues, strict=True))
    reserves = (_reserve(mission, robot, plan) for robot in mission.robots if robot.battery)
    one_offs = orders(mission, plan)
    rests = times_of_rest(mission, plan) if mission.finish else {}
    end = end_of_work(mission, one_offs, rests)
    shown = run.settled + run.period if end is None else end
    return Figures(
        word,
        mission.past.at if mission.past else 0,
        tuple(sorted(word.gaps, key=lambda gap: -gap.cost)),
        tuple(sorted(slacks, key=lambda slack: slack.ticks)),
        word.worst_from_start if mission.objectives else None,
        _outputs(mission, run) if end is None else (),
        tuple(sorted(reserves, key=lambda reserve: reserve.lowest / reserve.lasts)),
        one_offs,
        rests,
        end,
        Clock(plan.tick, in_hours=shown * plan.tick >= _LONG_PLAN),
    )


def _outputs(mission: Mission, run: Replay) -> tuple[Output, ...]:
    outputs = {job.name: Output(job, Counter()) for job in mission.jobs if job.repeat}
    for robot, job, rows in completions(mission, run):
        if job in outputs and (count := int((run.begin[rows] >= run.settled).sum())):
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
