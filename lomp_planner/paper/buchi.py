"""The product of the region automaton with a Büchi automaton of the mission."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from lomp_planner.budget import Budget
from lomp_planner.logic.automata import Automaton
from lomp_planner.logic.formula import Formula
from lomp_planner.logic.splitting import split
from lomp_planner.logic.translation import Translator
from lomp_planner.paper.region import Region

__all__ = ["ProductState", "buchi_product"]


class ProductState(NamedTuple):
    """A region, and the state of each conjunct's automaton once it has read that region's letter.

    ``counter`` says how many of the acceptance marks have been seen, in their order, since the
    last accepting state.
    """

    region: Region
    states: tuple[int, ...]
    counter: int


def buchi_product(
    regions: nx.DiGraph[Region],
    formulas: Sequence[Formula],
    optimize: Formula,
    budget: Budget | None = None,
) -> nx.DiGraph[ProductState]:
    """The reachable product of ``regions`` and a Büchi automaton for all of ``formulas``.

    States have the flags ``accepting`` and ``pi``, and transitions a ``weight`` in ticks. One
    automaton for a dozen rules is too large to build, so each conjunct gets its own, all step
    together, and a counter turns their many acceptance marks into one. ``G F π`` needs no
    automaton, because Optimal-Run looks only at cycles through π.

    >>> from lomp_planner.paper.example import MISSION
    >>> from lomp_planner.paper.pipeline import team_regions
    >>> product = buchi_product(team_regions(MISSION), [], MISSION.optimize.formula)
    >>> len(product), sum(pi for _, pi in product.nodes(data="pi"))
    (9, 5)
    """
    budget = budget or Budget()
    translator = Translator(budget)
    parts = dict.fromkeys(part for formula in formulas for part in split(formula, budget=budget))
    automata = [translator.automaton(part) for part in parts]
    mark_count = sum(automaton.mark_count for automaton in automata)
    mentioned = {name for automaton in automata for name in automaton.propositions}
    is_pi = functools.cache(functools.partial(_holds, translator.automaton(optimize)))

    @functools.cache
    def step(
        states: tuple[int, ...], counter: int, letter: frozenset[str]
    ) -> list[tuple[tuple[int, ...], int]]:
        seen = 0 if counter == mark_count else counter
        moves = _joint_moves(automata, states, letter, budget)
        return [(targets, _count_marks(seen, marks)) for targets, marks in moves]

    initial = ProductState(regions.graph["initial"], tuple(a.initial for a in automata), 0)
    product: nx.DiGraph[ProductState] = nx.DiGraph(initial=initial, robots=regions.graph["robots"])
    product.add_node(initial, accepting=False, pi=False)
    exits = dict(regions.adjacency())
    letters = nx.get_node_attributes(regions, "propositions")
    pending = [initial]
    while pending:
        state = pending.pop()
        budget.check()
        for region, transition in exits[state.region].items():
            letter = letters[region]
            for states, counter in step(state.states, state.counter, letter & mentioned):
                budget.check()
                target = ProductState(region, states, counter)
                if target not in product:
                    product.add_node(target, accepting=counter == mark_count, pi=is_pi(letter))
                    pending.append(target)
                product.add_edge(state, target, weight=transition["weight"])
    return product


def _holds(condition: Automaton, letter: frozenset[str]) -> bool:
    """Whether ``letter`` satisfies a Boolean formula, given as its automaton."""
    return bool(condition.step(condition.initial, letter))


def _joint_moves(
    automata: Sequence[Automaton], states: tuple[int, ...], letter: frozenset[str], budget: Budget
) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each way for all automata to read ``letter``: their new states, and their marks in a row."""
    options = [a.step(state, letter) for a, state in zip(automata, states, strict=True)]
    offsets = list(itertools.accumulate((a.mark_count for a in automata), initial=0))
    for moves in itertools.product(*options):
        budget.check()
        marks = sum(move.marks << offset for move, offset in zip(moves, offsets, strict=False))
        yield tuple(move.target for move in moves), marks


def _count_marks(counter: int, marks: int) -> int:
    while marks >> counter & 1:
        counter += 1
    return counter
