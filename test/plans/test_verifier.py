import re
import subprocess
import sys
from dataclasses import replace

import pytest
from support.cli import environment
from support.written import claim, mission

from lomp_planner.errors import LimitReachedError, WrongPlanError
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.verifier import verify

SHUTTLE = mission("a-b:2 a>b:5 b-c", "b")
TO_AND_FRO = claim(4, 4, r1="a@0 b@2")


def assert_wrong(the_mission, plan, message):
    with pytest.raises(WrongPlanError, match=re.escape(message)):
        verify(the_mission, plan)


def pair(roads, one="a", other="b"):
    return mission(roads, "true", robots={"r1": one, "r2": other}, avoid_collisions=True)


def test_an_empty_prefix():
    assert verify(SHUTTLE, TO_AND_FRO) == 4


def test_gaps_in_the_prefix_do_not_count():
    assert verify(SHUTTLE, claim(2, 2, r1="a@0 b@2 a@4 | b@9 c@10")) == 2


def test_the_gap_across_the_end_of_the_suffix_counts():
    assert verify(SHUTTLE, claim(7, 9, r1="a@0 b@5 c@6 b@7")) == 7


@pytest.mark.parametrize(
    ("route", "period", "message"),
    [
        ("b@0 a@2", 4, "r1 must start on a at tick 0, not on b at tick 0"),
        ("a@1 b@3", 4, "r1 must start on a at tick 0, not on a at tick 1"),
        ("a@0 b@3", 5, "r1 goes from a at tick 0 to b at tick 3, but that takes it 2 or 5 ticks"),
        ("a@0 c@2", 4, "its map has no such edge"),
        ("a@0 z@2", 4, "its map has no vertex 'z'"),
        ("a@0 a@1 b@3", 5, "it may not wait there"),
        ("a@0 b@2", 5, "to a at tick 5 to begin its suffix again with period 5"),
        ("a@0 b@2 a@4 b@6", 4, "to a at tick 4 to begin its suffix again"),
        ("a@0 b@2 | a@0 b@2", 4, "r1 goes from b at tick 2 to a at tick 0"),
        ("a@0 b@2 |", 4, "r1 has an empty suffix"),
        ("a@0 b@2", 0, "the period must be at least one tick, not 0"),
        ("a@0 b@2", 10**18, "with period 1000000000000000000"),
    ],
)
def test_a_route_off_the_map(route, period, message):
    assert_wrong(SHUTTLE, claim(4, period, r1=route), message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": 3, "lower_bound": 3}, "its cost is 4: the longest wait for `b` is from tick 2"),
        ({"cost": 5}, "claims cost 5"),
        ({"lower_bound": 5}, "5 is no lower bound for a plan of cost 4"),
        ({"lower_bound": 3}, "is feasible, not optimal"),
        ({"status": Status.FEASIBLE}, "is optimal, not feasible"),
        ({"tick": 0.5}, "the plan's tick is 0.5 s and the mission's 1.0 s"),
        ({"robots": {}}, "no route for r1"),
        ({"robots": dict.fromkeys(["r1", "r9"], TO_AND_FRO.robots["r1"])}, "no robot named r9"),
    ],
)
def test_a_false_claim(change, message):
    assert_wrong(SHUTTLE, replace(TO_AND_FRO, **change), message)


def test_a_feasible_plan_above_its_bound():
    assert verify(SHUTTLE, replace(TO_AND_FRO, status=Status.FEASIBLE, lower_bound=2)) == 4


def test_a_plan_without_routes():
    assert_wrong(SHUTTLE, Plan(Status.INFEASIBLE), "no routes to check")


def test_pi_in_the_prefix_alone():
    assert_wrong(mission("a>b b-c", "a"), claim(2, 2, r1="a@0 | b@1 c@2"), "`a` must hold again")


def test_a_broken_rule_is_named_as_typed_with_its_time():
    rule = "[]<>a && [](b => X a)"
    wrong = claim(2, 4, r1="a@0 b@1 a@2 | b@3 c@4 b@5 a@6")
    message = f"the team breaks the rule `{rule}` at tick 3"
    assert_wrong(mission("a-b b-c", "b", rule), wrong, message)


def test_a_broken_rule_of_each_robot_names_the_robot():
    team = mission("a-b b-c", "b", robots={"r1": "a", "r2": "b"}, each_robot="G !c")
    plan = claim(1, 2, r1="a@0 b@1", r2="b@0 c@1")
    assert_wrong(team, plan, "r2 breaks the rule `G !c` at tick 1")


