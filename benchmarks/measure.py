"""Measurements in a process of their own, and the tables that show them."""

import contextlib
import io
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

import yaml
from generate import save

PROJECT = Path(__file__).resolve().parents[1]

# Enough repeats for a steady median, without letting the slow missions take long.
_FEWEST_ROUNDS, _MOST_ROUNDS, _ENOUGH_SECONDS = 3, 31, 6

Figures = dict[str, Any]
_Worker = Callable[[Figures], Figures]


def environment(checkout: Path = PROJECT) -> dict[str, str]:
    """One in which Python imports the package from this checkout."""
    paths = [str(checkout.resolve()), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "LOMP_STRICT": "1"}


def measure(jobs: list[Figures]) -> list[Figures]:
    """The figures of each job of worker.py. Jobs from a crash on have the status ``crashed``."""
    with _worker(PROJECT) as run:
        return list(map(run, jobs))


def measure_in_turns(jobs: list[Figures], *checkouts: Path) -> list[list[Figures]]:
    """For each job and checkout, the run of median time.

    The checkouts take turns, so that a slow spell of the machine falls on all alike.
    """
    with contextlib.ExitStack() as stack:
        workers = [stack.enter_context(_worker(checkout)) for checkout in checkouts]
        return [_medians(job, workers) for job in jobs]


def _medians(job: Figures, workers: list[_Worker]) -> list[Figures]:
    rounds, spent = [], 0.0
    while len(rounds) < _FEWEST_ROUNDS or (len(rounds) < _MOST_ROUNDS and spent < _ENOUGH_SECONDS):
        rounds.append([run(job) for run in workers])
        if not all("seconds" in run for run in rounds[-1]):
            return rounds[-1]
        spent += sum(run["seconds"] for run in rounds[-1])
    by_worker = zip(*rounds, strict=True)
    return [sorted(runs, key=itemgetter("seconds"))[len(runs) // 2] for runs in by_worker]


@contextlib.contextmanager
def _worker(checkout: Path) -> Iterator[_Worker]:
    process = subprocess.Popen(
        [sys.executable, str(Path(__file__).with_name("worker.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        env=environment(checkout),
    )
    answers = io.BufferedReader(process.stdout)

    def run(job: Figures) -> Figures:
        with contextlib.suppress(BrokenPipeError):
            process.stdin.write(json.dumps(job, default=str).encode() + b"\n")
        line = answers.readline()
        return json.loads(line) if line.endswith(b"\n") else {"plan": {"status": "crashed"}}

    with process:
        yield run


def portable(path: Path) -> dict[str, Any]:
    """A mission as data that may be saved in any folder."""
    document = yaml.safe_load(path.read_text(encoding="utf-8"))
    if "file" in document["map"]:
        document["map"]["file"] = str((path.parent / document["map"]["file"]).resolve())
    return document


def with_first_robots(path: Path, count: int, folder: Path) -> Path:
    """A copy of a mission in ``folder``. A ``count`` of -1 drops the last robot."""
    document = portable(path)
    document["robots"] = dict(list(document["robots"].items())[:count])
    return save(document, folder / f"{path.stem}-first-{len(document['robots'])}.yaml")


def number(value: float | None, digits: int = 0, times: float = 1) -> str:
    """A table's cell, which is empty where nothing was measured."""
    return "" if value is None else f"{value * times:,.{digits}f}"


def table(rows: list[Figures]) -> str:
    """A Markdown table, headed by the rows' keys, without the columns that are empty."""
    keys = dict.fromkeys(key for row in rows for key in row)
    heads = [key for key in keys if any(row.get(key) for row in rows)]
    lines = [heads, ["---"] * len(heads), *([row.get(head, "") for head in heads] for row in rows)]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
