"""Starting, refusing, holding and restarting, under a clock that the test sets."""

import json
import math
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support.desk import PLACES, Desk
from support.itineraries import itinerary

from lomp_planner.errors import InputError
from lomp_planner.execution.supervision import journal
from lomp_planner.execution.supervision.journal import Assignment, Journal
from lomp_planner.execution.supervision.status import ExecutorSettings

FIRST = Assignment("first", "id", itinerary(4, PLACES, pi=[2], p="a@0 | b@2 c@4", q="x@0 y@2"))
OTHER = Assignment("other", "id", itinerary(4, PLACES, p="b@0 c@2"))
UNPLACED = Assignment("unplaced", "id", itinerary(4, p="a@0 b@2"))
CROSSING = Assignment("crossing", "id", itinerary(1, PLACES, p="a@0 b@2 | c@4", q="y@0 | b@4"))


@pytest.fixture
def clock(tmp_path):
    desk = Desk(tmp_path)
    desk.at(100, FIRST)
    return desk


@pytest.fixture
def feedback(tmp_path):
    desk = Desk(tmp_path, pace="feedback")
    desk.at(100, FIRST, p="a", q="x")
    return desk


def test_nothing_starts_before_the_clock_has_left_zero(tmp_path):
    desk = Desk(tmp_path)
    assert "/clock" in desk.at(0, FIRST).message
    assert not desk.orders
    desk.at(5000)
    assert desk.last("p").due == 5002


@pytest.mark.parametrize("leap", [-90, 1e9])
def test_a_clock_that_is_set_neither_skips_nor_repeats_events(clock, leap):
    clock.at(103)
    status = clock.at(103 + leap)
    assert (clock.last("p").sequence, clock.last("p").due) == (2, 104 + leap)
    assert (status.events, status.lateness) == (2, 0)
    assert clock.at(104 + leap).events == 3


def test_a_clock_that_falls_back_to_zero_stands_still(clock):
    clock.at(101)
    assert clock.at(0).events == 1
    clock.at(0.5)
    assert clock.last("p").due == 1.5


def test_a_plan_waits_until_its_robots_are_at_its_start(tmp_path):
    desk = Desk(tmp_path, pace="feedback")
    status = desk.at(100, FIRST, p="b")
    assert (status.state, status.waiting_for) == ("starting", ("p", "q"))
    assert "p is 4.0 m from a" in status.refusal
    assert "no odometry on q/odom" in status.refusal
    assert not desk.orders
    status = desk.at(130, p="a", q="x")
    assert (status.state, status.refusal, desk.last("p").due) == ("running", "", 132)


def test_status_names_the_late_robot_and_measures_the_gap(feedback):
    status = feedback.at(103, p="b", q=(1, 4))
    assert (status.waiting_for, status.lateness) == (("q",), 1)
    feedback.at(104, p="b", q="y")
    feedback.at(107, p="c", q="x")
    status = feedback.at(109, p="b", q="y")
    assert (status.planned_gap, status.measured_gap, status.lateness) == (4, 5, 3)


def test_a_silent_robot_holds_the_team_until_it_is_back(feedback):
    feedback.at(100.5, p="b", q="y")
    status = feedback.at(103, p="b")
    assert (status.state, status.silent, status.events) == ("holding", ("q",), 1)
    assert "q" in status.message
    assert feedback.at(110, p="b", q="y").state == "running"
    assert (feedback.events[-1].time, feedback.last("p").due) == (110, 112)


def test_overtaken_or_broken_odometry_is_no_arrival(feedback):
    feedback.at(102, p=(1, 0), q="y")
    feedback.supervisor.odometry("p", PLACES["b"], 101)
    feedback.supervisor.odometry("p", (math.nan, 0), 103)
    assert feedback.at(102.5).waiting_for == ("p",)


def test_a_robot_whose_clock_was_set_back_is_heard_again_after_a_silence(feedback):
    feedback.now = 103
    feedback.supervisor.odometry("p", PLACES["b"], 1.0)
    assert feedback.at(103, q="y").events == 2


def test_robots_without_positions_can_report_their_own_arrivals(tmp_path):
    desk = Desk(tmp_path, pace="feedback", self_reporting=frozenset("p"))
    assert "p/arrival" in desk.at(100, UNPLACED).message
    desk.supervisor.arrival("p", "", 0, "a", 1.0)
    assert desk.at(101).pace == "feedback"
    for stale in [("old", 1, "b"), ("unplaced", 2, "b"), ("unplaced", 1, "a"), ("", 0, "b")]:
        desk.supervisor.arrival("p", *stale, 1.0)
    assert desk.at(104).waiting_for == ("p",)
    for now in (105, 120):
        desk.supervisor.arrival("p", "unplaced", 1, "b", 1.0)
        assert desk.at(now).events == 2


