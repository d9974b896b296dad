"""A sweep: a plan for each of several teams, and what they say about the team to buy.

The teams are planned side by side, each from the best plan that a smaller team has by then.
Afterwards each takes over a smaller team's plan that is still better. So no row costs more than
a smaller team's whose plan carries over, in whatever order the searches ended.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from lomp_planner.errors import InputError
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Status
from lomp_planner.sizing.jobs import Row, SweepJob, best_within, no_worse
from lomp_planner.sizing.local import sweep_locally
from lomp_planner.sizing.teams import Kind, kinds_of, teams_of


@dataclass(frozen=True)
class Sweep:
    """What `sweep` found. ``rows`` has the teams by size, then by mix, then by chargers.

    Each row has its ``team_size``, ``robots``, ``chargers``, ``status``, ``cost``, ``lower_bound``
    and ``plan``. Its ``harm`` says why it does worse than a smaller team, if it does.
    """

    rows: tuple[Row, ...]
    #: Empty unless their mix was varied.
    kinds: tuple[Kind, ...] = field(default=(), repr=False)

    @property
    def least(self) -> Row | None:
        """The row with a plan that has the fewest robots, then chargers, then the least cost."""
        planned = (row for row in self.rows if row.cost is not None)
        return min(planned, key=lambda r: (r.team_size, r.chargers, r.cost), default=None)

    @property
    def too_small(self) -> int | None:
        """The largest size below `least` at which each team is proven to have no plan."""
        sizes = {row.team_size for row in self.rows}
        sizes -= {row.team_size for row in self.rows if row.status is not Status.INFEASIBLE}
        least = self.least
        return max((size for size in sizes if not least or size < least.team_size), default=None)

    def to_list(self) -> list[dict[str, Any]]:
        """The list that ``lomp sweep --json`` prints."""
        return [
            {
                "team_size": row.team_size,
                "status": row.status.value,
                "cost": row.cost,
                "lower_bound": row.lower_bound,
                **({"robots": list(row.robots)} if self.kinds else {}),
                **({"chargers": row.chargers} if row.chargers else {}),
                **({"harm": row.harm} if row.harm else {}),
            }
            for row in self.rows
        ]


def sweep(
    mission: Mission,
    robots: Iterable[int] | None = None,
    *,
    mix: bool = False,
    chargers: Iterable[int] | None = None,
    engine: str = "fast",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    gap: float = 0.0,
    processes: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Plan for the mission's first few robots, for each team size in ``robots`` (default: all).

    With ``mix``, each size is tried with each mix of the mission's kinds of robot. ``chargers`` has
    numbers of chargers to try. ``engine``, ``time_limit`` and ``gap`` are those of `plan`, for each
    team. The searches share ``memory_limit`` in at most so many local ``processes``, or else run on
    the Dask cluster whose ``scheduler`` has that address.

    >>> import lomp_planner
    >>> mission = lomp_planner.mission_from_dict({
    ...     "map": {"edges": [{"between": ["a", "b"], "time": 5}]},
    ...     "robots": {"r1": {"start": "a"}, "r2": {"start": "b"}},
    ...     "deadlines": [{"when": "b", "every": 8}],
    ... })
    >>> sizes = sweep(mission)
    >>> sizes.least.robots, sizes.too_small
    (('r1', 'r2'), 1)
    """
    from lomp_planner.planner import check_options  # NumPy is slow to import.

    check_options(engine, time_limit, memory_limit, gap)
    if processes is not None and (not isinstance(processes, int) or processes < 1):
        raise InputError(f"processes must be a whole number, 1 or more, not {processes!r}")
    kinds = kinds_of(mission) if mix else ()
    teams = teams_of(mission, robots, kinds, chargers)
    jobs = [SweepJob(mission, team, engine, time_limit, memory_limit, gap) for team in teams]
    if scheduler is None:
        rows = sweep_locally(jobs, memory_limit=memory_limit, processes=processes)
    elif importlib.util.find_spec("distributed") is None:
        raise InputError("a scheduler needs the Python package distributed, which is not installed")
    else:
        from lomp_planner.sizing.cluster import sweep_on_cluster

        rows = sweep_on_cluster(jobs, scheduler)
    return Sweep(settled(jobs, list(rows)), kinds)


def settled(jobs: Sequence[SweepJob], rows: Iterable[Row]) -> tuple[Row, ...]:
    """The rows in the order of their jobs, each with the best plan that carries over to it."""
    found = {row.team: row for row in rows}
    done: list[Row] = []
    for job in jobs:
        done.append(no_worse(job.mission, found[job.team], best_within(job.team, done)))
    return tuple(done)
