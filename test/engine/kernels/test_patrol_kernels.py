"""Annealing tours and shifting laps, each on arrays made here."""

import numpy as np
import pytest

from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.kernels.shifts import fit_lap
from lomp_planner.engine.kernels.steps import Reservations, Steps
from lomp_planner.engine.kernels.tour_annealing import (
    ROBOTS,
    SIZE,
    Stops,
    TourSet,
    TourSpace,
    anneal,
)


@pytest.mark.parametrize("revisit", [False, True])
def test_annealing_splits_two_clusters_and_loses_no_stop_or_robot(revisit):
    at = np.array([0, 50, 1, 51, 2, 52], np.int32)
    distance, six = np.abs(at - at[:, None]), np.arange(6)
    near = np.argsort(distance)[:, 1:].astype(np.int32)
    figures = np.arange(7), np.ones(6, np.int64), np.full(6, FAR)
    stops = Stops(distance[None], np.ones((1, 6), np.int32), near, six, *figures, True)
    tours, best, trial = (
        TourSet(np.zeros((2, 9), np.int32), np.zeros((2, 4), np.int64)) for _ in "abc"
    )
    tours.stops[0, :6], tours.about[0, :2] = six, (6, 2)
    tables = np.zeros((6, 2), np.int64), six * 0, np.full(6, -1), np.zeros((9, 2), np.int64)
    work = TourSpace(trial, np.zeros((4, 2)), *tables, np.ones(1, np.int64))
    assert anneal(stops, tours, best, work, FAR, 1.0, 1_000_000, revisit) == 4
    parts = [
        sorted(set(row[:size])) for row, size in zip(best.stops, best.about[:, SIZE], strict=True)
    ]
    assert sorted(parts) == [[0, 2, 4], [1, 3, 5]]
    assert best.about[:, ROBOTS].tolist() == [1, 1]


def test_laps_are_shifted_clear_of_each_other_until_there_is_no_room():
    conflicts, no_zones = np.array([[0, -1, 1]], np.int32), np.zeros(0, np.int32)
    about, first = np.array([[0, 0, 2]]), np.array([0, 1])
    steps = Steps(about, first, conflicts, first * 0, no_zones, np.zeros(0, np.int64))
    table = Reservations(np.zeros((5, 1), np.int16), np.zeros((5, 0), np.int16), True)
    lap = np.array([[0, 4]])
    halt = np.zeros(1, np.int64)
    assert fit_lap(steps, table, lap, np.arange(5), halt + 1) == -1
    assert [fit_lap(steps, table, lap, np.arange(5), halt) for _ in range(3)] == [0, 2, -1]
