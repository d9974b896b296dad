"""The navigator against a server that only takes notes."""

import itertools
import math

import pytest

from lomp_planner.drivers.goals import Goal
from lomp_planner.drivers.navigation import Navigator, NavigatorSettings
from lomp_planner.drivers.paths import path_along
from lomp_planner.geometry.motion import Pose

EAST = Goal((3.0, 0.0), origin=(0.0, 0.0))
HOME = (0.0, 0.0)


class Bench:
    def __init__(self, goal=EAST):
        self.paths, self.cancels, self.failures, self.now = [], 0, [], 0.0
        self.navigator = Navigator(self, NavigatorSettings())
        self.navigator.aim(goal)
        self.wait(0.1)

    def follow(self, ticket, path):
        self.ticket = ticket
        self.paths.append(path)

    def limit_speed(self, speed):
        self.speed_limit = speed

    def cancel(self):
        self.cancels += 1

    def give_up(self, reason):
        self.failures.append(reason)

    def wait(self, seconds, position=HOME, yaw=0.0):
        for _ in range(round(seconds / 0.1)):
            self.now += 0.1
            self.navigator.step(Pose(*position, yaw), self.now)

    def end(self, failure=""):
        self.navigator.ended(self.ticket, failure, self.now)

    @property
    def ends(self):
        return [path[-1].position for path in self.paths]


def test_a_path_runs_from_the_robot_onto_its_lanes_and_along_them():
    goal = EAST.then((3.0, 2.0), 0)
    path = path_along([goal, *goal.ahead], (1.0, 0.4))
    assert (path[0].position, path[-1].position, path[-1].yaw) == ((1, 0.4), (3, 2), math.pi / 2)
    assert all(pose.y == 0 or pose.x == 3 for pose in path if pose.x >= 2)
    steps = [math.dist(a.position, b.position) for a, b in itertools.pairwise(path)]
    assert 0.04 < min(steps) <= max(steps) < 0.051


@pytest.mark.parametrize("goal", [EAST, Goal((3.0, 0.0), origin=(3.0, 0.0))])
def test_a_robot_that_has_strayed_past_its_stop_is_led_back(goal):
    path = path_along([goal], (4.0, 0.0))
    assert (path[0].position, path[-1].position) == ((4, 0), (3, 0))


def test_the_path_is_sent_once_and_grows_with_the_released_floor():
    bench = Bench(Goal((3.0, 0.0), origin=HOME, hold=(1.0, 0.0)))
    bench.wait(2)
    bench.navigator.aim(EAST.then((5.0, 2.0), 0, 0.5, (4.0, 1.0)).then((7.0, 2.0), 0, 0))
    bench.wait(2)
    assert (bench.ends, bench.cancels) == ([(1, 0), (4, 1)], 0)


def test_the_abort_of_a_path_that_was_replaced_is_no_setback():
    bench = Bench()
    bench.navigator.aim(EAST.then((5.0, 2.0), 0))
    bench.wait(1)
    bench.navigator.ended(bench.ticket - 1, "aborted", bench.now)
    bench.wait(5)
    assert (len(bench.paths), bench.cancels) == (2, 0)


def test_a_path_never_ends_beside_its_own_beginning():
    ring = Goal((2.0, 0.0), origin=HOME)
    for corner in [(3.0, 1.0), (3.0, 2.0), (2.0, 3.0), (0.0, 3.0), (-1.0, 2.0), (-1.0, 1.0), HOME]:
        ring = ring.then(corner, 0)
    assert Bench(ring).ends == [pytest.approx((-1, 0.8))]


def test_a_path_ends_just_beyond_a_sharp_corner_where_the_robot_turns_before_it_goes_on():
    bench = Bench(EAST.then((3.0, 2.0), 0))
    bench.wait(1, (2.95, 0))
    assert bench.paths[1] == [Pose(2.95, 0, pytest.approx(math.pi / 2, abs=0.15))] * 2
    bench.end()
    bench.wait(1, (2.95, 0), yaw=1.4)
    assert bench.ends == [pytest.approx((3.2, 0)), (2.95, 0), (3, 2)]


def test_a_robot_that_has_braked_for_a_vertex_turns_there_even_for_a_gentle_bend():
    bench = Bench()
    bench.wait(0.5, (2.95, 0))
    bench.navigator.aim(EAST.then((4.0, 1.0), 0))
    bench.wait(0.5, (2.95, 0))
    assert bench.ends == [(3, 0), (2.95, 0)]


