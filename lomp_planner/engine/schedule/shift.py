"""A whole shift: the pattern again and again, with each robot's duties and the rare work in it.

Duties, such as charging, are staggered over the shift so that few robots are away at once. The
visits that a robot would miss go to the others. Where the pattern has left robots standing by, one
of them is always free to take over, and so the gaps stay those of the pattern.
"""

from __future__ import annotations

import bisect
import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.schedule.bays import Occupancy
from lomp_planner.engine.schedule.demands import Demand
from lomp_planner.engine.schedule.pattern import Pattern, pattern_at, spaced_tasks
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.tours import Assignment, Tours, TourTask


def robots_at_work(site: SiteModel, chance: random.Random, cautious: bool) -> list[int]:
    """How many robots of each fleet follow the pattern. The others stand in for those away.

    A ``cautious`` choice gives each fleet ample stand-ins of its own. Otherwise it is by lot
    whether fleets share them, whether there are too few, and whether rare work gets a robot.
    """
    away = np.zeros(len(site.fleets))
    for duty in site.demands:
        if duty.fleet is not None:
            away[duty.fleet] += len(duty.dues) * (duty.effort + site.leg) / duty.every
    working = np.array([len(f.robots) * _can_work(site, at) for at, f in enumerate(site.fleets)])
    away *= (working > 0) * (parameters.AMPLE if cautious else chance.uniform(1, parameters.AMPLE))
    count = int(np.ceil(away).sum())
    if not cautious:
        count = chance.choice([count, *[math.ceil(away.sum())] * 2, math.floor(away.sum())])
        count += chance.random() < 1 / 4 and any(
            d.fleet is None and not d.weight for d in site.demands
        )
    for _ in range(count):
        spare = [at for at in range(len(working)) if working[at] > _is_needed(site, working, at)]
        if spare:
            at = max(spare, key=lambda at: away[at] + (not cautious) * chance.random())
            working[at], away[at] = working[at] - 1, away[at] - 1
    working[0] += not working.any()
    return [int(robots) for robots in working]


def fit_shift(pattern: Pattern, highest: int) -> tuple[Pattern, Tours] | None:
    """The pattern slowed, at most to the cost ``highest``, until a shift fits, and that shift."""

    def attempt(cost: int) -> tuple[Pattern, Tours] | None:
        slower: Pattern | None = pattern
        if cost > pattern.cost:
            slower = pattern_at(pattern.setting, cost, parameters.PATTERN_ITERATIONS, pattern)
        return (slower, shift) if slower and (shift := _shift_of(slower)) else None

    failed, cost, step, found = pattern.cost, pattern.cost, parameters.FIRST_STEP, None
    # Beyond this cost, the deadlines set every gap.
    loosest = max((d.weight * d.every for d in pattern.setting.site.demands), default=0)
    for _ in range(parameters.MOST_STRETCHES):
        if cost > highest or (found := attempt(cost)) or cost >= loosest:
            break
        failed, step = cost, min(1, 2 * step)
        cost = math.ceil(cost * (1 + step / 2))
        if highest < 2 * failed and step > 2 * parameters.FIRST_STEP:
            cost = highest
        cost = max(min(cost, highest), failed + 1)
    if not found:
        return None
    while cost - failed > max(1, parameters.FIRST_STEP * cost / 2):
        middle = (failed + cost) // 2
        if cheaper := attempt(middle):
            found, cost = cheaper, middle
        else:
            failed = middle
    slower, shift = found
    filler = pattern if cost > parameters.FILL_FROM * pattern.cost else None
    if not filler and all(demand.fleet is None for demand in pattern.setting.site.demands):
        return found
    early = replace(slower, setting=replace(slower.setting, reserve=parameters.RESERVE))
    return slower, _shift_of(early, filler) or (filler and _shift_of(slower, filler)) or shift


