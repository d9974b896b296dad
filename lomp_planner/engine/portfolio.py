"""An algorithm portfolio (Gomes and Selman 2001) that gives the same answer every time.

Workers run subsolvers side by side in threads, and share the incumbent and the bound. Each worker's
clock has its *deterministic time*, which counts work and not seconds, and stamps what it finds.
A worker learns only what the others found before some reading of its own clock, and waits for them
to get that far. So what each one does depends on the mission alone. The calling thread watches the
limits.
"""

from __future__ import annotations

import contextlib
import logging
import math
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from lomp_planner.budget import Budget
from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.runtime.findings import Best, Experiment, Finding, Improvement, Stamp
from lomp_planner.engine.runtime.memory import Memory
from lomp_planner.engine.runtime.switching import quick_switching
from lomp_planner.errors import LimitReachedError, WrongPlanError
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Bottleneck, Outcome, Schedule
from lomp_planner.plans.verifier import checked_word, schedule_if_right

INFEASIBLE = FAR
"""The bound that says that there is no plan, or none at a cost that the engine can count."""

_LOG = logging.getLogger(__name__)

_Table = TypeVar("_Table")
_Routine = Callable[["Worker"], object]


class _Halted(BaseException):
    """The worker's run is over, and it unwinds."""


class Worker:
    """A thread's link to the portfolio: its clock, its memory and its findings.

    ``kept`` has tables that its subsolvers build once and use again, by their type.
    """

    def __init__(self, portfolio: Portfolio, stamp: Stamp, share: float, memory: Memory) -> None:
        self.portfolio, self.memory, self.halt = portfolio, memory, portfolio.halt
        self.clock, self._rank = self._heard = stamp
        self.states, self.subsolver = 0, "portfolio"
        self.kept: dict[type, object] = {}
        self.closable = True
        self._slowdown, self._credit, self._children = 1 / share, 0.0, 0

    @property
    def stamp(self) -> Stamp:
        """Its place in the order of events."""
        return self.clock, self._rank

    def advance(self, work: float) -> None:
        """Count work, in rough nanoseconds. Call it after any kernel, before using its result."""
        if self._credit:
            paid = min(work, self._credit)
            work, self._credit = work - paid, self._credit - paid
        self._move(work * (self._slowdown if self.clock < parameters.SHARES_END else 1))

    @contextlib.contextmanager
    def prepaid(self, work: float) -> Iterator[None]:
        """Count the block's first ``work`` before it is done, so that nobody waits for it."""
        self.advance(work)
        self._credit = work
        try:
            yield
        finally:
            self._credit = 0

    def sleep(self, time: float) -> None:
        """Wait until the other workers have gone on for this long, or have ended."""
        if time:
            self._move(time)
            self._heard = self.stamp
            self.synchronise()

    def synchronise(self) -> Best:
        """What all had found a little before this worker's clock. An answer ends the worker."""
        self._heard = max(self._heard, (self.clock * (1 - parameters.LEAD), self._rank))
        return self.portfolio.synchronise(self, self._heard)

    def prove(self, bound: int, why: Bottleneck | None = None) -> None:
        """Report that no plan costs less than ``bound``. Ends the worker if that is an answer."""
        self._tell(bound=min(int(bound), INFEASIBLE), why=why)

    def prove_finish(self, bound: int, why: Bottleneck | None = None) -> None:
        """As `prove`, of the ``finish`` of the plans with the least gap, in the mission's ticks."""
        self._tell(finish_bound=int(bound), why=why)

    def prove_infeasible(self, why: Bottleneck | None = None) -> NoReturn:
        """Report that there is no plan, and end the worker."""
        self._tell(bound=INFEASIBLE, why=why)
        raise _Halted

    def offer(self, schedule: Schedule, sure: bool = True) -> bool:
        """Report a plan for the user's mission, if the verifier passes it, and say whether it did.

        The plan may cost less than it claims. If its search was ``sure`` of it, a failure is a bug,
        and is counted as ``rejected_plans`` in the stats. Ends the worker if the plan is an answer.
        """
        stops = sum(len(route.runs.rows) for route in schedule.routes.values())
        self.advance(parameters.VERIFYING_A_PLAN + parameters.VERIFYING_A_STOP * stops)
        try:
            word = checked_word(self.portfolio.mission, schedule.routes, schedule.period)
            if word.cost > schedule.cost:
                raise WrongPlanError(f"its cost is {word.cost}, not {schedule.cost}")
        except WrongPlanError as fault:
            _LOG.debug("a plan of %s was rejected: %s", self.subsolver, fault)
            if sure:
                self.portfolio.count("rejected_plans")
            return False
        self._tell(schedule=replace(schedule, cost=word.cost, finish=word.finish))
        return True

    @contextlib.contextmanager
    def parting_with(self, last: Callable[[], Schedule | None]) -> Iterator[None]:
        """If the block is cut short without an answer, report the plan that ``last`` then gives."""
        try:
            yield
        except (_Halted, LimitReachedError, MemoryError):
            if not self.portfolio.has_answer() and (found := last()):
                mission = self.portfolio.mission
                self._post(schedule=schedule_if_right(mission, found.routes, found.period))
            raise

    def stand_aside(self, reason: str) -> None:
        """Tell the user why a subsolver cannot take this mission, as a clause."""
        self._post(aside=reason)

    def close_in(self, time: float) -> None:
        """End every ``closable`` worker once its clock is this far past this one's."""
        self._post(closing_time=self.clock + time)

    def table(self, kind: type[_Table], *arguments: object) -> _Table:
        """``kind(worker, *arguments)``, which is built at this worker's first call."""
        if kind not in self.kept:
            self.kept[kind] = cast(Any, kind)(self, *arguments)
        return cast(_Table, self.kept[kind])

    def spawn(self, routine: _Routine, share: float = 1, memory_share: float = 1) -> None:
        """Start another worker, at this one's time."""
        self._children += 1
        self.portfolio.start(
            routine, (self.clock, (*self._rank, self._children)), share, memory_share
        )

    @contextlib.contextmanager
    def running(self, subsolver: str) -> Iterator[None]:
        """Put the block's findings down to a subsolver. If it fails, only the block ends."""
        self.subsolver = subsolver
        try:
            yield
        except LimitReachedError as limit:
            self.portfolio.note_limit(str(limit))
        except MemoryError:
            self.portfolio.note_limit("the machine's memory ran out")
        except Exception as failure:
            self.portfolio.note_defect(subsolver, failure)

    def _move(self, time: float) -> None:
        before = self.clock
        self.clock += time
        if self.halt[0]:
            raise _Halted
        if self.clock > self.portfolio.experiment.deterministic_limit:
            self.portfolio.note_limit("the limit of deterministic time was reached")
            raise _Halted
        for reading in self.portfolio.awaited:
            if before <= reading <= self.clock:
                with self.portfolio.changed:
                    self.portfolio.changed.notify_all()

    def _post(self, **what: Any) -> None:
        seconds = self.portfolio.budget.elapsed
        self.portfolio.post(Finding(self.stamp, self.subsolver, seconds, **what))

    def _tell(self, **what: Any) -> None:
        self._post(**what)
        self._heard = self.stamp
        self.synchronise()


