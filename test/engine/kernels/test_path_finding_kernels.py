"""The kernels of the path finder, on missions small enough for plain Python."""

import random

import numpy as np
import pytest
from support.paths import on_grid, solve, tiny_mission

from lomp_planner import mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine import parameters, start
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS
from lomp_planner.engine.mapf.reservations import PathTable
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.problem.footprints import conflicts_between
from lomp_planner.engine.problem.graph import StepGraph


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(start, "load_kernels", lambda _: None)
    monkeypatch.setattr(parameters, "PATHS_SLICE", 3e4)
    monkeypatch.setattr(parameters, "MOVES_TO_STALL", 3)


def test_two_robots_swap_in_a_bay_and_are_proven_to_need_the_detour(briefly):
    outcome = solve(on_grid(["@.@", "..."], [((0, 1), (2, 1)), ((2, 1), (0, 1))]), 0.02)
    assert outcome.schedule.cost >= outcome.lower_bound == 7


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_for_a_random_mission_never_beats_its_bound(briefly, seed):
    outcome = solve(tiny_mission(seed), 0.004)
    assert not outcome.schedule or outcome.lower_bound <= outcome.schedule.cost


@pytest.mark.parametrize("period", [0, 17])
def test_the_table_blocks_a_step_just_when_a_body_or_a_full_zone_does(period, monkeypatch):
    # So that the index has to grow, and to forget.
    monkeypatch.setattr(parameters, "MOST_SEARCH_NODES", 8)
    monkeypatch.setattr(parameters, "SPANS_KEPT", 40)
    zones = {"z": {"vertices": ["x0y0", "x1y1"], "capacity": 2}}
    trips = [((0, 0), (0, 0)), ((3, 2), (3, 2))]
    mission = mission_from_dict(
        on_grid(["...."] * 3, trips, robot={"radius": 0.4}, tick=0.5, zones=zones)
    )
    rng, verdicts = random.Random(period), []

    def check(worker):
        graph = StepGraph(mission, worker.memory)
        floor, steps, first = graph.footprints, graph.steps, graph.mobilities[0].first
        table, booked, every = PathTable(worker, floor, 3, period), [], np.arange(len(steps))
        for robot in (0, 1, 2, 1):
            vertex, tick, rows = rng.randrange(6), rng.randrange(9), []
            while len(rows) < 7:
                rows.append((step := rng.randrange(first[vertex], first[vertex + 1]), tick, 1))
                vertex, tick = steps[step, TARGET], tick + int(steps[step, TICKS])
            table.book(robot, table.add(rows), robot)
            table.index(0, 40)
            booked = [row for row in booked if row[0] != robot]
            booked += [(robot, s, t + lap * period) for s, t, _ in rows for lap in {-1, 0, 1, 2}]
        offsets = conflicts_between(floor, every, every, worker.memory).tolist()
        meet = {(a, b, at) for a, b, low, high in offsets for at in range(low, high + 1)}
        in_zone = np.diff(floor.zone_first) > 0
        for step, tick in ((rng.randrange(len(steps)), rng.randrange(25)) for _ in range(150)):
            met = any((step, other, t - tick) in meet for _, other, t in booked)
            for now in range(tick, tick + steps[step, TICKS] * in_zone[step]):
                inside = {r for r, s, t in booked if in_zone[s] and t <= now < t + steps[s, TICKS]}
                met |= len(inside) >= 2
            verdicts.append((bool(table.blockers(9, table.add([(step, tick, 1)]))), met))

    Portfolio(mission, Budget(), 1).run(check)
    assert set(verdicts) == {(True, True), (False, False)}
