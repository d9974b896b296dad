"""The plan in hand, which only a verified plan that is no worse replaces."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.polish.tracks import Track, duration, with_least_period
from lomp_planner.errors import LimitReachedError, WrongPlanError
from lomp_planner.mission.model import Edge, Mission, Roadmap
from lomp_planner.plans.names import mentioned
from lomp_planner.plans.plan import Schedule
from lomp_planner.plans.runs import count_arrivals
from lomp_planner.plans.verifier import checked_word
from lomp_planner.plans.word import TeamWord


class Incumbent:
    """A ``schedule``, and its ``tracks`` in the order of the mission's robots.

    ``pressure`` says how far the deadlines are from comfortable, and ``lateness`` by how much the
    objectives' longest gaps from the start exceed the cost. Both are 0 at best.
    """

    def __init__(self, mission: Mission, schedule: Schedule) -> None:
        self.mission, self.schedule, self._cost = mission, schedule, schedule.cost
        self.work: float = parameters.POLISHING
        self.tracks: list[Track] = []
        #: The propositions that the mission mentions, and those of its objectives.
        self.mentioned = mentioned(mission)
        self.optimised = {p for goal in mission.objectives for p in goal.formula.propositions}
        #: For each proposition of a deadline, the shortest ``every`` that it serves.
        deadlines = sorted(mission.deadlines, key=lambda deadline: -deadline.every)
        self.everies = {p: d.every for d in deadlines for p in d.formula.propositions}
        self._lanes: dict[Roadmap, dict[str, list[Edge]]] = {}
        self._standing: tuple[float, int] | None = None
        if self._price(schedule) * parameters.POLISH_FEWEST_TRIALS <= parameters.POLISHING:
            routes = (schedule.routes[robot.name] for robot in mission.robots)
            self.tracks = [Track.of(route, schedule.period).earliest for route in routes]

    @property
    def standing(self) -> tuple[float, int]:
        """The pressure and the lateness."""
        if self._standing is None:
            self.spend(self._price(self.schedule))
            word = checked_word(self.mission, self.schedule.routes, self.schedule.period)
            self._standing = self._judge(word)
        return self._standing

    @cached_property
    def names_by_rule(self) -> list[tuple[str, ...]]:
        """The propositions of each rule, and of each robot's copy of one."""
        return [formula.propositions for formula in self.mission.formulas()]

    def spend(self, work: float) -> bool:
        """Count some work, and say whether the allowance covers it."""
        self.work -= work
        return self.work > 0

    def read(self, *tracks: Track) -> bool:
        """`spend` the work of a pass over some tracks."""
        return self.spend(
            parameters.POLISH_STEP * sum(len(t.prefix) + len(t.cycle) for t in tracks)
        )

    def lanes(self, roadmap: Roadmap) -> dict[str, list[Edge]]:
        """A map's edges by their source, or none if the work does not allow listing them."""
        if roadmap not in self._lanes:
            self._lanes[roadmap] = defaultdict(list)
            if self.spend(parameters.POLISH_LANE * len(roadmap.edges)):
                for edge in roadmap.edges:
                    self._lanes[roadmap][edge.source].append(edge)
        return self._lanes[roadmap]

    def offer(self, tracks: Sequence[Track], must_gain: bool = False) -> bool:
        """Adopt tracks that keep the mission, with no more cost, pressure or lateness."""
        if not self.read(*tracks):
            return False
        tracks = with_least_period(tracks)
        names = (robot.name for robot in self.mission.robots)
        routes = {name: track.route for name, track in zip(names, tracks, strict=True)}
        period = duration(tracks[0].cycle)
        price = self._price(Schedule(routes, period, 0))
        if price > self.work or not self.spend(price):
            return False
        try:
            word = checked_word(self.mission, routes, period)
            if word.worst.cost > self.schedule.cost:
                return False
        except (WrongPlanError, LimitReachedError):
            return False
        old, new = self.standing, self._judge(word)
        if new[0] > old[0] or new[1] > old[1] or (must_gain and new == old):
            return False
        self.schedule, self._standing = Schedule(routes, period, word.worst.cost), new
        self.tracks = [track.earliest for track in tracks]
        return True

    def _judge(self, word: TeamWord) -> tuple[float, int]:
        mission = self.mission
        begin, pressure, lateness = mission.past.at if mission.past else 0, 0.0, 0
        for deadline, first in zip(mission.deadlines, mission.dues, strict=True):
            instants = word.holds(deadline.formula)
            since, until = word.longest_wait(instants, deadline.text)
            ticks = np.append(begin, instants.spelt())
            dues = np.append(first, np.maximum(ticks[1:-1] + deadline.every, first))
            used = np.diff(ticks) / np.maximum(1, dues - ticks[:-1])
            for share in float(used.max()), (until - since) / deadline.every:
                pressure += max(0, share - parameters.COMFORTABLE_SHARE)
        for gap in word.gaps:
            if gap.objective.formula.propositions:
                longest = int(np.diff(gap.instants.spelt(), prepend=begin).max())
                lateness += max(0, longest * gap.objective.weight - self._cost)
        return round(pressure, 9), lateness

    def _price(self, schedule: Schedule) -> float:
        """The work of verifying a schedule, in which each robot runs until the last has settled."""
        mission, routes = self.mission, [route.runs for route in schedule.routes.values()]
        conditions = len(mission.objectives) + len(mission.deadlines)
        conditions += sum(len(routes) if rule.each_robot else 1 for rule in mission.rules)
        work: float = parameters.POLISH_TRIAL + parameters.POLISH_CONDITION * conditions
        entries = [int(runs.suffix[0, 1]) for runs in routes]
        for runs, entry in zip(routes, entries, strict=True):
            laps = 1 + (max(entries) - entry) / schedule.period
            arrivals = count_arrivals(runs.prefix) + laps * count_arrivals(runs.suffix)
            work += parameters.POLISH_ROW * len(runs.rows) + parameters.POLISH_ARRIVAL * arrivals
        return work
