"""The fleet in a thread of its own, which is all that the web server and the ROS node see of it."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from pathlib import Path

from lomp_planner.drivers.protocol import Driver, Facilities
from lomp_planner.fleet.status import Event, FleetStatus, JobRecord, JobState, Kind
from lomp_planner.mission.model import Mission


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
        self.mission = mission
        self.status = FleetStatus()

    def __enter__(self) -> Service:
        raise NotImplementedError

    def __exit__(self, *_: object) -> None:
        raise NotImplementedError

    def submit(self, name: object, job: Mapping[str, object], by: str) -> Future[JobRecord]:
        """Take a job in the mission file's form, whose ``release`` and ``due`` count from now.

        It may also have ``on_cancel``: the steps that put its load away.
        """
        raise NotImplementedError

    def cancel(
        self, name: str, by: str, *, put_away: object = None, unloaded: bool = False
    ) -> Future[JobRecord]:
        """Cancel a job. A load goes where the steps ``put_away`` say, or was ``unloaded``."""
        raise NotImplementedError

    def close(self, entry: object, by: str) -> Future[str]:
        """Close what an entry of a mission's ``closed`` names. The result is for people."""
        raise NotImplementedError

    def open(self, entry: object, by: str) -> Future[str]:
        """Undo a closure, also one of the mission's own."""
        raise NotImplementedError

    def pause(self, by: str) -> Future[str]:
        """Halt every robot where it is."""
        raise NotImplementedError

    def resume(self, by: str) -> Future[str]:
        """Go on after `pause`."""
        raise NotImplementedError

    def take_out(self, robot: str, by: str, *, gone: bool = False) -> Future[str]:
        """Halt a robot, which keeps its floor and its job unless it is ``gone``."""
        raise NotImplementedError

    def put_back(self, robot: str, by: str, *, vertex: str = "") -> Future[str]:
        """Bring a robot back: where it is, or on a ``vertex`` to which it was moved."""
        raise NotImplementedError

    def job(self, name: str) -> JobRecord:
        """An open job, or one that the history still has. Raises `UnknownError`."""
        raise NotImplementedError

    def jobs(self, states: Collection[JobState] = (), limit: int = 100) -> list[JobRecord]:
        """The latest jobs, newest first."""
        raise NotImplementedError

    def history(
        self,
        *,
        after: int | None = None,
        before: int | None = None,
        kinds: Collection[Kind] = (),
        limit: int = 100,
    ) -> list[Event]:
        """The first events ``after`` an id, oldest first, or else the last, newest first."""
        raise NotImplementedError
