"""The fleet in a thread of its own, which is all that the web server and the ROS node see of it."""

from __future__ import annotations

import contextlib
import logging
import queue
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lomp_planner.drivers.protocol import Driver, Facilities
from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.errors import LompError
from lomp_planner.fleet.commands import Commands
from lomp_planner.fleet.errors import ConflictError, StorageError, UnknownError
from lomp_planner.fleet.fleet import Fleet
from lomp_planner.fleet.planner_process import PlannerProcess
from lomp_planner.fleet.status import (
    Alert,
    Event,
    FleetState,
    FleetStatus,
    JobRecord,
    JobState,
    Kind,
)
from lomp_planner.fleet.store import Store
from lomp_planner.mission.model import Mission
from lomp_planner.spelling import quoted

_LOG = logging.getLogger("lomp_planner.fleet")
# Real robots are looked at this often. A simulation is saved and shown this often.
_STEP_SECONDS, _SHOW_SECONDS = 0.025, 0.1
_DISK_RETRY_SECONDS = 0.5


@dataclass
class _Call:
    """A request. One that ``is_urgent`` is carried out even while nothing can be saved."""

    do: Callable[[Commands], Any]
    future: Future[Any]
    is_urgent: bool = False
    result: Any = None


class Service:
    """Runs ``mission`` through ``driver``, and keeps all in the folder ``state``.

    Without a folder, a temporary one is used. Simulated robots run at ``speed`` times real time,
    and others by ``clock``. Any thread may call any method. A request's future is done once the
    request is on disk and shows in `status`. It may raise `InputError`, or one of `fleet.errors`.
    """

    def __init__(
        self,
        mission: Mission,
        driver: Driver,
        state: Path | None = None,
        *,
        facilities: Facilities | None = None,
        speed: float = 1.0,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.mission, self.status = mission, FleetStatus()
        self._driver, self._state, self._facilities = driver, state, facilities
        self._speed, self._clock = speed, clock
        self._calls: queue.SimpleQueue[_Call] = queue.SimpleQueue()
        self._waiting: list[_Call] = []
        self._wake, self._stop, self._entering = (
            threading.Event(),
            threading.Event(),
            threading.Lock(),
        )
        self._ended = "The fleet has not started."

    def __enter__(self) -> Service:
        with contextlib.ExitStack() as stack:
            folder = self._state or Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._store = stack.enter_context(contextlib.closing(Store(folder)))
            self._planning = stack.enter_context(contextlib.closing(PlannerProcess(self._speed)))
            parts = self.mission, self._driver, self._planning, self._store, self._facilities
            self._fleet = Fleet(*parts, self._clock())
            stack.callback(self._driver.close)
            self.status, self._ended = self._fleet.status, ""
            thread = threading.Thread(target=self._run, name="fleet", daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stop.set)
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def submit(self, name: object, job: Mapping[str, object], by: str) -> Future[JobRecord]:
        """Take a job in the mission file's form, whose ``release`` and ``due`` count from now.

        It may also have ``on_cancel``: the steps that put its load away.
        """
        return self._call(lambda commands: commands.submit(name, job, by))

    def cancel(
        self, name: str, by: str, *, put_away: object = None, unloaded: bool = False
    ) -> Future[JobRecord]:
        """Cancel a job. A load goes where the steps ``put_away`` say, or was ``unloaded``."""
        return self._call(lambda commands: commands.cancel(name, by, put_away, unloaded))

    def close(self, entry: object, by: str) -> Future[str]:
        """Close what an entry of a mission's ``closed`` names. The result is for people."""
        return self._call(lambda commands: commands.close(entry, by), is_urgent=True)

    def open(self, entry: object, by: str) -> Future[str]:
        """Undo a closure, also one of the mission's own."""
        return self._call(lambda commands: commands.open(entry, by))

    def pause(self, by: str) -> Future[str]:
        """Halt every robot where it is."""
        return self._call(lambda commands: commands.pause(by), is_urgent=True)

    def resume(self, by: str) -> Future[str]:
        """Go on after `pause`."""
        return self._call(lambda commands: commands.resume(by))

    def take_out(self, robot: str, by: str, *, gone: bool = False) -> Future[str]:
        """Halt a robot, which keeps its floor and its job unless it is ``gone``."""
        return self._call(lambda commands: commands.take_out(robot, by, gone))

    def put_back(self, robot: str, by: str, *, vertex: str = "") -> Future[str]:
        """Bring a robot back: where it is, or on a ``vertex`` to which it was moved."""
        return self._call(lambda commands: commands.put_back(robot, by, vertex))

    def job(self, name: str) -> JobRecord:
        """An open job, or one that the history still has. Raises `UnknownError`."""
        if record := next((job for job in self.status.jobs if job.name == name), None):
            return record
        if entry := self._store.job(name):
            return entry.record
        raise UnknownError(f"There is no job {quoted(name)}.")

    def jobs(self, states: Collection[JobState] = (), limit: int = 100) -> list[JobRecord]:
        """The latest jobs, newest first."""
        live = {job.name: job for job in self.status.jobs}
        records = (entry.record for entry in self._store.jobs(states, limit))
        return [
            live[r.name] if r.name in live and live[r.name].state is r.state else r for r in records
        ]

    def history(
        self,
        *,
        after: int | None = None,
        before: int | None = None,
        kinds: Collection[Kind] = (),
        limit: int = 100,
    ) -> list[Event]:
        """The first events ``after`` an id, oldest first, or else the last, newest first."""
        return self._store.events(after, before, kinds, limit)

    def _call(self, do: Callable[[Commands], Any], is_urgent: bool = False) -> Future[Any]:
        future = Future[Any]()
        future.set_running_or_notify_cancel()
        with self._entering:
            if self._ended:
                future.set_exception(ConflictError(self._ended))
            else:
                self._calls.put(_Call(do, future, is_urgent))
        self._wake.set()
        return future

    def _run(self) -> None:
        ended = "The fleet has been stopped."
        try:
            began = time.monotonic()
            while not self._stop.is_set():
                began, last = time.monotonic(), began
                self._round(began - last)
        except Exception as error:
            _LOG.exception("the fleet has stopped")
            ended = f"The fleet has stopped, by a fault in lomp ({error!r}). Start it again."
            alert = Alert("fleet", ended, self.status.now)
            self.status = replace(self.status, state=FleetState.HALTED, alerts=(alert,))
        with self._entering:
            self._ended = ended
        for call in (*self._waiting, *self._drain()):
            call.future.set_exception(ConflictError(ended))

    def _round(self, seconds: float) -> None:
        """Carry out the requests, catch up with the ``seconds`` since the last round, and save."""
        fleet, began = self._fleet, time.monotonic()
        self._wake.clear()
        for call in self._drain():
            self._begin(call)
        is_simulated = isinstance(self._driver, SimulatedRobots)
        if is_simulated:
            self._simulate(fleet.site.now + min(seconds, 1.0) * self._speed, began + _SHOW_SECONDS)
        else:
            # A clock that is set back takes the site's start with it.
            fleet.epoch = min(fleet.epoch, (reading := self._clock()) - fleet.site.now)
            fleet.step(max(reading - fleet.epoch, fleet.site.now))
        fleet.commit()
        self.status = fleet.status
        self._waiting = [call for call in self._waiting if not self._answer(call)]
        pause = _SHOW_SECONDS if is_simulated else _STEP_SECONDS
        if fleet.coordinator.is_asking:
            self._planning.wait(min(pause, _STEP_SECONDS))
        else:
            self._wake.wait(
                _DISK_RETRY_SECONDS if fleet.storage_fault else began + pause - time.monotonic()
            )

    def _simulate(self, until: float, deadline: float) -> None:
        fleet = self._fleet
        fleet.simulate(until)
        while fleet.site.now < until and not (fleet.storage_fault or self._wake.is_set()):
            if (left := deadline - time.monotonic()) <= 0:
                return
            if fleet.coordinator.is_holding_up:
                self._planning.wait(min(left, _STEP_SECONDS))
            fleet.simulate(until)

    def _drain(self) -> list[_Call]:
        return [self._calls.get() for _ in range(self._calls.qsize())]

    def _begin(self, call: _Call) -> None:
        try:
            if (fault := self._fleet.storage_fault) and not call.is_urgent:
                raise StorageError(f"Nothing was done, as {fault}.")
            call.result = call.do(self._fleet.commands)
        except LompError as error:
            call.future.set_exception(error)
        else:
            self._waiting.append(call)

    def _answer(self, call: _Call) -> bool:
        """False while the request waits for the planner."""
        result, fault = call.result, self._fleet.storage_fault
        error: BaseException | None = None
        if isinstance(result, Future):
            if not (result.done() or fault):
                return False
            error = result.exception() if result.done() else None
            result = result.result().record if result.done() and not error else None
            if fault and not (result and self._store.job(result.name)):
                error = StorageError(f"The job was not accepted, as {fault}.")
        elif fault:
            error = StorageError(f"It is in force, but not saved, as {fault}.")
        if error:
            call.future.set_exception(error)
        else:
            call.future.set_result(result)
        return True
