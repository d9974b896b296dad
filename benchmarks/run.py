"""Measure the planner and print the tables of docs/design/measurements.md. Use an idle machine.

Without --cases it measures the missions of generate.py. benchmarks/README.md says where the maps
of the published figures come from.

Progress goes to standard error. The exit status is 1 if a line that begins FAULT was printed.
"""

import argparse
import sys
import tempfile
import time
import traceback
from pathlib import Path

import easy
import hard
from ablation import ablation
from bench import Bench
from day import day
from orders import orders
from paths import paths
from simulation import simulation

SECTIONS = {
    "crowded": hard.crowded,
    "patrols": hard.patrols,
    "sites": hard.sites,
    "large": hard.large,
    "replanning": hard.replanning,
    "proofs": easy.proofs,
    "scaling": hard.scaling,
    "goals": hard.goals,
    "paths": paths,
    "orders": orders,
    "simulation": simulation,
    "day": day,
    "command": easy.command,
    "node": easy.node,
    "lomap": easy.lomap,
    "ablation": ablation,
}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "sections",
        nargs="*",
        metavar="SECTION",
        help=f"{', '.join(SECTIONS)} (default: all but the last)",
    )
    add("--cases", type=Path, metavar="FOLDER", help="the missions, and their targets.yaml")
    add("--seed", type=int, default=0, help="of the missions that are generated without --cases")
    add("--only", default="*", metavar="PATTERNS", help="only the cases that match, such as a*,b*")
    add("--time-limit", type=float, metavar="S", help="for each plan (default: 10, 30 for a site)")
    add("--hours", type=float, default=24, help="simulated in the section `day` (default: 24)")
    add("--work", type=float, default=5, metavar="S", help="deterministic seconds in the ablation")
    add("--off", default="*", metavar="PATTERNS", help="all that the ablation may switch off")
    add("--checker", metavar="COMMAND", help="judges the plan on its standard input")
    add("--dispatcher", metavar="COMMAND", help="prints a mission's mean_gap and longest_gap")
    add("--enumerator", metavar="COMMAND", help="prints a mission's optimal plan as JSON")
    add("--lacam3", metavar="COMMAND", help="the `main` program of lacam3, to run beside `paths`")
    add("--earlier", type=Path, metavar="CHECKOUT", help="a version to compare times with")
    add("--lomap", metavar="PATH", help="a PYTHONPATH with LOMAP and its needs")
    add("--python2", default="python2.7", help="the interpreter for LOMAP")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}: choose from {', '.join(SECTIONS)}")
    if options.cases and not options.cases.is_dir():
        parser.error(f"--cases: {options.cases} is not a folder")
    if options.earlier and not (options.earlier / "lomp_planner").is_dir():
        parser.error(f"--earlier: {options.earlier} has no folder lomp_planner")
    return options


def main() -> int:
    options, failed = parse_options(), False
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, Path(folder))
        for name in options.sections or list(SECTIONS)[:-1]:
            began = time.perf_counter()
            try:
                text = SECTIONS[name](bench) or "Nothing to measure with these options."
            except Exception as error:  # The other sections are still worth having.
                traceback.print_exc()
                text = ""
                bench.faults.append(f"the section failed: {error}")
            faults = [f"FAULT: {fault}" for fault in bench.faults]
            print(f"## {name}", text.strip(), *faults, sep="\n\n", end="\n\n", flush=True)
            print(f"{name} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
            failed |= bool(faults)
            bench.faults.clear()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
