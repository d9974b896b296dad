"""A simulated robot's battery, which runs down and charges as its mission says."""

from __future__ import annotations

import math

from lomp_planner.mission.model import Battery, Robot


class SimulatedBattery:
    """``share`` is how full it is, from 0 to 1. An empty one does not stop its robot."""

    def __init__(self, robot: Robot, battery: Battery, tick: float) -> None:
        self.share = battery.level / battery.lasts
        self._use = 1 / (battery.lasts * tick)
        self._idle = float(battery.idle)
        self._gains = {
            action.name: action.charges / battery.lasts / (action.ticks * tick)
            for action in robot.actions + robot.closed_actions
            if action.charges
        }
        self._time = math.inf

    def advance(self, now: float, action: str, *, is_moving: bool) -> None:
        """Move on to the time ``now``, until which the robot has been at ``action``, if any."""
        seconds, self._time = max(now - self._time, 0.0), now
        use = self._use * (1 if action or is_moving else self._idle)
        self.share = min(max(self.share + seconds * self._gains.get(action, -use), 0.0), 1.0)
