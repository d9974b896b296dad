"""Whatever works on runs of waits gives what the same work gives stop by stop."""

import itertools
import json
import random
import re
from collections import Counter
from dataclasses import replace

import pytest
from support.random_formulas import random_formula
from support.stopwise import verifier as stopwise
from support.wandering import floor, random_plan

from lomp_planner import Route, WrongPlanError
from lomp_planner.logic.formula import Op, apply
from lomp_planner.mission.model import Deadline, Objective, Rule
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan_file import parse_plan
from lomp_planner.plans.plan_json import json_pieces
from lomp_planner.plans.verifier import measure
from lomp_planner.plans.word import team_word

OWN_NAMES = ["p", "q", "pick"]
NAMES = [*OWN_NAMES, "r0.p", "r1.q"]


def random_condition(rng):
    while not (formula := random_formula(rng, rng.randint(1, 4), NAMES)).is_boolean:
        pass
    return formula


def random_rule(rng):
    each_robot = rng.random() < 0.4
    formula = random_formula(rng, rng.randint(2, 8), OWN_NAMES if each_robot else NAMES)
    for _ in range(rng.choice([0, 0, 1, 3])):
        other = random_formula(rng, 1, OWN_NAMES)
        formula = apply(rng.choice([Op.OR, Op.IMPLIES]), other, apply(Op.NEXT, formula))
    return Rule("rule", apply(Op.ALWAYS, formula) if rng.random() < 0.6 else formula, each_robot)


def verdict(judge, mission, plan):
    try:
        return f"costs {judge(mission, plan.robots, plan.period)}"
    except WrongPlanError as fault:
        return str(fault)


def agreed(mission, plan, seed):
    ours, theirs = (verdict(judge, mission, plan) for judge in (measure, stopwise.measure))
    # Of several faults on the floor at one time, either may be named.
    if "radii" in theirs:
        assert "radii" in ours, seed
    elif re.search("both on|leaves", theirs):
        assert re.search("both on|leaves", ours), seed
        assert re.findall(r"tick \d+", ours) == re.findall(r"tick \d+", theirs), seed
    else:
        assert ours == theirs, seed
    return ours


def tally(verdicts, *kinds):
    return Counter({kind: sum(kind in each for each in verdicts) for kind in kinds})


def test_rules_objectives_and_deadlines(seeds=150):
    verdicts = []
    for seed in range(seeds):
        rng = random.Random(seed)
        mission = floor(rng)
        plan = random_plan(rng, mission)
        for _ in range(4):
            terms = {"every": rng.randint(1, 40), "first": rng.randint(0, 60)}
            for change in (
                {"rules": (random_rule(rng),)},
                {"objectives": (Objective(text="goal", formula=random_condition(rng), weight=2),)},
                {"deadlines": (Deadline(text="duty", formula=random_condition(rng), **terms),)},
            ):
                verdicts.append(agreed(replace(mission, **change), plan, seed))
    kinds = "costs", "`rule` at tick", "again and again", "is due at", "each period"
    assert min(tally(verdicts, *kinds).values()) > 5


@pytest.mark.parametrize("batch", [3, 40, 1 << 15])
def test_the_floor_from_the_start_and_after_a_change(batch, monkeypatch, seeds=120):
    monkeypatch.setattr("lomp_planner.plans.bodies._BATCH", batch)
    verdicts = []
    for seed in range(seeds):
        rng = random.Random(f"{batch} {seed}")
        zones = {"corner": {"vertices": ["0_0", "1_1", "2_3", "3_0"]}} if seed % 3 == 0 else {}
        mission = floor(rng, avoid_collisions=True, zones=zones)
        plan = random_plan(rng, mission)
        verdicts.append(agreed(mission, plan, seed))
        at = rng.randrange(100)
        onward = replace(plan, robots=routes_from(plan, at))
        verdicts.append(agreed(continued(mission, plan, at, mission), onward, seed))
    assert min(tally(verdicts, "costs", "both on", "head-on", "zone", "radii").values()) > 0


def test_a_route_with_one_stop_changed(seeds=150):
    verdicts = []
    for seed in range(seeds):
        rng = random.Random(seed)
        mission = floor(rng)
        plan = random_plan(rng, mission)
        route = plan.robots["r0"]
        stops, loop = list(route.prefix + route.suffix), len(route.prefix)
        index = rng.choice([-1, loop, rng.randrange(len(stops))])
        change = rng.choice([{"t": stops[index].t + 1}, {"vertex": "1_1"}, {"action": "pick"}])
        stops[index] = replace(stops[index], **change)
        routes = {**plan.robots, "r0": Route(tuple(stops[:loop]), tuple(stops[loop:]))}
        verdicts.append(agreed(mission, replace(plan, robots=routes), seed))
    assert min(tally(verdicts, "must start", "goes from", "does pick").values()) > 0


def test_a_rule_keeps_its_verdict_when_the_same_routes_take_over(seeds=150):
    kept = Counter()
    for seed in range(seeds):
        rng = random.Random(seed)
        mission = replace(floor(rng), rules=(random_rule(rng),))
        plan, at = random_plan(rng, mission), rng.choice([0, 3, 17, 60, 1001])
        onward = replace(plan, robots=routes_from(plan, at))
        is_kept = "costs" in verdict(measure, mission, plan)
        after = agreed(continued(mission, plan, at, mission), onward, seed)
        assert ("costs" in after) == is_kept, seed
        kept[is_kept] += 1
        for name, route in plan.robots.items():
            later = itertools.dropwhile(lambda stop, at=at: stop.t < at, route.stops(plan.period))
            pairs = zip(later, onward.robots[name].stops(plan.period), strict=True)
            assert all(one == other for one, other in itertools.islice(pairs, 100))
    assert min(kept.values()) > 20


def test_the_gap_from_the_start_and_the_json(seeds=80):
    worse = Counter()
    for seed in range(seeds):
        rng = random.Random(seed)
        mission = floor(rng, optimize={"when": "p | q", "weight": 3})
        plan = random_plan(rng, mission)
        text = "".join(json_pieces(plan))
        assert text == json.dumps(plan.to_dict())
        assert parse_plan(text) == plan
        if "costs" in verdict(measure, mission, plan):
            word = team_word(mission, plan)
            ticks = [0]
            for robot in mission.robots:
                for stop in plan.robots[robot.name].stops(plan.period):
                    if stop.t > word.settled + 3 * plan.period:
                        break
                    ticks += [stop.t] * bool(robot.labels[stop.vertex])
            longest = max(b - a for a, b in itertools.pairwise(sorted(ticks)))
            assert word.worst_from_start.cost == 3 * longest, seed
            worse[3 * longest > word.worst.cost] += 1
    assert min(worse[True], worse[False]) > 5
