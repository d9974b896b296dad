"""A battery's level in a simulated run. Levels and times are ticks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

# A plan may use a battery to its last tick, and the times of a whole shift add up as floats.
_NOISE = 1e-5


@dataclass
class Gauge:
    """A battery that holds ``lasts``, and had ``level`` at the time ``now``.

    Driving and work use it for as long as they really take. All other time uses the share ``idle``:
    a wait, a hold, and the time by which the robot is early. A robot stays on its charger until the
    charge is committed, and uses nothing there. ``charges`` has what each such action gives.
    The robot goes on even after its battery has run out, which it first did at ``emptied``.
    """

    lasts: int
    idle: float
    charges: Mapping[str, int]
    level: float
    lowest: float
    now: float = 0.0
    emptied: float | None = None

    def use(self, until: float, busy: float, action: str | None) -> None:
        """Go on with a step up to the time ``until``, with ``busy`` ticks of driving or work."""
        span = until - self.now
        used = 0.0 if action in self.charges else busy + (span - busy) * self.idle
        if used > self.level + _NOISE and self.emptied is None:
            self.emptied = self.now + span * self.level / used
        self.now, self.level = until, max(0.0, self.level - used)
        self.lowest = min(self.lowest, self.level)

    def end(self, action: str) -> None:
        """The step's arrival is committed."""
        self.level = min(self.level + self.charges.get(action, 0), self.lasts)
