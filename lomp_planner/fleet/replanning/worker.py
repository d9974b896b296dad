"""The process that plans for a `Pool`.

It sends `Ready` once it is warm, or else the cause as `Unfit`. For each `Task` that it then
receives, it sends each `Report` and one `Answer`.
"""

from __future__ import annotations

from functools import partial

from lomp_planner import planner, workers
from lomp_planner.fleet.replanning.answers import answer
from lomp_planner.fleet.replanning.pool import Unfit
from lomp_planner.fleet.replanning.tasks import Export, Report
from lomp_planner.mission.loader import parse_mission

_REHEARSAL = "{map: {edges: [{between: [a, b], time: 1}]}, robots: {r: {start: a}}, optimize: b}"


def serve(descriptor: int, export: Export) -> None:
    """Serve the connection with that file descriptor."""
    workers.serve(descriptor, partial(answer, export=export), _warm_up)


def _warm_up(send: workers.Send) -> None:
    try:
        planner.warm_up(lambda progress: send(Report(progress)))
        planner.plan(parse_mission(_REHEARSAL))
    except Exception as error:
        send(Unfit(f"{type(error).__name__}: {error}"))
    else:
        send(workers.Ready())
