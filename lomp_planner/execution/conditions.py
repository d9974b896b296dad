"""When a plan's objectives and deadlines hold, and which arrivals must keep their order.

An *order* is the set of arrivals that emit a name of one condition or rule. If these keep their
sequence, and those of one tick stay together, the team word looks the same to that formula but for
letters in which none of its names holds. See docs/design/guarantees.md. Times are ticks.
"""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from lomp_planner.budget import Budget
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.logic.formula import Formula, Op, conjuncts
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Condition, Mission, Robot
from lomp_planner.plans.jobs import servings
from lomp_planner.plans.names import mentioned, places_of
from lomp_planner.plans.plan import Plan, Route
from lomp_planner.plans.word import team_word


@dataclass(frozen=True)
class Recurrence:
    """An objective or a deadline. It holds at ``prefix``, then at ``suffix`` in every period."""

    text: str
    prefix: tuple[int, ...]
    suffix: tuple[int, ...]
    period: int
    weight: int = 1
    every: int = 0
    first: int = 0
    site: str = ""

    @property
    def longest_gap(self) -> int:
        """In the repeating part, or 0 if it never holds there."""
        return max((int(self.next_from(t + 1)) - t for t in self.suffix), default=0)

    def next_from(self, t: int) -> float:
        """The first tick from ``t`` on at which it holds. Infinite if there is none."""
        return next_of(self.prefix, self.suffix, self.period, t)


def next_of(prefix: tuple[int, ...], suffix: tuple[int, ...], period: int, t: int) -> float:
    """The least number from ``t`` on in ``prefix``, or in ``suffix`` plus some periods."""
    if prefix and t <= prefix[-1]:
        return prefix[bisect.bisect_left(prefix, t)]
    if not suffix:
        return math.inf
    laps = max(0, -((suffix[-1] - t) // period))
    return suffix[bisect.bisect_left(suffix, t - laps * period)] + laps * period


def recurrences(
    mission: Mission, plan: Plan
) -> tuple[tuple[Recurrence, ...], tuple[Recurrence, ...]]:
    """The objectives and the deadlines of a plan that has routes."""
    word = team_word(mission, plan, mentioned(mission))
    settled = word.settled

    def found(condition: Condition) -> Recurrence:
        ticks = word.instants(condition.formula)
        loop = bisect.bisect_left(ticks, settled)
        site = condition.site or ""
        return Recurrence(condition.text, ticks[:loop], ticks[loop:], word.period, site=site)

    return (
        tuple(replace(found(goal), weight=goal.weight) for goal in mission.objectives),
        tuple(
            replace(found(deadline), every=deadline.every, first=due)
            for deadline, due in zip(mission.deadlines, mission.dues, strict=True)
        ),
    )


@dataclass(frozen=True)
class Orders:
    """The orders of a mission: its objectives', then its deadlines', then its rules'.

    ``of_name`` has those in which each proposition occurs. The maps give an arrival such a
    proposition only on ``places``. Where every order must be kept there are no ``names``, and
    ``objection`` says why.
    """

    names: tuple[str, ...] = ()
    of_name: Mapping[str, list[int]] = field(default_factory=dict)
    places: frozenset[str] = frozenset()
    objection: str = ""

    @staticmethod
    def of(mission: Mission) -> Orders:
        """Ask the translator which of the mission's formulas mind empty letters."""
        parts = [(each.text, each.formula) for each in (*mission.objectives, *mission.deadlines)]
        silence = Lasso.from_letters([()], 0)
        for text, formula in parts:
            if silence.satisfies(formula):
                return Orders(objection=f"`{text}` holds at arrivals that emit none of its names")
        translator = Translator(Budget())
        for rule in mission.rules:
            if (pieces := _ordered_parts(rule.formula, translator, mission.ends)) is None:
                cause = f"the rule `{rule.text}` minds arrivals that emit none of its names"
                return Orders(objection=cause)
            instances = (mission.instances(replace(rule, formula=piece)) for piece in pieces)
            parts += [(rule.text, part) for each in zip(*instances, strict=True) for part in each]
        of_name = defaultdict(list)
        for order, (_, formula) in enumerate(parts):
            for name in formula.propositions:
                of_name[name].append(order)
        places = frozenset(places_of(mission, of_name.keys()))
        # Without any order the plan could not be told from one that must keep them all.
        return Orders(tuple(text for text, _ in parts) or ("true",), dict(of_name), places)

    def along(self, mission: Mission, robot: Robot, route: Route) -> tuple[tuple[int, ...], ...]:
        """For each stop of the prefix and the suffix, the orders that it takes part in."""

        @cache
        def at(vertex: str, action: str | None, job: str | None) -> tuple[int, ...]:
            if not (action or job or vertex in self.places or vertex in robot.own_labels):
                return ()
            names = mission.signals(robot, vertex, action, job)
            return tuple(sorted({order for name in names for order in self.of_name.get(name, ())}))

        done = jobs_done(mission, robot.name, route)
        return tuple(at(s.vertex, s.action, done.get(s.t)) for s in route.prefix + route.suffix)


def jobs_done(mission: Mission, robot: str, route: Route) -> dict[int, str]:
    """The job that the robot gets done at each such tick of its prefix and its first lap."""
    return {each.t: each.job.name for each in servings(mission, robot, route.runs) if each.counts}


def _ordered_parts(formula: Formula, translator: Translator, ends: bool) -> list[Formula] | None:
    """Parts that all ignore empty letters, and keep ``formula`` if their orders are kept. Or None.

    In a mission that ``ends`` the team at rest is in step, so that ``F G`` and ``G F`` need none.
    """
    needed = [part for part in conjuncts(formula) if not (ends and _ignores_prefixes(part))]
    for parts in (needed, [formula]):
        if all(map(translator.ignores_empty_letters, parts)):
            return parts
    return None


def _ignores_prefixes(formula: Formula) -> bool:
    operators = {node.op for node in (formula, *formula.operands)}
    return operators == {Op.EVENTUALLY, Op.ALWAYS}
