from collections import Counter
from dataclasses import replace

import pytest
from support.data import case_path
from support.random_missions import random_mission
from support.written import edges, mission

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.explain.infeasible import explain_infeasible
from lomp_planner.mission.loader import load_mission, mission_from_dict
from lomp_planner.paper.pipeline import solve

TWO = {"r1": "a", "r2": "b"}
UNPROVEN = "may be to blame"


def is_feasible(variant, _budget=None):
    return solve(variant).schedule is not None


def too_large(_variant, _budget):
    raise LimitReachedError("the time limit was reached")


def explain(the_mission):
    assert not is_feasible(the_mission)
    reason, conflict = explain_infeasible(the_mission, is_feasible, Budget())
    assert UNPROVEN not in reason
    return reason, list(conflict)


def test_rules_that_contradict_each_other():
    assert explain(mission("a-b b-c", "a", "GF b", "[]<> c", "G(a -> F b)", "F G !c")) == (
        "The rules `[]<> c` and `F G !c` contradict each other, on any map.",
        ["[]<> c", "F G !c"],
    )


def test_a_rule_that_contradicts_itself():
    assert "`F b & G !b` contradicts itself" in explain(mission("a-b", "a", "F b & G !b"))[0]


def test_a_rule_that_contradicts_what_is_optimised():
    reason, conflict = explain(mission("a-b", "r2.b", "GF a", "F G !b", robots=TWO))
    assert conflict == ["F G !b"]
    assert "contradicts `optimize`, on any map" in reason


def test_an_optimize_that_contradicts_itself_blames_no_rule():
    reason, conflict = explain(mission("a-b", "a & !a", "GF b"))
    assert reason.startswith("`optimize` contradicts itself")
    assert conflict == []


def test_a_rule_of_each_robot_is_listed_once():
    reason, conflict = explain(mission("a-b b-c", "a", "F c", robots=TWO, each_robot="G !c"))
    assert conflict == ["F c", "G !c"]
    assert "`G !c` for each robot contradict each other" in reason


def test_a_repeated_rule_is_listed_once():
    assert explain(mission("a-b c-d", "a", "F c", "F c"))[1] == ["F c"]


def test_a_label_spelt_like_a_robots_name_makes_no_contradiction():
    odd = mission("a-b c-d", "a", 'F "r1.c"', "G !c", labels={"d": "r1.c"})
    assert "any map" not in explain(odd)[0]


@pytest.mark.parametrize(
    ("roads", "rules", "sentence"),
    [
        ("a-b c-d", ["F c"], "`c` is out of reach: r1 cannot get there from its start."),
        ("a-b c>a", ["F c"], "`c` is out of reach"),
        ("a-b b-c c-d", ["F d", "G !c"], "cannot get there from its start without passing c."),
        ("a-b b-c c-d", ["F d", "!F c"], "cannot get there from its start without passing c."),
        ("a-b b>c c>pit", ["F c"], "goes to `c` is bound for a dead end: no edge leaves pit"),
        ("a-b b>c c-d", ["F c"], "After `c`, `a` is out of reach"),
        ("a>b b-c", [], "`a` goes out of reach: r1 cannot come back to it"),
        ("a>b b>pit", [], "r1 is bound for a dead end: from its start it can only end up on pit"),
        ("a-b b-c", ["F (b & c)"], "`b` and `c` never hold at one instant"),
        ("a-b b-c", ["b"], "`b` does not hold at time 0"),
        ("a-b b-c", ["!a U c"], "`a` holds at time 0, because r1 starts on a"),
    ],
)
def test_an_obstacle_on_the_map(roads, rules, sentence):
    reason, conflict = explain(mission(roads, "a", "G F a", *rules))
    assert sentence in reason
    assert conflict == rules
    assert "any map" not in reason


def test_a_site_that_one_robots_map_lacks():
    team = {"r1": "a", "r2": {"start": "x", "map": {"edges": edges("x-y")}}}
    assert "`r2.b` is out of reach" in explain(mission("a-b", "a", "F r2.b", robots=team))[0]


def test_a_site_that_only_another_robot_reaches_is_not_called_out_of_reach():
    team = {"r1": "a", "r2": "c"}
    reason, _ = explain(mission("a-b c-d", "a", "G(d -> X d)", robots=team))
    assert "out of reach" not in reason


