"""What the verifier says of jobs and batteries, and how they carry over a change of mission."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest
from support import milk_run
from support.milk_run import LAP, STEPS

from lomp_planner import InputError, Stop, WrongPlanError, longest_gaps, mission_from_dict, verify
from lomp_planner.mission.past import HeldJob
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan_file import plan_from_dict


def with_jobs(changes):
    """The plan, with other jobs on the stops of the lap that have these indices."""
    return milk_run.plan([replace(s, job=changes.get(i, s.job)) for i, s in enumerate(LAP)])


def fault(mission, plan):
    with pytest.raises(WrongPlanError) as caught:
        verify(mission, plan)
    return str(caught.value)


def taken_over(at, new=None):
    """The mission from tick ``at`` on, and the same routes as a plan that was saved and read."""
    old, plan = milk_run.mission(), milk_run.plan()
    new = continued(old, plan, at, new or old)
    plan = replace(plan, robots=routes_from(plan, at), past=new.past)
    return new, plan_from_dict(json.loads(json.dumps(plan.to_dict())))


def test_a_job_holds_at_the_step_that_counts_and_a_battery_may_touch_zero():
    rules = ["G(line <-> swap)", "G(line <-> r1.line)", "G !(r2.line | look)"]
    assert verify(milk_run.mission(formula=rules), milk_run.plan()) == 32


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({1: "lime"}, "r1 works on lime on rack at tick 6, but the mission has no such job"),
        (
            {3: "look"},
            "r1 works on look on press at tick 14, but it has yet to serve step 2 of line (swap)",
        ),
        (
            {1: None},
            "r1 ends swap on press at tick 14 for line, "
            "but what comes next is step 1 of line (pick at rack)",
        ),
        (
            {4: None, 5: "line"},
            "r1 ends charge on dock at tick 30 for line, "
            "but what comes next is step 3 of line (dock)",
        ),
        (
            {1: None, 3: None, 4: "look"},
            "r1 arrives on dock at tick 20 for look, but what comes next is step 1 of look (yard)",
        ),
        (
            {4: None},
            "the suffix of r1 does not hold whole jobs: it begins at tick 2 with no job, "
            "and ends with line served up to step 2",
        ),
    ],
)
def test_a_wrong_step_is_named_with_its_robot_place_and_tick(changes, message):
    assert fault(milk_run.mission(), with_jobs(changes)) == message


def test_a_wait_serves_a_step():
    assert verify(milk_run.mission(), with_jobs({4: None, 7: "line"})) == 32


def test_a_job_is_for_its_robots_and_must_be_finished():
    assert fault(milk_run.mission(job={"robots": ["r2"]}), milk_run.plan()) == (
        "r1 works on line on rack at tick 6, but is not one of that job's robots"
    )
    plan = milk_run.plan([replace(s, job=None) for s in LAP], prefix=[Stop("dock", 0, job="line")])
    assert fault(milk_run.mission(job={"steps": ["dock", "yard"]}), plan) == (
        "r1 never finishes line: from tick 2 on, it does not serve step 2"
    )


@pytest.mark.parametrize(
    ("battery", "charges", "message"),
    [
        ({"level": 0.475}, 21, "goes from press to dock from tick 14 to tick 20"),
        ({"level": 0.1}, 21, "does pick on rack from tick 2 to tick 6"),
        (
            {"idle": 1, "lasts": 20, "level": 1},
            99,
            "goes from press to dock from tick 46 to tick 52",
        ),
        ({"idle": 1}, 1, "waits on dock from tick 31 to tick 32"),
        (
            {"idle": 0.500001, "level": 1},
            21,
            "goes from press to dock from tick 304000046 to tick 304000052: "
            "each period uses 21.000002 of its ticks, and charges 21",
        ),
    ],
)
def test_a_battery_runs_out_at_once_or_after_any_number_of_laps(battery, charges, message):
    mission = milk_run.mission(battery, charges=charges)
    assert fault(mission, milk_run.plan()) == f"the battery of r1 runs out as it {message}"


def test_without_an_objective_the_cost_is_zero():
    mission = milk_run.mission(optimize=None, deadlines=[{"when": "line", "every": 32}])
    assert verify(mission, milk_run.plan(cost=0)) == 0
    assert fault(mission, milk_run.plan()).endswith("is 0: the mission has nothing to optimize")


def test_each_condition_has_its_longest_gap_without_its_weight():
    deadlines = [{"when": "dock | yard", "every": 99, "each_robot": True}]
    mission = milk_run.mission(optimize={"when": "line", "weight": 2}, deadlines=deadlines)
    gaps = longest_gaps(mission, milk_run.plan(cost=64))
    assert gaps == {"line": 32, "dock | yard, for r1": 20, "dock | yard, for r2": 1}
    with pytest.raises(WrongPlanError):
        longest_gaps(mission, milk_run.plan(cost=1))


@pytest.mark.parametrize(
    ("at", "served", "level"),
    [(0, 0, 20), (6, 0, 14), (7, 1, 11), (20, 2, 0), (21, 0, 21), (31, 0, Fraction(41, 2))],
)
@pytest.mark.parametrize("laps", [0, 10**12])
def test_the_job_before_the_tick_and_the_level_after_the_step_carry_over(at, served, level, laps):
    mission, plan = taken_over(at + 32 * laps)
    assert plan.past == mission.past
    assert plan.past.held == ({"r1": HeldJob("line", served)} if served else {})
    assert plan.past.levels == {"r1": level}
    assert verify(milk_run.mission(battery={"level": 0.01}), plan) == 32


def test_a_saved_past_binds_the_plan():
    mission, plan = milk_run.mission(), taken_over(7)[1]

    def with_past(**changes):
        return fault(mission, replace(plan, past=replace(plan.past, **changes)))

    assert "what comes next is step 1 of line" in with_past(held={})
    assert "runs out" in with_past(levels={"r1": Fraction(21, 2)})
    assert "no such job" in with_past(held={"r1": HeldJob("lime", 1)})
    assert "no step before its last" in with_past(held={"r1": HeldJob("line", 3)})
    document = plan.to_dict()
    document["past"]["levels"]["r1"] = [1, 0]
    with pytest.raises(InputError, match=r"past\.levels\.r1.*numerator, denominator"):
        plan_from_dict(document)


def test_a_smaller_battery_holds_no_more_than_it_lasts():
    assert taken_over(7, milk_run.mission({"lasts": 5}))[0].past.levels == {"r1": 5}


def test_a_held_job_goes_on_with_its_new_steps():
    steps = [{"do": "pick", "at": "press"}, "yard"]
    new, _ = taken_over(7, milk_run.mission(job={"steps": steps}))
    assert (new.past.held, new.notes) == ({"r1": HeldJob("line", 1)}, ())


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        ({"steps": STEPS[1:]}, "the job's new steps do not go on from there"),
        ({"steps": STEPS[:1]}, "the job's new steps do not go on from there"),
        ({"robots": ["r2"]}, "is no longer one of the job's robots"),
    ],
)
def test_a_held_job_that_cannot_go_on_is_refused(job, cause):
    with pytest.raises(InputError, match=rf"r1 holds line, after step 1 .*, but {cause}; replan"):
        taken_over(7, milk_run.mission(job=job))
    assert taken_over(21, milk_run.mission(job=job))[0].past.held == {}


@pytest.mark.parametrize(("key", "name"), [("jobs", "line"), ("robots", "r1")])
def test_a_job_that_is_given_up_is_named(key, name):
    document = milk_run.document(optimize="look")
    del document[key][name]
    new, _ = taken_over(7, mission_from_dict(document))
    assert new.past.held == {}
    assert new.notes == (
        f"at tick 7 r1 holds line, after step 1 (pick at rack). That {key[:-1]} is gone, "
        "so nobody will deliver what it carries",
    )
