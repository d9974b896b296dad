"""What is lost when each subsolver, and each optional part of one, is switched off in turn.

Limits are in deterministic time, so the result is the same on a busy machine. Each mission is
planned once with everything on. It is planned again without a subsolver only if that one gave the
first plan, the last plan or the last bound, and only until the others have done as well.
"""

import contextlib
import math
import statistics
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import hard
from bench import MEMORY_LIMIT, Bench, matches
from measure import number, table

from lomp_planner import load_mission
from lomp_planner.budget import Budget
from lomp_planner.engine.runtime.findings import Experiment, Improvement
from lomp_planner.engine.search import solve
from lomp_planner.engine.solvers import SUBSOLVERS
from lomp_planner.planner import warm_up

SUITES = (
    *("lomap-*", "scale-*", "fleet-*", "crowd-*", "floor-*", "patrol-*", "site-*", "large-*"),
    *("paths-*", "jobs-*", "orders-*-batch"),
)
# By subsolver: each optional part, with a name in the engine and what to put in its place.
PARTS = {
    "flow_bound": {
        "regimes": ("bounds.flow.bound.find_regimes", lambda *_: None),
        "doors": ("bounds.flow.doors.Doors.overrun", lambda *_: ()),
    },
    "cyclic_lns": {
        "warm starts": ("periodic.targets._WARM_STARTS", 0),
        "rare visits last": ("periodic.model.CyclicModel.has_rare_visits", False),
    },
}
# Reaching a result in over this many times the time is worth a mention.
_MUCH_LATER = 3


@dataclass(frozen=True)
class Loss:
    """One run without something. ``after`` is infinite if no plan is left."""

    mission: str
    what: str
    before: float
    after: float
    slowdown: float
    was_proven: bool

    @property
    def ratio(self) -> float:
        """By how much cost over bound has grown. A bound of 0 counts as 1."""
        if self.what == "bound":
            return max(self.before / max(self.after, 1), 1)
        return max(self.after / self.before, 1)

    def __str__(self) -> str:
        if self.ratio > 1:
            return f"{self.mission}: {self.what} {self.before:g} to {self.after:g}"
        return f"{self.mission}: {self.what} {self.slowdown:.0f} times as late"


def ablation(bench: Bench) -> str:
    """A row for each subsolver and part, and then each mission with all of them on."""
    warm_up()
    paths = bench.cases(*SUITES) + hard.goal_missions(bench)
    limit, losses, rows = bench.options.work * 1e9, defaultdict(list), []
    traces = {}
    for path in paths:
        traces[path] = _run(path, Experiment(deterministic_limit=limit))
        rows.append(_about(path, traces[path][0]))
        print(*rows[-1].values(), file=sys.stderr, flush=True)
    provers = {"team_model", "enumeration", "exact_search", "time_windows"}
    provers |= {"brief_finish", "exact_finish"}
    provers |= {s.name for s in SUBSOLVERS if s.name.endswith("_bound")}
    finders = {subsolver.name for subsolver in SUBSOLVERS} - provers
    for path, (trace, plan) in traces.items():
        for what, step in _decisive(trace).items():
            for name, without, patch in _switches(step.subsolver, what):
                if not matches(name, bench.options.off):
                    continue
                with patch:
                    loss = _loss(path, what, step, trace[-1], plan, limit, without, finders)
                print(f"without {name}, {loss}", file=sys.stderr, flush=True)
                losses[name].append(loss)
    names = [s.name for s in SUBSOLVERS[1:]] + [name for some in PARTS.values() for name in some]
    names = [name for name in names if matches(name, bench.options.off)]
    worth = [_worth(name, losses[name], len(paths)) for name in names]
    return f"{table(worth)}\n\n{table(rows)}" if paths else ""


def _run(path: Path, experiment: Experiment, **options: object) -> tuple[list[Improvement], object]:
    outcome = solve(
        load_mission(path), Budget(memory_limit=MEMORY_LIMIT), experiment=experiment, **options
    )
    if outcome.defects or outcome.stats["rejected_plans"]:
        raise RuntimeError(f"{path.stem} shows a defect: {outcome.defects or outcome.stats}")
    return experiment.trace or [Improvement("", "", 0, 0, None, 0)], outcome.schedule


def _decisive(trace: list[Improvement]) -> dict[str, Improvement]:
    """The findings that made the result. An only plan counts as the last."""
    plans = [step for step in trace if step.kind == "plan"]
    bounds = [step for step in trace if step.kind == "bound" and step.subsolver != "trivial_bound"]
    found = {"first plan": plans[:-1][:1], "cost": plans[-1:], "bound": bounds[-1:]}
    return {what: steps[0] for what, steps in found.items() if steps}


def _switches(subsolver: str, what: str):
    """The subsolver and then its parts: a name, the subsolvers to leave out, and a patch."""
    yield subsolver, {subsolver}, contextlib.nullcontext()
    parts = PARTS.get(subsolver.removeprefix("second_"), {}) if what != "first plan" else {}
    for name, (target, stand_in) in parts.items():
        yield name, set(), mock.patch(f"lomp_planner.engine.{target}", stand_in)


def _loss(path, what, step, last, plan, limit, without, finders) -> Loss:
    """Plan again until ``step`` is matched. For a bound, the plan is given and none is sought."""
    proven = last.cost == last.bound and what != "first plan"
    if what == "bound":
        experiment = Experiment(without | finders, limit, (last.cost or 0, last.bound))
        trace, _ = _run(path, experiment, incumbent=plan)
        before, after = last.bound, trace[-1].bound
    else:
        experiment = Experiment(without, limit, (last.cost, 1))
        trace, _ = _run(path, experiment, any_plan=what == "first plan")
        before, after = step.cost, trace[-1].cost or math.inf
        if what == "first plan" and after < math.inf:
            after = before
    kind = "bound" if what == "bound" else "plan"
    times = [other.deterministic_time for other in trace if other.kind == kind]
    # Below a twentieth of a second, nobody notices.
    slowdown = (times[-1] if times else limit) / max(step.deterministic_time, 5e7)
    return Loss(path.stem, what, before, after, slowdown, proven)


def _about(path: Path, trace: list[Improvement]) -> dict[str, str]:
    row = {"mission": path.stem, "cost": number(trace[-1].cost), "bound": number(trace[-1].bound)}
    for what, step in _decisive(trace).items():
        row[f"{what} by"] = f"{step.subsolver} at {step.deterministic_time / 1e9:.2f}"
    return row


def _worth(name: str, losses: list[Loss], missions: int) -> dict[str, str]:
    worse = [loss for loss in losses if loss.ratio > 1]
    later = [loss for loss in losses if loss.ratio == 1 and loss.slowdown > _MUCH_LATER]
    ratios = [loss.ratio for loss in worse if loss.ratio < math.inf]
    growth = statistics.geometric_mean(ratios) ** (len(ratios) / missions) if ratios else 1
    return {
        "without": name,
        "tried on": str(len({loss.mission for loss in losses})),
        "plans lost": str(len({loss.mission for loss in worse if loss.ratio == math.inf})),
        "proofs lost": str(len({loss.mission for loss in worse if loss.was_proven})),
        "cost over bound grows by": f"{growth - 1:.1%}",
        "where": "; ".join(map(str, worse + later)),
    }
