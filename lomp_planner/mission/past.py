"""What a team that is under way owes to its past. All times are ticks on the first plan's clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from lomp_planner.logic.formula import Formula

#: Leaves room for every later time of a plan in 64 bits, and in a float's whole numbers.
MAX_TICK = 10**15

Letter = frozenset[str]
Clock = tuple[Formula, int, int]
"""A deadline's condition, and its ``every`` and ``first``."""


@dataclass(frozen=True)
class Approach:
    """The step that a robot finishes first: it left ``source`` at ``departed``.

    It arrives on ``vertex`` at ``t``, where it ends ``action`` if there is one. A robot that
    arrives just as the new plan begins has ``source == vertex`` and ``departed == t``.
    """

    source: str
    departed: int
    vertex: str
    t: int
    action: str | None = None


@dataclass(frozen=True)
class HeldJob:
    """A job that a robot has begun and not finished: it has ``served`` so many of its steps."""

    job: str
    served: int


@dataclass(frozen=True)
class Past:
    """The state from which a plan goes on at tick ``at``.

    ``approaches`` has every robot. ``witnesses`` stands for the rules' states: for each formula of
    `Mission.formulas` that was in force before, a short word after which the formula asks exactly
    what it asks after the real past. ``dues`` has, for each of the mission's deadlines in order,
    the tick at which it is next due. From there it is due at max(t + every, that tick).
    ``clocks`` says which deadlines those are, so that a saved past does not depend on their order.

    ``held`` has each robot that holds a job after its arrivals before ``at``. The arrival of its
    approach belongs to the new plan, and may serve the next step. ``levels`` has the ticks in each
    robot's battery on that arrival, with the approach paid for and its charge added. A robot that
    is not in it arrives with its battery's first level.

    ``done`` has the tick at which each one-off job was done, though a robot may still hold it for
    its later steps. Those that ``failed`` vanished with their robot, and each has the vertex on
    which its load was last. ``rests`` has the tick of each robot's last arrival before ``at`` that
    ended a move or an action, or served a job. A move that ends just at ``at`` counts too, since
    the robot's approach does not show it.
    """

    at: int
    approaches: Mapping[str, Approach]
    witnesses: Mapping[Formula, tuple[Letter, ...]] = field(default_factory=dict)
    dues: tuple[int, ...] = ()
    clocks: tuple[Clock, ...] = ()
    held: Mapping[str, HeldJob] = field(default_factory=dict)
    levels: Mapping[str, Fraction] = field(default_factory=dict)
    done: Mapping[str, int] = field(default_factory=dict)
    failed: Mapping[str, str] = field(default_factory=dict)
    rests: Mapping[str, int] = field(default_factory=dict)
