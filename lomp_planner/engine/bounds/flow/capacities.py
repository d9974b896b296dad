"""The rows that the floor sets: zones, vertices, lanes, doors and sites.

There are thousands and few matter, so each joins the program only once some rates overrun it.
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.bounds.flow.doors import Doors
from lomp_planner.engine.bounds.flow.program import OVERRUN, Extra, LinearProgram, LpRow
from lomp_planner.engine.bounds.headways import BoundModel
from lomp_planner.engine.bounds.stations import Station
from lomp_planner.engine.bounds.wording import seconds
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.plans.plan import Bottleneck

# The vertices of one path are all overrun together, and the first few rows will move it.
_MOST_ROWS_AT_ONCE = 24


class Capacities:
    """Adds the floor's rows to a program."""

    def __init__(self, model: BoundModel, stations: list[Station], program: LinearProgram) -> None:
        self._model, self._program = model, program
        self._stations = [station for station in stations if not station.goals]
        self._doors = Doors(model)
        self._added: set[int] = set()
        # A resource is a vertex or a pair of them, numbered as `low * width + high`.
        self._width = len(model.team.names)
        source, target = (
            model.team.vertex[nodes].astype(np.int64) for nodes in (model.sources, model.targets)
        )
        moving = np.flatnonzero(source != target)
        lanes = np.minimum(source, target) * self._width + np.maximum(source, target)
        self._arcs = np.append(np.arange(len(source)), moving)
        self._weights = np.append(np.where(source == target, model.ticks, 1), np.ones_like(moving))
        self._resources, self._resource = np.unique(
            np.append(target * self._width + target, lanes[moving]), return_inverse=True
        )
        model.worker.advance(200 * len(self._arcs))
        for zone in range(len(model.steps.capacity)):
            self._add_zone(zone)
        for station in stations:
            if station.goals:
                self._add_station(station)

    def add_overrun(self, rates: NDArray[np.float64]) -> bool:
        """Add rows that these rates may overrun, and say whether there were any."""
        model, known = self._model, len(self._program.rows)
        if not model.team.mission.avoid_collisions:
            return False
        visits, waiting = np.bincount(model.targets, rates, len(model.graph)), []
        for station in self._stations:
            rate = visits[station.nodes].sum()
            if rate > 0 and rate * max(station.headways.values()) > OVERRUN:
                self._add_station(station)
            else:
                waiting.append(station)
        self._stations = waiting
        load = np.bincount(self._resource, self._weights * rates[self._arcs])
        load[list(self._added)] = 0
        model.worker.advance(200_000 + 20 * len(self._arcs))
        for resource in np.argsort(-load, kind="stable")[:_MOST_ROWS_AT_ONCE].tolist():
            if load[resource] > OVERRUN:
                self._add_resource(resource)
        if len(self._program.rows) == known:
            self._program.rows += itertools.islice(self._doors.overrun(rates), _MOST_ROWS_AT_ONCE)
        return len(self._program.rows) > known

    def _add_zone(self, index: int) -> None:
        model, zone = self._model, self._model.team.mission.zones[index]
        steps = np.repeat(np.arange(len(model.steps.about)), np.diff(model.steps.zone_first))
        arcs = np.flatnonzero(np.isin(model.step, steps[model.steps.zones == index]))
        robots = "one robot" if zone.capacity == 1 else f"{zone.capacity} robots"
        vertices = tuple(sorted(zone.vertices.union(*zone.lanes)))
        why = Bottleneck(f"the zone `{zone.name}` holds {robots} at a time", vertices)
        self._program.add(LpRow(arcs, model.ticks[arcs], zone.capacity, why=why))

    def _add_resource(self, resource: int) -> None:
        """No two robots are on a vertex at one tick, or reach a lane's two ends at one tick."""
        team, uses = self._model.team, self._resource == resource
        self._added.add(resource)
        one, other = (team.names[end] for end in divmod(self._resources[resource], self._width))
        place = f"`{one}`" if one == other else f"the lane between `{one}` and `{other}`"
        text = f"{place} passes one robot in {seconds(team, 1)}"
        why = Bottleneck(text, tuple(dict.fromkeys((one, other))))
        self._program.add(LpRow(self._arcs[uses], self._weights[uses], 1, why=why))

    def _add_station(self, station: Station) -> None:
        """Each visit but the first pairs the last one's way out with its own way in.

        The pairs are extras, whose headways add up to no more than the time that passes.
        """
        program = self._program
        clock = program.add(LpRow(capacity=1, why=station.why))
        visits, firsts, lasts = add_visits(station, program)
        for (first, last), ticks in station.headways.items():
            if (cost := station.least_cost(ticks)) < FAR:
                weights = {clock: ticks, visits: 1, firsts[first]: -1, lasts[last]: -1}
                program.extras.append(Extra(weights, clock, cost))


def add_visits(
    station: Station, program: LinearProgram
) -> tuple[int, dict[int, int], dict[int, int]]:
    """Rows that tie extras to a site's visits: one for all, and one for each step out and in.

    An extra that stands for a visit has 1 in the first, and -1 in the rows of its steps.
    """
    model, flags = station.model, station.flags
    leaving, coming = flags[model.sources], flags[model.targets]
    firsts, lasts = (
        {
            step: program.add(LpRow(np.flatnonzero(arcs & (model.step == step))))
            for step in np.unique(model.step[arcs]).tolist()
        }
        for arcs in (leaving, coming)
    )
    model.worker.advance(10 * len(leaving) * (len(firsts) + len(lasts)))
    return program.add(LpRow(np.flatnonzero(coming), -1)), firsts, lasts
