"""Each service on real nodes. test/fleet/replanning has the many ways in which changes can go."""

import json

import pytest
from support import tutorial
from support.deliveries import LONG, Deliveries, lanes_driven
from support.rings import stopping
from support.ros import WARM_UP, ros_graph
from support.witness import EVERYTHING
from support.written import edges

# isort: split
from action_msgs.msg import GoalStatus
from lomp_planner.msg import Closure, TeamPlan
from lomp_planner.srv import ChangeFloor, KeepOff, PlanTeam, PutIn, TakeOut
from rclpy.action import ActionClient
from std_srvs.srv import SetBool, Trigger

from lomp_planner import action
from lomp_planner.fleet.replanning.context import Context, unpack

pytestmark = pytest.mark.slow

# Long enough that a busy machine is not taken for a failed robot.
EXECUTOR = {"pace": "feedback", "arrival_tolerance": 0.1, "take_out_after": 4, "silence_timeout": 4}
PLANNER = {"autostart": True, "keep_improving": False, "replan_time": 1.0}
WEST, EAST = ["x0y0", "x0y1"], ["x4y0", "x4y1"]


class Team(Deliveries):
    def __init__(self, ros):
        self.file = tutorial.write_mission(ros.folder)
        self.planner = ros.start("planner_node", mission=self.file, **PLANNER)
        self.executor = ros.start("executor_node", **EXECUTOR)
        ros.start("simulator_node", mission=self.file, **stopping())
        ros.start("follower_node", robots=["r1", "r2"], whole_team=True)
        self._clients = {}
        super().__init__(ros)

    def send(self, kind, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.ros.client(kind, name, WARM_UP)
        return self._clients[name].call_async(kind.Request(**fields))

    def ask(self, kind, name, **fields):
        response = self.ros.result(self.send(kind, name, **fields), LONG)
        self.await_news()
        return response

    def restart_executor(self, **parameters):
        self.executor.kill()
        self.executor = self.ros.start("executor_node", **EXECUTOR | parameters)

    def start_planner(self):
        self.planner = self.ros.start_successor(
            "planner_node", ["open", "plan_team"], mission=self.file, **PLANNER
        )
        self._clients.clear()

    def closed(self):
        """The lanes that the running plan's mission closes."""
        wanted = unpack(Context, self.running_plan().context).intent.wanted
        return {frozenset([closure.source, closure.target]) for closure in wanted.closures}

    def unused(self):
        """The vertices at the two ends of the floor that no route touches."""
        routes = [[r.origin, *r.prefix, *r.suffix] for r in self.running_plan().robots]
        return {*WEST, *EAST, "x0y2", "x4y2"} - {stop.vertex for way in routes for stop in way}

    def has_left(self, robot, start):
        visits = [v for event in self.events for v in event.visits if v.robot == robot]
        return visits and visits[-1].vertex != start

    def await_handover(self):
        self.ros.wait_until(lambda: self.handovers and self.handovers[-1].id, "the handover")


@pytest.fixture(scope="module")
def shared_team(tmp_path_factory):
    with ros_graph(tmp_path_factory.mktemp("replanning")) as ros:
        yield Team(ros)


@pytest.fixture
def team(shared_team):
    yield shared_team
    shared_team.judge()
    assert not any("Traceback" in process.output for process in shared_team.ros.processes)


def lanes(*pairs):
    return set(map(frozenset, pairs))


def test_a_held_robot_is_taken_out_and_comes_back_when_freed(team):
    team.ask(SetBool, "r2/hold", data=True)
    team.status(lambda status: status.out == ["r2"], "r2 to be taken out")
    assert [robot.name for robot in team.running_plan().robots] == ["r1"]
    team.ask(SetBool, "r2/hold", data=False)
    team.status(lambda status: not status.out, "r2 to be back")


def test_racing_changes_add_up_and_a_closure_that_leaves_no_plan_takes_effect(team):
    calls = [
        team.send(ChangeFloor, "close", between=WEST),
        team.send(ChangeFloor, "close", vertex="nowhere"),
        team.send(ChangeFloor, "close", vertex="dock", between=WEST),
        team.send(ChangeFloor, "close", vertex="dock", robots=["r1", "r2"]),
    ]
    west, wrong, both, docks = (team.ros.result(call, LONG) for call in calls)
    assert [answer.success for answer in (west, wrong, both, docks)] == [True, False, False, True]
    assert "nowhere" in wrong.message and "give one of these" in both.message
    assert docks.status == "relaxed" and "`delivery` is no longer optimised" in docks.warnings
    assert "`delivery` is no longer optimised" in team.planner.output
    assert team.ask(ChangeFloor, "open", vertex="dock", robots=["r1", "r2"]).success
    assert team.closed() == lanes(WEST)
    assert not lanes(WEST) & lanes_driven(team.running_plan())


def test_a_closure_outlives_both_nodes_that_are_killed_in_its_middle(team):
    team.planner.kill()
    # This is what a planner leaves behind that dies just after it has told the executor.
    plan = team.running_plan()
    east = [Closure(source=a, target=b) for a, b in (EAST, EAST[::-1])]
    assert team.ask(KeepOff, "keep_off", closed=east, timeout=600.0).success
    assert "are closed" in team.status().warning
    team.file.write_text("the file is no longer needed")
    team.start_planner()
    team.status(lambda status: status.plan_id != plan.id, "the change")
    tutorial.write_mission(team.ros.folder)
    call = team.send(PlanTeam, "plan_team", go_on=True, formula="G F shelf", lead=3.0)
    team.await_handover()
    team.restart_executor(take_out_after=0)
    assert "took over" in team.ros.result(call, LONG).message
    team.await_news()
    assert team.closed() == lanes(WEST, EAST)


def test_a_cancelled_goal_leaves_the_old_plan_going(team):
    client = ActionClient(team.ros.node, action.PlanTeam, "plan_team")
    team.ros.wait_until(client.server_is_ready, "the action")
    before = team.running_plan().id
    goal = team.ros.result(client.send_goal_async(action.PlanTeam.Goal(go_on=True, lead=600.0)))
    team.await_handover()
    team.ros.result(goal.cancel_goal_async())
    outcome = team.ros.result(goal.get_result_async())
    assert outcome.status == GoalStatus.STATUS_CANCELED
    assert "old plan goes on" in outcome.result.message
    assert team.running_plan().id == before


def test_a_paused_team_takes_changes_and_a_robot_comes_and_goes(team):
    assert team.ask(Trigger, "pause").success
    assert team.ask(TakeOut, "take_out", robot="r2", gone=True).success
    assert "last robot" in team.ask(TakeOut, "take_out", robot="r1").message
    assert team.ask(ChangeFloor, "close", vertex="x2y1").success
    assert team.status().state == "paused"
    assert team.ask(Trigger, "resume").success
    start = min(team.unused())
    assert team.ask(PutIn, "put_in", robot="r3", like="r1", start=start).success
    # The executor still has r3's last pose when it is asked to take it back elsewhere.
    assert team.ask(TakeOut, "take_out", robot="r3", gone=True).success
    start = max(team.unused() - {start})
    assert team.ask(PutIn, "put_in", robot="r3", like="r1", start=start).success
    team.ros.wait_until(lambda: team.has_left("r3", start), "r3 to set out", LONG)
    assert [robot.name for robot in team.running_plan().robots] == ["r1", "r3"]


def test_a_quick_plan_gives_way_to_a_better_one(ros):
    plans = ros.listen(TeamPlan, "running_plan", EVERYTHING)
    ros.start("planner_node", replan_time=0.0), ros.start("executor_node")
    client = ros.client(PlanTeam, "plan_team", WARM_UP)
    site = {
        "map": {"edges": edges("a-b:1 a-c:2")},
        "robots": {"r1": {"start": "a"}},
        "optimize": "a",
    }
    mission = json.dumps(site | {"closed": ["b"]})
    first = ros.result(client.call_async(PlanTeam.Request(mission_yaml=mission, execute=True)))
    ros.wait_until(lambda: plans, "the first plan")
    assert ros.call(ChangeFloor, "open", vertex="b").status == "feasible"
    ros.wait_until(lambda: len(plans) == 3, "a better plan", LONG)
    assert [plan.cost for plan in plans] == [first.plan.cost, 4, 2]
