"""One decision of the rolling plan: put the open jobs in queues, and route the heads of those."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.kernels.sequences import TO_END
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.mapd.assignment import Assignment, Lists
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.rows import (
    BUSY,
    END,
    ROLE,
    START,
    VERTEX,
    WORKS,
    first_arrivals,
)
from lomp_planner.engine.mapd.sequencing import Sequencer
from lomp_planner.engine.mapd.timeline import Timeline
from lomp_planner.engine.mapd.windows import Window, find_windows


class Decisions:
    """Each robot's ``queues`` of the open ``orders``. ``check`` may refuse any change of a path."""

    def __init__(
        self,
        model: JobModel,
        timeline: Timeline,
        paths: Assignment,
        sequencer: Sequencer,
        orders: Mapping[str, Order],
        check: Callable[[], bool],
    ) -> None:
        self._model, self._timeline, self._paths = model, timeline, paths
        self._sequencer, self._orders, self._check = sequencer, orders, check
        self.queues: list[list[Order]] = [[] for _ in timeline.bases]
        self._windows_at: tuple[int, int] | None = None

    @property
    def lead(self) -> int:
        """A job gets its route at least so many ticks before its robot sets out."""
        return max(1, int(parameters.ROUTING_LEAD * self._model.typical))

    def prepare(self, trial: Order | None = None) -> None:
        """Look far enough ahead for every promise, and find the windows."""
        line, orders, typical = self._timeline, self._orders.values(), self._model.typical
        if line.moves:
            work = [max(typical, int(order.ways[:, TO_END].max(initial=0))) for order in orders]
            free = [first_arrivals(rows[rows[:, ROLE] != BUSY][:1]).sum() for rows in line.paths]
            urgent = [order.job for order in orders if order.promised or order is trial]
            last = [min(j.due or 0, max(j.release, line.now) + 4 * sum(work)) for j in urgent]
            ahead = max(line.now, *map(int, free), *last, *(job.release for job in urgent))
            line.reach(ahead + parameters.JOBS_AHEAD * max(work, default=typical))
        if self._windows_at != (line.now, line.horizon) or (trial and trial.is_choosy):
            self._windows_at = line.now, line.horizon
            # A job for some robots only would otherwise wait for those that are never spared.
            needs = np.zeros(len(line.bases))
            for order in (order for order in orders if order.is_choosy):
                needs += order.allowed / order.allowed.sum()
            robots = sorted(range(len(needs)), key=lambda r: (not self._paths.routed[r], -needs[r]))
            self._paths.windows = find_windows(
                self._model, line.bases, line.paths, line.dues, robots
            )

    def decide(
        self, effort: float, append: bool, trial: Order | None = None, hurry: bool = False
    ) -> bool:
        """Sequence and route. With ``append``, the routed jobs stay. Says whether all went well.

        A ``trial`` is routed like a promise, and is left to the caller to check.
        """
        paths, line = self._paths, self._timeline
        keepers = {order: robot for robot, own in enumerate(paths.routed) for order in own}
        fixed = [
            own if append else [o for o in own[:1] if o.served_by(rows[:1])]
            for own, rows in zip(paths.routed, line.paths, strict=True)
        ]
        taken = {order for own in fixed for order in own}
        free = self._most_urgent(taken, {*keepers, trial})
        if not free:
            paths.wanted = ()
            return True
        release = min(order.job.release for order in free)
        windows = [self._windows(robot, own, release) for robot, own in enumerate(fixed)]
        rests = (line.time_of_rest(r, paths.end_of(r, own)) for r, own in enumerate(fixed))
        moves = int(effort * min(10 + len(free), parameters.JOBS_SEQUENCED / 4))
        self.queues = self._sequencer.sequence(
            line.now, free, self.queues, windows, rests, keepers, moves, trial if hurry else None
        )
        self._note_misfits(free)
        lists = {}
        for robot, queue in enumerate(self.queues):
            ready = self._to_route(robot, queue, keepers, trial)
            if (own := fixed[robot] + ready) != paths.routed[robot]:
                lists[robot] = own
        paths.wanted = {
            robot
            for robot, queue in enumerate(self.queues)
            if queue and queue[-1] not in lists.get(robot, paths.routed[robot])
        }
        groups, saved = list(_groups(lists, keepers)), paths.save()
        results = [self._adopt(group, keepers, check=False) for group in groups]
        if any(results) and not trial and not self._check():
            paths.restore(saved)
            results = [self._adopt(group, keepers, check=True) for group in groups]
        return all(results)

    def _most_urgent(
        self, taken: Collection[Order], first: Collection[Order | None]
    ) -> list[Order]:
        """The jobs to sequence. Any beyond the limit get only a rough time."""
        orders = self._orders.values()
        free = [o for o in orders if not (o.in_base or o in taken) and o.is_possible]
        count = max(parameters.JOBS_SEQUENCED, len(first))
        if len(free) > count:
            free.sort(key=lambda order: (order not in first, order.job.due or FAR))
        for at, order in enumerate(free[count:], count):
            turn = self._timeline.now + at * self._model.typical // len(self.queues)
            order.robot, order.expected = None, max(order.job.release, turn) + self._model.typical
        return free[:count]

    def _note_misfits(self, orders: Sequence[Order]) -> None:
        """A job that fits in no window is stuck at once, unless other jobs are filling them."""
        line = self._timeline
        misfits = [o for o in orders if o.robot is None or o.opens >= line.horizon]
        is_busy = len(misfits) < len(orders) or any(self._paths.routed)
        for order in misfits:
            waited = line.now - order.job.release
            order.sets_out = max(line.now + self._model.typical, order.job.release) + self.lead
            if waited >= 0 and (not is_busy or waited > parameters.AGEING * self._model.typical):
                is_shunned = any(until > line.now for until in order.shunned.values())
                order.failures += 1 if is_shunned or is_busy else parameters.MOST_FAILURES + 1

    def _windows(self, robot: int, fixed: Sequence[Order], release: int) -> list[Window]:
        """A robot's, after some of its jobs. Past those that are known, it is taken to be free.

        A battery that is never charged ends the last one. It idles until the first ``release``.
        """
        line = self._timeline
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
        if robot in line.levels and (battery := self._model.mission.robots[robot].battery):
            saved = (1 - battery.idle) * max(0, release - self._model.typical - tick)
            empty = int(rows[0, START] + line.levels[robot] + saved)
            return [
                *windows[:-1],
                windows[-1]._replace(rejoins=empty),
                Window(tick + UNREACHABLE, vertex, FAR, -1),
            ]
        return windows

    def _to_route(
        self, robot: int, queue: Sequence[Order], keepers: Mapping[Order, int], trial: Order | None
    ) -> list[Order]:
        soon, count = self._timeline.now + 2 * self.lead, 0
        for at, order in enumerate(queue):
            if order.opens >= self._timeline.horizon:
                break
            stays = at == count and keepers.get(order) == robot
            # A window may recede for ever, as the trips before it are made. A route holds it fast.
            is_old = order.job.release + self._model.typical < self._timeline.now
            is_overdue = is_old and not at and not self._paths.routed[robot]
            if order.promised or order is trial or order.sets_out <= soon or stays or is_overdue:
                count = at + 1
        return list(queue[:count])

    def _adopt(self, lists: Lists, keepers: Mapping[Order, int], check: bool) -> bool:
        """Change some robots' jobs. If that fails, a robot is not asked again for a while."""
        paths, saved = self._paths, self._paths.save()
        kept = {order for own in lists.values() for order in own}
        if any(o.promised and o not in kept for robot in lists for o in paths.routed[robot]):
            return False
        failed = paths.change(lists)
        if failed is None and check and not self._check():
            paths.restore(saved)
            failed = next(iter(lists))
        for robot, own in lists.items():
            for order in (order for order in own if keepers.get(order) != robot):
                if failed is None and order not in keepers:
                    rows = self._timeline.paths[robot]
                    paths.parking.note_way(rows[rows[:, ROLE] == WORKS, VERTEX])
                elif robot == failed:
                    order.shunned[robot] = self._timeline.now + self.lead
                    order.failures += order not in keepers
        return failed is None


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
