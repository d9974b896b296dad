"""What is left of the plan that the team has followed, as routes on the new mission's graph."""

from __future__ import annotations

from dataclasses import replace
from itertools import dropwhile

import numpy as np

from lomp_planner.engine.kernels.jit import Indices
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.plans.history import routes_from
from lomp_planner.plans.plan import Stop

# A robot's own rules may need a lap to settle, and one more shows that they have.
_LAPS = 2


def old_routes(model: RoutingModel) -> tuple[dict[int, Indices], dict[int, Indices]]:
    """By slot, the way onto its old lap and that lap, for each robot that can still follow them."""
    team, plan = model.team, model.team.hint
    at, scale = team.mission.past.at if team.mission.past else 0, team.rules.scale
    if plan is None or plan.period is None or plan.period % scale:
        return {}, {}
    period, remaining = plan.period // scale, routes_from(plan, at)
    ways, laps, arcs = {}, {}, _ArcsByStop(model)
    for slot, member in enumerate(team.members):
        old = remaining.get(team.mission.robots[member.robot].name)
        if old is None:
            continue
        end = old.suffix[0].t + _LAPS * plan.period
        stops = dropwhile(lambda stop: stop.t < at, old.stops(plan.period))
        route = np.full((end - at) // scale + 2, -1, np.int32)
        node, before = member.start, at - scale
        for stop in stops:
            if stop.t > end:
                break
            arc, node = arcs[node].get(replace(stop, t=stop.t - before), (-1, -1))
            if arc < 0:
                break
            route[(stop.t - at) // scale + 1], before = arc, stop.t
        model.worker.advance(100_000 + 1500 * len(route))
        lap = route[-period:]
        marks = int(np.bitwise_or.reduce(model.digraph.marks[lap[lap >= 0]]))
        if node == model.digraph.target[route[-1 - period]] and not member.own_marks & ~marks:
            laps[slot] = np.roll(lap, len(route))
            off = np.flatnonzero(route != np.resize(laps[slot], len(route)))
            ways[slot] = route[: off[-1] + 1]
    return ways, laps


class _ArcsByStop(dict[int, dict[Stop, tuple[int, int]]]):
    """For each node, an arc and its target by the stop that it leads to, timed from the node."""

    def __init__(self, model: RoutingModel) -> None:
        super().__init__()
        self._model = model

    def __missing__(self, node: int) -> dict[Stop, tuple[int, int]]:
        digraph, team = self._model.digraph, self._model.team
        found = self[node] = {}
        # Where the robot's own rules leave a choice, the arc with most marks is the surest.
        for arc in sorted(
            range(digraph.first[node], digraph.first[node + 1]),
            key=lambda arc: int(digraph.marks[arc]).bit_count(),
        ):
            target = int(digraph.target[arc])
            work = team.action_names[team.action[target]], team.job_names[team.job[target]]
            ticks = int(digraph.ticks[arc]) * team.rules.scale
            found[Stop(team.names[team.vertex[target]], ticks, *work)] = arc, target
        return found
