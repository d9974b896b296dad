"""A running site when robots fail, floor closes, batteries run low and operators step in."""

import pytest
from support.days import hall
from support.fleets import REAL_STEP_SECONDS, Shift, carry
from support.referee import check_rules

from lomp_planner import mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.dispatching.planning import BasePlanner
from lomp_planner.dispatching.records import Situation
from lomp_planner.dispatching.recovery import under_way
from lomp_planner.drivers.facilities import SimulatedFacilities
from lomp_planner.drivers.protocol import Arrival
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.first_steps import fitted
from lomp_planner.execution.itinerary import Move
from lomp_planner.execution.tracks import Drive
from lomp_planner.fleet.errors import ConflictError
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Job, Step
from lomp_planner.mission.past import Approach, HeldJob, Past

LINE = {"line": carry("s0", "n0", repeat=True)}


def legs(shift):
    order = shift.bodies["r0"].order
    return order.ahead if order else ()


def test_a_silent_robot_holds_up_only_those_that_depend_on_it(tmp_path):
    shift = Shift(hall(3), tmp_path)
    shift.submit("first", carry("s0", "n0", robots="r0"))
    shift.submit("behind", carry("s0", "n1", robots="r2"))
    shift.submit("apart", carry("s5", "n5", robots="r1"))
    shift.until(lambda: shift.job("first").state == "active")
    shift.bodies["r0"].silent = True
    shift.run(28)
    assert [shift.job(name).state for name in ("behind", "apart")] == ["queued", "done"]
    assert (shift.robot("r0").activity, shift.robot("r2").waits_for) == ("silent", "r0")
    assert shift.status.totals["plans"] == 1
    shift.until(lambda: shift.robot("r0").activity == "out")
    shift.run(20)
    assert shift.job("first").reason == "It goes on when r0 is back."
    shift.bodies["r0"].silent = False
    shift.drain()
    assert set(shift.actions_done.values()) == {1}
    assert shift.alerts == []


def test_a_robot_that_is_taken_off_fails_its_job_and_frees_its_floor(tmp_path):
    shift = Shift(hall(2), tmp_path)
    shift.submit("held", carry("s0", "n0"))
    shift.until(lambda: shift.job("held").state == "active")
    shift.commands.take_out("r0", "Ann", gone=False)
    shift.submit("next", carry("s0", "n1"))
    shift.run(60)
    assert (shift.job("held").state, shift.job("next").state) == ("active", "queued")
    shift.commands.take_out("r0", "Ann", gone=True)
    shift.drain()
    assert shift.job("held").reason == "r0 was taken off with its load near s0."
    assert (shift.job("next").state, shift.job("next").robot) == ("done", "r1")
    with pytest.raises(ConflictError, match="r1 is on"):
        shift.commands.put_back("r0", "Ann", shift.robot("r1").vertex)
    with pytest.raises(InputError, match="no vertex 'w9'"):
        shift.commands.put_back("r0", "Ann", "w9")
    shift.commands.put_back("r0", "Ann", "w3")
    shift.submit("last", carry("s2", "n2", robots="r0"))
    shift.drain()
    changes = shift.store.events(0, None, ["change"], 9)
    assert [(event.by, event.text) for event in changes][-1] == ("Ann", "put r0 back on w3")


def test_the_last_robot_may_be_moved_by_hand_with_its_load(tmp_path):
    shift = Shift(hall(1, each_robot="G(pick -> X(!pick U drop))"), tmp_path)
    shift.submit("a", carry("s1", "n1"))
    shift.until(lambda: shift.job("a").served)
    shift.commands.take_out("r0", "", gone=False)
    shift.run(30)
    assert shift.status.state == "halted"
    shift.commands.put_back("r0", "", "e3")
    shift.drain()
    assert shift.history("action") == ["pick on s1, for a", "drop on n1, for a"]


def test_a_failed_robot_takes_its_room_in_a_zone(tmp_path):
    shift = Shift(hall(2, zones={"lift": {"vertices": ["w0", "s3"]}}), tmp_path)
    shift.run(5)
    shift.commands.take_out("r0", "", gone=False)
    shift.submit("a", carry("s3", "n3"))
    shift.run(60)
    assert shift.job("a").reason == "No robot can do it at present."
    shift.commands.take_out("r0", "", gone=True)
    shift.drain()


