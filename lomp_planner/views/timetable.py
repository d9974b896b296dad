"""A plan as a timetable for people, in seconds, with the gap that sets its cost marked.

A small plan is one table, with a column for each robot and a row for each instant. A plan that
would not fit that way gets directions for each robot, and a large team or a long plan gets
figures: what each robot does, how often, and when it does what is rare.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lomp_planner.mission.model import Mission, Robot
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.runs import ACTION, Rows, Runs
from lomp_planner.plans.ticks import Ticks
from lomp_planner.views.condition_lists import gap_list, slack_list
from lomp_planner.views.figures import figures
from lomp_planner.views.highlights import Highlights, arrival_at
from lomp_planner.views.text import counted, fold, one_line, seconds, table, width
from lomp_planner.views.verdict import cost_name, describe_proof
from lomp_planner.views.workloads import action_lists, workloads

# More than these would push the summary many screens up.
_MOST_ROWS = 100
_MOST_IN_A_LIST = 60
_MOST_WITH_DIRECTIONS = 20
_MOST_NAMED = 2
# Directions would show only the first actions of a route with more actions or steps than these.
_MOST_ACTIONS = _MOST_IN_A_LIST // 2
_MOST_STEPS = 2_000


class _Stay(NamedTuple):
    """A robot's arrivals on one vertex in a row: each with the tick of the last wait after it."""

    vertex: str
    arrivals: list[tuple[int, str | None, int]]


def timetable(mission: Mission, plan: Plan, columns: int = 100) -> str:
    """The text that ``lomp plan`` prints for a plan with routes, for a terminal this wide."""
    view = _Timetable(under_way(mission, plan), on_floor(mission, plan), columns)
    parts = [view.summary(), *view.conditions(), view.as_table() or view.by_robot()]
    return "\n\n".join(map("\n".join, parts))


