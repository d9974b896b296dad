"""One-off jobs and the measures of work that ends: the verifier's verdict, and replanning."""

import itertools
import json
import random
from collections import Counter
from dataclasses import replace

import pytest
from support.checker import read_by_checker, second_opinion
from support.written import edges, mission

from lomp_planner import InputError, Plan, Route, Status, Stop, WrongPlanError, verify
from lomp_planner import mission_from_dict as load
from lomp_planner.plans.finish import as_promised
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Claim
from lomp_planner.plans.plan_file import parse_plan
from lomp_planner.plans.verifier import checked_word, measure

RING = "abcd"
ACTIONS = {"pick": {"at": [*RING], "time": 2}, "charge": {"at": [*RING], "time": 3, "charges": 9}}


def walk(rng, start):
    stops = [Stop(start, 0)]
    for _ in range(rng.randint(0, 9)):
        vertex, t = stops[-1].vertex, stops[-1].t
        move = Stop(RING[(RING.index(vertex) + 1) % 4], t + 2)
        work = Stop(vertex, t + 2, "pick"), Stop(vertex, t + 3, "charge")
        stops.append(rng.choice([move, move, Stop(vertex, t + 1), *work]))
    return stops


def with_jobs(rng, stops, jobs):
    """Some of the stops become the steps of new jobs, whose times they just keep."""
    chosen = [i for i in range(len(stops)) if rng.random() < 0.5]
    while chosen:
        size, name = rng.randint(1, 3), f"j{len(jobs)}"
        own, chosen = chosen[:size], chosen[size:]
        steps = [{"at": stops[i].vertex, "do": stops[i].action} for i in own]
        steps = [{key: value for key, value in step.items() if value} for step in steps]
        steps[counts := rng.randrange(len(own))]["counts"] = True
        began = stops[own[0] - bool(stops[own[0]].action)].t
        jobs[name] = {
            "steps": steps,
            "release": rng.choice([0, began]),
            "weight": rng.randint(1, 3),
        }
        if rng.random() < 0.5:
            jobs[name]["due"] = stops[own[counts]].t
        for i in own:
            stops[i] = replace(stops[i], job=name)
    return Route(tuple(stops), (Stop(stops[-1].vertex, stops[-1].t + 1),))


def random_case(rng):
    """A document and a plan that is right, unless a battery runs out."""
    jobs, finish = {}, rng.choice(["service_time", "makespan", "total_time"])
    routes = {name: with_jobs(rng, walk(rng, "a"), jobs) for name in ("r0", "r1")}
    robots = {name: {"start": "a", "wait": True} for name in routes}
    idle = 0 if finish == "service_time" else rng.choice([0.5, 1])
    robots["r0"]["battery"] = {"lasts": rng.randint(4, 20), "idle": idle}
    floor = {"edges": edges("a-b:2 b-c:2 c-d:2 d-a:2")}
    document = {"map": floor, "robots": robots, "actions": ACTIONS, "jobs": jobs, "finish": finish}
    return document, Plan(Status.FEASIBLE, 1.0, None, 0, 1, routes)


def mutated(rng, document, plan):
    jobs, robot = document["jobs"], rng.choice(["r0", "r1"])
    name, route = rng.choice([*jobs]), plan.robots[robot]
    stops, kind = [*route.prefix, *route.suffix], rng.randrange(8)
    if kind == 0:
        jobs[name]["release"] += 1
    elif kind == 1:
        jobs[name]["due"] = max(0, jobs[name].get("due", 9) - 1)
    elif kind == 2:
        jobs[name]["robots"] = [robot]
    elif kind == 3:
        index = rng.randrange(len(stops))
        stops[index] = replace(stops[index], job=rng.choice([None, name]))
    elif kind == 4:
        stops = [replace(stop, job=None) if stop.job == name else stop for stop in stops]
    elif kind == 5:
        stops[-1] = replace(stops[-1], action="pick", t=stops[-1].t + 1)
        plan = replace(plan, period=2)
    if kind in (4, 6) and rng.random() < 0.7 and "due" in jobs[name]:
        plan = replace(plan, refused={name: "no time"})
    return replace(plan, robots=plan.robots | {robot: Route(tuple(stops[:-1]), (stops[-1],))})


def cost_of(mission, plan):
    try:
        return measure(as_promised(mission, plan), plan.robots, plan.period)
    except WrongPlanError:
        return None


def test_the_verdict_is_that_of_the_checker(tmp_path, seeds=300):
    verdicts = Counter()
    for seed in range(seeds):
        document, plan = random_case(rng := random.Random(seed))
        if document["jobs"]:
            plan = mutated(rng, document, plan)
        cost = cost_of(load(document), plan)
        assert cost == second_opinion(read_by_checker(document, tmp_path), plan), seed
        verdicts[cost is None, bool(plan.refused)] += 1
    assert len(verdicts) == 4


