import psutil
import pytest
from support.rings import endless, ring

from lomp_planner.errors import InputError
from lomp_planner.logic.parser import MAX_DEPTH
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.sizing import local
from lomp_planner.sizing.jobs import SweepJob, run_job
from lomp_planner.sizing.local import share_memory, sweep_locally
from lomp_planner.sizing.teams import SweepTeam, teams_of

ALONE = SweepTeam(("r1",))


def jobs(document, sizes, **options):
    mission = mission_from_dict(document)
    return [
        SweepJob(mission, team, "reference", **options)
        for team in teams_of(mission, sizes, (), None)
    ]


def costs(rows):
    return {row.team_size: row.cost for row in rows}


@pytest.mark.parametrize(
    ("megabytes", "processes", "shares"),
    [(8000, 4, (4, 2000)), (1500, 16, (2, 750)), (300, 8, (1, 300))],
)
def test_memory_is_shared_among_fewer_processes_rather_than_thinly(megabytes, processes, shares):
    assert share_memory(megabytes, processes) == shares


def test_an_absent_robots_names_never_hold_and_each_robot_binds_those_present():
    document = ring(starts=[0, 3], formula="G !r2.site", each_robot="GF site")
    assert [run_job(job).status for job in jobs(document, [1, 2])] == ["optimal", "infeasible"]


def test_a_worker_that_is_killed_costs_no_row():
    others = set(psutil.Process().children())
    killed = []

    def kill_the_first_worker(running):
        if not killed:
            killed.extend(set(psutil.Process().children()) - others)
            killed[0].kill()

    rows = sweep_locally(jobs(ring(), [1, 2]), on_progress=kill_the_first_worker)
    assert costs(rows) == {1: 6, 2: 3}
    assert len(killed) == 1
    assert set(psutil.Process().children()) <= others


def test_a_team_size_that_outgrows_its_share_gets_all_the_memory(monkeypatch):
    monkeypatch.setattr(local, "share_memory", lambda megabytes, processes: (2, 1))
    assert run_job(*jobs(ring(), [2], memory_limit=1)).short_of_memory
    assert [(row.status, row.cost) for row in sweep_locally(jobs(ring(), [2]))] == [("optimal", 3)]


@pytest.mark.parametrize(("limit", "short"), [("time_limit", False), ("memory_limit", True)])
def test_only_the_memory_limit_earns_a_second_try(limit, short):
    row = run_job(*jobs(endless(), [4], **{limit: 0.1}))
    assert (row.status, row.short_of_memory) == ("unknown", short)


def test_the_deepest_formula_that_loads_reaches_a_worker():
    document = ring(formula="!" * (MAX_DEPTH - 2) + "v0")
    assert costs(sweep_locally(jobs(document, [1]))) == {1: 6}


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(InputError, match="deadlines"):
        list(sweep_locally(jobs(ring(deadlines={"when": "site", "every": 9}), [1])))


def test_a_smaller_team_has_only_its_own_deadlines_and_sites():
    document = ring(starts=[0, 3], deadlines=[{"when": "site", "every": 6, "each_robot": True}])
    assert run_job(SweepJob(mission_from_dict(document), ALONE)).cost == 6
    document["robots"]["r2"]["labels"] = {"v1": ["scan"]}
    row = run_job(SweepJob(mission_from_dict(document | {"optimize": {"each": "scan"}}), ALONE))
    assert row.status == "infeasible"
    assert "nothing is left to optimise" in row.plan.reason


def test_a_row_within_the_gap_is_not_planned_again_with_more_memory(monkeypatch):
    def plan(mission, start, budget, engine, gap):
        return Plan(Status.FEASIBLE, cost=round(10 * (1 + gap)), lower_bound=10)

    monkeypatch.setattr("lomp_planner.planner.improve", plan)
    row = run_job(SweepJob(mission_from_dict(ring()), ALONE, gap=0.5))
    assert (row.cost, row.short_of_memory) == (15, False)
