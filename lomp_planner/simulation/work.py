"""A simulated robot's actions, which are only time that passes."""

from __future__ import annotations

import math
import random
from collections.abc import Hashable


class Worker:
    """Plays one robot's actions, each once.

    An action takes between 1 and 1 + ``delay`` times its planned seconds, by a factor that is drawn
    from ``seed``. Time counts only while the robot is able to work.
    """

    def __init__(self, *, delay: float = 0.0, seed: int | str = 0) -> None:
        self.delay = delay
        self._random = random.Random(seed)
        self._task: Hashable = None
        self._seconds = self._left = 0.0
        self._time = math.inf

    def take(self, task: Hashable, seconds: float, now: float) -> None:
        """Begin the action that ``task`` names, unless it is the one in hand."""
        if task != self._task:
            self._task, self._time = task, now
            planned = seconds if 0 < seconds < math.inf else 0.0
            self._seconds = self._left = planned * (1 + self.delay * self._random.random())

    def advance(self, now: float, *, is_able: bool = True) -> float:
        """Move on to the time ``now``, and return the share of the action that is done."""
        if is_able:
            self._left -= max(now - self._time, 0.0)
        self._time = now
        return 1.0 if self._left <= 0 else 1 - self._left / self._seconds
