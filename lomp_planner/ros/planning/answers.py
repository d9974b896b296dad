"""A worker's answer to each kind of task. Every error of a request is caught here."""

from __future__ import annotations

import json
import threading
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace

from lomp_planner import planner
from lomp_planner.budget import Progress
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.handover.succession import successor, without_absent
from lomp_planner.execution.names import check_robot_names
from lomp_planner.execution.supervision.reporting import every_order_kept
from lomp_planner.fleet.replanning.amendments import Amendments
from lomp_planner.fleet.replanning.context import Context, Intent, Pending, intent_for, pack, unpack
from lomp_planner.fleet.replanning.while_out import Carried, with_those_out
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.ros.handover_messages import handover_from_message
from lomp_planner.ros.plan_messages import plan_to_message
from lomp_planner.ros.planning.proposals import propose
from lomp_planner.ros.planning.requests import requested_mission
from lomp_planner.ros.planning.tasks import (
    ERROR,
    INVALID,
    Answer,
    Proposing,
    Replanning,
    Report,
    Request,
    Task,
)
from lomp_planner.spelling import as_sentence
from lomp_planner.views.text import printable, seconds
from lomp_planner.views.verdict import describe_no_plan, finish_name

_OnReport = Callable[[Report], None]


def answer(task: Task, cancel: threading.Event, on_report: _OnReport) -> Answer:
    """Do ``task``. The first report comes once the mission is read."""
    try:
        match task.request:
            case Proposing() as work:
                result = propose(work, task.settings)
            case Replanning() as work:
                result = _replan(work, task, cancel, on_report)
            case request:
                result = _plan(request, task, cancel, on_report)
    except InputError as error:
        result = Answer(INVALID, str(error))
    except Exception as error:
        traceback.print_exc()
        result = Answer(ERROR, f"The planner failed: {type(error).__name__}: {error}")
    return replace(
        result,
        message=_sendable(result.message),
        conflict=[_sendable(formula) for formula in result.conflict],
        warnings=[_sendable(warning) for warning in result.warnings],
    )


def _plan(request: Request, task: Task, cancel: threading.Event, on_report: _OnReport) -> Answer:
    mission = requested_mission(request, task.settings)
    if request.execute:
        check_robot_names((robot.name for robot in mission.robots), mission.source)
    on_report(Report(Progress(), mission.tick))
    plan = planner.plan(
        mission,
        time_limit=task.time_limit,
        memory_limit=task.memory_limit,
        gap=request.gap,
        best_effort=request.best_effort,
        cancel=cancel,
        on_progress=lambda progress: on_report(Report(progress, mission.tick)),
    )
    return _planned(
        mission, plan, task, lambda: intent_for(mission, Amendments(), request.best_effort)
    )


def _replan(work: Replanning, task: Task, cancel: threading.Event, on_report: _OnReport) -> Answer:
    running, handover = unpack(Context, work.context), handover_from_message(work.handover)
    intent = running.intent
    if handover.context:
        pending = unpack(Pending, handover.context)
        if pending.plan_id != handover.plan_id:
            raise InputError("another plan has taken over since the change was asked for")
        intent = pending.intent
    old_plan = running.plan
    old = without_absent(running.intent.wanted, running.handover.absent if running.handover else {})
    wanted = intent.wanted
    mission = successor(old, old_plan, wanted, handover)
    mission, while_out = with_those_out(old, old_plan, handover, running.while_out, wanted, mission)
    on_report(Report(Progress(), mission.tick))
    settled = threading.Event()

    def on_progress(progress: Progress) -> None:
        on_report(Report(progress, mission.tick))
        has_plan = progress.best_cost is not None
        if has_plan and progress.seconds >= work.patience and not cancel.is_set():
            settled.set()
            cancel.set()

    plan = planner.replan(
        old,
        old_plan,
        handover.at,
        mission,
        time_limit=task.time_limit,
        memory_limit=task.memory_limit,
        gap=work.gap,
        best_effort=intent.best_effort,
        cancel=cancel,
        on_progress=on_progress,
    )
    if settled.is_set():
        cause = f"the replan_time of {work.patience:g} s was reached"
        plan = replace(plan, reason=plan.reason.replace("planning was cancelled", cause))
    return _planned(mission, plan, task, lambda: intent, replace(handover, context=""), while_out)


def _planned(
    mission: Mission,
    plan: Plan,
    task: Task,
    intent: Callable[[], Intent],
    handover: Handover | None = None,
    while_out: Mapping[str, Carried] = {},
) -> Answer:
    message = plan_to_message(mission, plan, task.settings.frame_id)
    text = _describe(mission, plan)
    if plan.robots:
        message.context = pack(Context(intent(), json.dumps(plan.to_dict()), handover, while_out))
        message.handover = handover.id if handover else ""
        if handover and handover.absent:
            out = (f"{robot} ({absence.reason})" for robot, absence in handover.absent.items())
            text += f" Out of the team: {', '.join(out)}."
        if why := message.keeps_every_order:
            text += f" {as_sentence(every_order_kept(why))}"
    spent = float(plan.stats["planning_seconds"])
    return Answer(plan.status.value, text, message, [*plan.conflict], [*plan.warnings], spent)


def _describe(mission: Mission, plan: Plan) -> str:
    if plan.cost is None or plan.period is None:
        return describe_no_plan(plan).replace("`--best-effort`", "`best_effort`")
    cost, period = seconds(plan.cost, plan.tick), seconds(plan.period, plan.tick)
    if mission.finish and not mission.objectives:
        return f"The {finish_name(mission)} is {cost} s. {plan.reason or 'No plan has less.'}"
    if plan.stretch and not mission.objectives:
        return f"The routes repeat every {period} s. {plan.reason}"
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


def _sendable(text: str) -> str:
    """A ROS string ends at a zero byte, and cannot hold half of a surrogate pair."""
    return printable(text, keep="\n\t")
