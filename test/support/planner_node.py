"""A running planner node, as its clients and the operating system see it."""

import psutil

from support.hard_mission import hard_mission
from support.ros import WARM_UP

# isort: split
from rclpy.action import ActionClient

from lomp_planner import action, srv
from lomp_planner.budget import MEGABYTE

HARD = hard_mission()


class Planner:
    """A planner node with a client of its action."""

    def __init__(self, ros, **parameters):
        self.ros = ros
        self.process = ros.start("planner_node", **parameters)
        self._client = ActionClient(ros.node, action.PlanTeam, "plan_team")
        ros.wait_until(self._client.server_is_ready, "the action", WARM_UP)

    def send(self, **fields):
        """The goal's handle, and a list that gains its feedback."""
        feedback = []
        goal = action.PlanTeam.Goal(**fields)
        sent = self._client.send_goal_async(goal, lambda report: feedback.append(report.feedback))
        return self.ros.result(sent), feedback

    def begin_search(self, **fields):
        goal, feedback = self.send(mission_yaml=HARD, time_limit=float("inf"), **fields)
        self.ros.wait_until(lambda: feedback and feedback[-1].seconds > 0, "the search to begin")
        return goal, feedback

    def outcome(self, goal):
        response = self.ros.result(goal.get_result_async())
        return response.status, response.result

    def cancel(self, goal):
        assert self.ros.result(goal.cancel_goal_async()).goals_canceling
        return self.outcome(goal)

    def plan_example(self, **fields):
        return self.ros.call(srv.PlanTeam, "plan_team", mission_file="paper_example.yaml", **fields)

    def workers(self):
        return psutil.Process(self.process.popen.pid).children()

    def megabytes(self):
        total = 0
        for process in [psutil.Process(self.process.popen.pid), *self.workers()]:
            try:
                total += process.memory_info().rss / MEGABYTE
            except psutil.NoSuchProcess:
                continue
        return total
