"""The entries of ``faults/`` in LOMP_TEST_DATA, and what each asks of a run of ``lomp``."""

import itertools
import json
import shlex

import pytest
import yaml

from support.data import data_folder

_OF_THE_PLAN = ("cost", "period", "once", "twice", "rare")
_KEYS = {"run", "now", "exit", "says", "never", "within", "peak_mb", *_OF_THE_PLAN}


def entries(*lists):
    """The entries of these files, or none where there is no test data."""
    try:
        folder = data_folder() / "faults"
        return [entry for name in lists for entry in yaml.safe_load((folder / name).read_text())]
    except (pytest.skip.Exception, FileNotFoundError):
        return []


def arguments(entry):
    words = shlex.split(entry["run"])
    wants_plan = any(key in entry for key in _OF_THE_PLAN)
    return [*words, "--json"] if wants_plan and "--json" not in words else words


def shortfalls(entry, status, out, err, peak_mb=None):
    """How a run differs from ``entry``. Its time, ``within``, is for a benchmark to judge."""
    found = [f"the key {key} is unknown" for key in entry.keys() - _KEYS]
    allowed = entry.get("exit", 0)
    if status not in (allowed if isinstance(allowed, list) else [allowed]):
        return [*found, f"exit {status}, not {allowed}: {err[-500:]}"]
    found += [f"does not say {word!r}" for word in entry.get("says", []) if word not in out + err]
    found += [f"says {word!r}" for word in entry.get("never", []) if word in out + err]
    if "peak_mb" in entry and peak_mb > entry["peak_mb"]:
        found.append(f"{peak_mb:.0f} MB, above {entry['peak_mb']}")
    if any(key in entry for key in _OF_THE_PLAN):
        found += _plan_shortfalls(entry, json.loads(out))
    return found


def _plan_shortfalls(entry, plan):
    for key in ("cost", "period"):
        if key in entry and plan.get(key) != entry[key]:
            yield f"{key} {plan.get(key)}, not {entry[key]}"
    for robot, route in plan.get("robots", {}).items():
        actions = [stop.get("action") for stop in route["suffix"]]
        if "once" in entry and entry["once"] in actions:
            yield f"{robot} does {entry['once']} in every period"
        running = itertools.pairwise(actions + actions[:1])
        if "twice" in entry and (entry["twice"],) * 2 in running:
            yield f"{robot} does {entry['twice']} twice running"
        if "rare" in entry:
            action, ticks = entry["rare"]
            if (count := actions.count(action)) * ticks > plan["period"]:
                yield f"{robot} does {action} {count} times in {plan['period']} ticks"
