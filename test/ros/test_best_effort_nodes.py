"""Best effort on real nodes: asked for once, it also holds when a robot goes out."""

import pytest
from support.ros import LATCHED, WARM_UP

# isort: split
from lomp_planner import msg, srv
from lomp_planner.ros.plan_messages import plan_from_message

SITE = """
tick: 0.1
map: {edges: [{between: [a, b], time: 0.5}]}
robots: {r1: {start: a, wait: true}, r2: {start: b, wait: true}}
deadlines: [{when: a, every: 0.8}, {when: b, every: 0.8}]
"""


@pytest.mark.slow
def test_the_deadlines_stretch_while_a_robot_is_out(ros):
    plans = ros.listen(msg.TeamPlan, "running_plan", LATCHED)
    ros.start("planner_node", replan_time=6.0)
    ros.start("executor_node")

    def ask(kind, name, **fields):
        return ros.result(ros.client(kind, name, WARM_UP).call_async(kind.Request(**fields)))

    alone = SITE.replace(", r2: {start: b, wait: true}", "")
    refused = ask(srv.PlanTeam, "plan_team", mission_yaml=alone)
    assert (refused.status, "`best_effort`" in refused.message) == ("infeasible", True)
    relaxed = ask(srv.PlanTeam, "plan_team", mission_yaml=alone, best_effort=True)
    assert (relaxed.status, plan_from_message(relaxed.plan).stretch) == (msg.TeamPlan.RELAXED, 1.25)
    assert "factor of 1.25" in relaxed.message

    first = ask(srv.PlanTeam, "plan_team", mission_yaml=SITE, best_effort=True, execute=True)
    assert (first.status, first.plan.stretch) == ("optimal", 0)
    ros.wait_until(lambda: plans and plans[-1].robots, "the first plan")
    out = ask(srv.TakeOut, "take_out", robot="r2", gone=True)
    assert out.success, out.message
    ros.wait_until(lambda: len(plans[-1].robots) == 1, "the plan without r2")
    assert (plans[-1].status, plans[-1].stretch) == ("relaxed", 1.25)
    assert [deadline.every for deadline in plans[-1].deadlines] == [10, 10]
    back = ask(srv.PutIn, "put_in", robot="r2", start="b")
    assert back.success, back.message
    ros.wait_until(lambda: len(plans[-1].robots) == 2, "the plan with r2")
    assert (plans[-1].status, plans[-1].stretch) == ("optimal", 0)
    assert not any("Traceback" in process.output for process in ros.processes)
