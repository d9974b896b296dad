"""The warning of a plan that is too quick, against what the follower then does."""

import re

import pytest
from support.closed_loop import LightFloor, run_team

from lomp_planner.drivers.kinematics import Limits
from lomp_planner.drivers.overreach import overreach, simulated_limits, simulated_overreach
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.plan import Plan, Route, Status, Stop

# A rectangle of 4 m by 2 m, with a vertex every 2 m.
CORNERS = [(0, 0), (2, 0), (4, 0), (4, 2), (2, 2), (0, 2)]


def lap(seconds, **robot):
    names = [f"v{number}" for number in range(len(CORNERS))]
    mission = mission_from_dict(
        {
            "tick": seconds,
            "map": {
                "vertices": {n: {"position": list(p)} for n, p in zip(names, CORNERS, strict=True)},
                "edges": [
                    {"from": names[number - 1], "to": name, "time": seconds}
                    for number, name in enumerate(names)
                ],
            },
            "robots": {"r1": {"start": "v0", **robot}},
            "optimize": "v0",
        }
    )
    route = Route((), tuple(Stop(name, t) for t, name in enumerate(names)))
    return mission, Plan(Status.OPTIMAL, seconds, 6, 6, 6, {"r1": route})


def warnings(mission, plan, **options):
    return overreach(plan, {"r1": mission.robots[0].positions}, Limits(), **options)


@pytest.mark.parametrize(("seconds", "is_too_quick"), [(2, True), (2.5, True), (3.6, False)])
def test_it_warns_where_the_follower_falls_behind(seconds, is_too_quick):
    mission, plan = lap(seconds)
    record = run_team(LightFloor(mission.robots), mission, plan, 12, limits=Limits())
    assert (record.events[-1].lateness > 0.05 * 12 * seconds) is is_too_quick
    assert bool(warnings(mission, plan)) is is_too_quick


def test_it_names_the_robot_the_lane_and_the_cure():
    (warning,) = warnings(*lap(2))
    assert re.search(r"r1 needs about 3\.\d s from 'v\d' to 'v\d', and has 2 s", warning)
    assert "`turn_rate`" in warning


def test_a_robot_that_drives_through_makes_up_for_its_corners():
    assert warnings(*lap(2.7))
    assert warnings(*lap(2.7), drives_through=True) == []
    assert warnings(*lap(2), drives_through=True)


def test_a_plan_without_positions_or_routes_asks_for_nothing():
    _, plan = lap(1)
    assert overreach(plan, {"r1": {}}, Limits()) == []
    assert overreach(Plan(Status.INFEASIBLE), {"r1": {}}, Limits()) == []


def test_simulated_robots_outrun_what_the_mission_says_of_them():
    mission, plan = lap(2, speed=2, acceleration=4, turn_rate=5)
    limits = simulated_limits(mission)
    assert (limits.max_speed, limits.max_acceleration, limits.max_turn_rate) == (4, 8, 10)
    assert simulated_overreach(mission, plan) == []
    assert simulated_overreach(*lap(1))