def test_a_turn_that_the_server_never_took_up_is_asked_for_again():
    bench = Bench(Goal((-3.0, 0.0), origin=HOME))
    bench.navigator.ended(bench.ticket, "not active", bench.now, was_tried=False)
    bench.wait(3)
    assert bench.ends == [HOME, HOME]


def test_a_server_that_ignores_headings_is_asked_to_turn_only_once():
    bench = Bench(Goal((-3.0, 0.0), origin=HOME))
    bench.end()
    bench.wait(1)
    assert bench.ends == [HOME, (-3, 0)]


@pytest.mark.parametrize(("goal", "part"), [(EAST, (1.5, 0)), (EAST.then((5.0, 2.0), 0), (3, 0))])
def test_a_path_that_has_failed_is_followed_by_a_part_of_it(goal, part):
    bench = Bench(goal)
    whole = bench.ends[0]
    bench.end("no way")
    bench.wait(3)
    bench.wait(0.1, (part[0] - 0.25, 0))
    bench.end()
    bench.wait(1, (part[0] - 0.25, 0), yaw=0.3)
    assert bench.ends[:2] == [whole, part]
    assert (bench.ends[2], bench.failures) == (pytest.approx(whole, abs=0.06), [])


def test_a_robot_that_fails_beside_its_lane_is_first_led_back_onto_it():
    bench = Bench()
    bench.end("collision ahead")
    bench.wait(3, (1, -0.2))
    bench.end()
    bench.wait(1, (1, -0.2), yaw=0.8)
    assert bench.ends[1:] == [(1, -0.2), pytest.approx((1.34, 0.14), abs=0.01)]


def test_a_server_that_stops_short_of_a_tight_tolerance_is_led_on_but_stopped_on_the_vertex():
    bench = Bench(Goal((3.0, 0.0), origin=HOME, tolerance=0.15))
    bench.wait(0.1, (2.75, 0))
    bench.end()
    bench.wait(1, (2.75, 0))
    assert (bench.ends[1], bench.cancels) == (pytest.approx((3.15, 0)), 0)
    bench.wait(0.1, (3.01, 0))
    assert (len(bench.paths), bench.cancels) == (2, 1)


def test_a_halt_cancels_and_the_next_goal_sends_again():
    bench = Bench()
    bench.navigator.aim(None)
    bench.end("cancelled")
    bench.wait(5)
    assert (len(bench.paths), bench.cancels) == (1, 1)
    bench.navigator.aim(EAST)
    bench.wait(0.1)
    assert (bench.ends, bench.failures) == ([(3, 0), (3, 0)], [])


def test_a_new_goal_where_the_robot_stands_cancels_the_old_path():
    bench = Bench()
    bench.navigator.aim(Goal(HOME, origin=HOME, run="second"))
    bench.wait(1)
    assert (len(bench.paths), bench.cancels) == (1, 1)


def test_a_success_that_the_pose_bears_out_is_the_end():
    bench = Bench()
    bench.end()
    bench.wait(0.2, (2.5, 0))
    bench.wait(30, (2.8, 0))
    assert (len(bench.paths), bench.failures) == (1, [])


@pytest.mark.parametrize(("failure", "reason"), [("", "success 0.50 m from"), ("no way", "no way")])
def test_the_third_setback_in_a_row_is_reported_and_the_robot_is_still_sent(failure, reason):
    bench = Bench()
    bench.wait(0.1, (2.5, 0))
    if not failure:  # A longer path is tried first.
        bench.end()
        bench.wait(1, (2.5, 0))
        del bench.paths[0]
    for attempt in range(3):
        assert (len(bench.paths), bench.failures) == (attempt + 1, [])
        bench.end(failure)
        bench.wait(3, (2.5, 0))
    assert reason in bench.failures[0]
    assert len(bench.paths) == 4


def test_setbacks_between_which_the_robot_gets_on_do_not_add_up():
    bench = Bench()
    for step in range(1, 6):
        bench.end("blocked")
        bench.wait(3, (0.4 * step, 0))
    assert (len(bench.paths), bench.failures) == (6, [])


def test_a_server_that_falls_silent_is_asked_again_and_then_given_up():
    bench = Bench()
    bench.wait(55)
    assert len(bench.paths) == 4
    assert "neither moved it nor answered" in bench.failures[0]


def test_a_clock_that_is_set_back_delays_no_retry():
    bench = Bench()
    bench.now = 1000
    bench.wait(0.1, (1, 0))
    bench.end("blocked")
    bench.now = 0
    bench.wait(0.1, (1, 0))
    assert len(bench.paths) == 2
