import random

import pytest

from lomp_planner.geometry.segments import Segment


def test_a_robot_is_stopped_just_where_it_would_first_come_too_near():
    rng, stopped = random.Random(0), 0

    def corner():
        return (rng.randint(0, 4), rng.randint(0, 4))

    for _ in range(500):
        lane, obstacle = Segment(corner(), corner()), Segment(corner(), corner())
        distance = rng.choice([0.3, 0.7, 1.1])
        if obstacle.distance(lane.start) > distance:
            free = lane.free_until(0.0, obstacle, distance)
            gaps = [obstacle.distance(lane.at(free * n / 10)) for n in range(11)]
            assert min(gaps) >= distance - 1e-6
            assert free == 1 or gaps[-1] == pytest.approx(distance)
            stopped += free < 1
    assert stopped > 50
