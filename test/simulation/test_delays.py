"""The guarantees under delay, on planned missions and on crowded random routes."""

import dataclasses
import functools
import itertools
import math
import random

import pytest
from support.itineraries import (
    counted_letters,
    crowd,
    meetings,
    nearest_pair,
    planned_letters,
    rehearse,
)
from support.random_missions import random_mission

from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.planner import plan
from lomp_planner.simulation.delays import Rehearsal

DELAYS = (0.1, 1.0, 2.0)
NOISE = 1e-9


@functools.cache
def planned_missions():
    missions = [
        mission_from_dict(random_mission(seed, robots=(2, 3), vertices=(3, 5), longest=3))
        for seed in range(120)
    ]
    plans = [(mission, plan(mission)) for mission in missions]
    return [(mission, Itinerary.of(mission, found)) for mission, found in plans if found.robots]


@functools.cache
def crowds():
    return [crowd(seed, jitter=0.3 * (seed % 2)) for seed in range(40)]


def every_itinerary():
    return [itinerary for _, itinerary in planned_missions()] + crowds()


@functools.cache
def late_runs():
    """(itinerary, delay, run) for each itinerary and delay."""
    return [
        (itinerary, delay, rehearse(itinerary, delay=delay, seed=seed, cycles=4))
        for itinerary in every_itinerary()
        for seed, delay in enumerate(DELAYS)
    ]


def word_of(mission, letters):
    robots = {robot.name: robot for robot in mission.robots}
    return [
        frozenset().union(*(mission.emits(robots[name], vertex) for name, vertex in visits.items()))
        for _, visits in letters
    ]


@pytest.mark.slow
def test_the_sample_has_missions_of_both_kinds():
    kinds = [mission.avoid_collisions for mission, _ in planned_missions()]
    assert kinds.count(True) >= 10
    assert kinds.count(False) >= 10


def test_without_delay_the_times_are_exactly_the_plans():
    for itinerary in every_itinerary():
        arrivals = rehearse(itinerary).arrivals
        letters = counted_letters(arrivals)
        assert letters == planned_letters(itinerary, len(letters))
        last_counted = {}
        for arrival in arrivals:
            assert arrival.departed == last_counted.get(arrival.robot, 0)
            assert arrival.reached == arrival.time
            last_counted[arrival.robot] = arrival.time


def test_late_robots_spell_the_planned_word_to_the_end():
    for itinerary, _, run in late_runs():
        letters = counted_letters(run.arrivals)
        planned = planned_letters(itinerary, len(letters))
        assert [visits for _, visits in letters] == [visits for _, visits in planned]
        assert planned[-1][0] == itinerary.settled + 4 * itinerary.period
        slips = [time - t for (time, _), (t, _) in zip(letters, planned, strict=True)]
        assert all(b >= a - NOISE for a, b in itertools.pairwise(slips))


def test_late_robots_keep_the_mission():
    for mission, itinerary in planned_missions():
        letters = counted_letters(rehearse(itinerary, delay=2.0).arrivals)
        ticks = [t for t, _ in planned_letters(itinerary, len(letters))]
        loop = ticks.index(itinerary.settled)
        lasso = Lasso.from_letters(word_of(mission, letters[:-1]), loop)
        assert all(map(lasso.satisfies, mission.formulas()))
        assert any(index >= loop for index in lasso.where(mission.optimize.formula))


def test_no_arrival_counts_early_and_no_robot_outruns_its_plan():
    for itinerary, delay, run in late_runs():
        for robot, course in itinerary.courses.items():
            own = [arrival for arrival in run.arrivals if arrival.robot == robot]
            for (last, this), move in zip(itertools.pairwise(own), course.moves(1), strict=False):
                assert last.time <= this.departed < this.reached <= this.time
                factor = (this.reached - this.departed) / move.ticks
                assert factor >= 1 - NOISE
                assert itinerary.avoid_collisions or factor <= 1 + delay + NOISE


def test_late_robots_never_meet():
    for itinerary, _, run in late_runs():
        if itinerary.avoid_collisions:
            assert meetings(run.arrivals) == []
            assert run.squeeze is None


def test_without_holds_the_same_routes_do_meet():
    unguarded = (dataclasses.replace(plan, avoid_collisions=False) for plan in crowds())
    assert sum(bool(meetings(rehearse(plan, delay=2.0).arrivals)) for plan in unguarded) >= 10


