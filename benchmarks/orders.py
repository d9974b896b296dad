"""The section on one-off jobs: streams through `lomp dispatch`, and batches through `lomp plan`."""

import json
import random
import statistics
import subprocess
import sys
import time
from pathlib import Path

from bench import Bench, side_by_side
from generate import save
from measure import Figures, environment, number, portable, table

SECONDS_FOR_A_BATCH = 30
# These are played once more, with a due time on every job.
WITH_DUE_TIMES = "orders-kiva-50-rate2", "orders-store-50"


def orders(bench: Bench) -> str:
    """Each one's cost beside its `peer`, and for a stream how soon a job has its answer."""
    paths = bench.cases("orders-*")
    paths += [_with_due_times(path, bench.folder) for path in bench.cases(*WITH_DUE_TIMES)]
    runs = [
        bench.planned(path, SECONDS_FOR_A_BATCH) if _is_batch(path) else _dispatched(bench, path)
        for path in paths
    ]
    rows, ratios = [], []
    for path, run in zip(paths, runs, strict=True):
        plan, peer = run["plan"], bench.targets.get(path.stem, {}).get("peer")
        figures, stats = plan.get("finish", plan), plan.get("stats", {})
        ratio = figures["cost"] / peer if peer and figures.get("cost") else None
        ratios += [ratio] if ratio else []
        rows.append(
            {
                "mission": path.stem,
                "cost": number(figures.get("cost")) or plan["status"],
                "bound": number(figures.get("lower_bound")),
                "peer": number(peer),
                "ratio": number(ratio, 2),
                "refused": number(len(plan.get("refused", ())) or None),
                "answer (ms): median": number(stats.get("answer_seconds_median"), times=1000),
                "99 in 100": number(stats.get("answer_seconds_99th"), times=1000),
                "time (s)": number(run.get("seconds")),
            }
        )
    mean = f"Cost over peer is {statistics.geometric_mean(ratios):.3f}." if ratios else ""
    verdicts = side_by_side(bench.check, runs, paths)
    return f"{table(rows)}\n\n{mean}{bench.checked(verdicts)}" if rows else ""


def _is_batch(path: Path) -> bool:
    return not any("release" in job for job in portable(path)["jobs"].values())


def _dispatched(bench: Bench, path: Path) -> Figures:
    command, began = [sys.executable, "-m", "lomp_planner", "dispatch"], time.perf_counter()
    done = subprocess.run(
        [*command, str(path), "--json"], stdout=subprocess.PIPE, env=environment(), check=False
    )
    plan = json.loads(done.stdout) if done.stdout else {"status": "crashed"}
    run = {"plan": plan, "seconds": time.perf_counter() - began}
    bench.audit(path.stem, run)
    return run


def _with_due_times(path: Path, folder: Path) -> Path:
    """Some are too soon for any robot."""
    document, chance = portable(path), random.Random(0)
    for job in document["jobs"].values():
        job["due"] = job.get("release", 0) + chance.randint(25, 120)
    return save(document, folder / f"{path.stem}-due.yaml")
