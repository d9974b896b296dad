"""The least common factor by which a mission's deadlines must be stretched to have a plan.

Once the routes repeat, a deadline needs the factor gap / ``every``. So the least factor is the cost
of a patrol in which the deadlines are objectives, weighted by 1 / ``every``. One search of that
*patrol* gives a plan, a bound, and a good guess. It ignores the prefix, so *probes* follow, each of
which asks for any plan at one factor. They gallop from the guess, and then bisect.

A probe that runs out of time proves nothing. While the answer is open, the whole is repeated in
rounds that double in length. docs/design/method.md has the argument.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, cast

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.explain.shrink import shrink
from lomp_planner.explain.wording import as_code, in_seconds, in_words
from lomp_planner.mission.limits import MAX_WEIGHT
from lomp_planner.mission.model import Deadline, Mission, Objective, Rule
from lomp_planner.mission.variants import with_deadlines, with_goals
from lomp_planner.plans.plan import Outcome, Schedule
from lomp_planner.plans.stretch import StretchedDeadline, running_span, stretched
from lomp_planner.plans.verifier import checked_word
from lomp_planner.plans.word import TeamWord

Solver = Callable[..., Outcome]
"""It takes the arguments of `engine.search.solve`."""

_FIRST_ROUND_SECONDS = 30.0
_PATIENCE_SHARE = 0.25
# Of a round, and of the time limit.
_PATROL_SHARE, _PROBE_SHARE = 0.5, 0.25
_COST_SHARE, _FINISH_SHARE = 0.15, 0.3
_FIRST_STEP = Fraction(1, 25)
# How near the patrol must come to its bound, and a probe that ran out of time to the best plan.
_PRECISION = Fraction(1, 100)
# Factors are whole millionths, so that a decimal in JSON states them exactly.
_GRID = 10**6
# The least weight, unless a smaller one is exact.
_RESOLUTION = 100
# In the patrol, an objective of the mission may wait this many times the longest deadline.
_OBJECTIVE_SLACK = 4
# Without a proof, a deadline sets the factor if it needs this share of it.
_NEARLY = Fraction(98, 100)
_SECONDS_OF_BLAME = 2.0


def soft_deadlines(mission: Mission) -> list[Deadline]:
    """Those that may be stretched."""
    return [deadline for deadline in mission.deadlines if not deadline.hard]


def patience(budget: Budget) -> float:
    """The seconds that the mission as it stands gets to show a first plan."""
    return _PATIENCE_SHARE * min(budget.time_limit, 2 * _FIRST_ROUND_SECONDS)


def as_patrol(mission: Mission) -> tuple[Mission, int | None]:
    """The mission with its soft deadlines as objectives, and a ``unit`` of its cost.

    It has a plan if some stretch of the mission has. No stretch is below its cost over the unit,
    which is None if the mission's own objectives count towards that cost, or if the mission ends.
    """
    soft = soft_deadlines(mission)
    everies = {deadline.every for deadline in soft}
    unit = min(math.lcm(*everies), _RESOLUTION * max(everies))
    goals = [
        Objective(
            text=d.text,
            formula=d.formula,
            site=d.site,
            visit=d.visit,
            place=d.place,
            weight=min(unit // d.every, MAX_WEIGHT),
        )
        for d in soft
    ]
    covered = {deadline.formula for deadline in mission.deadlines}
    others = [objective for objective in mission.objectives if objective.formula not in covered]
    if others:
        light = min(goal.weight for goal in goals)
        goals = [replace(g, weight=min(g.weight * _OBJECTIVE_SLACK, MAX_WEIGHT)) for g in goals]
        goals += [replace(objective, weight=light) for objective in others]
    timed = zip(mission.deadlines, mission.dues, strict=True)
    at_once = [d for d, due in timed if not (d.hard or running_span(mission, d, due))]
    patrol = replace(
        _keeping(mission, [d for d in mission.deadlines if d.hard]),
        rules=(*mission.rules, *(Rule(d.text, d.formula, place=d.place) for d in at_once)),
        objectives=(),
        objective_entries=(),
    )
    return with_goals(patrol, goals), None if others or mission.ends else unit


class StretchSearch:
    """No factor below ``low`` has a plan. ``best`` keeps the mission at the factor ``high``.

    Its cost is the mission's own. ``hopeless`` is set once it is proven that no factor will do, and
    ``limit`` says why the search ended before ``low`` met ``high``.
    """

    def __init__(self, mission: Mission, solve: Solver, budget: Budget, gap: float) -> None:
        self._mission, self._solve, self._budget = mission, solve, budget
        self._gap = Fraction(gap)
        timed = zip(mission.deadlines, mission.dues, strict=True)
        self._soft = [(d, due, running_span(mission, d, due)) for d, due in timed if not d.hard]
        self._figures = {ticks for d, _, span in self._soft for ticks in (d.every, span) if ticks}
        begins = mission.past.at if mission.past else 0
        overdue = (Fraction(begins - due + span, span) for _, due, span in self._soft if span)
        self.low = _rounded_up(max([Fraction(1), *overdue]))
        self.high: Fraction | None = None
        self.best: Schedule | None = None
        self.hopeless, self.limit = False, ""
        self.defects: set[str] = set()
        self._needs: dict[Deadline, _Need] = {}
        self._guess = Fraction(2)
        self._patrol, self._unit = as_patrol(mission)
        # With objectives, its word has the soft deadlines' propositions even if the mission ends.
        self._heard = replace(
            self._patrol, objectives=as_patrol(replace(mission, finish=None))[0].objectives
        )
        self._patrolled = Outcome(None, limit="not begun")
        self._timed_out = False

    @property
    def is_settled(self) -> bool:
        """Whether the factor is as near to its bound as was asked for, or there is none."""
        return self.hopeless or (self.high is not None and self.high <= self.low * (1 + self._gap))

    def rule_out(self, factor: Fraction) -> None:
        """Note that there is no plan at this factor, and so none until some figure grows."""
        self.low = max(self.low, self._above(factor))

    def run(self) -> None:
        """Search until the answer is settled, and leave some of the time for the cost."""
        budget, seconds = self._budget, _FIRST_ROUND_SECONDS
        while not self.is_settled and not budget.cancelled:
            spare = _COST_SHARE if self._mission.objectives and self.high != 1 else 0
            spare = _FINISH_SHARE if self._mission.finish else spare
            began = budget.elapsed
            left = budget.time_limit * (1 - spare) - began
            is_last, self._timed_out = left < 2 * seconds, False
            self._round(left if is_last else seconds)
            if is_last or not (self._timed_out or budget.elapsed > began + seconds):
                break
            seconds *= 2
        try:
            budget.check()
        except LimitReachedError as reached:
            self.limit = str(reached)

    def offer(self, schedule: Schedule, prefer: bool = False) -> Fraction:
        """Take a plan that keeps all but the soft deadlines. Gives the factor of its cycle.

        One to ``prefer`` replaces the best at the same factor, whatever it costs.
        """
        word = checked_word(self._heard, schedule.routes, schedule.period)
        found = [(entry[0], _need(word, *entry)) for entry in self._soft]
        needs = {deadline: need for deadline, need in found if need}
        if not all(need for _, need in found):
            self.hopeless = True  # Something is due at once, and no robot arrives then.
            return self._guess
        factor = _rounded_up(max(Fraction(1), *(need.factor for need in needs.values())))
        cost = replace(word, objectives=self._mission.objectives).cost
        is_cheaper = (
            prefer or not self.best or (cost, word.finish) <= (self.best.cost, self.best.finish)
        )
        if self.high is None or factor < self.high or (factor == self.high and is_cheaper):
            self.high, self._needs = factor, needs
            self.best = replace(schedule, cost=cost, finish=word.finish)
        return _rounded_up(max(need.cycle for need in needs.values()))

    def account(self, culprits: list[Deadline]) -> str:
        """By how much the deadlines are stretched, which set that, and what is proven."""
        assert self.high
        mission, factor = self._mission, self.high
        named = in_words(map(self._described, culprits))
        deadlines = "The deadlines"
        if any(deadline.hard for deadline in mission.deadlines):
            deadlines += " that are not `hard`"
        sentences = [
            f"{deadlines} are stretched by a factor of {float(factor):.12g}.",
            f"That is set by {named}.",
        ]
        if self.low >= factor:
            return " ".join([*sentences, "No smaller factor has a plan."])
        why = "it is as near to the bound as was asked for" if self.is_settled else self.limit
        proven = f"None below {math.floor(self.low * 1000) / 1000:g} has one."
        if self.low == 1:
            proven = "So may one with no stretch at all."
        return " ".join([*sentences, f"A plan with a smaller factor may exist: {why}.", proven])

    def culprits(self) -> list[Deadline]:
        """The deadlines that set the factor.

        With a proof, they are as few as cannot be kept together at any smaller factor. Otherwise,
        or if time runs out, they are those that need all of it in the best plan, or nearly.
        """
        assert self.high
        tight = [d for d, need in self._needs.items() if need.factor >= self.high * _NEARLY]
        if self.low < self.high:
            return tight
        mission = stretched(self._mission, self.high - Fraction(1, _GRID))
        hard, budget = (
            [d for d in mission.deadlines if d.hard],
            self._budget.share(_SECONDS_OF_BLAME),
        )
        in_time = True

        def fails(kept: list[Deadline]) -> bool:
            nonlocal in_time
            if not (kept and in_time):
                return False
            fewer = _keeping(mission, [*hard, *kept])
            outcome = (
                Outcome(None) if _is_overdue(fewer) else self._ask(fewer, budget, any_plan=True)
            )
            in_time = bool(outcome.schedule) or not outcome.limit
            return in_time and not outcome.schedule

        fewest = shrink(soft_deadlines(mission), fails)
        return [cast(StretchedDeadline, d).original for d in fewest] if in_time else tight

    def _described(self, deadline: Deadline) -> str:
        """With the figure that the best plan needs most, before and after the stretch."""
        assert self.high
        is_start = self._needs[deadline].is_start
        word, ticks = ("first by", deadline.first) if is_start else ("every", deadline.every)
        now, then = (in_seconds(n, self._mission) for n in (math.floor(ticks * self.high), ticks))
        return f"{as_code(deadline.text)} ({word} {now} in place of {then})"

    def _round(self, seconds: float) -> None:
        budget = self._budget
        end = budget.elapsed + seconds
        if self._patrolled.limit and not self._patrolled.schedule:
            self._search_patrol(seconds, any_plan=True)
        if self._patrolled.limit and self._patrolled.schedule and not self.is_settled:
            self._search_patrol(min(seconds * _PATROL_SHARE, end - budget.elapsed))
        floor, factor, step = self.low, self._guess, _FIRST_STEP
        while not (self.is_settled or budget.cancelled) and (left := end - budget.elapsed) > 0:
            if self.high is not None and floor * (1 + _PRECISION * self._timed_out) >= self.high:
                return
            factor = max(factor, floor)
            if self.high is not None and factor >= self.high:
                factor = max(self.high / (1 + step), (floor + self.high) / 2)
            factor = Fraction(math.floor(factor * _GRID), _GRID)
            self._report(f"trying a stretch of {float(factor):.3f}")
            share = budget.share(min(left, seconds * _PROBE_SHARE), heartbeat=True)
            outcome = self._ask(stretched(self._mission, factor), share, any_plan=True)
            step = min(2 * step, Fraction(1))
            if outcome.schedule:
                self.offer(outcome.schedule)
                continue
            if not outcome.limit:
                self.rule_out(factor)
            elif self.high is None and not self._timed_out:
                return  # It was not for want of time, and a longer deadline has more states.
            floor, factor = self._above(factor), factor * (1 + step)
            if self.high is not None:
                factor = min(factor, (floor + self.high) / 2)

    def _search_patrol(self, seconds: float, any_plan: bool = False) -> None:
        """Any plan comes first, so that there is one to keep if the caller cannot wait."""
        self._report("looking for the least stretch")
        share, old = self._budget.share(seconds, heartbeat=True), self._patrolled.schedule
        gap = float(max(self._gap, _PRECISION))
        outcome = self._ask(self._patrol, share, any_plan=any_plan, gap=gap, incumbent=old)
        if outcome.schedule:
            self._guess = self.offer(outcome.schedule)
            is_near = outcome.schedule.cost <= outcome.lower_bound * (1 + gap) or self._mission.ends
            self._patrolled = replace(outcome, limit="" if is_near else "it can be improved")
        elif not outcome.limit:
            self.hopeless = True
        if self._unit and not self.hopeless:
            self.rule_out(Fraction(outcome.lower_bound, self._unit) - Fraction(1, _GRID))

    def _ask(self, mission: Mission, share: Budget, **options: object) -> Outcome:
        try:
            share.check()
            outcome = self._solve(mission, share, **options)
        except LimitReachedError as reached:
            outcome = Outcome(None, limit=str(reached))
        self.defects.update(outcome.defects)
        if outcome.limit:
            self._timed_out |= share.is_out_of_time
            self.limit = "the time ran out" if share.is_out_of_time else outcome.limit
        return outcome

    def _report(self, activity: str) -> None:
        if self.high is not None:
            activity += f" (best so far {float(self.high):.3f})"
        self._budget.note(activity)
        self._budget.note_bounds(self.best.cost if self.best else None, None)

    def _above(self, factor: Fraction) -> Fraction:
        """The next factor at which some figure is a tick longer."""
        return _rounded_up(min(Fraction(math.floor(n * factor) + 1, n) for n in self._figures))


class _Need(NamedTuple):
    """The least factor at which a plan keeps a deadline, and that for its ``cycle`` alone.

    It ``is_start`` if ``first`` sets it, and not ``every``.
    """

    factor: Fraction
    cycle: Fraction
    is_start: bool


def _need(word: TeamWord, deadline: Deadline, due: int, span: int) -> _Need | None:
    """None if no factor will do. The ``span`` ticks that run out at ``due`` are stretched too.

    Each time that it holds must be early enough for either that first due time or ``every``.
    """
    instants, every = word.holds(deadline.formula), deadline.every
    begin, end = word.longest_wait(instants, deadline.text)
    cycle = Fraction(end - begin, every)
    elapsed = instants.begins - (due - span)
    waits = instants.begins - word.due_times(deadline, 0, instants) + every
    if not span and elapsed[0] > 0:
        return None
    start, later = Fraction(int(elapsed[0]), span or 1), Fraction(0)
    for since, wait in zip(elapsed[1:].tolist(), waits[1:].tolist(), strict=True):
        if wait > end - begin:
            later = max(later, min(Fraction(wait, every), Fraction(since, span) if span else wait))
    is_start = span != every and start > max(cycle, later)
    return _Need(max(cycle, start, later), cycle, is_start)


def _keeping(mission: Mission, kept: list[Deadline]) -> Mission:
    """The mission with only some of its own deadlines."""
    dues = dict(zip(map(id, mission.deadlines), mission.dues, strict=True))
    entries = tuple(entry for entry in mission.deadline_entries if entry.hard)
    fewer = with_deadlines(mission, [(deadline, dues[id(deadline)]) for deadline in kept])
    return replace(fewer, deadline_entries=entries)


def _is_overdue(mission: Mission) -> bool:
    return mission.past is not None and min(mission.dues) < mission.past.at


def _rounded_up(factor: Fraction) -> Fraction:
    return Fraction(math.ceil(factor * _GRID), _GRID)
