"""What an executor keeps on disk, so that after a restart it goes on where it was.

Every plan that it was offered has a record, named after its run. A run's checkpoint is written
before robots hear of it, so it is never behind them. Records without a version
number are of version 1.
"""

from __future__ import annotations

import contextlib
import json
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lomp_planner.errors import InputError, Place
from lomp_planner.execution.arrivals import Motion
from lomp_planner.execution.checkpoint import Checkpoint, Standing
from lomp_planner.execution.conditions import Recurrence
from lomp_planner.execution.handover.absences import Absentee
from lomp_planner.execution.handover.changes import Change, ChangeRequest, Roster
from lomp_planner.execution.itinerary import Course, Itinerary, Move
from lomp_planner.execution.orders import Counted, Leg, Order, Visit
from lomp_planner.execution.score import Countdown, Gaps, Score
from lomp_planner.execution.supervision import first_records
from lomp_planner.execution.supervision.records import Format, Keys
from lomp_planner.execution.tracks import Drive, Track
from lomp_planner.files import write_atomically
from lomp_planner.geometry.motion import Pose
from lomp_planner.geometry.segments import Segment

VERSION = 2
_KEPT_SECONDS = 30 * 24 * 3600
_KEPT_REDIRECTS = 1000


@dataclass(frozen=True)
class Assignment:
    """A plan to run once. ``run`` differs for each request, and may be part of a file's name.

    A plan that takes over from another names the ``handover`` that it answers, and keeps the
    ``alias`` by which the robots know that run. ``message`` is the plan as it came, for passing on.
    """

    run: str
    plan_id: str
    itinerary: Itinerary
    handover: str = ""
    alias: str = ""
    message: str = ""

    @property
    def name(self) -> str:
        """The run's name in messages."""
        return self.alias or self.run


@dataclass(frozen=True)
class Record:
    """How far a job had got when the clock read ``saved_at``."""

    job: Assignment
    checkpoint: Checkpoint
    saved_at: float
    is_stopped: bool = False
    roster: Roster = field(default_factory=Roster)


@dataclass(frozen=True)
class _Progress:
    """A `Record` without its job, which is large and is written only once."""

    checkpoint: Checkpoint
    saved_at: float
    is_stopped: bool = False
    roster: Roster = field(default_factory=Roster)


KEYS: Keys = {
    Assignment: "run plan_id itinerary handover alias message",
    Itinerary: "courses tick period avoid_collisions objectives deadlines zones orders "
    "keeps_every_order begins frame allowance horizon",
    Course: "robot route period labels positions levels radius orders first whole_nodes "
    "speed_limits bulges",
    Recurrence: "text prefix suffix period weight every first site",
    Checkpoint: "start counted_at lateness index t revision paused_at not_before is_opened "
    "standings passed score recent",
    Standing: "sequence shares began_at ends_at",
    Score: "gaps countdowns misses missed",
    Gaps: "last longest",
    Countdown: "due since was_late",
    Counted: "index t time lateness visits objectives deadlines",
    Visit: "robot vertex labels sequence action job",
    Roster: "absentees sequences change count closed",
    Absentee: "absence track order is_halted",
    Track: "drives began_at moved_at ends_at position stood_at failure motion",
    Motion: "pose seen_at rests_at faced turned",
    Pose: "x y yaw",
    Drive: "move limit progress reached_at blocker squeezed_until squeezes is_missed",
    Move: "robot sequence source target departs arrives lane action levels job is_whole bulge",
    Segment: "start end",
    Order: "robot sequence revision vertex labels due origin position heading progress target "
    "halt action duration level ahead dismissed job source tolerance speed_limit",
    Leg: "sequence vertex due position progress target tolerance speed_limit",
    Change: "wish=request handover halts expires is_cut",
    ChangeRequest: "lead timeout out halted gone back is_stalled may_turn is_request reason "
    "context not_before is_optional one_way",
}
_FORMAT = Format({**KEYS, _Progress: "checkpoint saved_at is_stopped roll=roster"})


