"""What is given up where no plan keeps everything, and in which order.

Safety is never given up: collisions, zones, batteries, and all that a rule forbids. The rest is
put back piece by piece, the most important first, and in halves where a group will not go in whole,
as in QuickXplain (Junker 2004).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from lomp_planner.engine.mapd.recurring import GapLimit, begun_jobs
from lomp_planner.explain.wording import as_code, in_seconds
from lomp_planner.logic.formula import Op, apply, atom
from lomp_planner.logic.safety import safety_part
from lomp_planner.mission.limits import MAX_DEADLINE_TICKS
from lomp_planner.mission.model import Deadline, Job, Mission, Objective, Rule, reachable
from lomp_planner.mission.past import HeldJob
from lomp_planner.mission.variants import with_deadlines

_STRETCHES = (1.5, 2, 4)
# By how many of its own intervals a deadline may be late once.
_SLIPS = (1, 8)


@dataclass(frozen=True)
class _Load:
    """The job that a robot holds, or whose first action it is in the middle of."""

    robot: str
    job: str


@dataclass(frozen=True)
class _Due:
    """The due time of a one-off job."""

    job: str


_Timed = tuple[Deadline, int]
_Demand = _Load | Job | _Due | Rule | _Timed | Objective
_Lost = list[tuple[_Demand, _Timed | None]]
"""What is given up, each with what is kept in its place."""


@dataclass(frozen=True)
class Concession:
    """What is left of a mission, and in words what is ``given_up`` and what ``slips`` just once.

    A robot in ``loads`` cannot finish that job. It takes no other, and a one-off job of its own
    counts as failed meanwhile, so that no other robot is sent to do it.
    """

    mission: Mission
    given_up: list[str]
    slips: list[str]
    loads: dict[str, HeldJob]


def concede(
    mission: Mission, is_feasible: Callable[[Mission], bool]
) -> tuple[Mission, list[str]] | None:
    """As much of a mission with a past as has a plan, and in words what is given up but loads.

    One-off jobs that are not begun are left out. None if even its safety has no plan.
    """
    assert mission.past
    loads = {robot: held.job for robot, held in mission.past.held.items()}
    loads |= {mission.robots[at].name: job for at, job in begun_jobs(mission).items()}
    groups = [[_Load(*pair) for pair in loads.items()], *_duties(mission), mission.objectives]
    asking, instead = partial(_asking, mission), partial(_stretched, mission.past.at)
    if not (found := _put_back(mission, groups, asking, instead, is_feasible)):
        return None
    notes = [_in_words(mission, *lost) for lost in found[1] if not isinstance(lost[0], _Load)]
    return found[0], notes


def concede_with_jobs(
    mission: Mission, is_feasible: Callable[[Mission], bool], begun: Mapping[str, str]
) -> Concession | None:
    """`concede` for a team with no dispatcher, whose one plan has all the jobs that can be done.

    ``begun`` has the job whose first action each robot is in the middle of.
    """
    assert mission.past
    held, now = mission.past.held, mission.past.at
    loads = {robot: each.job for robot, each in held.items()} | dict(begun)
    groups: list[Sequence[_Demand]] = [
        [_Load(*pair) for pair in loads.items()],
        [job for job in mission.open_jobs if job.name not in loads.values()],
        *_duties(mission),
        [_Due(job.name) for job in mission.open_jobs if job.due is not None],
        mission.objectives,
    ]

    def instead(timed: _Timed) -> Iterator[_Timed]:
        yield from ((timed[0], max(timed[1], now) + n * timed[0].every) for n in _SLIPS)
        yield from _stretched(now, (timed[0], max(timed[1], now) + _SLIPS[0] * timed[0].every))

    asking = partial(_asking_with_jobs, mission, loads)
    if not (found := _put_back(mission, groups, asking, instead, is_feasible)):
        return None
    concession = Concession(found[0], [], [], {})
    for demand, kept in found[1]:
        is_slip = kept and isinstance(demand, tuple) and kept[0] == demand[0]
        (concession.slips if is_slip else concession.given_up).append(
            _in_words(mission, demand, kept)
        )
        if isinstance(demand, _Load) and _is_loaded(mission, demand):
            concession.loads[demand.robot] = held.get(demand.robot) or HeldJob(demand.job, 1)
    return concession


def safety_of(mission: Mission) -> Mission:
    """All of a mission with a past that is never given up."""
    return _asking(mission, [])


def _duties(mission: Mission) -> list[Sequence[_Demand]]:
    """The rules that ask for more than safety, and the deadlines, of which the hard come first."""
    timed = zip(mission.deadlines, mission.dues, strict=True)
    return [
        [rule for rule in mission.rules if safety_part(rule.formula) != rule.formula],
        sorted((t for t in timed if not isinstance(t[0], GapLimit)), key=lambda t: not t[0].hard),
    ]


def _put_back(
    mission: Mission,
    groups: Iterable[Sequence[_Demand]],
    asking: Callable[[Sequence[_Demand]], Mission],
    instead: Callable[[_Timed], Iterator[_Timed]],
    is_feasible: Callable[[Mission], bool],
) -> tuple[Mission, _Lost] | None:
    """The last mission that ``is_feasible`` accepts is the result."""
    kept: list[_Demand] = []
    lost: _Lost = []
    if not is_feasible(asking([])):
        return None

    def take(demands: Sequence[_Demand]) -> bool:
        if fits := is_feasible(asking([*kept, *demands])):
            kept.extend(demands)
        return fits

    def left_over(demands: Sequence[_Demand]) -> Iterator[_Demand]:
        if demands and not take(demands):
            half = len(demands) // 2
            yield from (*left_over(demands[:half]), *left_over(demands[half:])) if half else demands

    reach = {robot.name: reachable(robot.map, [robot.start]) for robot in mission.robots}
    for group in groups:
        verdicts = [(demand, _is_cut_off(mission, demand, reach)) for demand in group]
        lost += [(demand, None) for demand, is_cut_off in verdicts if is_cut_off]
        for demand in list(left_over([d for d, is_cut_off in verdicts if not is_cut_off])):
            others = instead(demand) if isinstance(demand, tuple) else ()
            lost.append((demand, next((other for other in others if take([other])), None)))
    return asking(kept), lost


def _is_cut_off(mission: Mission, demand: _Demand, reach: Mapping[str, set[str]]) -> bool:
    """Whether no robot can get there. That is what closures mostly do, and takes no search."""
    if isinstance(demand, Job):
        return not any(
            all(reach[robot.name] & mission.places_of(robot, step) for step in demand.steps)
            for robot in mission.robots
            if demand.allows(robot.name)
        )
    condition = demand[0] if isinstance(demand, tuple) else demand
    site = condition.site if isinstance(condition, Deadline | Objective) else None
    return site is not None and not any(site in vertices for vertices in reach.values())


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


def _asking_with_jobs(
    mission: Mission, loads: Mapping[str, str], demands: Sequence[_Demand]
) -> Mission:
    """`_asking`, with the one-off jobs among the demands, and those that are over."""
    less = _asking(mission, demands)
    assert mission.past
    assert less.past
    asked, waiting = set(demands), {job.name for job in mission.open_jobs}
    carried = [_Load(*pair) for pair in loads.items()]
    stuck = [load for load in carried if load not in asked and _is_loaded(mission, load)]
    free = frozenset(mission.robots_by_name).difference(load.robot for load in stuck)
    holders = {load.job: frozenset([load.robot]) for load in carried if load in asked}
    places = {load.job: mission.past.approaches[load.robot].vertex for load in stuck}
    failed = {job: place for job, place in places.items() if job in waiting}
    jobs = []
    for job in mission.jobs:
        robots = (free if job.robots is None else job.robots & free) if stuck else job.robots
        if job.repeat:
            jobs += [replace(job, robots=robots)] if robots is None or robots else []
        elif job.name not in waiting or job.name in failed:
            jobs.append(job)
        elif job in asked or job.name in holders:
            due = job.due if _Due(job.name) in asked else None
            jobs.append(replace(job, robots=holders.get(job.name, robots), due=due))
    # Nothing else would make a robot go on with a repeating job that it does not hold yet.
    names = [
        f"{load.robot}.{load.job}"
        for load in carried
        if load in asked and load.robot not in mission.past.held and load.job not in waiting
    ]
    return replace(
        less,
        jobs=tuple(jobs),
        rules=(*less.rules, *(Rule(f"F {n}", apply(Op.EVENTUALLY, atom(n))) for n in names)),
        past=replace(less.past, failed={**less.past.failed, **failed}),
    )


def _is_loaded(mission: Mission, load: _Load) -> bool:
    """A job that would be done with the action under way is not held by leaving that undone."""
    assert mission.past
    return load.robot in mission.past.held or mission.jobs_by_name[load.job].counts > 0


def _stretched(now: int, timed: _Timed) -> Iterator[_Timed]:
    deadline, due = timed
    if not deadline.hard:
        for factor in _STRETCHES:
            every = min(int(deadline.every * factor), MAX_DEADLINE_TICKS)
            yield replace(deadline, every=every), max(due, now) + every - deadline.every


def _in_words(mission: Mission, demand: _Demand, instead: _Timed | None) -> str:
    if isinstance(demand, _Load):
        return f"{demand.robot} cannot finish the job {demand.job}, and keeps its load"
    if isinstance(demand, Job):
        return f"the job {demand.name} is put off"
    if isinstance(demand, _Due):
        return f"the job {demand.job} may be late"
    if isinstance(demand, Rule):
        return f"of the rule {as_code(demand.text)}, only what it forbids is kept"
    if isinstance(demand, Objective):
        return f"{as_code(demand.text)} is no longer optimised"
    every = in_seconds(demand[0].every, mission)
    fate = f"stretched to {in_seconds(instead[0].every, mission)}" if instead else "given up"
    if instead and instead[0] == demand[0]:
        fate = "missed once"
    return f"the deadline of {every} for {as_code(demand[0].text)} is {fate}"
