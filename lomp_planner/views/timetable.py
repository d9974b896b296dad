"""A plan as a timetable for people, with the gap that sets its cost marked.

A small plan is one table, with a column for each robot and a row for each instant. A plan that
would not fit that way gets directions for each robot, and a large team or a long plan gets
figures: what each robot does, how often, and when it does what is rare. A plan for work that ends
is shown up to there.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lomp_planner.mission.model import Condition, Mission, Robot
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.runs import ACTION, JOB, TICK, WAITS, Rows, Runs
from lomp_planner.plans.ticks import Ticks
from lomp_planner.plans.word import Gap
from lomp_planner.views.condition_lists import COUNTS, battery_list, gap_list, job_list, slack_list
from lomp_planner.views.figures import figures
from lomp_planner.views.highlights import Highlights, JobSteps, arrival_at
from lomp_planner.views.service import order_lists, service_facts
from lomp_planner.views.text import counted, fold, in_minutes, labelled, table, width
from lomp_planner.views.verdict import (
    describe_allowance,
    describe_finish,
    describe_held,
    describe_proof,
    describe_stretch,
    finish_claim,
    finish_name,
    is_stretched,
)
from lomp_planner.views.workloads import action_lists, shares_of_time, workloads

# More than these would push the summary many screens up.
_MOST_ROWS = 100
_MOST_IN_A_LIST = 60
_MOST_WITH_DIRECTIONS = 20
_MOST_NAMED = 2
# Directions would show only the first actions of a route with more actions or steps than these.
_MOST_ACTIONS = _MOST_IN_A_LIST // 2
_MOST_STEPS = 2_000
_FOR_MORE = "`lomp report` shows the routes, and the plan's JSON has every stop."


class _Stay(NamedTuple):
    """A robot's arrivals on one vertex in a row: each with the tick of the last wait after it."""

    vertex: str
    arrivals: list[tuple[int, str | None, int]]


def timetable(mission: Mission, plan: Plan, columns: int = 100) -> str:
    """The text that ``lomp plan`` prints for a plan with routes, for a terminal this wide."""
    view = _Timetable(under_way(mission, plan), on_floor(mission, plan), columns)
    parts = [view.summary(), *view.lists(), view.as_table() or view.by_robot()]
    return "\n\n".join("\n".join(part).lstrip("\n") for part in parts if part)


