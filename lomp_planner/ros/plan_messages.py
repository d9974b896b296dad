"""Conversions between plans and `TeamPlan` messages."""

from __future__ import annotations

import itertools
import math
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from geometry_msgs.msg import Point

import lomp_planner.msg as msg
from lomp_planner.errors import InputError
from lomp_planner.execution.conditions import Recurrence
from lomp_planner.execution.itinerary import Course, Itinerary
from lomp_planner.execution.supervision.first_records import ONLY_OBJECTIVE
from lomp_planner.geometry import layout
from lomp_planner.mission.model import Mission, Position, Robot, Zone
from lomp_planner.mission.past import Approach, Past
from lomp_planner.plans.plan import Bottleneck, Claim, Plan, Route, Status, Stop
from lomp_planner.plans.results import job_results

# A plan with more arrivals than this leaves out the inner ones of each wait.
_MOST_LISTED = 10_000
# An executor holds every arrival in memory.
_MOST_ARRIVALS = 20_000_000


def plan_to_message(mission: Mission, plan: Plan, frame_id: str = "map") -> msg.TeamPlan:
    """The plan with all of its mission that an executor needs.

    The stamp, ``handover`` and ``context`` are left to the caller.
    """
    message = msg.TeamPlan(
        status=plan.status.value,
        tick=float(plan.tick),
        cost=plan.cost or 0,
        lower_bound=plan.lower_bound or 0,
        period=plan.period or 0,
        avoid_collisions=mission.avoid_collisions,
        stretch=float(plan.stretch or 0),
    )
    message.header.frame_id = frame_id
    if plan.bottleneck:
        message.bottleneck = plan.bottleneck.text
        message.bottleneck_vertices = list(plan.bottleneck.vertices)
    if plan.robots:
        _fill_itinerary(message, mission, Itinerary.of(mission, plan), mission.past or plan.past)
        fill_map(message, mission)
        _fill_finish(message, mission, plan)
        message.id = uuid.uuid4().hex
    return message


def plan_from_message(message: msg.TeamPlan) -> Plan:
    """The routes and figures of a message. Raises `InputError` if they cannot be a plan.

    Of a past, a message has only the robots' first steps.
    """
    if message.status not in tuple(Status):
        raise InputError(f"the plan's status is {message.status!r}, which no plan has")
    stops = (stop for robot in message.robots for stop in (*robot.prefix, *robot.suffix))
    if sum(stop.unlisted for stop in stops) > _MOST_ARRIVALS:
        raise InputError(f"the plan has more waits than the limit of {_MOST_ARRIVALS}")
    robots = {
        robot.name: Route(_stops(robot.prefix), _stops(robot.suffix)) for robot in message.robots
    }
    if len(robots) < len(message.robots):
        raise InputError("the plan has two robots of one name")
    if robots and not 0 < message.tick < math.inf:
        raise InputError(f"the plan's tick is {message.tick}, and must be a positive number")
    for name, route in robots.items():
        _check_times(name, route, message.period, message.begins)
    steps = {r.name: _approach(r, message.begins) for r in message.robots if message.begins}
    bottleneck = Bottleneck(message.bottleneck, tuple(message.bottleneck_vertices))
    is_free = bool(robots) and _has_no_objective(message)
    finish = Claim(message.finish_cost, message.finish_lower_bound)
    late = (job for job in message.jobs if job.state == job.LATE and job.robot)
    return Plan(
        status=Status(message.status),
        tick=message.tick,
        cost=finish.cost if is_free else message.cost or None,
        lower_bound=finish.lower_bound if is_free else message.lower_bound or None,
        period=message.period or None,
        robots=robots,
        bottleneck=bottleneck if bottleneck.text else None,
        past=Past(message.begins, steps) if steps else None,
        stretch=message.stretch or None,
        late=tuple(job.job for job in late if job.done >= message.begins),
        finish=finish if message.finish and not is_free else None,
        refused={job.job: job.note for job in message.jobs if job.state == job.REFUSED},
    )


def itinerary_from_message(message: msg.TeamPlan) -> Itinerary:
    """Raises `InputError` for a message that is no plan with routes."""
    plan, period = plan_from_message(message), message.period
    if not plan.robots:
        raise InputError(f"it has no routes: its status is {plan.status}")
    instants = (tuple(sorted(set(part))) for part in (message.pi_prefix, message.pi_suffix))
    unnamed = Recurrence(ONLY_OBJECTIVE, next(instants), next(instants), period)
    objectives = _recurrences(message.objectives, period) or (unnamed,)
    if any(len(zone.lane_sources) != len(zone.lane_targets) for zone in message.zones):
        raise InputError("a zone's lane_sources and lane_targets differ in length")
    return Itinerary(
        {robot.name: _course(robot, plan) for robot in message.robots},
        tick=message.tick,
        period=period,
        avoid_collisions=message.avoid_collisions,
        objectives=() if _has_no_objective(message) else objectives,
        deadlines=_recurrences(message.deadlines, period),
        zones=tuple(map(_zone, message.zones)),
        orders=tuple(message.orders),
        keeps_every_order=message.keeps_every_order,
        begins=message.begins,
        frame=message.header.frame_id or "map",
        allowance=message.allowance,
    )


