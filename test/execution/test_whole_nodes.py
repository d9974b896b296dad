"""Vehicles that take whole nodes, under the executor with seeded delays."""

import functools
import itertools
import math
import random
from dataclasses import replace

import pytest
from support.itineraries import itinerary, latest, rehearse, within_allowance
from support.whole_nodes import random_floor, share_floor, with_vehicles
from support.workday import Workday

from lomp_planner import InputError, mission_from_dict, plan
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.supervision.admission import check_runnable
from lomp_planner.mission import variants
from lomp_planner.mission.model import Closure

LINE = {f"v{n}": (n, 0) for n in range(31)}
PACES = pytest.mark.parametrize("loose", [False, True])


def of_vehicles(team, names=None, **changes):
    courses = {
        name: replace(course, whole_nodes=True, **changes) if not names or name in names else course
        for name, course in team.courses.items()
    }
    return replace(team, courses=courses)


def along(first, last, since=0):
    """A route on the LINE at a lane a tick, which rests at its end."""
    stops = [f"v{n}@{since + n - first}" for n in range(first, last + 1)]
    waits = [f"v{first}@{t}" for t in range(since)]
    return f"{' '.join(waits + stops[:-1])} | {stops[-1]}"


def started(team, **options):
    executor = Executor(team, 0.0, loose=True, **options)
    executor.advance(0.0)
    return executor


def base(executor, robot):
    """The vertices that a robot has been released to and has not reached."""
    drives = executor.tracks[robot].drives
    return [d.move.target for d in drives if d.progress < d.limit and not d.move.is_wait]


@functools.cache
def planned_teams():
    """Missions of three or four robots that all have work to do, with their itineraries."""
    teams = []
    for seed in range(10):
        document = random_floor(seed, robots=(3, 4), vertices=(7, 9), longest=3)
        if seed % 2:
            document = with_vehicles(document, ["r0"])
            document["robots"]["r1"].pop("vda5050")
        mission = mission_from_dict(document)
        if (found := plan(mission, gap=1.0)).robots:
            teams.append((mission, Itinerary.of(mission, found)))
    assert len(teams) >= 7
    return teams


def held_floor(trace, robot):
    """Each stay and each drive, from when to when."""
    for before, after in itertools.pairwise(trace.by_robot[robot]):
        yield before.reached, after.departed, (before.vertex, before.vertex)
        yield after.departed, after.reached, (before.vertex, after.vertex)


def check_apart(mission, trace):
    for one, other in itertools.combinations(mission.robots, 2):
        if one.takes_whole_nodes or other.takes_whole_nodes:
            floors = (held_floor(trace, robot.name) for robot in (one, other))
            for mine, its in itertools.product(*floors):
                if max(mine[0], its[0]) < min(mine[1], its[1]) - 1e-3:
                    assert not share_floor(one, mine[2], other, its[2]), (mine, its)


@pytest.mark.slow
@PACES
def test_late_robots_never_share_floor_with_a_vehicle_and_all_get_on(loose):
    for seed, (mission, team) in enumerate(planned_teams()):
        trace = rehearse(team, delay=3.0, seed=seed, cycles=2, loose=loose)
        check_apart(mission, trace)
        assert min(move.arrives for move, _ in trace.unfinished.values()) > trace.until


@pytest.mark.slow
@PACES
def test_within_the_allowance_every_arrival_is_on_time(loose):
    for seed, (_, team) in enumerate(planned_teams()):
        assert max(map(latest, within_allowance(team, seed, loose=loose))) < 1e-3


@pytest.mark.slow
def test_vehicles_that_drive_their_bases_at_any_pace_never_share_floor():
    for seed, (mission, team) in enumerate(planned_teams()):
        if len(mission.vehicles) < len(mission.robots):
            continue
        rng, now, executor = random.Random(seed), 0.0, started(team)
        while executor.first_tick < team.settled + 2 * team.period:
            robot, now = rng.choice(mission.robots).name, now + 0.1
            if drive := next(
                (d for d in executor.tracks[robot].drives if d.progress < d.limit), None
            ):
                executor.report(robot, drive.move.sequence, 1.0, now)
            executor.advance(now)
            floors = {r.name: list(released(executor.tracks[r.name])) for r in mission.robots}
            for one, other in itertools.combinations(mission.robots, 2):
                pairs = itertools.product(floors[one.name], floors[other.name])
                assert not any(share_floor(one, mine, other, its) for mine, its in pairs)
            assert now < 1000


def released(track):
    for drive in track.drives:
        source, target = drive.move.source, drive.move.target
        assert drive.limit in (0, 1)
        if drive.progress < 1 or drive is track.drives[-1]:
            yield (target if drive.progress == 1 else source), (target if drive.limit else source)


@PACES
def test_a_convoy_is_on_time_with_no_delay(loose):
    routes = {f"r{n}": along(2 * n, 20 + 2 * n) for n in range(4)}
    trace = rehearse(of_vehicles(itinerary(1, LINE, radius=0.4, **routes)), loose=loose)
    assert latest(trace) < 1e-3
    assert all(trace.stops(robot) == (0, 19) for robot in routes)


