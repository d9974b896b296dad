"""One fleet, driven step by step. It has no thread and no clock, and saves before it speaks."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from lomp_planner.dispatching.admission import check_mission
from lomp_planner.drivers.facilities import SimulatedFacilities
from lomp_planner.drivers.protocol import Driver, Facilities
from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.errors import InputError, Place
from lomp_planner.execution.itinerary import Move
from lomp_planner.execution.supervision.journal import Record
from lomp_planner.fleet.commands import Commands
from lomp_planner.fleet.coordination import Coordinator
from lomp_planner.fleet.errors import StorageError
from lomp_planner.fleet.history import Log
from lomp_planner.fleet.messages import Planning
from lomp_planner.fleet.passages import Passages
from lomp_planner.fleet.reporting import Reporter
from lomp_planner.fleet.site import Site
from lomp_planner.fleet.snapshot import Snapshot
from lomp_planner.fleet.status import Activity, Alert, FleetState, FleetStatus, Kind
from lomp_planner.fleet.store import Store
from lomp_planner.mission.model import Mission

# A simulated step is no shorter than the first of these seconds, and no longer than the second.
_SHORTEST_STEP, _LONGEST_STEP = 0.02, 1.0
# Simulated robots that are late are noticed to arrive about this often, and so all in one step.
_GRID_SECONDS = 0.25
_UNDER_WAY = (Activity.DRIVING, Activity.WORKING, Activity.WAITING, Activity.STUCK)


class Fleet:
    """Goes on from what is in ``store``. A new site's clock begins at the machine's ``epoch``.

    ``status`` shows jobs and history as they are on disk. While there is a ``storage_fault``, no
    robot gets any more floor. Doors and lifts are simulated unless there are ``facilities``.
    """

    def __init__(
        self,
        mission: Mission,
        driver: Driver,
        planning: Planning,
        store: Store,
        facilities: Facilities | None = None,
        epoch: float = 0.0,
    ) -> None:
        check_mission(mission)
        _check_traceable(mission, driver)
        found, entries, last_id = store.load()
        saved = found or Snapshot(mission.tick, driver.kind, epoch)
        if (saved.tick, saved.kind) != (mission.tick, driver.kind):
            cause = f"this state is of {saved.kind} robots with a tick of {saved.tick:g} s"
            raise InputError(f"{cause}; use another folder", Place(str(store.path)))
        self.epoch, self.storage_fault = saved.epoch, ""
        self._driver, self._store = driver, store
        self._simulated = driver if isinstance(driver, SimulatedRobots) else None
        log = Log(saved.now, last_id, saved.totals)
        self.site = site = Site(mission, driver.settings, saved, entries, log)
        for job in () if found else mission.open_jobs:
            site.jobs.accept(site.jobs.of_mission(job))
        self.coordinator = Coordinator(site, planning, self._simulated is not None)
        self.commands = Commands(site, self.coordinator, driver, store.job)
        self._passages = Passages(mission, facilities or SimulatedFacilities(mission))
        self._reporter = Reporter(site, self.coordinator, self._passages)
        self._has_news, self._has_moved, self._saved_driver = True, False, saved.driver
        driver.start(saved.driver)
        self.status = self._reporter.status()

    def step(self, now: float) -> None:
        """Hear the robots and the planner, and give the driver what the robots may do next."""
        site = self.site
        site.log.now = now
        site.hear(self._driver.poll(now))
        if self.storage_fault and not site.is_paused:
            return
        self.coordinator.step()
        if not (run := site.run):
            return
        run.executor.releaser.may_set_out = self._may_set_out
        update, decisions = run.step(now), site.team.decisions
        for event in update.events:
            site.count(event)
        for order in update.orders:
            if order.robot in site.readings and not decisions.is_off(order.robot):
                self._driver.send(order)
                if order.action and order.job:
                    site.jobs.begin(order.job, order.robot)
        self._has_news |= bool(update)
        self._passages.update({r: t for r, t in run.tracks.items() if not decisions.is_off(r)}, now)

    def simulate(self, until: float) -> None:
        """Take one step towards a time, or none while the robots would wait for the planner."""
        assert self._simulated
        site, now = self.site, self.site.now
        if not (self.coordinator.is_holding_up or self.storage_fault):
            arrival, hold = self._simulated.next_time()
            tick = site.mission.tick
            grid = tick / math.ceil(tick / _GRID_SECONDS)
            due = [arrival, self.coordinator.next_time]
            if site.run:
                due.append(site.run.executor.agenda.next_time)
            soon = min((t for t in due if t > now), default=math.inf)
            soon = math.ceil(min(soon, now + _LONGEST_STEP) / grid - 1e-6) * grid
            if self._has_held_robots():
                soon = min(soon, now + grid)
            now = min(until, max(min(soon, hold), now + _SHORTEST_STEP))
            self._has_news = True
            self._has_moved |= min(arrival, hold) < math.inf
        self.step(now)

    def commit(self, *, lazily: bool = False) -> None:
        """Save what has changed, tell the robots, and renew `status`.

        Where saving fails, the robots hear of nothing but a pause. ``lazily``, a simulation is not
        saved if nothing but time has passed.
        """
        site, status = self.site, self._reporter.status()
        has_records = site.log.unsaved or site.jobs.unsaved or self.storage_fault
        if lazily and self._simulated and not (has_records or self._has_moved):
            self.status = status
            return
        driver = self._driver.save()
        try:
            if has_records or self._has_news or driver != self._saved_driver:
                jobs = [
                    (entry, name in site.jobs.open) for name, entry in site.jobs.unsaved.items()
                ]
                self._store.save(self._snapshot(driver), jobs, site.log.unsaved)
        except StorageError as error:
            self._halt(str(error), status)
            return
        if self.storage_fault:
            site.upset = "the disk has room again"
        site.log.unsaved.clear()
        site.jobs.note_saved()
        self._has_news = self._has_moved = False
        self.status, self._saved_driver, self.storage_fault = status, driver, ""
        self._driver.flush(site.now)

    def _may_set_out(self, move: Move) -> bool:
        return self._passages.may_set_out(move, self.site.now)

    def _has_held_robots(self) -> bool:
        """Such a robot may be let go at any moment, as another moves on."""
        tracks = self.site.run.executor.tracks.values() if self.site.run else ()
        return any(track.drives[0].is_held for track in tracks)

    def _halt(self, fault: str, unsaved: FleetStatus) -> None:
        """New jobs are undone. Of what is ``unsaved``, robots, closures and a pause are shown."""
        site, alerts = self.site, self.status.alerts
        for name in site.jobs.retract():
            self.coordinator.withdraw(name)
        self.coordinator.offers.refuse_all("nothing can be saved")
        if not self.storage_fault:
            text = f"{fault}. No job is accepted and the robots stop, until there is room"
            site.log.add(Kind.FAULT, "disk", text)
            alerts = (Alert("disk", text, site.now), *alerts)
        self.storage_fault = fault
        self.status = replace(
            self.status,
            now=unsaved.now,
            state=FleetState.PAUSED if site.is_paused else FleetState.HALTED,
            robots=tuple(
                replace(robot, activity=Activity.WAITING, reason="nothing can be saved")
                if robot.activity in _UNDER_WAY
                else robot
                for robot in unsaved.robots
            ),
            alerts=alerts,
            closed=unsaved.closed,
        )
        if site.is_paused:
            self._driver.flush(site.now)

    def _snapshot(self, driver: Any) -> Snapshot:
        site, record = self.site, None
        if run := site.run:
            checkpoint = replace(run.executor.checkpoint, recent=())
            record = Record(run.job, checkpoint, site.now, roster=run.roster)
        return Snapshot(
            site.mission.tick,
            self._driver.kind,
            self.epoch,
            site.now,
            site.is_paused,
            site.closed,
            site.opened,
            site.team.decisions,
            site.ledger.saved(),
            site.takts.tallies,
            dict(site.log.totals),
            record,
            driver,
        )


def _check_traceable(mission: Mission, driver: Driver) -> None:
    for robot in mission.robots:
        is_placed = len(robot.positions) == len(robot.map.labels)
        if not is_placed and robot.name not in driver.settings.self_reporting:
            cause = f"{robot.name} is followed by its odometry, so every vertex needs a `position`"
            raise InputError(cause, Place(mission.source))
