import pytest
from support.words import spelt_out
from support.written import claim, mission

from lomp_planner.errors import WrongPlanError
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.word import team_word

TEAM = mission("a-b:2 c>d:3 d>d:4", "p", labels={"b": "p", "c": "p"}, robots={"x": "a", "y": "c"})
WORD = team_word(TEAM, claim(4, 4, x="a@0 b@2", y="c@0 | d@3"))
SPELT = spelt_out(WORD)


def test_the_loop_begins_with_the_last_suffix_and_lasts_a_period():
    assert (SPELT.times, SPELT.loop) == ((0, 2, 3, 4, 6), 2)


def test_robots_that_arrive_together_share_a_letter():
    assert SPELT.letters[0] == {"a", "x.a", "c", "y.c", "p", "y.p"}


def test_a_robot_under_way_emits_nothing():
    assert SPELT.letters[2] == {"d", "y.d"}


def test_the_longest_gap_lies_in_the_loop():
    assert WORD.worst.instants.spelt() == (0, 2, 6)
    assert (WORD.worst.begin, WORD.worst.end) == (6, 10)


def test_a_plan_without_routes_has_no_word():
    with pytest.raises(WrongPlanError, match="unknown"):
        team_word(TEAM, Plan(Status.UNKNOWN))
