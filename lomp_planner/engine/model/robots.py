"""Each robot reduced before the team is multiplied: its map times its own rules, less dead ends.

This is compositional reduction (Graf and Steffen 1990): what a part cannot do, the whole cannot.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine.kernels.expand import Motion, open_floor
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.monitor import STATE_SHIFT, STATE_WORD
from lomp_planner.engine.model.batteries import Levels
from lomp_planner.engine.model.rules import Arrival, Reductions, Rules
from lomp_planner.engine.model.starts import approaches, starting_from
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.explorer import Explorer
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.monitors import Alphabet, Rulebook, compile_rules
from lomp_planner.logic.automata import ALWAYS, NEVER, Automaton, Transition
from lomp_planner.mission.model import Action, Edge, Mission, Roadmap

# NumPy's stacking, filtering and sorting each copy the edges once.
_WORKING_COPIES_OF_EDGES = 5

_RECURRENCE = Automaton(
    ("p",), ((0, NEVER, ALWAYS),), ((Transition(2, 0, 1), Transition(ALWAYS, 0, 0)),), 0, 1
)
"""``G F p``. A robot's own deadline is in its graph as this, without a clock."""

_ByVertex = frozenset[tuple[int, frozenset[str]]]


@dataclass(frozen=True)
class Design:
    """All that matters about a robot but its name and start. Equal designs are interchangeable.

    ``edges`` holds rows (source, target, ticks). Own rules are renamed by their position. A robot
    may never enter a ``closed`` vertex, and a ``passing`` one only finitely often. Each of its own
    ``deadlines`` is the vertices that keep it, and its ``every``. Here the end of an action, and an
    arrival that serves a job, count as vertices of their own, with their vertex's ways out. In
    ``edges``, each vertex is there once for each of the battery's ``levels``.
    """

    edges: bytes
    levels: int
    rules: tuple[Automaton, ...]
    own_signals: _ByVertex
    team_signals: _ByVertex
    closed: frozenset[int]
    passing: frozenset[int]
    deadlines: tuple[tuple[frozenset[int], int], ...]
    body: tuple[Roadmap, float] | None


@dataclass(frozen=True)
class Start:
    """A robot's first arrival: the choice of vertices, its time, level and own rules' states."""

    vertices: tuple[int, ...]
    time: int
    level: int
    states: tuple[frozenset[int], ...]


@dataclass(frozen=True)
class Reduced:
    """The graph of the robots of one design, by vertex, level and the states of their rules.

    Robot i starts on node i at time 0, on a vertex of its own that is on no map.
    ``recurrent`` nodes are those on a cycle that keeps the own rules.
    """

    graph: Graph
    vertex: Ints
    recurrent: Flags


def design_robots(
    worker: Worker,
    mission: Mission,
    rules: Rules,
    numbers: Mapping[Arrival, int],
    reductions: Reductions,
    levels: Sequence[Levels],
) -> list[Design]:
    """Each robot's design, with vertices as ``numbers`` has them."""
    vertices = {vertex: number for (vertex, action), number in numbers.items() if action is None}
    roads = {m: pack_edges(m.edges, vertices, rules.scale) for m in mission.maps}
    unfinished = {(a.vertex, a.action) for a in approaches(mission) if a.action}
    served = served_by(rules)
    places = [(v, rules.servings[w].action if w and w in rules.servings else w) for v, w in numbers]
    packed: dict[object, bytes] = {}
    shared = [rule for rule, by in zip(rules.deadlines, rules.owners, strict=True) if by is None]
    listeners = *rules.team.values(), rules.pi, *rules.objectives, *shared
    heard = frozenset(name for rule in listeners for name in rule.propositions)
    solid = mission.avoid_collisions and any(robot.radius for robot in mission.robots)
    designs: list[Design] = []
    first_with: dict[int, int] = {}
    for index, robot in enumerate(mission.robots):
        worker.advance(0)
        if (key := (robot.map, robot.actions, served[index], levels[index])) not in packed:
            rows = _with_work(
                roads[robot.map], robot.actions, unfinished | served[index], numbers, rules
            )
            packed[key] = levels[index].times(rows, rules.scale, places).tobytes()
        edges = packed[key]
        body = (robot.map, robot.radius) if solid else None
        # Robots that share their signals have no rule or deadline of their own, but their jobs.
        if (first := first_with.setdefault(id(rules.signals[index]), index)) != index:
            designs.append(
                replace(designs[first], edges=edges, levels=levels[index].count, body=body)
            )
            continue
        signals = {numbers[at]: names for at, names in rules.signals[index].items()}
        renamed = [
            replace(rule, propositions=tuple(f"{at}.{i}" for i in range(len(rule.propositions))))
            for at, rule in enumerate(rules.own[index])
        ]
        aliases = defaultdict(list)
        for rule, twin in zip(rules.own[index], renamed, strict=True):
            for name, alias in zip(rule.propositions, twin.propositions, strict=True):
                aliases[name].append(alias)
        own_names = {names: names.intersection(aliases) for names in signals.values()}
        spelt = {
            names: frozenset(alias for name in names for alias in aliases[name])
            for names in set(own_names.values())
        }
        own = {vertex: spelt[own_names[names]] for vertex, names in signals.items()}
        team = {vertex: names & heard for vertex, names in signals.items() if names & heard}
        barred = (
            _barred(rules, index, team if reductions.closed_vertices else {}, for_ever)
            for for_ever in (True, False)
        )
        own_signals = frozenset(item for item in own.items() if item[1])
        closed, passing = barred
        deadlines = tuple(
            (
                frozenset(v for v, names in signals.items() if rule.step(rule.initial, names)),
                deadline.every // rules.scale,
            )
            for deadline, rule, by in zip(
                mission.deadlines, rules.deadlines, rules.owners, strict=True
            )
            if by == index
        )
        designs.append(
            Design(
                edges,
                levels[index].count,
                tuple(renamed),
                own_signals,
                frozenset(team.items()),
                closed,
                passing,
                deadlines,
                body,
            )
        )
    return designs


