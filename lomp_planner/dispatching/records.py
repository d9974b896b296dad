"""What the dispatcher is told and what it answers. All times are ticks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from lomp_planner.errors import LompError
from lomp_planner.mission.model import Job
from lomp_planner.mission.past import Past
from lomp_planner.plans.plan import Outcome, Stop


@dataclass(frozen=True)
class Situation:
    """All that a dispatcher needs to take over a team that is under way.

    Of the open ``jobs``, some are ``promised``. ``holders`` has the robot of each one that is
    begun, be it only with an action under way. ``reserves`` has the ticks to leave in a battery.
    """

    past: Past
    jobs: tuple[Job, ...] = ()
    promised: frozenset[str] = frozenset()
    holders: Mapping[str, str] = field(default_factory=dict)
    reserves: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """Who is ``expected`` to get a job done, and when. It has a ``due`` while that is a promise.

    A job that cannot get on has a ``reason``.
    """

    name: str
    robot: str | None = None
    due: int | None = None
    expected: int | None = None
    reason: str = ""


@dataclass(frozen=True)
class Refusal:
    """Why a due time cannot be promised, and the ``earliest`` that could, if one was found.

    It is ``proven`` if no plan at all gets the job done in time.
    """

    reason: str
    earliest: int | None = None
    proven: bool = False


class Stay(NamedTuple):
    """An arrival, and the number of one-tick waits that follow it."""

    stop: Stop
    waits: int = 0


class NoPlanError(LompError):
    """The work that recurs has no plan, or none was found. ``outcome`` is the search's."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(
            f"no plan was found: {outcome.limit}" if outcome.limit else "no plan exists"
        )
        self.outcome = outcome


class StrandedError(LompError):
    """The team has no safe plan with this ``robot`` in it."""

    def __init__(self, robot: str) -> None:
        super().__init__(f"{robot} has no safe way on")
        self.robot = robot
