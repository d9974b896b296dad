"""Robots that are to come to rest, and the rules that hear several of them, in arrays."""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.distances import wide
from lomp_planner.engine.kernels.jit import Indices, Ints, helper, subroutine

MOBILITY, TASK, MOVES, ROW, VERTEX, BEGINS, APPROACH, GOAL, UNMOVED = range(9)
LEVEL, FULL, UNIT, IDLE, ROBOT_WIDTH = range(9, 14)

MOST_RULE_STATES = 62
"""A set of a rule's states, and one of its marks, is the bits of one number."""

_GUARD, _AFTER, _MARKS = range(3)


class Robots(NamedTuple):
    """A row of ``about`` for each robot, and the tables that robots share.

    ``first`` and ``waits`` are by MOBILITY, ``letter`` is by TASK, and a robot's part of ``moves``
    begins at MOVES. They are as in `sipp.Agent`, and the automata are deterministic. In state q on
    v, a robot needs ``distances[ROW + q, v]`` to come to rest, which is on GOAL unless that is -1.

    It is on VERTEX in state 0 at the tick BEGINS, when it ends the step APPROACH unless that is -1.
    If it never moves again, its time of rest is UNMOVED. Its battery has LEVEL of FULL, or FULL is
    -1. A tick uses UNIT, or IDLE in a wait, and step s charges ``charges[s]`` ticks.
    """

    about: Ints
    first: Ints
    waits: Indices
    action: Indices
    event: Indices
    charges: Ints
    letter: Indices
    moves: Indices
    distances: Indices


class TeamRules(NamedTuple):
    """Automata over the team word, with states and propositions numbered through all of them.

    Rule k has the states from ``state_first[k]``, is in the set ``initial[k]`` after the arrivals
    of tick 0, and must take ``marks[k]``. The ``transitions`` (guard, state within the rule, marks)
    of state q begin at ``first[q]``. Guards are as in `logic.automata`, with these ``decisions``.

    At the letter j, a robot of task i emits ``emits[emit_first[i, j]:emit_first[i, j + 1]]``.
    Proposition p belongs to ``rule_of[p]``. Unless the rules are ``blind``, an arrival that emits
    nothing may matter to them.
    """

    state_first: Ints
    initial: Ints
    marks: Ints
    first: Ints
    transitions: Ints
    decisions: Ints
    emit_first: Ints
    emits: Ints
    rule_of: Ints
    blind: bool


@helper
def letter_of(robots: Robots, robot: int, step: int) -> int:
    """What a robot's automaton reads at the end of a step."""
    return wide(robots.letter[robots.about[robot, TASK], robots.event[step]])


@helper
def state_after(robots: Robots, robot: int, state: int, step: int) -> int:
    """The robot's state at the end of a step, or -1 if its rules forbid that."""
    return wide(robots.moves[robots.about[robot, MOVES] + state, letter_of(robots, robot, step), 0])


@helper
def time_left(robots: Robots, robot: int, state: int, vertex: int) -> int:
    """The least time in which a robot could come to rest if it were alone."""
    return wide(robots.distances[robots.about[robot, ROW] + state, vertex])


@helper
def is_wait(steps: Ints, robots: Robots, step: int) -> bool:
    """Whether a step is neither a move nor an action."""
    return bool(steps[step, SOURCE] == steps[step, TARGET] and robots.action[step] == 0)


@helper
def level_after(steps: Ints, robots: Robots, robot: int, level: int, step: int, times: int) -> int:
    """The battery's level after a step is taken so many times, or -2 if it cannot be.

    A robot at rest uses no battery. So a wait may empty it, to -1, and then only waits can follow.
    """
    full, ticks = robots.about[robot, FULL], steps[step, TICKS] * times
    if full < 0:
        return level
    if is_wait(steps, robots, step):
        return int(max(level - min(ticks, full + 1) * robots.about[robot, IDLE], -1))
    if robots.charges[step] and level >= 0:
        return int(min(level + robots.charges[step] * robots.about[robot, UNIT], full))
    level -= ticks * robots.about[robot, UNIT]
    return level if level >= 0 else -2


@helper
def emit(robots: Robots, rules: TeamRules, counts: Ints, robot: int, step: int, sign: int) -> int:
    """Count the robot's propositions at the end of a step in or out. Gives how many they are."""
    if step < 0 or not len(rules.emits):
        return 0
    task, letter = robots.about[robot, TASK], letter_of(robots, robot, step)
    for at in range(rules.emit_first[task, letter], rules.emit_first[task, letter + 1]):
        counts[rules.emits[at]] += sign
    return int(rules.emit_first[task, letter + 1] - rules.emit_first[task, letter])


@subroutine
def read_letter(rules: TeamRules, rule: int, states: int, counts: Ints) -> int:
    """The set of a rule's states after the letter of the propositions whose count is not 0."""
    after, base = 0, rules.state_first[rule]
    for state in range(rules.state_first[rule + 1] - base):
        if states >> state & 1:
            for at in range(rules.first[base + state], rules.first[base + state + 1]):
                if _holds(rules.decisions, rules.transitions[at, _GUARD], counts):
                    after |= 1 << rules.transitions[at, _AFTER]
    return after


@subroutine
def accept_rest(rules: TeamRules, sets: Ints, counts: Ints) -> bool:
    """Whether every rule, from its set of states, accepts one letter again and again."""
    for rule in range(len(sets)):
        base, accepted = rules.state_first[rule], False
        size, reached = rules.state_first[rule + 1] - base, _reach(rules, rule, sets[rule], counts)
        for home in range(size):
            if accepted or not reached >> home & 1:
                continue
            onward, cycle, marks = _reach(rules, rule, 1 << home, counts), 0, 0
            for state in range(size):
                if onward >> state & 1 and _reach(rules, rule, 1 << state, counts) >> home & 1:
                    cycle |= 1 << state
            for state in range(size):
                for at in range(rules.first[base + state], rules.first[base + state + 1]):
                    inside = cycle >> state & cycle >> rules.transitions[at, _AFTER] & 1
                    if inside and _holds(rules.decisions, rules.transitions[at, _GUARD], counts):
                        marks |= rules.transitions[at, _MARKS]
            accepted = cycle != 0 and marks == rules.marks[rule]
        if not accepted:
            return False
    return True


@subroutine
def _reach(rules: TeamRules, rule: int, states: int, counts: Ints) -> int:
    """The states that the letter leads to, when it is read once or more."""
    reached = 0
    while states:
        states = read_letter(rules, rule, states, counts) & ~reached
        reached |= states
    return reached


@helper
def _holds(decisions: Ints, guard: int, counts: Ints) -> bool:
    while guard > 1:
        guard = decisions[guard - 2, 2 if counts[decisions[guard - 2, 0]] else 1]
    return guard == 1
