"""Places that serve one robot at a time, and the bound that the slowest of them sets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lomp_planner.engine.bounds.headways import BoundModel, Headways
from lomp_planner.engine.bounds.wording import name_of, seconds
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.steps import SOURCE, TARGET
from lomp_planner.engine.model.goals import Goal
from lomp_planner.plans.plan import Bottleneck

NO_MORE_ROBOTS = "so more robots will not help"


@dataclass(frozen=True)
class Station:
    """Some ``nodes`` of one ``vertex``. Each of the ``goals`` needs an arrival on one of them."""

    model: BoundModel
    vertex: int
    nodes: Ints
    goals: tuple[Goal, ...]

    @property
    def flags(self) -> Flags:
        """The nodes as flags."""
        return np.isin(np.arange(len(self.model.graph)), self.nodes)

    @property
    def headways(self) -> Headways:
        """The least times between two visits."""
        return self.model.headways(self.nodes)

    @cached_property
    def lap(self) -> int:
        """The least time between two visits of one robot."""
        graph = self.model.graph
        return int(graph.spread(graph.times(self.nodes), self.flags)[1][self.nodes].min())

    @property
    def least_headway(self) -> int:
        """The least time between any two visits."""
        return min(self.headways.values())

    def least_cost(self, gap: int) -> int:
        """The least cost of a plan that has this gap between visits. FAR if there is none."""
        return max((least_cost(goal, gap) for goal in self.goals), default=FAR * (gap >= FAR))

    @property
    def why(self) -> Bottleneck:
        """What kind of place this is, and how many robots it passes."""
        team, about = self.model.team, self.model.steps.about
        name = team.names[self.vertex]
        ends = about[(about[:, [SOURCE, TARGET]] == self.vertex).any(axis=1)][:, [SOURCE, TARGET]]
        ways = len(np.unique(ends)) - 1
        place = "the station at " if team.action[self.nodes].all() else ""
        place = f"the dead end at `{name}`" if ways == 1 else f"{place}`{name}`"
        pace = f"{place} passes one robot in {seconds(team, self.least_headway)}"
        slower = {ticks for ticks in self.headways.values() if self.least_headway < ticks < FAR}
        if slower:
            pace += f" at best ({seconds(team, max(slower))} on its slowest way in and out)"
        return Bottleneck(pace, (name,))


def least_cost(goal: Goal, gap: int) -> int:
    """The least cost of a plan in which the goal has this gap. FAR if there is no such plan."""
    return FAR if gap > goal.every or gap >= FAR else gap * goal.weight


def find_stations(model: BoundModel) -> list[Station]:
    """The places that a goal or a rule mentions, if robots cannot share a vertex."""
    team = model.team
    if not team.mission.avoid_collisions:
        return []
    found: dict[tuple[int, ...], list[Goal]] = {}
    for goal, flags in model.needs:
        if len(np.unique(team.vertex[flags])) == 1:
            found.setdefault(tuple(np.flatnonzero(flags).tolist()), []).append(goal)
    mentioned = {name for signals in team.rules.signals for name, _ in signals}
    near = np.isin(team.vertex, [at for at, name in enumerate(team.names) if name in mentioned])
    heard: dict[tuple[int, int], list[int]] = {}
    for node in np.flatnonzero(near & (np.diff(model.graph.arcs.first) > 0)).tolist():
        vertex, action = int(team.vertex[node]), int(team.action[node])
        if (team.names[vertex], team.action_names[action]) in team.rules.signals[
            team.robot_of[node]
        ]:
            heard.setdefault((vertex, action), []).append(node)
    model.worker.advance(100_000 + 2000 * int(near.sum()))
    for nodes in heard.values():
        found.setdefault(tuple(nodes), [])
    return [
        Station(model, int(team.vertex[nodes[0]]), np.array(nodes), tuple(goals))
        for nodes, goals in found.items()
    ]


def prove_by_headways(model: BoundModel) -> None:
    """No gap of a goal that needs one site is shorter than that site's headway."""
    for station in (station for station in find_stations(model) if station.goals):
        cost, why = station.least_cost(station.least_headway), station.why
        if cost == FAR:
            goal = min(station.goals, key=lambda goal: goal.every)
            due = f"{name_of(goal.condition)} is due every {seconds(model.team, goal.every)}"
            model.worker.prove_infeasible(Bottleneck(f"{why.text}, but {due}", why.vertices))
        model.worker.prove(cost, Bottleneck(f"{why.text}, {NO_MORE_ROBOTS}", why.vertices))
