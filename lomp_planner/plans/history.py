"""What a team owes once it has followed a plan to some tick, found without walking there."""

from __future__ import annotations

import bisect
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from operator import attrgetter

from lomp_planner.errors import InputError, Place, WrongPlanError
from lomp_planner.logic.formula import Formula
from lomp_planner.logic.progression import Progression
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.mission.past import MAX_TICK, Approach, Letter, Past
from lomp_planner.plans.binding import on_floor, under_way, with_past
from lomp_planner.plans.plan import Plan, Route, Stop
from lomp_planner.plans.word import TeamWord, mentioned, team_word


def continued(old: Mission, plan: Plan, at: int, new: Mission) -> Mission:
    """``new``, with the past of a team that has followed ``plan`` until tick ``at``.

    ``plan`` is a verified plan for ``old``, and may have a past of its own.
    Raises `InputError` where the new mission cannot take over.
    """
    old, plan = under_way(old, plan), on_floor(old, plan)
    began = old.past.at if old.past else 0
    if not began <= at <= MAX_TICK:
        raise InputError(f"the plan runs from tick {began} to {MAX_TICK:.0e}, and {at} is outside")
    if new.tick != old.tick:
        cause = f"the tick must stay {old.tick:g} s, as in the plan, and not be {new.tick:g} s"
        raise InputError(cause, Place(new.source, key="tick"))
    word = team_word(old, plan, mentioned(old))
    approaches = {robot.name: _approach(old, plan, word.period, robot, at) for robot in new.robots}
    in_force = set(old.formulas())
    before = old.past.witnesses if old.past else {}
    witnesses = {
        formula: _witness(formula, before.get(formula, ()), word, at)
        for formula in new.formulas()
        if formula in in_force
    }
    dues = {}
    for deadline, due in zip(old.deadlines, old.dues, strict=True):
        last = _last_before(word, deadline.formula, at)
        dues[deadline.clock] = due if last is None else max(due, last + deadline.every)
    past = Past(
        at,
        approaches,
        witnesses,
        tuple(dues.get(deadline.clock, at + deadline.first) for deadline in new.deadlines),
    )
    try:
        return with_past(new, past)
    except WrongPlanError as fault:
        advice = "keep the vertex, and list it under `closed`"
        raise InputError(f"{fault}; {advice}", Place(new.source)) from None


def routes_from(plan: Plan, at: int) -> dict[str, Route]:
    """The plan's routes, each from its first arrival at or after tick ``at``."""
    assert plan.period
    found = {}
    for name, route in plan.robots.items():
        index, count = _next_index(route, plan.period, at), len(route.suffix)
        first = max(index, len(route.prefix))
        lap = tuple(_stop(route, plan.period, first + i) for i in range(count))
        found[name] = Route(route.prefix[index:], lap)
    return found


def _next_index(route: Route, period: int, at: int) -> int:
    """How many of the route's arrivals come before tick ``at``."""
    tick = attrgetter("t")
    if at <= route.suffix[0].t:
        return bisect.bisect_left(route.prefix, at, key=tick)
    laps = (at - route.suffix[0].t) // period
    within = bisect.bisect_left(route.suffix, at - laps * period, key=tick)
    return len(route.prefix) + laps * len(route.suffix) + within


def _stop(route: Route, period: int, index: int) -> Stop:
    if index < len(route.prefix):
        return route.prefix[index]
    laps, within = divmod(index - len(route.prefix), len(route.suffix))
    stop = route.suffix[within]
    return Stop(stop.vertex, stop.t + laps * period, stop.action)


def _approach(old: Mission, plan: Plan, period: int, robot: Robot, at: int) -> Approach:
    route = plan.robots.get(robot.name)
    if route is None:
        return Approach(robot.start, at, robot.start, at)
    index = _next_index(route, period, at)
    stop = _stop(route, period, index)
    if stop.t == at:
        step = Approach(stop.vertex, at, stop.vertex, at, stop.action)
    elif index == 0:
        assert old.past
        step = old.past.approaches[robot.name]
    else:
        last = _stop(route, period, index - 1)
        step = Approach(last.vertex, last.t, stop.vertex, stop.t, stop.action)
    # With another fleet on the floor, or one less, a waypoint may have another joint name.
    own: Mapping[str, str] = plan.own_names.get(robot.name, {})
    source, vertex = (own.get(name, name) for name in (step.source, step.vertex))
    joint = robot.map.aliases
    return replace(step, source=joint.get(source, source), vertex=joint.get(vertex, vertex))


def _position(word: TeamWord, at: int) -> tuple[int, int]:
    """The letters before tick ``at``: so many whole laps of the loop, and those up to an index."""
    laps = max(0, (at - word.times[word.loop]) // word.period)
    return laps, bisect.bisect_left(word.times, at - laps * word.period)


def _witness(
    formula: Formula, earlier: tuple[Letter, ...], word: TeamWord, at: int
) -> tuple[Letter, ...]:
    reader, silence = Progression(formula), frozenset[str]()
    letters: dict[int, Letter] = {}
    for name in formula.propositions:
        for index in word.indices(name):
            letters[index] = letters.get(index, silence) | {name}
    events = sorted(letters)
    read_silence = partial(reader.read, silence)

    def read(begin: int, end: int) -> None:
        for index in events[bisect.bisect_left(events, begin) : bisect.bisect_left(events, end)]:
            reader.repeat(read_silence, index - begin)
            reader.read(letters[index])
            begin = index + 1
        reader.repeat(read_silence, end - begin)

    for letter in earlier:
        reader.read(letter)
    laps, end = _position(word, at)
    read(0, min(end, word.loop))
    reader.repeat(partial(read, word.loop, len(word.times)), laps)
    read(word.loop, end)
    return reader.witness()


def _last_before(word: TeamWord, condition: Formula, at: int) -> int | None:
    """The last tick before ``at`` at which a condition holds that recurs in the word's loop."""
    instants = word.instants(condition)
    laps, _ = _position(word, at)
    count = bisect.bisect_left(instants, at - laps * word.period)
    if laps and (not count or instants[count - 1] < word.times[word.loop]):
        return instants[-1] + (laps - 1) * word.period
    return instants[count - 1] + laps * word.period if count else None
