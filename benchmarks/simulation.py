"""The section on `lomp simulate` with large teams."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

from bench import Bench
from measure import Figures, environment, number, table

DELAY = 0.2
# Work that never ends is simulated for this many seconds.
DURATION = 300
SECONDS_TO_PLAN = {"paths": 10, "large": 60}


def simulation(bench: Bench) -> str:
    """Each time is that of the whole command, which also reads and verifies the plan."""
    rows = []
    for path in bench.cases(*(f"{kind}-*" for kind in SECONDS_TO_PLAN)):
        kind = path.stem.split("-")[0]
        plan = bench.planned(path, SECONDS_TO_PLAN[kind])["plan"]
        if not plan.get("robots"):
            continue
        saved = bench.folder / "simulated.json"
        saved.write_text(json.dumps(plan), encoding="utf-8")
        length = ["--duration", str(DURATION)] if kind == "large" else []
        for pace in ("feedback", "loose"):
            figures = _simulated(path, "--plan", str(saved), "--pace", pace, *length)
            rows.append({"mission": path.stem, "pace": pace} | figures)
    return table(rows) if rows else ""


def _simulated(path: Path, *options: str) -> Figures:
    words = [sys.executable, "-m", "lomp_planner", "simulate", str(path), "--delay", str(DELAY)]
    began = time.perf_counter()
    with subprocess.Popen(
        [*words, *options], env=environment(), stdout=subprocess.PIPE, text=True
    ) as process:
        summary = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if not (row := re.search(r"^whole run .* ([\d,.]+) s$", summary, re.MULTILINE)):
        raise RuntimeError(f"`lomp simulate` did not finish {path.stem}")
    simulated = float(row[1].replace(",", ""))
    return {
        "simulated (s)": number(simulated),
        "time (s)": number(seconds, 1),
        "times real time": number(simulated / seconds, 1),
        "memory (MB)": number(usage.ru_maxrss / 1024),
    }
