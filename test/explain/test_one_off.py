"""Why work that ends has no plan, in words, and that each such proof is sound."""

import random
from collections import Counter
from dataclasses import replace

import pytest
from support.errands import errand_document
from support.written import mission

from lomp_planner import InputError, mission_from_dict, plan
from lomp_planner.budget import Budget
from lomp_planner.engine import search
from lomp_planner.explain.unproven import why_unproven
from lomp_planner.explain.work import doomed_rule, doomed_work
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Outcome, Schedule

PATIENT = {"start": "a", "wait": True}


def job(*steps, **keys):
    return {"steps": list(steps), **keys}


def site(*rules, roads="a-b:2 b-c:3 a-d:4", optimize=None, robot=None, **keys):
    keys = {"robots": {"r1": PATIENT | (robot or {})}, "jobs": {"s": job("c")}} | keys
    return mission(roads, optimize, *rules, **keys)


ON_D = {"wait": ["d"]}


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"jobs": {"s": job("c", release=9, due=5)}}, "s is due at 5 s, before its release at 9 s"),
        ({"jobs": {"s": job("c", "d", due=8)}}, "no robot can have it done before 14 s"),
        ({"closed": "b"}, "No robot can do the job s: r1 cannot get to step 1 (`c`), as every way"),
        ({"roads": "a>b a>c", "jobs": {"s": job("b", "c")}}, "from each of its steps to the next"),
        ({"finish": "makespan", "robot": {"battery": {"lasts": 4}}}, "a battery that lasts 4 s"),
        (
            {"jobs": {"x": job("c", due=6), "y": job("d", due=6), "z": job("b", due=30)}},
            "The cause is the jobs x (due at 6 s) and y (due at 6 s) together. `--best-effort`",
        ),
        (
            {"jobs": {f"j{n}": job("a", "c", due=12) for n in range(4)}},
            "The jobs j0, j1 and j2 cannot all be in time",
        ),
        (
            {"finish": "makespan", "robot": {"wait": False}},
            "r1 cannot get to any vertex where wait",
        ),
        (
            {
                "finish": "total_time",
                "avoid_collisions": True,
                "robots": {"r1": {"start": "a"} | ON_D, "r2": {"start": "b"} | ON_D},
            },
            "the 2 robots may wait only on d",
        ),
        ({"optimize": "s"}, "s is done only once, unless it has `repeat: true`. So no routes make"),
        ({"deadlines": {"when": "s", "every": 20}}, "So no routes keep the deadline for `s`."),
        (
            {"finish": "makespan", "deadlines": {"when": "a", "every": 6}},
            "and the job s together. The least `every` that can be kept is 10 s.",
        ),
    ],
)
def test_the_reason_is_in_the_users_words(keys, says):
    answer = plan(site(**keys))
    assert (answer.status, answer.conflict) == ("infeasible", ())
    assert says in answer.reason


@pytest.mark.parametrize(
    ("rule", "says"),
    [
        ("G F s", "The job s is done only once"),
        ("G !s", "The job s must be done"),
        ("G !b", "keep `G !b`, get s done and bring every robot to rest. The cause is the job s"),
        ("G F pick", "every robot comes to rest, and from then on none does `pick`"),
    ],
)
def test_the_conflict_has_just_the_rule_that_is_to_blame(rule, says):
    doomed = site(rule, "F d", finish="makespan", actions={"pick": {"at": "a", "time": 1}})
    answer = plan(doomed)
    assert answer.conflict == (rule,) and says in answer.reason
    assert doomed_rule(doomed, Budget()) == rule.startswith("G F")


def test_a_mission_that_is_said_to_be_doomed_has_no_plan(seeds=50):
    verdicts = Counter()
    for seed in range(seeds):
        rng = random.Random(seed)
        now = mission_from_dict(errand_document(rng))
        for _ in range(2):
            is_doomed = bool(doomed_work(now, Budget()))
            has_plan = bool(search.solve(now, Budget(), any_plan=True).schedule)
            assert not (is_doomed and has_plan), seed
            verdicts[bool(now.past), is_doomed, has_plan] += 1
            if now.past or not has_plan:
                break
            jobs = (replace(j, due=rng.choice([j.due, rng.randint(3, 14)])) for j in now.jobs)
            now = continued(now, plan(now), rng.randint(1, 6), replace(now, jobs=tuple(jobs)))
    assert min(verdicts[past, doomed, not doomed] for past in (0, 1) for doomed in (0, 1)) > 2


def test_warnings_fit_work_that_ends():
    robots = {"r1": PATIENT | {"battery": {"lasts": 5}}, "r2": {"start": "d", "wait": True}}
    answer = plan(site(robots=robots, jobs={"s": job("c", weight=2)}, finish="makespan"))
    assert answer.cost == 5
    assert [warning.partition(":")[0] for warning in answer.warnings] == [
        "the `weight` of s has no effect",
        "r2 contributes nothing",
    ]


def test_an_unproven_service_time_is_named_beside_a_proven_gap():
    outcome = Outcome(Schedule({}, 1, cost=4, finish=9), 4, "time ran out", finish_bound=7)
    reason = why_unproven(site(optimize="b"), outcome, Budget(), gap=0)
    assert "No plan has a shorter gap. Its service time is 9 s" in reason


@pytest.mark.parametrize(
    ("keys", "key"), [({}, "`jobs`"), ({"jobs": {}, "finish": "makespan"}, "`finish`")]
)
def test_the_reference_engine_names_the_key_that_it_lacks(keys, key):
    with pytest.raises(InputError, match=f"does not have {key};"):
        plan(site(**keys), engine="reference")


def test_an_action_under_way_does_not_hide_a_due_time_before_the_release():
    document = {
        "map": {"edges": [{"between": ["a", "b"], "time": 1}]},
        "robots": {"r": PATIENT},
        "actions": {"work": {"at": "a", "time": 4}},
        "jobs": {"old": job({"do": "work"}, due=30)},
    }
    old = mission_from_dict(document)
    document["jobs"]["new"] = job({"do": "work"}, release=9, due=6)
    result = plan(continued(old, plan(old), 2, mission_from_dict(document)))
    assert result.status == "infeasible"
    assert "before its release" in result.reason