class _Timetable:
    def __init__(self, mission: Mission, plan: Plan, columns: int) -> None:
        # The margin leaves out no lap of a plan that is short enough for the table.
        self._figures = figures(mission, plan, margin=_MOST_ROWS)
        self._mission, self._plan, self._columns = mission, plan, columns
        self._highlights = Highlights(mission)
        self._period, self._settled = self._figures.run.period, self._figures.run.settled
        self._worst = self._figures.gaps[0]
        self._gap = self._worst.begin, self._worst.end
        team = [route.runs for route in plan.robots.values()]
        self._is_long = any(_is_long(part) for runs in team for part in (runs.prefix, runs.suffix))
        held, end = self._worst.instants, self._worst.end
        self._pi = Ticks.union(np.append(held.begins, end), np.append(held.ends, end + 1))

    def summary(self) -> list[str]:
        """The plan's figures, and what keeps it from being better."""
        plan, worst, count = self._plan, self._worst, len(self._figures.gaps)
        cost = f"{self._time(worst.cost)} s"
        if plan.tick != 1:
            cost += f" ({counted(worst.cost, 'tick')} of {self._time(1)} s)"
        times = f"{worst.objective.weight} times " if worst.objective.weight != 1 else ""
        marked = worst.objective.text
        if count > 1:
            marked = f"{count:,} conditions; `{marked}` sets the cost"
        facts = {
            "status": f"{plan.status}: {describe_proof(plan, cost_name(self._mission))}",
            "optimize": f"{marked}, marked * below",
            "cost": f"{cost}, {times}the longest gap between one * and the next",
            "longest gap": f"from {self._instant(worst.begin)} to {self._instant(worst.end)}",
            "period": f"{self._time(self._period)} s, from {self._time(self._settled)} s on",
        }
        if self._is_long or self._figures.from_start.cost > worst.cost:
            facts["from start"] = self._from_start()
        if self._mission.past:
            facts["takes over"] = f"at {self._time(self._figures.begins)} s on the old plan's clock"
        if plan.bottleneck:
            facts["bottleneck"] = plan.bottleneck.text
        if plan.asides and plan.status is not Status.OPTIMAL:
            facts["skipped"] = "; ".join(plan.asides)
        return [
            line
            for name, text in facts.items()
            for line in fold(f"{name:12}", one_line(text).split(" "), self._columns)
        ]

    def _from_start(self) -> str:
        """What the cost would be if the prefix counted."""
        gap = self._figures.from_start
        figure = f"{self._time(gap.cost)} s if the prefix counts too"
        if gap.cost == self._worst.cost:
            return figure
        ends = f"from {self._time(gap.begin)} s to {self._time(gap.end)} s"
        return f"{figure}: `{gap.objective.text}` waits {ends}"

    def conditions(self) -> list[list[str]]:
        """A list of the objectives if there are several, and one of the deadlines."""
        gaps, slacks = self._figures.gaps, self._figures.slacks
        lists = [gap_list(gaps, self._plan.tick, self._columns)] if len(gaps) > 1 else []
        return [*lists, slack_list(slacks, self._plan.tick, self._columns)] if slacks else lists

    def as_table(self) -> list[str]:
        """One row for each instant, or nothing if that is too long or too wide."""
        robots = self._mission.robots
        if 3 * len(robots) > self._columns or len(times := self._first_instants()) > _MOST_ROWS:
            return []
        rows = [("time (s)", *(robot.name for robot in robots), "")]
        rows.append(("", *map(self._approach, robots), ""))
        rows += [
            (self._time(t), *(self._cell(robot, t) for robot in robots), self._marks(t))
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

        again = self._settled + self._period
        return [
            heading,
            *section(f"under way at {self._time(self._figures.begins)} s", [approaches]),
            *section("once", during(0, self._settled)),
            *section(f"repeats every {self._time(self._period)} s", during(self._settled, again)),
            *section("and so on", during(again, self._gap[1] + 1)),
        ]

    def by_robot(self) -> list[str]:
        """The marked instants of one period, then what each robot does."""
        if self._is_long:
            return self._in_figures()
        lines = fold("* in one period, at", self._pi_list(), self._columns)
        is_few = len(self._mission.robots) <= _MOST_WITH_DIRECTIONS
        lines += self._directions() if is_few else ["", *workloads(self._mission, self._plan)]
        return [*lines, "", "The plan's JSON has every stop with its time."]

    def _in_figures(self) -> list[str]:
        count = len(self._worst.instants.since(self._settled))
        lines = [f"* holds {counted(count, 'time')} in a period."]
        lists = action_lists(self._mission, self._plan, self._columns)
        for part in (workloads(self._mission, self._plan), *lists):
            lines += ["", *part]
        return [*lines, "", "`lomp report` shows the routes, and the plan's JSON has every stop."]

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
                ("once   ", self._way(robot, _stays(runs, runs.prefix))),
                ("repeats", self._way(robot, _stays(runs, runs.suffix))),
            ):
                if pieces:
                    lines += fold(f"{name}  {title} ", pieces, self._columns)
                    name = " " * margin
        return lines

    def _first_instants(self) -> list[int]:
        """Up to the end of the first period and of the longest gap, or one row too many."""
        last = max(self._settled + self._period - 1, self._gap[1])
        run = self._figures.run
        arrivals = Ticks.union(run.begin, run.last + 1)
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
        return "" if stop is None else self._place(robot, stop.vertex, [stop.action])

    def _place(self, robot: Robot, vertex: str, actions: Iterable[str | None]) -> str:
        labels = ", ".join(self._highlights.labels(robot, vertex))
        work = ", ".join(dict.fromkeys(filter(None, actions)))
        return vertex + (labels and f" ({labels})") + (work and f" [{work}]")

    def _marks(self, t: int) -> str:
        begin, end = self._gap
        if t == begin:
            return f"* ┐ longest gap, {self._time(end - begin)} s"
        if t == end:
            return "* ┘"
        if begin < t < end:
            return "  │"
        return "*" if self._is_marked(t, t) else ""

    def _pi_list(self) -> list[str]:
        begin, end = self._gap

        def describe(t: int) -> str:
            gap = f" ←── longest gap ──→ {self._time(end)} s" if t == begin else ""
            return f"{self._time(t)} s{gap}"

        lap = self._worst.instants.since(self._settled)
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
            if not index or action or last > first:
                return True
            return self._highlights.is_site(robot, vertex)

        def describe(index: int) -> str:
            vertex, arrivals = stays[index]
            if not matters(index):
                return vertex
            begin, end = self._time(arrivals[0][0]), self._time(arrivals[-1][2])
            when = f"at {begin} s" if begin == end else f"from {begin} s to {end} s"
            holds = any(
                (self._is_marked(t, t) and self._serves(robot, vertex, action))
                or (self._is_marked(t + 1, last) and self._serves(robot, vertex, None))
                for t, action, last in arrivals
            )
            place = self._place(robot, vertex, (action for _, action, _ in arrivals))
            return f"{place} {when} *" if holds else f"{place} {when}"

        pieces = _shorten(len(stays), filter(matters, range(len(stays))), describe)
        return [*pieces[:1], *(f"→ {piece}" for piece in pieces[1:])]

    def _serves(self, robot: Robot, vertex: str, action: str | None) -> bool:
        """Whether the marked condition notices the arrival."""
        signals = self._mission.signals(robot, vertex, action)
        return not signals.isdisjoint(self._worst.objective.formula.propositions)

    def _instant(self, t: int) -> str:
        """A marked instant, with the arrivals that its condition names."""
        arrivals = [
            f"{robot.name} at {stop.vertex}"
            for robot in self._mission.robots
            if (stop := arrival_at(self._plan.robots[robot.name], self._period, t))
            and self._serves(robot, stop.vertex, stop.action)
        ]
        if len(arrivals) > _MOST_NAMED:
            arrivals[1:] = [counted(len(arrivals) - 1, "other")]
        return f"{self._time(t)} s" + (f" ({', '.join(arrivals)})" if arrivals else "")

    def _time(self, ticks: int) -> str:
        return seconds(ticks, self._plan.tick)


def _is_long(rows: Rows) -> bool:
    actions = int(np.count_nonzero(rows[:, ACTION]))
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