def point(position: Position | None) -> Point:
    return Point() if position is None else Point(x=float(position[0]), y=float(position[1]))


def _has_no_objective(message: msg.TeamPlan) -> bool:
    """A message that names no condition at all has one objective, at the instants of pi."""
    if message.finish:
        return not message.objectives
    is_named = bool(message.deadlines or message.orders)
    return is_named and not (message.objectives or message.pi_suffix or message.cost)


def _stops(stops: Iterable[msg.Stop]) -> tuple[Stop, ...]:
    found: list[Stop] = []
    for stop in stops:
        found += map(Stop, itertools.repeat(stop.vertex), range(stop.t - stop.unlisted, stop.t))
        found.append(Stop(stop.vertex, stop.t, stop.action or None, stop.job or None))
    return tuple(found)


def _check_times(name: str, route: Route, period: int, begins: int) -> None:
    if not route.suffix:
        raise InputError(f"the plan gives robot {name!r} no suffix")
    times = [stop.t for stop in route.prefix + route.suffix] + [route.suffix[0].t + period]
    if not (times[0] >= begins > 0 or times[0] == begins == 0) or times != sorted(set(times)):
        cause = f"do not rise from {max(begins, 0)}, lap after lap"
        raise InputError(f"the plan's times for robot {name!r} {cause}")


def _approach(robot: msg.RobotPlan, begins: int) -> Approach:
    origin, first = robot.origin, (robot.prefix or robot.suffix)[0]
    if not origin.vertex or origin.t > begins or first.unlisted:
        raise InputError(f"the plan does not say where robot {robot.name!r} is as it begins")
    return Approach(origin.vertex, origin.t, first.vertex, first.t, first.action or None)


def _course(robot: msg.RobotPlan, plan: Plan) -> Course:
    stops = [*robot.prefix, *robot.suffix]
    known = [robot.origin, *stops] if plan.past else stops
    orders = ([tuple(sorted(set(stop.orders)))] * (1 + stop.unlisted) for stop in stops)
    limits: dict[str, dict[str, float]] = {}
    for lane in robot.speed_limits:
        if 0 < lane.speed < math.inf:
            limits.setdefault(lane.source, {})[lane.target] = lane.speed
    course = Course(
        robot.name,
        plan.robots[robot.name],
        plan.period or 0,
        {stop.vertex: tuple(stop.labels) for stop in stops},
        {stop.vertex: (stop.position.x, stop.position.y) for stop in known if stop.has_position},
        {stop.vertex: stop.level for stop in known if stop.level},
        robot.radius,
        tuple(itertools.chain.from_iterable(orders)),
        whole_nodes=robot.whole_nodes,
        speed_limits=limits,
    )
    past = plan.past
    return course.entered_by(past.approaches[robot.name], past.at) if past else course


def _recurrences(conditions: Sequence[msg.Condition], period: int) -> tuple[Recurrence, ...]:
    return tuple(
        Recurrence(
            c.text, tuple(c.prefix), tuple(c.suffix), period, c.weight, c.every, c.first, c.site
        )
        for c in conditions
    )


def _zone(zone: msg.Zone) -> Zone:
    lanes = frozenset(zip(zone.lane_sources, zone.lane_targets, strict=True))
    return Zone(zone.name, frozenset(zone.vertices), zone.capacity, lanes)


def _fill_itinerary(
    message: msg.TeamPlan, mission: Mission, itinerary: Itinerary, past: Past | None
) -> None:
    # Programs that were written before there were jobs and batteries count on every arrival.
    is_long = sum(course.lap_end(0) for course in itinerary.courses.values()) > _MOST_LISTED
    is_brief = is_long and bool(mission.jobs or mission.has_batteries or mission.finish)
    for robot in mission.robots:
        approach = past.approaches[robot.name] if past and past.at else None
        message.robots.append(_robot_plan(robot, itinerary.courses[robot.name], approach, is_brief))
    message.pi_prefix = sorted({t for goal in itinerary.objectives for t in goal.prefix})
    message.pi_suffix = sorted({t for goal in itinerary.objectives for t in goal.suffix})
    message.objectives = list(map(_condition, itinerary.objectives))
    message.deadlines = list(map(_condition, itinerary.deadlines))
    message.orders, message.keeps_every_order = list(itinerary.orders), itinerary.keeps_every_order
    message.begins, message.allowance = itinerary.begins, float(itinerary.allowance)


