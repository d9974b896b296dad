"""Events, hold points and time, one situation at a time."""

import math

import pytest
from support.itineraries import itinerary, meetings, rehearse

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.supervision.reporting import lateness_by_robot
from lomp_planner.simulation.delays import Rehearsal

CROSS = {"w": (-2, 0), "e": (2, 0), "n": (0, 2), "s": (0, -2), "o": (0, 0)}
SQUARE = {"a": (0, 0), "b": (1, 0), "c": (1, 1), "d": (0, 1)}


def started(plan, **options):
    executor = Executor(plan, 0.0, **options)
    return executor, {order.robot: order for order in executor.advance(0.0).orders}


def shuttles(**options):
    return itinerary(4, avoid=False, p="a@0 b@2", q="c@0 d@2 e@3", pi=[2], **options)


def crossing():
    """p goes through o first. q sets out for it at the same time."""
    return itinerary(1, CROSS, p="w@0 o@2 | e@4", q="s@0 o@4 | n@6")


def rotation():
    laps = [" ".join(f"{'abcd'[(i + t) % 4]}@{t}" for t in range(4)) for i in range(4)]
    return itinerary(4, SQUARE, **dict(zip("pqrs", laps, strict=True)))


def test_the_start_is_the_first_event():
    update = Executor(shuttles(), 7.0).advance(7.0)
    (event,) = update.events
    assert (event.index, event.time) == (0, 7.0)
    assert [(v.robot, v.vertex, v.labels) for v in event.visits] == [
        ("p", "a", ("A",)),
        ("q", "c", ("C",)),
    ]
    assert [(order.sequence, order.vertex, order.due) for order in update.orders] == [
        (1, "b", 9),
        (1, "d", 9),
    ]


def test_simultaneous_arrivals_count_together_when_the_last_is_there():
    executor, _ = started(shuttles())
    executor.report("p", 1, 1.0, 1.5)
    assert not executor.advance(5.0)
    assert lateness_by_robot(executor, 5.0) == {"p": 3.0, "q": 3.0}
    executor.report("q", 1, 1.0, 6.0)
    update = executor.advance(6.01)
    assert [(event.time, len(event.visits), event.is_pi) for event in update.events] == [
        (6.0, 2, True)
    ]
    assert [order.due for order in update.orders] == [8.0, 7.0]


def test_early_robots_wait_for_their_time():
    executor, _ = started(shuttles())
    for robot in "pq":
        executor.report(robot, 1, 1.0, 0.5)
    assert not executor.advance(1.99)
    assert [event.time for event in executor.advance(2.3).events] == [2.0]


@pytest.mark.parametrize(("sequence", "progress"), [(0, 1.0), (2, 1.0), (1, math.nan), (1, -1.0)])
def test_a_report_about_another_move_or_of_nonsense_is_no_arrival(sequence, progress):
    executor, _ = started(shuttles())
    executor.report("p", sequence, progress, 2.0)
    assert executor.drives["p"].progress == 0


def test_a_repeated_report_does_not_make_the_arrival_later():
    executor, _ = started(shuttles())
    for robot, time in [("p", 1.0), ("q", 1.0), ("p", 3.0)]:
        executor.report(robot, 1, 1.0, time)
    assert executor.advance(3.0).events[0].time == 2.0


def test_a_robot_leaves_on_time_and_is_held_short_until_the_other_has_passed():
    executor, orders = started(crossing(), clearance=0.6, tolerance=0.05)
    assert orders["p"].progress == 1
    assert orders["q"].target == pytest.approx((0, -0.6), abs=1e-5)
    executor.observe("q", (0, -0.6), 3.0)
    executor.observe("p", (0, 0), 9.0)
    assert [order.robot for order in executor.advance(9.0).orders] == ["p"]
    executor.observe("p", (0.1, 0), 20.0)
    assert not executor.advance(20.0)
    assert executor.drives["q"].blocker == "p"
    executor.observe("p", (0.61, 0), 21.0)
    assert [(order.robot, order.target) for order in executor.advance(21.0).orders] == [
        ("q", (0, 0))
    ]


def test_a_held_robot_that_runs_on_to_its_vertex_has_not_arrived():
    executor, _ = started(crossing(), clearance=0.6, tolerance=0.3)
    executor.observe("q", (0, 0), 1.0)
    executor.report("q", 1, 1.0, 1.0)
    assert executor.drives["q"].progress < 1


def test_lanes_that_cross_between_vertices_are_taken_in_the_planned_order():
    plan = itinerary(1, CROSS, p="w@0 | e@2", q="s@0 | n@8")
    _, orders = started(plan, clearance=0.5)
    assert orders["p"].progress == 1
    assert orders["q"].target == pytest.approx((0, -0.5), abs=1e-5)


def test_an_early_robot_keeps_its_vertex_until_its_event_counts():
    plan = itinerary(1, p="a@0 o@2 | b@3", q="c@0 | o@3", slow="x@0 | y@1")
    team = Rehearsal(plan, lambda robot: 50 if robot == "slow" else 1)
    arrivals = [arrival for _ in range(200) for arrival in team.step()]
    p, q = (next(a for a in arrivals if (a.robot, a.vertex) == (r, "o")) for r in "pq")
    assert (p.reached, p.time) == (2, 100)
    assert q.departed == 0
    assert q.reached > 100


def test_three_robots_bound_for_one_vertex_pass_it_in_order():
    plan = itinerary(1, p="a@0 o@2 | x@3", q="b@0 o@3 | y@4", r="c@0 o@4 | z@5")
    for seed in range(20):
        arrivals = rehearse(plan, delay=5.0, seed=seed).arrivals
        assert meetings(arrivals) == []


