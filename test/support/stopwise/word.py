"""The team word of a plan: one letter for each instant at which some robot arrives."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from lomp_planner.errors import WrongPlanError
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.logic.formula import Formula, Op
from lomp_planner.mission.model import Mission, Objective
from lomp_planner.mission.past import Letter

if TYPE_CHECKING:
    from support.stopwise.replay import Replay


@dataclass(frozen=True)
class Gap:
    """An objective's longest wait once the routes repeat: from tick ``begin`` to tick ``end``.

    ``instants`` are the ticks at which it holds, in the prefix and in the first period.
    """

    objective: Objective
    instants: tuple[int, ...]
    begin: int
    end: int

    @property
    def ticks(self) -> int:
        """The length of the wait."""
        return self.end - self.begin

    @property
    def cost(self) -> int:
        """The length times the objective's weight."""
        return self.ticks * self.objective.weight


@dataclass(frozen=True)
class TeamWord:
    """The letters of the prefix and of one period. Those from index ``loop`` on repeat for ever.

    Letter ``i`` is at tick ``times[i]``. ``occurrences`` has, for each proposition that ever
    holds, lists of the ticks at which it does.
    """

    times: tuple[int, ...]
    loop: int
    period: int
    occurrences: Mapping[str, list[list[int]]]
    objectives: tuple[Objective, ...]

    @cached_property
    def signals(self) -> tuple[Letter, ...]:
        """The propositions that hold at each of ``times``, as `Mission.signals` gives them."""
        letters: list[set[str]] = [set() for _ in self.times]
        for name in self.occurrences:
            for index in self.indices(name):
                letters[index].add(name)
        return tuple(map(frozenset, letters))

    @cached_property
    def letters(self) -> tuple[Letter, ...]:
        """The propositions that hold at each of ``times``, as a user could write them."""
        hidden = {name for name in self.occurrences if "\0" in name}
        return tuple(letter - hidden for letter in self.signals) if hidden else self.signals

    @cached_property
    def lasso(self) -> Lasso:
        """The word without its times, on which formulas have a value."""
        return Lasso(len(self.times), self.loop, self.indices)

    def after(self, witness: tuple[Letter, ...]) -> Lasso:
        """`lasso`, with the letters of ``witness`` before it."""
        shift = len(witness)

        def indices(name: str) -> Iterator[int]:
            yield from (index for index, letter in enumerate(witness) if name in letter)
            yield from (index + shift for index in self.indices(name))

        return Lasso(len(self.times) + shift, self.loop + shift, indices) if shift else self.lasso

    def indices(self, name: str) -> Iterator[int]:
        """The letters in which a proposition holds, in no order and perhaps more than once."""
        ticks = itertools.chain.from_iterable(self.occurrences.get(name, ()))
        return map(self._index_of_time.__getitem__, ticks)

    def instants(self, condition: Formula) -> tuple[int, ...]:
        """The ticks at which a Boolean formula holds, in the prefix and in the first period."""
        if condition.op is Op.ATOM:
            return tuple(sorted(set[int]().union(*self.occurrences.get(condition.name, ()))))
        return tuple(self.times[index] for index in self.lasso.where(condition))

    def longest_wait(self, instants: tuple[int, ...], text: str) -> tuple[int, int]:
        """The first two of the repeating ``instants`` of a condition that are farthest apart."""
        lap = instants[bisect.bisect_left(instants, self.times[self.loop]) :]
        if not lap:
            raise WrongPlanError(f"`{text}` must hold again and again, but no suffix makes it so")
        gaps = itertools.pairwise([*lap, lap[0] + self.period])
        return max(gaps, key=lambda gap: gap[1] - gap[0])

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        """The longest gap of each of the mission's objectives, in their order."""
        found = ((objective, self.instants(objective.formula)) for objective in self.objectives)
        return tuple(Gap(o, ticks, *self.longest_wait(ticks, o.text)) for o, ticks in found)

    @cached_property
    def _index_of_time(self) -> dict[int, int]:
        return {t: index for index, t in enumerate(self.times)}


def spell(mission: Mission, run: Replay, only: Set[str] | None = None) -> TeamWord:
    """The word of a replay."""
    team = {robot.name: robot for robot in mission.robots}
    names = set(only or ())
    wanted = names | {n[i + 1 :] for n in names for i, char in enumerate(n) if char == "."}
    tables = [roadmap.labels for roadmap in mission.maps]
    own = {vertex for robot in mission.robots for vertex in robot.own_labels}
    visits = mission.visits

    def matters(vertex: str) -> bool:
        if only is None or vertex in wanted or vertex in visits or vertex in own:
            return True
        return any(not wanted.isdisjoint(labels.get(vertex, ())) for labels in tables)

    occurrences: dict[str, list[list[int]]] = {}
    for (robot, vertex, action), ticks in run.arrivals(matters).items():
        emit = mission.signals if vertex in visits else mission.emits
        for name in emit(team[robot], vertex, action):
            occurrences.setdefault(name, []).append(ticks)
    times = run.instants()
    loop = bisect.bisect_left(times, run.settled)
    return TeamWord(times, loop, run.period, occurrences, mission.objectives)


def mentioned(mission: Mission) -> set[str]:
    """The propositions that occur in the mission's rules, objectives or deadlines."""
    conditions = (*mission.objectives, *mission.deadlines)
    names = {name for condition in conditions for name in condition.formula.propositions}
    for rule in mission.rules:
        owners = [f"{robot.name}." for robot in mission.robots] if rule.each_robot else [""]
        names.update(map("".join, itertools.product(owners, rule.formula.propositions)))
    return names
