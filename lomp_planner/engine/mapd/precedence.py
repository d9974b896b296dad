"""The order in which rules such as ``!wrap U pack`` want one-off jobs done."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence

from lomp_planner.budget import Budget
from lomp_planner.engine import parameters
from lomp_planner.engine.problem.starts import parts_with_witnesses, states_after
from lomp_planner.logic.automata import Automaton
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Mission
from lomp_planner.mission.past import Letter

_SILENCE: list[Letter] = [frozenset()] * 3


def precedences(mission: Mission) -> dict[str, set[str]]:
    """For each job, those that must be done before it, by the rules that name jobs alone.

    Where a rule allows several orders, those that it always keeps are taken if they are enough.
    """
    earlier: dict[str, set[str]] = defaultdict(set)
    one_off, budget = {job.name for job in mission.jobs if not job.repeat}, Budget()
    to_do = {job.name for job in mission.open_jobs}
    for part, witness in parts_with_witnesses(mission, budget) if mission.rules else ():
        names = [name for name in part.propositions if name in to_do]
        if one_off.issuperset(part.propositions) and 1 < len(names) <= parameters.JOBS_IN_A_RULE:
            rule, orders = Translator(budget).automaton(part), list(itertools.permutations(names))
            good = [order for order in orders if _accepts(rule, witness, order)]
            pairs = [set(itertools.combinations(order, 2)) for order in good] or [set()]
            always = set.intersection(*pairs)
            is_enough = all(
                o in good for o in orders if always <= set(itertools.combinations(o, 2))
            )
            for first, then in always if is_enough else pairs[0]:
                earlier[then].add(first)
    return earlier


def _accepts(rule: Automaton, witness: Sequence[Letter], order: Sequence[str]) -> bool:
    word = [*witness, *(x for name in order for x in (*_SILENCE, frozenset([name]))), *_SILENCE]
    moves = ((state, move) for state in states_after(rule, word) for move in rule.step(state, ()))
    return any(move.target == q and move.marks == (1 << rule.mark_count) - 1 for q, move in moves)
