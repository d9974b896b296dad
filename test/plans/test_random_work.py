"""Random plans with jobs and batteries, judged on rows, stop by stop, and by the data's checker."""

import itertools
import json
import random
import re
from collections import Counter
from dataclasses import replace

from support.checker import read_by_checker, second_opinion
from support.stopwise import verifier as stopwise
from support.stopwise.work import follow_jobs, levels
from support.wandering import floor_document, random_plan

from lomp_planner import Route, WrongPlanError, mission_from_dict
from lomp_planner.plans.batteries import Levels
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan_file import parse_plan
from lomp_planner.plans.verifier import measure

STEPS = ["p", "q", {"at": ["p", "q"]}, {"do": "pick"}, {"do": "pick", "at": "q"}]
GOALS = [
    {"optimize": "j0"},
    {"optimize": "j0 | j1"},
    {"optimize": {"when": "r0.j1 | r1.j0", "weight": 2}},
    {"deadlines": [{"when": "j0 | j1", "every": 40}]},
    {"deadlines": [{"when": "true", "every": 500}]},
    {"optimize": "true", "each_robot": "G(j0 -> X(!j0 W j1))"},
    {"optimize": "true", "formula": "G(j1 -> q)"},
]


def random_job(rng):
    steps = [rng.choice(STEPS) for _ in range(rng.randint(1, 3))]
    step = steps[index := rng.randrange(len(steps))]
    steps[index] = {**(step if isinstance(step, dict) else {"at": step}), "counts": True}
    return {"steps": steps, "repeat": True} | ({"robots": ["r1"]} if rng.random() < 0.2 else {})


def random_case(seed):
    """A mission's document, the mission, and a plan that is wrong about as often as not."""
    rng = random.Random(seed)
    document = floor_document(rng, jobs={"j0": random_job(rng), "j1": random_job(rng)})
    del document["optimize"]
    document |= rng.choice(GOALS)
    document["actions"]["charge"] = document["actions"]["pick"] | {"charges": rng.randint(1, 60)}
    for robot in document["robots"].values():
        if rng.random() < 0.35:
            shares = {"level": rng.choice([1, 0.5]), "idle": rng.choice([0, 0.1, 0.25, 1])}
            robot["battery"] = {"lasts": rng.randint(10, 120), **shares}
    mission = mission_from_dict(document)
    plan = random_plan(rng, mission)
    routes = {r.name: with_work(rng, mission, r, plan.robots[r.name]) for r in mission.robots}
    return document, mission, replace(plan, robots=routes)


def with_work(rng, mission, robot, route):
    """Some picks become charges, and stops serve steps as they come. A few are then changed."""
    loop = len(route.prefix)
    plain = [
        replace(stop, action="charge") if stop.action and rng.random() < 0.5 else stop
        for stop in route.prefix + route.suffix
    ]
    for _ in range(rng.choice([1, 12, 12, 12, 12, 12])):
        stops, job, served = [], None, 0
        for stop in plain:
            chosen = job or rng.choice(mission.jobs)
            step = chosen.steps[served]
            fits = stop.action == step.action and stop.vertex in mission.places_of(robot, step)
            if fits and chosen.allows(robot.name) and rng.random() < 0.6:
                served = (served + 1) % len(chosen.steps)
                stop, job = replace(stop, job=chosen.name), chosen if served else None
            stops.append(stop)
        try:
            follow_jobs(mission, robot, Route(stops[:loop], stops[loop:]), None)
            break
        except WrongPlanError:
            continue
    else:
        stops = plain
    if rng.random() < 0.1:
        index = rng.randrange(len(stops))
        stops[index] = replace(stops[index], job=rng.choice(["j0", "j1", "j2", None]))
    return Route(tuple(stops[:loop]), tuple(stops[loop:]))


def verdict(judge, mission, plan):
    try:
        return judge(mission, plan.robots, plan.period)
    except WrongPlanError as fault:
        return str(fault)


def agreed(mission, plan, seed):
    """The kind of the verdict. Both judges must name the same robot and tick."""
    ours, theirs = (verdict(judge, mission, plan) for judge in (measure, stopwise.measure))
    if not (fault := re.match(r"(job|battery): (r\d) .*tick (\d+)", str(theirs))):
        assert ours == theirs, seed
        return "correct" if isinstance(ours, int) else "word"
    kind, robot, tick = fault.groups()
    assert robot in ours and re.search(rf"tick {tick}\b", ours), (seed, ours, theirs)
    assert ("battery" in ours) == (kind == "battery"), seed
    return "drift" if "each period" in ours else kind


def correct_cases(seeds):
    for seed in range(seeds):
        _, mission, plan = random_case(seed)
        if isinstance(cost := verdict(measure, mission, plan), int):
            yield seed, mission, replace(plan, cost=cost, lower_bound=cost)


def test_the_verdict_is_that_of_following_each_stop(seeds=250):
    kinds = Counter(agreed(*random_case(seed)[1:], seed) for seed in range(seeds))
    assert min(kinds[kind] for kind in ("correct", "word", "job", "battery", "drift")) > 5


def test_the_verdict_is_that_of_the_checker(tmp_path, seeds=150):
    correct = 0
    for seed in range(seeds):
        document, mission, plan = random_case(seed)
        cost = verdict(measure, mission, plan)
        theirs = second_opinion(read_by_checker(document, tmp_path), replace(plan, cost=None))
        assert theirs == (cost if isinstance(cost, int) else None), (seed, cost)
        correct += theirs is not None
    assert 20 < correct < seeds - 20


def test_levels_are_those_of_following_each_stop(seeds=250):
    count = 0
    for seed, mission, plan in correct_cases(seeds):
        for robot in filter(lambda robot: robot.battery, mission.robots):
            route, count = plan.robots[robot.name], count + 1
            ours = Levels(mission, robot, route.runs, plan.period)
            stops = len(route.prefix) + 6 * len(route.suffix)
            walk = itertools.islice(levels(mission, robot, route, plan.period), stops)
            expected = {stop.t: level for stop, level in walk}
            assert {t: ours.at(t) for t in expected} == expected, seed
            assert ours.lowest[0] == min(expected.values()) == expected[ours.lowest[1]], seed
    assert count > 10


def test_the_same_routes_take_over_at_any_tick_with_their_jobs_and_levels(seeds=250):
    carried = Counter()
    for seed, mission, plan in correct_cases(seeds):
        rng, at = random.Random(seed), 0
        now, onward = mission, plan
        for _ in range(3):
            at += rng.choice([0, 3, 17, 60, 1001])
            now = continued(now, onward, at, mission)
            onward = replace(onward, robots=routes_from(onward, at), past=now.past)
            assert parse_plan(json.dumps(onward.to_dict())).past == now.past
            assert agreed(now, onward, seed) == "correct"
            assert measure(now, onward.robots, plan.period) == plan.cost
            for robot in filter(lambda robot: robot.battery, mission.robots):
                walk = levels(mission, robot, plan.robots[robot.name], plan.period)
                assert now.past.levels[robot.name] == next(x for s, x in walk if s.t >= at), seed
            carried.update(held=len(now.past.held), levels=len(now.past.levels))
    assert min(carried.values()) > 10
