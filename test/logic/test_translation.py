import random
import threading

import networkx as nx
import pytest
from support.patterns import chain, patterns
from support.random_formulas import formula, random_formula, random_word

from lomp_planner.budget import TRANSLATING_LARGE_FORMULA, Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.logic import tableau
from lomp_planner.logic.formula import Op, apply
from lomp_planner.logic.splitting import split
from lomp_planner.logic.translation import Translator

SITES = [f"s{i}" for i in range(20)]


def accepts(automaton, letters, loop):
    """Whether some run on the lasso ends in a component with all marks, by recurrent moves."""
    runs, pending = nx.MultiDiGraph(), [(automaton.initial, 0)]
    for state, at in pending:
        for move in automaton.step(state, letters[at]):
            target = move.target, at + 1 if at + 1 < len(letters) else loop
            if target not in pending:
                pending.append(target)
            if move.recurrent:
                runs.add_edge((state, at), target, marks=move.marks)
    for component in nx.strongly_connected_components(runs):
        marks = [marks for *_, marks in runs.subgraph(component).edges(data="marks")]
        if marks and all(any(m >> i & 1 for m in marks) for i in range(automaton.mark_count)):
            return True
    return False


def test_an_automaton_accepts_the_words_on_which_its_formula_is_true():
    rng, translator = random.Random(0), Translator(Budget())
    for _ in range(150):
        rule = random_formula(rng, rng.randint(2, 9))
        automaton = translator.automaton(rule)
        for word, letters, loop in (random_word(rng) for _ in range(5)):
            assert accepts(automaton, letters, loop) == word.satisfies(rule), (rule, letters, loop)


@pytest.mark.slow
@pytest.mark.parametrize("around", [(), (Op.EVENTUALLY, Op.ALWAYS), (Op.ALWAYS, Op.EVENTUALLY)])
def test_spot_agrees_on_random_formulas(around, monkeypatch):
    pytest.importorskip("spot")
    from support import spot_oracle

    monkeypatch.setattr(tableau, "_MOST_OPERATORS_TO_OVERLAP", 1)
    rng, translator = random.Random(len(around)), Translator(Budget())
    for _ in range(400):
        rule = random_formula(rng, rng.randint(2, 8))
        for op in around:
            rule = apply(op, rule)
        automaton = translator.automaton(rule)
        assert spot_oracle.accepts_exactly(automaton, rule), rule
        flags = [move.recurrent for moves in automaton.transitions for move in moves]
        assert flags == spot_oracle.recurrent_flags(automaton), rule
        assert translator.ignores_empty_letters(rule) == spot_oracle.ignores_empty_letters(rule)
        assert spot_oracle.are_equivalent(rule, apply(Op.AND, *split(rule))), rule


@pytest.mark.parametrize(
    ("text", "ignores"),
    [
        ("G(a -> X(!a U b))", True),
        ("GF a", True),
        ("G !a", True),
        ("!a U b", True),
        ("a", True),
        ("FG !a", True),
        ("false", True),
        ("X X a", False),
        ("X a", False),
        ("G a", False),
        ("GF !a", False),
        ("FG a", False),
        ("a U b", False),
        ("G(a -> X !a)", False),
    ],
)
def test_which_formulas_ignore_empty_letters(text, ignores):
    assert Translator(Budget()).ignores_empty_letters(formula(text)) == ignores


def test_formulas_of_one_shape_keep_their_own_names():
    translator = Translator(Budget())
    first, second = (translator.automaton(formula(text)) for text in ("G(a -> b)", "G(c -> a)"))
    assert not first.step(first.initial, {"a"})
    assert second.step(second.initial, {"a"})
    assert not second.step(second.initial, {"c"})


def test_only_the_last_part_of_a_persistence_rule_is_recurrent():
    automaton = Translator(Budget()).automaton(formula("FG a"))
    recurrent = [move for moves in automaton.transitions for move in moves if move.recurrent]
    assert [automaton.may_allow(move.guard, (), ()) for move in recurrent] == [False]
    assert [automaton.may_allow(move.guard, (), {"a"}) for move in recurrent] == [True]