@pytest.mark.parametrize("ahead", [1, 2, 3])
def test_robots_stop_short_of_a_closure(tmp_path, ahead):
    shift = Shift(hall(1, height=6), tmp_path)
    shift.submit("a", carry("s0", "n0"))
    shift.until(lambda: shift.job("a").served and shift.robot("r0").vertex == "x0y1")
    lane = f"x0y{ahead}", f"x0y{ahead + 1}"
    assert "called back" not in shift.commands.close({"between": lane}, "")
    shift.drain()
    assert lane not in shift.lanes


def test_a_closure_elsewhere_moves_no_promise(tmp_path):
    shift = Shift(hall(1), tmp_path)
    expected = shift.submit("a", carry("s0", "n0", due=30)).expected
    shift.run(5)
    shift.commands.close("x5y3", "")
    shift.drain()
    assert shift.job("a").ended == expected


def test_a_closure_costs_only_what_it_must_and_opening_restores_it(tmp_path):
    deadlines = [{"when": "n5", "every": 90}, {"when": "s0", "every": 90}]
    shift = Shift(hall(3, deadlines=deadlines, formula="G F n4"), tmp_path)
    shift.submit("laden", carry("s1", "n5"))
    shift.until(lambda: shift.job("laden").served)
    robot = shift.job("laden").robot
    shift.commands.close(["n5", "n4"], "")
    shift.submit("free", carry("s2", "n2"))
    shift.run(300)
    assert set(shift.alerts) >= {
        "of the rule `G F n4`, only what it forbids is kept",
        "the deadline of 90 s for `n5` is given up",
        f"{robot} has no way to finish laden, and keeps its load",
    }
    assert (shift.job("free").state, shift.status.takts[1].missed) == ("done", 0)
    assert shift.job("free").robot != robot
    shift.commands.open(["n5", "n4"], "")
    shift.drain()
    shift.run(200)
    assert (shift.job("laden").state, shift.alerts) == ("done", [])


def test_a_robot_that_is_shut_in_stops_nobody(tmp_path):
    shift = Shift(
        hall(
            2,
            each={"battery": {"lasts": 900}},
            actions={"charge": {"at": ["w3", "e3"], "time": 30, "charges": 900}},
        ),
        tmp_path,
    )
    shift.submit("a", carry("s0", "n0", robots="r0"))
    shift.until(lambda: shift.job("a").state == "active")
    shift.commands.close("x0y0", "")
    shift.submit("b", carry("s5", "n5"))
    shift.until(lambda: shift.job("b").state == "done")
    assert "r0 is out: no safe way on was found for it" in shift.alerts
    shift.commands.open("x0y0", "")
    shift.drain()


def test_after_a_pause_a_takt_is_late_once_and_keeps_its_interval(tmp_path):
    shift = Shift(hall(2, jobs=LINE, deadlines={"when": "line", "every": 50}), tmp_path)
    shift.run(75)
    shift.commands.pause("")
    shift.run(1)
    places = [robot.position for robot in shift.status.robots]
    shift.run(300)
    assert [robot.position for robot in shift.status.robots] == places
    assert shift.alerts == ["line is overdue"]
    shift.commands.resume("")
    shift.run(500)
    [takt] = shift.status.takts
    assert (takt.missed, takt.promise, shift.alerts) == (1, 50, [])
    assert takt.gap <= 50 < 300 < takt.longest


def test_a_rule_does_not_hear_twice_of_the_vertex_on_which_a_robot_was_held(tmp_path):
    doors = {"gate": {"between": ["x0y0", "s0"]}}
    mission = mission_from_dict(hall(2, each_robot="G(x0y0 -> X(!x0y0 W pick))", doors=doors))
    facilities = SimulatedFacilities(mission)
    facilities.jammed.add("gate")
    shift = Shift(mission, tmp_path, facilities=facilities)
    shift.submit("a", carry("s0", "n0", robots="r0"))
    shift.run(10)
    assert (shift.robot("r0").vertex, shift.robot("r0").reason) == (
        "x0y0",
        "it waits for the door gate",
    )
    shift.commands.pause("")
    shift.commands.resume("")
    shift.run(5)
    shift.fleet.commit()
    shift.kill()
    shift.run(5)
    shift.commands.take_out("r0", "", gone=False)
    shift.run(5)
    shift.commands.put_back("r0", "", "")
    facilities.jammed.clear()
    shift.drain(seconds=50)
    assert shift.history("fault") == []


