"""Robot types: each robot's edges, own rules and signals, in a form that can be compared."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.model.batteries import LevelScale
from lomp_planner.engine.model.rules import Reductions, Rules
from lomp_planner.engine.model.signals import Arrival, Signals
from lomp_planner.engine.model.starts import approaches
from lomp_planner.engine.model.steps import Body, bodies_of
from lomp_planner.engine.portfolio import Worker
from lomp_planner.logic.automata import Automaton
from lomp_planner.mission.model import Action, Edge, Mission, Robot

_ByVertex = frozenset[tuple[int, frozenset[str]]]


@dataclass(frozen=True)
class TypeTables:
    """A robot type in tables: all that matters about a robot but its name and start.

    ``edges`` holds sorted rows (source, target, ticks). Own rules are renamed by position. A robot
    may never enter a ``closed`` vertex, and a ``passing`` one only finitely often. Each of its own
    ``deadlines`` is the vertices that keep it, and its ``every``. Here the end of an action, and an
    arrival that serves a job, count as vertices of their own, with their vertex's ways out. In
    ``edges``, each vertex is there once for each of the battery's ``levels``.

    Where the team comes to rest, each vertex has one more copy, which only waits lead to and which
    none leaves. Those are numbered last, and all others are ``passing``.
    """

    edges: bytes
    levels: int
    rules: tuple[Automaton, ...]
    own_signals: _ByVertex
    team_signals: _ByVertex
    closed: frozenset[int]
    passing: frozenset[int]
    deadlines: tuple[tuple[frozenset[int], int], ...]
    body: Body


def type_tables(
    worker: Worker,
    mission: Mission,
    rules: Rules,
    numbers: Mapping[Arrival, int],
    reductions: Reductions,
    levels: Sequence[LevelScale],
) -> list[TypeTables]:
    """Each robot's type, with vertices as ``numbers`` has them."""
    vertices = {vertex: number for (vertex, action), number in numbers.items() if action is None}
    lanes = {m: _edge_rows(m.edges, vertices, rules.scale) for m in mission.maps}
    unfinished = {(a.vertex, a.action) for a in approaches(mission) if a.action}
    served = served_by(rules)
    places = [(v, rules.servings[w].action if w and w in rules.servings else w) for v, w in numbers]
    awake = len(numbers) - len(vertices) * mission.ends
    packed: dict[object, bytes] = {}
    shared = [rule for rule, by in zip(rules.deadlines, rules.owners, strict=True) if by is None]
    listeners = *rules.team.values(), rules.pi, *rules.objectives, *shared
    heard = frozenset(name for rule in listeners for name in rule.propositions)
    bodies = bodies_of(mission)
    types: list[TypeTables] = []
    first_with: dict[int, int] = {}
    for index, robot in enumerate(mission.robots):
        worker.advance(0)
        unheard = _unheard(robot, rules.signals[index]) if reductions.unheard_actions else ()
        if (key := (robot.map, robot.actions, served[index], levels[index], unheard)) not in packed:
            rows = _with_work(
                lanes[robot.map], robot.actions, unfinished | served[index], numbers, rules
            )
            if unheard:
                rows = rows[~np.isin(rows[:, 1], [numbers[at] for at in unheard])]
            if mission.ends:
                rows = _with_rest(rows, np.array([vertices[v] for v, _ in numbers]), awake)
            rows = levels[index].times(rows, rules.scale, places)
            packed[key] = rows[np.lexsort(rows.T[::-1])].tobytes()
        edges, body = packed[key], bodies[index]
        # Robots that share their signals have no rule or deadline of their own, but their jobs.
        if (first := first_with.setdefault(id(rules.signals[index]), index)) != index:
            types.append(replace(types[first], edges=edges, levels=levels[index].count, body=body))
            continue
        signals = {numbers[at]: names for at, names in rules.signals[index].items()}
        if mission.ends:
            signals |= {awake + v: names for v, names in signals.items() if v < len(vertices)}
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
        if mission.ends:
            resting = {v: team.get(v, frozenset()) for v in range(awake, len(numbers))}
            closed |= _restless(mission, rules, index, resting)
            passing = passing.union(range(awake))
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
        types.append(
            TypeTables(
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
    return types


def served_by(rules: Rules) -> list[frozenset[Arrival]]:
    """For each robot, the arrivals by which it can serve a step of a job."""
    distinct = {id(signals): signals if rules.servings else () for signals in rules.signals}
    found = {
        key: frozenset(at for at in signals if at[1] in rules.servings)
        for key, signals in distinct.items()
    }
    return [found[id(signals)] for signals in rules.signals]


def _edge_rows(edges: Sequence[Edge], numbers: Mapping[str, int], scale: int) -> Ints:
    """Rows (source, target, ticks)."""
    values = (x for e in edges for x in (numbers[e.source], numbers[e.target], e.ticks // scale))
    return np.fromiter(values, np.int64, 3 * len(edges)).reshape(-1, 3)


def _with_work(
    lanes: Ints,
    actions: Sequence[Action],
    others: Set[Arrival],
    numbers: Mapping[Arrival, int],
    rules: Rules,
) -> Ints:
    """The rows of ``lanes``, with a vertex for the end of each action and for ``others``.

    Those serve a step, and have the ways in of the arrival that they copy. Or they end an action
    that is under way, which it may be that nobody can begin any more.
    """
    if not actions and not others:
        return lanes
    loops = [
        (numbers[a.vertex, None], numbers[a.vertex, a.name], a.ticks // rules.scale)
        for a in actions
    ]
    rows = np.vstack([lanes, *loops])
    copied = [
        (numbers[vertex, rules.servings[tag].action], numbers[vertex, tag])
        for vertex, tag in others
        if tag and tag in rules.servings
    ]
    rows = np.vstack([rows, *(rows[rows[:, 1] == old] + (0, new - old, 0) for old, new in copied)])
    ends = {(numbers[at[0], None], numbers[at]) for at in others} | {loop[:2] for loop in loops}
    copies = [rows[rows[:, 0] == vertex] + (end - vertex, 0, 0) for vertex, end in ends]
    return np.vstack([rows, *copies])


def _unheard(robot: Robot, signals: Signals) -> tuple[Arrival, ...]:
    """The ends of the actions that, unless they serve a job, do nothing that waits would not."""
    ends = ((a.vertex, a.name) for a in robot.actions if not (a.charges and robot.battery))
    return tuple(at for at in ends if at not in signals and (at[0], at[0], 1) in robot.map.legs)


def _with_rest(rows: Ints, vertex: Ints, awake: int) -> Ints:
    """The rows, with a copy of each wait that leads to rest. ``vertex`` is by arrival."""
    onset = rows[vertex[rows[:, 0]] == rows[:, 1]] + (0, awake, 0)
    return np.vstack([rows, onset, onset[onset[:, 0] + awake == onset[:, 1]] + (awake, 0, 0)])


def _restless(
    mission: Mission, rules: Rules, robot: int, signals: Mapping[int, frozenset[str]]
) -> set[int]:
    """Where the robot cannot wait for ever, as a team rule could then not take all its marks.

    If each wait takes one tick, the robot's signals are in every letter.
    """
    if any(e.source == e.target and e.ticks > rules.scale for m in mission.maps for e in m.edges):
        return set()
    free = _emitted_by_others(rules, robot)

    @cache
    def accepts(rule: Automaton, names: frozenset[str]) -> bool:
        moves = (move for row in rule.transitions for move in row if move.recurrent)
        marks = [move.marks for move in moves if rule.may_allow(move.guard, names, free)]
        return bool(marks) and reduce(operator.or_, marks).bit_count() == rule.mark_count

    automata = rules.team.values()
    return {v for v, names in signals.items() if not all(accepts(a, names) for a in automata)}


def _emitted_by_others(rules: Rules, robot: int) -> set[str]:
    heard = (name for rule in rules.team.values() for name in rule.propositions)
    return {name for name in heard if rules.emitters.get(name, {robot}) != {robot}}


def _barred(
    rules: Rules, robot: int, signals: Mapping[int, frozenset[str]], for_ever: bool
) -> frozenset[int]:
    """Where this robot's arrival leaves a team rule no move, whatever the others emit with it.

    Unless ``for_ever``, only the rule's recurrent moves count.
    """
    free = _emitted_by_others(rules, robot)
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
