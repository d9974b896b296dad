"""The team word of a plan: one letter for each instant at which some robot arrives.

It is held as the ticks at which each proposition holds, so a long wait costs as little as a short
one. A formula is judged on a shorter word that it cannot tell from the real one.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lomp_planner.errors import WrongPlanError
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.logic.formula import Formula, Op
from lomp_planner.mission.model import Deadline, Mission, Objective
from lomp_planner.mission.past import Letter
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.jobs import held_at_first
from lomp_planner.plans.names import places_of
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.replay import Replay, replay
from lomp_planner.plans.ticks import Column, Ticks, ranges

_NO_ROWS = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Gap:
    """A wait for an objective, from tick ``begin`` to tick ``end``.

    ``instants`` are the ticks at which it holds, in the prefix and in the first period.
    """

    objective: Objective
    instants: Ticks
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


@dataclass(frozen=True, eq=False)
class TeamWord:
    """The letters of the prefix and of one period, which repeats from tick `settled` on.

    ``occurrences`` has, for each proposition that ever holds, the rows of ``run`` that emit it.
    The plan takes over at tick ``begins``. ``finish`` is the mission's measure of that name.
    """

    run: Replay
    occurrences: Mapping[str, list[Column]]
    objectives: tuple[Objective, ...]
    begins: int = 0
    finish: int = 0
    _held: dict[str, Ticks] = field(default_factory=dict)

    @property
    def period(self) -> int:
        """The plan's period."""
        return self.run.period

    @property
    def settled(self) -> int:
        """The tick from which every robot is in its suffix."""
        return self.run.settled

    @cached_property
    def arrivals(self) -> Ticks:
        """The ticks that have a letter."""
        return Ticks.union(self.run.begin, self.run.last + 1)

    def letters_at(self, ticks: Column, names: Iterable[str]) -> list[Letter]:
        """Which of ``names`` hold at each of ``ticks``."""
        letters = [frozenset[str]()] * len(ticks)
        for name in names:
            for index in self.held(name).covers(ticks).nonzero()[0].tolist():
                letters[index] |= {name}
        return letters

    def held(self, name: str) -> Ticks:
        """The ticks at which a proposition holds."""
        if name not in self._held:
            rows = np.concatenate(self.occurrences.get(name, [_NO_ROWS]))
            self._held[name] = Ticks.union(self.run.begin[rows], self.run.last[rows] + 1)
        return self._held[name]

    def changes(self, names: Iterable[str], *others: Column | list[int]) -> Column:
        """The ticks, in order, between which each of ``names`` holds throughout or not at all.

        Among them are the word's first, `settled`, the end of that period, and ``others``.
        """
        bounds = [self.run.begin[0], self.settled, self.settled + self.period]
        edges = [edge for held in map(self.held, names) for edge in (held.begins, held.ends)]
        ticks = np.sort(np.concatenate([bounds, *edges, *others]))
        return ticks[np.concatenate(([True], ticks[1:] != ticks[:-1]))]

    def holds(self, condition: Formula) -> Ticks:
        """The ticks at which a Boolean formula holds, in the prefix and in the first period."""
        if condition.op is Op.ATOM:
            return self.held(condition.name)
        silences = []
        if Lasso.from_letters([()], 0).satisfies(condition):
            silences = [self.arrivals.begins, self.arrivals.ends]
        ticks = self.changes(condition.propositions, *silences)
        lasso = Lasso(len(ticks), 0, lambda n: self.held(n).covers(ticks).nonzero()[0].tolist())
        found = np.array(lasso.where(condition), dtype=np.int64)
        if silences:
            found = found[self.arrivals.covers(ticks[found])]
        return Ticks.union(ticks[found], ticks[found + 1])

    def instants(self, condition: Formula) -> tuple[int, ...]:
        """`holds`, spelt out."""
        return self.holds(condition).spelt()

    def satisfies(self, formula: Formula, witness: tuple[Letter, ...] = ()) -> bool:
        """Whether ``formula`` holds of the letters of ``witness`` and then this word."""
        return ShortWord(self, [formula]).after(witness).satisfies(formula)

    def longest_wait(self, instants: Ticks, text: str) -> tuple[int, int]:
        """The first two of the repeating ``instants`` of a condition that are farthest apart."""
        lap = instants.since(self.settled)
        if not len(lap.begins):
            raise WrongPlanError(f"`{text}` must hold again and again, but no suffix makes it so")
        nexts = np.concatenate((lap.begins[1:], lap.begins[:1] + self.period))
        index = (nexts - lap.ends).argmax()
        begin, end = int(lap.ends[index]) - 1, int(nexts[index])
        return (begin, end) if end - begin > 1 else (self.settled, self.settled + 1)

    def due_times(self, deadline: Deadline, first: int, instants: Ticks) -> Column:
        """When a deadline was due that is met at each of ``instants.begins``, which has some."""
        renewed = self._lasts(instants)[:-1] + deadline.every
        return np.concatenate(([first], np.maximum(renewed, first)))

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        """The longest gap of each of the mission's objectives once the routes repeat."""
        found = ((objective, self.holds(objective.formula)) for objective in self.objectives)
        return tuple(Gap(o, ticks, *self.longest_wait(ticks, o.text)) for o, ticks in found)

    @property
    def cost(self) -> int:
        """The plan's cost, which is the ``finish`` where there is no objective."""
        return self.worst.cost if self.objectives else self.finish

    @cached_property
    def worst(self) -> Gap:
        """The first of `gaps` that sets the plan's cost. There must be an objective."""
        return max(self.gaps, key=lambda gap: gap.cost)

    @cached_property
    def worst_from_start(self) -> Gap:
        """The costliest gap of all, be it in the prefix or before an objective first holds."""
        found = [self.worst]
        for gap in self.gaps:
            begins = np.concatenate(([self.begins], self._lasts(gap.instants)[:-1]))
            index = (gap.instants.begins - begins).argmax()
            ends = int(begins[index]), int(gap.instants.begins[index])
            found.append(Gap(gap.objective, gap.instants, *ends))
        return max(found, key=lambda gap: gap.cost)

    def _lasts(self, instants: Ticks) -> Column:
        """The last tick of each interval. What holds in the lap before a cut lasts through it."""
        lasts = instants.ends - 1
        if self.run.cuts:
            cuts: Column = np.array(self.run.cuts)
            cut, resumed = cuts[:, 0], cuts[:, 1]
            index = np.searchsorted(instants.begins, cut) - 1
            recurs = (index >= 0) & (lasts[index] >= cut - self.period)
            lasts[index[recurs]] += (resumed - cut)[recurs]
        return lasts


