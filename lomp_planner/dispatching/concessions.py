"""What is given up where no plan keeps everything, and in which order.

Safety is never given up: collisions, zones, batteries, and all that a rule forbids. The rest is
put back piece by piece, the most important first, and in halves where a group will not go in whole,
as in QuickXplain (Junker 2004).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from lomp_planner.engine.mapd.recurring import GapLimit, begun_jobs
from lomp_planner.explain.wording import as_code, in_seconds
from lomp_planner.logic.safety import safety_part
from lomp_planner.mission.limits import MAX_DEADLINE_TICKS
from lomp_planner.mission.model import Deadline, Mission, Objective, Rule
from lomp_planner.mission.variants import with_deadlines

_STRETCHES = (1.5, 2, 4)


@dataclass(frozen=True)
class _Load:
    """The job that a robot holds, or whose first action it is in the middle of."""

    robot: str
    job: str


_Duty = Rule | tuple[Deadline, int] | Objective
_Demand = _Load | _Duty


def concede(
    mission: Mission, is_feasible: Callable[[Mission], bool]
) -> tuple[Mission, list[str]] | None:
    """As much of a mission with a past as has a plan, and in words what is given up but loads.

    None if even its safety has no plan.
    """
    assert mission.past
    timed = [
        pair
        for pair in zip(mission.deadlines, mission.dues, strict=True)
        if not isinstance(pair[0], GapLimit)
    ]
    loads = {robot: held.job for robot, held in mission.past.held.items()}
    loads |= {mission.robots[at].name: job for at, job in begun_jobs(mission).items()}
    groups: list[Sequence[_Demand]] = [
        [_Load(*pair) for pair in loads.items()],
        [rule for rule in mission.rules if safety_part(rule.formula) != rule.formula],
        sorted(timed, key=lambda pair: not pair[0].hard),
        mission.objectives,
    ]
    kept: list[_Demand] = []
    if not is_feasible(safety_of(mission)):
        return None

    def take(demands: Sequence[_Demand]) -> bool:
        if fits := is_feasible(_asking(mission, [*kept, *demands])):
            kept.extend(demands)
        return fits

    def left_over(demands: Sequence[_Demand]) -> Iterator[_Demand]:
        if demands and not take(demands):
            half = len(demands) // 2
            yield from (*left_over(demands[:half]), *left_over(demands[half:])) if half else demands

    notes = []
    for group in groups:
        for demand in list(left_over(group)):
            instead = next((s for s in _stretched(demand, mission.past.at) if take([s])), None)
            if not isinstance(demand, _Load):
                notes.append(_in_words(mission, demand, instead))
    return _asking(mission, kept), notes


def safety_of(mission: Mission) -> Mission:
    """All of a mission with a past that is never given up."""
    return _asking(mission, [])


def _asking(mission: Mission, demands: Sequence[_Demand]) -> Mission:
    """The mission with its safety, and only these demands besides."""
    assert mission.past
    witnesses, rules = dict(mission.past.witnesses), []
    for rule in mission.rules:
        rules.append(rule if rule in demands else replace(rule, formula=safety_part(rule.formula)))
        for old, new in zip(mission.instances(rule), mission.instances(rules[-1]), strict=True):
            witnesses.setdefault(new, witnesses.get(old, ()))
    loads = {demand.robot: demand.job for demand in demands if isinstance(demand, _Load)}
    held = {robot: job for robot, job in mission.past.held.items() if robot in loads}
    less = replace(
        mission,
        jobs=tuple(job for job in mission.jobs if job.repeat or job.name in loads.values()),
        rules=tuple(dict.fromkeys(rules)),
        objectives=tuple(demand for demand in demands if isinstance(demand, Objective)),
        past=replace(mission.past, witnesses=witnesses, held=held),
    )
    return with_deadlines(less, [demand for demand in demands if isinstance(demand, tuple)])


def _stretched(demand: _Demand, now: int) -> Iterator[tuple[Deadline, int]]:
    if isinstance(demand, tuple) and not demand[0].hard:
        deadline, due = demand
        for factor in _STRETCHES:
            every = min(int(deadline.every * factor), MAX_DEADLINE_TICKS)
            yield replace(deadline, every=every), max(due, now) + every - deadline.every


def _in_words(mission: Mission, demand: _Duty, instead: tuple[Deadline, int] | None) -> str:
    if isinstance(demand, Rule):
        return f"of the rule {as_code(demand.text)}, only what it forbids is kept"
    if isinstance(demand, Objective):
        return f"{as_code(demand.text)} is no longer optimised"
    every = in_seconds(demand[0].every, mission)
    fate = f"stretched to {in_seconds(instead[0].every, mission)}" if instead else "given up"
    return f"the deadline of {every} for {as_code(demand[0].text)} is {fate}"
