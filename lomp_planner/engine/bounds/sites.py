"""Places that serve one robot at a time, and the bound that the slowest of them sets."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lomp_planner.engine.bounds.demands import find_clauses
from lomp_planner.engine.bounds.headways import Floor, Headways
from lomp_planner.engine.bounds.wording import name_of, seconds
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.steps import SOURCE, TARGET
from lomp_planner.engine.model.goals import Goal
from lomp_planner.engine.model.team import Team
from lomp_planner.plans.plan import Bottleneck

NO_MORE_ROBOTS = "so more robots will not help"

# A patrol of more sites than this has bounds of its own, and each goal here is a row or a search.
_MOST_GOALS = 100


@dataclass(frozen=True)
class Site:
    """Some ``nodes`` of one ``vertex``. Each of the ``goals`` needs an arrival on one of them."""

    floor: Floor
    vertex: int
    nodes: Ints
    goals: tuple[Goal, ...]

    @property
    def flags(self) -> Flags:
        """The nodes as flags."""
        return np.isin(np.arange(len(self.floor.graph)), self.nodes)

    @cached_property
    def headways(self) -> Headways:
        """The least times between two visits."""
        return self.floor.headways(self.flags)

    @cached_property
    def lap(self) -> int:
        """The least time between two visits of one robot."""
        graph = self.floor.graph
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
        team, about = self.floor.team, self.floor.steps.about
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


def goal_needs(team: Team) -> Iterator[tuple[Goal, Flags]]:
    """Pairs of a goal and some nodes, on one of which a robot must arrive whenever it holds."""
    lasting = np.diff(team.cycles.arcs.first) > 0
    goals = team.goals
    hardest = sorted(range(len(goals)), key=lambda at: (-goals[at].weight, goals[at].every))
    for index in hardest[:_MOST_GOALS]:
        goal = goals[index]
        clauses = [goal.nodes] if goal.plain else map(team.emitting, find_clauses(team, index))
        yield from ((goal, nodes & lasting) for nodes in clauses)


def find_sites(floor: Floor, needs: list[tuple[Goal, Flags]]) -> list[Site]:
    """The places that a goal or a rule mentions, if robots cannot share a vertex."""
    team = floor.team
    if not team.mission.avoid_collisions:
        return []
    found: dict[tuple[int, ...], list[Goal]] = {}
    for goal, flags in needs:
        if len(np.unique(team.vertex[flags])) == 1:
            found.setdefault(tuple(np.flatnonzero(flags).tolist()), []).append(goal)
    mentioned = {name for signals in team.rules.signals for name, _ in signals}
    near = np.isin(team.vertex, [at for at, name in enumerate(team.names) if name in mentioned])
    heard: dict[tuple[int, int], list[int]] = {}
    for node in np.flatnonzero(near & (np.diff(floor.graph.arcs.first) > 0)).tolist():
        vertex, action = int(team.vertex[node]), int(team.action[node])
        if (team.names[vertex], team.action_names[action]) in team.rules.signals[
            team.robot_of[node]
        ]:
            heard.setdefault((vertex, action), []).append(node)
    floor.worker.advance(100_000 + 2000 * int(near.sum()))
    for nodes in heard.values():
        found.setdefault(tuple(nodes), [])
    return [
        Site(floor, int(team.vertex[nodes[0]]), np.array(nodes), tuple(goals))
        for nodes, goals in found.items()
    ]


def prove_by_headways(floor: Floor, sites: list[Site]) -> None:
    """No gap of a goal that needs one site is shorter than that site's headway."""
    for site in (site for site in sites if site.goals):
        cost, why = site.least_cost(site.least_headway), site.why
        if cost == FAR:
            goal = min(site.goals, key=lambda goal: goal.every)
            due = f"{name_of(goal.condition)} is due every {seconds(floor.team, goal.every)}"
            floor.worker.prove_infeasible(Bottleneck(f"{why.text}, but {due}", why.vertices))
        floor.worker.prove(cost, Bottleneck(f"{why.text}, {NO_MORE_ROBOTS}", why.vertices))
