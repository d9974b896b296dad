"""What a team owes at a tick, against the whole word read letter by letter."""

import json
import random
from dataclasses import replace

import pytest
from support.random_missions import PATTERNS
from support.written import claim, mission

from lomp_planner.errors import InputError, WrongPlanError
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.logic.parser import parse_formula
from lomp_planner.logic.progression import Progression
from lomp_planner.logic.vocabulary import Vocabulary
from lomp_planner.mission.past import Approach
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan_file import parse_plan
from lomp_planner.plans.verifier import measure, verify

CARRY = "G(p -> X(!p U q))"
LINE = {"labels": {"a": "q", "c": "p"}, "deadlines": [{"when": "q", "every": 9}]}
TEAM = mission("a-b:2 b-c:2", "p", CARRY, **LINE)
PLAN = claim(8, 8, r1="a@0 b@2 c@4 b@6")
MONTH = 8 * 10**9


def test_a_witness_leaves_a_formula_asking_what_the_whole_word_does():
    rng, names = random.Random(1), Vocabulary({"a", "b", "c"})

    def word(most):
        return [
            frozenset(rng.sample("abc", rng.randint(0, 2))) for _ in range(rng.randint(1, most))
        ]

    shortened = 0
    for _ in range(200):
        one, other = (rng.choice(PATTERNS).format(*rng.sample("abc", 2)) for _ in range(2))
        operator = rng.choice(["&", "|", "->", "<->", "U", "R", "W"])
        formula = parse_formula(f"({one}) {operator} !X({other})", names)
        reader, lap, laps = Progression(formula), word(4), rng.randint(0, 7)
        reader.repeat(lambda reader=reader, lap=lap: [reader.read(x) for x in lap], laps)
        past, witness = lap * laps, list(reader.witness())
        shortened += len(witness) < len(past)
        for future in (word(5) for _ in range(8)):
            loop = rng.randrange(len(future))
            words = (Lasso.from_letters(w + future, len(w) + loop) for w in (past, witness))
            assert len({lasso.satisfies(formula) for lasso in words}) == 1
    assert shortened > 100


@pytest.mark.parametrize("laps", [0, MONTH])
def test_the_past_has_the_step_the_load_and_the_clock(laps):
    past = continued(TEAM, PLAN, laps + 5, TEAM).past
    assert past.approaches == {"r1": Approach("c", laps + 4, "b", laps + 6)}
    assert list(past.witnesses.values()) == [({"p"},)]
    assert past.dues == (laps + 9,)


def test_an_arrival_at_the_very_tick_belongs_to_the_new_plan():
    past = continued(TEAM, PLAN, 16, TEAM).past
    assert past.approaches == {"r1": Approach("a", 16, "a", 16)}
    assert past.dues == (8 + 9,)


def test_a_robot_that_has_picked_must_drop_first_but_not_under_a_new_rule():
    plain = {"labels": LINE["labels"]}
    same, new = (mission("a-b:2 b-c:2", "p", rule, **plain) for rule in (CARRY, f"{CARRY} & true"))
    routes = claim(8, 8, r1="b@6 c@8 b@10 a@12").robots
    assert measure(continued(TEAM, PLAN, 5, new), routes, 8) == 8
    with pytest.raises(WrongPlanError, match="given what happened before tick 5"):
        measure(continued(TEAM, PLAN, 5, same), routes, 8)


def test_a_saved_plan_that_was_replanned_forgets_nothing():
    first = continued(TEAM, PLAN, 13, TEAM)
    saved = replace(PLAN, robots=routes_from(PLAN, 13), past=first.past)
    loaded = parse_plan(json.dumps(saved.to_dict()))
    assert (loaded, verify(TEAM, loaded)) == (saved, 8)
    for at in (13, 14, 15, 17, 21, MONTH + 5):
        assert continued(TEAM, loaded, at, TEAM).past == continued(TEAM, PLAN, at, TEAM).past
    with pytest.raises(InputError, match="from tick 13"):
        continued(TEAM, loaded, 12, TEAM)


@pytest.mark.parametrize(
    ("new", "says"),
    [(mission("a-c", "a"), "bound for 'b'"), (mission("a-b", "a", tick=2), "tick must stay")],
)
def test_a_mission_that_cannot_take_over_is_refused(new, says):
    with pytest.raises(InputError, match=says):
        continued(TEAM, PLAN, 5, new)
