"""The sections on missions that are soon proven, where time is what differs."""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

from bench import Bench
from measure import PROJECT, Figures, environment, measure_in_turns, number, table
from peers import run_peer, time_lomap

# The enumerator needs most of a minute for some missions, and is not waited for. It gets the
# extra seconds for what it does before it starts its own clock.
ENUMERATOR_SECONDS, _ENUMERATOR_START_SECONDS = 8, 2
# LOMAP's own example leaves out the other two for their memory.
FOR_LOMAP = "lomap-[234]"


def proofs(bench: Bench) -> str:
    """Beside the enumerator and an earlier version."""
    paths = [path for kind in ("lomap-*", "scale-*", "fleet-*") for path in bench.cases(kind)]
    if not paths:
        return ""
    checkouts = filter(None, [PROJECT, bench.options.earlier])
    rows, ratios = [], []
    for path, (run, *olds) in zip(paths, _timed(bench, paths, *checkouts), strict=True):
        old = olds[0] if olds else {}
        bench.audit(path.stem, run)
        if "seconds" not in run:
            continue
        plan = run["plan"]
        row = {
            "mission": path.stem,
            "robots": run["team"],
            "status": plan["status"],
            "cost": number(plan.get("cost")),
            "time (ms)": number(run["seconds"], times=1000),
        }
        if "seconds" in old:
            _agree(bench, path, plan, old["plan"].get("cost"), "the earlier version")
            ratios.append(run["seconds"] / old["seconds"])
            row["earlier (ms)"] = number(old["seconds"], times=1000)
            row["time / earlier"] = number(ratios[-1], 2)
        if bench.options.enumerator and not path.stem.startswith("fleet-"):
            row |= _enumerated(bench, path, run)
        rows.append(row)
    if not ratios:
        return table(rows)
    mean = statistics.geometric_mean(ratios)
    return f"{table(rows)}\n\nTime over the earlier version's is {mean:.2f} in the geometric mean."


def command(bench: Bench) -> str:
    """A `lomp plan` of the paper's example, from the start of Python to its end."""
    words = [sys.executable, "-m", "lomp_planner", "plan", "config/paper_example.yaml"]

    def once(checkout: Path) -> float:
        began = time.perf_counter()
        subprocess.run(
            words, cwd=checkout, env=environment(checkout), stdout=subprocess.DEVNULL, check=True
        )
        return time.perf_counter() - began

    def usual(checkout: Path) -> str:
        return f"{statistics.median(once(checkout) for _ in range(3)):.2f} s"

    earlier = f", and took {usual(bench.options.earlier)} earlier" if bench.options.earlier else ""
    return f"A whole `lomp plan` of the paper's example takes {usual(PROJECT)}{earlier}."


def node(_: Bench) -> str:
    """The planner's ROS node, which needs a built workspace."""
    script = str(Path(__file__).with_name("planner_node.py"))
    return subprocess.check_output([sys.executable, script], env=environment(), text=True).strip()


def lomap(bench: Bench) -> str:
    """LOMAP itself, which takes about a minute for each."""
    paths, rows = bench.cases(FOR_LOMAP) if bench.options.lomap else [], []
    for path, [run] in zip(paths, _timed(bench, paths, PROJECT) if paths else [], strict=True):
        other = time_lomap(bench.options.python2, bench.options.lomap, path)
        _agree(bench, path, run["plan"], other["cost"], "LOMAP")
        times = {"time (ms)": run["seconds"], "LOMAP (ms)": other["seconds"]}
        rows.append({"mission": path.stem} | {k: number(v, times=1000) for k, v in times.items()})
    return table(rows) if rows else ""


def _timed(bench: Bench, paths: list[Path], *checkouts: Path) -> list[list[Figures]]:
    limits = {"time_limit": bench.options.time_limit or 10}
    return measure_in_turns([{"mission": path, "options": limits} for path in paths], *checkouts)


def _enumerated(bench: Bench, path: Path, run: Figures) -> Figures:
    patience = ENUMERATOR_SECONDS + _ENUMERATOR_START_SECONDS
    done = run_peer(bench.options.enumerator, [path], patience)
    if done and done.returncode:
        bench.faults.append(f"the enumerator failed on {path.stem}: {done.stderr.strip()[-300:]}")
        return {}
    seconds, over = ENUMERATOR_SECONDS, "over "
    if done:
        other = json.loads(done.stdout.splitlines()[-1])
        _agree(bench, path, run["plan"], other.get("cost"), "the enumerator")
        seconds, over = other["stats"]["planning_seconds"], ""
    return {
        "enumerator (ms)": over + number(seconds, times=1000),
        "enumerator / time": over + number(seconds / run["seconds"], 1),
    }


def _agree(bench: Bench, path: Path, plan: Figures, cost: int | None, who: str) -> None:
    if plan.get("cost") != cost:
        bench.faults.append(f"{path.stem} costs {plan.get('cost')}, and {cost} by {who}")
