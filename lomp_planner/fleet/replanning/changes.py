"""Changing the plan of a moving team, one change at a time.

A change is checked against the plan that the one before it left running, so changes add up however
they race. The executor then names a handover, a worker plans on from there, and the caller is
answered when the new plan has taken over. A handover that nobody here asked for, such as one of
the executor's policy or one from before a restart, is answered in the same way and goes first.

A closure waits for neither a turn nor a worker. The executor is told at once, keeps the robots off
that floor, and asks for a plan itself. The change in hand then begins again.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.supervision.negotiation import KeepOff
from lomp_planner.fleet.replanning.handovers import Handovers, refusal, timeout_for
from lomp_planner.fleet.replanning.improvement import Improvement
from lomp_planner.fleet.replanning.link import CALL_SECONDS, ExecutorView, KeptOff, Steps
from lomp_planner.fleet.replanning.pool import MAX_WAITING, Workers
from lomp_planner.fleet.replanning.proposals import guarded, propose
from lomp_planner.fleet.replanning.tasks import (
    BUSY,
    INVALID,
    REFUSED,
    Answer,
    Caller,
    Change,
    Close,
    FloorChange,
    GoOn,
    Open,
    Proposal,
    Proposing,
    TakeOut,
)
from lomp_planner.plans.plan import Status

# A change begins again when a restart, a closure or the executor's policy has ended its handover.
_ATTEMPTS = 5
_CANCELLED = Answer(Status.UNKNOWN.value, "Cancelled before planning began.")


@dataclass(eq=False)
class _Entry:
    """A change of the floor has its ``proposal``, and may get its ``answer`` from another."""

    change: Change
    caller: Caller
    proposal: Proposal | None = None
    answer: Answer | None = None
    was_pending: bool = False


class Changes:
    """The changes that wait, and the one in hand. `poll` drives them, and never waits.

    ``unasked`` stands for the caller of a handover that has none. With ``new_workers``, a replan
    that is cut short is improved on.
    """

    def __init__(
        self,
        workers: Workers,
        executor: ExecutorView,
        unasked: Caller,
        new_workers: Callable[[], Workers] | None = None,
    ) -> None:
        self._executor = executor
        self._handovers = Handovers(executor, workers, self._gives_way)
        self._unasked = unasked
        self._improvement = new_workers and Improvement(executor, new_workers, unasked)
        self._waiting: deque[_Entry] = deque()
        self._begun: list[_Entry] = []
        self._untold: deque[_Entry] = deque()  # Changes of the floor, on their way to the executor.
        self._closing: list[_Entry] = []  # Closures that are in force, and wait for their plan.
        self._steps: dict[object, Steps[None]] = {}
        self._served: deque[str] = deque(maxlen=MAX_WAITING)

    @property
    def at_rest(self) -> bool:
        """Whether `poll` has nothing to do until a change or a handover comes."""
        return not (self._steps or self._waiting or self._is_asked)

    def submit(self, change: Change, caller: Caller) -> None:
        entry = _Entry(change, caller)
        if len(self._waiting) >= MAX_WAITING and not isinstance(change, Close):
            caller.on_answer(Answer(BUSY, f"{MAX_WAITING} changes are waiting. Ask again later."))
        elif isinstance(change, FloorChange):
            self._untold.append(entry)
            self._steps[entry] = self._change_floor(entry)
        else:
            self._waiting.append(entry)

    def poll(self) -> None:
        """Do whatever is due. The callers' callbacks are called from here."""
        for entry in [entry for entry in self._waiting if entry.caller.is_cancelled()]:
            self._waiting.remove(entry)
            entry.caller.on_answer(_CANCELLED)
        if "turn" not in self._steps and (self._waiting or self._is_asked):
            self._steps["turn"] = self._take_turn()
        for key in list(self._steps):
            if (steps := self._steps.get(key)) and next(steps, "over") == "over":
                del self._steps[key]

    def close(self) -> None:
        """End the work in the background. Callers get no answer."""
        while self._steps:
            self._steps.popitem()[1].close()

    @property
    def _is_asked(self) -> bool:
        handover = self._executor.needed
        return handover is not None and handover.id not in self._served

    def _take_turn(self) -> Steps[None]:
        if self._is_asked or not self._waiting:
            yield from self._serve_unasked()
        else:
            yield from self._make(self._waiting.popleft())

    def _change_floor(self, entry: _Entry) -> Steps[None]:
        """Tell the executor, in the order of the requests. An opening then waits for its turn."""
        executor = self._executor
        yield from executor.until(lambda: self._untold[0] is entry)
        try:
            answer = yield from self._tell(entry)
        except InputError as error:
            answer = refusal(error)
        self._untold.popleft()
        if answer is None and isinstance(entry.change, Open):
            self._waiting.append(entry)
            return
        if answer is None:
            yield from executor.until(lambda: bool(entry.answer), timeout_for(entry.caller))
            why = f"No plan has taken over yet, and the executor says: {executor.status.message}."
            answer = entry.answer or Answer(Status.UNKNOWN.value, why, in_force=True)
            if answer.in_force and entry.proposal:
                answer = _joined(entry.proposal, answer)
        if entry in self._closing:
            self._closing.remove(entry)
        entry.caller.on_answer(answer)

    def _tell(self, entry: _Entry) -> Steps[Answer | None]:
        """None once the executor has it. The later of a closure and an opening overrules."""
        executor, caller = self._executor, entry.caller
        yield from executor.await_plan()
        if not isinstance(proposal := (yield from self._propose(entry)), Proposal):
            return proposal
        entry.proposal = proposal
        request = KeepOff(lead=caller.lead, timeout=timeout_for(caller))
        if isinstance(entry.change, Open):
            reply = yield from self._keep_off(replace(request, opened=proposal.closures))
            entry.was_pending = bool(reply.opened)
            for other in self._closing:
                if _names(other, reply.opened):
                    other.answer = Answer(REFUSED, "It was opened again before a plan took over.")
            yield from executor.until(lambda: executor.running.id == reply.plan_id, CALL_SECONDS)
            return None
        openings = [e for e in (*self._begun, *self._waiting) if isinstance(e.change, Open)]
        for other in openings:
            if _names(other, proposal.closures):
                other.answer = refusal("it has been closed again since")
        may_open = any(e.answer for e in openings) or (executor.needed and not self._begun)
        if proposal.in_force and not may_open:
            return proposal
        self._closing.append(entry)
        yield from self._keep_off(replace(request, closed=proposal.closures))
        return None

    def _keep_off(self, request: KeepOff) -> Steps[KeptOff]:
        executor = self._executor
        for _ in range(_ATTEMPTS):
            if reply := (yield from executor.reply(executor.link.keep_off(request))):
                return reply
            yield from executor.await_plan()
        raise InputError("no executor answers")

    def _make(self, entry: _Entry) -> Steps[None]:
        # Where robots cannot turn back from one that goes out, the executor next leaves them out.
        has_other_way = isinstance(entry.change, TakeOut) and not entry.change.gone
        self._begun.append(entry)
        for _ in range(_ATTEMPTS):
            try:
                answer = yield from self._attempt(entry)
            except InputError as error:
                answer = refusal(error)
            if answer and has_other_way and answer.status in (INVALID, Status.INFEASIBLE):
                has_other_way = False
            elif answer:
                break
            while rescue := self._rescue():
                self._waiting.remove(rescue)
                yield from self._make(rescue)
        self._begun.remove(entry)
        entry.caller.on_answer(answer or refusal("the executor kept ending the handover"))

    def _attempt(self, entry: _Entry) -> Steps[Answer | None]:
        """None if the change should begin again. Raises `InputError` if the executor refuses."""
        executor, caller = self._executor, entry.caller
        yield from executor.await_plan()
        while executor.needed:
            yield from self._serve_unasked() if self._is_asked else [None]
            yield from executor.await_plan()
        plan_id = executor.running.id
        proposal = entry.answer or (yield from self._propose(entry))
        if not isinstance(proposal, Proposal) or not proposal.request:
            return proposal
        if caller.is_cancelled():
            return _CANCELLED
        if executor.needed or executor.running.id != plan_id:
            return None
        try:
            handover = yield from self._handovers.begin(proposal.request, caller)
        except InputError:
            reports = executor.reports
            yield from executor.until(lambda: executor.reports > reports + 1, CALL_SECONDS)
            if executor.needed or executor.running.id != plan_id:
                return None
            raise
        if handover and handover.plan_id != plan_id:
            self._served.append(handover.id)
            executor.link.call_off(handover.id, "another plan has just taken over")
            return None
        if not (handover and (answer := (yield from self._serve(handover, caller)))):
            return None
        for robot in handover.absent.keys() & proposal.request.put_back:
            outcome = f"{robot} is free to go, and joins once it has got to its waypoint."
            proposal = replace(proposal, message=outcome)
        return _joined(proposal, answer) if answer.in_force else answer

    def _propose(self, entry: _Entry) -> Steps[Answer]:
        """Only a new mission has files to read, and so needs a worker."""
        running = self._executor.running
        work = Proposing(entry.change, running.id, running.status, running.context)
        if isinstance(entry.change, GoOn):
            return (yield from self._handovers.work(work, entry.caller))
        return guarded(lambda: propose(work, entry.was_pending))

    def _serve_unasked(self) -> Steps[None]:
        handover = self._executor.needed
        assert handover
        answer = yield from self._serve(handover, self._unasked)
        if answer and not self._settle(handover, answer):
            why = handover.reason if handover.is_request else "a change was left half done"
            self._unasked.on_answer(replace(answer, message=f"{why}. {answer.message}"))

    def _serve(self, handover: Handover, caller: Caller) -> Steps[Answer | None]:
        self._served.append(handover.id)
        answer = yield from self._handovers.serve(handover, caller)
        if answer and answer.in_force:
            self._settle(handover, answer)
            if "improvement" in self._steps:
                self._steps.pop("improvement").close()
            if answer.is_cut_short and self._improvement:
                self._steps["improvement"] = self._improvement.of(answer, caller.gap, self._is_free)
        return answer

    def _settle(self, handover: Handover, answer: Answer) -> bool:
        """Pass a handover's answer to the closures that it had, and say whether there were any."""
        closed = set(handover.closed)
        entries = [e for e in self._closing if e.proposal and closed >= set(e.proposal.closures)]
        for entry in entries:
            entry.answer = replace(answer, in_force=True)
        return bool(entries)

    def _is_free(self) -> bool:
        return self._steps.keys() <= {"improvement"} and not self._executor.needed

    def _gives_way(self, handover: Handover, offered: Answer | None) -> str:
        """Why the handover in hand should be called off for a change that waits, if it should."""
        if offered is None:
            is_retry = handover.is_request and handover.closed and not self._closing
            is_awaited = self._begun or self._waiting
            return "a change must go first" if is_retry and is_awaited else ""
        keeps_all = set(self._executor.running.robots) <= set(offered.plan.robots)
        return "a robot must go out first" if keeps_all and self._rescue() else ""

    def _rescue(self) -> _Entry | None:
        """A waiting change that takes out a robot for which the one in hand would wait in vain."""
        failed = {*self._executor.status.stuck, *self._executor.status.silent}
        for entry in self._waiting:
            if isinstance(entry.change, TakeOut) and entry.change.robot in failed:
                return entry
        return None


def _names(entry: _Entry, closures: tuple[object, ...]) -> bool:
    return entry.proposal is not None and not set(entry.proposal.closures).isdisjoint(closures)


def _joined(proposal: Proposal, answer: Answer) -> Answer:
    warnings = [*proposal.warnings, *answer.warnings]
    return replace(answer, message=f"{proposal.message} {answer.message}", warnings=warnings)
