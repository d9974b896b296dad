"""A worker's answer to each kind of task."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from lomp_planner import planner
from lomp_planner.budget import Progress
from lomp_planner.execution.names import check_robot_names
from lomp_planner.execution.supervision.reporting import every_order_kept
from lomp_planner.fleet.replanning.amendments import Amendments
from lomp_planner.fleet.replanning.context import Context, intent_for, pack, unpack
from lomp_planner.fleet.replanning.proposals import guarded, propose
from lomp_planner.fleet.replanning.replan import Replan
from lomp_planner.fleet.replanning.tasks import (
    Answer,
    Export,
    Planning,
    Proposing,
    Replanning,
    Report,
    Task,
)
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.spelling import as_sentence
from lomp_planner.views.text import seconds
from lomp_planner.views.verdict import describe_no_plan, finish_name

_OnReport = Callable[[Report], None]
# The message names so many concessions. The warnings have all.
_NAMED = 5


def answer(task: Task, cancel: threading.Event, on_report: _OnReport, export: Export) -> Answer:
    """Do ``task``. The first report comes once the mission is read."""
    match task.work:
        case Proposing() as work:
            return guarded(partial(propose, work))
        case Replanning() as work:
            return guarded(partial(_replan, work, task, cancel, on_report, export))
        case work:
            return guarded(partial(_plan, work, task, cancel, on_report, export))


def _plan(
    work: Planning, task: Task, cancel: threading.Event, on_report: _OnReport, export: Export
) -> Answer:
    mission = work.mission.read()
    if work.to_run:
        check_robot_names((robot.name for robot in mission.robots), mission.source)
    on_report(Report(Progress(), mission.tick))
    plan = planner.plan(
        mission,
        time_limit=task.time_limit,
        memory_limit=task.memory_limit,
        gap=work.gap,
        best_effort=work.best_effort,
        cancel=cancel,
        on_progress=lambda progress: on_report(Report(progress, mission.tick)),
    )
    context = ""
    if plan.robots:
        intent = intent_for(mission, Amendments(), work.best_effort)
        context = pack(Context(intent, json.dumps(plan.to_dict())))
    return _offering(_judged(mission, plan), mission, plan, context, "", export)


def _replan(
    work: Replanning, task: Task, cancel: threading.Event, on_report: _OnReport, export: Export
) -> Answer:
    replan, handover = Replan(unpack(Context, work.context), work.handover), work.handover
    found = replan.search(work, task, cancel, on_report)
    mission, plan = found.mission, found.plan
    result = replace(_judged(mission, plan), is_cut_short=found.is_cut_short)
    if not plan.robots:
        return _offering(result, mission, plan, "", "", export)
    if handover.is_optional and (cancel.is_set() or not replan.is_better(found)):
        return replace(result, message="No better plan was found.")
    context, text = pack(replan.context_for(found)), result.message
    if handover.absent:
        out = (f"{robot} ({absence.reason})" for robot, absence in handover.absent.items())
        text += f" Out of the team: {', '.join(out)}."
    if notes := [*found.given_up, *found.slips]:
        more = f"; and {len(notes) - _NAMED} more" if len(notes) > _NAMED else ""
        lost = "; ".join(notes[:_NAMED]) + more
        text = f"No plan was found for all of the mission, so {lost}. For the rest: {text}"
        result = replace(result, status=Status.RELAXED.value, warnings=[*notes, *result.warnings])
        mission, plan = replan.as_published(found)
    return _offering(replace(result, message=text), mission, plan, context, handover.id, export)


def _judged(mission: Mission, plan: Plan) -> Answer:
    return Answer(
        plan.status.value,
        _describe(mission, plan),
        conflict=plan.conflict,
        warnings=plan.warnings,
        planning_seconds=float(plan.stats["planning_seconds"]),
    )


def _offering(
    result: Answer, mission: Mission, plan: Plan, context: str, handover: str, export: Export
) -> Answer:
    offer, text = export(mission, plan, context, handover), result.message
    if offer.keeps_every_order:
        text += f" {as_sentence(every_order_kept(offer.keeps_every_order))}"
    return replace(result, message=text, plan=offer)


def _describe(mission: Mission, plan: Plan) -> str:
    if plan.cost is None or plan.period is None:
        return describe_no_plan(plan).replace("`--best-effort`", "`best_effort`")
    cost, period = seconds(plan.cost, plan.tick), seconds(plan.period, plan.tick)
    if mission.finish and not mission.objectives:
        return f"The {finish_name(mission)} is {cost} s. {plan.reason or 'No plan has less.'}"
    if plan.stretch and not mission.objectives:
        return f"The routes repeat every {period} s. {plan.reason}"
    if not (mission.objectives or mission.deadlines):
        return f"The routes repeat every {period} s."
    if not mission.objectives:
        return f"The routes keep every deadline, and repeat every {period} s."
    is_weighted = any(objective.weight != 1 for objective in mission.objectives)
    measure = "largest weight times gap" if is_weighted else "longest gap"
    verdict = plan.reason
    if plan.status is Status.OPTIMAL:
        verdict = "No plan has a shorter gap."
        if plan.bottleneck:
            verdict += f" What sets the bound: {plan.bottleneck.text.rstrip('.')}."
    if plan.finish:
        verdict = f"The service time is {seconds(plan.finish.cost, plan.tick)} s. {verdict}"
    return f"The {measure} is {cost} s, and the routes repeat every {period} s. {verdict}"
