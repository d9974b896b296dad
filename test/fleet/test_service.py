"""The fleet's thread and its planner's process, when they meet faults."""

import signal

import psutil
import pytest
from support.cli import DEADLINE, eventually, has_ended
from support.days import hall
from support.fleets import Shift, carry

from lomp_planner import load_mission, mission_from_dict
from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.errors import InputError, LompError
from lomp_planner.fleet import planner_process, service
from lomp_planner.fleet.errors import ConflictError, UnknownError
from lomp_planner.mission.loader import load_site


@pytest.fixture
def fleet():
    """Its planner's process is stopped while it loads."""
    mission, others = mission_from_dict(hall(2)), set(psutil.Process().children())
    robots = SimulatedRobots(mission)
    with service.Service(mission, robots) as running:
        running.robots = robots
        [running.worker] = eventually(lambda: set(psutil.Process().children()) - others)
        eventually(lambda: running.worker.cmdline() not in ([], psutil.Process().cmdline()))
        running.worker.send_signal(signal.SIGSTOP)
        yield running


def test_a_promise_that_does_not_come_is_refused_and_other_jobs_are_taken(fleet, monkeypatch):
    monkeypatch.setattr(service, "PROMISE_SECONDS", 0.1)
    promise = fleet.submit("a", carry("s0", "n0", due=500), "")
    assert fleet.submit("b", carry("s0", "n0"), "").result(DEADLINE).state == "queued"
    with pytest.raises(ConflictError, match="Nothing can be promised while the planner is"):
        promise.result(DEADLINE)
    with pytest.raises(UnknownError):
        fleet.job("a")


def test_a_planner_that_dies_or_hangs_is_shown_and_replaced_ever_more_slowly(fleet, monkeypatch):
    monkeypatch.setattr(planner_process, "_LOADING_SECONDS", 0)
    fleet.worker.kill()
    eventually(lambda: any("does not answer" in alert.text for alert in fleet.status.alerts))
    assert has_ended(fleet.worker)
    assert fleet.status.state == "halted"
    with pytest.raises(ConflictError, match="the fleet has no plan: its process"):
        fleet.submit("a", carry("s0", "n0", due=500), "").result(DEADLINE)

    def failures():
        dates = [event.date for event in fleet.history(after=0) if event.subject == "planner"]
        return len(dates) >= 3 and dates

    dates = eventually(failures)
    assert dates[2] - dates[0] > 0.9


def test_a_fault_in_a_request_is_its_own_and_one_in_the_fleet_ends_it(fleet):
    with pytest.raises(LompError, match=r"by a fault in lomp \(AttributeError"):
        fleet.submit("a", None, "").result(DEADLINE)
    fleet.check()
    waiting = fleet.submit("a", carry("s0", "n0", due=500), "")
    fleet.robots.bodies = {}
    with pytest.raises(LompError, match=r"has stopped, by a fault in lomp \(KeyError"):
        waiting.result(DEADLINE)
    with pytest.raises(LompError, match="Start it again"):
        fleet.check()
    assert fleet.status.state == "halted"
    assert isinstance(fleet.pause("").exception(0), LompError)


def test_a_simulation_is_saved_lazily_only_while_nothing_happens(tmp_path):
    shift = Shift(hall(2), tmp_path)

    def saved_after(seconds):
        shift.run(seconds)
        shift.fleet.commit(lazily=True)
        return shift.store.load()[0].now

    assert [saved_after(10), saved_after(10)] == [10, 10]
    shift.submit("a", carry("s5", "n0", robots="r0"))
    assert [saved_after(4), saved_after(1)] == [24, 25]


def test_while_nothing_can_be_saved_robots_hear_of_nothing_but_a_pause(tmp_path):
    shift, halts = Shift(hall(2), tmp_path), []
    shift.submit("a", carry("s5", "n0", robots="r0"))
    shift.robots.flush = lambda _: halts.append([b.order.halt for b in shift.bodies.values()])
    shift.store._writer.execute("PRAGMA query_only = 1")
    shift.run(5)
    assert (shift.status.state, halts) == ("halted", [])
    shift.commands.pause("")
    shift.fleet.step(shift.now)
    assert (shift.status.state, halts) == ("paused", [[True, True]])


def test_only_a_fleet_takes_a_mission_with_nothing_to_do(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text("{map: {edges: [{between: [a, b], time: 1}]}, robots: {r: {start: a}}}")
    assert load_site(path).finish == "service_time"
    with pytest.raises(InputError, match="the key `optimize` is missing"):
        load_mission(path)
