"""A plan made ready to be run with one seed after another. Times are ticks."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from lomp_planner.errors import InputError, Place
from lomp_planner.execution.conditions import Recurrence
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.score import GRACE_SECONDS
from lomp_planner.mission.model import Job, Mission, first_level
from lomp_planner.mission.past import HeldJob
from lomp_planner.plans.jobs import held_at_first
from lomp_planner.simulation.batteries import Gauge
from lomp_planner.simulation.delays import Arrival, MoveKey, Rehearsal, Trace, random_slowdown
from lomp_planner.simulation.outcome import Run, Simulation
from lomp_planner.simulation.service import Service
from lomp_planner.simulation.waits import with_waits_joined

MOST_DELAY = 1000
MOST_RUNS = 100_000
_MOST_ARRIVALS = 2_000_000
# A lane of no length still takes a moment.
_SHORTEST_STEP = 1e-3
# Figures are rounded to hide float noise, so that a gap that was kept equals the planned one.
_DECIMALS = 5


@dataclass(frozen=True)
class Trial:
    """All that a worker needs for a run, which is none of the map but the routes.

    A run is over at the plan's tick ``until``, or at the time ``ends``, whichever comes first.
    """

    itinerary: Itinerary
    delay: float
    clearance: float
    loose: bool
    until: float
    ends: float
    nominal: Mapping[MoveKey, float]
    gauges: Mapping[str, Gauge]
    jobs: Mapping[str, Job]
    held: Mapping[str, HeldJob | None]
    service: Service

    @staticmethod
    def of(
        mission: Mission,
        itinerary: Itinerary,
        *,
        delay: float = 0.0,
        cycles: int = 3,
        duration: float | None = None,
        clearance: float = 0.0,
        loose: bool = False,
    ) -> Trial:
        """``mission`` must have its plan's past. A ``duration`` in seconds replaces ``cycles``.

        Where the work ends, the run does too.
        """
        loose = loose and bool(itinerary.orders)
        waits_can_be_late = delay and not (loose or mission.allowance or mission.finish)
        service = Service.of(mission, itinerary)
        # The distance that is kept from a robot that waits depends on the wait's length.
        if itinerary.orders and not waits_can_be_late and not clearance:
            itinerary = with_waits_joined(itinerary, service.ends)
        until, ends = _ends(itinerary, cycles, duration, service.ends)
        return Trial(
            itinerary,
            delay,
            clearance,
            loose,
            until,
            ends,
            dict(_nominal_times(mission, itinerary)) if mission.allowance else {},
            dict(_gauges(mission)),
            {job.name: job for job in mission.jobs},
            {robot: held_at_first(mission, robot) for robot in itinerary.courses},
            service,
        )

    @property
    def size(self) -> float:
        """About how many arrivals a run has."""
        ticks = min(self.until, self.ends) - self.itinerary.begins
        return 1 + ticks / self.itinerary.period * _arrivals_in_a_period(self.itinerary)

    def trace(self, seed: int) -> Trace:
        """Run it with random delays."""
        slowdown = random_slowdown(self.delay, seed)
        # Hours may pass before a job's release, and a robot that stands there is not late.
        options = self.clearance, self.loose, self.nominal, not self.service.measure
        team = Rehearsal(self.itinerary, slowdown, *options)
        return team.run(self.until, self.ends)

    def judge(self, seed: int, trace: Trace) -> Run:
        """What came of a run."""
        gaps = {name: list(_gaps(each, trace)) for name, each in self._deadlines.items()}
        missed = {
            name: sum(gap > deadline.every + GRACE_SECONDS for gap in gaps[name])
            for name, deadline in self._deadlines.items()
        }
        gauges = {robot: self._drained(robot, trace) for robot in self.gauges}
        ends = [end for robot in self.held for end in self._jobs_done(robot, trace)]
        done, service = Counter(end.job for end in ends), self.service
        times = {end.job: end.time for end in ends}
        finish = service.finish(times, trace)
        return Run(
            seed,
            _tidy(trace.ended),
            _tidy(trace.lateness),
            {goal.text: self._longest_gap(goal, trace) for goal in self.itinerary.objectives},
            {name: _longest(each) for name, each in gaps.items()},
            {name: count for name, count in missed.items() if count},
            {name: done[name] for name, job in self.jobs.items() if job.repeat},
            {robot: _tidy(gauge.lowest) for robot, gauge in gauges.items()},
            {robot: _tidy(g.emptied) for robot, g in gauges.items() if g.emptied is not None},
            str(trace.squeeze or ""),
            {
                j.name: _tidy(times[j.name] - j.release)
                for j in service.open_jobs
                if j.name in times
            },
            {name: _tidy(ticks) for name, ticks in service.overdue(times, trace.ended).items()},
            None if finish is None else _tidy(finish),
        )

    def summed_up(self, runs: Iterable[Run]) -> Simulation:
        """The figures of some runs beside the plan's."""
        return Simulation.of(
            runs,
            {goal.text: goal.longest_gap for goal in self.itinerary.objectives},
            {name: deadline.every for name, deadline in self._deadlines.items()},
            {robot: gauge.lasts for robot, gauge in self.gauges.items()},
            self.service,
        )

    @property
    def _deadlines(self) -> dict[str, Recurrence]:
        """By name, which is the condition's text unless several deadlines share that."""
        deadlines, tick = self.itinerary.deadlines, self.itinerary.tick
        uses = Counter(deadline.text for deadline in deadlines)

        def name(one: Recurrence) -> str:
            figures = f" (every {one.every * tick:.12g} s, first {one.first * tick:.12g} s)"
            return one.text + figures if uses[one.text] > 1 else one.text

        return {name(deadline): deadline for deadline in deadlines}

    def _longest_gap(self, objective: Recurrence, trace: Trace) -> float | None:
        """The gap that is still open at the end counts too, once there has been a whole one."""
        met = trace.met.get(objective.text, ())
        times = [time for t, time in met if t >= self.itinerary.settled]
        gaps = [b - a for a, b in itertools.pairwise([*times, trace.ended])]
        is_known = len(gaps) > 1 or (gaps and gaps[0] > objective.longest_gap)
        return _longest(gaps) if is_known else None

    def _jobs_done(self, robot: str, trace: Trace) -> Iterator[Arrival]:
        served = held.served if (held := self.held[robot]) else 0
        for arrival in trace.by_robot[robot]:
            if job := self.jobs.get(arrival.job):
                if served == job.counts:
                    yield arrival
                served = (served + 1) % len(job.steps)

    def _drained(self, robot: str, trace: Trace) -> Gauge:
        """The first level is that at the robot's first arrival. One at rest uses nothing."""
        rest = self.service.rests.get(robot, math.inf)
        gauge, own = replace(self.gauges[robot]), trace.by_robot[robot]
        gauge.now = own[0].time if own else trace.ended
        for arrival in itertools.takewhile(lambda arrival: arrival.t <= rest, own[1:]):
            gauge.use(arrival.time, arrival.busy, arrival.action)
            gauge.end(arrival.action)
        move, busy = trace.unfinished[robot]
        if own and move.departs == own[-1].t < rest:
            gauge.use(trace.ended, busy, move.action)
        return gauge


