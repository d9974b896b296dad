"""The count of a translation's steps, through which a limit stops it."""

from __future__ import annotations

import math

from lomp_planner.budget import TRANSLATING_LARGE_FORMULA, Budget

# A step takes about a microsecond, so a limit is noticed within a few milliseconds.
_STEPS_BETWEEN_POLLS = 2_000
# Far more than any usual rule takes. From here on a limit is blamed on the formula.
_STEPS_OF_A_LARGE_FORMULA = 20_000


class TooMuchEffortError(Exception):
    """Optional work has used up its steps."""


class Effort:
    """Steps are counted, not timed, so that what is given up does not depend on the machine."""

    def __init__(self, budget: Budget, most: float = math.inf) -> None:
        self._budget = budget
        self._most = most
        self._steps = 0
        self._next_poll = _STEPS_BETWEEN_POLLS

    def spend(self, steps: int = 1) -> None:
        """Count ``steps``. Raises `LimitReachedError` or `TooMuchEffortError` to end the work."""
        self._steps += steps
        if self._steps >= self._next_poll:
            self._next_poll = self._steps + _STEPS_BETWEEN_POLLS
            if self._steps > self._most:
                raise TooMuchEffortError
            if self._steps > _STEPS_OF_A_LARGE_FORMULA:
                self._budget.note(TRANSLATING_LARGE_FORMULA)
            self._budget.check()