def test_odometry_cannot_end_the_move_of_a_robot_that_reports_for_itself(tmp_path):
    desk = Desk(tmp_path, pace="feedback", self_reporting=frozenset("p"))
    desk.supervisor.arrival("p", "", 0, "a", 1.0)
    desk.at(100, FIRST, q="x")
    assert desk.at(103, p="b", q="y").waiting_for == ("p",)


def test_feedback_without_positions_falls_back_to_the_clock_and_says_so(tmp_path):
    desk = Desk(tmp_path, pace="feedback")
    desk.at(100, UNPLACED)
    status = desk.at(102)
    assert (status.pace, status.events) == ("clock", 2)
    assert "needs positions for the vertices of p" in status.warning


@pytest.mark.parametrize("pace", ["clock", "feedback"])
def test_a_new_plan_is_refused_for_good_and_the_running_one_goes_on(tmp_path, pace):
    desk = Desk(tmp_path, pace=pace)
    desk.at(100, FIRST, p="a", q="x")
    assert "p is 3.0 m from b" in desk.at(101, OTHER, p=(1, 0)).refusal
    status = desk.at(102, OTHER, p="b", q="y")
    assert (status.run, status.events) == ("first", 2)


def test_a_new_plan_whose_robots_are_never_heard_is_refused(feedback):
    stranger = Assignment("stranger", "", itinerary(4, PLACES, z="a@0 b@2"))
    assert feedback.at(101, stranger, p="a", q="x").refusal == ""
    assert "no odometry on z/odom" in feedback.at(112, p="a", q="x").refusal


def test_a_new_plan_takes_over_at_its_start_and_halts_the_robots_that_it_drops(feedback):
    assert feedback.at(101, OTHER, p="b", q="x").run == "other"
    assert (feedback.last("p").vertex, feedback.last("p").halt) == ("c", False)
    assert feedback.last("q").halt


def test_by_the_clock_and_without_odometry_a_new_plan_takes_over(clock):
    assert clock.at(101, OTHER).run == "other"


def test_a_repeated_plan_does_not_start_again(clock):
    clock.at(103, FIRST)
    assert [order.sequence for order in clock.orders if order.robot == "p"] == [1, 2]


def test_a_stopped_plan_cannot_be_resumed_and_stays_stopped_after_a_restart(clock, tmp_path):
    assert clock.supervisor.stop()
    assert not clock.supervisor.resume()
    assert clock.at(110).state == "stopped"
    again = Desk(tmp_path)
    assert again.at(120, FIRST).state == "stopped"
    assert all(order.halt for order in again.orders)
    assert again.at(121, OTHER).state == "running"


def test_a_stop_drops_a_plan_that_waits_to_start(tmp_path):
    desk = Desk(tmp_path, pace="feedback")
    desk.at(100, FIRST)
    assert desk.supervisor.stop()
    assert desk.at(101, p="a", q="x").state == "idle"
    again = Desk(tmp_path, pace="feedback")
    assert "stopped before it started" in again.at(102, FIRST, p="a", q="x").refusal
    assert not desk.orders + again.orders


def test_commands_fail_where_there_is_no_plan(tmp_path):
    supervisor = Desk(tmp_path).supervisor
    assert not any((supervisor.pause(), supervisor.resume(), supervisor.stop()))


def test_a_pause_outlasts_a_restart(clock, tmp_path):
    clock.now = 101
    clock.supervisor.pause()
    clock.at(101)
    again = Desk(tmp_path)
    assert again.at(110, FIRST).state == "paused"
    again.supervisor.resume()
    again.at(110)
    assert (again.last("p").halt, again.last("p").due) == (False, 111)


@pytest.mark.parametrize(("now", "sequence", "due"), [(105, 3, 106), (900, 4, 902), (7, 3, 9)])
def test_a_restart_by_the_clock_goes_on_where_it_was(clock, tmp_path, now, sequence, due):
    clock.at(104)
    again = Desk(tmp_path)
    assert again.at(now, FIRST).message == "running (restarted at event 2)"
    assert (again.last("p").sequence, again.last("p").due) == (sequence, due)
    assert min(order.sequence for order in again.orders) == 3
    assert again.orders[0].revision > clock.orders[-1].revision
    assert again.events[0].index == clock.events[-1].index


