"""An algorithm portfolio (Gomes and Selman 2001) that gives the same answer every time.

Searches run side by side in threads, and share their bounds and plans. Each runner has a clock that
counts its work, not real time, and stamps what it finds with it. A runner learns only what the
others found before some reading of its own clock, and waits for them to get that far. So what each
one does depends on the mission alone. The calling thread watches the limits.
"""

from __future__ import annotations

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from lomp_planner.budget import MEGABYTE, Budget
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.runtime.memory import Memory
from lomp_planner.engine.runtime.switching import quick_switching
from lomp_planner.errors import LimitReachedError
from lomp_planner.plans.plan import Bottleneck, Outcome, Schedule

INFEASIBLE = FAR
"""The lower bound that says that there is no plan at all."""

# The limits are watched this often, and a runner that is told to stop is waited for this long.
_POLL_SECONDS = 0.01
_GRACE_SECONDS = 0.4
# About what small arrays, which the memory's ledger does not see, can add between two polls.
_GROWTH_IN_A_POLL = 10 * MEGABYTE
# After ten seconds' work the guess about which search will do best has failed, and all go alike.
_PACED_WORK = 10e9
# A runner may be this share of its clock ahead of the others, and hears their news that late.
# In strict step, each would stand still whenever another was in one long call.
_LEAD = 0.1

_LOG = logging.getLogger(__name__)

_Stamp = tuple[float, int]
Search = Callable[["Runner"], object]


class _HaltedError(Exception):
    """The portfolio is over, and the runner unwinds."""


@dataclass(frozen=True)
class Entry:
    """A search to run. One of a higher ``slowdown`` gets less of the cores at first.

    It begins once the others have done the work ``delay``.
    """

    job: Search
    slowdown: float = 1
    memory_share: float = 1
    delay: float = 0


@dataclass(frozen=True)
class Standing:
    """What is known. ``lower`` and ``cost`` are in the engine's ticks, and weighted."""

    lower: int
    cost: int | None
    schedule: Schedule | None = None


@dataclass(frozen=True)
class _Finding:
    stamp: _Stamp
    lower: int = 1
    schedule: Schedule | None = None
    closing_time: float = math.inf
    why: Bottleneck | None = None
    aside: str = ""


class Runner:
    """One search's link to the portfolio: its clock, its memory and its findings.

    ``kept`` has tables that its search builds once and uses again, by their type.
    """

    def __init__(
        self, portfolio: Portfolio, index: int, clock: float, entry: Entry, memory: Memory
    ) -> None:
        self.portfolio, self.memory, self.halt = portfolio, memory, portfolio.halt
        self.clock, self.states = clock, 0
        self.kept: dict[type, object] = {}
        self._index, self._slowdown = index, entry.slowdown
        self._heard = self.stamp

    @property
    def stamp(self) -> _Stamp:
        """Its place in the order of events."""
        return self.clock, self._index

    def spend(self, work: float) -> None:
        """Count work, in rough nanoseconds. Call it after any kernel, before using its result."""
        if self.halt[0]:
            raise _HaltedError
        before = self.clock
        self.clock += work * (self._slowdown if before < _PACED_WORK else 1)
        for reading in self.portfolio.awaited:
            if before <= reading <= self.clock:
                with self.portfolio.changed:
                    self.portfolio.changed.notify_all()

    def synchronise(self) -> Standing:
        """What all had found a little before this runner's clock. An answer ends the runner."""
        self._heard = max(self._heard, (self.clock * (1 - _LEAD), self._index))
        return self.portfolio.synchronise(self, self._heard)

    def prove(self, lower: int, why: Bottleneck | None = None) -> None:
        """Report that no plan costs less than ``lower``. Ends the runner if that is an answer."""
        self._tell(_Finding(self.stamp, lower, why=why))

    def prove_infeasible(self, why: Bottleneck | None = None) -> NoReturn:
        """Report that there is no plan, and end the runner."""
        self.prove(INFEASIBLE, why)
        raise _HaltedError

    def reject(self, fault: str) -> None:
        """Report that the verifier found this fault in a plan that was believed correct."""
        _LOG.debug("a candidate plan was rejected: %s", fault)
        self.portfolio.count("rejected_plans")

    def stand_aside(self, reason: str) -> None:
        """Tell the user that a search cannot take this mission: "the exact search needs …"."""
        self.portfolio.post(_Finding(self.stamp, aside=reason))

    def close_in(self, work: float) -> None:
        """End every runner once its clock is this far past this one's."""
        self.portfolio.post(_Finding(self.stamp, closing_time=self.clock + work))

    def offer(self, schedule: Schedule) -> None:
        """Report a correct plan. Ends the runner if that is an answer."""
        self._tell(_Finding(self.stamp, schedule=schedule))

    def _tell(self, finding: _Finding) -> None:
        self.portfolio.post(finding)
        self._heard = self.stamp
        self.synchronise()


