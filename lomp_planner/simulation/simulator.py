"""Simulating a plan from Python."""

from __future__ import annotations

import math
import numbers

from lomp_planner.errors import InputError, Place
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.geometry.layout import require_positions
from lomp_planner.mission.model import Mission
from lomp_planner.plans.binding import under_way
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.verifier import verify
from lomp_planner.simulation.batches import run_seeds
from lomp_planner.simulation.outcome import Simulation
from lomp_planner.simulation.trial import MOST_DELAY, MOST_RUNS, Trial


def simulate(
    mission: Mission,
    plan: Plan,
    *,
    delay: float = 0.0,
    runs: int = 1,
    seed: int = 0,
    duration: float | None = None,
    cycles: int = 3,
    pace: str = "feedback",
    clearance: float = 0.0,
    processes: int | None = None,
    scheduler: str | None = None,
) -> Simulation:
    """Run a plan under the executor in simulated time, with robots that are late at random.

    Args:
        mission: The mission that was planned.
        plan: A plan with routes. It is verified first. A relaxed one is judged by its stretched
            deadlines.
        delay: Each lane and action takes 1 to 1 + ``delay`` times its planned time or, in a
            mission with an ``allowance``, its time before the allowance and the rounding.
        runs: How many runs to make, with the seeds from ``seed`` up.
        seed: Picks the first run's delays.
        duration: The seconds that each run lasts, such as ``8 * 3600`` for a shift.
        cycles: Without a ``duration``, the periods to run after the prefix. A mission whose
            work ends is run only until it does.
        pace: The executor's pace, ``"feedback"`` or ``"loose"``.
        clearance: With ``avoid_collisions``, the metres to keep between robots' centres.
        processes: The most local processes to use. The default is one for each core.
        scheduler: The address of a Dask scheduler to use in their place.

    Returns:
        The gaps, deadlines, jobs, service times and batteries, in ticks. They do not depend on
        where it ran.

    Raises:
        InputError: An argument cannot be used, or the plan has no routes.
        WrongPlanError: The plan does not keep the mission.

    >>> import lomp_planner
    >>> mission = lomp_planner.mission_from_dict({
    ...     "allowance": 0.2,
    ...     "map": {"edges": [{"between": ["dock", "bay"], "time": 10}]},
    ...     "robots": {"r1": {"start": "dock"}},
    ...     "deadlines": [{"when": "bay", "every": 24}],
    ... })
    >>> plan = lomp_planner.plan(mission)
    >>> lomp_planner.simulate(mission, plan, delay=0.2, runs=20).deadlines["bay"]["missed"]
    0.0
    >>> lomp_planner.simulate(mission, plan, delay=0.25, runs=20).deadlines["bay"]["missed"]
    0.55
    """
    _check("delay", delay, 0, MOST_DELAY)
    _check("runs", runs, 1, MOST_RUNS, whole=True)
    _check("seed", seed, -math.inf, whole=True)
    _check("cycles", cycles, 1, whole=True)
    _check("clearance", clearance, 0)
    if duration is not None:
        _check("duration", duration, 0)
    if processes is not None:
        _check("processes", processes, 1, whole=True)
    if pace not in ("feedback", "loose"):
        raise InputError(f"must be feedback or loose, not {pace!r}", Place(key="pace"))
    if not plan.robots:
        raise InputError(f"it is {plan.status}, so it has no routes to run", Place(key="plan"))
    if clearance:
        require_positions(mission, "clearance")
    verify(mission, plan)
    trial = Trial.of(
        under_way(mission, plan),
        Itinerary.of(mission, plan),
        delay=float(delay),
        cycles=cycles,
        duration=duration,
        clearance=clearance,
        loose=pace == "loose",
    )
    seeds = range(seed, seed + runs)
    return trial.summed_up(run_seeds(trial, seeds, processes=processes, scheduler=scheduler))


def _check(
    name: str, value: object, least: float, most: float = math.inf, *, whole: bool = False
) -> None:
    kind = "a whole number" if whole else "a number"
    if not isinstance(value, numbers.Integral if whole else numbers.Real):
        raise InputError(f"must be {kind}, not {value!r}", Place(key=name))
    if not least <= float(value) <= most or math.isinf(value):
        span = f"from {least} up" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"must be {kind} {span}, not {value}", Place(key=name))
