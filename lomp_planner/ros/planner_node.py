"""The node that plans: `plan_team` as a service and an action, and changes in mid-mission."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future

import lomp_planner.action as action
import lomp_planner.srv as srv
from lomp_planner.cli.progress import describe_progress
from lomp_planner.errors import InputError
from lomp_planner.fleet.replanning import tasks
from lomp_planner.fleet.replanning.changes import Changes
from lomp_planner.fleet.replanning.pool import Pool, Ticket
from lomp_planner.fleet.replanning.tasks import INVALID, Answer, Caller, Change, Report, Task
from lomp_planner.ros import parameters
from lomp_planner.ros.bundled import config_folder
from lomp_planner.ros.planning import requests
from lomp_planner.ros.planning.executor_link import ExecutorLink
from lomp_planner.ros.planning.requests import PlannerSettings, sendable
from lomp_planner.ros.planning.typed_mission import Request
from lomp_planner.ros.running import run_node

_WORKER = "lomp_planner.ros.planning.worker"
_POLL_SECONDS = 0.01
_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0
# What a change takes besides its search: verifying the plan, and its way to the executor.
_LEAD_MARGIN_SECONDS = 0.5

_OnReport = Callable[[Report], None]


class PlannerNode(Node):
    """Hands requests to a `Pool`, and changes of the running plan to `Changes`."""

    def __init__(self) -> None:
        # ROS also destroys a node whose construction has failed half way.
        self._to_close = ExitStack()
        super().__init__("planner_node")
        self._settings = _settings(self)
        time_limit = _limit("time_limit", parameters.number(self, "time_limit", 60.0))
        memory_limit = _limit("memory_limit", parameters.number(self, "memory_limit", 0.0))
        replan_time = parameters.number(self, "replan_time", 2.0)
        if not 0 <= replan_time < math.inf:
            raise InputError(f"replan_time must be a number from 0 up, not {replan_time:g}")
        keep_improving = parameters.setting(self, "keep_improving", True)
        autostart = parameters.setting(self, "autostart", False)
        size = parameters.setting(self, "max_parallel", 2)
        if size < 1:
            raise InputError(f"max_parallel must be 1 or more, not {size}")

        self._link = ExecutorLink(self, parameters.setting(self, "frame_id", "map"), self._wake)
        self.get_logger().info("Warming up. On a new installation this compiles the planner.")
        new_pool = partial(Pool, _WORKER, size, self._log_progress)
        self._pool = new_pool()
        self._to_close.callback(self._pool.close)
        self._pool.warm_up()
        terms = time_limit, replan_time, replan_time + _LEAD_MARGIN_SECONDS, 0.0, memory_limit
        self._usual = Caller(self._log, self._log_progress, lambda: False, *terms)
        background = new_pool if keep_improving else None
        self._changes = Changes(self._pool, self._link.view, self._usual, background)
        self._to_close.callback(self._changes.close)
        # Planning goes by the wall clock, also while simulated time stands still.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(_POLL_SECONDS, self._poll, clock=steady)
        self._offer_services()
        self.get_logger().info("Ready to plan.")
        if autostart:
            self._start_unless_under_way()

    def destroy_node(self) -> None:
        """End the workers too."""
        self._to_close.close()
        super().destroy_node()

    def _offer_services(self) -> None:
        overlapping = ReentrantCallbackGroup()
        server = ActionServer(
            self,
            action.PlanTeam,
            "plan_team",
            self._execute_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=overlapping,
            result_timeout=60,
        )
        self._to_close.callback(server.destroy)

        def offer(kind: type, name: str, submit: Callable[..., Future]) -> None:
            async def serve(request: object, response: object) -> object:
                answer = await submit(request)
                requests.fill(response, answer, self._link.message(answer.plan))
                return response

            self.create_service(kind, name, serve, callback_group=overlapping)

        changes: list[tuple[type, str, Callable[[Any], Change]]] = [
            (srv.ChangeFloor, "close", partial(requests.floor_change, tasks.Close)),
            (srv.ChangeFloor, "open", partial(requests.floor_change, tasks.Open)),
            (srv.TakeOut, "take_out", lambda r: tasks.TakeOut(r.robot, r.gone)),
            (srv.PutIn, "put_in", lambda r: tasks.PutIn(r.robot, r.start, r.like)),
        ]
        for kind, name, read in changes:
            offer(kind, name, partial(self._change, read))
        offer(srv.PlanTeam, "plan_team", partial(self._submit, on_report=self._log_progress))

    async def _execute_goal(self, goal: ServerGoalHandle) -> action.PlanTeam.Result:
        answer = await self._submit(
            goal.request,
            lambda report: goal.publish_feedback(_feedback(report)),
            lambda: bool(goal.is_cancel_requested),
        )
        if goal.is_cancel_requested and not answer.in_force:
            goal.canceled()
        elif answer.in_force if goal.request.go_on else answer.plan.robots:
            goal.succeed()
        else:
            goal.abort()
        requests.fill(result := action.PlanTeam.Result(), answer, self._link.message(answer.plan))
        return result

    def _submit(
        self,
        request: Request,
        on_report: _OnReport,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> Future:
        """A future for the `Answer` to ``request``."""
        future = Future(executor=self.executor)

        def on_answer(answer: Answer) -> None:
            if request.execute and not request.go_on and answer.plan.robots:
                answer = self._execute(answer, is_cancelled())
            self._log(answer)
            future.set_result(answer)

        usual = self._usual
        try:
            own_limit = _limit("time_limit", request.time_limit)
            mission = requests.mission_source(request, self._settings)
        except InputError as error:
            on_answer(Answer(INVALID, str(error)))
            return future
        time_limit = own_limit or usual.time_limit
        if request.go_on:
            patience = math.inf if own_limit else usual.patience
            terms = patience, request.lead or usual.lead, request.gap, usual.memory_limit
            caller = Caller(on_answer, on_report, is_cancelled, time_limit, *terms)
            self._changes.submit(tasks.GoOn(mission, request.best_effort), caller)
        else:
            work = tasks.Planning(mission, request.gap, request.best_effort, request.execute)
            task = Task(work, time_limit, usual.memory_limit)
            self._pool.submit(Ticket(task, on_answer, on_report, is_cancelled))
        self._wake()
        return future

    def _change(self, read: Callable[[Any], Change], request: object) -> Future:
        """A future for the `Answer` to one of the small services."""
        future = Future(executor=self.executor)

        def on_answer(answer: Answer) -> None:
            self._log(answer)
            future.set_result(answer)

        try:
            self._changes.submit(read(request), replace(self._usual, on_answer=on_answer))
        except InputError as error:
            on_answer(Answer(INVALID, str(error)))
        self._wake()
        return future

    def _wake(self) -> None:
        if self._timer.is_canceled():
            self._timer.reset()

    def _poll(self) -> None:
        self._pool.poll()
        self._changes.poll()
        if self._pool.at_rest and self._changes.at_rest:
            self._timer.cancel()

    def _start_unless_under_way(self) -> None:
        """After a restart of this node alone, the team is in the middle of its mission.

        The executor may be heard at any time or never, so the plan leaves the last word to it.
        """
        view, usual = self._link.view, self._usual

        def on_answer(answer: Answer) -> None:
            if view.is_under_way:
                self.get_logger().info("A plan is under way already, so autostart leaves it alone.")
                return
            if answer.plan.robots:
                plan = replace(answer.plan, gives_way=True)
                answer = self._execute(replace(answer, plan=plan), is_cancelled=False)
            self._log(answer)

        try:
            mission = requests.mission_source(srv.PlanTeam.Request(), self._settings)
        except InputError as error:
            on_answer(Answer(INVALID, str(error)))
            return
        task = Task(tasks.Planning(mission, to_run=True), usual.time_limit, usual.memory_limit)
        self._pool.submit(Ticket(task, on_answer, self._log_progress, lambda: view.is_under_way))

    def _execute(self, answer: Answer, is_cancelled: bool) -> Answer:
        outcome = "It is not executed, because the goal was cancelled."
        if not is_cancelled:
            self._link.view.offer(answer.plan)
            outcome = "The plan is published on team_plan."
            if self._link.view.is_under_way:
                outcome += " Another is under way: to take over from it, ask with `go_on`."
        return replace(answer, message=f"{answer.message} {outcome}")

    def _log(self, answer: Answer) -> None:
        for warning in answer.warnings:
            self.get_logger().warning(sendable(warning))
        line = sendable(f"{answer.status}: {answer.message.removeprefix(f'{answer.status}: ')}")
        if answer.plan.robots or (answer.in_force and isinstance(answer, tasks.Proposal)):
            self.get_logger().info(line)
        else:
            self.get_logger().error(line)

    def _log_progress(self, report: Report) -> None:
        if report.progress.seconds > _QUIET_SECONDS:
            line = describe_progress(report.progress, report.tick)
            self.get_logger().info(line, throttle_duration_sec=_LOG_SECONDS)


def _settings(node: Node) -> PlannerSettings:
    name = parameters.setting(node, "mission", "")
    mission = _absolute(name) if name else None
    folders = [_absolute(folder) for folder in parameters.names(node, "mission_dirs")]
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"mission_dirs names {folder}, which is not a folder")
    nearby = [mission.parent] if mission else []
    return PlannerSettings(mission, tuple(folders or dict.fromkeys([*nearby, config_folder()])))


def _absolute(path: str) -> Path:
    return Path(path).expanduser().absolute()


def _limit(name: str, value: float) -> float | None:
    """A limit from a parameter or a request, in which 0 stands for the default."""
    if math.isnan(value) or value < 0:
        raise InputError(f"{name} must be 0 or more, not {value:g}")
    return value or None


def _feedback(report: Report) -> action.PlanTeam.Feedback:
    progress = report.progress
    return action.PlanTeam.Feedback(
        activity=progress.activity,
        seconds=float(progress.seconds),
        states=int(progress.states),
        tick=float(report.tick),
        best_cost=int(progress.best_cost or 0),
        lower_bound=int(progress.lower_bound or 0),
    )


def main() -> int:
    """Run the node."""
    return run_node(PlannerNode)
