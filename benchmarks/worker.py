"""Plan the job in each line of JSON on standard input, and print a line of figures for each.

It also runs under earlier versions of the package, so a plain job uses only the released names.
"""

import json
import re
import sys
import time
from pathlib import Path

import lomp_planner
from lomp_planner.planner import warm_up


def plan(mission, options):
    began = time.perf_counter()
    result = lomp_planner.plan(mission, **options)
    return result, {"seconds": time.perf_counter() - began}


def replan(mission, options, old_mission, old_plan, at):
    """Its first plan is the first that progress tells of, which may be the old routes."""
    old, first = (lomp_planner.load_mission(old_mission), lomp_planner.load_plan(old_plan)), {}

    def note(progress):
        if progress.best_cost is not None and not first:
            first.update(first_cost=progress.best_cost, first_seconds=time.perf_counter() - began)

    began = time.perf_counter()
    result = lomp_planner.replan(*old, at, mission, on_progress=note, **options)
    return result, {"seconds": time.perf_counter() - began, **first}


def peak_megabytes():
    """`getrusage` would count the parent's size too, and that holds every plan so far."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def main():
    warm_up()
    for job in map(json.loads, sys.stdin):
        mission = lomp_planner.load_mission(job.pop("mission"))
        result, figures = (replan if "at" in job else plan)(mission, **job)
        peak = peak_megabytes()
        about = {"plan": result.to_dict(), "megabytes": peak, "team": len(mission.robots)}
        print(json.dumps(figures | about), flush=True)


if __name__ == "__main__":
    main()
