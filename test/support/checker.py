"""The independent plan checker that comes with the test data."""

import functools
import importlib.util
import json
import sys

from support.data import data_folder


@functools.cache
def checker():
    """The checker's module. Skips the calling test where there is no test data."""
    spec = importlib.util.spec_from_file_location("check_plan", data_folder() / "check_plan.py")
    module = sys.modules.setdefault(spec.name, importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    return module


def read_by_checker(document, folder):
    """A mission document as the checker reads it, by way of a file in ``folder``."""
    path = folder / "mission.json"
    path.write_text(json.dumps(document))
    return checker().read_mission(path)


def second_opinion(checker_mission, plan, *past):
    """The plan's cost, or None if the checker finds it wrong."""
    # The checker reads three periods, so it misses a suffix that lasts longer than those.
    laps = (route.suffix for route in plan.robots.values() if route.suffix)
    if any(lap[-1].t - lap[0].t >= plan.period for lap in laps):
        return None
    try:
        return checker().check(checker_mission, plan.to_dict(), *past)
    except checker().Wrong:
        return None
