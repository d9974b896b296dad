"""The sections on missions that may use up their time limit."""

import json
import math
import random
import statistics
from pathlib import Path

from bench import MEMORY_LIMIT, Bench, side_by_side
from floors import hall
from generate import path_finding, save
from measure import Figures, measure, number, portable, table, with_first_robots

from lomp_planner import load_mission

# Each list names some outside cases, and then some that generate.py writes.
SCALED, TEAMS = ("floor-league-100", "floor-plant-100"), (10, 25, 50, 100)
# These lend their maps to the missions of plain path finding.
FLOORS = (
    *("crowd-racks-50-carry", "crowd-rooms-50-carry", "floor-league-100"),
    *("crowd-narrow-50", "crowd-offices-12", "floor-plant-100"),
)
CROWDS = 50, 100
REPLANNED = (
    *("fleet-warehouse-8", "floor-aisles-12", "floor-rooms-20", "floor-league-50"),
    *("fleet-roads-8", "floor-store-12", "floor-offices-20"),
)
REFINED = "site-depot-6", "site-store-takts-6"
HALL_SIDE, HALL_ROBOTS = 200, 20
SECONDS_FOR_A_SITE, SECONDS_FOR_A_LARGE_FLOOR = 30, 60
# One tick early in the prefix, one in the first laps, and one after many.
TICKS = (7, 150, 2000)
REPLAN_LIMITS = {"time_limit": 1, "memory_limit": MEMORY_LIMIT}


def crowded(bench: Bench) -> str:
    """Floors on which robots get in each other's way."""
    return _suite(bench, bench.cases("crowd-*", "floor-*"))


def patrols(bench: Bench) -> str:
    """The floors of the patrolling benchmark."""
    return _suite(bench, bench.cases("patrol-*"))


def sites(bench: Bench) -> str:
    """Lanes of a second, work of a minute and batteries of hours. One also at a finer tick."""
    paths = sorted(bench.cases("site-*"), key=lambda path: len(portable(path)["robots"]))
    finer = [_at_a_tenth_of_its_tick(path, bench.folder) for path in bench.cases(*REFINED)]
    return _suite(bench, paths + finer, SECONDS_FOR_A_SITE)


def large(bench: Bench) -> str:
    """Hundreds of robots keep many stations supplied."""
    return _suite(bench, bench.cases("large-*"), SECONDS_FOR_A_LARGE_FLOOR)


def scaling(bench: Bench) -> str:
    """The first robots of one mission."""
    paths = [
        path if count == TEAMS[-1] else with_first_robots(path, count, bench.folder)
        for path in bench.cases(*SCALED)
        for count in TEAMS
    ]
    runs = [bench.planned(path) for path in paths]
    verdicts = side_by_side(bench.check, runs, paths)
    return _with_verdicts(bench, [_row(run) for run in runs], verdicts)


def goals(bench: Bench) -> str:
    """Plain path finding: each robot drives to a goal of its own, and stays there."""
    paths = goal_missions(bench)
    runs = [bench.planned(path) for path in paths]
    rows = [{"map": p.stem.rpartition("-")[0]} | _row(r) for p, r in zip(paths, runs, strict=True)]
    return _with_verdicts(bench, rows, side_by_side(bench.check, runs, paths))


def replanning(bench: Bench) -> str:
    """The last robot is taken out, at each of a few ticks."""
    rows, verdicts = [], []
    for path in bench.cases(*REPLANNED):
        old = bench.planned(path)["plan"]
        if not old.get("cost"):
            continue
        saved, fewer = bench.folder / "old.json", with_first_robots(path, -1, bench.folder)
        saved.write_text(json.dumps(old))
        job = {"mission": fewer, "options": REPLAN_LIMITS, "old_mission": path, "old_plan": saved}
        runs = measure([job | {"at": tick} for tick in TICKS])
        checks = [(run, fewer, path, saved, tick) for run, tick in zip(runs, TICKS, strict=True)]
        verdicts += side_by_side(bench.check, *zip(*checks, strict=True))
        for tick, run in zip(TICKS, runs, strict=True):
            bench.audit(f"{path.stem} at {tick}", run)
            rows.append(
                {
                    "mission": path.stem,
                    "old cost": number(old["cost"]),
                    "tick": number(tick),
                    "first plan (ms)": number(run.get("first_seconds"), times=1000),
                    "its cost": number(run.get("first_cost")),
                    "cost": number(run["plan"].get("cost")),
                    "bound": number(run["plan"].get("lower_bound")),
                    "time (s)": number(run.get("seconds"), 2),
                }
            )
    return _with_verdicts(bench, rows, verdicts)


