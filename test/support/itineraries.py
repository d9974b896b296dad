"""Itineraries written out or drawn at random, and a judge of simulated runs."""

import dataclasses
import itertools
import math
import random
import re
from collections import defaultdict

from lomp_planner.execution.conditions import Recurrence
from lomp_planner.execution.itinerary import Course, Itinerary
from lomp_planner.plans.collisions import first_collision
from lomp_planner.plans.plan import Route, Stop
from lomp_planner.plans.replay import replay
from lomp_planner.simulation.delays import Rehearsal, random_slowdown

_STOP = r"(\w+)@(\d+):?(\w*)"


def route(text):
    """From text such as "a@0 | b@2 c@3": the prefix, a bar, the suffix. "b@5:pick" is an action."""
    parts = [
        tuple(Stop(v, int(t), action or None) for v, t, action in re.findall(_STOP, part))
        for part in text.split("|")
    ]
    return Route(*parts) if len(parts) == 2 else Route((), *parts)


def itinerary(period, positions=None, *, tick=1.0, avoid=True, pi=(), radius=0.0, **routes):
    """Each vertex has its own name in capitals as its label. No arrival is in any order."""
    courses = {}
    for robot, given in routes.items():
        own = route(given) if isinstance(given, str) else given
        visited = {stop.vertex for stop in own.prefix + own.suffix}
        labels = {vertex: (vertex.upper(),) for vertex in visited}
        placed = {vertex: positions[vertex] for vertex in visited} if positions else {}
        courses[robot] = Course(robot, own, period, labels, placed, radius=radius)
    objective = Recurrence("pi", (), tuple(pi), period)
    return Itinerary(courses, tick, period, avoid, (objective,), orders=("pi",))


def crowd(seed, *, robots=5, jitter=0.0):
    """Random laps free of collisions on a grid of 3 by 3 metres, many of them out of phase."""
    rng = random.Random(seed)
    cells = {f"{x}{y}": (x, y) for x in range(3) for y in range(3)}
    period = rng.randint(8, 16)
    routes = {}
    for _ in range(80):
        if routes and rng.random() < 0.5:
            lap = _lap_behind(rng, rng.choice(list(routes.values())), period)
        else:
            lap = _random_lap(rng, cells, period)
        trial = routes | {f"r{len(routes)}": lap}
        if len(routes) < robots and first_collision(replay(trial, period)) is None:
            routes = trial
    positions = {
        name: (x + rng.uniform(-jitter, jitter), y + rng.uniform(-jitter, jitter))
        for name, (x, y) in cells.items()
    }
    return itinerary(period, positions, **routes)


def _random_lap(rng, cells, period):
    def steps(cell):
        return [other for other in cells if math.dist(cells[cell], cells[other]) <= 1]

    walk = [rng.choice(list(cells))]
    while len(walk) < 3 or walk[0] not in steps(walk[-1]):
        walk = [*walk[-5:], rng.choice(steps(walk[-1]))]
    offset = rng.randint(0, 3)
    times = [0, *sorted(rng.sample(range(1, period), len(walk) - 1))]
    prefix = (Stop(rng.choice(steps(walk[0])), 0),) if offset else ()
    return Route(prefix, tuple(Stop(v, t + offset) for v, t in zip(walk, times, strict=True)))


def _lap_behind(rng, leader, period):
    """The leader's lap, a little later and at other speeds: a convoy."""
    lag = rng.randint(1, 3)
    stops = {(s.t + lag + rng.randint(0, 1)) % period: s.vertex for s in leader.suffix}
    first = min(stops)
    suffix = tuple(Stop(vertex, t) for t, vertex in sorted(stops.items()))
    return Route((Stop(suffix[-1].vertex, 0),) if first else (), suffix)


def planned_letters(plan, count):
    """The first ``count`` events as (tick, {robot: vertex}), straight from the routes."""
    letters = defaultdict(dict)
    for robot, course in plan.courses.items():
        for stop in itertools.islice(course.route.stops(plan.period), count):
            letters[stop.t][robot] = stop.vertex
    return sorted(letters.items())[:count]


def counted_letters(arrivals):
    """The events of a run as (time, {robot: vertex})."""
    return [
        (time, {arrival.robot: arrival.vertex for arrival in together})
        for time, together in itertools.groupby(arrivals, key=lambda arrival: arrival.time)
    ]


def meetings(arrivals):
    """Each time that two robots share a vertex, meet head-on or overtake. Touching counts."""
    stays, trips = defaultdict(list), defaultdict(list)
    for robot in {arrival.robot for arrival in arrivals}:
        own = [arrival for arrival in arrivals if arrival.robot == robot]
        for here, there in itertools.pairwise(own):
            is_wait = here.vertex == there.vertex
            leaves = there.reached if is_wait else there.departed
            stays[here.vertex].append((robot, here.reached, leaves))
            if not is_wait:
                lane = frozenset((here.vertex, there.vertex))
                trips[lane].append((robot, there.departed, there.reached, here.vertex))
        stays[own[-1].vertex].append((robot, own[-1].reached, own[-1].time))

    def overlapping(uses):
        pairs = (pair for group in uses.values() for pair in itertools.combinations(group, 2))
        return [(a, b) for a, b in pairs if a[0] != b[0] and a[1] <= b[2] and b[1] <= a[2]]

    return overlapping(stays) + [
        (a, b) for a, b in overlapping(trips) if a[3] != b[3] or (a[1] - b[1]) * (a[2] - b[2]) <= 0
    ]


def nearest_pair(points):
    return min(itertools.starmap(math.dist, itertools.combinations(points, 2)), default=math.inf)


def rehearse(course, *, delay=0.0, seed=0, cycles=3, clearance=0.0, loose=False):
    """The trace of the prefix and some periods, with random delays and every wait an event."""
    team = Rehearsal(course, random_slowdown(delay, seed), clearance, loose)
    return team.run(course.settled + cycles * course.period)


def within_allowance(course, seed, *, clearance=0.0, loose=False):
    """Traces of two periods, for teams in which no move takes longer than the plan allows.

    All robots are fast, or all slow, or each is one or the other, or each move is.
    """
    rng = random.Random(seed)
    fast, slow = rng.choice((0.1, 1.0, 1.9)), 2.0
    own = {robot: rng.choice((fast, slow)) for robot in course.courses}
    for slowdown in (
        lambda _: fast,
        lambda _: slow,
        own.get,
        lambda _: rng.choice((fast, slow, rng.uniform(fast, slow))),
    ):
        team = Rehearsal(dataclasses.replace(course, allowance=1.0), slowdown, clearance, loose)
        yield team.run(course.settled + 2 * course.period)


def latest(trace):
    """By how many ticks any arrival was committed off its planned time."""
    return max(abs(arrival.time - arrival.t) for arrival in trace.arrivals)