def test_an_unlabelled_arrival_is_a_letter():
    plan = claim(6, 6, r1="a@0 b@3", r2="c@0 d@1 c@2 d@3 c@4 d@5")
    team = {"r1": "a", "r2": "c"}
    assert verify(mission("a-b:3 c-d", "b", "X X X b", robots=team), plan) == 6
    assert_wrong(mission("a-b:3 c-d", "b", "X b", robots=team), plan, "`X b`")


@pytest.mark.parametrize(
    ("roads", "period", "r1", "r2", "message"),
    [
        ("a-m b-m", 2, "a@0 m@1", "b@0 m@1", "r1 and r2 are both on m at tick 1"),
        ("a>a:4 a-b:2", 4, "a@0", "b@0 a@2", "r1 and r2 are both on a at tick 2"),
        ("a>a:4 b>a:4 a>b:4", 8, "a@0 a@4", "b@0 a@4", "both on a at tick 4"),
        ("a-b", 2, "a@0 b@1", "b@0 a@1", "r2 leaves b for a at tick 0 and runs head-on into r1"),
        (
            "a>c:5 a>c b>a c>b c>a c>b:4",
            6,
            "a@0 c@5",
            "b@0 a@1 c@2",
            "r2 leaves a for c at tick 1 and overtakes r1",
        ),
        # Only the second lap of r2 meets the leg that ends r1's first.
        ("a>c c>a:5 b>a:2 a>c:2 c>b:2", 6, "a@0 c@1", "b@0 a@2 c@4", "head-on"),
    ],
)
def test_a_collision(roads, period, r1, r2, message):
    assert_wrong(pair(roads), claim(1, period, r1=r1, r2=r2), message)


@pytest.mark.parametrize(
    ("roads", "period", "r1", "r2", "cost"),
    [
        ("a>c c>b b>a", 3, "a@0 c@1 b@2", "b@0 a@1 c@2", 1),  # all move up together
        ("a>c:5 c>b b>a", 7, "a@0 c@5 b@6", "b@0 a@1 c@6", 4),  # one behind the other in a lane
        ("a>c:2 c>a:2 b>a:2 a>b:2", 4, "a@0 c@2", "b@0 a@2", 2),  # one vertex, in turn
    ],
)
def test_a_near_miss(roads, period, r1, r2, cost):
    assert verify(pair(roads), claim(cost, period, r1=r1, r2=r2)) == cost


def test_collisions_are_allowed_by_default():
    team = mission("a-b", "a", robots={"r1": "a", "r2": "b"})
    assert verify(team, claim(1, 2, r1="a@0 b@1", r2="b@0 a@1")) == 1


class TestASuffixThatBeginsABillionLapsLate:
    ROADS = "a>a b>b:1000000 b>c c>c b>a a>c"
    WAITING = " ".join(f"b@{lap * 10**6}" for lap in range(1001))
    PLAN = claim(1, 1, r1="a@0", r2=f"{WAITING} | c@{10**9 + 1}")

    def team(self, *rules):
        robots = {"r1": "a", "r2": "b"}
        return mission(self.ROADS, "a", *rules, robots=robots, avoid_collisions=True)

    def test_is_correct(self):
        assert verify(self.team("G(b & X !c -> X X X !b)", "!c U (b & X c)"), self.PLAN) == 1

    def test_has_its_fault_found_at_the_true_time(self):
        assert_wrong(self.team("G !(X X c)"), self.PLAN, f"at tick {10**9 - 1}")

    def test_has_its_collision_found(self):
        plan = claim(1, 1, r1="a@0", r2=f"{self.WAITING} a@{10**9 + 1} | c@{10**9 + 2}")
        assert_wrong(self.team(), plan, f"both on a at tick {10**9 + 1}")


def test_a_period_of_a_billion_ticks_in_long_waits():
    def waits(vertex):
        return " ".join(f"{vertex}@{lap * 10**6}" for lap in range(1000))

    plan = claim(10**6, 10**9, r1=waits("a"), r2=waits("b"))
    assert verify(pair("a>a:1000000 b>b:1000000"), plan) == 10**6


def test_a_replay_too_large_for_memory_ends_at_a_limit():
    slow = " ".join(f"b@{lap * 10**5}" for lap in range(2000))
    busy = " ".join(f"{'ac'[t % 2]}@{t}" for t in range(10**5))
    team = mission("a-c b>b:100000", "a", robots={"r1": "a", "r2": "b"})
    with pytest.raises(LimitReachedError, match="steps"):
        verify(team, claim(1, 10**5, r1=busy, r2=f"{slow} | b@{2 * 10**8}"))


def test_the_verifier_loads_no_automaton_and_no_search():
    script = "import sys, lomp_planner.plans.verifier; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True)
    assert "lomp_planner.plans.verifier" in loaded
    assert not re.findall(r"\bspot\b|lomp_planner\.(?:paper|engine|logic\.automata)", loaded)
