"""What a reader of a plan should notice: the sites that the mission names, and who is there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from lomp_planner.mission.model import Condition, Mission, Robot
from lomp_planner.plans.names import mentioned, name_tails
from lomp_planner.plans.plan import Route, Stop


class Highlights:
    """Tells the arrivals and labels that a mission speaks of from the rest."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._named = frozenset(mentioned(mission))
        self._conditions: defaultdict[str, list[Condition]] = defaultdict(list)
        for condition in (*mission.objectives, *mission.deadlines):
            for name in condition.formula.propositions:
                self._conditions[name].append(condition)
        self._vertices = self._named.union(name_tails(self._named), mission.visits)

    def may_matter(self, robot: Robot, vertex: str) -> bool:
        """A quick test that rules out most vertices of a large map."""
        return vertex in self._vertices or bool(robot.labels[vertex])

    def is_site(self, robot: Robot, vertex: str, action: str | None = None) -> bool:
        """Whether a rule or a condition notices ``robot`` arriving there, or ending ``action``."""
        if action is None and not self.may_matter(robot, vertex):
            return False
        return not self._named.isdisjoint(self._mission.signals(robot, vertex, action))

    def conditions(self, robot: Robot, vertex: str, action: str | None = None) -> list[Condition]:
        """The objectives and deadlines that notice that arrival."""
        signals = self._mission.signals(robot, vertex, action)
        return [condition for name in signals for condition in self._conditions.get(name, ())]

    def sites(self) -> Iterator[tuple[Robot, str, str | None]]:
        """The arrivals of which `is_site` holds, once for robots that the mission treats alike."""
        kinds: dict[object, Robot] = {}
        for robot in self._mission.robots:
            prefix = f"{robot.name}."
            own = frozenset(
                (name.removeprefix(prefix), name in self._conditions)
                for name in self._named
                if name.startswith(prefix)
            )
            kinds.setdefault((robot.map, *robot.own_labels.items(), robot.actions, own), robot)
        for robot in kinds.values():
            passes = ((vertex, None) for vertex in robot.labels)
            for vertex, action in (*passes, *((a.vertex, a.name) for a in robot.actions)):
                if self.is_site(robot, vertex, action):
                    yield robot, vertex, action

    def labels(self, robot: Robot, vertex: str) -> list[str]:
        """The labels of ``vertex`` that the mission names, unless they repeat its name."""
        asked = {visit.label for visit in self._mission.visits.get(vertex, ())}
        return sorted(
            label
            for label in robot.labels[vertex] - {vertex}
            if label in self._named or f"{robot.name}.{label}" in self._named or label in asked
        )


def arrival_at(route: Route, period: int, t: int) -> Stop | None:
    """The stop that ``route`` makes at tick ``t``, if there is one."""
    arrival = route.runs.latest(t, period)
    return Stop(*arrival) if arrival and arrival[1] == t else None
