"""The fleet in a thread of its own, which is all that the web server and the ROS node see of it."""

from __future__ import annotations

import contextlib
import logging
import queue
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lomp_planner.drivers.protocol import Driver, Facilities
from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.errors import LompError
from lomp_planner.fleet.commands import Commands
from lomp_planner.fleet.errors import StorageError, UnknownError
from lomp_planner.fleet.fleet import Fleet
from lomp_planner.fleet.jobs import Entry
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
# A simulation in which nothing but time passes is saved only this often.
_IDLE_SAVE_SECONDS = 10.0
# A simulation makes up for so much time that it was held up, at no more than twice its speed.
_MOST_BEHIND_SECONDS = 1.0
_DISK_RETRY_SECONDS = 0.5
_POLL_SECONDS = 0.01
PROMISE_SECONDS = 50.0
"""A job is refused if the planner has not promised it by then. Many proxies give up after 60 s."""


@dataclass
class _Call:
    """A request, made at ``since``. Its ``result`` is a future while it waits for the planner."""

    do: Callable[[Commands], Any]
    future: Future[Any]
    since: float
    result: Any = None

    @property
    def is_decided(self) -> bool:
        return not isinstance(self.result, Future) or self.result.done()


class Service:
    """Runs ``mission`` through ``driver``, and keeps all in the folder ``state``.

    Without a folder, a temporary one is used. Simulated robots run at ``speed`` times real time,
    and others by ``clock``. Any thread may call any method. A request's future is done once the
    request is on disk and shows in `status`. It may raise `InputError` or one of `fleet.errors`,
    or a plain `LompError` if the fleet has stopped or has met a fault in lomp.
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
        self._wake, self._stop = threading.Event(), threading.Event()
        self._ending, self._ended = threading.Lock(), "The fleet has not started."
        self._simulated_time = self._next_save = 0.0

    def __enter__(self) -> Service:
        with contextlib.ExitStack() as stack:
            folder = self._state or Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._store = stack.enter_context(contextlib.closing(Store(folder)))
            self._planning = stack.enter_context(contextlib.closing(PlannerProcess(self._speed)))
            parts = self.mission, self._driver, self._planning, self._store, self._facilities
            self._fleet = Fleet(*parts, self._clock())
            stack.callback(self._driver.close)
            self._fleet.commit()
            self.status, self._ended = self._fleet.status, ""
            thread = threading.Thread(target=self._run, name="fleet", daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stop.set)
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def check(self) -> None:
        """Raise `LompError` if the fleet has stopped. The process should end, to be restarted."""
        if self._ended:
            raise LompError(self._ended)

    def submit(self, name: object, job: Mapping[str, object], by: str) -> Future[JobRecord]:
        """Take a job in the mission file's form, whose ``release`` and ``due`` count from now.

        It may also have ``on_cancel``: the steps that put its load away.
        """

        def submit(commands: Commands) -> object:
            if not self._store.job(str(name)):
                self._check_disk()
            return commands.submit(name, job, by)

        return self._call(submit, needs_disk=False)

    def cancel(
        self, name: str, by: str, *, put_away: object = None, unloaded: bool = False
    ) -> Future[JobRecord]:
        """Cancel a job. A load goes where the steps ``put_away`` say, or was ``unloaded``."""
        return self._call(lambda commands: commands.cancel(name, by, put_away, unloaded))

    def close(self, entry: object, by: str) -> Future[str]:
        """Close what an entry of a mission's ``closed`` names. The result is for people."""
        return self._call(lambda commands: commands.close(entry, by), needs_disk=False)

    def open(self, entry: object, by: str) -> Future[str]:
        """Undo a closure, also one of the mission's own."""
        return self._call(lambda commands: commands.open(entry, by))

    def pause(self, by: str) -> Future[str]:
        """Halt every robot where it is."""
        return self._call(lambda commands: commands.pause(by), needs_disk=False)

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
        if entry := self._store.job(name):
            return self._with_forecasts([entry])[0]
        raise UnknownError(f"There is no job {quoted(name)}.")

    def jobs(self, states: Collection[JobState] = (), limit: int = 100) -> list[JobRecord]:
        """The latest jobs, newest first."""
        return self._with_forecasts(self._store.jobs(states, limit))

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

    def _with_forecasts(self, entries: Iterable[Entry]) -> list[JobRecord]:
        """The disk has each job's state first, but only `status` has its latest forecast."""
        live = {(job.name, job.state): job for job in self.status.jobs}
        return [live.get((e.record.name, e.record.state), e.record) for e in entries]

    def _call(self, do: Callable[[Commands], Any], *, needs_disk: bool = True) -> Future[Any]:
        def checked(commands: Commands) -> Any:
            self._check_disk()
            return do(commands)

        future = Future[Any]()
        future.set_running_or_notify_cancel()
        with self._ending:
            if self._ended:
                future.set_exception(LompError(self._ended))
            else:
                self._calls.put(_Call(checked if needs_disk else do, future, time.monotonic()))
        self._wake.set()
        return future

    def _check_disk(self) -> None:
        if fault := self._fleet.storage_fault:
            raise StorageError(f"Nothing was done, as {fault}.")

    def _run(self) -> None:
        ended = "The fleet has been stopped; ask again once it is back."
        try:
            began = time.monotonic()
            while not self._stop.is_set():
                began, last = time.monotonic(), began
                self._round(began, began - last)
            self._fleet.commit()
        except Exception as error:
            _LOG.exception("the fleet has stopped")
            ended = f"The fleet has stopped, by a fault in lomp ({error!r}). Start it again."
            alert = Alert("fleet", ended, self.status.now)
            self.status = replace(self.status, state=FleetState.HALTED, alerts=(alert,))
        with self._ending:
            self._ended = ended
        for call in (*self._waiting, *self._drain()):
            if not call.future.done():
                call.future.set_exception(LompError(ended))

    def _round(self, began: float, seconds: float) -> None:
        """Catch up with the ``seconds`` since the last round, take requests, save and answer."""
        fleet, is_simulated = self._fleet, isinstance(self._driver, SimulatedRobots)
        if is_simulated:
            self._simulate(began, seconds)
        self._wake.clear()
        calls = self._drain()
        self._waiting += filter(self._carry_out, calls)
        if not is_simulated:
            # A clock that is set back takes the site's start with it.
            fleet.epoch = min(fleet.epoch, (reading := self._clock()) - fleet.site.now)
            fleet.step(max(reading - fleet.epoch, fleet.site.now))
        elif calls:
            fleet.step(fleet.site.now)
        if self._waiting and began - self._waiting[0].since > PROMISE_SECONDS:
            loading = "the planner is loading, which takes minutes on a new installation"
            obstacle = "the planner is busy" if self._planning.is_ready else loading
            fleet.coordinator.offers.refuse_all(obstacle)
        fleet.commit(lazily=began < self._next_save)
        if began >= self._next_save:
            self._next_save = began + _IDLE_SAVE_SECONDS
        self.status = fleet.status
        for call in (call for call in self._waiting if call.is_decided):
            self._answer(call)
        self._waiting = [call for call in self._waiting if not call.future.done()]
        pause = _SHOW_SECONDS if is_simulated else _STEP_SECONDS
        pause = _DISK_RETRY_SECONDS if fleet.storage_fault else pause
        self._sleep(began + pause, until_reply=bool(self._waiting))

    def _simulate(self, began: float, seconds: float) -> None:
        """It ends early where there is a promise to be saved, or a request has waited enough."""
        fleet, now, speed = self._fleet, self._fleet.site.now, self._speed
        due = max(self._simulated_time, now) + seconds * speed
        self._simulated_time = min(due, now + _MOST_BEHIND_SECONDS * speed)
        until = min(self._simulated_time, now + 2 * max(seconds, _SHOW_SECONDS) * speed)
        while True:
            fleet.simulate(until)
            is_decided = any(call.is_decided for call in self._waiting)
            if fleet.site.now >= until or fleet.storage_fault or is_decided:
                return
            if fleet.coordinator.is_holding_up:
                if not self._sleep(began + _SHOW_SECONDS, until_reply=True):
                    return
            elif time.monotonic() - began > (
                _STEP_SECONDS if self._wake.is_set() else _SHOW_SECONDS
            ):
                return

    def _sleep(self, deadline: float, *, until_reply: bool) -> bool:
        """A request ends it too. True if the planner's reply has."""
        while (left := deadline - time.monotonic()) > 0:
            if until_reply and self._planning.wait(min(left, _POLL_SECONDS)):
                return True
            if self._wake.wait(0 if until_reply else left):
                break
        return False

    def _drain(self) -> list[_Call]:
        return [self._calls.get() for _ in range(self._calls.qsize())]

    def _carry_out(self, call: _Call) -> bool:
        """False if it is refused."""
        try:
            call.result = call.do(self._fleet.commands)
        except LompError as error:
            call.future.set_exception(error)
        except Exception as error:
            _LOG.exception("a request has failed")
            # A new plan takes account of whatever part of it was done.
            self._fleet.site.upset = "a request has failed"
            call.future.set_exception(LompError(f"It has failed, by a fault in lomp ({error!r})."))
        return not call.future.done()

    def _answer(self, call: _Call) -> None:
        result, fault = call.result, self._fleet.storage_fault
        if not isinstance(result, Future):
            if not fault:
                call.future.set_result(result)
                return
            text = f"It is not saved, as {fault}. It holds, but a restart would undo it."
            call.future.set_exception(StorageError(text))
        elif fault and (result.exception() or not self._store.job(result.result().record.name)):
            call.future.set_exception(StorageError(f"The job was not accepted, as {fault}."))
        elif error := result.exception():
            call.future.set_exception(error)
        else:
            call.future.set_result(result.result().record)
