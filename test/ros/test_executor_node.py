"""executor_node on real DDS, with the test in the place of the clock and the robots."""

import copy
import itertools
import math
import subprocess
import sys

import pytest
from support.data import PROJECT
from support.rings import Convoy
from support.ros import LATCHED

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from lomp_planner.msg import Arrival, ExecutorStatus, TeamEvent, TeamPlan, Waypoint
from lomp_planner.srv import PlanTeam
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from support.witness import EVERYTHING

from lomp_planner.execution.supervision.status import State, TeamStatus
from lomp_planner.ros.drive_messages import stamp_seconds
from lomp_planner.ros.executor_messages import stamp
from lomp_planner.ros.executor_node import _news
from lomp_planner.ros.plan_messages import plan_from_message, plan_to_message

EXAMPLE = PROJECT / "config" / "paper_example.yaml"
START = 50.0


class Bench:
    """An executor on a clock that stands until the test moves it."""

    def __init__(self, ros, **parameters):
        self.ros, self.parameters, self.now = ros, parameters, 0.0
        self.statuses = ros.listen(ExecutorStatus, "executor_status", LATCHED)
        self.events = ros.listen(TeamEvent, "team_event", EVERYTHING)
        self._clock = ros.node.create_publisher(Clock, "/clock", 1)
        ros.node.create_timer(0.1, self._tick)
        self.start()

    def start(self):
        self.process = self.ros.start("executor_node", use_sim_time=True, **self.parameters)

    def _tick(self):
        self._clock.publish(Clock(clock=stamp(self.now)))

    def set_clock(self, now):
        self.now = now
        self._tick()

    def status(self, condition):
        """Wait for a status that meets ``condition`` at the present time."""

        def found():
            last = self.statuses[-1] if self.statuses else None
            is_current = last and stamp_seconds(last.header.stamp) == self.now
            return last if is_current and condition(last) else None

        return self.ros.wait_until(found, "a status")

    def waypoint(self, waypoints, sequence, **fields):
        def found():
            wanted = {"sequence": sequence, **fields}.items()
            last = waypoints[-1] if waypoints else None
            return last if last and all(getattr(last, k) == v for k, v in wanted) else None

        return self.ros.wait_until(found, f"waypoint {sequence}")


@pytest.fixture
def ring(tmp_path):
    return Convoy(tmp_path, robots=2, vertices=4)


def plan_of(ring):
    return plan_to_message(ring.mission, ring.plan)


def place(point):
    return (point.x, point.y)


def test_a_service_call_leads_to_every_waypoint_in_order_and_on_time(ros):
    bench = Bench(ros)
    ros.start("planner_node", mission_dirs=[EXAMPLE.parent])
    heard = {robot: ros.listen(Waypoint, f"{robot}/waypoint", EVERYTHING) for robot in ("r1", "r2")}
    goals = ros.listen(PoseStamped, "r2/goal_pose", EVERYTHING)
    paths = ros.listen(Path, "r2/path", EVERYTHING)
    ros.client(PlanTeam, "plan_team", timeout=600)
    response = ros.call(PlanTeam, "plan_team", mission_file=str(EXAMPLE), execute=True)
    plan = plan_from_message(response.plan)
    assert "/clock" in bench.status(lambda status: status.state == "starting").message

    end = max(route.suffix[0].t for route in plan.robots.values()) + 3 * plan.period
    stops = {r: list(itertools.islice(plan.robots[r].stops(plan.period), end + 2)) for r in heard}
    for t in range(end):
        bench.set_clock(START + t)
        for robot, waypoints in heard.items():
            sequence = sum(stop.t <= t for stop in stops[robot])
            bench.waypoint(waypoints, sequence)
        ros.wait_until(lambda: len(goals) == len(heard["r2"]) and paths, "the goal and the path")
        bench.set_clock(START + t + 0.999)
        ros.spin_for(0.1)

    for robot, waypoints in heard.items():
        moves = [(a, b) for a, b in itertools.pairwise(stops[robot]) if a.t < end]
        assert [
            (stamp_seconds(w.header.stamp), w.vertex, stamp_seconds(w.due)) for w in waypoints
        ] == [(START + a.t, b.vertex, START + b.t) for a, b in moves]
    assert [goal.pose for goal in goals] == [waypoint.pose for waypoint in heard["r2"]]
    assert next(w for w in heard["r1"] if w.vertex == "b").labels == ["p1", "pi"]
    route = plan.robots["r2"]
    assert [stamp_seconds(pose.header.stamp) for pose in paths[0].poses] == [
        START + stop.t for stop in route.prefix + route.suffix
    ]
    status = bench.status(lambda status: status.state == "running")
    assert (status.lateness, status.measured_gap, status.planned_gap) == (0, 2, 2)


