"""Other programs, run on the same missions."""

import json
import os
import shlex
import signal
import subprocess
from pathlib import Path

from measure import Figures

from lomp_planner import load_mission
from lomp_planner.logic.formula import Formula, Op, conjuncts

_LTL2BA = {Op.ALWAYS: "[]", Op.EVENTUALLY: "<>", Op.AND: "&&", Op.OR: "||", Op.RELEASE: "V"}


def run_peer(
    command: str, arguments: list[object], seconds: float, text: str = ""
) -> subprocess.CompletedProcess[str] | None:
    """Run a command on ``text``. After ``seconds`` it is ended, with its children, for None."""
    words = [*shlex.split(command), *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(words, text=True, start_new_session=True, **pipes) as process:
        try:
            output, errors = process.communicate(text, timeout=seconds)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    return subprocess.CompletedProcess(words, process.returncode, output, errors)


def time_lomap(python: str, search_path: str, path: Path) -> Figures:
    """Run LOMAP, for a mission whose π is a conjunction of propositions, each in lower case.

    LOMAP serves pickles on every interface, so it gets a network namespace of its own.
    """
    mission = load_mission(path)
    robots = [
        {
            "start": robot.start,
            "emits": {vertex: sorted(labels) for vertex, labels in robot.labels.items()},
            "edges": [(edge.source, edge.target, edge.ticks) for edge in robot.edges],
        }
        for robot in mission.robots
    ]
    problem = {
        "robots": robots,
        "formula": " && ".join(map(_spelled, mission.formulas())),
        "optimize": [part.name for part in conjuncts(mission.optimize.formula)],
    }
    isolated = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && "$@"', "-"]
    driver = [python, str(Path(__file__).with_name("lomap_driver.py"))]
    environment = os.environ | {"PYTHONPATH": search_path}
    output = subprocess.check_output(
        isolated + driver, input=json.dumps(problem), env=environment, text=True
    )
    return json.loads(output.splitlines()[-1])


def _spelled(formula: Formula) -> str:
    symbol, parts = _LTL2BA.get(formula.op, formula.op.value), list(map(_spelled, formula.operands))
    if len(parts) > 1:
        return "(" + f" {symbol} ".join(parts) + ")"
    return f"{symbol}({parts[0]})" if parts else formula.name or symbol
