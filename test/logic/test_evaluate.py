import random

import pytest

from lomp_planner.logic.evaluate import Lasso, temporal_depth
from lomp_planner.logic.formula import FALSE, TRUE, Op, apply, atom

UNARY = [Op.NOT, Op.NEXT, Op.EVENTUALLY, Op.ALWAYS]
BINARY = [Op.UNTIL, Op.RELEASE, Op.WEAK_UNTIL, Op.AND, Op.OR, Op.IMPLIES, Op.IFF]
A, B = atom("a"), atom("b")


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice([A, A, A, B, B, B, TRUE, FALSE])
    op = rng.choice(UNARY + BINARY)
    count = 1 if op in UNARY else rng.choice([2, 3]) if op in (Op.AND, Op.OR) else 2
    return apply(op, *(random_formula(rng, rng.randrange(depth)) for _ in range(count)))


def random_letters(rng, count):
    return [{name for name in "ab" if rng.random() < 0.6} for _ in range(count)]


def by_definition(formula, letters, loop, index):
    """The textbook semantics, looking ahead until every letter to come has been seen."""
    future = [*range(index, len(letters)), *range(loop, len(letters))]

    def along(part):
        return [by_definition(part, letters, loop, later) for later in future]

    if formula.op is Op.ATOM:
        return formula.name in letters[index]
    a, b, *_ = [*map(along, formula.operands), None, None]
    now = [by_definition(part, letters, loop, index) for part in formula.operands]
    steps = range(len(future))
    return {
        Op.TRUE: lambda: True,
        Op.FALSE: lambda: False,
        Op.NOT: lambda: not now[0],
        Op.AND: lambda: all(now),
        Op.OR: lambda: any(now),
        Op.IMPLIES: lambda: not now[0] or now[1],
        Op.IFF: lambda: now[0] == now[1],
        Op.NEXT: lambda: a[1],
        Op.EVENTUALLY: lambda: any(a),
        Op.ALWAYS: lambda: all(a),
        Op.UNTIL: lambda: any(b[i] and all(a[:i]) for i in steps),
        Op.WEAK_UNTIL: lambda: all(a[i] or any(b[: i + 1]) for i in steps),
        Op.RELEASE: lambda: all(b[i] or any(a[:i]) for i in steps),
    }[formula.op]()


@pytest.mark.slow
def test_random_formulas_have_their_textbook_value_at_every_letter():
    rng = random.Random(1)
    for _ in range(800):
        formula, letters = random_formula(rng, 3), random_letters(rng, rng.randint(1, 5))
        loop = rng.randrange(len(letters))
        expected = [i for i in range(len(letters)) if by_definition(formula, letters, loop, i)]
        assert Lasso.from_letters(letters, loop).where(formula) == expected, (formula, letters)


def test_a_formula_cannot_count_more_laps_than_its_depth_and_one():
    rng = random.Random(2)
    for _ in range(1500):
        formula = random_formula(rng, 4)
        before, lap, cycle = (random_letters(rng, rng.randint(1, 2)) for _ in range(3))
        enough = temporal_depth(formula) + 1
        words = [before + lap * laps + cycle for laps in (enough, enough + 1, enough + 6)]
        values = {Lasso.from_letters(w, len(w) - len(cycle)).satisfies(formula) for w in words}
        assert len(values) == 1, formula


@pytest.mark.parametrize(("op", "value"), [(Op.UNTIL, False), (Op.WEAK_UNTIL, True)])
def test_a_goal_that_only_the_prefix_has_is_not_found_round_the_loop(op, value):
    word = Lasso.from_letters([{"b"}, {"a"}, {"a"}], loop=1)
    assert word.satisfies(apply(Op.NEXT, apply(op, A, B))) is value


def test_nesting_deeper_than_the_call_stack():
    formula = A
    for _ in range(5001):
        formula = apply(Op.NEXT, formula)
    assert temporal_depth(formula) == 5001
    assert Lasso.from_letters([set(), {"a"}], loop=0).where(formula) == [0]
