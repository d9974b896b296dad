"""The plan in hand, which only a verified plan that is no worse replaces."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.polish.tracks import Track, duration, with_least_period
from lomp_planner.errors import LimitReachedError, WrongPlanError
from lomp_planner.mission.model import Edge, Mission, Roadmap
from lomp_planner.plans.jobs import servings
from lomp_planner.plans.names import mentioned
from lomp_planner.plans.plan import Schedule
from lomp_planner.plans.runs import TICK
from lomp_planner.plans.ticks import Column, Ticks
from lomp_planner.plans.verifier import checked_word
from lomp_planner.plans.word import TeamWord


class Penalty(NamedTuple):
    """How far deadlines are from comfortable, and gaps from the start above the cost."""

    pressure: float
    lateness: int


class Incumbent:
    """A ``schedule``, its ``tracks`` in the order of the robots, and the ``work`` that is left."""

    def __init__(self, mission: Mission, schedule: Schedule) -> None:
        self.mission, self.schedule, self._cost = mission, schedule, schedule.cost
        self.work: float = parameters.POLISHING
        routes = {robot.name: schedule.routes[robot.name] for robot in mission.robots}
        self.tracks = [
            Track.of(route, schedule.period, servings(mission, name, route.runs)).earliest
            for name, route in routes.items()
        ]
        #: The propositions that the mission mentions, and those of its objectives.
        self.mentioned = mentioned(mission)
        self.optimised = {p for goal in mission.objectives for p in goal.formula.propositions}
        #: For each proposition of a deadline, the shortest ``every`` that it serves.
        deadlines = sorted(mission.deadlines, key=lambda deadline: -deadline.every)
        self.everies = {p: d.every for d in deadlines for p in d.formula.propositions}
        # A charge is a chore too, which is due when what it gives has been used.
        for robot in mission.robots:
            for action in robot.actions:
                if action.charges and robot.battery:
                    self.mentioned.add(name := f"{robot.name}.{action.name}")
                    self.everies.setdefault(name, min(action.charges, robot.battery.lasts))
        self._lanes: dict[Roadmap, dict[str, list[Edge]]] = {}
        self._standing: Penalty | None = None
        self.read(*self.tracks)

    @property
    def standing(self) -> Penalty:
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

    def offer(
        self, tracks: Sequence[Track], must_gain: bool = False, may_lose: bool = False
    ) -> bool:
        """Adopt tracks that keep the mission, with no more cost or ``finish``.

        Nor may the pressure or the lateness grow, unless they ``may_lose``.
        """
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
            if word.cost > self.schedule.cost or word.finish > self.schedule.finish:
                return False
        except (WrongPlanError, LimitReachedError):
            return False
        old, new = self.standing, self._judge(word)
        loses = new.pressure > old.pressure or new.lateness > old.lateness
        if (loses and not may_lose) or (must_gain and new == old):
            return False
        self.schedule, self._standing = Schedule(routes, period, word.cost, word.finish), new
        self.tracks = [track.earliest for track in tracks]
        return True

    def _judge(self, word: TeamWord) -> Penalty:
        def lasts(instants: Ticks) -> Column:
            """The start, or the last tick at which a condition held, before each interval."""
            return np.append(word.begins, instants.ends[:-1] - 1)

        pressure, lateness = 0.0, 0
        for deadline, first in zip(self.mission.deadlines, self.mission.dues, strict=True):
            instants = word.holds(deadline.formula)
            since, until = word.longest_wait(instants, deadline.text)
            allowed = word.due_times(deadline, first, instants) - lasts(instants)
            used = (instants.begins - lasts(instants)) / allowed.clip(1)
            for share in float(used.max()), (until - since) / deadline.every:
                pressure += max(0, share - parameters.COMFORTABLE_SHARE)
        for gap in word.gaps:
            if gap.objective.formula.propositions:
                longest = int((gap.instants.begins - lasts(gap.instants)).max())
                lateness += max(0, longest * gap.objective.weight - self._cost)
        return Penalty(round(pressure, 9), lateness)

    def _price(self, schedule: Schedule) -> float:
        """The work of verifying a schedule."""
        mission = self.mission
        conditions = len(mission.objectives) + len(mission.deadlines)
        conditions += sum(len(mission.robots) if rule.each_robot else 1 for rule in mission.rules)
        work = parameters.POLISH_TRIAL + parameters.POLISH_CONDITION * conditions
        return work + parameters.POLISH_ROW * count_rows(schedule)


def count_rows(schedule: Schedule) -> int:
    """The rows of the routes, unrolled until all have settled, unless a robot is parked."""
    routes, period = [route.runs for route in schedule.routes.values()], schedule.period
    settled, rows = max(int(runs.suffix[0, TICK]) for runs in routes), 0
    for runs in routes:
        _, entry, action, waits = runs.suffix[0, :4].tolist()
        laps = 0 if (action, waits + 1) == (0, period) else (settled - entry) // period
        rows += len(runs.rows) + laps * len(runs.suffix)
    return rows
