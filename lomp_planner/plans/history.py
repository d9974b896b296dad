"""What a team owes once it has followed a plan to some tick, found without walking there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from lomp_planner.errors import InputError, Place, WrongPlanError
from lomp_planner.logic.formula import Formula
from lomp_planner.logic.progression import Progression
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.mission.past import MAX_TICK, Approach, Clock, HeldJob, Letter, Past
from lomp_planner.plans.batteries import Levels
from lomp_planner.plans.binding import on_floor, under_way, with_past
from lomp_planner.plans.finish import rest_before
from lomp_planner.plans.jobs import work_before
from lomp_planner.plans.names import mentioned
from lomp_planner.plans.plan import Plan, Route
from lomp_planner.plans.word import TeamWord, team_word


def continued(
    old: Mission, plan: Plan, at: int, new: Mission, counted_before: Mapping[str, int] | None = None
) -> Mission:
    """``new``, with the past of a team that has followed ``plan`` until tick ``at``.

    ``plan`` is a verified plan for ``old``, and may have a past of its own. A robot that is in
    ``counted_before`` has got to that tick with its jobs. Raises `InputError` where the new mission
    cannot take over.
    """
    old, plan = under_way(old, plan), on_floor(old, plan)
    began = old.past.at if old.past else 0
    if not began <= at <= MAX_TICK:
        raise InputError(f"the plan runs from tick {began} to {MAX_TICK:.0e}, and {at} is outside")
    if new.tick != old.tick:
        cause = f"the tick must stay {old.tick:g} s, as in the plan, and not be {new.tick:g} s"
        raise InputError(cause, Place(new.source, key="tick"))
    if not (period := plan.period):
        raise WrongPlanError(f"the plan has no routes: its status is {plan.status}")
    approaches = {robot.name: _approach(old, plan, period, robot, at) for robot in new.robots}
    rests = {
        name: rest
        for name, route in plan.robots.items()
        if (rest := rest_before(old, name, route.runs, period, at))
    }
    past = Past(at, approaches, levels=_levels(old, plan, period, approaches), rests=rests)
    past = _with_rules(old, plan, past, new)
    new, past = _with_jobs(old, plan, past, new, counted_before or {})
    try:
        return with_past(new, past)
    except WrongPlanError as fault:
        advice = "keep the vertex, and list it under `closed`"
        raise InputError(f"{fault}; {advice}", Place(new.source)) from None


def _with_rules(old: Mission, plan: Plan, past: Past, new: Mission) -> Past:
    """``past`` with the states of the rules and the clocks of the deadlines."""
    in_force, at = set(old.formulas()), past.at
    kept = [formula for formula in new.formulas() if formula in in_force]
    witnesses, dues = {}, {}
    if kept or (old.deadlines and new.deadlines):
        word = team_word(old, plan, mentioned(old))
        before = old.past.witnesses if old.past else {}
        witnesses = {f: _witness(f, before.get(f, ()), word, at) for f in kept}
        dues = _dues(old, word, at)
    next_due = tuple(dues.get(deadline.clock, at + deadline.first) for deadline in new.deadlines)
    return replace(past, witnesses=witnesses, dues=next_due)


def _with_jobs(
    old: Mission, plan: Plan, past: Past, new: Mission, counted_before: Mapping[str, int]
) -> tuple[Mission, Past]:
    """``new`` with its notes on jobs, and ``past`` with those that are held, done and failed."""
    assert plan.period
    before = old.past or past
    held, done, failed, places = {}, dict(before.done), dict(before.failed), {}
    for name, route in plan.robots.items():
        until = counted_before.get(name, past.at)
        job, its_done = work_before(old, name, route.runs, plan.period, until)
        done.update(its_done)
        if job:
            held[name] = job
        if job and name not in past.approaches and not old.jobs_by_name[job.job].repeat:
            last = route.runs.latest(until - (name in counted_before), plan.period)
            places[name] = last[0] if last else before.approaches[name].source
            if job.job not in done:
                failed[job.job] = places[name]
    for job_name, t in done.items():
        if (again := new.jobs_by_name.get(job_name)) and again.release > t:
            raise InputError(
                f"{job_name} was done at tick {t}, before its new release at tick {again.release}; "
                "give a new job a new name",
                again.place,
            )
    new, held = carried_jobs(old, held, past.at, new, places)
    return new, replace(past, held=held, done=done, failed=failed)


def next_dues(mission: Mission, plan: Plan, at: int) -> dict[Clock, int]:
    """When each deadline is next due for a team that has followed ``plan`` until tick ``at``."""
    return _dues(under_way(mission, plan), team_word(mission, plan, mentioned(mission)), at)


def _dues(mission: Mission, word: TeamWord, at: int) -> dict[Clock, int]:
    dues = {}
    for deadline, due in zip(mission.deadlines, mission.dues, strict=True):
        last = _last_before(word, deadline.formula, at)
        dues[deadline.clock] = due if last is None else max(due, last + deadline.every)
    return dues


def carried_jobs(
    old: Mission,
    held: Mapping[str, HeldJob],
    at: int,
    new: Mission,
    places: Mapping[str, str] | None = None,
) -> tuple[Mission, dict[str, HeldJob]]:
    """``new`` with a note of each job that is given up at tick ``at``, and the jobs that go on.

    A job is given up with its robot, or if ``new`` has none of its name. Otherwise the robot goes
    on with the new steps, so the served ones must have kept their actions, and one must be left.
    Raises `InputError` if not, or if the job is no longer that robot's. ``places`` says where
    robots vanish with a one-off job.
    """
    before, after = old.jobs_by_name, new.jobs_by_name
    team = {robot.name for robot in new.robots}
    kept, notes = {}, []
    for robot, each in held.items():
        was, job = before[each.job], after.get(each.job)
        served, is_done = was.steps[: each.served], each.served > was.counts
        state = f"at tick {at} {robot} holds {each.job}, after step {each.served} ({served[-1]})"
        if job is None or robot not in team:
            gone = "robot" if job else "job"
            fate = "nobody will deliver what it carries"
            if job and places and robot in places:
                fate = (
                    f"{fate if is_done else 'the job has failed'}. Its load is at {places[robot]}"
                )
            notes.append(f"{state}. That {gone} is gone, so {fate}")
            continue
        actions = [step.action for step in job.steps[:-1]]
        if not job.allows(robot):
            fault = "but is no longer one of the job's robots"
        elif actions[: each.served] != [step.action for step in served]:
            fault = "but the job's new steps do not go on from there"
        elif not job.repeat and (was.repeat or is_done != (each.served > job.counts)):
            fault = "but the job no longer repeats" if was.repeat else "but its `counts` has moved"
        else:
            kept[robot] = each
            continue
        advice = "replan once it has finished, or rename the job to give up what is begun"
        raise InputError(f"{state}, {fault}; {advice}", job.place)
    return replace(new, notes=(*new.notes, *notes)), kept


def routes_from(plan: Plan, at: int) -> dict[str, Route]:
    """The plan's routes, each from its first arrival at or after tick ``at``."""
    assert plan.period
    period = plan.period
    return {name: Route.holding(r.runs.since(at, period)) for name, r in plan.robots.items()}


