"""With no delay, or within an allowance, a simulated run keeps a correct plan's times."""

import functools
import itertools
import math
import random
from dataclasses import replace

import pytest
from support.itineraries import crowd, itinerary, latest, rehearse, within_allowance

from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.traffic.spacing import planned_room
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.mission.model import Finish, Job, Step
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Plan, Route, Status, Stop
from lomp_planner.plans.verifier import measure, verify
from lomp_planner.simulation.delays import Rehearsal

PACES = pytest.mark.parametrize("loose", [False, True])
SEEDS = 30


def assert_on_time(course, **options):
    run = rehearse(course, cycles=2, **options)
    end = course.settled + 2 * course.period
    for robot, own in course.courses.items():
        stops = itertools.takewhile(lambda stop: stop.t <= end, own.route.stops(course.period))
        planned = [stop.t for stop in stops if stop.t >= course.begins]
        assert [a.time for a in run.by_robot[robot]] == pytest.approx(planned, abs=1e-6), robot
    assert run.score.misses == 0
    return run


def at_work(own, rng):
    """The route, with some of its waits turned into work."""
    loop = [(None, own.suffix[0])]
    return Route(
        own.prefix,
        tuple(
            Stop(b.vertex, b.t, "work") if a and a.vertex == b.vertex and rng.random() < 0.7 else b
            for a, b in [*loop, *itertools.pairwise(own.suffix)]
        ),
    )


def mission_for(course, routes, radius):
    """A mission with just the lanes and actions of ``routes``."""
    robots, actions = {}, {}
    for robot, own in routes.items():
        stops = itertools.islice(own.stops(course.period), len(own.prefix) + len(own.suffix) + 1)
        steps = {(a.vertex, b.vertex, b.t - a.t, b.action) for a, b in itertools.pairwise(stops)}
        places = course.courses[robot].positions
        edges = [{"from": a, "to": b, "time": t} for a, b, t, _ in sorted(steps, key=str)]
        vertices = {vertex: {"position": list(place)} for vertex, place in places.items()}
        floor = {"vertices": vertices, "edges": edges}
        robots[robot] = {"start": next(own.stops(0)).vertex, "radius": radius, "map": floor}
        for vertex, _, t, action in steps:
            if action:
                actions[action] = {"at": vertex, "time": t, "robots": [robot]}
    goal = f"r0.{routes['r0'].suffix[0].vertex}"
    deadline = {"when": goal, "every": course.period, "first": routes["r0"].suffix[0].t or 1}
    document = {"robots": robots, "optimize": goal, "deadlines": [deadline], "actions": actions}
    return mission_from_dict(document | {"avoid_collisions": True})


def named(own, robot):
    """The route with names that a mission takes, and a name of its own for each action."""
    return Route(
        *(
            tuple(Stop(f"v{s.vertex}", s.t, s.action and f"work_{robot}_{s.t}") for s in part)
            for part in (own.prefix, own.suffix)
        )
    )


def least_distance(course):
    least = math.inf
    for t in range(course.settled + course.period):
        moves = [own.move(own.sequence_after(t)) for own in course.courses.values()]
        for a, b in itertools.combinations(moves, 2):
            least = min(least, planned_room(a, b))
    return least


@functools.cache
def verified_plans():
    """Crowds at work, as points and as bodies with a tenth, a hundredth or no room to spare."""
    found = []
    for seed in range(SEEDS):
        rng, course = random.Random(seed), crowd(seed, jitter=0.3 * (seed % 2))
        routes = {r: named(at_work(own.route, rng), r) for r, own in course.courses.items()}
        courses = {
            robot: replace(own, positions={f"v{v}": place for v, place in own.positions.items()})
            for robot, own in course.courses.items()
        }
        room = min(least_distance(course), 1.5)
        radius = rng.choice((0.0, 0.45, 0.495, 0.5)) * room * (room > 0.1)
        mission = mission_for(replace(course, courses=courses), routes, radius)
        cost = measure(mission, routes, course.period)
        found.append((mission, Plan(Status.FEASIBLE, 1.0, cost, 1, course.period, routes)))
    return found


@PACES
def test_a_plan_with_bodies_and_actions_is_on_time(loose):
    for mission, plan in verified_plans():
        verify(mission, plan)
        assert_on_time(Itinerary.of(mission, plan), loose=loose)


