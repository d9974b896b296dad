"""The action `do_job` and the services of fleet_node, each passed on to the fleet's `Service`."""

from __future__ import annotations

import math
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from std_srvs.srv import Trigger

from lomp_planner import srv
from lomp_planner.action import DoJob
from lomp_planner.errors import InputError, LompError
from lomp_planner.fleet.errors import ConflictError, UnknownError
from lomp_planner.fleet.service import Service
from lomp_planner.fleet.status import JobRecord, JobState
from lomp_planner.ros.fleet.messages import job_message, number
from lomp_planner.ros.planning.typed_mission import closure_entry, job_entry, step_entries

_Value = TypeVar("_Value")
_BY = "ROS"
_OPEN = (JobState.QUEUED, JobState.ACTIVE)
# A new client may miss the first feedback.
_FEEDBACK_SECONDS = 2.0
_RESULT_SECONDS = 60


class Requests:
    """``pause`` lets the node do its other work. It first returns once ``service`` runs."""

    def __init__(self, node: Node, service: Service, pause: Callable[[], Awaitable[None]]) -> None:
        self._service, self._pause, self._logger = service, pause, node.get_logger()
        self._refusals: dict[int, LompError] = {}  # by the identity of the goal's request
        self._cancelling: list[ServerGoalHandle] = []
        overlapping = ReentrantCallbackGroup()
        self._server = ActionServer(
            node,
            DoJob,
            "do_job",
            self._follow,
            goal_callback=self._submit,
            cancel_callback=self._cancel_goal,
            callback_group=overlapping,
            result_timeout=_RESULT_SECONDS,
        )
        commands: dict[str, tuple[type, Callable[[Any], Future[Any]]]] = {
            "cancel_job": (srv.CancelJob, self._cancel_job),
            "close": (srv.ChangeFloor, lambda place: service.close(closure_entry(place), _BY)),
            "open": (srv.ChangeFloor, lambda place: service.open(closure_entry(place), _BY)),
            "take_out": (srv.TakeOut, lambda r: service.take_out(r.robot, _BY, gone=r.gone)),
            "put_in": (srv.PutIn, self._put_in),
            "pause": (Trigger, lambda _: service.pause(_BY)),
            "resume": (Trigger, lambda _: service.resume(_BY)),
        }
        for name, (kind, command) in commands.items():
            node.create_service(kind, name, self._answering(command), callback_group=overlapping)

    def close(self) -> None:
        """Goals end unanswered. Their jobs stay on disk."""
        self._server.destroy()

    async def _outcome(self, request: Callable[[], Future[_Value]]) -> _Value:
        await self._pause()
        future = request()
        while not future.done():
            await self._pause()
        return future.result()

    def _answering(self, command: Callable[[Any], Future[Any]]) -> Callable[..., Awaitable[Any]]:
        async def answer(request: Any, response: Any) -> Any:
            try:
                outcome = await self._outcome(lambda: command(request))
            except LompError as error:
                response.message = str(error)
                if hasattr(response, "status"):
                    response.status = _status_of(error)
                return response
            if isinstance(outcome, JobRecord):
                response.job, outcome = job_message(outcome), _account(outcome)
            response.success, response.message = True, outcome
            return response

        return answer

    def _cancel_job(self, request: srv.CancelJob.Request) -> Future[JobRecord]:
        steps = step_entries(request.put_away) or None
        return self._service.cancel(request.job, _BY, put_away=steps, unloaded=request.unloaded)

    def _put_in(self, request: srv.PutIn.Request) -> Future[str]:
        if request.like:
            raise InputError("add a new robot to the mission file, and restart the fleet")
        return self._service.put_back(request.robot, _BY, vertex=request.start)

    async def _submit(self, goal: DoJob.Goal) -> GoalResponse:
        """A goal that ROS rejects has no reason, so a refusal is given as its result."""
        entry = job_entry(goal.job)
        if goal.on_cancel:
            entry["on_cancel"] = step_entries(goal.on_cancel)
        try:
            await self._outcome(lambda: self._service.submit(goal.job.name, entry, _BY))
        except LompError as error:
            self._refusals[id(goal)] = error
        return GoalResponse.ACCEPT

    async def _follow(self, goal: ServerGoalHandle) -> DoJob.Result:
        try:
            if refusal := self._refusals.pop(id(goal.request), None):
                raise refusal
            job = await self._ended(goal)
        except LompError as error:
            goal.abort()
            earliest = number(error.earliest if isinstance(error, ConflictError) else None)
            return DoJob.Result(status=_status_of(error), message=str(error), earliest=earliest)
        if job.state is JobState.DONE:
            goal.succeed()
        elif job.state is JobState.CANCELLED and goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        return DoJob.Result(status=job.state.value, message=_account(job), job=job_message(job))

    async def _ended(self, goal: ServerGoalHandle) -> JobRecord:
        name, told, told_at = goal.request.job.name, None, -math.inf
        while True:
            shown = (job for job in self._service.status.jobs if job.name == name)
            job = next(shown, None) or self._service.job(name)  # That reads the disk.
            if job.state not in _OPEN and goal not in self._cancelling:
                return job
            if job != told or time.monotonic() - told_at >= _FEEDBACK_SECONDS:
                told, told_at = job, time.monotonic()
                goal.publish_feedback(DoJob.Feedback(job=job_message(job)))
            await self._pause()

    async def _cancel_goal(self, goal: ServerGoalHandle) -> CancelResponse:
        if id(goal.request) in self._refusals:  # Its name may be another job's.
            return CancelResponse.REJECT
        self._cancelling.append(goal)
        try:
            await self._outcome(lambda: self._service.cancel(goal.request.job.name, _BY))
        except LompError as error:
            self._logger.warning(f"a goal was not cancelled: {error}")
            return CancelResponse.REJECT
        finally:
            self._cancelling.remove(goal)
        return CancelResponse.ACCEPT


def _status_of(error: LompError) -> str:
    is_mistake = isinstance(error, InputError | UnknownError)
    return str(DoJob.Result.INVALID if is_mistake else DoJob.Result.REFUSED)


def _account(job: JobRecord) -> str:
    if job.is_withdrawn and job.state in _OPEN:
        return f"{job.name} is cancelled once its load is put away."
    return f"{job.state_in_words}. {job.reason}".strip()
