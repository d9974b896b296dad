"""Why a mission has no plan: the fewest rules that are to blame, and a reason in words.

Each sentence of a reason rests on a proof. What a limit left open is said to be open, or not said.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.explain.shrink import shrink
from lomp_planner.explain.wording import rule_list, the_goal
from lomp_planner.mission.model import Edge, Mission, Robot, Rule

if TYPE_CHECKING:
    from lomp_planner.explain.argument import Argument

Decider = Callable[[Mission, Budget], bool]

_SECONDS_OF_REASONING = 10.0
# Fewer rules can make a mission far harder to decide, so the trials have a time limit of their
# own: so many seconds, or so many times what the proof took if that is more.
_SECONDS_OF_TRIALS = 20.0
_TIMES_THE_PROOF = 8
_SHARE_FOR_ONE_QUESTION = 0.25


def explain_infeasible(
    mission: Mission, is_feasible: Decider, budget: Budget
) -> tuple[str, tuple[str, ...]]:
    """The reason why an infeasible mission is so, and the texts of the rules that conflict.

    ``G F π`` is part of every question, so the conflict is empty where π alone is impossible.
    ``is_feasible`` decides a variant of the mission, or raises `LimitReachedError`.
    """
    if shared_start := _shared_start(mission):
        return shared_start, ()
    # Reasoning is cheap however large the team, so it comes before any question to the engine.
    argument = _argument(mission, budget)
    rules = argument.suspects()
    contradiction, obstacles = argument.contradiction(rules), argument.obstacles(rules)
    seconds = max(_SECONDS_OF_TRIALS, _TIMES_THE_PROOF * budget.elapsed)
    trials = _Trials(mission, is_feasible, budget.share(seconds))
    if len(fewer := trials.fewest(rules)) < len(rules):
        rules, argument = fewer, _argument(mission, budget)
        contradiction, obstacles = argument.contradiction(rules), argument.obstacles(rules)
    sentences = (
        [contradiction] if contradiction else _on_this_map(mission, rules, obstacles, trials)
    )
    if not all(trials.allows(rules[:i] + rules[i + 1 :]) for i in range(len(rules))):
        sentences.append("A limit ended the search for the conflict, so it may not be minimal.")
    return " ".join(sentences), tuple(dict.fromkeys(rule.text for rule in rules))


def _argument(mission: Mission, budget: Budget) -> Argument:
    from lomp_planner.explain.argument import Argument  # needs networkx

    return Argument(mission, budget.share(_SECONDS_OF_REASONING))


class _Trials:
    """Asks the engine about variants of a mission. None stands for an answer cut off by a limit."""

    def __init__(self, mission: Mission, is_feasible: Decider, budget: Budget) -> None:
        self._mission = mission
        self._is_feasible = is_feasible
        self._budget = budget
        self._answers: dict[frozenset[int], bool | None] = {}

    def fewest(self, rules: list[Rule]) -> list[Rule]:
        """As few of the impossible ``rules`` as are proven to be impossible too."""
        # A question that was too hard may become easy once other rules have gone.
        while len(fewer := shrink(rules, lambda rest: self.allows(rest) is False)) < len(rules):
            rules = fewer
        return rules

    def allows(self, rules: Sequence[Rule]) -> bool | None:
        """Whether there is a plan with only these of the mission's rules."""
        key = frozenset(map(id, rules))
        if any(answer and key <= more for more, answer in self._answers.items()):
            return True
        if key not in self._answers:
            self._answers[key] = self.decide(replace(self._mission, rules=tuple(rules)))
        return self._answers[key]

    def decide(self, variant: Mission) -> bool | None:
        """Whether there is a plan for ``variant``."""
        try:
            self._budget.check()
            seconds = self._budget.time_limit * _SHARE_FOR_ONE_QUESTION
            return self._is_feasible(variant, self._budget.share(seconds))
        except LimitReachedError:
            return None


def _shared_start(mission: Mission) -> str | None:
    first_on: dict[str, str] = {}
    for robot in mission.robots if mission.avoid_collisions else ():
        if (other := first_on.setdefault(robot.start, robot.name)) != robot.name:
            return (
                f"{other} and {robot.name} both start on {robot.start}, which is a collision at "
                "time 0. With `avoid_collisions`, each robot needs a start of its own."
            )
    return None


def _on_this_map(
    mission: Mission, rules: list[Rule], obstacles: list[str], trials: _Trials
) -> list[str]:
    """The obstacles, what they rule out, and what would help."""
    routes = "So no routes" if obstacles else "On this map, no routes"
    if mission.avoid_collisions and not obstacles:
        routes += " that avoid collisions"
    keep = f"keep {rule_list(rules)} and " if rules else ""
    sentences = [*obstacles, f"{routes} {keep}{the_goal(mission)}."]
    if remedies := _remedies(mission, trials):
        return [*sentences, f"The mission is possible only {remedies}."]
    if obstacles or len(rules) == len(mission.rules):
        return sentences
    if remedies := _remedies(replace(mission, rules=tuple(rules)), trials):
        sentences.append(f"That part of the mission is possible only {remedies}.")
    return sentences


def _remedies(mission: Mission, trials: _Trials) -> str:
    """Which of waiting and collisions would give ``mission`` a plan, in words."""
    waiting = "with waiting (`wait: true` for every robot)"
    colliding = "with collisions (`avoid_collisions: false`)"
    patient = replace(mission, robots=tuple(_with_waiting(r, mission.tick) for r in mission.robots))
    variants = {}
    if mission.avoid_collisions:
        variants[colliding] = replace(mission, avoid_collisions=False)
    if patient.robots != mission.robots:
        variants[waiting] = patient
    helpful = [remedy for remedy, variant in variants.items() if trials.decide(variant)]
    if (
        not helpful
        and len(variants) == 2
        and trials.decide(replace(patient, avoid_collisions=False))
    ):
        return f"{colliding} and {waiting} together"
    return " or ".join(helpful)


def _with_waiting(robot: Robot, tick: float) -> Robot:
    waits = {edge.source for edge in robot.edges if edge.source == edge.target and edge.ticks == 1}
    loops = (Edge(vertex, vertex, 1, tick) for vertex in robot.labels if vertex not in waits)
    return replace(robot, map=replace(robot.map, edges=(*robot.edges, *loops)))
