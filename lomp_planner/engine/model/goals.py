"""The conditions that must recur, objectives and deadlines alike, in the engine's terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.monitor import SLOT_BITS
from lomp_planner.engine.model.robot_types import TypeTables
from lomp_planner.engine.problem.rules import Rules
from lomp_planner.engine.statespace.monitors import Alphabet
from lomp_planner.logic.automata import Automaton
from lomp_planner.logic.formula import Op
from lomp_planner.mission.model import Condition, Mission


@dataclass(frozen=True)
class Goal:
    """An objective of some ``weight``, or a deadline of the team's, whose weight is 0.

    ``rule`` is the automaton of ``G condition``. It holds when a robot arrives on one of ``nodes``
    and no other robot arrives. If it is ``plain``, the others make no difference: it holds just
    when some robot arrives on one of them. ``first`` is an engine's time, which is 1 at the start.
    """

    condition: Condition
    rule: Automaton
    nodes: Flags
    plain: bool
    weight: int = 0
    every: int = FAR
    first: int = FAR

    def longest_gap(self, cost: int) -> int:
        """The longest gap that it may have on the cycle of a plan of this cost."""
        return cost // self.weight if self.weight else self.every


@dataclass(frozen=True)
class OwnDeadline:
    """A deadline that one robot keeps by arriving on ``nodes``. Times are as in `Goal`.

    The arcs onto those nodes have ``mark``, which is one of the robot's own marks.
    """

    condition: Condition
    nodes: Flags
    mark: int
    every: int
    first: int


def find_goals(
    mission: Mission, rules: Rules, alphabet: Alphabet, letters: Ints
) -> tuple[Goal, ...]:
    """The objectives and then the team's deadlines, for nodes with these letters."""
    loud = letters.any(axis=1)
    rows = np.vstack([np.zeros_like(letters[:1]), letters[loud]])
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    letter_of = np.zeros(len(letters), np.int64)
    letter_of[loud] = places.ravel()[1:]
    spelt: list[set[str]] = [set() for _ in distinct]
    having: dict[str, list[int]] = {}
    for name, (word, bit) in alphabet.bits.items():
        having[name] = np.flatnonzero(distinct[:, word] >> bit & 1).tolist()
        for letter in having[name]:
            spelt[letter].add(name)

    def goal(condition: Condition, rule: Automaton, *figures: int) -> Goal:
        holds = np.full(len(distinct), bool(rule.step(rule.initial, ())))
        heard = list({letter for name in rule.propositions for letter in having.get(name, ())})
        holds[heard] = [bool(rule.step(rule.initial, spelt[letter])) for letter in heard]
        plain = all(node.op in (Op.ATOM, Op.OR, Op.TRUE) for node in condition.formula.walk())
        return Goal(condition, rule, holds[letter_of], plain, *figures)

    objectives = zip(mission.objectives, rules.objectives, strict=True)
    return (
        *(goal(objective, rule, objective.weight) for objective, rule in objectives),
        *(
            goal(deadline, rules.deadlines[at], 0, *_clock(mission, rules, at))
            for at, deadline in enumerate(mission.deadlines)
            if rules.owners[at] is None
        ),
    )


def own_deadlines(
    mission: Mission, rules: Rules, robot: int, robot_type: TypeTables, arrival: Ints
) -> tuple[OwnDeadline, ...]:
    """One robot's deadlines. ``arrival`` has each node's vertex as its type numbers them."""
    own = (at for at, owner in enumerate(rules.owners) if owner == robot)
    shift = SLOT_BITS + sum(rule.mark_count for rule in rules.own[robot])
    return tuple(
        OwnDeadline(
            mission.deadlines[at],
            np.isin(arrival, list(kept)),
            1 << bit,
            *_clock(mission, rules, at),
        )
        for bit, (at, (kept, _)) in enumerate(zip(own, robot_type.deadlines, strict=True), shift)
    )


def _clock(mission: Mission, rules: Rules, at: int) -> tuple[int, int]:
    """A deadline's ``every`` and ``first``. They round down, as no event falls between ticks."""
    deadline, past = mission.deadlines[at], mission.past
    first = past.dues[at] - past.at if past else deadline.first
    return deadline.every // rules.scale, first // rules.scale + 1
