"""How quickly a robot speeds up and turns, for missions that allow time for it."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Agility:
    """``acceleration`` is in m/s², for braking too, and ``turn_rate`` in rad/s.

    A robot that ``reverses`` drives backwards as well as forwards. The defaults are the paper's
    robot, which loses no time.
    """

    acceleration: float = math.inf
    turn_rate: float = math.inf
    reverses: bool = False

    def starting_and_stopping(self, metres: float, speed: float) -> float:
        """The seconds that a drive from rest to rest takes beyond ``metres / speed``."""
        if metres * self.acceleration >= speed * speed:
            return speed / self.acceleration
        return 2 * math.sqrt(metres / self.acceleration) - metres / speed

    def turn(self, heading: float, onto: float) -> float:
        """The angle through which a robot that came along ``heading`` turns to go ``onto``."""
        angle = abs(math.remainder(onto - heading, math.tau))
        return min(angle, math.pi - angle) if self.reverses else angle
