"""fleet_node with the follower and the light simulator, in real time."""

import json
import math
import random
import socket
import urllib.request
from collections import Counter

import pytest
from support.ros import LATCHED, WARM_UP, ros_graph

# isort: split
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray
from lomp_planner.action import DoJob
from lomp_planner.msg import Arrival, FleetStatus, Job, Passage, PassageRequests, Step, Waypoint
from lomp_planner.srv import CancelJob, ChangeFloor, PutIn, TakeOut
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from lomp_planner.ros.bringup.arrangement import arrange
from lomp_planner.ros.fleet.driver import share_of

SITE = """
tick: 0.5
avoid_collisions: true
finish: service_time
map:
  vertices:
    west: {position: [0, 0]}
    east: {position: [1, 0]}
    home1: {position: [0, 1], labels: [dock]}
    home2: {position: [1, 1], labels: [dock]}
    shelf: {position: [0, -1]}
    bench: {position: [1, -1]}
    lab: {position: [2, 0]}
    cellar: {position: [-50, 0]}
  edges:
    - {between: [west, east]}
    - {between: [west, home1]}
    - {between: [east, home2]}
    - {between: [west, shelf]}
    - {between: [east, bench]}
    - {between: [east, lab]}
    - {between: [west, cellar]}
doors:
  hatch: {between: [west, cellar]}
  gate: {between: [east, lab]}
robots:
  r1: {start: home1, radius: 0.1, wait: true}
  r2: {start: home2, radius: 0.1, wait: true, battery: {lasts: 2000, idle: 0}}
actions:
  pick: {at: [shelf, bench], time: 0.5}
  drop: {at: [shelf, bench], time: 0.5}
  scrub: {at: bench, time: 400}
  charge: {at: dock, time: 1, charges: 2000}
"""
HISTORY = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SERVICES = ("cancel_job", "pause", "resume")


def do(action, at):
    return Step(action=action, at=[at])


def carry(name, source, target, **fields):
    return Job(name=name, steps=[do("pick", source), do("drop", target)], **fields)


class Site:
    """A running fleet, and all that it has told its robots. The hatch never opens."""

    def __init__(self, ros, mission=SITE, sim="light", **parameters):
        self.ros = ros
        (ros.folder / "site.yaml").write_text(mission)
        given = {"mission": str(ros.folder / "site.yaml"), "fleet": "true", "sim": sim}
        fleet, *others = arrange(given, ros.folder).programs
        self.parameters = fleet.parameters | {"simulate_facilities": False} | parameters
        self.statuses = ros.listen(FleetStatus, "fleet_status", LATCHED)
        self.waypoints = {r: ros.listen(Waypoint, f"{r}/waypoint", HISTORY) for r in ("r1", "r2")}
        self.requests, self.is_jammed = [], False
        self.grants = ros.node.create_publisher(Passage, "passage_grants", 10)
        ros.node.create_subscription(PassageRequests, "passage_requests", self.open_gate, LATCHED)
        self.others = [ros.start(each.executable, **each.parameters) for each in others[:2]]
        self.start()

    def open_gate(self, message):
        self.requests = message.passages
        for passage in message.passages:
            if passage.name == "gate" and not self.is_jammed:
                self.grants.publish(passage)

    def start(self):
        self.node = self.ros.start_successor("fleet_node", SERVICES, **self.parameters)
        self.jobs = ActionClient(self.ros.node, DoJob, "do_job")
        self.ros.wait_until(self.jobs.server_is_ready, "do_job")

    def kill(self):
        self.node.kill()
        self.jobs.destroy()

    def wait_for(self, condition, timeout=120):
        """The first status from now on of which the condition holds."""
        self.statuses.clear()
        return self.ros.wait_until(
            lambda: next(filter(condition, self.statuses), None), "a status", timeout
        )

    def wait_for_robot(self, name, condition):
        def robot(status):
            return next(robot for robot in status.robots if robot.name == name)

        return robot(self.wait_for(lambda status: condition(robot(status))))

    def wait_until_running(self):
        self.wait_for(lambda status: status.state == "running", WARM_UP)

    def submit(self, job, **fields):
        """The goal, whose ``feedback`` grows."""
        feedback = []
        future = self.jobs.send_goal_async(
            DoJob.Goal(job=job, **fields), lambda message: feedback.append(message.feedback.job)
        )
        goal = self.ros.result(future, WARM_UP)
        goal.feedback = feedback
        return goal

    def outcome(self, goal):
        answer = self.ros.result(goal.get_result_async(), WARM_UP)
        return answer.status, answer.result

    def cancel(self, goal):
        return bool(self.ros.result(goal.cancel_goal_async()).goals_canceling)

    def work(self, job):
        """How often each action of a job has been ordered under a number of its own."""
        told = (w for own in self.waypoints.values() for w in own if w.job == job and w.action)
        return Counter(
            action for *_, action in {(w.robot, w.run, w.sequence, w.action) for w in told}
        )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with ros_graph(tmp_path_factory.mktemp("fleet")) as ros:
        running = Site(ros, port=free_port())
        running.wait_until_running()
        yield running
        assert running.node.stop() == 0
        assert "Traceback" not in running.node.output


