import copy
import pickle
import random

import pytest
from support.mistakes import refusal

from lomp_planner.errors import InputError
from lomp_planner.logic.formula import FALSE, TRUE, Formula, Op, apply, atom
from lomp_planner.logic.lexer import written
from lomp_planner.logic.parser import MAX_DEPTH, MAX_LENGTH, parse_formula
from lomp_planner.logic.vocabulary import Vocabulary

NAMES = [
    *["a", "b", "c", "Fuel", "uel", "Gather", "dock-1", "küche", "loading bay", "G", "true", "1"],
    *["g1", "aisle/3", "गोदाम", "A–B", "GX", "up(1)"],
]
VOCABULARY = Vocabulary(NAMES, ["r1", "fleet.r2"])


def parse(text):
    return parse_formula(text, VOCABULARY)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a | b & c", "a | (b & c)"),
        ("a & b U c", "a & (b U c)"),
        ("!a U b", "(!a) U b"),
        ("G a U F b", "(G a) U (F b)"),
        ("a U b R c W a", "a U (b R (c W a))"),
        ("a -> b -> c", "a -> (b -> c)"),
        ("a -> b | c <-> a", "(a -> (b | c)) <-> a"),
        ("[]<>a && ~b || ¬c", "G F a & !b | !c"),
        ("not a and b or c", "!a & b | c"),
        ("a ∧ b ∨ c → a ↔ b", "a & b | c -> a <-> b"),
        ("a => b <=> a V c", "a -> b <-> a R c"),
        ("□◇a", "G F a"),
        ("GFa", "G F a"),
        ("GF Gather", 'G F "Gather"'),
        ("GFuel", 'G "Fuel"'),
        ("[]<>Fuel", 'G F "Fuel"'),
        ("XXtrue", "X X true"),
        ("dock-1->a", '"dock-1" -> a'),
        ("GFr1.a", 'G F "r1.a"'),
        ('GF"loading bay"', 'G F "loading bay"'),
        ('Fr1."loading bay"', 'F "r1.loading bay"'),
        ('a U"G"', 'a U "G"'),
        ("F “loading bay”", 'F "loading bay"'),
        ("a –> dock‑1", "a -> dock-1"),
        ("a\n&\tb", "a & b"),
    ],
)
def test_binding_and_spellings(text, meaning):
    assert parse(text) == parse(meaning)


@pytest.mark.parametrize("name", [*NAMES, "r1.a", "fleet.r2.loading bay"])
def test_every_name_can_be_written(name):
    assert parse(f"F {written(name)}") == apply(Op.EVENTUALLY, atom(name))


def test_a_lone_name_needs_no_quotes_unless_it_is_a_constant():
    assert parse("loading bay") == atom("loading bay")
    assert parse("G") == atom("G")
    assert parse("true") == TRUE


def test_a_long_conjunction_is_one_node_however_it_is_bracketed():
    flat = Formula(Op.AND, (atom("a"),) * 2001)
    assert parse(" & ".join("a" * 2001)) == flat
    assert parse("(" * 2000 + "a" + " & a)" * 2000) == flat


@pytest.mark.parametrize(
    ("text", "caret", "says"),
    [
        ("G(a -> F b", " ^", "never closed"),
        ("G a)", "   ^", "never opened"),
        ("a & ", "    ^", "missing before the end"),
        ("a & | b", "    ^", "missing before '|'"),
        ("GF a GF b", "     ^", "operator such as"),
        ("F G", "   ^", 'written "G"'),
        ("F Gathr", "  ^", "did you mean 'Gather'"),
        ("GFgather", "^", "did you mean 'Gather'"),
        ("F r1.Gathr", "  ^", "did you mean 'r1.Gather'"),
        ("F R1.a", "  ^", "did you mean 'r1.a'"),
        ("F r1_Fuel", "  ^", "did you mean 'r1.Fuel'"),
        ("F r7.a", "  ^", "no robot 'r7'"),
        ("F r7.Gather", "  ^", "no robot 'r7'"),
        ("F True", "  ^", "it is written true"),
        ("F r1", "  ^", "it is a robot"),
        ("F loading bay", "  ^", '"loading bay" needs its double quotes'),
        ('F "loading bay', "  ^", "never closed"),
        ("F 'a'", "  ^", "double quotes"),
        ("always a", "^", "written G"),
        ("a AND b", "  ^", "written and"),
        ("a u b", "  ^", "written U"),
        ("F a, F b", "   ^", "join formulas"),
        ("F[0,5] a", " ^", "time bounds"),
        ("a = b", "  ^", "no comparisons"),
        ("F G1", "  ^", "could be the name g1 or G 1"),
    ],
)
def test_a_mistake_gets_a_caret_and_its_cause(text, caret, says):
    cause, shown, marked = refusal(parse, text).split("\n")
    assert says in cause
    assert (shown, marked) == (f"    {text}", f"    {caret}")


def test_a_long_formula_is_shown_around_its_mistake():
    _, shown, marked = refusal(parse, "a & " * 500 + "oops" + " & a" * 500).split("\n")
    assert len(shown) < 130
    assert shown[marked.index("^") :].startswith("oops")


def test_the_deepest_formula_is_safe_for_recursion():
    formula = parse("X" * MAX_DEPTH + " a")
    assert pickle.loads(pickle.dumps(formula)) == copy.deepcopy(formula) == formula.substitute(atom)
    assert repr(formula).count("NEXT") == MAX_DEPTH


@pytest.mark.parametrize(
    "text", ["!" * (MAX_DEPTH + 1) + "a", "a U " * 2000 + "a", "a" * (MAX_LENGTH + 1)], ids=len
)
def test_a_formula_past_a_limit_is_refused(text):
    assert "limit of" in refusal(parse, text)


def random_formula(rng, depth, parent=None):
    if depth == 0:
        return rng.choice([TRUE, FALSE, *map(atom, NAMES)])
    op = rng.choice([op for op in Op if op not in (Op.ATOM, Op.TRUE, Op.FALSE, parent)])
    count = 1 if op.value in "!XFG" else rng.randint(2, 3) if op.value in "&|" else 2
    return apply(op, *(random_formula(rng, rng.randrange(depth), op) for _ in range(count)))


def spelt(formula):
    if not formula.operands:
        return written(formula.name) if formula.op is Op.ATOM else formula.op.value
    parts = [f"({spelt(part)})" for part in formula.operands]
    return formula.op.value + parts[0] if len(parts) == 1 else f" {formula.op.value} ".join(parts)


def test_random_formulas_read_back():
    rng = random.Random(1)
    for _ in range(500):
        formula = random_formula(rng, 5)
        assert parse(spelt(formula)) == formula


@pytest.mark.slow
def test_mangled_formulas_give_a_formula_or_our_error():
    rng = random.Random(2)
    pieces = ["", "", *'()!&|<>-=[]"GFXU.,\\ \n\0“→\ud800', "r1.", "true", "->"]
    accepted = 0
    for _ in range(3000):
        text = list(spelt(random_formula(rng, 3)))
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(pieces)
        try:
            formula = parse("".join(text))
        except InputError:
            continue
        accepted += 1
        assert parse(spelt(formula)) == formula
    assert accepted > 30
