"""Optimal routes for robot teams under missions in linear temporal logic.

The names in ``__all__`` and the stages in ``lomp_planner.paper`` are the public interface.
"""

import importlib
import pkgutil

# Each name is imported when it is first used. So `lomp` can catch Ctrl-C from its first moment, and
# a node that does not plan does not load the planner.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from lomp_planner.budget import Progress
    from lomp_planner.errors import InputError, LompError, WrongPlanError
    from lomp_planner.mission.loader import load_mission, mission_from_dict, parse_mission
    from lomp_planner.mission.model import Mission
    from lomp_planner.planner import plan, replan
    from lomp_planner.plans.gaps import longest_gaps
    from lomp_planner.plans.plan import Plan, Route, Status, Stop
    from lomp_planner.plans.plan_file import load_plan
    from lomp_planner.plans.verifier import verify
    from lomp_planner.simulation.outcome import Simulation
    from lomp_planner.simulation.simulator import simulate
    from lomp_planner.sizing.sweeps import Sweep, sweep
    from lomp_planner.views.report import report
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


_HOMES = {
    "InputError": ".errors",
    "LompError": ".errors",
    "Mission": ".mission.model",
    "Plan": ".plans.plan",
    "Progress": ".budget",
    "Route": ".plans.plan",
    "Simulation": ".simulation.outcome",
    "Status": ".plans.plan",
    "Stop": ".plans.plan",
    "Sweep": ".sizing.sweeps",
    "WrongPlanError": ".errors",
    "load_mission": ".mission.loader",
    "load_plan": ".plans.plan_file",
    "longest_gaps": ".plans.gaps",
    "mission_from_dict": ".mission.loader",
    "parse_mission": ".mission.loader",
    "plan": ".planner",
    "replan": ".planner",
    "report": ".views.report",
    "simulate": ".simulation.simulator",
    "sweep": ".sizing.sweeps",
    "verify": ".plans.verifier",
}

__all__ = [
    "InputError",
    "LompError",
    "Mission",
    "Plan",
    "Progress",
    "Route",
    "Simulation",
    "Status",
    "Stop",
    "Sweep",
    "WrongPlanError",
    "load_mission",
    "load_plan",
    "longest_gaps",
    "mission_from_dict",
    "parse_mission",
    "plan",
    "replan",
    "report",
    "simulate",
    "sweep",
    "verify",
]

# colcon generates msg, srv and action beside its own copy of the package. This finds them from a
# checkout or a pip-installed copy too.
__path__ = pkgutil.extend_path(__path__, __name__)