def test_by_the_wall_clock_no_waypoint_is_early_and_due_times_do_not_drift(ros, ring):
    message = plan_of(ring)
    message.tick = 0.1
    ros.latch("team_plan", message)
    waypoints = ros.listen(Waypoint, "r0/waypoint", EVERYTHING)
    ros.start("executor_node")
    ros.wait_until(lambda: len(waypoints) >= 20, "20 waypoints")
    starts = [stamp_seconds(w.due) - 0.1 * w.sequence for w in waypoints]
    assert max(starts) - min(starts) < 1e-5
    assert all(stamp_seconds(w.header.stamp) >= stamp_seconds(w.due) - 0.10001 for w in waypoints)


def test_late_subscribers_a_clock_set_back_and_a_restart_all_find_the_run_where_it_is(ros, ring):
    bench = Bench(ros)
    ros.latch("team_plan", plan_of(ring))
    bench.set_clock(START)
    bench.status(lambda status: status.events == 1)
    bench.set_clock(START + 5)
    bench.status(lambda status: status.events == 6)
    waypoints = ros.listen(Waypoint, "r0/waypoint", EVERYTHING)
    goals = ros.listen(PoseStamped, "r0/goal_pose", EVERYTHING)
    paths = ros.listen(Path, "r0/path", EVERYTHING)
    ros.wait_until(lambda: waypoints and goals and paths, "the latched messages")
    assert [waypoint.sequence for waypoint in waypoints] == [6]
    assert place(goals[0].pose.position) == ring.position("v2")
    assert stamp_seconds(paths[0].poses[-1].header.stamp) == START + 7

    bench.set_clock(10.0)
    bench.waypoint(waypoints, 6, due=stamp(11))
    bench.process.kill()
    bench.set_clock(30.0)
    bench.start()
    bench.waypoint(waypoints, 7, due=stamp(31))
    assert min(waypoint.sequence for waypoint in waypoints) == 6


def test_pause_resume_and_stop(ros, ring):
    bench = Bench(ros)
    assert not ros.call(Trigger, "pause").success
    waypoints = ros.listen(Waypoint, "r0/waypoint", LATCHED)
    goals = ros.listen(PoseStamped, "r0/goal_pose", LATCHED)
    ros.latch("team_plan", plan_of(ring))
    bench.set_clock(START)
    bench.waypoint(waypoints, 1)
    odometry = Odometry()
    odometry.pose.pose.position.x = 0.25
    publisher = ros.node.create_publisher(Odometry, "r0/odom", 1)
    ros.node.create_timer(0.05, lambda: publisher.publish(odometry))

    def is_sent_to_where_it_is():
        assert ros.call(Trigger, "resume").success
        assert ros.call(Trigger, "pause").message == "paused"
        ros.spin_for(0.2)
        return goals and place(goals[-1].pose.position) == (0.25, 0)

    ros.wait_until(is_sent_to_where_it_is, "a goal that halts Nav2")
    bench.waypoint(waypoints, 1, halt=True)
    bench.set_clock(START + 20)
    assert bench.status(lambda status: status.state == "paused").events == 1
    assert ros.call(Trigger, "resume").success
    bench.waypoint(waypoints, 1, halt=False, due=stamp(START + 21))
    assert ros.call(Trigger, "stop").success
    bench.waypoint(waypoints, 1, halt=True)
    assert "stopped" in ros.call(Trigger, "resume").message


