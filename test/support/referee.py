"""A judge of what simulated bodies really do. It knows nothing of the fleet's own accounts."""

import itertools
import math
from typing import NamedTuple

from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.logic.progression import Progression


class Deed(NamedTuple):
    """A robot has ended a drive or an action. With no ``vertex``, it was taken off the floor."""

    time: float
    robot: str
    vertex: str = ""
    source: str = ""
    action: str = ""
    job: str = ""
    has_failed: bool = False


class WatchedRobots(SimulatedRobots):
    """Adds to ``deeds``, and asserts what must hold at each moment.

    ``closures`` gives the floor that is closed at present.
    """

    def __init__(self, mission, delay, seed, deeds, closures):
        super().__init__(mission, delay, seed)
        self.mission, self.deeds, self.closures = mission, deeds, closures
        self.time = 0.0

    def send(self, order):
        body = self.bodies[order.robot]
        known = {lane[1:] for lane in _released(body.order)} if body.order else set()
        for _, source, target in _released(order):
            is_new = source != target and (source, target) not in known and not order.dismissed
            assert not (is_new and self._is_closed(order.robot, source, target)), order
        if order.dismissed and order.action:  # Nobody knows what has become of the load.
            self.deeds.append(Deed(self.time, order.robot, order.vertex, has_failed=True))
        super().send(order)

    def poll(self, now):
        self.time = now
        busy = {name: (b.order, b.failure) for name, b in self.bodies.items() if b.is_busy}
        news = list(super().poll(now))
        for name, (order, failure) in busy.items():
            body = self.bodies[name]
            for sequence, source, target in _released(order):
                if (sequence, 1) <= (body.order.sequence, body.progress):
                    job = order.job if sequence == order.sequence else ""
                    has_failed = bool(order.action and failure)
                    self.deeds.append(
                        Deed(now, name, target, source, order.action, job, has_failed)
                    )
        self._check_zones(now)
        if self.mission.avoid_collisions:
            self._check_apart(now)
        assert all(body.charge != 0 for body in self.bodies.values()), "a battery is flat"
        return news

    def _is_closed(self, robot, source, target):
        return any(
            each.target == target and each.source in (None, source) and each.robot in (None, robot)
            for each in self.closures()
        )

    def _check_apart(self, now):
        team = self.mission.robots_by_name
        placed = [(name, body) for name, body in self.bodies.items() if body.position]
        for (a, one), (b, other) in itertools.combinations(placed, 2):
            levels = {body.order.level for body in (one, other) if body.order}
            room = math.dist(one.position, other.position) - team[a].radius - team[b].radius
            assert len(levels) > 1 or room > -1e-6, (now, a, b, one, other)
            assert not one.vertex or one.vertex != other.vertex, (now, a, b)

    def _check_zones(self, now):
        for zone in self.mission.zones:
            inside = [name for name, body in self.bodies.items() if _is_in(zone, body)]
            assert len(inside) <= zone.capacity, (now, zone.name, inside)


def check_rules(mission, deeds):
    """No robot's own arrivals and actions break a rule, whatever the others do."""
    for rule, robot in itertools.product(mission.rules, mission.robots):
        state = Progression(rule.formula)
        for deed in deeds:
            if deed.robot == robot.name and not deed.vertex:
                state = Progression(rule.formula)
            elif deed.robot == robot.name and not deed.has_failed:
                names = {deed.vertex, deed.action, *robot.labels[deed.vertex]}
                state.read(frozenset(names).intersection(rule.formula.propositions))
                assert not state.is_violated, (rule.text, deed)


def check_loads(mission, deeds):
    """A robot that has begun a repeating job does its other actions in order, and no others."""
    for robot in mission.robots:
        owed = []
        for deed in (deed for deed in deeds if deed.robot == robot.name):
            if deed.has_failed or not deed.vertex:
                owed = []
            elif deed.action not in ("", "charge"):
                if not owed and (job := mission.jobs_by_name.get(deed.job)) and job.repeat:
                    owed = [(job.name, step.action) for step in job.steps if step.action]
                assert not owed or owed.pop(0) == (deed.job, deed.action), deed
                assert deed.job or mission.rules, deed


def _released(order):
    """The number, the source and the target of each move on which a robot may set out."""
    moves = [(order.sequence, order.source, order.vertex)] if order.progress else []
    for leg in order.ahead:
        if moves and leg.progress:
            moves.append((leg.sequence, moves[-1][2], leg.vertex))
    return moves


def _is_in(zone, body):
    if body.vertex or body.order is None:
        return body.vertex in zone.vertices
    return zone.covers(body.order.source, body.order.vertex)
