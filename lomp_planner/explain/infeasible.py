"""Why a mission has no plan: the fewest rules that are to blame, and a reason in words.

Each sentence of a reason rests on a proof. What a limit left open is said to be open, or not said.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from lomp_planner.budget import Budget
from lomp_planner.explain.causes import Charge, Promise, describe_causes, fewest_causes
from lomp_planner.explain.least_figure import least_figure
from lomp_planner.explain.trials import Decider, Trials
from lomp_planner.explain.wording import as_code, rule_list, the_goal
from lomp_planner.explain.work import doomed_work
from lomp_planner.mission.model import Deadline, Edge, Job, Mission, Roadmap, Robot, Rule
from lomp_planner.mission.variants import with_closures

if TYPE_CHECKING:
    from lomp_planner.explain.argument import Argument

_SECONDS_OF_REASONING = 10.0
# Fewer rules can make a mission far harder to decide, so the trials have a time limit of their
# own: so many seconds, or so many times what the proof took if that is more.
_SECONDS_OF_TRIALS = 20.0
_TIMES_THE_PROOF = 8
# Where the cause is plain already, a figure that would do is worth only a short wait.
_SECONDS_FOR_A_FIGURE = 4.0


def explain_infeasible(
    mission: Mission, is_feasible: Decider, budget: Budget, proof: str = ""
) -> tuple[str, tuple[str, ...]]:
    """The reason why an infeasible mission is so, and the texts of the rules that conflict.

    The objectives, deadlines, jobs, batteries and the floor are part of every question about
    rules, so the conflict is empty where those alone are impossible.
    ``is_feasible`` decides a variant of the mission, or raises `LimitReachedError`.
    ``proof`` is the sentence of the bound that ruled out every plan, if it has one.
    """
    from lomp_planner.explain.outset import doomed_outset  # needs NumPy

    if conflict := doomed_outset(mission):
        return conflict, ()
    if doom := doomed_work(mission, budget):
        trials = Trials(mission, is_feasible, budget.share(_SECONDS_FOR_A_FIGURE))
        figure = least_figure(mission, doom.late, trials) if doom.late else None
        return f"{doom.text} {figure}" if figure else doom.text, ()
    # Reasoning is cheap however large the team, so it comes before any question to the engine.
    argument = _argument(mission, budget)
    rules = argument.suspects()
    contradiction, obstacles = argument.contradiction(rules), argument.obstacles(rules)
    seconds = max(_SECONDS_OF_TRIALS, _TIMES_THE_PROOF * budget.elapsed)
    if proof and not rules:
        seconds = _SECONDS_FOR_A_FIGURE
    trials = Trials(mission, is_feasible, budget.share(seconds))
    if len(fewer := trials.fewest(rules)) < len(rules):
        rules, argument = fewer, _argument(mission, budget)
        contradiction, obstacles = argument.contradiction(rules), argument.obstacles(rules)
    sentences = (
        [contradiction] if contradiction else _on_this_map(mission, rules, obstacles, trials, proof)
    )
    if not all(trials.allows(rules[:i] + rules[i + 1 :]) for i in range(len(rules))):
        sentences.append("Time ran out, so not all of these rules may be to blame.")
    return " ".join(sentences), tuple(dict.fromkeys(rule.text for rule in rules))


def _argument(mission: Mission, budget: Budget) -> Argument:
    from lomp_planner.explain.argument import Argument  # needs networkx

    return Argument(mission, budget.share(_SECONDS_OF_REASONING))


def _on_this_map(
    mission: Mission, rules: list[Rule], obstacles: list[str], trials: Trials, proof: str
) -> list[str]:
    """The obstacles, what they rule out, and what would help."""
    routes = "So no routes" if obstacles else "On this map, no routes"
    if mission.avoid_collisions and not obstacles:
        routes += " that avoid collisions"
    keep = [f"keep {rule_list(rules)}"] if rules else []
    sentences = [*obstacles, f"{routes} {the_goal(mission, *keep)}."]
    if mission.past:
        sentences[-1] = (
            f"{sentences[-1][:-1]}, from where the robots are at tick {mission.past.at}."
        )
    if proof:
        sentences.append(proof)
    causes, minimal = fewest_causes(replace(mission, rules=tuple(rules)), trials)
    if causes:
        named = describe_causes(mission, causes)
        whole = (cause for cause in causes if not isinstance(cause, Promise))
        apart = len({None if isinstance(cause, Robot) else id(cause) for cause in whole}) > 1
        if obstacles and all(isinstance(cause, Job) for cause in causes):
            return sentences
        if minimal:
            sentences.append(f"The cause is {named}{' together' if apart else ''}.")
        elif not proof:
            sentences.append(f"Time ran out before the cause was found. Look first at {named}.")
        deadlines = [cause for cause in causes if isinstance(cause, Deadline)]
        if deadlines and (figure := least_figure(mission, deadlines[0], trials)):
            if len({deadline.place for deadline in deadlines}) > 1:
                figure = f"If only the deadline for {as_code(deadlines[0].text)} changes: {figure}"
            sentences.append(figure)
        if mission.allowance and any(
            isinstance(cause, Deadline | Charge | Promise) for cause in causes
        ):
            sentences.append(f"All times include the `allowance` of {mission.allowance:g}.")
        return sentences
    if remedies := _remedies(mission, trials):
        return [*sentences, f"The mission is possible only {remedies}."]
    if obstacles or len(rules) == len(mission.rules):
        return sentences
    if remedies := _remedies(replace(mission, rules=tuple(rules)), trials):
        sentences.append(f"That part of the mission is possible only {remedies}.")
    return sentences


def _remedies(mission: Mission, trials: Trials) -> str:
    """Which of waiting and collisions would give ``mission`` a plan, in words."""
    waiting = "with waiting (`wait: true` for every robot)"
    colliding = "with collisions (`avoid_collisions: false`)"
    maps = {roadmap: _with_waiting(roadmap, mission.tick) for roadmap in mission.maps}
    patient = replace(mission, robots=tuple(replace(r, map=maps[r.map]) for r in mission.robots))
    patient = replace(mission, robots=with_closures(patient, mission.closures).robots)
    variants = {}
    if mission.avoid_collisions:
        variants[colliding] = replace(mission, avoid_collisions=False)
    if any(new.edges != old.edges for new, old in zip(patient.robots, mission.robots, strict=True)):
        variants[waiting] = patient
    helpful = [remedy for remedy, variant in variants.items() if trials.decide(variant)]
    if (
        not helpful
        and len(variants) == 2
        and trials.decide(replace(patient, avoid_collisions=False))
    ):
        return f"{colliding} and {waiting} together"
    return " or ".join(helpful)


def _with_waiting(roadmap: Roadmap, tick: float) -> Roadmap:
    new = [v for v in roadmap.labels if (v, v, 1) not in roadmap.legs]
    return replace(roadmap, edges=(*roadmap.edges, *(Edge(v, v, 1, tick) for v in new)))
