"""The verifier on random routes and on plans with one thing changed."""

import math
import random
from collections import Counter
from dataclasses import replace

import pytest
from support.checker import checker, read_by_checker, second_opinion
from support.random_missions import random_change, random_mission, timed_mission

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.collisions import first_collision
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Plan, Route, Status, Stop
from lomp_planner.plans.replay import replay
from lomp_planner.plans.verifier import verify
from lomp_planner.plans.word import team_word


def random_lasso(rng, robot, past):
    """A random walk up to the first vertex that it repeats after a lead-in of some steps."""
    lead_in = rng.choice([0, 0, 1, 6])
    stops = [Stop(robot.start, 0)]
    if past:
        first = past.approaches[robot.name]
        stops = [Stop(first.vertex, first.t, first.action)]
    while True:
        here = stops[-1].vertex
        steps = [(edge.target, edge.ticks, None) for edge in robot.edges if edge.source == here]
        steps += [(here, work.ticks, work.name) for work in robot.actions if work.vertex == here]
        target, ticks, action = rng.choice(steps or [(here, 1, None)])
        now = stops[-1].t + ticks
        for index in range(lead_in, len(stops)):
            if (stops[index].vertex, stops[index].action) == (target, action):
                return stops[:index], stops[index:], now - stops[index].t
        stops.append(Stop(target, now, action))


def random_plan(rng, mission):
    """Routes on the map, with their true cost if they have one."""
    lassos = {robot.name: random_lasso(rng, robot, mission.past) for robot in mission.robots}
    period = math.lcm(*(length for _, _, length in lassos.values()))
    routes = {}
    for name, (prefix, lap, length) in lassos.items():
        suffix = [replace(s, t=s.t + shift) for shift in range(0, period, length) for s in lap]
        routes[name] = Route(tuple(prefix), tuple(suffix))
    plan = Plan(Status.OPTIMAL, 1.0, 1, 1, period, routes)
    try:
        cost = team_word(mission, plan).worst.cost
    except WrongPlanError:
        return plan
    return replace(plan, cost=cost, lower_bound=cost)


def mutated(rng, plan):
    name = rng.choice(list(plan.robots))
    split = len(plan.robots[name].prefix)
    stops = [*plan.robots[name].prefix, *plan.robots[name].suffix]
    index, step = rng.randrange(len(stops)), rng.choice([-1, 1])
    match rng.randrange(8):
        case 0:
            field = rng.choice(["cost", "lower_bound", "period"])
            return replace(plan, **{field: getattr(plan, field) + step})
        case 1:
            return replace(plan, status=Status.FEASIBLE, lower_bound=plan.cost - rng.randrange(2))
        case 2:
            stops[index] = replace(stops[index], vertex=f"v{rng.randrange(3)}")
        case 3:
            stops[index:] = [replace(stop, t=stop.t + step) for stop in stops[index:]]
        case 4:
            del stops[index]
        case 5:
            split = index
        case 6:  # The same motion, with a later suffix.
            stops.append(replace(stops[split], t=stops[split].t + plan.period))
            split += 1
        case 7:
            stops[index] = replace(stops[index], action=rng.choice([None, "pick"]))
    route = Route(tuple(stops[:split]), tuple(stops[split:]))
    return replace(plan, robots={**plan.robots, name: route})


def judged(mission, plan):
    """The cost and "correct", or None and the fault."""
    try:
        return verify(mission, plan), "correct"
    except WrongPlanError as fault:
        return None, str(fault)


@pytest.mark.slow
def test_the_verifier_agrees_with_an_independent_checker(tmp_path):
    kinds = ["correct", "both on", "head-on", "overtakes", "breaks", "claims", "goes from", "bound"]
    seen = Counter()
    for seed in range(250):
        rng, document = random.Random(seed), random_mission(seed, longest=5)
        mission, theirs = mission_from_dict(document), read_by_checker(document, tmp_path)
        for _ in range(6):
            plan = random_plan(rng, mission)
            for candidate in (plan, mutated(rng, plan), mutated(rng, plan)):
                cost, verdict = judged(mission, candidate)
                assert cost == second_opinion(theirs, candidate), (seed, verdict, candidate)
                seen.update(kind for kind in kinds if kind in verdict)
    assert set(seen) == set(kinds)


@pytest.mark.slow
def test_it_agrees_on_every_key_and_after_a_change(tmp_path):
    kinds = ["correct", "does pick", "is due at", "each period", "zone", "radii", "closed", "given"]
    seen = Counter()

    def correct_plans(mission, theirs, past):
        for plan in [random_plan(rng, mission) for _ in range(12)]:
            for candidate in (plan, mutated(rng, plan)):
                cost, verdict = judged(mission, candidate)
                assert cost == second_opinion(theirs, candidate, *past), (seed, verdict, candidate)
                seen.update(kind for kind in kinds if kind in verdict)
                if cost:
                    yield candidate

    for seed in range(120):
        rng, document = random.Random(seed), timed_mission(seed)
        old, theirs = mission_from_dict(document), read_by_checker(document, tmp_path)
        for plan in list(correct_plans(old, theirs, []))[:3]:
            at, changed = random_change(rng.random(), document)
            past = checker().read_past(theirs, plan.to_dict(), at)
            new = continued(old, plan, at, mission_from_dict(changed))
            seen["onward"] += len(
                list(correct_plans(new, read_by_checker(changed, tmp_path), [past]))
            )
    assert set(+seen) == {*kinds, "onward"}


def test_skipping_equal_laps_changes_no_verdict(monkeypatch):
    """One robot's lead-in is made of edges that take many periods."""
    skipped = Counter()
    for seed in range(400):
        rng, document = random.Random(seed), random_mission(seed, robots=(2, 2), longest=2)
        if seed % 2:
            document["deadlines"] = [{"when": rng.choice("pqs"), "every": 9, "first": seed // 8}]
        mission = mission_from_dict(document)
        plan = random_plan(rng, mission)
        slow, other = mission.robots
        delay = rng.randint(12, 15) * plan.period
        first, *rest = (*plan.robots[slow.name].prefix, *plan.robots[slow.name].suffix)
        if not plan.robots[slow.name].prefix:
            continue
        stops = (first, *(replace(stop, t=stop.t + delay) for stop in rest))
        split = len(plan.robots[slow.name].prefix)
        edge = replace(slow.edges[0], source=first.vertex, target=rest[0].vertex, ticks=stops[1].t)
        mission = replace(
            mission, robots=(replace(slow, map=replace(slow.map, edges=(*slow.edges, edge))), other)
        )
        plan = replace(plan, robots={**plan.robots, slow.name: Route(stops[:split], stops[split:])})
        short, full = (replay(plan.robots, plan.period, margin) for margin in (2, None))
        assert first_collision(short) == first_collision(full)
        verdict = judged(mission, plan)
        with monkeypatch.context() as patch:
            patch.setattr("lomp_planner.plans.verifier.temporal_depth", lambda _: 1000)
            assert judged(mission, plan) == verdict
        skipped[verdict[0] is None] += bool(short.cuts)
    assert min(skipped[True], skipped[False]) > 10
