"""A short pattern for the frequent work, done by the robots that are not away.

Each demand gets evenly spaced windows in one period, so whatever keeps the windows keeps the gaps.
A tour of k periods stands for k robots, a period apart. The period is then shrunk for as long as
the tours still fit. Rare work and the robots' own duties are left to `shift`.
"""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.schedule.demands import Demand
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.tours import Tours, TourTask

# A deadline is rare if its gap may be this many periods, and an objective likewise.
_RARE_DEADLINE, _RARE_OBJECTIVE = 2, 8


@dataclass(frozen=True)
class Setting:
    """The choices of one attempt.

    The times of ``travel`` have a ``margin`` for traffic. Of each fleet, so many ``robots`` follow
    the pattern, on tours of at most ``convoy`` robots. Duties come early by the share ``reserve``.
    """

    site: SiteModel
    chance: random.Random
    margin: float
    travel: Ints
    robots: Sequence[int]
    convoy: int
    reserve: float = 0

    def gap(self, demand: Demand, cost: int) -> int:
        """The longest gap to schedule for. A deadline keeps some slack for traffic."""
        slack = min(demand.every // 10, math.ceil(self.margin * self.site.leg))
        if demand.fleet is not None:
            slack = max(slack, int(self.reserve * demand.every))
        return min(demand.longest_gap(cost), demand.every - slack if demand.every < FAR else FAR)

    def is_posted(self, demand: Demand, cost: int) -> bool:
        """Whether a robot that stays on the place costs no more than visits would."""
        works = (fleet.work for fleet in self.site.fleets)
        firsts = [
            (work, nodes[0]) for work, nodes in zip(works, demand.cluster, strict=True) if nodes
        ]
        can_stay = all(
            work.travel[node, node] == 1 and not work.action[node] for work, node in firsts
        )
        return can_stay and demand.effort >= self.gap(demand, cost)

    def tours(self) -> list[tuple[int, int]]:
        """Each tour's fleet and robots. Their numbers divide ``convoy``, to keep the plan short."""
        sizes, found = [k for k in range(self.convoy, 0, -1) if self.convoy % k == 0], []
        for fleet, left in enumerate(self.robots):
            while left:
                found.append((fleet, next(size for size in sizes if size <= left)))
                left -= found[-1][1]
        return found

    def seed(self) -> int:
        """For a kernel's random numbers."""
        return self.chance.randrange(1, 2**31 - 1)


@dataclass(frozen=True)
class Pattern:
    """Tours that keep the frequent demands at a ``cost``, with ``counts`` of visits in a period."""

    setting: Setting
    tours: Tours
    cost: int
    counts: Mapping[int, int]

    @property
    def period(self) -> int:
        """The ticks after which the picture repeats."""
        return self.tours.period


def best_pattern(
    setting: Setting, lowest: int, iterations: int, old: Pattern | None = None
) -> Pattern | None:
    """The cheapest pattern that is found, down to the cost ``lowest``, maybe from an old one."""
    cost = old.cost if old else first_cost(setting)
    cost, found = max(lowest, cost), None
    for retry in range(parameters.PATTERN_RETRIES):
        found = found or pattern_at(setting, cost, iterations // 2, old, retry)
        cost = math.ceil(cost * parameters.FIRST_COST)
    step = parameters.FIRST_STEP
    while found and found.cost > lowest and step >= parameters.LAST_STEP:
        cost = max(lowest, min(found.cost - 1, round(found.cost * (1 - step))))
        cheaper = pattern_at(setting, cost, iterations, found)
        if not cheaper and cost == found.cost - 1:
            break
        found, step = (cheaper, step) if cheaper else (found, step / 2)
    if not found or found.cost > lowest:
        return found
    # Where the robots' time is not what sets the cost, the rest of it becomes slack.
    for margin in parameters.AMPLE_MARGINS:
        if margin > setting.margin:
            ample = replace(setting, margin=margin, travel=setting.site.travel(margin))
            found = pattern_at(ample, lowest, iterations // 2, found) or found
    return found


def first_cost(setting: Setting) -> int:
    """A cost at which the work leaves the robots some time to spare."""
    return math.ceil(parameters.FIRST_COST * _least_cost(setting))


def pattern_at(
    setting: Setting, cost: int, iterations: int, old: Pattern | None = None, retry: int = 0
) -> Pattern | None:
    """A pattern of at most this cost. It starts from an ``old`` one of about the same cost.

    With each ``retry`` it leans more to a period with few visits, whose windows are easier to fit.
    """
    demands = setting.site.demands
    if old and not old.cost / parameters.WARM_RANGE <= cost <= old.cost * parameters.WARM_RANGE:
        old = None
    posts = {at for at, d in enumerate(demands) if d.fleet is None and setting.is_posted(d, cost)}
    if old:
        # These keep their counts. At another cost, a deadline may need more visits or fewer.
        keep_all = cost == old.cost and setting.margin > old.setting.margin
        counted = (at for at in old.counts if (demands[at].weight or keep_all) and at not in posts)
        spans = (old.counts[at] * setting.gap(demands[at], cost) for at in counted)
        period = min(spans, default=old.period)
    else:
        period = _choose_period(setting, cost, posts, retry)
    tasks, counts = [], {}
    for at, demand in enumerate(demands):
        gap = setting.gap(demand, cost)
        if at in posts:
            tasks.append(TourTask(at, demand.cluster, 0, 0, period - 1))
            counts[at] = 1
        elif demand.fleet is None and (at in old.counts if old else gap < _rarity(demand) * period):
            visits = spaced_tasks(setting, at, gap, period)
            tasks, counts[at] = tasks + visits, len(visits)
    fleets, sizes = zip(*setting.tours(), strict=True)
    lengths = [size * period for size in sizes]
    if len(tasks) > parameters.MOST_VISITS:
        return None
    kept = _carry_over(old, tasks, counts, period) if old else {}
    tours = Tours(setting.site, setting.travel, tasks, fleets, lengths, period, setting.seed())
    for tour in range(len(fleets) if old else 0):
        assert old
        tours.assign(tour, _rescaled(old, tour, kept, tasks, period))
    return Pattern(setting, tours, cost, counts) if tours.solve(iterations) else None


def spaced_tasks(setting: Setting, at: int, gap: int, period: int) -> list[TourTask]:
    """Windows for a demand that keep its gaps. Its places take turns if one would be too busy."""
    site, demand = setting.site, setting.site.demands[at]
    count, clusters = -(-period // gap), [demand.cluster]
    places = site.places(demand.cluster)
    held = max(places.values()) + 2 if site.mission.avoid_collisions else 0
    needed = min(len(places), math.ceil(parameters.PLACE_RESERVE * held * count / period))
    if needed > 1:
        clusters = [site.only_on(demand.cluster, vertex) for vertex in list(places)[:needed]]
        count = -(-count // needed) * needed
    if count == 1:
        return [TourTask(at, demand.cluster, 0, FAR)]
    phase, width = setting.chance.randrange(period), min(gap, period) - -(-period // count)
    opens = ((phase + index * period // count) % period for index in range(count))
    return [
        TourTask(at, clusters[i % len(clusters)], t, width, movable=True)
        for i, t in enumerate(opens)
    ]


def _rarity(demand: Demand) -> int:
    return _RARE_OBJECTIVE if demand.weight else _RARE_DEADLINE


def _least_cost(setting: Setting) -> int:
    """About the cost at which the work would fill the robots' time."""
    demands = [demand for demand in setting.site.demands if demand.fleet is None]
    low, high, robots = 1, FAR, sum(setting.robots)
    while low < high:
        cost = math.isqrt(low * high) if high > 2 * low else (low + high) // 2
        shares = [(1 + setting.margin) * d.effort / setting.gap(d, cost) for d in demands]
        posted = (setting.is_posted(demand, cost) for demand in demands)
        load = sum(
            min(1, share) if post else share for share, post in zip(shares, posted, strict=True)
        )
        low, high = (low, cost) if load <= robots else (cost + 1, high)
    # Where deadlines alone seem to fill the time, the estimate says nothing of the cost.
    return low if low < FAR else max(d.weight * min(d.every, 8 * d.effort) for d in demands)


def _choose_period(setting: Setting, cost: int, posts: set[int], retry: int) -> int:
    """A period at which few visits come earlier than they must, by lot among the best."""
    site = setting.site
    visited = [d for at, d in enumerate(site.demands) if d.fleet is None and at not in posts]
    gaps = np.array([setting.gap(demand, cost) for demand in visited], np.float64)
    efforts = np.array([demand.effort for demand in visited], np.float64)
    frequent = gaps < FAR
    if not frequent.any():
        return parameters.POST_LEGS * site.leg if site.demands else 1
    # On a patrol one tour passes many sites anyway, and may as well serve all at the quickest rate.
    alike = gaps.max() < _RARE_OBJECTIVE * gaps.min()
    is_patrol = alike and not any(site.actions_before(demand) for demand in visited)
    in_reach = efforts.sum() < 2 * gaps.min() * sum(setting.robots)
    if is_patrol and in_reach and setting.chance.random() < 0.5:
        return int(gaps.min())
    most = parameters.PATTERN_VISITS + 2 * len(visited)
    periods = np.unique(np.outer(np.unique(gaps[frequent])[:most], np.arange(1, most + 1)))
    rare = gaps >= np.outer(periods, [_rarity(demand) for demand in visited])
    counts = np.where(rare, 0, np.ceil(periods[:, None] / gaps))
    duties = [demand for demand in site.demands if demand.fleet is not None]
    # Rare work is for the robots that stand by. If all may be away, it must be able to wait.
    free = sum(len(fleet.robots) for fleet in site.fleets) - sum(setting.robots)
    away = sum(len(duty.dues) * duty.effort / duty.every for duty in duties)
    waits = 0 if free > math.ceil(away) else 2 * max((duty.effort for duty in duties), default=0)
    fits = (rare @ (efforts / gaps) <= (free - away) / 2) & ~(rare & (gaps <= waits)).any(axis=1)
    load = counts @ efforts / periods + np.where(rare.any(axis=1) & ~fits, sum(setting.robots), 0)
    # A shift is whole laps, so a long lap makes duties come early.
    laps = periods * setting.convoy
    for duty in duties:
        early = np.where(
            laps < duty.every, duty.every / np.maximum(duty.every // laps * laps, 1), 2
        )
        load += len(duty.dues) * duty.effort / duty.every * (early - 1)
    # Short tours waste much of their time. Many visits, and fixed windows, are hard to fit.
    total = counts.sum(axis=1)
    load *= 1 + np.where(rare, 0, efforts).max(axis=1) / (2 * laps) + (total > most)
    load *= 1 + (total / most + 2 * (counts > 1).mean(axis=1)) * parameters.PERIOD_NOISE
    load *= (1 + total) ** (parameters.PERIOD_NOISE * (retry + 1 / 6))
    load *= [1 + parameters.PERIOD_NOISE * setting.chance.random() for _ in periods]
    return int(periods[load.argmin()])


def _carry_over(
    old: Pattern, tasks: Sequence[TourTask], counts: Mapping[int, int], period: int
) -> dict[int, int]:
    """Give the tasks their old phases, and say which is the heir of each old one."""
    firsts = [
        {t.demand: at for at, t in reversed(list(enumerate(ts)))} for ts in (old.tours.tasks, tasks)
    ]
    heirs = {}
    for demand, count in counts.items():
        was, now = firsts[0].get(demand, 0), firsts[1][demand]
        if old.counts.get(demand) == count and bool(old.tours.tasks[was].stay) == bool(
            tasks[now].stay
        ):
            phase = old.tours.opens(was) * period // old.period
            for index in range(count):
                tasks[now + index].opens = (phase + index * period // count) % period
                heirs[was + index] = now + index
    return heirs


def _rescaled(
    old: Pattern, tour: int, heirs: Mapping[int, int], tasks: Sequence[TourTask], period: int
) -> list[tuple[int, int, int, int]]:
    stops = []
    for task, node, low, tick in old.tours.stops(tour):
        if task in heirs and node in tasks[heirs[task]].cluster[old.tours.fleets[tour]]:
            heir, tick = tasks[heirs[task]], tick * period // old.period
            low = heir.opens + round((low * period / old.period - heir.opens) / period) * period
            tick = min(max(tick, low), low + heir.width) if heir.width < FAR else tick
            stops.append((heirs[task], node, low, tick))
    return stops