def _ends(
    itinerary: Itinerary, cycles: int, duration: float | None, work_ends: float
) -> tuple[float, float]:
    """The planned tick and the time at which a run is over. One of them may be infinite."""
    ends = math.inf if duration is None else itinerary.begins + _tidy(duration / itinerary.tick)
    if work_ends < math.inf:
        return work_ends, ends
    most = max(3, _MOST_ARRIVALS // _arrivals_in_a_period(itinerary))
    if duration is None:
        if cycles > most:
            cause = f"may be at most {most} for this plan, not {cycles}"
            raise InputError(cause, Place(key="cycles"))
        return itinerary.settled + cycles * itinerary.period, math.inf
    longest = (itinerary.settled - itinerary.begins + most * itinerary.period) * itinerary.tick
    if duration > longest:
        cause = f"may be at most {longest:.0f} s for this plan, not {duration:.12g} s"
        raise InputError(cause, Place(key="duration"))
    return math.inf, ends


def _arrivals_in_a_period(itinerary: Itinerary) -> int:
    return sum(len(course.route.suffix) for course in itinerary.courses.values())


def _nominal_times(mission: Mission, itinerary: Itinerary) -> Iterator[tuple[MoveKey, float]]:
    """The ticks of the lanes and actions on the routes, before the allowance and the rounding."""
    for roadmap, robots in mission.maps.items():
        lanes = {
            (edge.source, edge.target, edge.ticks): edge.seconds
            for edge in roadmap.closed_edges + roadmap.edges
        }
        for robot in robots:
            course, actions = itinerary.courses[robot.name], robot.closed_actions + robot.actions
            work = {(each.vertex, each.name, each.ticks): each.seconds for each in actions}
            for move in map(course.move, range(course.first + 1, course.lap_end(0) + 2)):
                times = work if move.action else lanes
                seconds = times.get((move.source, move.action or move.target, move.ticks))
                if seconds is not None:
                    key = robot.name, move.source, move.target, move.action, move.ticks
                    yield key, max(seconds / mission.tick, _SHORTEST_STEP)


def _gauges(mission: Mission) -> Iterator[tuple[str, Gauge]]:
    for robot in mission.robots:
        if battery := robot.battery:
            charges = {action.name: action.charges for action in robot.actions if action.charges}
            level = float(first_level(mission, robot))
            yield robot.name, Gauge(battery.lasts, float(battery.idle), charges, level, level)


def _gaps(deadline: Recurrence, trace: Trace) -> Iterator[float]:
    """Each interval, the last up to the run's end. None begins over ``every`` before ``first``."""
    since = float(deadline.first - deadline.every)
    for time in [*(time for _, time in trace.met.get(deadline.text, ())), trace.ended]:
        if time > since:
            yield time - since
            since = time


def _longest(gaps: list[float]) -> float | None:
    return _tidy(max(gaps)) if gaps else None


def _tidy(ticks: float) -> float:
    return round(float(ticks), _DECIMALS)
