"""The inputs in ``faults/`` of LOMP_TEST_DATA, each against the result that is listed for it."""

import json
from functools import partial

import pytest
from support.cli import measured
from support.data import data_folder
from support.faults import arguments, entries, shortfalls

from lomp_planner.cli.main import main
from lomp_planner.engine import portfolio
from lomp_planner.engine.runtime.findings import Experiment
from lomp_planner.planner import warm_up

LISTS = ("expected.yaml", "open.yaml")
WORK = 2e9


def untimed(entry, monkeypatch):
    """The arguments. Where a result is due within the time limit, work is counted in its place."""
    words = arguments(entry)
    if "--time-limit" in words and not isinstance(entry.get("exit"), list):
        words[words.index("--time-limit") + 1] = "600"
        monkeypatch.setattr(portfolio, "Experiment", partial(Experiment, deterministic_limit=WORK))
    return words


@pytest.mark.slow
@pytest.mark.parametrize("entry", entries(*LISTS), ids=lambda entry: entry["run"].split()[1])
def test_an_entry_gives_its_result(entry, monkeypatch, capsys):
    monkeypatch.chdir(data_folder() / "faults")
    if "peak_mb" in entry or "--memory-limit" in entry["run"]:
        warm_up()  # Compiling is not what is measured.
        result = measured(*arguments(entry))
    else:
        result = main(untimed(entry, monkeypatch)), *capsys.readouterr()
    assert shortfalls(entry, *result) == []


@pytest.mark.parametrize(
    ("entry", "count"),
    [
        ({"once": "drop"}, 1),
        ({"once": "charge"}, 0),
        ({"twice": "pick"}, 1),
        ({"twice": "drop"}, 0),
        ({"rare": ["pick", 6]}, 1),
        ({"rare": ["pick", 5]}, 0),
        ({"peak_mb": 99}, 1),
        ({"peak_mb": 100}, 0),
        ({"cots": 1}, 1),
    ],
)
def test_each_key_is_judged(entry, count):
    suffix = [{"action": "pick"}, {}, {"action": "drop"}, {"action": "pick"}]
    plan = {"period": 10, "robots": {"r1": {"suffix": suffix}}}
    assert len(shortfalls(entry, 0, json.dumps(plan), "", 100)) == count
