"""A plan that takes one-off jobs as they come, on a rolling horizon.

All open jobs are in the robots' queues, over travel times. Only the jobs that are promised or about
to begin have routes, so the effort for one job does not grow with the time that has passed.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.mapd.assignment import Assignment
from lomp_planner.engine.mapd.decisions import Decisions
from lomp_planner.engine.mapd.hastening import Hastener
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.parking import Parking
from lomp_planner.engine.mapd.rows import ACTION, END, FREE, JOB, ROLE, VERTEX, WORKS
from lomp_planner.engine.mapd.sequencing import Sequencer
from lomp_planner.engine.mapd.timeline import Timeline
from lomp_planner.mission.model import Finish, Job


class RollingPlan:
    """The open ``orders`` by name, on a ``timeline``. ``check`` may refuse any change of a path.

    A change that it passes stands, unless it is called with ``adopt=False``. Where jobs are
    ``arriving``, the plan keeps robots ready for those to come.
    """

    def __init__(
        self, model: JobModel, timeline: Timeline, finish: Finish, arriving: bool, seed: int = 0
    ) -> None:
        self.model, self.timeline = model, timeline
        self.orders: dict[str, Order] = {}
        self.check: Callable[..., bool] = lambda **_: True
        #: The tick at which `improve` is needed again, or FAR.
        self.next_decision = FAR
        self._paths = Assignment(model, timeline, Parking(model, timeline.bases, finish, arriving))
        parts = self._paths, Sequencer(model, finish, arriving, seed), self.orders
        self._decisions = Decisions(model, timeline, *parts, check=lambda: self.check())
        self._hastener = Hastener(model, timeline, self._paths)
        self._numbered: dict[int, Order] = {}
        self._count = len(timeline.names)

    @property
    def routed(self) -> list[Order]:
        """The jobs that the paths serve."""
        in_base = [order for order in self.orders.values() if order.in_base]
        return [*in_base, *(order for own in self._paths.routed for order in own)]

    def add(self, job: Job, served: int = 0, done: int | None = None) -> Order:
        """Take a job, which a robot may hold already, or the base plan may do."""
        line = self.timeline
        if not (number := line.numbers.pop(job.name, 0)):
            self._count = number = self._count + 1
        order = Order(job, number, served=served, done=done, in_base=number in line.names)
        line.names[number], self.orders[job.name], self._numbered[number] = job.name, order, order
        order.measure(self.model, self.timeline.paths)
        self.next_decision = min(self.next_decision, line.now)
        if len(order.ways):
            self.model.note_job(order.ways)
            self._paths.parking.note_job(order)
        for robot, rows in enumerate(line.paths if order.in_base else ()):
            if number in rows[:, JOB]:
                order.robot, order.expected = robot, order.done_on(rows)
        return order

    def take_up(self, holders: Mapping[int, Order], serving: Mapping[int, int]) -> bool:
        """Route the jobs that robots have begun, if that works.

        Some robots' steps under way are ``serving`` the job of that number.
        """
        self._decisions.prepare()
        paths, lists = self.timeline.paths, {robot: [order] for robot, order in holders.items()}
        for robot in (robot for robot in holders if robot in serving and not paths[robot][0, JOB]):
            paths[robot] = paths[robot].copy()
            paths[robot][0, [JOB, ROLE]] = serving[robot], WORKS
        for robot, order in holders.items():
            order.robot = robot
            order.measure(self.model, paths)
        for attempt in range(2 * parameters.ROUNDS_OF_ROUTING):
            if attempt == parameters.ROUNDS_OF_ROUTING:
                self._paths.clear_floor(lists)
            if (failed := self._paths.change(lists, afresh=True)) is None:
                self._note_times()
                return True
            lists = {failed: lists[failed]} | lists
        return False

    def holder(self, order: Order) -> int | None:
        """The robot that has served a step of a job, or is in the middle of its first action."""
        if order.robot is None:
            return None
        job, action = self.timeline.paths[order.robot][0, [JOB, ACTION]]
        return order.robot if order.served or (action and job == order.number) else None

    def stuck(self) -> list[Order]:
        """A few jobs for which routes have long failed. Each is named less and less often."""
        failing = (
            o for o in self.orders.values() if o.failures > parameters.MOST_FAILURES << o.stalls
        )
        stuck = list(itertools.islice(failing, parameters.JOBS_IN_A_BASE))
        for order in stuck:
            order.stalls += 1
        return stuck

    def withdraw(self, order: Order, instead: Job | None = None) -> bool:
        """Drop a job that is not in the base plan, or give the robot that holds it other steps.

        Says whether that worked. If not, nothing has changed.
        """
        self._decisions.prepare()
        saved, old, robot = self._paths.save(), (order.job, order.promised), order.robot
        if robot is not None and order in (own := self._paths.routed[robot]):
            firm = (o for o in own if o.promised or o is order or self.holder(o) is not None)
            kept = [o for o in firm if instead or o is not order]
            if instead:
                order.job, order.promised = instead, False
                order.measure(self.model, self.timeline.paths)
            else:
                rows = self.timeline.paths[robot] = self.timeline.paths[robot].copy()
                rows[rows[:, JOB] == order.number, JOB] = 0
            if self._paths.change({robot: kept}, afresh=True) is not None or not self.check():
                self._paths.restore(saved)
                order.job, order.promised = old
                order.measure(self.model, self.timeline.paths)
                return False
        if not instead:
            self._drop(order)
        self._note_times()
        return True

    def advance(self, tick: int) -> list[Order]:
        """Let time pass. Gives the jobs whose last step has been served."""
        ended = []
        for robot, rows in enumerate(self.timeline.advance(tick)):
            for number, end in rows[rows[:, JOB] > 0][:, [JOB, END]].tolist():
                if order := self._numbered.get(number):
                    order.done = end if order.served == order.job.counts else order.done
                    order.served += 1
                    if order.served == len(order.job.steps):
                        self._paths.routed[robot] = [
                            o for o in self._paths.routed[robot] if o is not order
                        ]
                        ended.append(order)
                        self._drop(order)
        if self.model.distances.table.nbytes > parameters.DISTANCES_KEPT:
            self.model.forget_distances()
            for order in self.orders.values():
                order.measure(self.model, self.timeline.paths)
        return ended

    def improve(self, effort: float, hasten: bool = True) -> None:
        """Improve the queues, route the jobs that are about to begin, and ``hasten`` the routes."""
        if self.orders:
            self._decisions.prepare()
            for attempt in range(parameters.ROUNDS_OF_ROUTING):
                is_last = attempt + 1 == parameters.ROUNDS_OF_ROUTING
                if self._decisions.decide(0 if attempt else effort, append=is_last):
                    break
            if hasten:
                self._hasten()
        self._note_times()

    def move_up(self) -> None:
        """Give one idle robot, each in its turn, the chance to wait in a better place."""
        line, paths = self.timeline, self._paths
        idle = [
            robot
            for robot, rows in enumerate(line.paths)
            if line.bases[robot].rests and robot not in paths.wanted and not paths.routed[robot]
            if len(rows) <= 3
            and (rows[:, ROLE] < FREE)[1:].all()
            and rows[0, VERTEX] == rows[-1, VERTEX]
        ]
        if idle and paths.parking.anticipates:
            self._decisions.prepare()
            saved, robot = paths.save(), idle[self._count % len(idle)]
            paths.move_up(robot)
            if line.paths[robot] is not saved[0][robot] and not self.check():
                paths.restore(saved)

    def promise(self, order: Order, effort: float) -> int | None:
        """Make a job ``promised`` if it can be in time. Gives the soonest tick that was found."""
        assert order.job.due is not None
        self._decisions.prepare(order)
        saved, queues, soonest = self._paths.save(), self._decisions.queues, FAR
        for attempt in range(parameters.ROUNDS_OF_ROUTING + 1):
            self._decisions.decide(effort, append=attempt > 1, trial=order, hurry=attempt > 0)
            self._note_times()
            if order in self.routed and (tick := order.expected) is not None and tick < soonest:
                order.promised = tick <= order.job.due
                if self.check(adopt=order.promised):
                    if order.promised:
                        return tick
                    soonest = tick
                order.promised = False
            self._paths.restore(saved)
            self._decisions.queues = queues
        self._note_times()
        return soonest if soonest < FAR else None

    def _drop(self, order: Order) -> None:
        del self.orders[order.job.name], self._numbered[order.number]
        self.timeline.forget(order.number)

    def _hasten(self) -> None:
        """A robot's delay counts for each job in its queue, and far more for one that is late."""
        self._note_times()
        weights = [
            1 + len(queue) + parameters.LATENESS * sum(order.is_late for order in {*own, *queue})
            for own, queue in zip(self._paths.routed, self._decisions.queues, strict=True)
        ]
        saved = self._paths.save()
        if self._hastener.hasten(weights, parameters.ROBOTS_HASTENED) and not self.check():
            self._paths.restore(saved)

    def _note_times(self) -> None:
        """A routed job's robot and time are those of its path, whatever the queues say."""
        for robot, own in enumerate(self._paths.routed):
            for order in own:
                order.robot, order.expected = robot, order.done_on(self.timeline.paths[robot])
        now, lead, routed = self.timeline.now, self._decisions.lead, set(self.routed)
        waiting = (o for o in self.orders.values() if o not in routed and o.is_possible)
        ticks = (now if o.robot is None else o.sets_out - lead for o in waiting)
        self.next_decision = min((t if t > now else now + lead for t in ticks), default=FAR)
