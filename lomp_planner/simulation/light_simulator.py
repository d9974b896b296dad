"""A robot without physics: it drives as it is told, only slower, and through everything."""

from __future__ import annotations

import math
import random

from lomp_planner.errors import InputError
from lomp_planner.geometry.motion import STILL, Pose, Velocity

# Seconds of driving for which one drawn slowdown lasts.
_SPELL_SECONDS = 3.0


def require_delay(delay: float) -> float:
    """``delay``, or an InputError if a robot cannot be slowed by that much."""
    if not 0 <= delay < math.inf:
        raise InputError(f"delay must be a number from 0 up, not {delay}")
    return delay


class SimulatedRobot:
    """Integrates velocity commands into a pose.

    Every movement takes between 1 and 1 + ``delay`` times as long as commanded, by a factor that
    is drawn from ``seed`` afresh for each spell of driving. A robot that is ``held`` stands still,
    and so does one whose last command is older than ``command_timeout``.
    """

    def __init__(
        self, pose: Pose, *, delay: float = 0.0, seed: int | str = 0, command_timeout: float = 0.5
    ) -> None:
        self.pose = pose
        self.delay = require_delay(delay)
        self.held = False
        self._command_timeout = command_timeout
        self._command = STILL
        self._command_left = 0.0
        self._time = math.inf
        self._random = random.Random(seed)
        self._sluggishness = self._random.random()
        self._spell_left = _SPELL_SECONDS

    @property
    def velocity(self) -> Velocity:
        """How the robot is really moving."""
        if self.held or self._command_left <= 0:
            return STILL
        slowdown = 1 + self.delay * self._sluggishness
        return Velocity(self._command.linear / slowdown, self._command.angular / slowdown)

    def drive(self, command: Velocity, now: float) -> None:
        """Obey ``command`` from ``now`` on. One that is not finite stops the robot."""
        self.advance(now)
        self._command = command if command.is_finite() else STILL
        self._command_left = self._command_timeout

    def advance(self, now: float) -> None:
        """Move on to the time ``now``. A clock that jumps back moves nothing."""
        seconds = max(now - self._time, 0.0)
        self._time = now
        while seconds > 0 and self.velocity != STILL:
            step = min(seconds, self._command_left, self._spell_left)
            self.pose = self.pose.after(self.velocity, step)
            seconds -= step
            self._command_left -= step
            self._spell_left -= step
            if self._spell_left <= 0:
                self._sluggishness, self._spell_left = self._random.random(), _SPELL_SECONDS
        self._command_left -= seconds
