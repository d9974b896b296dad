"""What a plan must be like for the executor to take it. Anyone may have published it."""

from __future__ import annotations

from lomp_planner.errors import InputError, LimitReachedError
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.names import check_robot_names
from lomp_planner.plans.collisions import first_collision, first_overfull, first_shared_node
from lomp_planner.plans.plan import Route
from lomp_planner.plans.replay import replay

_FARTHEST_METRES = 1e8
# A ROS stamp holds seconds in 31 bits, most of which today's date has used up.
_LONGEST_SECONDS = 365 * 24 * 3600
_MOST_ARRIVALS_A_SECOND = 1000


def check_runnable(itinerary: Itinerary) -> None:
    """Raise an InputError if running the plan would do harm. Its times must be known to rise."""
    check_robot_names(itinerary.courses)
    if (
        itinerary.settled - itinerary.begins + itinerary.period
    ) * itinerary.tick > _LONGEST_SECONDS:
        raise InputError("its prefix and one period take more than a year")
    for robot, course in itinerary.courses.items():
        if len(course.route.suffix) > _MOST_ARRIVALS_A_SECOND * itinerary.period * itinerary.tick:
            raise InputError(
                f"{robot} would get over {_MOST_ARRIVALS_A_SECOND} waypoints a second: "
                f"is a tick of {itinerary.tick:g} s right?"
            )
        for vertex, position in course.positions.items():
            if not all(abs(metres) <= _FARTHEST_METRES for metres in position):
                raise InputError(f"it puts {vertex!r} at {position}, which is no place on a map")
        if not 0 <= course.radius <= _FARTHEST_METRES:
            raise InputError(f"it gives {robot} a radius of {course.radius}")
        if any(order >= len(itinerary.orders) for order in course.ticks_by_order):
            raise InputError(f"a stop of {robot} takes part in an order that the plan lacks")
    _check_conditions(itinerary)
    if fault := _meeting(itinerary):
        raise InputError(fault)


def _check_conditions(itinerary: Itinerary) -> None:
    conditions = itinerary.objectives + itinerary.deadlines
    if 0 < len(itinerary.orders) < len(conditions):
        raise InputError("it has fewer orders than objectives and deadlines")
    for condition in conditions:
        again = [t + itinerary.period for t in condition.suffix[:1]]
        ticks = [*condition.prefix, *condition.suffix, *again]
        if ticks != sorted(set(ticks)):
            raise InputError(f"the instants of `{condition.text}` do not rise, lap after lap")
    for deadline in itinerary.deadlines:
        if not deadline.suffix:
            raise InputError(f"it never meets the deadline `{deadline.text}` once it repeats")


def _meeting(itinerary: Itinerary) -> str | None:
    """Robots that the plan itself has meet could wait for each other for ever."""
    if not itinerary.avoid_collisions and not itinerary.zones:
        return None
    routes = {robot: course.route for robot, course in itinerary.courses.items()}
    if itinerary.begins:
        routes = {robot: Route(route.prefix[1:], route.suffix) for robot, route in routes.items()}
    try:
        run = replay(routes, itinerary.period, margin=2)
    except LimitReachedError as error:
        return f"it keeps robots apart, but cannot be checked: {error}"
    if itinerary.avoid_collisions and (collision := first_collision(run)):
        return f"it has avoid_collisions set, but {collision}"
    vehicles = {robot for robot, course in itinerary.courses.items() if course.whole_nodes}
    if itinerary.avoid_collisions and vehicles and (shared := first_shared_node(run, vehicles)):
        return f"it has avoid_collisions set, but {shared}"
    return first_overfull(run, itinerary.zones)