def test_a_rule_hears_of_the_vertices_that_a_robot_passes_while_it_is_out(tmp_path):
    site = hall(2, each_robot="G(x0y2 -> (!drop W x1y3))", formula="G !(x1y0 | x1y1 | x1y2)")
    shift = Shift(site, tmp_path)
    shift.submit("a", carry("s0", "n0", robots="r0"))
    shift.until(lambda: any(leg.progress for leg in legs(shift) if leg.vertex == "x0y3"))
    shift.bodies["r0"].silent = True
    shift.until(lambda: shift.robot("r0").activity == "out")
    shift.bodies["r0"].silent = False
    shift.drain()
    check_rules(shift.mission, shift.deeds)


def test_a_robot_that_cannot_hear_keeps_its_floor_at_a_closure(tmp_path):
    shift = Shift(hall(2, height=6), tmp_path)
    shift.submit("a", carry("s0", "n0", robots="r0"))
    shift.until(lambda: any(leg.progress for leg in legs(shift) if leg.vertex == "x0y3"))
    shift.bodies["r0"].silent = True
    shift.run(0.1)
    assert "r0 cannot be called back" in shift.commands.close("x0y3", "")
    shift.until(lambda: shift.robot("r0").activity == "out")
    assert shift.fleet.site.run.track("r0").last.move.target == "x0y3"


@pytest.mark.parametrize("gone", [True, False])
def test_an_operator_may_act_just_as_a_plan_comes(tmp_path, gone):
    shift = Shift(hall(2), tmp_path, thinking=2)
    shift.submit("a", carry("s0", "n0", robots="r0"))
    shift.until(lambda: shift.job("a").state == "active")
    shift.commands.take_out("r0", "", gone=False)
    shift.run(10)
    shift.commands.take_out("r1", "", gone=False)
    shift.run(1)
    shift.commands.put_back("r1", "", "")
    shift.run(0.5)
    shift.until(lambda: shift.now + REAL_STEP_SECONDS >= shift.planner.ready_at)
    if gone:
        shift.commands.take_out("r0", "", gone=True)
        shift.submit("b", carry("s0", "n0"))
    else:
        shift.commands.put_back("r0", "", "")
    shift.drain(seconds=60)
    assert shift.alerts == []


@pytest.mark.parametrize("state", ["failed", "done"])
def test_a_robot_that_is_moved_by_hand_repeats_no_action(tmp_path, state):
    shift = Shift(hall(2), tmp_path)
    shift.submit("a", carry("s0", "n0", robots="r0"))
    shift.until(lambda: shift.robot("r0").action == "drop")
    if state == "done":
        shift.fleet.site.hear([Arrival("r0", shift.bodies["r0"].order.sequence)])
    shift.commands.take_out("r0", "", gone=False)
    shift.commands.put_back("r0", "", "w3")
    shift.run(60)
    assert (shift.job("a").state, shift.actions_done["a", "drop"]) == (state, 0)


def test_a_late_robot_gets_away_from_a_junction_before_the_next_arrives():
    def drive(robot, source, start, departs):
        lane = Segment(start, (0, 0))
        return Drive(Move(robot, 1, source, "x", departs, departs + 6, lane), limit=0.5)

    drives = [drive("a", "west", (-3, 0), 8), drive("b", "north", (0, 3), 9)]
    first, second = fitted(drives, [], 12, {"a": 0.2, "b": 0.4}, is_retimed=True)
    assert first == drives[0].move
    assert second.lane.at(second.share_at(first.arrives + 1))[1] >= 0.6


def test_a_robot_with_a_load_makes_way_for_those_that_rest_in_its_bays():
    site = mission_from_dict(hall(5, width=4, height=3, each={"radius": 0.6}))
    places = {"r0": "x1y2", "r1": "n3", "r2": "x2y2", "r3": "s3", "r4": "n2"}
    steps = {robot: Approach(vertex, 9, vertex, 9) for robot, vertex in places.items()}
    job = Job("a", (Step(("s0",), "pick"), Step(("n3",), "drop"), Step(("n2",))), 2)
    situation = Situation(Past(9, steps, held={"r2": HeldJob("a", 1)}), (job,), holders={"a": "r2"})
    planner = BasePlanner(site, Budget(), effort=0.1, remembers=False)
    assert planner.hold(under_way(site, situation), factor=2, tries=0), "it took a whole search"


