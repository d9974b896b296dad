"""The node that offers planning as the service and the action `plan_team`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future

import lomp_planner.action as action
import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner.cli.progress import describe_progress
from lomp_planner.errors import InputError
from lomp_planner.ros import parameters
from lomp_planner.ros.bundled import config_folder
from lomp_planner.ros.planning.pool import Pool, Ticket
from lomp_planner.ros.planning.requests import (
    INVALID,
    Answer,
    PlannerSettings,
    Report,
    Request,
    Task,
)
from lomp_planner.ros.running import LATCHED, run_node

_POLL_SECONDS = 0.01
_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0


class PlannerNode(Node):
    """Hands requests to a `Pool`, and publishes the plans that are to be executed."""

    def __init__(self) -> None:
        super().__init__("planner_node")
        self._settings = _settings(self)
        self._time_limit = _limit("time_limit", parameters.number(self, "time_limit", 60.0))
        self._memory_limit = _limit("memory_limit", parameters.number(self, "memory_limit", 0.0))
        autostart = parameters.setting(self, "autostart", False)
        size = parameters.setting(self, "max_parallel", 2)
        if size < 1:
            raise InputError(f"max_parallel must be 1 or more, not {size}")

        self.get_logger().info("Warming up. On a new installation this compiles the planner.")
        self._pool = Pool(size, self._log_progress)
        self._plans = self.create_publisher(msg.TeamPlan, "team_plan", LATCHED)
        # Planning goes by the wall clock, also while simulated time stands still.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(_POLL_SECONDS, self._poll, clock=steady)
        overlapping = ReentrantCallbackGroup()
        self._action = ActionServer(
            self,
            action.PlanTeam,
            "plan_team",
            self._execute_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=overlapping,
            result_timeout=60,
        )
        self.create_service(srv.PlanTeam, "plan_team", self._serve, callback_group=overlapping)
        self.get_logger().info("Ready to plan.")
        if autostart:
            self._submit(srv.PlanTeam.Request(execute=True), self._log_progress)

    def destroy_node(self) -> None:
        """End the workers too."""
        self._pool.close()
        self._action.destroy()
        super().destroy_node()

    async def _serve(self, request: Request, _: object) -> srv.PlanTeam.Response:
        answer = await self._submit(request, self._log_progress)
        return srv.PlanTeam.Response(**vars(answer))

    async def _execute_goal(self, goal: ServerGoalHandle) -> action.PlanTeam.Result:
        answer = await self._submit(
            goal.request,
            lambda report: goal.publish_feedback(_feedback(report)),
            lambda: bool(goal.is_cancel_requested),
        )
        if goal.is_cancel_requested:
            goal.canceled()
        elif answer.plan.robots:
            goal.succeed()
        else:
            goal.abort()
        return action.PlanTeam.Result(**vars(answer))

    def _submit(
        self,
        request: Request,
        on_report: Callable[[Report], None],
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> Future:
        """A future for the `Answer` to ``request``."""
        future = Future(executor=self.executor)

        def on_answer(answer: Answer) -> None:
            future.set_result(self._deliver(answer, request.execute, is_cancelled()))

        try:
            time_limit = _limit("time_limit", request.time_limit) or self._time_limit
        except InputError as error:
            on_answer(Answer(INVALID, str(error)))
            return future
        task = Task(request, self._settings, time_limit, self._memory_limit)
        self._pool.submit(Ticket(task, on_answer, on_report, is_cancelled))
        if self._timer.is_canceled():
            self._timer.reset()
        return future

    def _poll(self) -> None:
        self._pool.poll()
        if self._pool.at_rest:
            self._timer.cancel()

    def _deliver(self, answer: Answer, execute: bool, cancelled: bool) -> Answer:
        """Stamp and log an answer, and publish its plan if that was asked for."""
        answer.plan.header.stamp = self.get_clock().now().to_msg()
        answer.plan.status = answer.plan.status or msg.TeamPlan.UNKNOWN
        if execute and answer.plan.robots:
            outcome = "It is not executed, because the goal was cancelled."
            if not cancelled:
                self._plans.publish(answer.plan)
                outcome = "The plan is published on team_plan."
            answer = replace(answer, message=f"{answer.message} {outcome}")
        for warning in answer.warnings:
            self.get_logger().warning(warning)
        line = f"{answer.status}: {answer.message.removeprefix(f'{answer.status}: ')}"
        if answer.plan.robots:
            self.get_logger().info(line)
        else:
            self.get_logger().error(line)
        return answer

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
    frame_id = parameters.setting(node, "frame_id", "map")
    return PlannerSettings(
        mission, tuple(folders or dict.fromkeys([*nearby, config_folder()])), frame_id
    )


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
