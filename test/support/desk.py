"""A supervisor under a clock that the test sets, with robots that are wherever the test says."""

from lomp_planner.execution.supervision.journal import Journal
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.execution.supervision.supervisor import Supervisor

PLACES = {"a": (0, 0), "b": (4, 0), "c": (8, 0), "x": (0, 4), "y": (4, 4)}


class Desk:
    """A supervisor, its clock, and all that it has published."""

    def __init__(self, folder, now=100.0, **settings):
        self.now, self.orders, self.events = now, [], []
        journal = Journal(folder)
        self.supervisor = Supervisor(
            ExecutorSettings(**settings), journal, lambda: self.now, self._hear
        )

    def _hear(self, _job, update):
        self.orders += update.orders
        self.events += update.events

    def at(self, now, offer=None, **places):
        """Set the clock, put robots on vertices or positions, step, and return the status."""
        self.now = now
        if offer:
            self.supervisor.offer(offer)
        for robot, place in places.items():
            self.supervisor.odometry(robot, PLACES.get(place, place), now)
        self.supervisor.step()
        return self.supervisor.status()

    def last(self, robot):
        return [order for order in self.orders if order.robot == robot][-1]
