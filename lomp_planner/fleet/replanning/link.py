"""The executor as the planner knows it. It is another process, whose news lags and may stop.

Whatever waits for it is a generator of `Steps`, which yields until it can go on.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import NamedTuple, Protocol, TypeVar

from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.supervision.negotiation import KeepOff, Request
from lomp_planner.execution.supervision.status import State, TeamStatus
from lomp_planner.fleet.replanning.tasks import Offer
from lomp_planner.mission.model import Closure

_Result = TypeVar("_Result")
Steps = Generator[None, None, _Result]

#: How long the executor may be away, as for a restart, before a change is given up.
ABSENCE_SECONDS = 20.0
#: The executor answers a call at once. One that does not has died with it.
CALL_SECONDS = 5.0
# The executor reports twice a second, so this is several reports that did not come.
_SILENCE_SECONDS = 5.0
# After so many statuses, none can be older than the call that began a handover.
_FRESH_REPORTS = 4
_UNDER_WAY = (State.RUNNING, State.HOLDING, State.PAUSED, State.DONE)


class KeptOff(NamedTuple):
    """The reply to `KeepOff`: the running plan, and the closures that were undone."""

    plan_id: str
    opened: tuple[Closure, ...]


class Link(Protocol):
    """The way to the executor. No call waits. A refusal is an `InputError` in the future."""

    #: How long it may take to find an executor that is running.
    discovery_seconds: float

    def is_ready(self) -> bool:
        """Whether calls would get through."""

    def begin(self, request: Request) -> Future[Handover]:
        """Ask for a handover."""

    def keep_off(self, request: KeepOff) -> Future[KeptOff]:
        """Close or open floor under the running plan."""

    def call_off(self, handover: str, reason: str) -> None:
        """Let the old plan go on. If the executor does not get this, the handover times out."""

    def offer(self, plan: Offer) -> None:
        """Send a plan. The last one is also sent to an executor that starts later."""


class ExecutorView:
    """The latest news of each kind, which the ``link``'s owner passes in.

    A restarted executor finds its record through the last offer. So the running plan is offered
    again if this planner has offered none, or one that has given way.
    """

    def __init__(self, link: Link, clock: Callable[[], float] = time.monotonic) -> None:
        self.link, self.clock = link, clock
        self.status = TeamStatus(State.IDLE, "", "")
        self.running = Offer()
        self.handover: Handover | None = None
        self.reports = 0
        self._heard_at = -math.inf
        self._offered: Offer | None = None

    def hear_status(self, status: TeamStatus) -> None:
        self.status, self._heard_at = status, self.clock()
        self.reports += 1
        self._repeat_running()

    def hear_running(self, plan: Offer) -> None:
        self.running = plan
        self._repeat_running()

    def hear_handover(self, handover: Handover | None) -> None:
        self.handover = handover

    @property
    def needed(self) -> Handover | None:
        """The handover under way, unless it is optional."""
        return None if self.handover and self.handover.is_optional else self.handover

    @property
    def is_alive(self) -> bool:
        return self.clock() - self._heard_at < _SILENCE_SECONDS

    @property
    def is_under_way(self) -> bool:
        """Whether a plan runs, or only waits to go on. One that is done may be given more work."""
        return self.is_alive and self.status.state in _UNDER_WAY

    @property
    def is_waking(self) -> bool:
        """Whether a plan is about to run. A restarted executor is idle until it has its record."""
        if self.status.state is State.IDLE:
            return bool(self.running.robots)
        return self.status.state is State.STARTING

    @property
    def is_in_step(self) -> bool:
        """Whether all news tells of the same moment, and calls would get through."""
        if not self.is_under_way:
            return self.is_alive and not self.is_waking
        known = self.running.id, self.handover.id if self.handover else ""
        return known == (self.status.plan_id, self.status.handover) and self.link.is_ready()

    def offer(self, plan: Offer) -> None:
        self._offered = plan
        self.link.offer(plan)

    def withdraw(self, plan: Offer) -> None:
        """Put the running plan in the place of one that has not taken over."""
        if self._offered is plan:
            self.offer(self.running)

    def until(self, condition: Callable[[], bool], seconds: float = math.inf) -> Steps[bool]:
        """Wait for ``condition``, and say whether it came in time."""
        deadline = self.clock() + seconds
        while not condition():
            if self.clock() > deadline:
                return False
            yield
        return True

    def await_plan(self) -> Steps[None]:
        """Wait until the news is of one plan under way. Raises `InputError` if it never is."""
        yield from self.until(lambda: self.reports > 0, self.link.discovery_seconds)
        in_step = self.reports and (yield from self.until(lambda: self.is_in_step, ABSENCE_SECONDS))
        if self.is_alive and not self.is_under_way:
            raise InputError(f"no plan is under way; the executor says: {self.status.message}")
        if not in_step:
            raise InputError("no executor answers")

    def reply(self, call: Future[_Result]) -> Steps[_Result | None]:
        """The result of a call, or None if none comes."""
        if (yield from self.until(call.done, CALL_SECONDS)):
            return call.result()
        call.cancel()
        return None

    def _repeat_running(self) -> None:
        offered, running = self._offered, self.running
        goes_on = self.is_under_way and self.status.plan_id == running.id
        is_due = offered is None or (offered.gives_way and goes_on and offered.id != running.id)
        if running.robots and is_due:
            self.offer(running)


class HandoverWatch:
    """Reads a handover's end from the executor's status, which may lag behind its replies."""

    def __init__(self, executor: ExecutorView, handover: Handover) -> None:
        self._executor = executor
        self._id = handover.id
        self._fresh_from = executor.reports + _FRESH_REPORTS
        self._old_refusal = executor.status.refusal
        self._alive_at = executor.clock()

    def has_ended(self) -> bool:
        """Whether a plan has taken over, or the handover was called off or replaced."""
        executor, status = self._executor, self._executor.status
        if status.handover == self._id:
            self._fresh_from, self._old_refusal = 0, status.refusal
            return False
        if executor.running.handover == self._id and executor.running.id == status.plan_id:
            return True
        return executor.reports >= self._fresh_from and not executor.is_waking

    def is_over(self) -> bool:
        """Whether it has ended, or the executor has been away too long to wait for."""
        if self._executor.is_under_way:
            self._alive_at = self._executor.clock()
        return self.has_ended() or self._executor.clock() - self._alive_at > ABSENCE_SECONDS

    @property
    def refusal(self) -> str:
        """The executor's reason for the end, unless it has none or has put another first."""
        status = self._executor.status
        return "" if status.handover or status.refusal == self._old_refusal else status.refusal
