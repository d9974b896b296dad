"""Plan the work, then the traffic, again and again with other choices.

A round finds a pattern over travel times, spreads it over a shift, routes that, and leads the
robots onto it. How much the traffic has raised the cost sets the next round's margin on the times.
"""

from __future__ import annotations

import itertools
import logging
import math
import random
from collections.abc import Sequence
from dataclasses import replace

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.model.rules import Rules
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.automata import UnsupportedError
from lomp_planner.engine.schedule.parking import park_between_visits, rest_the_idle
from lomp_planner.engine.schedule.pattern import (
    Pattern,
    Setting,
    best_pattern,
    first_cost,
    pattern_at,
)
from lomp_planner.engine.schedule.prefix import lead_in
from lomp_planner.engine.schedule.shift import robots_at_work, schedule_shift
from lomp_planner.engine.schedule.site import Site
from lomp_planner.engine.schedule.tours import Tours
from lomp_planner.engine.schedule.traffic import Itinerary, Traffic
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Schedule

_LOG = logging.getLogger(__name__)


def search_schedules(worker: Worker, mission: Mission, rules: Rules) -> None:
    """Offer ever cheaper plans, until many rounds have brought none."""
    try:
        _Search(Site(worker, mission, rules), rules).run()
    except UnsupportedError as reason:
        worker.stand_aside(f"the work cannot be scheduled over travel times, as {reason}")