def test_possible_only_with_waiting():
    reason, conflict = explain(mission("a-b", "r1.a & r2.a", robots=TWO))
    assert "The mission is possible only with waiting" in reason
    assert "collision" not in reason
    assert conflict == []


def test_possible_only_with_collisions():
    team = {name: {"start": start, "wait": True} for name, start in TWO.items()}
    reason, _ = explain(mission("a-m m-b", "r1.b", robots=team, avoid_collisions=True))
    assert "The mission is possible only with collisions" in reason
    assert "wait" not in reason


def test_either_remedy():
    reason, _ = explain(mission("a-m m-b", "m", robots=TWO, avoid_collisions=True))
    assert "with collisions (`avoid_collisions: false`) or with waiting" in reason


def test_both_remedies_at_once():
    reason, _ = explain(mission("a-b", "r1.a & r2.a", robots=TWO, avoid_collisions=True))
    assert reason.endswith("together.")


def test_a_remedy_for_the_conflict_alone_is_not_promised_for_the_mission():
    reason, _ = explain(
        mission(
            "a-b",
            "r1.a & r2.a",
            "G(r1.a -> X r1.b) & G(r1.b -> X r1.a) & G(r2.a -> X r2.b) & G(r2.b -> X r2.a)",
            robots=TWO,
        )
    )
    assert "That part of the mission is possible only with waiting" in reason


def test_a_shared_start():
    crowded = mission("a-b", "a", "F b", robots={"r1": "a", "r2": "a"}, avoid_collisions=True)
    reason, conflict = explain(crowded)
    assert reason.startswith("r1 and r2 both start on a")
    assert conflict == []


def fleet(*rules):
    team = {f"r{i}": "a" for i in range(40)}
    each = "G(b -> X(!b U a))"
    return mission("a-b b-c far-away", "b", "GF b", *rules, robots=team, each_robot=each)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "words"), [(["F r7.c", "G !c"], "contradict each other"), (["F far"], "out of reach")]
)
def test_a_fleet_too_large_for_the_engine_is_explained_all_the_same(rules, words):
    reason, conflict = explain_infeasible(fleet(*rules), too_large, Budget())
    assert list(conflict) == rules
    assert words in reason
    assert UNPROVEN in reason


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["G !a", "F G !r7.a & G F r7.b"])
def test_a_contradiction_through_the_rules_of_a_whole_fleet(rule):
    reason, conflict = explain_infeasible(fleet(rule), too_large, Budget())
    assert "on any map" in reason
    assert conflict == (rule, "G(b -> X(!b U a))")


def test_with_no_time_left_every_rule_stays_and_nothing_is_claimed():
    reason, conflict = explain_infeasible(fleet("F far"), too_large, Budget(time_limit=0))
    assert len(conflict) == 3
    assert reason.startswith("On this map, no routes keep")
    assert UNPROVEN in reason


def test_a_rule_stays_where_the_mission_without_it_is_too_hard():
    def needs_the_fence(variant, budget):
        fenced = any(rule.text == "G !c" for rule in variant.rules)
        return (is_feasible if fenced else too_large)(variant, budget)

    team = mission("a-b b-c", "a", "G !c", "GF a", "G(a -> X a)")
    reason, conflict = explain_infeasible(team, needs_the_fence, Budget())
    assert conflict == ("G !c", "G(a -> X a)")
    assert UNPROVEN in reason


@pytest.mark.slow
def test_the_known_conflict():
    reason, conflict = explain(load_mission(case_path("core-conflict")))
    assert conflict == ["GF h", "G !(f | g)"]
    assert "`h` is out of reach" in reason


@pytest.mark.slow
def test_conflicts_of_random_missions_are_impossible_and_minimal():
    sizes = Counter()
    for seed in range(150):
        team = mission_from_dict(random_mission(seed, robots=(1, 2), vertices=(3, 4), longest=2))
        if is_feasible(team):
            continue
        _, conflict = explain_infeasible(team, is_feasible, Budget())
        rules = [rule for rule in team.rules if rule.text in conflict]
        assert not is_feasible(replace(team, rules=tuple(rules))), seed
        for spared in conflict:
            rest = tuple(rule for rule in rules if rule.text != spared)
            assert is_feasible(replace(team, rules=rest)), seed
        sizes[len(conflict)] += 1
    assert min(sizes[0], sizes[1], sizes[2]) > 0