def test_a_job_is_followed_to_its_end_and_done_once(site):
    job = carry("parts", "shelf", "bench", due=3600.0)
    goal, twin = site.submit(job), site.submit(job)
    status, result = site.outcome(goal)
    assert (status, result.status, result.job.served) == (GoalStatus.STATUS_SUCCEEDED, "done", 2)
    active = next(each for each in goal.feedback if each.state == "active")
    assert active.robot == result.job.robot
    assert 0 < active.expected < active.due
    assert site.outcome(twin)[1].job == site.outcome(site.submit(job))[1].job == result.job
    assert site.work("parts") == {"pick": 1, "drop": 1}
    other = site.outcome(site.submit(carry("parts", "bench", "shelf")))[1]
    assert (other.status, "another job" in other.message) == ("refused", True)
    url = f"http://127.0.0.1:{site.parameters['port']}/api/jobs/parts"
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
        assert json.load(answer)["state"] == "done"


def test_a_refusal_says_why_and_what_could_be_promised(site):
    status, late = site.outcome(site.submit(carry("rush", "shelf", "bench", due=1.0)))
    assert (status, late.status) == (GoalStatus.STATUS_ABORTED, "refused")
    assert late.earliest > 1
    wrong = site.outcome(site.submit(carry("typo", "shlef", "bench")))[1]
    assert (wrong.status, wrong.earliest, "shelf" in wrong.message) == ("invalid", -1, True)


def test_a_job_that_has_not_begun_is_cancelled(site):
    goal = site.submit(carry("later", "shelf", "bench", release=3600.0))
    assert site.cancel(goal)
    status, result = site.outcome(goal)
    assert (status, result.status) == (GoalStatus.STATUS_CANCELED, "cancelled")
    assert not site.ros.call(CancelJob, "cancel_job", job="nothing").success


def test_a_door_holds_its_robot_until_it_is_granted(site):
    ros, site.is_jammed = site.ros, True
    steps = [Step(at=["west"]), Step(at=["lab"])]
    goal = site.submit(Job(name="visit", steps=steps, robots=["r1"]))
    held = site.wait_for_robot("r1", lambda robot: robot.reason == "it waits for the door gate")
    ros.wait_until(
        lambda: ("door", "gate", "r1") in [(p.kind, p.name, p.robot) for p in site.requests]
    )
    site.grants.publish(Passage(id="an old one", kind="door", name="gate", robot="r1"))
    ros.spin_for(1)
    assert site.wait_for_robot("r1", lambda robot: True).vertex == held.vertex
    site.is_jammed = False
    assert site.outcome(goal)[1].status == "done"
    ros.wait_until(lambda: not site.requests, "the release")


def test_a_begun_job_is_cancelled_only_with_a_place_for_its_load(site):
    steps = [do("pick", "shelf"), Step(at=["cellar"])]
    goal = site.submit(Job(name="fragile", steps=steps, robots=["r1"]))
    site.wait_for(lambda status: any(job.served for job in status.jobs))
    assert site.ros.call(ChangeFloor, "close", between=["west", "cellar"]).success
    assert not site.cancel(goal)
    answer = site.ros.call(CancelJob, "cancel_job", job="fragile", put_away=[do("drop", "shelf")])
    assert (answer.success, "put away" in answer.message) == (True, True)
    assert site.outcome(goal)[1].status == "cancelled"
    assert site.work("fragile") == {"pick": 1, "drop": 1}
    assert site.ros.call(ChangeFloor, "open", between=["west", "cellar"]).success


def test_the_services_show_in_the_status(site):
    ros, reports = site.ros, site.ros.listen(DiagnosticArray, "/diagnostics", 10)
    assert ros.call(Trigger, "pause").success
    assert ros.call(ChangeFloor, "close", vertex="lab", robots=["r2"]).success
    (closed,) = site.wait_for(lambda status: status.state == "paused" and status.closed).closed
    assert (closed.vertex, closed.robots) == ("lab", ["r2"])
    ros.wait_until(lambda: reports and reports[-1].status[0].values[0].value == "paused")
    assert ros.call(ChangeFloor, "open", vertex="lab", robots=["r2"]).success
    assert ros.call(Trigger, "resume").success
    assert ros.call(ChangeFloor, "close", vertex="attic").status == "invalid"
    assert ros.call(TakeOut, "take_out", robot="r9").status == "invalid"
    assert "mission file" in ros.call(PutIn, "put_in", robot="r3", like="r1").message
    site.wait_until_running()


