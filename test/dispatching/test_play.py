"""Missions with one-off jobs that are too large to search exactly: dispatched, and planned."""

import itertools
import json
import random

import pytest
import yaml
from support.days import hall

from lomp_planner import mission_from_dict, verify
from lomp_planner.budget import Budget
from lomp_planner.cli.main import main
from lomp_planner.dispatching.play import play
from lomp_planner.engine import search
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.planner import concluded
from lomp_planner.plans.finish import done_at

LINE = {"line": {"steps": [{"do": "pick", "at": "s0"}, {"do": "drop", "at": "n0"}], "repeat": True}}


def stream(count, pause, seed=0):
    chance, jobs = random.Random(seed), {}
    for number in range(count):
        source, target = (f"{side}{chance.randrange(1, 6)}" for side in "sn")
        steps = [{"do": "pick", "at": source}, {"do": "drop", "at": target}]
        jobs[f"j{number}"] = {"steps": steps, "release": number * pause}
    return jobs


def played(document, **options):
    mission = mission_from_dict(document)
    plan = play(mission, Budget(), effort=0.05, **options)
    verify(mission, plan)
    return mission, plan


def planned(document):
    mission, budget = mission_from_dict(document), Budget()
    outcome = search.solve(mission, budget, any_plan=True, experiment=Experiment({"exact_finish"}))
    assert outcome.subsolver == "rolling_plan"
    return mission, concluded(mission, outcome, budget)


def until(plan, tick):
    routes = plan.robots.values()
    return [list(itertools.takewhile(lambda s: s.t <= tick, r.stops(plan.period))) for r in routes]


@pytest.mark.parametrize("keys", [{}, {"deadlines": {"when": "line", "every": 70, "first": 90}}])
def test_a_run_does_not_depend_on_jobs_that_are_not_yet_released(keys):
    jobs = stream(16, pause=9)
    early = dict(list(jobs.items())[:8])
    other = early | {"x": {"steps": ["e3", "w3"], "release": 8 * 9, "due": 8 * 9 + 60}}
    runs = [played(hall(4, jobs=LINE | each, **keys))[1] for each in (jobs, early, other)]
    assert until(runs[0], 8 * 9) == until(runs[1], 8 * 9) == until(runs[2], 8 * 9)
    assert until(runs[0], 12 * 9) != until(runs[1], 12 * 9)


@pytest.mark.parametrize("factor", [2, 3])
def test_a_stream_of_jobs_does_not_starve_what_is_optimised(factor):
    jobs = LINE | {name: job | {"release": 100} for name, job in stream(12, pause=0).items()}
    mission, plan = played(hall(4, jobs=jobs, optimize="line"), gap_factor=factor)
    end = max(done_at(mission, plan.robots).values()) + 50
    ticks = sorted(
        s.t for r in until(plan, end) for s in r if (s.job, s.action) == ("line", "drop")
    )
    longest = max(b - a for a, b in itertools.pairwise(ticks) if b > 100)
    assert plan.cost < longest <= factor * plan.cost


@pytest.mark.parametrize("make", [played, planned])
def test_a_batch_that_outlasts_the_batteries_ends_with_all_at_rest(make):
    charge = {"charge": {"at": ["w3", "e3"], "time": 30, "charges": 250}}
    site = hall(3, each={"battery": {"lasts": 250}}, actions=charge, finish="makespan")
    _, plan = make(site | {"jobs": stream(24, pause=0)})
    stops = [stop for route in plan.robots.values() for stop in route.prefix]
    assert plan.period == 1
    assert any(stop.action == "charge" for stop in stops)
    assert plan.cost <= max(stop.t for stop in stops if stop.job) + 30


def test_rules_order_the_jobs_of_a_large_mission():
    rules = ["!j0 U j7", "!j7 U j9", "G !x3y1"]
    mission, plan = planned(hall(4, jobs=stream(12, pause=2), formula=rules))
    done = done_at(mission, plan.robots)
    assert done["j9"] < done["j7"] < done["j0"]


def test_a_rule_may_ask_for_something_after_a_job():
    mission, plan = planned(hall(4, jobs=stream(8, pause=0), formula="G(j3 -> F e3)"))
    end = done_at(mission, plan.robots)["j3"]
    stops = itertools.chain(*until(plan, 2000))
    assert any(stop.vertex == "e3" and stop.t >= end for stop in stops)


def test_robots_go_on_to_their_goals_after_the_jobs():
    goals = [f"F G r{n}.e{n}" for n in range(4)]
    _, plan = planned(hall(4, jobs=stream(10, pause=0), formula=goals, finish="total_time"))
    assert [route.suffix[0].vertex for route in plan.robots.values()] == ["e0", "e1", "e2", "e3"]


def test_a_robot_steps_out_of_a_dead_end_that_a_job_needs():
    site = hall(4, jobs={"visit": {"steps": ["s2", "w1"], "robots": ["r0"]}})
    mission, plan = played(site)
    assert done_at(mission, plan.robots) == {"visit": 4 * 2 + 5 * 2}


def test_a_battery_without_a_charger_lasts_until_a_late_release():
    site = hall(3, jobs=stream(4, pause=500), each={"battery": {"lasts": 130, "idle": 0}})
    assert planned(site)[1].cost < 4 * 40


@pytest.mark.parametrize("make", [played, planned])
def test_under_total_time_a_robot_that_rests_is_not_woken_for_a_late_job(make):
    _, plan = make(hall(5, jobs=stream(6, pause=100), finish="total_time"))
    assert plan.cost < 2 * 500


def test_a_step_with_many_places_is_served_at_one_nearby():
    site = hall(1, width=10, jobs={"look": {"steps": ["floor"]}})
    site["robots"]["r0"] |= {
        "start": "e3",
        "labels": {f"x{x}y{y}": ["floor"] for x in range(10) for y in range(4)},
    }
    assert played(site)[1].cost == 2


@pytest.fixture
def command(tmp_path, capsys):
    def run(document, *options):
        (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(document))
        return main(["dispatch", str(path), *options]), *capsys.readouterr()

    return run


def test_the_command_reports_what_was_refused(command, tmp_path):
    site = hall(2, jobs=stream(3, pause=5) | {"rush": {"steps": "n5", "release": 4, "due": 5}})
    status, out, _ = command(site, "--json", "--csv", str(tmp_path / "jobs.csv"))
    assert (status, list(json.loads(out)["refused"])) == (0, ["rush"])
    assert "refused" in (tmp_path / "jobs.csv").read_text(encoding="utf-8-sig")
    assert "rush" in command(site)[1]


def test_a_rule_that_names_a_one_off_job_is_bad_input(command):
    status, out, error = command(hall(2, jobs=stream(2, pause=5), formula="!j1 U r0.j0"))
    assert (status, out) == (2, "")
    assert "site.yaml:" in error
    assert "names a one-off job" in error


def test_a_job_that_nobody_can_do_makes_the_mission_infeasible(command):
    status, out, _ = command(hall(2, jobs=stream(2, pause=5) | {"a": {"steps": "n5"}}, closed="n5"))
    assert (status, "a" in out) == (3, True)
