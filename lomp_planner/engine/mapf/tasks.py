"""What each robot must do before it may rest, as a deterministic automaton over its events.

A word that ends in one letter, again and again, needs no Büchi automaton: the subset construction
(Rabin and Scott 1959) and a table of the letters on which each subset may rest will do. So
``F G goal`` is one state, and ``F a & F G b`` two.

A rule that hears several robots is *projected* on each: the others may emit whatever suits it. That
keeps what the rule asks of this robot alone, and forbids nothing that the team could do.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import compress, product
from operator import or_
from typing import NamedTuple, TypeVar

import numpy as np

from lomp_planner.engine.kernels.jit import Flags, Indices, Ints
from lomp_planner.engine.kernels.robots import MOST_RULE_STATES, TeamRules
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import Problem, UnsupportedError
from lomp_planner.engine.problem.signals import Arrival
from lomp_planner.logic.automata import Automaton, Transition

Names = frozenset[str]
States = frozenset[int]
_State = TypeVar("_State", bound=Hashable)

_MOST_STATES = 2000

# A rule with more is taken to mind empty letters, which is always safe.
_MOST_PROPOSITIONS = 8

_WORK_PER_MOVE, _WORK_PER_ROBOT = 3000, 100_000


@dataclass(frozen=True, eq=False)
class Task:
    """An event takes the state q to ``moves[q, letter[event]]``, or is not allowed if that is -1.

    A robot begins in state 0. It may wait for ever in q where it hears k, if ``rests[q, k]``.
    ``emits`` has, for each letter, what the rules of `TeamRules` hear.
    """

    letter: Indices
    moves: Indices
    rests: Flags
    emits: tuple[tuple[int, ...], ...] = ()


def determinise(
    start: _State,
    letters: int,
    step: Callable[[_State, int], _State | None],
    rests: Callable[[_State, int], bool],
) -> tuple[Indices, Flags]:
    """The least ``moves`` and ``rests`` of a `Task`, which begins in state 0."""
    states, numbers, rows = [start], {start: 0, None: -1}, []
    for state in states:
        row = [step(state, letter) for letter in range(letters)]
        for after in row:
            if after is not None and numbers.setdefault(after, len(states)) == len(states):
                states.append(after)
        rows.append([numbers[after] for after in row])
        if len(states) > _MOST_STATES:
            raise UnsupportedError(f"a robot's rules have more than {_MOST_STATES} states")
    moves = np.array(rows)
    resting = np.array([[rests(state, letter) for letter in range(letters)] for state in states])
    # Moore's algorithm. The blocks are numbered in the order of their first states.
    block, count = np.zeros(len(states), np.int32), 0
    while count <= block.max():
        count, onward = int(block.max()) + 1, np.append(block, -1)[moves]
        blocks: dict[bytes, int] = {}
        keys = np.column_stack([block, onward, resting])
        block = np.array([blocks.setdefault(key.tobytes(), len(blocks)) for key in keys], np.int32)
    samples = np.unique(block, return_index=True)[1]
    return np.append(block, -1)[moves[samples]].astype(np.int32), resting[samples]


class _Projection(NamedTuple):
    """A rule as one robot sees it, with its propositions named by their places.

    Others may emit those that are ``free``, and may ``interleave`` arrivals with this robot's.
    """

    automaton: Automaton
    free: Names
    interleave: bool

    def after(self, states: States, letter: Names) -> States:
        """The states after the robot's next arrival."""
        if self.interleave:
            states |= reach(self.automaton, states, frozenset(), self.free)
        return frozenset(m.target for m in moves_on(self.automaton, states, letter, self.free))


def moves_on(
    rule: Automaton, states: Iterable[int], letter: Names, free: Names
) -> list[Transition]:
    """The moves from any of the states on a letter, to which any of ``free`` may be added."""
    moves = (move for state in states for move in rule.transitions[state])
    return [move for move in moves if rule.may_allow(move.guard, letter, free)]


def reach(rule: Automaton, states: States, letter: Names, free: Names) -> States:
    """The states that one or more `moves_on` the letter lead to."""
    reached: States = frozenset()
    while states := frozenset(m.target for m in moves_on(rule, states, letter, free)) - reached:
        reached |= states
    return reached


def accepting(rule: Automaton, letter: Names, free: Names) -> States:
    """The states from which a rule accepts the letter again and again."""
    onward = [reach(rule, frozenset([q]), letter, free) for q in range(len(rule.transitions))]
    homes = set()
    for home, reached in enumerate(onward):
        cycle = {state for state in reached if home in onward[state]}
        marks = [m.marks for m in moves_on(rule, cycle, letter, free) if m.target in cycle]
        if marks and reduce(or_, marks) == (1 << rule.mark_count) - 1:
            homes.add(home)
    return frozenset(state for state, reached in enumerate(onward) if reached & homes)


