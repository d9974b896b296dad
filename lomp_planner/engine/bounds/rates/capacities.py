"""The rows that the floor sets: zones, vertices, lanes, doors and sites.

There are thousands and few matter, so each joins the program only once some rates overrun it.
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.bounds.headways import Floor
from lomp_planner.engine.bounds.rates.doors import Doors
from lomp_planner.engine.bounds.rates.program import OVERRUN, Extra, Program, Row
from lomp_planner.engine.bounds.sites import Site
from lomp_planner.engine.bounds.wording import seconds
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.plans.plan import Bottleneck

# The vertices of one path are all overrun together, and the first few rows will move it.
_MOST_ROWS_AT_ONCE = 24


class Capacities:
    """Adds the floor's rows to a program."""

    def __init__(self, floor: Floor, sites: list[Site], program: Program) -> None:
        self._floor, self._program = floor, program
        self._sites = [site for site in sites if not site.goals]
        self._doors = Doors(floor)
        self._added: set[int] = set()
        # A resource is a vertex or a pair of them, numbered as `low * width + high`.
        self._width = len(floor.team.names)
        source, target = (
            floor.team.vertex[nodes].astype(np.int64) for nodes in (floor.sources, floor.targets)
        )
        moving = np.flatnonzero(source != target)
        lanes = np.minimum(source, target) * self._width + np.maximum(source, target)
        self._arcs = np.append(np.arange(len(source)), moving)
        self._weights = np.append(np.where(source == target, floor.ticks, 1), np.ones_like(moving))
        self._resources, self._resource = np.unique(
            np.append(target * self._width + target, lanes[moving]), return_inverse=True
        )
        floor.worker.advance(200 * len(self._arcs))
        for zone in range(len(floor.steps.capacity)):
            self._add_zone(zone)
        for site in sites:
            if site.goals:
                self._add_site(site)

    def add_overrun(self, rates: NDArray[np.float64]) -> bool:
        """Add rows that these rates may overrun, and say whether there were any."""
        floor, known = self._floor, len(self._program.rows)
        if not floor.team.mission.avoid_collisions:
            return False
        visits, waiting = np.bincount(floor.targets, rates, len(floor.graph)), []
        for site in self._sites:
            rate = visits[site.nodes].sum()
            if rate > 0 and rate * max(site.headways.values()) > OVERRUN:
                self._add_site(site)
            else:
                waiting.append(site)
        self._sites = waiting
        load = np.bincount(self._resource, self._weights * rates[self._arcs])
        load[list(self._added)] = 0
        floor.worker.advance(200_000 + 20 * len(self._arcs))
        for resource in np.argsort(-load, kind="stable")[:_MOST_ROWS_AT_ONCE].tolist():
            if load[resource] > OVERRUN:
                self._add_resource(resource)
        if len(self._program.rows) == known:
            self._program.rows += itertools.islice(self._doors.overrun(rates), _MOST_ROWS_AT_ONCE)
        return len(self._program.rows) > known

    def _add_zone(self, index: int) -> None:
        floor, zone = self._floor, self._floor.team.mission.zones[index]
        steps = np.repeat(np.arange(len(floor.steps.about)), np.diff(floor.steps.zone_first))
        arcs = np.flatnonzero(np.isin(floor.step, steps[floor.steps.zones == index]))
        robots = "one robot" if zone.capacity == 1 else f"{zone.capacity} robots"
        vertices = tuple(sorted(zone.vertices.union(*zone.lanes)))
        why = Bottleneck(f"the zone `{zone.name}` holds {robots} at a time", vertices)
        self._program.add(Row(arcs, floor.ticks[arcs], zone.capacity, why=why))

    def _add_resource(self, resource: int) -> None:
        """No two robots are on a vertex at one tick, or reach a lane's two ends at one tick."""
        team, uses = self._floor.team, self._resource == resource
        self._added.add(resource)
        one, other = (team.names[end] for end in divmod(self._resources[resource], self._width))
        place = f"`{one}`" if one == other else f"the lane between `{one}` and `{other}`"
        text = f"{place} passes one robot in {seconds(team, 1)}"
        why = Bottleneck(text, tuple(dict.fromkeys((one, other))))
        self._program.add(Row(self._arcs[uses], self._weights[uses], 1, why=why))

    def _add_site(self, site: Site) -> None:
        """Each visit but the first pairs the last one's way out with its own way in.

        The pairs are extras, whose headways add up to no more than the time that passes.
        """
        program = self._program
        clock = program.add(Row(capacity=1, why=site.why))
        visits, firsts, lasts = add_visits(site, program)
        for (first, last), ticks in site.headways.items():
            if (cost := site.least_cost(ticks)) < FAR:
                weights = {clock: ticks, visits: 1, firsts[first]: -1, lasts[last]: -1}
                program.extras.append(Extra(weights, clock, cost))


def add_visits(site: Site, program: Program) -> tuple[int, dict[int, int], dict[int, int]]:
    """Rows that tie extras to a site's visits: one for all, and one for each step out and in.

    An extra that stands for a visit has 1 in the first, and -1 in the rows of its steps.
    """
    floor, flags = site.floor, site.flags
    leaving, coming = flags[floor.sources], flags[floor.targets]
    firsts, lasts = (
        {
            step: program.add(Row(np.flatnonzero(arcs & (floor.step == step))))
            for step in np.unique(floor.step[arcs]).tolist()
        }
        for arcs in (leaving, coming)
    )
    floor.worker.advance(10 * len(leaving) * (len(firsts) + len(lasts)))
    return program.add(Row(np.flatnonzero(coming), -1)), firsts, lasts
