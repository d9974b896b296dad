"""Actions, objectives, deadlines and levels, and driving through, one situation at a time."""

from dataclasses import replace

import pytest
from support.desk import PLACES, Desk
from support.itineraries import itinerary, route

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.supervision.journal import Assignment
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.plan import Plan, Status

WORK = Assignment("work", "id", itinerary(9, PLACES, p="a@0 | a@5:pick b@7 a@9"))
ROW = {f"v{x}": (x, 0) for x in range(6)}


def shuttles(**keys):
    """p goes between a and b, and q between x and y."""
    document = {
        "map": {
            "vertices": {name: {"position": list(place)} for name, place in PLACES.items()},
            "edges": [{"between": list(ends), "time": 2} for ends in ("ab", "xy")],
        },
        "robots": {"p": {"start": "a"}, "q": {"start": "x"}},
        "optimize": "b",
    }
    plan = Plan(Status.FEASIBLE, period=4, robots={"p": route("a@0 b@2"), "q": route("x@0 y@2")})
    return Assignment("run", "id", Itinerary.of(mission_from_dict(document | keys), plan))


def begun(folder, job, **settings):
    desk = Desk(folder, **{"pace": "feedback"} | settings)
    desk.at(100, job, p="a", q="x")
    return desk


@pytest.mark.parametrize("pace", ["feedback", "loose"])
def test_an_action_that_nobody_reports_takes_its_planned_time(tmp_path, pace):
    desk = begun(tmp_path, WORK, pace=pace)
    assert (desk.last("p").action, desk.last("p").duration) == ("pick", 5)
    assert desk.at(104.9, p="a").events == 1
    desk.at(105.5, p="a")
    assert (desk.events[1].time, desk.events[1].visits[0].action) == (105, "pick")


def test_a_pause_puts_off_the_end_of_an_action(tmp_path):
    desk = begun(tmp_path, WORK, pace="loose")
    desk.supervisor.pause()
    desk.at(110, p="a")
    desk.supervisor.resume()
    assert [desk.at(now, p="a").events for now in (114, 115)] == [1, 2]


@pytest.mark.parametrize("is_listed", [False, True])
def test_the_executor_waits_for_a_robot_that_reports_its_work_also_after_a_restart(
    tmp_path, is_listed
):
    settings = {"pace": "feedback", "action_reporting": frozenset("p" * is_listed)}
    desk = begun(tmp_path, WORK, **settings)
    if not is_listed:
        desk.supervisor.arrival("p", "work", 1, "a", 0.0)
    assert desk.at(101, p="a").events == 1
    desk = Desk(tmp_path, **settings)
    desk.at(110, WORK, p="a")
    assert desk.at(111, p="a").waiting_for == ("p",)
    desk.supervisor.arrival("p", "work", 1, "a", 1.0)
    assert desk.at(111, p="a").events == 2


def test_events_name_what_they_meet_and_each_objective_has_its_gap(tmp_path):
    keys = {"optimize": ["b", {"when": "x", "weight": 2}], "deadlines": [{"when": "y", "every": 9}]}
    desk = begun(tmp_path, shuttles(**keys))
    desk.at(103, p="b", q="y")
    status = desk.at(105, p="a", q="x")
    met = [(event.objectives, event.deadlines) for event in desk.events]
    assert met == [(("x",), ()), (("b",), ("y",)), (("x",), ())]
    assert (status.planned_gaps, status.measured_gaps) == ((4, 4), (0, 5))
    assert (status.planned_gap, status.measured_gap) == (8, 10)


def test_a_deadline_is_at_risk_then_missed_and_then_kept_again(tmp_path):
    desk = begun(tmp_path, shuttles(deadlines=[{"when": "a", "every": 5}]))

    def verdict(now, **places):
        status = desk.at(now, **places)
        return status.deadlines_at_risk, status.deadlines_missed, status.misses

    assert verdict(102.9, p=(3, 0), q="y") == ((), (), 0)
    assert verdict(103.5, p="b", q="y") == (("a",), (), 0)
    assert verdict(105.1, p=(1, 0), q="x") == ((), ("a",), 1)
    assert "deadline missed" in desk.at(105.5, p="a", q="x").warning
    desk.at(107.5, p="b", q="y")
    assert verdict(109.5, p="a", q="x") == ((), (), 1)


