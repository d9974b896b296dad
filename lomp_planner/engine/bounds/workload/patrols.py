"""A patrol while one robot is on charge: the cover cuts, over a window and with one robot fewer.

In the window a robot's walk may begin and end anywhere, and each site must be covered for all of it
but one gap. Nothing else separates the program from that of the long run.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.flow.program import Extra, LinearProgram, LpRow, Need
from lomp_planner.engine.bounds.patrol.cuts import CutPool, climb
from lomp_planner.engine.bounds.patrol.network import FlowNetwork, Post
from lomp_planner.engine.bounds.wording import some_of
from lomp_planner.engine.bounds.workload.network import Workload, WorkType
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.plans.plan import Bottleneck


def prove_by_cover(load: Workload) -> None:
    """Raise the bound until the others can cover every site for a robot of any type."""
    absent = [kind for kind in load.types if kind.charging.certain]
    if not (absent and _is_patrol(load)) or (network := _sparse(load)) is None:
        return
    end = load.worker.clock + parameters.WORKLOAD_TIME
    for kind in absent:
        window, cost = kind.charging.shortest // load.scale - 1, load.bound
        sites = [
            Post(np.flatnonzero(load.serving(at)), need.weight, need.every)
            for at, need in enumerate(load.needs)
        ]
        sites = [site for site in sites if len(site.nodes) and site.longest_gap(cost) <= window]
        if len(sites) > 1 and load.worker.clock < end:
            climb(_WindowPool(load, replace(network, sites=sites), window, kind), end)


def _is_patrol(load: Workload) -> bool:
    """Whether robots can serve several needs without moving. If not, the rates see the travel."""
    served = set[int]()
    for kind in load.types:
        served.update(
            *(kind.events[node].serves for node in kind.source[kind.source == kind.target])
        )
    return len(served) > 1


class _WindowPool(CutPool):
    """The cuts for a ``window`` of ticks in which an ``absent`` robot arrives nowhere."""

    def __init__(self, load: Workload, network: FlowNetwork, window: int, absent: WorkType) -> None:
        robots = {at: len(kind.robots) - (kind is absent) for at, kind in enumerate(load.types)}
        super().__init__(network, robots, load.graph.names)
        self._load, self._window, self._absent = load, window, absent

    def cover(self, site: Post, cost: int) -> Need | None:
        """Up to the last visit in the window."""
        ticks = self._window - site.longest_gap(cost) + 1
        return Need("", every=self._window, times=ticks) if ticks > 0 else None

    def program(self, cost: int) -> LinearProgram:
        """Once in the window, each robot may leave a node that it has not come to."""
        program, robot_type = super().program(cost), self.network.robot_type.tolist()
        starts = {
            kind: program.add(LpRow(capacity=Fraction(robots, self._window)))
            for kind, robots in self.robots.items()
        }
        # The rows of conservation come after the program's own, one for each node.
        for conservation, kind in enumerate(robot_type, len(program.rows)):
            program.extras.append(Extra({conservation: -1, starts[kind]: 1}, starts[kind]))
        return program

    def why(self, names: tuple[str, ...], hopeless: bool) -> Bottleneck:
        """Blame the charge."""
        work = f"the {'deadlines' if hopeless else 'visits'}"
        work += f", most of all at {some_of(f'`{name}`' for name in names)}" if names else ""
        load = self._load
        return Bottleneck(load.why_away(self._absent, self._window + 1, work, load.types), names)


def _sparse(load: Workload) -> FlowNetwork | None:
    """The network with a wait on every node, and without the arcs that two others make up.

    The waits stand for the time by which a robot is slower than its arcs.
    """
    network, parts = load.network, []
    sizes = [len(kind.events) for kind in load.types]
    if (work := 4 * sum(size**3 for size in sizes)) > parameters.WORKLOAD_TIME / 4:
        return None
    load.worker.advance(work + 20_000 * sum(sizes))
    for kind, size, first in zip(load.types, sizes, np.cumsum([0, *sizes]), strict=False):
        ticks = np.full((size, size), FAR)
        ticks[kind.source, kind.target] = kind.ticks
        np.fill_diagonal(ticks, 1)
        for node, row in enumerate(ticks):
            onward = np.flatnonzero(row < (row[:, None] + ticks).min(axis=0, initial=FAR))
            parts.append([np.full(len(onward), first + node), first + onward, row[onward]])
    if not 0 < sum(len(part[0]) for part in parts) <= parameters.PATROL_MOST_ARCS:
        return None
    source, target, ticks = map(np.concatenate, zip(*parts, strict=True))
    return replace(network, source=source, target=target, ticks=ticks)
