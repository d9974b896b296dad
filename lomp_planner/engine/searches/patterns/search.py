"""Which cost and which period to try next.

A pattern for the cost B has a period of about m·B, with room for m instants of each objective.
Small m are quick to search. Larger ones let rare errands and batches through a door spread their
cost. Each m is an arm of a bandit, and those that came nearest to success get most of the work.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass

from lomp_planner.engine.kernels.jit import FAR, Indices
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.routing.prefix import offer_laps
from lomp_planner.engine.runtime.portfolio import Runner
from lomp_planner.engine.searches.patterns.ground import Ground
from lomp_planner.engine.searches.patterns.pattern import Pattern
from lomp_planner.engine.searches.patterns.repair import Repair
from lomp_planner.engine.searches.patterns.supply import Supply

_MULTIPLES = *range(1, 13), 14, 15, 16, 18, 20, 24, 30, 36, 48, 64, 96, 128
# Ticks times steps, in each of the reservation table and the history: 120 MB together.
_LARGEST_TABLE = 20_000_000
_MOST_MARKS = 62
# An attempt may take this much work, or a share of all so far if that is more.
_LEAST_WORK, _SHARE_OF_WORK = 5e8, 0.4
_FIRST_PATIENCE = 40
_CLIMB = 1.3


@dataclass
class _Arm:
    """``faults`` are the fewest that its attempts have ended with since the cost last fell."""

    multiple: int
    work: float = 0
    tries: int = 0
    faults: float = 4

    def rank(self, usual: float) -> float:
        """The lowest is tried next. An attempt with m = 1 takes about ``usual`` work."""
        return (self.work + usual * self.multiple) * self.multiple**0.5 * (1 + self.faults)


def search_patterns(runner: Runner, team: Team, seed: int = 0) -> None:
    """Offer better and better plans until the portfolio ends."""
    if any(rule.mark_count > _MOST_MARKS for rule in team.rules.team.values()):
        runner.stand_aside(f"the pattern search takes no rule of over {_MOST_MARKS} eventualities")
    elif 2 * int(team.cycles.ticks.max(initial=0)) * len(team.cycles) > _LARGEST_TABLE:
        runner.stand_aside("the pattern search takes no edges of so many ticks on a map this large")
    else:
        _Search(Ground(runner, team, seed)).run()


class _Search:
    """``_found`` is a pattern that is better than any plan and has not been given a prefix yet."""

    def __init__(self, ground: Ground) -> None:
        self._ground, self._runner, self._chance = ground, ground.runner, ground.chance
        self._supply = Supply(ground)
        self._longest = _LARGEST_TABLE // (1 + len(ground.effort))
        self._arms = [_Arm(multiple) for multiple in _MULTIPLES]
        self._began = self._next_offer = self._runner.clock
        self._found: tuple[int, Indices] | None = None
        self._failures, self._hopeless = 0, 0
        self._usual = 1.0
        self._stride: int | None = None

    def run(self) -> None:
        """Make attempts for as long as some pattern could be better than the best plan."""
        runner = self._runner
        while True:
            standing = runner.synchronise()
            best = min(standing.cost or FAR, self._found[0] if self._found else FAR)
            lower = self._least_hopeful(max(standing.lower, self._hopeless + 1), best)
            improved = lower < best and self._attempt(self._choose_bound(lower, best))
            if self._found and (
                self._found[0] <= lower
                or (runner.clock >= self._next_offer and not (improved and standing.cost))
            ):
                self._offer(*self._found)
            elif lower >= best:
                if best == FAR:
                    runner.stand_aside(
                        f"the pattern search needs a period of over {self._longest} ticks"
                    )
                return

    def _least_hopeful(self, lower: int, best: int) -> int:
        """The least cost, up to ``best``, for which some period has enough supply."""
        if lower < best and not any(self._hopeful_arms(lower)):
            above = range(
                lower, min(best, self._longest * max(g.weight for g in self._ground.goals))
            )
            at = bisect.bisect_left(above, True, key=self._might_do)
            lower = above[at] if at < len(above) else best
            self._hopeless = lower - 1
        return lower

    def _might_do(self, bound: int) -> bool:
        return any(self._hopeful_arms(bound))

    def _hopeful_arms(self, bound: int) -> Iterator[tuple[_Arm, int]]:
        """In order of rank, the arms that have enough supply, each with a period to try.

        The longest period has most room on the tours. Robots that cannot wait need others too.
        """
        ground, chance = self._ground, self._chance
        gap = max(1, chance.choice([g for g in ground.goals if g.weight]).longest_gap(bound))
        shorter = chance.random() < (0.1 if ground.can_wait else 0.6)
        for arm in sorted(self._arms, key=lambda arm: arm.rank(self._usual)):
            for less in (int(gap * chance.random() ** 2), 0)[not shorter :]:
                period = min(arm.multiple * gap - less, self._longest)
                period = max(ground.modulus, period - period % ground.modulus)
                self._runner.spend(30_000)
                if period <= self._longest and self._supply.suffices(bound, period):
                    yield arm, period

    def _choose_bound(self, lower: int, best: int) -> int:
        """Climb from the lower bound until a pattern is found, and then come down from its cost."""
        if self._stride is None:
            climbed = math.ceil(lower * _CLIMB ** min(max(0, self._failures - 1), 30))
            if climbed < best:
                return climbed
            self._stride = (best - lower) // 2
        if best == FAR:
            return self._chance.randint(lower, 4 * lower)
        leap = int((best - lower) * self._chance.random() ** 3) * (self._chance.random() < 0.3)
        return max(lower, best - 1 - max(self._stride, leap))

    def _attempt(self, bound: int) -> bool:
        runner, before = self._runner, self._runner.clock
        arm, period = next(self._hopeful_arms(bound), (None, 0))
        if arm is None:
            self._failures += 1
            self._stride = self._stride and self._stride // 2
            return False
        repair = Repair(Pattern(self._ground, period, bound))
        exploring = self._stride != 0
        work = max(_LEAST_WORK, _SHARE_OF_WORK * (before - self._began))
        if repair.run(_FIRST_PATIENCE * (1 if exploring else 2 + arm.tries), before + work):
            repair.polish(8)
            cost = repair.pattern.cost()
            self._found = cost, repair.pattern.laps()
            self._stride = (
                max(1, (cost - max(self._hopeless, runner.synchronise().lower)) // 3)
                if exploring
                else cost // 30
            )
            for other in self._arms:
                other.work /= 4
            arm.work, arm.faults = 0, 0
            return True
        self._usual = (self._usual + (runner.clock - before) / arm.multiple) / 2
        arm.work += (runner.clock - before) / (8 if exploring else 1)
        if not exploring:
            faults = min(repair.fewest_faults, 100) / math.sqrt(arm.multiple)
            arm.faults = (arm.faults + faults) / 2 if arm.tries else faults
            arm.tries += 1
        self._failures += 1
        self._stride = self._stride and self._stride // 2
        return False

    def _offer(self, cost: int, laps: Indices) -> None:
        """Find a prefix. That may be dear, so it gets no more than a third of the work."""
        runner, before = self._runner, self._runner.clock
        self._found = None
        if cost < (runner.synchronise().cost or math.inf):
            if not offer_laps(runner, self._ground.team, laps, cost):
                runner.portfolio.count("cycles_without_prefix")
            self._next_offer = runner.clock + 2 * (runner.clock - before)
