"""What a reader of a plan should notice: the sites that the mission names, and who is there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from lomp_planner.mission.model import Condition, Job, Mission, Robot
from lomp_planner.plans.jobs import Serving, servings
from lomp_planner.plans.names import mentioned, name_tails
from lomp_planner.plans.plan import Route, Stop


class Highlights:
    """Tells the arrivals and labels that a mission speaks of from the rest."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        charges = (a.name for r in mission.robots if r.battery for a in r.actions if a.charges)
        self._named = frozenset(mentioned(mission)).union(charges)
        self._conditions: defaultdict[str, list[Condition]] = defaultdict(list)
        for condition in (*mission.objectives, *mission.deadlines):
            for name in condition.formula.propositions:
                self._conditions[name].append(condition)
        self._vertices = self._named.union(name_tails(self._named), mission.visits)

    def may_matter(self, robot: Robot, vertex: str) -> bool:
        """A quick test that rules out most vertices of a large map."""
        return vertex in self._vertices or bool(robot.labels[vertex])

    def is_site(self, robot: Robot, vertex: str, action: str | None = None) -> bool:
        """Whether a rule or a condition notices ``robot`` arriving there, or ending ``action``.

        Charging is noticed too.
        """
        if action is None and not self.may_matter(robot, vertex):
            return False
        return not self._named.isdisjoint(self._mission.signals(robot, vertex, action))

    def conditions(
        self, robot: Robot, vertex: str, action: str | None = None, done: str | None = None
    ) -> list[Condition]:
        """The objectives and deadlines that notice that arrival, at which a job may be ``done``."""
        signals = self._mission.signals(robot, vertex, action, done)
        return [condition for name in signals for condition in self._conditions.get(name, ())]

    def sites(self) -> Iterator[tuple[Robot, str, str | None, str | None]]:
        """The arrivals that matter, once for robots that the mission treats alike.

        They are those of which `is_site` holds, and those that can serve a step of a job. Each
        comes with the job that is done there, if that repeats or the mission names it.
        """
        owned = defaultdict(set)
        for name in self._named:
            for tail in name_tails([name]):
                owned[name.removesuffix(f".{tail}")].add((tail, name in self._conditions))
        notable = {
            roadmap: [v for v, labels in roadmap.labels.items() if labels or v in self._vertices]
            for roadmap in self._mission.maps
        }
        reserved = [job for job in self._mission.jobs if job.robots is not None]
        kinds: dict[object, Robot] = {}
        for robot in self._mission.robots:
            own = frozenset(owned[robot.name])
            jobs = tuple(job.allows(robot.name) for job in reserved)
            kinds.setdefault(
                (robot.map, *robot.own_labels.items(), robot.actions, own, jobs), robot
            )
        for robot in kinds.values():
            passes = ((vertex, None) for vertex in (*notable[robot.map], *robot.own_labels))
            for vertex, action in (*passes, *((a.vertex, a.name) for a in robot.actions)):
                if self.is_site(robot, vertex, action):
                    yield robot, vertex, action, None
            steps = {
                (step, job.name if index == job.counts and self._shows(job) else None): None
                for job in self._mission.jobs
                if job.allows(robot.name)
                for index, step in enumerate(job.steps)
            }
            for step, done in steps:
                for vertex in sorted(self._mission.places_of(robot, step)):
                    yield robot, vertex, step.action, done

    def _shows(self, job: Job) -> bool:
        return job.repeat or job.name in self._vertices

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


class JobSteps:
    """The step of a job that a robot serves at each tick of a verified route."""

    def __init__(self, mission: Mission, robot: str, route: Route, period: int) -> None:
        self._by_tick = {each.t: each for each in servings(mission, robot, route.runs)}
        self._runs, self._period = route.runs, period

    def at(self, t: int) -> Serving | None:
        """The one at tick ``t``, as it is served in the prefix or the first lap."""
        return self._by_tick.get(self._runs.without_laps(t, self._period))

    def done_at(self, t: int) -> str | None:
        """The job that is done at tick ``t``."""
        serving = self.at(t)
        return serving.job.name if serving and serving.counts else None
