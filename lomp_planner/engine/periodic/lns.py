"""Large neighbourhood search on a pattern (Shaw 1998): mend one fault at a time until none is left.

The rules come first. A change is kept unless it makes things worse, and when no change helps, the
rules that are still broken grow dearer. Once all are kept, annealing takes out the conflicts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels.cyclic_word import UNIT
from lomp_planner.engine.kernels.stretches import STAYS
from lomp_planner.engine.periodic.annealer import ConflictAnnealer, is_stuck
from lomp_planner.engine.periodic.destroy_repair import Cut, DestroyRepair
from lomp_planner.engine.periodic.neighbourhoods import Neighbourhoods
from lomp_planner.engine.periodic.parking import park_spare_robots
from lomp_planner.engine.periodic.pattern import CONSTRAINT_WEIGHT, CyclicPattern, Evaluation, Walk
from lomp_planner.engine.periodic.warm_start import warm_start

# Where robots are plenty, spare ones should avoid conflicts. Where few, none may go to waste.
_ROBOT_PRICES = UNIT // 8, UNIT // 2, 5 * UNIT // 4
# A robot that can neither park nor work is worse than the few conflicts that placing it may cause.
_UNPLACED_PRICE = 4 * UNIT
# The rules are far easier to keep with so many more robots, and the annealer gives them back.
# It cannot pass work to another group, so where there are several only every other search borrows.
_CREDIT = 0.22
# After a near miss of the annealer's, a tour is made afresh: so often, within so many faults.
_FRESH_TOURS, _NEAR_MISS = 2, 4
# One change in twenty that adds a conflict is kept, which gets the search off a plateau.
_TEMPERATURE = 0.35 * UNIT
# A plan of this many stops is verified, and taken as the past of another, in some milliseconds.
_FEW_STOPS = 5000
# Of a tour's steps aside and back, so many may prove needed before the rest are taken to be.
_MOST_SIDESTEPS = 12


class PatternLns:
    """The search on one pattern. Unless for the ``whole_team``, spare robots are left out.

    The tours of ``start`` are put in first. ``_idlers`` has how many robots of each group may be
    left without a tour.
    """

    def __init__(
        self,
        pattern: CyclicPattern,
        whole_team: bool = True,
        apart: bool = False,
        start: Sequence[Walk] = (),
    ) -> None:
        self.pattern, self._model, self._chance = pattern, pattern.model, pattern.model.chance
        self._idlers = [len(c.idlers) if whole_team else c.robots for c in self._model.groups]
        self._whole_team = whole_team
        self._neighbourhoods = Neighbourhoods(pattern, apart)
        self._scarce_price = self._chance.choice(_ROBOT_PRICES)
        borrows = all(self._idlers) and (len(self._idlers) == 1 or self._chance.random() < 0.5)
        pattern.credit = _CREDIT if borrows else 0
        if start:
            warm_start(start, pattern)
        self._evaluation = pattern.judge()
        self.fewest_faults = math.inf

    def run(self, patience: int, until: float) -> bool:
        """True once the pattern is clean and has every robot.

        Gives up when the worker's clock reads ``until``, or after ``patience`` changes without a
        new best, or fewer if much is wrong.
        """
        worker, best, stale, fresh = self._model.worker, math.inf, 0, _FRESH_TOURS
        while worker.clock < until:
            worker.synchronise()
            if self._evaluation.keeps_rules and not any(self._unplaced()):
                if not self._remove_conflicts(patience, until):
                    if not fresh or self.fewest_faults > _NEAR_MISS:
                        return False
                    self._give_up_tours()
                    best, fresh = math.inf, fresh - 1
                    continue
                stranded = park_spare_robots(self.pattern) if self._whole_team else set()
                if not stranded:
                    return True
                self._idlers = [n * (at not in stranded) for at, n in enumerate(self._idlers)]
                self._evaluation, best = self.pattern.judge(), math.inf
            self._change()
            evaluation = self._evaluation
            wrong = int(evaluation.faults.sum()) + sum(evaluation.unfit.values())
            faults = 8 * wrong / UNIT + evaluation.conflict_count / 2 + 4 * sum(self._unplaced())
            best, stale = min(best, faults), 0 if faults < best else stale + 1
            self.fewest_faults = best if fresh == _FRESH_TOURS else self.fewest_faults
            if is_stuck(stale, patience, best):
                break
            if stale % 4 == 3:
                self._raise_weights()
        return False

    def economise(self, patience: int, until: float, enough: int) -> None:
        """Free robots from a clean pattern until ``enough`` are spare, and keep it clean."""
        pattern, groups = self.pattern, range(len(self._idlers))
        while sum(map(pattern.spare, groups)) < enough:
            tours, spared = pattern.tours, list(map(pattern.spare, groups))
            spared[self._chance.choice(tours).group] += 1
            if ConflictAnnealer(pattern, self._idlers, spared).run(patience, until):
                pattern.replace(tours)
                return

    def shorten(self, patience: int, until: float) -> None:
        """Halve a clean pattern's long plan while that is quickly done, and keep it clean."""
        pattern, model = self.pattern, self._model
        while model.worker.clock < until:
            tours, allowed = pattern.tours, pattern.most_laps
            period = math.lcm(*(tour.length for tour in tours))
            long = period * len(model.team.members) > _FEW_STOPS
            if not long or period == max(tour.length for tour in tours):
                return
            pattern.most_laps = max(1, period // pattern.period // 2)
            if ConflictAnnealer(pattern, self._idlers).run(patience, until) or park_spare_robots(
                pattern
            ):
                pattern.replace(tours)
                pattern.most_laps = allowed
                return

    def polish(self, changes: int) -> None:
        """Take needless driving out of a clean pattern, and keep it clean."""
        pattern, self._evaluation = self.pattern, self.pattern.judge()
        for _ in range(changes):
            tour = self._chance.choices(pattern.tours, [len(t.arcs) for t in pattern.tours])[0]
            if not tour.rows[:, STAYS].all():
                self._drive_less(
                    self._neighbourhoods.around(tour, self._chance.randrange(len(tour.arcs)), 8)
                )
        for _ in range(len(pattern.tours)):
            tour, tried = pattern.tours[0], 0
            while tried < _MOST_SIDESTEPS and (
                cuts := self._neighbourhoods.sidesteps(tour)[tried:]
            ):
                if self._drive_less(cuts[0]):
                    tour = pattern.tours[-1]
                else:
                    tried += 1
            pattern.tours.remove(tour)
            pattern.tours.append(tour)

    def _remove_conflicts(self, patience: int, until: float) -> bool:
        pattern = self.pattern
        pattern.credit = 0
        self._evaluation = pattern.judge()
        if not self._evaluation.is_clean:
            self.fewest_faults = ConflictAnnealer(pattern, self._idlers).run(patience, until)
            self._evaluation = pattern.judge()
        return self._evaluation.is_clean

    def _give_up_tours(self) -> None:
        """Take out a tour, rather a short one, and more until no robot is borrowed."""
        pattern = self.pattern
        choices = [t for t in pattern.tours if pattern.spare(t.group) < 0] or pattern.tours
        while choices:
            tour = min(self._chance.choices(choices, k=2), key=lambda tour: tour.length)
            pattern.tours.remove(tour)
            pattern.book(tour, -1)
            choices = [tour for tour in pattern.tours if pattern.spare(tour.group) < 0]
        self._evaluation = pattern.judge()

    def _drive_less(self, cut: Cut) -> bool:
        pattern = self.pattern
        move = DestroyRepair(pattern, [-CONSTRAINT_WEIGHT * UNIT] * len(self._idlers))
        move.cut([cut], 0)
        if move.close() and pattern.tours[-1].length == cut.tour.length:
            evaluation = pattern.judge()
            if evaluation.is_clean and evaluation.driving < self._evaluation.driving:
                self._evaluation = evaluation
                return True
        move.undo()
        return False

    def _unplaced(self) -> list[int]:
        """For each group, the robots that still need a tour."""
        groups, used = self._model.groups, self.pattern.used
        return [max(groups[at].robots - idle - used(at), 0) for at, idle in enumerate(self._idlers)]

    def _change(self) -> None:
        pattern, evaluation, chance = self.pattern, self._evaluation, self._chance
        filling = not evaluation.constraints
        prices = [self._robot_price(group, filling) for group in range(len(self._idlers))]
        before, move = self._energy(evaluation, prices), DestroyRepair(pattern, prices)
        changes, idle = (
            self._neighbourhoods,
            [at for at, count in enumerate(self._unplaced()) if count],
        )
        urges = {
            changes.mend_constraint: 2 * bool(evaluation.constraints),
            changes.mend_tour: bool(evaluation.unfit),
        }
        if filling and idle and chance.random() * (1 + sum(urges.values())) <= 1:
            changes.place_robot(move, chance.choice(idle))
        else:
            chance.choices(list(urges), list(urges.values()))[0](move, evaluation)
        if move.close():
            evaluation = pattern.judge()
            if self._energy(evaluation, prices) <= before + _TEMPERATURE * chance.expovariate(1):
                self._evaluation = evaluation
                return
        move.undo()

    def _robot_price(self, group: int, filling: bool) -> int:
        if filling and (not self._idlers[group] or self._unplaced()[group]):
            return -_UNPLACED_PRICE
        scarce = 6 * self.pattern.spare(group) <= self._model.groups[group].robots
        return self._scarce_price if scarce else min(_ROBOT_PRICES)

    def _energy(self, evaluation: Evaluation, prices: list[int]) -> int:
        robots = sum(prices[t.group] * t.length for t in self.pattern.tours) // self.pattern.period
        word = int(evaluation.faults @ self.pattern.word.weights)
        own = CONSTRAINT_WEIGHT * sum(evaluation.unfit.values())
        return word + own + evaluation.conflict_count * UNIT // 2 + robots + evaluation.driving

    def _raise_weights(self) -> None:
        weights, faulty = self.pattern.word.weights, self._evaluation.faults > 0
        weights[faulty] += np.clip(weights[faulty] // 4, 1, CONSTRAINT_WEIGHT // 8)
