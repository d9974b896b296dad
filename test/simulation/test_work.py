"""Simulated actions and bodies."""

import math

import pytest

from lomp_planner.simulation.touches import Disc, touches
from lomp_planner.simulation.work import Worker


def test_an_action_takes_its_time_once_however_often_it_is_ordered():
    worker = Worker()
    worker.take(1, 4, now=10)
    assert worker.advance(11) == 0.25
    worker.take(1, 4, now=12)
    assert worker.advance(14) == 1
    worker.take(2, 4, now=20)
    assert worker.advance(22) == 0.5


def test_no_work_is_done_while_the_robot_is_unable_or_the_clock_goes_back():
    worker = Worker()
    worker.take(1, 4, now=10)
    assert worker.advance(50, is_able=False) == worker.advance(0) == 0
    assert worker.advance(2) == 0.5


def test_a_delay_stretches_actions_by_varying_amounts_within_the_bound():
    worker, shares = Worker(delay=1, seed=3), []
    for task in range(30):
        worker.take(task, 4, now=0)
        shares.append(worker.advance(4))
    assert 0.5 <= min(shares) < 0.6 < 0.9 < max(shares) < 1


@pytest.mark.parametrize("seconds", [0, -1, math.nan, math.inf])
def test_an_action_without_a_real_duration_is_over_at_once(seconds):
    worker = Worker()
    worker.take(1, seconds, now=0)
    assert worker.advance(0) == 1


def test_bodies_touch_by_their_own_radii_and_only_on_one_level():
    discs = [Disc("b", (0, 0), 0.5), Disc("a", (0.6, 0), 0.2), Disc("c", (-0.6, 0), 0.1)]
    assert touches([*discs, Disc("d", (0, 0), 1, "upstairs")]) == {("a", "b")}
