"""Plan the work, then the traffic, again and again with other choices.

A round finds a pattern over travel times, spreads it over a shift, routes that, and leads the
robots onto it. How much the traffic has raised the cost sets the next round's margin on the times.
"""

from __future__ import annotations

import itertools
import logging
import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import Problem, UnsupportedError, build_problem
from lomp_planner.engine.schedule.charges import with_long_charges, with_rests
from lomp_planner.engine.schedule.parking import park_between_visits, rest_the_idle
from lomp_planner.engine.schedule.pattern import (
    Pattern,
    Setting,
    best_pattern,
    first_cost,
)
from lomp_planner.engine.schedule.prefix import lead_in
from lomp_planner.engine.schedule.shift import fit_shift, robots_at_work
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.tours import Tours
from lomp_planner.engine.schedule.traffic import Agenda, LegRouter
from lomp_planner.plans.plan import Schedule

_LOG = logging.getLogger(__name__)


def search_schedules(worker: Worker, problem: Problem) -> None:
    """Offer ever cheaper plans, until many rounds have brought none."""
    try:
        site = SiteModel(worker, problem)
        if longer := with_long_charges(problem.mission, parameters.LEGS_PER_CHARGE * site.leg):
            site = SiteModel(worker, build_problem(worker, longer, problem.rules))
        if rested := with_rests(site.mission, site.work_share()):
            _Search(site.with_batteries_of(rested), hopeful=True).run()
        _Search(site).run()
    except UnsupportedError as reason:
        worker.stand_aside(f"the work cannot be scheduled over travel times, as {reason}")


def _is_long(shift: Tours) -> bool:
    duties = [duty.every for duty in shift.site.demands if duty.fleet is not None]
    return len(shift.tasks) > parameters.MOST_VISITS / 10 and shift.period > max(
        duties, default=FAR
    )


def _setback(pattern: Pattern | None, slowed: Pattern | None, highest: int) -> float:
    """Too few robots at work give a dear pattern, and too many leave nobody to stand in."""
    if pattern is None:
        return 0.2
    if slowed:
        return slowed.cost / pattern.cost - 1
    return 0.01 + abs(pattern.cost / highest - 1)


