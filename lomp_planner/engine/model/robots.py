"""Each robot reduced before the team is multiplied: its map times its own rules, less dead ends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine.kernels.expand import Motion
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.rules import Reductions, Rules
from lomp_planner.engine.runtime.portfolio import Runner
from lomp_planner.engine.statespace.explorer import Explorer
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.monitors import Alphabet, compile_rules
from lomp_planner.logic.automata import Automaton
from lomp_planner.mission.model import Edge, Mission

_WORKING_COPIES_OF_EDGES = 5

_ByVertex = frozenset[tuple[int, frozenset[str]]]


@dataclass(frozen=True)
class Design:
    """All that matters about a robot but its name and start. Equal designs are interchangeable.

    ``edges`` holds rows (source, target, ticks). Own rules are renamed by their position. A robot
    may never enter a ``closed`` vertex, and a ``passing`` one only finitely often.
    """

    edges: bytes
    rules: tuple[Automaton, ...]
    own_signals: _ByVertex
    team_signals: _ByVertex
    closed: frozenset[int]
    passing: frozenset[int]


@dataclass(frozen=True)
class Reduced:
    """The graph of the robots of one design, whose nodes are a vertex and states of their rules.

    Robot i starts on node i, one tick before time 0, on a vertex of its own that is on no map.
    ``recurrent`` nodes are those on a cycle that keeps the own rules.
    """

    graph: Graph
    vertex: Ints
    recurrent: Flags


def design_robots(
    mission: Mission, rules: Rules, numbers: Mapping[str, int], reductions: Reductions
) -> list[Design]:
    """Each robot's design, with vertices as ``numbers`` has them."""
    packed = {m: pack_edges(m.edges, numbers, rules.scale).tobytes() for m in mission.maps}
    heard = frozenset(
        name for rule in (*rules.team.values(), rules.pi) for name in rule.propositions
    )
    designs = []
    for index, robot in enumerate(mission.robots):
        signals = {numbers[vertex]: names for vertex, names in rules.signals[index].items()}
        renamed = [
            replace(rule, propositions=tuple(f"{at}.{i}" for i in range(len(rule.propositions))))
            for at, rule in enumerate(rules.own[index])
        ]
        aliases = [
            pair
            for rule, twin in zip(rules.own[index], renamed, strict=True)
            for pair in zip(rule.propositions, twin.propositions, strict=True)
        ]
        own = {v: frozenset(new for old, new in aliases if old in s) for v, s in signals.items()}
        team = {vertex: names & heard for vertex, names in signals.items() if names & heard}
        barred = (
            _barred(rules, index, team if reductions.closed_vertices else {}, for_ever)
            for for_ever in (True, False)
        )
        own_signals = frozenset(item for item in own.items() if item[1])
        designs.append(
            Design(
                packed[robot.map],
                tuple(renamed),
                own_signals,
                frozenset(team.items()),
                *barred,
            )
        )
    return designs


def reduce_robots(runner: Runner, design: Design, starts: Sequence[int], vertices: int) -> Reduced:
    """The robots' graph. If one of them cannot keep its own rules for ever, there is no plan.

    Their vertices before the start are numbered from ``vertices``.
    """
    size = vertices + len(starts)
    roads = np.frombuffer(design.edges, np.int64).reshape(-1, 3)
    runner.memory.claim(_WORKING_COPIES_OF_EDGES * roads.nbytes, roads)
    edges = np.vstack([roads, [(vertices + i, start, 1) for i, start in enumerate(starts)]])
    edges = edges[~np.isin(edges[:, 1], list(design.closed))]
    alphabet = Alphabet(name for _, names in design.own_signals for name in names)
    letters = np.zeros((size, alphabet.words), np.int64)
    signals = dict(design.own_signals)
    letters[list(signals)] = alphabet.letters(list(signals.values()))
    motion = Motion(
        first=np.searchsorted(edges[:, 0], np.arange(size + 1)),
        moves=np.column_stack([edges[:, 1:], np.zeros(len(edges), np.int64)]),
        legs=np.repeat(np.arange(size), 4).reshape(size, 4),
        letters=letters,
        kinds=np.zeros(1, np.int64),
        fields=np.zeros((0, 3), np.int64),
        clock_bits=0,  # A lone robot is never between vertices at an instant of its own word.
        avoid_collisions=False,
    )
    explorer = Explorer(runner, motion, compile_rules(design.rules, alphabet, None), [0])
    explorer.add_roots([[vertices + i] for i in range(len(starts))])
    explorer.expand()
    graph = explorer.graph()
    graph.pi[:] = True
    vertex = explorer.arrivals(np.arange(len(graph)))[:, 0]
    lasting = graph.subgraph(~np.isin(vertex, list(design.passing))) if design.passing else graph
    recurrent = np.zeros(len(graph), np.bool_)
    recurrent[lasting.origin[lasting.accepting_nodes()]] = True
    alive = graph.distances(recurrent, backward=True) < FAR
    if not alive[: len(starts)].all():
        runner.prove_infeasible()
    return Reduced(graph.subgraph(alive), vertex[alive], recurrent[alive])


def pack_edges(edges: Sequence[Edge], numbers: Mapping[str, int], scale: int) -> Ints:
    """Sorted rows (source, target, ticks)."""
    values = (x for e in edges for x in (numbers[e.source], numbers[e.target], e.ticks // scale))
    rows = np.fromiter(values, np.int64, 3 * len(edges)).reshape(-1, 3)
    ordered: Ints = rows[np.lexsort(rows.T[::-1])]
    return ordered


def _barred(
    rules: Rules, robot: int, signals: Mapping[int, frozenset[str]], for_ever: bool
) -> frozenset[int]:
    """Where this robot's arrival leaves a team rule no move, whatever the others emit with it.

    Unless ``for_ever``, only the rule's recurrent moves count.
    """
    free = {name for name, emitters in rules.emitters.items() if emitters != {robot}}
    barred = {
        names
        for names in set(signals.values())
        for rule in rules.team.values()
        if not names.isdisjoint(rule.propositions)
        and not any(
            (for_ever or move.recurrent) and rule.may_allow(move.guard, names, free)
            for moves in rule.transitions
            for move in moves
        )
    }
    return frozenset(vertex for vertex, names in signals.items() if names in barred)
