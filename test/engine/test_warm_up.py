"""How a process starts: no limit pays for compiling, and a tiny mission needs none."""

import json
import os
import shutil
import subprocess
import sys
import time
from functools import partial
from types import SimpleNamespace

import pytest
from support.cli import environment
from support.data import PROJECT
from support.random_missions import random_mission, timed_mission

from lomp_planner import mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine.kernels.compiler import machine
from lomp_planner.engine.kernels.jit import KERNELS, interpreted
from lomp_planner.engine.portfolio import Portfolio
from lomp_planner.engine.presolve import PRESOLVE
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.engine.subsolver import Instance, run_subsolvers
from lomp_planner.logic.translation import Translator
from lomp_planner.planner import warm_up

_LIST_UNLOADED = """
from lomp_planner.engine.kernels.jit import KERNELS
from lomp_planner.planner import warm_up
warm_up()
print([kernel.__name__ for kernel in KERNELS if not kernel.signatures], len(KERNELS) > 10)
"""

_PLAN_AND_LIST_MODULES = """
import json, sys, lomp_planner as lomp
from lomp_planner.engine import parameters
parameters.SECONDS_TO_LOAD = parameters.SECONDS_UNCOMPILED  # on a slow processor too
found = lomp.plan(lomp.load_mission("config/paper_example.yaml"))
print(json.dumps([found.status, found.cost, list(sys.modules)]))
"""

_LIST_COMPILED_READ_ONLY = """
import os
from lomp_planner.engine.kernels.jit import KERNELS
from lomp_planner.planner import warm_up
warm_up()
paths = {kernel.compiled.stats.cache_path for kernel in KERNELS}
print([kernel.__name__ for kernel in KERNELS if kernel.compiled.stats.cache_misses],
      all(path.startswith(os.environ["NUMBA_CACHE_DIR"]) for path in paths),
      any(os.access(path, os.W_OK) for path in paths))
"""


def python(script, *launcher, **variables):
    done = subprocess.run(
        [*launcher, sys.executable, "-c", script],
        env=environment(**variables),
        cwd=PROJECT,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stderr == ""
    return done.stdout


@pytest.mark.slow
def test_a_new_process_has_every_kernel_after_warming_up():
    assert python(_LIST_UNLOADED) == "[] True\n"


def test_a_tiny_mission_is_planned_without_numba_or_the_other_subsolvers(tmp_path):
    printed = python(_PLAN_AND_LIST_MODULES, NUMBA_CACHE_DIR=str(tmp_path))
    status, cost, modules = json.loads(printed)
    assert (status, cost) == ("optimal", 2)
    assert {"numba", "scipy", "lomp_planner.engine.solvers"}.isdisjoint(modules)


def presolved(mission):
    budget, experiment = Budget(), Experiment(deterministic_limit=1e7)
    rules = sort_rules(mission, Translator(budget), Reductions())
    instance = Instance(mission, rules, Translator(budget))
    portfolio = Portfolio(mission, budget, rules.scale, experiment=experiment)
    outcome = portfolio.run(partial(run_subsolvers, instance=instance, subsolvers=PRESOLVE))
    steps = [(s.subsolver, s.deterministic_time, s.cost, s.bound) for s in experiment.trace]
    return outcome.schedule, outcome.states, steps


@pytest.mark.slow
@pytest.mark.parametrize("make", [random_mission, timed_mission])
def test_presolve_finds_the_same_at_the_same_times_compiled_or_not(make):
    missions = [mission_from_dict(make(seed, robots=(1, 2))) for seed in range(40)]
    compiled = list(map(presolved, missions))
    with interpreted():
        assert list(map(presolved, missions)) == compiled
    assert sum(schedule is not None for schedule, *_ in compiled) >= 10


def test_uncounted_time_is_taken_off_a_share_and_its_whole():
    whole = Budget(60)
    share = whole.share(30)
    began = time.monotonic()
    with share.uncounted():
        time.sleep(0.2)
    assert share.elapsed <= whole.elapsed < time.monotonic() - began - 0.1


def test_a_share_stands_still_with_the_process_but_not_past_the_limit_of_the_whole(monkeypatch):
    clocks = SimpleNamespace(monotonic=lambda: wall, process_time=lambda: work)
    monkeypatch.setattr("lomp_planner.budget.time", clocks)
    wall = work = 0
    share, endless = Budget(60).share(2), Budget().share(2)
    wall, work = 50, 1
    inner = share.share(0.5)
    assert (share.elapsed, share.is_out_of_time, inner.time_limit) == (1, False, 0.5)
    wall = 59
    assert not inner.is_out_of_time
    wall = 61
    assert [part.is_out_of_time for part in (share, inner, endless)] == [True, True, False]
    work = 3
    assert endless.is_out_of_time


@pytest.mark.slow
def test_a_copy_of_the_cache_works_from_a_read_only_folder(tmp_path):
    warm_up()
    for kernel in KERNELS:
        folder = kernel.stored_in(machine())
        shutil.copytree(folder, tmp_path.joinpath(*folder.parts[-2:]), dirs_exist_ok=True)
    for path in (*tmp_path.rglob("*"), tmp_path):
        path.chmod(0o555)
    # Root may write anywhere, unless it gives up that right.
    launcher = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    printed = python(_LIST_COMPILED_READ_ONLY, *launcher, NUMBA_CACHE_DIR=str(tmp_path))
    assert printed == "[] True False\n"