def test_no_gap_exceeds_the_bound():
    for mission, itinerary in planned_missions():
        if mission.avoid_collisions:
            continue
        longest = max(edge.ticks for robot in mission.robots for edge in robot.edges)
        for seed, delay in enumerate(DELAYS):
            run = rehearse(itinerary, delay=delay, seed=seed, cycles=6)
            letters = counted_letters(run.arrivals)
            loop = [t for t, _ in planned_letters(itinerary, len(letters))].index(itinerary.settled)
            hits = Lasso.from_letters(word_of(mission, letters), 0).where(mission.optimize.formula)
            times = [letters[index][0] for index in hits if index >= loop]
            gap = max(b - a for a, b in itertools.pairwise(times))
            assert gap <= (1 + delay) * itinerary.cost + delay * longest + NOISE
            assert gap == pytest.approx(run.score.cost(itinerary))


def test_a_seed_gives_one_run_and_another_seed_another():
    first, again, other = (rehearse(crowds()[0], delay=1.0, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def places(team):
    """Where the robots are, which may be further than the executor has heard."""
    return [trip.drive.move.lane.at(trip.progress(team.now)) for trip in team._trips.values()]


def planned_room(itinerary):
    """The least distance between two robots that are exactly on time."""

    def place(course, t):
        move = course.move(course.sequence_after(int(t)))
        return move.lane.at((t - move.departs) / move.ticks)

    instants = (n / 50 for n in range(50 * (itinerary.settled + itinerary.period)))
    return min(nearest_pair([place(c, t) for c in itinerary.courses.values()]) for t in instants)


@functools.cache
def roomy_crowds():
    """Crowds, each with a clearance that is a little less than its plan has room for."""
    rooms = [(itinerary, min(planned_room(itinerary), 1.0)) for itinerary in crowds()]
    roomy = [(itinerary, room / 1.15) for itinerary, room in rooms if room > 0.15]
    assert len(roomy) >= 20
    return roomy


def nearest_in_a_run(itinerary, clearance, slowdowns, seed=0):
    rng = random.Random(seed)
    team = Rehearsal(itinerary, lambda _: rng.choice(slowdowns), clearance)
    nearest = math.inf
    for _ in range(20_000):
        team.step()
        nearest = min(nearest, nearest_pair(places(team)))
        if team.executor.checkpoint.t > itinerary.settled + 2 * itinerary.period:
            return nearest, team.executor
    pytest.fail("the team is stuck")


def test_bodies_keep_the_clearance_wherever_the_plan_has_room_for_it():
    for seed, (itinerary, clearance) in enumerate(roomy_crowds()):
        nearest, executor = nearest_in_a_run(itinerary, clearance, (1, 1, 3, 20), seed)
        assert nearest >= clearance - 1e-5
        assert executor.squeeze is None


def test_bodies_are_on_time_wherever_the_plan_has_room_for_them():
    for itinerary, clearance in roomy_crowds():
        assert rehearse(itinerary, clearance=clearance).lateness == 0


@pytest.mark.slow
def test_a_plan_that_is_too_tight_never_jams_and_keeps_most_of_the_room_that_it_has():
    squeezed = 0
    for seed, itinerary in enumerate(crowds()[:14]):
        nearest, executor = nearest_in_a_run(itinerary, 0.9, (1, 3), seed)
        starts = [course.move(1).lane.start for course in itinerary.courses.values()]
        promised = executor.squeeze.clearance if executor.squeeze else 0.9
        assert nearest >= min(promised, nearest_pair(starts)) - 1e-5
        assert promised >= min(planned_room(itinerary), 0.9) / 1.1 - 0.1
        assert meetings(rehearse(itinerary, delay=2.0, clearance=0.9).arrivals) == []
        squeezed += executor.squeeze is not None
    assert squeezed >= 5


def test_robots_in_one_lane_stay_in_order_all_the_way():
    convoys = 0
    for seed, itinerary in enumerate(crowds()):
        rng = random.Random(seed)
        team = Rehearsal(itinerary, lambda _, rng=rng: rng.choice((1, 20)))
        for _ in range(400):
            team.step()
            for a, b in itertools.permutations(team.executor.drives.values(), 2):
                if a.move.lane == b.move.lane and a.move.departs < b.move.departs:
                    assert b.limit < a.progress or b.limit == 0
                    convoys += 1
    assert convoys > 50
