"""The kernels' own tests again as plain Python, where an index out of range raises."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__)

# It runs in the other process, and prints the kernels that no test has called.
_RUN_AND_LIST_UNCALLED = """
import functools, importlib, pkgutil, sys, pytest
from lomp_planner.engine import kernels
from lomp_planner.engine.kernels import jit

uncalled = set()

def watched(function):
    @functools.wraps(function)
    def call(*arguments):
        uncalled.discard(name)
        return function(*arguments)
    uncalled.add(name := f"{function.__module__}.{function.__name__}")
    return call

jit.kernel = watched
for about in pkgutil.iter_modules(kernels.__path__, kernels.__name__ + "."):
    importlib.import_module(about.name)
total = len(uncalled)
status = pytest.main(sys.argv[1:])
print("uncalled:", sorted(uncalled), "of", total)
sys.exit(status)
"""


@pytest.mark.slow
def test_every_kernel_is_called_by_a_test_that_passes_uncompiled():
    arguments = ["-q", "-p", "no:cacheprovider", str(HERE.parent), "--ignore", str(HERE)]
    done = subprocess.run(
        [sys.executable, "-c", _RUN_AND_LIST_UNCALLED, *arguments],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=HERE.parents[3],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout
    last = done.stdout.splitlines()[-1]
    assert last.startswith("uncalled: [] of ")
    assert int(last.split()[-1]) > 10