@pytest.mark.parametrize(
    ("text", "states", "marks"),
    [
        ("G F a", 1, 1),
        ("G(a -> F b)", 2, 1),
        ("G(a -> X(!a U b))", 2, 1),
        ("G(a -> X(!a W b))", 2, 0),
        ("G(a -> b | X b | X X b)", 3, 0),
        ("G F a | G F b", 1, 1),
        ("F(a & F(b & F c))", 4, 1),
    ],
)
def test_a_usual_rule_has_its_smallest_deterministic_automaton(text, states, marks):
    automaton = Translator(Budget()).automaton(formula(text))
    assert (len(automaton.transitions), automaton.mark_count) == (states, marks)
    letters = [{name for i, name in enumerate("abc") if bits >> i & 1} for bits in range(8)]
    assert all(len(automaton.step(s, letter)) <= 1 for s in range(states) for letter in letters)


@pytest.mark.parametrize("text", ["false", "G(a & !a)", "G F a & F G !a"])
def test_a_contradiction_has_one_state_and_no_move(text):
    assert Translator(Budget()).automaton(formula(text)).transitions == ((),)


def test_an_invariant_has_one_state_and_one_move_however_many_names():
    automaton = Translator(Budget()).automaton(
        formula("G(" + " | ".join(f"v{i}" for i in range(1200)) + ")")
    )
    assert [len(moves) for moves in automaton.transitions] == [1]
    assert automaton.step(0, {"v1199"})
    assert not automaton.step(0, set())


def test_names_that_meet_are_decided_together_in_whatever_order_they_first_appear():
    one, other = (" | ".join(f"{robot}{i}" for i in range(40)) for robot in "pq")
    meeting = " | ".join(f"(p{i} & q{i})" for i in range(40))
    automaton = Translator(Budget()).automaton(formula(f"G(({one}) & ({other}) -> !({meeting}))"))
    assert len(automaton.decisions) == 80


@pytest.mark.parametrize(
    "text",
    [
        *patterns(SITES).values(),
        f"F({chain(SITES, 'X F')})",
        f"G(a -> F({chain(SITES)}))",
    ],
    ids=[*patterns(SITES), "visit at separate letters", "visit on each request"],
)
def test_a_pattern_for_twenty_sites_has_small_automata_and_ignores_empty_letters(text):
    translator = Translator(Budget())
    assert max(len(translator.automaton(part).transitions) for part in split(formula(text))) < 50
    assert translator.ignores_empty_letters(formula(text))


def test_a_recurring_sequence_that_does_not_split_has_a_state_for_each_step():
    rule = formula("G F(" + " & (!a U (".join(SITES) + "))" * 19 + ")")
    assert len(Translator(Budget()).automaton(rule).transitions) == 20


def test_a_formula_nested_as_deep_as_the_parser_allows():
    automaton = Translator(Budget()).automaton(formula("X " * 99 + "a"))
    assert accepts(automaton, [set()] * 99 + [{"a"}], 0)
    assert not accepts(automaton, [set()] * 100 + [{"a"}], 0)


def test_a_formula_too_large_to_test_counts_as_minding_empty_letters(monkeypatch):
    rule = formula(f"F({chain(SITES)})")
    monkeypatch.setattr("lomp_planner.logic.translation._MOST_STEPS_TO_TEST", 100)
    assert not Translator(Budget()).ignores_empty_letters(rule)


@pytest.mark.parametrize(
    "text",
    [
        "F a | (" + " & ".join(f"G(g{i} -> X(!g{i} U u{i}))" for i in range(30)) + ")",
        " <-> ".join(f"F v{i}" for i in range(30)),
        "G("
        + " & ".join(f"(v{i} | v{i * 37 % 211} | !v{i * 101 % 211})" for i in range(211))
        + " | a)",
    ],
    ids=["states", "moves", "guards"],
)
def test_cancelling_ends_a_translation_that_would_not_end(text):
    cancel = threading.Event()
    rule = formula(text)

    def cancel_if_large(progress):
        if progress.activity == TRANSLATING_LARGE_FORMULA:
            cancel.set()

    with pytest.raises(LimitReachedError, match="cancelled"):
        Translator(Budget(cancel=cancel, on_progress=cancel_if_large)).automaton(rule)
