"""Large neighbourhood search on a pattern (Shaw 1998): mend one fault at a time until none is left.

The rules come first. A change is kept unless it makes things worse, and when no change helps, the
rules that are still broken grow dearer. Once all are kept, an `Untangler` takes out the clashes.
"""

from __future__ import annotations

import math

import numpy as np

from lomp_planner.engine.kernels.cyclic_word import UNIT
from lomp_planner.engine.kernels.tours import STAYS
from lomp_planner.engine.searches.patterns.changes import Changes, Tours
from lomp_planner.engine.searches.patterns.parking import park_spare_robots
from lomp_planner.engine.searches.patterns.pattern import CONCERN_WEIGHT, Pattern, Verdict
from lomp_planner.engine.searches.patterns.surgery import Cut, Surgery
from lomp_planner.engine.searches.patterns.untangler import Untangler, is_stuck

# Where robots are plenty, spare ones should avoid clashes. Where few, none may go to waste.
_ROBOT_PRICES = UNIT // 8, UNIT // 2, 5 * UNIT // 4
# A robot that can neither park nor work is worse than the few clashes that placing it may cause.
_UNPLACED_PRICE = 4 * UNIT
# The rules are far easier to keep with so many more robots, and the untangler gives them back.
# It cannot pass work to another crew, so where there are several only every other search borrows.
_CREDIT = 0.22
# After a near miss of the untangler's, a tour is made afresh: so often, within so many faults.
_FRESH_TOURS, _NEAR_MISS = 2, 4
# One change in twenty that adds a clash is kept, which gets the search off a plateau.
_TEMPERATURE = 0.35 * UNIT
# A plan of this many stops is verified, and taken as the past of another, in some milliseconds.
_FEW_STOPS = 5000
# Of a tour's steps aside and back, so many may prove needed before the rest are taken to be.
_MOST_SIDESTEPS = 12


