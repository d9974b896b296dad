"""The resident dispatcher, at a small site."""

from dataclasses import replace

import pytest
from support.days import Day, carry, hall

from lomp_planner.dispatching.dispatcher import Dispatcher
from lomp_planner.dispatching.planning import BasePlanner
from lomp_planner.dispatching.records import Refusal, Situation
from lomp_planner.errors import InputError
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.mission.model import Closure, Job, Step
from lomp_planner.mission.past import Approach, HeldJob, Past
from lomp_planner.mission.variants import closing

LINE = {"line": {"steps": [{"do": "pick", "at": "s0"}, {"do": "drop", "at": "n0"}], "repeat": True}}


def test_a_refusal_names_a_time_that_can_be_promised():
    day = Day(hall(1))
    # From w0 by x0y0 and x1y0 to s1, and then up the aisle to n1.
    soonest = 3 * 2 + 6 + 5 * 2 + 4
    refused = day.submit(carry("a", "s1", "n1", due=soonest - 1))
    assert (refused.earliest, refused.proven) == (soonest, True)
    assert "even on an empty floor" in refused.reason
    assert day.submit(carry("a", "s1", "n1", due=soonest)).due == soonest


def test_a_robot_that_stands_on_the_first_step_serves_it_at_once():
    day = Day(hall(3))
    day.until(7)
    assert day.submit(Job("a", (Step(("w1",)), Step(("x0y1",))), 1, release=7, due=9)).due == 9


def test_a_promise_is_not_broken_for_a_newer_job():
    day = Day(hall(1))
    first = day.submit(carry("a", "s1", "n1", due=30))
    second = day.submit(carry("b", "s2", "n2", due=30, weight=100))
    assert second.proven
    assert day.submit(carry("b", "s2", "n2", due=second.earliest)).due
    day.drain()
    assert day.ended["a"].expected <= first.due
    assert day.ended["b"].expected <= second.earliest


def test_a_job_changes_hands_until_its_first_step():
    day = Day(hall(2))
    assert day.submit(carry("a", "s2", "n2")).robot == "r0"
    day.until(2)
    day.submit(carry("b", "s0", "n0", release=2, robots=frozenset(["r0"]), weight=9))
    day.dispatcher.improve()
    assert day.dispatcher.forecasts()["a"].robot == "r1"


def test_a_long_job_does_not_wait_for_ever_behind_short_ones():
    day = Day(hall(1, width=12, height=2, lane=1))
    day.submit(carry("far", "s11", "n0"))
    while "far" not in day.ended:
        assert day.dispatcher.now < 6000
        while len(day.dispatcher.forecasts()) < 4:
            name = f"j{len(day.accepted)}"
            day.submit(carry(name, "s0", "n0", release=day.dispatcher.now))
        day.until(day.dispatcher.now + 16)
    assert len(day.ended) > 3


def test_a_pick_that_is_under_way_is_not_done_again_after_a_closure():
    day = Day(hall(1))
    day.submit(carry("a", "s0", "n0"))
    day.until(6)
    assert day.dispatcher.change(closing(mission_from_dict(hall(1)), Closure("x0y2")))
    route = day.dispatcher.plan.robots["r0"]
    assert [(s.t, s.job) for s in route.prefix if s.action == "pick"] == [(10, "a")]


def test_the_limit_on_the_gaps_is_tight_again_after_opening():
    document = hall(1, jobs=LINE, optimize="line")
    day, site, limits = Day(document, gap_factor=1.1), mission_from_dict(document), []
    for floor in (closing(site, Closure("x0y1"), Closure("x1y2")), site):
        assert day.dispatcher.change(floor)
        limits += day.dispatcher.gap_limits.values()
        day.until(day.dispatcher.now + 100)
    assert limits == [int(1.1 * 46), int(1.1 * 30)]


def test_a_job_that_nobody_can_reach_waits_without_a_search():
    day = Day(hall(2, closed="x5y3"))
    assert day.submit(carry("a", "s0", "n5")).reason == "No robot can do it at present."
    assert day.submit(Job("b", (Step(("e3",)),), 0)).reason == "No robot can do it at present."
    assert day.submit(Job("c", (Step(("e3",)),), 0, due=500)) == Refusal(
        "No robot can do it.", None, True
    )
    assert day.dispatcher.next_change is None


def test_the_earliest_time_of_a_refusal_keeps_the_rules_of_the_team():
    day = Day(hall(3, formula="G(pick -> X(!pick U drop))"))
    day.submit(carry("a", "s0", "n5", due=40))
    refused = day.submit(carry("b", "s5", "n5", due=5))
    assert refused.earliest is None or day.submit(carry("b", "s5", "n5", due=refused.earliest)).due


@pytest.mark.parametrize(
    "job", [Job("a", (), 0), carry("pick", "s0", "n0"), carry("e1", "s0", "n0")]
)
def test_a_malformed_job_changes_nothing(job):
    day = Day(hall(1))
    with pytest.raises(InputError, match=job.name):
        day.submit(job)
    assert day.dispatcher.forecasts() == {}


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
    assert day.submit(carry("a", "s0", "n0", due=30)).due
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


def test_a_load_whose_place_is_closed_is_set_aside_without_a_search_for_it(monkeypatch):
    site = closing(mission_from_dict(hall(2)), Closure("n0"))
    steps = {"r0": Approach("s0", 9, "s0", 9), "r1": Approach("e0", 9, "e0", 9)}
    past = Past(9, steps, held={"r0": HeldJob("a", 1)})
    monkeypatch.setattr(BasePlanner, "_solve", lambda *_, **__: pytest.fail("it searched"))
    situation = Situation(past, (carry("a", "s0", "n0"),), holders={"a": "r0"})
    assert Dispatcher(site, situation).laden == {"r0": "a"}