def test_a_plan_that_rotates_a_full_ring_of_vehicles_is_refused():
    ring = itinerary(3, p="a@0 b@1 c@2", q="b@0 c@1 a@2", r="c@0 a@1 b@2")
    check_runnable(ring)
    with pytest.raises(InputError, match="q is a `vda5050` vehicle and takes whole nodes"):
        check_runnable(of_vehicles(ring, ["q"]))


def test_a_clear_way_is_released_far_ahead_whatever_the_time():
    executor = started(replace(of_vehicles(itinerary(1, LINE, p=along(0, 30))), allowance=0.2))
    assert base(executor, "p") == [f"v{n}" for n in range(1, 14)]
    executor.report("p", 10, 1.0, 0.5)
    executor.advance(0.5)
    assert base(executor, "p") == [f"v{n}" for n in range(11, 23)]


@pytest.mark.parametrize("vehicles", ["p", "q", "pq"])
def test_a_node_is_released_only_when_the_robot_ahead_has_reached_the_next(vehicles):
    executor = started(of_vehicles(itinerary(1, LINE, p=along(0, 5), q=along(2, 7)), vehicles))
    executor.report("p", 1, 1.0, 1.0)
    executor.report("q", 1, 0.99, 1.0)
    executor.advance(1.0)
    assert (base(executor, "p"), executor.drives["p"].blocker) == ([], "q")
    executor.report("q", 1, 1.0, 1.5)
    executor.advance(1.5)
    assert base(executor, "p") == ["v2"]


def test_a_base_ends_at_a_job_and_at_a_halt_and_is_never_taken_back():
    team = of_vehicles(itinerary(1, LINE, p=along(0, 9), q=along(20, 29)))
    route = team.courses["p"].route
    prefix = tuple(replace(s, job="look") if s.vertex == "v4" else s for s in route.prefix)
    course = replace(team.courses["p"], route=replace(route, prefix=prefix))
    executor = Executor(replace(team, courses={**team.courses, "p": course}), 0.0, loose=True)
    executor.releaser.halts = {"q": (3, 0.25)}
    executor.advance(0.0)
    executor.tracks["q"].give_back(0.1, 0.1)
    assert base(executor, "p") == ["v1", "v2", "v3", "v4"]
    assert [drive.limit for drive in executor.tracks["q"].drives] == [1, 1, 1]


@pytest.mark.parametrize(("bulge", "way"), [(0.0, ["v1", "v2"]), (1.5, ["v1"])])
def test_a_vehicle_waits_for_one_on_a_curve_beside_its_lane(bulge, way):
    places = LINE | {"a": (3.5, 1), "b": (3.5, 9)}
    team = itinerary(1, places, radius=0.3, p=along(0, 2), q="a@0 | b@1")
    executor = started(of_vehicles(team, bulges={"a": {"b": bulge}}))
    assert base(executor, "p") == way


CELLS = {f"v{x}{y}": [x, y] for x in range(4) for y in range(3)}
LANES = [(a, b) for a, b in itertools.combinations(CELLS, 2) if math.dist(CELLS[a], CELLS[b]) == 1]
DEPOT = {
    "tick": 2,
    "map": {
        "vertices": {name: {"position": place} for name, place in CELLS.items()},
        "edges": [{"between": list(lane)} for lane in LANES],
    },
    "robots": {
        name: {"start": start, "speed": 0.5, "wait": True, "radius": 0.3}
        for name, start in {"a": "v01", "b": "v10", "c": "v31"}.items()
    },
    "actions": {"pick": {"at": ["v00", "v02"], "time": 2}, "drop": {"at": "v30", "time": 2}},
    "each_robot": ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))", "G F drop"],
    "optimize": "drop",
}


def troubled_day(folder, vehicles, seed, troubles):
    """Robots stand still for long and lanes close, so the plan changes both ways, many times."""
    mission = mission_from_dict(with_vehicles(DEPOT, vehicles))
    settings = {"pace": "loose", "take_out_after": 10.0, "action_reporting": frozenset("abc")}
    day = Workday(folder, mission, seed=seed, slowdowns=(1, 1.5, 3), step=0.5, **settings)
    for trouble in range(troubles):
        day.run_for(day.rng.uniform(5, 20))
        if trouble % 2:
            day.carts[day.rng.choice("abc")].held_until = day.now + 40
            day.run_for(40)
        else:
            day.wanted = variants.with_closures(mission, [Closure(*day.rng.choice(LANES))])
            day.ask(lead=2.0)
        count = len(day.events)
        day.run_until(lambda s: s.state == "running" and not s.out and not s.handover)
        day.run_until(lambda _, count=count: len(day.events) > count + 10)
    return day


@pytest.mark.slow
@pytest.mark.parametrize("vehicles", ["abc", "b"])
def test_vehicles_stay_apart_and_go_on_across_changes_of_plan(tmp_path, vehicles):
    day = troubled_day(tmp_path, vehicles, seed=1, troubles=6)
    assert day.room > 0
    assert len(day.plans) >= 5