class MissionTasks:
    """Each robot's task, and the rules that are ``shared`` by several robots.

    ``automata`` are the team's rules. ``propositions`` numbers those of the shared ones, by their
    place there and their name. In a ``lockstep`` world every robot arrives at every tick.
    """

    def __init__(
        self, worker: Worker, problem: Problem, automata: Sequence[Automaton], lockstep: bool
    ) -> None:
        mission, rules = problem.mission, problem.rules
        self._worker, self._rules = worker, rules
        self.events, self.emitters = problem.events, rules.emitters
        self._arrivals, self._firsts = [None, *self.events.numbers], problem.firsts
        self._soonest = min(first.t for first in self._firsts)
        self._numbered: dict[int, Ints] = {}
        self._letters: dict[object, tuple[Indices, list[Arrival | None]]] = {}
        self._tasks: dict[object, Task] = {}
        self._tables, self._accepting = cache(self._determinise), cache(accepting)
        self._interleave, self._ignores = not lockstep and len(mission.robots) > 1, cache(_ignores)
        self.shared: list[Automaton] = []
        self.propositions: dict[tuple[int, str], int] = {}
        heard: list[list[tuple[Automaton, int]]] = [[] for _ in mission.robots]
        for rule in automata:
            able = set[int]().union(*(rules.emitters.get(name, ()) for name in rule.propositions))
            is_shared = len(able) > 1 or not self._is_blind(rule)
            for robot in sorted(able or [0]):
                heard[robot].append((rule, len(self.shared) if is_shared else -1))
            for name in rule.propositions if is_shared else ():
                self.propositions[len(self.shared), name] = len(self.propositions)
            self.shared += [rule] if is_shared else []
        self.first_events = [self._first_event(robot) for robot in range(len(heard))]
        self.tasks = [self._task(robot, team) for robot, team in enumerate(heard)]

    def emitted(self, robot: int, event: int) -> Names:
        """The propositions of a robot's arrival."""
        return self._rules.signals[robot].get(self._arrivals[event] or ("", ""), frozenset())

    def events_of(self, robot: int, proposition: str) -> list[Ints]:
        """The events at which a robot emits a proposition, in arrays that robots share."""
        lists = self._rules.signals[robot].emitting(proposition)
        for arrivals in lists:
            if id(arrivals) not in self._numbered:
                numbers = [self.events.numbers[arrival] for arrival in arrivals]
                self._numbered[id(arrivals)] = np.array(numbers)
        return [self._numbered[id(arrivals)] for arrivals in lists]

    def team_rules(self, tasks: Sequence[Task]) -> TeamRules:
        """The shared rules for the kernels, with what the distinct ``tasks`` emit."""
        firsts = enumerate(self._firsts) if self.shared else ()
        letters = [self._first_letter(robot) for robot, first in firsts if first.t == 0]
        letter, initial = frozenset[str]().union(*letters), []
        transitions: list[list[tuple[int, int, int]]] = []
        decisions: list[tuple[int, int, int]] = []
        for at, rule in enumerate(self.shared):
            if max(len(rule.transitions), rule.mark_count) > MOST_RULE_STATES:
                raise UnsupportedError(f"a team rule has more than {MOST_RULE_STATES} states")
            node = [0, 1, *range(2 + len(decisions), 2 + len(decisions) + len(rule.decisions))]
            numbers = [self.propositions[at, name] for name in rule.propositions]
            decisions += [(numbers[p], node[low], node[high]) for p, low, high in rule.decisions]
            transitions += [
                [(node[m.guard], m.target, m.marks) for m in r] for r in rule.transitions
            ]
            states = (
                {m.target for m in rule.step(rule.initial, letter)} if letters else {rule.initial}
            )
            initial.append(sum(1 << state for state in states))
        width = 1 + max((len(task.emits) for task in tasks), default=0)
        emits = [own for task in tasks for own in (*task.emits, *[()] * (width - len(task.emits)))]
        return TeamRules(
            _offsets(rule.transitions for rule in self.shared),
            np.array(initial, np.int64),
            np.array([(1 << rule.mark_count) - 1 for rule in self.shared], np.int64),
            _offsets(transitions),
            np.array([move for row in transitions for move in row], np.int64).reshape(-1, 3),
            np.array(decisions, np.int64).reshape(-1, 3),
            _offsets(emits)[:-1].reshape(-1, width),
            np.array([number for own in emits for number in own], np.int64),
            np.array([rule for rule, _ in self.propositions], np.int64),
            all(map(self._is_blind, self.shared)),
        )

    def _is_blind(self, rule: Automaton) -> bool:
        """Whether it is all the same to a rule if other robots arrive during a step."""
        return not self._interleave or self._ignores(_nameless(rule), rule.initial)

    def _first_letter(self, robot: int) -> Names:
        return self.emitted(robot, self.first_events[robot])

    def _first_event(self, robot: int) -> int:
        """An action that is under way serves a job's next step if it can, or is done twice."""
        first, rules = self._firsts[robot], self._rules
        plain, *served = rules.served_as(robot, (first.vertex, first.action))
        for arrival in served if first.action else ():
            (state,) = rules.own_starts[robot][0]
            if state and rules.own[robot][0].step(state, rules.signals[robot][arrival]):
                return self.events.numbers[arrival]
        return self.events.numbers.get(plain, 0)

    def _task(self, robot: int, team: Sequence[tuple[Automaton, int]]) -> Task:
        rules, none = self._rules, frozenset[str]()
        self._worker.advance(_WORK_PER_ROBOT)
        automata = [*rules.own[robot], *(rule for rule, _ in team)]
        starts = [
            *rules.own_starts[robot],
        ]
        views = [_Projection(_nameless(rule), none, False) for rule in rules.own[robot]]
        for rule, _ in team:
            others = (n for n in rule.propositions if rules.emitters.get(n, {robot}) != {robot})
            free = _places(rule, frozenset(others))
            views.append(_Projection(_nameless(rule), free, bool(free) and self._interleave))
            starts.append(frozenset([rule.initial]))
            if not self._is_blind(rule):
                views[-1] = views[-1]._replace(interleave=True)
            elif self._firsts[robot].t > self._soonest:
                starts[-1] = views[-1].after(starts[-1], none)
        names = dict.fromkeys(name for rule in automata for name in rule.propositions)
        letter, samples = self._letters_of(robot, names)
        emitted = [rules.signals[robot][at] if at else none for at in samples]
        letters = tuple(tuple(_places(rule, said) for rule in automata) for said in emitted)
        said = self._first_letter(robot)
        firsts = zip(views, starts, automata, strict=True)
        start = tuple(view.after(states, _places(rule, said)) for view, states, rule in firsts)
        moves, rests = self._tables(tuple(views), letters, start)
        numbers = self.propositions
        emits = tuple(
            tuple(numbers[at, n] for _, at in team for n in sorted(said) if (at, n) in numbers)
            for said in emitted
        )
        task = Task(letter, moves, rests, emits)
        return self._tasks.setdefault((id(letter), id(moves), emits), task)

    def _letters_of(self, robot: int, names: Iterable[str]) -> tuple[Indices, list[Arrival | None]]:
        """A letter for the events that emit the same of these names, and an arrival of each."""
        events = [self.events_of(robot, name) for name in names]
        key = tuple(tuple(map(id, arrays)) for arrays in events)
        if key not in self._letters:
            code = np.zeros(len(self._arrivals), np.int64)
            for at, arrays in enumerate(filter(None, events)):
                code = 2 * (code if (at + 1) % 32 else np.unique(code, return_inverse=True)[1])
                for numbers in arrays:
                    code[numbers] |= 1
            _, samples, letter = np.unique(code, return_index=True, return_inverse=True)
            self._letters[key] = letter.astype(np.int32), [self._arrivals[at] for at in samples]
        return self._letters[key]

    def _determinise(
        self,
        views: tuple[_Projection, ...],
        letters: tuple[tuple[Names, ...], ...],
        start: tuple[States, ...],
    ) -> tuple[Indices, Flags]:
        after = cache(lambda at, states, letter: views[at].after(states, letter))
        homes = [
            [self._accepting(view.automaton, own, view.free) for view, own in zip(views, letter)]  # noqa: B905
            for letter in letters
        ]

        def step(state: tuple[States, ...], letter: int) -> tuple[States, ...] | None:
            self._worker.advance(_WORK_PER_MOVE * len(views))
            onward = tuple(map(after, range(len(views)), state, letters[letter]))
            return onward if all(onward) else None

        def rests(state: tuple[States, ...], letter: int) -> bool:
            return all(map(frozenset.intersection, state, homes[letter]))

        return determinise(start, len(letters), step, rests)


