"""Prove that rules cannot be kept without searching the team's runs, and say why."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.explain.facts import Fact, Survey
from lomp_planner.explain.satisfiability import Refuter
from lomp_planner.explain.shrink import shrink
from lomp_planner.explain.wording import rule_list, the_goal
from lomp_planner.logic.formula import Formula, Op, apply
from lomp_planner.mission.model import Mission, Rule

_MOST_FACTS = 4


class Argument:
    """Sound but incomplete reasoning about subsets of a mission's rules, each with ``G F π``.

    Its cost grows with the formulas and the maps, not with the number of states of the team.
    """

    def __init__(self, mission: Mission, budget: Budget) -> None:
        self._mission = mission
        self._budget = budget
        self._refuter = Refuter(budget)

    def suspects(self) -> list[Rule]:
        """A few rules that are seen to be impossible together, or else all the rules."""
        for impossible in (self._contradictory, self._obstructed):
            if impossible(self._mission.rules):
                return shrink(self._mission.rules, impossible)
        return list(self._mission.rules)

    def contradiction(self, rules: Sequence[Rule]) -> str | None:
        """A sentence, if ``rules`` are seen to be impossible on any map."""
        if not self._contradictory(rules):
            return None
        goal = the_goal(replace(self._mission, jobs=(), finish=None))
        if not rules:
            return f"`optimize` contradicts itself: no routes on any map {goal}."
        noun, verb = ("rule", "contradicts") if len(rules) == 1 else ("rules", "contradict")
        subject = f"The {noun} {rule_list(rules)} {verb}"
        if self._conflict(self._formulas(rules), []):
            return f"{subject} {'itself' if len(rules) == 1 else 'each other'}, on any map."
        return f"{subject} `optimize`, on any map: every plan must {goal}."

    def obstacles(self, rules: Sequence[Rule]) -> list[str]:
        """A few facts about the map that rule out ``rules``, or none if no such are known."""
        if self._contradictory(rules):
            return []
        demands = self._demands(rules)
        facts = self._facts(demands)
        if not self._conflict(demands, facts):
            return []
        needed = shrink(facts, lambda rest: self._conflict(demands, rest))
        return [fact.sentence for fact in needed] if len(needed) <= _MOST_FACTS else []

    def _contradictory(self, rules: Sequence[Rule]) -> bool:
        return self._conflict(self._demands(rules), [])

    def _obstructed(self, rules: Sequence[Rule]) -> bool:
        demands = self._demands(rules)
        return self._conflict(demands, self._facts(demands))

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._mission, self._budget)

    def _demands(self, rules: Sequence[Rule]) -> list[Formula]:
        goals = (apply(Op.EVENTUALLY, goal.formula) for goal in self._mission.objectives)
        return [*self._formulas(rules), *(apply(Op.ALWAYS, goal) for goal in goals)]

    def _formulas(self, rules: Sequence[Rule]) -> list[Formula]:
        """Those that speak of the word from now on. The past may have met others in part."""
        witnesses = self._mission.past.witnesses if self._mission.past else {}
        formulas = replace(self._mission, rules=tuple(rules)).formulas()
        return [formula for formula in formulas if not witnesses.get(formula)]

    def _facts(self, demands: Sequence[Formula]) -> list[Fact]:
        try:
            return self._survey.facts(demands)
        except LimitReachedError:
            return []

    def _conflict(self, demands: Sequence[Formula], facts: Sequence[Fact]) -> bool:
        try:
            self._budget.check()
            meanings = self._survey.meanings(demands)
        except LimitReachedError:
            return False
        # Without the meanings, each robot's own rules are decided apart from the others'.
        formulas = [*demands, *(fact.formula for fact in facts)]
        return self._refuter.refutes(formulas) or self._refuter.refutes([*formulas, *meanings])
