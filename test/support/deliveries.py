"""The tutorial's team, as seen on its topics."""

import itertools

from support.ros import LATCHED, WARM_UP
from support.witness import EVERYTHING, Witness

# isort: split
from lomp_planner.msg import Handover, TeamEvent, TeamPlan

from lomp_planner.ros.drive_messages import stamp_seconds

# Several rounds of the slowest plan, for a machine that is busy with other things.
LONG = 180


class Deliveries:
    def __init__(self, ros):
        self.ros = ros
        self._witness = Witness(ros.node, ["r1", "r2"])
        self.events = ros.listen(TeamEvent, "team_event", EVERYTHING)
        self.plans = ros.listen(TeamPlan, "running_plan", LATCHED)
        self.handovers = ros.listen(Handover, "handover", LATCHED)

        def has_set_out():
            assert all(process.running for process in ros.processes)
            return self.events and self.plans

        ros.wait_until(has_set_out, "the team to set out", WARM_UP)

    def status(self, condition=lambda _: True, what="the status"):
        seen = self._witness
        self.ros.wait_until(lambda: seen.status and condition(seen.status), what, LONG)
        return seen.status

    def await_news(self):
        """A service's answer may overtake the status that shows its effect."""
        now = self.ros.node.get_clock().now().nanoseconds / 1e9
        self.status(lambda status: stamp_seconds(status.header.stamp) > now)

    def running_plan(self):
        """The plan that runs once no change is under way."""
        self.status(lambda status: not status.handover and status.plan_id == self.plans[-1].id)
        return self.plans[-1]

    def work(self, robot):
        """The robot's finished actions. A restarted executor repeats an event."""
        visits = [v for event in {e.index: e for e in self.events}.values() for v in event.visits]
        return [visit.action for visit in visits if visit.robot == robot and visit.action]

    def await_drop(self, robot):
        before = self.work(robot).count("drop")
        self.ros.wait_until(lambda: self.work(robot).count("drop") > before, "a drop", LONG)

    def await_events(self, count):
        target = self.events[-1].index + count
        self.ros.wait_until(lambda: self.events[-1].index >= target, "the team to go on", LONG)

    def judge(self):
        """No event is lost or changed, every drop has its pick, and the bodies never touch."""
        letters = [key for key, _ in itertools.groupby((e.index, e.visits) for e in self.events)]
        assert [index for index, _ in letters] == list(range(len(letters)))
        assert len({event.run for event in self.events}) == 1
        for robot in ("r1", "r2"):
            assert ("drop", "drop") not in itertools.pairwise(["drop", *self.work(robot)])
        assert self._witness.summary()["nearest"] >= 0.5


def lanes_driven(plan):
    """Each lane of the plan's repeating part, as a set of its two ends."""
    laps = [[stop.vertex for stop in robot.suffix + robot.suffix[:1]] for robot in plan.robots]
    return {frozenset(step) for lap in laps for step in itertools.pairwise(lap)}
