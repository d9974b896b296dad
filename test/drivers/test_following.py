import itertools
import math
import random
from collections import deque

import pytest

from lomp_planner.drivers.following import Follower
from lomp_planner.drivers.goals import Goal
from lomp_planner.drivers.kinematics import Limits
from lomp_planner.errors import InputError
from lomp_planner.geometry.motion import STILL, Pose
from lomp_planner.geometry.segments import Segment

STEP = 0.05
EAST = Goal(target=(3.0, 0.0), origin=(0.0, 0.0))


def drive(follower, pose, seconds, *, start=0.0, lag=0, odometry_every=1):
    """(time, pose, command) for each step of an ideal robot that obeys ``lag`` steps late."""
    trace, pending = [], deque([STILL] * lag)
    for step in range(round(seconds / STEP)):
        now = start + step * STEP
        if step % odometry_every == 0:
            follower.observe(pose, now)
        pending.append(follower.command(now))
        trace.append((now, pose, pending[-1]))
        pose = pose.after(pending.popleft(), STEP)
    return trace


def aimed(goal, **limits):
    follower = Follower(Limits(**limits))
    follower.aim(goal)
    return follower


def under_way():
    follower = aimed(EAST)
    now, pose, command = drive(follower, Pose(0, 0), 1)[-1]
    assert command.linear > 0.5
    return follower, pose, now


def arrival_time(trace, target):
    return next(now for now, pose, _ in trace if math.dist(pose.position, target) <= 0.05)


@pytest.mark.parametrize("seed", range(40))
def test_reaches_the_goal_from_anywhere_within_its_limits(seed):
    rng = random.Random(seed)
    limits = Limits(*(rng.uniform(0.4, 4) for _ in range(4)))
    follower = Follower(limits)
    follower.aim(Goal(target=(3.0, 0.0), origin=(0.0, 0.0), due=rng.uniform(-5, 10)))
    start = Pose(rng.uniform(-2, 5), rng.uniform(-2, 2), rng.uniform(-math.pi, math.pi))
    trace = drive(follower, start, 50, lag=rng.randrange(3), odometry_every=rng.randint(1, 4))

    commands = [command for _, _, command in trace]
    assert math.dist(trace[-1][1].position, (3, 0)) <= 2 * limits.goal_tolerance
    assert commands[-1] == STILL
    assert all(0 <= command.linear <= limits.max_speed for command in commands)
    assert all(abs(command.angular) <= limits.max_turn_rate for command in commands)
    for before, after in itertools.pairwise(commands):
        assert abs(after.linear - before.linear) <= limits.max_acceleration * STEP + 1e-9
        assert abs(after.angular - before.angular) <= limits.max_turn_acceleration * STEP + 1e-9


@pytest.mark.parametrize("degrees", [0, 45, 90, -135, 180])
def test_turns_on_the_spot_and_keeps_to_the_lane(degrees):
    trace = drive(aimed(EAST), Pose(0, 0, math.radians(degrees)), 10, lag=1)
    assert max(abs(pose.y) for _, pose, _ in trace) < 0.03
    assert min(pose.x for _, pose, _ in trace) > -0.001
    assert trace[-1][1].x == pytest.approx(3, abs=0.05)


def test_returns_to_the_lane_rather_than_cutting_across():
    trace = drive(aimed(Goal(target=(10.0, 0.0), origin=(0.0, 0.0))), Pose(0, 1), 20)
    assert max(abs(pose.y) for _, pose, _ in trace if pose.x > 3) < 0.05


@pytest.mark.parametrize("yaw", [0, math.pi])
@pytest.mark.parametrize("due", [6, 30])
def test_arrives_when_due_whether_or_not_it_must_turn(due, yaw):
    trace = drive(aimed(Goal((3.0, 0.0), due, (0.0, 0.0))), Pose(0, 0, yaw), due + 2)
    assert 0.93 * due <= arrival_time(trace, (3, 0)) <= due


def test_a_late_robot_drives_at_its_limit():
    trace = drive(aimed(Goal((3.0, 0.0), due=-100), max_speed=0.7), Pose(0, 0), 6)
    assert max(command.linear for _, _, command in trace) == 0.7


@pytest.mark.parametrize("max_speed", [0.3, 1, 5])
def test_waits_at_a_hold_point_and_goes_on_when_it_is_lifted(max_speed):
    follower = aimed(Goal((9.0, 0.0), origin=(0.0, 0.0), hold=(8.0, 0.0)), max_speed=max_speed)
    trace = drive(follower, Pose(0, 0), 30, lag=2)
    assert 7.9 < max(pose.x for _, pose, _ in trace) <= 8.05
    assert trace[-1][2] == STILL

    follower.aim(Goal((9.0, 0.0), origin=(0.0, 0.0)))
    assert drive(follower, trace[-1][1], 6, start=30)[-1][1].x == pytest.approx(9, abs=0.05)


