"""Robot types: each robot's edges, own rules and signals, in a form that can be compared."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np

from lomp_planner.engine.kernels.conflicts import TARGET, TICKS
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.model.batteries import LevelScale
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import Problem
from lomp_planner.engine.problem.rules import Reductions, Rules
from lomp_planner.engine.problem.signals import Arrival, Signals
from lomp_planner.engine.statespace.graph import ranges
from lomp_planner.logic.automata import Automaton
from lomp_planner.mission.model import Mission, Robot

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
    body: int


def type_tables(
    worker: Worker,
    problem: Problem,
    numbers: Mapping[Arrival, int],
    reductions: Reductions,
    levels: Sequence[LevelScale],
) -> list[TypeTables]:
    """Each robot's type, with vertices as ``numbers`` has them."""
    mission, rules, vertices = problem.mission, problem.rules, problem.graph.numbers
    distinct = {id(signals): signals for signals in rules.signals}
    # The arrivals that serve a job which a robot with these signals may not do.
    barred_jobs = {
        key: frozenset[Arrival](at for at in problem.graph.served if at not in signals)
        for key, signals in distinct.items()
    }
    places = [(v, rules.servings[w].action if w and w in rules.servings else w) for v, w in numbers]
    awake = len(numbers) - len(vertices) * mission.ends
    packed: dict[object, bytes] = {}
    shared = [rule for rule, by in zip(rules.deadlines, rules.owners, strict=True) if by is None]
    listeners = *rules.team.values(), rules.pi, *rules.objectives, *shared
    heard = frozenset(name for rule in listeners for name in rule.propositions)
    types: list[TypeTables] = []
    first_with: dict[int, int] = {}
    for index, robot in enumerate(mission.robots):
        worker.advance(0)
        unheard = _unheard(robot, rules.signals[index]) if reductions.unheard_actions else ()
        unused = barred_jobs[id(rules.signals[index])].union(unheard)
        if (key := (robot.map, robot.actions, levels[index], unused)) not in packed:
            rows = _edge_rows(problem, index, numbers, awake)
            rows = rows[~np.isin(rows[:, 1], [numbers[at] for at in unused])]
            if mission.ends:
                rows = _with_rest(rows, np.array([vertices[v] for v, _ in numbers]), awake)
            rows = levels[index].times(rows, rules.scale, places)
            packed[key] = rows[np.lexsort(rows.T[::-1])].tobytes()
        edges, body = packed[key], problem.graph.body_of[index]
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


def _edge_rows(problem: Problem, robot: int, numbers: Mapping[Arrival, int], awake: int) -> Ints:
    """Rows (source, target, ticks) between arrivals, each of which has its vertex's steps out."""
    graph = problem.graph
    first = graph.mobilities[graph.mobility_of[robot]].first
    vertex = np.array([graph.numbers[name] for name, _ in numbers][:awake])
    counts = np.diff(first)[vertex]
    step = ranges(first[vertex], counts)
    arrival, action = graph.steps[step, TARGET], graph.action[step]
    for row in np.flatnonzero(action):
        arrival[row] = numbers[graph.names[arrival[row]], graph.action_names[action[row]]]
    ticks = graph.steps[step, TICKS] // problem.rules.scale
    return np.column_stack([np.arange(awake).repeat(counts), arrival, ticks])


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
