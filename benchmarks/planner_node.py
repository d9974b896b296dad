"""Measure planner_node's memory and response times around one long search.

Run it after `source .workspace/activate`. It is the section `node` of run.py.
"""

import contextlib
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from lomp_planner.srv import PlanTeam
from rcl_interfaces.srv import GetParameters
from support.planner_node import Planner
from support.ros import ros_graph

SEARCH_SECONDS = 10


def milliseconds(work):
    began = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - began)


def measure(ros):
    planner = Planner(ros)
    service = ros.client(PlanTeam, "plan_team")
    parameters = ros.client(GetParameters, "planner_node/get_parameters")

    def plan_example():
        ros.result(service.call_async(PlanTeam.Request(mission_file="paper_example.yaml")))

    def get_parameter():
        ros.result(parameters.call_async(GetParameters.Request(names=["frame_id"])))

    small = statistics.median(milliseconds(plan_example) for _ in range(21))
    before = peak = planner.megabytes()
    goal, _ = planner.begin_search()
    waits = []
    end = time.perf_counter() + SEARCH_SECONDS
    while time.perf_counter() < end:
        waits.append(milliseconds(get_parameter))
        peak = max(peak, planner.megabytes())
        ros.spin_for(0.1)
    cancel = milliseconds(lambda: planner.cancel(goal))
    plan_example()
    return {
        "A service call for the paper's example, median": f"{small:.0f} ms",
        "A parameter query during the search, median and longest": (
            f"{statistics.median(waits):.0f} ms, {max(waits):.0f} ms"
        ),
        "From the cancel to the best plan so far": f"{cancel:.0f} ms",
        "Resident memory before, at the peak, and afterwards": (
            f"{before:.0f} MB, {peak:.0f} MB, {planner.megabytes():.0f} MB"
        ),
    }


if __name__ == "__main__":
    with (
        contextlib.redirect_stdout(sys.stderr),  # The graph prints its nodes' logs as it closes.
        tempfile.TemporaryDirectory() as folder,
        ros_graph(Path(folder)) as graph,
    ):
        figures = measure(graph)
    print("| what | measured |\n|---|---|")
    print("\n".join(f"| {what} | {figure} |" for what, figure in figures.items()))
