"""The node that plans: `plan_team` as a service and an action, and changes in mid-mission."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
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
from lomp_planner.ros.planning.changes import Caller, Changes
from lomp_planner.ros.planning.executor_link import ExecutorLink
from lomp_planner.ros.planning.pool import Pool, Ticket
from lomp_planner.ros.planning.tasks import (
    INVALID,
    Answer,
    Change,
    FloorChange,
    PlannerSettings,
    Proposing,
    Replanning,
    Report,
    Request,
    Task,
)
from lomp_planner.ros.running import run_node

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
        self._time_limit = _limit("time_limit", parameters.number(self, "time_limit", 60.0))
        self._memory_limit = _limit("memory_limit", parameters.number(self, "memory_limit", 0.0))
        replan_time = parameters.number(self, "replan_time", 2.0)
        if not 0 <= replan_time < math.inf:
            raise InputError(f"replan_time must be a number from 0 up, not {replan_time:g}")
        autostart = parameters.setting(self, "autostart", False)
        size = parameters.setting(self, "max_parallel", 2)
        if size < 1:
            raise InputError(f"max_parallel must be 1 or more, not {size}")

        self._link = ExecutorLink(self, self._wake)
        self.get_logger().info("Warming up. On a new installation this compiles the planner.")
        self._pool = Pool(size, self._log_progress)
        self._to_close.callback(self._pool.close)
        lead = replan_time + _LEAD_MARGIN_SECONDS
        self._usual = Caller(
            self._log, self._log_progress, lambda: False, self._time_limit, replan_time, lead
        )
        self._changes = Changes(self._pool, self._link, self._task, self._usual)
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
                (await submit(request)).fill(response)
                return response

            self.create_service(kind, name, serve, callback_group=overlapping)

        offer(srv.ChangeFloor, "close", lambda place: self._change(FloorChange(place, True)))
        offer(srv.ChangeFloor, "open", lambda place: self._change(FloorChange(place, False)))
        offer(srv.TakeOut, "take_out", self._change)
        offer(srv.PutIn, "put_in", self._change)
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
        answer.fill(result := action.PlanTeam.Result())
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
            future.set_result(self._conclude(request, answer, is_cancelled()))

        try:
            own_limit = _limit("time_limit", request.time_limit)
        except InputError as error:
            on_answer(Answer(INVALID, str(error)))
            return future
        time_limit = own_limit or self._time_limit
        if request.go_on:
            patience = math.inf if own_limit else self._usual.patience
            terms = time_limit, patience, request.lead or self._usual.lead, request.gap
            self._changes.submit(request, Caller(on_answer, on_report, is_cancelled, *terms))
        else:
            task = self._task(request, time_limit)
            self._pool.submit(Ticket(task, on_answer, on_report, is_cancelled))
        self._wake()
        return future

    def _change(self, change: Change) -> Future:
        """A future for the `Answer` to one of the small services."""
        future = Future(executor=self.executor)

        def on_answer(answer: Answer) -> None:
            self._log(answer)
            future.set_result(answer)

        self._changes.submit(change, replace(self._usual, on_answer=on_answer))
        self._wake()
        return future

    def _task(self, work: Request | Proposing | Replanning, time_limit: float | None) -> Task:
        return Task(work, self._settings, time_limit, self._memory_limit)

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
        request = srv.PlanTeam.Request(execute=True)

        def on_answer(answer: Answer) -> None:
            if self._link.is_under_way:
                self.get_logger().info("A plan is under way already, so autostart leaves it alone.")
            else:
                answer.plan.gives_way = True
                self._conclude(request, answer, is_cancelled=False)

        task = self._task(request, self._time_limit)
        self._pool.submit(
            Ticket(task, on_answer, self._log_progress, lambda: self._link.is_under_way)
        )

    def _conclude(self, request: Request, answer: Answer, is_cancelled: bool) -> Answer:
        """Date the plan, execute it if that was asked for, and log the outcome."""
        answer.plan.status = answer.plan.status or msg.TeamPlan.UNKNOWN
        self._link.stamp(answer.plan)
        if request.execute and not request.go_on and answer.plan.robots:
            answer = self._execute(answer, is_cancelled)
        self._log(answer)
        return answer

    def _execute(self, answer: Answer, is_cancelled: bool) -> Answer:
        outcome = "It is not executed, because the goal was cancelled."
        if not is_cancelled:
            self._link.publish(answer.plan)
            outcome = "The plan is published on team_plan."
            if self._link.is_under_way:
                outcome += " Another is under way: to take over from it, ask with `go_on`."
        return replace(answer, message=f"{answer.message} {outcome}")

    def _log(self, answer: Answer) -> None:
        for warning in answer.warnings:
            self.get_logger().warning(warning)
        line = f"{answer.status}: {answer.message.removeprefix(f'{answer.status}: ')}"
        if answer.plan.robots or answer.in_force:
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
