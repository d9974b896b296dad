"""Rules, zones and bodies under any delay and at both paces, on missions with every key."""

import dataclasses
import functools
import itertools
import random

import pytest
from support.data import case_path
from support.itineraries import (
    counted_letters,
    crowd,
    itinerary,
    latest,
    meetings,
    nearest_pair,
    planned_letters,
    rehearse,
    within_allowance,
)
from support.random_missions import timed_mission
from support.rings import planned_ring

from lomp_planner.errors import InputError
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.logic.formula import conjuncts
from lomp_planner.mission.loader import load_mission, mission_from_dict
from lomp_planner.mission.model import Zone
from lomp_planner.planner import plan
from lomp_planner.plans.collisions import first_overfull
from lomp_planner.plans.replay import replay
from lomp_planner.simulation.delays import Rehearsal

pytestmark = pytest.mark.slow
PACES = pytest.mark.parametrize("loose", [False, True])


@functools.cache
def planned():
    found = []
    for seed in range(100):
        try:
            mission = mission_from_dict(timed_mission(seed, robots=(2, 2), vertices=(4, 5)))
        except InputError:
            continue
        if (best := plan(mission, gap=1.0)).robots:
            found.append((mission, Itinerary.of(mission, best)))
    assert sum(bool(course.orders) for _, course in found) >= 15
    return found


@functools.cache
def crowds():
    return [crowd(seed, jitter=0.3 * (seed % 2)) for seed in range(24)]


def wild_run(course, loose, seed, watch=lambda team: None, clearance=0.0):
    """Two periods in which any move may take twenty times its plan."""
    rng = random.Random(seed)
    team = Rehearsal(course, lambda _: rng.choice((1, 1, 3, 20)), clearance, loose)
    end, arrivals = course.settled + 2 * course.period, []
    for _ in range(20_000):
        arrivals += team.step(end)
        watch(team)
        if team.executor.first_event.t > end:
            return arrivals, team.executor
    pytest.fail("the team is stuck")


def seen_by(formula, mission, arrivals):
    """The first letter, and the later ones in which a name of the formula holds."""
    robots = {robot.name: robot for robot in mission.robots}
    letters = [
        set(formula.propositions)
        & {
            name
            for a in group
            for name in mission.signals(robots[a.robot], a.vertex, a.action or None)
        }
        for _, group in itertools.groupby(arrivals, key=lambda arrival: arrival.time)
    ]
    return letters[:1] + list(filter(None, letters[1:]))


def test_in_loose_order_each_formula_sees_the_planned_word_though_the_team_word_differs():
    reordered = 0
    for seed, (mission, course) in enumerate(planned()):
        on_time, (late, _) = rehearse(course, cycles=2).arrivals, wild_run(course, True, seed)
        formulas = [part for formula in mission.formulas() for part in conjuncts(formula)]
        for formula in formulas + [each.formula for each in mission.objectives + mission.deadlines]:
            assert seen_by(formula, mission, late) == seen_by(formula, mission, on_time)
        words = [[visits for _, visits in counted_letters(run)] for run in (late, on_time)]
        assert course.orders or words[0] == words[1]
        reordered += words[0] != words[1]
    assert reordered >= 10


@PACES
def test_without_delay_the_times_are_the_plans_and_no_deadline_is_missed(loose):
    for mission, course in planned():
        run = rehearse(course, loose=loose)
        letters = counted_letters(run.arrivals)
        assert letters == planned_letters(course, len(letters))
        assert (run.score.misses, run.score.cost(course)) == (0, course.cost), mission


def test_in_loose_order_points_never_meet():
    for seed, course in enumerate(crowds()):
        arrivals, executor = wild_run(course, True, seed)
        assert (meetings(arrivals), executor.squeeze) == ([], None)


def test_in_loose_order_a_plan_with_no_room_for_the_clearance_never_jams():
    runs = [wild_run(course, True, seed, clearance=0.9) for seed, course in enumerate(crowds()[:8])]
    assert all(meetings(arrivals) == [] for arrivals, _ in runs)
    assert any(executor.squeeze for _, executor in runs)


def widest(course):
    """The plan with bodies that all but touch somewhere, if it has room for any."""

    def place(own, t):
        move = own.move(own.sequence_after(int(t)))
        return move.lane.at((t - move.departs) / move.ticks)

    instants = (n / 100 for n in range(100 * (course.settled + course.period)))
    room = min(nearest_pair([place(own, t) for own in course.courses.values()]) for t in instants)
    radius = 0.495 * min(room, 1.5)
    courses = {
        name: dataclasses.replace(own, radius=radius) for name, own in course.courses.items()
    }
    return dataclasses.replace(course, courses=courses), radius


@functools.cache
def tight_crowds():
    found = [(course, radius) for course, radius in map(widest, crowds()) if radius > 0.1]
    assert len(found) >= 10
    return found


@PACES
def test_bodies_never_touch_however_little_room_the_plan_leaves_them(loose):
    for seed, (course, radius) in enumerate(tight_crowds()):

        def watch(team, radius=radius):
            places = [drive.move.lane.at(drive.progress) for drive in team.executor.drives.values()]
            assert nearest_pair(places) >= 2 * radius - 1e-6

        assert wild_run(course, loose, seed, watch, clearance=0.7)[1].squeeze is None


