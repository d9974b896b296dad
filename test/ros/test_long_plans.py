"""The action, and how the planner node behaves while a search is far from done."""

import psutil
import pytest
from support.planner_node import HARD, Planner
from support.ros import LATCHED, ros_graph

# isort: split
from action_msgs.msg import GoalStatus
from lomp_planner.msg import TeamPlan
from rcl_interfaces.srv import GetParameters

from lomp_planner import srv
from lomp_planner.mission.loader import parse_mission
from lomp_planner.plans.verifier import verify
from lomp_planner.ros.plan_messages import plan_from_message


@pytest.fixture(scope="module")
def planner(tmp_path_factory):
    with ros_graph(tmp_path_factory.mktemp("long")) as ros:
        planner = Planner(ros)
        yield planner
        assert planner.process.stop() == 0
        assert "Traceback" not in planner.process.output


def test_a_goal_succeeds_with_routes_and_is_aborted_without(planner):
    status, result = planner.outcome(planner.send(mission_file="paper_example.yaml")[0])
    assert (status, result.status, result.plan.cost) == (GoalStatus.STATUS_SUCCEEDED, "optimal", 2)
    status, result = planner.outcome(planner.send(mission_yaml="[")[0])
    assert (status, result.status) == (GoalStatus.STATUS_ABORTED, "invalid")


def test_cancelling_returns_the_best_plan_so_far_and_does_not_execute_it(planner):
    executed = planner.ros.listen(TeamPlan, "team_plan", LATCHED)
    goal, feedback = planner.begin_search(execute=True)
    planner.ros.wait_until(lambda: feedback[-1].best_cost and feedback[-1].states, "a first plan")
    seen = feedback[-1]
    status, result = planner.cancel(goal)
    assert (status, result.status) == (GoalStatus.STATUS_CANCELED, "feasible")
    assert 0 < seen.lower_bound <= result.plan.lower_bound < result.plan.cost <= seen.best_cost
    assert verify(parse_mission(HARD), plan_from_message(result.plan)) == result.plan.cost
    assert "not executed" in result.message
    marker = planner.plan_example(execute=True).plan
    assert planner.ros.wait_until(lambda: executed, "a plan to execute") == [marker]


def test_other_requests_are_answered_during_a_search(planner):
    goal, _ = planner.begin_search()
    result = goal.get_result_async()
    values = planner.ros.call(GetParameters, "planner_node/get_parameters", names=["frame_id"])
    assert values.values[0].string_value == "map"
    assert planner.plan_example().plan.cost == 2
    assert not result.done()
    planner.ros.result(goal.cancel_goal_async())
    assert planner.ros.result(result).status == GoalStatus.STATUS_CANCELED


def test_a_time_limit_ends_a_service_call(planner):
    response = planner.ros.call(srv.PlanTeam, "plan_team", mission_yaml=HARD, time_limit=0.5)
    assert response.status in ("feasible", "unknown")
    assert "time limit of 0.5 s" in response.message


def test_a_gap_ends_a_search_that_is_far_from_its_proof(planner):
    status, result = planner.outcome(planner.send(mission_yaml=HARD, gap=50.0)[0])
    assert (status, result.status) == (GoalStatus.STATUS_SUCCEEDED, "feasible")
    assert "of the bound, as asked" in result.message


def test_memory_is_given_back(planner):
    planner.plan_example()
    planner.ros.wait_until(lambda: len(planner.workers()) == 1, "one worker")
    before = planner.megabytes()
    goal, _ = planner.begin_search()
    planner.ros.wait_until(lambda: planner.megabytes() > before + 60, "the search to grow", 180)
    planner.cancel(goal)
    assert planner.plan_example().status == "optimal"
    planner.ros.wait_until(lambda: planner.megabytes() < before + 40, "memory to come back")


def test_a_worker_that_dies_costs_one_request_only(planner):
    goal, _ = planner.begin_search()
    for worker in planner.workers():
        worker.kill()
    status, result = planner.outcome(goal)
    assert (status, result.status) == (GoalStatus.STATUS_ABORTED, "error")
    assert planner.plan_example().status == "optimal"


def test_with_one_worker_requests_wait_and_may_be_cancelled_or_time_out(ros):
    planner = Planner(ros, max_parallel=1)
    running, _ = planner.begin_search()
    assert planner.plan_example(time_limit=0.2).status == "busy"
    status, result = planner.cancel(planner.send(mission_file="paper_example.yaml")[0])
    assert (status, result.status) == (GoalStatus.STATUS_CANCELED, "unknown")
    patient, _ = planner.send(mission_file="paper_example.yaml")
    planner.cancel(running)
    assert planner.outcome(patient)[1].status == "optimal"


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_no_search_outlives_the_node(ros, end):
    planner = Planner(ros)
    planner.begin_search()
    (worker,) = planner.workers()
    getattr(planner.process, end)()

    def gone():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert ros.wait_until(gone, "the worker to end")