def test_malformed_plans_are_refused_and_the_running_one_goes_on(ros, ring):
    bench = Bench(ros)
    good = plan_of(ring)
    publisher = ros.latch("team_plan", good)
    bench.set_clock(START)
    bench.status(lambda status: status.state == "running")
    faults = {
        "ROS cannot take": lambda plan: setattr(plan.robots[0], "name", "r-0"),
        "tick": lambda plan: setattr(plan, "tick", math.nan),
        "do not rise": lambda plan: setattr(plan, "period", 0),
        "no suffix": lambda plan: plan.robots[1].suffix.clear(),
        "no routes": lambda plan: plan.robots.clear(),
        "no place": lambda plan: setattr(plan.robots[0].suffix[1].position, "x", math.inf),
        "both on v0": lambda plan: setattr(plan.robots[1], "suffix", plan.robots[0].suffix),
    }
    for cause, spoil in faults.items():
        spoil(bad := copy.deepcopy(good))
        publisher.publish(bad)
        bench.status(lambda status, cause=cause: cause in status.refusal)
    publisher.publish(TeamPlan())
    bench.set_clock(START + 2)
    assert bench.status(lambda status: status.events == 3).plan_id == good.id


def without_positions(message):
    for robot in message.robots:
        for stop in robot.suffix:
            stop.has_position = False
    return message


def test_a_plan_without_positions_runs_by_the_clock_and_sends_nav2_nowhere(ros, ring):
    bench = Bench(ros, pace="feedback")
    waypoints = ros.listen(Waypoint, "r0/waypoint", LATCHED)
    goals = ros.listen(PoseStamped, "r0/goal_pose", LATCHED)
    ros.latch("team_plan", without_positions(plan_of(ring)))
    bench.set_clock(START)
    bench.waypoint(waypoints, 1)
    bench.set_clock(START + 1)
    assert not bench.waypoint(waypoints, 2).has_position
    assert "needs positions" in bench.status(lambda status: status.pace == "clock").warning
    assert "needs positions" in bench.process.output
    assert not goals


def test_robots_that_report_their_own_arrivals_are_waited_for_and_reminded(ros, ring):
    bench = Bench(ros, pace="feedback", self_reporting=ring.names)
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    goals = ros.listen(PoseStamped, "r1/goal_pose", EVERYTHING)
    heard = {robot: ros.listen(Waypoint, f"{robot}/waypoint", LATCHED) for robot in ring.names}
    words = {robot: Arrival(vertex=vertex) for robot, vertex in ring.letter(0).items()}
    for robot in ring.names:
        publisher = ros.node.create_publisher(Arrival, f"{robot}/arrival", 10)
        ros.node.create_timer(0.05, lambda p=publisher, r=robot: p.publish(words[r]))

    def arrive(robot, **fields):
        w = bench.waypoint(heard[robot], 1, **fields)
        words[robot] = Arrival(run=w.run, sequence=1, vertex=w.vertex, progress=w.progress)
        return w.progress

    ros.latch("team_plan", plan_of(ring))
    bench.set_clock(START)
    assert arrive("r0") < 1
    ros.wait_until(lambda: goals, "the first goal")
    bench.set_clock(START + 9)
    assert bench.status(lambda status: status.waiting_for == ["r1"]).held == ["r0"]
    ros.wait_until(lambda: len(goals) == 2, "the goal again")
    ros.wait_until(lambda: reports and reports[-1].status[0].message == "waiting for r1")
    assert reports[-1].status[0].level == DiagnosticStatus.WARN
    assert {pair.key: pair.value for pair in reports[-1].status[0].values}["lateness"] == "8.000"

    arrive("r1")
    arrive("r0", progress=1.0)
    ros.wait_until(lambda: len(bench.events) == 2, "the second event")
    event = bench.events[1]
    assert (event.lateness, {v.robot: v.vertex for v in event.visits}) == (8, ring.letter(1))


def test_a_wrong_parameter_ends_the_node_with_a_message(ros):
    process = ros.start("executor_node", pace="fast")
    assert process.wait() == 2
    assert "pace must be clock or feedback" in process.output


def test_the_node_imports_neither_spot_nor_numba(tmp_path):
    code = (
        "import sys, lomp_planner.ros.executor_node;"
        "print(sorted({'spot', 'numba'} & set(sys.modules)))"
    )
    (tmp_path / "imports.py").write_text(code)
    output = subprocess.check_output([sys.executable, "imports.py"], cwd=tmp_path, text=True)
    assert output == "[]\n"


def test_the_first_status_is_logged_with_its_refusal_and_its_warning():
    status = TeamStatus(
        State.RUNNING, "running", "clock", refusal="refused", warning="no positions"
    )
    assert _news(status, None) == ["running", "refused", "no positions"]
    assert _news(status, status) == []
