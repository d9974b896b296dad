"""What came of one simulated run, and of many. Times and levels are ticks."""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

#: The percentiles that are reported, by their keys.
PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "longest": 100}


@dataclass(frozen=True)
class Run:
    """One seed's run, which was ``lateness`` behind its plan when it ``ended``.

    ``gaps`` has each objective's longest gap once the cycle had begun. ``deadline_gaps`` has each
    deadline's longest interval, in the prefix too, which is above its ``every`` just if it was
    ``missed``. A gap is None if there was none to measure. ``missed`` counts the misses of each
    deadline that had any, and ``jobs`` how often each was done. ``lowest`` has each battery's
    lowest level, and ``emptied`` the time at which each that did so first ran out. ``warning``
    says where robots had too little room.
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


@dataclass(frozen=True)
class Simulation:
    """The ``runs`` in the order of their seeds, and their figures by name.

    ``gaps`` and ``deadlines`` have the percentiles ``p50``, ``p90`` and ``p99`` of a run's longest
    gap, and the ``longest`` of all. An objective also has its ``planned`` gap. A deadline has its
    ``every``, and the share of the runs in which it was ``missed``. ``jobs`` has the ``mean`` and
    the ``fewest`` that a run got done. ``batteries`` has what each ``lasts``, its ``lowest`` level,
    and the share of the runs in which it ``emptied``.
    """

    gaps: dict[str, dict[str, float | None]]
    deadlines: dict[str, dict[str, float | None]]
    jobs: dict[str, dict[str, float]]
    batteries: dict[str, dict[str, float]]
    runs: list[Run] = dataclasses.field(repr=False)

    @staticmethod
    def of(
        runs: Iterable[Run], planned: dict[str, int], every: dict[str, int], lasts: dict[str, int]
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
        return Simulation(gaps, deadlines, jobs, batteries, runs)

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
