"""Which jobs each robot's path serves, and the change of several paths together, or of none."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.mapd.excursions import Excursion
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.parking import Parking
from lomp_planner.engine.mapd.rows import FREE, JOB, RESTS, ROLE, VERTEX, WORKS, joined
from lomp_planner.engine.mapd.timeline import Timeline
from lomp_planner.engine.mapd.windows import Window

Lists = Mapping[int, list[Order]]


class Assignment:
    """The jobs that each robot's path serves, in ``routed``, and the changing of those paths."""

    def __init__(self, model: JobModel, timeline: Timeline, parking: Parking) -> None:
        self._model, self._timeline = model, timeline
        self.parking = parking
        self.routed: list[list[Order]] = [[] for _ in timeline.bases]
        self.windows: list[list[Window]] = []
        #: The robots for which a job is waiting.
        self.wanted: Collection[int] = ()

    def save(self) -> tuple[list[Ints], list[list[Order]]]:
        """For `restore`, at the same tick and horizon."""
        return [*self._timeline.paths], [*self.routed]

    def restore(
        self, saved: tuple[list[Ints], list[list[Order]]], touched: Collection[int] = ()
    ) -> None:
        """Go back to saved paths. Those of the ``touched`` robots are booked again in any case."""
        self.routed = [*saved[1]]
        for robot, rows in enumerate(saved[0]):
            if rows is not self._timeline.paths[robot] or robot in touched:
                self._timeline.bookings.book(robot, rows)

    def end_of(self, robot: int, orders: Sequence[Order]) -> int:
        """How many rows of a robot's path it takes to serve the first of its jobs, at least one."""
        rows = self._timeline.paths[robot]
        if not orders:
            return 1
        return 1 + int(np.flatnonzero(rows[:, JOB] == orders[-1].number).max(initial=0))

    def change(self, lists: Lists, afresh: bool = False) -> int | None:
        """Give some robots other jobs, and keep every promise. If not, name a robot that fails.

        Unless they are routed ``afresh``, they keep their ways to the jobs that keep their places.
        """
        first = saved = self.save()
        for _ in range(parameters.EVICTIONS):
            if (failed := self._route(touched := dict(lists), True, afresh)) is None:
                return None
            rows = joined(*(self._timeline.paths[robot] for robot in lists))
            self.restore(saved, touched)
            if failed in lists or not self._evict(
                failed, set(rows[rows[:, ROLE] == WORKS, VERTEX])
            ):
                break
            saved = self.save()
        if (failed := self._route(touched := dict(lists), False, afresh)) is not None:
            self.restore(first, touched)
        return failed

    def clear_floor(self, lists: Lists) -> None:
        """Send every robot aside, and off the places where these jobs have yet to be served.

        One that is shut in a bay goes after those in front of it.
        """
        needed = {
            stop.vertex
            for robot, orders in lists.items()
            for order in orders
            for stops in order.itineraries[self._model.kind_of[robot]].stops[order.served :]
            for stop in stops
        }
        left = [*range(len(self.routed))]
        while (stuck := [robot for robot in left if not self._evict(robot, needed)]) != left:
            left = stuck

    def _evict(self, robot: int, needed: Collection[int]) -> bool:
        """Send a robot off that could not get out of a job's way in time, before that is routed."""
        rows = self._timeline.paths[robot][: self.end_of(robot, self.routed[robot])]
        if (path := self._excursion(robot, False).aside(rows, needed)) is not None:
            self._timeline.bookings.book(robot, path)
        return path is not None

    def move_up(self, robot: int) -> None:
        """Let a robot that rests with nothing to do take a better place, if there is one."""
        rows, places = self._timeline.paths[robot], self._timeline.bookings.final_places()
        here, places[robot] = places[robot], -1
        spots = self.parking.spots(robot, here, places, True, None)
        if (
            spots[:1] != [here]
            and (path := self._excursion(robot, False).parked(rows[:1])) is not None
        ):
            self._timeline.bookings.book(robot, path)

    def _route(self, lists: dict[int, list[Order]], pushy: bool, afresh: bool) -> int | None:
        """Those that are pushed aside are routed next, and push nobody. ``lists`` gains them."""
        bookings, paths = self._timeline.bookings, self._timeline.paths
        kept = {robot: 1 if afresh else self._kept(robot, own) for robot, own in lists.items()}
        for robot, count in kept.items():
            bookings.book(robot, paths[robot], firm=count)
        waiting = [(robot, pushy) for robot in reversed(lists)]
        while waiting:
            robot, pushes = waiting.pop()
            orders, path = lists.setdefault(robot, self.routed[robot]), None
            excursion = self._excursion(robot, pushes)
            for count in dict.fromkeys([kept.pop(robot, 0) or self._kept(robot, orders), 1]):
                rows = paths[robot][:count]
                is_loose = (rows[1:, ROLE] != WORKS) & (rows[1:, ROLE] < FREE)
                if path is None and not bookings.in_the_way(robot, rows[1:][is_loose]):
                    path = excursion.through(rows, orders)
            if path is None or not all(order.is_in_time(path) for order in orders):
                return robot
            bookings.book(robot, path)
            self.routed[robot] = orders
            pushed = bookings.in_the_way(robot, path[path[:, ROLE] < RESTS]) if pushes else []
            waiting += [(other, False) for other in pushed if other not in kept]
        return None

    def _kept(self, robot: int, orders: Sequence[Order]) -> int:
        pairs = zip(orders, self.routed[robot], strict=False)
        same = next((at for at, (new, old) in enumerate(pairs) if new is not old), None)
        return self.end_of(robot, self.routed[robot][: len(orders) if same is None else same])

    def _excursion(self, robot: int, pushy: bool) -> Excursion:
        line = self._timeline
        return Excursion(
            self._model,
            line.bookings,
            self.parking,
            line.bases[robot],
            robot,
            self.windows[robot],
            line.horizon,
            pushy,
            idle=robot not in self.wanted,
        )
