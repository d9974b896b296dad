"""Best effort with due times, and one-off jobs through the commands."""

import csv
import itertools
import json
import math
import random
from dataclasses import replace

import pytest
from support.cli import lomp
from support.errands import errand_document
from support.written import edges, mission

from lomp_planner import mission_from_dict, plan, replan, verify
from lomp_planner.budget import Budget
from lomp_planner.engine import search
from lomp_planner.lateness import LateSearch, postponed
from lomp_planner.plans.finish import late_jobs
from lomp_planner.plans.plan import Outcome
from lomp_planner.sizing.jobs import SweepJob, run_job
from lomp_planner.sizing.sweeps import Sweep, settled
from lomp_planner.sizing.teams import teams_of
from lomp_planner.views.sweep_table import sweep_table

ROADS = "a-b:2 b-c:3 a-d:4"
PLACE = {"a": 0, "b": 2, "c": 5, "d": -4}
ROBOT = {"r1": {"start": "a", "wait": True}}
CLASH = {"x": {"steps": "c", "due": 6}, "y": {"steps": "d", "due": 6}}


def best_order(jobs):
    """The least number of late jobs, then lateness, of one robot on the line."""

    def lateness(order):
        here, t = "a", 0
        for job in order:
            t += max(1, abs(PLACE[job["steps"]] - PLACE[here]))
            here = job["steps"]
            yield max(0, t - job["due"])

    found = (list(lateness(order)) for order in itertools.permutations(jobs.values()))
    return min((sum(map(bool, late)), sum(late)) for late in found)


def random_calls(seed, count=4):
    rng = random.Random(seed)
    return {f"j{n}": {"steps": rng.choice("bcd"), "due": rng.randint(2, 16)} for n in range(count)}


@pytest.mark.parametrize("seed", range(8))
def test_as_few_jobs_are_late_and_as_little_as_in_the_best_order(seed):
    site = mission(ROADS, None, robots=ROBOT, jobs=(jobs := random_calls(seed)))
    answer = plan(site, best_effort=True)
    late = late_jobs(site, answer.robots)
    assert (len(late), sum(late.values())) == best_order(jobs)
    assert set(answer.late) == set(late) and verify(site, answer) == answer.cost


def test_an_engine_that_proves_nothing_still_wins_jobs_back():
    def unsure(variant, budget, **options):
        outcome = search.solve(variant, budget, **options)
        return outcome if outcome.schedule else Outcome(None, limit="it gave up")

    jobs = {f"near{n}": {"steps": "b", "due": 40} for n in range(3)}
    jobs |= CLASH
    site = mission(ROADS, None, robots=ROBOT, jobs=jobs)
    first = search.solve(postponed(site), Budget()).schedule
    found = LateSearch(site, first, unsure, Budget())
    assert len(found.late) > 1
    found.run(some_are_late=False)
    assert (len(found.late), found.fewest) == (1, 0)
    assert found.account().endswith("A plan with fewer may exist.")


def test_random_missions_get_a_plan_just_if_they_have_one_without_due_times(seeds=12):
    for seed in range(seeds):
        site = mission_from_dict(errand_document(random.Random(seed)))
        answer = plan(site, best_effort=True)
        assert bool(answer.robots) == bool(plan(postponed(site)).robots), seed
        for name in answer.late:
            others = dict.fromkeys(set(answer.late) - {name}, math.inf)
            assert plan(postponed(site, others)).status == "infeasible", seed


@pytest.mark.parametrize("finish", ["service_time", "makespan"])
@pytest.mark.parametrize(
    ("deadline", "stretch", "done"),
    [({"when": "d", "every": 18, "first": 4}, 1, 13), ({"each": "home", "every": 8}, 1.25, 5)],
)
def test_a_job_is_late_before_a_deadline_is_stretched(finish, deadline, stretch, done):
    keys = {"jobs": {"s": {"steps": "c", "due": 4}}, "deadlines": deadline, "finish": finish}
    site = mission(ROADS, None, robots=ROBOT, labels={"a": "home"}, **keys)
    answer = plan(site, best_effort=True)
    assert (answer.status, answer.stretch, answer.late) == ("relaxed", stretch, ("s",))
    assert late_jobs(site, answer.robots) == {"s": done - 4}


def test_a_job_that_was_refused_stays_so_after_a_replan():
    site = mission(ROADS, None, robots=ROBOT, jobs=CLASH)
    old = replace(plan(replace(site, jobs=site.jobs[:1])), refused={"y": "no time"})
    new = replan(site, old, 3, site)
    assert (new.status, new.refused, verify(site, new)) == ("optimal", {"y": "no time"}, 5)


def test_a_sweep_finds_the_least_team_that_keeps_all_due_times():
    robots = {f"r{n}": {"start": start, "wait": True} for n, start in enumerate("abe")}
    robots["r2"]["battery"] = {"lasts": 3}
    keys = {"jobs": CLASH, "finish": "makespan", "avoid_collisions": True}
    site = mission(f"{ROADS} b-e:9", None, robots=robots, **keys)
    jobs = [SweepJob(site, team) for team in teams_of(site, None, (), None)]
    rows = [run_job(job) for job in jobs]
    rows[2] = replace(rows[2], plan=replace(rows[0].plan, status="unknown", lower_bound=4))
    sweep = Sweep(settled(jobs, rows))
    assert [row.cost for row in sweep.rows] == [None, 4, 4]
    table = sweep_table(site, sweep)
    assert "The best makespan found, 4 s, takes 2 robots." in table
    assert "The least team that keeps all the due times: 2 robots." in table


@pytest.mark.slow
def test_orders_are_planned_late_replanned_and_written_back(tmp_path):
    site = {"map": {"edges": edges(ROADS)}, "robots": ROBOT, "jobs": "orders.csv"}
    (tmp_path / "site.json").write_text(json.dumps(site))
    (tmp_path / "orders.csv").write_text("Order;To;Due\nx;c;6\ny;d;0:00:06\n")

    def run(*args):
        return lomp(*args, "--best-effort", "--json", cwd=tmp_path)

    assert "would be lost" in run("plan", "site.json", "--csv", "orders.csv").stderr
    (tmp_path / "plan.json").write_text(run("plan", "site.json").stdout)
    assert lomp("check", "site.json", "plan.json", cwd=tmp_path).returncode == 5
    later = run(
        "replan", "site.json", "plan.json", "--at", 6, "--to", "site.json", "--csv", "o.csv"
    )
    assert (later.returncode, json.loads(later.stdout)["past"]["done"]) == (5, {"y": 4})
    rows = csv.DictReader((tmp_path / "o.csv").read_text().splitlines())
    assert [(row["done"], row["state"]) for row in rows] == [("13", "late"), ("4", "done")]
