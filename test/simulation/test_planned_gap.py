"""With nothing to delay them, the bundled missions' robots keep the gap that was planned."""

import functools
import itertools

import pytest
from support.closed_loop import CONTROL_STEP, LightFloor, run_team
from support.data import PROJECT
from support.physics import Floor

from lomp_planner.drivers.overreach import simulated_overreach
from lomp_planner.mission.loader import load_mission, parse_mission
from lomp_planner.planner import plan as plan_mission

pytestmark = pytest.mark.slow
WITH_A_GAP = [p for p in sorted(PROJECT.glob("config/*.yaml")) if load_mission(p).objectives]


@functools.cache
def planned(path):
    mission = load_mission(path)
    return mission, plan_mission(mission)


@pytest.mark.parametrize("loose", [False, True], ids=["feedback", "loose"])
@pytest.mark.parametrize("simulator", ["light", "mujoco"])
@pytest.mark.parametrize("path", WITH_A_GAP, ids=lambda path: path.stem)
def test_the_measured_gap_is_within_5_per_cent_of_the_planned_one(path, simulator, loose):
    mission, plan = planned(path)
    robots, solid = mission.robots, mission.avoid_collisions
    floor = LightFloor(robots) if simulator == "light" else Floor(robots, solid=solid)
    settled = max(route.suffix[0].t for route in plan.robots.values())
    last = settled + plan.period + plan.cost
    record = run_team(floor, mission, plan, last, loose=loose)
    assert max(event.t for event in record.events) >= last
    assert record.touches == set()
    gaps = [
        objective.weight * (after.time - before.time)
        for objective in mission.objectives
        for before, after in itertools.pairwise(
            event
            for event in record.events
            if objective.text in event.objectives and event.t >= settled
        )
    ]
    assert max(gaps) == pytest.approx(plan.cost * mission.tick, rel=0.05)
    assert simulated_overreach(mission, plan, drives_through=loose) == []


@pytest.mark.parametrize("loose", [False, True], ids=["feedback", "loose"])
def test_sluggish_followers_are_on_time_within_the_allowance(loose):
    text = (PROJECT / "config" / "three_robots.yaml").read_text() + "\nallowance: 0.2"
    mission = parse_mission(text)
    plan, floor = plan_mission(mission), LightFloor(mission.robots, delay=0.15)
    last = max(route.suffix[0].t for route in plan.robots.values()) + plan.period
    events = run_team(floor, mission, plan, last, loose=loose).events
    assert events[-1].t >= last
    planned_times = [event.t * mission.tick for event in events]
    assert [event.time for event in events] == pytest.approx(planned_times, abs=2 * CONTROL_STEP)
