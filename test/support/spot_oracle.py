"""Spot as a second opinion on automata. Import it only after `pytest.importorskip("spot")`."""

import spot
from spot import buddy

from lomp_planner.logic.formula import Op, apply

CONSTRUCTORS = {
    Op.TRUE: spot.formula.tt,
    Op.FALSE: spot.formula.ff,
    Op.NOT: spot.formula.Not,
    Op.NEXT: spot.formula.X,
    Op.EVENTUALLY: spot.formula.F,
    Op.ALWAYS: spot.formula.G,
    Op.UNTIL: spot.formula.U,
    Op.RELEASE: spot.formula.R,
    Op.WEAK_UNTIL: spot.formula.W,
    Op.AND: lambda *operands: spot.formula.And(list(operands)),
    Op.OR: lambda *operands: spot.formula.Or(list(operands)),
    Op.IMPLIES: spot.formula.Implies,
    Op.IFF: spot.formula.Equiv,
}


def tree(formula):
    if formula.op is Op.ATOM:
        return spot.formula.ap(formula.name)
    return CONSTRUCTORS[formula.op](*map(tree, formula.operands))


def translate(formula):
    return spot.translate(tree(formula), "GeneralizedBuchi", "small")


def graph_of(automaton):
    """One of our automata as Spot's. Its edges are in the order of our transitions."""
    graph = spot.make_twa_graph()
    variables = [buddy.bdd_ithvar(graph.register_ap(name)) for name in automaton.propositions]
    guards = [buddy.bddfalse, buddy.bddtrue]
    for proposition, absent, present in automaton.decisions:
        guards.append(buddy.bdd_ite(variables[proposition], guards[present], guards[absent]))
    graph.set_generalized_buchi(automaton.mark_count)
    graph.new_states(len(automaton.transitions))
    graph.set_init_state(automaton.initial)
    for state, moves in enumerate(automaton.transitions):
        for move in moves:
            marks = [mark for mark in range(automaton.mark_count) if move.marks >> mark & 1]
            graph.new_edge(state, move.target, guards[move.guard], marks)
    return graph


def accepts_exactly(automaton, formula):
    graph = graph_of(automaton)
    if graph.intersects(translate(apply(Op.NOT, formula))):
        return False
    return spot.contains(graph, translate(formula))


def recurrent_flags(automaton):
    graph = graph_of(automaton)
    components = spot.scc_info(graph)
    homes = [(components.scc_of(edge.src), components.scc_of(edge.dst)) for edge in graph.edges()]
    return [home == other and not components.is_rejecting_scc(home) for home, other in homes]


def are_equivalent(first, second):
    return spot.are_equivalent(tree(first), tree(second))


def ignores_empty_letters(formula):
    """Whether no word is both a padded model of the formula and a padded model of its negation."""
    return not padded(formula).intersects(padded(apply(Op.NOT, formula)))


def padded(formula):
    graph = translate(formula)
    result = spot.make_twa_graph(graph.get_dict())
    empty = buddy.bddtrue
    for name in formula.propositions:
        empty &= buddy.bdd_nithvar(result.register_ap(name))
    progress = graph.num_sets()  # One more mark, so that padding cannot go on for ever.
    result.set_generalized_buchi(progress + 1)
    start = graph.num_states()
    result.new_states(start + 1)
    result.set_init_state(start)
    for state in range(start):
        result.new_edge(state, state, empty)
    for edge in () if graph.acc().is_f() else graph.edges():
        marks = [*edge.acc.sets(), progress]
        result.new_edge(edge.src, edge.dst, edge.cond, marks)
        if edge.src == graph.get_init_state_number():
            result.new_edge(start, edge.dst, edge.cond, marks)
    return result
