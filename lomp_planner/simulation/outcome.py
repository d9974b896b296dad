"""What came of one simulated run, and of many. Times and levels are ticks."""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lomp_planner.simulation.service import Service

#: The percentiles that are reported, by their keys.
PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "longest": 100}


@dataclass(frozen=True)
class Run:
    """One seed's run, which was ``lateness`` behind its plan when it ``ended``.

    ``gaps`` has each objective's longest gap once the cycle had begun. ``deadline_gaps`` has each
    deadline's longest interval, in the prefix too, which is above its ``every`` just if it was
    ``missed``. A gap is None if there was none to measure. ``missed`` counts the misses of each
    deadline that had any, and ``jobs`` how often each repeating job was done. ``lowest`` has each
    battery's lowest level, and ``emptied`` the time at which each that did so first ran out.
    ``warning`` says where robots had too little room. ``service_times`` has the time from release
    to done of each one-off job that was done, and ``late`` by how much each missed its due time.
    ``finish`` is the mission's measure of that name, or None if it has none or work was left.
    """

    seed: int
    ended: float
    lateness: float
    gaps: dict[str, float | None]
    deadline_gaps: dict[str, float | None]
    missed: dict[str, int]
    jobs: dict[str, int]
    lowest: dict[str, float]
    emptied: dict[str, float]
    warning: str = ""
    service_times: dict[str, float] = dataclasses.field(default_factory=dict)
    late: dict[str, float] = dataclasses.field(default_factory=dict)
    finish: float | None = None


@dataclass(frozen=True)
class Simulation:
    """The ``runs`` in the order of their seeds, and their figures by name.

    ``gaps`` and ``deadlines`` have the percentiles ``p50``, ``p90`` and ``p99`` of a run's longest
    gap, and the ``longest`` of all. An objective also has its ``planned`` gap. A deadline has its
    ``every``, and the share of the runs in which it was ``missed``. ``jobs`` has the ``mean`` and
    the ``fewest`` that a run got done. ``batteries`` has what each ``lasts``, its ``lowest`` level,
    and the share of the runs in which it ``emptied``.

    ``service_times`` has, for each one-off job, its ``release`` and ``due``, its ``planned`` time
    from release to done, the percentiles of that time, and the share of the runs that ``missed``
    the due time. ``finish`` has the ``planned`` value of that measure and its percentiles, if the
    mission has one.
    """

    gaps: dict[str, dict[str, float | None]]
    deadlines: dict[str, dict[str, float | None]]
    jobs: dict[str, dict[str, float]]
    batteries: dict[str, dict[str, float]]
    runs: list[Run] = dataclasses.field(repr=False)
    service_times: dict[str, dict[str, float | None]] = dataclasses.field(default_factory=dict)
    finish: dict[str, float | None] = dataclasses.field(default_factory=dict)

    @staticmethod
    def of(
        runs: Iterable[Run],
        planned: dict[str, int],
        every: dict[str, int],
        lasts: dict[str, int],
        service: Service | None = None,
    ) -> Simulation:
        """Sum up some runs. The other arguments are the plan's and the mission's own figures."""
        runs = sorted(runs, key=lambda run: run.seed)
        gaps = {
            name: {"planned": gap, **_percentiles(run.gaps[name] for run in runs)}
            for name, gap in planned.items()
        }
        deadlines = {
            name: {
                "every": interval,
                **_percentiles(run.deadline_gaps[name] for run in runs),
                "missed": statistics.fmean(name in run.missed for run in runs),
            }
            for name, interval in every.items()
        }
        jobs = {
            name: {
                "mean": statistics.fmean(run.jobs[name] for run in runs),
                "fewest": min(run.jobs[name] for run in runs),
            }
            for name in runs[0].jobs
        }
        batteries = {
            robot: {
                "lasts": full,
                "lowest": min(run.lowest[robot] for run in runs),
                "emptied": statistics.fmean(robot in run.emptied for run in runs),
            }
            for robot, full in lasts.items()
        }
        service = service or Service()
        service_times = {
            job.name: {
                "release": job.release,
                "due": job.due,
                "planned": service.done[job.name] - job.release,
                **_percentiles(run.service_times.get(job.name) for run in runs),
                "missed": statistics.fmean(job.name in run.late for run in runs),
            }
            for job in service.open_jobs
        }
        finish = {}
        if service.measure:
            finish = {"planned": service.planned, **_percentiles(run.finish for run in runs)}
        return Simulation(gaps, deadlines, jobs, batteries, runs, service_times, finish)

    def to_dict(self) -> dict[str, Any]:
        """What ``lomp simulate --json`` prints beside the plan and the arrivals."""
        return dataclasses.asdict(self)


def _percentiles(gaps: Iterable[float | None]) -> dict[str, float | None]:
    """By nearest rank, so each is the gap of some run."""
    ranked = sorted(gap for gap in gaps if gap is not None)
    return {
        key: ranked[math.ceil(len(ranked) * percent / 100) - 1] if ranked else None
        for key, percent in PERCENTILES.items()
    }
