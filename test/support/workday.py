"""A supervisor, a planner and simple robots with odometry, in simulated time and without ROS."""

import itertools
import math
import random

from lomp_planner import planner
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.succession import successor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.supervision.admission import check_runnable
from lomp_planner.execution.supervision.journal import Assignment, Journal
from lomp_planner.execution.supervision.negotiation import Request
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.execution.supervision.supervisor import Supervisor

TOLERANCE = 0.1


class LazyJournal(Journal):
    """Writes the last record only when asked, since hours of them take minutes."""

    unsaved = None

    def save(self, record):
        self.unsaved = record

    def redirect(self, run, instead):
        self.flush()
        super().redirect(run, instead)

    def flush(self):
        if self.unsaved:
            super().save(self.unsaved)


class Cart:
    """Drives from point to point as far as it has been released, and does its actions."""

    def __init__(self, robot, rng, slowdowns, allowance=0.0):
        self.name, self.speed, self.radius = robot.name, robot.speed, robot.radius
        self.position = robot.positions[robot.start]
        self.held_until = self.silent_until = -math.inf
        self.order, self.run, self.works = None, "", {}
        self._rng, self._slowdowns, self._allowance = rng, slowdowns, allowance
        self._points, self._passed = {}, set()

    def hear(self, order, run):
        if run != self.run:
            self._points, self._passed = {}, set()
        self.order, self.run = order, run
        unfinished = ((n, step) for n, step in self._points.items() if n < order.sequence)
        self._points = {n: step for n, step in unfinished if step.progress == 1}
        for step in (order, *order.ahead):
            if step.progress and (step.sequence, step.vertex) not in self._passed:
                self._points[step.sequence] = step
        if order.action and order.sequence not in self.works:
            nominal = order.duration / (1 + self._allowance)
            self.works[order.sequence] = nominal * self._rng.choice(self._slowdowns)

    def step(self, now, seconds):
        if not self.order or self.order.halt or now < self.held_until:
            return
        if self.order.action:
            self.works[self.order.sequence] -= seconds
        metres = seconds * self.speed / self._rng.choice(self._slowdowns)
        for sequence, step in sorted(self._points.items()):
            distance = math.dist(self.position, step.target)
            if distance > metres:
                pairs = zip(self.position, step.target, strict=True)
                self.position = tuple(a + (b - a) * metres / distance for a, b in pairs)
                return
            self.position, metres = step.target, metres - distance
            if step.progress < 1:
                return
            self._passed.add((sequence, step.vertex))
            del self._points[sequence]

    def tell(self, supervisor, now):
        if now >= self.silent_until:
            supervisor.odometry(self.name, self.position, now)
            if (order := self.order) and order.action:
                is_done = self.works[order.sequence] <= 0
                supervisor.arrival(
                    self.name, self.run, order.sequence, order.vertex, float(is_done)
                )


class Workday:
    """``wanted`` is the user's mission. The planner answers a handover ``thinking`` seconds later.

    ``events`` has each event once, and ``room`` the least distance between two bodies so far.
    """

    def __init__(
        self, folder, mission, plan=None, *, seed=0, slowdowns=(1,), step=0.25, **settings
    ):
        self.now, self.seconds, self.thinking = 100.0, step, 1.0
        self.wanted, self.rng = mission, random.Random(seed)
        self.carts = {
            r.name: Cart(r, self.rng, slowdowns, mission.allowance) for r in mission.robots
        }
        self.events, self.room, self.failures, self.status = [], math.inf, [], None
        self.plans = {}
        defaults = {"pace": "feedback", "arrival_tolerance": TOLERANCE, "clearance": 0.0}
        self._settings = ExecutorSettings(**defaults | settings)
        self._folder, self._journal, self._asked = folder, None, {}
        self._latched = self._job(mission, plan or planner.plan(mission))
        self.restart()

    def restart(self):
        """Kill the executor, if there is one. A new one finds the last plan latched."""
        if self._journal:
            self._journal.flush()
        self._journal = LazyJournal(self._folder)
        self.supervisor = Supervisor(self._settings, self._journal, lambda: self.now, self._hear)
        self.supervisor.offer(self._latched)

    def step(self):
        self.now += self.seconds
        for cart in self.carts.values():
            cart.step(self.now, self.seconds)
            cart.tell(self.supervisor, self.now)
        for a, b in itertools.combinations(self.carts.values(), 2):
            self.room = min(self.room, math.dist(a.position, b.position) - a.radius - b.radius)
        self.supervisor.step()
        if handover := self.supervisor.handover:
            since = self._asked.setdefault(handover.id, self.now)
            if self.now >= since + self.thinking:
                self._asked[handover.id] = math.inf
                self.answer(handover)
        self.status = self.supervisor.status()

    def run_for(self, seconds):
        for _ in range(round(seconds / self.seconds)):
            self.step()
        return self.status

    def run_until(self, condition, seconds=300):
        end = self.now + seconds
        while self.step() or not condition(self.status):
            assert self.now < end, self.status
        return self.status

    def ask(self, **request):
        return self.supervisor.begin_handover(Request(**request))

    def answer(self, handover):
        try:
            mission = successor(*self.plans[handover.plan_id], self.wanted, handover)
            plan = planner.plan(mission, gap=1.0)
            if not plan.robots:
                raise InputError(plan.reason)
        except InputError as error:
            self.failures.append(str(error))
            self.supervisor.cancel_handover(handover.id, str(error))
        else:
            self._latched = self._job(mission, plan, handover.id)
            self.supervisor.offer(self._latched)

    def visits(self, robot):
        return [visit for event in self.events for visit in event.visits if visit.robot == robot]

    def _job(self, mission, plan, handover=""):
        name = f"plan{len(self.plans)}"
        self.plans[name] = (mission, plan)
        check_runnable(itinerary := Itinerary.of(mission, plan))
        return Assignment(name, name, itinerary, handover)

    def _hear(self, job, update):
        for event in update.events:
            if event.index < len(self.events) and not job.alias.count("-"):
                assert event == self.events[event.index]
            else:
                assert event.index == len(self.events) or job.alias.count("-")
                self.events.append(event)
        for order in update.orders:
            if order.dismissed:
                self.carts.pop(order.robot, None)
            elif order.robot in self.carts:
                self.carts[order.robot].hear(order, job.name)