class Portfolio:
    """Runs workers until the bound meets the incumbent, or with ``any_plan`` until there is one.

    One of the engine's ticks is ``scale`` of the mission's. With a ``gap``, a plan is good enough
    once its cost is within that share of the bound. Without objectives the cost is the ``finish``,
    and a bound short of INFEASIBLE is only the searches' own, on an objective that stands in.
    """

    def __init__(
        self,
        mission: Mission,
        budget: Budget,
        scale: int,
        any_plan: bool = False,
        gap: float = 0,
        experiment: Experiment | None = None,
    ) -> None:
        self.mission, self.budget, self.experiment = mission, budget, experiment or Experiment()
        self._scale, self.any_plan, self.gap = scale, any_plan, gap
        self.awaited: tuple[float, ...] = ()
        self.halt: Ints = np.zeros(1, np.int64)
        self.changed = threading.Condition()
        self._counts = Counter(rejected_plans=0)
        self._memory = Memory(budget)
        self._workers: dict[Worker, threading.Thread] = {}
        self._waiting: dict[Worker, float] = {}
        # No gap is shorter than one tick.
        trivial = max((objective.weight for objective in mission.objectives), default=1)
        self._findings = [Finding((0, ()), "trivial_bound", 0, trivial)]
        self._over = threading.Event()
        self._limit = ""
        self._defects: list[str] = []
        self._failure: Exception | None = None

    def run(self, routine: _Routine) -> Outcome:
        """Run ``routine`` and all that it spawns, and say what came of it. No thread is left."""
        try:
            with quick_switching():
                self.start(routine, (0, ()))
                while not self._over.wait(parameters.POLL_SECONDS):
                    self._report()
                    self.budget.check()
                    self.budget.reserve(parameters.GROWTH_IN_A_POLL)
        except LimitReachedError as reached:
            self._limit = str(reached)
        finally:
            self._stop()
        self._findings.sort(key=lambda finding: finding.stamp)
        self._drop_refuted_bounds()
        if self._failure is not None:
            raise self._failure
        self._report()
        self.experiment.trace[:] = self._improvements()
        return self._outcome()

    def has_answer(self) -> bool:
        """Whether what has been found so far ends the run."""
        with self.changed:
            return self._is_answer(self._sum_up(self._findings))

    def count(self, name: str) -> None:
        """Add one to a counter of the plan's stats."""
        with self.changed:
            self._counts[name] += 1

    def start(
        self, routine: _Routine, stamp: Stamp, share: float = 1, memory_share: float = 1
    ) -> None:
        """Start a worker, unless the run is over."""
        with self.changed:
            if not self.halt[0]:
                worker = Worker(self, stamp, share, self._memory.part(memory_share))
                thread = threading.Thread(target=self._work, args=(routine, worker), daemon=True)
                thread.start()
                self._workers[worker] = thread

    def post(self, finding: Finding) -> None:
        """Record a finding."""
        with self.changed:
            self._findings.append(finding)

    def note_limit(self, limit: str) -> None:
        """Record what ended a subsolver early."""
        self._limit = self._limit or limit

    def note_defect(self, subsolver: str, failure: Exception) -> None:
        """Record a bug, for the plan's warnings. In tests, and on request, it ends the run."""
        self._defects.append(defect_warning(subsolver, failure))
        if is_strict():
            self._failure = failure
            self._over.set()

    def synchronise(self, worker: Worker, stamp: Stamp) -> Best:
        """Wait until no worker is behind the stamp, and sum up what was found until then."""
        with self.changed:
            self._waiting[worker] = stamp[0]
            self.awaited = tuple(self._waiting.values())
            self.changed.wait_for(
                lambda: self.halt[0] or all(other.stamp >= stamp for other in self._workers)
            )
            del self._waiting[worker]
            self.awaited = tuple(self._waiting.values())
            known = [finding for finding in self._findings if finding.stamp <= stamp]
            best = self._sum_up(known)
            if self.halt[0] or self._is_answer(best):
                self._over.set()
                raise _Halted
            if worker.closable and any(f.closing_time < worker.clock for f in known):
                raise _Halted
            return best

    def _work(self, routine: _Routine, worker: Worker) -> None:
        try:
            with contextlib.suppress(_Halted), worker.running(worker.subsolver):
                worker.synchronise()
                routine(worker)
        finally:
            worker.kept.clear()
            with self.changed:
                worker.clock = math.inf
                self.changed.notify_all()
                if all(other.clock == math.inf for other in self._workers):
                    self._over.set()

    def _stop(self) -> None:
        with self.changed:
            self.halt[0] = 1
            self.changed.notify_all()
        for thread in self._workers.values():
            thread.join()

    def _report(self) -> None:
        with self.changed:
            best = self._sum_up(self._findings)
            states = sum(worker.states for worker in self._workers)
        self.budget.note(states=states)
        plan, told = best.incumbent, self.budget.progress
        figures = [plan.cost if plan else None, self._lower_bound(best), None, None]
        if self.mission.objectives and self.mission.finish:
            figures[2:] = plan.finish if plan else None, best.finish_bound
        is_news = figures != [told.best_cost, told.lower_bound, told.best_finish, told.finish_bound]
        if best.bound < INFEASIBLE and not self.any_plan and is_news:
            self.budget.note_bounds(*figures)

    def _drop_refuted_bounds(self) -> None:
        """A verified plan below a bound shows a bug. Later bounds may rest on that one.

        Only a plan whose gap is the least can be below a bound on the finish.
        """
        best = self._sum_up(self._findings)
        if not (plan := best.incumbent):
            return
        finish = plan.finish if plan.cost <= self._lower_bound(best) else math.inf
        for at, finding in enumerate(self._findings):
            if self._bound_of(finding) > plan.cost or finding.finish_bound > finish:
                self.note_defect(finding.subsolver, AssertionError("a plan beats its bound"))
                later = self._findings[at:]
                self._findings[at:] = [replace(f, bound=1, finish_bound=0, why=None) for f in later]
                return

    def _outcome(self) -> Outcome:
        best, asides = self._sum_up(self._findings), self._asides()
        bound = self._lower_bound(best)
        if self._is_settled(best, gap=0):
            limit = ""
        elif self._is_answer(best):
            limit = "it is as near to the bound as was asked for"
        else:
            limit = self._limit or "every search had ended"
        plans = [f for f in self._findings if f.schedule]
        finders = (f.subsolver for f in plans if f.schedule is best.incumbent)
        stats: dict[str, float] = {**self._counts, "searches_stood_aside": len(asides)}
        if best.incumbent:
            stats["first_plan_seconds"] = min(f.seconds for f in plans)
        return Outcome(
            best.incumbent,
            bound,
            limit,
            self.budget.progress.states,
            self._cause(best),
            stats,
            asides,
            tuple(sorted(set(self._defects))),
            next(finders, ""),
            best.finish_bound,
        )

    def _asides(self) -> tuple[str, ...]:
        """Those from before the answer. Whether a later one is made depends on the machine."""
        told = set()
        for at, finding in enumerate(self._findings):
            if finding.aside and not self._is_answer(self._sum_up(self._findings[:at])):
                told.add(finding.aside)
        return tuple(sorted(told))

    def _cause(self, best: Best) -> Bottleneck | None:
        """That of the bound on the cost or, once only the finish is unproven, of that one's."""
        proofs, bound = [f for f in self._findings if f.why], self._lower_bound(best)
        of_cost = [f for f in proofs if not f.finish_bound and 0 < bound == self._bound_of(f)]
        of_finish = [f for f in proofs if 0 < best.finish_bound == f.finish_bound]
        if (plan := best.incumbent) and plan.cost == bound and plan.finish > best.finish_bound:
            of_cost = []
        elif best.bound == INFEASIBLE or (
            self.mission.objectives and not (plan and plan.cost == bound)
        ):
            of_finish = []
        return next((finding.why for finding in of_cost + of_finish), None)

    def _improvements(self) -> Iterator[Improvement]:
        now = Improvement("", "", 0, 0, None, 0)
        for found in self._findings:
            plan, bound = found.schedule, self._bound_of(found)
            if plan and (now.cost is None or (plan.cost, plan.finish) < (now.cost, now.finish)):
                kind = "finish" if plan.cost == now.cost else "plan"
                now = replace(now, kind=kind, cost=plan.cost, finish=plan.finish)
            elif bound > now.bound:
                now = replace(
                    now, kind="bound", bound=math.inf if found.bound == INFEASIBLE else bound
                )
            elif found.finish_bound > now.finish_bound:
                now = replace(now, kind="finish_bound")
            else:
                continue
            now = replace(now, finish_bound=max(now.finish_bound, found.finish_bound))
            when = found.stamp[0], found.seconds
            yield replace(
                now, subsolver=found.subsolver, deterministic_time=when[0], seconds=when[1]
            )

    def _bound_of(self, finding: Finding) -> int:
        return self._lower_bound(self._sum_up([finding]))

    def _lower_bound(self, best: Best) -> int:
        """On the mission's cost, in its ticks."""
        if self.mission.objectives or best.bound == INFEASIBLE:
            return best.bound * self._scale
        return best.finish_bound

    def _sum_up(self, findings: list[Finding]) -> Best:
        """The highest bounds, and the first of the cheapest plans."""
        bound = max((finding.bound for finding in findings), default=1)
        finish_bound = max((finding.finish_bound for finding in findings), default=0)
        plans = [(plan.cost, plan.finish, f.stamp, plan) for f in findings if (plan := f.schedule)]
        if not plans:
            return Best(bound, finish_bound=finish_bound)
        cost, _, _, incumbent = min(plans, key=lambda plan: plan[:3])
        return Best(bound, cost // self._scale, incumbent, finish_bound)

    def _is_answer(self, best: Best) -> bool:
        if best.incumbent and self.experiment.target:
            cost, bound = self.experiment.target
            if best.incumbent.cost <= cost and self._lower_bound(best) >= bound:
                return True
        return self._is_settled(best, self.gap)

    def _is_settled(self, best: Best, gap: float) -> bool:
        if not (plan := best.incumbent):
            return best.bound == INFEASIBLE
        figures = (plan.cost, self._lower_bound(best)), (plan.finish, best.finish_bound)
        return self.any_plan or all(cost <= bound * (1 + gap) for cost, bound in figures)


def defect_warning(part: str, failure: Exception) -> str:
    """Log a bug, and give the warning that tells the user of it."""
    _LOG.debug("%s failed", part, exc_info=failure)
    return (
        f"a part of the planner failed ({part}: {type(failure).__name__}: {failure}). "
        "This is a fault in lomp, not in the mission, and any plan given is still verified. "
        "Run again with LOMP_TRACEBACK=1 for the details to report"
    )


def is_strict() -> bool:
    """Whether a bug ends the run, as it does in tests and on request."""
    return bool(os.environ.get("LOMP_STRICT") or os.environ.get("LOMP_TRACEBACK"))
