"""The resident dispatcher, at a small site."""

from dataclasses import replace

import pytest
from support.days import Day, carry, hall, play_day

from lomp_planner.dispatching.records import JobState
from lomp_planner.errors import InputError
from lomp_planner.mission.model import Closure, Job, Step

LINE = {"steps": [{"do": "pick", "at": "s0"}, {"do": "drop", "at": "n0"}], "repeat": True}
BATTERIES = {
    "each": {"battery": {"lasts": 400, "idle": 0.3}},
    "actions": {"charge": {"at": ["w3", "e3"], "time": 40, "charges": 400}},
}
SITES = {
    "plain": (hall(5), 1),
    "rules": (hall(5, each_robot="G(pick -> X(!pick U drop))", formula="G !x2y2"), 4),
    "batteries": (hall(5, **BATTERIES), 5),
}


@pytest.mark.parametrize("site", SITES)
def test_in_a_day_of_troubles_no_job_is_lost_or_done_twice(site):
    day = play_day(*SITES[site])
    assert day.ended.keys() == day.accepted.keys()
    assert {status.state for status in day.ended.values()} >= {JobState.DONE, JobState.CANCELLED}
    for name, status in day.ended.items():
        assert day.servings[name] <= 2
        assert status.state is not JobState.DONE or day.servings[name] == 2
        assert status.state is not JobState.FAILED or (status.place and day.servings[name] == 1)
        if status.state is JobState.DONE and status.expected > day.promises.get(name, 10**9):
            assert any(f"{name} can no longer be promised" in note for note in day.told)


def test_a_refusal_names_a_time_that_can_be_promised():
    day = Day(hall(1))
    # From w0 by x0y0 and x1y0 to s1, and then up the aisle to n1.
    soonest = 3 * 2 + 6 + 5 * 2 + 4
    refused = day.submit(carry("a", "s1", "n1", due=soonest - 1))
    assert (refused.state, refused.earliest, refused.proven) == (JobState.REFUSED, soonest, True)
    assert f"before {soonest} s" in refused.reason
    assert day.submit(carry("a", "s1", "n1", due=soonest)).due == soonest


def test_a_robot_that_stands_on_the_first_step_serves_it_at_once():
    day = Day(hall(3))
    day.until(7)
    assert day.submit(Job("a", (Step(("w1",)), Step(("x0y1",))), 1, release=7, due=9)).due == 9


def test_a_promise_is_not_broken_for_a_newer_job():
    day = Day(hall(1))
    first = day.submit(carry("a", "s1", "n1", due=30))
    second = day.submit(carry("b", "s2", "n2", due=30, weight=100))
    assert (second.state, second.proven) == (JobState.REFUSED, True)
    assert day.submit(carry("b", "s2", "n2", due=second.earliest)).state is JobState.QUEUED
    day.drain()
    assert day.ended["a"].expected <= first.due
    assert day.ended["b"].expected <= second.earliest


def test_a_job_changes_hands_until_its_first_step():
    day = Day(hall(2))
    assert day.submit(carry("a", "s2", "n2")).robot == "r0"
    day.until(2)
    day.submit(carry("b", "s0", "n0", release=2, robots=frozenset(["r0"]), weight=9))
    day.dispatcher.improve()
    assert day.dispatcher.status("a").robot == "r1"


def test_a_long_job_does_not_wait_for_ever_behind_short_ones():
    day = Day(hall(1, width=12, height=2, lane=1))
    day.submit(carry("far", "s11", "n0"))
    while "far" not in day.ended:
        assert day.dispatcher.now < 6000
        while len(day.dispatcher.open_jobs()) < 4:
            name = f"j{len(day.accepted)}"
            day.submit(carry(name, "s0", "n0", release=day.dispatcher.now))
        day.until(day.dispatcher.now + 16)
    assert len(day.ended) > 3


def test_a_begun_job_is_cancelled_only_with_word_of_its_load():
    day = Day(hall(2))
    for name in "ab":
        day.submit(carry(name, "s0" if name == "a" else "s5", "n3"))
    day.until(12)
    with pytest.raises(InputError, match="r0 has begun 'a', so it has a load"):
        day.cancel("a")
    assert day.cancel("a", put_away=[Step(("n0",), "drop")]).state is JobState.ACTIVE
    assert day.cancel("b", unloaded=True).state is JobState.CANCELLED
    day.drain()
    assert day.ended["a"].state is JobState.CANCELLED
    assert (day.servings["a"], day.servings["b"]) == (2, 1)
    with pytest.raises(InputError, match="'b' is cancelled already"):
        day.cancel("b")


