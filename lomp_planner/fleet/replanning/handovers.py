"""One handover from the planner's side: ask for it, plan from it, and see the plan take over."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.supervision.negotiation import Request
from lomp_planner.fleet.replanning.link import (
    ABSENCE_SECONDS,
    CALL_SECONDS,
    ExecutorView,
    HandoverWatch,
    Steps,
)
from lomp_planner.fleet.replanning.pool import Ticket, Workers
from lomp_planner.fleet.replanning.tasks import (
    REFUSED,
    Answer,
    Caller,
    Proposing,
    Replanning,
    Task,
)

# What a handover may take beyond its lead and the search: a cold worker, and late robots.
_SLACK_SECONDS = 60.0
_DAY_SECONDS = 86400.0
_CANCELLED = "the goal was cancelled"


def refusal(why: object) -> Answer:
    return Answer(REFUSED, f"Nothing has changed: {str(why).rstrip('.')}.")


def timeout_for(caller: Caller) -> float:
    """The seconds that a handover on these terms may last."""
    seconds = caller.lead + (caller.time_limit or math.inf) + _SLACK_SECONDS
    return min(seconds, _DAY_SECONDS)


@dataclass(frozen=True)
class Handovers:
    """A handover that no longer has a point ``gives_way``, which says why, or else nothing."""

    executor: ExecutorView
    workers: Workers
    gives_way: Callable[[Handover, Answer | None], str] = lambda _handover, _answer: ""

    def work(self, work: Proposing | Replanning, caller: Caller) -> Steps[Answer]:
        answers: list[Answer] = []
        task = Task(work, caller.time_limit, caller.memory_limit)
        ticket = Ticket(task, answers.append, caller.on_report, caller.is_cancelled)
        self.workers.submit(ticket, is_urgent=True)
        yield from self.executor.until(lambda: bool(answers))
        return answers[0]

    def begin(self, request: Request, caller: Caller) -> Steps[Handover | None]:
        """None if the call was lost. Raises `InputError` if the executor refuses."""
        executor = self.executor
        request = replace(request, lead=caller.lead, timeout=timeout_for(caller))
        if handover := (yield from executor.reply(executor.link.begin(request))):
            return handover
        # The executor may have begun the handover before it died.
        yield from executor.until(lambda: executor.is_in_step, ABSENCE_SECONDS)
        found = executor.handover
        asked = request.context, request.is_optional
        return found if found and (found.context, found.is_optional) == asked else None

    def serve(self, handover: Handover, caller: Caller) -> Steps[Answer | None]:
        """Answer a handover, and see what comes of it. None if it ended for no stated reason."""
        executor, watch = self.executor, HandoverWatch(self.executor, handover)

        def has_plan() -> bool:
            return executor.running.id == handover.plan_id

        def is_unwanted(answer: Answer | None = None) -> bool:
            return caller.is_cancelled() or bool(self.gives_way(handover, answer))

        if not (yield from executor.until(has_plan, ABSENCE_SECONDS)):
            executor.link.call_off(handover.id, "the planner has not got the running plan")
            return None
        work = Replanning(handover, executor.running.context, caller.patience, caller.gap)
        terms = replace(caller, is_cancelled=lambda: watch.has_ended() or is_unwanted())
        answer = yield from self.work(work, terms)
        if watch.has_ended():
            return refusal(watch.refusal) if watch.refusal else None
        if is_offered := bool(answer.plan.robots) and not is_unwanted():
            executor.offer(answer.plan)
            yield from executor.until(lambda: watch.is_over() or is_unwanted(answer))
        giving_way = ""
        if not watch.is_over():
            giving_way = self.gives_way(handover, answer if is_offered else None)
            why = _CANCELLED if caller.is_cancelled() else giving_way or answer.message
            executor.link.call_off(handover.id, why)
            yield from executor.until(watch.is_over, math.inf if is_offered else CALL_SECONDS)
        if is_offered and executor.status.plan_id == answer.plan.id:
            message = f"{answer.message} The new plan took over at tick {answer.plan.begins}."
            return replace(answer, message=message, in_force=True)
        if is_offered and not watch.has_ended():
            message = "The executor has fallen silent. It may still take the plan when it is back."
            return replace(answer, status=REFUSED, message=message)
        executor.withdraw(answer.plan)
        if caller.is_cancelled() or not (is_offered or giving_way):
            outcome = "Nothing has changed, and the old plan goes on."
            if handover.closed:
                outcome = "No robot enters the closed floor: they wait for a plan, or for `open`."
            return replace(answer, message=f"{answer.message}\n{outcome}")
        return refusal(watch.refusal) if watch.refusal and not giving_way else None
