"""Putting what the robots may do into orders and paths."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.orders import Lap, Leg, Milestone, Order
from lomp_planner.execution.precedence import Event
from lomp_planner.execution.timetable import Timetable
from lomp_planner.execution.tracks import Drive, Track

# The node does nothing else while it builds paths, and a pose takes about 40 µs. So a lap of more
# arrivals than this leaves out the inner ones of each stay, and an update ends after about as many.
_MOST_MILESTONES = 2000


class Announcer:
    """Add a robot to ``to_order`` when it has news, and to ``to_chart`` when its path has.

    ``tolerance`` says how near to the end of a move its robot must come.
    """

    def __init__(
        self,
        itinerary: Itinerary,
        tracks: Mapping[str, Track],
        timetable: Timetable,
        revision: int,
        tolerance: Callable[[Move], float],
    ) -> None:
        self.revision = revision
        self.to_order = set(tracks)
        self.to_chart = set(tracks)
        self._itinerary = itinerary
        self._tracks = tracks
        self._timetable = timetable
        self._tolerance = tolerance
        self._rank = {robot: rank for rank, robot in enumerate(tracks)}

    def take_orders(self, halt: bool) -> list[Order]:
        return [self._recalled(self.order(robot, halt)) for robot in self.take_robots_with_news()]

    def take_robots_with_news(self) -> Iterable[str]:
        self.revision += bool(self.to_order)
        return self._drain(self.to_order)

    def take_laps(self) -> tuple[Lap, ...]:
        """The paths that have changed. Of many long ones, some are left for the next calls."""
        laps: list[Lap] = []
        count = 0
        for robot in self._drain(self.to_chart):
            if count < _MOST_MILESTONES:
                laps.append(self._lap(robot))
                count += len(laps[-1].milestones)
            else:
                self.to_chart.add(robot)
        return tuple(laps)

    def order(self, robot: str, halt: bool) -> Order:
        course, drive = self._itinerary.courses[robot], self._tracks[robot].drives[0]
        move, lane = drive.move, drive.move.lane
        return Order(
            robot=robot,
            sequence=move.sequence,
            revision=self.revision,
            vertex=move.target,
            labels=course.labels[move.target],
            due=self._due(move),
            origin=lane.start if lane else None,
            position=lane.end if lane else None,
            heading=course.heading(move.sequence),
            progress=drive.limit,
            target=lane.at(drive.limit) if lane else None,
            halt=halt,
            action=move.action if move.action and drive.progress < 1 else "",
            duration=move.ticks * self._itinerary.tick,
            level=course.levels.get(move.target, ""),
            ahead=tuple(self._legs(robot)),
            job=move.job or "",
            tolerance=self._tolerance(move),
            speed_limit=course.speed_limit(move),
            source=move.source,
        )

    def _recalled(self, order: Order) -> Order:
        """The order of a robot that has missed a site ends there, so that it comes back."""
        for index, drive in enumerate(self._tracks[order.robot].drives):
            if drive.is_missed:
                return replace(order, ahead=order.ahead[:index])
        return order

    def _legs(self, robot: str) -> Iterator[Leg]:
        """The drives that are released ahead, and the next one as a hint."""
        course, drives = self._itinerary.courses[robot], self._tracks[robot].drives
        hint = Drive(course.move(drives[-1].move.sequence + 1))
        for drive in (*drives[1:], hint):
            move, limit = drive.move, drive.limit
            if move.lane is None or move.is_wait:
                return
            yield Leg(
                sequence=move.sequence,
                vertex=move.target,
                due=self._due(move),
                position=move.lane.end,
                progress=limit,
                target=move.lane.at(limit),
                tolerance=self._tolerance(move),
                speed_limit=course.speed_limit(move),
            )
            if not limit:
                return

    def _due(self, move: Move) -> float:
        orders = self._itinerary.courses[move.robot].orders_at(move.sequence)
        event = Event(move.arrives, (move.robot,), frozenset(orders))
        return self._timetable.earliest(event, is_timed=True)

    def _drain(self, robots: set[str]) -> Iterable[str]:
        ordered = sorted(robots, key=self._rank.__getitem__)
        robots.clear()
        return ordered

    def _lap(self, robot: str) -> Lap:
        course, first = self._itinerary.courses[robot], self._tracks[robot].drives[0].move.sequence
        last = course.lap_end(first)
        numbers: Collection[int] = range(first - 1, last + 1)
        if len(numbers) > _MOST_MILESTONES:
            ends = (
                n for drive in course.drives_between(first - 1, last) for n in (drive - 1, drive)
            )
            numbers = sorted({first - 1, last, *ends})
        stops = ((n, course.stop(n)) for n in numbers)
        milestones = (
            Milestone(course.positions.get(s.vertex), course.heading(n), self._timetable.due(s.t))
            for n, s in stops
        )
        return Lap(robot, tuple(milestones))
