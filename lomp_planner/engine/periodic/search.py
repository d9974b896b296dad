"""The pattern search's outer loop: choose a target, repair a pattern for it, and offer the plan."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Indices
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.periodic.lns import PatternLns
from lomp_planner.engine.periodic.model import CyclicModel
from lomp_planner.engine.periodic.pattern import CyclicPattern, Walk
from lomp_planner.engine.periodic.targets import Target, Targets
from lomp_planner.engine.periodic.warm_start import old_tours, warm_start
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.repair.prefix import offer_laps

_MOST_MARKS = 62
# How many conflicts a missing arrival is worth at first. Each of these suits some missions best.
_WEIGHTS = 3, 8, 32
# Rare visits are fitted in one by one, with so many spare robots if those can be freed. Each gets a
# short try, for luck matters more than patience, and each that fits earns a try again.
_ROBOTS_FOR_RARE_VISITS, _WORK_PER_RARE_VISIT = 2, 2e8
# Enough to straighten the tours of a small team, and little beside the search for them.
_POLISHING_CHANGES = 8
# A guess, until a prefix has been sought.
_PREFIX_WORK_PER_ROBOT = 3e6

_TOO_MANY_TICKS = "trips or actions take too many ticks for one of the searches"


def search_patterns(worker: Worker, team: Team, seed: int = 0) -> None:
    """Offer better and better plans until the portfolio ends, or no pattern could be better."""
    if any(rule.mark_count > _MOST_MARKS for rule in team.rules.team.values()):
        worker.stand_aside(f"a rule asks for over {_MOST_MARKS} recurring things: split it up")
    elif 2 * int(team.cycles.ticks.max(initial=0)) * len(team.cycles) > parameters.LNS_MOST_CELLS:
        worker.stand_aside(_TOO_MANY_TICKS)
    else:
        _PatternSearch(CyclicModel(worker, team, seed), cautious=seed > 0).run()


class _PatternSearch:
    """``_found`` is a pattern that is better than any plan and has not been given a prefix yet."""

    def __init__(self, model: CyclicModel, cautious: bool) -> None:
        self._model, self._worker = model, model.worker
        self._longest = parameters.LNS_MOST_CELLS // (1 + len(model.effort))
        self._began = self._attempt_began = self._next_offer = self._worker.clock
        self._offer_work = _PREFIX_WORK_PER_ROBOT * len(model.team.members)
        self._found: tuple[int, Indices] | None = None
        self._best_tours = old_tours(model, self._longest)
        old_period = self._best_tours[0].period if self._best_tours else 0
        self._targets = Targets(model, self._longest, cautious, old_period)

    def run(self) -> None:
        worker, cost, since = self._worker, None, self._began
        while True:
            known = worker.synchronise()
            best = min(known.cost or FAR, self._found[0] if self._found else FAR)
            lower = known.bound if self._has_room(known.bound) else best
            before = worker.clock
            improved = lower < best and self._attempt(lower, best)
            if known.cost != cost:
                cost, since = known.cost, before
            elif cost and before - since > parameters.LNS_STALLED:
                worker.advance(2 * (worker.clock - before))
            on_a_roll = improved and known.cost and worker.clock - before < self._offer_work
            due = worker.clock >= self._next_offer and not on_a_roll
            if self._found and (self._found[0] <= lower or due):
                self._offer(*self._found)
            elif lower >= best:
                break
        if best == FAR:
            worker.stand_aside(_TOO_MANY_TICKS)

    def _has_room(self, cost: int) -> bool:
        """Whether the longest period is long enough for a pattern that costs this much."""
        model = self._model
        gap = cost // max(goal.weight for goal in model.team.goals)
        return max(gap, model.shortest_period, model.shortest_for_duties) <= self._longest

    def _attempt(self, lower: int, best: int) -> bool:
        """Make one attempt at a cost from ``lower`` to below ``best``."""
        target = self._targets.choose(lower, best)
        model, chance, clock = self._model, self._model.chance, self._worker.clock
        self._attempt_began = clock
        until = clock + max(
            parameters.LNS_ATTEMPT_TIME, parameters.LNS_ATTEMPT_SHARE * (clock - self._began)
        )
        patience = parameters.LNS_PATIENCE * _luby(1 + target.tries)
        pattern: CyclicPattern | None
        start: Sequence[Walk] = ()
        if target.rare_visits_last:
            pattern = self._with_rare_visits_left(target, patience, until)
            patience, until = (
                2 * patience,
                max(until, self._worker.clock + parameters.LNS_ATTEMPT_TIME),
            )
        else:
            pattern = CyclicPattern(model, target.period, target.bound)
            pattern.word.weights[:] = chance.choice(_WEIGHTS)
            if target.warm:
                start = self._best_tours
        if pattern is None:
            return False
        # Separate tours waste the least time, so they have the first try at each target.
        repair = PatternLns(
            pattern, apart=not target.tries and not len(model.rare_visits), start=start
        )
        if not repair.run(patience, until):
            self._failed(target, repair)
            return False
        self._keep(repair)
        self._targets.succeeded(target)
        return True

    def _keep(self, repair: PatternLns) -> None:
        pattern = repair.pattern
        repair.shorten(
            parameters.LNS_PATIENCE // 2, self._worker.clock + parameters.LNS_TIME_TO_SHORTEN
        )
        repair.polish(_POLISHING_CHANGES)
        self._found, self._best_tours = (pattern.cost(), pattern.laps()), pattern.tours

    def _with_rare_visits_left(
        self, target: Target, patience: int, until: float
    ) -> CyclicPattern | None:
        """A short pattern without the rare visits, repeated until spare robots have time."""
        model, chance = self._model, self._model.chance
        base = CyclicPattern(model, target.period, target.bound)
        base.word.weights[model.rare_visits] = 0
        shortest = model.shortest_for_duties
        if base.period < shortest or not len(model.rare_visits) or chance.random() < 0.5:
            base.own_weight = 0
        repair = PatternLns(base, whole_team=False)
        if not repair.run(patience, until):
            self._failed(target, repair)
            return None
        repair.economise(patience // 2, until, _ROBOTS_FOR_RARE_VISITS)
        base.read()
        trips = [
            model.rare_visit_estimate(int(e)) for e in model.rare_visits if base.word.faults[e]
        ]
        if not base.own_weight:
            for tour in base.tours:
                trips.append(model.tour_estimate(model.groups[tour.group], tour.start) // 2)
        spare = sum(map(base.spare, range(len(model.groups))))
        needed = max(max(trips, default=0), sum(trips) / max(1, spare)) * chance.uniform(0.6, 1.3)
        repeats = math.ceil(max(needed, shortest) / base.period)
        # A tour that splits when it is repeated would need its own duties on every part.
        while not base.own_weight and any(
            math.gcd(repeats, t.length // t.period) > 2 for t in base.tours
        ):
            repeats += 1
        repeats = max(1, min(repeats, self._longest // base.period))
        pattern = CyclicPattern(model, repeats * base.period, target.bound)
        pattern.word.weights[:] = chance.choice(_WEIGHTS)
        pattern.word.weights[model.rare_visits] = 0
        warm_start(base.tours, pattern)
        # One at a time, the longest first, so that each meets a pattern that is clean.
        rare_visits, retries = sorted(model.rare_visits, key=model.rare_visit_estimate), 1
        while rare_visits:
            pattern.word.weights[rare_visits[-1]] = min(_WEIGHTS)
            tours, repair = list(pattern.tours), PatternLns(pattern, whole_team=False)
            if repair.run(patience, self._worker.clock + _WORK_PER_RARE_VISIT):
                rare_visits, retries = rare_visits[:-1], retries + 1
            elif retries:
                retries -= 1
                pattern.replace(tours)
            else:
                self._failed(target, repair)
                return None
        return pattern

    def _failed(self, target: Target, repair: PatternLns) -> None:
        self._targets.failed(target, repair.fewest_faults, self._worker.clock - self._attempt_began)

    def _offer(self, cost: int, laps: Indices) -> None:
        """Find a prefix. That may be dear, so it gets no more than half of the work."""
        worker, before = self._worker, self._worker.clock
        self._found = None
        if cost < (worker.synchronise().cost or FAR):
            offer_laps(worker, self._model.team, laps, cost, self._model.chance.randrange(2**30))
            self._offer_work = worker.clock - before
            self._next_offer = worker.clock + self._offer_work


def _luby(index: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, …: run lengths for restarts (Luby, Sinclair and Zuckerman 1993)."""
    size = index.bit_length()
    return 1 << size - 1 if index == (1 << size) - 1 else _luby(index - (1 << size - 1) + 1)