def test_the_same_routes_keep_their_cost_over_any_replans(seeds=150):
    seen = Counter()
    for seed in range(seeds):
        document, plan = random_case(rng := random.Random(seed))
        now = first = load(document)
        if (cost := cost_of(first, plan)) is None:
            continue
        for at in itertools.accumulate(rng.choice([0, 1, 2, 5, 40]) for _ in range(4)):
            now = continued(now, plan, at, first)
            plan = replace(plan, robots=routes_from(plan, at), past=now.past, cost=cost)
            plan = parse_plan(json.dumps(plan.to_dict()))
            assert plan.past == now.past and cost_of(now, plan) == cost, seed
            seen.update(done=len(now.past.done), held=len(now.past.held))
    assert min(seen.values()) > 20


def test_a_robot_that_never_rests_has_last_worked_just_before_the_replan():
    robots = {"r1": {"start": "a", "wait": True}}
    old = mission("a-b:2", "b", robots=robots)
    lap = Stop("a", 0), Stop("b", 2), Stop("b", 3), Stop("a", 5), Stop("a", 6)
    plan = Plan(Status.FEASIBLE, 1.0, 6, 1, 7, {"r1": Route((), lap)})
    for at in (*range(30), 7001, 7002, 7006):
        moves = [t for t in range(at + 1) if t % 7 in (2, 5)]
        assert continued(old, plan, at, old).past.rests.get("r1") == max(moves, default=None)


def ward(team=("r1", "r2"), **keys):
    robots = {name: {"start": "a", "wait": True, "battery": {"lasts": 9}} for name in team}
    jobs = {"look": {"steps": ["b"], "due": 2}, "sample": {"steps": ["b", "c"], "due": 9}}
    return mission(
        "a-b:2 b-c:3", None, robots=robots, **{"jobs": jobs, "finish": "makespan"} | keys
    )


def ward_plan(**changes):
    r1 = Route((Stop("a", 0), Stop("b", 2, job="look")), (Stop("b", 3),))
    trip = Stop("a", 0), Stop("b", 2, job="sample"), Stop("c", 5, job="sample")
    plan = Plan(Status.OPTIMAL, 1.0, 5, 5, 1, {"r1": r1, "r2": Route(trip, (Stop("c", 6),))})
    return replace(plan, **changes)


def test_a_job_fails_with_its_robot_and_its_load_is_placed():
    new = continued(ward(), ward_plan(), 4, ward(["r1"]))
    assert (new.past.done, new.past.failed, new.open_jobs) == ({"look": 2}, {"sample": "b"}, ())
    assert new.notes[0].endswith("the job has failed. Its load is at b")
    plan = ward_plan(
        robots={"r1": Route((), (Stop("b", 4),))}, cost=2, lower_bound=2, past=new.past
    )
    assert verify(ward(["r1"]), parse_plan(json.dumps(plan.to_dict()))) == 2
    assert continued(new, plan, 50, ward()).past.failed == {"sample": "b"}


def test_a_job_that_is_not_begun_outlives_its_robot():
    assert len(continued(ward(), ward_plan(), 2, ward(["r1"])).open_jobs) == 2


def test_the_past_forgets_jobs_that_the_new_mission_lacks_and_a_rest_costs_no_battery():
    past = continued(ward(), ward_plan(), 500, ward(jobs={"look": {"steps": ["b"]}})).past
    assert (past.done, past.rests) == ({"look": 2}, {"r1": 2, "r2": 5})
    assert past.levels == {"r1": 7, "r2": 4}


def test_a_new_job_may_not_take_the_name_of_one_that_is_done():
    with pytest.raises(InputError, match=r"look was done at tick 2.* a new name"):
        continued(ward(), ward_plan(), 9, ward(jobs={"look": {"steps": ["c"], "release": 20}}))


HURRIED = {"look": {"steps": ["b"], "due": 1}, "sample": {"steps": ["b", "c"], "due": 9}}
RELAXED = {"status": Status.RELAXED, "stretch": 1.0}


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({}, "look is due at tick 1, and done at tick 2"),
        ({"late": ("look",)}, "relaxed just if"),
        (RELAXED, "relaxed just if"),
        (RELAXED | {"late": ("look", "sample")}, "sample is late, but it is done in time"),
        (RELAXED | {"late": ("look", "lost")}, "lost is late, but it is no job"),
        ({"refused": {"look": "no time"}}, "r1 works on look, which the plan has refused"),
    ],
)
def test_late_and_refused_jobs_are_named_exactly(changes, fault):
    with pytest.raises(WrongPlanError, match=fault):
        verify(ward(jobs=HURRIED), ward_plan(**changes))


def test_a_saved_plan_keeps_its_late_and_refused_jobs_and_its_finish():
    jobs = HURRIED | {"call": {"steps": ["c"], "due": 3}}
    plan = ward_plan(**RELAXED, late=("look",), refused={"call": "no time"})
    assert verify(ward(jobs=jobs), parse_plan(json.dumps(plan.to_dict()))) == 5
    plan = replace(plan, finish=Claim(7, 6))
    assert parse_plan(json.dumps(plan.to_dict())).finish == (7, 6)


def test_only_a_job_with_a_due_time_can_be_refused():
    site = ward(jobs={**HURRIED, "look": {"steps": ["b"]}, "call": {"steps": ["c"]}})
    with pytest.raises(WrongPlanError, match="call is never done"):
        checked_word(site, ward_plan().robots, 1)
    with pytest.raises(WrongPlanError, match="no job with a due time"):
        verify(site, ward_plan(refused={"call": "no time"}))