def reduce_robots(
    worker: Worker, design: Design, starts: Sequence[Start], vertices: int
) -> Reduced:
    """The robots' graph. If one of them cannot keep its own rules for ever, there is no plan.

    Their vertices before the start are numbered from ``vertices``.
    """
    size, levels = (vertices + len(starts)) * design.levels, design.levels
    roads = np.frombuffer(design.edges, np.int64).reshape(-1, 3)
    worker.memory.claim(_WORKING_COPIES_OF_EDGES * roads.nbytes, roads)
    roots = range(vertices * levels, size, levels)
    arriving = [
        (root, vertex * levels + start.level, start.time)
        for root, start in zip(roots, starts, strict=True)
        for vertex in start.vertices
    ]
    edges = np.vstack([roads, arriving])
    edges = edges[~np.isin(edges[:, 1] // levels, list(design.closed))]
    signals, automata = dict(design.own_signals), list(design.rules)
    for index, (kept, _) in enumerate(design.deadlines):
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
    lasting = graph.subgraph(~np.isin(vertex, list(design.passing))) if design.passing else graph
    recurrent = np.zeros(len(graph), np.bool_)
    recurrent[lasting.origin[lasting.accepting_nodes()]] = True
    alive = graph.distances(recurrent, backward=True) < FAR
    if not alive[: len(starts)].all():
        worker.prove_infeasible()
    return Reduced(graph.subgraph(alive), vertex[alive], recurrent[alive])


def served_by(rules: Rules) -> list[frozenset[Arrival]]:
    """For each robot, the arrivals by which it can serve a step of a job."""
    distinct = {id(signals): signals if rules.servings else () for signals in rules.signals}
    found = {
        key: frozenset(at for at in signals if at[1] in rules.servings)
        for key, signals in distinct.items()
    }
    return [found[id(signals)] for signals in rules.signals]


def pack_edges(edges: Sequence[Edge], numbers: Mapping[str, int], scale: int) -> Ints:
    """Sorted rows (source, target, ticks)."""
    values = (x for e in edges for x in (numbers[e.source], numbers[e.target], e.ticks // scale))
    rows = np.fromiter(values, np.int64, 3 * len(edges)).reshape(-1, 3)
    ordered: Ints = rows[np.lexsort(rows.T[::-1])]
    return ordered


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


def _with_work(
    roads: Ints,
    actions: Sequence[Action],
    others: Set[Arrival],
    numbers: Mapping[Arrival, int],
    rules: Rules,
) -> Ints:
    """The sorted rows of ``roads``, with a vertex for the end of each action and for ``others``.

    Those serve a step, and have the ways in of the arrival that they copy. Or they end an action
    that is under way, which it may be that nobody can begin any more.
    """
    if not actions and not others:
        return roads
    loops = [
        (numbers[a.vertex, None], numbers[a.vertex, a.name], a.ticks // rules.scale)
        for a in actions
    ]
    rows = np.vstack([roads, *loops])
    copied = [
        (numbers[vertex, rules.servings[tag].action], numbers[vertex, tag])
        for vertex, tag in others
        if tag and tag in rules.servings
    ]
    rows = np.vstack([rows, *(rows[rows[:, 1] == old] + (0, new - old, 0) for old, new in copied)])
    ends = {(numbers[at[0], None], numbers[at]) for at in others} | {loop[:2] for loop in loops}
    copies = [rows[rows[:, 0] == vertex] + (end - vertex, 0, 0) for vertex, end in ends]
    rows = np.vstack([rows, *copies])
    ordered: Ints = rows[np.lexsort(rows.T[::-1])]
    return ordered


def _barred(
    rules: Rules, robot: int, signals: Mapping[int, frozenset[str]], for_ever: bool
) -> frozenset[int]:
    """Where this robot's arrival leaves a team rule no move, whatever the others emit with it.

    Unless ``for_ever``, only the rule's recurrent moves count.
    """
    heard = (name for rule in rules.team.values() for name in rule.propositions)
    free = {name for name in heard if rules.emitters.get(name, {robot}) != {robot}}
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
