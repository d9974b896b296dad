"""The section on plain path finding, beside lacam3."""

import json
import math
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

from bench import Bench
from measure import Figures, environment, number, portable, table, with_first_robots
from peers import run_peer

SECONDS, MEMORY_LIMIT, TEAMS = 10, 4096, (100, 300, 1000)


def paths(bench: Bench) -> str:
    """Times and memory are those of the whole command, from reading the mission to its JSON."""
    if not (cases := bench.cases("paths-*")):
        return ""
    seconds = math.ceil(bench.options.time_limit or SECONDS)
    # Compiling is no part of any figure.
    subprocess.run(_lomp("compile"), env=environment(), check=True, stdout=sys.stderr)
    runs = {path: _planned(bench, path, seconds) for path in cases}
    rows, ratios = [], []
    for path, run in runs.items():
        peer = _lacam3(bench, path, seconds) if bench.options.lacam3 else {}
        cost, known = run["plan"].get("cost"), peer.get("soc")
        known = known if peer else bench.targets.get(path.stem, {}).get("peer")
        ratios += [cost / known] if cost and known else []
        beside = {
            "lacam3" if peer else "lacam3, from the targets": number(known),
            "its first plan (s)": number(peer.get("comp_time_initial_solution"), 1, 0.001),
            "cost over lacam3's": number(cost and known and cost / known, 3),
        }
        rows.append({"mission": path.stem.removeprefix("paths-")} | _row(run) | beside)
    summary = bench.checked([bench.check(run, path) for path, run in runs.items()]).strip()
    if ratios:
        mean, worst = statistics.geometric_mean(ratios), max(ratios)
        summary += (
            f" Cost over lacam3's: {mean:.3f} in the geometric mean, and {worst:.3f} at most."
        )
    largest = max(cases, key=lambda path: len(runs[path]["plan"].get("robots", ())))
    size, teams = len(runs[largest]["plan"].get("robots", ())), []
    for count in (count for count in TEAMS if count <= size):
        run = runs[largest]
        if count < size:
            run = _planned(bench, with_first_robots(largest, count, bench.folder), seconds)
        teams.append({"robots": number(count)} | _row(run))
    growth = f"The first robots of {largest.stem}:\n\n{table(teams)}" if teams else ""
    return f"{table(rows)}\n\n{summary.strip()}\n\n{growth}"


def _lomp(*words: object) -> list[str]:
    return [sys.executable, "-m", "lomp_planner", *map(str, words)]


def _planned(bench: Bench, path: Path, seconds: int) -> Figures:
    words = _lomp("plan", path, "--json", "--time-limit", seconds, "--memory-limit", MEMORY_LIMIT)
    # The peak that `wait4` gives would count this process's size too.
    began, peak, saved = time.perf_counter(), 0, bench.folder / "paths.json"
    with saved.open("w") as output:
        process = subprocess.Popen(words, env=environment(), stdout=output)
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = max([peak, *map(int, re.findall(r"VmHWM:\s*(\d+)", status))])
            time.sleep(0.02)
    run = {"seconds": time.perf_counter() - began, "megabytes": peak / 1024}
    run["plan"] = json.loads(saved.read_text() or '{"status": "crashed"}')
    bench.audit(path.stem, run)
    return run


def _row(run: Figures) -> Figures:
    plan = run["plan"]
    return {
        "cost": number(plan.get("cost")),
        "bound": number(plan.get("lower_bound")),
        "first plan (s)": number(plan.get("stats", {}).get("first_plan_seconds"), 1),
        "command (s)": number(run["seconds"], 1),
        "peak MB": number(run["megabytes"]),
    }


def _lacam3(bench: Bench, path: Path, seconds: int) -> Figures:
    """Its sum of costs as ``soc``, and the milliseconds to its first plan."""
    document, scenario, log = portable(path), bench.folder / "peer.scen", bench.folder / "peer.txt"
    floor, lines = document["map"]["file"], ["version 1"]
    for robot in document["robots"].values():
        cells = re.findall(r"\d+", f"{robot['start']} {next(iter(robot['labels']))}")
        lines.append("\t".join(["0", Path(floor).name, "0", "0", *cells, "0"]))
    scenario.write_text("\n".join([*lines, ""]), encoding="utf-8")
    options = ["-m", floor, "-i", scenario, "-N", len(lines) - 1, "-t", seconds, "-o", log, "-l"]
    done = run_peer(bench.options.lacam3, options, 10 * seconds + 60)
    text = log.read_text(encoding="utf-8") if done and not done.returncode else ""
    found = {key: float(value) for key, value in re.findall(r"(?m)^(\w+)=([\d.]+)$", text)}
    if not found.get("solved"):
        print(f"lacam3 has no plan for {path.stem}", file=sys.stderr)
        return {"soc": None}
    return found
