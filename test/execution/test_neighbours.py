"""The index of moves leaves out nothing that a comparison of all pairs would act on."""

import cProfile
import itertools
import random
from dataclasses import replace

import pytest
from support.itineraries import crowd, itinerary, rehearse

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.traffic import hold_points
from lomp_planner.execution.traffic.spacing import Spacing
from lomp_planner.mission.model import Zone


class Everyone:
    """What `Neighbours` answers, if all robots are taken to be near each other."""

    def __init__(self, plan, tracks, zones, _reach):
        self.courses, self.tracks, self.zones = plan.courses, tracks, zones

    def look(self, _moved):
        pass

    def robots_near(self, move):
        return [robot for robot in self.tracks if robot != move.robot]

    def moves_near(self, move):
        found = []
        for robot in self.robots_near(move):
            coming = self.courses[robot].moves(self.tracks[robot].drives[0].move.sequence)
            found += itertools.takewhile(lambda other: other.departs < move.arrives, coming)
        return [other for other in found if not other.is_wait]

    def moves_out_of_zones(self, move):
        entered = [zone for zone in self.zones if self.crosses(zone, move, -1)]
        over = (other for other in self.moves_near(move) if other.arrives <= move.departs)
        return [other for other in over if any(self.crosses(zone, other, 1) for zone in entered)]

    def crosses(self, zone, move, side):
        beside = self.courses[move.robot].move(max(move.sequence + side, 1))
        is_outside = beside == move or not zone.covers(beside.source, beside.target)
        return zone.covers(move.source, move.target) and is_outside


@pytest.mark.parametrize("loose", [False, True])
def test_a_late_team_moves_just_as_it_does_when_all_pairs_are_compared(loose, monkeypatch):
    def runs():
        for seed in range(12):
            plan = crowd(seed, jitter=0.3 * (seed % 2))
            vertex = random.Random(seed).choice(sorted(plan.courses["r0"].labels))
            plan = replace(plan, zones=(Zone("z", frozenset([vertex]), 4),))
            yield rehearse(plan, delay=3, seed=seed, cycles=1, clearance=seed % 3 / 4, loose=loose)

    indexed = list(runs())
    monkeypatch.setattr(hold_points, "Neighbours", Everyone)
    assert [run.arrivals for run in runs()] == [run.arrivals for run in indexed]
    assert sum(arrival.holds for run in indexed for arrival in run.arrivals) > 10


def test_robots_that_are_far_apart_are_not_compared(monkeypatch):
    places = {f"{end}{n}": (x, 2 * n) for n in range(50) for x, end in enumerate("ab")}
    lanes = {f"r{n}": f"a{n}@0 b{n}@1" for n in range(50)}
    compared = []
    monkeypatch.setattr(Spacing, "goes_first", lambda *pair: compared.append(pair))
    run = rehearse(itinerary(2, places, radius=0.35, **lanes), delay=0.5)
    assert (len(run.arrivals), compared) == (50 * 7, [])


def test_a_robot_that_is_seen_far_from_its_lane_is_kept_clear_of():
    places = {"a": (0, 0), "b": (4, 0), "x": (0, 50), "y": (4, 50)}
    executor = Executor(itinerary(8, places, radius=0.3, p="a@0 b@4", q="x@0 y@4"), 0.0)
    executor.observe("q", (2, 0), 0.0)
    executor.advance(0.0)
    assert 0 < executor.drives["p"].limit <= (2 - 0.6) / 4


@pytest.mark.parametrize("loose", [False, True])
def test_the_work_for_an_arrival_does_not_grow_with_the_team(loose):
    def calls_for_each_arrival(convoys):
        places = {f"v{x}_{y}": (x, 2 * y) for x in range(5) for y in range(convoys)}
        trips = {
            f"r{x}_{y}": f"v{x}_{y}@0 v{x + 1}_{y}@1 v{x + 2}_{y}@2 v{x + 1}_{y}@3"
            for x, y in itertools.product(range(3), range(convoys))
        }
        with cProfile.Profile() as profile:
            run = rehearse(itinerary(4, places, **trips), delay=6, cycles=1, loose=loose)
        assert sum(arrival.holds for arrival in run.arrivals) > 0
        return sum(entry.callcount for entry in profile.getstats()) / len(run.arrivals)

    assert calls_for_each_arrival(80) < 1.5 * calls_for_each_arrival(8)