def test_a_drained_robot_charges_in_time_and_one_that_is_gone_comes_back(site):
    ros, told = site.ros, site.waypoints["r2"]
    drain = ros.node.create_publisher(Float64, "r2/set_battery", 1)
    ros.wait_until(drain.get_subscription_count, "the simulator")
    batteries = ros.listen(BatteryState, "r2/battery_state")
    ros.wait_until(lambda: batteries, "the battery")
    told.clear()
    drain.publish(Float64(data=0.01))
    ros.wait_until(lambda: any(w.action for w in told), "a charge", WARM_UP)
    site.submit(Job(name="spill", steps=[do("scrub", "bench")], robots=["r2"]))
    working = site.wait_for_robot("r2", lambda robot: robot.action == "scrub")
    assert working.battery > 400 / 2000
    assert next(w.action for w in told if w.action) == "charge"
    assert 0 < min(battery.percentage for battery in batteries) < 0.011
    assert ros.call(TakeOut, "take_out", robot="r2", gone=True).success
    site.wait_for_robot("r2", lambda robot: robot.activity == "gone")
    poses = ros.listen(Odometry, "r2/odom")
    assert ros.call(PutIn, "put_in", robot="r2", start="cellar").success
    ros.wait_until(lambda: poses and poses[-1].pose.pose.position.x == -50, "the simulator")
    site.wait_for_robot("r2", lambda r: r.vertex == "cellar" and r.activity in ("idle", "waiting"))


def test_no_job_is_lost_or_done_twice_when_the_node_is_killed(ros):
    site, chance = Site(ros), random.Random(20)
    site.wait_until_running()
    jobs = [
        carry("a", "shelf", "bench"),
        carry("b", "bench", "shelf"),
        carry("c", "shelf", "bench"),
    ]
    for job in jobs:
        site.submit(job)
    for _ in range(2):
        told = len(site.waypoints["r1"]) + chance.randrange(2, 8)
        site.wait_for(
            lambda status, told=told: len(site.waypoints["r1"]) >= told or not status.jobs
        )
        ros.spin_for(chance.random())
        site.kill()
        site.start()
    site.wait_for(lambda status: status.state == "running" and not status.jobs, WARM_UP)
    for job in jobs:
        assert site.work(job.name) == {"pick": 1, "drop": 1}
        assert site.outcome(site.submit(job))[1].status == "done"
    assert len({w.run for own in site.waypoints.values() for w in own}) == 1
    assert " touch" not in site.others[1].output


def test_a_robot_that_reports_its_arrivals_runs_by_simulated_time(ros):
    mission = """
    map: {edges: [{between: [a, b], time: 60}]}
    robots: {r1: {start: a, wait: true}}
    finish: service_time
    """
    site = Site(ros, mission, sim="none", use_sim_time=True, self_reporting=["r1"])
    clock, told, now = ros.node.create_publisher(Clock, "/clock", 1), site.waypoints["r1"], Clock()
    arrivals, now.clock.sec = ros.node.create_publisher(Arrival, "r1/arrival", 10), 5000

    def robot():
        clock.publish(now)
        last = told[-1] if told else Waypoint(vertex="a")
        if now.clock.sec >= last.due.sec:
            arrivals.publish(Arrival(run=last.run, sequence=last.sequence, vertex=last.vertex))

    ros.node.create_timer(0.05, robot)
    site.wait_until_running()
    goal = site.submit(Job(name="go", steps=[Step(at=["b"])]))

    def tick():
        now.clock.sec += 1

    ros.node.create_timer(0.05, tick)
    result = site.outcome(goal)[1]
    drive = next(w for w in told if w.vertex == "b")
    assert 5060 <= drive.due.sec <= now.clock.sec
    assert (result.status, result.job.expected >= 60) == ("done", True)


@pytest.mark.parametrize(
    ("fields", "share"),
    [
        ({"percentage": 0.25}, 0.25),
        ({"percentage": 1.02}, 1.0),
        ({"percentage": math.nan, "charge": 5.0, "capacity": 20.0}, 0.25),
        ({"percentage": 25.0, "charge": 5.0, "capacity": math.nan, "design_capacity": 20.0}, 0.25),
        ({"percentage": math.nan, "charge": 5.0}, None),
    ],
)
def test_a_battery_is_read_from_what_it_measures(fields, share):
    assert share_of(BatteryState(**fields)) == share
