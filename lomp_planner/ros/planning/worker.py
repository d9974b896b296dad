"""The process that plans for the planner node.

It sends `Ready` once it is warm, or else the cause as `Unfit`. For each `Task` that it then
receives, it sends each `Report` and one `Answer`.
"""

from __future__ import annotations

from dataclasses import dataclass

from lomp_planner import planner, workers
from lomp_planner.mission.loader import parse_mission
from lomp_planner.ros.planning.answers import answer
from lomp_planner.ros.planning.tasks import Report

_REHEARSAL = "{map: {edges: [{between: [a, b], time: 1}]}, robots: {r: {start: a}}, optimize: b}"


@dataclass(frozen=True)
class Unfit:
    """The worker cannot plan, for this ``cause``."""

    cause: str


def main(descriptor: int) -> None:
    """Serve the connection with that file descriptor."""
    workers.serve(descriptor, answer, _warm_up)


def _warm_up(send: workers.Send) -> None:
    try:
        planner.warm_up(lambda progress: send(Report(progress)))
        planner.plan(parse_mission(_REHEARSAL))
    except Exception as error:
        send(Unfit(f"{type(error).__name__}: {error}"))
    else:
        send(workers.Ready())