class Journal:
    """The records in one folder, which other executors may share.

    A plan is deleted once it is replaced, and only a redirect is left of it. The latest 1,000 of
    those are kept. Whatever else is untouched for 30 days is deleted, but for the running plan.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._plan_on_disk: Assignment | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            cause = f"cannot keep the executor's progress here: {error.strerror}. Set state_dir"
            raise InputError(cause, Place(str(folder))) from None
        self._prune(running="")

    def save(self, record: Record) -> None:
        """Raises InputError where it fails, and leaves a record that `recall` refuses."""
        job = record.job
        with self._voided_by_failure(job.run):
            if self._plan_on_disk is not job or not self._path(job.run, "plan").exists():
                self._write(job.run, "plan", _FORMAT.write(job))
                self._plan_on_disk = job
            progress = _Progress(
                record.checkpoint, record.saved_at, record.is_stopped, record.roster
            )
            self._write(job.run, "run", _FORMAT.write(progress))

    def redirect(self, run: str, instead: str) -> None:
        """Note that ``run`` was refused or replaced, and that ``instead`` is the one to go on.

        A run that is redirected to itself was stopped before it started.
        """
        try:
            with self._voided_by_failure(run):
                self._write(run, "run", {"instead": instead})
        finally:
            with contextlib.suppress(OSError):
                self._path(run, "plan").unlink()
            self._prune(running=instead)

    def recall(self, run: str) -> Record | None:
        """The record of ``run``, or of what ran instead. None for a plan that is new."""
        path = self._path(run, "run")
        if not path.exists():
            return None
        try:
            seen = {run}
            while (progress := self._read(run, "run")).get("instead", run) not in seen:
                seen.add(run := progress["instead"])
            if "instead" in progress:
                raise InputError("it was stopped before it started")
            return self._record(self._read(run, "plan"), progress)
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            cause = "it was begun before, and the record of how far it got is damaged"
            raise InputError(cause, Place(str(path))) from None

    @contextlib.contextmanager
    def _voided_by_failure(self, run: str) -> Iterator[None]:
        """A restart must not go on from a record that the robots have left behind."""
        try:
            yield
        except InputError:
            with contextlib.suppress(OSError):  # An empty file fits on a full disk.
                self._path(run, "run").write_bytes(b"")
            raise

    def _prune(self, running: str) -> None:
        touched = {}
        for pattern in ("*.run.json", "*.plan.json", ".lomp-*.tmp"):  # A kill leaves a draft.
            for path in self._folder.glob(pattern):
                with contextlib.suppress(OSError):
                    touched[path.name] = path.stat().st_mtime
        redirects, stale, long_ago = [], [], time.time() - _KEPT_SECONDS
        for name in sorted(touched, key=touched.__getitem__, reverse=True):
            run = name.removesuffix(".json").rpartition(".")[0]
            if run == running:
                continue
            if touched.get(f"{run}.run.json", touched[name]) < long_ago:
                stale.append(name)
            elif name.endswith(".run.json") and f"{run}.plan.json" not in touched:
                redirects.append(name)
        for name in stale + redirects[_KEPT_REDIRECTS:]:
            with contextlib.suppress(OSError):
                (self._folder / name).unlink()

    def _path(self, run: str, kind: str) -> Path:
        return self._folder / f"{run}.{kind}.json"

    def _read(self, run: str, kind: str) -> Any:
        document = json.loads(self._path(run, kind).read_bytes())
        if (version := document.get("version", 1)) > VERSION:
            cause = f"its record is of version {version}, and this executor reads up to {VERSION}"
            raise InputError(cause, Place(str(self._path(run, kind))))
        return document

    def _write(self, run: str, kind: str, document: dict[str, Any]) -> None:
        write_atomically(self._path(run, kind), json.dumps({"version": VERSION} | document))

    def _record(self, job: dict[str, Any], progress: dict[str, Any]) -> Record:
        if "version" not in job:
            job = first_records.job(job)
        job.pop("version", None)
        assignment = _FORMAT.read(Assignment, job)
        itinerary = assignment.itinerary
        if progress.pop("version", None) is None:
            progress["checkpoint"] = first_records.checkpoint(progress["checkpoint"], itinerary)
        saved = _FORMAT.read(_Progress, progress)
        if saved.checkpoint.standings.keys() != itinerary.courses.keys():
            raise LookupError("its robots are not the plan's")
        return Record(assignment, saved.checkpoint, saved.saved_at, saved.is_stopped, saved.roster)