def test_a_hold_point_just_behind_does_not_turn_the_robot_round():
    follower = aimed(Goal((3.0, 0.0), origin=(0.0, 0.0), hold=(0.0, 0.0)))
    assert {command for _, _, command in drive(follower, Pose(0.08, 0), 2)} == {STILL}


def test_waiting_on_a_vertex_moves_nothing():
    follower = aimed(Goal((1.0, 1.0), due=5, origin=(1.0, 1.0)))
    assert {command for _, _, command in drive(follower, Pose(1.02, 1, 2), 2)} == {STILL}


def test_noise_in_the_odometry_does_not_stir_a_parked_robot():
    follower = aimed(EAST)
    for step, x in enumerate([2.96, 2.93, 3.07, 2.92]):
        follower.observe(Pose(x, 0), step * STEP)
        assert follower.command(step * STEP) == STILL


def test_a_parked_robot_that_is_shoved_goes_back():
    follower = aimed(EAST)
    drive(follower, Pose(3, 0), 1)
    pose = drive(follower, Pose(3.4, 0.3), 6, start=1)[-1][1]
    assert math.dist(pose.position, (3, 0)) <= 0.05


def test_stands_without_a_goal_or_without_odometry():
    assert drive(Follower(), Pose(0, 0), 1)[-1][2] == STILL
    follower = aimed(EAST)
    assert [follower.command(0), follower.command(STEP)] == [STILL, STILL]
    assert follower.is_blind(STEP)


def test_stale_odometry_stops_it_at_once_and_fresh_odometry_starts_it_gently():
    follower, pose, now = under_way()
    assert follower.command(now + 0.45).linear > 0
    assert follower.command(now + 0.55) == STILL
    follower.observe(pose, now + 0.6)
    assert follower.command(now + 0.6).linear == pytest.approx(1.5 * STEP)


def test_odometry_from_before_the_clock_jumped_back_is_stale():
    follower, _, now = under_way()
    assert follower.command(now - 0.5) == STILL


@pytest.mark.parametrize("pose", [None, Pose(math.nan, 0), Pose(0, math.inf), Pose(0, 0, math.nan)])
def test_odometry_that_is_no_pose_stops_it(pose):
    follower, _, now = under_way()
    follower.observe(pose, now + STEP)
    assert follower.command(now + STEP) == STILL


@pytest.mark.parametrize(
    "goal",
    [Goal((math.nan, 0)), Goal((1, 0), due=math.nan), Goal((1, 0), hold=(math.inf, 0))],
)
def test_a_goal_that_is_not_finite_stops_it(goal):
    follower, _, now = under_way()
    follower.aim(goal)
    assert follower.command(now + STEP) == STILL


def test_halting_stops_it_at_once():
    follower, _, now = under_way()
    follower.halt()
    assert follower.command(now + STEP) == STILL


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf])
def test_a_limit_that_is_not_positive_is_named(value):
    with pytest.raises(InputError, match="max_turn_rate must be a number above 0"):
        Limits(max_turn_rate=value)


def round_corner(degrees, due=-9.0):
    """Three metres east, and three more after a turn."""
    angle = math.radians(degrees)
    end = (3 + 3 * math.cos(angle), 3 * math.sin(angle))
    return Goal((3.0, 0.0), due, (0.0, 0.0)).then(end, 2 * due), end


@pytest.mark.parametrize("limits", [Limits(), Limits(2, 3, 3, 9), Limits(0.5, 1, 0.5, 2)])
@pytest.mark.parametrize("degrees", [0, 15, -45, 90, 120, 180])
def test_a_corner_is_taken_near_its_vertex_and_as_fast_as_that_allows(limits, degrees):
    follower, (goal, end) = Follower(limits), round_corner(degrees)
    follower.aim(goal)
    trace = drive(follower, Pose(0, 0), 20, lag=1)
    places = [pose.position for _, pose, _ in trace]
    lanes = Segment((0, 0), (3, 0)), Segment((3, 0), end)
    assert min(Segment(*step).distance((3, 0)) for step in itertools.pairwise(places)) < 0.06
    assert max(min(lane.distance(place) for lane in lanes) for place in places) < 0.06
    assert math.dist(places[-1], end) < 0.06
    slowest = min(c.linear for _, pose, c in trace if math.dist(pose.position, (3, 0)) < 0.3)
    assert slowest >= 0.8 * limits.corner_speed(abs(math.radians(degrees)))