@PACES
def test_a_plan_that_goes_on_from_another_is_on_time(loose):
    ending_at_the_replan = 0
    for seed, (mission, plan) in enumerate(verified_plans()):
        for at in random.Random(seed).sample(range(1, 2 * plan.period), 2):
            later = continued(mission, plan, at, mission)
            rest = replace(plan, robots=routes_from(plan, at), past=later.past)
            verify(later, rest)
            assert_on_time(Itinerary.of(later, rest), loose=loose)
            steps = later.past.approaches.values()
            ending_at_the_replan += any(step.action and step.t == at for step in steps)
    assert ending_at_the_replan >= 3


@PACES
@pytest.mark.parametrize("radius", [0.47, 0.499, 0.5])
def test_a_convoy_is_on_time_however_little_room_it_has(loose, radius):
    line = {f"v{x}": (x, 0) for x in range(5)}
    trips = {f"r{x}": f"v{x}@0 v{x + 1}@1 v{x + 2}@2 v{x + 1}@3" for x in range(3)}
    run = assert_on_time(itinerary(4, line, radius=radius, **trips), loose=loose)
    assert run.squeeze is None


@PACES
def test_a_plan_that_goes_on_from_another_is_on_time_within_its_allowance(loose):
    for seed, (mission, plan) in enumerate(verified_plans()[:10]):
        at = random.Random(seed).randrange(1, 2 * plan.period)
        later = continued(mission, plan, at, mission)
        rest = replace(plan, robots=routes_from(plan, at), past=later.past)
        for trace in within_allowance(Itinerary.of(later, rest), seed, loose=loose):
            assert latest(trace) < 1e-6, seed


@PACES
@pytest.mark.parametrize("radius", [0.47, 0.5])
def test_a_convoy_is_on_time_within_its_allowance_however_little_room_it_has(loose, radius):
    line = {f"v{x}": (x, 0) for x in range(5)}
    trips = {f"r{x}": f"v{x}@0 v{x + 1}@9 v{x + 2}@18 v{x + 1}@27" for x in range(3)}
    for seed in range(2):
        course = itinerary(36, line, radius=radius, **trips)
        assert max(map(latest, within_allowance(course, seed, loose=loose))) < 1e-6, seed


def with_one_off_jobs(mission, plan, rng):
    """The first lap as a prefix with jobs of two steps, released and due just as they are done."""
    jobs, routes = [], {}
    for robot, own in plan.robots.items():
        count = len(own.prefix) + len(own.suffix)
        stops = list(itertools.islice(own.stops(plan.period), count + len(own.suffix)))
        chosen = sorted(rng.sample(range(1, count), min(4, (count - 1) // 2 * 2)))
        for first, last in zip(chosen[::2], chosen[1::2], strict=True):
            name, ends = f"{robot}_{first}", (stops[first], stops[last])
            steps = tuple(Step((stop.vertex,), stop.action) for stop in ends)
            release = stops[first - bool(stops[first].action)].t
            jobs.append(Job(name, steps, 1, release=release, due=stops[last].t))
            stops[first], stops[last] = (replace(stop, job=name) for stop in ends)
        routes[robot] = Route(tuple(stops[:count]), tuple(stops[count:]))
    mission = replace(mission, jobs=tuple(jobs), objectives=(), deadlines=())
    mission = replace(mission, finish=Finish.SERVICE_TIME)
    cost = measure(mission, routes, plan.period)
    return mission, replace(plan, robots=routes, cost=cost, lower_bound=0)


@functools.cache
def plans_with_one_off_jobs():
    plans = enumerate(verified_plans()[:12])
    return [with_one_off_jobs(*planned, random.Random(seed)) for seed, planned in plans]


@PACES
def test_no_job_begins_before_its_release_however_early_the_robots_are(loose):
    early = 0
    for seed, (mission, plan) in enumerate(plans_with_one_off_jobs()):
        course, rng = Itinerary.of(mission, plan), random.Random(seed)
        team = Rehearsal(course, lambda _, rng=rng: rng.choice((0.1, 0.5, 1)), loose=loose)
        arrivals = team.run(course.settled).arrivals
        for job in mission.jobs:
            first, _ = (arrival for arrival in arrivals if arrival.job == job.name)
            assert (first.departed if first.action else first.time) >= job.release, seed
        early += sum(arrival.time < arrival.t - 0.1 for arrival in arrivals)
    assert (early > 20) == loose


@PACES
def test_within_the_allowance_every_due_time_is_kept(loose):
    for seed, (mission, plan) in enumerate(plans_with_one_off_jobs()):
        for trace in within_allowance(Itinerary.of(mission, plan), seed, loose=loose):
            done = {arrival.job: arrival.time for arrival in trace.arrivals if arrival.job}
            assert done == pytest.approx({job.name: job.due for job in mission.jobs}, abs=1e-6)