def _approach(old: Mission, plan: Plan, period: int, robot: Robot, at: int) -> Approach:
    route = plan.robots.get(robot.name)
    if route is None:
        return Approach(robot.start, at, robot.start, at)
    onward = route.runs.since(at, period)
    vertex, t, action, _ = next(onward.arrivals(onward.rows[:1]))
    if last := route.runs.latest(at, period):
        step = Approach(*last[:2], vertex, t, action)
    else:
        assert old.past
        step = old.past.approaches[robot.name]
    # With another fleet on the floor, or one less, a waypoint may have another joint name.
    own: Mapping[str, str] = plan.own_names.get(robot.name, {})
    source, vertex = (own.get(name, name) for name in (step.source, step.vertex))
    joint = robot.map.aliases
    return replace(step, source=joint.get(source, source), vertex=joint.get(vertex, vertex))


def _levels(
    old: Mission, plan: Plan, period: int, approaches: Mapping[str, Approach]
) -> dict[str, Fraction]:
    """What each battery holds when its robot has finished the step that it is on."""
    return {
        robot.name: Levels(old, robot, plan.robots[robot.name].runs, period).at(step.t)
        for robot in old.robots
        if robot.battery and (step := approaches.get(robot.name))
    }


def _position(word: TeamWord, at: int) -> tuple[int, int]:
    """Tick ``at`` as so many whole periods after a tick of the prefix or the first period."""
    laps = max(0, (at - word.settled) // word.period)
    return laps, at - laps * word.period


def _witness(
    formula: Formula, earlier: tuple[Letter, ...], word: TeamWord, at: int
) -> tuple[Letter, ...]:
    reader = Progression(formula)
    laps, now = _position(word, at)
    now = max(now, word.arrivals.nth(0))
    ticks = word.changes(formula.propositions, [now])
    counts = np.diff(word.arrivals.count_before(ticks)).tolist()
    runs = list(zip(word.letters_at(ticks[:-1], formula.propositions), counts, strict=True))
    loop, end = ticks.searchsorted([word.settled, now]).tolist()

    def read(begin: int, end: int) -> None:
        for letter, count in runs[begin:end]:
            reader.repeat(partial(reader.read, letter), count)

    for letter in earlier:
        reader.read(letter)
    read(0, min(end, loop))
    reader.repeat(partial(read, loop, len(runs)), laps)
    read(loop, end)
    return reader.witness()


def _last_before(word: TeamWord, condition: Formula, at: int) -> int | None:
    """The last tick before ``at`` at which a condition holds that recurs in the word's loop."""
    instants = word.holds(condition)
    laps, now = _position(word, at)
    last = instants.last_before(now)
    if laps and (last is None or last < word.settled):
        return int(instants.ends[-1]) - 1 + (laps - 1) * word.period
    return None if last is None else last + laps * word.period
