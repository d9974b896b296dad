"""``lomp`` as a process of its own, as users run it."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil

from support.data import PROJECT

# Generous, because the first plan on a machine compiles the engine.
DEADLINE = 600


def command(*args):
    return [sys.executable, "-m", "lomp_planner", *map(str, args)]


def environment(**variables):
    """The caller's environment, in which this checkout is the one that is imported."""
    path = os.pathsep.join(filter(None, [str(PROJECT), os.environ.get("PYTHONPATH")]))
    fixed = {"PYTHONPATH": path, "PYTHONIOENCODING": "utf-8", "COLUMNS": "100"}
    return {**os.environ, **fixed, **variables}


def lomp(*args, cwd=None, env=None, **options):
    """Run to the end, and check that no traceback was shown. ``env`` adds to the environment."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    result = subprocess.run(
        command(*args),
        cwd=cwd,
        env=environment(**env or {}),
        encoding="utf-8",
        errors="replace",
        timeout=DEADLINE,
        check=False,
        **options,
    )
    assert "Traceback" not in (result.stderr or ""), result.stderr
    assert "internal error" not in (result.stderr or ""), result.stderr
    return result


# Linux lets a child's `ru_maxrss` begin at its parent's size. `VmHWM` is the child's own.
_MEASURED = """
import atexit, pathlib, runpy, sys
peak = lambda: pathlib.Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
atexit.register(lambda: sys.stderr.write(peak().rjust(20)))
runpy.run_module("lomp_planner", run_name="__main__")
"""


def measured(*args):
    """The exit status, both streams and the peak of resident megabytes of a run."""
    result = subprocess.run(
        [sys.executable, "-c", _MEASURED, *args],
        env=environment(),
        capture_output=True,
        encoding="utf-8",
        timeout=DEADLINE,
        check=False,
    )
    return result.returncode, result.stdout, result.stderr[:-20], int(result.stderr[-20:]) / 1024


@contextlib.contextmanager
def running(*args, **options):
    """Start in a process group of its own, as a shell does, and leave nothing behind."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    with subprocess.Popen(
        command(*args),
        env=environment(TERM="xterm"),
        encoding="utf-8",
        start_new_session=True,
        # A test run in the background ignores SIGINT, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)


def read_until(stream, text):
    """The first line that holds ``text``."""
    for line in stream:
        if text in line:
            return line
    raise AssertionError(f"the output ended without {text!r}")


def eventually(condition, seconds=DEADLINE):
    """The first true value of ``condition()``."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def children(process):
    return psutil.Process(process.pid).children(recursive=True)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