def test_a_charge_that_is_cut_twice_counts_once(tmp_path):
    charging = {"charge": {"at": "w0", "time": 20, "charges": 100}}
    battery = {"lasts": 200, "level": 0.05}
    site = hall(1, width=1, height=1, each={"battery": battery}, actions=charging)
    shift = Shift(site, tmp_path)
    shift.bodies["r0"].charge = None
    shift.until(lambda: shift.robot("r0").activity == "charging", seconds=30)
    for _ in range(3):
        shift.commands.pause("")
        shift.run(2)
        shift.commands.resume("")
        shift.run(2)
    shift.until(lambda: shift.history("charge"))
    assert 0.5 <= shift.robot("r0").battery <= 0.55


def test_a_deadline_is_overdue_while_a_failed_robot_stands_on_its_place(tmp_path):
    site = hall(2, deadlines={"each": "post", "every": 40})
    site["map"]["vertices"]["w0"]["labels"] = site["map"]["vertices"]["e0"]["labels"] = ["post"]
    shift = Shift(site, tmp_path)
    shift.run(1)
    shift.commands.take_out("r0", "", gone=False)
    shift.run(60)
    assert "post at w0 is overdue" in shift.alerts
    shift.commands.close("w0", "")
    assert [takt.name for takt in shift.status.takts] == ["post at e0"]


def test_a_robot_that_runs_down_while_it_is_out_has_an_alert(tmp_path):
    shift = Shift(hall(2, each={"battery": {"lasts": 9000, "idle": 0}}), tmp_path)
    shift.run(1)
    shift.commands.take_out("r0", "", gone=False)
    shift.bodies["r0"].charge = 0.09
    shift.run(10)
    assert "the battery of r0 is low, and it cannot be sent to charge" in shift.alerts


def test_an_alert_that_flickers_is_in_the_history_once(tmp_path):
    shift = Shift(hall(1), tmp_path)
    for _ in range(5):
        shift.run(6)
        assert shift.alerts == []
        shift.bodies["r0"].silent = True
        shift.run(2)
        assert shift.alerts == ["r0 is silent: it does not answer"]
        shift.bodies["r0"].silent = False
    assert shift.history("fault") == ["r0 is silent: it does not answer"]


@pytest.mark.parametrize("drain", [1.0, 1.3])
def test_a_robot_that_is_emptier_than_planned_charges_in_time(tmp_path, drain):
    charging = {"charge": {"at": "w1", "time": 20, "charges": 300}}
    site = hall(1, width=1, height=2, each={"battery": {"lasts": 300}}, actions=charging, jobs=LINE)
    shift = Shift(site | {"deadlines": {"when": "line", "every": 60}}, tmp_path)
    shift.bodies["r0"].drain = drain
    shift.run(450)
    assert shift.status.totals["charges"] >= 1
    assert shift.status.takts[0].count >= 7
    assert any("emptier" in text for text in shift.history("plan")) == (drain > 1)


@pytest.mark.parametrize("robots", [1, 3])
def test_a_robot_with_a_full_battery_takes_a_job_and_does_not_charge_first(tmp_path, robots):
    charging = {"charge": {"at": ["w3", "e3"], "time": 2700, "charges": 21600}}
    battery = {"lasts": 21600, "level": 0.8, "idle": 0.2}
    shift = Shift(hall(robots, each={"battery": battery}, actions=charging), tmp_path)
    for number in range(robots):
        shift.submit(f"j{number}", carry("s1", "n1", robots=f"r{number}"))
    shift.drain(seconds=120)
    assert not shift.history("charge")


def test_a_team_that_falls_behind_is_planned_afresh(tmp_path):
    shift = Shift(hall(1, jobs=LINE, optimize="line"), tmp_path, delay=1.0)
    shift.run(400)
    assert any("late" in text for text in shift.history("plan"))
    assert shift.robot("r0").late < 45
