"""Changes in mid-mission on real nodes. One team goes through all of them, and keeps its word."""

import pytest
from support import tutorial
from support.deliveries import LONG, Deliveries, lanes_driven
from support.rings import stopping
from support.ros import WARM_UP, ros_graph

# isort: split
from action_msgs.msg import GoalStatus
from lomp_planner.srv import BeginHandover, ChangeFloor, PlanTeam, PutIn, TakeOut
from rclpy.action import ActionClient
from std_srvs.srv import SetBool, Trigger

from lomp_planner import action
from lomp_planner.fleet.replanning.context import Context, unpack
from lomp_planner.ros.planning.proposals import propose
from lomp_planner.ros.planning.tasks import FloorChange, PlannerSettings, Proposing

pytestmark = pytest.mark.slow

# Long enough that a busy machine is not taken for a failed robot.
EXECUTOR = {"pace": "feedback", "arrival_tolerance": 0.1, "take_out_after": 4, "silence_timeout": 4}
WEST, EAST = ["x0y0", "x0y1"], ["x4y0", "x4y1"]


class Team(Deliveries):
    def __init__(self, ros):
        self.file = tutorial.write_mission(ros.folder)
        self.planner = ros.start("planner_node", mission=self.file, autostart=True)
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
            "planner_node", ["open", "plan_team"], mission=self.file, autostart=True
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


def test_the_others_deliver_without_a_held_robot_and_it_works_again_when_freed(team):
    team.ask(SetBool, "r2/hold", data=True)
    team.status(lambda status: status.out == ["r2"], "r2 to be taken out")
    assert [robot.name for robot in team.running_plan().robots] == ["r1"]
    done = team.work("r2")
    team.await_drop("r1")
    assert team.work("r2") == done
    team.ask(SetBool, "r2/hold", data=False)
    team.await_drop("r2")
    assert team.status().out == []


def test_racing_changes_add_up_and_one_that_fails_changes_nothing(team):
    calls = [
        team.send(ChangeFloor, "close", between=WEST),
        team.send(ChangeFloor, "close", vertex="nowhere"),
        team.send(ChangeFloor, "close", between=EAST),
        team.send(ChangeFloor, "close", between=EAST),
        team.send(PlanTeam, "plan_team", go_on=True, formula="G !dock"),
    ]
    west, wrong, east, again, impossible = (team.ros.result(call, LONG) for call in calls)
    assert [answer.success for answer in (west, wrong, east, again)] == [True, False, True, True]
    assert (wrong.status, impossible.status) == ("invalid", "infeasible")
    assert "nowhere" in wrong.message
    assert "closed already" in again.message
    assert "old plan goes on" in impossible.message
    assert team.closed() == lanes(WEST, EAST)
    assert not lanes(WEST, EAST) & lanes_driven(team.running_plan())
    team.await_events(3)
    for lane in (WEST, EAST):
        assert team.ask(ChangeFloor, "open", between=lane).success
    plan = team.running_plan()
    assert team.closed() == set()
    assert plan.lower_bound <= 5 <= plan.cost  # A stall may use up the `replan_time`.


def test_a_change_outlives_an_executor_that_is_killed_in_its_middle(team):
    call = team.send(PlanTeam, "plan_team", go_on=True, formula="G F shelf", lead=4.0)
    team.await_handover()
    team.restart_executor()
    answer = team.ros.result(call, LONG)
    assert "took over" in answer.message
    team.await_events(2)
    assert team.running_plan().id == answer.plan.id


def test_a_restarted_planner_knows_the_mission_and_finishes_the_change_in_hand(team):
    assert team.ask(ChangeFloor, "close", between=WEST).success
    team.planner.kill()
    # This is what a planner leaves behind that dies just after it has begun a handover.
    plan, change = team.running_plan(), FloorChange(ChangeFloor.Request(between=EAST), True)
    begun = propose(Proposing(change, plan.id, plan.context), PlannerSettings()).proposal
    assert team.ask(BeginHandover, "begin_handover", context=begun.context, timeout=600.0).success
    team.file.write_text("the file is no longer needed")
    team.start_planner()
    team.status(lambda status: status.plan_id != plan.id, "the change")
    assert team.closed() == lanes(WEST, EAST)
    tutorial.write_mission(team.ros.folder)
    team.restart_executor(take_out_after=0)
    assert team.ask(ChangeFloor, "open", between=WEST).success
    assert team.closed() == lanes(EAST)
    assert team.ask(ChangeFloor, "open", between=EAST).success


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


def test_a_take_out_goes_before_a_change_that_waits_for_that_robot(team):
    waiting = team.send(PlanTeam, "plan_team", go_on=True, lead=15.0)
    team.await_handover()
    team.ask(SetBool, "r2/hold", data=True)
    assert team.ask(TakeOut, "take_out", robot="r2").success
    assert [robot.name for robot in team.ros.result(waiting, LONG).plan.robots] == ["r1"]
    team.ask(SetBool, "r2/hold", data=False)
    assert team.ask(PutIn, "put_in", robot="r2").success
    team.status(lambda status: not status.out, "r2 to be back")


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
    team.await_drop("r3")
    assert [robot.name for robot in team.running_plan().robots] == ["r1", "r3"]
