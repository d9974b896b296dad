"""What passes between the fleet and its planner: one request at a time, and its reply. In ticks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from lomp_planner.dispatching.records import Forecast, Refusal, Situation, Stay
from lomp_planner.mission.model import Job, Mission


@dataclass(frozen=True)
class Start:
    """Take over the team of ``site``, and commit the plan as far as the tick ``until``."""

    site: Mission
    situation: Situation
    until: int


@dataclass(frozen=True)
class Advance:
    """Commit the plan as far as ``until``, or only to ``at_least`` if every robot is idle."""

    until: int
    at_least: int


@dataclass(frozen=True)
class Add:
    """Take jobs with no promise."""

    jobs: tuple[Job, ...]


@dataclass(frozen=True)
class Promise:
    """Take a job if it can be done by its ``due``."""

    job: Job


@dataclass(frozen=True)
class Withdraw:
    """Drop a job, or do the steps of ``instead``."""

    name: str
    instead: Job | None = None


@dataclass(frozen=True)
class ChangeFloor:
    """Go on with the closures of ``site``."""

    site: Mission


Request = Start | Advance | Add | Promise | Withdraw | ChangeFloor


@dataclass(frozen=True)
class Outlook:
    """The planned ``gap`` and its ``gap_limits``, and what the plan gives up.

    That is in ``notes``, and in the jobs of the robots that are ``laden``.
    """

    gap: int | None = None
    gap_limits: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    laden: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Reply:
    """The plan is committed up to the ``horizon``, and ``stays`` has what is new of that.

    ``forecasts`` are those that have changed. A request that has not ``succeeded`` has a
    ``refusal``, a ``stranded`` robot or an ``error``, or else needs a new `Start`.
    """

    succeeded: bool = True
    horizon: int = 0
    stays: Mapping[str, list[Stay]] = field(default_factory=dict)
    forecasts: tuple[Forecast, ...] = ()
    outlook: Outlook = field(default_factory=Outlook)
    refusal: Refusal | None = None
    stranded: str | None = None
    error: str = ""


class Planning(Protocol):
    """The fleet's way to its planner."""

    @property
    def is_ready(self) -> bool:
        """Whether it can take a request."""

    def send(self, request: Request) -> None:
        """Ask, without waiting."""

    def receive(self) -> Reply | None:
        """The reply, once it has come."""
