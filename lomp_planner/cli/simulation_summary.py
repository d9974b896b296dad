"""What ``lomp simulate`` tells a person."""

from __future__ import annotations

import heapq
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from lomp_planner.mission.model import Finish
from lomp_planner.simulation.delays import Arrival, Trace
from lomp_planner.simulation.outcome import PERCENTILES, Simulation
from lomp_planner.spelling import listing
from lomp_planner.views.text import counted, one_line, table

_MOST_GAPS_SHOWN = 5
_MOST_DEADLINES_SHOWN = 20
_MOST_JOBS_SHOWN = 20
_MOST_ROBOTS_SHOWN = 50
_MEASURES = {
    Finish.SERVICE_TIME: "sum of service times",
    Finish.MAKESPAN: "makespan",
    Finish.TOTAL_TIME: "total time",
}

Rows = list[tuple[str, ...]]


@dataclass(frozen=True)
class Summary:
    """Tables of ``result`` in seconds. ``measure`` is the mission's ``finish``."""

    result: Simulation
    tick: float
    measure: Finish | None

    def of_one_run(self, trace: Trace, arrivals: Iterable[Arrival]) -> Iterator[str]:
        """The lines for a single run, which has ``arrivals`` with every wait spelt out."""
        result, run = self.result, self.result.runs[0]
        totals: Rows = [("", "planned", "simulated")]
        for name, gap in self._worst_gaps():
            title = "longest gap" if len(result.gaps) == 1 else f"longest gap of {name}"
            totals.append((title, self._shown(gap["planned"]), self._shown(gap["longest"])))
        if self.measure:
            figures = map(self._shown, (result.finish["planned"], run.finish))
            totals.append((_MEASURES[self.measure], *figures))
        totals.append(("whole run", self._shown(run.ended - run.lateness), self._shown(run.ended)))
        deadlines: Rows = [("deadline", "every", "longest gap", "overdue")]
        for name, gap in self._worst_deadlines():
            missed = counted(run.missed[name], "time") if name in run.missed else "never"
            deadlines.append((name, self._shown(gap["every"]), self._shown(gap["longest"]), missed))
        jobs: Rows = [("job", "done"), *((job, f"{done:,}") for job, done in run.jobs.items())]
        services: Rows = [("job", "release", "due", "planned service", "simulated", "late by")]
        for name, job in self._worst_services():
            times = (job[key] for key in ("release", "due", "planned", "longest"))
            services.append((name, *map(self._shown, (*times, run.late.get(name)))))
        yield from _tables(totals, deadlines, jobs, services, self._robots(trace, arrivals))
        if (count := len(trace.unfinished)) > _MOST_ROBOTS_SHOWN:
            yield f"Of the {count:,} robots, these stood waiting longest."
        yield from self._left_out()

    def of_many_runs(self) -> Iterator[str]:
        """The lines for ``--runs``."""
        result, ranks = self.result, ("median", "90%", "99%", "worst")
        gaps: Rows = [("longest gap of", "planned", *ranks)]
        for name, gap in self._worst_gaps():
            gaps.append((name, *(self._shown(gap[key]) for key in ("planned", *PERCENTILES))))
        deadlines: Rows = [("deadline", "every", *ranks, "overdue in")]
        for name, gap in self._worst_deadlines():
            figures = (self._shown(gap[key]) for key in ("every", *PERCENTILES))
            deadlines.append((name, *figures, _of_runs(gap["missed"] or 0.0)))
        jobs: Rows = [("job", "done in a run", "fewest")]
        jobs += [(job, f"{n['mean']:,.1f}", f"{n['fewest']:,}") for job, n in result.jobs.items()]
        finish: Rows = [("", "planned", *ranks)]
        if self.measure:
            figures = (self._shown(result.finish[key]) for key in ("planned", *PERCENTILES))
            finish.append((_MEASURES[self.measure], *figures))
        services: Rows = [("service time of", "planned", *ranks, "late in")]
        for name, service in self._worst_services():
            figures = (self._shown(service[key]) for key in ("planned", *PERCENTILES))
            share = "-" if service["due"] is None else _of_runs(service["missed"] or 0.0)
            services.append((name, *figures, share))
        batteries: Rows = [("robot", "lowest battery", "empty in")]
        for robot, battery in result.batteries.items():
            batteries.append((robot, self._lowest(robot), _of_runs(battery["emptied"])))
        yield from _tables(gaps, deadlines, jobs, finish, services, batteries)
        yield from self._left_out()

    def warnings(self) -> Iterator[str]:
        """What went wrong in any run, for standard error."""
        runs = self.result.runs
        yield from itertools.islice((run.warning for run in runs if run.warning), 1)
        if missed := [name for name, each in self.result.deadlines.items() if each["missed"]]:
            times = counted(sum(sum(run.missed.values()) for run in runs), "time")
            yield f"a deadline was missed {times}: {listing([one_line(name) for name in missed])}"
        if late := [name for name, job in self.result.service_times.items() if job["missed"]]:
            yield f"the due time of {counted(len(late), 'job')} was missed: {listing(late)}"
        if self.measure and any(run.finish is None for run in runs):
            yield "the run ended before the work did"
        if empty := [robot for robot, each in self.result.batteries.items() if each["emptied"]]:
            first = min(time for run in runs for time in run.emptied.values())
            yield (
                f"the battery of {listing(empty)} ran out, first at {self._shown(first)}. "
                "The simulation went on as if it had not"
            )
        if any(gap["longest"] is None for gap in self.result.gaps.values()):
            yield "the run is too short to measure every gap, as those of the prefix do not count"

    def _robots(self, trace: Trace, arrivals: Iterable[Arrival]) -> Rows:
        counts = Counter(arrival.robot for arrival in arrivals)
        rows: Rows = [("robot", "arrivals", "stood waiting", "stopped at", "lowest battery")]
        waited = dict.fromkeys(trace.unfinished, 0.0)
        for robot, own in trace.by_robot.items():
            waited[robot] += sum(a.time - a.reached for a in own)
            waited[robot] += sum(b.departed - a.time for a, b in itertools.pairwise(own))
            waited[robot] += sum(a.reached - a.departed - a.busy for a in own if a.holds)
        shown = set(heapq.nlargest(_MOST_ROBOTS_SHOWN, waited, key=waited.__getitem__))
        for robot in filter(shown.__contains__, waited):
            stood, passed = trace.stops(robot)
            figures = self._shown(max(0.0, waited[robot])), f"{stood:,} of {passed:,} vertices"
            rows.append((robot, f"{counts[robot]:,}", *figures, self._lowest(robot)))
        return rows if self.result.batteries else [row[:-1] for row in rows]

    def _lowest(self, robot: str) -> str:
        if not (battery := self.result.batteries.get(robot)):
            return ""
        share = battery["lowest"] / battery["lasts"]
        return "empty" if battery["emptied"] else f"{self._shown(battery['lowest'])}, {share:3.0%}"

    def _worst_gaps(self) -> list[tuple[str, Mapping[str, float | None]]]:
        worst = sorted(self.result.gaps.items(), key=lambda gap: -(gap[1]["longest"] or 0))
        return [(one_line(name), gap) for name, gap in worst[:_MOST_GAPS_SHOWN]]

    def _worst_deadlines(self) -> list[tuple[str, Mapping[str, float | None]]]:
        """All that were missed, and then those that came nearest to it. In the mission's order."""
        deadlines = self.result.deadlines
        used = {name: (d["longest"] or 0) / (d["every"] or 1) for name, d in deadlines.items()}
        nearest = sorted(used, key=lambda name: -used[name])[:_MOST_DEADLINES_SHOWN]
        return [(name, d) for name, d in deadlines.items() if d["missed"] or name in nearest]

    def _worst_services(self) -> list[tuple[str, Mapping[str, float | None]]]:
        """All jobs that were late, and those that took longest. In the mission's order."""
        jobs = self.result.service_times
        longest = sorted(jobs, key=lambda name: -(jobs[name]["longest"] or 0))[:_MOST_JOBS_SHOWN]
        return [(name, job) for name, job in jobs.items() if job["missed"] or name in longest]

    def _left_out(self) -> Iterator[str]:
        gaps = len(self.result.gaps) - len(self._worst_gaps())
        deadlines = len(self.result.deadlines) - len(self._worst_deadlines())
        parts = [counted(gaps, "shorter gap")] if gaps else []
        if deadlines:
            parts.append(f"{counted(deadlines, 'deadline')} with more slack")
        if jobs := len(self.result.service_times) - len(self._worst_services()):
            parts.append(counted(jobs, "shorter service time"))
        if parts:
            yield from ("", f"--json also has {' and '.join(parts)}.")

    def _shown(self, ticks: float | None) -> str:
        return "-" if ticks is None else f"{ticks * self.tick:,.2f} s"


def _of_runs(share: float) -> str:
    """A share that is neither none nor all is never rounded to either."""
    percent = 100 * share
    return f"{percent:.6g}% of runs" if 99.9 < percent < 100 else f"{percent:.3g}% of runs"


def _tables(*tables: Rows) -> Iterator[str]:
    for rows in tables:
        if len(rows) > 1:
            yield from ("", *table(rows, right=range(1, len(rows[0]))))
