"""Questions to the engine about variants of an infeasible mission."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.explain.shrink import shrink
from lomp_planner.mission.model import Mission, Rule

Decider = Callable[[Mission, Budget], bool]

_SHARE_FOR_ONE_QUESTION = 0.25


class Trials:
    """Asks the engine about variants of a mission. None stands for an answer cut off by a limit."""

    def __init__(self, mission: Mission, is_feasible: Decider, budget: Budget) -> None:
        self._mission = mission
        self._is_feasible = is_feasible
        self._budget = budget
        self._answers: dict[frozenset[int], bool | None] = {}

    @property
    def exhausted(self) -> bool:
        """Whether the time for questions is over."""
        return self._budget.cancelled or self._budget.elapsed > self._budget.time_limit

    def fewest(self, rules: list[Rule]) -> list[Rule]:
        """As few of the impossible ``rules`` as are proven to be impossible too."""
        # A question that was too hard may become easy once other rules have gone.
        while len(fewer := shrink(rules, lambda rest: self.allows(rest) is False)) < len(rules):
            rules = fewer
        return rules

    def allows(self, rules: Sequence[Rule]) -> bool | None:
        """Whether there is a plan with only these of the mission's rules."""
        key = frozenset(map(id, rules))
        if any(answer and key <= more for more, answer in self._answers.items()):
            return True
        if key not in self._answers:
            self._answers[key] = self.decide(replace(self._mission, rules=tuple(rules)))
        return self._answers[key]

    def decide(self, variant: Mission) -> bool | None:
        """Whether there is a plan for ``variant``."""
        try:
            self._budget.check()
            seconds = self._budget.time_limit * _SHARE_FOR_ONE_QUESTION
            return self._is_feasible(variant, self._budget.share(seconds))
        except LimitReachedError:
            return None
