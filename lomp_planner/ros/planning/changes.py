"""Changing the plan of a moving team, one change at a time.

A change is checked against the plan that the one before it left running, so changes add up however
they race. The executor then names a handover, a worker plans on from there, and the caller is
answered when the new plan has taken over. A handover that nobody here asked for, such as one of
the executor's policy or one from before a restart, is answered in the same way and goes first.

The steps are generators that yield while they wait, and `Changes.poll` drives them.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import TypeVar, cast

import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner.plans.plan import Status
from lomp_planner.ros.planning.executor_link import ABSENCE_SECONDS, ExecutorLink, HandoverWatch
from lomp_planner.ros.planning.pool import MAX_WAITING, Pool, Ticket
from lomp_planner.ros.planning.tasks import (
    BUSY,
    INVALID,
    REFUSED,
    Answer,
    Change,
    Proposing,
    Replanning,
    Report,
    Task,
)
from lomp_planner.ros.running import DISCOVERY_SECONDS

_Result = TypeVar("_Result")
_Steps = Generator[None, None, _Result]

# The executor answers a call at once. One that does not has died with it.
_CALL_SECONDS = 5.0
# What a handover may take beyond its lead and the search: a cold worker, and late robots.
_SLACK_SECONDS = 60.0
_DAY_SECONDS = 86400.0
# A change begins again when a restart or the executor's own request has ended its handover.
_ATTEMPTS = 5
_OLD_PLAN = "Nothing has changed, and the old plan goes on."


@dataclass(frozen=True)
class Caller:
    """Whoever waits for a change, and their terms. ``on_answer`` is called exactly once."""

    on_answer: Callable[[Answer], None]
    on_report: Callable[[Report], None]
    is_cancelled: Callable[[], bool]
    time_limit: float | None
    patience: float
    lead: float
    gap: float = 0.0


class Changes:
    """The changes that wait, and the one in hand.

    ``task`` gives work the node's limits. ``unasked`` stands for the caller of a handover that has
    none.
    """

    def __init__(
        self,
        pool: Pool,
        link: ExecutorLink,
        task: Callable[[Proposing | Replanning, float | None], Task],
        unasked: Caller,
    ) -> None:
        self._pool = pool
        self._link = link
        self._task = task
        self._unasked = unasked
        self._waiting: deque[tuple[Change, Caller]] = deque()
        self._in_hand: _Steps[None] | None = None
        self._served: deque[str] = deque(maxlen=MAX_WAITING)

    @property
    def at_rest(self) -> bool:
        """Whether `poll` has nothing to do until a change or a handover comes."""
        return not (self._in_hand or self._waiting or self._is_asked)

    def submit(self, change: Change, caller: Caller) -> None:
        if len(self._waiting) >= MAX_WAITING:
            caller.on_answer(Answer(BUSY, f"{MAX_WAITING} changes are waiting. Ask again later."))
        else:
            self._waiting.append((change, caller))

    def poll(self) -> None:
        """Do whatever is due. The callers' callbacks are called from here."""
        for entry in [entry for entry in self._waiting if entry[1].is_cancelled()]:
            self._waiting.remove(entry)
            entry[1].on_answer(Answer(Status.UNKNOWN.value, "Cancelled before planning began."))
        if not self.at_rest:
            self._in_hand = self._in_hand or self._next()
            try:
                next(self._in_hand)
            except StopIteration:
                self._in_hand = None

    @property
    def _is_asked(self) -> bool:
        return bool(self._link.handover.id) and self._link.handover.id not in self._served

    def _next(self) -> _Steps[None]:
        if self._is_asked or not self._waiting:
            yield from self._serve_unasked()
            return
        yield from self._make(*self._waiting.popleft())

    def _make(self, change: Change, caller: Caller) -> _Steps[None]:
        # Where robots cannot turn back from one that goes out, the executor next leaves them out.
        has_other_way = isinstance(change, srv.TakeOut.Request) and not change.gone
        for _ in range(_ATTEMPTS):
            answer = yield from self._attempt(change, caller)
            if answer and has_other_way and answer.status in (INVALID, Status.INFEASIBLE):
                has_other_way = False
            elif answer:
                break
            while rescue := self._rescue():
                self._waiting.remove(rescue)
                yield from self._make(*rescue)
        caller.on_answer(answer or _refusal("the executor kept ending the handover"))

    def _rescue(self) -> tuple[Change, Caller] | None:
        """A waiting change that takes out a robot for which the one in hand would wait in vain."""
        failed = {*self._link.status.stuck, *self._link.status.silent}
        for entry in self._waiting:
            if isinstance(entry[0], srv.TakeOut.Request) and entry[0].robot in failed:
                return entry
        return None

    def _serve_unasked(self) -> _Steps[None]:
        handover = self._link.handover
        if answer := (yield from self._serve(handover, self._unasked)):
            why = handover.reason if handover.is_request else "a change was left half done"
            self._unasked.on_answer(replace(answer, message=f"{why}. {answer.message}"))

    def _attempt(self, change: Change, caller: Caller) -> _Steps[Answer | None]:
        """None if the change should begin again."""
        link = self._link
        if refusal := (yield from self._await_turn()):
            return refusal
        running = link.running
        proposal = yield from self._work(Proposing(change, running.id, running.context), caller)
        if proposal.proposal is None:
            return proposal
        if caller.is_cancelled():
            return Answer(Status.UNKNOWN.value, "Cancelled before planning began.")
        if link.handover.id or link.running.id != running.id:
            return None
        response = yield from self._begin(proposal.proposal, caller)
        if response is None:
            return None
        if not response.success:
            yield from self._hear_afresh()
            return None if link.status.handover else _refusal(response.message)
        answer = yield from self._serve(response.handover, caller)
        if answer and answer.in_force:
            absent = {absence.robot for absence in response.handover.absent}
            outcome = proposal.message
            for robot in absent.intersection(proposal.proposal.put_back):
                outcome = f"{robot} is free to go, and joins once it has got to its waypoint."
            message = f"{outcome} {answer.message}"
            return replace(answer, message=message, warnings=proposal.warnings + answer.warnings)
        return answer

    def _await_turn(self) -> _Steps[Answer | None]:
        """Wait until a plan runs with no handover under way. The result is why that is not so."""
        link = self._link
        yield from _until(lambda: link.reports > 0, DISCOVERY_SECONDS)
        while link.reports and (yield from _until(lambda: link.is_in_step, ABSENCE_SECONDS)):
            if not link.is_under_way:
                break
            if not link.handover.id:
                return None
            yield from self._serve_unasked() if self._is_asked else [None]
        if link.is_alive and not link.is_under_way:
            return _refusal(f"no plan is under way; the executor says: {link.status.message}")
        return _refusal("no executor answers")

    def _begin(
        self, request: srv.BeginHandover.Request, caller: Caller
    ) -> _Steps[srv.BeginHandover.Response | None]:
        request.lead = caller.lead
        request.timeout = caller.lead + min(caller.time_limit or math.inf, _DAY_SECONDS)
        request.timeout += _SLACK_SECONDS
        link = self._link
        call = link.begin.call_async(request)
        if (yield from _until(call.done, _CALL_SECONDS)):
            return cast(srv.BeginHandover.Response, call.result())
        # The executor may have begun the handover before it died.
        link.begin.remove_pending_request(call)
        yield from _until(lambda: link.is_in_step, ABSENCE_SECONDS)
        if link.handover.context == request.context:
            return srv.BeginHandover.Response(success=True, handover=link.handover)
        return None

    def _hear_afresh(self) -> _Steps[None]:
        reports = self._link.reports
        yield from _until(lambda: self._link.reports > reports + 1, _CALL_SECONDS)

    def _serve(self, handover: msg.Handover, caller: Caller) -> _Steps[Answer | None]:
        """Answer a handover, and see what comes of it. None if it ended for no stated reason."""
        link, watch = self._link, HandoverWatch(self._link, handover)
        self._served.append(handover.id)
        if not (yield from _until(lambda: link.running.id == handover.plan_id, ABSENCE_SECONDS)):
            link.call_off(handover.id, "the planner has not got the running plan")
            return None
        work = Replanning(handover, link.running.context, caller.patience, caller.gap)
        unwanted = replace(caller, is_cancelled=lambda: caller.is_cancelled() or watch.has_ended())
        answer = yield from self._work(work, unwanted)
        if watch.has_ended():
            return _refusal(watch.refusal) if watch.refusal else None
        if caller.is_cancelled() or not answer.plan.robots:
            why = "the goal was cancelled" if caller.is_cancelled() else answer.message
            link.call_off(handover.id, why)
            yield from _until(watch.has_ended, _CALL_SECONDS)
            return replace(answer, message=f"{answer.message}\n{_OLD_PLAN}")
        link.stamp(answer.plan)
        link.publish(answer.plan)
        return (yield from self._await_takeover(answer, watch, caller))

    def _await_takeover(
        self, answer: Answer, watch: HandoverWatch, caller: Caller
    ) -> _Steps[Answer | None]:
        link, plan = self._link, answer.plan
        leaving = {robot.name for robot in link.running.robots} - {
            robot.name for robot in plan.robots
        }

        def gives_way() -> bool:
            return not leaving and self._rescue() is not None

        yield from _until(lambda: watch.is_over() or caller.is_cancelled() or gives_way())
        if is_withdrawn := not watch.is_over():
            why = "the goal was cancelled" if caller.is_cancelled() else "a robot must go out first"
            link.call_off(plan.handover, why)
            yield from _until(watch.is_over)
        if link.status.plan_id == plan.id:
            message = f"{answer.message} The new plan took over at tick {plan.begins}."
            return replace(answer, message=message, in_force=True)
        if not watch.has_ended():
            message = "The executor has fallen silent. It may still take the plan when it is back."
            return replace(answer, status=REFUSED, message=message)
        link.publish(link.running)
        if caller.is_cancelled():
            return replace(answer, message=f"{answer.message}\n{_OLD_PLAN}")
        return _refusal(watch.refusal) if watch.refusal and not is_withdrawn else None

    def _work(self, work: Proposing | Replanning, caller: Caller) -> _Steps[Answer]:
        answers: list[Answer] = []
        task = self._task(work, caller.time_limit)
        ticket = Ticket(task, answers.append, caller.on_report, caller.is_cancelled)
        self._pool.submit(ticket, is_urgent=True)
        yield from _until(lambda: bool(answers))
        return answers[0]


def _refusal(why: str) -> Answer:
    return Answer(REFUSED, f"Nothing has changed: {why.rstrip('.')}.")


def _until(condition: Callable[[], bool], seconds: float = math.inf) -> _Steps[bool]:
    """Wait for ``condition``, and say whether it came in time."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        yield
    return True
