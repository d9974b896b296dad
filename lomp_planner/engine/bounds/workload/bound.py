"""The bounds of this package, the cheapest first."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from lomp_planner.engine.bounds.workload.charging import find_charging, too_few_chargers
from lomp_planner.engine.bounds.workload.network import Workload
from lomp_planner.engine.bounds.workload.patrols import prove_by_cover
from lomp_planner.engine.bounds.workload.rates import prove_by_rates
from lomp_planner.engine.bounds.workload.relief import prove_by_relief
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import Problem, UnsupportedError

BOUNDS = prove_by_rates, prove_by_relief, prove_by_cover


def prove_by_workload(
    worker: Worker,
    problem: Problem,
    bounds: Iterable[Callable[[Workload], None]] = BOUNDS,
) -> None:
    """Count the chargers, then the work in the long run, and then the work during a charge."""
    charging = find_charging(worker, problem.mission, problem.rules)
    if problem.mission.avoid_collisions and (why := too_few_chargers(charging)):
        worker.prove_infeasible(why)
    try:
        load = Workload(worker, problem, charging)
    except UnsupportedError:
        return
    for prove in bounds:
        prove(load)