def test_a_failed_robots_load_is_named_and_its_queue_goes_on():
    day = Day(hall(2))
    day.submit(carry("held", "s0", "n0"))
    day.submit(carry("other", "s5", "n5"))
    day.until(12)
    day.submit(carry("next", "s1", "n1", release=12))
    [lost] = day.dispatcher.fail("r0")
    assert (lost.name, lost.state, lost.place) == ("held", JobState.FAILED, "x0y0")
    assert day.told == ["r0 cannot finish held, whose load is at x0y0"]
    day.drain()
    assert [day.ended[name].robot for name in ("other", "next")] == ["r1", "r1"]
    day.dispatcher.restore("r0", "w0")
    assert day.submit(carry("last", "s0", "n0", release=day.dispatcher.now)).robot == "r0"


def test_a_pick_that_is_under_way_is_not_done_again_after_a_closure():
    day = Day(hall(1))
    day.submit(carry("a", "s0", "n0"))
    day.until(6)
    day.dispatcher.close(Closure("x0y2"))
    route = day.dispatcher.plan.robots["r0"]
    assert [(s.t, s.job) for s in route.prefix if s.action == "pick"] == [(10, "a")]


def test_a_closure_costs_only_what_it_must_and_opening_restores_it():
    deadlines = [{"when": "n5", "every": 90}, {"when": "s0", "every": 90}]
    day = Day(
        hall(2, deadlines=deadlines, each_robot="G(pick -> X(!pick U drop))", formula="G F n4")
    )
    day.dispatcher.close(Closure("n5"), Closure("n4"))
    assert day.told == [
        "of the rule `G F n4`, only what it forbids is kept",
        "the deadline of 90 s for `n5` is given up",
    ]
    assert day.submit(carry("a", "s1", "n5")).reason == "No robot can do it at present."
    day.until(200)
    day.dispatcher.open(Closure("n5"), Closure("n4"))
    day.drain()
    assert day.ended["a"].state is JobState.DONE
    assert len(day.dispatcher.mission.deadlines) == 2


def test_a_due_time_gives_way_before_a_deadline():
    day = Day(hall(2, deadlines={"when": "w1", "every": 10}))
    assert day.submit(carry("a", "s5", "n5", due=40)).robot == "r1"
    day.dispatcher.fail("r1")
    assert day.told == ["a can no longer be promised by 40 s"]
    assert [deadline.every for deadline in day.dispatcher.mission.deadlines] == [10]


def test_what_it_keeps_does_not_grow_with_the_hours():
    day, sizes = Day(hall(3)), []
    for number in range(60):
        job = carry(f"j{number}", f"s{number % 6}", "n2")
        day.submit(replace(job, release=day.dispatcher.now))
        day.until(day.dispatcher.now + 30)
        mission, plan = day.dispatcher.mission, day.dispatcher.plan
        rows = sum(len(route.runs.rows) for route in plan.robots.values())
        sizes.append(rows + len(mission.jobs) + len(mission.past.done if mission.past else ()))
    assert max(sizes[40:]) <= 1.5 * max(sizes[:20])


def test_a_robot_that_keeps_a_deadline_by_standing_still_leaves_between_times():
    day = Day(hall(1, deadlines={"when": "w0", "every": 50}))
    assert day.submit(carry("a", "s0", "n0", due=30)).state is JobState.QUEUED
    day.submit(carry("b", "s1", "n1"))
    day.drain()
    assert day.ended["b"].expected < 100


def test_a_way_may_change_what_the_rules_ask_of_a_robot():
    day = Day(hall(3, each_robot="G(x1y0 -> G !e3)"))
    assert day.submit(carry("a", "s1", "n1")).robot == "r0"
    day.drain()
    assert day.ended["a"].expected == 3 * 2 + 6 + 5 * 2 + 4


def test_a_job_is_not_put_off_for_ever_to_the_window_after_next():
    day = Day(hall(4, deadlines={"when": "x2y1", "every": 40, "each_robot": True}), effort=0.05)
    for number, (source, target) in enumerate(["33", "02", "43", "32"]):
        day.until(20 * number)
        day.submit(carry(f"j{number}", f"s{source}", f"n{target}", release=20 * number))
        day.dispatcher.improve()
    day.until(600)
    assert len(day.ended) == 4
