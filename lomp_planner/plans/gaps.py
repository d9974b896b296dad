"""Each condition's longest gap, for programs."""

from __future__ import annotations

from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.verifier import verified_word


def longest_gaps(mission: Mission, plan: Plan) -> dict[str, int]:
    """The longest gap in ticks of each condition of ``optimize`` and ``deadlines``.

    As for the cost, only the gaps count that come once the routes repeat. Weights do not. The keys
    are the conditions as the timetable names them, in the mission's order. The plan is verified
    first, so this raises `WrongPlanError` if it is wrong or has no routes.

    >>> import lomp_planner
    >>> mission = lomp_planner.mission_from_dict({
    ...     "map": {"edges": [{"between": ["a", "b"], "time": 2}]},
    ...     "robots": {"r1": {"start": "a"}},
    ...     "optimize": "a | b",
    ...     "deadlines": [{"when": "b", "every": 10}],
    ... })
    >>> lomp_planner.longest_gaps(mission, lomp_planner.plan(mission))
    {'a | b': 2, 'b': 4}
    """
    word, gaps = verified_word(mission, plan), {}
    for condition in (*mission.objectives, *mission.deadlines):
        begin, end = word.longest_wait(word.holds(condition.formula), condition.text)
        gaps[condition.text] = end - begin
    return gaps
