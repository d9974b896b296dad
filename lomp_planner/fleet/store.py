"""A site on disk: its snapshot, its jobs and its history, in one SQLite file."""

from __future__ import annotations

import contextlib
import fcntl
import json
import sqlite3
import threading
import zlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import astuple
from pathlib import Path
from typing import Any

from lomp_planner.errors import InputError, Place
from lomp_planner.fleet.errors import StorageError
from lomp_planner.fleet.jobs import Entry
from lomp_planner.fleet.snapshot import FORMAT, Snapshot
from lomp_planner.fleet.status import Event, JobState, Kind

VERSION = 1
KEPT_SECONDS = 90 * 24 * 3600
MOST_EVENTS, MOST_JOBS = 2_000_000, 500_000
"""Events and ended jobs are deleted once they are so old, or so many newer ones are there."""

_SCHEMA = f"""
BEGIN;
CREATE TABLE snapshot (id INTEGER PRIMARY KEY CHECK (id = 1), json_zlib BLOB NOT NULL);
CREATE TABLE jobs (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, state TEXT NOT NULL,
    is_open INTEGER NOT NULL, ended REAL, json TEXT NOT NULL
);
CREATE INDEX jobs_by_state ON jobs (state, id);
CREATE INDEX jobs_by_end ON jobs (is_open, ended);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, date REAL NOT NULL, kind TEXT NOT NULL,
    subject TEXT NOT NULL, text TEXT NOT NULL, by TEXT NOT NULL, seconds REAL
);
CREATE INDEX events_by_kind ON events (kind, id);
PRAGMA user_version = {VERSION};
COMMIT;
"""
_SAVE_JOB = """
INSERT INTO jobs (name, state, is_open, ended, json) VALUES (?1, ?2, ?3, ?4, ?5)
ON CONFLICT (name) DO UPDATE SET state = ?2, is_open = ?3, ended = ?4, json = ?5
"""
# Each uses an index, as the robots wait meanwhile. The last event stays, for its id.
_PRUNE = (
    """DELETE FROM events WHERE id < coalesce(
        (SELECT id FROM events WHERE time >= :since ORDER BY id LIMIT 1),
        (SELECT max(id) FROM events))""",
    "DELETE FROM events WHERE id <= (SELECT max(id) FROM events) - :events",
    "DELETE FROM jobs WHERE is_open = 0 AND ended < :since",
    "DELETE FROM jobs WHERE NOT is_open AND id <= (SELECT max(id) FROM jobs) - :jobs",
)
_PRUNE_SECONDS = 3600
# The write-ahead log is copied back at 256 kB, or it could take the room that this needs. It grows
# further only while another program reads, and is then cut back to 1 MB.
_SETTINGS = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA wal_autocheckpoint = 64;
PRAGMA journal_size_limit = 1048576;
"""


class Store:
    """One thread may `save`, and any may read. No other process can use the folder meanwhile."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "fleet.sqlite"
        self._reading, self._pruned_at = threading.Lock(), -float(_PRUNE_SECONDS)
        self._has_failed = False
        with contextlib.ExitStack() as opened, self._as_input_error():
            folder.mkdir(parents=True, exist_ok=True)
            lock = opened.enter_context((folder / "lock").open("a"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError("another fleet is using this folder", Place(str(folder))) from None
            self._writer, self._reader = (
                opened.enter_context(contextlib.closing(self._connect())) for _ in range(2)
            )
            [version] = self._writer.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                cause = f"it is of version {version}, and this release reads up to {VERSION}"
                raise InputError(cause, Place(str(self.path)))
            self._writer.executescript(_SETTINGS)
            if not version:
                self._writer.executescript(_SCHEMA)
            self._opened = opened.pop_all()

    def close(self) -> None:
        with self._reading:
            self._opened.close()

    def load(self) -> tuple[Snapshot | None, list[Entry], int]:
        """The snapshot, the open jobs and the last event's id. Raises `InputError`."""
        with self._as_input_error():
            rows = self._rows("SELECT json_zlib FROM snapshot")
            saved = [FORMAT.read(Snapshot, json.loads(zlib.decompress(row))) for (row,) in rows]
            [(last_id,)] = self._rows("SELECT coalesce(max(id), 0) FROM events")
            return next(iter(saved), None), self._entries("WHERE is_open = 1 ORDER BY id"), last_id

    def save(
        self, snapshot: Snapshot, jobs: Iterable[tuple[Entry, bool]], events: Iterable[Event]
    ) -> None:
        """All or nothing. Each job comes with whether it is open. Raises `StorageError`."""
        content = zlib.compress(json.dumps(FORMAT.write(snapshot)).encode(), 1)
        job_rows = [
            (e.record.name, e.record.state, is_open, e.record.ended, json.dumps(FORMAT.write(e)))
            for e, is_open in jobs
        ]
        rows = content, job_rows, list(map(_row, events))
        try:
            self._write(*rows)
        except sqlite3.Error:
            try:
                self._write(*rows)
            except sqlite3.Error as error:
                cause = f"{self.path.name} cannot be written: {_cause(error)}"
                raise StorageError(cause) from error
        if snapshot.now - self._pruned_at > _PRUNE_SECONDS:
            self._prune(snapshot.now)

    def job(self, name: str) -> Entry | None:
        return next(iter(self._entries("WHERE name = ?", _storable(name))), None)

    def jobs(self, states: Collection[JobState], limit: int) -> list[Entry]:
        """The latest, newest first."""
        return self._entries(
            f"WHERE {_any('state', states)} ORDER BY id DESC LIMIT ?", *states, limit
        )

    def events(
        self, after: int | None, before: int | None, kinds: Collection[Kind], limit: int
    ) -> list[Event]:
        """The first ``after`` an id, oldest first, or else the last, newest first."""
        order = "DESC" if after is None else "ASC"
        rows = self._rows(
            f"SELECT * FROM events WHERE id > ? AND id < ? AND {_any('kind', kinds)} "
            f"ORDER BY id {order} LIMIT ?",
            *(float(after or 0), float("inf" if before is None else before), *kinds, limit),
        )
        return [Event(*row[:3], Kind(row[3]), *row[4:]) for row in rows]  # type: ignore[call-arg]

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, check_same_thread=False, timeout=1)

    def _write(self, snapshot: bytes, jobs: list[Any], events: list[Any]) -> None:
        """After a failure the log is first copied back, so that its room can be written again."""
        if self._has_failed:
            self._writer.execute("PRAGMA wal_checkpoint(RESTART)")
        self._has_failed = True
        with self._writer as connection:
            connection.execute("REPLACE INTO snapshot VALUES (1, ?)", [snapshot])
            connection.executemany(_SAVE_JOB, jobs)
            connection.executemany("REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?)", events)
        self._has_failed = False

    def _prune(self, now: float) -> None:
        """It needs room too, but can wait for it."""
        self._pruned_at = now
        limits = {"since": now - KEPT_SECONDS, "events": MOST_EVENTS, "jobs": MOST_JOBS}
        with contextlib.suppress(sqlite3.Error), self._writer as connection:
            for statement in _PRUNE:
                connection.execute(statement, limits)

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._reading:
            return self._reader.execute(query, values).fetchall()

    def _entries(self, clause: str, *values: object) -> list[Entry]:
        rows = self._rows(f"SELECT json FROM jobs {clause}", *values)
        return [FORMAT.read(Entry, json.loads(text)) for (text,) in rows]

    @contextlib.contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, zlib.error, sqlite3.Error) as error:
            cause = f"the site's state cannot be kept here: {_cause(error)}"
            raise InputError(cause, Place(str(self.path))) from None


def _cause(error: Exception) -> str:
    """SQLite's "disk I/O error" is also what a quota, or a lack of room for its index, gives."""
    name = getattr(error, "sqlite_errorname", "")
    if name == "SQLITE_FULL":
        return "the disk is full"
    if name.startswith("SQLITE_IOERR"):
        return "the disk is full, or is failing"
    return str(getattr(error, "strerror", None) or error)


def _any(column: str, values: Collection[object]) -> str:
    return f"{column} IN ({', '.join('?' * len(values))})" if values else "1"


def _row(event: Event) -> list[object]:
    return [_storable(cell) if isinstance(cell, str) else cell for cell in astuple(event)]


def _storable(text: str) -> str:
    """SQLite cannot hold half of a surrogate pair."""
    return text.encode(errors="replace").decode()
