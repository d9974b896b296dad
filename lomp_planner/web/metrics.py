"""A snapshot of the fleet as Prometheus metrics. No label names a one-off job, so they stay few."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from lomp_planner.fleet.status import Activity, FleetState, FleetStatus, JobState

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_Labels = TypeVar("_Labels", bound=tuple[str, ...])
_OUTCOMES = ("accepted", "refused", "done", "late", "cancelled", "failed")


def exposition(status: FleetStatus) -> bytes:
    """The text that Prometheus scrapes."""
    return generate_latest(_Snapshot(status))


@dataclass(frozen=True)
class _Snapshot(Collector):
    status: FleetStatus

    def collect(self) -> Iterator[Metric]:
        yield from _of_site(self.status)
        yield from _of_robots(self.status)
        yield from _of_takts(self.status)


def _family(name: str, about: str, labels: str, values: Mapping[_Labels, float | None]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"lomp_{name}", about, labels=labels.split())
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    return family


def _of_site(status: FleetStatus) -> Iterator[Metric]:
    totals, jobs = Counter(status.totals), Counter(job.state for job in status.jobs)
    yield _family("clock_seconds", "The site's clock.", "", {(): status.now})
    yield _family(
        "state", "1 for the fleet's state.", "state", {(s,): s == status.state for s in FleetState}
    )
    yield _family("alerts", "Alerts that stand.", "", {(): len(status.alerts)})
    yield _family("closures", "Closed vertices and one-way lanes.", "", {(): len(status.closed)})
    yield _family(
        "open_jobs",
        "One-off jobs that are not over.",
        "state",
        {(state,): jobs[state] for state in (JobState.QUEUED, JobState.ACTIVE)},
    )
    yield _family("jobs_total", "One-off jobs.", "outcome", {(o,): totals[o] for o in _OUTCOMES})
    for name in ("charges", "faults", "plans"):
        yield _family(f"{name}_total", f"All {name} so far.", "", {(): totals[name]})


def _of_robots(status: FleetStatus) -> Iterator[Metric]:
    robots = status.robots
    yield _family(
        "robot_activity",
        "1 for what a robot is doing.",
        "robot activity",
        {(robot.name, each): each == robot.activity for robot in robots for each in Activity},
    )
    for name, about, field in (
        ("battery_ratio", "The share of its battery that is left.", "battery"),
        ("late_seconds", "How far it is behind the plan.", "late"),
    ):
        values = {(robot.name,): getattr(robot, field) for robot in robots}
        yield _family(f"robot_{name}", about, "robot", values)


def _of_takts(status: FleetStatus) -> Iterator[Metric]:
    """Deadlines of one name differ by their ``index``."""
    seen: Counter[tuple[str, str]] = Counter()
    takts = {}
    for takt in status.takts:
        key = takt.name, "optimize" if takt.is_optimised else "deadline"
        takts[*key, str(seen[key])] = takt
        seen[key] += 1
    for name, about, field in (
        ("promise_seconds", "The longest gap that is promised.", "promise"),
        ("due_seconds", "When it is next due, on the site's clock.", "due"),
        ("gap_seconds", "The latest gap that has ended.", "gap"),
        ("longest_gap_seconds", "The longest gap so far.", "longest"),
        ("held_total", "How often the condition has held.", "count"),
        ("missed_total", "How often the promise was missed.", "missed"),
    ):
        values = {key: getattr(takt, field) for key, takt in takts.items()}
        yield _family(f"takt_{name}", about, "takt kind index", values)
