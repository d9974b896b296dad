"""From the engine's nodes and ticks to routes in the mission's names and ticks."""

from __future__ import annotations

from collections.abc import Sequence

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.plans.plan import Route, Schedule, Stop

# A `Stop` with its place in a tuple.
_BYTES_PER_STOP = 200


def to_schedule(
    worker: Worker, team: Team, times: Ints, nodes: Ints, period: int, cost: int
) -> Schedule:
    """The schedule in which slot s arrives on ``nodes[i, s]`` at ``times[i]``, unless that is -1.

    The last ``period`` ticks up to the last time repeat, and are cut to the shortest that do.
    """
    worker.memory.claim(_BYTES_PER_STOP * int((nodes >= 0).sum()), nodes)
    scale, runs = team.rules.scale, {}
    begin = team.mission.past.at if team.mission.past else 0
    times, period = (times - 1) * scale, period * scale
    for member, column in zip(team.members, nodes.T, strict=True):
        worker.advance(0)
        arrived = (column >= 0) & (times >= 0)
        vertices = map(team.names.__getitem__, team.vertex[column[arrived]].tolist())
        actions = map(team.action_names.__getitem__, team.action[column[arrived]].tolist())
        jobs = map(team.job_names.__getitem__, team.job[column[arrived]].tolist())
        ticks = (times[arrived] + begin).tolist()
        runs[member.robot] = tuple(map(Stop, vertices, ticks, actions, jobs))
    settled = begin + int(times[-1]) - period
    laps = {robot: [stop for stop in run if stop.t > settled] for robot, run in runs.items()}
    repeats = max(
        count
        for count in range(1, min(map(len, laps.values())) + 1)
        if period % count == 0 and all(_repeats(team, lap, count, period) for lap in laps.values())
    )
    routes = {}
    for index, robot in enumerate(team.mission.robots):
        first = len(runs[index]) - len(laps[index])
        stops = runs[index][: first + len(laps[index]) // repeats]
        routes[robot.name] = earliest_suffix(stops, first, period // repeats)
    return Schedule(routes, period // repeats, cost * scale)


def earliest_suffix(stops: tuple[Stop, ...], begin: int, period: int) -> Route:
    """The route whose ``stops[begin:]`` repeat, with as short a prefix as says the same."""
    length = len(stops) - begin
    while begin and _follows(stops[begin - 1], stops[begin - 1 + length], period):
        begin -= 1
    return Route(stops[:begin], stops[begin : begin + length])


def _repeats(team: Team, lap: Sequence[Stop], count: int, period: int) -> bool:
    """Whether the lap is so many equal parts, each of which holds whole jobs."""
    for job in team.mission.jobs:
        if sum(stop.job == job.name for stop in lap) % (count * len(job.steps)):
            return False
    pairs = zip(lap, lap[len(lap) // count :], strict=False)
    return len(lap) % count == 0 and all(_follows(*pair, period // count) for pair in pairs)


def _follows(earlier: Stop, later: Stop, period: int) -> bool:
    return Stop(later.vertex, later.t - period, later.action, later.job) == earlier