class _Search:
    """A ``hopeful`` search counts on the robots' rests, so its plans may run a battery flat."""

    def __init__(self, site: SiteModel, hopeful: bool = False) -> None:
        self._hopeful = hopeful
        self._site, self._scale, self._chance = site, site.rules.scale, random.Random(0)
        self._margin = parameters.FIRST_MARGIN * site.has_traffic
        self._lowest, self._highest = 1, FAR
        self._refused, self._routing_time = 0, 0.0
        #: The highest cost at which a shift could not be routed, less a little for each round.
        self._jammed = 0.0
        #: For each choice of the robots at work, how badly it has done so far.
        self._setbacks: dict[tuple[int, ...], float] = defaultdict(float)
        #: The pattern of this search's best plan.
        self._best: Pattern | None = None

    def run(self) -> None:
        """While another search is ahead, it rests for longer and longer between its rounds."""
        worker, stale, cost = self._site.worker, 0, FAR
        for number in itertools.count():
            self._listen()
            began, found = worker.clock, self._schedule(number)
            stale, scheduled = stale + 1, worker.clock
            if found and (offered := self._route(*found)):
                stale, cost = 0, offered
                self._routing_time = worker.clock - scheduled
            in_doubt = self._hopeful and not self._best
            patience = parameters.HOPEFUL_ROUNDS if in_doubt else parameters.STALE_ROUNDS
            if stale > patience or (self._best and not self._site.has_objectives):
                return
            if self._highest + 1 < cost:
                worker.sleep((worker.clock - began) * min(3**stale, parameters.LONGEST_REST))

    def _listen(self) -> None:
        best = self._site.worker.synchronise()
        self._lowest = max(1, best.bound * self._scale)
        self._highest = FAR if best.cost is None else best.cost * self._scale - 1

    def _schedule(self, number: int) -> tuple[Pattern, Tours] | None:
        """The cheapest of the shifts that are found in the time that routing one takes.

        The first round is quick, and leaves stand-ins for all.
        """
        worker, found, highest = self._site.worker, None, self._highest
        lowest, ends = self._aim(), worker.clock + self._routing_time
        iterations = parameters.PATTERN_ITERATIONS * min(1 + number, parameters.MOST_PATTERN_EFFORT)
        for index, (setting, old) in enumerate(self._settings(number)):
            if index >= parameters.PATTERNS_PER_ROUND and worker.clock >= ends:
                break
            worker.advance(parameters.WORK_PER_SETTING)
            if self._highest == FAR:
                lowest = max(lowest, first_cost(setting))
            pattern = best_pattern(setting, lowest, iterations, old)
            fitted = pattern and fit_shift(pattern, highest)
            self._setbacks[tuple(setting.robots)] += _setback(
                pattern, fitted and fitted[0], highest
            )
            # A shift in which the duties come round again takes longer to route, for no gain.
            if fitted and not (found and found[0].cost == fitted[0].cost and _is_long(fitted[1])):
                found, highest = fitted, fitted[0].cost - (not _is_long(fitted[1]))
            is_enough = found and (found[0].cost <= lowest or (not number and found[0] is pattern))
            if found and is_enough and not _is_long(found[1]):
                break
        if not found:
            self._margin *= parameters.MARGIN_CUT
        return found

    def _settings(self, number: int) -> Iterator[tuple[Setting, Pattern | None]]:
        """The best plan's setting with its pattern, and then others by lot."""
        site, chance, travel = self._site, self._chance, self._site.travel(self._margin)
        if self._best:
            yield replace(self._best.setting, margin=self._margin, travel=travel), self._best
        for turn in itertools.count(number):
            drawn = (
                robots_at_work(site, chance, cautious=not number) for _ in range(parameters.DRAWS)
            )
            robots = min(drawn, key=lambda robots: self._setbacks[tuple(robots)])
            convoy = [max(robots), 1, chance.randint(1, max(robots))][turn % 3]
            if self._hopeful and turn < number + parameters.PATTERNS_PER_ROUND:
                convoy = max(robots)  # The robots then share the work evenly.
            yield Setting(site, chance, self._margin, travel, robots, convoy), None

    def _aim(self) -> int:
        """The least cost worth trying: between one that jams and one that is known to work."""
        site = self._site
        if self._highest == FAR:
            ample = site.least_cost(parameters.FIRST_PLACE_MARGIN * self._margin)
            return max(self._lowest, ample, math.ceil(parameters.AFTER_A_JAM * self._jammed))
        if not site.has_traffic:
            return self._lowest
        self._jammed *= 1 - parameters.LAST_STEP
        low = max(site.least_cost(0), self._jammed)
        return max(self._lowest, min(self._highest, round(low + (self._highest - low) / 3)))

    def _adapt_margin(self, rise: float) -> None:
        """Cut the margin if traffic raised the cost by much less, and raise it if by more."""
        if rise > 2 * self._margin:
            least = parameters.FIRST_MARGIN / 8
            self._margin = max(self._margin, least) / math.sqrt(parameters.MARGIN_CUT)
        elif rise < self._margin / 2:
            self._margin *= parameters.MARGIN_CUT ** (2 if rise <= 0 else 1)

    def _route(self, pattern: Pattern, shift: Tours) -> int | None:
        """Route a shift and offer it. Gives its cost, if that is the best so far."""
        site = self._site
        cycle = [shift.agenda(tour) for tour in range(len(shift.fleets))]
        if not rest_the_idle(site, cycle, shift.period):
            return None
        park_between_visits(site, cycle, shift.period, self._margin)
        router = LegRouter(site, cycle, shift.period, pattern.cost, self._chance)
        worst = parameters.WORST_TRAFFIC * pattern.cost + site.leg
        is_first = self._highest == FAR and not self._jammed
        routed = router.route(parameters.SEARCHES_PER_LEG, worst, hasty=is_first)
        if routed and self._highest < FAR:
            router.tighten(max(self._lowest, pattern.cost), parameters.TIGHTENING_SEARCHES)
        cost = router.measure()
        _LOG.debug("a shift of cost %s has %s in traffic", pattern.cost, cost if routed else None)
        self._adapt_margin((cost / pattern.cost - 1) if routed else math.inf)
        self._listen()
        if not routed or cost > self._highest:
            self._jammed = max(self._jammed, pattern.cost)
            return None
        router.keep_paths()
        if not self._offer(cycle, shift.period, pattern.cost):
            return None
        self._best = pattern
        if cost <= pattern.cost:
            self._jammed *= parameters.JAM_DECAY
        elif cost > parameters.JAM_RISE * pattern.cost:
            self._jammed = max(self._jammed, pattern.cost)
        return cost

    def _offer(self, cycle: Sequence[Agenda], period: int, cost: int) -> bool:
        """Lead the robots onto a cycle. If a team's rule minds, try again with fewer visits."""
        site = self._site
        for quiet in (False, True) if site.heard else (False,):
            if not (routes := lead_in(site, cycle, period, self._chance, quiet)):
                _LOG.debug("no prefix leads onto it")
                self._jammed = max(self._jammed, cost)
                return False
            sure = site.is_exact and not self._hopeful
            if site.worker.offer(Schedule(routes, period, FAR), sure):
                return True
        self._refused += 1
        if self._refused >= parameters.MOST_REFUSALS and not self._best:
            raise UnsupportedError("its rules tie the robots' arrivals to each other")
        if not self._best:
            site.add_answers()
        return False
