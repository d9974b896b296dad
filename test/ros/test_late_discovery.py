"""Nodes that hear of each other late, as a planner that is started beside a running executor."""

from pathlib import Path

import pytest
from support.data import PROJECT
from support.ros import LATCHED, WARM_UP
from support.witness import EVERYTHING

# isort: split
from lomp_planner.msg import ExecutorStatus, TeamPlan
from lomp_planner.srv import PlanTeam

from lomp_planner.ros.bundled import patient_services

pytestmark = pytest.mark.slow

EXAMPLE = PROJECT / "config" / "paper_example.yaml"


@pytest.fixture
def running(ros):
    """The plans that have run. The pace is `clock`, so any new plan could start at once."""
    plans = ros.listen(TeamPlan, "running_plan", EVERYTHING)
    planner = ros.start("planner_node", mission=EXAMPLE, autostart=True)
    ros.start("executor_node")
    ros.wait_until(lambda: plans, "the first plan", WARM_UP)
    planner.kill()
    return plans


def test_autostart_does_not_replace_a_plan_that_it_could_not_see(ros, running):
    first, executor = running[0].id, ros.processes[-1]
    offers = ros.listen(TeamPlan, "team_plan", LATCHED)
    with executor.frozen():
        ros.start("planner_node", mission=EXAMPLE, autostart=True)
        ros.wait_until(lambda: offers and offers[-1].id != first, "autostart's plan", WARM_UP)
    ros.wait_until(lambda: offers[-1].id == first, "the running plan to be offered again")
    statuses = ros.listen(ExecutorStatus, "executor_status", LATCHED)
    ros.wait_until(lambda: len(statuses) >= 3, "some statuses")
    assert {(s.state, s.plan_id, s.refusal) for s in statuses} == {("running", first, "")}
    assert [plan.id for plan in running] == [first]


def test_a_change_waits_for_an_executor_that_has_yet_to_be_found(ros, running):
    with ros.processes[-1].frozen():
        ros.start_successor("planner_node", ["plan_team"], mission=EXAMPLE)
        call = ros.client(PlanTeam, "plan_team").call_async(PlanTeam.Request(go_on=True))
        ros.spin_for(0.5)
    assert "took over" in ros.result(call).message


@pytest.mark.parametrize(("distro", "prefix"), [("jazzy", "FASTRTPS"), ("kilted", "FASTDDS")])
def test_services_are_made_patient_unless_the_user_has_a_profile(monkeypatch, distro, prefix):
    for other in ("FASTRTPS", "FASTDDS"):
        monkeypatch.delenv(f"{other}_DEFAULT_PROFILES_FILE", raising=False)
    monkeypatch.setenv("ROS_DISTRO", distro)
    ((name, file),) = patient_services().items()
    assert name == f"{prefix}_DEFAULT_PROFILES_FILE"
    assert 'profile_name="service"' in Path(file).read_text()
    monkeypatch.setenv(name, "own.xml")
    assert patient_services() == {}
