"""What a site keeps on disk: through restarts, changes of the mission and a full disk."""

import sqlite3

import pytest
from support.days import hall
from support.fleets import Shift, carry

from lomp_planner import mission_from_dict
from lomp_planner.errors import InputError
from lomp_planner.fleet import store
from lomp_planner.fleet.store import Store

LINE = {"line": carry("s0", "n0", repeat=True)}


def test_history_closures_and_gaps_outlast_a_restart(tmp_path):
    shift = Shift(
        hall(2, jobs=LINE, deadlines={"when": "line", "every": 50}, closed="x3y3"), tmp_path
    )
    shift.run(200)
    shift.commands.close("x2y2", "")
    shift.commands.open("x3y3", "")
    shift.commands.pause("")
    before, history = shift.status, shift.history()
    shift.kill()
    shift.run(1)
    shift.commands.resume("")
    shift.run(2)
    after = shift.status
    assert [closure.target for closure in after.closed] == ["x2y2"]
    assert after.takts[0].count == before.takts[0].count > 2
    assert shift.history()[: len(history)] == history
    assert shift.history("gap")


def test_a_restart_takes_a_changed_mission_file(tmp_path):
    shift = Shift(hall(2), tmp_path)
    for name, place in ("a", "s0"), ("b", "s5"):
        shift.submit(name, carry(place, "n1"))
    shift.until(lambda: shift.job("b").served)
    document = hall(3)
    del document["robots"]["r1"]
    shift.mission = mission_from_dict(document)
    shift.kill()
    shift.submit("c", carry("s3", "n3", robots="r2"))
    shift.drain()
    assert [shift.job(name).state for name in "abc"] == ["done", "failed", "done"]
    shift.mission = mission_from_dict(hall(2, tick=0.5))
    with pytest.raises(
        InputError, match=r"fleet\.sqlite: this state is of simulated robots with a tick of 1 s"
    ):
        shift.kill()


def test_a_folder_serves_one_fleet_and_one_version(tmp_path):
    first = Store(tmp_path)
    with pytest.raises(InputError, match="another fleet is using this folder"):
        Store(tmp_path)
    first.close()
    with sqlite3.connect(first.path) as connection:
        connection.execute("PRAGMA user_version = 2")
    connection.close()
    with pytest.raises(InputError, match="of version 2, and this release reads up to 1"):
        Store(tmp_path)
    first.path.write_text("not a database, but long enough to be taken for a header" * 9)
    with pytest.raises(InputError, match=r"fleet\.sqlite: the site's state cannot be kept here"):
        Store(tmp_path)


def test_old_events_and_ended_jobs_are_pruned_and_open_jobs_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "KEPT_SECONDS", 100)
    monkeypatch.setattr(store, "_PRUNE_SECONDS", 10)
    shift = Shift(hall(1), tmp_path)
    shift.submit("old", carry("s0", "n0"))
    shift.submit("open", carry("s0", "n0", release=1000))
    shift.run(200)
    shift.submit("new", carry("s0", "n0"))
    assert [entry.record.name for entry in shift.store.jobs((), 9)] == ["new", "open"]
    assert shift.history() == ["new was accepted"]


def test_while_nothing_can_be_saved_the_robots_stop_and_a_new_job_is_undone(tmp_path):
    shift = Shift(hall(2), tmp_path)
    shift.submit("a", carry("s5", "n0", robots="r0"))
    shift.store._writer.execute("PRAGMA query_only = 1")
    shift.commands.submit("b", carry("s0", "n0"), "")
    assert (shift.status.state, shift.status.alerts[0].subject) == ("halted", "disk")
    for second in range(1, 60):
        shift.fleet.step(second)
    assert not shift.bodies["r0"].is_busy
    assert shift.job("a").state == "queued"
    shift.store._writer.execute("PRAGMA query_only = 0")
    assert shift.status.totals["accepted"] == 1
    shift.drain()
    assert (shift.actions_done.total(), shift.store.job("b")) == (2, None)