class Repair:
    """The search on one pattern. Unless for the ``whole_team``, spare robots are left out.

    ``_idlers`` has how many robots of each crew may be left without a tour.
    """

    def __init__(self, pattern: Pattern, whole_team: bool = True, tours: Tours = Tours.ANY) -> None:
        self.pattern, self._ground, self._chance = pattern, pattern.ground, pattern.ground.chance
        self._idlers = [len(c.idlers) if whole_team else c.robots for c in self._ground.crews]
        self._whole_team = whole_team
        self._changes = Changes(pattern, tours)
        self._scarce_price = self._chance.choice(_ROBOT_PRICES)
        self._verdict = pattern.judge()
        borrows = all(self._idlers) and (len(self._idlers) == 1 or self._chance.random() < 0.5)
        pattern.credit = _CREDIT * (borrows and tours is not Tours.SHORTEST)
        self.fewest_faults = math.inf

    def run(self, patience: int, until: float) -> bool:
        """True once the pattern is clean and has every robot.

        Gives up when the worker's clock reads ``until``, or after ``patience`` changes without a
        new best, or fewer if much is wrong.
        """
        worker, best, stale, fresh = self._ground.worker, math.inf, 0, _FRESH_TOURS
        while worker.clock < until:
            worker.synchronise()
            if self._verdict.keeps_rules and not any(self._unplaced()):
                if not self._untangle(patience, until):
                    if not fresh or self.fewest_faults > _NEAR_MISS:
                        return False
                    self._give_up_tours()
                    best, fresh = math.inf, fresh - 1
                    continue
                stranded = park_spare_robots(self.pattern) if self._whole_team else set()
                if not stranded:
                    return True
                self._idlers = [n * (at not in stranded) for at, n in enumerate(self._idlers)]
                self._verdict, best = self.pattern.judge(), math.inf
            self._change()
            verdict = self._verdict
            wrong = int(verdict.faults.sum()) + sum(verdict.unfit.values())
            faults = 8 * wrong / UNIT + verdict.clash_count / 2 + 4 * sum(self._unplaced())
            best, stale = min(best, faults), 0 if faults < best else stale + 1
            self.fewest_faults = best if fresh == _FRESH_TOURS else self.fewest_faults
            if is_stuck(stale, patience, best):
                break
            if stale % 4 == 3:
                self._raise_weights()
        return False

    def economise(self, patience: int, until: float, enough: int) -> None:
        """Free robots from a clean pattern until ``enough`` are spare, and keep it clean."""
        pattern, crews = self.pattern, range(len(self._idlers))
        while sum(map(pattern.spare, crews)) < enough:
            tours, spared = pattern.tours, list(map(pattern.spare, crews))
            spared[self._chance.choice(tours).crew] += 1
            if Untangler(pattern, self._idlers, spared).run(patience, until):
                pattern.replace(tours)
                return

    def shorten(self, patience: int, until: float) -> None:
        """Halve a clean pattern's long plan while that is quickly done, and keep it clean."""
        pattern, ground = self.pattern, self._ground
        while ground.worker.clock < until:
            tours, allowed = pattern.tours, pattern.most_laps
            period = math.lcm(*(tour.length for tour in tours))
            long = period * len(ground.team.members) > _FEW_STOPS
            if not long or period == max(tour.length for tour in tours):
                return
            pattern.most_laps = max(1, period // pattern.period // 2)
            if Untangler(pattern, self._idlers).run(patience, until) or park_spare_robots(pattern):
                pattern.replace(tours)
                pattern.most_laps = allowed
                return

    def polish(self, changes: int) -> None:
        """Take needless driving out of a clean pattern, and keep it clean."""
        pattern, self._verdict = self.pattern, self.pattern.judge()
        for _ in range(changes):
            tour = self._chance.choices(pattern.tours, [len(t.arcs) for t in pattern.tours])[0]
            if not tour.rows[:, STAYS].all():
                self._drive_less(
                    self._changes.around(tour, self._chance.randrange(len(tour.arcs)), 8)
                )
        for _ in range(len(pattern.tours)):
            tour, tried = pattern.tours[0], 0
            while tried < _MOST_SIDESTEPS and (cuts := self._changes.sidesteps(tour)[tried:]):
                if self._drive_less(cuts[0]):
                    tour = pattern.tours[-1]
                else:
                    tried += 1
            pattern.tours.remove(tour)
            pattern.tours.append(tour)

    def _untangle(self, patience: int, until: float) -> bool:
        pattern = self.pattern
        pattern.credit = 0
        self._verdict = pattern.judge()
        if not self._verdict.is_clean:
            self.fewest_faults = Untangler(pattern, self._idlers).run(patience, until)
            self._verdict = pattern.judge()
        return self._verdict.is_clean

    def _give_up_tours(self) -> None:
        """Take out a tour, rather a short one, and more until no robot is borrowed."""
        pattern = self.pattern
        choices = [t for t in pattern.tours if pattern.spare(t.crew) < 0] or pattern.tours
        while choices:
            tour = min(self._chance.choices(choices, k=2), key=lambda tour: tour.length)
            pattern.tours.remove(tour)
            pattern.book(tour, -1)
            choices = [tour for tour in pattern.tours if pattern.spare(tour.crew) < 0]
        self._verdict = pattern.judge()

    def _drive_less(self, cut: Cut) -> bool:
        pattern = self.pattern
        surgery = Surgery(pattern, [-CONCERN_WEIGHT * UNIT] * len(self._idlers))
        surgery.cut([cut], 0)
        if surgery.close() and pattern.tours[-1].length == cut.tour.length:
            verdict = pattern.judge()
            if verdict.is_clean and verdict.driving < self._verdict.driving:
                self._verdict = verdict
                return True
        surgery.undo()
        return False

    def _unplaced(self) -> list[int]:
        """For each crew, the robots that still need a tour."""
        crews, used = self._ground.crews, self.pattern.used
        return [max(crews[at].robots - idle - used(at), 0) for at, idle in enumerate(self._idlers)]

    def _change(self) -> None:
        pattern, verdict, chance = self.pattern, self._verdict, self._chance
        filling = not verdict.concerns
        prices = [self._robot_price(crew, filling) for crew in range(len(self._idlers))]
        before, surgery = self._energy(verdict, prices), Surgery(pattern, prices)
        changes, idle = self._changes, [at for at, count in enumerate(self._unplaced()) if count]
        urges = {
            changes.mend_concern: 2 * bool(verdict.concerns),
            changes.mend_tour: bool(verdict.unfit),
        }
        if filling and idle and chance.random() * (1 + sum(urges.values())) <= 1:
            changes.place_robot(surgery, chance.choice(idle))
        else:
            chance.choices(list(urges), list(urges.values()))[0](surgery, verdict)
        if surgery.close():
            verdict = pattern.judge()
            if self._energy(verdict, prices) <= before + _TEMPERATURE * chance.expovariate(1):
                self._verdict = verdict
                return
        surgery.undo()

    def _robot_price(self, crew: int, filling: bool) -> int:
        if filling and (not self._idlers[crew] or self._unplaced()[crew]):
            return -_UNPLACED_PRICE
        scarce = 6 * self.pattern.spare(crew) <= self._ground.crews[crew].robots
        return self._scarce_price if scarce else min(_ROBOT_PRICES)

    def _energy(self, verdict: Verdict, prices: list[int]) -> int:
        robots = sum(prices[t.crew] * t.length for t in self.pattern.tours) // self.pattern.period
        word = int(verdict.faults @ self.pattern.word.weights)
        own = CONCERN_WEIGHT * sum(verdict.unfit.values())
        return word + own + verdict.clash_count * UNIT // 2 + robots + verdict.driving

    def _raise_weights(self) -> None:
        weights, faulty = self.pattern.word.weights, self._verdict.faults > 0
        weights[faulty] += np.clip(weights[faulty] // 4, 1, CONCERN_WEIGHT // 8)
