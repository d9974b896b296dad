import pytest
from support.written import claim, mission

from lomp_planner import plan as lomp_plan
from lomp_planner.explain.warnings import mission_warnings, plan_warnings
from lomp_planner.plans.verifier import verify

ROADS = "a-b b-c c-d x-y"
SHUTTLE = claim(2, 2, r1="a@0 b@1")
WITH_BYSTANDER = claim(2, 2, r1="a@0 b@1", r2="x@0 y@1")
TWO = {"r1": "a", "r2": "x"}


def warnings(the_mission, plan):
    verify(the_mission, plan)
    return plan_warnings(the_mission, plan)


def test_a_rule_whose_trigger_never_happens():
    assert warnings(mission(ROADS, "a", "G(c => F d)"), SHUTTLE) == [
        "the rule `G(c => F d)` demands nothing in this plan: its trigger `c` never happens"
    ]


@pytest.mark.parametrize(
    "rule", ["G(!c | F d)", "GF c -> GF d", "G(b & c -> X d)", "GF b & G(c -> F d)", "G(c -> d)"]
)
def test_other_forms_of_a_trigger(rule):
    [warning] = warnings(mission(ROADS, "a", rule), SHUTTLE)
    assert f"`{rule}`" in warning


@pytest.mark.parametrize("rule", ["G(b -> F a)", "G !c", "G(c -> !d)", "G(!c | !d)", "a -> X b"])
def test_a_rule_that_does_its_work(rule):
    assert warnings(mission(ROADS, "a", rule), SHUTTLE) == []


def test_a_trigger_in_the_prefix_alone_has_happened():
    assert warnings(mission(ROADS, "c", "G(a -> F c)"), claim(2, 2, r1="a@0 | b@1 c@2")) == []


def test_a_rule_of_each_robot_names_those_that_never_trigger_it():
    team = mission(ROADS, "a | y", robots=TWO, each_robot="G(a -> F b)")
    [warning] = warnings(team, claim(1, 2, r1="a@0 b@1", r2="x@0 y@1"))
    assert "demands nothing for r2 in" in warning


def test_robots_that_share_out_actions_need_not_each_trigger_every_rule():
    actions = {"pick": {"at": "a", "time": 1}, "scan": {"at": "x", "time": 1}}
    rules = {"each_robot": "G(pick -> F b)", "actions": actions}
    team = mission(ROADS, ["pick", "scan"], robots=TWO, **rules)
    assert not any("demands nothing" in warning for warning in lomp_plan(team).warnings)


def test_many_untriggered_rules_are_summed_up():
    rules = [f"G(c -> {'X ' * steps}d)" for steps in range(12)]
    found = warnings(mission(ROADS, "a", *rules), SHUTTLE)
    assert len(found) == 4
    assert "and 5 more" in found[-1]


def test_an_idle_robot_gets_one_warning_only():
    assert warnings(mission(ROADS, "a", robots=TWO, each_robot="G(a -> F b)"), WITH_BYSTANDER) == [
        "r2 contributes nothing: without it, the same routes keep every rule at the same cost"
    ]


@pytest.mark.parametrize(
    "keys", [{"formula": "GF y"}, {"formula": "x"}, {"each_robot": "GF (b | y)"}]
)
def test_a_robot_that_a_rule_needs_is_not_idle(keys):
    assert warnings(mission(ROADS, "a", robots=TWO, **keys), WITH_BYSTANDER) == []


def test_a_robot_whose_empty_letters_a_rule_counts_is_not_idle():
    plan = claim(4, 4, r1="a@0 b@2", r2="x@0 y@1 x@2 y@3")
    assert warnings(mission("a-b:2 x-y", "a", "X X b", robots=TWO), plan) == []


def test_a_robot_whose_empty_letters_satisfy_pi_is_not_idle():
    plan = claim(2, 4, r1="a@0 b@2", r2="x@0 y@1 x@2 y@3")
    assert warnings(mission("a-b:2 x-y", "!a", robots=TWO), plan) == []


def test_of_two_robots_that_could_each_do_a_duty_only_one_is_idle():
    plan = claim(2, 2, r1="a@0 b@1", r2="x@0 y@1", r3="x@0 y@1")
    [warning] = warnings(mission(ROADS, "a", "GF y", robots=TWO | {"r3": "x"}), plan)
    assert warning.startswith("r2 contributes nothing")


def test_the_last_robot_is_never_idle():
    assert warnings(mission(ROADS, "!c"), claim(1, 2, r1="a@0 b@1")) == []


def test_many_idle_robots_share_a_line():
    crowd = {f"s{i}": "x" for i in range(9)}
    plan = claim(2, 2, r1="a@0 b@1", **dict.fromkeys(crowd, "x@0 y@1"))
    [warning] = warnings(mission(ROADS, "a", robots={"r1": "a"} | crowd), plan)
    assert warning.startswith("s0, s1, s2, s3 and 5 more contribute nothing")


def test_rounding_names_the_worst_edge_and_counts_both_ways_once():
    [warning] = mission_warnings(mission("a-b:1.1 b-c:0.2 c-d:9.5", "a"))
    assert "ticks of 1 s lengthens 2 edges" in warning
    assert "r1 needs 0.2 s from b to c and is given 1 s" in warning


@pytest.mark.parametrize(("time", "tick"), [(1.6, 1), (9.1, 1), (0.3, 0.1), (0.08, 0.1)])
def test_rounding_by_a_quarter_or_less_is_no_news(time, tick):
    team = {"r1": {"start": "a", "wait": True}}
    assert mission_warnings(mission(f"a-b:{time}", "a", robots=team, tick=tick)) == []