@PACES
def test_a_full_ring_of_bodies_with_millimetres_to_spare_rotates(loose):
    square = {"a": (0, 0), "b": (1, 0), "c": (1, 1), "d": (0, 1)}
    laps = [" ".join(f"{'abcd'[(i + t) % 4]}@{t}" for t in range(4)) for i in range(4)]
    ring = itinerary(4, square, radius=0.35, **dict(zip("pqrs", laps, strict=True)))
    arrivals, executor = wild_run(ring, loose, 0)
    assert (len(arrivals), executor.squeeze) == (4 * 9, None)


def zoned(course, rng):
    """The plan with some zones that it only just keeps, and without avoid_collisions."""
    run = replay({name: own.route for name, own in course.courses.items()}, course.period)
    vertices = sorted({vertex for own in course.courses.values() for vertex in own.labels})
    zones = []
    for vertex in rng.sample(vertices, 3):
        sizes = (Zone(vertex, frozenset([vertex]), capacity) for capacity in itertools.count(1))
        zones.append(next(zone for zone in sizes if not first_overfull(run, [zone])))
    return dataclasses.replace(course, zones=tuple(zones), avoid_collisions=rng.random() < 0.5)


def fullest(zone, arrivals):
    changes = []
    for robot in {arrival.robot for arrival in arrivals}:
        own = [arrival for arrival in arrivals if arrival.robot == robot]
        steps = itertools.groupby(
            itertools.pairwise(own), lambda s: zone.covers(*(a.vertex for a in s))
        )
        for stay in (list(group) for is_inside, group in steps if is_inside):
            changes += [(stay[0][1].departed, 1), (stay[-1][1].reached, -1)]
    return max(itertools.accumulate(change for _, change in sorted(changes)), default=0)


@PACES
def test_no_zone_is_ever_overfull(loose):
    overfull_if_unguarded = 0
    for seed, course in enumerate(crowds()):
        course = zoned(course, random.Random(seed))
        arrivals, _ = wild_run(course, loose, seed)
        assert all(fullest(zone, arrivals) <= zone.capacity for zone in course.zones)
        arrivals, _ = wild_run(dataclasses.replace(course, zones=()), loose, seed)
        overfull_if_unguarded += any(fullest(z, arrivals) > z.capacity for z in course.zones)
    assert overfull_if_unguarded >= 3 * loose


def test_in_loose_order_no_gap_exceeds_the_bound_where_robots_wait_for_nothing_else():
    mission, best = planned_ring(24, (0, 4, 8, 12, 16, 20))
    course = Itinerary.of(mission, best)
    for slow in course.courses:
        team = Rehearsal(course, lambda robot, slow=slow: 1.5 if robot == slow else 1, loose=True)
        while team.executor.first_event.t < 10 * course.period:
            team.step()
        assert course.cost < team.executor.checkpoint.score.cost(course) <= 1.5 * (1.25 * 4 + 1)


@pytest.mark.parametrize("case", ["fleet-road-5", "fleet-warehouse-8"])
def test_in_loose_order_a_fleet_drives_through_and_gets_more_done(case):
    mission = load_mission(case_path(case))
    course = Itinerary.of(mission, plan(mission))
    in_step, loose = (rehearse(course, delay=0.5, loose=pace) for pace in (False, True))
    stood, passed = map(sum, zip(*map(loose.stops, course.courses), strict=True))
    assert stood < passed / 4
    assert loose.lateness < in_step.lateness


def assert_promise_kept(course, seed, **options):
    for trace in within_allowance(course, seed, **options):
        assert max(arrival.t for arrival in trace.arrivals) == course.settled + 2 * course.period
        assert (latest(trace) < 1e-6, trace.squeeze) == (True, None), seed
        assert (trace.score.misses, trace.score.cost(course)) == (0, pytest.approx(course.cost))


@PACES
def test_within_the_allowance_every_gap_and_deadline_is_as_planned(loose):
    for seed, (_, course) in enumerate(planned()):
        assert_promise_kept(course, seed, loose=loose)


@PACES
def test_within_the_allowance_early_robots_hold_nobody_up_in_zones(loose):
    for seed, course in enumerate(crowds()[:12]):
        assert_promise_kept(zoned(course, random.Random(seed)), seed, loose=loose)


@PACES
def test_within_the_allowance_early_bodies_hold_nobody_up(loose):
    for seed, (course, _) in enumerate(tight_crowds()[:10]):
        assert_promise_kept(course, seed, loose=loose, clearance=0.7 * (seed % 2))


def test_without_an_allowance_the_loose_pace_lets_a_fast_robot_get_ahead():
    course = crowds()[0]
    trace = Rehearsal(course, lambda _: 0.5, loose=True).run(course.settled + course.period)
    assert latest(trace) > 0.4


@PACES
def test_a_look_at_the_whole_team_finds_nothing_that_the_looks_at_a_few_have_missed(loose):
    courses = [course for _, course in planned()[:12]] + [c for c, _ in tight_crowds()[:3]]
    courses += [zoned(course, random.Random(0)) for course in crowds()[:3]]
    rng, looks = random.Random(0), []

    def look(team):
        executor = team.executor
        if rng.random() < 0.1 and (time := executor.agenda.next_time) > team.now + 1e-6:
            limits = [drive.limit for drive in executor.drives.values()]
            assert executor.next_count == time
            assert executor.proceed(team.now) == ()
            assert [drive.limit for drive in executor.drives.values()] == limits
            looks.append(min(limits))

    for seed, course in enumerate(courses):
        wild_run(course, loose, seed, look)
    assert sum(limit < 1 for limit in looks) > 20