def test_a_restart_by_feedback_waits_to_see_the_robots_where_it_left_them(feedback, tmp_path):
    feedback.at(102, p="b", q="y")
    again = Desk(tmp_path, pace="feedback")
    assert again.at(103, FIRST).silent == ("p", "q")
    assert "p is 4.0 m from where it was" in again.at(104, p="a", q="x").message
    assert not again.orders
    assert again.at(105, p=(6, 0), q="x").state == "running"
    assert again.last("p").sequence == 2


def test_a_restart_does_not_move_a_hold_point_back(tmp_path):
    desk = Desk(tmp_path, pace="feedback")
    desk.at(100, CROSSING, p="a", q="y")
    desk.at(102, p="b", q=(4, 0.7))
    desk.at(103, p=(4.5, 0), q=(4, 0.7))
    assert desk.last("q").target == pytest.approx((4, math.sqrt(0.7**2 - 0.5**2)), abs=1e-5)
    again = Desk(tmp_path, pace="feedback")
    again.at(104, CROSSING, p=(4.4, 0), q=(4, 0.6))
    assert again.last("q").target == desk.last("q").target


@pytest.mark.parametrize("is_malformed", [False, True])
def test_a_restart_goes_on_with_the_running_plan_if_the_latched_one_was_refused(
    clock, tmp_path, is_malformed
):
    def hear_the_second_plan(desk):
        if is_malformed:
            desk.supervisor.refuse("malformed", "it is nonsense")
        return desk.at(103, None if is_malformed else OTHER, p="c")

    clock.at(102)
    hear_the_second_plan(clock)
    status = hear_the_second_plan(Desk(tmp_path))
    assert (status.run, status.events) == ("first", 2)
    assert status.refusal


def test_a_replaced_plan_does_not_come_back_after_a_restart(clock, tmp_path):
    clock.at(101, OTHER)
    assert Desk(tmp_path).at(102, FIRST).run == "other"


@pytest.mark.parametrize("name", ["first.run.json", "first.plan.json"])
@pytest.mark.parametrize("content", ["", "[]", '{"checkpoint": {}}'])
def test_a_damaged_record_is_refused_and_never_started_anew(clock, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    again = Desk(tmp_path)
    assert "damaged" in again.at(110, FIRST).refusal
    assert not again.orders


def test_a_plan_that_gave_way_never_runs_and_leads_a_restart_to_the_one_that_does(clock, tmp_path):
    assert clock.supervisor.give_way(OTHER.run)
    assert not clock.supervisor.give_way(FIRST.run)
    status = clock.at(102, OTHER)
    assert (status.run, status.refusal) == ("first", "")
    for offer in (OTHER, FIRST):
        assert Desk(tmp_path).at(103, offer).run == "first"


def test_no_plan_gives_way_to_an_idle_or_a_stopped_team(tmp_path):
    desk = Desk(tmp_path)
    assert not desk.supervisor.give_way(FIRST.run)
    assert desk.at(100, FIRST).run == "first"
    desk.supervisor.stop()
    assert not desk.supervisor.give_way(OTHER.run)
    assert desk.at(101, OTHER).run == "other"


def test_the_plan_goes_on_and_warns_when_its_record_cannot_be_written(clock, tmp_path):
    shutil.rmtree(tmp_path)
    status = clock.at(102)
    assert status.events == 2
    assert "could not go on" in status.warning
    tmp_path.mkdir()
    assert clock.at(104).warning == ""
    assert Desk(tmp_path).at(105, FIRST).events == 3


def test_a_state_folder_that_cannot_be_made_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="state_dir"):
        Journal(tmp_path / "file" / "folder")


def test_only_old_records_are_deleted(clock, tmp_path):
    clock.at(101, OTHER)
    (tmp_path / "notes.json").touch()
    (tmp_path / ".lomp-1.tmp").touch()
    for name in ("first.run.json", "other.plan.json", "notes.json", ".lomp-1.tmp"):
        os.utime(tmp_path / name, (0, 0))
    Journal(tmp_path)
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == ["notes.json", "other.plan.json", "other.run.json"]