def goal_missions(bench: Bench) -> list[Path]:
    """Crowds on the floors of other missions, and a few robots in a very large hall."""
    paths = [_with_goals(path, n, bench.folder) for path in bench.cases(*FLOORS) for n in CROWDS]
    return [*paths, _in_a_hall(bench.folder)] if bench.wants("hall") else paths


def _with_goals(path: Path, count: int, folder: Path) -> Path:
    """A mission on another's map, with starts and goals by lot."""
    floor, cells = portable(path)["map"]["file"], list(load_mission(path).robots[0].labels)
    mission = path_finding(random.Random(0), {"file": floor}, cells, count)
    return save(mission, folder / f"{Path(floor).stem}-{count}.yaml")


def _in_a_hall(folder: Path) -> Path:
    grid = hall(HALL_SIDE, HALL_SIDE)
    floor = grid.save(folder / "hall.map")
    mission = path_finding(random.Random(0), floor, grid.names(), HALL_ROBOTS)
    return save(mission, folder / f"hall-{HALL_SIDE}-{HALL_SIDE}-{HALL_ROBOTS}.yaml")


def _at_a_tenth_of_its_tick(path: Path, folder: Path) -> Path:
    document = portable(path)
    document["tick"] /= 10
    return save(document, folder / f"{path.stem}-tenth-tick.yaml")


def _suite(bench: Bench, paths: list[Path], seconds: float = 10) -> str:
    if not paths:
        return ""
    runs = [bench.planned(path, seconds) for path in paths]
    verdicts = side_by_side(bench.check, runs, paths)
    rows, misses = [], []
    for path, run, gaps in zip(paths, runs, side_by_side(bench.dispatched, paths), strict=True):
        target = bench.targets.get(path.stem, {})
        known, mean = target.get("cost", target.get("known")), gaps.get("mean_gap")
        beside = {
            "known": number(known),
            "dispatcher: mean": number(mean, 2),
            "longest": number(gaps.get("longest_gap")),
        }
        rows.append({"mission": path.stem} | _row(run) | beside)
        if (known or mean) and (run["plan"].get("cost") or math.inf) > math.ceil(known or mean):
            misses.append(path.stem)
    summary = _summary(runs) + bench.checked(verdicts)
    if misses:
        summary += f" Above `known` or the dispatcher's mean, rounded up: {', '.join(misses)}."
    return f"{table(rows)}\n\n{summary}"


def _row(run: Figures) -> Figures:
    plan = run["plan"]
    cost = number(plan.get("cost")) or plan["status"]
    return {
        "robots": number(run.get("team")),
        "cost": f"**{cost}**" if plan["status"] == "optimal" else cost,
        "bound": number(plan.get("lower_bound")),
        "first plan (s)": number(_first_plan(run), 2),
        "time (s)": number(run.get("seconds"), 2),
        "peak MB": number(run.get("megabytes")),
        "period": number(plan.get("period")),
    }


def _summary(runs: list[Figures]) -> str:
    solved = [run for run in runs if run["plan"].get("cost")]
    proven = sum(run["plan"]["status"] == "optimal" for run in solved)
    text = f"{len(solved)} of {len(runs)} have a plan, and {proven} are proven optimal."
    if solved:
        ratios = [run["plan"]["cost"] / run["plan"]["lower_bound"] for run in solved]
        firsts = [_first_plan(run) or run["seconds"] for run in solved]
        text += (
            f" Cost over bound is {statistics.geometric_mean(ratios):.2f} in the geometric mean."
            f" The first plan takes {statistics.median(firsts):.2f} s in the median,"
            f" and at most {max(firsts):.2f} s."
        )
    return text


def _first_plan(run: Figures) -> float | None:
    return run["plan"].get("stats", {}).get("first_plan_seconds")


def _with_verdicts(bench: Bench, rows: list[Figures], verdicts: list[bool]) -> str:
    return f"{table(rows)}\n\n{bench.checked(verdicts).strip()}" if rows else ""
