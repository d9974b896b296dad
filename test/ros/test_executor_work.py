"""executor_node with actions, legs ahead and handovers, on real DDS."""

import re
import sys

from support.data import PROJECT
from support.itineraries import route
from support.ros import LATCHED

# isort: split
from lomp_planner.msg import ExecutorStatus, Handover, TeamEvent, TeamPlan, Waypoint
from lomp_planner.srv import BeginHandover, CancelHandover
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from support.witness import EVERYTHING

from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.mission.loader import parse_mission
from lomp_planner.mission.past import Approach, Past
from lomp_planner.plans.plan import Bottleneck, Plan, Status
from lomp_planner.ros.executor_messages import run_of
from lomp_planner.ros.handover_messages import handover_from_message, handover_to_message
from lomp_planner.ros.plan_messages import (
    itinerary_from_message,
    plan_from_message,
    plan_to_message,
)

MISSION = parse_mission("""
tick: 0.1
map:
  vertices: {a: {position: [0, 0]}, b: {position: [1, 0]}, c: {position: [2, 0]}}
  edges: [{between: [a, b], time: 0.1}, {between: [b, c], time: 0.1}]
robots: {r1: {start: a, radius: 0.2}}
actions: {pick: {at: a, time: 0.1}}
zones: {door: {vertices: [b]}}
optimize: [{when: pick, weight: 2}]
deadlines: [{when: c, every: 60}]
each_robot: G(pick -> X(!pick U c))
avoid_collisions: true
""")
PLAN = Plan(Status.FEASIBLE, 0.1, 10, 1, 5, {"r1": route("a@0 a@1:pick b@2 c@3 b@4")})


def over_the_wire(plan):
    return deserialize_message(serialize_message(plan_to_message(MISSION, plan)), TeamPlan)


def test_all_that_the_executor_needs_survives_the_wire():
    message = over_the_wire(PLAN)
    assert itinerary_from_message(message) == Itinerary.of(MISSION, PLAN)
    assert [(site.name, site.actions) for site in message.sites] == [("a", ["pick"])]
    assert (message.objectives[0].longest_gap, message.deadlines[0].every) == (5, 600)


def test_so_does_a_plan_with_a_past():
    past = Past(7, {"r1": Approach("c", 6, "b", 9)}, dues=(20,))
    routes = {"r1": route("b@9 a@10 a@11:pick b@12 c@13")}
    plan = Plan(
        Status.FEASIBLE, 0.1, 10, 1, 5, routes, bottleneck=Bottleneck("x", ("b",)), past=past
    )
    message = over_the_wire(plan)
    assert itinerary_from_message(message) == Itinerary.of(MISSION, plan)
    assert plan_from_message(message).past.approaches == past.approaches
    assert plan_from_message(message).bottleneck == plan.bottleneck


def test_a_plan_has_the_run_name_under_which_version_1_kept_its_record():
    plain = Plan(Status.FEASIBLE, 0.1, 4, 1, 2, {"r1": route("a@0 | b@1 c@2")})
    message = plan_to_message(MISSION, plain)
    message.id = "id"
    assert run_of(message) == "91faf074a9c16164"


def standing_on_a(ros, **parameters):
    publisher = ros.node.create_publisher(Odometry, "r1/odom", 1)
    ros.node.create_timer(0.05, lambda: publisher.publish(Odometry()))
    ros.latch("team_plan", plan_to_message(MISSION, PLAN))
    return ros.start("executor_node", **parameters)


def test_the_manuals_node_does_an_action_and_the_robot_is_then_released_ahead(ros):
    page = (PROJECT / "docs" / "execution.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(code.splitlines()) <= 30
    waypoints = ros.listen(Waypoint, "r1/waypoint", EVERYTHING)
    events = ros.listen(TeamEvent, "team_event", EVERYTHING)
    standing_on_a(ros, pace="loose", action_reporting=["r1"])
    ros.wait_until(lambda: waypoints and events, "the start")
    ros.spin_for(0.5)
    assert (waypoints[-1].action, len(events)) == ("pick", 1)

    worker = ros.run(sys.executable, "-c", code, "--ros-args", "-r", f"__ns:={ros.namespace}/r1")
    ros.wait_until(lambda: len(events) == 2 and waypoints[-1].sequence == 2, "the action's end")
    assert worker.output.count("pick on a") == 1
    assert (events[1].visits[0].action, events[1].objectives) == ("pick", ["pick"])
    assert [(leg.vertex, leg.progress) for leg in waypoints[-1].ahead] == [("c", 1), ("b", 0)]


def test_a_handover_and_the_running_plan_are_offered_again_after_a_restart(ros):
    statuses = ros.listen(ExecutorStatus, "executor_status", LATCHED)
    handovers = ros.listen(Handover, "handover", LATCHED)
    plans = ros.listen(TeamPlan, "running_plan", LATCHED)
    executor = standing_on_a(ros, pace="feedback")
    ros.wait_until(lambda: statuses and statuses[-1].events, "the start")
    assert "no robot" in ros.call(BeginHandover, "begin_handover", remove=["r2"]).message
    handover = ros.call(BeginHandover, "begin_handover", lead=1.0, context="why").handover
    assert handover_to_message(handover_from_message(handover)) == handover
    ros.wait_until(lambda: plans and handovers[-1:] == [handover], "the handover")

    executor.kill()
    del handovers[:], plans[:]
    ros.start_successor("executor_node", ["cancel_handover"], pace="feedback")
    ros.wait_until(lambda: plans and handovers[-1:] == [handover], "the handover again")
    assert plans[-1].id == handover.plan_id
    assert ros.call(CancelHandover, "cancel_handover", id=handover.id, reason="no way").success
    ros.wait_until(lambda: "no way" in statuses[-1].refusal and not handovers[-1].id, "its end")
