"""No time limit pays for compiling."""

import subprocess
import sys

import pytest

_LIST_UNLOADED = """
from lomp_planner.engine.warm_up import KERNELS, load_kernels
load_kernels()
print([kernel.__name__ for kernel in KERNELS if not kernel.signatures], len(KERNELS) > 10)
"""


@pytest.mark.slow
def test_a_new_process_has_every_kernel_before_its_first_mission():
    done = subprocess.run([sys.executable, "-c", _LIST_UNLOADED], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[] True\n", "")
