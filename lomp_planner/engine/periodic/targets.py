"""Which cost and which period to try next.

A pattern for the cost B has a period of about m·B, with room for m instants of each objective.
Small m are quick to search. Larger ones let rare visits, and batches through a door, spread their
cost. The choice is a bandit's: each failure makes the targets that are like it less promising.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.periodic.model import CyclicModel

# Each arm's m. The last few leave the rare visits out at first, and add them afterwards.
_MULTIPLES = np.array([*range(1, 13), 14, 15, 16, 18, 20, 24, 30, 36, 48, 64, 96, 128, 1, 2, 3])
_ARMS = np.arange(len(_MULTIPLES))
_RARE_VISITS_LAST = len(_ARMS) - 3 <= _ARMS
# Until there is a pattern, costs are tried upwards from the bound in steps of this ratio.
_CLIMB = 1.35
# After that they are these shares of the way down from the best cost.
_LEAPS = 0, 0.1, 0.2, 0.35, 0.5, 0.7, 1
# A cautious search begins at nearly twice the bound, and takes only the first few leaps. So a fair
# plan comes early, and it does not matter if the bound is far too low.
_CAUTIOUS_CLIMBS, _CAUTIOUS_LEAPS = 2, 2
# What a failure divides the odds by, as a logarithm. Of the same m at costs no higher, by how much
# was wrong; of the same m at any cost; and of any m at costs no higher, before a success and after.
_PER_FAULT, _SAME_MULTIPLE, _FIRST_COSTS, _LATER_COSTS = 0.2, 0.1, 0.5, 0.07
# A pattern can be repeated, so a failure of m also counts against its divisors, if it came within
# a few faults. One that did not may only have been too large to search.
_NEAR_MISS, _NEAR_FAULTS = 1.2, 5
# A search that uses up its work with this many faults left counts against every m as large.
_HOPELESS, _TOO_LARGE = 20, 1.0
# Success is much a matter of luck, so the choice is too: the scale of noise on those logarithms.
_NOISE = 0.15
# Older failures are forgotten, so that the choice stays quick and every target gets another turn.
_REMEMBERED = 100
# A start from the best pattern is quicker, and a fresh one is not held by that pattern's habits.
_WARM_STARTS = 0.5
# It is no guide to a cost below this share of its own.
_NEAR = 0.85
# A replan first makes so many attempts from the old plan's pattern, each at a higher cost.
_ATTEMPTS_FROM_OLD_ROUTES = 3
_NEVER = 1e6


@dataclass(frozen=True)
class Target:
    """A cost to reach with a period, after ``tries`` failures of this arm at that cost.

    A ``warm`` attempt starts from the best pattern so far.
    """

    bound: int
    arm: int
    period: int
    tries: int
    warm: bool

    @property
    def rare_visits_last(self) -> bool:
        """Whether the period is that of a pattern without the rare visits."""
        return bool(_RARE_VISITS_LAST[self.arm])


class Targets:
    """``longest`` is the longest period that may be tried.

    In a replan, ``old_period`` is that of the pattern that the team has followed. Else it is 0.
    """

    def __init__(self, model: CyclicModel, longest: int, cautious: bool, old_period: int) -> None:
        self._first_step = _CAUTIOUS_CLIMBS if cautious else 0
        self._leaps = _LEAPS[:_CAUTIOUS_LEAPS] if cautious else _LEAPS
        self._old_period, self._has_pattern = old_period, False
        self._model, self._longest = model, longest
        self._objectives = [goal for goal in model.team.goals if goal.weight]
        self._failures: list[tuple[int, int, float]] = []
        self._too_large = np.zeros(len(_ARMS))
        self._random = np.random.default_rng(model.chance.randrange(2**30))

    def succeeded(self, target: Target) -> None:
        """Forget the failures that a success has outdone."""
        self._has_pattern = True
        self._failures = [f for f in self._failures if f[1] != target.arm or f[0] < target.bound]

    def failed(self, target: Target, faults: float, work: float) -> None:
        """Note a failure, with the fewest faults that it came to. A dear one counts as several."""
        times = min(3, 1 + int(work / parameters.LNS_DEAR_FAILURE))
        self._failures += [(target.bound, target.arm, min(faults, 100))] * times
        if (
            work >= 2 * parameters.LNS_DEAR_FAILURE
            and faults > _HOPELESS
            and not target.rare_visits_last
        ):
            self._too_large += _MULTIPLES[target.arm] <= _MULTIPLES

    def choose(self, lower: int, best: int) -> Target:
        """A promising target with a cost from ``lower`` to below ``best``."""
        if target := self._near_old_pattern(lower, best):
            return target
        model, (bounds, worth) = self._model, self._bounds(lower, best)
        gaps = np.maximum(1, bounds // model.chance.choice(self._objectives).weight)
        shorter = bool(self._failures) and not model.can_wait and model.chance.random() < 0.5
        periods = self._periods(gaps, shorter)
        enough = periods >= model.shortest_period
        enough &= np.where(
            _RARE_VISITS_LAST, model.has_rare_visits, periods >= model.shortest_for_duties
        )
        # A rare visit tends to take a trip of its own, and so an instant of the period.
        few = len(model.rare_visits) > _MULTIPLES
        place = np.maximum(1, (enough & ~few).cumsum(axis=1)) + few * (
            1 + 2 * len(model.rare_visits) / _MULTIPLES
        )
        place = np.where(_RARE_VISITS_LAST, 1 + _MULTIPLES, place)
        scores = np.log(worth[:, None] / place**0.6 / _MULTIPLES**0.2) - _NEVER * ~enough
        scores -= _TOO_LARGE * self._too_large
        tries = np.zeros(scores.shape, np.int64)
        for bound, arm, faults in self._failures[-_REMEMBERED:]:
            harder, same = (bounds <= bound)[:, None], arm == _ARMS
            divides = _MULTIPLES[arm] % _MULTIPLES == 0
            wrong = math.log1p(faults / math.sqrt(_MULTIPLES[arm]))
            scores -= same * (harder * _PER_FAULT * wrong + _SAME_MULTIPLE)
            scores -= harder * divides * _NEAR_MISS / (1 + faults / _NEAR_FAULTS)
            scores -= harder * (_LATER_COSTS * wrong if self._has_pattern else _FIRST_COSTS)
            tries += (bounds == bound)[:, None] * same
        if self._failures:
            scores += self._random.gumbel(0, _NOISE, scores.shape)
        model.worker.advance(200_000 + 20_000 * min(len(self._failures), _REMEMBERED))
        at = np.unravel_index(scores.argmax(), scores.shape)
        bound = int(bounds[at[0]])
        warm = (
            self._has_pattern and bound >= _NEAR * best - 1 and model.chance.random() < _WARM_STARTS
        )
        return Target(bound, int(at[1]), int(periods[at]), int(tries[at]), warm)

    def _near_old_pattern(self, lower: int, best: int) -> Target | None:
        """The old pattern, stretched to a cost at which each robot works about as hard."""
        team, tries = self._model.team, len(self._failures)
        if not (self._old_period and team.hint and team.hint.cost) or self._has_pattern:
            return None
        old_cost = team.hint.cost / team.rules.scale
        bound = max(lower, math.ceil(old_cost * len(team.hint.robots) / len(team.members))) + tries
        if bound >= best or tries >= _ATTEMPTS_FROM_OLD_ROUTES:
            return None
        modulus = self._model.modulus
        period = max(1, int(min(self._old_period * bound / old_cost, self._longest)) // modulus)
        return Target(bound, 0, period * modulus, 0, True)

    def _bounds(self, lower: int, best: int) -> tuple[Ints, NDArray[np.float64]]:
        """The costs to choose from, and what each is worth before any failure."""
        if self._has_pattern and best < FAR:
            bounds = np.unique(
                [max(lower, best - 1 - int((best - lower) * s)) for s in self._leaps]
            )
            return bounds, (best - bounds) ** 0.4
        bounds = np.unique(
            np.minimum(best - 1, np.ceil(lower * _CLIMB ** np.arange(self._first_step, 30)))
        )
        return bounds.astype(np.int64), lower / bounds

    def _periods(self, gaps: Ints, shorter: bool) -> Ints:
        """The longest period has most room on the tours. Robots that cannot wait need others."""
        modulus = self._model.modulus
        less = (gaps * self._model.chance.random() ** 2 * shorter).astype(np.int64)
        periods = np.outer(gaps, _MULTIPLES) - less[:, None] // np.where(_MULTIPLES > 1, 1, 2)
        periods = np.minimum(periods, self._longest)
        whole: Ints = np.maximum(modulus, periods - periods % modulus)
        return whole
