"""Where a team begins: on its starts with fresh automata, or in the middle of an earlier plan.

A rule that has been in force goes on from the *set* of states that its automaton may be in, as in
the subset construction (Rabin and Scott 1959). One new state with all their moves stands for it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from lomp_planner.budget import Budget
from lomp_planner.logic.automata import Automaton, Transition
from lomp_planner.logic.formula import Formula, Op
from lomp_planner.logic.splitting import split
from lomp_planner.mission.model import Mission
from lomp_planner.mission.past import Approach, Letter


def approaches(mission: Mission) -> list[Approach]:
    """Each robot's first step, with the plan's beginning as tick 0."""
    past = mission.past
    if past is None:
        return [Approach(robot.start, 0, robot.start, 0) for robot in mission.robots]
    steps = (past.approaches[robot.name] for robot in mission.robots)
    return [replace(s, departed=s.departed - past.at, t=s.t - past.at) for s in steps]


def parts_with_witnesses(
    mission: Mission, budget: Budget
) -> Iterator[tuple[Formula, tuple[Letter, ...]]]:
    """The parts of the mission's rules, each with the word that it has read so far."""
    parts = split(*mission.formulas(), budget=budget)
    if mission.past is None:
        yield from ((part, ()) for part in budget.checking(parts))
        return
    # These help to split the others, and ask the same after any word.
    recurrences = defaultdict(list)
    for at, part in enumerate(budget.checking(parts)):
        if _is_recurrence(part):
            recurrences[min(part.propositions, default=None)].append(at)
    for formula in mission.formulas():
        names = set(formula.propositions)
        near = sorted(at for name in (None, *names) for at in recurrences.get(name, ()))
        related = (parts[at] for at in near if names.issuperset(parts[at].propositions))
        for part in budget.checking(split(formula, *related, budget=budget)):
            yield part, mission.past.witnesses.get(formula, ())


def states_after(automaton: Automaton, word: Iterable[Letter]) -> frozenset[int]:
    """The states that the automaton may be in after the word."""
    states = {automaton.initial}
    for letter in word:
        states = {move.target for state in states for move in automaton.step(state, letter)}
    return frozenset(states)


def starting_from(automaton: Automaton, states: frozenset[int]) -> Automaton:
    """An automaton for the words that this one accepts from any of the states."""
    if len(states) == 1:
        return replace(automaton, initial=min(states))
    rows = automaton.transitions
    moves = (Transition(m.guard, m.target, 0, False) for s in sorted(states) for m in rows[s])
    return replace(automaton, transitions=(*rows, tuple(dict.fromkeys(moves))), initial=len(rows))


def _is_recurrence(part: Formula) -> bool:
    return part.op is Op.ALWAYS and part.operands[0].op is Op.EVENTUALLY
