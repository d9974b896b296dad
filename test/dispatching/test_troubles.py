"""The dispatcher when robots fail, places close, and jobs cannot be done."""

import pytest
from support.days import Day, carry, hall

from lomp_planner.dispatching.records import JobState
from lomp_planner.errors import InputError
from lomp_planner.mission.model import Closure, Job, Step

LINE = {"line": {"steps": [{"do": "pick", "at": "s0"}, {"do": "drop", "at": "n0"}], "repeat": True}}


def closed(day):
    return day.dispatcher.mission.closed_vertices


def test_the_last_robot_may_fail_and_come_back():
    day = Day(hall(1, formula="G(x1y0 -> G !e3)"))
    day.submit(carry("held", "s1", "n1"))
    day.until(13)
    day.submit(carry("next", "s2", "n2", due=200))
    assert [(lost.name, lost.place) for lost in day.dispatcher.fail("r0")] == [("held", "s1")]
    assert "next can no longer be promised by 200 s" in day.told
    assert day.submit(carry("rush", "s0", "n0", due=900)).reason == "No robot can do it."
    day.until(300)
    day.dispatcher.restore("r0", "w0")
    assert day.submit(Job("barred", (Step(("e3",)),), 0, due=900)).state is JobState.REFUSED
    day.drain()
    assert day.ended["next"].state is JobState.DONE


def test_a_failed_robot_takes_its_room_in_a_zone_until_it_is_removed():
    day = Day(hall(2, zones={"lift": {"vertices": ["w0", "s3"]}}))
    day.dispatcher.close(Closure("w0"))
    day.dispatcher.fail("r0")
    day.dispatcher.open(Closure("w0"))
    assert closed(day) == {"w0", "s3"}
    day.dispatcher.close(Closure("w0"))
    day.dispatcher.remove("r0")
    assert closed(day) == {"w0"}


def test_a_job_whose_first_action_is_under_way_survives_a_closure_and_a_failure():
    day = Day(hall(2))
    day.submit(Job("a", (Step(("s0", "s5"), "pick"), Step(("n0",), "drop")), 1))
    day.until(6)
    day.dispatcher.close(Closure("x2y2"))
    assert day.dispatcher.fail(day.dispatcher.status("a").robot) == []
    day.drain()
    assert day.ended["a"].state is JobState.DONE


def test_a_robot_that_is_shut_in_while_it_picks_stops_nobody():
    day = Day(hall(3))
    day.submit(carry("a", "s0", "n0"))
    day.until(6)
    assert [(lost.name, lost.place) for lost in day.dispatcher.close(Closure("x0y0"))] == [
        ("a", "s0")
    ]
    assert day.told == ["r0 cannot finish a, whose load is at s0"]
    assert len(day.dispatcher.mission.robots) == 3


def test_the_load_of_a_job_that_repeats_is_named_too():
    day = Day(hall(1, jobs=LINE, optimize="line"))
    stops = day.dispatcher.plan.robots["r0"].stops(day.dispatcher.plan.period)
    day.until(next(stop.t for stop in stops if stop.job) + 3)
    day.dispatcher.fail("r0")
    assert any(note.startswith("r0 cannot finish line, whose load is at") for note in day.told)


def test_a_job_that_nobody_can_reach_waits_without_a_search():
    day = Day(hall(2, closed="x5y3"))
    assert day.submit(carry("a", "s0", "n5")).reason == "No robot can do it at present."
    assert day.submit(Job("b", (Step(("e3",)),), 0)).reason == "No robot can do it at present."
    assert day.submit(Job("c", (Step(("e3",)),), 0, due=500)).reason == "No robot can do it."
    assert day.dispatcher.next_change is None


def test_the_earliest_time_of_a_refusal_keeps_the_rules_of_the_team():
    day = Day(hall(3, formula="G(pick -> X(!pick U drop))"))
    day.submit(carry("a", "s0", "n5", due=40))
    refused = day.submit(carry("b", "s5", "n5", due=5))
    assert refused.earliest is None or day.submit(carry("b", "s5", "n5", due=refused.earliest)).due


def test_the_limit_on_the_gaps_is_tight_again_after_opening():
    day = Day(hall(1, jobs=LINE, optimize="line"), gap_factor=1.1)
    limits = []
    for change in (day.dispatcher.close, day.dispatcher.open):
        change(Closure("x0y1"), Closure("x1y2"))
        limits += [deadline.every for deadline in day.dispatcher.mission.deadlines]
        day.until(day.dispatcher.now + 100)
    assert limits == [int(1.1 * 46), int(1.1 * 30)]


@pytest.mark.parametrize(
    "job", [Job("a", (), 0), carry("pick", "s0", "n0"), carry("e1", "s0", "n0")]
)
def test_a_malformed_job_changes_nothing(job):
    day = Day(hall(1))
    with pytest.raises(InputError, match=job.name):
        day.submit(job)
    assert day.dispatcher.open_jobs() == []