def test_a_robot_on_time_keeps_a_steady_speed_through_a_vertex():
    trace = drive(aimed(round_corner(0, due=6)[0]), Pose(0, 0), 13)
    assert arrival_time(trace, (3, 0)) == pytest.approx(6, abs=0.15)
    assert all(c.linear == pytest.approx(0.5, abs=0.05) for now, _, c in trace if 1 < now < 11)


@pytest.mark.parametrize("seed", range(20))
def test_it_can_always_stop_on_the_floor_that_is_released(seed):
    rng = random.Random(seed)
    goal, x = Goal((2.0, 0.0), origin=(0.0, 0.0)), 2.0
    for _ in range(rng.randrange(4)):
        goal = goal.then((x := x + rng.uniform(0.1, 1), 0.0), 0)
    share = rng.choice([0, rng.random()])
    goal = goal.then((x + 1, 0.0), 0, share, (x + share, 0.0)).then((x + 2, 0.0), 0, 0)
    trace = drive(aimed(goal, max_speed=3), Pose(0, 0), 8, lag=rng.randrange(3))
    assert x + share - 0.1 < max(pose.x for _, pose, _ in trace) <= x + share + 0.05


def test_a_waypoint_that_lags_behind_the_robot_does_not_turn_it_back():
    goal, end = round_corner(90)
    follower = aimed(goal)
    now, pose, _ = drive(follower, Pose(0, 0), 6)[-1]
    assert pose.y > 0.5
    follower.halt()
    follower.aim(goal)
    trace = drive(follower, pose, 6, start=now)
    assert min(later.y for _, later, _ in trace) == pose.y
    assert math.dist(trace[-1][1].position, end) < 0.06


def test_an_arrival_that_counts_early_does_not_cut_the_corner():
    follower = aimed(EAST)
    now, pose, _ = drive(follower, Pose(0, 0), 3)[-1]
    assert 0.2 < 3 - pose.x < 0.5
    follower.aim(Goal((3.0, 3.0), origin=(3.0, 0.0), sequence=1))
    trace = drive(follower, pose, 8, start=now)
    assert min(math.dist(later.position, (3, 0)) for _, later, _ in trace) < 0.06


def test_a_waiting_robot_turns_to_its_next_lane_without_entering_it():
    trace = drive(aimed(EAST.then((3.0, 3.0), 0, 0)), Pose(0, 0), 8)
    _, pose, command = trace[-1]
    assert (pose.yaw, command) == (pytest.approx(math.pi / 2, abs=0.11), STILL)
    assert math.dist(pose.position, (3, 0)) < 0.06


@pytest.mark.parametrize(("due", "backs"), [(4, True), (30, False)])
def test_a_robot_that_may_reverse_does_so_only_in_a_hurry(due, backs):
    follower = aimed(Goal((3.0, 0.0), due, (0.0, 0.0)), reverses=True)
    trace = drive(follower, Pose(0, 0, math.pi), due + 2, lag=1)
    assert (min(command.linear for _, _, command in trace) < 0) is backs
    assert arrival_time(trace, (3, 0)) <= due


def test_a_lanes_speed_limit_holds_from_its_start_to_its_end_however_late_the_robot_is():
    goal = EAST.then((4.0, 0.0), 0, speed_limit=0.15).then((7.0, 0.0), 0)
    trace = drive(aimed(goal), Pose(0, 0), 20)
    assert max(c.linear for _, pose, c in trace if 3 <= pose.x <= 3.94) == pytest.approx(0.15)
    assert max(c.linear for _, pose, c in trace if pose.x > 4) == pytest.approx(1)


def test_it_parks_nearer_than_usual_where_the_waypoint_demands_it():
    goal = Goal((3.0, 0.0), origin=(0.0, 0.0), tolerance=0.1)
    _, pose, _ = drive(aimed(goal, goal_tolerance=0.25), Pose(2.8, 0), 5)[-1]
    assert math.dist(pose.position, (3, 0)) <= 0.1


def test_a_robot_that_is_called_back_returns_only_to_the_vertex_that_it_missed():
    shorter = EAST.then((3.0, 1.0), 0)
    follower = aimed(shorter.then((6.0, 1.0), 0))
    now, pose, _ = next(each for each in drive(follower, Pose(0, 0), 20) if each[1].x > 3.4)
    follower = aimed(shorter.then((6.0, 1.0), 0))
    drive(follower, Pose(0, 0), now)
    follower.aim(shorter)
    trace = drive(follower, pose, 10, start=now)
    assert math.dist(trace[-1][1].position, (3, 1)) <= 0.1
    assert min(pose.y for _, pose, _ in trace) > 0.8
