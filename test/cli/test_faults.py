"""The inputs in ``faults/`` of LOMP_TEST_DATA, each against the result that is listed for it."""

import json
import shlex

import pytest
import yaml
from support.data import data_folder

from lomp_planner.cli.main import main


def entries():
    try:
        listed = yaml.safe_load((data_folder() / "faults" / "expected.yaml").read_text())
    except (pytest.skip.Exception, FileNotFoundError):
        return []
    return listed


@pytest.mark.slow
@pytest.mark.parametrize("entry", entries(), ids=lambda entry: entry["run"].split()[1])
def test_an_entry_gives_its_result(entry, monkeypatch, capsys):
    monkeypatch.chdir(data_folder() / "faults")
    arguments = shlex.split(entry["run"])
    figures = {key: entry[key] for key in ("cost", "period") if key in entry}
    status = main([*arguments, *(["--json"] if figures else [])])
    out, err = capsys.readouterr()
    allowed = entry.get("exit", 0)
    assert status in (allowed if isinstance(allowed, list) else [allowed]), err
    assert {key: json.loads(out)[key] for key in figures} == figures
    assert [word for word in entry.get("says", []) if word not in out + err] == []
    assert [word for word in entry.get("never", []) if word in out + err] == []