class Portfolio:
    """Runs jobs until the bounds meet, or with ``any_plan`` until there is a plan.

    One of the engine's ticks is ``scale`` of the mission's. With a ``gap``, a plan is good enough
    once its cost is within that share of the bound.
    """

    def __init__(self, budget: Budget, scale: int, any_plan: bool = False, gap: float = 0) -> None:
        self.awaited: tuple[float, ...] = ()
        self._gap = gap
        self._counts = Counter(rejected_plans=0)
        self._first_plan: dict[str, float] = {}
        self.halt: Ints = np.zeros(1, np.int64)
        self.changed = threading.Condition()
        self._budget, self._scale, self.any_plan = budget, scale, any_plan
        self._memory = Memory(budget)
        self._runners: list[Runner] = []
        self._waiting: dict[Runner, float] = {}
        self._threads: list[threading.Thread] = []
        self._findings: list[_Finding] = []
        self._over = threading.Event()
        self._limit = ""
        self._failure: BaseException | None = None

    def run(self, job: Search) -> Outcome:
        """Run ``job`` and all that it enters, and say what came of it."""
        try:
            with quick_switching():
                self.enter(Entry(job))
                while not self._over.wait(_POLL_SECONDS):
                    self._report()
                    self._budget.check()
                    self._budget.reserve(_GROWTH_IN_A_POLL)
        except LimitReachedError as reached:
            self._limit = str(reached)
        finally:
            self._stop()
        if self._failure is not None:
            raise self._failure
        self._report()
        lower, best = self._sum_up(self._findings)
        limit = self._limit or "every search had ended"
        if self._is_answer(lower, best):
            near_enough = not self.any_plan and lower < (self._cost(best) or 0)
            limit = f"it is within the gap of {self._gap:.3g} that was asked for" * near_enough
        reasons = (f for f in self._findings if f.why and f.lower == lower)
        first_reason = min(reasons, key=lambda finding: finding.stamp, default=None)
        asides = self._asides()
        return Outcome(
            best.schedule if best else None,
            lower * self._scale,
            limit,
            self._budget.progress.states,
            first_reason.why if first_reason else None,
            {**self._counts, **self._first_plan, "searches_stood_aside": len(asides)},
            asides,
        )

    def count(self, name: str) -> None:
        """Add one to a counter of the plan's stats."""
        with self.changed:
            self._counts[name] += 1

    def enter(self, entry: Entry, clock: float = 0) -> None:
        """Start a runner."""
        with self.changed:
            memory = self._memory.part(entry.memory_share)
            runner = Runner(self, len(self._runners), clock + entry.delay, entry, memory)
            thread = threading.Thread(target=self._work, args=(entry.job, runner), daemon=True)
            self._runners.append(runner)
            thread.start()
            self._threads.append(thread)

    def post(self, finding: _Finding) -> None:
        """Record a finding."""
        with self.changed:
            self._findings.append(finding)
            if finding.schedule:
                self._first_plan.setdefault("first_plan_seconds", self._budget.elapsed)

    def synchronise(self, runner: Runner, stamp: _Stamp) -> Standing:
        """Wait until no runner is behind the stamp, and sum up what was found until then."""
        with self.changed:
            self._waiting[runner] = stamp[0]
            self.awaited = tuple(self._waiting.values())
            self.changed.wait_for(
                lambda: self.halt[0] or all(other.stamp >= stamp for other in self._runners)
            )
            del self._waiting[runner]
            self.awaited = tuple(self._waiting.values())
            known = [finding for finding in self._findings if finding.stamp <= stamp]
            lower, best = self._sum_up(known)
            if self.halt[0] or self._is_answer(lower, best):
                self._over.set()
                raise _HaltedError
            if any(finding.closing_time < runner.clock for finding in known):
                raise _HaltedError
            return Standing(lower, self._cost(best), best.schedule if best else None)

    def _work(self, job: Search, runner: Runner) -> None:
        try:
            runner.synchronise()
            job(runner)
        except _HaltedError:
            pass
        except LimitReachedError as limit:
            self._limit = self._limit or str(limit)
        except MemoryError:
            self._limit = self._limit or "the machine's memory ran out"
        except BaseException as failure:
            self._failure = failure
            self._over.set()
        with self.changed:
            runner.clock = math.inf
            self.changed.notify_all()
            if all(other.clock == math.inf for other in self._runners):
                self._over.set()

    def _stop(self) -> None:
        with self.changed:
            self.halt[0] = 1
            self.changed.notify_all()
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _report(self) -> None:
        with self.changed:
            lower, best = self._sum_up(self._findings)
            states = sum(runner.states for runner in self._runners)
        self._budget.note(states=states)
        bounds = best.schedule.cost if best and best.schedule else None, lower * self._scale
        told = self._budget.progress.best_cost, self._budget.progress.lower_bound
        if lower < INFEASIBLE and not self.any_plan and bounds != told:
            self._budget.note_bounds(*bounds)

    def _asides(self) -> tuple[str, ...]:
        """Those from before the answer. Whether a later one is made depends on the machine."""
        told = []
        for finding in (finding for finding in self._findings if finding.aside):
            before = [other for other in self._findings if other.stamp < finding.stamp]
            if not self._is_answer(*self._sum_up(before)):
                told.append(finding.aside)
        return tuple(sorted(told))

    def _sum_up(self, findings: list[_Finding]) -> tuple[int, _Finding | None]:
        """The highest bound, and the first of the cheapest plans."""
        plans = (finding for finding in findings if finding.schedule)
        best = min(plans, key=lambda plan: (self._cost(plan), plan.stamp), default=None)
        return max((finding.lower for finding in findings), default=1), best

    def _cost(self, finding: _Finding | None) -> int | None:
        return finding.schedule.cost // self._scale if finding and finding.schedule else None

    def _is_answer(self, lower: int, best: _Finding | None) -> bool:
        cost = self._cost(best)
        if cost is None:
            return lower == INFEASIBLE
        return self.any_plan or cost <= lower * (1 + self._gap)
