"""Judge a plan against its mission. Nothing here uses an automaton or any part of a search."""

from __future__ import annotations

import math
from collections.abc import Mapping

from lomp_planner.errors import WrongPlanError
from lomp_planner.logic.evaluate import temporal_depth
from lomp_planner.logic.formula import Formula, Op, apply
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.plans.collisions import first_collision
from lomp_planner.plans.plan import Plan, Route, Status
from lomp_planner.plans.replay import Leg, legs, replay
from lomp_planner.plans.word import TeamWord, mentioned, spell


def verify(mission: Mission, plan: Plan) -> int:
    """The plan's cost in ticks. Raises `WrongPlanError` at the first thing that is wrong.

    A correct plan follows the robots' edges from their starts, keeps every rule, and states its
    own cost. That its ``lower_bound`` is a true bound is the one claim that is not checked.
    """
    period = _check_outline(mission, plan)
    _check_routes(mission, plan.robots, period)
    # A formula of temporal depth d cannot tell d + 1 equal laps from more.
    depth = max((temporal_depth(rule.formula) for rule in mission.rules), default=0)
    run = replay(plan.robots, period, margin=depth + 2)
    if mission.avoid_collisions and (collision := first_collision(run)):
        raise WrongPlanError(collision)
    word = spell(mission, run, only=mentioned(mission))
    _check_rules(mission, word)
    return _check_claims(mission, plan, word)


def _check_outline(mission: Mission, plan: Plan) -> int:
    """Check that the plan is one for this team, and return its period."""
    if plan.status not in (Status.OPTIMAL, Status.FEASIBLE):
        raise WrongPlanError(f"there are no routes to check in a plan that is {plan.status}")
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


def _check_routes(mission: Mission, routes: Mapping[str, Route], period: int) -> None:
    visited = {stop.vertex for route in routes.values() for stop in route.prefix + route.suffix}
    allowed = {
        roadmap: {(e.source, e.target, e.ticks) for e in roadmap.edges if e.source in visited}
        for roadmap in mission.maps
    }
    for robot in mission.robots:
        _check_route(robot, routes[robot.name], period, allowed[robot.map])


def _check_route(robot: Robot, route: Route, period: int, allowed: set[Leg]) -> None:
    if not route.suffix:
        raise WrongPlanError(f"{robot.name} has an empty suffix, but a robot never stops")
    first = (route.prefix or route.suffix)[0]
    if (first.vertex, first.t) != (robot.start, 0):
        raise WrongPlanError(
            f"{robot.name} must start on {robot.start} at tick 0, "
            f"not on {first.vertex} at tick {first.t}"
        )
    for t, leg in legs(route, period):
        if leg not in allowed:
            source, target, ticks = leg
            closing = (source, t) == (route.suffix[-1].vertex, route.suffix[-1].t)
            raise WrongPlanError(
                f"{robot.name} goes from {source} at tick {t} to {target} at tick {t + ticks}"
                + (f" to begin its suffix again with period {period}" if closing else "")
                + f", but {_what_the_map_offers(robot, leg)}"
            )


def _what_the_map_offers(robot: Robot, leg: Leg) -> str:
    source, target, _ = leg
    if target not in robot.labels:
        return f"its map has no vertex {target!r}"
    durations = sorted(e.ticks for e in robot.edges if (e.source, e.target) == (source, target))
    if durations:
        unit = "tick" if durations == [1] else "ticks"
        return f"that takes it {' or '.join(map(str, durations))} {unit}"
    return "it may not wait there" if source == target else "its map has no such edge"


def _check_rules(mission: Mission, word: TeamWord) -> None:
    for rule in mission.rules:
        for robot, formula in zip(mission.robots, mission.instances(rule), strict=False):
            if not word.lasso.satisfies(formula):
                culprit = robot.name if rule.each_robot else "the team"
                tick = _first_failure(formula, word)
                when = "" if tick is None else f" at tick {tick}"
                raise WrongPlanError(f"{culprit} breaks the rule `{rule.text}`{when}")


def _first_failure(formula: Formula, word: TeamWord) -> int | None:
    """When a formula that must always hold first fails. Other formulas fail at no one time."""
    while formula.op is Op.AND:
        formula = next(part for part in formula.operands if not word.lasso.satisfies(part))
    if formula.op is not Op.ALWAYS:
        return None
    return word.times[word.lasso.where(apply(Op.NOT, formula.operands[0]))[0]]


def _check_claims(mission: Mission, plan: Plan, word: TeamWord) -> int:
    """Check the cost, the bound and the status against one another, and return the cost."""
    condition = mission.optimize.text
    if not word.pi_instants or word.pi_instants[-1] < word.times[word.loop]:
        raise WrongPlanError(f"`{condition}` must hold again and again, but no suffix makes it so")
    begin, end = word.longest_gap
    cost = end - begin
    if plan.cost != cost:
        raise WrongPlanError(
            f"the plan claims cost {plan.cost}, but its cost is {cost}: "
            f"the longest wait for `{condition}` is from tick {begin} to tick {end}"
        )
    if plan.lower_bound is None or plan.lower_bound > cost:
        raise WrongPlanError(f"{plan.lower_bound} is no lower bound for a plan of cost {cost}")
    due = Status.OPTIMAL if plan.lower_bound == cost else Status.FEASIBLE
    if plan.status != due:
        raise WrongPlanError(
            f"a plan with cost {cost} and lower bound {plan.lower_bound} is {due}, "
            f"not {plan.status}"
        )
    return cost
