"""The manuals of the command line and of the Python interface say what the code does."""

import doctest
import re
import shlex

import pytest
from support.cli import lomp
from support.data import PROJECT

import lomp_planner
from lomp_planner.cli.commands import COMMANDS
from lomp_planner.cli.main import main

COMMAND_LINE = (PROJECT / "docs" / "command-line.md").read_text(encoding="utf-8")
PYTHON = PROJECT / "docs" / "python.md"
METHOD = PROJECT / "docs" / "design" / "method.md"
SESSIONS = dict(re.findall(r"```console\n\$ lomp (.*?)\n(.*?)```", COMMAND_LINE, re.DOTALL))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_of_a_command_is_described(command, capsys):
    section = COMMAND_LINE.partition(f"## lomp {command}\n")[2].partition("\n## ")[0]
    assert main([command, "--help"]) == 0
    usage = capsys.readouterr().out.partition("\n\n")[0]
    options = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", usage)) - {"-h"}
    assert section
    assert {option for option in options if option not in section} == set()


@pytest.mark.slow
@pytest.mark.parametrize("arguments", SESSIONS)
def test_a_session_prints_what_is_shown(arguments):
    result = lomp(*shlex.split(arguments), cwd=PROJECT)
    assert result.stdout == SESSIONS[arguments]


def test_every_export_is_described():
    text = PYTHON.read_text(encoding="utf-8")
    assert [name for name in lomp_planner.__all__ if not re.search(f"`{name}[`(]", text)] == []


@pytest.mark.parametrize("page", [PYTHON, METHOD], ids=lambda page: page.name)
def test_the_python_examples_run(page, monkeypatch):
    monkeypatch.chdir(PROJECT)
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted
    assert not failed