class _Search:
    def __init__(self, site: Site, rules: Rules) -> None:
        self._site, self._scale, self._chance = site, rules.scale, random.Random(0)
        self._margin = parameters.FIRST_MARGIN * site.has_traffic
        self._lowest, self._highest = 1, FAR
        self._refused, self._routing_time = 0, 0.0
        #: The highest cost at which a shift could not be routed, less a little for each round.
        self._jammed = 0.0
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
            if stale > parameters.STALE_ROUNDS or (self._best and not self._site.has_objectives):
                return
            if self._highest + 1 < cost:
                worker.sleep((worker.clock - began) * min(2**stale, parameters.LONGEST_REST))

    def _listen(self) -> None:
        best = self._site.worker.synchronise()
        self._lowest = max(1, best.bound * self._scale)
        self._highest = FAR if best.cost is None else best.cost * self._scale - 1

    def _schedule(self, number: int) -> tuple[Pattern, Tours] | None:
        """The cheapest of the shifts that are found in the time that routing one takes.

        The first round is quick, and leaves stand-ins for all.
        """
        site, chance, found, highest = self._site, self._chance, None, self._highest
        travel = site.travel(self._margin)
        lowest = self._aim()
        iterations = parameters.PATTERN_ITERATIONS * min(1 + number, parameters.MOST_PATTERN_EFFORT)
        ends = site.worker.clock + self._routing_time
        for index in itertools.count():
            if index >= parameters.PATTERNS_PER_ROUND and site.worker.clock > ends:
                break
            robots = robots_at_work(site, chance, cautious=not number)
            convoy = [max(robots), 1, chance.randint(1, max(robots))][(index + number) % 3]
            setting, old = Setting(site, chance, self._margin, travel, robots, convoy), None
            if self._best and index == 0:
                setting, old = (
                    replace(self._best.setting, margin=self._margin, travel=travel),
                    self._best,
                )
            if self._highest == FAR:
                lowest = max(lowest, first_cost(setting))
            pattern = best_pattern(setting, lowest, iterations, old)
            _LOG.debug(
                "pattern of %s by %s%s: %s",
                setting.robots,
                setting.convoy,
                " again" * bool(old),
                pattern and (pattern.cost, pattern.period),
            )
            if pattern and (fitted := self._fit(pattern, highest)):
                found, highest = fitted, fitted[0].cost - 1
            if found and (found[0].cost <= lowest or (not number and found[0] is pattern)):
                break
        if not found:
            self._margin *= parameters.MARGIN_CUT
        return found

    def _aim(self) -> int:
        """The least cost worth trying: between one that jams and one that is known to work."""
        site = self._site
        if self._highest == FAR:
            ample = site.least_cost(parameters.FIRST_PLACE_MARGIN * self._margin)
            return max(self._lowest, ample, math.ceil(parameters.AFTER_A_JAM * self._jammed))
        self._jammed *= 1 - parameters.LAST_STEP
        low = max(site.least_cost(0), self._jammed) if site.has_traffic else 0
        return max(
            self._lowest, min(self._highest, round((2 * low + self._highest) / 3)) * bool(low)
        )

    def _adapt_margin(self, rise: float) -> None:
        """Cut the margin if traffic raised the cost by much less, and raise it if by more."""
        if rise > 2 * self._margin:
            least = parameters.FIRST_MARGIN / 8
            self._margin = max(self._margin, least) / math.sqrt(parameters.MARGIN_CUT)
        elif rise < self._margin / 2:
            self._margin *= parameters.MARGIN_CUT ** (2 if rise <= 0 else 1)

    def _fit(self, pattern: Pattern, highest: int) -> tuple[Pattern, Tours] | None:
        """The pattern stretched until a whole shift fits, and that shift, with a reserve if it can."""

        def attempt(cost: int) -> tuple[Pattern, Tours] | None:
            slower: Pattern | None = pattern
            if cost > pattern.cost:
                slower = pattern_at(pattern.setting, cost, parameters.PATTERN_ITERATIONS, pattern)
            shift = slower and schedule_shift(slower, parameters.SHIFT_ITERATIONS)
            _LOG.debug("shift at %s: %s", cost, shift and (shift.period, len(shift.tasks)))
            return (slower, shift) if slower and shift else None

        failed, cost, step, found = pattern.cost, pattern.cost, parameters.FIRST_STEP, None
        # Beyond this cost, the deadlines set every gap.
        loosest = max((d.weight * d.every for d in self._site.demands), default=0)
        for _ in range(parameters.MOST_STRETCHES):
            if cost > highest or (found := attempt(cost)) or cost >= loosest:
                break
            failed, step = cost, min(1, 2 * step)
            cost = min(math.ceil(cost * (1 + step / 2)), max(highest, cost + 1))
        while found and cost - failed > max(1, parameters.FIRST_STEP * cost / 2):
            middle = (failed + cost) // 2
            if cheaper := attempt(middle):
                found, cost = cheaper, middle
            else:
                failed = middle
        if not found:
            return None
        slower, filler = found[0], pattern if cost > parameters.FILL_FROM * pattern.cost else None
        for reserve in (parameters.RESERVE, 0)[: 1 + bool(filler)]:
            early = replace(slower, setting=replace(slower.setting, reserve=reserve))
            if shift := schedule_shift(early, parameters.SHIFT_ITERATIONS, filler):
                return slower, shift
        return found

    def _route(self, pattern: Pattern, shift: Tours) -> int | None:
        """Route a shift and offer it. Gives its cost, if that is the best so far."""
        site = self._site
        cycle = [shift.itinerary(tour) for tour in range(len(shift.fleets))]
        if not rest_the_idle(site, cycle, shift.period):
            return None
        park_between_visits(site, cycle, shift.period, self._margin)
        traffic = Traffic(site, cycle, shift.period, pattern.cost, self._chance)
        routed = traffic.route(
            parameters.SEARCHES_PER_LEG, parameters.WORST_TRAFFIC * pattern.cost + site.leg
        )
        first = traffic.measure()
        if routed and self._highest < FAR:
            traffic.tighten(max(self._lowest, pattern.cost), parameters.TIGHTENING_SEARCHES)
        cost = traffic.measure()
        _LOG.debug(
            "margin %.3f: scheduled %s, routed %s %s, then %s; %s searches",
            self._margin,
            pattern.cost,
            routed,
            first,
            cost,
            traffic._searches,
        )
        self._adapt_margin((cost / pattern.cost - 1) if routed else math.inf)
        self._listen()
        if routed:
            traffic.keep_paths()
        if not routed or cost > self._highest or not self._offer(cycle, shift.period):
            self._jammed = max(self._jammed, pattern.cost)
            return None
        self._best = pattern
        return cost

    def _offer(self, cycle: Sequence[Itinerary], period: int) -> bool:
        """Lead the robots onto a cycle. If a team's rule minds, try again with fewer visits."""
        site = self._site
        for quiet in (False, True)[: 1 + bool(site.heard)]:
            routes = lead_in(site, cycle, period, self._chance, quiet)
            _LOG.debug("prefix: %s", bool(routes))
            if not routes:
                return False
            if site.worker.offer(Schedule(routes, period, FAR), sure=site.is_exact):
                return True
        self._refused += 1
        if self._refused >= parameters.MOST_REFUSALS and not self._best:
            raise UnsupportedError("its rules tie the robots' arrivals to each other")
        if not self._best:
            site.add_answers()
        return False
