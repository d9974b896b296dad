"""Robot types: each robot's own rules as one small automaton, which is kept apart from the map.

Robots that move alike and whose rules and conditions hear them alike are of one *type*, and can
take each other's place.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from lomp_planner.engine.kernels.jit import Flags, Indices
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import Problem, UnsupportedError, charges_of
from lomp_planner.engine.problem.rules import Rules
from lomp_planner.engine.problem.signals import without_name
from lomp_planner.logic.automata import Automaton
from lomp_planner.mission.model import Battery

Names = frozenset[str]
_Letter = tuple[tuple[int, ...], ...]
"""For each of a robot's automata, the places of the propositions that hold."""

_MOST_STATES = 2000
_WORK_PER_MOVE, _WORK_PER_ROBOT = 1500, 100_000


@dataclass(frozen=True)
class Predicate:
    """A test of one robot's arrival, which fails unless that emits one of ``propositions``."""

    propositions: tuple[str, ...]
    holds: Callable[[Names], bool]


_NEVER = Predicate((), lambda _: False)


@dataclass(frozen=True, eq=False)
class RobotType:
    """Interchangeable robots, and the product of their own automata.

    ``letter`` and ``moves`` are as in `kernels.sipp.Agent`. ``marks`` has those of each (state,
    letter, next state), and a run must take ``all_marks`` again and again. ``starts`` has, for each
    of ``robots``, the event of its first arrival and the states that it may then be in. ``events``
    has, for each predicate that it was given, the events at which that holds. ``deadlines`` has the
    same for each of a robot's own deadlines, with its place among the mission's for each robot.
    The ``battery``, whose level is left out, is charged at the events ``chargers``.
    """

    robots: tuple[int, ...]
    mobility: int
    letter: Indices
    moves: Indices
    marks: dict[tuple[int, int, int], int]
    all_marks: int
    starts: tuple[tuple[int, tuple[int, ...]], ...]
    events: tuple[frozenset[int], ...]
    deadlines: tuple[tuple[frozenset[int], tuple[int, ...]], ...]
    battery: Battery | None
    chargers: frozenset[int]

    @property
    def components(self) -> Indices:
        """Each state's strongly connected component."""
        links = np.zeros((len(self.moves),) * 2, np.bool_)
        for state, _, target in self.marks:
            links[state, target] = True
        return strong_components(links)

    def stays(self, letter: int) -> Flags:
        """For each state, whether the letter can leave it as it is."""
        return np.asarray(
            (self.moves[:, letter] == np.arange(len(self.moves))[:, None]).any(axis=1)
        )


def strong_components(links: Flags) -> Indices:
    """For each vertex of a directed graph, the number of its strongly connected component."""
    from scipy.sparse.csgraph import connected_components  # Slow to import.

    return np.asarray(connected_components(links, connection="strong")[1])


def own_automata(rules: Rules) -> tuple[list[list[Automaton]], list[Automaton]]:
    """The team's automata that hear one robot alone, by robot, and those that hear several."""
    alone: list[list[Automaton]] = [[] for _ in rules.own]
    shared: list[Automaton] = []
    for automaton in rules.team.values():
        able = {robot for name in automaton.propositions for robot in rules.emitters.get(name, ())}
        (alone[able.pop()] if len(able) == 1 else shared).append(automaton)
    return alone, shared


def _twins(rules: Rules, listeners: Sequence[Sequence[Automaton]], public: Names) -> list[int]:
    """For each robot, the first that its own ``listeners`` and the ``public`` names hear alike."""
    firsts: dict[object, int] = {}
    known: dict[tuple[int, ...], int] = {}
    found = []
    for robot, (own, signals) in enumerate(zip(listeners, rules.signals, strict=True)):
        if (same := (id(signals), *map(id, own))) not in known:
            heard = without_name(signals, (name for a in own for name in a.propositions), public)
            known[same] = firsts.setdefault((_shapes(own), heard), robot)
        found.append(known[same])
    return found


def _shapes(automata: Iterable[Automaton]) -> tuple[Automaton, ...]:
    """The automata without the names that they hear, or their past."""
    return tuple(replace(a, propositions=("",) * len(a.propositions), initial=0) for a in automata)


class _Likeness(NamedTuple):
    """All that the robots of one type have in common."""

    mobility: int
    automata: tuple[Automaton, ...]
    letters: frozenset[tuple[int, _Letter]]
    passing: tuple[frozenset[int], ...]
    periods: tuple[int, ...]
    battery: Battery | None
    chargers: frozenset[int]


class _Member(NamedTuple):
    """A robot, with its automata's states before its first arrival, and its own deadlines.

    That arrival is the last of ``events`` that the automata allow.
    """

    robot: int
    states: list[Iterable[int]]
    events: list[int]
    deadlines: list[int]