@pytest.mark.parametrize(("formula", "goes_on"), [("G F y", True), ("G(b -> y)", False)])
def test_a_late_robot_delays_only_those_that_a_rule_ties_to_it(tmp_path, formula, goes_on):
    desk = begun(tmp_path, shuttles(formula=formula), pace="loose")
    desk.at(102, p=(1, 0), q="y")
    assert desk.last("q").sequence == 1 + goes_on


@pytest.mark.parametrize(
    ("keys", "cause"), [({"formula": "G(a -> X b)"}, "G(a -> X b)"), ({"optimize": "!a"}, "!a")]
)
def test_a_formula_that_minds_empty_letters_keeps_every_order_and_the_user_is_told(
    tmp_path, keys, cause
):
    status = begun(tmp_path, shuttles(**keys), pace="loose").at(102, p=(1, 0), q="y")
    assert (status.pace, status.events) == ("feedback", 1)
    assert f"`{cause}`" in status.warning


def loose(plan, **options):
    executor = Executor(plan, 0.0, loose=True, tolerance=0.1, **options)
    return executor, {order.robot: order for order in executor.advance(0.0).orders}


def released(order):
    return [leg.vertex for leg in order.ahead if leg.progress == 1]


def test_several_vertices_are_released_and_one_that_is_passed_unseen_counts():
    executor, orders = loose(itinerary(1, ROW, p="v0@0 v1@1 v2@2 v3@3 v4@4 | v5@5"))
    assert released(orders["p"]) == ["v2", "v3", "v4"]
    executor.observe("p", (2.5, 0.05), 2.5)
    update = executor.advance(2.6)
    assert [event.visits[0].vertex for event in update.events] == ["v1", "v2"]
    assert update.events[0].time < update.events[1].time
    assert (update.orders[0].vertex, released(update.orders[0])) == ("v3", ["v4", "v5"])


@pytest.mark.parametrize("rest", ["v1@3 | v0@4", "v2@3 | v3@4", "v2@3:pick | v3@4"])
def test_no_robot_is_released_through_a_u_turn_a_wait_or_an_action(rest):
    assert released(loose(itinerary(1, ROW, p=f"v0@0 v1@1 v2@2 {rest}"))[1]["p"]) == ["v2"]


def test_a_late_robot_makes_up_time_in_its_waits():
    executor, _ = loose(itinerary(1, ROW, p="v0@0 v1@1 v1@2 v1@3 v1@4 | v2@5"))
    executor.observe("p", ROW["v1"], 3.5)
    assert [event.t for event in executor.advance(3.6).events] == [1, 2, 3]
    assert [event.lateness for event in executor.advance(4.0).events] == [0]


def test_robots_on_different_levels_pass_above_each_other():
    plan = itinerary(1, ROW | {"w0": (0, 0), "w1": (1, 0)}, p="v0@0 | v1@1", q="w1@0 | w0@1")
    courses = {
        name: replace(course, levels=dict.fromkeys(course.labels, name), radius=0.4)
        for name, course in plan.courses.items()
    }
    assert all(order.progress < 1 for order in loose(plan, clearance=0.7)[1].values())
    _, orders = loose(replace(plan, courses=courses), clearance=0.7)
    assert [(order.progress, order.level) for order in orders.values()] == [(1, "p"), (1, "q")]


def test_an_action_that_has_failed_does_not_end_by_the_clock(tmp_path):
    desk = begun(tmp_path, WORK)
    desk.supervisor.arrival("p", "work", 1, "a", 1.0, "the shelf is empty")
    status = desk.at(110, p="a")
    assert (status.events, status.state) == (1, "holding")
    assert "given up trying to pick on a: the shelf is empty" in status.message
