"""``lomp serve`` on a disk that fills up."""

import contextlib
import errno
import itertools
import random
import resource
import sqlite3
import subprocess

import pytest
from support.fleets import Shift, carry
from support.soak import SITE, Soak

pytestmark = pytest.mark.slow


class SmallDisk:
    """A file system of 1 MB, which another file fills."""

    def __init__(self, folder):
        self.filler = folder / "filler"

    def fill(self, _process):
        with self.filler.open("ab", buffering=0) as file, pytest.raises(OSError) as full:
            while True:
                file.write(bytes(4096))
        assert full.value.errno == errno.ENOSPC

    def clear(self, _process):
        self.filler.unlink()


class Quota:
    """The process cannot write beyond the first bytes of a file. That needs no rights."""

    def fill(self, process):
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))

    def clear(self, process):
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


@pytest.fixture(params=[pytest.param("tmpfs", marks=pytest.mark.may_skip), "quota"])
def disk(request, tmp_path, monkeypatch):
    (folder := tmp_path / "disk").mkdir()
    if request.param == "quota":
        monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python would keep half a file.
        yield Quota()
        return
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True, check=False).returncode:
        pytest.skip("this user may not mount a file system")
    yield SmallDisk(folder)
    subprocess.run(["umount", "--lazy", folder], check=True)


def refusal_once_full(soak, disk):
    """SQLite has some room in its own files, which pauses and their history use up."""
    disk.fill(soak.process)
    for path in itertools.cycle(["/api/pause", "/api/resume"]):
        if soak.api.ask("POST", path).status == 507:
            return soak.submit(soak.new_job())
    raise AssertionError


def test_a_full_disk_loses_nothing_refuses_jobs_and_stops_the_robots(tmp_path, disk):
    with contextlib.closing(Soak(tmp_path, tmp_path / "disk", random.Random(1))) as soak:
        soak.start()
        soak.submit(first := soak.new_job())
        soak.until_a_robot_is("driving")
        assert refusal_once_full(soak, disk).refuses(507, "the disk is full")
        stopped = soak.look()
        assert stopped["state"] in ("halted", "paused")
        assert "No job is accepted and the robots stop" in stopped["alerts"][0]["text"]
        assert soak.submit(soak.new_job()).refuses(507, "Nothing was done")
        assert soak.submit(first).status == 201
        assert soak.api.ask("POST", "/api/pause").refuses(507, "It holds")
        assert soak.api.ask("POST", "/api/resume").refuses(507, "Nothing was done")
        paused = soak.look()
        assert paused["state"] == "paused"
        for before, after in zip(stopped["robots"], paused["robots"], strict=True):
            assert before["position"] == after["position"]
            assert before["activity"] != "driving"

        disk.clear(soak.process)
        soak.until(lambda fleet: all(alert["subject"] != "disk" for alert in fleet["alerts"]))
        soak.api.post("/api/resume")
        soak.finish()
        assert sum(event["subject"] == "disk" for event in soak.history) == 1

        # A restart while it is still full.
        assert soak.submit({"name": "last", **carry("s0", "n0")}).status == 201
        assert refusal_once_full(soak, disk).status == 507
        soak.kill()
        soak.launch()
        disk.fill(soak.process)
        if soak.is_serving():
            assert refusal_once_full(soak, disk).refuses(507, "the disk is full")
        else:
            assert soak.process.wait() == 2
            assert "cannot be kept here: the disk is full" in soak.process.stderr.read()
        soak.kill()

    (soak.state / "filler").unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(soak.state / "fleet.sqlite")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    shift = Shift(SITE | {"finish": "service_time"}, soak.state)
    shift.commands.resume("")
    shift.drain()
    assert shift.status.totals["done"] == len(soak.accepted)
    assert {shift.job(name).state for name in soak.accepted} == {"done"}
    shift.store.close()
