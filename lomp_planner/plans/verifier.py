"""Judge a plan against its mission. Nothing here uses an automaton or any part of a search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from lomp_planner.errors import WrongPlanError
from lomp_planner.logic.evaluate import Lasso, temporal_depth
from lomp_planner.logic.formula import Formula, Op, apply
from lomp_planner.mission.model import Deadline, Mission
from lomp_planner.mission.past import Letter
from lomp_planner.plans.batteries import Levels
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.bodies import first_touch
from lomp_planner.plans.collisions import first_collision, first_overfull, first_shared_node
from lomp_planner.plans.finish import as_promised, check_late, checked_finish
from lomp_planner.plans.jobs import check_jobs
from lomp_planner.plans.names import mentioned
from lomp_planner.plans.plan import Plan, Route, Schedule, Status
from lomp_planner.plans.replay import Replay, replay
from lomp_planner.plans.steps import check_steps
from lomp_planner.plans.word import ShortWord, TeamWord, spell


def verify(mission: Mission, plan: Plan) -> int:
    """The plan's cost in ticks. Raises `WrongPlanError` at the first thing that is wrong.

    A correct plan follows the robots' edges from their starts, serves whole jobs, empties no
    battery, keeps every rule, and states its own cost. Its ``lower_bound`` must not exceed the
    cost, and must equal it just where the status is ``optimal``; that no plan is cheaper is not
    checked. Its past, if it has one, is believed. A ``relaxed`` plan need keep the deadlines only
    as its ``stretch`` has them, and the due times but for its ``late`` jobs. A job that is
    ``refused`` is left undone.
    """
    return verified_word(mission, plan).cost


def verified_word(mission: Mission, plan: Plan) -> TeamWord:
    """`verify`, for a caller that goes on to read the word, in the mission's propositions."""
    period = _check_outline(mission, plan)
    mission, routes = under_way(mission, plan), on_floor(mission, plan).robots
    word = checked_word(as_promised(mission, plan), routes, period)
    check_late(mission, plan)
    _check_claims(mission, plan, word)
    return word


def measure(mission: Mission, routes: Mapping[str, Route], period: int) -> int:
    """The cost of a route for each robot. Raises `WrongPlanError` unless they keep the mission."""
    return checked_word(mission, routes, period).cost


def schedule_if_right(
    mission: Mission, routes: Mapping[str, Route], period: int
) -> Schedule | None:
    """The routes with their cost and finish, or None unless they keep the mission."""
    try:
        word = checked_word(mission, routes, period)
    except WrongPlanError:
        return None
    return Schedule(routes, period, word.cost, word.finish)


def checked_word(mission: Mission, routes: Mapping[str, Route], period: int) -> TeamWord:
    """The word of routes that keep every rule, in the propositions that the mission mentions."""
    routes = {robot.name: routes[robot.name] for robot in mission.robots}
    check_steps(mission, routes, period)
    for robot in mission.robots:
        check_jobs(mission, robot, routes[robot.name].runs)
        if robot.battery:
            Levels(mission, robot, routes[robot.name].runs, period).check()
    finish = checked_finish(mission, routes)
    # A formula of temporal depth d cannot tell d + 1 equal laps from more.
    depth = max((temporal_depth(rule.formula) for rule in mission.rules), default=0)
    run = replay(routes, period, margin=depth + 2)
    _check_floor(mission, routes, run)
    word = spell(mission, run, only=mentioned(mission))
    _check_rules(mission, word)
    for deadline, due in zip(mission.deadlines, mission.dues, strict=True):
        _check_deadline(deadline, due, word)
    word = replace(word, finish=finish)
    _ = word.gaps  # Each objective must recur.
    return word


def _check_outline(mission: Mission, plan: Plan) -> int:
    """Check that the plan is one for this team, and return its period."""
    if plan.status not in (Status.OPTIMAL, Status.FEASIBLE, Status.RELAXED):
        raise WrongPlanError(f"there are no routes to check in a plan that is {plan.status}")
    stretch = plan.stretch or 1
    is_relaxed = stretch > 1 or bool(plan.late)
    if (plan.status == Status.RELAXED) != is_relaxed or not 1 <= stretch < math.inf:
        raise WrongPlanError(
            f"a plan is relaxed just if its stretch is above 1 or a job is late, and this one is "
            f"{plan.status} with stretch {plan.stretch} and {len(plan.late) or 'no'} late jobs"
        )
    if not math.isclose(plan.tick, mission.tick, rel_tol=1e-9):
        raise WrongPlanError(f"the plan's tick is {plan.tick} s and the mission's {mission.tick} s")
    team = [robot.name for robot in mission.robots]
    if missing := [name for name in team if name not in plan.robots]:
        raise WrongPlanError(f"the plan has no route for {', '.join(missing)}")
    if strangers := sorted(set(plan.robots).difference(team)):
        raise WrongPlanError(f"the mission has no robot named {', '.join(strangers)}")
    if plan.period is None or plan.period < 1:
        raise WrongPlanError(f"the period must be at least one tick, not {plan.period}")
    return plan.period