def robot_types(
    worker: Worker,
    problem: Problem,
    predicates: Sequence[Predicate],
    barred: Predicate = _NEVER,
    relaxed: bool = False,
) -> list[RobotType]:
    """Group the robots. No arrival is allowed at which ``barred`` holds.

    A type allows only what its robots can do, which suits a search. A ``relaxed`` one allows all of
    that and more, which suits a bound: it has no marks, and empty letters may come at any time.
    """
    mission, rules, events, firsts = problem.mission, problem.rules, problem.events, problem.firsts
    alone = own_automata(rules)[0]
    soonest = min(first.t for first in firsts)
    groups: dict[_Likeness, list[_Member]] = defaultdict(list)
    owned: list[list[int]] = [[] for _ in firsts]
    for at, owner in enumerate(rules.owners):
        if owner is not None:
            owned[owner].append(at)

    @cache
    def group_of(twin: int, mobility: int, *clocks: Any) -> list[_Member]:
        automata = [*rules.own[twin], *alone[twin]]
        signals = {events.numbers[at]: names for at, names in rules.signals[twin].items()}
        worker.advance(_WORK_PER_MOVE * len(signals) * (2 + len(automata)))
        tests = [barred, *predicates, *(predicate_of(rules.deadlines[at]) for at in owned[twin])]
        letters = ((event, _letter(automata, names)) for event, names in signals.items())
        heard = frozenset(item for item in letters if any(item[1]))
        passing = _events_that_pass(tests, signals)
        return groups[_Likeness(mobility, _shapes(automata), heard, passing, *clocks)]

    listeners = [
        (*rules.own[robot], *alone[robot], *(rules.deadlines[at] for at in own))
        for robot, own in enumerate(owned)
    ]
    public = frozenset(name for test in (barred, *predicates) for name in test.propositions)
    for robot, twin in enumerate(_twins(rules, listeners, public)):
        first, own = firsts[robot], owned[robot]
        worker.advance(_WORK_PER_ROBOT)
        battery = mission.robots[robot].battery
        group = group_of(
            twin,
            problem.graph.mobility_of[robot],
            tuple(mission.deadlines[at].every for at in own),
            battery and replace(battery, level=0),
            frozenset(map(events.numbers.__getitem__, charges_of(mission.robots[robot]))),
        )
        # The team's first letter is an empty one to the rules of a robot that arrives later.
        states: list[Iterable[int]] = [*rules.own_starts[robot]]
        for rule in alone[robot]:
            waited = {move.target for move in rule.step(rule.initial, ())}
            states.append(waited if first.t > soonest else [rule.initial])
        # An action that is under way serves a job's step if it can, or it would be done twice.
        arrival = first.vertex, first.action
        arrivals = rules.served_as(robot, arrival) if first.action else [arrival]
        numbers = [events.numbers.get(arrival, 0) for arrival in arrivals]
        group.append(_Member(robot, states, numbers, own))
    product = _RelaxedProduct if relaxed else _Product
    return [
        _robot_type(worker, like, members, product(like, len(events.vertex)))
        for like, members in groups.items()
    ]


def _robot_type(
    worker: Worker, like: _Likeness, members: list[_Member], product: _Product
) -> RobotType:
    starts = []
    for member in members:
        options = [(event, product.after(member.states, event)) for event in member.events]
        starts.append(next((option for option in options[::-1] if option[1]), options[0]))
    product.explore(worker)
    merged = product.minimise(worker)
    starts = [(event, tuple(dict.fromkeys(merged[q] for q in states))) for event, states in starts]
    own = len(like.passing) - len(like.periods)
    deadlines = zip(*(member.deadlines for member in members), strict=True)
    return RobotType(
        tuple(member.robot for member in members),
        like.mobility,
        *product.tables(like.passing[0]),
        product.marks,
        (1 << sum(automaton.mark_count for automaton in like.automata)) - 1,
        tuple(starts),
        like.passing[1:own],
        tuple(zip(like.passing[own:], deadlines, strict=True)),
        like.battery,
        like.chargers,
    )


def predicate_of(condition: Automaton) -> Predicate:
    """The test whether one arrival makes a condition hold, from the automaton of ``G`` of it."""
    return Predicate(
        condition.propositions, lambda names: bool(condition.step(condition.initial, names))
    )


def _letter(automata: Sequence[Automaton], names: Names) -> _Letter:
    return tuple(
        tuple(at for at, name in enumerate(automaton.propositions) if name in names)
        for automaton in automata
    )


def _events_that_pass(
    tests: Sequence[Predicate], signals: dict[int, Names]
) -> tuple[frozenset[int], ...]:
    emitting = defaultdict(list)
    for event, names in signals.items():
        for name in names:
            emitting[name].append(event)
    return tuple(
        frozenset(e for name in test.propositions for e in emitting[name] if test.holds(signals[e]))
        for test in tests
    )


