"""A plan that takes one-off jobs as they come, on a rolling horizon.

All open jobs are in the robots' queues, over travel times. Only the jobs that are promised or about
to begin have routes, so the effort for one job does not grow with the time that has passed.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.kernels.sequences import ROW, TO_END
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.mapd.assignment import Assignment, Lists
from lomp_planner.engine.mapd.hastening import Hastener
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.parking import Parking
from lomp_planner.engine.mapd.rows import (
    ACTION,
    BUSY,
    END,
    FREE,
    JOB,
    ROLE,
    START,
    VERTEX,
    WORKS,
    first_arrivals,
)
from lomp_planner.engine.mapd.sequencing import Sequencer
from lomp_planner.engine.mapd.timeline import Timeline
from lomp_planner.engine.mapd.windows import Window, find_windows
from lomp_planner.mission.model import Finish, Job


class RollingPlan:
    """The open ``orders`` by name, on a ``timeline``. ``check`` may refuse any change of a path.

    Where jobs are ``arriving``, it keeps robots ready for those to come.
    """

    def __init__(
        self, model: JobModel, timeline: Timeline, finish: Finish, arriving: bool, seed: int = 0
    ) -> None:
        self.model, self.timeline = model, timeline
        self._sequencer = Sequencer(model, finish, arriving, seed)
        self._paths = Assignment(model, timeline, Parking(model, timeline.bases, finish, arriving))
        self._hastener = Hastener(model, timeline, self._paths)
        self.orders: dict[str, Order] = {}
        self.check: Callable[[], bool] = lambda: True
        self._queues: list[list[Order]] = [[] for _ in timeline.bases]
        self._numbered: dict[int, Order] = {}
        self._count, self._typical, self._seen = len(timeline.names), 0.0, 0
        #: The tick at which `improve` is needed again, or FAR.
        self.next_decision = FAR
        self._windows_at: tuple[int, int] | None = None

    @property
    def typical(self) -> int:
        """About the ticks that a robot takes for a job."""
        return max(1, round(self._typical))

    @property
    def has_seen_a_job(self) -> bool:
        """Whether `typical` rests on anything."""
        return bool(self._seen)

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
        order.measure(self.model)
        self.next_decision = min(self.next_decision, line.now)
        if len(order.ways):
            row = self.model.distances.table[order.ways[0, ROW]]
            ticks = order.ways[:, TO_END].min() + row[row < UNREACHABLE].mean() / 2
            self._seen = min(self._seen + 1, parameters.JOBS_REMEMBERED)
            self._typical += (float(ticks) - self._typical) / self._seen
            self._sequencer.typical = self._paths.typical = self.typical
            self._paths.parking.note_job(order)
        for robot, rows in enumerate(line.paths if order.in_base else ()):
            if number in rows[:, JOB]:
                order.robot, order.expected = robot, order.done_on(rows)
        return order

    def take_up(self, holders: Mapping[int, Order], serving: Mapping[int, int]) -> bool:
        """Route the jobs that robots have begun, if that works.

        Some robots' steps under way are ``serving`` the job of that number.
        """
        self._prepare()
        paths, lists = self.timeline.paths, {robot: [order] for robot, order in holders.items()}
        for robot in (robot for robot in holders if robot in serving and not paths[robot][0, JOB]):
            paths[robot] = paths[robot].copy()
            paths[robot][0, [JOB, ROLE]] = serving[robot], WORKS
        for _ in range(parameters.ROUNDS_OF_ROUTING):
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
        self._prepare()
        saved, old, robot = self._paths.save(), (order.job, order.promised), order.robot
        if robot is not None and order in self._paths.routed[robot]:
            rest = [
                o
                for o in self._paths.routed[robot]
                if o is not order and (o.promised or self.holder(o) is not None)
            ]
            if instead:
                order.job, order.promised = instead, False
                order.measure(self.model)
            else:
                rows = self.timeline.paths[robot].copy()
                rows[rows[:, JOB] == order.number, JOB] = 0
                self.timeline.paths[robot] = rows
            lists = {robot: [order, *rest] if instead else rest}
            is_changed = self._paths.change(lists, afresh=True) is None
            if not (is_changed or instead):
                # The robot makes the trip all the same, unless a job comes for it.
                self._paths.routed[robot] = [o for o in self._paths.routed[robot] if o is not order]
            if not ((is_changed or not instead) and self.check()):
                order.job, order.promised = old
                order.measure(self.model)
                self._paths.restore(saved)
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
                order.measure(self.model)
        return ended

    def improve(self, effort: float, hasten: bool = True) -> None:
        """Improve the queues, route the jobs that are about to begin, and ``hasten`` the routes."""
        if self.orders:
            self._prepare()
            for attempt in range(parameters.ROUNDS_OF_ROUTING):
                is_last = attempt + 1 == parameters.ROUNDS_OF_ROUTING
                if self._round(0 if attempt else effort, append=is_last):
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
            self._prepare()
            saved, robot = paths.save(), idle[self._count % len(idle)]
            paths.move_up(robot)
            if line.paths[robot] is not saved[0][robot] and not self.check():
                paths.restore(saved)

    def promise(self, order: Order, effort: float) -> int | None:
        """Make a job ``promised`` if it can be in time. Gives the soonest tick that was found."""
        assert order.job.due is not None
        self._prepare(order)
        saved, queues, found = self._paths.save(), self._queues, []
        for attempt in range(parameters.ROUNDS_OF_ROUTING + 1):
            self._round(effort, append=attempt > 1, trial=order, hurry=attempt > 0)
            self._note_times()
            if order in self.routed and order.expected is not None:
                found.append(order.expected)
                if order.expected <= order.job.due:
                    order.promised = True
                    if self.check():
                        return order.expected
                    order.promised = False
                    found.pop()
            self._paths.restore(saved)
            self._queues = queues
        self._note_times()
        return min(found, default=None)

    @property
    def _lead(self) -> int:
        return max(1, int(parameters.ROUTING_LEAD * self._typical))

    def _drop(self, order: Order) -> None:
        del self.orders[order.job.name], self._numbered[order.number]
        self.timeline.forget(order.number)

    def _prepare(self, trial: Order | None = None) -> None:
        """Look far enough ahead for every promise, and find the windows."""
        line, orders = self.timeline, self.orders.values()
        if line.moves:
            work = [max(self.typical, int(o.ways[:, TO_END].max(initial=0))) for o in orders]
            free = [first_arrivals(rows[rows[:, ROLE] != BUSY][:1]).sum() for rows in line.paths]
            urgent = [o.job for o in orders if o.promised or o is trial]
            last = [min(j.due or 0, max(j.release, line.now) + 4 * sum(work)) for j in urgent]
            ahead = max(line.now, *map(int, free), *last, *(job.release for job in urgent))
            line.reach(ahead + parameters.JOBS_AHEAD * max(work, default=self.typical))
        named = trial and trial.is_choosy
        if self._windows_at != (line.now, line.horizon) or named:
            self._windows_at = line.now, line.horizon
            # A job for some robots only would otherwise wait for those that are never spared.
            choosy = [o.allowed for o in orders if o.is_choosy]
            needs = sum(
                (mask / mask.sum() for mask in choosy if mask.any()), np.zeros(len(line.bases))
            )
            order = sorted(
                range(len(line.bases)), key=lambda r: (not self._paths.routed[r], -needs[r])
            )
            self._paths.windows = find_windows(self.model, line.bases, line.paths, line.dues, order)

    def _round(
        self, effort: float, append: bool, trial: Order | None = None, hurry: bool = False
    ) -> bool:
        """Sequence and route. With ``append``, the routed jobs stay. Says whether all went well.

        A ``trial`` is routed like a promise, and is left to the caller to check.
        """
        paths, line = self._paths, self.timeline
        keepers = {order: robot for robot, own in enumerate(paths.routed) for order in own}
        fixed = [
            own if append else [o for o in own[:1] if o.served_by(rows[:1])]
            for own, rows in zip(paths.routed, line.paths, strict=True)
        ]
        taken = {order for own in fixed for order in own}
        free = [o for o in self.orders.values() if not (o.in_base or o in taken) and o.is_possible]
        if len(free) > parameters.JOBS_SEQUENCED:
            free.sort(key=lambda o: (o not in keepers and o is not trial, o.job.due or FAR))
            count = max(parameters.JOBS_SEQUENCED, len(keepers) + 1)
            for at, order in enumerate(free[count:], count):
                turn = max(order.job.release, line.now + at * self.typical // len(fixed))
                order.robot, order.expected = None, turn + self.typical
            del free[count:]
        if not free:
            paths.wanted = ()
            return True
        windows = [self._windows(robot, own) for robot, own in enumerate(fixed)]
        moves = int(effort * min(10 + len(free), parameters.JOBS_SEQUENCED / 4))
        self._queues = self._sequencer.sequence(
            line.now, free, self._queues, windows, keepers, moves, trial if hurry else None
        )
        self._note_misfits(free)
        lists = {}
        for robot, queue in enumerate(self._queues):
            ready = self._to_route(robot, queue, keepers, trial)
            if (own := fixed[robot] + ready) != paths.routed[robot]:
                lists[robot] = own
        paths.wanted = {
            robot
            for robot, queue in enumerate(self._queues)
            if queue and queue[-1] not in lists.get(robot, paths.routed[robot])
        }
        groups, saved = list(_groups(lists, keepers)), paths.save()
        results = [self._adopt(group, keepers, check=False) for group in groups]
        if any(results) and not trial and not self.check():
            paths.restore(saved)
            results = [self._adopt(group, keepers, check=True) for group in groups]
        return all(results)

    def _hasten(self) -> None:
        """A robot's delay counts for each job in its queue, and far more for one that is late."""
        self._note_times()
        weights = [
            1 + len(queue) + parameters.LATENESS * sum(order.is_late for order in {*own, *queue})
            for own, queue in zip(self._paths.routed, self._queues, strict=True)
        ]
        saved = self._paths.save()
        if self._hastener.hasten(weights, parameters.ROBOTS_HASTENED) and not self.check():
            self._paths.restore(saved)

    def _note_misfits(self, orders: Sequence[Order]) -> None:
        """A job that fits in no window is stuck at once, unless other jobs are filling them."""
        line = self.timeline
        misfits = [o for o in orders if o.robot is None or o.opens >= line.horizon]
        is_busy = len(misfits) < len(orders) or any(self._paths.routed)
        for order in misfits:
            waited = line.now - order.job.release
            order.sets_out = max(line.now + self.typical, order.job.release) + self._lead
            if waited >= 0 and (not is_busy or waited > parameters.AGEING * self.typical):
                is_shunned = any(until > line.now for until in order.shunned.values())
                order.failures += 1 if is_shunned or is_busy else parameters.MOST_FAILURES + 1

    def _windows(self, robot: int, fixed: Sequence[Order]) -> list[Window]:
        """A robot's, after some of its jobs. Past those that are known, it is taken to be free."""
        line = self.timeline
        rows = line.paths[robot]
        tick, vertex = rows[self._paths.end_of(robot, fixed) - 1, [END, VERTEX]].tolist()
        windows = [window for window in self._paths.windows[robot] if window.rejoins > tick]
        if windows and windows[0].leaves <= tick:
            windows[0] = windows[0]._replace(leaves=tick, source=vertex)
        if not windows or windows[-1].target >= 0:
            opens = (
                tick + UNREACHABLE
                if line.bases[robot].rests
                else max(line.horizon, int(rows[-1, END]))
            )
            return [*windows, Window(opens, int(rows[-1, VERTEX]), FAR, -1)]
        if robot in line.levels:
            empty = int(rows[0, START] + line.levels[robot])
            return [
                *windows[:-1],
                windows[-1]._replace(rejoins=empty),
                Window(tick + UNREACHABLE, vertex, FAR, -1),
            ]
        return windows

    def _to_route(
        self, robot: int, queue: Sequence[Order], keepers: Mapping[Order, int], trial: Order | None
    ) -> list[Order]:
        soon, count = self.timeline.now + 2 * self._lead, 0
        for at, order in enumerate(queue):
            if order.opens >= self.timeline.horizon:
                break
            stays = at == count and keepers.get(order) == robot
            if order.promised or order is trial or order.sets_out <= soon or stays:
                count = at + 1
        return list(queue[:count])

    def _adopt(self, lists: Lists, keepers: Mapping[Order, int], check: bool) -> bool:
        """Change some robots' jobs. If that fails, a robot is not asked again for a while."""
        paths, saved = self._paths, self._paths.save()
        kept = {order for own in lists.values() for order in own}
        if any(o.promised and o not in kept for robot in lists for o in paths.routed[robot]):
            return False
        failed = paths.change(lists)
        if failed is None and check and not self.check():
            paths.restore(saved)
            failed = next(iter(lists))
        for robot, own in lists.items():
            for order in (order for order in own if keepers.get(order) != robot):
                if failed is None and order not in keepers:
                    rows = self.timeline.paths[robot]
                    paths.parking.note_way(rows[rows[:, ROLE] == WORKS, VERTEX])
                elif robot == failed:
                    order.shunned[robot] = self.timeline.now + self._lead
                    order.failures += order not in keepers
        return failed is None

    def _note_times(self) -> None:
        """A routed job's robot and time are those of its path, whatever the queues say."""
        for robot, own in enumerate(self._paths.routed):
            for order in own:
                order.robot, order.expected = robot, order.done_on(self.timeline.paths[robot])
        now, lead, routed = self.timeline.now, self._lead, set(self.routed)
        waiting = (o for o in self.orders.values() if o not in routed and o.is_possible)
        ticks = (now if o.robot is None else o.sets_out - lead for o in waiting)
        self.next_decision = min((t if t > now else now + lead for t in ticks), default=FAR)


def _groups(lists: Lists, keepers: Mapping[Order, int]) -> Iterator[Lists]:
    """The sets of robots that must change together, since jobs pass between them."""
    groups = {robot: [robot] for robot in lists}
    for robot, own in lists.items():
        for order in own:
            if (other := groups.get(keepers.get(order, robot), groups[robot])) is not groups[robot]:
                groups.update(dict.fromkeys(merged := other + groups[robot], merged))
    for robot, group in groups.items():
        if robot == group[0]:
            yield {member: lists[member] for member in group}
