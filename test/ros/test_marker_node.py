import copy

import pytest
import yaml
from support.data import PROJECT
from support.ros import LATCHED

# isort: split
from nav_msgs.msg import Odometry
from visualization_msgs.msg import Marker, MarkerArray

from lomp_planner import msg
from lomp_planner.geometry.motion import Pose
from lomp_planner.mission.loader import parse_mission
from lomp_planner.plans.plan import Bottleneck, Plan, Route, Status, Stop
from lomp_planner.ros import markers
from lomp_planner.ros.plan_messages import plan_to_message

MAP = """
map:
  vertices: {%s}
  edges: [{from: in, to: a, time: 1}, {between: [a, b], time: 1}]
robots: {r1: {start: in, labels: {b: [pick]}}}
optimize: pick
"""
POSITIONS = "in: {position: [0, 0]}, a: {position: [2, 0]}, b: {position: [2, 3]}"


def team_plan(positions=POSITIONS):
    route = Route((Stop("in", 0),), (Stop("a", 1), Stop("b", 2)))
    plan = Plan(Status.OPTIMAL, cost=2, lower_bound=2, period=2, robots={"r1": route})
    return plan_to_message(parse_mission(MAP % positions), plan)


def drawn(array, group):
    return [marker for marker in array.markers if marker.ns == group]


def test_a_one_way_lane_has_an_arrowhead_and_a_site_its_labels():
    array = markers.map_markers(team_plan())
    (lanes,), (label,) = drawn(array, "lanes"), drawn(array, "labels")
    assert len(lanes.points) == 2 * (2 + 2)
    assert label.text == "b\npick"


def test_a_route_has_its_prefix_and_a_closed_loop_beside_the_lanes():
    prefix, loop = drawn(markers.route_markers(team_plan()), "r1")
    assert [point.x for point in prefix.points] == pytest.approx([0, 2], abs=1e-9)
    assert [point.y for point in loop.points] == pytest.approx([0, 3, 3, 0], abs=1e-9)
    assert [point.x for point in loop.points] == pytest.approx([2.2, 2.2, 1.8, 1.8])


@pytest.mark.parametrize("draw", [markers.map_markers, markers.route_markers])
def test_a_plan_without_positions_only_clears_the_view(draw):
    assert [marker.action for marker in draw(team_plan("")).markers] == [Marker.DELETEALL]


def test_every_display_of_the_rviz_config_gets_markers_in_its_fixed_frame(ros):
    config = yaml.safe_load((PROJECT / "config" / "team.rviz").read_text())["Visualization Manager"]
    topics = [display["Topic"] for display in config["Displays"] if "Topic" in display]
    ros.latch("team_plan", team_plan())
    odometry, publisher = Odometry(), ros.node.create_publisher(Odometry, "r1/odom", 1)
    odometry.pose.pose.position.x = 1.5
    ros.node.create_timer(0.05, lambda: publisher.publish(odometry))
    ros.start("marker_node")

    assert len(topics) == 3
    for topic in topics:
        qos = LATCHED if topic["Durability Policy"] == "Transient Local" else 1
        arrays = ros.listen(MarkerArray, topic["Value"], qos)
        ros.wait_until(lambda arrays=arrays: arrays and arrays[-1].markers, topic["Value"])
        shown = arrays[-1].markers
        assert {marker.header.frame_id for marker in shown} == {
            config["Global Options"]["Fixed Frame"]
        }
        assert len({(marker.ns, marker.id) for marker in shown}) == len(shown) > 1
    assert [marker.pose.position.x for marker in drawn(arrays[-1], "r1")] == [1.5] * 3


def test_actions_zones_bodies_and_the_bottleneck_are_drawn():
    keys = "actions: {drop: {at: a, time: 1}}\nzones: {door: {vertices: [b], capacity: 2}}"
    mission = parse_mission(MAP.replace("start: in", "start: in, radius: 0.4") % POSITIONS + keys)
    route = Route((Stop("in", 0),), (Stop("a", 1), Stop("b", 2)))
    why = Bottleneck("the way in is slow", ("in",))
    plan = Plan(Status.OPTIMAL, cost=2, period=2, robots={"r1": route}, bottleneck=why)
    message = plan_to_message(mission, plan)
    message.zones[0].lane_sources, message.zones[0].lane_targets = ["in"], ["a"]
    array = markers.map_markers(message)
    assert {label.text for label in drawn(array, "labels")} == {"a\ndrop", "b\npick"}
    disc, lane, name = drawn(array, "zones")
    assert (disc.pose.position.y, name.text) == (3, "door (2)")
    assert [point.x for point in lane.points] == [0, 2]
    assert drawn(array, "bottleneck")[0].pose.position.x == 0
    body, _, name = markers.robot_markers(message, {"r1": Pose(0, 0)}, (), {"r1": "drop"}).markers
    assert (body.scale.x, name.text) == (0.8, "r1: drop")


@pytest.mark.slow
def test_robots_come_and_go_with_the_running_plan_while_simulated_time_stands_still(ros):
    def plan_for(*names):
        plan = team_plan()
        plan.robots = [copy.deepcopy(plan.robots[0]) for _ in names]
        for robot, name in zip(plan.robots, names, strict=True):
            robot.name = name
        return plan

    def shown():
        return {marker.text for marker in arrays[-1].markers if marker.text} if arrays else None

    publishers = [ros.node.create_publisher(Odometry, f"r{n}/odom", 1) for n in (1, 2, 3)]
    ros.node.create_timer(0.05, lambda: [each.publish(Odometry()) for each in publishers])
    running = ros.node.create_publisher(msg.TeamPlan, "running_plan", LATCHED)
    ros.latch("team_plan", plan_for("r1", "r2"))
    arrays = ros.listen(MarkerArray, "markers/robots", 1)
    ros.start("marker_node", use_sim_time=True)
    ros.wait_until(lambda: shown() == {"r1", "r2"}, "the first team")
    colour = drawn(arrays[-1], "r2")[0].color

    running.publish(plan_for("r2", "r3"))
    ros.wait_until(lambda: shown() == {"r1: out", "r2", "r3"}, "the second team")
    assert drawn(arrays[-1], "r2")[0].color == colour
    del publishers[0]
    ros.wait_until(lambda: shown() == {"r2", "r3"}, "r1 to be gone")