def _shift_of(pattern: Pattern, filler: Pattern | None = None) -> Tours | None:
    """A tour for each robot, in the order of the fleets, or None if the work does not fit.

    Time that is left over goes to the visits of a quicker pattern, ``filler``.
    """
    setting, site = pattern.setting, pattern.setting.site
    period = _shift_length(pattern, filler or pattern)
    fleets = [at for at, fleet in enumerate(site.fleets) for _ in fleet.robots]
    tasks: list[TourTask] = []
    stops: list[list[Assignment]] = [[] for _ in fleets]
    duties = _duties(pattern, fleets, period)
    if duties is None:
        return None
    idle = [
        [tour for tour, own in enumerate(fleets) if own == at] for at in range(len(site.fleets))
    ]
    for tour, (fleet, robots) in enumerate(setting.tours()):
        for lead in range(robots):
            stops[idle[fleet].pop(0)] = _repeated(pattern, tour, robots, lead, period, tasks)
    missed = []
    site.worker.advance(parameters.WORK_PER_TASK * len(tasks) * (1 + len(duties) // len(fleets)))
    marks = [duty for duty in duties if site.demands[duty.demand].every == FAR]
    for duty in (duty for duty in duties if site.demands[duty.demand].every < FAR):
        stops[duty.owner], left = _make_room(pattern, stops[duty.owner], tasks, duty, period)
        missed.append((fleets[duty.owner], left))
        tasks.append(duty)
    standing_by = [(fleets[tour], stops[tour]) for tours in idle for tour in tours]
    for fleet, visits in missed:
        _hand_over(pattern, fleet, visits, standing_by, tasks, period)
    for duty in marks:
        nodes = site.demands[duty.demand].cluster[fleets[duty.owner]]
        if served := [task for task, node, *_ in stops[duty.owner] if node in nodes]:
            tasks[served[0]].owner = duty.owner
        else:
            stops[duty.owner], left = _make_room(pattern, stops[duty.owner], tasks, duty, period)
            tasks.append(duty)
            _hand_over(pattern, fleets[duty.owner], left, standing_by, tasks, period)
    for at, demand in enumerate(site.demands):
        if demand.fleet is None and at not in pattern.counts:
            tasks += spaced_tasks(setting, at, setting.gap(demand, pattern.cost), period)
    if len(tasks) > 2 * parameters.MOST_VISITS:
        return None
    tours = Tours(
        site, setting.travel, tasks, fleets, [period] * len(fleets), period, setting.seed()
    )
    for tour, own in enumerate(stops):
        tours.assign(tour, own)
    if not tours.solve(parameters.SHIFT_ITERATIONS):
        return None
    return _filled(tours, filler) if filler else tours


def _can_work(site: SiteModel, fleet: int) -> bool:
    return any(demand.cluster[fleet] for demand in site.demands if demand.fleet is None)


def _is_needed(site: SiteModel, working: np.ndarray, fleet: int) -> bool:
    """Whether some of the team's work can be done by no other fleet that is at work."""
    others = [at for at, robots in enumerate(working) if robots and at != fleet]
    clusters = (demand.cluster for demand in site.demands if demand.fleet is None)
    return any(cluster[fleet] and not any(cluster[at] for at in others) for cluster in clusters)


def _shift_length(pattern: Pattern, densest: Pattern) -> int:
    """Whole laps of every tour, for as long as the most urgent of the rare demands can wait."""
    setting, demands = pattern.setting, pattern.setting.site.demands
    lap = pattern.period * math.lcm(*(robots for _, robots in setting.tours()))
    rare = [demand for at, demand in enumerate(demands) if at not in pattern.counts]
    gaps = [gap for demand in rare if (gap := setting.gap(demand, pattern.cost)) < FAR]
    most = parameters.MOST_VISITS * densest.period // max(1, len(densest.tours.tasks)) // lap
    # What has only to recur must be done once, and by one robot at a time if need be.
    once = sum(len(d.dues) * (d.effort + setting.site.leg) for d in rare if d.every == FAR)
    least = 1 + int(once * (1 + setting.chance.random())) // lap
    laps = sorted(
        {max(least, min(most, m * gap // lap)) for gap in gaps for m in (1, 2, 3)} or {least}
    )

    def load(count: int) -> float:
        """The robots that the rare demands keep busy, and a little more for a longer shift."""
        period = count * lap
        visits = (len(d.dues) * d.effort * -(-period // setting.gap(d, pattern.cost)) for d in rare)
        size = period / densest.period * len(densest.tours.tasks) / parameters.MOST_VISITS
        return sum(visits) / period * (1 + 0.12 * count / laps[0] + size)

    return min(laps, key=load) * lap


def _repeated(
    pattern: Pattern, tour: int, robots: int, lead: int, period: int, tasks: list[TourTask]
) -> list[Assignment]:
    """One robot's stops over the shift, ``lead`` periods behind the first of its tour."""
    stops, demands = [], pattern.setting.site.demands
    lap = pattern.tours.stops(tour)
    for shift in range(
        lead * pattern.period, period + lead * pattern.period, robots * pattern.period
    ):
        for index, node, low, tick in lap:
            task = pattern.tours.tasks[index]
            width = task.width
            if width == FAR:
                gap = pattern.setting.gap(demands[task.demand], pattern.cost)
                width = min(gap - pattern.period, pattern.period)
            stops.append((len(tasks), node, low + shift, tick + shift))
            tasks.append(
                TourTask(task.demand, task.cluster, (low + shift) % period, width, task.stay)
            )
    return stops


def _duties(pattern: Pattern, fleets: Sequence[int], period: int) -> list[TourTask] | None:
    """Each robot's own visits, evenly staggered, and each on a place that is free then."""
    setting, site = pattern.setting, pattern.setting.site
    turns = []
    for at, duty in enumerate(site.demands):
        own = [tour for tour, fleet in enumerate(fleets) if fleet == duty.fleet]
        # Those that stand by come between the others, and the fleets take turns.
        turns += [((index + 0.5) / len(own), at, tour) for index, tour in enumerate(own)]
    # Short duties fit in anywhere, and must not spoil the even spacing of long ones.
    turns.sort(key=lambda turn: (site.demands[turn[1]].effort < pattern.period, turn))
    long = sum(site.demands[at].effort >= pattern.period for _, at, _ in turns)
    occupancy, tasks, offset = Occupancy(period), [], setting.chance.randrange(pattern.period)
    # Fleets with stand-ins of their own are each spaced evenly, and others as one.
    apart = all(len(f.robots) > n for f, n in zip(site.fleets, setting.robots, strict=True))
    for index, (share, at, tour) in enumerate(turns):
        phase = offset + index * period // (long if index < long else len(turns) - long)
        phase = offset + int(share * period) if apart and index < long else phase
        for delay in range(0, period, max(1, period // (8 * len(turns)))):
            if visits := _book(
                pattern, site.demands[at], at, tour, phase + delay, period, len(turns), occupancy
            ):
                tasks += visits
                break
        else:
            return None
    return tasks


def _book(
    pattern: Pattern,
    duty: Demand,
    at: int,
    tour: int,
    phase: int,
    period: int,
    turns: int,
    occupancy: Occupancy,
) -> list[TourTask]:
    """One robot's tasks for a duty, from a phase on, if there is a free place for each."""
    site, gap = pattern.setting.site, pattern.setting.gap(duty, pattern.cost)
    count, places = -(-period // gap), site.places(duty.cluster)
    site.worker.advance(parameters.WORK_PER_TASK * (10 + count))
    room = period * len(places) // (turns * count) - max(places.values()) - site.leg
    width = min(pattern.period, max(0, room // 4), gap - -(-period // count) if count > 1 else FAR)
    if not any(places.values()) or not site.mission.avoid_collisions:
        opens = [(phase + index * period // count) % period for index in range(count)]
        width = FAR if count == 1 and duty.effort < pattern.period else width
        return [TourTask(at, duty.cluster, tick, width, owner=tour) for tick in opens]
    chosen = []
    for tick in (phase + index * period // count for index in range(count)):
        spans = ((vertex, tick - ticks - 1, tick + width + 1) for vertex, ticks in places.items())
        span = next((span for span in spans if occupancy.is_free(*span, tour)), None)
        if span is None:
            return []
        chosen.append((tick, span))
    for _, span in chosen:
        occupancy.hold(*span, tour)
    clusters = (site.only_on(duty.cluster, vertex) for _, (vertex, _, _) in chosen)
    return [
        TourTask(at, c, t % period, width, owner=tour)
        for c, (t, _) in zip(clusters, chosen, strict=True)
    ]


def _make_room(
    pattern: Pattern,
    stops: Sequence[Assignment],
    tasks: Sequence[TourTask],
    duty: TourTask,
    period: int,
) -> tuple[list[Assignment], list[Assignment]]:
    """A robot's stops with the duty, which is to be the next task, and those that it misses."""
    fleet = pattern.setting.site.demands[duty.demand].fleet
    if duty.width == FAR or fleet is None:
        return list(stops), []
    travel, node = pattern.setting.travel[fleet], duty.cluster[fleet][0]
    kept, missed = [(len(tasks), node, duty.opens, duty.opens)], []
    for stop in stops:
        task, other, low, tick = stop = _from(duty.opens, stop, period)
        if tick + tasks[task].stay + travel[other, node] > duty.opens + period:
            missed.append((task, other, low - period, tick - period))
        else:
            (kept if tick >= duty.opens + travel[node, other] else missed).append(stop)
    return sorted(kept, key=_tick), sorted(missed, key=_tick)


def _hand_over(
    pattern: Pattern,
    fleet: int,
    missed: Sequence[Assignment],
    standing_by: list[tuple[int, list[Assignment]]],
    tasks: Sequence[TourTask],
    period: int,
) -> None:
    """Add missed visits to the stops of robots that stand by. One goes on for as long as it can."""
    site = pattern.setting.site
    standing_by.sort(key=lambda robot: robot[0] != fleet)
    for stop in (stop for stop in missed if tasks[stop[0]].owner < 0):
        task, vertex = tasks[stop[0]], site.fleets[fleet].work.vertex[stop[1]]
        for at, (own, stops) in enumerate(standing_by):
            nodes = (stop[1],) if own == fleet else site.only_on(task.cluster, vertex)[own]
            index, _, low, tick = _from(stops[0][3], stop, period) if stops else stop
            place, travel = bisect.bisect(stops, tick, key=_tick), pattern.setting.travel[own]
            if nodes and stops:
                before, after = stops[place - 1], stops[place % len(stops)]
                arrives = before[3] + tasks[before[0]].stay + travel[before[1], nodes[0]]
                onward = after[3] + period * (place == len(stops)) - travel[nodes[0], after[1]]
                nodes = nodes if arrives <= tick <= onward - task.stay else ()
            if nodes:
                stops.insert(place, (index, nodes[0], low, tick))
                standing_by.insert(0, standing_by.pop(at))
                break


def _from(begin: int, stop: Assignment, period: int) -> Assignment:
    """A stop as it comes in the period from this tick on."""
    task, node, low, tick = stop
    shift = (tick - begin) // period * period
    return task, node, low - shift, tick - shift


def _tick(stop: Assignment) -> int:
    return stop[3]


def _filled(tours: Tours, filler: Pattern) -> Tours:
    """The tours with as many of the filler's visits as fit, each at any time in its period."""
    site, setting, period = tours.site, filler.setting, tours.period
    tasks = [
        TourTask(t.demand, t.cluster, tours.opens(at), t.width, t.stay, t.owner)
        for at, t in enumerate(tours.tasks)
    ]
    wanted = [
        task for task in filler.tours.tasks if site.demands[task.demand].weight and not task.stay
    ]
    for opens, task in itertools.product(range(0, period, filler.period), wanted):
        tasks.append(TourTask(-1, task.cluster, opens, filler.period, required=False))
    fuller = Tours(
        site,
        setting.travel,
        tasks,
        tours.fleets,
        [period] * len(tours.fleets),
        period,
        setting.seed(),
    )
    for tour in range(len(tours.fleets)):
        fuller.assign(tour, tours.stops(tour))
    return fuller if fuller.solve(0) else tours
