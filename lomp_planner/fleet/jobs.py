"""The one-off jobs that were accepted and have not ended."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lomp_planner.dispatching.admission import check_job
from lomp_planner.dispatching.records import Forecast
from lomp_planner.errors import InputError
from lomp_planner.fleet.history import Log
from lomp_planner.fleet.status import JobRecord, JobState, Kind
from lomp_planner.fleet.takts import GRACE_SECONDS
from lomp_planner.mission.document import from_data
from lomp_planner.mission.job_reader import JobReader
from lomp_planner.mission.model import Job, Mission, Step
from lomp_planner.mission.ticks import ticks_down, ticks_up


@dataclass
class Entry:
    """A ``job`` on the plan's clock. If it is cancelled, ``on_cancel`` puts its load away.

    It may be done before its last step, and its robot then still has to finish it.
    """

    record: JobRecord
    job: Job
    on_cancel: tuple[Step, ...] = ()

    @property
    def wants_a_promise(self) -> bool:
        """Whether a new plan should keep its due time first. The mission's own jobs always ask."""
        record = self.record
        is_open = self.job.due is not None and record.state is not JobState.DONE
        return is_open and (record.promised or not record.document)


class JobBook:
    """The ``open`` entries by name, with those that are ``unsaved``, ended or not."""

    def __init__(self, site: Mission, entries: Iterable[Entry], log: Log) -> None:
        self.open = {entry.job.name: entry for entry in entries}
        self.unsaved: dict[str, Entry] = {}
        self._newly_accepted: list[str] = []
        self._site, self._reader, self._log = site, JobReader.of(site), log

    def read(self, name: object, document: Mapping[str, object], by: str) -> Entry:
        """A job whose times count from now. Raises `InputError`."""
        about = {key: value for key, value in document.items() if value is not None}
        written = from_data(about, "")
        on_cancel = about.pop("on_cancel", None)
        job = self._reader.job(name, about)
        check_job(self._site, job)
        now, tick = self._log.now, self._site.tick
        release = node.non_negative() if (node := written.get("release")) else 0.0
        due = now + node.non_negative() if (node := written.get("due")) else None
        job = replace(
            job,
            release=ticks_up(now + release, tick) if release else ticks_down(now, tick),
            due=None if due is None else ticks_down(due, tick),
        )
        text = json.dumps(document, sort_keys=True, default=str)
        record = JobRecord(job.name, text, _steps(job), now, now + release, due, by)
        return Entry(record, job, self.steps(on_cancel, "on_cancel"))

    def of_mission(self, job: Job) -> Entry:
        """One of the mission file's, whose times count from the site's start."""
        tick = self._site.tick
        due = None if job.due is None else job.due * tick
        record = JobRecord(job.name, "", _steps(job), 0, job.release * tick, due, "the mission")
        return Entry(record, job)

    def steps(self, written: object, key: str) -> tuple[Step, ...]:
        """Steps as a job has them, if any are given."""
        if written is None:
            return ()
        return self._reader.steps(from_data({key: written}, "").require(key))

    def fault_in(self, job: Job) -> str:
        """Why a job that was accepted under another mission file makes no sense in this one."""
        try:
            check_job(self._site, job)
            for step in job.steps:
                written = {"do": step.action, "at": list(step.at)}
                self.steps({key: value for key, value in written.items() if value}, "steps")
        except InputError as error:
            return error.cause
        return ""

    def holders(self) -> dict[str, str]:
        """The robot of each job that is begun."""
        records = (entry.record for entry in self.open.values())
        return {r.name: r.robot for r in records if r.robot and r.state is not JobState.QUEUED}

    def accept(self, entry: Entry) -> None:
        record = entry.record
        if record.document:
            self._newly_accepted.append(record.name)
        self.open[record.name] = self.unsaved[record.name] = entry
        self._log.totals["accepted"] += 1
        self._log.add(Kind.JOB, record.name, f"{record.name} was accepted", record.by)

    def note_saved(self) -> None:
        self.unsaved.clear()
        self._newly_accepted.clear()

    def retract(self) -> list[str]:
        """Undo each `accept` since the last save, and give those jobs' names."""
        names, self._newly_accepted, log = self._newly_accepted, [], self._log
        for name in names:
            self.open.pop(name, None)
            del self.unsaved[name]
        log.totals["accepted"] -= len(names)
        log.unsaved = [e for e in log.unsaved if e.kind is not Kind.JOB or e.subject not in names]
        return names

    def note(self, forecast: Forecast) -> None:
        """Take the planner's word."""
        entry = self.open.get(forecast.name)
        if entry is None or entry.record.state is JobState.DONE:
            return
        record, ticks = entry.record, forecast.expected
        entry.record = replace(
            record,
            robot=record.robot if record.state is JobState.ACTIVE else forecast.robot,
            expected=None if ticks is None else ticks * self._site.tick,
            reason=forecast.reason,
        )
        if record.promised != (forecast.due is not None):
            self._change(entry, promised=not record.promised)

    def hold_up(self, name: str, reason: str) -> None:
        """A job that is begun cannot go on at present."""
        if (entry := self.open.get(name)) and entry.record.state is JobState.ACTIVE:
            self._change(entry, reason=reason, expected=None, promised=False)

    def begin(self, name: str, robot: str) -> None:
        if (entry := self.open.get(name)) and entry.record.state is JobState.QUEUED:
            self._change(entry, state=JobState.ACTIVE, robot=robot)
            self._log.add(Kind.JOB, name, f"{robot} has begun {name}")

    def serve(self, name: str, robot: str, served: int, time: float) -> None:
        """A robot has served so many steps."""
        self.begin(name, robot)
        entry = self.open[name]
        self._change(entry, served=served)
        if served == entry.job.counts + 1 and not entry.record.is_withdrawn:
            self._note_done(entry, time)
        if served == len(entry.job.steps) and entry.record.is_withdrawn:
            self.end(name, JobState.CANCELLED, "Its load was put away.")
        elif served == len(entry.job.steps):
            self.end(name, JobState.DONE)

    def put_away(self, name: str, kept: int, steps: tuple[Step, ...], by: str) -> Job:
        """Give a job that is begun other ``steps`` after those of its own that are ``kept``."""
        entry = self.open[name]
        steps = entry.job.steps[:kept] + steps
        entry.job = replace(entry.job, steps=steps, counts=len(steps) - 1, due=None)
        self._change(entry, steps=_steps(entry.job), is_withdrawn=True, promised=False, due=None)
        self._log.add(Kind.JOB, name, f"{name} is cancelled once its load is put away", by)
        return entry.job

    def end(self, name: str, state: JobState, reason: str = "", by: str = "") -> JobRecord:
        """Nothing more is to be done for a job. One that is done stays so."""
        entry = self.unsaved[name] = self.open.pop(name)
        if entry.record.state is not JobState.DONE:
            self._change(entry, expected=None, promised=False)
            self._conclude(entry, state, reason, self._log.now, by)
        return entry.record

    def _note_done(self, entry: Entry, time: float) -> None:
        due, reason = entry.record.due, ""
        if due is not None and time > due + GRACE_SECONDS:
            reason = f"It was {math.ceil(time - due)} s late."
            self._log.totals["late"] += 1
        self._change(entry, expected=time)
        self._conclude(entry, JobState.DONE, reason, time)

    def _conclude(
        self, entry: Entry, state: JobState, reason: str, time: float, by: str = ""
    ) -> None:
        name = entry.record.name
        self._change(entry, state=state, reason=reason, ended=time)
        self._log.totals[state.value] += 1
        text = entry.record.state_in_words + (f". {reason}" if reason else "")
        self._log.add(Kind.JOB, name, text, by, time - entry.record.release)

    def _change(self, entry: Entry, **fields: Any) -> None:
        entry.record = replace(entry.record, **fields)
        self.unsaved[entry.record.name] = entry


def _steps(job: Job) -> tuple[str, ...]:
    return tuple(map(str, job.steps))