def _fill_finish(message: msg.TeamPlan, mission: Mission, plan: Plan) -> None:
    if not mission.finish:
        return
    message.finish = mission.finish.value
    figures = plan.finish or (message.cost, message.lower_bound)
    message.finish_cost, message.finish_lower_bound = figures
    for row in job_results(mission, plan):
        times = {key: getattr(row, key) for key in ("release", "begun", "done", "due")}
        ticks = {key: -1 if t is None else t for key, t in times.items()}
        about = {"job": row.job, "robot": row.robot or "", "state": row.state, "note": row.note}
        message.jobs.append(msg.JobResult(**about, **ticks))


def _robot_plan(
    robot: Robot, course: Course, approach: Approach | None, is_brief: bool
) -> msg.RobotPlan:
    positions = {vertex: point(course.positions.get(vertex)) for vertex in course.labels}

    def described(sequence: int, unlisted: int = 0) -> msg.Stop:
        stop = course.stop(sequence)
        return msg.Stop(
            vertex=stop.vertex,
            t=stop.t,
            has_position=stop.vertex in course.positions,
            position=positions[stop.vertex],
            labels=list(course.labels[stop.vertex]),
            action=stop.action or "",
            level=course.levels.get(stop.vertex, ""),
            orders=list(course.orders_at(sequence)),
            job=stop.job or "",
            unlisted=unlisted,
        )

    def listed(stops: Sequence[Stop], first: int) -> list[msg.Stop]:
        kept = _without_inner_waits(stops) if is_brief else range(len(stops))
        return [described(first + n, n - last - 1) for last, n in itertools.pairwise([-1, *kept])]

    first, route = int(bool(approach)), course.route
    message = msg.RobotPlan(
        name=robot.name,
        speed=float(robot.speed),
        radius=float(robot.radius),
        whole_nodes=course.whole_nodes,
        prefix=listed(route.prefix[first:], first),
        suffix=listed(route.suffix, len(route.prefix)),
        speed_limits=[
            msg.SpeedLimit(source=source, target=target, speed=float(speed))
            for source, lanes in sorted(course.speed_limits.items())
            for target, speed in lanes.items()
        ],
    )
    if approach:
        message.origin, message.origin.t = described(0), approach.departed
    return message


def _without_inner_waits(stops: Sequence[Stop]) -> Iterator[int]:
    """The indices of all stops but the one-tick waits that another such wait follows."""
    is_wait = [False]
    is_wait += (
        (stop.vertex, stop.t, stop.action, stop.job) == (last.vertex, last.t + 1, None, None)
        for last, stop in itertools.pairwise(stops)
    )
    is_wait.append(False)
    return (index for index in range(len(stops)) if not (is_wait[index] and is_wait[index + 1]))


def _condition(condition: Recurrence) -> msg.Condition:
    fields = {name: value for name, value in vars(condition).items() if name != "period"}
    return msg.Condition(longest_gap=condition.longest_gap, **fields)


def fill_map(message: msg.TeamPlan, mission: Mission) -> None:
    """Set the sites, the lanes and the zones."""
    levels = {vertex: level for each in mission.maps for vertex, level in each.levels.items()}
    actions = defaultdict(set)
    for action in (action for robot in mission.robots for action in robot.actions):
        actions[action.vertex].add(action.name)
    sites = layout.sites(mission)
    message.sites = [
        msg.Vertex(
            name=site.name,
            labels=list(site.labels),
            has_position=True,
            position=point(site.position),
            level=levels.get(site.name, ""),
            actions=sorted(actions.get(site.name, ())),
        )
        for site in sites
        if site.labels or site.name in actions
    ]
    message.lanes = [_lane(lane, levels) for lane in layout.lanes(mission)]
    positions = {site.name: site.position for site in sites}
    message.zones = [_zone_message(zone, positions) for zone in mission.zones]


def _lane(lane: layout.Lane, levels: Mapping[str, str]) -> msg.Lane:
    return msg.Lane(
        source=lane.source.name,
        target=lane.target.name,
        source_position=point(lane.source.position),
        target_position=point(lane.target.position),
        both_ways=lane.both_ways,
        source_level=levels.get(lane.source.name, ""),
        target_level=levels.get(lane.target.name, ""),
    )


def _zone_message(zone: Zone, positions: Mapping[str, Position]) -> msg.Zone:
    vertices, lanes = sorted(zone.vertices), sorted(zone.lanes)
    return msg.Zone(
        name=zone.name,
        vertices=vertices,
        capacity=zone.capacity,
        positions=[point(positions[vertex]) for vertex in vertices if vertex in positions],
        lane_sources=[source for source, _ in lanes],
        lane_targets=[target for _, target in lanes],
    )
