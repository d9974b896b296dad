"""Idle robots go to bays: for ever if they have no visits, and else between two visits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.schedule.bays import Occupancy
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.traffic import Agenda, TimedVisit
from lomp_planner.engine.schedule.work import WorkGraph


def occupancy_of(site: SiteModel, agendas: Sequence[Agenda], period: int) -> Occupancy:
    """The vertices that the visits hold, with time to come and go."""
    occupancy = Occupancy(period)
    for tour, agenda in enumerate(agendas):
        work = site.fleets[agenda.fleet].work
        for visit in agenda.visits:
            begin = visit.tick - int(work.duration[visit.node])
            occupancy.hold(int(work.vertex[visit.node]), begin - 1, visit.leaves + 1, tour)
    return occupancy


def rest_the_idle(site: SiteModel, cycle: Sequence[Agenda], period: int) -> bool:
    """Give each tour without visits a place to rest near its start, if there are enough."""
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    starts = [start for fleet in site.fleets for start in fleet.starts]
    idle = [tour for tour, agenda in enumerate(cycle) if not agenda.visits]
    occupancy, options = occupancy_of(site, cycle, period), []
    for tour in idle:
        work, nearest = site.fleets[cycle[tour].fleet].work, {}
        times = work.travel[starts[tour]]
        for node in np.argsort(-times, kind="stable").tolist():
            vertex = int(work.vertex[node])
            time = times[node] + (vertex in site.places_of_work) * parameters.PREFIX_LEGS * site.leg
            if work.restful[node] and times[node] < UNREACHABLE:
                if not site.mission.avoid_collisions:
                    nearest[-1 - tour] = node, time
                elif occupancy.is_free(vertex, 0, period, tour):
                    nearest[vertex] = node, time
        options.append(nearest)
    places = list(dict.fromkeys(place for nearest in options for place in nearest))
    costs = np.full((len(idle), max(len(places), len(idle))), float(UNREACHABLE) ** 2)
    for row, nearest in zip(costs, options, strict=True):
        row[[places.index(place) for place in nearest]] = [
            float(t) ** 2 for _, t in nearest.values()
        ]
    for tour, nearest, column in zip(idle, options, linear_sum_assignment(costs)[1], strict=True):
        if column >= len(places) or places[column] not in nearest:
            return False
        node = nearest[places[column]][0]
        rows = np.array([[site.fleets[cycle[tour].fleet].work.step[node], -1, period]])
        cycle[tour].visits.append(TimedVisit(node, 1, period, rows=rows, fixed=True))
    return True


def park_between_visits(
    site: SiteModel, agendas: Sequence[Agenda], period: int, margin: float
) -> None:
    """Where a leg has no path yet and time to spare, spend that in the handiest free bay."""
    if not site.has_traffic:
        return
    occupancy = occupancy_of(site, agendas, period)
    for tour, agenda in enumerate(agendas):
        work, visits = site.fleets[agenda.fleet].work, agenda.visits
        bays = np.flatnonzero(np.isin(work.vertex, site.bays.vertices) & (work.action == 0))
        in_use, agenda.visits = np.isin(work.vertex[bays], site.places_of_work), []
        for at, visit in enumerate(visits):
            before = visits[at - 1].shifted(0 if at else -period)
            for node, tick, until in _stops_between(
                site, work, bays, in_use, before, visit, margin
            ):
                span = int(work.vertex[node]), tick - 1, until + 1, tour
                if occupancy.is_free(*span):
                    occupancy.hold(*span)
                    # The next leg may wait on in the bay, or leave early for its turn in a queue.
                    agenda.visits.append(TimedVisit(node, tick, max(tick + 1, until - site.leg)))
                    break
            agenda.visits.append(visit)


def _stops_between(
    site: SiteModel,
    work: WorkGraph,
    bays: Ints,
    in_use: Flags,
    before: TimedVisit,
    visit: TimedVisit,
    margin: float,
) -> Iterator[tuple[int, int, int]]:
    """The bays worth a detour, the least first, each with the first and last tick of the stop.

    Those that are ``in_use`` for something else, such as charging, come last.
    """
    direct = work.travel[before.node, visit.node]
    spare = visit.tick - before.leaves - direct
    waits_there = visit.until is not None or (direct == 1 and before.node == visit.node)
    if visit.rows is not None or waits_there or spare <= parameters.PARKING_WAIT * site.leg:
        return
    there, onward = work.travel[before.node, bays], work.travel[bays, visit.node]
    detours = there + onward - direct
    order = np.lexsort((detours, in_use))
    for bay in order[2 * detours[order] <= spare]:
        padding = int(margin * (onward[bay] - work.duration[visit.node]) + 1)
        tick, until = before.leaves + there[bay], visit.tick - onward[bay] - padding
        if tick < until:
            yield int(bays[bay]), int(tick), int(until)
