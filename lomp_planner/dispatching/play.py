"""A mission played through the dispatcher, which learns of each one-off job at its release."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from time import perf_counter

import numpy as np

from lomp_planner import planner
from lomp_planner.budget import Budget
from lomp_planner.dispatching.dispatcher import Dispatcher
from lomp_planner.dispatching.records import NoPlanError, Refusal
from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.one_off.bound import prove_by_jobs
from lomp_planner.engine.mapd.routes import come_to_rest, least_period, spliced
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.errors import WrongPlanError
from lomp_planner.explain.wording import in_seconds, in_words
from lomp_planner.explain.work import doomed_work
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome, Plan, Schedule
from lomp_planner.plans.verifier import checked_word

_UNPROVEN = "each job was unknown until its release"


def play(
    mission: Mission, budget: Budget, gap_factor: float = parameters.GAP_FACTOR, effort: float = 1
) -> Plan:
    """What the team did, as a plan of the mission. Its ``stats`` have the answers' seconds."""
    budget.note("planning the work that recurs")
    try:
        dispatcher = Dispatcher(
            mission, gap_factor=gap_factor, effort=effort, remembers=True, budget=budget
        )
    except NoPlanError as error:
        return planner.concluded(mission, error.outcome, budget)
    refused, seconds = _submit_all(dispatcher, mission, budget)
    accepted = replace(mission, jobs=tuple(job for job in mission.jobs if job.name not in refused))
    outcome = _finish(dispatcher, accepted, budget)
    if seconds:
        names = "answer_seconds_median", "answer_seconds_99th", "answer_seconds_longest"
        figures = np.percentile(seconds, [50, 99, 100], method="inverted_cdf").tolist()
        outcome = replace(outcome, stats=dict(zip(names, figures, strict=True)))
    plan = planner.concluded(accepted, outcome, budget)
    reason = f"The plan is not proven optimal: {_UNPROVEN}." if plan.robots else plan.reason
    return replace(plan, refused=refused, reason=plan.reason and reason)


def _submit_all(
    dispatcher: Dispatcher, mission: Mission, budget: Budget
) -> tuple[dict[str, str], list[float]]:
    """Gives the reasons for the jobs that are refused, and the seconds of each answer."""
    refused, seconds, jobs = {}, list[float](), sorted(mission.open_jobs, key=lambda j: j.release)
    for release, released in itertools.groupby(jobs, key=lambda job: job.release):
        _advance(dispatcher, release, budget)
        for job in budget.checking(released):
            began = perf_counter()
            if job.due is None:
                dispatcher.add([job])
            elif refusal := dispatcher.promise(job):
                refused[job.name] = _in_words(refusal, mission)
            seconds.append(perf_counter() - began)
        dispatcher.improve()
    return refused, seconds


def _in_words(refusal: Refusal, mission: Mission) -> str:
    if refusal.earliest is None:
        return refusal.reason
    earliest = in_seconds(refusal.earliest, mission)
    return f"{refusal.reason} The earliest that could be promised is {earliest}."


def _advance(dispatcher: Dispatcher, tick: int, budget: Budget) -> None:
    budget.note(f"dispatching, at {in_seconds(tick, dispatcher.mission)}")
    budget.check()
    dispatcher.advance(tick)


def _finish(dispatcher: Dispatcher, mission: Mission, budget: Budget) -> Outcome:
    """Go on until no job is left, or none that a robot finds a way to do."""
    last_release = dispatcher.now
    while (tick := dispatcher.next_change) is not None and not dispatcher.is_at_a_loss:
        _advance(dispatcher, tick, budget)
    bounds = Portfolio(mission, budget.share(math.inf), 1).run(
        lambda worker: (
            prove_by_jobs(worker, StepGraph(mission, worker.memory)) if mission.open_jobs else None
        )
    )
    if left := [*dispatcher.forecasts()]:
        if not bounds.limit or doomed_work(mission, budget):
            return Outcome(None, bottleneck=bounds.bottleneck)
        limit = f"the dispatcher found no way to do {in_words(left)}"
        if mission.objectives:
            limit += " within the limit on the gaps, which `--gap-factor` sets"
        return Outcome(None, 0, limit)
    *before, (routes, period, _) = dispatcher.history()
    routes = spliced(before, routes)
    if mission.ends:
        routes = come_to_rest(mission, routes, period, since=last_release)
    period = least_period(routes, period)
    try:
        word = checked_word(mission, routes, period)
    except WrongPlanError as fault:
        if not mission.ends:
            raise
        return Outcome(None, 0, f"the robots could not come to rest after their work ({fault})")
    # The base plan's mission is a relaxation, whether its cost is a gap or a time of rest.
    bound = max(dispatcher.base.lower_bound, 0 if mission.objectives else bounds.finish_bound)
    schedule = Schedule(routes, period, word.cost, word.finish)
    return Outcome(schedule, bound, _UNPROVEN, finish_bound=bounds.finish_bound)
