"""The least cost at which the rates that a mission needs fit its robots and its floor."""

from __future__ import annotations

from collections.abc import Iterator

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.flow.capacities import Capacities
from lomp_planner.engine.bounds.flow.columns import TOLERANCE, Certificate, ColumnGeneration
from lomp_planner.engine.bounds.flow.needs import Needs
from lomp_planner.engine.bounds.flow.program import LinearProgram
from lomp_planner.engine.bounds.flow.regimes import Regime, find_regimes
from lomp_planner.engine.bounds.headways import BoundModel
from lomp_planner.engine.bounds.stations import NO_MORE_ROBOTS, Station, find_stations
from lomp_planner.engine.bounds.wording import some_of
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.plans.plan import Bottleneck

# Each regime is a program to solve, and seldom helps where the first few did not.
_MOST_SITES_WITH_REGIMES = 4


def prove_by_flow(model: BoundModel) -> None:
    """Raise the bound until the rates fit."""
    worker, stations = model.worker, find_stations(model)
    for least, why in _bounds(model, stations, None):
        worker.prove(least, why)
    cost = worker.synchronise().bound
    narrow = [station for station in stations if station.goals and find_regimes(station, cost)]
    for station in narrow[:_MOST_SITES_WITH_REGIMES]:
        while regimes := find_regimes(station, cost := worker.synchronise().bound):
            least = regimes.valid_below
            for regime in regimes.each:
                found = cost
                for found, _ in _bounds(model, stations, regime):
                    if found >= least:
                        break
                if (least := min(least, found)) <= cost:
                    break
            if least <= cost:
                break
            text = (
                f"{station.why.text}, so robots must take turns with its ways in and out, and the "
                "trips which that leaves do not fit: open another way, or add robots"
            )
            worker.prove(least, Bottleneck(text, station.why.vertices))


def _bounds(
    model: BoundModel, stations: list[Station], regime: Regime | None
) -> Iterator[tuple[int, Bottleneck]]:
    """Ever higher bounds, for the runs that end in this regime or for all."""
    program, cost = LinearProgram(), 0
    Needs(model.team, program).add_all(model.needs)
    capacities = Capacities(model, stations, program)
    if regime:
        regime.add_to(program)
    master = ColumnGeneration(model.graph, program)
    for _ in range(parameters.FLOW_ROUNDS):
        cost = max(cost, model.worker.synchronise().bound)
        if (solution := master.solve(cost)) is None:
            return
        if solution.share < 1 - TOLERANCE:
            if master.add_paths(solution):
                continue
            for certificate in master.certificates(solution, cost):
                if (least := certificate.least_cost()) > cost:
                    yield least, _why(certificate, program.clocks, least)
                    cost = least
                    break
            else:
                return
        elif capacities.add_overrun(solution.rates / solution.share):
            master.refresh()
        else:
            return


def blame(certificate: Certificate, least: int) -> tuple[list[str], list[int]]:
    """The needs' names, and the rows with a capacity, in order of their worth at these prices."""
    rows, duals = certificate.rows, certificate.duals
    priced = [at for at, price in enumerate(duals) if price]
    needs = [(need, duals[at]) for at in priced if (need := rows[at].need) and need.name]
    needs.sort(key=lambda pair: -pair[0].rate(least - 1) * pair[1])
    worth = {at: duals[at] * rows[at].capacity for at in priced}
    total = sum(worth.values())
    # What is worth less than this is the mending of rounding errors.
    scarce = [at for at in sorted(priced, key=lambda at: -worth[at]) if worth[at] > total * 1e-4]
    return [need.name for need, _ in needs], scarce


def _why(certificate: Certificate, clocks: list[int], least: int) -> Bottleneck:
    rows, (needs, dearest) = certificate.rows, blame(certificate, least)
    wanted = some_of(needs) if needs else "the rules"
    scarce = {at: why for at in dearest if (why := rows[at].why)}
    fleets = [why.text for at, why in scarce.items() if at in clocks]
    places = [why for at, why in scarce.items() if at not in clocks]
    vertices = tuple(dict.fromkeys(vertex for why in places for vertex in why.vertices))
    tied = any(row.rule for row, price in zip(rows, certificate.duals, strict=True) if price)
    if tied and needs:
        wanted += " under the team's rules"
    if fleets:
        text = f"the trips for {wanted} take all the time of {some_of(fleets)}"
        if places:
            text += f", with detours and waits because {places[0].text}"
        text += ": add robots, or shorten the trips"
    elif places:
        text = f"{places[0].text}, which limits {wanted}, {NO_MORE_ROBOTS}"
    else:
        text = f"the rates cannot fit: no mix of trips gives {wanted} again and again"
    return Bottleneck(
        text if least < FAR or not scarce else f"the rates cannot fit: {text}", vertices
    )
