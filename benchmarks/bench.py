"""What the sections of one run share: its options, its measurements so far and its faults."""

import argparse
import json
import shlex
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import yaml
from generate import write_cases
from measure import Figures, measure
from peers import run_peer

MEMORY_LIMIT = 2048
_OWN_CHECKER = shlex.join([sys.executable, "-m", "lomp_planner", "check"])
# The checker and the dispatcher are not timed. This only keeps one from holding up the run.
_PATIENCE_SECONDS = 300


class Bench:
    """One run. ``folder`` takes its temporary files, and the cases unless some are given."""

    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder = options, folder
        self.faults: list[str] = []
        self._runs: dict[Path, Figures] = {}
        self._cases = options.cases or folder / "cases"
        if not options.cases:
            write_cases(self._cases, options.seed)
        targets = self._cases / "targets.yaml"
        self.targets = yaml.safe_load(targets.read_text()) if targets.exists() else {}

    def cases(self, *patterns: str) -> list[Path]:
        """The missions whose names match one of these, and ``--only``."""
        found = (path for name in patterns for path in self._cases.glob(f"{name}.yaml"))
        return sorted((path for path in found if self.wants(path.stem)), key=_order)

    def wants(self, name: str) -> bool:
        """Whether ``--only`` lets a case in."""
        return matches(name, self.options.only)

    def planned(self, path: Path, seconds: float = 10) -> Figures:
        """A mission's figures after ``seconds`` or ``--time-limit``. None is planned twice."""
        if path not in self._runs:
            limits = {
                "time_limit": self.options.time_limit or seconds,
                "memory_limit": MEMORY_LIMIT,
            }
            [self._runs[path]] = measure([{"mission": path, "options": limits}])
            self.audit(path.stem, self._runs[path])
        return self._runs[path]

    def audit(self, name: str, run: Figures) -> None:
        """Show progress, and flag a run that has no plan or whose search made a wrong one."""
        plan = run["plan"]
        print(name, plan["status"], plan.get("cost"), plan.get("lower_bound"), file=sys.stderr)
        if plan.get("cost") is None:
            self.faults.append(f"{name} has no plan: {plan['status']}")
        if rejected := plan.get("stats", {}).get("rejected_plans"):
            self.faults.append(f"{name} has {rejected} rejected_plans")

    def check(self, run: Figures, mission: Path, *past: object) -> bool:
        """Whether the checker accepts the plan. A plan that it does not accept is flagged."""
        if not self.options.checker or run["plan"].get("cost") is None:
            return False
        command, arguments = self.options.checker, [mission, *past]
        if self.targets.get(mission.stem, {}).get("check") == "lomp":
            command, arguments = _OWN_CHECKER, [mission, "-"]
        done = run_peer(command, arguments, _PATIENCE_SECONDS, json.dumps(run["plan"]))
        if not done or done.returncode:
            why = done.stderr.strip()[-300:] if done else "it ran out of time"
            self.faults.append(f"the checker did not accept {mission.stem}: {why}")
        return bool(done and not done.returncode)

    def dispatched(self, mission: Path) -> Figures:
        """The dispatcher's ``mean_gap`` and ``longest_gap``, where the targets say it applies."""
        if not self.options.dispatcher or "dispatcher" not in self.targets.get(mission.stem, {}):
            return {}
        done = run_peer(self.options.dispatcher, [mission], _PATIENCE_SECONDS)
        if not done or done.returncode:
            self.faults.append(f"the dispatcher gave no figures for {mission.stem}")
            return {}
        return json.loads(done.stdout)

    def checked(self, verdicts: list[bool]) -> str:
        """A sentence on what `check` said."""
        told = f" The checker accepts {sum(verdicts)} of {len(verdicts)}."
        return told if self.options.checker else ""


def matches(name: str, patterns: str) -> bool:
    """Whether the name fits one of a list such as ``a*,b*``."""
    return any(fnmatch(name, pattern) for pattern in patterns.split(","))


def side_by_side(work: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """`map` on two cores, for work that is not timed, while nothing that is timed runs."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, *arguments))


def _order(path: Path) -> list[str]:
    return [part.zfill(6) if part.isdigit() else part for part in path.stem.split("-")]