_NONE, _NO_ROWS = np.zeros(0, np.int64), np.zeros((0, 3), np.int64)
NO_RULES = TeamRules(_NONE, _NONE, _NONE, _NONE, _NO_ROWS, _NO_ROWS, _NO_ROWS, _NONE, _NONE, True)


def _ignores(rule: Automaton, initial: int) -> bool:
    """Whether empty letters between the first letter and the rest never matter to a rule."""
    names, none = rule.propositions, frozenset[str]()
    if len(names) > _MOST_PROPOSITIONS:
        return False
    letters = [frozenset(compress(names, bits)) for bits in product((0, 1), repeat=len(names))]
    view, homes = _Projection(rule, none, False), [accepting(rule, each, none) for each in letters]
    moves, _ = determinise(
        frozenset([initial]),
        len(letters),
        lambda states, letter: view.after(states, letters[letter]) or None,
        lambda states, letter: bool(states & homes[letter]),
    )
    later = moves[moves >= 0]
    return bool((moves[later, 0] == later).all())


def _nameless(rule: Automaton) -> Automaton:
    return replace(rule, propositions=tuple(map(str, range(len(rule.propositions)))), initial=0)


def _places(rule: Automaton, names: Names) -> Names:
    return frozenset(str(at) for at, name in enumerate(rule.propositions) if name in names)


def _offsets(parts: Iterable[Sequence[object]]) -> Ints:
    return np.cumsum([0, *map(len, parts)], dtype=np.int64)
