"""One team: what is asked, and the row of the table that answers it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from lomp_planner.budget import Budget, Progress
from lomp_planner.errors import InputError, WrongPlanError
from lomp_planner.explain.wording import in_words
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan, Schedule, Status
from lomp_planner.sizing.teams import SweepTeam

_MOST_CARRIED = 3


@dataclass(frozen=True)
class Row:
    """The answer for one team, in ticks.

    ``harm`` says why it does worse than a smaller team, if it does. ``short_of_memory``: the search
    ended unproven with time to spare. ``lost``: no answer came back at all, and the plan's
    ``reason`` says what became of it.
    """

    team: SweepTeam
    plan: Plan = field(repr=False)
    harm: str = ""
    short_of_memory: bool = False
    lost: bool = False

    def __repr__(self) -> str:
        return f"<{self.status} for {self.team}, cost {self.cost}>"

    @property
    def robots(self) -> tuple[str, ...]:
        """The team's names."""
        return self.team.robots

    @property
    def team_size(self) -> int:
        return len(self.team.robots)

    @property
    def chargers(self) -> int | None:
        """How many it has, if the sweep varies that."""
        return self.team.chargers

    @property
    def status(self) -> Status:
        return self.plan.status

    @property
    def cost(self) -> int | None:
        return self.plan.cost

    @property
    def lower_bound(self) -> int | None:
        return self.plan.lower_bound


@dataclass(frozen=True)
class SweepJob:
    """All that a worker needs, with nothing left on the client's disk.

    The search starts from the plan of one of the ``smaller`` teams, if that carries over.
    """

    mission: Mission
    team: SweepTeam
    engine: str = "fast"
    time_limit: float | None = None
    memory_limit: float | None = None
    gap: float = 0.0
    smaller: tuple[Row, ...] = ()


def lost_row(job: SweepJob, reason: str) -> Row:
    """The row of a job that nobody could finish."""
    return Row(job.team, Plan(Status.UNKNOWN, job.mission.tick, reason=reason), lost=True)


def best_within(team: SweepTeam, rows: Iterable[Row]) -> tuple[Row, ...]:
    """The few smaller teams with the cheapest plans. Of equals, the largest come first."""
    found = [row for row in rows if row.cost is not None and row.team.is_within(team)]
    found.sort(key=lambda row: (row.cost, -row.team_size, -(row.chargers or 0)))
    return tuple(found[:_MOST_CARRIED])


def run_job(job: SweepJob, on_progress: Callable[[Progress], None] | None = None) -> Row:
    """Plan in this process."""
    from lomp_planner import planner  # NumPy is slow to import.

    try:
        mission = job.team.mission(job.mission)
    except InputError as error:  # These robots have none of the sites to optimise.
        return Row(job.team, Plan(Status.INFEASIBLE, job.mission.tick, reason=error.cause))
    tries = (_carried(job.mission, row, job.team) for row in job.smaller)
    start = next((found for found in tries if isinstance(found, Schedule)), None)
    budget = Budget(job.time_limit, job.memory_limit, on_progress=on_progress)
    plan = planner.improve(mission, start, budget, job.engine, job.gap)
    claims = [(plan.cost, plan.lower_bound or 0), plan.finish or (0, 0)]
    near_enough = all(cost is not None and cost <= bound * (1 + job.gap) for cost, bound in claims)
    unproven = plan.status in (Status.FEASIBLE, Status.UNKNOWN) and not near_enough
    time_left = job.time_limit is None or budget.elapsed < job.time_limit
    return Row(job.team, plan, short_of_memory=unproven and time_left)


def no_worse(whole: Mission, row: Row, smaller: Iterable[Row]) -> Row:
    """``row`` with a smaller team's plan if that is better, or else with the harm that bars it."""
    from lomp_planner import planner  # NumPy is slow to import.

    if row.lost:
        return replace(row, harm="")
    obstacles = []
    for other in smaller:
        if not _is_cheaper(other.cost, row.cost):
            break
        found = _carried(whole, other, row.team)
        if isinstance(found, str):
            obstacles.append((other, found))
        elif _is_cheaper(found.cost, row.cost):
            row = replace(row, plan=planner.outdone(row.team.mission(whole), row.plan, found))
        if isinstance(found, Schedule) and whole.finish and _is_cheaper(other.cost, found.cost):
            obstacles.append((other, "it takes time to get out of the others' way"))
    harms = (_harm(row, *each) for each in obstacles if _is_cheaper(each[0].cost, row.cost))
    return replace(row, harm=next(harms, ""))


def _is_cheaper(cost: int | None, other: int | None) -> bool:
    return cost is not None and (other is None or cost < other)


def _carried(whole: Mission, row: Row, team: SweepTeam) -> Schedule | str:
    """The row's plan for a larger team, whose other robots stand by, or else why not."""
    from lomp_planner.plans.verifier import checked_word  # NumPy is slow to import.
    from lomp_planner.sizing.standby import NoStandbyError, with_standby

    assert row.plan.period and row.cost is not None
    schedule = Schedule(row.plan.robots, row.plan.period, row.cost)
    try:
        for name in (name for name in team.robots if name not in row.robots):
            mission = SweepTeam((*schedule.routes, name), team.chargers).mission(whole)
            robot = next(robot for robot in mission.robots if robot.name == name)
            schedule = with_standby(mission, robot, schedule)
        routes = {name: schedule.routes[name] for name in team.robots}
        word = checked_word(team.mission(whole), routes, schedule.period)
    except (NoStandbyError, WrongPlanError) as obstacle:
        return str(obstacle)
    return Schedule(routes, schedule.period, word.cost, word.finish)


def _harm(row: Row, other: Row, obstacle: str) -> str:
    added = [name for name in row.robots if name not in other.robots] or ["a charger"]
    adding = f"Adding {in_words(added)}"
    if row.status is Status.INFEASIBLE or _is_cheaper(other.cost, row.lower_bound or 0):
        cause = f" {row.plan.bottleneck.sentence}" if row.plan.bottleneck and row.cost else ""
        return f"{adding} does harm: {obstacle}.{cause}"
    return f"{adding} may do harm: {obstacle}. A longer search may still find as good a plan."
