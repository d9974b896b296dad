"""Sorting a mission's rules into each robot's own and the team's.

A robot can keep a rule to itself if the rule is blind to the others' letters, which is a kind of
stutter invariance (Peled and Wilke 1997).
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from lomp_planner.budget import Budget
from lomp_planner.engine.problem.jobs import TaggedStep, job_automaton, tagged_steps
from lomp_planner.engine.problem.signals import Arrival, Signals, team_signals
from lomp_planner.engine.problem.starts import (
    approaches,
    parts_with_witnesses,
    starting_from,
    states_after,
)
from lomp_planner.engine.statespace.monitors import MARKS_PER_WORD
from lomp_planner.logic.automata import Automaton
from lomp_planner.logic.formula import TRUE, Formula, Op, apply
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Mission

# The diagram of π with its invariants can double with each proposition.
_MOST_PROPOSITIONS_IN_PI = 16

# A robot's deadlines share its word of marks with its rules. Further ones are the team's.
_MOST_OWN_DEADLINES = MARKS_PER_WORD // 2


@dataclass(frozen=True)
class Reductions:
    """Which of the engine's reductions are used. Tests turn them off to compare."""

    own_rules: bool = True
    closed_vertices: bool = True
    symmetry: bool = True
    merged_legs: bool = True
    common_divisor: bool = True
    #: Sound only if every rule ignores empty letters, which the caller must see to.
    unheard_actions: bool = False


@dataclass(frozen=True)
class Rules:
    """A mission's automata. All that is by robot is in the mission's order.

    ``signals`` has what each robot emits of the mentioned propositions, for the arrivals where
    that is anything. Robots that emit the same share one object. ``pi`` is the automaton of
    ``G π``, and ``objectives`` and ``deadlines`` are the like for the mission's. ``owners`` has,
    for each deadline, the robot that alone can keep it, or None. ``scale`` divides every step's
    ticks. If there are jobs, each robot's first own automaton is the `job_automaton`.

    With a past, a team automaton's ``initial`` state already stands for it. Own automata stay
    alike for all robots, and ``own_starts`` has the states that each of them may be in.
    """

    own: tuple[tuple[Automaton, ...], ...]
    team: Mapping[Formula, Automaton]
    pi: Automaton
    signals: tuple[Signals, ...]
    emitters: Mapping[str, frozenset[int]]
    scale: int
    objectives: tuple[Automaton, ...]
    deadlines: tuple[Automaton, ...]
    owners: tuple[int | None, ...]
    own_starts: tuple[tuple[frozenset[int], ...], ...]
    servings: Mapping[str, TaggedStep]

    def served_as(self, robot: int, arrival: Arrival) -> list[Arrival]:
        """A plain arrival, and each copy of it by which the robot serves a step."""
        vertex, action = arrival
        copies = ((vertex, tag) for tag, step in self.servings.items() if step.action == action)
        return [arrival, *(copy for copy in copies if copy in self.signals[robot])]


def sort_rules(mission: Mission, translator: Translator, reductions: Reductions) -> Rules:
    """Translate each conjunct alone, and give it to a robot where that keeps its meaning.

    On the propositions that one robot alone emits, the team word is that robot's own word with
    empty letters put in. A rule that ignores those can be judged on the robot's word.
    """
    budget, firsts = translator.budget, approaches(mission)
    witnessed = [
        (part, witness, translator.automaton(part))
        for part, witness in dict.fromkeys(parts_with_witnesses(mission, budget))
    ]
    parts = [part for part, _, _ in witnessed]
    pi = _with_invariants(mission.optimize.formula, parts, budget) if mission.objectives else TRUE
    goals = [goal.formula for goal in (*mission.objectives, *mission.deadlines)]
    mentioned = frozenset(name for part in (*parts, *goals) for name in part.propositions)
    own: list[dict[tuple[Automaton, frozenset[int]], None]] = [{} for _ in mission.robots]
    if mission.jobs:
        jobs, starts = job_automaton(mission)
        own = [{(jobs, frozenset([start])): None} for start in starts]
        mentioned |= set(jobs.propositions)
    signals, emitters = team_signals(mission, mentioned, budget)
    guards = [translator.automaton(apply(Op.ALWAYS, goal)) for goal in goals]
    deadlines = tuple(guards[len(mission.objectives) :])
    owners = _owners(deadlines, emitters)
    owned = Counter(owners)
    team: dict[Formula, Automaton] = {}
    soonest = min(first.t for first in firsts)
    for part, witness, automaton in budget.checking(witnessed):
        robot = _sole_emitter(part.propositions, emitters)
        if reductions.own_rules and robot is not None and len(own) > 1:
            marks = automaton.mark_count + sum(other.mark_count for other, _ in own[robot])
            if marks + owned[robot] <= MARKS_PER_WORD and translator.ignores_empty_letters(part):
                # Only the team's first letter counts if it is empty, as it is for a latecomer.
                missed = [frozenset[str]()] if firsts[robot].t > soonest else []
                own[robot][automaton, states_after(automaton, witness or missed)] = None
                continue
        key, resumed = part, starting_from(automaton, states_after(automaton, witness))
        while team.setdefault(key, resumed) != resumed:
            key = apply(Op.AND, key, key)
    skills = {id(robot.actions): robot.actions for robot in mission.robots}
    divisor = math.gcd(
        *{edge.ticks for roadmap in mission.maps for edge in roadmap.edges},
        *{action.ticks for actions in skills.values() for action in actions},
        *{time for first in firsts for time in (first.t, first.departed)},
    )
    return Rules(
        tuple(tuple(automaton for automaton, _ in held) for held in own),
        team,
        translator.automaton(apply(Op.ALWAYS, pi)),
        signals,
        emitters,
        divisor if divisor and reductions.common_divisor else 1,
        tuple(guards[: len(mission.objectives)]),
        deadlines,
        tuple(owners),
        tuple(tuple(states for _, states in held) for held in own),
        tagged_steps(mission),
    )


def _owners(
    conditions: Sequence[Automaton], emitters: Mapping[str, frozenset[int]]
) -> list[int | None]:
    """For each condition, the robot whose arrivals alone decide whether it holds, if any."""
    owners: list[int | None] = []
    owned: Counter[int | None] = Counter()
    for condition in conditions:
        robot = _sole_emitter(condition.propositions, emitters)
        if condition.step(condition.initial, ()) or owned[robot] >= _MOST_OWN_DEADLINES:
            robot = None
        owners.append(robot)
        owned[robot] += 1
    return owners


def _sole_emitter(names: Iterable[str], emitters: Mapping[str, frozenset[int]]) -> int | None:
    """The robot that emits any of ``names``, if there is just one."""
    able = {robot for name in names for robot in islice(emitters.get(name, ()), 2)}
    return able.pop() if len(able) == 1 else None


def _with_invariants(condition: Formula, parts: list[Formula], budget: Budget) -> Formula:
    """π with the invariants that bear on it. They hold at every letter, and sharpen the bounds."""
    names = set(condition.propositions)
    for part in budget.checking(parts):
        if part.op is Op.ALWAYS and names & set(part.propositions) and part.operands[0].is_boolean:
            sharper = apply(Op.AND, condition, part.operands[0])
            if len(sharper.propositions) <= _MOST_PROPOSITIONS_IN_PI:
                condition = sharper
    return condition
