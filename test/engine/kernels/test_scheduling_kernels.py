"""The kernels of the scheduler, each against a plain search or a plain count."""

import itertools
import random

import numpy as np
import pytest

from lomp_planner import mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.sipp import Query
from lomp_planner.engine.mapf.reservations import PathTable
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.problem.footprints import conflicts_between
from lomp_planner.engine.problem.problem import build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.tours import Tours, TourTask
from lomp_planner.logic.translation import Translator

SIDE = 4
CELLS = {f"x{x}y{y}": (x, y) for x in range(SIDE) for y in range(SIDE)}


def on_site(check, robots=4, **keys):
    """Call ``check`` with the site of a patrol of all cells."""
    pairs = itertools.combinations(CELLS.items(), 2)
    floor = {
        "vertices": {name: {"position": list(at)} for name, at in CELLS.items()},
        "edges": [
            {"between": [a, b]} for (a, p), (b, q) in pairs if np.abs(np.subtract(p, q)).sum() == 1
        ],
    }
    starts = list(CELLS)[:robots]
    team = {f"r{at}": {"start": start, "wait": True, **keys} for at, start in enumerate(starts)}
    document = {"map": floor, "robots": team, "optimize": {"each": True}, "avoid_collisions": True}
    mission, budget, results = mission_from_dict(document), Budget(), []
    rules = sort_rules(mission, Translator(budget), Reductions())
    Portfolio(mission, budget, rules.scale).run(
        lambda worker: results.append(
            check(SiteModel(worker, build_problem(worker, mission, rules)))
        )
    )
    assert results


def random_walk(rng, site, ticks):
    """The rows of a path that begins anywhere."""
    first, vertex, rows = site.graph.mobilities[0].first, rng.randrange(len(CELLS)), []
    for tick in range(ticks):
        rows.append((rng.randrange(first[vertex], first[vertex + 1]), tick, 1))
        vertex = site.graph.steps[rows[-1][0], TARGET]
    return rows


def collide(steps, one, other):
    return steps[one, TARGET] == steps[other, TARGET] or (
        tuple(steps[one, :TICKS]) == tuple(steps[other, :TICKS])[::-1]
    )


def soonest_arrival(site, walks, source, target, due):
    steps, first, here = site.graph.steps, site.graph.mobilities[0].first, {source}
    for tick in range(len(walks[0])):
        options = (step for vertex in here for step in range(first[vertex], first[vertex + 1]))
        free = (s for s in options if not any(collide(steps, s, walk[tick][0]) for walk in walks))
        here = {steps[step, TARGET] for step in free}
        if target in here and tick + 1 >= due:
            return tick + 1
    return None


@pytest.mark.parametrize("seed", range(6))
def test_a_path_is_as_early_as_a_search_tick_by_tick_finds_and_meets_nobody(seed):
    def check(site):
        rng, work = random.Random(seed), site.fleets[0].work
        for _ in range(8):
            walks = [random_walk(rng, site, 14) for _ in range(4)]
            table = PathTable(site.worker, site.graph.footprints, len(walks), 0)
            for robot, rows in enumerate(walks):
                table.book(robot, table.add(rows), robot)
            taken = {site.graph.steps[rows[0][0], SOURCE] for rows in walks}
            source = rng.choice(sorted(set(range(len(CELLS))) - taken))
            node, due = int(rng.choice(site.fleets[0].nodes)), rng.randint(1, 9)
            target, state = int(work.vertex[node]), int(work.state[node])
            query = Query(9, source, state, 0, target, 0, 0, state, due, 14, 0, False, False)
            found = table.search(site.agent(0, node), query)
            assert (found and found[0]) == soonest_arrival(site, walks, source, target, due)
            assert not found or table.blockers(9, found[1]) == []

    on_site(check)


def test_the_blockers_of_a_path_are_those_that_it_meets():
    def check(site):
        rng, steps = random.Random(0), site.graph.steps
        for _ in range(20):
            own, *walks = (random_walk(rng, site, 6) for _ in range(5))
            table = PathTable(site.worker, site.graph.footprints, len(walks), 0)
            for robot, rows in enumerate(walks):
                table.book(robot, table.add(rows), robot)
            met = {
                robot
                for robot, rows in enumerate(walks)
                if any(collide(steps, a[0], b[0]) for a, b in zip(own, rows, strict=True))
            }
            assert set(table.blockers(9, table.add(own))) == met

    on_site(check)


def test_two_bodies_conflict_at_the_offsets_at_which_they_come_too_near():
    def check(site):
        steps, rng = site.graph.steps, random.Random(0)
        points = np.array([CELLS[name] for name in site.graph.names], float)
        ones = np.array(rng.sample(range(len(steps)), 4))
        rows = conflicts_between(
            site.graph.footprints, ones, np.arange(len(steps)), site.worker.memory
        )
        found = {(a, b, at) for a, b, low, high in rows.tolist() for at in range(low, high + 1)}

        def place(step, ticks):
            source, target = points[steps[step, :TICKS]]
            return source + np.outer(ticks / steps[step, TICKS], target - source)

        for one, other, offset in itertools.product(ones, range(len(steps)), range(-2, 3)):
            begin, end = max(0, offset), min(steps[one, TICKS], offset + steps[other, TICKS])
            if begin < end:
                ticks = np.linspace(begin, end, 41)
                nearest = np.hypot(*(place(one, ticks) - place(other, ticks - offset)).T).min()
                assert ((one, other, offset) in found) == (nearest < 0.8)

    on_site(check, robots=2, radius=0.4, speed=0.4)


@pytest.mark.parametrize("period", [9, 12])
def test_tours_keep_every_window_and_every_travel_time(period):
    def check(site):
        rng, travel = random.Random(period), site.travel()
        tasks = [
            TourTask(at, demand.cluster, rng.randrange(period), 3, movable=True)
            for at, demand in enumerate(site.demands)
        ]
        tours = Tours(site, travel, tasks, [0] * 3, [period] * 3, period, 1)
        assert tours.solve(2000)
        laps = [tours.stops(tour) for tour in range(3)]
        assert sorted(task for lap in laps for task, *_ in lap) == list(range(len(tasks)))
        for lap in filter(None, laps):
            again = (*lap[0][:3], lap[0][3] + period)
            for (task, node, _, tick), (_, onward, _, later) in itertools.pairwise([*lap, again]):
                assert node in tasks[task].cluster[0]
                assert (tick - tours.opens(task)) % period <= 3
                assert later - tick >= travel[0, node, onward]

    on_site(check)