class _Timetable:
    def __init__(self, mission: Mission, plan: Plan, columns: int) -> None:
        # The margin leaves out no lap of a plan that is short enough for the table.
        self._figures = figures(mission, plan, margin=_MOST_ROWS)
        self._mission, self._plan, self._columns = mission, plan, columns
        self._highlights = Highlights(mission)
        self._period, self._settled = self._figures.run.period, self._figures.run.settled
        self._clock, self._end = self._figures.clock, self._figures.end
        # In a plan that ends, a robot's waits after this tick are not shown.
        self._rests = {} if self._end is None else self._figures.rests
        self._steps = {
            name: JobSteps(mission, name, route, self._period)
            for name, route in plan.robots.items()
        }
        team = [route.runs for route in plan.robots.values()]
        self._is_long = any(_is_long(part) for runs in team for part in (runs.prefix, runs.suffix))
        # The marked condition's propositions, its longest gap, and its instants to the gap's end.
        self._names, self._gap = frozenset[str](), (-1, -1)
        self._held = self._pi = Ticks(np.empty(0, np.int64), np.empty(0, np.int64))
        if self._figures.lead:
            condition, waits = self._figures.lead
            self._names = frozenset(condition.formula.propositions)
            self._gap, self._held = (waits.begin, waits.end), waits.instants
            begins, ends = self._held.begins, self._held.ends
            self._pi = Ticks.union(np.append(begins, waits.end), np.append(ends, waits.end + 1))

    def summary(self) -> list[str]:
        """The plan's figures, and what keeps it from being better."""
        plan, found, clock = self._plan, self._figures, self._clock
        facts = {"status": f"{plan.status}: {describe_proof(self._mission, plan)}"}
        if is_stretched(plan):
            facts["stretch"] = describe_stretch(plan)
        facts |= self._objective() if found.gaps else self._no_objective()
        if found.lead:
            begin, end = (self._instant(found.lead[0], t) for t in self._gap)
            facts["longest gap"] = f"from {begin} to {end}"
        if self._end is None:
            facts["period"] = f"{clock.span(self._period)}, from {clock.at(self._settled)} on"
        if found.from_start and (self._is_long or found.from_start.cost > found.gaps[0].cost):
            facts["from start"] = self._from_start(found.from_start)
        facts |= self._finish() | service_facts(found)
        if self._mission.allowance:
            facts["allowance"] = describe_allowance(self._mission)
        if self._mission.past:
            facts["takes over"] = f"at {clock.at(found.begins)} on the old plan's clock"
            if held := describe_held(self._mission):
                facts["under way"] = held
        if plan.bottleneck:
            facts["bottleneck"] = in_minutes(plan.bottleneck.text)
        if plan.asides and plan.status is not Status.OPTIMAL:
            facts["skipped"] = "; ".join(plan.asides)
        return labelled(facts, self._columns)

    def _finish(self) -> dict[str, str]:
        if not (finish := finish_claim(self._mission, self._plan)):
            return {}
        facts = {
            finish_name(self._mission): (
                f"{self._clock.exactly(finish.cost)}, {describe_finish(self._mission)}"
            )
        }
        if 0 < finish.lower_bound < finish.cost:
            excess = math.ceil(1000 * (finish.cost - finish.lower_bound) / finish.lower_bound) / 10
            bound = self._clock.exactly(finish.lower_bound)
            facts["its bound"] = f"{bound}, so it is within {excess:g}% of the best"
        return facts

    def _objective(self) -> dict[str, str]:
        worst, count = self._figures.gaps[0], len(self._figures.gaps)
        cost = self._clock.exactly(worst.cost)
        times = f"{worst.objective.weight} times " if worst.objective.weight != 1 else ""
        marked = worst.objective.text
        if count > 1:
            marked = f"{count:,} conditions; `{marked}` sets the cost"
        return {
            "optimize": f"{marked}, marked * below",
            "cost": f"{cost}, {times}the longest gap between one * and the next",
        }

    def _no_objective(self) -> dict[str, str]:
        facts = {}
        if not self._mission.finish:
            facts["optimize"] = "nothing, so any plan that keeps the mission will do"
        if (slacks := self._figures.slacks) and self._end is None:
            spare = f"with {self._clock.span(slacks[0].ticks)} to spare"
            facts["tightest"] = f"the deadline `{slacks[0].deadline.text}`, {spare}, marked * below"
        return facts

    def _from_start(self, gap: Gap) -> str:
        """What the cost would be if the prefix counted."""
        figure = f"{self._clock.span(gap.cost)} if the prefix counts too"
        if gap.cost == self._figures.gaps[0].cost:
            return figure
        ends = f"from {self._clock.at(gap.begin)} to {self._clock.at(gap.end)}"
        return f"{figure}: `{gap.objective.text}` waits {ends}"

    def lists(self) -> Iterator[list[str]]:
        """Those of the objectives if there are several, and of deadlines, jobs and batteries."""
        found, clock, columns = self._figures, self._clock, self._columns
        ends = self._end is not None
        if len(found.gaps) > 1:
            yield gap_list(found.gaps, clock, columns)
        if found.slacks:
            yield slack_list(found.slacks, clock, columns, ends=ends)
        if found.outputs:
            yield job_list(found.outputs, columns)
        yield from order_lists(found.orders, clock, columns)
        if found.reserves:
            yield battery_list(found.reserves, clock, columns, ends=ends)
        if found.orders:
            yield shares_of_time(self._mission, self._plan, found)

    def as_table(self) -> list[str]:
        """One row for each instant, or nothing if that is too long or too wide."""
        robots = self._mission.robots
        if 3 * len(robots) > self._columns or len(times := self._first_instants()) > _MOST_ROWS:
            return []
        rows = [
            ("time" if self._clock.in_hours else "time (s)", *(robot.name for robot in robots), "")
        ]
        rows.append(("", *map(self._approach, robots), ""))
        rows += [
            (
                self._clock.at(t).removesuffix(" s"),
                *(self._cell(robot, t) for robot in robots),
                self._marks(t),
            )
            for t in times
        ]
        heading, approaches, *lines = table(rows, right=(0,))
        widest = max(map(width, [heading, approaches, *lines]))
        if widest > self._columns:
            return []

        def section(title: str, inside: list[str]) -> list[str]:
            return [f"── {title} ".ljust(widest, "─"), *inside] if any(inside) else []

        def during(begin: int, end: int) -> list[str]:
            return [line for t, line in zip(times, lines, strict=True) if begin <= t < end]

        top = [
            heading,
            *section(f"under way at {self._clock.at(self._figures.begins)}", [approaches]),
        ]
        if self._end is not None:
            return [*top, *section("the work", lines)]
        again = self._settled + self._period
        return [
            *top,
            *section("once", during(0, self._settled)),
            *section(
                f"repeats every {self._clock.span(self._period)}", during(self._settled, again)
            ),
            *section("and so on", during(again, self._gap[1] + 1)),
        ]

    def by_robot(self) -> list[str]:
        """The marked instants of one period, then what each robot does."""
        is_few = len(self._mission.robots) <= _MOST_WITH_DIRECTIONS
        if self._end is not None and (self._is_long or not is_few):
            if self._figures.orders:
                return [_FOR_MORE]
            return [*shares_of_time(self._mission, self._plan, self._figures), "", _FOR_MORE]
        if self._is_long:
            return self._in_figures()
        lines = []
        if self._figures.lead:
            lines = fold("* in one period, at", self._pi_list(), self._columns)
        lines += (
            self._directions()
            if is_few
            else ["", *workloads(self._mission, self._plan, self._clock)]
        )
        return [*lines, "", "The plan's JSON has every stop with its time."]

    def _in_figures(self) -> list[str]:
        count = len(self._held.since(self._settled))
        lines = [f"* holds {counted(count, 'time')} in a period."] if count else []
        lists = action_lists(self._mission, self._plan, self._clock, self._columns)
        for part in (workloads(self._mission, self._plan, self._clock), *lists):
            lines += ["", *part]
        return [*lines, "", _FOR_MORE]

    def _directions(self) -> list[str]:
        lines = []
        margin = max(width(robot.name) for robot in self._mission.robots)
        for robot in self._mission.robots:
            runs = self._plan.robots[robot.name].runs
            name = robot.name + " " * (margin - width(robot.name))
            approach = self._approach(robot)
            lines.append("")
            for title, pieces in (
                ("now    ", [approach] if approach else []),
                *(
                    (title, self._way(robot, _stays(runs, rows)))
                    for title, rows in self._parts(robot)
                ),
            ):
                if pieces:
                    lines += fold(f"{name}  {title} ", pieces, self._columns)
                    name = " " * margin
        return lines

    def _parts(self, robot: Robot) -> list[tuple[str, Rows]]:
        """The rows of a route, in parts with titles."""
        runs = self._plan.robots[robot.name].runs
        if robot.name not in self._rests:
            return [("once   ", runs.prefix), ("repeats", runs.suffix)]
        rows = runs.rows[runs.rows[:, TICK] <= self._rests[robot.name]]
        rows[-1, WAITS] = 0
        return [("route  ", rows)]

    def _first_instants(self) -> list[int]:
        """Until the work ends, or the first period and the longest gap do, or one too many."""
        last = max(self._settled + self._period - 1, self._gap[1])
        run = self._figures.run
        lasts = run.last
        if self._end is not None:
            untils = np.array([self._rests.get(name, self._end) for name in run.robots])
            lasts = np.minimum(lasts, untils[run.robot])
        shown = run.begin <= lasts
        arrivals = Ticks.union(run.begin[shown], lasts[shown] + 1)
        times = [arrivals.nth(count) for count in range(min(len(arrivals), _MOST_ROWS + 1))]
        times += [t + self._period for t in times if self._settled <= t <= last - self._period]
        return times[: _MOST_ROWS + 1]

    def _approach(self, robot: Robot) -> str:
        """The step that the robot is in the middle of as the plan takes over, if any."""
        past = self._mission.past
        if not past or (step := past.approaches[robot.name]).t == past.at:
            return ""
        if step.source != step.vertex:
            return f"{step.source} → {step.vertex}"
        return f"{step.action or 'waits'} at {step.vertex}"

    def _cell(self, robot: Robot, t: int) -> str:
        stop = arrival_at(self._plan.robots[robot.name], self._period, t)
        if stop is None or t > self._rests.get(robot.name, t):
            return ""
        return self._place(robot, stop.vertex, [(t, stop.action)])

    def _place(self, robot: Robot, vertex: str, ends: Sequence[tuple[int, str | None]]) -> str:
        """A stay on ``vertex``, from the tick and the action of each arrival."""
        labels = ", ".join(self._highlights.labels(robot, vertex))
        deeds = (self._deed(robot, t, action) for t, action in ends)
        work = ", ".join(dict.fromkeys(filter(None, deeds)))
        return vertex + (labels and f" ({labels})") + (work and f" [{work}]")

    def _deed(self, robot: Robot, t: int, action: str | None) -> str | None:
        """An action, a step of a job with its number, or both."""
        if not (serving := self._steps[robot.name].at(t)):
            return action
        step = f"{serving.job.name} {serving.step + 1}/{len(serving.job.steps)}"
        if serving.counts:
            step += f" {COUNTS}"
        return f"{action}: {step}" if action else step

    def _marks(self, t: int) -> str:
        begin, end = self._gap
        if t == begin:
            return f"* ┐ longest gap, {self._clock.span(end - begin)}"
        if t == end:
            return "* ┘"
        if begin < t < end:
            return "  │"
        return "*" if self._is_marked(t, t) else ""

    def _pi_list(self) -> list[str]:
        begin, end = self._gap

        def describe(t: int) -> str:
            gap = f" ←── longest gap ──→ {self._clock.at(end)}" if t == begin else ""
            return self._clock.at(t) + gap

        lap = self._held.since(self._settled)
        marked = int(lap.count_before(np.array([begin]))[0])
        # The gap's end is told with its beginning.
        hidden = end < self._settled + self._period

        def nth(index: int) -> str:
            return describe(lap.nth(index + (hidden and index > marked)))

        *pieces, last = _shorten(len(lap) - hidden, [marked], nth)
        return [*(f"{piece}," for piece in pieces), last]

    def _is_marked(self, first: int, last: int) -> bool:
        """Whether the marked condition holds at some tick from ``first`` to ``last``."""
        latest = self._pi.last_before(last + 1)
        return latest is not None and latest >= first

    def _way(self, robot: Robot, stays: Sequence[_Stay]) -> list[str]:
        """The vertices in their order. The first, the sites, work and waits have their times."""

        def matters(index: int) -> bool:
            vertex, arrivals = stays[index]
            (first, action, _), last = arrivals[0], arrivals[-1][2]
            if not index or action or last > first or self._steps[robot.name].at(first):
                return True
            if first == self._rests.get(robot.name):
                return True
            return self._highlights.is_site(robot, vertex)

        def describe(index: int) -> str:
            vertex, arrivals = stays[index]
            if not matters(index):
                return vertex
            begin, end = self._clock.at(arrivals[0][0]), self._clock.at(arrivals[-1][2])
            when = f"at {begin}" if begin == end else f"from {begin} to {end}"
            holds = any(
                (self._is_marked(t, t) and self._serves(robot, vertex, action, t))
                or (self._is_marked(t + 1, last) and self._serves(robot, vertex, None, t + 1))
                for t, action, last in arrivals
            )
            place = self._place(robot, vertex, [(t, action) for t, action, _ in arrivals])
            return f"{place} {when} *" if holds else f"{place} {when}"

        pieces = _shorten(len(stays), filter(matters, range(len(stays))), describe)
        return [*pieces[:1], *(f"→ {piece}" for piece in pieces[1:])]

    def _serves(self, robot: Robot, vertex: str, action: str | None, t: int) -> bool:
        """Whether the marked condition notices the arrival."""
        done = self._steps[robot.name].done_at(t)
        return not self._mission.signals(robot, vertex, action, done).isdisjoint(self._names)

    def _instant(self, condition: Condition, t: int) -> str:
        """A marked instant, with the arrivals that its condition names."""
        arrivals = [f"{robot} at {vertex}" for robot, vertex in self._figures.causes(condition, t)]
        if len(arrivals) > _MOST_NAMED:
            arrivals[1:] = [counted(len(arrivals) - 1, "other")]
        return self._clock.at(t) + (f" ({', '.join(arrivals)})" if arrivals else "")


def _is_long(rows: Rows) -> bool:
    actions = int(np.count_nonzero(rows[:, ACTION] | rows[:, JOB]))
    return actions > _MOST_ACTIONS or (actions > 0 and len(rows) > _MOST_STEPS)


def _stays(runs: Runs, rows: Rows) -> list[_Stay]:
    return [
        _Stay(runs.names[vertex], [(t, runs.actions[a], t + waits) for _, t, a, waits, *_ in stay])
        for vertex, stay in itertools.groupby(rows.tolist(), lambda row: row[0])
    ]


def _shorten(count: int, notable: Iterable[int], describe: Callable[[int], str]) -> list[str]:
    """All of a short list. Of a long one, its ends and the ``notable``, with counts between."""
    if count <= _MOST_IN_A_LIST:
        return list(map(describe, range(count)))
    ends = [*range(3), *range(count - 3, count)]
    pieces = []
    done = 0
    for index in sorted({*ends, *itertools.islice(notable, _MOST_IN_A_LIST // 2)}):
        if index - done > 1:
            pieces.append(f"({index - done:,} more)")
            done = index
        pieces += map(describe, range(done, index + 1))
        done = index + 1
    return pieces