def test_a_running_executor_keeps_one_plan_and_the_latest_redirects(clock, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_KEPT_REDIRECTS", 3)
    for number in range(10):
        clock.at(101 + number, replace(OTHER, run=f"run{number}"))
        os.utime(tmp_path / f"run{number}.run.json", (0, 0))  # As after a pause of years.
        clock.supervisor.refuse(f"bad{number}", "it is nonsense")
        assert (tmp_path / f"run{number}.plan.json").exists()
    names = sorted(path.name for path in tmp_path.iterdir())
    assert (len(names), names[-2:]) == (5, ["run9.plan.json", "run9.run.json"])


@pytest.mark.parametrize(
    "setting",
    [{"pace": "fast"}, {"clearance": -1}, {"min_clearance": 5}, {"silence_timeout": math.nan}],
)
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))} must be"):
        ExecutorSettings(**setting)


def test_a_record_of_version_1_goes_on_where_it_was(tmp_path):
    shutil.copytree(Path(__file__).parent / "data" / "version-1", tmp_path, dirs_exist_ok=True)
    for path in tmp_path.iterdir():
        path.touch()
    desk = Desk(tmp_path, pace="feedback")
    status = desk.at(108, FIRST, p=(5, 0), q=(3, 4))
    assert (status.events, status.lateness, status.measured_gap, status.planned_gap) == (4, 1, 5, 4)
    assert [(e.index, e.time, len(e.visits), e.is_pi) for e in desk.events] == [(3, 107, 2, True)]
    assert (desk.last("p").sequence, desk.last("p").revision, desk.last("p").due) == (4, 5, 109)
    desk.at(109, p="c", q="x")
    assert Desk(tmp_path, pace="feedback").at(110, FIRST).events == 5


def test_a_record_of_a_later_version_is_refused(clock, tmp_path):
    path = tmp_path / "first.run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 3}))
    assert "version 3" in Desk(tmp_path).at(110, FIRST).refusal


@pytest.mark.parametrize("pace", ["clock", "feedback", "loose"])
def test_a_world_that_is_reset_starts_the_plan_over(tmp_path, pace):
    desk = Desk(tmp_path, pace=pace)
    for now, places in enumerate(["ax", "by", "cx"]):
        desk.at(100 + 2 * now, FIRST, p=places[0], q=places[1])
    desk.now = 0.1
    desk.supervisor.odometry("p", PLACES["c"], 104)
    status = desk.at(0.2, p="a", q="x")
    assert "started over" in status.warning
    assert (status.run != "first", status.events, desk.last("p").sequence) == (True, 1, 1)
    assert Desk(tmp_path, pace=pace).at(1, FIRST).run == status.run


def test_a_clock_that_is_set_back_is_noticed_and_the_robots_are_looked_for(feedback):
    feedback.at(102, p="b", q="y")
    assert "set back by 97.0 s" in feedback.at(5).warning
    status = feedback.at(6, p="x", q="y")
    assert status.state == "holding"
    assert "after the clock was set back: p is" in status.message
    assert feedback.at(7, p=(5, 0), q=(3, 4)).state == "running"


@pytest.mark.parametrize("pace", ["feedback", "loose"])
def test_a_team_that_has_jammed_is_not_running(tmp_path, pace):
    desk = Desk(tmp_path, pace=pace)
    desk.at(100, FIRST, p="a", q="x")
    desk.at(101, p=(2, 0), q=(2, 4))
    assert desk.at(105, p=(2.01, 0), q=(3, 4)).state == "running"
    status = desk.at(106.5, p=(2.02, 0), q=(3.5, 4))
    assert (status.state, status.stuck) == ("holding", ("p",))
    assert status.message == "waiting for p, which is stuck on its way to b"
    assert desk.at(107, p=(2.5, 0), q=(3.6, 4)).state == "running"


def test_a_robot_that_gives_up_is_stuck_until_it_moves(feedback):
    feedback.supervisor.arrival("p", "first", 1, "b", 1.0, "the path is blocked")
    assert "given up on its way to b: the path is blocked" in feedback.at(100.5).message
    assert feedback.at(101, p=(1, 0)).state == "running"


@pytest.mark.parametrize("pace", ["clock", "feedback", "loose"])
def test_work_that_ends_is_done_once_every_robot_rests(tmp_path, pace):
    errand = replace(itinerary(1, PLACES, p="a@0 b@2 | b@3", q="x@0"), objectives=())
    desk = Desk(tmp_path, pace=pace)
    desk.at(100, Assignment("errand", "id", errand), p="a", q="x")
    assert desk.at(101, p=(2, 0), q="x").state == "running"
    states = [desk.at(t, p="b", q="x").state for t in range(102, 110)]
    assert set(states[2:]) == {"done"}