class _Product:
    """The part of a product of automata that the robots of one type can reach."""

    def __init__(self, like: _Likeness, events: int) -> None:
        automata, letters = like.automata, dict(sorted(like.letters))
        numbered = (replace(a, propositions=tuple(map(str, range(_width(a))))) for a in automata)
        self._automata = list(numbered)
        self._shifts = [0, *itertools.accumulate(a.mark_count for a in automata)]
        self._letters = list(dict.fromkeys([((),) * len(automata), *letters.values()]))
        self._letter_of = np.zeros(events, np.int32)
        self._letter_of[list(letters)] = [self._letters.index(each) for each in letters.values()]
        self._states: dict[tuple[int, ...], int] = {}
        self._size = 0
        self._options = cache(self._moves_of_one)
        self.marks: dict[tuple[int, int, int], int] = {}

    def after(self, states: Sequence[Iterable[int]], event: int) -> tuple[int, ...]:
        """Where an event leads, from any state of each automaton's set."""
        letter = self._letter_of[event]
        moves = (move for state in itertools.product(*states) for move in self._step(state, letter))
        return tuple(dict.fromkeys(target for target, _ in moves))

    def explore(self, worker: Worker) -> None:
        """Find every move from the states that are known, and from those that they lead to."""
        done = 0
        while fresh := list(self._states)[done:]:
            for number, state in enumerate(fresh, done):
                worker.advance(_WORK_PER_MOVE * len(self._letters) * (1 + len(state)))
                for letter in range(len(self._letters)):
                    for target, marks in self._step(state, letter):
                        self.marks[number, letter, target] = marks
            done += len(fresh)

    def minimise(self, worker: Worker) -> list[int]:
        """Merge the states that are bisimilar, and give each old state's new number.

        So a robot that has done its work is in the state in which it began, if it owes the same.
        """
        block, count = [0] * len(self._states), 0
        while count < len(set(block)):
            worker.advance(_WORK_PER_MOVE * len(self.marks) // 4)
            moves: list[set[tuple[int, int, int]]] = [set() for _ in block]
            for (state, letter, target), marks in self.marks.items():
                moves[state].add((letter, block[target], marks))
            count, numbers = len(set(block)), dict[tuple[int, frozenset[object]], int]()
            keys = zip(block, map(frozenset, moves), strict=True)
            block = [numbers.setdefault(key, len(numbers)) for key in keys]
        merged: dict[tuple[int, int, int], int] = defaultdict(int)
        for (state, letter, target), marks in self.marks.items():
            merged[block[state], letter, block[target]] |= marks
        self.marks, self._size = dict(merged), count
        return block

    def tables(self, closed: Iterable[int]) -> tuple[Indices, Indices]:
        """``letter`` and ``moves``. The ``closed`` events get a last letter, which has no moves."""
        targets = defaultdict(list)
        for state, letter, target in self.marks:
            targets[state, letter].append(target)
        width = max(map(len, targets.values()), default=1)
        moves = np.full((self._size, len(self._letters) + 1, width), -1, np.int32)
        for at, found in targets.items():
            moves[at][: len(found)] = found
        letter_of = self._letter_of.copy()
        letter_of[list(closed)] = len(self._letters)
        return letter_of, moves

    def _step(self, state: tuple[int, ...], letter: int) -> Iterable[tuple[int, int]]:
        options = map(self._options, range(len(state)), state, self._letters[letter])
        for moves in itertools.product(*options):
            target = self._states.setdefault(tuple(to for to, _ in moves), len(self._states))
            if target >= _MOST_STATES:
                raise UnsupportedError(f"a robot's rules have more than {_MOST_STATES} states")
            yield target, reduce(or_, (marks for _, marks in moves), 0)

    def _moves_of_one(self, at: int, state: int, holding: tuple[int, ...]) -> list[tuple[int, int]]:
        """One automaton's targets and marks. A state that time alone would leave is passed over."""
        automaton, moves = self._automata[at], defaultdict[int, int](int)
        for move in automaton.step(state, set(map(str, holding))):
            onward = automaton.step(move.target, ())
            settled = [m.target for m in onward if _idles(automaton, m.target)]
            for target in settled if holding and settled else [move.target]:
                moves[target] |= move.marks << self._shifts[at]
        return list(moves.items())


class _RelaxedProduct(_Product):
    """An automaton reads its empty letters only before the next that it hears, and any number."""

    def after(self, states: Sequence[Iterable[int]], event: int) -> tuple[int, ...]:
        """The states themselves, since a first arrival may count as any of several events."""
        return super().after(states, 0)

    def _moves_of_one(self, at: int, state: int, holding: tuple[int, ...]) -> list[tuple[int, int]]:
        if not holding:
            return [(state, 0)]
        automaton, names, waited = self._automata[at], set(map(str, holding)), [state]
        for other in waited:
            waited += {move.target for move in automaton.step(other, ())}.difference(waited)
        return sorted({(m.target, 0) for other in waited for m in automaton.step(other, names)})


def _idles(automaton: Automaton, state: int) -> bool:
    return any(move.target == state for move in automaton.step(state, ()))


def _width(automaton: Automaton) -> int:
    return 1 + max((proposition for proposition, _, _ in automaton.decisions), default=-1)
