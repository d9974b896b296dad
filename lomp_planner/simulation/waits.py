"""Runs of one-tick waits as one long wait, so that a simulation's work grows with its events.

A wait that is never late and that no order includes makes no difference to any other arrival.
"""

from __future__ import annotations

import bisect
import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from lomp_planner.execution.itinerary import Course, Itinerary
from lomp_planner.execution.timetable import APART_SECONDS
from lomp_planner.plans.plan import Route
from lomp_planner.simulation.delays import Arrival, Trace


def with_waits_joined(itinerary: Itinerary, until: float = math.inf) -> Itinerary:
    """``itinerary`` without the stops that only part two waits. It must have orders.

    A robot that parks for good makes one wait of all up to the tick ``until``, if that is given.
    """
    courses = {r: _joined(_parked(course, until)) for r, course in itinerary.courses.items()}
    return replace(itinerary, courses=courses)


def _parked(course: Course, until: float) -> Course:
    if not course.parks_at < until < math.inf:
        return course
    prefix, suffix = course.route.prefix, course.route.suffix
    shift = (int(until - course.parks_at) // course.period + 1) * course.period
    route = Route((*prefix, suffix[0]), tuple(replace(s, t=s.t + shift) for s in suffix))
    return replace(course, route=route, orders=(*course.orders, ()))


def _joined(course: Course) -> Course:
    """The first two stops stay, as a plan that goes on from another begins between them."""
    stops, loop = course.route.prefix + course.route.suffix, len(course.route.prefix)
    kept = [
        index
        for index, (stop, after) in enumerate(zip(stops, (*stops[1:], stops[loop]), strict=True))
        if index in (0, 1, loop)
        or not stops[index - 1].vertex == stop.vertex == after.vertex
        or any((stop.action, stop.job, after.action, course.orders[index]))
    ]
    route, loop = tuple(stops[index] for index in kept), kept.index(loop)
    orders = tuple(course.orders[index] for index in kept)
    return replace(course, route=Route(route[:loop], route[loop:]), orders=orders)


def every_arrival(itinerary: Itinerary, trace: Trace, loose: bool) -> Iterator[Arrival]:
    """The arrivals of ``itinerary`` in order, from the trace of a run `with_waits_joined`."""
    ticks = [arrival.t for arrival in trace.arrivals]
    uncounted = min(move.arrives for move, _ in trace.unfinished.values())

    def in_lockstep(t: int) -> float:
        """Each tick is as late as the last event up to it."""
        if t >= uncounted:
            return math.inf
        last = trace.arrivals[bisect.bisect_right(ticks, t) - 1]
        return last.time + (t - last.t)

    def of(course: Course) -> Iterator[Arrival]:
        own, move = trace.by_robot[course.robot], trace.unfinished[course.robot][0]
        for arrival, following in zip(own, [*own[1:], None], strict=False):
            if arrival is own[0]:
                yield arrival
            end = following.t if following else move.arrives
            last = arrival
            for wait in _waits(course, arrival, end, None if loose else in_lockstep):
                if not following and (wait.t > trace.until or wait.time > trace.ended):
                    return
                yield (last := wait)
            if following and last is not arrival:
                reached = following.time if loose else min(last.time + end - last.t, following.time)
                following = replace(following, departed=last.time, reached=reached)
            if following:
                yield following

    return heapq.merge(*map(of, itinerary.courses.values()), key=lambda arrival: arrival.time)


def _waits(
    course: Course, after: Arrival, end: int, in_lockstep: Callable[[int], float] | None
) -> Iterator[Arrival]:
    """The robot's waits from ``after`` on that end before tick ``end``."""
    t, time = after.t, after.time
    for move in course.moves(course.sequence_after(t)):
        if move.arrives >= end or not move.is_idle:
            return
        departed, t = time, move.arrives
        if in_lockstep:
            time = in_lockstep(t)
            reached = min(departed + move.ticks, time)
        else:
            reached = time = max(float(t), time + APART_SECONDS / (end - after.t))
        yield Arrival(after.robot, after.vertex, departed, reached, time, t)
