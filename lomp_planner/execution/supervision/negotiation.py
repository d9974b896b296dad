"""Judging the planner's messages in a handover: its request or a closure, and then its plan."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from lomp_planner.errors import InputError
from lomp_planner.execution.handover import closures
from lomp_planner.execution.handover.changes import Change, ChangeRequest
from lomp_planner.execution.handover.splicing import check_fits
from lomp_planner.execution.supervision.journal import Assignment
from lomp_planner.execution.supervision.reporting import status_of
from lomp_planner.execution.supervision.run import Run
from lomp_planner.execution.supervision.start_line import StartLine
from lomp_planner.execution.supervision.status import State
from lomp_planner.mission.model import Closure
from lomp_planner.spelling import listing

# No handover is asked to wait longer than a day.
_MOST_SECONDS = 86400.0
# A robot that has just been moved to its start is heard from there within this time.
_JOINING_SECONDS = 3.0


@dataclass(frozen=True)
class Request:
    """The fields of srv/BeginHandover.srv, which describes them."""

    lead: float = 0.0
    timeout: float = 0.0
    take_out: Sequence[str] = ()
    remove: Sequence[str] = ()
    put_back: Sequence[str] = ()
    context: str = ""
    is_optional: bool = False

    def begin(self, run: Run, now: float) -> Change:
        """Halt ``run`` at a point for a new plan, or raise an InputError."""
        leaving = (*self.take_out, *self.remove)
        run.roster.check_known([*leaving, *self.put_back], run.executor)
        _check_times(self.lead, self.timeout)
        if not run.roster.absentees.keys() - leaving >= set(self.put_back):
            raise InputError("only a robot that is out, and is not to stay so, can be put back")
        change, is_stalled = run.roster.change, _is_stalled(run, now)
        if change and not (change.request.is_optional or any(map(change.keeps, leaving))):
            raise InputError("another change of plan is under way")
        if self.is_optional and (is_stalled or leaving or run.roster.closed):
            raise InputError("the team would have to wait for an optional handover")
        if astray := run.astray(now):
            raise InputError(f"the robots are not where the plan has them: {'; '.join(astray)}")
        for robot in self.put_back:
            run.put_back(robot)
        back = run.policy.returning(run.executor, run.roster, now) if self.put_back else []
        request = ChangeRequest(
            self.lead,
            self.timeout or ChangeRequest.timeout,
            out=dict.fromkeys(self.take_out, "it was asked for"),
            halted=tuple(self.take_out),
            gone=tuple(dict.fromkeys(self.remove)),
            back=tuple(robot for robot in back if robot not in leaving),
            is_stalled=is_stalled,
            may_turn=not run.policy.is_second_try,
            context=self.context,
            is_optional=self.is_optional,
        )
        return run.begin(request, now)


@dataclass(frozen=True)
class KeepOff:
    """The fields of srv/KeepOff.srv, which describes them."""

    closed: tuple[Closure, ...] = ()
    opened: tuple[Closure, ...] = ()
    lead: float = 0.0
    timeout: float = 0.0

    def apply(self, run: Run, now: float) -> tuple[Closure, ...]:
        """Returns the closures that are undone. A repeat changes nothing."""
        _check_times(self.lead, self.timeout)
        before, is_stalled = run.roster.closed, _is_stalled(run, now)
        closed = tuple(dict.fromkeys([*(c for c in before if c not in self.opened), *self.closed]))
        if closed != before or (self.closed and not run.roster.change):
            run.keep_off(closed)
            request = ChangeRequest(
                self.lead,
                self.timeout or ChangeRequest.timeout,
                is_stalled=is_stalled,
                is_request=True,
                reason=closures.describe(closed),
            )
            if closed and not run.astray(now):
                with contextlib.suppress(InputError):  # The policy will ask again, and say why not.
                    run.begin(request, now)
        return tuple(closure for closure in before if closure not in closed)


def _check_times(lead: float, timeout: float) -> None:
    if not (0 <= lead <= _MOST_SECONDS and 0 <= timeout <= _MOST_SECONDS):
        raise InputError(f"lead and timeout must be from 0 to {_MOST_SECONDS:g} seconds")


def _is_stalled(run: Run, now: float) -> bool:
    return status_of(run, now).state not in (State.RUNNING, State.DONE)


def taken_over(
    job: Assignment, run: Run | None, start_line: StartLine, now: float, waited: float
) -> Run | None:
    """The run of a plan that answers a handover, or None while the team is not there yet.

    The plan has ``waited`` that many seconds. Raises InputError if it will never take over.
    """
    change = run.roster.change if run else None
    if not (run and change and change.handover.id == job.handover):
        raise InputError("the handover that it answers is not under way")
    check_fits(run.job.itinerary, job.itinerary, change.handover)
    if not waited or run.executor.is_paused:
        change.expires = now + change.request.timeout
    joiners = start_line.misplaced(job.itinerary, run, now, change.handover.approaches)
    is_elsewhere = joiners.is_certain and waited > _JOINING_SECONDS
    if joiners.robots and (is_elsewhere or now > change.expires):
        raise InputError(f"a robot that joins is not on its start: {joiners.reason}")
    late = change.awaited(run.executor) or run.silent(now)
    if now > change.expires:
        raise InputError(f"{listing(late) or 'the team'} did not get to the handover in time")
    return None if joiners.robots or late or run.astray(now) else run.handed_over(job, change, now)
