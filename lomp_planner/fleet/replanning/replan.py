"""The search for the plan that goes on from a handover.

A closure takes effect whether or not the mission has a plan with it. So under closed floor the plan
is for as much as can be done. The context keeps the whole mission all the same, and every later
replan tries that first.
"""

from __future__ import annotations

import json
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from lomp_planner import planner
from lomp_planner.budget import Budget, Progress
from lomp_planner.dispatching.concessions import concede_with_jobs
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.handover.succession import successor, without_absent
from lomp_planner.fleet.replanning import amendments
from lomp_planner.fleet.replanning.context import Context, Intent, Pending, unpack
from lomp_planner.fleet.replanning.tasks import Replanning, Report, Task
from lomp_planner.fleet.replanning.while_out import Carried, begun_jobs, with_those_out
from lomp_planner.mission.model import Mission
from lomp_planner.mission.past import HeldJob
from lomp_planner.plans.plan import Outcome, Plan, Route, Status

# Where some of it may be given up, the whole mission gets this share of the time to show a plan.
# Each part then gets that share of the rest. Without a limit, the time is so many seconds.
_SHARE, _USUAL_SECONDS = 0.25, 60.0
_LEAST_SECONDS = 0.5
# A handover disturbs the team a little, so a better plan must cost this share less.
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Found:
    """A plan with the mission that it is for. The rest is as in `Concession`."""

    mission: Mission
    plan: Plan
    is_cut_short: bool = False
    given_up: Sequence[str] = ()
    slips: Sequence[str] = ()
    loads: Mapping[str, HeldJob] = field(default_factory=dict)


class Replan:
    """``mission`` is all that is wanted of the team from the handover on, with its past."""

    def __init__(self, running: Context, handover: Handover) -> None:
        self._running, self._handover = running, handover
        self._intent, self._plan = _intent(running, handover), running.plan
        absent = running.handover.absent if running.handover else {}
        old = without_absent(running.intent.wanted, absent)
        if running.given_up and (past := self._plan.past):
            # A rule that was given up keeps its state. Such a deadline begins afresh.
            old = replace(old, deadlines=tuple(d for d in old.deadlines if d.clock in past.clocks))
        self._old, wanted = old, self._intent.wanted
        mission = successor(old, self._plan, wanted, handover)
        self.mission, self._while_out = with_those_out(
            old, self._plan, handover, running.while_out, wanted, mission
        )

    def search(
        self,
        work: Replanning,
        task: Task,
        cancel: threading.Event,
        on_report: Callable[[Report], None],
    ) -> Found:
        """The best that is found. The first report comes at once."""
        budget = Budget(task.time_limit, task.memory_limit, cancel)
        tick = self.mission.tick
        search = _Search(work, task.memory_limit, budget, lambda p: on_report(Report(p, tick)))
        may_concede = bool(self._handover.closed or self._running.given_up)
        on_report(Report(Progress(), tick))
        patience = search.share() if may_concede else math.inf
        whole = search.run(self._old, self._plan, self.mission, self._intent.best_effort, patience)
        if whole.plan.robots or not may_concede or budget.cancelled:
            return whole
        begun = begun_jobs(self._old, self._plan, self._handover, self.mission)
        if not (less := concede_with_jobs(self.mission, search.is_feasible, begun)):
            reason = f"Not even a safe plan was found. {whole.plan.reason}"
            return replace(whole, plan=replace(whole.plan, reason=reason))
        found = search.run(self._old, self._plan, less.mission, False, min(work.patience, patience))
        plan = found.plan
        if not plan.robots:
            outcome = replace(search.last_found, lower_bound=0, limit="there was no more time")
            plan = planner.concluded(less.mission, outcome, budget)
        plan = replace(plan, stats={**plan.stats, "planning_seconds": budget.elapsed})
        is_open = search.is_unsure or whole.plan.status is Status.UNKNOWN or not found.plan.robots
        concession = less.given_up, less.slips, less.loads
        return Found(less.mission, plan, found.is_cut_short or is_open, *concession)

    def context_for(self, found: Found) -> Context:
        loads = {robot: Carried(job) for robot, job in found.loads.items()}
        return Context(
            self._intent,
            json.dumps(found.plan.to_dict()),
            replace(self._handover, context="", closed=()),
            {**self._while_out, **loads},
            tuple(found.given_up),
        )

    def as_published(self, found: Found) -> tuple[Mission, Plan]:
        """A plan that gives something up, with the jobs that wait and actions begun for them."""
        whole, less, routes = self.mission, found.mission, dict(found.plan.robots)
        assert whole.past
        assert less.past
        for robot in found.loads.keys() - whole.past.held.keys():
            if routes[robot].prefix:
                first, *rest = routes[robot].prefix
                prefix = replace(first, job=found.loads[robot].job), *rest
                routes[robot] = Route(prefix, routes[robot].suffix)
        waiting = {job.name for job in whole.open_jobs} - {job.name for job in less.open_jobs}
        refused = dict.fromkeys(sorted(waiting), "it is put off while floor is closed")
        jobs = tuple(less.jobs_by_name.get(job.name, job) for job in whole.jobs)
        mission = replace(less, jobs=jobs, past=replace(less.past, failed=whole.past.failed))
        return mission, replace(found.plan, status=Status.RELAXED, robots=routes, refused=refused)

    def is_better(self, found: Found) -> bool:
        """Whether it gives up less than the running plan, or the same at a lower cost."""
        before, now = set(self._running.given_up), set(found.given_up)
        if found.slips or now != before:
            return now < before
        for old, new in zip(_figures(self._plan), _figures(found.plan), strict=True):
            if new != old:
                return new <= (1 - _LEAST_GAIN) * old
        return False