def test_a_robot_that_waits_keeps_its_vertex_throughout():
    plan = itinerary(1, p="o@0 o@1 o@4 | x@5", q="b@0 | o@5")
    for seed in range(20):
        assert meetings(rehearse(plan, delay=5.0, seed=seed).arrivals) == []


@pytest.mark.parametrize("clearance", [0.0, 0.6])
def test_robots_that_fill_a_loop_rotate(clearance):
    run = rehearse(rotation(), delay=2.0, clearance=clearance)
    assert len(run.arrivals) == 4 * 13
    assert meetings(run.arrivals) == []
    assert run.squeeze is None


def test_a_loop_that_is_too_tight_rotates_with_the_room_that_it_has():
    squeeze = rehearse(rotation(), delay=2.0, clearance=1.0).squeeze
    assert 0.6 <= squeeze.clearance <= math.sqrt(0.5)


def test_a_robot_squeezed_between_two_others_leaves_each_its_half_of_the_lane():
    places = {"w": (-1, 0), "a": (0, 0), "b": (1, 0), "n": (1, 1), "e": (2, 0)}
    plan = itinerary(1, places, p="w@0 | a@1", q="a@0 | b@2", r="n@0 b@1 | e@2")
    assert rehearse(plan, clearance=0.7).squeeze.clearance == pytest.approx(0.49)


def test_the_team_stands_rather_than_come_nearer_than_min_clearance():
    executor, orders = started(rotation(), clearance=1.0, min_clearance=0.9)
    for now in range(1, 30):
        for order in orders.values():
            executor.report(order.robot, order.sequence, order.progress, now)
        orders |= {order.robot: order for order in executor.advance(now).orders}
    assert executor.releaser.is_stuck
    assert "cannot get through even with a clearance of 0.9 m" in str(executor.squeeze)


def test_a_hold_point_far_ahead_moves_in_few_steps():
    places = {"x": (-1, 0), "a": (0, 0), "b": (50, 0), "c": (51, 0)}
    plan = itinerary(1, places, p="a@0 b@50 | c@51", q="x@0 a@20 | b@70")
    executor, _ = started(plan, clearance=0.7, tolerance=0.1)
    goals = 0
    for now in (n / 10 for n in range(1, 500)):
        executor.observe("p", (now, 0), now)
        executor.observe("q", (min(now / 20 - 1, 0) + max(now - 20, 0), 0), now)
        goals += len(executor.advance(now).orders)
    assert 2 <= goals <= 8


def test_the_clock_alone_does_not_drift():
    executor, _ = started(shuttles(tick=0.1), feedback=False)
    events = [event for n in range(1, 10_000) for event in executor.advance(n * 0.137).events]
    assert events[-1].time == events[-1].t * 0.1
    assert [event.index for event in events] == list(range(1, len(events) + 1))


def test_a_late_call_skips_no_waypoint():
    executor, _ = started(shuttles(), feedback=False)
    orders = [order for order in executor.advance(8.0).orders if order.robot == "q"]
    assert [order.sequence for order in orders] == [2, 3, 4, 5, 6, 7]
    assert [order.revision for order in orders] == sorted({order.revision for order in orders})


def test_a_pause_halts_the_robots_and_delays_all_by_its_length():
    executor, _ = started(shuttles(), feedback=False)
    executor.pause(1.0)
    assert [order.halt for order in executor.advance(1.0).orders] == [True, True]
    assert not executor.advance(9.0)
    executor.resume(11.0)
    update = executor.advance(11.0)
    assert [(order.halt, order.sequence, order.due) for order in update.orders] == [
        (False, 1, 12)
    ] * 2
    assert not update.events


def test_the_path_is_the_prefix_and_a_lap_and_then_each_lap():
    plan = itinerary(2, SQUARE, p="a@0 | b@1 c@2")
    executor = Executor(plan, 10.0, feedback=False)
    laps = [lap for now in range(10, 15) for lap in executor.advance(now).laps]
    assert [[stone.due for stone in lap.milestones] for lap in laps] == [
        [10, 11, 12],
        [12, 13, 14],
        [14, 15, 16],
    ]


def test_a_waiting_robot_keeps_its_heading():
    course = itinerary(3, SQUARE, p="a@0 | a@1 d@2 d@3").courses["p"]
    up, down = math.pi / 2, -math.pi / 2
    assert [course.heading(n) for n in range(9)] == [up, up, up, up, down, up, up, down, up]


@pytest.mark.parametrize(("waits", "dues"), [(2, [0, 1, 2, 3]), (5000, [0, 5000, 5001])])
def test_a_long_path_has_only_the_ends_of_a_stay(waits, dues):
    stay = " ".join(f"a@{t}" for t in range(waits + 1))
    [lap] = Executor(itinerary(1, SQUARE, p=f"{stay} | d@{waits + 1}"), 0.0).advance(0.0).laps
    assert [milestone.due for milestone in lap.milestones] == dues
    assert {milestone.heading for milestone in lap.milestones} == {math.pi / 2}


def test_many_long_paths_come_in_several_updates():
    trips = " ".join(f"{'ab'[t % 2]}@{t}" for t in range(1200))
    executor = Executor(itinerary(1200, SQUARE, avoid=False, p=trips, q=trips, r=trips), 0.0)
    updates = [[lap.robot for lap in executor.advance(0.0).laps] for _ in range(3)]
    assert updates == [["p", "q"], ["r"], []]
