"""Each robot reduced before the team is multiplied: its map times its own rules, less dead ends.

This is compositional reduction (Graf and Steffen 1990): what a part cannot do, the whole cannot.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine.kernels.expand import Motion, open_floor
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.monitor import STATE_SHIFT, STATE_WORD
from lomp_planner.engine.model.robot_types import TypeTables
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.starts import starting_from
from lomp_planner.engine.statespace.explorer import Explorer
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.monitors import Alphabet, Rulebook, compile_rules
from lomp_planner.logic.automata import ALWAYS, NEVER, Automaton, Transition

# NumPy's stacking, filtering and sorting each copy the edges once.
_WORKING_COPIES_OF_EDGES = 5

_RECURRENCE = Automaton(
    ("p",), ((0, NEVER, ALWAYS),), ((Transition(2, 0, 1), Transition(ALWAYS, 0, 0)),), 0, 1
)
"""``G F p``. A robot's own deadline is in its graph as this, without a clock."""


@dataclass(frozen=True)
class Start:
    """A robot's first arrival: the choice of vertices, its time, level and own rules' states."""

    vertices: tuple[int, ...]
    time: int
    level: int
    states: tuple[frozenset[int], ...]


@dataclass(frozen=True)
class Reduced:
    """The graph of the robots of one type, by vertex, level and the states of their rules.

    Robot i starts on node i at time 0, on a vertex of its own that is on no map.
    ``recurrent`` nodes are those on a cycle that keeps the own rules. If there are jobs, ``held``
    is the state of their automaton.
    """

    graph: Graph
    vertex: Ints
    recurrent: Flags
    held: Ints


def reduce_robots(
    worker: Worker, robot_type: TypeTables, starts: Sequence[Start], vertices: int
) -> Reduced:
    """The robots' graph. If one of them cannot keep its own rules for ever, there is no plan.

    Their vertices before the start are numbered from ``vertices``.
    """
    size, levels = (vertices + len(starts)) * robot_type.levels, robot_type.levels
    lanes = np.frombuffer(robot_type.edges, np.int64).reshape(-1, 3)
    worker.memory.claim(_WORKING_COPIES_OF_EDGES * lanes.nbytes, lanes)
    roots = range(vertices * levels, size, levels)
    arriving = [
        (root, vertex * levels + start.level, start.time)
        for root, start in zip(roots, starts, strict=True)
        for vertex in start.vertices
    ]
    edges = np.vstack([lanes, arriving])
    edges = edges[~np.isin(edges[:, 1] // levels, list(robot_type.closed))]
    signals, automata = dict(robot_type.own_signals), list(robot_type.rules)
    for index, (kept, _) in enumerate(robot_type.deadlines):
        automata.append(replace(_RECURRENCE, propositions=(f"deadline {index}",)))
        signals |= {v: signals.get(v, frozenset()) | {f"deadline {index}"} for v in kept}
    alphabet = Alphabet(name for names in signals.values() for name in names)
    letters = np.zeros((size // levels, alphabet.words), np.int64)
    letters[list(signals)] = alphabet.letters(list(signals.values()))
    motion = Motion(
        first=np.searchsorted(edges[:, 0], np.arange(size + 1)),
        moves=np.column_stack([edges[:, 1:], np.zeros(len(edges), np.int64)]),
        legs=np.column_stack(
            [np.full((size, 3), (-1, -1, 0)), np.arange(size), np.zeros(size, np.int64)]
        ),
        letters=letters.repeat(levels, axis=0),
        kinds=np.zeros(1, np.int64),
        fields=np.zeros((0, 3), np.int64),
        clock_bits=0,  # A lone robot is never between vertices at an instant of its own word.
        steps=open_floor(),
    )
    rulebook, words = _with_starts(automata, alphabet, starts)
    explorer = Explorer(worker, motion, rulebook, [0])
    explorer.add_roots([[root] for root in roots], words)
    explorer.expand()
    graph = explorer.graph()
    graph.pi[:] = True
    vertex = explorer.arrivals(np.arange(len(graph)))[:, 0] // levels
    lasting = (
        graph.subgraph(~np.isin(vertex, list(robot_type.passing))) if robot_type.passing else graph
    )
    recurrent = np.zeros(len(graph), np.bool_)
    recurrent[lasting.origin[lasting.accepting_nodes()]] = True
    alive = graph.distances(recurrent, backward=True) < FAR
    if not alive[: len(starts)].all():
        worker.prove_infeasible()
    held = explorer.rule_states()[alive]
    return Reduced(graph.subgraph(alive), vertex[alive], recurrent[alive], held)


def _with_starts(
    automata: list[Automaton], alphabet: Alphabet, starts: Sequence[Start]
) -> tuple[Rulebook, list[list[int]]]:
    """The automata with a state for each set that a robot starts from, and each robot's words."""
    initials = np.zeros((len(starts), len(automata)), np.int64)
    for at, sets in enumerate(zip(*(start.states for start in starts), strict=True)):
        for states in dict.fromkeys(sets):
            automata[at] = starting_from(automata[at], states)
            initials[[own == states for own in sets], at] = automata[at].initial
    rulebook = compile_rules(automata, alphabet, None)
    words = np.zeros((len(starts), len(rulebook.start)), np.int64)
    for about, states_now in zip(rulebook.monitor.automata, initials.T, strict=True):
        words[:, about[STATE_WORD]] |= states_now << about[STATE_SHIFT]
    return rulebook, words.tolist()
