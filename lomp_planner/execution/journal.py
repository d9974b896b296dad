"""What an executor keeps on disk, so that after a restart it goes on where it was.

Every plan that it was offered has a record, named after its run. A run's checkpoint is written
before robots hear of it, so it is never behind them.
"""

from __future__ import annotations

import contextlib
import json
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lomp_planner.errors import InputError, Place
from lomp_planner.execution.executor import Checkpoint
from lomp_planner.execution.itinerary import Course, Itinerary
from lomp_planner.files import write_atomically
from lomp_planner.plans.plan import Route, Stop

_KEPT_SECONDS = 30 * 24 * 3600


@dataclass(frozen=True)
class Assignment:
    """A plan to run once. ``run`` differs for each request, and may be part of a file's name."""

    run: str
    plan_id: str
    itinerary: Itinerary


@dataclass(frozen=True)
class Record:
    """How far a job had got when the clock read ``saved_at``."""

    job: Assignment
    checkpoint: Checkpoint
    saved_at: float
    is_stopped: bool = False


class Journal:
    """The records in one folder. Those untouched for 30 days are deleted."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._plan_on_disk = ""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            cause = f"cannot keep the executor's progress here: {error.strerror}. Set state_dir"
            raise InputError(cause, Place(str(folder))) from None
        for path in folder.glob("*.run.json"):
            with contextlib.suppress(OSError):
                if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    path.unlink()
                    self._path(path.name.removesuffix(".run.json"), "plan").unlink()

    def save(self, record: Record) -> None:
        """Raises InputError where it fails, and leaves a record that `recall` refuses."""
        job = record.job
        try:
            if self._plan_on_disk != job.run:
                self._write(job.run, "plan", asdict(job))
                self._plan_on_disk = job.run
            progress = {"saved_at": record.saved_at, "is_stopped": record.is_stopped}
            self._write(job.run, "run", progress | {"checkpoint": asdict(record.checkpoint)})
        except InputError:
            self._plan_on_disk = ""
            with contextlib.suppress(OSError):  # An empty file fits on a full disk.
                self._path(job.run, "run").write_bytes(b"")
            raise

    def redirect(self, run: str, instead: str) -> None:
        """Note that ``run`` was refused or replaced, and that ``instead`` is the one to go on.

        A run that is redirected to itself was stopped before it started.
        """
        self._write(run, "run", {"instead": instead})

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
            job, checkpoint = _job(self._read(run, "plan")), Checkpoint(**progress["checkpoint"])
            return Record(job, checkpoint, progress["saved_at"], progress["is_stopped"])
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            cause = "it was begun before, and the record of how far it got is damaged"
            raise InputError(cause, Place(str(path))) from None

    def _path(self, run: str, kind: str) -> Path:
        return self._folder / f"{run}.{kind}.json"

    def _read(self, run: str, kind: str) -> Any:
        return json.loads(self._path(run, kind).read_bytes())

    def _write(self, run: str, kind: str, document: dict[str, Any]) -> None:
        write_atomically(self._path(run, kind), json.dumps(document, default=sorted))


def _job(document: dict[str, Any]) -> Assignment:
    plan = document["itinerary"]
    plan["courses"] = {robot: _course(course) for robot, course in plan["courses"].items()}
    for key in ("pi_prefix", "pi_suffix"):
        plan[key] = frozenset(plan[key])
    return Assignment(document["run"], document["plan_id"], Itinerary(**plan))


def _course(document: dict[str, Any]) -> Course:
    parts = {key: tuple(Stop(**stop) for stop in stops) for key, stops in document["route"].items()}
    return Course(
        document["robot"],
        Route(**parts),
        document["period"],
        {vertex: tuple(labels) for vertex, labels in document["labels"].items()},
        {vertex: (x, y) for vertex, (x, y) in document["positions"].items()},
    )