class ShortWord:
    """A team word as ``formulas`` see it, with few repeats of a letter.

    A formula in which at most n ``X`` are nested cannot tell n + 1 equal letters in a row from more
    (Kučera and Strejček, "The stuttering principle revisited"). So of each longer run only the
    first and the last n are kept, and each subformula has the value there that it has in the whole
    word. The formulas' propositions are read with ``owner`` before them.
    """

    def __init__(self, word: TeamWord, formulas: Collection[Formula], owner: str = "") -> None:
        self._word, self._owner = word, owner
        self._ticks = word.changes({owner + name for f in formulas for name in f.propositions})
        self._whole = word.arrivals.count_before(self._ticks)
        most = max(map(_nested_nexts, formulas), default=0) + 1
        self._kept = np.zeros_like(self._whole)
        np.minimum(self._whole[1:] - self._whole[:-1], most).cumsum(out=self._kept[1:])
        self._length = int(self._kept[-1])
        self._loop = int(self._kept[self._ticks.searchsorted(word.settled)])
        self._lasso = Lasso(self._length, self._loop, self._indices)

    def after(self, witness: tuple[Letter, ...]) -> Lasso:
        """The word, with the letters of ``witness`` before it."""
        shift = len(witness)

        def indices(name: str) -> Iterator[int]:
            yield from (i for i, letter in enumerate(witness) if self._owner + name in letter)
            yield from (index + shift for index in self._indices(name))

        return Lasso(self._length + shift, self._loop + shift, indices) if shift else self._lasso

    def tick(self, index: int) -> int:
        """The tick of a letter."""
        run = self._kept.searchsorted(index, "right") - 1
        run += index > self._kept[run]
        return self._word.arrivals.nth(self._whole[run] - self._kept[run] + index)

    def _indices(self, name: str) -> list[int]:
        held = self._word.held(self._owner + name)
        begins, ends = (self._kept[self._ticks.searchsorted(t)] for t in (held.begins, held.ends))
        indices: list[int] = ranges(begins, ends)[1].tolist()
        return indices


def _nested_nexts(formula: Formula) -> int:
    deepest, pending = 0, [(formula, 0)]
    for node, depth in pending:
        depth += node.op is Op.NEXT
        deepest = max(deepest, depth)
        pending += [(operand, depth) for operand in node.operands if operand.operands]
    return deepest


def team_word(mission: Mission, plan: Plan, only: Set[str] | None = None) -> TeamWord:
    """The word that the routes of a verified plan spell.

    It is quicker to make with ``only`` some propositions, and then may lack the others.
    """
    if not plan.robots or plan.period is None:
        raise WrongPlanError(f"the plan has no routes: its status is {plan.status}")
    run = replay(on_floor(mission, plan).robots, plan.period)
    return spell(under_way(mission, plan), run, only)


def spell(mission: Mission, run: Replay, only: Set[str] | None = None) -> TeamWord:
    """The word of a replay."""
    team = {robot.name: robot for robot in mission.robots}
    matters = (set(run.vertices) if only is None else places_of(mission, only)).__contains__
    own = {robot.name: robot.own_labels for robot in mission.robots if robot.own_labels}
    visits = mission.visits
    occurrences: dict[str, list[Column]] = {}
    for (robot, vertex, action), rows in run.visits(matters, own):
        emit = mission.signals if vertex in visits else mission.emits
        for name in emit(team[robot], vertex, action):
            occurrences.setdefault(name, []).append(rows)
    for robot, job, rows in completions(mission, run):
        for name in (job, f"{robot}.{job}"):
            occurrences.setdefault(name, []).append(rows)
    return TeamWord(run, occurrences, mission.objectives, mission.past.at if mission.past else 0)


def completions(mission: Mission, run: Replay) -> Iterator[tuple[str, str, Column]]:
    """A robot, a job, and the rows at which the one gets the other done. Its jobs are verified.

    The steps come in order, and a cut leaves out whole jobs, so they can be told by counting.
    """
    jobs = mission.jobs_by_name
    for robot, name, rows in run.servings():
        held, steps = held_at_first(mission, robot), len(jobs[name].steps)
        served = held.served if held and held.job == name else 0
        if len(done := rows[(jobs[name].counts - served) % steps :: steps]):
            yield robot, name, done
