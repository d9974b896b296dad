"""Measurements in a process of their own, and the tables that show them."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

PROJECT = Path(__file__).resolve().parents[1]

Figures = dict[str, Any]


def environment(checkout: Path = PROJECT) -> dict[str, str]:
    """One in which Python imports the package from this checkout."""
    paths = [str(checkout.resolve()), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def measure(jobs: list[Figures], checkout: Path = PROJECT) -> list[Figures]:
    """The figures of each job of worker.py. Jobs from a crash on have the status ``crashed``."""
    done = subprocess.run(
        [sys.executable, str(Path(__file__).with_name("worker.py"))],
        input=json.dumps(jobs, default=str),
        stdout=subprocess.PIPE,
        text=True,
        env=environment(checkout),
        check=False,
    )
    runs = [json.loads(line) for line in done.stdout.splitlines()]
    return runs + [{"plan": {"status": "crashed"}} for _ in jobs[len(runs) :]]


def with_first_robots(path: Path, count: int, folder: Path) -> Path:
    """A copy, in ``folder``, of a mission on a map file. A ``count`` of -1 drops the last robot."""
    document = yaml.safe_load(path.read_text(encoding="utf-8"))
    document["robots"] = dict(list(document["robots"].items())[:count])
    document["map"]["file"] = str((path.parent / document["map"]["file"]).resolve())
    copy = folder / f"{path.stem}-first-{len(document['robots'])}.yaml"
    copy.write_text(yaml.safe_dump(document, sort_keys=False), encoding="utf-8")
    return copy


def number(value: float | None, digits: int = 0, times: float = 1) -> str:
    """A table's cell, which is empty where nothing was measured."""
    return "" if value is None else f"{value * times:,.{digits}f}"


def table(rows: list[Figures]) -> str:
    """A Markdown table, headed by the rows' keys, without the columns that are empty."""
    keys = dict.fromkeys(key for row in rows for key in row)
    heads = [key for key in keys if any(row.get(key) for row in rows)]
    lines = [heads, ["---"] * len(heads), *([row.get(head, "") for head in heads] for row in rows)]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
