"""The goals beside π as marks on the team's arcs, for the searches that enumerate states.

A condition that must recur in time must at least recur, which is one more generalised Büchi mark.
"""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.statespace.monitors import Rulebook, compile_rules, recurrence_of
from lomp_planner.engine.statespace.timers import Timer


def goal_rulebook(team: Team, recurrent: bool = False) -> Rulebook:
    """The team's rules, and after them a mark for each goal but the first, which is π."""
    if len(team.goals) == 1:
        return team.cycle_rulebook if recurrent else team.rulebook
    automata = [*team.rules.team.values(), *(recurrence_of(g.rule) for g in team.goals[1:])]
    return compile_rules(automata, team.alphabet, team.rules.pi, recurrent)


def goal_timers(team: Team, rulebook: Rulebook, kinds: Ints) -> list[Timer]:
    """A timer for each mark that `goal_rulebook` adds, and for each robot's own deadlines."""
    robots, marks = len(team.members), rulebook.first_marks[len(team.rules.team) :]
    timers = [
        Timer(robots + word, mark, goal.weight, goal.every, goal.first)
        for goal, (word, mark) in zip(team.goals[1:], marks, strict=True)
    ]
    for slot, member in enumerate(team.members):
        alike = tuple(np.flatnonzero(kinds == kinds[slot]).tolist())
        peers = alike if len(alike) > 1 else ()
        timers += [Timer(slot, d.mark, 0, d.every, d.first, peers) for d in member.deadlines]
    return timers
