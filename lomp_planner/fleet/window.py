"""The itinerary of a rolling plan: what is committed and has not happened yet."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from lomp_planner.dispatching.records import Stay
from lomp_planner.execution.conditions import Orders
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Course, Itinerary, bulges_of
from lomp_planner.logic.formula import Formula, Op
from lomp_planner.mission.model import Mission
from lomp_planner.mission.past import MAX_TICK, Past
from lomp_planner.plans.plan import Route, Stop


class Window:
    """Makes the itineraries for a ``site`` in which nothing is closed.

    Robots keep an order for each rule, and for each condition that may need several of them at
    once. Those that merely take turns at a condition do not wait for each other.
    """

    def __init__(self, site: Mission) -> None:
        self._site = site
        self._heard = Orders.of(site)
        joint = replace(
            site,
            objectives=tuple(c for c in site.objectives if not _is_any_of(c.formula)),
            deadlines=tuple(c for c in site.deadlines if not _is_any_of(c.formula)),
        )
        self._kept = Orders.of(joint)
        self._known: dict[tuple[str | None, ...], tuple[tuple[int, ...], bool]] = {}

    @property
    def keeps_every_order(self) -> str:
        """Why each robot waits for all others, if it does."""
        return self._kept.objection

    def is_heard(self, robot: str, stop: Stop) -> bool:
        """Whether any rule or condition takes notice of an arrival."""
        return self._about(robot, stop)[1]

    def opened(
        self, team: Mission, past: Past, stays: Mapping[str, Sequence[Stay]], horizon: int
    ) -> Itinerary:
        """The first itinerary of a plan for ``team``."""
        courses = {}
        for robot, step in past.approaches.items():
            origin = Stop(step.source, min(step.departed, past.at - 1))
            courses[robot] = self._course(robot, [origin, *self._stops(robot, stays[robot])], 0)
        return Itinerary(
            courses,
            team.tick,
            MAX_TICK,
            team.avoid_collisions,
            zones=team.zones,
            orders=self._kept.names,
            keeps_every_order=self._kept.objection,
            begins=past.at,
            allowance=team.allowance,
            horizon=horizon,
        )

    def extended(
        self, executor: Executor, stays: Mapping[str, Sequence[Stay]], horizon: int
    ) -> Itinerary:
        """The executor's itinerary with more ``stays``, whose first is its last stop anew.

        If that ends an action, the executor knows better what has become of it.
        """
        courses = {}
        for robot, course in executor.itinerary.courses.items():
            first = executor.tracks[robot].drives[0].move.sequence - 1
            *kept, last = course.route.prefix[first - course.first :]
            anew, *more = self._stops(robot, stays[robot])
            stops = [*kept, last if stays[robot][0].stop.action else anew, *more]
            courses[robot] = self._course(robot, stops, first)
        return replace(executor.itinerary, courses=courses, horizon=horizon)

    def _stops(self, robot: str, stays: Iterable[Stay]) -> list[Stop]:
        """Waits of which the mission takes no notice are made one."""
        stops: list[Stop] = []
        is_spare = False
        for stop, waits in stays:
            is_heard = self.is_heard(robot, Stop(stop.vertex, 0))
            first_wait = 1 if is_heard else max(waits, 1)
            ticks = range(stop.t + first_wait, stop.t + waits + 1)
            for each in (self._if_wanted(robot, stop), *(Stop(stop.vertex, t) for t in ticks)):
                is_idle = bool(stops) and each == Stop(stops[-1].vertex, each.t)
                if is_spare and is_idle:
                    stops.pop()
                stops.append(each)
                is_spare = is_idle and not is_heard
        return stops

    def _if_wanted(self, robot: str, stop: Stop) -> Stop:
        """A plan may pass time with an action that nothing asks for. The robot only waits then."""
        if not stop.action or stop.job or self.is_heard(robot, stop):
            return stop
        actions = self._site.robots_by_name[robot].actions
        is_charge = any(action.charges for action in actions if action.name == stop.action)
        return stop if is_charge else Stop(stop.vertex, stop.t)

    def _course(self, name: str, stops: list[Stop], first: int) -> Course:
        robot, vertices = self._site.robots_by_name[name], {stop.vertex for stop in stops}
        positions, levels, limits = robot.positions, robot.map.levels, robot.map.speed_limits
        orders = (*(self._about(name, stop)[0] for stop in stops), ())
        return Course(
            name,
            Route(tuple(stops), (Stop(stops[-1].vertex, stops[-1].t + 1),)),
            MAX_TICK,
            {vertex: tuple(sorted(robot.labels.get(vertex, ()))) for vertex in vertices},
            {vertex: positions[vertex] for vertex in vertices if vertex in positions},
            {vertex: levels[vertex] for vertex in vertices if vertex in levels},
            robot.radius,
            orders if self._kept.names else (),
            first,
            whole_nodes=robot.takes_whole_nodes,
            speed_limits={vertex: limits[vertex] for vertex in vertices if vertex in limits},
            bulges=bulges_of(self._site, robot),
        )

    def _about(self, name: str, stop: Stop) -> tuple[tuple[int, ...], bool]:
        """The orders of an arrival, which may end its job, and whether any formula hears it."""
        site = self._site
        job = stop.job if stop.job in site.jobs_by_name else None
        if (key := (name, stop.vertex, stop.action, job)) not in self._known:
            robot = site.robots_by_name[name]
            names = frozenset[str]()
            if stop.vertex in robot.labels:
                names = site.signals(robot, stop.vertex, stop.action, job)
            orders = {order for each in names for order in self._kept.of_name.get(each, ())}
            is_heard = bool(self._heard.objection) or not names.isdisjoint(self._heard.of_name)
            self._known[key] = tuple(sorted(orders)), is_heard
        return self._known[key]


def without_work(itinerary: Itinerary, robot: str, sequence: int) -> Itinerary:
    """The itinerary in which a robot only waits, where it was to do an action."""
    course = itinerary.courses[robot]
    stops, index = list(course.route.prefix), sequence - course.first
    stops[index] = replace(stops[index], action=None, job=None)
    course = replace(course, route=Route(tuple(stops), course.route.suffix))
    return replace(itinerary, courses={**itinerary.courses, robot: course})


def _is_any_of(condition: Formula) -> bool:
    return all(node.op in (Op.ATOM, Op.OR) for node in condition.walk())
