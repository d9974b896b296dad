"""A mission that ends is simulated as far as its work goes."""

import json
from dataclasses import replace

import pytest
from support.cli import lomp

import lomp_planner
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Plan, Route, Status, Stop
from lomp_planner.plans.verifier import measure

PACES = pytest.mark.parametrize("pace", ["feedback", "loose"])
CALLS = """
map: {edges: [{between: [dock, ward], time: 10}, {between: [ward, lab], time: 20}]}
robots: {r1: {start: dock, wait: true}}
jobs:
  sample: {steps: [ward, lab], due: 30, weight: 2}
  linen: {steps: [lab, ward], release: 1000, due: 1030}
"""
GOALS = """
map: {edges: [{between: [a, b], time: 4}, {between: [c, d], time: 9}]}
robots:
  r1: {start: a, wait: true, labels: {b: [goal]}, battery: {lasts: 6}}
  r2: {start: c, wait: true, labels: {d: [goal]}}
each_robot: F G goal
finish: total_time
"""


def planned(text, **routes):
    mission = lomp_planner.parse_mission(text)
    cost = measure(mission, routes, 1)
    return mission, Plan(Status.FEASIBLE, 1.0, cost, 1, 1, routes)


def calls():
    stops = [Stop("dock", 0), Stop("ward", 10, job="sample"), Stop("lab", 30, job="sample")]
    stops += [Stop("lab", t) for t in range(31, 1000)]
    stops += [Stop("lab", 1000, job="linen"), Stop("ward", 1020, job="linen")]
    return planned(CALLS, r1=Route(tuple(stops), (Stop("ward", 1021),)))


def goals():
    r1, r2 = Route((Stop("a", 0),), (Stop("b", 4),)), Route((Stop("c", 0),), (Stop("d", 9),))
    return planned(GOALS, r1=r1, r2=r2)


@PACES
def test_without_delay_the_run_ends_with_the_last_job_and_has_the_plans_figures(pace):
    result = lomp_planner.simulate(*calls(), pace=pace, cycles=50)
    [run] = result.runs
    assert (run.ended, run.lateness, run.late, run.jobs) == (1020, 0, {}, {})
    assert run.service_times == {"sample": 30, "linen": 20}
    assert run.finish == result.finish["planned"] == 80


@PACES
def test_the_due_times_that_are_missed_are_named(pace):
    result = lomp_planner.simulate(*calls(), pace=pace, delay=0.2, runs=8, processes=1)
    sample, linen = result.service_times.values()
    assert (sample["due"], sample["planned"], sample["missed"]) == (30, 30, 1)
    assert 30 < sample["p50"] <= sample["longest"] <= 36
    assert 20 < linen["longest"] <= (24 if pace == "loose" else 30)
    for run in result.runs:
        assert run.late == {"sample": pytest.approx(run.service_times["sample"] - 30)}


def test_a_run_that_is_cut_short_has_no_finish_and_knows_what_is_overdue():
    [run] = lomp_planner.simulate(*calls(), delay=100, duration=40).runs
    assert (run.ended, run.finish, run.service_times, run.late) == (40, None, {}, {"sample": 10})


def test_a_job_of_the_past_counts_in_the_finish_only():
    mission, plan = calls()
    past = continued(mission, plan, 500, mission).past
    [run] = lomp_planner.simulate(
        mission, replace(plan, robots=routes_from(plan, 500), past=past)
    ).runs
    assert (run.service_times, run.finish) == ({"linen": 20}, 80)


@PACES
def test_a_robot_at_rest_uses_no_battery_and_adds_no_time(pace):
    result = lomp_planner.simulate(*goals(), pace=pace)
    assert (result.runs[0].ended, result.runs[0].finish) == (9, 13)
    assert result.batteries["r1"] == {"lasts": 6, "lowest": 2, "emptied": 0}


def test_in_loose_order_a_team_at_rest_is_in_step_so_that_each_letter_has_every_goal():
    executor = Executor(Itinerary.of(*goals()), 0.0, loose=True)
    assert executor.is_loose
    executor.advance(0.0)
    executor.report("r1", 1, 1.0, 4.0)
    assert [event.t for event in executor.advance(6.0).events] == [4, 5, 6]
    executor.report("r2", 1, 1.0, 12.0)
    letters = [(event.t, len(event.visits)) for event in executor.advance(14.0).events]
    assert letters[-5:] == [(t, 2) for t in range(10, 15)]


def run_saved(folder, text, plan, *options):
    (folder / "m.yaml").write_text(text)
    (folder / "p.json").write_text(json.dumps(plan.to_dict()))
    return lomp("simulate", folder / "m.yaml", "--plan", folder / "p.json", *options)


def test_the_command_shows_service_times_and_warns_of_each_due_time_missed(tmp_path):
    result = run_saved(tmp_path, CALLS, calls()[1], "--delay", 0.2)
    assert result.stdout.startswith("Ran to the end of the work,")
    assert "the due time of 1 job was missed: 'sample'" in result.stderr
    rows = {line.split()[0]: line.split() for line in result.stdout.splitlines() if line}
    assert rows["linen"][1:7] == ["1,000.00", "s", "1,030.00", "s", "20.00", "s"]
    assert (rows["linen"][-1], rows["sample"][-1]) == ("-", "s")
    many = run_saved(tmp_path, CALLS, calls()[1], "--delay", 0.2, "--runs", 4).stdout
    assert "100% of runs" in next(line for line in many.splitlines() if "sample" in line)


def test_the_json_has_every_wait_up_to_the_end_of_the_work(tmp_path):
    document = json.loads(run_saved(tmp_path, GOALS, goals()[1], "--json", "--delay", 0.1).stdout)
    times = {r: [a["time"] for a in document["arrivals"] if a["robot"] == r] for r in ("r1", "r2")}
    assert (len(times["r1"]), len(times["r2"])) == (7, 2)
    assert times["r1"][-1] == times["r2"][-1] == pytest.approx(document["runs"][0]["ended"])
    assert document["finish"]["longest"] == pytest.approx(times["r1"][1] + times["r2"][1])
