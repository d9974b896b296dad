"""One robot's path through its next jobs, and on to a parking place or back to the base plan.

Every path that is booked goes on for ever, so a robot whose search fails keeps the one that it has,
as in token passing (Ma et al. 2017). A leg that leaves the robot shut in is tried again later.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.mapd.base import BaseRoute
from lomp_planner.engine.mapd.bookings import Bookings
from lomp_planner.engine.mapd.model import JobModel, Stop
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.parking import Parking
from lomp_planner.engine.mapd.rows import (
    ACTION,
    BUSY,
    END,
    EVENT,
    FOREVER,
    JOB,
    REPEATS,
    RESTS,
    ROLE,
    SPARE,
    START,
    STATE,
    VERTEX,
    WORKS,
    between,
    first_arrivals,
    joined,
)
from lomp_planner.engine.mapd.windows import Window


@dataclass(frozen=True)
class Excursion:
    """The search for one robot's path, within its ``windows`` and the ``horizon``.

    If the robot is ``pushy``, its jobs do not wait for others that only stand about. If it is
    ``idle``, no job is waiting for it afterwards.
    """

    model: JobModel
    bookings: Bookings
    parking: Parking
    base: BaseRoute
    robot: int
    windows: Sequence[Window]
    horizon: int
    pushy: bool
    idle: bool

    def through(self, rows: Ints, orders: Sequence[Order]) -> Ints | None:
        """A whole path that begins with ``rows``, and serves the steps that those do not."""
        goals = [
            (order, step)
            for order in orders
            for step in range(order.served_by(rows), len(order.job.steps))
        ]
        # The path before each goal so far, and how early that goal may be reached.
        stack, setbacks = [(rows, 0)], 0
        while setbacks <= parameters.LEGS_TRIED_AGAIN + len(goals) // 4:
            rows, due = stack[-1]
            if len(stack) > len(goals):
                if (onward := self.completed(rows)) is not None:
                    return onward
            elif (onward := self._served(rows, *goals[len(stack) - 1], due)) is not None:
                stack.append((onward, 0))
                continue
            if len(stack) == 1:
                return None
            setbacks += 1
            later = int(stack.pop()[0][-1, END]) + (1 + self.model.typical // 20) * 2**setbacks // 2
            stack[-1] = stack[-1][0], later
        return None

    def completed(self, rows: Ints) -> Ints | None:
        """``rows``, and then the base route, with a step aside wherever a rest is disturbed."""
        tick, on_base = int(rows[-1, END]), rows[-1, ROLE] >= RESTS
        if not on_base and (window := self._window(tick)) and window.target < 0:
            return self.parked(rows)
        path = rows if on_base else self._rejoined(rows)
        if path is None:
            return None
        ahead = between(self.base.rows, int(path[-1, END]), FAR)
        rests = np.flatnonzero(ahead[:, ROLE] == RESTS)
        taken = 0
        for at in rests.tolist() if self.bookings.in_the_way(self.robot, ahead[rests]) else ():
            if self.bookings.in_the_way(self.robot, ahead[at : at + 1]):
                path, taken = joined(path, ahead[taken:at]), at + 1
                if self.base.rests and taken == len(ahead):
                    return self.parked(path)
                if (path := self._back_on(path, ahead[at])) is None:
                    return None
                path = joined(path, between(ahead[at:taken], int(path[-1, END]), FAR))
        return joined(path, ahead[taken:])

    def parked(
        self,
        rows: Ints,
        avoid: Collection[int] = (),
        until: int | None = None,
        home: int | None = None,
    ) -> Ints | None:
        """``rows``, and then a wait in a good place: for ever, or ``until`` it goes ``home``."""
        vertex, tick, state = rows[-1, [VERTEX, END, STATE]].tolist()
        kind, others = self.model.kind(self.robot), self.bookings.final_places()
        others[self.robot] = -1
        spots = self.parking.spots(self.robot, vertex, others, self.idle, home)
        spots, tried = [spot for spot in spots if spot not in avoid], parameters.SPOTS_TRIED
        ends, best, latest = until or tick + FOREVER, None, self.horizon
        # Unless it can go straight to a spot, it takes the soonest of the best few.
        for rank, spot in enumerate([*spots[:tried], *spots[tried :: 1 + len(spots) // tried]]):
            event = int(self.model.events.of_step[kind.mobility.waits[spot]])
            states = [state] if until else kind.resting_states(state, event)
            soonest = tick + max(1, int(kind.distance_to(spot)[vertex]))
            for final in states[: parameters.STATES_TRIED]:
                leg = Stop(spot, 0, 0), final, tick + 1, min(latest, ends - 1), ends
                if (path := self._spare(rows, *leg, pushes=best is None and rank > 0)) is not None:
                    best, latest = path, int(path[-1, START]) - 1
                    break
            is_prompt = latest < soonest + self.model.typical // 4 * self.parking.anticipates
            if best is not None and (is_prompt or rank + 1 >= tried):
                break
        return best

    def aside(self, rows: Ints, avoid: Collection[int]) -> Ints | None:
        """A whole path that begins with ``rows``, and then keeps off some vertices for a while."""
        tick = int(rows[-1, END])
        if rows[-1, ROLE] == BUSY or not (window := self._window(tick)):
            return None
        if window.target < 0:
            return self.parked(rows, avoid)
        until = min(
            window.rejoins - self.model.typical,
            tick + parameters.LONGEST_DELAY * self.model.typical,
        )
        path = self.parked(rows, avoid, until, window.target) if until > tick + 1 else None
        return None if path is None else self.completed(path)

    def _spare(
        self, rows: Ints, stop: Stop, state: int, due: int, latest: int, until: int, pushes: bool
    ) -> Ints | None:
        """A leg that serves no job. It ``pushes`` others only if it is shut in."""
        leg = partial(self.bookings.leg, self.robot, rows, stop, state, due, latest, until)
        if (path := leg()) is None and pushes and self.pushy:
            path = leg(pushy=True)
        if path is not None:
            path[len(rows) :, ROLE] = SPARE
        return path

    def _window(self, tick: int) -> Window | None:
        return next((w for w in self.windows if w.leaves <= tick < w.rejoins), None)

    def _served(self, rows: Ints, order: Order, step: int, due: int) -> Ints | None:
        """``rows``, and then the way to a step, by the place that lets the job end soonest."""
        kind, release = self.model.kind(self.robot), order.job.release
        itinerary = order.itineraries[self.model.kind_of[self.robot]]
        if not len(itinerary.ways):
            return None
        start = rows if step else self._set_out(rows, order, itinerary.stops[0])
        if start is None:
            return None
        vertex, tick = start[-1, [VERTEX, END]].tolist()
        is_there = Stop(vertex, 0, 0) in (stop._replace(left=0) for stop in itinerary.stops[step])
        if (
            is_there
            and len(start) == 1
            and max(due, release) <= tick
            and not start[0, [ACTION, JOB]].any()
        ):
            # The arrival that is under way will do.
            start = start.copy()
            start[0, [JOB, ROLE]] = order.number, WORKS
            return start
        window, best, least = self._window(tick), None, FAR
        latest = min(window.rejoins if window else tick, self.horizon)
        for ticks, stop in kind.choices(vertex, itinerary.stops[step])[: parameters.PLACES_TRIED]:
            soonest = max(due, release + stop.ticks, tick + ticks - stop.left)
            # A job that would wait long on its way, and be in the way, is better begun later.
            patience = self.model.typical * (parameters.LONGEST_DELAY + order.failures)
            worth = latest if order.served else max(soonest + patience, order.job.due or 0)
            if soonest + stop.left < least and soonest <= latest:
                path = self._work(start, stop, soonest, min(latest, worth, least - stop.left - 1))
                if path is not None:
                    best, least = path, int(path[-1, END]) + stop.left
        if best is not None:
            best[-1, JOB] = order.number
        return best

    def _work(self, rows: Ints, stop: Stop, due: int, latest: int) -> Ints | None:
        kind, leg = self.model.kind(self.robot), self.bookings.leg
        event = self.model.events.at.get((stop.vertex, stop.action), 0)
        harmless = int(parameters.HARMLESS_DELAY * self.model.typical)
        for state in kind.states_after(int(rows[-1, STATE]), event)[: parameters.STATES_TRIED]:
            path = leg(self.robot, rows, stop, state, due, latest)
            sooner = latest if path is None else int(path[-1, END]) - harmless - 1
            if self.pushy and sooner >= due:
                pushing = leg(self.robot, rows, stop, state, due, sooner, pushy=True)
                path = path if pushing is None else pushing
            if path is not None:
                return path
        return None

    def _set_out(self, rows: Ints, order: Order, stops: Sequence[Stop]) -> Ints | None:
        """``rows``, and then the robot's usual way for as long as the job can wait."""
        vertex, tick = rows[-1, [VERTEX, END]].tolist()
        kind = self.model.kind(self.robot)
        distance = kind.distance_to(kind.choices(vertex, stops)[0][1].vertex)
        wanted = order.job.release - int(parameters.TRAFFIC_MARGIN * self.model.typical)
        is_near = wanted - int(distance[vertex]) <= tick + self.model.typical
        window = next((w for w in self.windows if w.rejoins > max(tick, order.opens)), None)
        if window is None or (window.leaves <= tick and is_near and rows[-1, ROLE] != BUSY):
            return rows if window else None
        if (path := self.completed(rows)) is None:
            return None
        ahead = path[len(rows) - 1 :]
        earliest = np.maximum(first_arrivals(ahead), window.leaves)
        ticks = np.minimum(np.maximum(wanted - distance[ahead[:, VERTEX]], earliest), ahead[:, END])
        is_free = (ahead[:, ROLE] != BUSY) & (ticks >= earliest) & (ticks < window.rejoins)
        in_time = is_free & (ticks + distance[ahead[:, VERTEX]] <= wanted)
        if not is_free.any():
            return None
        leaves = ticks[in_time][-1] if in_time.any() else ticks[is_free][0]
        return between(path, -FAR, int(leaves))

    def _rejoined(self, rows: Ints) -> Ints | None:
        """``rows``, and then the way to the first point of the base route that can be reached."""
        vertex, tick, state = rows[-1, [VERTEX, END, STATE]].tolist()
        here = between(self.base.rows, tick - 1, tick)
        if (
            len(here)
            and here[0, ROLE] != BUSY
            and (vertex, state) == tuple(here[0, [VERTEX, STATE]])
        ):
            return rows
        for point in self._points(vertex, tick):
            for way in (self._lingering(rows, point), rows):
                if way is not None and (path := self._back_on(way, point)) is not None:
                    return path
        return None

    def _lingering(self, rows: Ints, point: Ints) -> Ints | None:
        """``rows``, and then a wait near likely work in place of most of a long rest."""
        tick, ends = int(rows[-1, END]), min(int(point[END]), self.horizon)
        is_long = point[START] < tick + self.model.typical and ends > tick + 4 * self.model.typical
        if self.idle and self.parking.anticipates and point[ROLE] == RESTS and is_long:
            return self.parked(rows, (), ends - 2 * self.model.typical, int(point[VERTEX]))
        return None

    def _points(self, vertex: int, tick: int) -> Iterator[Ints]:
        """The first few rests and beginnings of work that may be reached, and the window's end."""
        if not (window := self._window(tick)):
            return
        ahead = between(self.base.rows, tick, window.rejoins)
        back = self.model.kind(self.robot).distance_to(vertex)[ahead[:, VERTEX]]
        leads_on = np.append(ahead[1:, [ACTION, JOB, EVENT]].any(axis=1), False)
        is_apt = (ahead[:, ROLE] == RESTS) | ((ahead[:, ROLE] != BUSY) & leads_on)
        yield from ahead[is_apt & (tick + back <= ahead[:, END])][: parameters.REJOININGS_TRIED]
        yield from ahead[-1:]

    def _back_on(self, rows: Ints, point: Ints) -> Ints | None:
        """``rows``, and then the way to a row of the base route, up to the arrival there."""
        end, state = int(point[END]), int(point[STATE])
        due = max(int(rows[-1, END]) + 1, end - int(point[REPEATS]) + 1)
        stop, latest = Stop(int(point[VERTEX]), 0, 0), min(end, self.horizon)
        if (path := self._spare(rows, stop, state, due, latest, end, pushes=True)) is None:
            return None
        stays = len(path) > len(rows) + 1 and path[-1, REPEATS] > 1 and point[ROLE] == RESTS
        return path[:-1] if stays and path[-2, END] >= due else path