def _check_floor(mission: Mission, routes: Mapping[str, Route], run: Replay) -> None:
    if mission.avoid_collisions and (collision := first_collision(run, mission.past)):
        raise WrongPlanError(collision)
    if mission.has_whole_nodes and (both := first_shared_node(run, mission.vehicles, mission.past)):
        raise WrongPlanError(both)
    if mission.zones and (excess := first_overfull(run, mission.zones, mission.past)):
        raise WrongPlanError(excess)
    if mission.has_bodies:
        radii = {robot.name: robot.radius for robot in mission.robots}
        sizes = list(radii.values())
        if touch := first_touch(mission, routes, run.period, sizes, run, whole_nodes=True):
            needed = sum(radii[name] for name in touch.robots)
            curve = "" if touch.distance < needed else ", and more on a curved edge"
            raise WrongPlanError(f"{touch}, and their radii need {needed:g} m{curve}")


def _check_rules(mission: Mission, word: TeamWord) -> None:
    """Each robot's rules are judged on a word of their own, which other robots do not lengthen."""

    @cache
    def seen_by(robot: str | None) -> ShortWord:
        formulas = [rule.formula for rule in mission.rules if rule.each_robot == bool(robot)]
        return ShortWord(word, formulas, f"{robot}." if robot else "")

    witnesses = mission.past.witnesses if mission.past else {}
    for rule in mission.rules:
        for robot in [robot.name for robot in mission.robots] if rule.each_robot else [None]:
            witness: tuple[Letter, ...] = ()
            if witnesses:
                witness = witnesses.get(rule.for_robot(robot) if robot else rule.formula, ())
            if not (lasso := seen_by(robot).after(witness)).satisfies(rule.formula):
                index, when = _first_failure(rule.formula, lasso), ""
                if index is not None and index >= len(witness):
                    when = f" at tick {seen_by(robot).tick(index - len(witness))}"
                elif witness and mission.past:
                    when = f", given what happened before tick {mission.past.at}"
                raise WrongPlanError(f"{robot or 'the team'} breaks the rule `{rule.text}`{when}")


def _first_failure(formula: Formula, lasso: Lasso) -> int | None:
    """Where a formula that must always hold first fails. Other formulas fail at no one letter."""
    while formula.op is Op.AND:
        formula = next(part for part in formula.operands if not lasso.satisfies(part))
    if formula.op is not Op.ALWAYS:
        return None
    return lasso.where(apply(Op.NOT, formula.operands[0]))[0]


def _check_deadline(deadline: Deadline, first: int, word: TeamWord) -> None:
    instants = word.holds(deadline.formula)
    begin, end = word.longest_wait(instants, deadline.text)
    dues = word.due_times(deadline, first, instants)
    if (late := instants.begins > dues).any():
        due, t = dues[late][0], instants.begins[late][0]
        raise WrongPlanError(f"`{deadline.text}` is due at tick {due}, and comes at tick {t}")
    if end - begin > deadline.every:
        raise WrongPlanError(
            f"`{deadline.text}` is due every {deadline.every} ticks, but each period has a wait "
            f"of {end - begin}, as from tick {begin} to tick {end}"
        )


def _check_claims(mission: Mission, plan: Plan, word: TeamWord) -> None:
    """Check the cost, the bound and the status against one another."""
    cost = word.cost
    if plan.cost != cost:
        why = _why_that_cost(mission, word)
        raise WrongPlanError(f"the plan claims cost {plan.cost}, but its cost is {cost}: {why}")
    if plan.lower_bound is None or plan.lower_bound > cost:
        raise WrongPlanError(f"{plan.lower_bound} is no lower bound for a plan of cost {cost}")
    proven = plan.lower_bound == cost
    if mission.objectives and mission.finish:
        if not plan.finish or not plan.finish.lower_bound <= plan.finish.cost == word.finish:
            raise WrongPlanError(
                f"the plan's `finish` must have the cost {word.finish}, which is its "
                f"{mission.finish}, and a lower bound that is no higher"
            )
        proven &= plan.finish.lower_bound == word.finish
    due = Status.OPTIMAL if proven else Status.FEASIBLE
    if plan.status not in (due, Status.RELAXED):
        raise WrongPlanError(
            f"a plan with cost {cost} and lower bound {plan.lower_bound} is {due}, "
            f"not {plan.status}"
        )


def _why_that_cost(mission: Mission, word: TeamWord) -> str:
    if not word.objectives:
        return (
            f"that is its {mission.finish}"
            if mission.finish
            else "the mission has nothing to optimize"
        )
    objective, begin, end = word.worst.objective, word.worst.begin, word.worst.end
    wait = f"the longest wait for `{objective.text}` is from tick {begin} to tick {end}"
    return f"{wait}, and counts {objective.weight} times" if objective.weight > 1 else wait
