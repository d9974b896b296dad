import random

import pytest
from support.patterns import chain
from support.random_formulas import formula, random_formula, random_word

from lomp_planner.logic import splitting
from lomp_planner.logic.formula import Op, apply
from lomp_planner.logic.splitting import split


@pytest.mark.parametrize(
    ("whole", "parts"),
    [
        ("G F(a & F(b & F c))", ["G F a", "G F b", "G F c"]),
        ("G F(a & X F(b & X F c))", ["G F a", "G F b", "G F c"]),
        ("G F(a & b & F c)", ["G F(a & b)", "G F c"]),
        ("G(a -> F b & F c)", ["G(a -> F b)", "G(a -> F c)"]),
        ("a | X(G b & F c)", ["a | X G b", "a | X F c"]),
        ("G F a & G(b -> X(!b U a)) & (a U c)", ["G F a", "G(b -> X(!b W a))", "a U c"]),
        ("!(F a | F b)", ["!F a", "!F b"]),
    ],
)
def test_conjunctions_come_to_the_top(whole, parts):
    assert split(formula(whole)) == [formula(part) for part in parts]


@pytest.mark.parametrize(
    "text",
    ["F(a & F b)", "G F(a & X b)", "G F(a & (b U c))", "G F a -> F b & F c", "G(a -> b & c)"],
)
def test_what_must_or_had_better_stay_whole(text):
    assert split(formula(text)) == [formula(text)]


def test_the_parts_have_the_value_of_the_whole(monkeypatch):
    monkeypatch.setattr(splitting, "_MOST_GOALS_IN_ONE_RESPONSE", 0)
    rng, changed = random.Random(0), 0
    responses = [formula(f"G({start} F({chain('bcb')}))") for start in ("a ->", "a |", "a -> X")]
    for whole in [*responses * 20, *(random_formula(rng, rng.randint(4, 10)) for _ in range(400))]:
        parts = split(whole)
        changed += parts != [whole]
        for _ in range(10 * (parts != [whole])):
            word = random_word(rng)[0]
            assert word.satisfies(whole) == word.satisfies(apply(Op.AND, *parts)), whole
    assert changed > 100


def test_a_conjunct_whose_pieces_would_be_huge_stays_whole():
    request = " | ".join(f"p{i}" for i in range(600))
    rule = formula(f"G({request} -> " + " & ".join(f"F q{i}" for i in range(600)) + ")")
    assert split(rule) == [rule]