def _intent(running: Context, handover: Handover) -> Intent:
    intent = running.intent
    if handover.context:
        pending = unpack(Pending, handover.context)
        if pending.plan_id != handover.plan_id:
            raise InputError("another plan has taken over since the change was asked for")
        intent = pending.intent
    return replace(intent, amendments=amendments.closing(intent.amendments, handover.closed))


def _figures(plan: Plan) -> tuple[float, ...]:
    """What makes a plan good, the most important first."""
    return plan.stretch or 1, len(plan.late), plan.cost or 0, plan.finish.cost if plan.finish else 0


@dataclass
class _Search:
    """The searches of one task, which share its ``budget``."""

    work: Replanning
    memory_limit: float | None
    budget: Budget
    on_progress: Callable[[Progress], None]
    last_found: Outcome = field(default_factory=lambda: Outcome(None))
    is_unsure: bool = False

    def share(self) -> float:
        limit = self.budget.time_limit
        left = (limit if limit < math.inf else _USUAL_SECONDS) - self.budget.elapsed
        return max(_SHARE * left, _LEAST_SECONDS)

    def is_feasible(self, mission: Mission) -> bool:
        outcome = planner.first_outcome(mission, self.budget.share(self.share()))
        self.is_unsure |= bool(outcome.limit and not outcome.schedule)
        if outcome.schedule:
            self.last_found = outcome
        return outcome.schedule is not None

    def run(
        self, old: Mission, plan: Plan, mission: Mission, best_effort: bool, first_plan_by: float
    ) -> Found:
        """Replan, until the task's patience is over with a plan, or ``first_plan_by`` without."""
        stop, began, causes = _Stop(self.budget), self.budget.elapsed, []
        limit = max(round(self.budget.time_limit - began, 1), 0.1)

        def on_progress(progress: Progress) -> None:
            self.on_progress(replace(progress, seconds=began + progress.seconds))
            has_plan = progress.best_cost is not None
            if not stop.is_set() and progress.seconds >= (
                self.work.patience if has_plan else first_plan_by
            ):
                what = f"replan_time of {self.work.patience:g} s" if has_plan else "time for it"
                causes.append(f"the {what} was reached")
                stop.set()

        found = planner.replan(
            old,
            plan,
            self.work.handover.at,
            mission,
            time_limit=limit,
            memory_limit=self.memory_limit,
            gap=self.work.gap,
            best_effort=best_effort,
            cancel=stop,
            on_progress=on_progress,
        )
        if causes:
            found = replace(found, reason=found.reason.replace("planning was cancelled", causes[0]))
        is_stopped = bool(causes) or self.budget.elapsed - began >= limit
        return Found(mission, found, is_stopped and found.status is not Status.OPTIMAL)


class _Stop(threading.Event):
    """It ends one search, and is set too once the whole task is cancelled."""

    def __init__(self, whole: Budget) -> None:
        super().__init__()
        self._whole = whole

    def is_set(self) -> bool:
        return super().is_set() or self._whole.cancelled
