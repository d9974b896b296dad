from dataclasses import replace

import pytest
import support.ros  # noqa: F401

# isort: split
from lomp_planner.msg import TeamPlan
from rclpy.serialization import deserialize_message, serialize_message

from lomp_planner.errors import InputError
from lomp_planner.mission.loader import parse_mission
from lomp_planner.plans.plan import Plan, Route, Status, Stop
from lomp_planner.ros.plan_messages import (
    itinerary_from_message,
    plan_from_message,
    plan_to_message,
)

MISSION = parse_mission("""
tick: 0.5
map:
  vertices: {a: {position: [0, 0]}, küche: {position: [3, 4], labels: [food]}}
  edges: [{between: [a, küche], time: 1}, {from: door, to: a, time: 1.5}]
robots:
  r1: {start: a, speed: 0.25, labels: {küche: [scan]}}
  r2: {start: door, vda5050: {manufacturer: acme, serial: a0}}
optimize: food & !r2.a | door
""")
PLAN = Plan(
    Status.FEASIBLE,
    tick=0.5,
    cost=3,
    lower_bound=1,
    period=4,
    robots={
        "r1": Route((), (Stop("a", 0), Stop("küche", 2))),
        "r2": Route((Stop("door", 0),), (Stop("a", 3), Stop("küche", 5))),
    },
)


def test_a_plan_survives_the_wire():
    wire = serialize_message(plan_to_message(MISSION, PLAN))
    assert plan_from_message(deserialize_message(wire, TeamPlan)) == PLAN


def test_a_lanes_speed_limit_reaches_the_executor_in_its_direction_alone():
    r1, r2 = MISSION.robots
    edges = tuple(replace(edge, speed_limit=0.15 * (edge.source == "a")) for edge in r1.edges)
    mission = replace(MISSION, robots=(replace(r1, map=replace(r1.map, edges=edges)), r2))
    course = itinerary_from_message(plan_to_message(mission, PLAN)).courses["r1"]
    assert [course.speed_limit(course.move(number)) for number in (1, 2)] == [0.15, 0]


def test_the_executor_hears_which_robots_take_whole_nodes():
    courses = itinerary_from_message(plan_to_message(MISSION, PLAN)).courses
    assert (courses["r1"].whole_nodes, courses["r2"].whole_nodes) == (False, True)


def test_stops_carry_their_robots_labels_and_a_position_where_there_is_one():
    r1, r2 = plan_to_message(MISSION, PLAN).robots
    kitchen = r1.suffix[1]
    assert (kitchen.has_position, kitchen.position.x, kitchen.position.y) == (True, 3, 4)
    assert (kitchen.labels, r2.suffix[1].labels) == (["food", "scan"], ["food"])
    assert not r2.prefix[0].has_position
    assert (r1.speed, r2.speed) == (0.25, 1)


def test_pi_instants_repeat_only_once_every_robot_is_in_its_suffix():
    message = plan_to_message(MISSION, PLAN)
    assert (list(message.pi_prefix), list(message.pi_suffix)) == ([0, 2], [5, 6])


def test_the_map_has_labelled_sites_and_each_placed_lane_once():
    message = plan_to_message(MISSION, PLAN, "floor")
    assert message.header.frame_id == "floor"
    assert [(site.name, site.labels) for site in message.sites] == [("küche", ["food", "scan"])]
    assert [(x.source, x.target, x.both_ways) for x in message.lanes] == [("a", "küche", True)]


def test_the_same_routes_planned_again_have_another_id():
    assert plan_to_message(MISSION, PLAN).id != plan_to_message(MISSION, PLAN).id


def test_no_routes_come_back_as_no_routes():
    plan = Plan(Status.UNKNOWN, tick=0.5, lower_bound=7)
    assert plan_from_message(plan_to_message(MISSION, plan)) == plan


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda m: setattr(m, "status", "fine"), "status"),
        (lambda m: setattr(m, "tick", 0.0), "tick"),
        (lambda m: setattr(m, "tick", float("nan")), "tick"),
        (lambda m: setattr(m, "period", 2), "do not rise"),
        (lambda m: setattr(m.robots[1], "name", "r1"), "one name"),
        (lambda m: setattr(m.robots[1], "suffix", []), "no suffix"),
        (lambda m: setattr(m.robots[1], "prefix", []), "from 0"),
        (lambda m: setattr(m.robots[0].suffix[1], "t", 0), "do not rise"),
    ],
)
def test_a_message_that_cannot_be_a_plan_is_refused(damage, cause):
    message = plan_to_message(MISSION, PLAN)
    damage(message)
    with pytest.raises(InputError, match=cause):
        plan_from_message(message)
