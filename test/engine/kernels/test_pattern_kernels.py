"""The kernels of the reservation table and the pattern search, on rings of a few vertices."""

import math

import numpy as np
import pytest
from support.searches import run

from lomp_planner import mission_from_dict
from lomp_planner.engine.kernels.cyclic_word import UNIT
from lomp_planner.engine.kernels.stretches import TARGET
from lomp_planner.engine.periodic import annealer
from lomp_planner.engine.periodic.destroy_repair import DestroyRepair
from lomp_planner.engine.periodic.model import CyclicModel
from lomp_planner.engine.periodic.pattern import CyclicPattern


def on_ring(check, period, bound, robots=2, **keys):
    """Call ``check(pattern, along)`` for a two-way ring a, b, c, d of one tick an edge."""
    document = {
        "map": {"edges": [{"between": list(pair), "time": 1} for pair in ("ab", "bc", "cd", "da")]},
        "robots": {f"r{i}": {"start": "abcd"[i], "wait": True} for i in range(robots)},
        "optimize": "a",
        "avoid_collisions": True,
    }
    results = []

    def search(worker, team):
        pattern = CyclicPattern(CyclicModel(worker, team, 0), period, bound)
        arcs = pattern.model.digraph.arcs
        names = [[team.names[team.vertex[node]] for node in row[:2]] for row in arcs]

        def along(way, begin=0):
            taken = np.array([names.index(list(way[i : i + 2])) for i in range(len(way) - 1)])
            return pattern.walk(0, int(arcs[taken[0], 0]), begin, taken)

        results.append(check(pattern, along))

    run(mission_from_dict(document | keys), search)
    return results[0]


def evaluation_on(ways, period, bound=4, **keys):
    def check(pattern, along):
        for way, begin in ways:
            pattern.tours.append(along(way, begin))
            pattern.book(pattern.tours[-1], 1)
        return pattern.judge()

    return on_ring(check, period, bound, **keys)


@pytest.mark.parametrize(
    ("ways", "period", "conflicting"),
    [
        pytest.param([("abcda", 0)], 2, False, id="two robots on one tour"),
        pytest.param([("abbba", 0)], 2, True, id="a wait as long as the period"),
        pytest.param([("abcda", 0), ("badcb", 0)], 4, True, id="head-on"),
        pytest.param([("abcda", 0), ("abcda", 1)], 4, False, id="nose to tail"),
    ],
)
def test_conflicts_wrap_round_with_the_period(ways, period, conflicting):
    assert bool(evaluation_on(ways, period).conflict_count) == conflicting


def test_a_zone_is_full_with_its_capacity():
    ways = [("abcda", 0), ("abcda", 1)]
    zones = [{"z": {"vertices": ["b"], "capacity": capacity}} for capacity in (1, 2)]
    assert [evaluation_on(ways, 4, zones=zone).conflict_count for zone in zones] == [2, 0]


def test_a_gap_has_faults_only_beyond_the_bound():
    faults = [evaluation_on([("abcda", 0)], 4, bound).faults[0] for bound in (4, 3, 1)]
    assert 0 == faults[0] < faults[1] < UNIT < faults[2]


@pytest.mark.parametrize(
    ("formula", "kept"),
    [
        ("G F c", True),
        ("G F (a & c)", False),
        ("G(a -> X(!a U c))", True),
        ("G(a -> X c)", False),
    ],
)
def test_a_rule_has_faults_just_if_the_cycle_breaks_it(formula, kept):
    assert (not evaluation_on([("abcda", 0)], 4, formula=formula).constraints) == kept


def test_a_new_tour_fetches_what_a_rule_lacks_and_is_undone_without_trace():
    def check(pattern, along):
        move = DestroyRepair(pattern, [1])
        move.begin_tour(0, along("ab").start, 0, 4)
        assert move.close()
        team, (tour,), evaluation = pattern.model.team, pattern.tours, pattern.judge()
        move.undo()
        visited = {team.names[vertex] for vertex in team.vertex[tour.rows[:, TARGET]]}
        return (
            visited,
            evaluation.is_clean,
            pattern.table.blocked.any() or pattern.word.arrivals.any(),
        )

    assert on_ring(check, 2, 2, formula="G F c") == (set("abcd"), True, False)


def untangled(ways, period, bound, robots, patience=20, parks=True, **keys):
    """The faults left, the evaluation and the tours' robots. Only the tours may be left booked."""

    def check(pattern, along):
        pattern.replace([along(way, begin) for way, begin in ways])
        before = pattern.judge()
        assert before.keeps_rules
        faults = annealer.ConflictAnnealer(pattern, [parks * pattern.model.groups[0].robots]).run(
            patience, math.inf
        )
        evaluation, used = pattern.judge(), sum(tour.length for tour in pattern.tours) // period
        pattern.replace([])
        assert not pattern.table.blocked.any()
        assert not pattern.table.load.any()
        assert not pattern.word.arrivals.any()
        return faults, evaluation, used

    return on_ring(check, period, bound, robots, **keys)


@pytest.mark.parametrize(
    ("ways", "period", "robots", "keys"),
    [
        pytest.param([("abcda", 0), ("adcba", 2)], 4, 2, {}, id="head-on"),
        pytest.param([("abcba", 0)], 2, 2, {}, id="into the robot behind"),
        pytest.param([("abcda", 0), ("cdc", 1)], 2, 2, {}, id="borrowed robots"),
        pytest.param(
            [("abcda", 0), ("abcda", 2)],
            4,
            2,
            {"zones": {"z": {"vertices": ["b", "d"], "capacity": 1}}, "formula": "G F d"},
            id="a full zone",
        ),
    ],
)
def test_the_annealer_makes_a_pattern_clean(ways, period, robots, keys):
    keys = {"formula": "G F c"} | keys
    faults, evaluation, used = untangled(ways, period, 4 if "zones" in keys else 2, robots, **keys)
    assert (faults, evaluation.is_clean) == (0, True)
    assert used <= robots


def test_the_annealer_finds_work_for_robots_that_may_not_park():
    faults, evaluation, used = untangled([("aba", 0)], 2, 2, robots=3, parks=False)
    assert (faults, evaluation.is_clean, used) == (0, True, 3)


def test_the_annealer_breaks_no_rule_to_meet_a_target_that_cannot_be_met(monkeypatch):
    monkeypatch.setattr(annealer, "_SLICE", 2_000_000)
    keys = {"formula": ["G F c", "G(b -> X(!b U d))"]}
    ways = [("abcda", 0), ("abcda", 2)]
    faults, evaluation, _ = untangled(ways, 4, 2, robots=1, patience=3, **keys)
    assert faults > 0
    assert evaluation.keeps_rules
    assert not evaluation.is_clean
