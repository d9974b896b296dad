import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.cli import DEADLINE, environment, lomp
from support.data import PROJECT

from lomp_planner.cli import plan as plan_command
from lomp_planner.cli.main import main
from lomp_planner.errors import LimitReachedError, WrongPlanError

EXAMPLE = PROJECT / "config" / "paper_example.yaml"
QUICK_PLAN = ("plan", EXAMPLE, "--engine", "reference")


def test_help_lists_every_command_that_exists(capsys):
    modules = (PROJECT / "lomp_planner" / "cli").glob("*.py")
    existing = {path.stem for path in modules if "\nHELP = " in path.read_text()}
    assert main(["--help"]) == 0
    assert set(re.findall(r"^    (\w+) ", capsys.readouterr().out, re.MULTILINE)) == existing


def test_no_arguments_show_the_help_as_a_mistake():
    result = lomp()
    assert (result.returncode, result.stdout) == (2, "")
    assert "plan a mission" in result.stderr


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("lomp ")


@pytest.mark.parametrize("option", ["--time-limit", "--memory-limit"])
@pytest.mark.parametrize("value", ["-1", "0", "nan", "inf", "1,5", "2GB", ""])
def test_a_limit_that_is_no_positive_number_is_refused(option, value, capsys):
    assert main(["plan", str(EXAMPLE), option, value]) == 2
    output, errors = capsys.readouterr()
    assert output == ""
    assert f"argument {option}: must be" in errors


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["plna", "m.yaml"], "plan"),
        (["plan"], "MISSION"),
        (["plan", "m.yaml", "--engine", "quick"], "reference"),
        (["plan", "m.yaml", "--time", "3"], "--time"),
        (["plan", "nowhere.yaml"], "nowhere.yaml: cannot read"),
        (["plan", "."], "cannot read"),
    ],
)
def test_bad_arguments(arguments, says, capsys):
    assert main(arguments) == 2
    assert says in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [["plan", "\x1b[2J\x07"], ["plan", "m.yaml", "\x1b[2J\x07"]])
def test_control_characters_never_reach_the_terminal(arguments, capsys):
    assert main(arguments) == 2
    assert r"\x1b[2J\x07" in capsys.readouterr().err


def test_a_file_name_that_is_not_utf8(tmp_path):
    result = lomp("plan", os.fsdecode(b"caf\xe9.yaml"), cwd=tmp_path)
    assert result.returncode == 2
    assert "cannot read" in result.stderr


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [QUICK_PLAN, ["--help"]], ids=["plan", "help"])
def test_a_reader_that_has_gone_ends_the_command_quietly(arguments, closed_pipe):
    result = lomp(*arguments, stdout=closed_pipe)
    assert result.returncode == 141
    assert "pipe" not in result.stderr.lower()


def test_a_closed_standard_error_changes_no_status(closed_pipe):
    assert lomp("plan", "nowhere.yaml", stderr=closed_pipe).returncode == 2
    result = lomp("plan", "nowhere.yaml", preexec_fn=lambda: os.close(2))
    assert (result.returncode, result.stdout) == (2, "")


@pytest.mark.slow
def test_a_full_disk_on_standard_output():
    with Path("/dev/full").open("w") as full:
        result = lomp(*QUICK_PLAN, stdout=full)
    assert result.returncode == 2
    assert result.stderr.endswith("standard output: cannot write: no space left on device\n")


@pytest.mark.slow
def test_a_closed_standard_output():
    result = lomp(*QUICK_PLAN, preexec_fn=lambda: os.close(1))
    assert result.returncode == 2
    assert "standard output" in result.stderr


@pytest.mark.parametrize(
    ("error", "status", "says"),
    [
        (LimitReachedError("the time limit was reached"), 4, "time limit"),
        (MemoryError(), 4, "--memory-limit"),
        (ModuleNotFoundError("No module named 'spot'"), 1, "installation"),
        (WrongPlanError("the verifier refused"), 1, "internal error"),
        (ZeroDivisionError("oops"), 1, "LOMP_TRACEBACK"),
    ],
)
def test_every_failure_has_a_status_and_words(error, status, says, monkeypatch, capsys):
    def fail(args):
        raise error

    monkeypatch.setattr(plan_command, "run", fail)
    monkeypatch.delenv("LOMP_TRACEBACK", raising=False)
    assert main(["plan", "m.yaml"]) == status
    assert says in capsys.readouterr().err
    monkeypatch.setenv("LOMP_TRACEBACK", "1")
    with pytest.raises(type(error)):
        main(["plan", "m.yaml"])


def run_script(script):
    arguments = [sys.executable, "-c", script, "plan", "m.yaml"]
    return subprocess.run(
        arguments, env=environment(), capture_output=True, timeout=DEADLINE, check=False
    )


def test_ctrl_c_ends_a_command_that_swallows_the_interrupt():
    script = """
import ctypes, signal, sys, time
from lomp_planner.cli import main, plan

def deaf(args):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    time.sleep(3600)

signal.signal(signal.SIGINT, signal.default_int_handler)
plan.run = deaf
sys.exit(main.main())
"""
    result = run_script(script)
    assert (result.returncode, result.stderr) == (130, b"")


@pytest.mark.parametrize("module", ["argparse", "dataclasses", "yaml"])
def test_ctrl_c_while_the_command_is_still_importing(module):
    script = f"""
import runpy, signal, sys

def interrupt(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(interrupt)
runpy.run_module("lomp_planner", run_name="__main__")
"""
    result = run_script(script)
    assert result.returncode == 130
    assert b"Traceback" not in result.stderr
