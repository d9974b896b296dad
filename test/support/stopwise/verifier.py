"""Judge a plan against its mission. Nothing here uses an automaton or any part of a search."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from lomp_planner.errors import WrongPlanError
from lomp_planner.logic.evaluate import Lasso, temporal_depth
from lomp_planner.logic.formula import Formula, Op, apply
from lomp_planner.mission.model import Deadline, Mission, Robot
from lomp_planner.plans.plan import Route, Stop
from support.stopwise.word import TeamWord, mentioned, spell
from support.stopwise.work import follow_battery, follow_jobs

if TYPE_CHECKING:
    from support.stopwise.replay import Replay


def measure(mission: Mission, routes: Mapping[str, Route], period: int) -> int:
    """The cost of a route for each robot. Raises `WrongPlanError` unless they keep the mission."""
    return max((gap.cost for gap in _checked_word(mission, routes, period).gaps), default=0)


def _checked_word(mission: Mission, routes: Mapping[str, Route], period: int) -> TeamWord:
    """The word of routes that keep every rule, in the propositions that the mission mentions."""
    from support.stopwise.replay import replay  # NumPy is slow to import.

    routes = {robot.name: routes[robot.name] for robot in mission.robots}
    done = {}
    for robot in mission.robots:
        _check_route(mission, robot, routes[robot.name], period)
        done[robot.name] = follow_jobs(mission, robot, routes[robot.name], period)
        if robot.battery:
            follow_battery(mission, robot, routes[robot.name], period)
    # A formula of temporal depth d cannot tell d + 1 equal laps from more.
    depth = max((temporal_depth(rule.formula) for rule in mission.rules), default=0)
    run = replay(routes, period, margin=depth + 2)
    _check_floor(mission, routes, run)
    word = spell(mission, run, only=mentioned(mission))
    for robot, route in routes.items():
        stops = (*route.prefix, *route.suffix)
        for stop, job in zip(stops, done[robot], strict=True):
            ticks = word.times if job and stop.t >= route.suffix[0].t else [stop.t]
            for name in (job, f"{robot}.{job}") if job else ():
                laps = [t for t in ticks if t >= stop.t and (t - stop.t) % period == 0]
                word.occurrences.setdefault(name, []).append(laps)
    _check_rules(mission, word)
    for deadline, due in zip(mission.deadlines, mission.dues, strict=True):
        _check_deadline(deadline, due, word, run)
    return word


def _check_route(mission: Mission, robot: Robot, route: Route, period: int) -> None:
    if not route.suffix:
        raise WrongPlanError(f"{robot.name} has an empty suffix, but a robot never stops")
    start = Stop(robot.start, 0)
    if mission.past:
        approach = mission.past.approaches[robot.name]
        start = Stop(approach.vertex, approach.t, approach.action)
    again = route.suffix[0]
    stops = (*route.prefix, *route.suffix, Stop(again.vertex, again.t + period, again.action))
    if replace(stops[0], job=None) != start:
        raise WrongPlanError(f"{robot.name} must start {_where(start)}, not {_where(stops[0])}")
    edges = robot.map.legs
    work = {(action.vertex, action.name): action.ticks for action in robot.actions}
    for stop, after in itertools.pairwise(stops):
        if after.action is None:
            if (stop.vertex, after.vertex, after.t - stop.t) in edges:
                continue
            step = f"goes from {stop.vertex} at tick {stop.t} to {after.vertex} at tick {after.t}"
            fault = _what_the_map_offers(robot, stop.vertex, after.vertex)
        else:
            ticks = work.get((after.vertex, after.action))
            if stop.vertex == after.vertex and ticks == after.t - stop.t:
                continue
            step = f"does {after.action} on {after.vertex} from tick {stop.t} to tick {after.t}"
            fault = "it cannot do that there" if ticks is None else _takes([ticks])
            if stop.vertex != after.vertex:
                fault = f"it is on {stop.vertex} when that begins"
        again_too = f" to begin its suffix again with period {period}" * (after is stops[-1])
        raise WrongPlanError(f"{robot.name} {step}{again_too}, but {fault}")


def _where(stop: Stop) -> str:
    return f"on {stop.vertex} at tick {stop.t}" + f" by ending {stop.action}" * bool(stop.action)


def _takes(durations: list[int]) -> str:
    unit = "tick" if durations == [1] else "ticks"
    return f"that takes it {' or '.join(map(str, durations))} {unit}"


def _what_the_map_offers(robot: Robot, source: str, target: str) -> str:
    if target not in robot.labels:
        return f"its map has no vertex {target!r}"
    if durations := [e.ticks for e in robot.edges if (e.source, e.target) == (source, target)]:
        return _takes(sorted(durations))
    if any((e.source, e.target) == (source, target) for e in robot.map.closed_edges):
        return "that way is closed"
    return "it may not wait there" if source == target else "its map has no such edge"


def _check_floor(mission: Mission, routes: Mapping[str, Route], run: Replay) -> None:
    from support.stopwise.bodies import first_touch
    from support.stopwise.collisions import first_collision, first_overfull

    if mission.avoid_collisions and (collision := first_collision(run, mission.past)):
        raise WrongPlanError(collision)
    if mission.zones and (excess := first_overfull(run, mission.zones, mission.past)):
        raise WrongPlanError(excess)
    if mission.has_bodies:
        radii = {robot.name: robot.radius for robot in mission.robots}
        if touch := first_touch(mission, routes, run.period, list(radii.values()), run):
            needed = sum(radii[name] for name in touch.robots)
            raise WrongPlanError(f"{touch}, and their radii need {needed:g} m")


def _check_rules(mission: Mission, word: TeamWord) -> None:
    witnesses = mission.past.witnesses if mission.past else {}
    for rule in mission.rules:
        for robot, formula in zip(mission.robots, mission.instances(rule), strict=False):
            witness = witnesses.get(formula, ()) if witnesses else ()
            if not (lasso := word.after(witness)).satisfies(formula):
                culprit = robot.name if rule.each_robot else "the team"
                index, when = _first_failure(formula, lasso), ""
                if index is not None and index >= len(witness):
                    when = f" at tick {word.times[index - len(witness)]}"
                elif witness and mission.past:
                    when = f", given what happened before tick {mission.past.at}"
                raise WrongPlanError(f"{culprit} breaks the rule `{rule.text}`{when}")


def _first_failure(formula: Formula, lasso: Lasso) -> int | None:
    """Where a formula that must always hold first fails. Other formulas fail at no one letter."""
    while formula.op is Op.AND:
        formula = next(part for part in formula.operands if not lasso.satisfies(part))
    if formula.op is not Op.ALWAYS:
        return None
    return lasso.where(apply(Op.NOT, formula.operands[0]))[0]


def _check_deadline(deadline: Deadline, first: int, word: TeamWord, run: Replay) -> None:
    instants = word.instants(deadline.formula)
    begin, end = word.longest_wait(instants, deadline.text)
    # What holds in the lap before a cut holds in the cut's last lap too.
    skipped = {}
    for cut, resumed in run.cuts:
        if (count := bisect.bisect_left(instants, cut)) and instants[count - 1] >= cut - run.period:
            skipped[instants[count - 1]] = resumed - cut
    due = first
    for t in instants:
        if t > due:
            raise WrongPlanError(f"`{deadline.text}` is due at tick {due}, and comes at tick {t}")
        due = max(t + skipped.get(t, 0) + deadline.every, first)
    if end - begin > deadline.every:
        raise WrongPlanError(
            f"`{deadline.text}` is due every {deadline.every} ticks, but each period has a wait "
            f"of {end - begin}, as from tick {begin} to tick {end}"
        )
