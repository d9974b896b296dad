"""What the pool does when a worker cannot answer for itself."""

import contextlib
import os
import time
from types import SimpleNamespace

import psutil
import pytest
from support.data import PROJECT
from support.hard_mission import hard_mission

from lomp_planner.fleet.replanning import pool as pools
from lomp_planner.fleet.replanning.tasks import MissionSource, Planning, Task

pytestmark = pytest.mark.slow

HARD, EXAMPLE = hard_mission(), PROJECT / "config" / "paper_example.yaml"
DEADLINE = 60.0


@pytest.fixture
def pool():
    others = set(psutil.Process().children())
    with contextlib.closing(pools.Pool("support.control_room", 1, lambda _: None)) as pool:
        pool.warm_up()
        (pool.first_worker,) = set(psutil.Process().children()) - others
        yield pool


def submit(pool, mission=EXAMPLE, **limits):
    """Lists that gain the job's answer and reports."""
    answers, reports = [], []
    task = Task(Planning(MissionSource(mission, None)), **limits)
    pool.submit(pools.Ticket(task, answers.append, reports.append))
    return answers, reports


def poll_until(pool, found):
    deadline = time.monotonic() + DEADLINE
    while not found:
        assert time.monotonic() < deadline
        time.sleep(0.01)
        pool.poll()
    return found[0]


def test_a_worker_that_hangs_past_its_time_limit_is_replaced(pool, monkeypatch):
    answers, reports = submit(pool, HARD, time_limit=600.0)
    poll_until(pool, reports)
    pool.first_worker.suspend()
    monkeypatch.setattr(pools, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 1000))
    answer = poll_until(pool, answers)
    assert (answer.status, "had to be ended" in answer.message) == ("unknown", True)
    assert not pool.first_worker.is_running()
    assert poll_until(pool, submit(pool)[0]).status == "optimal"


def test_a_worker_that_has_a_plan_gets_the_time_to_deliver_it(pool, monkeypatch):
    monkeypatch.setattr(pools, "_GRACE_SECONDS", 0.0)
    answers, reports = [], []

    def has_plan():
        return any(report.progress.best_cost for report in reports)

    task = Task(Planning(MissionSource(HARD)))
    pool.submit(pools.Ticket(task, answers.append, reports.append, has_plan))
    assert poll_until(pool, answers).status == "feasible"


def test_a_worker_that_died_while_idle_costs_no_request(pool):
    pool.first_worker.kill()
    os.waitid(os.P_PID, pool.first_worker.pid, os.WEXITED | os.WNOWAIT)
    assert poll_until(pool, submit(pool)[0]).status == "optimal"


def test_a_memory_limit_ends_a_search(pool):
    limit = pool.first_worker.memory_info().rss / 2**20 + 20
    answer = poll_until(pool, submit(pool, HARD, memory_limit=limit)[0])
    assert answer.status in ("feasible", "unknown")
    assert "memory limit" in answer.message


def test_a_full_queue_answers_busy_at_once(pool):
    submit(pool, HARD)
    waiting = [submit(pool)[0] for _ in range(pools.MAX_WAITING + 1)]
    assert not any(waiting[:-1])
    assert waiting[-1][0].status == "busy"
