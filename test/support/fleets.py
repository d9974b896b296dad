"""A fleet of simulated robots in this process, with a planner that answers at once."""

import itertools
import math
from collections import Counter

from lomp_planner import mission_from_dict
from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.fleet.fleet import Fleet
from lomp_planner.fleet.planner import Planner
from lomp_planner.fleet.store import Store


def carry(source, target, **keys):
    return {"steps": [{"do": "pick", "at": source}, {"do": "drop", "at": target}], **keys}


class Shift:
    """Checks at each step that no two bodies touch, and notes the actions that robots really do."""

    def __init__(self, document, folder, delay=0.0, seed=0, effort=0.1, **options):
        self.mission = mission_from_dict(document) if isinstance(document, dict) else document
        self.folder, self.delay, self.seed, self.effort = folder, delay, seed, effort
        self.options, self.work, self.lanes = options, {}, set()
        self.start()

    def start(self):
        self.robots = SimulatedRobots(self.mission, self.delay, self.seed)
        self.store, self.planner = Store(self.folder), Planner(effort=self.effort)
        self.fleet = Fleet(self.mission, self.robots, self.planner, self.store, **self.options)
        self.commands, self.bodies = self.fleet.commands, self.robots.bodies

    def kill(self):
        """All that was not committed is lost."""
        self.planner.close()
        self.store.close()
        self.start()
        self.work = {key: each for key, each in self.work.items() if each[-1] <= self.now}

    @property
    def now(self):
        return self.fleet.site.now

    @property
    def status(self):
        self.fleet.commit()
        return self.fleet.status

    @property
    def alerts(self):
        return [alert.text for alert in self.status.alerts]

    @property
    def actions_done(self):
        return Counter((job, action) for job, action, _ in self.work.values())

    def robot(self, name):
        return next(robot for robot in self.status.robots if robot.name == name)

    def job(self, name):
        live = [job for job in self.status.jobs if job.name == name]
        return live[0] if live else self.store.job(name).record

    def history(self, *kinds):
        self.fleet.commit()
        return [event.text for event in self.store.events(0, None, kinds, 10**6)]

    def submit(self, name, job):
        future = self.commands.submit(name, job, "a test")
        self.until(future.done)
        self.fleet.commit()
        return future.result().record

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.step(end)

    def until(self, condition, seconds=3000):
        end = self.now + seconds
        while not condition():
            assert self.now < end, self.status
            self.step(end)

    def drain(self, seconds=3000):
        self.until(lambda: not self.fleet.site.jobs.open, seconds)

    def step(self, end):
        orders = {name: body.order for name, body in self.bodies.items() if body.is_busy}
        self.fleet.simulate(end)
        for name, order in orders.items():
            body = self.bodies[name]
            if not order.action:
                self.lanes.add((order.source, order.vertex))
            elif body.progress == 1 or body.order is None or body.order.sequence > order.sequence:
                self.work.setdefault((name, order.sequence), (order.job, order.action, self.now))
        if self.mission.avoid_collisions:
            self._check_apart()

    def _check_apart(self):
        team = self.mission.robots_by_name
        placed = [(name, body) for name, body in self.bodies.items() if body.position]
        for (a, one), (b, other) in itertools.combinations(placed, 2):
            levels = {body.order.level for body in (one, other) if body.order}
            room = math.dist(one.position, other.position) - team[a].radius - team[b].radius
            assert len(levels) > 1 or room > -1e-6, (self.now, a, b, one, other)
            assert not one.vertex or one.vertex != other.vertex, (self.now, a, b)
